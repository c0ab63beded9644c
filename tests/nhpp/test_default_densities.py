"""The default model's densities, against ones written stop by stop with no coordinates."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from shipstan.engine import Program
from shipstan.engine.embedded import build
from shipstan.forecast.records import Records
from shipstan.nhpp.model.fitting import Plan, prior_fields, stan_inputs
from shipstan.nhpp.model.parts.design import Design

SIZES = ("walk_size", "drift_size", "repair_size")
# A tie, a count at one instant, late entry, a break in the record, and a unit with no events.
AGES = {0: [1.3, 1.32, 2.9, 5.5, 5.5, 5.9, 9.0, 11.7], 1: [4.1, 4.6, 8.7, 10.4], 2: []}
WINDOWS = [(0, 0.0, 12.0), (1, 3.0, 6.0), (1, 8.0, 11.0), (2, 0.0, 7.0)]
OVERHAULS = [3.5, 8.2]


def records(units, counted=False, overhauled=False):
    rows = [(unit, age, np.nan, 1 + (age == 9)) for unit in range(units) for age in AGES[unit]]
    if counted:
        rows[-2:] = [(1, 9.0, 8.0, 1), (1, 10.5, 9.0, 3)]
    events = pd.DataFrame(rows, columns=["unit", "time", "since", "count"])
    windows = pd.DataFrame([w for w in WINDOWS if w[0] < units], columns=["unit", "start", "end"])
    known = Records(events.assign(component=0, kind="failure"), windows, units)
    renewals = pd.DataFrame(
        {"unit": 0, "time": OVERHAULS, "component": -1, "overhaul": True, "service": False}
    )
    return replace(known, renewals=renewals) if overhauled else known


def stop_inputs(known):
    design = Design.of(known, lambda name: np.empty((1, 0)), pooled=known.units == 1)
    name = "nhpp_stops" if known.units == 1 else "nhpp_stops_fleet"
    plan = Plan("drift", "complete" if known.units == 1 else "partial")
    return design.stop_data, name, prior_fields(known, plan) | design.stop_data.fields


def virtual_age(age, unit, values):
    virtual, last = 0.0, 0.0
    for overhaul in OVERHAULS if unit == 0 and "restoration" in values else ():
        if overhaul < age:
            virtual, last = (1 - values["restoration"][0]) * (virtual + overhaul - last), overhaul
    return virtual + age - last


def plain_likelihood(data, values, unit):
    """Follow one unit through time, with the drift of each period integrated by quadrature."""
    layout, reference = data.layout, data.layout.records.reference_age
    walk = data.walk.basis @ values["walk_steps"]
    repair = data.repair.basis @ values["repair_terms"]
    shape, level = np.exp(values["trend"][unit]), values["level"][unit]
    rows = layout.records.events.query("unit == @unit")
    ages = np.unique(rows["time"][rows["since"].isna()])
    windows = [w[1:] for w in WINDOWS if w[0] == unit]

    def rate(age):
        start = max(start for start, _ in windows if start < age)
        earlier = ages[(ages < age) & (ages > start)] if layout.has_gaps else []
        state = np.sum(layout.state_ends < age - earlier[-1]) if len(earlier) else -1
        band = int(np.ceil(age / 12 * layout.bands)) - 1
        return (
            np.exp(level + walk[band] + repair[state])
            * shape
            * virtual_age(age, unit, values) ** (shape - 1)
            / reference**shape
        )

    def area(start, end):
        cuts = np.r_[
            start,
            end,
            OVERHAULS,
            layout.edges,
            np.add.outer(ages, np.r_[0, layout.state_ends]).ravel(),
        ]
        cuts = np.unique(np.clip(cuts, start, end))
        return sum(integrate.quad(rate, *edge)[0] for edge in pairwise(cuts))

    counted = rows.dropna(subset="since")
    total = sum(np.log(rate(age)) for age in ages)
    total += sum(row.count * np.log(area(row.since, row.time)) for row in counted.itertuples())
    rho, variance = values["persistence"][0], values["drift_size"][0] ** 2 + 1e-6
    mean, spread, edges = 1.0, variance, np.linspace(0, 12, layout.periods + 1)
    for low, high in pairwise(edges):
        expected = sum(area(max(a, low), min(b, high)) for a, b in windows if a < high and b > low)
        seen = np.sum((ages > low) & (ages <= high))
        seen += counted["count"][counted["time"].between(low, high, "right")].sum()
        prior = stats.gamma(mean**2 / spread, scale=spread / mean)
        drift = np.exp(np.linspace(-80, 6, 20_000))
        weight = prior.pdf(drift) * drift ** (seen + 1) * np.exp(-drift * expected)
        total += np.log(weight.sum())
        first, second = (np.average(drift**power, weights=weight) for power in (1, 2))
        mean = 1 + rho * (first - 1)
        spread = (1 - rho**2) * variance + rho**2 * (second - first**2)
    return total


def plain_density(data, values):
    known = data.layout.records
    level, trend = (values.get(f"fleet_{name}", values[name])[0] for name in ("level", "trend"))
    ends = (known.windows[["start", "end"]] / known.reference_age) ** np.exp(trend)
    root = np.sqrt(np.exp(level) * (ends["end"] - ends["start"]).sum())
    total = stats.halfcauchy.logpdf(root, scale=10) + np.log(root)
    total += np.log(stats.norm.pdf(trend, 0, [0.07, 0.75]).mean())
    drift = np.hypot(0.07, 0.3 * values.get("rate_spread", 0))
    for name, scale in zip(SIZES, (0.15, drift, 0.07), strict=True):
        total += (
            stats.cauchy.logpdf(values[name], 0, scale) - (values[name] / (15 * scale)) ** 2 / 2
        )
    total += stats.beta.logpdf(values["persistence"], 2, 1)
    total += stats.norm.logpdf(values["walk_steps"], 0, values["walk_size"]).sum()
    total += stats.norm.logpdf(values["repair_terms"], 0, values["repair_size"]).sum()
    if known.units > 1:
        total += stats.norm.logpdf(
            [values["rate_spread"][0], values["trend_spread"][0]], 0, [1, 0.25]
        ).sum()
        total += stats.cauchy.logpdf(values["trend_spread"], 0, 0.15)
        total += stats.norm.logpdf(values["trend_spread"], 0, 15 * 0.15)
        total += stats.norm.logpdf(values["level"], level, values["rate_spread"]).sum()
        total += stats.norm.logpdf(values["trend"], trend, values["trend_spread"]).sum()
    return float(total[0] + sum(plain_likelihood(data, values, u) for u in range(known.units)))


@pytest.mark.parametrize(
    ("units", "counted", "overhauled"),
    [(1, False, False), (1, False, True), (3, False, True), (3, True, False)],
)
def test_the_density_of_stops(units, counted, overhauled, outputs_at):
    data, name, fields = stop_inputs(records(units, counted, overhauled))
    assert data.layout.periods > 1 and data.layout.has_gaps != counted
    model = build(Program.named(name), fields)
    names = [*SIZES, "persistence", "level", "trend", "walk_steps", "repair_terms"]
    names += ["fleet_level", "fleet_trend", "rate_spread", "trend_spread"] * (units > 1)
    names += ["restoration"] * overhauled

    def flat(point):
        values = outputs_at(model, point)
        return np.concatenate([values[name] for name in names])

    rng, gaps = np.random.default_rng(0), []
    for _ in range(3):
        point = rng.uniform(-1, 0.3, model.n_unconstrained)
        point[:4] -= 0.6
        slopes = [flat(point + step) - flat(point - step) for step in 1e-5 * np.eye(len(point))]
        jacobian = np.linalg.slogdet(np.array(slopes) / 2e-5)[1]
        values = outputs_at(model, point)
        # Within a piece, Stan weights the states by one rough shape. With each unit's own shape in
        # its place the density is exact, and the rough one must come close to that.
        restoration = values.get("restoration", [0.0])[0]
        own = [
            replace(data, pilot=replace(data.pilot, shape=shape, restoration=restoration))
            for shape in np.exp(values["trend"])
        ]
        states = np.choose(
            fields["piece_member"][:, None] - 1, [each.fields["piece_states"] for each in own]
        )
        exact = build(Program.named(name), fields | {"piece_states": states})
        found = exact.log_prob_grad(point)[0]
        assert model.log_prob_grad(point)[0] == pytest.approx(found, abs=0.1)
        expected = plain_density(data, outputs_at(exact, point)) + jacobian
        gaps.append(found - expected)
    assert np.ptp(gaps) < 1e-4


def test_the_size_of_stans_data_does_not_grow_with_the_events():
    def size(events):
        ages = np.sort(np.random.default_rng(0).uniform(0, 12, events))
        rows = pd.DataFrame({"unit": 0, "time": ages, "since": np.nan, "count": 1, "component": 0})
        fields = stop_inputs(Records(rows.assign(kind="failure"), records(1).windows, 1))[2]
        return sum(map(np.size, fields.values()))

    assert size(20_000) == size(200)


@pytest.mark.parametrize("intensity", ["drift", "power-law", "log-linear", "virtual-age"])
def test_a_vanishing_spread_makes_no_false_peak(intensity, outputs_at):
    """Once a spread is tiny, the density must fall with its logarithm and nothing else."""
    known, plan = records(3).without_components(), Plan(intensity, "partial")
    if intensity == "drift":
        name, fields = stop_inputs(known)[1:]
    else:
        name, fields = stan_inputs(known, plan)
    model = build(Program.named(name), fields)
    steps = np.eye(model.n_unconstrained)

    def log_spread(point):
        return np.log(outputs_at(model, point)["rate_spread"][0])

    coordinate = max(steps, key=lambda step: abs(log_spread(step) - log_spread(0 * step)))
    way = np.sign(log_spread(coordinate) - log_spread(0 * coordinate))
    points = [np.where(coordinate, -way * far, 0.7) for far in (20.0, 60.0)]
    assert max(map(log_spread, points)) < -10
    fall = np.subtract(*(model.log_prob_grad(point)[0] for point in points))
    # The default model's coordinate shrinks the unit's drift with the spread, so both count.
    sizes = 2 if intensity == "drift" else 1
    assert fall == pytest.approx(sizes * np.subtract(*map(log_spread, points)), abs=1e-3)
