"""The jumps that a fit found in its levels, as changes in the rate of repairs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from shipstan.forecast.streams import CHANGE_COLUMNS
from shipstan.nhpp.model.parts.fit import Fit
from shipstan.nhpp.model.parts.levels import EDGES, Levels

#: Jumps within this many periods of each other are taken for one change of uncertain date.
_NEAR = 3.5
_LEAST_PROBABILITY, _DRAWS = 0.2, 1000


def changes(fit: Fit) -> pd.DataFrame:
    """Return the likeliest change of each series that may have had one."""
    rows = [row for name, term in fit.levels.items() for row in _changes(fit, name, term)]
    return pd.DataFrame(rows, columns=CHANGE_COLUMNS)


def _changes(fit: Fit, name: str, term: Levels) -> Iterator[tuple[Any, ...]]:
    records, modes, rng = fit.records, fit.stops.modes, fit.sampler.rng(f"changes {name}")
    near = np.abs(EDGES[:-1, None] - EDGES[:-1]) <= _NEAR
    jumped, group = fit.arrays[f"{name}_jumped"].clip(0), fit.arrays[f"{name}_group"]
    around, middles = jumped @ near, np.r_[EDGES[0], (EDGES[:-1] + EDGES[1:]) / 2]
    for series in np.flatnonzero(around.max(axis=1)[group] >= _LEAST_PROBABILITY):
        unit, place = divmod(int(series), term.width)
        own = modes[(term.series == place) & modes["repairs"]]
        if own.empty:
            continue
        chances = jumped[group[series]] * near[around[group[series]].argmax()].astype(float)
        period = rng.choice(len(chances), _DRAWS, p=chances / chances.sum())
        back = rng.uniform(middles[period], middles[period + 1]) * term.period_length(records)
        since = records.span[1] + back
        units = np.array([unit]) if term.by_unit else np.arange(records.units)
        if term.by_unit:
            since = records.calendar.date(np.full(_DRAWS, unit), records.ends[unit] + back)
        factor = _factor(fit, units, own.index, since, rng)
        # A level that jumped while the repairs kept their pace only offsets another term.
        probability = min(chances.sum(), 1) * max(np.mean(factor > 1), np.mean(factor < 1))
        component = int(own["component"].iloc[0]) if term.width > 1 else -1
        yield unit if term.by_unit else -1, component, probability, since, factor


def _factor(
    fit: Fit, units: np.ndarray, modes: pd.Index, since: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw the recorded rate of repairs after each date over that before it."""
    records, leads = fit.records, fit.stops.leads
    leads = leads[leads["unit"].isin(units) & leads["mode"].isin(modes)]
    dates = records.calendar.date(leads["unit"].to_numpy(), leads["time"].to_numpy())
    order = np.argsort(dates)
    totals = np.r_[0, np.cumsum(leads["led"].to_numpy()[order])]
    before = totals[np.searchsorted(dates[order], since)]
    unit, date = np.meshgrid(units, np.linspace(since.min(), since.max(), 20))
    observed = records.observed_by(unit, records.calendar.age(unit, date)).sum(axis=1)
    total = records.exposure[units].sum()
    share = np.clip(np.interp(since, date[:, 0], observed) / total, 1e-6, 1 - 1e-6)
    return rng.gamma(totals[-1] - before + 0.5) / rng.gamma(before + 0.5) * share / (1 - share)
