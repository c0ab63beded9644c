"""The real logs, against exact posteriors and against surpyval."""

import numpy as np
import pytest
from scipy import optimize
from surpyval import recurrent
from surpyval.recurrent.tests import laplace

import shipstan
from shipstan.data.logs.events import LogOptions, read_log
from shipstan.engine import Program
from shipstan.engine.embedded import build
from shipstan.forecast.records import Records
from shipstan.nhpp.model import nonparametric
from shipstan.nhpp.model.fitting import Plan, stan_inputs
from shipstan.nhpp.priors import Prior

LOGS = ["halfbeak", "grampus", "valveseat", "cylinder", "amsaawindow1"]
FLEETS = ["valveseat", "cylinder", "amsaawindow1"]


def read_records(folder, name):
    return Records.of_log(read_log(folder / f"{name}.csv", LogOptions()))


def for_surpyval(records):
    events = records.events.loc[records.events.index.repeat(records.events["count"])]
    ages, units = events["time"].to_numpy(), events["unit"].to_numpy()
    if not records.unbroken:
        spans = records.windows.groupby("unit")[["start", "end"]]
        windows = {unit: list(map(tuple, own.to_numpy())) for unit, own in spans}
        return {"x": ages, "i": units, "windows": windows}
    ends = np.r_[np.zeros(len(ages), int), np.ones(records.units, int)]
    return {"x": np.r_[ages, records.ends], "i": np.r_[units, range(records.units)], "c": ends}


@pytest.mark.parametrize("name", LOGS)
def test_the_papers_prior_gives_the_exact_posterior(name, reference_data, reference, within_error):
    log = reference_data / f"{name}.csv"
    result = shipstan.nhpp.fit(log, prior="paper", pooling="complete", draws=2500)
    assert result.data["events"]["count"].sum() == reference["nhpp"][name]["events"]
    assert result.diagnostics.converged
    for parameter in ("shape", "scale"):
        within_error(result.posterior.draws[parameter], reference["nhpp"][name][parameter])


@pytest.mark.parametrize(
    ("name", "pooling"),
    [
        *((name, "complete") for name in LOGS),
        *(pytest.param(name, None, marks=pytest.mark.slow) for name in FLEETS),
    ],
)
def test_the_default_prior_converges(name, pooling, reference_data):
    result = shipstan.nhpp.fit(
        reference_data / f"{name}.csv", intensity="power-law", pooling=pooling
    )
    assert result.details["pooling"] == (pooling or "partial")
    assert result.diagnostics.converged
    assert result.diagnostics.divergences == 0 and result.diagnostics.r_hat < 1.01


@pytest.mark.parametrize("name", LOGS)
def test_the_likelihood_peaks_at_surpyvals_estimate(name, reference_data, outputs_at):
    records = read_records(reference_data, name)
    program, data = stan_inputs(records, Plan(shape_prior=Prior(), scale_prior=Prior()))
    model = build(Program.named(program), data)

    def minus_log_likelihood(point):
        # Priors flat in both logarithms leave the likelihood and a Jacobian of 1 / shape.
        return -model.log_prob_grad(point)[0] - data["trend_guess_sd"] * point[0]

    peak = optimize.minimize(minus_log_likelihood, [0, 0], method="Nelder-Mead", tol=1e-8).x
    found = outputs_at(model, peak)
    shape = np.exp(found["trend"][0])
    scale = records.reference_age * np.exp(-found["level"][0] / shape)
    theirs = recurrent.CrowAMSAA.fit(**for_surpyval(records)).params
    assert [scale, shape] == pytest.approx(theirs, rel=1e-3)


@pytest.mark.parametrize("name", LOGS)
def test_the_mean_cumulative_function_matches_surpyval(name, reference_data):
    records = read_records(reference_data, name)
    theirs = recurrent.NonParametricCounting.fit(**for_surpyval(records))
    ages = np.quantile(records.events["time"], [0.1, 0.4, 0.7, 0.95])
    mean, variance = nonparametric.mean_cumulative(records, ages)
    assert mean == pytest.approx(theirs.mcf(ages))
    if name in FLEETS:
        width = np.exp(1.959964 * np.sqrt(variance) / mean)
        bounds = np.column_stack([mean / width, mean * width])
        assert bounds == pytest.approx(np.asarray(theirs.mcf_cb(ages)), rel=1e-5)


@pytest.mark.parametrize("name", LOGS[:4])
def test_the_trend_test_matches_surpyval(name, reference_data):
    """Its test takes no gaps between windows, so amsaawindow1 is left out."""
    records = read_records(reference_data, name)
    theirs = laplace(**for_surpyval(records))
    ours = nonparametric.laplace_test(records, np.random.default_rng(0))
    assert ours == pytest.approx((theirs.statistic, theirs.p_value), abs=1e-9)


def test_the_checks_notice_halfbeaks_surge_and_pass_grampus(reference_data):
    halfbeak = shipstan.nhpp.fit(
        reference_data / "halfbeak.csv", intensity="power-law", time_unit="kilohours"
    )
    assert halfbeak.table("checks").set_index("check")["alarm"]["age pattern"]
    assert "fits these records poorly" in " ".join(halfbeak.cautions())
    assert not shipstan.nhpp.fit(reference_data / "grampus.csv").table("checks")["alarm"].any()


def test_halfbeaks_misnamed_column_draws_a_caution(reference_data):
    result = shipstan.nhpp.fit(reference_data / "halfbeak.csv", intensity="power-law")
    assert any("give --time-unit" in caution for caution in result.cautions())
