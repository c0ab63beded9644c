"""The measures on given values, against closed forms, quadrature and simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from shipstan import InputError, nhpp
from shipstan.nhpp.priors import Prior
from shipstan.simulation.curves import LogLinear, PowerLaw, VirtualAge
from shipstan.simulation.process import Process

shapes, scales = st.floats(0.3, 6), st.floats(1e-2, 1e4)
ages = st.just(0.0) | st.floats(1e-3, 20)


def parts(kind, *values, **more):
    return Process(kind(*(np.array([row], float) for row in values)), single=True, **more)


@given(shapes, scales, ages, st.floats(0.01, 0.99))
def test_time_to_health_inverts_the_health_index(shape, scale, age, level):
    process = nhpp.power_law(shape, scale, age=age * scale)
    assert process.health_index(process.time_to_health(level)) == pytest.approx(level, rel=1e-8)


@given(shapes, scales, ages, st.floats(0.01, 3))
def test_expected_events_follow_the_definition(shape, scale, age, time):
    process = nhpp.power_law(shape, scale, age=age * scale)
    assert process.expected_events(time * scale) == pytest.approx(
        (age + time) ** shape - age**shape, rel=1e-9
    )
    assert process.event_rate(time * scale) == pytest.approx(
        shape / scale * (age + time) ** (shape - 1), rel=1e-9
    )


@given(shapes, st.floats(0.01, 2))
def test_mttf_from_a_later_age_is_the_weibull_mean_residual_life(shape, age):
    so_far = age**shape
    exact = np.exp(so_far) * special.gammaincc(1 / shape, so_far) * special.gamma(1 + 1 / shape)
    assert nhpp.power_law(shape, 1, age=age).mttf() == pytest.approx(exact, rel=1e-5)


@given(st.lists(st.tuples(shapes, st.floats(-3, 3)), min_size=2, max_size=5), ages)
def test_a_sum_of_parts_is_inverted(pairs, age):
    process = parts(PowerLaw, *zip(*pairs, strict=True), age=age)
    assert process.health_index(process.time_to_health(0.3)) == pytest.approx(0.3, rel=1e-8)


def test_mttf_of_a_bathtub_matches_quadrature():
    process = parts(PowerLaw, [0.5, 4], np.log([20, 3]))
    exact = integrate.quad(lambda t: np.exp(-((t / 20) ** 0.5) - (t / 3) ** 4), 0, 20)[0]
    assert process.mttf() == pytest.approx(exact, rel=1e-6)


def test_a_fading_rate_may_never_give_an_event():
    process = parts(LogLinear, [np.log(0.1)], [-0.5])
    assert process.health_index(1e6) == pytest.approx(np.exp(-0.2))
    assert process.mttf() == process.rul() == nhpp.trusted_time(process, 0.5) == np.inf
    assert nhpp.trusted_time(process, 0.1) == pytest.approx(-2 * np.log1p(5 * np.log(0.9)))


def test_predictive_measures_match_the_gamma_poisson_closed_forms():
    rates = stats.gamma(3, scale=1 / 40).ppf((np.arange(20_000) + 0.5) / 20_000)
    process, counts = nhpp.power_law(1, 1 / rates), stats.nbinom(3, 40 / (40 + 25))
    assert nhpp.trusted_time(process, 0.1) == pytest.approx(40 * (0.9 ** (-1 / 3) - 1), rel=1e-4)
    assert nhpp.mission_chance(process, 25) == pytest.approx(counts.pmf(0), rel=1e-4)
    chances = nhpp.count_chances(process, 25, range(6)).mean(axis=0)
    assert chances == pytest.approx(counts.pmf(range(6)), abs=1e-4)
    assert process.count_law(25).limit(0.95)[0] == counts.ppf(0.95)


def test_the_third_event_of_two_parts_comes_when_the_gamma_law_says():
    process = parts(PowerLaw, [0.7, 2], np.log([5, 8]), age=3.0)
    hazards = process.expected_events(process.event_times(3)[:, 2])
    assert stats.kstest(hazards, stats.gamma(3).cdf).pvalue > 0.01


def test_the_integral_ratio_matches_quadrature_and_the_point_ratio_is_the_default():
    low, high = nhpp.power_law(1.573, 262.5), nhpp.power_law(1.123, 50.07)
    areas = [integrate.quad(p.health_index, 0, 3)[0] for p in (low, high)]
    integral = nhpp.deterioration_ratio(low, high, 3, kind="integral")
    assert integral == pytest.approx(1 - areas[1] / areas[0], rel=1e-6)
    assert integral == pytest.approx(0.0194, abs=5e-5)
    assert nhpp.deterioration_ratio(low, high, 3) == pytest.approx(0.0407, abs=5e-5)


def test_maintenance_plans_renew_or_go_on_ageing():
    process, steps = nhpp.power_law(2, 10), np.arange(1, 4)
    renewed = nhpp.maintenance_plan(process, interventions=3)
    ageing = nhpp.maintenance_plan(process, interventions=3, renew=False)
    assert renewed == pytest.approx(10 * np.log(2) ** 0.5 * steps)
    assert ageing == pytest.approx(10 * (np.log(2) * steps) ** 0.5)


def test_no_restoration_simulates_the_poisson_process():
    process = parts(VirtualAge, [2], [np.log(10)], [0], age=20.0, last_repair=np.array([18.0]))
    assert process.expected_events([10, 1]) == pytest.approx([5, 0.41])
    assert process.event_rate(10) == pytest.approx(0.6)
    chances = nhpp.count_chances(process, 10, range(8))[0]
    assert chances == pytest.approx(stats.poisson(5).pmf(range(8)), abs=0.01)


def test_full_restoration_simulates_the_renewal_process():
    process = parts(VirtualAge, [2], [0], [1], age=7.0, last_repair=np.array([7.0]))
    mean, variance = stats.weibull_min(2).stats()
    assert process.mttf() == pytest.approx(mean, rel=1e-6)
    renewal_function = 20 / mean + (variance / mean**2 - 1) / 2
    assert process.expected_events(20) == pytest.approx(renewal_function, rel=0.005)


@pytest.mark.parametrize(
    ("restoration", "time", "expected"),
    [(0, 100, 100**2), (0.5, 100, 0.5 * 100**2), (1, 2000, 2000 / special.gamma(1.5))],
)
def test_very_many_imperfect_repairs_reach_their_limiting_rates(restoration, time, expected):
    process = parts(VirtualAge, [2], [0], [restoration])
    assert process.expected_events(time) == pytest.approx(expected, rel=0.01)


@given(st.floats(0.01, 100), st.floats(1.1, 100))
def test_a_stated_range_holds_95_percent(low, ratio):
    prior = Prior.parse(f"{low} to {low * ratio}")
    spread = stats.norm(prior.mean, prior.precision**-0.5)
    assert spread.cdf(np.log([low, low * ratio])) == pytest.approx([0.025, 0.975])


@pytest.mark.parametrize("values", [(0, 1), (1, -2), (np.nan, 1), ([[1]], 1)])
def test_impossible_values_are_refused(values):
    with pytest.raises(InputError, match="above zero"):
        nhpp.power_law(*values)
