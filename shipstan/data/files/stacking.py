"""A sheet or a file for each ship or year, as one table."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from shipstan.data import limits
from shipstan.data.cells import headers, numbers
from shipstan.data.files import titles
from shipstan.data.files.bounds import Indices, list_some
from shipstan.data.files.column import Cells, Column, Mask, fold
from shipstan.data.files.options import TableOptions
from shipstan.data.files.parts import TablePart
from shipstan.data.questions import Question, flag
from shipstan.data.sources import Reading
from shipstan.errors import InputError

#: What the names of sheets or files may stand for: the column that they fill, and its synonyms.
_NEW_COLUMN = {"unit": ("Vessel", headers.SHIP), "component": ("Component", headers.COMPONENT)}


def require_one_table(sheets: list[TablePart], name: str) -> None:
    """Unless asked to, join only sheets that have the same usual columns."""
    layouts = [frozenset(map(_key, sheet.columns)) for sheet in sheets]
    usual, alike = Counter(layouts).most_common(1)[0]
    common = frozenset.intersection(*layouts)
    odd = [column for sheet in sheets for column in sheet.columns if _key(column) not in common]
    if not odd or (len(common) > 1 and not any(map(headers.is_known, odd))):
        return
    own = [sheet.titles[-1] for sheet in sheets]
    same = ",".join(title for title, layout in zip(own, layouts, strict=True) if layout == usual)
    answers = {flag("sheet", same): "these are one table"} if alike > 1 else {}
    longest = sorted(sheets, key=lambda sheet: -len(sheet.rows))[:5]
    answers |= {flag("sheet", sheet.titles[-1]): "" for sheet in longest}
    raise Question(f"{name}: the sheets {', '.join(map(repr, own))} all hold data.", answers)


def stack(parts: list[TablePart], name: str, options: TableOptions) -> tuple[TablePart, Indices]:
    """Return the parts as one, and which part each record is from."""
    sizes = [len(part.rows) for part in parts]
    origin = np.repeat(np.arange(len(parts)), sizes)
    if len(parts) == 1:
        return parts[0], origin
    limits.require_within(sum(sizes), limits.ROWS, "rows", name)
    reading, pieces = _joint_reading(parts), _shared_columns(parts)
    columns = {title: Column.joined(own) for title, own in pieces.items()}
    if ship := _column(columns, headers.SHIP):
        _require_own_ship(parts, pieces[ship.name])
    meaning = options.name_is or _meaning_of_names(parts, name, columns)
    if meaning != "ignored":
        names = _own_names(parts)
        if meaning == "unit":
            _require_records(parts, names)
        columns = _with_names(columns, np.array(names, object)[origin], *_NEW_COLUMN[meaning])
        listed = list_some(list(dict.fromkeys(names)), 12)
        reading.assumptions.append(
            f"The names of the sheets or files tell the {meaning}s apart: {listed}."
        )
    rows = np.concatenate([part.rows for part in parts])
    whole = TablePart(name, (), 0, rows, columns, _delimiter(parts), False, reading)
    kept = ~_overlapping(whole, parts, origin, options.overlap)
    reading.facts["Records"] = f"{kept.sum():,}"
    whole.rows, whole.columns = rows[kept], {title: c.only(kept) for title, c in columns.items()}
    return whole, origin[kept]


def _key(column: str) -> str:
    return headers.key(column) or column


def _title(part: TablePart) -> str:
    return part.name.partition(", sheet ")[2] or part.name


def _joint_reading(parts: list[TablePart]) -> Reading:
    counts = [f"{_title(part)} ({len(part.rows):,})" for part in parts]
    reading = Reading({"Read as one": list_some(counts, 12)})
    for key in dict.fromkeys(key for part in parts for key in part.reading.facts):
        values = dict.fromkeys(filter(None, (part.reading.facts.get(key) for part in parts)))
        reading.facts[key] = list_some(list(values))
    for part in parts:
        reading.assumptions += [f"{part.name}: {said}" for said in part.reading.assumptions]
        reading.cautions += [f"{part.name}: {said}" for said in part.reading.cautions]
    return reading


def _shared_columns(parts: list[TablePart]) -> dict[str, list[Column]]:
    """Return each part's piece of each column. The headers' order and spelling do not matter."""
    keyed = [{_key(title): column for title, column in part.columns.items()} for part in parts]
    if any(len(own) < len(part.columns) for own, part in zip(keyed, parts, strict=True)):
        keyed = [part.columns for part in parts]
    shared = [key for key in keyed[0] if all(key in own for own in keyed)]
    for part, own in zip(parts, keyed, strict=True):
        for key, column in own.items():
            if key not in shared and column.first:
                other = next(p for p, its in zip(parts, keyed, strict=True) if key not in its)
                raise Question(
                    f"{part.name} has the column {column.name!r}, and {other.name} has not. Give "
                    "them the same headers, or choose among sheets with --sheet.",
                    {flag("ignore-columns", column.name): "the column is not needed"},
                )
    return {keyed[0][key].name: [own[key] for own in keyed] for key in shared}


def _stated(parts: list[TablePart], names: list[str], words: Sequence[str]) -> set[tuple[str, str]]:
    """Pair each unit under such a header with its part's name. Every part must have the column."""
    pairs = set()
    for part, name in zip(parts, names, strict=True):
        named = [c for c in part.columns.values() if c.is_one_of(*words) and c.first]
        if len(part.rows) and not named:
            return set()
        pairs |= {(fold(unit), fold(name)) for column in named[:1] for unit in column.values}
    return pairs


