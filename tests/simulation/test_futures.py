"""The simulator, set against closed forms and against plain simulation by thinning."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from shipstan.nhpp import count_chances, mission_chance, power_law, trusted_time
from shipstan.simulation.counts import CountLaw
from shipstan.simulation.curves import PowerLaw
from shipstan.simulation.machine import Machine, Parts, RepairEffect, Repeats, Wear
from shipstan.simulation.patterns import Patterns
from shipstan.simulation.simulated import Selection, Simulated

STARTS = np.array([0, 0.1, 1.0, 5.0])
NONE, BUNCHED, REGULAR = (1, 1, 1, 1, 1), (30, 3, 1, 0.7, 1), (0.1, 0.2, 0.5, 3, 1)
FUTURES = 20_000


@dataclass(frozen=True)
class Known:
    """A unit whose parameters are known. Its first class of stop may be of a part that wears."""

    shape: float = 1.0
    scale: float = 10.0
    age: float = 0.0
    since: float = np.nan
    repair: tuple = NONE
    weights: tuple = (1.0,)
    events: int = 1
    #: The part's Weibull shape and scale, its age, and whether a repair renews it.
    wear: tuple | None = None
    #: The age at a planned job, and the share of its age that the part then keeps.
    planned: tuple = ()
    draws: int = 1
    #: The chance of a repeat, its window, and the class that led the last stop.
    repeats: tuple | None = None

    def of_draws(self, most, repeats=1):
        return replace(self, draws=min(most, self.draws) * repeats)

    def as_new(self):
        return replace(self, age=0.0, since=np.nan)

    def remembered(self, work, *arguments):
        return work(self, *arguments)

    def machine(self, *, by_class):
        ones, classes = np.ones((self.draws, 1)), np.arange(len(self.weights))
        shape, scale, age, renews = (
            (ones * value)[:, : bool(self.wear)] for value in self.wear or (1, 1, 0, 0)
        )
        repaired = (classes == 0)[:, None][:, : bool(self.wear)]
        parts = Parts(
            Wear(shape, scale, 0 * shape),
            age,
            age >= 0,
            renews > 0,
            np.minimum(classes, repaired.shape[1]),
            repaired & False,
            repaired,
            [(at, kept * ones) for at, kept in self.planned],
        )
        weights = ones * self.weights
        return Machine(
            age=self.age,
            since=self.since,
            base=lambda ages: ones * np.diff((ages / self.scale) ** self.shape),
            weights=lambda age: weights,
            jumps=np.empty(0),
            repair=RepairEffect(STARTS, ones * self.repair),
            parts=parts,
            patterns=Patterns(
                len(classes), classes, classes, self.events + 0 * classes, 1.0 + 0 * classes
            ),
            gap=10.0,
            seed=1,
            repeats=self.repeats
            and Repeats(
                ones[:, 0] * self.repeats[0],
                self.repeats[1],
                np.full(self.draws, self.repeats[2]),
                1,
            ),
        )

    def process(self, column=None):
        curve = PowerLaw(np.ones((self.draws, 1)), np.zeros((self.draws, 1)))
        return Simulated(curve, self.age, selections=(Selection(self, column),), futures=FUTURES)


def thinned_stops(repair, since, time, rng, size):
    """Yield which futures stop at each try, at a base rate of 0.1, and the time since the last."""
    top, now, last = 0.1 * max(repair), np.zeros(size), np.full(size, -since)
    while (now < time).any():
        now += rng.exponential(1 / top, size)
        rate = 0.1 * np.array(repair)[np.searchsorted(STARTS[1:], now - last)]
        stopped = (rng.random(size) < rate / top) & (now < time)
        yield stopped, now - last
        last = np.where(stopped, now, last)


def thinned_counts(repair, since, time):
    tries = thinned_stops(repair, since, time, np.random.default_rng(2), FUTURES)
    return sum(stopped for stopped, _ in tries)


def assert_same_law(law, counts, tolerance=0.02):
    below = np.cumsum(np.bincount(counts)) / len(counts)
    ours = law.chances(range(len(below))).mean(axis=0).cumsum()
    assert ours == pytest.approx(below, abs=tolerance)
    assert law.mean.mean() == pytest.approx(counts.mean(), rel=0.04)


@pytest.mark.parametrize(("shape", "age"), [(2.5, 0), (2.5, 400), (0.5, 0), (1, 90)])
def test_with_no_other_term_it_is_the_power_law(shape, age):
    ours, plain = Known(shape, 300, age).process(), power_law([shape], [300], age=age)
    times = [0, 1, 70, 400, 999]
    assert ours.health_index(times) == pytest.approx(plain.health_index(times), abs=1e-3)
    assert ours.expected_events(times) == pytest.approx(plain.expected_events(times))
    assert ours.event_rate(times[1:]) == pytest.approx(plain.event_rate(times[1:]), rel=1e-3)
    assert ours.time_to_health(0.3) == pytest.approx(plain.time_to_health(0.3), rel=2e-3)
    assert ours.mttf() == pytest.approx(plain.mttf(), rel=5e-3)
    exact = count_chances(plain, 500, range(12))
    assert count_chances(ours, 500, range(12)) == pytest.approx(exact, abs=0.003)
    hazards = (age / 300) ** shape + stats.gamma.median([1, 2, 3])
    medians = np.median(ours.event_times(3, 5 * FUTURES), axis=0)
    assert medians == pytest.approx(300 * hazards ** (1 / shape) - age, rel=0.04)


@pytest.mark.parametrize("repair", [BUNCHED, REGULAR])
@pytest.mark.parametrize(("since", "time"), [(0.0, 1.5), (7.0, 3), (0.5, 20), (2.0, 100)])
def test_counts_after_a_repair_match_thinning(repair, since, time):
    counts = thinned_counts(repair, since, time)
    ours = Known(age=1000, since=since, repair=repair).process()
    assert ours.health_index(time)[0] == pytest.approx(np.mean(counts == 0), abs=0.01)
    assert_same_law(ours.count_law(time), counts)


@pytest.mark.parametrize("repair", [BUNCHED, REGULAR])
def test_a_long_period_keeps_the_long_run_rate(repair):
    def alive(time):
        spans = np.clip(time - STARTS, 0, np.diff(STARTS, append=np.inf))
        return np.exp(-0.1 * spans @ repair[:-1])

    mean_gap = integrate.quad(alive, 0, 500, points=STARTS)[0]
    ours = replace(Known(since=2.0, repair=repair).process(), futures=500)
    assert ours.expected_events(50_000)[0] == pytest.approx(50_000 / mean_gap, rel=0.01)


@pytest.mark.parametrize("repair", [BUNCHED, REGULAR])
def test_one_class_of_stop_feels_the_repairs_of_the_others(repair):
    kept = np.random.default_rng(3).binomial(thinned_counts(repair, 2.0, 30), 0.3)
    unit = Known(age=1000, since=2.0, repair=repair, weights=(0.3, 0.7), draws=FUTURES)
    ours = unit.process(np.array([0, -1]))
    assert mission_chance(ours, 30) == pytest.approx(np.mean(kept == 0), abs=0.012)
    assert_same_law(ours.count_law(30), kept)


def repeated_counts(last, since, time, size=10 * FUTURES):
    """Count the first of two classes, where 70% of stops within 3 of the last repeat its class."""
    rng, count = np.random.default_rng(5), np.zeros(size, int)
    for stopped, gap in thinned_stops(BUNCHED, since, time, rng, size):
        fresh = (gap > 3) | (rng.random(size) > 0.7)
        last = np.where(stopped & fresh, rng.random(size) > 0.3, last)
        count += stopped & (last == 0)
    return count


@pytest.mark.parametrize("last", [0, 1])
@pytest.mark.parametrize("time", [2, 30])
def test_a_stop_soon_after_another_may_repeat_its_fault(last, time):
    counts = repeated_counts(last, 0.2, time)
    unit = Known(age=1000, since=0.2, repair=BUNCHED, weights=(0.3, 0.7), draws=FUTURES)
    ours = replace(unit, repeats=(0.7, 3, last)).process(np.array([0, -1]))
    assert mission_chance(ours, time) == pytest.approx(np.mean(counts == 0), abs=0.012)
    assert_same_law(ours.count_law(time), counts)


def test_a_repair_made_now_may_be_repeated():
    unit = Known(age=1000, since=9.0, repair=BUNCHED, weights=(0.3, 0.7), draws=FUTURES)
    ours = replace(unit, repeats=(0.7, 3, 1)).process(np.array([0, -1])).repaired()
    exact = np.mean(repeated_counts(0, 0.0, 0.5) == 0)
    assert mission_chance(ours, 0.5) == pytest.approx(exact, abs=0.012)


def test_a_hazard_is_the_same_however_many_others_were_asked_for_between():
    unit = Known(age=1000, since=2.0, repair=BUNCHED, weights=(0.3, 0.7), draws=600)
    whole, *others = (unit.process(np.array([0, -1])) for _ in range(40))
    for each in others:
        each.health_index(3)
    assert others[0].health_index(90) == pytest.approx(whole.health_index(90), rel=1e-9)


@pytest.mark.parametrize("hazard", [1e-9, 0.1, 3])
def test_the_time_to_a_hazard_undoes_the_hazard(hazard):
    unit = Known(2, 50, age=100, since=2.0, repair=BUNCHED, weights=(0.3, 0.7), draws=50)
    for ours in (process := unit.process(np.array([0, -1])), process.later(4)):
        assert ours.hazard(ours.time_to_hazard(hazard)) == pytest.approx(hazard, rel=1e-4)


def test_the_risk_depends_on_the_time_since_the_last_repair():
    ours = Known(age=1000, since=7.0, repair=BUNCHED).process()
    assert trusted_time(ours) == pytest.approx(-np.log(0.9) / 0.07, rel=2e-3)
    assert trusted_time(ours.repaired()) == pytest.approx(-np.log(0.9) / 3, rel=2e-3)
    assert trusted_time(ours.repaired().later(7)) == pytest.approx(trusted_time(ours), rel=2e-3)


def test_events_that_come_together_interrupt_once_and_all_count():
    ours = Known(events=3).process()
    assert ours.health_index(20)[0] == pytest.approx(np.exp(-2))
    assert ours.expected_events(20)[0] == pytest.approx(6, rel=0.02)
    law = ours.count_law(100)
    assert law.limit(0.95)[0] == pytest.approx(3 * stats.poisson.ppf(0.95, 10), abs=2)


def seal(age, *, renews=True, planned=()):
    """A part with a Weibull life of shape 3 and scale 50."""
    return Known(scale=50, age=1000, wear=(3, 50, age, renews), planned=planned).process()


@pytest.mark.parametrize("age", [0, 20, 55])
def test_a_wearing_part_has_its_weibull_chance(age):
    times = np.array([3, 10, 40])
    exact = np.exp((age / 50) ** 3 - ((age + times) / 50) ** 3)
    assert seal(age).health_index(times)[0] == pytest.approx(exact, abs=0.004)
    assert seal(0).later(age).health_index(times)[0] == pytest.approx(exact, abs=0.004)


@pytest.mark.parametrize("time", [30, 200, 1000])
def test_a_part_that_each_repair_renews_is_a_renewal_process(time):
    rng = np.random.default_rng(4)
    first = 50 * ((20 / 50) ** 3 + rng.exponential(size=(FUTURES, 1))) ** (1 / 3) - 20
    ages = np.cumsum(np.hstack([first, 50 * rng.weibull(3, (FUTURES, 60))]), axis=1)
    assert_same_law(seal(20).count_law(time), np.sum(ages < time, axis=1), 0.05)


def test_a_part_that_no_repair_renews_is_a_power_law():
    assert seal(20, renews=False).expected_events(80)[0] == pytest.approx(8 - 0.4**3, rel=1e-3)


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_planned_job_takes_age_from_a_part(kept):
    ours = seal(20, planned=((1010, kept),))
    hazard = (30**3 - 20**3 + (30 * kept + 25) ** 3 - (30 * kept) ** 3) / 50**3
    assert ours.health_index(35)[0] == pytest.approx(np.exp(-hazard), abs=0.004)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0.01, 30), st.integers(0, 5), st.integers(0, 3))
def test_a_count_law_is_a_shifted_poisson_in_each_future(mean, simulated, planned):
    law = CountLaw(np.array([mean]), np.array([simulated])).plus(planned)
    exact = stats.poisson(mean, loc=simulated + planned)
    assert law.chances(range(99))[0] == pytest.approx(exact.pmf(range(99)))
    assert law.limit(0.95)[0] == exact.ppf(0.95)
