"""A sheet or a file for each ship or year, as one table."""

import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from importlib import resources

import numpy as np
import pandas as pd

from shipstan.data import limits
from shipstan.data.cells import headers, languages, numbers
from shipstan.data.files.bounds import TablePart, list_some
from shipstan.data.files.column import Codes, Column, Mask, fold
from shipstan.data.files.options import TableOptions
from shipstan.data.questions import Question, flag
from shipstan.data.sources import Reading
from shipstan.errors import InputError

#: What the names of sheets or files may stand for: the column that they fill, and its synonyms.
_NEW_COLUMN = {"unit": ("Vessel", headers.SHIP), "component": ("Component", headers.COMPONENT)}
_YEAR = r"(?:19[5-9]|20[0-6])\d"
_PERIOD = re.compile(
    rf"(?<![^\W_])(?:fy ?\d\d(?:\d\d)?|[qh][1-4] ?{_YEAR}|q[1-4]|"
    rf"(?:\d\d?[-.]){{2}}{_YEAR})(?![^\W_])"
    rf"|(?<!\d)(?:\d\d[-.])?{_YEAR}"
    rf"(?:[-.]?{_YEAR}|(?:[-. ]?\d\d){{1,2}}|[- ]?[qh][1-4]|[年년])?(?!\d)",
    re.IGNORECASE,
)
_WORDS = tomllib.loads((resources.files(__package__) / "titles.toml").read_text(encoding="utf-8"))
_FILLER = re.compile("|".join(_WORDS["filler"]))
_PIECE = re.compile(rf"({'|'.join(_WORDS['filler'] + _WORDS['pieces'])})\d*")
_MACHINERY = re.compile(rf"({'|'.join(_WORDS['machinery'])})s?\d*")


def stack(parts: list[TablePart], name: str, options: TableOptions) -> tuple[TablePart, Codes]:
    """Return the parts as one, and which part each record is from."""
    origin = np.repeat(np.arange(len(parts)), [len(part.rows) for part in parts])
    if len(parts) == 1:
        return parts[0], origin
    limits.require_within(len(origin), limits.ROWS, "rows", name)
    parts, reading = _with_same_columns(parts), _joint_reading(parts)
    columns = {t: Column.joined([part.columns[t] for part in parts]) for t in parts[0].columns}
    if ship := _column(columns, headers.SHIP):
        for part in parts:  # An empty cell may repeat the name above it, but not another part's.
            if len(part.rows) and not part.columns[ship.name].cells[0]:
                raise Question(
                    f"{part.name}, row {part.rows[0]}: {ship.name!r} is empty. Fill it in.",
                    {flag("ignore-columns", ship.name): "the sheets or files are named for ships"},
                )
    if (meaning := options.name_is or _meaning_of_names(parts, name, columns)) != "ignored":
        names = _own_names(parts, meaning)
        columns = _with_names(columns, np.array(names, object)[origin], *_NEW_COLUMN[meaning])
        listed = list_some(list(dict.fromkeys(names)), 12)
        reading.assumptions.append(
            f"The names of the sheets or files tell the {meaning}s apart: {listed}."
        )
    rows = np.concatenate([part.rows for part in parts])
    whole = TablePart(name, (), 0, rows, columns, _delimiter(parts), False, reading)
    if options.overlap != "keep":
        kept = ~_overlapping(whole, parts, origin, ask=options.overlap is None)
        whole.columns = {title: column.only(kept) for title, column in columns.items()}
        whole.rows, origin = rows[kept], origin[kept]
    reading.facts["Records"] = f"{len(origin):,}"
    return whole, origin


def _title(part: TablePart) -> str:
    return part.name.partition(", sheet ")[2] or part.name


def _joint_reading(parts: list[TablePart]) -> Reading:
    counts = [f"{_title(part)} ({len(part.rows):,})" for part in parts]
    reading = Reading({"Read as one": list_some(counts, 12)})
    for key, values in pd.DataFrame([part.reading.facts for part in parts]).items():
        reading.facts[key] = list_some(list(values.dropna().unique()))
    for part in parts:
        reading.include(part.reading, part.name)
    return reading


