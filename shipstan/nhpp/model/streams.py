"""One fitted process: its draws as curves, beside the records that it was fitted to."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from shipstan.engine import Posterior
from shipstan.nhpp.measures.curves import Curve, LogLinear, PowerLaw, VirtualAge
from shipstan.nhpp.measures.process import thinning
from shipstan.nhpp.model.records import Records

#: Elements in one block of intermediate values.
_BLOCK = 500_000


@dataclass(frozen=True)
class Stream:
    records: Records
    #: Shaped (draw, unit, component). A pooled fleet is one unit here.
    curves: Curve
    #: The median unit and a unit not yet seen, shaped (draw, component). None without pooling.
    typical: Curve | None
    new: Curve | None

    @staticmethod
    def of(posterior: Posterior, records: Records, group: int | None = None) -> "Stream":
        """Read what ``fit_records`` returned, or one group of several that were stacked."""
        curves = _read_curve(posterior, "", group)
        if "unit" not in posterior.axes(fields(curves)[0].name):
            return Stream(records, curves, curves[:, 0], curves[:, 0])
        if not any(name.startswith("fleet_") for name in posterior.draws):
            return Stream(records, curves, None, None)
        typical, new = (_read_curve(posterior, prefix, group) for prefix in ("fleet_", "new_"))
        return Stream(records, curves, typical[:, 0], new[:, 0])

    @property
    def draws(self) -> int:
        return self.curves.size[0]

    @property
    def pooled(self) -> bool:
        return self.curves.size[1] == 1

    def of_unit(self, unit: int | np.ndarray) -> Curve:
        return self.curves[:, unit * (not self.pooled)]

    def thinned(self, most: int) -> "Stream":
        return replace(self, curves=self.curves[thinning(self.draws, most)])

    def expected(self, spans: pd.DataFrame) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield, block by block, the events expected in each span, shaped (draw, span).

        Spans have a unit, start and end. Under imperfect repair they must hold no repair.
        """
        length = (spans["end"] - spans["start"]).to_numpy()
        for rows, curve, age in self._blocks(spans["unit"], spans["start"], inclusive=True):
            yield rows, curve.between(age, length[rows, None]).sum(axis=2)

    def log_rates(self, events: pd.DataFrame) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield, block by block, the log rate just before each event, shaped (draw, event)."""
        for rows, curve, age in self._blocks(events["unit"], events["time"], inclusive=False):
            yield rows, np.logaddexp.reduce(curve.log_rate(age), axis=2)

    def pieces(self, windows: pd.DataFrame, unit: np.ndarray, age: np.ndarray) -> pd.DataFrame:
        """Split windows at the given ages, and at each repair if repairs change the rate.

        The pieces come in order of unit and age. "cuts" counts the given ages before each.
        """
        repairs = self.records.events.iloc[: None if isinstance(self.curves, VirtualAge) else 0]
        owner = np.concatenate([unit, repairs["unit"], windows["unit"], windows["unit"]])
        at = np.concatenate([age, repairs["time"], windows["start"], windows["end"]])
        opens = np.repeat([0, 1, -1], [len(age) + len(repairs), len(windows), len(windows)])
        order = np.lexsort((at, owner))
        at = at[order]
        kept = np.flatnonzero((np.cumsum(opens[order])[:-1] > 0) & (np.diff(at) > 0))
        cuts = np.cumsum(order < len(age))[kept]
        return pd.DataFrame(
            {"unit": owner[order][kept], "start": at[kept], "end": at[kept + 1], "cuts": cuts}
        )

    def _blocks(
        self, units: pd.Series, ages: pd.Series, *, inclusive: bool
    ) -> Iterator[tuple[slice, Curve, np.ndarray]]:
        unit, age = units.to_numpy(), ages.to_numpy()
        repair = np.zeros(len(age))
        if isinstance(self.curves, VirtualAge):
            repair = self.records.last_repair(unit, age, inclusive=inclusive)
        step = max(1, _BLOCK // (self.draws * self.curves.size[2]))
        for first in range(0, len(age), step):
            rows = slice(first, first + step)
            curve = self.curves if self.pooled else self.of_unit(unit[rows])
            yield rows, curve, curve.effective_age(age[rows, None], repair[rows, None])


def add_columns(total: np.ndarray, column: np.ndarray, values: np.ndarray) -> None:
    """Add each column of ``values`` to the column of ``total`` that ``column`` names."""
    order = np.argsort(column, kind="stable")
    targets, firsts = np.unique(column[order], return_index=True)
    total[:, targets] += np.add.reduceat(values[:, order], firsts, axis=1)


def _read_curve(posterior: Posterior, prefix: str, group: int | None) -> Curve:
    def read(name: str) -> np.ndarray:
        values = posterior[name] if group is None else posterior[name][:, group]
        axes = posterior.axes(name)
        units = values.shape[1] if "unit" in axes else 1
        return values.reshape(len(values), units, -1)

    if "growth" in posterior.draws:
        return LogLinear(read(f"{prefix}log_initial_rate"), read(f"{prefix}growth"))
    shape, log_scale = read(f"{prefix}shape"), read(f"{prefix}log_scale")
    if "restoration" in posterior.draws:
        return VirtualAge(shape, log_scale, np.broadcast_to(read("restoration"), shape.shape))
    return PowerLaw(shape, log_scale)
