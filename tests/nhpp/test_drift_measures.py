"""The drift model's forecasts, set against brute-force simulation and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from shipstan.nhpp import count_chances, power_law, trusted_time
from shipstan.simulation.counts import CountLaw
from shipstan.simulation.curves import PowerLaw
from shipstan.simulation.drifting import Drifting, Part
from shipstan.simulation.stops import Departures, State, Stops

ENDS = np.array([0.1, 1.0, 5.0])
NONE, BUNCHED, REGULAR = [1, 1, 1, 1, 1], [30, 3, 1, 0.7, 1], [0.1, 0.2, 0.5, 3, 1]


def process(repair=NONE, *, shape=1.0, scale=10.0, since=2.0, size=0.0, own=0.0, draws=1, **more):
    """A unit at the end of a record of 1,000, in 16 bands."""
    ones, rng = np.ones(draws), np.random.default_rng(1)
    starts, walk = Departures.ahead(
        np.linspace(0, 1000, 17), np.zeros((draws, 16)), size * ones, rng
    )
    fleet = Departures(
        starts,
        16,
        1,
        ENDS,
        0.0,
        walk,
        own * ones,
        0.8 * ones,
        np.outer(ones, repair),
        ones,
        0 * ones,
    )
    curve = PowerLaw(np.full((draws, 1), shape), np.full((draws, 1), np.log(scale)))
    stops = Stops(fleet, curve, 1000.0, since, more.pop("state", None), 1)
    return Drifting(curve, 1000.0, parts=(Part(stops, **more),))


def simulate(repair, since, time, paths=20_000):
    """Count stops at a base rate of 0.1, by thinning."""
    rng, top = np.random.default_rng(2), 0.1 * max(repair)
    now, last, count = np.zeros(paths), np.full(paths, -since), np.zeros(paths, int)
    while (now < time).any():
        now += rng.exponential(1 / top, paths)
        rate = 0.1 * np.array(repair)[np.searchsorted(ENDS, now - last)]
        stopped = (rng.random(paths) < rate / top) & (now < time)
        last, count = np.where(stopped, now, last), count + stopped
    return count


def test_with_no_departure_it_is_the_power_law():
    ours, plain = process(shape=2.5, scale=300).renewed(), power_law([2.5], [300])
    times = [0, 1, 70, 400, 999]
    assert ours.health_index(times) == pytest.approx(plain.health_index(times))
    assert ours.expected_events(times) == pytest.approx(plain.expected_events(times))
    assert ours.event_rate(times[1:]) == pytest.approx(plain.event_rate(times[1:]), rel=1e-3)
    assert ours.time_to_health(0.3) == pytest.approx(plain.time_to_health(0.3))
    assert ours.mttf() == pytest.approx(plain.mttf(), rel=5e-3)
    assert ours.mean_health(np.array([200.0])) == pytest.approx(
        plain.mean_health(np.array([200.0])), rel=2e-3
    )
    exact = count_chances(plain, 500, range(12))
    assert replace(ours.count_law(500), surprise=0).chances(range(12)) == pytest.approx(exact, 1e-4)
    medians = np.median(ours.event_times(3), axis=0)
    assert medians == pytest.approx(300 * stats.gamma.median([1, 2, 3]) ** 0.4, rel=0.02)


@pytest.mark.parametrize("repair", [BUNCHED, REGULAR])
@pytest.mark.parametrize(("since", "time"), [(0.0, 1.5), (7.0, 3), (0.5, 20), (2.0, 100)])
def test_counts_match_simulation(repair, since, time):
    counts, ours = simulate(repair, since, time), process(repair, since=since)
    law = ours.count_law(time)
    assert ours.health_index(time)[0] == pytest.approx(np.mean(counts == 0), abs=0.01)
    assert law.mean[0] == pytest.approx(counts.mean(), rel=0.06)
    below = np.cumsum(np.bincount(counts)) / len(counts)
    assert law.at_most(np.arange(len(below))) == pytest.approx(below, abs=0.04)


@pytest.mark.parametrize("repair", [BUNCHED, REGULAR])
def test_a_share_of_the_stops_matches_simulation(repair):
    def share(ages):
        return np.full((1, len(ages)), 0.3)

    kept = np.random.default_rng(3).binomial(simulate(repair, 2.0, 30), 0.3)
    ours = process(repair, of_stops=share, of_events=share)
    assert ours.health_index(30)[0] == pytest.approx(np.mean(kept == 0), abs=0.025)
    assert ours.expected_events(30)[0] == pytest.approx(kept.mean(), rel=0.05)


def test_the_risk_depends_on_the_time_since_the_last_repair():
    ours = process(BUNCHED, since=7.0)
    assert trusted_time(ours) == pytest.approx(-np.log(0.9) / 0.07)
    assert trusted_time(ours.repaired()) == pytest.approx(-np.log(0.9) / 3)
    assert trusted_time(ours.repaired().later(7)) == pytest.approx(trusted_time(ours))


def test_uncertainty_grows_with_the_horizon():
    spread = np.log(process(size=0.5, draws=2000).event_rate([10, 200, 900, 9000])).std(axis=0)
    assert np.all(np.diff(spread) > 0.05)


def test_a_steep_onset_does_not_run_away():
    ours = process(shape=15, scale=1000)
    now, *later = ours.event_rate([0, 500, 5000, 1e6])[0]
    assert now == pytest.approx(0.015, rel=0.03) and max(later) < 20.2 * 0.015


def test_a_units_own_drift_returns_to_its_power_law():
    ours = process(own=0.5, draws=4000, state=State(15, np.full(4000, 3.0)))
    rates = ours.event_rate([1, 70, 990]).mean(axis=0)
    assert rates == pytest.approx(0.1 * (1 + 2 * 0.8 ** np.array([1, 2, 16])), rel=0.03)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0.01, 30), st.floats(0.3, 1), st.floats(1, 5), st.floats(0, 1.5))
def test_a_count_law_keeps_its_mean_and_its_chance_of_none(mean, hazard, dispersion, surprise):
    law = CountLaw(np.array([mean]), np.array([hazard * mean]), dispersion, surprise=surprise)
    chances = law.chances(range(2000))[0]
    assert chances.sum() == pytest.approx(1)
    assert chances[0] == pytest.approx(np.exp(-hazard * mean))
    assert chances @ np.arange(2000) == pytest.approx(mean, rel=1e-4)


def test_a_count_law_is_the_negative_binomial_that_it_could_be():
    exact = stats.nbinom(4, 0.4)
    law = CountLaw(np.array([exact.mean()]), -exact.logpmf([0]), 2.5).plus(2)
    assert law.chances(range(30))[0] == pytest.approx(exact.pmf(np.arange(30) - 2))
    assert law.limit(0.95)[0] == exact.ppf(0.95) + 2
