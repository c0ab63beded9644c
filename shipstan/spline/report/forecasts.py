"""Tidy tables of curves, forecasts, distances and spares."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from shipstan.errors import InputError
from shipstan.output import summarise
from shipstan.spline.model.layers import Model, Rng
from shipstan.spline.model.requests import Subject

#: Samples behind a forecast; fewer for a very long one, so that memory stays bounded.
_SAMPLES, _MOST_CELLS = 20_000, 4_000_000
_SUMMARY = ["mean", "lower", "median", "upper"]


def sampled_for(model: Model, columns: int) -> Model:
    """Return the model with enough samples for steady limits."""
    return model.with_samples(min(_SAMPLES, _MOST_CELLS // columns + 1))


def curves(model: Model, exposure: float, interval: float, rng: Rng) -> pd.DataFrame:
    """Return the three layers of curves at each whole age of the records."""
    fleet, ages = model.fleet, model.fleet.basis.whole_ages()

    def rows(level: str, name: str, values: np.ndarray) -> pd.DataFrame:
        scaled = exposure * model.on_data_scale(values)
        return summarise(scaled, interval, level=level, name=name, age=ages).drop(columns="sd")

    types = model.known_types(ages, rng)
    parts = [rows("archetype", "all", model.archetype(ages, rng).values)]
    parts += [rows("type", name, c.values) for name, c in zip(fleet.types, types, strict=True)]
    parts += [
        rows("ship", name, model.known_ship(ship, types[fleet.ship_type[ship]], rng))
        for ship, name in enumerate(fleet.ships)
    ]
    return pd.concat(parts, ignore_index=True)


def forecast(
    model: Model, subject: Subject, ages: np.ndarray, exposure: float, interval: float, rng: Rng
) -> pd.DataFrame:
    """Return the distribution of a new record at each age."""
    model = sampled_for(model, len(ages))
    paths = subject.curves(model, ages, rng)
    table = summarise(model.observe(paths, exposure, rng), interval, age=ages)
    table["mean"] = model.expected(paths, exposure).mean(axis=0)
    return table[["age", *_SUMMARY]].assign(extrapolated=model.fleet.basis.beyond(ages))


def distances(model: Model, ages: np.ndarray, interval: float, rng: Rng) -> pd.DataFrame:
    """Return the root mean square gap between each pair of type curves, nearest first."""
    fleet = model.fleet
    types = model.known_types(ages, rng)
    seen = [set(np.round(fleet.ages[fleet.record_type == kind])) for kind in range(len(types))]
    rows = [
        summarise(
            np.sqrt(np.mean((types[one].values - types[other].values) ** 2, axis=1)),
            interval,
            type=fleet.types[one],
            other=fleet.types[other],
        ).assign(shared_ages=len(seen[one] & seen[other] & set(np.round(ages))))
        for one, other in combinations(range(len(types)), 2)
    ]
    if not rows:
        raise InputError("The records hold only one type, so there are no distances.")
    return pd.concat(rows).sort_values("mean", kind="stable", ignore_index=True)


def spares_in_service(
    model: Model,
    plan: Sequence[tuple[int, np.ndarray]],
    exposure: np.ndarray,
    levels: tuple[float, float],
    rng: Rng,
) -> pd.DataFrame:
    """Return the spares for each ship over its own ages, and for all of them from one store.

    ``exposure`` has a value for each year. ``levels`` are the interval and the service level.
    """
    fleet = model.fleet
    every_age = np.unique(np.concatenate([ages for _, ages in plan]))
    model = sampled_for(model, len(every_age) + len(plan) // 4)
    types = model.known_types(every_age, rng)
    rows, totals = [], []
    for ship, ages in plan:
        paths = model.known_ship(ship, types[fleet.ship_type[ship]].at(ages), rng)
        totals.append(model.observe(paths, exposure, rng).sum(axis=1))
        rows.append(_spares_row(model, "ship", fleet.ships[ship], ages, totals[-1], levels))
    if len(plan) > 1:
        rows.insert(0, _spares_row(model, "fleet", "all", every_age, np.sum(totals, 0), levels))
    return pd.concat(rows, ignore_index=True)


def spares_for_new(
    model: Model,
    subject: Subject,
    ships: int,
    ages: np.ndarray,
    exposure: np.ndarray,
    levels: tuple[float, float],
    rng: Rng,
) -> pd.DataFrame:
    """Return the spares for new sister ships, which share one type and one store."""
    model = sampled_for(model, len(ages))
    parent = subject.type_curve(model, ages, rng)
    total = np.zeros(len(parent.values))
    for _ in range(ships):
        total += model.observe(model.new_ship(parent, rng), exposure, rng).sum(axis=1)
    if ships == 1:
        return _spares_row(model, "ship", subject.description, ages, total, levels)
    return _spares_row(model, "fleet", f"{ships} of {subject.description}", ages, total, levels)


def _spares_row(
    model: Model,
    level: str,
    name: str,
    ages: np.ndarray,
    failures: np.ndarray,
    levels: tuple[float, float],
) -> pd.DataFrame:
    interval, service_level = levels
    row = summarise(
        failures, interval, level=level, name=name, first_age=ages[0], last_age=ages[-1]
    )
    return row.drop(columns="sd").assign(
        service_level=service_level,
        spares=int(np.quantile(failures, service_level, method="inverted_cdf")),
        extrapolated=bool(model.fleet.basis.beyond(ages).any()),
    )
