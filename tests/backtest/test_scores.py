"""The judging of forecasts, on outcomes whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shipstan.replay import comparison, refitting, scores
from shipstan.replay.outputs import Backtest

NO_COUNTS = pd.DataFrame(columns=list(scores.COUNT_COLUMNS)).astype(scores.COUNT_COLUMNS)
NO_REFITS = pd.DataFrame(columns=list(scores.REFIT_COLUMNS)).astype(scores.REFIT_COLUMNS)


def missions(reached, interrupted=True, **more):
    labels = {"group": "all", "model": "drift", "check": "any time", "age": 1.0, "log_score": 0.0}
    columns = {"unit": range(len(reached)), "wait": reached, "risk_reached": reached}
    return pd.DataFrame(columns | labels | {"interrupted": interrupted} | more)


def backtest(rows):
    tables = {"missions": rows, "counts": NO_COUNTS, "refits": NO_REFITS}
    data = {f"backtest_{name}": table for name, table in tables.items()}
    return Backtest(data | {"events": pd.DataFrame({"since": [np.nan]})}, 0.1)


def test_censored_missions_agree_with_scipy_and_with_the_truth():
    rng = np.random.default_rng(1)
    event, end = rng.random(20_000), rng.uniform(0, 0.2, 20_000)
    rows = missions(np.minimum(event, end), event < end)
    censored = stats.CensoredData.right_censored(rows["risk_reached"], event >= end)
    share = scores.succeeded(rows, 0.1).value
    assert share == pytest.approx(float(stats.ecdf(censored).sf.evaluate(0.1)))
    assert share == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize(
    ("sent", "failed", "verdict"),
    [
        (120, 13, "held"),
        (120, 30, "too hopeful"),
        (120, 2, "too cautious"),
        (10, 1, "cannot tell"),
        (10, 0, "cannot tell"),
        (6, 6, "too hopeful"),
    ],
)
def test_the_verdict_and_its_sentence(sent, failed, verdict):
    found = backtest(missions(np.where(np.arange(sent) < failed, 0.05, 0.5)))
    row, exact = found.summary.iloc[0], stats.binomtest(sent - failed, sent).proportion_ci()
    assert (row.share_lower, row.share_upper) == pytest.approx(tuple(exact))
    assert row.verdict == verdict
    assert (
        f"Of {sent} missions at any time that were given 90%, {1 - failed / sent:.0%} succ"
        in (found.lines()[1])
    )
    assert len(found.warnings()) == (verdict == "too hopeful")


def test_missions_that_were_all_cut_short_tell_nothing():
    found = backtest(missions(np.full(500, 0.05), False))
    assert found.summary["share"].isna().all()
    assert "cannot be judged" in found.lines()[0]


def test_one_event_that_ends_many_missions_counts_once():
    ages = np.arange(8.0)
    rows = missions(np.full(8, 0.05), unit="a", age=ages, wait=10 - ages)
    assert backtest(rows).summary["verdict"].tolist() == ["cannot tell"]


def test_missions_shorter_than_the_recorded_step_are_not_called_safe():
    days = np.random.default_rng(0).geometric(0.3, 300)
    found = backtest(missions(1 - 0.7**days, wait=days, check="after repair"))
    assert found.summary["verdict"].tolist() == ["cannot tell"]
    assert "steps" in found.cautions()[0]


@pytest.mark.parametrize("mean", [0.02, 3, 200])
def test_right_forecasts_of_counts_cover_as_stated_however_few_the_events(mean):
    law = stats.poisson(mean)
    seen = law.rvs(20_000, random_state=2)
    rows = pd.DataFrame({"chance_fewer": law.cdf(seen - 1), "chance_exactly": law.pmf(seen)})
    assert scores.covered(rows, 0.95).value == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize(("sent", "words"), [(3, "does not clearly"), (60, "clearly worse than a")])
def test_a_rival_is_called_better_only_on_enough_forecasts(sent, words):
    own = missions(np.full(sent, 0.5))
    gains = np.random.default_rng(0).normal(0.3, 0.01, sent)
    found = backtest(pd.concat([own, own.assign(model="constant", log_score=gains)]))
    assert found.summary["lead"].iloc[1] == pytest.approx(-gains.mean())
    assert words in found.lines()[-1]


def test_a_comparison_names_the_best_and_tells_a_clear_gap_from_a_doubtful_one():
    gaps = {"constant": np.full(24, -0.5), "drift": np.zeros(24)}
    gaps["power-law"] = np.repeat([-1, 1, -1, 1, -1, 0.5], 4)
    rows = pd.concat(missions(np.ones(24), model=n, log_score=gap) for n, gap in gaps.items())
    refits = pd.DataFrame({"model": list(gaps), "r_hat": [1.0, 1.0, 1.3]})
    table = comparison.table(refitting.Refits(refits, rows.to_dict("records")))
    assert table["difference"].tolist() == pytest.approx([0, -2, -12])
    blocks = gaps["power-law"].reshape(6, 4).sum(axis=1)
    assert table["difference_se"][1] == pytest.approx(6 * stats.sem(blocks))
    assert comparison.lines({"comparison": table}) == [
        "Of 3 intensities refitted to earlier records, the default model forecast the later ones "
        "best. Clearly behind, in log score: a constant rate by 12. Too close to tell, in log "
        "score: the power law by 2. Some refits did not converge for the power law."
    ]
