"""Costs from a table of them, and from the log's own column."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.tables import TableOptions, read_table
from shipstan.data.sources import InputFile
from shipstan.errors import InputError
from shipstan.forecast.options import AdviceOptions
from shipstan.forecast.records import is_repair

OptionsT = TypeVar("OptionsT", bound=AdviceOptions)
#: Each column of a table of costs, with the other words that may head it.
_COLUMNS = {
    "repair": ("failure", "breakdown", "corrective", "unplanned"),
    "replacement": ("planned", "planned replacement", "preventive", "renewal"),
    "price": ("spare", "spare price", "unit price", "part price", "part", "unit"),
    "maintenance": ("service",),
    "check": ("inspection",),
    "overhaul": (),
}
_GENERAL = ("", "all", "default", "other", "others")
#: Costs are first taken to deviate by as much as their mean, with the weight of so many records.
_PRIOR_RECORDS = 2


def read(path: str) -> tuple[pd.DataFrame, InputFile]:
    """Return the component, the kind of cost and its amount in each filled cell, and the file."""
    table = read_table(path, TableOptions.parse({}))
    component = table.find([*headers.COMPONENT, "item", "name"])
    found: dict[str, str] = {}
    for name, others in _COLUMNS.items():
        words = [w + end for w in (name, *others) for end in (" cost", " costs", "")]
        if column := table.find(words, skip=[component, *found.values()]):
            found[name] = column
    if "repair" not in found and (column := table.find(["cost"], skip=found.values())):
        found["repair"] = column
    unused = [c for c in table.columns if c not in found.values() and c != component]
    unused = [repr(c) for c in unused if "cost" in fold(c) or "price" in fold(c)]
    if component is None or unused or not found:
        raise InputError(
            f"{table.name}: a table of costs needs the column component, and any of repair cost, "
            "replacement cost, price, maintenance cost, check cost and overhaul cost."
            + f" Rename or remove {list_some(unused)}."
            * bool(unused)
        )
    names = pd.Series(table.text(component))
    names = names.mask(names.map(fold).isin(_GENERAL), "")
    cells = []
    for name, column in found.items():
        amounts = pd.Series(table.numbers(column)).dropna()
        repeated = names[amounts.index].map(fold).duplicated()
        for row in amounts.index[amounts < 0]:
            raise table.error(row, f"the {column!r} is below zero")
        for row in amounts.index[repeated]:
            raise table.error(
                row, f"{names[row] or 'all'!r} has a {column!r} on an earlier row too"
            )
        cells += [(names[row], name, amount) for row, amount in amounts.items()]
    return pd.DataFrame(cells, columns=["component", "cost", "amount"]), table.file


def merged(options: OptionsT, table: pd.DataFrame | None, components: Sequence[str]) -> OptionsT:
    """Return the options with a table's costs, wherever they do not state their own."""
    if table is None or not options.costs:
        return options
    spelling = {fold(name): name for name in components} | {"": ""}
    table = table.assign(component=table["component"].map(fold).map(spelling)).dropna()
    of = {
        name: dict(table.loc[table["cost"] == name, ["component", "amount"]].to_numpy().tolist())
        for name in _COLUMNS
    }
    update: dict[str, Any] = {
        "repair_cost": options.repair_cost or of["repair"].pop("", None) or None,
        "overhaul_cost": options.overhaul_cost or of["overhaul"].pop("", None) or None,
    }
    events = {name: amount for name, amount in of["repair"].items() if name}
    for kind in ("maintenance", "check"):
        events |= {f"{name}:{kind}".lstrip(":"): amount for name, amount in of[kind].items()}
    update["event_costs"] = events | options.event_costs
    for option, own in (
        ("replacement_costs", of["overhaul"] | of["replacement"]),
        ("prices", of["price"]),
    ):
        amounts = {name: own.get(name, own.get("")) for name in components}
        update[option] = {n: a for n, a in amounts.items() if a} | getattr(options, option)
    if not getattr(options, "default_model", True):
        update["replacement_costs"] = {}
    return options.model_copy(update=update)


def cautions(table: pd.DataFrame, file: str, components: Sequence[str]) -> Iterator[str]:
    """Name the components in a table of costs that the fit does not have."""
    strangers = table["component"][~table["component"].map(fold).isin(["", *map(fold, components)])]
    if len(strangers):
        yield f"{file} lists {list_some(sorted(set(strangers)))}, which the fit does not have."


class Recorded(NamedTuple):
    """What the log says that one unplanned event costs. Arrays are shaped (kind, component)."""

    mean: np.ndarray
    #: The variance over the square of the mean, and the number of records behind both.
    dispersion: np.ndarray
    records: np.ndarray


def recorded_in(
    events: pd.DataFrame, kinds: Sequence[str], components: Sequence[str]
) -> Recorded | None:
    """Sum up the costs of a log's events, if it has any.

    A component with none takes those of its kind of event, or else those of all repairs.
    """
    rows = events[events["cost"].notna() & ~events["planned"]] if "cost" in events else events[:0]
    if rows.empty or not rows["cost"].any():
        return None

    def summary(own: pd.DataFrame) -> tuple[float, float, float]:
        mean = own["cost"].sum() / own["count"].sum()
        squares = np.sum((own["cost"] - mean * own["count"]) ** 2 / own["count"]) / (mean**2 or 1)
        return mean, (squares + _PRIOR_RECORDS) / (len(own) - 1 + _PRIOR_RECORDS), len(own)

    found = np.tile(np.array([np.nan, 0, 1]), (len(kinds), len(components), 1))
    for place, kind in enumerate(kinds):
        own = rows[rows["kind"] == kind]
        pool = own if len(own) or not is_repair(kind) else rows[rows["kind"].map(is_repair)]
        if len(pool):
            found[place, :, :2] = summary(pool)[:2]
        column = pd.Index(components).get_indexer(own["component"]) * (len(components) > 1)
        for component, part in own[column >= 0].groupby(column[column >= 0]):
            found[place, component] = summary(part)
    return Recorded(*np.moveaxis(found, 2, 0))
