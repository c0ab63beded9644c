"""The wear of parts: the data of ``stan/nhpp_wear.stan``, its draws, and each part's age."""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from shipstan.data.logs.keys import keyed
from shipstan.forecast.records import WHOLE_UNIT, Records, split
from shipstan.nhpp import priors

#: A part with fewer events is taken not to wear, and so is one whose events come later in its life
#: than chance would have it by fewer standard errors. At most this many are fitted.
_FEWEST_EVENTS, _SIGN_OF_WEAR, _MOST_PARTS = 4, 1.5, 60
#: A unit is its own stratum if units average this many events. A stratum holds the second.
_EVENTS_FOR_A_UNIT, _EVENTS_IN_A_STRATUM, _MOST_STRATA = 8, 20, 8
#: The edges of the classes of a part's age, as shares of the oldest.
_EDGES = np.linspace(0, 1, 65) ** 2
_MIDDLES = (_EDGES[:-1] + _EDGES[1:]) / 2


class Rule(NamedTuple):
    """What renews a part, apart from a replacement."""

    repair_renews: bool
    #: The share of its age that an overhaul takes away.
    restoration: float
    service_renews: bool = False


@dataclass(frozen=True)
class Part:
    """One component's failures, or else its unplanned replacements, which may follow its wear."""

    records: Records
    component: int
    replacements: bool

    @cached_property
    def events(self) -> np.ndarray:
        """The unit and age of each, as keys."""
        return self._stops(self.replacements)

    @cached_property
    def spared(self) -> np.ndarray:
        """Which units have never repaired or replaced the part, in several of its usual lives.

        They may have another make of it, or none, so the others' wear says nothing of them.
        """
        records = self.records
        planned = records.renewals[records.renewals["component"] == self.component]
        touched = np.r_[records.repairs_of(self.component)["unit"], planned["unit"]]
        lives = len(self.events) * self.watched / self.watched.sum()
        return (lives > priors.LONG_LIFE) & ~np.isin(np.arange(records.units), touched)

    @cached_property
    def watched(self) -> np.ndarray:
        """The time for which each unit was observed with the part fitted."""
        records = self.records
        if records.fitted is None:
            return records.exposure
        since = np.minimum(records.fitted[:, self.component], records.ends)
        return records.exposure - records.observed_by(np.arange(records.units), since)

    def age(
        self, unit: np.ndarray, age: np.ndarray, rule: Rule, *, after: bool
    ) -> list[np.ndarray]:
        """Return the part's age just before or after each unit's age, and whether it is known.

        A part ages only while its unit is observed. If it was last renewed before the records
        begin, its age is the time since then, and is a lower bound. So is zero, on a unit that has
        been spared.
        """
        keys, left, known = self._history(rule)
        last = np.searchsorted(keys, keyed(unit, age), "right" if after else "left") - 1
        run = self.records.observed_by(unit, age) - self.records.observed_by(unit, keys.imag[last])
        followed = ~self.spared[unit]
        return [(left[last] + run) * followed, known[last] & followed]

    def renewals(self, rule: Rule) -> list[tuple[np.ndarray, float]]:
        """Return the keys of each kind of renewal, with the share of age that the part keeps."""
        rows = self.records.renewals
        rows = rows[rows["component"].isin([self.component, WHOLE_UNIT])]
        planned, overhaul = keyed(rows["unit"], rows["time"]), rows["overhaul"].to_numpy(bool)
        service = rows["service"].to_numpy(bool)
        return [
            (planned[overhaul], 1 - rule.restoration),
            (np.r_[planned[~overhaul & ~service], self._stops(True)], 0.0),
            (planned[service], 1.0 - rule.service_renews),
            (self._stops(False), 1.0 - rule.repair_renews),
        ]

    def is_renewed(self, rule: Rule) -> bool:
        """Say whether anything but the unit's overhauls renews the part."""
        own = self.records.renewals.query("component == @self.component")
        planned = np.select(
            [own["overhaul"], own["service"]], [rule.restoration > 0, rule.service_renews], True
        )
        return bool(rule.repair_renews or planned.any() or len(self._stops(True)))

    def tally(self, rule: Rule, resolution: float) -> "Tally":
        """Count the events and the time in each stratum and class of the part's age."""
        cuts = np.r_[self._history(rule)[0], self._stratum_starts]
        spells = split(self.records.windows, cuts.real.astype(int), cuts.imag)
        unit, start, end = (spells[name].to_numpy() for name in ("unit", "start", "end"))
        young, known = self.age(unit, start, rule, after=True)
        if self.records.fitted is not None:
            known &= start >= self.records.fitted[unit, self.component]
        old = young + end - start
        oldest = old[known].max(initial=1e-300)
        stratum, size = self._stratum(unit, end)[known], (self._strata, len(_MIDDLES))
        time = _time_below(stratum, old[known] / oldest, size) - _time_below(
            stratum, young[known] / oldest, size
        )
        unit = self.events.real.astype(int)
        age, known = self.age(unit, self.events.imag, rule, after=False)
        place = self._stratum(unit, self.events.imag) * size[1] + _class(
            (age - resolution / 2) / oldest
        )
        events = np.bincount(place[known], minlength=time.size).reshape(size)
        exposure = np.maximum(np.diff(time, axis=1, prepend=0), 0)
        used = (events.sum(axis=1) > 0) & (exposure.sum(axis=1) > 0)
        return Tally(events[used], exposure[used], oldest)

    def _stops(self, replacements: bool) -> np.ndarray:
        rows = self.records.repairs_of(self.component)
        rows = rows[rows["replacement"] == replacements]
        return np.unique(keyed(rows["unit"], rows["time"]))

    def _history(self, rule: Rule) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each start and renewal, the part's age after it, and whether that is known."""
        if rule not in self._histories:
            entry = self.records.windows.groupby("unit")["start"].min().to_numpy()
            fitted = (
                0 * entry if self.records.fitted is None else self.records.fitted[:, self.component]
            )
            units = np.arange(self.records.units)
            new = keyed(units, np.nan_to_num(fitted, posinf=0))[
                (fitted >= entry) & (fitted < np.inf)
            ]
            marks = [(keyed(units, 0 * units - 1), 0.0), (new, 0.0), *self.renewals(rule)]
            keys = np.concatenate([each for each, share in marks if share < 1])
            kept = np.concatenate([np.full(len(each), share) for each, share in marks if share < 1])
            keys, kept = keys[order := np.argsort(keys, kind="stable")], kept[order]
            clock = self.records.observed_by(keys.real.astype(int), keys.imag)
            left, known = np.zeros(len(keys)), (kept == 0) & (keys.imag >= 0)
            for at in np.flatnonzero(kept):
                left[at] = kept[at] * (left[at - 1] + clock[at] - clock[at - 1])
                known[at] = known[at - 1]
            self._histories[rule] = keys, left, known
        return self._histories[rule]

    @cached_property
    def _histories(self) -> dict[Rule, Any]:
        return {}

    @cached_property
    def _by_unit(self) -> bool:
        return len(self.events) >= _EVENTS_FOR_A_UNIT * self.records.units

    @cached_property
    def _age_cuts(self) -> np.ndarray:
        """The ages that divide the strata. Each stratum spans a whole cycle of planned renewals."""
        units = self.records.units
        overhauls, replacements, services, _ = (len(k) for k, _ in self.renewals(Rule(False, 1)))
        count = len(self.events) / _EVENTS_IN_A_STRATUM / (units if self._by_unit else 1)
        cycles = min(overhauls + replacements or np.inf, services or np.inf) / units / 2
        count = int(np.clip(min(count, cycles), 1, _MOST_STRATA))
        return np.quantile(self.events.imag, np.arange(1, count) / count, method="midpoint")

    @property
    def _strata(self) -> int:
        return (len(self._age_cuts) + 1) * (self.records.units if self._by_unit else 1)

    @property
    def _stratum_starts(self) -> np.ndarray:
        return keyed(np.arange(self.records.units)[:, None], self._age_cuts).ravel()

    def _stratum(self, unit: np.ndarray, age: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._age_cuts, age) + self._by_unit * unit * (
            len(self._age_cuts) + 1
        )


