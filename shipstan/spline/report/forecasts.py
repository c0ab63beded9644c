"""Tidy tables of curves, forecasts, distances and spares."""

from itertools import combinations

import numpy as np
import pandas as pd

from shipstan.decisions import stock_for_samples
from shipstan.errors import InputError
from shipstan.output import summarise
from shipstan.spline.model.base import Model, Rng
from shipstan.spline.model.counts import CountModel
from shipstan.spline.model.fitted import FleetFit
from shipstan.spline.model.requests import Ages, ShipChoice
from shipstan.spline.report import cautions

#: Enough samples for steady limits.
SAMPLES = 20_000


def curves(fit: FleetFit) -> pd.DataFrame:
    """Return the three layers of curves at each whole age of the records."""
    model, fleet, ages, rng = fit.model, fit.fleet, fit.ages(None), fit.sampler.rng("curves table")

    def rows(level: str, name: str, values: np.ndarray) -> pd.DataFrame:
        table = _summary(
            fit, fit.exposure * model.on_data_scale(values), level=level, name=name, age=ages
        )
        return table.assign(unit=name if level == "ship" else "")

    types = model.known_types(ages, rng)
    parts = [rows("archetype", "all", model.archetype(ages, rng).values)]
    parts += [rows("type", name, c.values) for name, c in zip(fleet.types, types, strict=True)]
    parts += [
        rows("ship", name, model.known_ship(ship, types[fleet.ship_type[ship]], rng))
        for ship, name in enumerate(fleet.ships)
    ]
    return pd.concat(parts, ignore_index=True)


def forecast(fit: FleetFit, choice: ShipChoice, ages: np.ndarray) -> pd.DataFrame:
    """Return the distribution of a new record at each age."""
    model, rng = fit.model.with_samples(SAMPLES, len(ages)), fit.sampler.rng("forecast")
    paths = choice.curves(model, ages, rng)
    table = _summary(fit, model.observe(paths, fit.exposure, rng), age=ages).assign(
        mean=model.expected(paths, fit.exposure).mean(axis=0),
        extrapolated=fit.fleet.extrapolated(choice.kinds, ages),
    )
    return cautions.attached(table, cautions.for_answer(fit, [(choice.kinds, ages)]))


def distances(fit: FleetFit, ages: np.ndarray) -> pd.DataFrame:
    """Return the root mean square gap between each pair of type curves, nearest first."""
    model, fleet, rng = fit.model, fit.fleet, fit.sampler.rng("distances")
    types = model.known_types(ages, rng)
    seen = [set(np.round(fleet.ages[fleet.record_type == kind])) for kind in range(len(types))]
    rows = [
        summarise(
            np.sqrt(np.mean((types[one].values - types[other].values) ** 2, axis=1)),
            fit.options.interval,
            type=fleet.types[one],
            other=fleet.types[other],
        ).assign(shared_ages=len(seen[one] & seen[other] & set(np.round(ages))))
        for one, other in combinations(range(len(types)), 2)
    ]
    if not rows:
        raise InputError("The records hold only one type, so there are no distances.")
    table = pd.concat(rows).sort_values("mean", kind="stable", ignore_index=True)
    return cautions.attached(
        table, cautions.on_extrapolation(fit, [((k,), ages) for k in range(len(types))])
    )


def spares_in_service(fit: FleetFit, ships: list[int], ages: Ages | None) -> pd.DataFrame:
    """Return the spares for each ship over its own ages, and for all of them from one store."""
    fleet, rng = fit.fleet, fit.sampler.rng("spares")
    exposure, offset = _exposures_and_offsets(fit, ages)
    plan = [
        ((int(fleet.ship_type[ship]),), _period(fit, ages, fleet.last_ages[ship] + 1) - offset)
        for ship in ships
    ]
    every_age = np.unique(np.concatenate([own for _, own in plan]))
    model = fit.model.with_samples(SAMPLES, len(every_age) + len(plan) // 4)
    types = model.known_types(every_age, rng)
    rows, total = [], np.zeros((2, len(types[0].values)))
    for ship, (kinds, own) in zip(ships, plan, strict=True):
        failures = _failures(
            model, model.known_ship(ship, types[kinds[0]].at(own), rng), exposure, rng
        )
        rows.append(_spares_row(fit, "ship", fleet.ships[ship], [(kinds, own)], failures, offset))
        total += failures
    if len(plan) > 1:
        rows.insert(0, _spares_row(fit, "fleet", "all", plan, total, offset))
    table = pd.concat(rows, ignore_index=True)
    return cautions.attached(table, cautions.for_answer(fit, plan, spares=ages is None))


def spares_for_new(
    fit: FleetFit, choice: ShipChoice, ships: int, ages: Ages | None
) -> pd.DataFrame:
    """Return the spares for new sister ships, which share one type and one store."""
    exposure, offset = _exposures_and_offsets(fit, ages)
    life = _period(fit, ages, fit.fleet.starting_age) - offset
    model, rng = fit.model.with_samples(SAMPLES, len(life)), fit.sampler.rng("spares")
    parent = choice.type_curve(model, life, rng)
    total = np.zeros((2, len(parent.values)))
    for _ in range(ships):
        total += _failures(model, model.new_ship(parent, rng), exposure, rng)
    level, name = ("ship", "") if ships == 1 else ("fleet", f"{ships} of ")
    plan = [(choice.kinds, life)]
    table = _spares_row(fit, level, name + choice.description, plan, total, offset)
    return cautions.attached(table, cautions.for_answer(fit, plan, spares=ages is None))


def _failures(
    model: Model, curves: np.ndarray, exposure: np.ndarray | float, rng: Rng
) -> np.ndarray:
    """Draw a period's failures and, for a steadier mean, how many each draw expects."""
    drawn = model.observe(curves, exposure, rng)
    expected = model.expected(curves, exposure) if isinstance(model, CountModel) else drawn
    return np.stack([drawn, expected]).sum(axis=2)


def _exposures_and_offsets(
    fit: FleetFit, ages: Ages | None
) -> tuple[np.ndarray | float, np.ndarray | int]:
    """Return each period's exposure, and how much earlier the middle of a part period falls."""
    if ages is not None:
        return fit.exposure, 0
    return fit.exposure * fit.shares, (1 - fit.shares) / 2 if fit.fleet.from_log else 0


def _period(fit: FleetFit, ages: Ages | None, start: float) -> np.ndarray:
    if ages is not None:
        return fit.ages(ages)
    return (int(start) if start % 1 == 0 else start) + np.arange(len(fit.shares))


def _summary(fit: FleetFit, samples: np.ndarray, **labels: object) -> pd.DataFrame:
    return fit.step.in_unit(summarise(samples, fit.options.interval, **labels).drop(columns="sd"))


def _spares_row(
    fit: FleetFit,
    level: str,
    name: str,
    plan: cautions.ShipAges,
    failures: np.ndarray,
    offset: np.ndarray | int,
) -> pd.DataFrame:
    ages = np.concatenate([own - offset for _, own in plan])
    stock = stock_for_samples(failures[0], fit.options.service_level)
    row = _summary(
        fit, failures[0], level=level, name=name, first_age=ages.min(), last_age=ages.max()
    )
    return row.assign(
        mean=failures[1].mean(),
        service_level=fit.options.service_level,
        spares=int(stock.spares),
        extrapolated=any(fit.fleet.extrapolated(kinds, own).any() for kinds, own in plan),
        unit=name,
        chance_enough=float(stock.chance_enough),
    )
