"""What each unit has fitted, and since when."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, numbers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.tables import TableOptions, read_table
from shipstan.data.logs.events import EventLog
from shipstan.data.sources import InputFile
from shipstan.errors import InputError, suggestion
from shipstan.nhpp.options import Options
from shipstan.output import number
from shipstan.shell import quote

_ENTRY = re.compile(r"(.+?)(?:\s+since\s+(.+))?", re.IGNORECASE)
#: Entries part at a comma, but not at one inside a number such as 12,000.
_COMMA = re.compile(r"(?<!\d),|,(?!\d{3}(?!\d))|;")
_HEADERS = {
    "unit": ("unit", "ship", "vessel"),
    "component": ("component", "equipment", "machine", "part"),
    "since": ("since", "fitted", "installed", "from", "date", "age", "hours"),
}
#: The chance that a whole log has a unit so quiet on a component that it does have.
_ALARM = 0.05


class _Entry(NamedTuple):
    #: Where it was given, for messages.
    place: str
    component: str
    unit: str
    since: str


def read_fitted(
    log: EventLog, options: Options, components: Sequence[str]
) -> tuple[pd.DataFrame, InputFile | None]:
    """Return the unit, component and age ``since`` of each fitting, and the file that lists them.

    A component that is listed at all is on the units listed for it alone.
    """
    ends, file = log.windows.groupby("unit")["end"].max(), None
    if isinstance(options.fitted, str):
        entries, file = _from_file(options.fitted)
        units, names = {e.unit for e in entries}, {e.component for e in entries}
        if strangers := units - {*ends.index} | names - {*components}:
            log.reading.cautions.append(
                f"{file.name} lists {list_some(sorted(strangers))}, which the log never names, so "
                "they are not in the answer."
            )
    else:
        entries = list(_from_option(options.fitted, options, set(ends.index), components))
    listed = sorted({entry.component for entry in entries} & {*components})
    since = {(unit, name): np.inf for name in listed for unit in ends.index}
    for entry in entries:
        if (key := (entry.unit, entry.component)) in since:
            since[key] = min(since[key], _age(log, options, entry, ends[entry.unit]))
    rows = [(*key, age) for key, age in since.items()]
    table = pd.DataFrame(rows, columns=["unit", "component", "since"]).astype({"since": float})
    _check(log, table, components)
    return table, file


def never_recorded(log: EventLog, listed: Sequence[str] = ()) -> list[str]:
    """Point out components that some units would have recorded, if they had them."""
    events, windows = log.events[log.events["component"] != "unspecified"], log.windows
    table = events.pivot_table("count", "unit", "component", "sum", fill_value=0)
    if min(len(log.units), table.shape[1]) < 2:
        return []
    table = table.reindex(log.units["unit"], fill_value=0)
    counts = table.to_numpy(float)
    observed = (windows["end"] - windows["start"]).groupby(windows["unit"]).sum()
    exposure = observed[table.index].to_numpy()[:, None]
    rates = counts.sum(axis=0) / (exposure * (counts > 0)).sum(axis=0)
    # A unit that is quiet in all else is expected to be quiet here too.
    usual = (exposure * rates * (counts > 0)).sum(axis=1, keepdims=True)
    pace = np.minimum(1, counts.sum(axis=1, keepdims=True) / np.maximum(usual, 1e-300))
    lacking = (counts == 0) & (exposure * rates * pace > np.log(counts.size / _ALARM))
    names = [name for name in table.columns[lacking.any(axis=0)] if name not in listed]
    if not names:
        return []
    without, having = (list(table.index[(table[names[0]] > 0) == has]) for has in (False, True))
    others = f" The same goes for {list_some(names[1:])}." * (len(names) > 1)
    option = (
        quote(f"{names[0]}={', '.join(having)}", always=True)
        if len(having) <= 12
        else "FILE, a table of units and components"
    )
    return [
        f"{names[0]} is never recorded on {list_some(without)}, though often on the other units. "
        f"It is taken as fitted to all, so each gets risk and spares for it.{others} If it is "
        f"not, give --fitted {option}."
    ]


def _from_option(
    fitted: dict[str, str], options: Options, units: set[str], components: Sequence[str]
) -> Iterator[_Entry]:
    place = "Option 'fitted'"
    for component, text in fitted.items():
        if component not in components:
            hint = suggestion(component, components)
            raise InputError(f"{place}: the log has no component {component!r}.{hint}")
        items = [text] if text in units else map(str.strip, _COMMA.split(text))
        for match in filter(None, map(_ENTRY.fullmatch, items)):
            if match[1] not in units and not options.select:
                hint = suggestion(match[1], units)
                raise InputError(f"{place}: the log has no unit {match[1]!r}.{hint}")
            yield _Entry(place, component, match[1], match[2] or "")


def _from_file(path: str) -> tuple[list[_Entry], InputFile]:
    table = read_table(path, TableOptions.parse({}))
    unit, component = (table.find(_HEADERS[name]) for name in ("unit", "component"))
    if unit is None or component is None:
        raise InputError(
            f"{table.name}: a list of what is fitted needs the columns unit and component, and "
            "may have since."
        )
    since = table.find(_HEADERS["since"], skip=[unit, component])
    ages = table.date_text(since) if since else [""] * len(table)
    if since and table.is_numeric(since):
        ages = ["" if np.isnan(age) else repr(float(age)) for age in table.numbers(since)]
    cells = zip(table.rows, table.text(component), table.text(unit), ages, strict=True)
    return [_Entry(f"{table.name}, row {row}", *rest) for row, *rest in cells], table.file


def _age(log: EventLog, options: Options, entry: _Entry, end: float) -> float:
    if entry.since.casefold() in ("", "0", "0.0", "new"):
        return 0.0
    if dates.is_date(entry.since) and not numbers.is_number(entry.since):
        age: float | None = _age_on_date(log, options, entry)
    else:
        try:
            age = log.clock.convert(entry.since, log.time_unit)
        except InputError:
            age = None
    if age is None or age > end:
        raise InputError(
            f"{entry.place}: {entry.since!r} is not an age of {entry.unit} within its record, "
            f"which ends at {number(end)} {log.time_unit.label}."
        )
    return age


def _age_on_date(log: EventLog, options: Options, entry: _Entry) -> float:
    def error(_: int, cause: str, *__: object) -> InputError:
        return InputError(f"{entry.place}: {cause}.")

    if entry.unit not in log.origins or log.time_unit.hours is None:
        cause = f"the log's ages are not dates, so give the age of {entry.unit} on {entry.since}"
        raise error(0, cause)
    cells = np.array([entry.since], object)
    moment = dates.parse_dates(cells, options.date_order, options.time_zone, error).seconds[0]
    return max(0.0, (moment - log.origins[entry.unit]) / 3600 / log.time_unit.hours)


def _check(log: EventLog, table: pd.DataFrame, components: Sequence[str]) -> None:
    events = log.events.drop(columns="since").merge(table, on=["unit", "component"])
    for event in events[events["time"] < events["since"]].head(1).itertuples():
        fitted = "has none" if np.isinf(event.since) else f"had none before {number(event.since)}"
        raise InputError(
            f"{log.file.name}, row {event.row}: an event of {event.component} on {event.unit}, "
            f"which by --fitted {fitted}. Correct the row or the list."
        )
    starts = table["unit"].map(log.windows.groupby("unit")["start"].min())
    lacking = table[table["since"] > starts].groupby("unit").size()
    for unit in lacking.index[lacking == len(components)][:1]:
        raise InputError(
            f"By --fitted, {unit} began with none of the components in {log.file.name}. Leave it "
            "out with --select, or give it a start row at its first fitting."
        )
