"""Wear, lasting changes and the calendar, as drawn, and at their posterior means over the records.

Each stage of the fit takes the means of the stages before it as known factors on the rate.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from shipstan.data.logs.keys import keyed
from shipstan.forecast.calendar import month_of, month_starts
from shipstan.forecast.records import WHOLE_UNIT, Records
from shipstan.nhpp.model.parts.drift import band_starts
from shipstan.nhpp.model.parts.presence import Presence
from shipstan.nhpp.model.parts.wear import Part, Rule
from shipstan.simulation.machine import Wear

#: Returns a variable's draws shaped (draw, column). One that the fit lacks has no columns.
Draws = Callable[[str], np.ndarray]
#: The unit of a change that the whole fleet had.
FLEET = -1
CALENDAR_BANDS = 16
#: The shares of a part's oldest age at which its mean wear is tabulated.
_AGES = np.linspace(0, 1, 101)


@dataclass(frozen=True)
class Effects:
    """The terms that multiply the rate of a class of events, or of all of them."""

    records: Records
    draws: Draws
    #: The records that were fitted, which ``records`` may run on past.
    fitted: Records

    @cached_property
    def span(self) -> tuple[float, float]:
        """The first and last readings of the shared clock in the records that were fitted."""
        return self.fitted.span

    @cached_property
    def parts(self) -> list[Part]:
        """The parts that may wear."""
        names = zip(
            *(self.draws(f"wear_{n}")[0] for n in ("component", "of_replacements")), strict=True
        )
        return [Part(self.records, int(component), bool(kind)) for component, kind in names]

    @cached_property
    def presences(self) -> list[Presence]:
        """For each of those parts, whether each unit has it."""
        return [Presence.of(replace(part, records=self.fitted)) for part in self.parts]

    @cached_property
    def wear(self) -> Wear:
        return Wear(*(self.draws(f"wear_{name}") for name in ("shape", "scale", "floor")))

    @cached_property
    def wearing_components(self) -> list[int]:
        """The components that more likely than not wear."""
        return [p.component for n, p in enumerate(self.parts) if self.wear[:, n].probability > 0.5]

    def rules(self, place: int) -> Iterator[tuple[Rule, np.ndarray]]:
        """Yield each rule that a part follows in some draws, with those draws."""
        renews, strength, serviced = (self.draws(f"wear_{n}")[:, place] for n in Rule._fields)
        codes = 4 * serviced + 2 * renews + strength
        for code, at in zip(*np.unique(codes, return_index=True), strict=True):
            yield Rule(bool(renews[at]), float(strength[at]), bool(serviced[at])), codes == code

    def classes_of(self, part: Part) -> np.ndarray:
        """Say which classes follow a part's wear."""
        return self.repairs_of(part.component) & (self._classes[2] == part.replacements)

    @cached_property
    def changes(self) -> list[tuple[int, int]]:
        """The unit, or FLEET, and the component, or WHOLE_UNIT, of each possible change."""
        units, components = (
            self.draws(f"change_{n}")[0].astype(int) for n in ("unit", "component")
        )
        return list(zip(units.tolist(), components.tolist(), strict=True))

    def repairs_of(self, component: int) -> np.ndarray:
        """Say which classes a change in a component, or in all of them, applies to."""
        own, repair, _ = self._classes
        return repair & ((own == component) | (component == WHOLE_UNIT))

    @cached_property
    def _classes(self) -> list[np.ndarray]:
        return [self.records.classes[n].to_numpy() for n in ("component", "repair", "replacement")]

    def change(self, place: int, date: np.ndarray) -> np.ndarray:
        """Return a change's factor at readings of the shared clock, shaped (draw, reading)."""
        since, before, after = (
            self.draws(f"change_{n}")[:, [place]] for n in ("since", "before", "after")
        )
        return np.where(date > since, after, before)

    @cached_property
    def calendar_starts(self) -> np.ndarray:
        return band_starts(np.linspace(*self.span, CALENDAR_BANDS + 1))

    @cached_property
    def cuts(self) -> np.ndarray:
        """The units and ages at which a known factor jumps, as keys."""
        dates = [np.unique(self.draws("change_since"))]
        if self.draws("calendar_walk").size:
            dates.append(self.calendar_starts[:CALENDAR_BANDS])
        if self.draws("season").size:
            dates.append(month_starts(*self.records.span))
        unit, date = np.meshgrid(np.arange(self.records.units), np.unique(np.concatenate(dates)))
        keys = [keyed(unit, self.records.calendar.age(unit, date)).ravel()]
        keys += [each for part in self.parts for each, _ in part.renewals(Rule(True, 1.0))]
        return np.concatenate(keys)

    def on_classes(
        self, unit: np.ndarray, start: np.ndarray, end: np.ndarray, only: int | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield sets of classes, each with its mean factor over spans in which nothing jumps.

        ``only`` keeps to one component.
        """
        date = self.records.calendar.date(unit, (start + end) / 2)

        def changed(component: int) -> np.ndarray:
            factor = np.ones(len(unit))
            for place, (whose, own) in enumerate(self.changes):
                if own == component:
                    rows = slice(None) if whose == FLEET else unit == whose
                    factor[rows] *= self._mean_change(place, date[rows])
            return factor

        affected = {p.component for p in self.parts} | {component for _, component in self.changes}
        general, unaffected = changed(WHOLE_UNIT), self.repairs_of(WHOLE_UNIT)
        for component in sorted(affected - {WHOLE_UNIT} if only is None else affected & {only}):
            factor, rest = general * changed(component), self.repairs_of(component)
            unaffected &= ~rest
            for place, part in enumerate(self.parts):
                if part.component == component:
                    rest &= ~self.classes_of(part)
                    yield self.classes_of(part), factor * self._mean_wear(place, unit, start, end)
            if rest.any():
                yield rest, factor
        if WHOLE_UNIT in affected and unaffected.any():
            yield unaffected, general

    def known(
        self, unit: np.ndarray, start: np.ndarray, end: np.ndarray, shares: Callable[[], np.ndarray]
    ) -> np.ndarray:
        """Return the factor on a mix of classes, given what finds their shares as (unit, class)."""
        total, shares = np.ones(len(unit)), cache(shares)
        for classes, factor in self.on_classes(unit, start, end):
            total += shares()[:, classes].sum(axis=1)[unit] * (factor - 1)
        date = self.records.calendar.date(unit, (start + end) / 2)
        if (walk := self.draws("calendar_walk")).size:
            band = np.searchsorted(self.calendar_starts[: CALENDAR_BANDS - 1], date)
            total *= np.exp(walk).mean(axis=0)[band]
        if (season := self.draws("season")).size:
            total *= np.exp(season).mean(axis=0)[month_of(date)]
        return np.maximum(total, 1e-9)

    def _mean_change(self, place: int, date: np.ndarray) -> np.ndarray:
        steps = np.unique(self.draws("change_since")[:, place])
        return self.change(place, np.r_[steps, np.inf]).mean(axis=0)[np.searchsorted(steps, date)]

    def _mean_wear(
        self, place: int, unit: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> np.ndarray:
        part, total = self.parts[place], np.zeros(len(unit))
        for rule, draws in self.rules(place):
            old, known = part.age(unit, end, rule, after=False)
            young = np.maximum(old - (end - start), 0)
            # The posterior mean is tabulated, and then integrated by Simpson's rule.
            ages, some = (
                _AGES * old.max(initial=0),
                np.flatnonzero(draws)[:: 1 + draws.sum() // 200],
            )
            curve = self.wear[some, place, None].mean(ages, 0.0).mean(axis=0)
            points = (np.interp(age, ages, curve) for age in (young, (young + old) / 2, old))
            mean = np.tensordot([1 / 6, 4 / 6, 1 / 6], list(points), 1)
            total += draws.mean() * np.maximum(mean, ~known)
        return total * self.presences[place].mean[unit]
