"""Each Stan program against a density written from the model's definition, with no sampling.

The programs sample in other coordinates, so their Jacobian is found by finite differences.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from shipstan.engine import Program
from shipstan.engine.embedded import build
from shipstan.forecast.records import Records
from shipstan.nhpp import priors
from shipstan.nhpp.model.covariates import Design
from shipstan.nhpp.model.fitting import Plan, stan_inputs

NAN = np.nan
# Late entry, a gap, a tie, a count, an interval count, and a unit with no events.
EVENTS = pd.DataFrame(
    [
        (0, 2.0, NAN, 1, 0),
        (0, 5.5, NAN, 1, 0),
        (0, 5.5, NAN, 1, 1),
        (0, 9.0, NAN, 3, 0),
        (1, 4.0, NAN, 1, 1),
        (1, 11.0, 8.0, 2, 0),
    ],
    columns=["unit", "time", "since", "count", "component"],
)
WINDOWS = pd.DataFrame(
    [(0, 0.0, 10.0), (1, 3.0, 6.0), (1, 8.0, 12.0), (2, 0.0, 7.0)], columns=["unit", "start", "end"]
)
PLANT = Records(EVENTS, WINDOWS, 3, 2)
FLEET = PLANT.without_components()
REFERENCE = (10 * 10 + 12 * 7 + 7 * 7) / 24
DESIGN = Design.of(pd.DataFrame({"power": [1.0, 2.0, 4.0]}))


def rate(intensity, level, trend):
    if intensity == "log-linear":
        return lambda t: np.exp(level + trend * (t / REFERENCE - 0.5)) / REFERENCE
    shape = np.exp(trend)
    return lambda t: np.exp(level) * shape * t ** (shape - 1) / REFERENCE**shape


def area(function, start, end):
    return integrate.quad(function, start, end, epsabs=1e-12, epsrel=1e-11)[0]


def likelihood(records, rate_of):
    total = 0.0
    for event in records.events.itertuples():
        own = rate_of(event.unit, event.component)
        value = own(event.time) if np.isnan(event.since) else area(own, event.since, event.time)
        total += event.count * np.log(value)
    for window in records.windows.itertuples():
        for part in range(records.components):
            total -= area(rate_of(window.unit, part), window.start, window.end)
    return total


def count_prior(records, function):
    """The log density of the level, when the root of the expected count is half-Cauchy."""
    count = sum(area(function, w.start, w.end) for w in records.windows.itertuples())
    root = np.sqrt(count * records.components)
    return stats.halfcauchy.logpdf(root, scale=10) + np.log(root)


def normal(values, sd):
    return stats.norm.logpdf(values, 0, sd).sum()


@pytest.fixture
def assert_same_density(outputs_at):
    def check(records, plan, natural, density):
        name, data = stan_inputs(records, plan)
        model = build(Program.named(name), data)

        def flat(point):
            return np.concatenate(natural(outputs_at(model, point)))

        rng, gaps = np.random.default_rng(0), []
        for _ in range(4):
            point = rng.uniform(-1, 1, model.n_unconstrained)
            slopes = [flat(point + step) - flat(point - step) for step in 1e-5 * np.eye(len(point))]
            jacobian = np.linalg.slogdet(np.array(slopes) / 2e-5)[1]
            expected = np.sum(density(*natural(outputs_at(model, point)))) + jacobian
            gaps.append(model.log_prob_grad(point)[0] - expected)
        assert np.ptp(gaps) < 1e-6

    return check


def picked(*names):
    return lambda values: [values[name] for name in names]


@pytest.mark.parametrize(("intensity", "sd"), [("power-law", 0.75), ("log-linear", 2.5)])
def test_pooled(intensity, sd, assert_same_density):
    def density(level, trend):
        own = rate(intensity, level[0], trend[0])
        return likelihood(FLEET, lambda *_: own) + count_prior(FLEET, own) + normal(trend, sd)

    assert_same_density(FLEET, Plan(intensity), picked("level", "trend"), density)


@pytest.mark.parametrize(
    ("shape_text", "scale_text", "shape_prior", "scale_prior"),
    [
        ("gamma(1e-4, 1e-4)", "gamma(1e-4, 1e-4)", *[stats.gamma(1e-4, scale=1e4)] * 2),
        ("gamma(3, 2)", "gamma(2, 0.3)", stats.gamma(3, scale=0.5), stats.gamma(2, scale=1 / 0.3)),
        ("lognormal(0.2, 0.4)", "lognormal(2, 1)", stats.lognorm(0.4, scale=np.exp(0.2)), None),
    ],
)
def test_priors_on_shape_and_scale(
    shape_text, scale_text, shape_prior, scale_prior, assert_same_density
):
    scale_prior = scale_prior or stats.lognorm(1, scale=np.exp(2))

    def natural(values):
        shape = np.exp(values["trend"])
        return [shape, REFERENCE * np.exp(-values["level"] / shape)]

    def density(shape, scale):
        def own(t):
            return shape[0] / scale[0] * (t / scale[0]) ** (shape[0] - 1)

        prior = shape_prior.logpdf(shape) + scale_prior.logpdf(scale)
        return likelihood(FLEET, lambda *_: own) + prior

    stated = [priors.Prior.parse(text) for text in (shape_text, scale_text)]
    assert_same_density(FLEET, Plan("power-law", "complete", *stated), natural, density)


@pytest.mark.parametrize(
    ("intensity", "sd", "spread_sd"), [("power-law", 0.75, 0.25), ("log-linear", 2.5, 1.0)]
)
def test_fleet(intensity, sd, spread_sd, assert_same_density):
    def density(fleet_level, fleet_trend, rate_spread, trend_spread, effect, level, trend):
        return (
            likelihood(FLEET, lambda unit, _: rate(intensity, level[unit], trend[unit]))
            + count_prior(FLEET, rate(intensity, fleet_level[0], fleet_trend[0]))
            + normal(fleet_trend, sd)
            + normal(rate_spread, 1)
            + normal(trend_spread, spread_sd)
            + normal(effect, 1)
            + normal(level - fleet_level - DESIGN.matrix @ effect, rate_spread)
            + normal(trend - fleet_trend, trend_spread)
        )

    names = "fleet_level fleet_trend rate_spread trend_spread effect level trend"
    plan = Plan(intensity, "partial", design=DESIGN)
    assert_same_density(FLEET, plan, picked(*names.split()), density)


def test_plant(assert_same_density):
    plan = Plan(pooling="partial", design=DESIGN)
    spreads = {
        "rate_spread": 1,
        "trend_spread": 0.25,
        "component_rate_spread": 1.5,
        "component_trend_spread": 0.5,
        "member_rate_spread": 0.5,
    }

    def natural(values):
        names = "fleet_level fleet_trend effect component_level component_trend unit_level level"
        unit_trend = values["trend"][::2] - values["component_trend"][0]
        return [*picked(*names.split(), *spreads)(values), unit_trend]

    def density(fleet_level, fleet_trend, effect, part_level, part_trend, unit_level, level, *rest):
        unit_rate_sd, unit_trend_sd, part_rate_sd, part_trend_sd, member_sd, unit_trend = rest
        level, trend = level.reshape(3, 2), np.add.outer(unit_trend, part_trend)
        mean = np.add.outer(unit_level, part_level)
        return (
            likelihood(PLANT, lambda *member: rate("power-law", level[member], trend[member]))
            + count_prior(PLANT, rate("power-law", fleet_level[0], fleet_trend[0]))
            + normal(fleet_trend, 0.75)
            + sum(map(normal, rest, spreads.values()))
            + normal(effect, 1)
            + normal(part_level - fleet_level, part_rate_sd)
            + normal(part_trend - fleet_trend, part_trend_sd)
            + normal(unit_level - DESIGN.matrix @ effect, unit_rate_sd)
            + normal(unit_trend, unit_trend_sd)
            + normal(level - mean, member_sd)
        )

    assert_same_density(PLANT, plan, natural, density)


def test_virtual_age(assert_same_density):
    windows = pd.DataFrame({"unit": [0, 1, 2], "start": 0.0, "end": [10.0, 12.0, 7.0]})
    records = replace(FLEET, events=FLEET.events.dropna(), windows=windows)
    stretch = records.reference_age / REFERENCE

    def own_rate(level, trend):
        return rate("power-law", level - np.exp(trend) * np.log(stretch), trend)

    def density(fleet_level, fleet_trend, restoration, rate_spread, trend_spread, level, trend):
        total = 0.0
        for unit, end in enumerate(windows["end"]):
            own, repaired = own_rate(level[unit], trend[unit]), 0.0
            events = records.events[records.events["unit"] == unit].groupby("time")["count"].sum()
            for time, count in [*events.items(), (end, 0)]:
                removed = restoration[0] * repaired
                total += count * np.log(own(time - removed))
                total -= area(own, repaired - removed, time - removed)
                repaired = time
        return (
            total
            + count_prior(records, own_rate(fleet_level[0], fleet_trend[0]))
            + normal(fleet_trend, 0.75)
            + normal(rate_spread, 1)
            + normal(trend_spread, 0.25)
            + normal(level - fleet_level, rate_spread)
            + normal(trend - fleet_trend, trend_spread)
        )

    names = "fleet_level fleet_trend restoration rate_spread trend_spread level trend"
    assert_same_density(records, Plan("virtual-age", "partial"), picked(*names.split()), density)


def test_the_data_for_stan_do_not_grow_with_the_events():
    many = replace(FLEET, events=pd.concat([FLEET.events] * 1000, ignore_index=True))
    sizes = [
        {name: np.size(value) for name, value in stan_inputs(records, Plan())[1].items()}
        for records in (FLEET, many)
    ]
    assert sizes[0] == sizes[1]