def _column(columns: dict[str, Column], synonyms: Sequence[str]) -> Column | None:
    return next((c for c in columns.values() if c.is_one_of(*synonyms) and c.first), None)


def _with_names(
    columns: dict[str, Column], names: Cells, header: str, synonyms: Sequence[str]
) -> dict[str, Column]:
    """Add the names as a column, or after those in the column that the table already has."""
    if old := _column(columns, synonyms):
        joined = np.where(old.cells == "", "", old.cells + " / " + names)
        return columns | {old.name: Column.of_text(old.name, joined)}
    others = {title: c for title, c in columns.items() if not c.is_one_of(*synonyms)}
    return {header: Column.of_text(header, names)} | others


def _own_names(parts: list[TablePart]) -> list[str]:
    """Return each part's name, with its period only if nothing else tells it from the others."""
    own = [part.titles for part in parts]
    names = titles.without_periods(own)
    if all(names) and len(set(map(fold, names))) > 1:
        return names
    return [" ".join(t for t in each if not all(t in other for other in own)) for each in own]


def _meaning_of_names(parts: list[TablePart], name: str, columns: dict[str, Column]) -> str:
    """Return "unit" if it is the parts' names that tell the ships apart, or "ignored", or ask."""
    names = titles.without_periods([part.titles for part in parts])
    listed = list_some(list(map(_title, parts)))
    if len(set(map(fold, names))) == 1:
        return "ignored"
    if ships := _stated(parts, names, headers.SHIP):
        if len(ships) == len({ship for ship, _ in ships}):
            return "ignored"
        doubt = f"one ship is in several of {listed}"
    else:
        units = _stated(parts, names, ("unit", "asset", "vehicle", "machine"))
        if units and all(unit == title for unit, title in units):
            return "ignored"  # The column repeats the names.
        if titles.are_units(names):
            return "unit"
        doubt = f"no column names the ship, and {listed} may not be the names of ships"
    answers = {
        "--name-is ignored": "they are pieces of one record",
        "--name-is unit": "each is a ship or machine with its own running hours",
    }
    if not _column(columns, headers.COMPONENT):
        component = {"--name-is component": "each is a component, and the times are the ship's"}
        answers = component | answers if titles.name_machinery(names) else answers | component
    raise Question(f"{name}: {doubt}. You can choose among sheets with --sheet.", answers)


def _require_own_ship(parts: list[TablePart], columns: list[Column]) -> None:
    """An empty cell may repeat the name above it, but not the last name of another part."""
    for part, column in zip(parts, columns, strict=True):
        if len(part.rows) and not column.cells[0]:
            raise Question(
                f"{part.name}, row {part.rows[0]}: {column.name!r} is empty. Fill it in.",
                {flag("ignore-columns", column.name): "the sheets or files are named for ships"},
            )


def _require_records(parts: list[TablePart], ships: list[str]) -> None:
    """To drop a ship that had no events would raise the fleet's rate."""
    seen = {fold(ship) for part, ship in zip(parts, ships, strict=True) if len(part.rows)}
    for part, ship in zip(parts, ships, strict=True):
        if fold(ship) not in seen:
            raise InputError(
                f"{part.name}: there are no records below the header. If {ship} ran with no "
                "events, add an end row. If not, leave it out; --sheet chooses among sheets."
            )


def _delimiter(parts: list[TablePart]) -> str | None:
    """One decimal mark is found for a whole column, so the parts must not differ in theirs."""
    marks: dict[str, tuple[TablePart, str]] = {}
    for part in parts:
        for title, column in part.columns.items():
            if column.stored.any() or headers.names_something(title):
                continue
            marked = numbers.with_marks(column.cells[:1000])
            mark = numbers.proven_mark(marked) or {",": ".", ";": ","}.get(part.delimiter or "")
            if marked and mark:
                first, its = marks.setdefault(_key(title), (part, mark))
                if its != mark and first.delimiter != part.delimiter:
                    raise InputError(
                        f"{first.name} and {part.name} seem to have different decimal marks in "
                        f"{title!r}. Save them alike."
                    )
    delimiters = {part.delimiter for part in parts if part.delimiter}
    return delimiters.pop() if len(delimiters) == 1 else None


def _overlapping(
    whole: TablePart, parts: list[TablePart], origin: Indices, overlap: str | None
) -> Mask:
    """Return the records that an earlier part has too. Exports often overlap."""
    if overlap == "keep":
        return np.zeros(len(origin), bool)
    cells = pd.DataFrame({title: c.cells for title, c in whole.columns.items()}, dtype=object)
    same = cells.groupby(list(cells), sort=False).ngroup()
    turn = same.groupby([same, origin]).cumcount()  # A part may repeat a row of its own.
    repeated = pd.DataFrame({"same": same, "turn": turn}).duplicated().to_numpy()
    if repeated.any() and overlap is None:
        later = int(np.argmax(repeated))
        first = int(np.argmax(same == same[later]))
        raise Question(
            f"{parts[origin[later]].name}, row {whole.rows[later]}: it is the same as "
            f"{parts[origin[first]].name}, row {whole.rows[first]}.",
            {
                "--overlap once": "the exports overlap",
                "--overlap keep": f"all such rows ({repeated.sum():,}) count",
            },
        )
    if repeated.any():
        whole.reading.assumptions.append(
            f"Rows left out, as an earlier sheet or file has them: {repeated.sum():,}."
        )
    return repeated
