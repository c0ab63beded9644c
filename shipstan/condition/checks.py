"""Refusals of readings that are not one series, and of limits that cannot be theirs."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from shipstan.condition.columns import ALL, PART
from shipstan.condition.options import ReadingsOptions, for_component
from shipstan.condition.records import Records
from shipstan.data.cells import headers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.tables import Table
from shipstan.data.questions import Question, flag
from shipstan.errors import InputError, suggestion


def require_one_series(records: Records, readings: pd.DataFrame) -> None:
    """Refuse readings that are plainly of several parts under one name, or in several units."""
    table, options, placed = records.table, records.options, readings["position"] != ""
    if (lost := ~placed & placed.groupby(readings["unit"]).transform("any")).any():
        cause = "the reading has no position, such as a cylinder, and others of its kind have one"
        raise table.error(readings["record"][lost].min(), cause)
    if not options.position_column:
        _require_parts_apart(records, readings)
    _require_rising_ages(table, readings, options)
    sizes = readings["reading"].abs()[lambda size: size > 0].sort_values()
    gaps = (sizes / sizes.shift()).iloc[3:-2]
    if (gaps > 20).any() and options.stray_rows != "keep":
        small, large = sizes[sizes < sizes[gaps.idxmax()]], sizes[sizes >= sizes[gaps.idxmax()]]
        raise table.error(
            readings["record"][min(small, large, key=len).index.min()],
            f"{len(small):,} readings are up to {small.max():g} and {len(large):,} are from "
            f"{large.min():g} up, with none between, as if their units were mixed. Put them in one",
            {"--stray-rows keep": "they are right"},
        )


def _require_parts_apart(records: Records, readings: pd.DataFrame) -> None:
    """Ask about readings that repeat their times, or that zigzag between the values of a column."""
    table, columns = records.table, records.columns
    repeats = readings.duplicated([*PART, "time"], keep=False)
    repeated, answers = repeats.mean() > 0.5, {}
    for column in table.holding("number", "text"):
        if column.name in {columns.time, *columns.used} or len(column.values) > len(readings) / 2:
            continue
        split = readings.assign(cell=column.cells[readings["record"]])
        if repeated:
            parts_them = not split.duplicated([*PART, "time", "cell"]).any()
        else:
            named = column.holds == "text" or headers.names_something(column.name)
            parts_them = named and _alternates(split)
        if parts_them:
            answers[flag("position-column", f"{column.name},{columns.position}".strip(","))] = ""
    if answers or repeated:
        answers[flag("position-column", columns.position or "none")] = "they are of one part"
        cause = "one part has several readings at each time"
        cause = cause if repeated else "one part's readings zigzag, as if they were of several"
        raise table.error(readings["record"][repeats | (not repeated)].iloc[1], cause, answers)


def _require_rising_ages(table: Table, readings: pd.DataFrame, options: ReadingsOptions) -> None:
    """Refuse ages that start again, since they would shuffle two lives into one."""
    if dated := table.holding("date"):
        seconds = table.readable_dates(dated[0].name, options.date_order).seconds
        rows = readings.assign(date=seconds[readings["record"]]).dropna(subset="date")
        falls = rows.sort_values(["date", "time"]).groupby(PART)["time"].diff() < 0
        answers = {flag("time-column", dated[0].name): "dates will do"}
    else:  # Only rows that are otherwise in order can show it.
        rows = readings.sort_values("record")
        steps = rows.groupby(PART)["time"].diff()
        in_order = (steps > 0).sum() >= 2 * (steps < 0).sum() and options.meter_resets != "none"
        falls = (steps < -rows["time"]) & in_order
        answers = {"--meter-resets none": "the rows are only out of order"}
    if falls.any():
        cause = "the age is lower than before. Correct it, or give the whole unit's running total"
        raise table.error(readings["record"][falls.idxmax()], cause, answers)


def _alternates(readings: pd.DataFrame) -> bool:
    """Tell whether the column ``cell`` takes turns within parts, and explains their reversals."""

    def reversals(keys: list[str]) -> float:
        steps = readings.groupby(keys)["reading"].diff()
        return float(min(steps.clip(lower=0).sum(), -steps.clip(upper=0).sum()))

    runs = (readings.groupby(PART)["cell"].shift() != readings["cell"]).sum()
    series = readings.groupby([*PART, "cell"]).ngroups
    return bool(runs >= 2 * series and reversals([*PART, "cell"]) < reversals(PART) / 4)


def check_limits(data: Mapping[str, pd.DataFrame], options: ReadingsOptions, file: str) -> None:
    """Refuse an option for an unknown component, and a limit on the wrong side of the readings."""
    names = list(data["components"]["component"])
    for option in ("limit", "as_new", "direction"):
        given = getattr(options, option)
        for name in given if isinstance(given, dict) else ():
            if fold(name) not in map(fold, names):
                hint = suggestion(name, names) or f" There are readings of {list_some(names)}."
                raise InputError(f"Option {option!r}: {file} has no readings of {name!r}.{hint}")
    if isinstance(options.limit, float) and len(names) > 1:
        raise InputError(
            f"{file} has readings of {list_some(names)}. Give each its own limit, as in "
            f"{flag('limit', f'{names[0]}={options.limit:g}')}."
        )
    component = data["readings"]["life"].map(data["lives"]["component"])
    for each in data["components"].itertuples():
        stated: tuple[Any, ...] = options.limit, options.direction, options.as_new
        limit, direction, new = (for_component(option, each.component) for option in stated)
        own = data["readings"][component == each.component]
        if limit is not None and new is not None and each.sign * (new - limit) >= 0:
            raise InputError(f"Option 'as_new' is {new:g}, which is past the limit of {limit:g}.")
        if limit is None or direction:
            continue
        beyond = own[each.sign * (own["reading"] - limit) >= 0]
        if len(beyond) == len(own) or (not each.trend and len(beyond) > len(own) / 2):
            side = "below" if each.sign > 0 else "above"
            way, other = ("rising", "falling") if each.sign > 0 else ("falling", "rising")
            cause = f"are {way} away from it, so it is on the wrong side. Correct it"
            cause = cause if each.trend else "show no trend to tell which side of it is sound"
            key = "" if each.component == ALL else f"{each.component}="
            raise Question(
                f"{file}, row {beyond['row'].iloc[0]}: the limit of {limit:g} is {side} this "
                f"reading of {beyond['reading'].iloc[0]:g}, and the readings {cause}.",
                {
                    flag("direction", key + way): "the parts are past their limit",
                    flag("direction", key + other): f"{other} readings mean wear",
                },
            )
