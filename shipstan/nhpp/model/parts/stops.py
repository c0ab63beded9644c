"""A log's events as stops, each led by one mode.

A stop is all the events of one unit at one age. A mode is one kind of event on one component.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from shipstan.data.logs.kinds import SEVERITIES, plain_kind
from shipstan.forecast.records import Records, is_repair
from shipstan.simulation.patterns import Patterns

#: Steps of a log's resolution may differ by this share, as months do.
_SLACK = 0.12
_FEWEST_GAPS = 10
#: What a mode's stops hold is learned from about this many of the latest.
_REMEMBERED = 200


@dataclass(frozen=True)
class Stops:
    records: Records

    @cached_property
    def kinds(self) -> list[str]:
        """The kinds of event that have modes, the gravest last. An unknown word is a failure."""
        return [kind for kind in SEVERITIES if kind in self._kind_of_word]

    @cached_property
    def modes(self) -> pd.DataFrame:
        """A row for each mode: its component and kind, and whether it repairs or replaces."""
        size = len(self.kinds)
        component, kind = np.divmod(np.arange(self.records.components * size), size)
        words = np.array(self.kinds)[kind]
        does = {"repairs": list(map(is_repair, words)), "replaces": words == "replacement"}
        return pd.DataFrame({"component": component, "kind": kind} | does)

    @cached_property
    def mode_of_class(self) -> np.ndarray:
        """The mode of each of the log's words on each component."""
        kinds = [self.kinds.index(kind) for kind in self._kind_of_word]
        return np.add.outer(np.arange(self.records.components) * len(self.kinds), kinds).ravel()

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each class in each stop: unit, time, since, stop, class, mode, events and led.

        The gravest modes in a stop share its lead. Events whose ages are known only by an interval
        need not have shared a stop, so each leads its own.
        """
        events, words = self.records.events, pd.Index(self.records.kinds)
        rows = events[["unit", "time", "since", "count"]].assign(
            **{"class": events["component"] * len(words) + words.get_indexer(events["kind"])}
        )
        if self._coarse:
            entry = self.records.entries[rows["unit"]]
            earlier = np.minimum(np.maximum(rows["time"] - self._step, entry), rows["time"] * 0.999)
            rows["since"] = rows["since"].fillna(earlier)
        rows = rows.groupby(["unit", "time", "since", "class"], as_index=False, dropna=False).sum()
        apart, mode = rows["since"].notna(), self.mode_of_class[rows["class"]]
        stop = (apart | ~rows.duplicated(["unit", "time", "since"])).cumsum()
        kind = pd.Series(mode % len(self.kinds))
        gravest = kind == kind.groupby(stop).transform("max")
        led = rows["count"].where(apart, gravest / gravest.groupby(stop).transform("sum"))
        held = rows.pop("count").where(~apart, 1)
        return rows.assign(stop=stop, mode=mode, events=held, led=led.astype(float))

    @cached_property
    def leads(self) -> pd.DataFrame:
        """The rows of ``table`` that led their stops."""
        return self.table[self.table["led"] > 0]

    @cached_property
    def patterns(self) -> Patterns:
        table = self.table
        date = self.records.calendar.date(table["unit"].to_numpy(), table["time"].to_numpy())
        led = table["led"].iloc[np.argsort(-date, kind="stable")]
        later = led.groupby(table["mode"]).cumsum() - led
        return Patterns.of(table.assign(led=led * np.exp(-later / _REMEMBERED)), self.mode_of_class)

    @cached_property
    def timed(self) -> bool:
        """Whether every stop has an exact age, so that the time since one can be told."""
        return self.records.timed and not self._coarse

    @cached_property
    def gap(self) -> float:
        """The usual time between a unit's stops."""
        return float(self.records.exposure.sum() / (self.leads["led"].sum() + 1))

    @cached_property
    def resolution(self) -> float:
        """The step in which ages are recorded, such as a day, if gaps as short as that occur.

        A stop is taken to have come in the middle of the step that it ends.
        """
        if not self.timed or len(self._gaps) < _FEWEST_GAPS:
            return 0.0
        steps = self._gaps / self._step
        whole = np.round(steps)
        # Months differ a little in length. A rough match is then sought in the shorter gaps alone.
        miss, short = np.abs(steps - whole), whole <= 4
        rough = short.sum() >= _FEWEST_GAPS and miss[short].max() < 1.5 * _SLACK
        return self._step if (miss.max() < 1e-3 or rough) and len(np.unique(whole)) >= 3 else 0.0

    @cached_property
    def _kind_of_word(self) -> list[str]:
        return [plain_kind(word) or "failure" for word in self.records.kinds]

    @cached_property
    def _gaps(self) -> np.ndarray:
        gaps = self.records.events.groupby("unit")["time"].diff().to_numpy()
        return gaps[gaps > 0]

    @cached_property
    def _step(self) -> float:
        return float(self._gaps[self._gaps < (1 + _SLACK) * self._gaps.min()].mean())

    @cached_property
    def _coarse(self) -> bool:
        """Whether nearly every step of the log's resolution has events, and most have several."""
        instants = len(self._gaps) + self.records.events["unit"].nunique()
        if len(self._gaps) < _FEWEST_GAPS / 2 or self.records.total < 1.5 * instants:
            return False
        return bool(np.mean(self._gaps < (1 + _SLACK) * np.quantile(self._gaps, 0.05)) > 0.8)
