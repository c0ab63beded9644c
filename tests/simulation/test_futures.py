"""The simulator, set against closed forms and against plain simulation of renewal processes."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.sparse import csr_array

from shipstan.nhpp import count_chances, mission_chance, power_law, trusted_time
from shipstan.simulation.counts import CountLaw
from shipstan.simulation.curves import PowerLaw
from shipstan.simulation.machine import (
    AgeReplacement,
    Bathtub,
    ClockedCurves,
    Clocks,
    Machine,
    PlannedJob,
)
from shipstan.simulation.patterns import Patterns
from shipstan.simulation.simulated import Simulated

FUTURES = 10_000
#: What restarts a curve's clock, besides a planned job.
OWN_REPAIR, ANY_REPAIR, NO_REPAIR = range(3)


@dataclass(frozen=True)
class Factor:
    """A curve on every mode, and the present reading of its clock."""

    clock: int
    age: float = 0.0
    early: float = 0.0
    fading: float = 1.0
    floor: float = 0.0
    wear: float = 0.0
    shape: float = 1.0
    reach: float = 1.0
    known: bool = True


def listed(factors, size):
    draw, mode, term = np.nonzero(np.ones((*size, len(factors))))

    def each(name, kind=float):
        return np.array([getattr(factor, name) for factor in factors], kind)[term]

    curve = Bathtub(*map(each, ("early", "fading", "floor", "wear", "shape", "reach")))
    readings = each("age"), each("known", bool), term * np.nan
    return ClockedCurves(draw, mode, term, each("clock", int), curve, *readings)


@dataclass(frozen=True)
class Known:
    """A unit whose parameters are known. Its modes share a power law by their weights."""

    shape: float = 1.0
    scale: float = 10.0
    age: float = 0.0
    factors: tuple = ()
    weights: tuple = (1.0,)
    #: The events in each stop.
    events: int = 1
    #: The time to a job that renews everything, and its interval: by the calendar, or by age.
    planned: tuple = ()
    by_age: tuple = ()
    #: An age from which the steady rate is three times as high.
    trebles_at: float = np.inf
    dead_time: float = 0.0
    draws: int = 1
    seed: int = 1

    def cached(self, work, *arguments):
        return work(self, *arguments)

    def machine(self):
        job = modes = len(self.weights)
        own, size = np.eye(modes, dtype=bool), (self.draws, modes)
        by_stop = np.array([own, own | True, own & False])
        restarts = np.concatenate([by_stop, np.ones((3, 1, modes), bool)], axis=1)

        def steady_rate(start, end):
            events = (end / self.scale) ** self.shape - (start / self.scale) ** self.shape
            level = 3 if start >= self.trebles_at else 1
            return np.broadcast_to(self.weights, size) * level * events / (end - start)

        renews = np.ones(modes + 1, bool)
        return Machine(
            draws=self.draws,
            age=self.age,
            steady_rate=steady_rate,
            steps=np.array([self.trebles_at]),
            curves=listed(self.factors, size),
            clocks=Clocks(restarts, restarts & False, by_stop),
            planned=[PlannedJob(self.age + due, every, job) for due, every in self.planned],
            by_age=[AgeReplacement(self.age + due, age, job, renews) for due, age in self.by_age],
            patterns=Patterns(csr_array(self.events * 1.0 * own), csr_array(1.0 * own)),
            dead_time=self.dead_time,
            gap=self.scale / 3,
            seed=self.seed,
        )

    def process(self, futures=FUTURES):
        """Return the events of the first mode."""
        curve = PowerLaw(np.ones((self.draws, 1)), np.zeros((self.draws, 1)))
        column = np.where(np.arange(len(self.weights)), -1, 0)
        return Simulated(curve, self.age, unit=self, column=column, futures=futures)


def bunched(since, clock=ANY_REPAIR, **more):
    """A unit whose rate is 3.1 just after a repair, and fades to 0.1."""
    return Known(age=1000, factors=(Factor(clock, since, early=30, fading=0.4, floor=1),), **more)


def bunched_hazard(age):
    return 0.1 * age + 0.6 * (1 - (0.4 / (0.4 + age)) ** 2)


def seal(age, clock=OWN_REPAIR, reach=500, **more):
    """A part with a Weibull life of shape 3 and scale 50."""
    life = Factor(clock, age, wear=3 * (reach / 50) ** 2, shape=3, reach=reach)
    return Known(scale=50, age=1000, factors=(life,), **more)


def seal_hazard(age):
    return (age / 50) ** 3


def renewal_counts(hazard, age, time):
    """Count the renewals of a part of some age, by inverting its cumulative hazard."""
    rng, grid = np.random.default_rng(2), np.r_[0, np.geomspace(1e-4, 1e4, 5000)]
    counts, now, age = np.zeros(4 * FUTURES, int), np.zeros(4 * FUTURES), np.full(4 * FUTURES, age)
    while (now < time).any():
        now += np.interp(hazard(age) + rng.exponential(size=len(now)), hazard(grid), grid) - age
        counts, age = counts + (now < time), 0 * age
    return counts


def assert_same_law(law, counts, tolerance=0.025):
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
    medians = np.median(ours.event_times(3, 10 * FUTURES), axis=0)
    assert medians == pytest.approx(300 * hazards ** (1 / shape) - age, rel=0.04)


def test_a_level_counts_from_the_age_at_which_it_changes():
    ours, times = Known(age=100, trebles_at=107).process(), np.array([3, 7, 9, 30])
    exact = 0.1 * times + 0.2 * np.maximum(times - 7, 0)
    assert ours.expected_events(times)[0] == pytest.approx(exact)
    assert ours.health_index(times)[0] == pytest.approx(np.exp(-exact), abs=1e-3)


@pytest.mark.parametrize(("since", "time"), [(0.0, 1.5), (7.0, 3), (0.5, 20), (2.0, 100)])
def test_early_failures_after_each_repair_make_a_renewal_process(since, time):
    ours, exact = bunched(since).process(), bunched_hazard(since + time) - bunched_hazard(since)
    assert ours.health_index(time)[0] == pytest.approx(np.exp(-exact), abs=1e-3)
    assert_same_law(ours.count_law(time), renewal_counts(bunched_hazard, since, time))


@pytest.mark.parametrize("time", [30, 200, 1000])
def test_a_part_that_each_repair_renews_is_a_renewal_process(time):
    counts = renewal_counts(seal_hazard, 20.0, time)
    assert_same_law(seal(20).process().count_law(time), counts, 0.05)


@pytest.mark.parametrize(("unit", "hazard"), [(bunched(0), bunched_hazard), (seal(0), seal_hazard)])
def test_a_long_period_keeps_the_long_run_rate(unit, hazard):
    mean_gap = integrate.quad(lambda age: np.exp(-hazard(age)), 0, 500, points=[1, 50])[0]
    found = unit.process(futures=2000).expected_events(50_000)[0]
    assert found == pytest.approx(50_000 / mean_gap, rel=0.02)


def test_a_long_period_keeps_the_spread_that_early_failures_give():
    law, counts = (
        bunched(0).process(2000).count_law(2000),
        renewal_counts(bunched_hazard, 0.0, 2000),
    )
    for level in (0.05, 0.95):
        assert law.limit(level)[0] == pytest.approx(np.quantile(counts, level), rel=0.02)


def test_one_mode_feels_the_repairs_of_the_others():
    kept = np.random.default_rng(3).binomial(renewal_counts(bunched_hazard, 2.0, 30), 0.3)
    ours = bunched(2.0, weights=(0.3, 0.7), draws=FUTURES).process()
    assert mission_chance(ours, 30) == pytest.approx(np.mean(kept == 0), abs=0.015)
    assert_same_law(ours.count_law(30), kept)


def test_a_mode_on_its_own_clock_does_not():
    ours = bunched(2.0, OWN_REPAIR, weights=(0.3, 0.7)).process()
    counts = renewal_counts(lambda age: 0.3 * bunched_hazard(age), 2.0, 30)
    assert mission_chance(ours, 30) == pytest.approx(np.mean(counts == 0), abs=0.01)
    assert_same_law(ours.count_law(30), counts)


def test_the_curves_of_one_mode_multiply():
    unit = replace(seal(40), factors=seal(40).factors + bunched(0.1).factors)

    def rate(time):
        return 3 * (40 + time) ** 2 / 50**3 * (1 + 30 / (1 + (0.1 + time) / 0.4) ** 3)

    exact = [np.exp(-integrate.quad(rate, 0, time)[0]) for time in (1, 5, 20)]
    assert unit.process().health_index([1, 5, 20])[0] == pytest.approx(exact, abs=0.004)


def test_a_hazard_is_the_same_however_many_others_were_asked_for_between():
    unit = bunched(2.0, weights=(0.3, 0.7), draws=100)
    whole, *others = (unit.process() for _ in range(30))
    for each in others:
        each.health_index(3)
    assert others[0].health_index(90) == pytest.approx(whole.health_index(90), rel=1e-9)


@pytest.mark.parametrize("hazard", [1e-9, 0.1, 3])
def test_the_time_to_a_hazard_undoes_the_hazard(hazard):
    process = bunched(2.0, shape=2, scale=200, weights=(0.3, 0.7), draws=50).process()
    for ours in (process, process.later(4)):
        assert ours.hazard(ours.time_to_hazard(hazard)) == pytest.approx(hazard, rel=1e-4)


def test_the_risk_depends_on_the_time_since_the_last_repair():
    ours = bunched(7.0).process()
    for since, process in [(7, ours), (0, ours.repaired()), (3, ours.repaired().later(3))]:
        hazard = bunched_hazard(since + trusted_time(process)) - bunched_hazard(since)
        assert np.exp(-hazard) == pytest.approx(0.9, abs=0.004)


def test_events_that_come_together_interrupt_once_and_all_count():
    ours = Known(events=3).process()
    assert ours.health_index(20)[0] == pytest.approx(np.exp(-2))
    assert ours.expected_events(20)[0] == pytest.approx(6, rel=0.02)
    law = ours.count_law(100)
    assert law.limit(0.95)[0] == pytest.approx(3 * stats.poisson.ppf(0.95, 10), abs=2)


def test_no_stop_is_counted_in_the_dead_time_after_another():
    found = Known(dead_time=2.5).process(2000).expected_events(5000)[0]
    assert found == pytest.approx(5000 / 12.5, rel=0.01)


@pytest.mark.parametrize("age", [0, 20, 55])
def test_a_wearing_part_has_its_weibull_chance(age):
    times = np.array([3, 10, 40])
    exact = np.exp(seal_hazard(age) - seal_hazard(age + times))
    assert seal(age).process().health_index(times)[0] == pytest.approx(exact, abs=0.004)
    assert seal(0).process().later(age).health_index(times)[0] == pytest.approx(exact, abs=0.004)


def test_a_part_that_no_repair_renews_is_a_power_law_as_far_as_its_reach():
    ours = seal(20, NO_REPAIR, reach=100).process()
    assert ours.expected_events(80)[0] == pytest.approx(8 - 0.4**3, rel=2e-3)
    assert ours.expected_events(130)[0] == pytest.approx(8 - 0.4**3 + 50 * 0.24, rel=2e-3)


@pytest.mark.parametrize(("age", "hazard"), [(5, 5 / 50), (60, seal_hazard(65) - seal_hazard(60))])
def test_a_part_of_unknown_age_has_at_least_its_mean_rate(age, hazard):
    unit = replace(seal(age), factors=(replace(seal(age).factors[0], known=False),))
    assert unit.process().health_index(5)[0] == pytest.approx(np.exp(-hazard), abs=0.002)


def test_a_planned_job_renews_a_part():
    hazard = seal_hazard(30) - seal_hazard(20) + seal_hazard(25)
    ours = seal(20, planned=((10, 100),)).process()
    assert ours.health_index(35)[0] == pytest.approx(np.exp(-hazard), abs=0.004)


@pytest.mark.parametrize("jobs", [5, 500])
def test_planned_renewals_go_on_for_the_whole_period(jobs):
    ours = seal(0, NO_REPAIR, planned=((5, 5),)).process(futures=20)
    assert ours.expected_events(5 * jobs)[0] == pytest.approx(jobs * seal_hazard(5), rel=1e-3)
    assert ours.health_index(5 * jobs)[0] == pytest.approx(
        np.exp(-jobs * seal_hazard(5)), abs=0.004
    )


def test_planned_renewals_go_on_among_repairs_that_renew():
    each = renewal_counts(seal_hazard, 0.0, 40).mean()
    ours = seal(0, planned=((40, 40),)).process(futures=500)
    assert ours.expected_events(40 * 150)[0] == pytest.approx(150 * each, rel=0.03)


def test_replacement_by_age_has_the_rates_of_the_renewal_reward_theorem():
    ours, lasts = seal(0, by_age=((30.0, 30.0),)).process(futures=500), np.exp(-seal_hazard(30))
    cycles = 3000 / integrate.quad(lambda age: np.exp(-seal_hazard(age)), 0, 30)[0]
    assert ours.expected_events(3000)[0] == pytest.approx(cycles * (1 - lasts), rel=0.03)
    assert ours.replacements(3000).mean() == pytest.approx(cycles * lasts, rel=0.02)


def test_the_seed_alone_decides_the_futures():
    def futures(seed):
        ours = bunched(2.0, weights=(0.3, 0.7), draws=50, seed=seed).process(futures=50)
        return ours.health_index(30), ours.counts(30), ours.event_times(2)

    for first, again, other in zip(futures(1), futures(1), futures(2), strict=True):
        assert np.array_equal(first, again) and not np.array_equal(first, other)


@given(st.floats(0.01, 30), st.integers(0, 5), st.integers(0, 3))
def test_a_count_law_is_a_shifted_poisson_in_each_future(mean, simulated, planned):
    law = CountLaw(np.array([mean]), np.array([simulated])).plus(planned)
    exact = stats.poisson(mean, loc=simulated + planned)
    assert law.chances(range(99))[0] == pytest.approx(exact.pmf(range(99)))
    assert law.limit(0.95)[0] == exact.ppf(0.95)
