"""Fit the model of parts: each term in turn, given the posterior means of the others."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from shipstan.engine import Posterior, Sampler, Tuning, evaluator, sample_well
from shipstan.forecast.records import Records
from shipstan.nhpp import priors
from shipstan.nhpp.model.parts import modifications
from shipstan.nhpp.model.parts.base_rates import BANDS, BaseRates
from shipstan.nhpp.model.parts.clocks import History
from shipstan.nhpp.model.parts.curves import Curves, Estimate, Evaluate
from shipstan.nhpp.model.parts.dictionaries import PowerLaws
from shipstan.nhpp.model.parts.exposure import Exposure, month_cuts
from shipstan.nhpp.model.parts.levels import PERIODS, LevelFitter, Levels
from shipstan.nhpp.model.parts.stops import Stops
from shipstan.nhpp.model.parts.terms import terms

#: The most sweeps. A term is fitted again once the share of its expected events that has moved,
#: times its own mean departure from 1, passes the second number.
_SWEEPS, _SETTLED = 6, 0.0008
#: A long forecast holds a curve at the mean that it had in one of this many periods.
_LAST_PERIODS = 7
_KEPT = ["trend", "log_count", "base", "unit_factor", "new_unit_factor", "effect"]
_KEPT += ["unit_spread", "component_spread"]


def fit_parts(
    records: Records,
    sampler: Sampler,
    *,
    pooled: bool,
    shape_prior: priors.Prior | None,
    design: np.ndarray,
) -> tuple[Posterior, dict[str, np.ndarray]]:
    """Return the draws of ``stan/nhpp_parts.stan``, and the arrays that a forecast needs."""
    stops = Stops(records)
    history = History(stops)
    model = terms(history, pooled=pooled)
    rows, evaluated = _exposure(stops, model), dict[str, Any]()

    def run(program: str, data: Mapping[str, Any]) -> np.ndarray:
        if program not in evaluated:
            evaluated[program] = evaluator(program, sampler)
        return np.asarray(evaluated[program](data))

    rates = BaseRates(history, rows)
    trend = (
        priors.NO_TREND if records.lives else shape_prior or priors.normal(0, priors.POWER_LAW.sd)
    )
    steady = priors.STEADY_IF_STATED if records.stated.rates else priors.STEADY
    steady = (0.0, 1.0) if shape_prior or records.lives else steady
    power_laws = PowerLaws(trend, steady)

    nhpp = ["power_law"] if pooled else ["power_law", "unit_factor"]

    def fit_terms(rates: BaseRates, time: np.ndarray) -> dict[str, Estimate]:
        every = {"power_law": Curves(power_laws, stops.modes["kind"].to_numpy()), **model}
        fitters: dict[str, Any] = {n: t.on(history, rates.rows, run) for n, t in every.items()}
        return _sweep(
            fitters | ({} if pooled else {"unit_factor": rates.unit_factors}), rates, time
        )

    running = (
        np.ones(records.components) if records.stated.running is None else records.stated.running
    )
    running = running[stops.modes["component"]]
    time = rows.length[rows.point] * running[rows.mode]
    modified = _fit_modifications(fit_terms, rates, time, run)
    found = fit_terms(rates, time * modified.factor) | {"modification": modified}
    factors = [*model, "modification"]

    known, rest = (
        np.prod([found[name].factor for name in names], axis=0) for names in (factors, nhpp)
    )
    chances = found["power_law"].arrays["chances"][:, 0]
    guess = chances @ power_laws.trends
    data = rates.stan_data(time * known, rest, pooled=pooled) | {
        "trend_prior": trend.as_data(),
        "steady_chance": steady[0],
        "steady_sd": steady[1],
        "covariates": design.shape[1],
        "design": design,
        "trend_guess": guess,
        "trend_guess_sd": np.sqrt(np.abs(chances @ power_laws.trends**2 - guess**2) + 1e-4),
    }
    tuning = Tuning(warmup=250, adapt_delta=0.9 if records.total > 30 else 0.97, init_radius=1.0)
    raw = sample_well("nhpp_parts", data, sampler, tuning=tuning, keep=_KEPT).resting_on(evaluated)

    kept = {
        f"{term}_{name}": array for term in factors for name, array in found[term].arrays.items()
    }
    kept |= {"base": raw["base"][:, rates.of_mode] * running, "trend": raw["trend"]}
    kept |= {name: raw[name].astype("f4") for name in ("unit_factor", "new_unit_factor")}
    exposure = time * known * rest
    expected = exposure * rates.estimate(exposure)[rows.mode]
    clocked = {n: found[n].factor for n, t in model.items() if isinstance(t, Curves) and t.clocks}
    kept |= _lately(records, rows, clocked, expected)
    return raw, kept | _fitted(stops, rows, rows.length[rows.point] * known, expected)


def _exposure(stops: Stops, model: Mapping[str, Curves | Levels]) -> Exposure:
    records = stops.records
    cuts = [records.entries.min() + BANDS[None] * (records.ends.max() - records.entries.min())]
    cuts += [term.edges(records) for term in model.values() if isinstance(term, Levels)]
    cuts += [np.minimum(each.since, records.ends)[:, None] for each in modifications.of(records)]
    return Exposure.of(stops, cuts + ([month_cuts(stops)] if "common_season" in model else []))


def _fit_modifications(
    fit_terms: Callable[[BaseRates, np.ndarray], dict[str, Estimate]],
    rates: BaseRates,
    time: np.ndarray,
    run: Evaluate,
) -> Estimate:
    """Fit the modifications, given the other terms as the unmodified parts alone show them."""
    history, rows = rates.history, rates.rows
    if not (made := modifications.of(history.stops.records)):
        return Estimate(np.ones(len(time)), 0.0)
    kept = modifications.controls(made, history.stops, rows)
    controls, weight = BaseRates(history, replace(rows, events=rows.events * kept)), kept + 1e-9
    factors = {name: each.factor for name, each in fit_terms(controls, time * weight).items()}
    rate = controls.estimate(time * weight * np.prod(list(factors.values()), axis=0))[rows.mode]
    of_unit = factors.pop("unit", np.ones(len(time))) * factors.pop("unit_factor", 1)
    factors.pop("part", None)
    if "life" in factors:
        # A modification gets no credit for wear that was only extrapolated. So a component's life
        # curve has the same mean in the rows that were left out as in the controls.
        cell = 2 * rows.mode + kept
        mean = np.bincount(cell, time * factors["life"]) / (np.bincount(cell, time) + 1e-300)
        factors["life"] = factors["life"] / (mean[cell] + 1e-300)
    expected = time * rate * np.prod(list(factors.values()), axis=0)
    return modifications.fit(made, history, rows, expected, of_unit, run)


def _sweep(
    fitters: Mapping[str, Callable[[np.ndarray], Estimate]],
    rates: BaseRates,
    time: np.ndarray,
) -> dict[str, Estimate]:
    """Fit the terms over and over, in order of the evidence that each has alone.

    Several terms could often explain the same events, and the first to be fitted keeps most.
    """
    exposure, mode, running = time, rates.rows.mode, rates.rows.after_last_event
    factors: dict[str, np.ndarray | float] = dict.fromkeys(fitters, 1.0)

    def fit(name: str, expected: np.ndarray) -> Estimate:
        # One overdue life is not many missing failures. So a level takes no more evidence from a
        # part's present life for its being worn.
        if isinstance(fitters[name], LevelFitter):
            expected = expected / np.maximum(running * factors.get("life", 1), 1)
        return fitters[name](expected)

    given = dict.fromkeys(fitters, exposure * rates.estimate(exposure)[mode])
    found = {name: fit(name, given[name]) for name in fitters}
    for name in sorted(found, key=lambda name: -found[name].log_bayes_factor) * _SWEEPS:
        rate = rates.estimate(exposure)[mode]
        exposure = exposure / factors[name]
        expected = exposure * rate
        moved = np.abs(expected - given[name]).sum() / expected.sum()
        departure = np.average(np.abs(found[name].factor - 1), weights=expected)
        if moved * (departure + 0.01) > _SETTLED:
            given[name], found[name] = expected, fit(name, expected)
        factors[name] = np.maximum(found[name].factor, 1e-12)
        exposure = exposure * factors[name]
    return found


def _lately(
    records: Records, rows: Exposure, curves: Mapping[str, np.ndarray], expected: np.ndarray
) -> dict[str, np.ndarray]:
    """Return each curve's mean in each of a unit's last periods, given the curves before it."""
    back = (records.ends[rows.unit] - rows.age) / (records.ends - records.entries)[rows.unit]
    period = np.minimum(back * PERIODS, _LAST_PERIODS).astype(int)
    cell, found = (rows.unit * (_LAST_PERIODS + 1) + period)[rows.point], {}
    cells = records.units * (_LAST_PERIODS + 1)
    for name, factor in reversed(list(curves.items())):
        after = np.bincount(cell, expected, cells)
        expected = expected / np.maximum(factor, 1e-12)
        before = np.bincount(cell, expected, cells)
        means = ((after + 1e-300) / (before + 1e-300)).reshape(records.units, -1)
        found[f"{name}_lately"] = means[:, :-1].astype("f4")
    return found


def _fitted(
    stops: Stops, rows: Exposure, known: np.ndarray, expected: np.ndarray
) -> dict[str, Any]:
    """Return each part's mean factor, and the stops of each kind expected in each piece."""
    records, kinds, modes = stops.records, len(stops.kinds), len(stops.modes)
    part, pieces = rows.unit[rows.point] * modes + rows.mode, rows.length > 0
    by_part = np.bincount(part, known, records.units * modes).reshape(records.units, -1)
    by_piece = np.bincount(rows.point * kinds + rows.mode % kinds, expected, len(pieces) * kinds)
    return {
        "mean_factor": by_part / records.exposure[:, None],
        "pieces": np.column_stack([rows.unit, rows.age, rows.length])[pieces],
        "expected": by_piece.reshape(-1, kinds)[pieces].astype("f4"),
    }
