"""Calibration of the model of parts: its NHPP, the whole fit, true power laws and odd logs.

Worlds with too many events are dropped. That depends on the data alone, so ranks stay uniform.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from calibration.harness import Case, Replicate, repeat, seed_from
from calibration.odd_logs import odd_log
from calibration.synthetic_logs import power_law_ages
from shipstan import nhpp
from shipstan.engine import Sampler
from shipstan.forecast.records import Records
from shipstan.nhpp import priors
from shipstan.nhpp.model.parts import fitting, levels, terms
from shipstan.nhpp.model.parts.dictionaries import KNOCK_ONS, LIVES, Bathtubs

MOST_EVENTS = 400
SPAN = 24_000.0
PERIOD = SPAN / levels.PERIODS
MISSION = PERIOD / 4
#: The ages between which each unit is observed.
ONE, FLEET = [(0, SPAN)], [(0, SPAN), (SPAN / 4, SPAN), (0, 0.7 * SPAN), (0, 0.2 * SPAN)]
#: The shares of a span of time at which a true hazard is worked out.
_GRID = np.unique(np.r_[np.geomspace(1e-7, 1, 200), np.linspace(0, 1, 1000)])
_PERIOD_EDGES = np.r_[SPAN + PERIOD * levels.EDGES, SPAN + MISSION]
#: Gives a unit's hazards at some ages, as (component, age), from the ages at its last repairs.
Hazard = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _spread(scale: float, rng: np.random.Generator) -> float:
    """Draw from the half-Cauchy prior that a normal trims."""
    while True:
        spread = abs(scale * rng.standard_cauchy())
        if rng.random() < np.exp(-0.5 * (spread / priors.WIDEST_SPREAD) ** 2):
            return spread


def _nhpp(windows: list, components: int, count: float, rng: np.random.Generator) -> dict[str, Any]:
    """Draw an NHPP that expects ``count`` events of units whose factors are 1."""
    steady, deviation = priors.STEADY
    trend = rng.normal(0, deviation if rng.random() < steady else priors.POWER_LAW.sd)
    spreads = _spread(priors.UNIT_SPREAD, rng), _spread(priors.COMPONENT_SPREAD, rng)
    factors, shares = (
        rng.gamma(spread**-2, spread**2, size) + 1e-100
        for spread, size in zip(spreads, (len(windows), components), strict=True)
    )
    exposure = np.diff((np.array(windows) / SPAN) ** np.exp(trend)).sum()
    return {
        "trend": trend,
        "unit_spread": spreads[0],
        "component_spread": spreads[1],
        "unit_factor": factors if len(windows) > 1 else np.ones(1),
        #: The events that each component expects from age zero to the end of the span.
        "events": count * shares / shares.sum() / exposure,
    }


def nhpp_alone(windows: list, components: int, rng: np.random.Generator) -> Replicate:
    """Fit ``stan/nhpp_parts.stan`` with no curves or levels, to a world from its own prior."""
    spans = pd.DataFrame(windows, columns=["start", "end"], dtype=float)
    while True:
        world = _nhpp(windows, components, count := (10 * rng.standard_cauchy()) ** 2, rng)
        shape, totals = np.exp(world["trend"]), np.outer(world["unit_factor"], world["events"])
        ends = (spans.to_numpy() / SPAN) ** shape
        seen = rng.poisson(np.minimum(totals * np.diff(ends), 1e9))
        if seen.sum() <= MOST_EVENTS:
            break
    unit, component = (np.repeat(each.ravel(), seen.ravel()) for each in np.indices(seen.shape))
    time = SPAN * rng.uniform(*ends[unit].T) ** (1 / shape)
    events = pd.DataFrame({"unit": unit, "time": time, "component": component, "count": 1})
    events = events.assign(since=np.nan, kind="failure").sort_values(["unit", "time"])
    spans = spans.assign(unit=spans.index, stated_end=True)
    records = Records(events.reset_index(drop=True), spans, len(spans), components)
    sampler = Sampler(chains=1, draws=500, seed=seed_from(rng), engine="embedded")
    with patch.object(fitting, "terms", return_value={}):
        fit, arrays = fitting.fit_parts(
            records,
            sampler,
            pooled=len(spans) == 1,
            shape_prior=None,
            design=np.empty((len(spans), 0)),
        )
    shapes = np.exp(arrays["trend"][:, 0])
    rates = arrays["base"][:, 0] * shapes * (SPAN / records.reference_age) ** (shapes - 1)
    truth = {"trend": world["trend"], "log_count": np.log(count)}
    truth |= {"unit_spread": world["unit_spread"]} if len(spans) > 1 else {}
    truth |= {"component_spread": world["component_spread"]} if components > 1 else {}
    draws = {name: fit[name].ravel() for name in truth}
    truth["a part's last rate"] = totals[0, 0] * shape / SPAN
    draws["a part's last rate"] = rates * arrays["unit_factor"][:, 0]
    return Replicate(truth, draws, fit)


CASES = [
    Case("nhpp_parts, one part", partial(nhpp_alone, ONE, 1), 200),
    Case("nhpp_parts, a fleet", partial(nhpp_alone, FLEET, 3), 200),
]


def _choice(weights: np.ndarray, rng: np.random.Generator, size: int | None = None) -> Any:
    return rng.choice(len(weights), size, p=weights / np.sum(weights))


def _levels(prior: levels.LayerPrior, shape: tuple[int, int], rng: np.random.Generator) -> Any:
    """Draw one layer's levels, in each period of the records and then in the mission."""
    given = levels._settings(prior)
    sizes = [given[name] for name in ("motions", "starts", "dispersions")]
    motion, start, dispersion = np.unravel_index(_choice(given["prior"], rng), sizes)
    drift = np.diag(given["up"][motion], 1) + np.diag(given["down"][motion], -1)
    jump, size = given["jump_chance"][motion], given["dispersion"][dispersion]
    step = (1 - jump) * (drift + np.diag(1 - drift.sum(axis=1))) + jump * given["jump"][motion]
    steps = 2 ** (given["length"][0] - 1) * np.diff(_PERIOD_EDGES) / PERIOD
    path = [_choice(given["start"][start], rng, np.prod(shape))]
    for length in steps[1:]:
        moves = np.linalg.matrix_power(step, round(length))
        path.append([_choice(moves[place], rng) for place in path[-1]])
    found = np.exp(levels.LOG_LEVELS[np.transpose(path)]).reshape(*shape, -1)
    gammas = rng.gamma(size, 1 / size, found.shape)
    gammas[..., -1] = gammas[..., -2]  # The records end within their last period.
    return found * gammas