def _with_same_columns(parts: list[TablePart]) -> list[TablePart]:
    """Return the parts under the first one's headers, whose order and spelling do not matter."""
    keyed = [{headers.key(t) or t: column for t, column in part.columns.items()} for part in parts]
    if any(len(own) < len(part.columns) for own, part in zip(keyed, parts, strict=True)):
        keyed = [part.columns for part in parts]
    shared = {key: c.name for key, c in keyed[0].items() if all(key in own for own in keyed)}
    for part, own in zip(parts, keyed, strict=True):
        for key in (key for key in own if key not in shared and own[key].first):
            other = next(p for p, its in zip(parts, keyed, strict=True) if key not in its)
            name = own[key].name
            ignore = {flag("ignore-columns", name): "the column is not needed"}
            sheets = _choices_of_sheets(parts, keyed)
            titles = ", ".join(dict.fromkeys(repr(each.titles[-1]) for each in parts))
            raise Question(
                f"{part.name} has the column {name!r}, and {other.name} has not. "
                + (f"{titles} all hold data." if sheets else "Give them the same headers."),
                sheets | ignore if len(shared) < 2 or headers.is_known(name) else ignore | sheets,
            )
    return [
        replace(part, columns={title: own[key] for key, title in shared.items()})
        for part, own in zip(parts, keyed, strict=True)
    ]


def _choices_of_sheets(parts: list[TablePart], keyed: list[dict[str, Column]]) -> dict[str, str]:
    """Offer the sheets that have the commonest headers, and then each of the longest alone."""
    alike: dict[frozenset[str], dict[str, int]] = {}
    for part, own in zip(parts, keyed, strict=True):
        if ", sheet " in part.name:
            alike.setdefault(frozenset(own), {})[part.titles[-1]] = len(part.rows)
    same = max(alike.values(), key=len, default={})
    answers = {flag("sheet", ",".join(same)): "these are one table"} if len(same) > 1 else {}
    longest = sum(map(Counter, alike.values()), Counter[str]()).most_common(5)
    return answers | {flag("sheet", title): "" for title, _ in longest}


def _column(columns: dict[str, Column], synonyms: Sequence[str]) -> Column | None:
    return next((c for c in columns.values() if c.is_one_of(*synonyms) and c.first), None)


def _with_names(
    columns: dict[str, Column], names: np.ndarray, header: str, synonyms: Sequence[str]
) -> dict[str, Column]:
    """Add the names as a column, or after those in the column that the table already has."""
    if old := _column(columns, synonyms):
        joined = np.where(old.cells == "", "", old.cells + " / " + names)
        return columns | {old.name: Column.of_text(old.name, joined)}
    others = {title: c for title, c in columns.items() if not c.is_one_of(*synonyms)}
    return {header: Column.of_text(header, names)} | others


def _own_names(parts: list[TablePart], meaning: str) -> list[str]:
    """Return each part's name, with its period only if nothing else tells it from the others."""
    titles = [part.titles for part in parts]
    names = _without_periods(titles)
    if not all(names) or len(set(map(fold, names))) == 1:
        shared = set.intersection(*map(set, titles))
        names = [" ".join(title for title in each if title not in shared) for each in titles]
    seen = {fold(name) for part, name in zip(parts, names, strict=True) if len(part.rows)}
    for part, name in zip(parts, names, strict=True):
        if meaning == "unit" and fold(name) not in seen:  # To drop it would raise the fleet's rate.
            raise InputError(
                f"{part.name}: there are no records below the header. If {name} ran with no "
                "events, add an end row. If not, leave it out; --sheet chooses among sheets."
            )
    return names


def _meaning_of_names(parts: list[TablePart], name: str, columns: dict[str, Column]) -> str:
    """Return "unit" if it is the parts' names that tell the ships apart, or "ignored", or ask."""
    names = _without_periods([part.titles for part in parts])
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
        if _are_units(names):
            return "unit"
        doubt = f"no column names the ship, and {listed} may not be the names of ships"
    answers = {
        "--name-is ignored": "they are pieces of one record",
        "--name-is unit": "each is a ship or machine with its own running hours",
    }
    if not _column(columns, headers.COMPONENT):
        component = {"--name-is component": "each is a component, and the times are the ship's"}
        answers = component | answers if _name_machinery(names) else answers | component
    raise Question(f"{name}: {doubt}. You can choose among sheets with --sheet.", answers)


