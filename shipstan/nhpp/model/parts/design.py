"""All that follows from the records and the draws so far, and is the same for every draw."""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shipstan.forecast.records import Records
from shipstan.nhpp.model.parts.effects import Draws, Effects
from shipstan.nhpp.model.parts.layout import Layout
from shipstan.nhpp.model.parts.repeats import RepeatData
from shipstan.nhpp.model.parts.share_draws import ClassShares
from shipstan.nhpp.model.parts.shares import ShareData
from shipstan.nhpp.model.parts.stops import Pilot, StopData
from shipstan.simulation.patterns import Patterns
from shipstan.simulation.process import thinning

#: The draws that a posterior mean of the shares is taken from.
_DRAWS_FOR_A_MEAN = 50
#: A stop counts for half in what later ones hold after this many more, or this share of them all.
_REMEMBERED_STOPS, _REMEMBERED_SHARE = 150, 1 / 8


@dataclass(frozen=True)
class Design:
    """The records of one fit, laid out, with the draws of the stages fitted so far."""

    layout: Layout
    pilot: Pilot
    records: Records
    draws: Draws

    @staticmethod
    def of(records: Records, draws: Draws, *, pooled: bool) -> "Design":
        # A finished fit is laid out with follow-ups only if it was fitted with them.
        finished = draws("common_drift").size > 0
        layout = Layout(
            records, pooled, has_follow_ups=not finished or draws("follow_ups").size > 0
        )
        return Design(layout, Pilot.of(layout), replace(records, coarse=layout.coarse), draws)

    def watching(self, records: Records) -> "Design":
        """Return the design over records that run on past those that were fitted."""
        records = replace(records, coarse=self.layout.coarse, wanted_kinds=(*self.records.kinds,))
        longer = replace(self, layout=self.layout.watching(records), records=records)
        effects = replace(self.effects, records=records)
        vars(longer).update(effects=effects, mean_shares=self.mean_shares)
        return longer

    @cached_property
    def seed(self) -> int:
        """Seeds the future from the records, so that fits to the same events agree exactly."""
        return zlib.crc32(self.layout.stops.events["unit"].to_numpy().astype("<i8").tobytes())

    @cached_property
    def effects(self) -> Effects:
        return Effects(self.records, self.draws, self.records)

    @cached_property
    def share_data(self) -> dict[str, ShareData]:
        pooled = self.layout.pooled
        return {
            "component": ShareData(self.effects, "component", pooled, self.fresh),
            "kind": ShareData(self.effects, "kind", pooled),
        }

    @cached_property
    def repeats(self) -> RepeatData:
        return RepeatData(self.layout, self.records)

    @cached_property
    def fresh(self) -> np.ndarray:
        """The probability that each row of ``Records.leads`` is no repeat of the stop before."""
        if (chance := self.draws("repeat_chance")).size:
            return self.repeats.fresh(chance.mean(), self.draws("repeat_window")[0, 0])
        return np.ones(len(self.records.leads))

    @cached_property
    def stop_data(self) -> StopData:
        return StopData(self.layout, self.pilot, self.known, self.effects.cuts)

    def known(self, unit: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Return the mean factor of wear, changes and the calendar on all stops in some spans."""
        return self.effects.known(unit, start, end, lambda: self.mean_shares)

    @cached_property
    def mean_shares(self) -> np.ndarray:
        """Each class's share of each unit's stops, before wear and changes, as (unit, class)."""
        rows = thinning(len(self.draws("")), _DRAWS_FOR_A_MEAN)
        shares = ClassShares(self.share_data, lambda name: self.draws(name)[rows], self.seed)
        ages = 0.7 * self.records.ends
        return np.array([shares.at(unit, age).mean(axis=0) for unit, age in enumerate(ages)])

    @cached_property
    def patterns(self) -> dict[bool, Patterns]:
        """What stops hold: by class under the key True, and otherwise only how many events."""
        rows, classes = self.records.leads, len(self.records.classes)
        repeats = rows["count"].where(rows["apart"], 1).to_numpy(float)
        stop, events = rows["stop"].to_numpy(), rows["count"].to_numpy() / repeats
        later = rows.assign(date=self.records.calendar.date(rows["unit"], rows["time"]))["date"]
        later = later.rank(ascending=False, pct=True).to_numpy() * (total := rows["weight"].sum())
        repeats = repeats * 0.5 ** (later / max(_REMEMBERED_STOPS, total * _REMEMBERED_SHARE))
        return {
            True: Patterns.of(stop, rows["class"].to_numpy(), events, repeats, classes),
            False: Patterns.of(stop, 0 * stop, events, repeats, 1),
        }