def _curves(dictionary: Bathtubs, series: int, rng: np.random.Generator) -> Callable[..., Any]:
    """Draw curves, and return what gives them at some ages, shaped (series, age).

    Each has a mean near 1 on a clock that is restarted after lives of about the given length.
    """
    beliefs = dictionary.beliefs
    numbers = _choice(beliefs.priors[_choice(beliefs.weights, rng)], rng, series)[:, None]
    early, fading, _, floor = dictionary.parameters[:, numbers]
    fading = np.take(dictionary.fadings, fading.astype(int)) / 2
    shape = dictionary.shape_of_curve[numbers]

    def factor(age: np.ndarray, life: np.ndarray | float) -> np.ndarray:
        lasting = floor + (1 - floor) * shape * (age / life) ** (shape - 1)
        return 2 * early / fading / (1 + age / life / fading) ** 3 + (1 - early) * lasting

    return factor


def _world(units: int, components: int, rng: np.random.Generator) -> list[Hazard]:
    """Draw each unit's hazards: the NHPP, times every layer of levels, times every curve."""
    world = _nhpp([(0, SPAN)] * units, components, units * 10 ** rng.uniform(0.5, 1.7), rng)
    shape, events = np.exp(world["trend"]), world["events"][:, None]
    level = np.ones((units, components, 1))
    for layer in terms.layers(components, pooled=units == 1).values():
        level = level * _levels(layer.prior, (units if layer.by_unit else 1, layer.width), rng)
    common, life = _curves(LIVES, 1, rng), _curves(LIVES, components, rng)
    repeats, knock_on = _curves(KNOCK_ONS, 1, rng), _curves(KNOCK_ONS, 1, rng)
    renews = rng.random((components, 1)) < priors.REPAIR_RENEWS[components > 1]
    gaps, unit_gap = SPAN / np.maximum(events, 1), SPAN / max(events.sum(), 1)

    def hazard(unit: int, age: np.ndarray, repaired: np.ndarray) -> np.ndarray:
        rate = world["unit_factor"][unit] * events / SPAN * shape * (age / SPAN) ** (shape - 1)
        rate *= level[unit][:, np.searchsorted(_PERIOD_EDGES[1:-1], age)] * common(age, SPAN)
        since = age - repaired[:, None]
        rate *= life(np.where(renews, np.minimum(since, age), age), np.where(renews, gaps, SPAN))
        rate *= repeats(since, gaps)
        if components > 1:
            by_another = repaired[:, None] < repaired.max()
            rate *= knock_on(np.where(by_another, age - repaired.max(), np.inf), unit_gap)
        return rate

    return [partial(hazard, unit) for unit in range(units)]