def _stated(parts: list[TablePart], names: list[str], words: Sequence[str]) -> set[tuple[str, str]]:
    """Pair each unit under such a header with its part's name. Every part must have the column."""
    pairs = set()
    for part, name in zip(parts, names, strict=True):
        named = [c for c in part.columns.values() if c.is_one_of(*words) and c.first]
        if len(part.rows) and not named:
            return set()
        pairs |= {(fold(unit), fold(name)) for column in named[:1] for unit in column.values}
    return pairs


def _is_month(word: str) -> bool:
    return word.isalpha() and bool(languages.calendar_number(word))


def _without_period(title: str) -> list[str]:
    title = title.replace("_", " ")
    if re.fullmatch(r"(hull|ship|vessel|unit|engine|nb|imo)\W*(no\W*)?\d+", title, re.IGNORECASE):
        return [title]  # Hull 2021 is no year.
    words = (word.strip("-.,") for word in _PERIOD.sub(" ", title).replace("()", " ").split())
    return [word for word in words if word]


def _without_filler(word: str) -> str:
    return "-".join(bit for bit in word.split("-") if not _FILLER.fullmatch(bit.casefold()))


def _without_periods(titles: Sequence[Sequence[str]]) -> list[str]:
    """Return each part's name less its year, its month and what all the names share.

    A part has a title for each folder, its file and its sheet. "Aurora 2021" gives "Aurora".
    """
    shared = set.intersection(*map(set, titles))
    names = [
        [word for title in each if title not in shared for word in _without_period(title)]
        for each in titles
    ]
    # One ship may be called August, or several Mar something. A whole fleet is not the calendar.
    months = [{word.casefold() for word in words if _is_month(word)} for words in names]
    if all(months) and len(set.union(*months)) > 1:
        names = [
            [w for w in words if not (_is_month(w) or re.fullmatch(r"\d\d", w))] for words in names
        ]
    bare = [" ".join(filter(None, map(_without_filler, words))) for words in names]
    # "Aurora jobs" and "Aurora failures" differ in more than a period.
    whole = [" ".join(words) for words in names]
    return bare if len(set(map(fold, bare))) == len(set(map(fold, whole))) else whole


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", languages.english(name).casefold())


def _name_machinery(names: Sequence[str]) -> bool:
    """Tell whether these are kinds of machinery: one has a word for it, or all are plurals."""
    known = any(_MACHINERY.fullmatch(word) for name in names for word in _words(name))
    return known or all(re.search(r"[^aiosu]s$", name.casefold()) for name in names)


def _are_units(names: Sequence[str]) -> bool:
    """Tell "Aurora" or "Engine 2" from "Sheet2", "Aurora (2)" or "Pumps", which may be no units."""
    stems = {fold(name): re.sub(r"\W*\d+\W*$", "", fold(name)) for name in names}
    proper = []
    for name, stem in stems.items():
        if not _words(name) or any(map(_PIECE.fullmatch, _words(name))):
            return False
        if stem and list(stems.values()).count(stem) == 1:
            proper.append(name)
        elif not (headers.is_one_of(stem, headers.UNIT) or re.fullmatch(r"\d{7}", name)):
            return False
    return not (proper and _name_machinery(proper))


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
                first, its = marks.setdefault(title, (part, mark))
                if its != mark and first.delimiter != part.delimiter:
                    raise InputError(
                        f"{first.name} and {part.name} seem to have different decimal marks in "
                        f"{title!r}. Save them alike."
                    )
    delimiters = {part.delimiter for part in parts if part.delimiter}
    return delimiters.pop() if len(delimiters) == 1 else None


def _overlapping(whole: TablePart, parts: list[TablePart], origin: Codes, *, ask: bool) -> Mask:
    """Return the records that an earlier part has too. Exports often overlap."""
    cells = pd.DataFrame({title: c.cells for title, c in whole.columns.items()}, dtype=object)
    same = cells.groupby(list(cells), sort=False).ngroup()
    turn = same.groupby([same, origin]).cumcount()  # A part may repeat a row of its own.
    repeated = pd.DataFrame({"same": same, "turn": turn}).duplicated().to_numpy()
    if repeated.any() and ask:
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
