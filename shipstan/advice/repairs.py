"""Which events are repairs, and what each event costs.

A repair is a failure, a replacement, or an event under a word whose meaning is not known. It uses
a spare and costs ``repair_cost``. A check or planned maintenance uses none, and is free unless
``event_costs`` says otherwise.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shipstan.advice.costs import Recorded, recorded_in
from shipstan.data.files.bounds import list_some
from shipstan.data.logs.kinds import EVENT, SEVERITIES, plain_kind
from shipstan.errors import InputError, suggestion
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.options import AdviceOptions
from shipstan.forecast.records import is_repair
from shipstan.output import Caution
from shipstan.shell import quote

#: Words that need no remark when they are taken for repairs.
_REPAIRS = (EVENT, "repair", "repairs", "repaired", "fault", "faults", "defect", "defects")


def kinds_of(forecaster: Forecaster) -> list[str]:
    """Return the kinds of event that the fit counts, planned or not."""
    if (counted := forecaster.counted(forecaster.widest)) is not None:
        return counted
    tables = [*(s.records.events for s in forecaster.streams.values()), forecaster.timetable.table]
    return sorted({kind for table in tables for kind in table["kind"].unique()}) or [EVENT]


def streams_for(forecaster: Forecaster, kinds: Sequence[str]) -> Sequence[str]:
    """Return the streams of the narrowest group that counts all these kinds."""
    for group, streams in forecaster.groups.items():
        if (counted := forecaster.counted(group)) is None or set(kinds) <= set(counted):
            return streams
    raise ValueError(f"No group counts {kinds}")


@dataclass(frozen=True)
class Prices:
    """What a fit's events and replacements cost. Each is worked out when it is first needed."""

    forecaster: Forecaster

    @cached_property
    def kinds(self) -> list[str]:
        return kinds_of(self.forecaster)

    @cached_property
    def recorded(self) -> Recorded | None:
        """The log's own costs, unless a repair cost is stated, which may be in other units."""
        if self.forecaster.options.repair_cost:
            return None
        return recorded_in(self.forecaster.events, self.kinds, self.forecaster.component_names)

    @cached_property
    def events(self) -> np.ndarray:
        """The cost of an unplanned event, shaped (kind, component)."""
        options, names = self.forecaster.options, self.forecaster.component_names
        return event_costs(options, self.kinds, names, self.recorded)

    @cached_property
    def replacements(self) -> np.ndarray:
        """The stated cost of replacing each component before it fails, or NaN."""
        options, names = self.forecaster.options, self.forecaster.component_names
        return by_component("replacement_costs", options.replacement_costs, names)


def event_costs(
    options: AdviceOptions,
    kinds: Sequence[str],
    components: Sequence[str],
    logged: Recorded | None = None,
) -> np.ndarray:
    """Return the cost of an event, shaped (kind, component), with one column if there are none.

    The narrowest key wins: a component and kind, then a component, then a kind. The costs that are
    ``logged`` come last.
    """
    repairs = np.array([is_repair(kind) for kind in kinds], bool)
    costs = np.zeros((len(kinds), max(1, len(components))))
    costs[repairs] = options.repair_cost or np.nan
    if logged and not options.repair_cost:
        costs = np.where(np.isnan(logged.mean), costs, logged.mean)
    keys = [(_cells(key, kinds, components), cost) for key, cost in options.event_costs.items()]
    for (_, rows, column), cost in sorted(keys, key=lambda key: key[0][0]):
        costs[repairs if rows is None else rows, column] = cost
    if np.isnan(costs).any():
        lacking = [
            repr(kind) for kind, row in zip(kinds, costs, strict=True) if np.isnan(row).any()
        ]
        raise InputError(
            f"The costs given leave some events of the kind {list_some(lacking)} with no cost. "
            "Give --repair-cost for all other repairs, or add them to --event-costs or --costs."
        )
    return costs


def by_component(option: str, values: Mapping[str, float], components: Sequence[str]) -> np.ndarray:
    """Return an option's value for each component, or NaN where it gives none."""
    found = np.full(len(components), np.nan)
    for name, value in values.items():
        if (place := _component(name, components)) is None:
            raise InputError(
                f"In option {option!r}, {name!r} is not a component of the fit."
                f"{suggestion(name, components)} It has: {list_some(list(components), 12)}."
            )
        found[place] = value
    return found


def unknown_kinds(kinds: Sequence[str]) -> Iterator[str]:
    """Point out the log's own words that were taken for repairs."""
    unknown = [kind for kind in kinds if plain_kind(kind) is None and kind not in _REPAIRS]
    if unknown and len(kinds) > 1:
        yield Caution(
            f"Spares and costs take {list_some([repr(kind) for kind in unknown])} for repairs. For "
            f"other work, give --labels {quote(f'{unknown[0]}=check', always=True)}, =maintenance "
            "or =replacement.",
            1.2,
        )


def _cells(
    key: str, kinds: Sequence[str], components: Sequence[str]
) -> tuple[int, np.ndarray | None, int | slice]:
    """Return how narrow a key is, its kinds (None for the repairs), and its component."""
    part, _, word = key.rpartition(":")
    if (column := _component(key, components)) is not None:
        if _kinds(key, kinds) is not None:
            raise InputError(
                f"In option 'event_costs', {key!r} is both a component and a kind of event. For "
                f"the component, add the kind, as in '{key}:failure'."
            )
        return 2, None, column
    if (rows := _kinds(key, kinds)) is not None:
        return int(_folded(key) not in SEVERITIES), rows, slice(None)
    column, rows = _component(part, components), _kinds(word, kinds)
    if column is not None and rows is not None:
        return 3 + (_folded(word) not in SEVERITIES), rows, column
    wrong = word if column is not None else part if rows is not None else key
    named = f" and the components {list_some(list(components))}" if components else ""
    raise InputError(
        f"In option 'event_costs', {wrong.strip()!r} is neither a kind of event nor a component "
        f"of the fit.{suggestion(wrong.strip(), [*kinds, *components])} It has the kinds "
        f"{list_some(list(kinds))}{named}."
    )


def _kinds(word: str, kinds: Sequence[str]) -> np.ndarray | None:
    """Match a word of the log, or else every word with the same plain meaning."""
    word, meaning = _folded(word), plain_kind(word)
    same = np.array([_folded(kind) == word for kind in kinds], bool)
    if same.any() and word not in SEVERITIES:
        return same
    return np.array([plain_kind(kind) == meaning for kind in kinds], bool) if meaning else None


def _component(name: str, components: Sequence[str]) -> int | None:
    folded = [_folded(each) for each in components]
    if name in components:
        return components.index(name)
    return folded.index(_folded(name)) if name and _folded(name) in folded else None


def _folded(word: str) -> str:
    return " ".join(word.casefold().split())
