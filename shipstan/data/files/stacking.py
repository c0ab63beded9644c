"""A sheet or a file for each ship or year, as one table."""

import shlex
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from shipstan.data import limits
from shipstan.data.cells import headers, numbers
from shipstan.data.files import titles
from shipstan.data.files.bounds import Indices, list_some
from shipstan.data.files.grids import fold
from shipstan.data.files.parts import Part
from shipstan.data.sources import Reading
from shipstan.errors import InputError

_SHIPS = ("ship", "vessel", "boat", "hull", "imo", "mv")


def require_one_table(sheets: list[Part], name: str) -> None:
    """Unless asked to, join only sheets that have the same usual columns."""
    layouts = [frozenset(map(_key, sheet.cells)) for sheet in sheets]
    usual, alike = Counter(layouts).most_common(1)[0]
    common = frozenset.intersection(*layouts)
    odd = [column for sheet in sheets for column in sheet.cells if _key(column) not in common]
    if not odd or (len(common) > 1 and not any(map(headers.is_known, odd))):
        return
    own = [sheet.titles[-1] for sheet in sheets]
    same = ",".join(title for title, layout in zip(own, layouts, strict=True) if layout == usual)
    several = (
        f", or read several as one table, as in --sheet {shlex.quote(same)}" if alike > 1 else ""
    )
    raise InputError(
        f"{name}: the sheets {', '.join(map(repr, own))} all hold data. Choose one with "
        f"--sheet {shlex.quote(own[0])}{several}."
    )


def stack(
    parts: list[Part], name: str, name_is: str | None, overlap: str | None
) -> tuple[Part, Indices | None]:
    """Return the parts as one, and which part each record is from if there are several."""
    if len(parts) == 1:
        return parts[0], None
    sizes = [len(part.rows) for part in parts]
    limits.require_within(sum(sizes), limits.ROWS, "rows", name)
    reading, origin = _joint_reading(parts), np.repeat(np.arange(len(parts)), sizes)
    ships = _ships(parts, name, name_is)
    columns = _shared_columns(parts)
    cells, stored = {}, {}
    for column, own in columns.items():
        pairs = list(zip(parts, own, strict=True))
        cells[column] = np.concatenate([part.cells[at] for part, at in pairs])
        if any(at in part.stored for part, at in pairs):
            masks = [part.stored.get(at, np.zeros(len(part.rows), bool)) for part, at in pairs]
            stored[column] = np.concatenate(masks)
    named = next(
        (column for column in cells if headers.is_one_of(column, _SHIPS) and any(cells[column])),
        None,
    )
    if named:
        _require_own_ship(parts, columns[named])
    if ships:
        _require_records(parts, ships)
        own_name = np.array(ships, object)[origin]
        if named:
            cells[named] = np.where(cells[named] == "", "", cells[named] + " / " + own_name)
        else:
            cells = {"Vessel": own_name} | {
                c: v for c, v in cells.items() if not headers.is_one_of(c, _SHIPS)
            }
        stored = {c: mask for c, mask in stored.items() if not headers.is_one_of(c, _SHIPS)}
        listed = list_some(list(dict.fromkeys(ships)), 12)
        reading.assumptions.append(
            f"The names of the sheets or files tell the units apart: {listed}."
        )
    rows = np.concatenate([part.rows for part in parts])
    whole = Part(name, (), 0, rows, cells, stored, _delimiter(parts), False, reading)
    kept = _without_overlap(whole, parts, origin, overlap)
    reading.facts["Records"] = f"{kept.sum():,}"
    cells = {column: values[kept] for column, values in cells.items()}
    stored = {column: values[kept] for column, values in stored.items()}
    return replace(whole, rows=rows[kept], cells=cells, stored=stored), origin[kept]


def _key(column: str) -> str:
    return headers.key(column) or column


def _title(part: Part) -> str:
    return part.name.partition(", sheet ")[2] or part.name


def _joint_reading(parts: list[Part]) -> Reading:
    counts = [f"{_title(part)} ({len(part.rows):,})" for part in parts]
    reading = Reading({"Read as one": list_some(counts, 12)})
    for key in dict.fromkeys(key for part in parts for key in part.reading.facts):
        values = dict.fromkeys(
            part.reading.facts[key] for part in parts if key in part.reading.facts
        )
        reading.facts[key] = list_some(list(values))
    for part in parts:
        reading.assumptions += [f"{part.name}: {said}" for said in part.reading.assumptions]
        reading.cautions += [f"{part.name}: {said}" for said in part.reading.cautions]
    return reading


def _shared_columns(parts: list[Part]) -> dict[str, list[str]]:
    """Return each part's own spelling of each header. Their order does not matter."""
    spelt = [{_key(column): column for column in part.cells} for part in parts]
    if any(len(own) < len(part.cells) for own, part in zip(spelt, parts, strict=True)):
        spelt = [{column: column for column in part.cells} for part in parts]
    shared = [key for key in spelt[0] if all(key in own for own in spelt)]
    for part, own in zip(parts, spelt, strict=True):
        for key, column in own.items():
            if key not in shared and any(part.cells[column]):
                other = next(p for p, its in zip(parts, spelt, strict=True) if key not in its)
                raise InputError(
                    f"{part.name} has the column {column!r}, and {other.name} has not. Give them "
                    f"the same headers, or give --ignore-columns {shlex.quote(column)}. "
                    "--sheet chooses among sheets."
                )
    return {spelt[0][key]: [own[key] for own in spelt] for key in shared}


