"""Refusals of readings that are not one series, and of limits that cannot be theirs."""

from collections.abc import Mapping

import pandas as pd

from shipstan.condition.columns import ALL, PART
from shipstan.condition.options import ReadingsOptions, for_component
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.tables import Table
from shipstan.data.questions import Question, flag
from shipstan.errors import InputError, suggestion


def require_one_series(table: Table, readings: pd.DataFrame, options: ReadingsOptions) -> None:
    """Refuse readings that are plainly of several parts under one name, or in several units."""
    repeated = readings[readings.duplicated([*PART, "time"], keep=False)]
    if len(repeated) > len(readings) / 2 and not options.position_column:
        answers = {}
        for column in table.holding("number", "text"):
            keys = repeated[[*PART, "time"]].assign(cell=column.cells[repeated["record"]])
            if len(column.values) <= len(repeated) / 2 and not keys.duplicated().any():
                answers[flag("position-column", column.name)] = ""
        answers["--position-column none"] = "they are all of that part"
        cause = "one part has several readings at each time"
        raise table.error(repeated["record"].iloc[1], cause, answers)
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
        limit, own = (
            for_component(options.limit, each.component),
            data["readings"][component == each.component],
        )
        direction = for_component(options.direction, each.component)
        if limit is None or direction:
            continue
        beyond = own[each.sign * (own["reading"] - limit) >= 0]
        if len(beyond) == len(own) or (not each.trend and len(beyond) > len(own) / 2):
            side, way, other = (
                ("below", "rising", "falling") if each.sign > 0 else ("above", "falling", "rising")
            )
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