class Tally(NamedTuple):
    """A part's events and time under one rule, shaped (stratum, class of its age)."""

    events: np.ndarray
    exposure: np.ndarray
    oldest: float

    def lateness(self) -> float:
        """Return the standard errors by which events come later in life than at a steady rate."""
        share = self.exposure / self.exposure.sum(axis=1, keepdims=True)
        rank = share.cumsum(axis=1) - share / 2
        return float(np.sum(self.events * (rank - 0.5)) * np.sqrt(12 / max(self.events.sum(), 1)))

    def scale(self, shape: np.ndarray) -> np.ndarray:
        """Return the scale at which a Weibull hazard of each shape averages 1 over the records."""
        time = self.exposure.sum(axis=0) + 1e-300
        mean = _MIDDLES ** (shape[:, None] - 1) @ time / time.sum()
        return self.oldest * (shape * mean) ** (1 / (shape - 1))


@dataclass(frozen=True)
class WearData:
    """The parts that show some sign of wear, tallied under each rule."""

    records: Records
    #: The step in which ages were recorded, or zero.
    resolution: float

    @cached_property
    def rules(self) -> list[Rule]:
        planned = self.records.renewals
        strengths = priors.RESTORATIONS if planned["overhaul"].any() else [0.0]
        services = [False, True] if planned["service"].any() else [False]
        return [Rule(*each) for each in product([True, False], strengths, services)]

    @cached_property
    def _testable(self) -> list[Part]:
        counts = self.records.repairs.groupby(["component", "replacement"]).size()
        return [Part(self.records, *key) for key in counts.index[counts >= _FEWEST_EVENTS]]

    @cached_property
    def suspects(self) -> list[tuple[Part, list[Tally]]]:
        """The parts that seem to wear under a rule that renews them, and every rule's tally."""
        found = []
        for part in self._testable:
            tally = cache(partial(part.tally, resolution=self.resolution))
            lateness = max(tally(rule).lateness() for rule in self.rules if part.is_renewed(rule))
            if lateness > _SIGN_OF_WEAR:
                found.append((lateness, part, list(map(tally, self.rules))))
        found.sort(key=lambda entry: -entry[0])
        return [(part, tallies) for _, part, tallies in found[:_MOST_PARTS]]

    @cached_property
    def _renewed(self) -> np.ndarray:
        """Whether anything renews each suspect under each rule."""
        return np.array([list(map(part.is_renewed, self.rules)) for part, _ in self.suspects])

    def fields(self) -> dict[str, Any]:
        tallies = [tally for _, each in self.suspects for tally in each]
        # A stratum of no events keeps each case from being empty, and adds nothing.
        events = [np.vstack([tally.events, 0 * _MIDDLES]) for tally in tallies]
        exposure = [np.vstack([tally.exposure, 1e-12 + 0 * _MIDDLES]) for tally in tallies]
        late = [[tally.lateness() > _SIGN_OF_WEAR for tally in each] for _, each in self.suspects]
        shape, floor, chance = priors.WEAR_CURVES
        return {
            "parts": len(self.suspects),
            "steady_parts": len(self._testable) - len(self.suspects),
            "rules": len(self.rules),
            "repair_renews": [float(rule.repair_renews) for rule in self.rules],
            "rule_prior": np.full(len(self.rules), 2 / len(self.rules)),
            "renewal_prior": priors.RENEWAL_CHANCE[self.records.components > 1],
            # First failures come late in life whether or not a repair renews. So plain ageing is a
            # rival wherever it too fits, though a part that only ages is left to the power law.
            "possible": 1.0 * (self._renewed | late),
            "curves": len(shape),
            "shape": shape,
            "floor_share": floor,
            "curve_prior": chance,
            "classes": len(_MIDDLES),
            "class_age": _MIDDLES,
            "events": np.array([each.sum(axis=0) for each in events]),
            "strata": sum(map(len, events)),
            "first_stratum": np.cumsum([1, *map(len, events)]),
            "stratum_events": np.vstack(events).sum(axis=1),
            "exposure": np.vstack(exposure),
        }

    def draws(self, rule: np.ndarray, curve: np.ndarray) -> dict[str, np.ndarray]:
        """Turn Stan's numbers of rules and curves into draws shaped (draw, part)."""
        shapes, floors, _ = priors.WEAR_CURVES
        rule, curve = rule.astype(int) - 1, curve.astype(int) - 1
        wears, rule = rule < len(self.rules), rule % len(self.rules)
        scales = np.array([[tally.scale(shapes) for tally in each] for _, each in self.suspects])
        renews, restoration, serviced = np.array(self.rules, float).T[:, rule]
        names = np.array([(part.component, part.replacements) for part, _ in self.suspects], float)
        draws = {
            "wear_component": names[:, 0] + 0 * rule,
            "wear_of_replacements": names[:, 1] + 0 * rule,
            "wear_shape": np.where(wears, shapes[curve], 1.0),
            "wear_floor": floors[curve] * wears,
            "wear_scale": scales[np.arange(len(scales)), rule, curve],
            "wear_repair_renews": renews,
            "wear_restoration": restoration,
            "wear_service_renews": serviced,
        }
        renewed = wears & self._renewed[np.arange(len(scales)), rule]
        kept = renewed.mean(axis=0) > priors.NEGLIGIBLE
        return {name: each[:, kept] for name, each in draws.items()}


def _class(age: np.ndarray) -> np.ndarray:
    return np.clip(np.searchsorted(_EDGES, age) - 1, 0, len(_MIDDLES) - 1)


def _time_below(stratum: np.ndarray, age: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Return the sum in each stratum of each age or each class's upper edge, whichever is less."""
    place = stratum * size[1] + _class(age)
    count, total = (
        np.bincount(place, weights, size[0] * size[1]).reshape(size).cumsum(axis=1)
        for weights in (None, age)
    )
    return total + _EDGES[1:] * (count[:, -1:] - count)