def _integrals(hazard: Hazard, start: float, length: float, repaired: np.ndarray) -> np.ndarray:
    """Return each component's cumulative hazard at the shares of a length that ``_GRID`` holds."""
    each = hazard(start + length * (_GRID[1:] + _GRID[:-1]) / 2, repaired) * length * np.diff(_GRID)
    return np.pad(each.cumsum(axis=1), [(0, 0), (1, 0)])


def _failures(hazard: Hazard, components: int, rng: np.random.Generator) -> tuple[list, np.ndarray]:
    """Return the age and component of a unit's failures, and each component's last such age."""
    found: list[tuple[float, int]] = []
    now, repaired = 0.0, np.full(components, -np.inf)
    while len(found) <= MOST_EVENTS:
        so_far = _integrals(hazard, now, SPAN - now, repaired)
        shares = [np.interp(rng.exponential(), each, _GRID, right=np.inf) for each in so_far]
        if (now := now + (SPAN - now) * min(shares)) > SPAN:
            break
        repaired[first := int(np.argmin(shares))] = now
        found.append((now, first))
    return found, repaired


def _whole_fit(units: int, components: int, rng: np.random.Generator) -> list[tuple]:
    """Rank the first unit's true chance among its draws, and give the error of their mean."""
    while True:
        hazards = _world(units, components, rng)
        failures, repaired = zip(*(_failures(h, components, rng) for h in hazards), strict=True)
        rows = [(f"U{u}", t, "failure", f"C{c}") for u in range(units) for t, c in failures[u]]
        if 1 < len(rows) <= MOST_EVENTS and len({row[3] for row in rows}) == components:
            break
    rows += [(f"U{unit}", SPAN, "end", "") for unit in range(units)]
    log = pd.DataFrame(sorted(rows), columns=["unit", "hours", "event", "component"])
    with warnings.catch_warnings(action="ignore"):
        process = nhpp.fit(log, chains=1, draws=400, seed=seed_from(rng)).process(unit="U0")
    found = []
    for quantity, time in (("a moment", MISSION / 100), ("a mission", MISSION)):
        truth = np.exp(-_integrals(hazards[0], SPAN, time, repaired[0])[:, -1].sum())
        chances = process.health_index(time)
        found.append((quantity, np.mean(chances < truth), chances.mean() - truth))
    return found


