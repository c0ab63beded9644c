"""One fitted process: its draws as curves, beside the records that it was fitted to."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from shipstan.engine import Posterior
from shipstan.errors import InputError
from shipstan.nhpp.measures.counts import CountLaw
from shipstan.nhpp.measures.curves import Curve, LogLinear, PowerLaw, VirtualAge
from shipstan.nhpp.measures.process import Process, thinning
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

    @staticmethod
    def together(
        streams: Sequence["Stream"],
        unit: int | None,
        age: float,
        parts: Sequence[int] | None,
        kinds: Collection[str] | None,
    ) -> Process:
        """Return the process that some streams make, for a unit or a new one."""
        curves, repairs = [], []
        for stream in streams:
            curve, repair = stream.curve(unit, kinds), 0.0
            if unit is not None and isinstance(curve, VirtualAge):
                where = np.array([unit]), np.array([age])
                repair = float(stream.records.last_repair(*where, inclusive=True)[0])
            curves.append(curve if parts is None else curve[:, list(parts)])
            repairs += [repair] * curves[-1].size[1]
        return Process(Curve.join(curves), age, np.array(repairs))

    @staticmethod
    def counts(
        streams: Sequence["Stream"],
        unit: int | None,
        age: float,
        time: float,
        kinds: Collection[str] | None,
    ) -> CountLaw:
        """Return the law of each component's events in some streams, shaped (draw, component)."""
        if isinstance(streams[0].curves, VirtualAge):
            return Stream.together(streams, unit, age, None, kinds).count_law(time)[:, None]
        return CountLaw(np.sum([s.curve(unit, kinds).between(age, time) for s in streams], axis=0))

    @property
    def draws(self) -> int:
        return self.curves.size[0]

    @property
    def pooled(self) -> bool:
        return self.curves.size[1] == 1

    def of_unit(self, unit: int | np.ndarray) -> Curve:
        return self.curves[:, unit * (not self.pooled)]

    def thinned(self, most: int) -> "Stream":
        kept = thinning(self.draws, most)
        typical, new = (curve and curve[kept] for curve in (self.typical, self.new))
        return replace(self, curves=self.curves[kept], typical=typical, new=new)

    def curve(self, unit: int | None, kinds: Collection[str] | None = None) -> Curve:
        """Return the curves of a unit, or of a new one, for some kinds of event or all."""
        curve = self.new if unit is None else self.of_unit(unit)
        if curve is None:
            raise InputError("With no pooling there is no forecast for a new unit. Name one.")
        return curve if kinds is None else curve.scaled(self.share_of(kinds))

    def share_of(self, kinds: Collection[str]) -> np.ndarray:
        """Draw the share of each component's events that are of these kinds.

        Each is a beta posterior, whose prior is two events' worth of the share over all components.
        """
        key = frozenset(kinds)
        if key not in self._shares:
            events, size = self.records.events, (self.draws, self.records.components)
            inside = events["kind"].isin(key).to_numpy()
            ours, others = (
                np.bincount(events["component"], events["count"] * rows, size[1])
                for rows in (inside, ~inside)
            )
            rng, share = np.random.default_rng(0), np.ones(size)
            if others.any():
                overall = rng.beta(ours.sum() + 0.5, others.sum() + 0.5, (size[0], 1))
                own = rng.beta(ours + 2 * overall + 1e-3, others + 2 * (1 - overall) + 1e-3)
                share = np.maximum(own if size[1] > 1 else overall, 1e-12)
            self._shares[key] = share
        return self._shares[key]

    @cached_property
    def _shares(self) -> dict[frozenset[str], np.ndarray]:
        return {}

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
