"""Times and hazard rates against brute force and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from shipstan.mpt import measures


@pytest.mark.parametrize("limit", ["2/100", "5/1000", "3/1000", "2/1000"])
def test_hazard_rates_agree_with_simulating_every_day(fleet, limit):
    failures, days = map(int, limit.split("/"))
    rng = np.random.default_rng(0)
    chance = np.tile(fleet.posterior["probability"][:, 1, 0], 20)
    total, reached = np.zeros(len(chance)), np.zeros(days + 1)
    for day in range(1, days + 1):
        total += rng.random(len(chance)) < chance
        reached[day] = (total >= failures).sum()
    table = fleet.table("hazard").query("limit == @limit")
    assert np.abs(table["reached"] - reached[1:] / len(chance)).max() < 0.006
    expected = (table["hazard"].to_numpy() * (len(chance) - reached[:-1])).reshape(10, -1).sum(1)
    seen = np.diff(reached).reshape(10, -1).sum(axis=1)
    assert (np.abs(seen - expected) < 4 * np.sqrt(expected) + 1).all()
    trusted = fleet.trusted_periods.query("group == 'new ship' and limit == @limit")
    assert trusted["trusted_days"].item() == (table["reached"] <= 0.1).sum()
    assert trusted["trusted_days"].item() == pytest.approx((reached[1:] <= 8000).sum(), rel=0.03)


@given(st.floats(1e-6, 0.5), st.integers(1, 6), st.integers(6, 300))
def test_a_known_chance_gives_the_negative_binomial(chance, failures, days):
    reached, hazard = measures.first_passage(np.array([chance]), failures, days)
    spare = np.arange(1, days + 1) - failures
    law = stats.nbinom(failures, chance)
    assert reached == pytest.approx(law.cdf(spare), rel=1e-8, abs=0)
    assert hazard == pytest.approx(law.pmf(spare) / law.sf(spare - 1), rel=1e-8, abs=0)
    assert measures.failure_chance(chance, spare + failures, failures) == pytest.approx(reached)


@given(
    st.lists(st.floats(1e-5, 1), min_size=1, max_size=5), st.floats(0.01, 0.9), st.integers(1, 3)
)
def test_the_trusted_day_is_the_last_within_the_risk(chances, risk, failures):
    chance = np.array(chances)
    day = measures.trusted_days(chance, risk, 500, failures)
    assert stats.binom.sf(failures - 1, day, chance).mean() <= risk + 1e-12
    assert day == 500 or stats.binom.sf(failures - 1, day + 1, chance).mean() > risk - 1e-12


def test_the_days_ahead_follow_the_daily_probabilities(fleet):
    daily = fleet.posterior["probability"][:, 1]
    last = fleet.table("cumulative_actions").query("day == 1000")
    assert last["mean"].to_numpy() == pytest.approx(1000 * daily[:, :2].mean(axis=0), rel=0.03)
    outcomes = fleet.table("daily_outcomes")
    assert outcomes.query("day == 1")["mean"].to_numpy() == pytest.approx(daily.mean(axis=0))
    assert outcomes.groupby("day")["mean"].sum().to_numpy() == pytest.approx(1)
    waits = np.random.default_rng(0).geometric(np.tile(daily[:, :2], (50, 1)))
    first = fleet.table("first_failure").query("group == 'new ship'")[:2]
    expected = np.quantile(waits, [0.025, 0.5, 0.975], axis=0).T
    assert first[["lower", "median", "upper"]].to_numpy() == pytest.approx(expected, 0.04, 1)