def whole_fit(parts: int = 200, fleets: int = 100) -> pd.DataFrame:
    """Rank the truth among the draws of default fits, in worlds from close to the model's prior.

    Each term is fitted given the means of the others, so the ranks need not be uniform. The 95%
    interval must not be too hopeful more often than it says, nor must the mean chance.
    """
    cases = {"one part": ((1, 1), parts), "four units of three parts": ((4, 3), fleets)}
    rows = [
        (name, *row)
        for name, (size, worlds) in cases.items()
        for each in repeat(partial(_whole_fit, *size), name, worlds)
        for row in each
    ]
    table = pd.DataFrame(rows, columns=["case", "quantity", "rank", "error"])
    for level in (50, 80, 95):
        table[f"held_{level}"] = (table["rank"] - 0.5).abs() <= level / 200
    groups = table.assign(too_hopeful=table["rank"] < 0.025).groupby(["case", "quantity"])
    found = groups.mean().assign(error_se=groups["error"].sem(), worlds=groups.size())
    allowed = 0.025 + 3 * np.sqrt(0.025 * 0.975 / found["worlds"])
    met = (found["too_hopeful"] <= allowed) & (found["error"] < 3 * found["error_se"])
    return found.assign(as_expected=met).reset_index()


def _on_a_power_law(rng: np.random.Generator) -> list[dict]:
    shape = rng.uniform(0.7, 2.5)
    scale = 1000 * 20 ** (-1 / shape)
    ages = power_law_ages(shape, scale, 0, 1000, rng)
    log = pd.DataFrame({"hours": [*ages, 1000], "event": ["repair"] * len(ages) + ["end"]})
    rows = []
    for model in ("power-law", "drift"):
        settings = {"chains": 2, "draws": 300, "warmup": 200, "seed": seed_from(rng)}
        with warnings.catch_warnings(action="ignore"):
            process = nhpp.fit(log, intensity=model, **settings).process()
        for share in (0.1, 0.2, 1 / 3, 0.5):
            time = 1000 * share
            truth, law = nhpp.power_law(shape, scale, age=1000), process.count_law(time)
            low, high = (law.limit(level)[0] for level in (0.025, 0.975))
            held = np.diff(truth.count_law(time).at_most([low - 1, high]))[0]
            rows.append((f"count over {share:.2g} of the record", model, high - low + 1, held))
        low, high = np.quantile(process.health_index(5), [0.025, 0.975])
        rows.append(
            ("a short mission's chance", model, high - low, low < truth.health_index(5) < high)
        )
    return rows


def on_power_laws(logs: int = 100) -> pd.DataFrame:
    """With about 20 events from a true power law: how much wider are the 95% intervals?"""
    rows = [row for each in repeat(_on_a_power_law, "power law", logs) for row in each]
    table = pd.DataFrame(rows, columns=["interval", "model", "width", "held"]).astype(
        {"held": float}
    )
    plain, drift = (table[table["model"] == m].reset_index() for m in ("power-law", "drift"))
    drift = drift.assign(wider=drift["width"] / plain["width"] - 1, plain_held=plain["held"])
    found = drift.groupby("interval")[["wider", "held", "plain_held"]].mean()
    return found.assign(as_expected=found["held"] > 0.93).reset_index()


def _starts(rng: np.random.Generator) -> str:
    log, options = odd_log(rng)
    try:
        with warnings.catch_warnings(action="ignore"):
            result = nhpp.fit(log, chains=2, draws=20, warmup=60, adapt_delta=0.8, **options)
            mission = result.mission
    except Exception as error:
        return f"{type(error).__name__}: {error}"[:150]
    sane = mission["chance"].between(0, 1).all() and np.isfinite(mission["trusted_time"]).all()
    return "answered" if sane else "absurd"


def odd_logs(logs: int = 300) -> pd.DataFrame:
    """Fit odd but valid logs, each with a short run."""
    found = pd.Series(repeat(_starts, "odd", logs), name="outcome").value_counts().reset_index()
    return found.assign(as_expected=found["outcome"] == "answered")


CHECKS = [whole_fit, on_power_laws, odd_logs]