def _ship_column(parts: list[Part], words: Sequence[str] = _SHIPS) -> list[np.ndarray]:
    """Return each part's names of ships, or nothing unless every part with records has some."""
    found = []
    for part in parts:
        named = [c for c, cells in part.cells.items() if headers.is_one_of(c, words) and any(cells)]
        if len(part.rows) and not named:
            return []
        found.append(pd.unique(part.cells[named[0]]) if named else np.array([], object))
    return found


def _tells_apart(ships: list[np.ndarray], names: list[str]) -> bool:
    """Tell whether parts of different names have no ship in common."""
    pairs = {
        (fold(s), fold(name)) for own, name in zip(ships, names, strict=True) for s in own if s
    }
    return len(pairs) == len({ship for ship, _ in pairs})


def _ships(parts: list[Part], name: str, name_is: str | None) -> list[str] | None:
    """Return each part's ship, if it is the names that must tell."""
    own = [part.titles for part in parts]
    names = titles.without_periods(own)
    periods_only = len(set(map(fold, names))) == 1
    if name_is == "unit":
        if periods_only or not all(names):
            return [" ".join(t for t in each if not all(t in o for o in own)) for each in own]
        return names
    if name_is == "ignored" or periods_only:
        return None
    if stated := _ship_column(parts):
        if _tells_apart(stated, names):
            return None
        raise InputError(
            f"{name}: one ship is in several of {list_some(list(map(_title, parts)))}. Give "
            "--name-is ignored if they are pieces of one record, or --name-is unit if each holds a "
            "machine with its own age. --sheet chooses among sheets."
        )
    for units in filter(None, [_ship_column(parts, ("unit", "asset", "vehicle", "machine"))]):
        if all(
            {*map(fold, filter(None, u))} <= {fold(n)} for u, n in zip(units, names, strict=True)
        ):
            return None  # The column repeats the names.
    if (odd := titles.doubtful(names)) is not None:
        raise InputError(
            f"{name}: no column names the ship, and {_title(parts[names.index(odd)])} may not be "
            "a ship's name. Give --name-is unit if each sheet or file is one ship, or --name-is "
            "ignored if they are pieces of one record. --sheet chooses among sheets."
        )
    return names


def _require_own_ship(parts: list[Part], columns: list[str]) -> None:
    """An empty cell may repeat the name above it, but not the last name of another part."""
    for part, column in zip(parts, columns, strict=True):
        if len(part.rows) and not part.cells[column][0]:
            raise InputError(
                f"{part.name}, row {part.rows[0]}: {column!r} is empty. Fill it in, or give "
                f"--ignore-columns {shlex.quote(column)} to go by the names of the sheets or files."
            )


def _require_records(parts: list[Part], ships: list[str]) -> None:
    """To drop a ship that had no events would raise the fleet's rate."""
    seen = {fold(ship) for part, ship in zip(parts, ships, strict=True) if len(part.rows)}
    for part, ship in zip(parts, ships, strict=True):
        if fold(ship) not in seen:
            raise InputError(
                f"{part.name}: there are no records below the header. If {ship} ran with no "
                "events, add an end row. If not, leave it out; --sheet chooses among sheets."
            )


def _delimiter(parts: list[Part]) -> str | None:
    """One decimal mark is found for a whole column, so the parts must not differ in theirs."""
    marks: dict[str, tuple[Part, str]] = {}
    for part in parts:
        for column, cells in part.cells.items():
            written: Iterable[str] = (
                [] if column in part.stored or headers.names_something(column) else cells[:1000]
            )
            marked = [c for c in written if ("." in c or "," in c) and numbers.is_number(c)]
            mark = numbers.proven_mark(marked) or {",": ".", ";": ","}.get(part.delimiter or "")
            if marked and mark:
                first, its = marks.setdefault(_key(column), (part, mark))
                if its != mark and first.delimiter != part.delimiter:
                    raise InputError(
                        f"{first.name} and {part.name} seem to have different decimal marks in "
                        f"{column!r}. Save them alike."
                    )
    delimiters = {part.delimiter for part in parts if part.delimiter}
    return delimiters.pop() if len(delimiters) == 1 else None


def _without_overlap(
    whole: Part, parts: list[Part], origin: Indices, overlap: str | None
) -> np.ndarray:
    """Return which records to keep. Exports often overlap, and their rows would count twice."""
    if overlap == "keep":
        return np.ones(len(origin), bool)
    same = pd.DataFrame(whole.cells, dtype=object).groupby(list(whole.cells), sort=False).ngroup()
    turn = same.groupby([same, origin]).cumcount()  # Repeats within one part are its own affair.
    repeated = pd.DataFrame({"same": same, "turn": turn}).duplicated().to_numpy()
    if repeated.any() and overlap is None:
        later = int(np.argmax(repeated))
        first = int(np.argmax(same == same[later]))
        raise InputError(
            f"{parts[origin[later]].name}, row {whole.rows[later]}: it is the same as "
            f"{parts[origin[first]].name}, row {whole.rows[first]}. Give --overlap once if "
            f"the exports overlap, or --overlap keep if all such rows ({repeated.sum():,}) count."
        )
    if repeated.any():
        whole.reading.assumptions.append(
            f"Rows left out, as an earlier sheet or file has them: {repeated.sum():,}."
        )
    return ~repeated
