from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import shipstan
from papers import moon_choi
from shipstan import spline
from shipstan.cli import main
from shipstan.data.ages.table import read_ages
from shipstan.engine import Sampler
from shipstan.engine.posterior import import_arviz
from shipstan.spline.evaluation import baselines, held_out, scores
from shipstan.spline.measures.curves import Transform
from shipstan.spline.model.fleet import Fleet

SHORT = {"chains": 1, "warmup": 50, "draws": 60}


@pytest.fixture(scope="module")
def scored(paper):
    return paper.evaluate("next", series_baselines=False, **SHORT)


def test_folds_hold_out_what_they_say(paper):
    fleet, records = paper._fit.fleet, paper._fit.fleet.records
    for task, column in (("ships", "ship"), ("types", "type")):
        folds = held_out.masks(fleet, task)
        assert np.all(np.sum(folds, axis=0) == 1)
        assert all(set(records[column][f]).isdisjoint(records[column][~f]) for f in folds)
    long = records.groupby("ship").filter(lambda rows: len(rows) >= 5)
    (held,) = held_out.masks(fleet, "next")
    assert records[held].equals(long.groupby("ship").tail(2))


def test_scores_stand_beside_the_baselines(scored):
    models = scored.scores.groupby("task")["model"].agg(list)
    assert models["next"] == ["paper", "counts", "constant", "mean by age", "own mean"]
    table = scored.scores.set_index(["task", "model"])
    rows = scored.predictions.query("task == 'next' and model == 'counts'")
    error = np.sqrt(np.mean((rows["mean"] - rows["value"]) ** 2))
    assert table["rmse_raw"]["next", "counts"] == pytest.approx(error)
    rows = rows.query("type == 'B'")
    own = scored.scores_by_type.set_index(["task", "model", "type"]).loc["next", "counts", "B"]
    assert own["rmse_raw"] == pytest.approx(np.sqrt(np.mean((rows["mean"] - rows["value"]) ** 2)))
    assert "next years" in str(scored)


def test_no_forecast_sees_the_values_held_out(paper):
    fit, fleet = paper._fit, paper._fit.fleet
    (held,) = held_out.masks(fleet, "next")
    changed = Fleet(fleet.records.assign(value=fleet.values + 500 * held), fleet.basis)
    sampler, columns = Sampler.parse(SHORT), ["point", "mean", "lower", "median", "upper"]
    one, other = (
        held_out.evaluate(replace(fit, model=model), ["next"], sampler, series=False).predictions
        for model in (fit.model, replace(fit.model, fleet=changed))
    )
    assert one[columns].equals(other[columns]) and not one["value"].equals(other["value"])


def test_mase_is_one_for_errors_the_size_of_a_yearly_step():
    records = pd.DataFrame(
        {"type": "A", "ship": list("aaabb"), "age": [1, 2, 3, 1, 2], "value": [1, 4, 2, 50, 51.0]}
    ).assign(exposure=1.0)
    forecast = scores.Prediction(np.zeros(1), np.full((10, 1), 3.0))
    found = scores.by_record(forecast, records[:1], Fleet.of(records, 2, 1), 0.9)
    assert found[["scaled_error", "crps"]].to_numpy().tolist() == [[1, 2]]


