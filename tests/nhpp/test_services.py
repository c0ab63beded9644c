"""Synthetic fleets whose seal wears, and has a planned job that may or may not renew it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from shipstan import nhpp

SHAPE, SCALE, EVERY, MISSION, OTHERS = 3, 3000, 2500, 200, 1 / 5000


def seal(rng, end, word, renews):
    """Return the seal's events, and its age at the end. Each failure renews it."""
    events, now, born, due = [], 0, 0, EVERY
    while True:
        fails = born + SCALE * (((now - born) / SCALE) ** SHAPE + rng.exponential()) ** (1 / SHAPE)
        if (now := min(fails, due)) > end:
            return events, end - born
        events.append((round(now, 1), "failure" if fails < due else word))
        born = now if fails < due or renews else born
        due += EVERY * (due <= fails)


@cache
def fitted(word, renews):
    """Return the fit, and each ship's true chance of no unplanned work."""
    rng, rows, truth = np.random.default_rng(2), [], {}
    for ship in "ABCDEFGH":
        end = round(30_000 * rng.uniform(0.8, 1.2))
        events, age = seal(rng, end, word, renews)
        rows += [(ship, hours, kind, "Seal") for hours, kind in events]
        for part in ("Cooler", "Fan"):
            times = rng.uniform(0, end, rng.poisson(OTHERS / 2 * end))
            rows += [(ship, round(hours, 1), "failure", part) for hours in times]
        rows.append((ship, end, "end", None))
        if -end % EVERY > MISSION:
            wear = ((age + MISSION) ** SHAPE - age**SHAPE) / SCALE**SHAPE
            truth[ship] = np.exp(-wear - OTHERS * MISSION)
    log = pd.DataFrame(rows, columns=["ship", "hours", "event", "component"]).sort_values("hours")
    costs = {"replacement_costs": {"Seal": 1}, "repair_cost": 8}
    return nhpp.fit(log, mission=f"{MISSION}h", chains=2, **costs), pd.Series(truth)


@pytest.mark.parametrize(
    ("word", "renews"),
    [
        ("PM", True),
        ("PM", False),
        pytest.param("seal change", True, marks=pytest.mark.slow),
        pytest.param("overhaul", True, marks=pytest.mark.slow),
    ],
)
def test_what_a_planned_job_does_to_a_part_is_learned(word, renews):
    result, truth = fitted(word, renews)
    found = result.mission.set_index("unit")["chance"][truth.index]
    assert np.abs(found - truth).mean() < 0.03
    advice = result.table("replacement").set_index("component").loc["Seal"]
    # Where failures before the replacement are rare, the best age has this closed form.
    assert advice["interval"] == pytest.approx(SCALE / (7 * (SHAPE - 1)) ** (1 / SHAPE), rel=0.15)
    assert advice["present_interval"] == pytest.approx(EVERY if renews else np.nan, nan_ok=True)


def test_services_to_come_renew_the_part():
    """Over ten whole intervals, the failures are those of ten seals that each start new."""
    rng = np.random.default_rng(0)
    each = [len(seal(rng, EVERY - 1, "PM", True)[0]) for _ in range(4000)]
    process = fitted("PM", True)[0].process(unit="A", component="Seal")
    planned = 10
    found = process.expected_events(planned * EVERY).mean() - planned
    assert found == pytest.approx(planned * np.mean(each), rel=0.3)


def test_a_busy_start_is_not_read_as_steep_ageing_and_a_sudden_cure():
    """By chance, this fleet had about twice its usual failures in its first 6,000 hours."""
    changes = fitted("PM", True)[0].table("changes")
    assert not (changes["probability"] > 0.5).any()


@pytest.mark.slow
def test_a_planned_replacement_needs_no_label():
    result, _ = fitted("Planned replacement", True)
    assert not any("--labels" in caution for caution in result.cautions())
    assert result.table("replacement")["present_interval"].tolist() == [EVERY]


@pytest.mark.parametrize("failures", [pytest.param(0, marks=pytest.mark.slow), 10])
def test_a_part_that_is_replaced_when_worn_is_renewed_by_that(failures):
    """Any failures are minor, come at random and renew nothing."""
    rng, rows = np.random.default_rng(3), []
    for ship in "ABCDEFGH":
        worn = np.cumsum(SCALE * rng.weibull(SHAPE, 30))
        rows += [(ship, hours, "replacement", "Seal") for hours in worn[worn < 30_000]]
        rows += [(ship, hours, "failure", "Seal") for hours in rng.uniform(0, 30_000, failures)]
        rows += [(ship, rng.uniform(0, 30_000), "failure", "Fan"), (ship, 30_000, "end", None)]
    log = pd.DataFrame(rows, columns=["ship", "hours", "event", "component"]).sort_values("hours")
    result = nhpp.fit(log, replacement_costs={"Seal": 1}, repair_cost=8, chains=2)
    advice = result.table("replacement").set_index("component").loc["Seal"]
    ages = np.arange(1.0, 4 * SCALE)
    survival = np.exp(-((ages / SCALE) ** SHAPE))
    cost = (8 - 7 * survival) / survival.cumsum()
    assert cost[int(advice["interval"])] < 1.1 * cost.min()
    assert advice["saving"] == pytest.approx(1 - cost.min() / cost[-1], abs=0.08)
