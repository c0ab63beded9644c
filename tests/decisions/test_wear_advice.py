"""Advice on parts that fail early, differ between ships or may wear."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shipstan.forecast.wear import Weibull


def lives_of(cases, name, part):
    """Return the gaps between a part's failures, by ship."""
    log = pd.read_csv(cases / "parts" / f"{name}.csv")
    ship, time = log.columns[:2]
    own = log[log.eq(part).any(axis=1)].sort_values(time)
    return {name: np.diff(ages, prepend=0) for name, ages in own.groupby(ship)[time]}


@pytest.mark.slow
def test_early_failures_count_against_a_new_part(fit, said, cases):
    costs = {"replacement_costs": {"Seal": 1}, "repair_cost": 8}
    result = fit("parts/early-failures", mission="300h", **costs)
    assert "Replace Seal on" not in said(result)
    lives = np.concatenate(list(lives_of(cases, "early-failures", "Seal").values()))

    def cost_rate(age):
        return np.where(lives < age, 8, 1).sum() / np.minimum(lives, age).sum()

    row = result.table("replacement").set_index("component").loc["Seal"]
    assert cost_rate(row["interval"]) < 1.1 * min(map(cost_rate, range(500, 9000, 100)))
    saving = 1 - cost_rate(row["interval"]) / cost_rate(np.inf)
    assert row["saving"] == pytest.approx(saving, abs=0.1)


@pytest.mark.slow
def test_a_ship_whose_part_is_short_lived_gets_its_own_interval_and_life(fit, said, cases):
    costs = {"replacement_costs": {"Seal": 1}, "repair_cost": 8}
    result = fit("parts/short-lived", mission="300h", **costs)
    intervals = result.table("replacement").query("component == 'Seal'").set_index("unit")
    assert list(intervals.index) == ["all", "A"]
    assert intervals["interval"]["A"] < 2000 < intervals["interval"]["all"]
    typical = re.search(r"On ship A, Seal .* typically lasts ([\d,]+)", said(result))[1]
    own = np.median(lives_of(cases, "short-lived", "Seal")["A"])
    assert float(typical.replace(",", "")) == pytest.approx(own, rel=0.3)


@pytest.mark.slow
def test_a_part_that_may_well_wear_is_not_said_to_have_no_wear(fit, said):
    costs = {"replacement_costs": {"Belt": 1}, "repair_cost": 50, "overhaul_cost": 100}
    result = fit("parts/three-failures", **costs)
    assert "no wear" not in said(result)
    row = result.table("replacement").set_index("component").loc["Belt"]
    assert row["wear_out"] > 0.4 and row["advice"] != "no wear shown"


@pytest.mark.parametrize("case", ["fresh-seals", "one-event", "quiet-ship"])
def test_no_mean_time_is_far_from_the_records_own(fit, said, case):
    result = fit(f"parts/{case}")
    windows, events = result.data["windows"], result.data["events"]["count"].sum()
    gap = (windows["end"] - windows["start"]).sum() / events
    times = re.findall(r"(?:about every|MTBF of [\w ]+ is) ([\d,]+)", said(result))
    assert times and all(gap / 3 < float(time.replace(",", "")) < 3 * gap for time in times)


def test_a_weibull_has_the_likeliest_values_and_the_intervals_of_its_posterior():
    ages = np.minimum(1000 * np.random.default_rng(0).weibull(2.5, 12), 1100)
    failed = ages < 1100
    lives = pd.DataFrame({"entry": 0.0, "age": ages, "failed": failed, "weight": 1.0 * failed})
    found = Weibull(lives).figures(0.9)
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(ages, ~failed), floc=0
    )
    assert [found["shape"], found["scale"]] == pytest.approx([shape, scale], rel=1e-3)
    # A prior that is flat in the log rate is proportional to the shape on this grid.
    shapes, scales = np.meshgrid(np.geomspace(0.3, 15, 300), np.geomspace(200, 9000, 900))
    law = stats.weibull_min(shapes[..., None], scale=scales[..., None])
    weights = shapes * np.exp(np.where(failed, law.logpdf(ages), law.logsf(ages)).sum(axis=2))
    for name, values in (("shape", shapes), ("scale", scales), ("b10", law.ppf(0.1)[..., 0])):
        exact = np.quantile(values, [0.05, 0.95], weights=weights, method="inverted_cdf")
        assert [found[f"{name}_lower"], found[f"{name}_upper"]] == pytest.approx(exact, rel=0.015)