def test_waic_and_loo_are_the_exact_ones_for_a_normal_mean(counted):
    """With unit variance and a flat prior, n values give a mean that is Normal(their mean, 1/n)."""
    values, posterior = np.array([-1.5, -0.6, -0.2, 0.1, 0.3, 0.4, 0.9, 1.4]), counted.posterior
    count, errors, samples = len(values), values - values.mean(), np.prod(posterior.size)
    levels = np.random.default_rng(0).permutation((np.arange(samples) + 0.5) / samples)
    means = stats.norm.ppf(levels, values.mean(), count**-0.5)
    model = SimpleNamespace(
        posterior=posterior.labelled({"mean": posterior.by_chain(means)}),
        scalars=["mean"],
        fleet=SimpleNamespace(values=values),
        log_likelihood=lambda: stats.norm.logpdf(values, means[:, None]),
    )
    row = scores.criteria({"normal": model}).iloc[0]
    in_sample = stats.norm.logpdf(errors, 0, np.sqrt(1 + 1 / count)).sum()
    penalty = np.sum(errors**2 / count + 0.5 / count**2)
    stretch = count / (count - 1)
    left_out = stats.norm.logpdf(errors * stretch, 0, np.sqrt(stretch)).sum()
    exact = [in_sample - penalty, penalty, left_out, in_sample - left_out]
    assert list(row[["elpd_waic", "p_waic", "elpd_loo", "p_loo"]]) == pytest.approx(exact, abs=0.02)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_criteria_agree_with_each_other_and_with_arviz(counted):
    row = scores.criteria({"counts": counted._fit.model}).iloc[0]
    assert row["elpd_loo"] == pytest.approx(row["elpd_waic"], abs=1)
    loo = import_arviz().loo(counted.idata, reff=1.0)
    assert (loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd) == pytest.approx(
        row["elpd_loo"], abs=0.2
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Prophet", "ARIMA"])
def test_series_baselines_follow_the_nearest_series(name):
    baseline = baselines.installed().get(name) or pytest.skip(f"{name} is not installed")
    wobble = np.tile([0, 1, -1, 1, 0, -1], 2)
    records = pd.DataFrame(
        {"type": np.repeat(["A", "B"], 6), "ship": np.repeat(["a", "b"], 6), "exposure": 1.0}
    ).assign(age=np.tile(np.arange(1, 7), 2), value=np.repeat([5, 40], 6) + wobble)
    held = pd.DataFrame({"type": ["A", "B"], "ship": ["a", "new"], "age": [7, 3]})
    found = baselines.predict(baseline, Fleet.of(records, 2, 1), held.assign(value=0, exposure=1))
    assert found.point == pytest.approx([5, 40], abs=2)


@pytest.mark.slow
def test_evaluate_command_writes_tables_and_a_figure(paper, tmp_path):
    folder = paper.save(tmp_path / "fit", figures=False)
    flags = "--tasks next --no-series-baselines --chains 1 --warmup 50 --draws 50 --out"
    done = CliRunner().invoke(main, ["evaluate", str(folder), *flags.split(), f"{tmp_path}/new"])
    assert done.stdout.startswith("task,model,values,rmse,rmse_raw,mase,crps,coverage\nnext,paper")
    assert "elpd_loo" in done.stderr
    written = {path.name for path in (tmp_path / "new").iterdir()}
    assert written == {
        "scores.csv",
        "criteria.csv",
        "predictions.csv",
        "remarks.txt",
        "scores.png",
        "scores_by_type.csv",
    }


def test_scores_are_saved_with_a_result_that_asks_for_them(quick, table, tmp_path, monkeypatch):
    monkeypatch.setattr(baselines, "find_spec", lambda name: None)
    two_ships = table[table["ship"] <= "synthetic-02"]
    result = quick(two_ships, evaluate=True, chains=1, warmup=40, draws=30)
    folder = result.save(tmp_path / "fit", figures=False)
    assert shipstan.load(folder).table("scores").equals(result.table("scores"))
    report = (folder / "report.html").read_text()
    assert "needs two types" in report and ".[baselines]" in report


def test_navy_baselines_match_an_independent_calculation(navy):
    fleet = Fleet.of(read_ages(navy["data"], spline.Options.parse({}), navy["types"]).records, 5, 3)
    transform = Transform.fitted_to(fleet.values)

    def rmse(task, name):
        errors = [
            transform(baselines.predict(baselines.PLAIN[name], fold.training, fold.held).point)
            - transform(fold.held["value"])
            for fold in held_out.split(fleet, [task])[0]
        ]
        return np.sqrt(np.mean(np.concatenate(errors) ** 2))

    # These were computed with one transform for all folds, which moves them a little.
    assert rmse("ships", "constant") == pytest.approx(1.001, abs=0.01)
    assert rmse("ships", "mean by age") == pytest.approx(0.976, abs=0.01)
    assert rmse("types", "constant") == pytest.approx(1.086, abs=0.01)
    assert rmse("next", "own mean") == pytest.approx(0.915, abs=0.01)


@pytest.mark.slow
def test_navy_paper_model_has_the_centred_posterior_and_converges(navy):
    result = spline.fit(**navy, likelihood="gaussian", prior="paper")
    assert result.diagnostics.converged
    assert result.parameters["mean"].tolist() == pytest.approx(
        [0.7, 0.4, 0.74, 0.31, 0.22], abs=0.015
    )
    assert len(moon_choi.compare(result)) == 10


@pytest.mark.slow
def test_navy_next_years_beat_the_fleets_means_but_not_a_ships_own(navy, quick):
    found = quick(**navy).evaluate("next", series_baselines=False, warmup=200, draws=300)
    table = found.scores.set_index("model")
    for score in ("rmse", "crps"):
        order = table[score][["own mean", "counts", "constant", "mean by age"]]
        assert order.is_monotonic_increasing
    assert table["rmse"]["counts"] <= 0.978 and 0.92 <= table["coverage"]["counts"] <= 0.98
