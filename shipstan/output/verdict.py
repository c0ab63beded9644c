"""An answer in words and as a table. ``templates/answer.js`` says the same for other missions."""

import math
import re
from dataclasses import dataclass
from itertools import takewhile

from shipstan.output.answer import CANNOT_TELL, NO, YES, Answer, Row
from shipstan.output.words import chance, number, short_names

_MOST_LINES, _MOST_NAMED = 40, 5


@dataclass(frozen=True)
class Cell:
    """A row as it is shown. ``place`` is its place among the answer's rows."""

    row: Row
    place: int
    verdict: str
    chance: str
    interval: str
    trusted: str


@dataclass(frozen=True)
class Line:
    """A ship, with a cell for each group, or None where it has no such row."""

    name: str
    judged: bool
    cells: list[Cell | None]


def shown_unit(answer: Answer) -> tuple[str, float]:
    """Return the unit that times are shown in, and how many of it make one of the answer's."""
    if answer.hours in (None, 1):
        return answer.time_unit, 1.0
    # "running days" become "running hours".
    return " ".join([*answer.time_unit.split()[:-1], "hours"]), float(answer.hours or 1)


def opening(answer: Answer, interval: float) -> list[str]:
    """Return the verdict's sentence, and then those that bear it out."""
    rows, verdict = answer.judged(), answer.verdict()
    at = f" at {_group(answer, answer.leading)}" if answer.ladder else ""
    risk = f"a risk of {100 * answer.risk:g}%"
    what = f"{mission_name(answer)} with {answer.success}"
    if verdict == CANNOT_TELL:
        why = next(filter(None, map(answer.doubt, rows)), "the records give no chance")
        first = f"Cannot tell whether {what} is within {risk}{at}: {why.rstrip('.')}."
    else:
        side = "beyond" if verdict == NO else "within"
        first = f"{verdict.capitalize()}: {what} is {side} {risk}{_whom(answer, verdict)}{at}."
    return [first, *filter(None, [_worst(answer, interval), _highest(answer)])]


def mission_name(answer: Answer) -> str:
    unit, factor = shown_unit(answer)
    return (
        "the mission" if answer.mission is None else f"{number(answer.mission * factor, 4)} {unit}"
    )


def lines(answer: Answer) -> list[Line]:
    """Return the table of every ship and group, the worst ship first."""
    groups = list(answer.groups) or [""]
    ships: dict[tuple[str, bool], dict[str, Cell]] = {}
    for place, row in sorted(enumerate(answer.rows), key=lambda pair: _order(answer, pair[1])):
        own = ships.setdefault((row.unit, row.judged), {})
        own[row.group if answer.groups else ""] = _cell(answer, row, place)
    return [
        Line(_name(answer, unit), judged, [own.get(group) for group in groups])
        for (unit, judged), own in ships.items()
    ]


def doubts(answer: Answer) -> list[str]:
    """Say why the records cannot tell for some rows, unless the opening has said it of them all."""
    owners: dict[str, list[Row]] = {}
    for row in answer.rows:
        if row.doubt:
            owners.setdefault(row.doubt.rstrip("."), []).append(row)
    said = opening(answer, 0.5)[0]
    return [
        f"For {_which(answer, rows)}, "
        f"{'the chance is only an upper bound' if rows[0].at_most else 'there is no verdict'}: "
        f"{why}."
        for why, rows in owners.items()
        if why not in said or len(rows) < len(answer.rows)
    ]


def legend(answer: Answer, interval: float) -> str:
    """Say what a cell of the table holds."""
    return (
        f"Each cell has the verdict, the chance of {answer.success} with its {100 * interval:g}% "
        "interval, and the trusted time: the longest mission that is within the risk."
    )


def as_text(answer: Answer, interval: float) -> list[str]:
    """Return the whole answer as lines for a terminal."""
    table = ["", *_text_table(answer, interval), ""] if len(answer.rows) > 1 else []
    actions = ["What to do:", *(f"- {text}" for text in answer.actions)] if answer.actions else []
    said = [answer.reason, *answer.notes, *(each.sentence for each in answer.requested)]
    table = [*filter(None, said), *table]
    return [*opening(answer, interval), *table, *doubts(answer), answer.counted, *actions]


def _text_table(answer: Answer, interval: float) -> list[str]:
    table = lines(answer)
    shown, noun = table[:_MOST_LINES], answer.noun.capitalize()
    names = short_names((line.name for line in shown), 20 if answer.groups else 36)
    grid = [[noun, "Verdict", "Chance", f"{100 * interval:g}% interval", "Trusted for"]]
    grid = [[noun, *answer.groups]] if answer.groups else grid
    for line in shown:
        cells = [_brief(cell) for cell in line.cells]
        if not answer.groups and (only := line.cells[0]):
            cells = [only.verdict, only.chance, only.interval, only.trusted]
        grid.append([" ".join(names[line.name].split()), *cells])
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    text = ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in grid]
    if len(table) > len(shown):
        text.append(f"... and {len(table) - len(shown):,} more, which the report lists.")
    if answer.groups:
        unsure = " (? is cannot tell)" * any(cell[:1] == "?" for row in grid for cell in row[1:])
        text.append(
            f"Each cell: the verdict{unsure}, the chance of {answer.success}, the trusted time."
        )
        text += [f"{name}: {words}" for name, words in answer.groups.items() if words]
    return text


def _brief(cell: Cell | None) -> str:
    if cell is None:
        return ""
    if cell.verdict == CANNOT_TELL and cell.row.doubt:
        return cell.verdict
    figures = ", ".join(filter(None, [cell.chance, cell.trusted]))
    return f"{cell.verdict.replace(CANNOT_TELL, '?'):3} {figures}".replace("at most ", "<=")


def _cell(answer: Answer, row: Row, place: int) -> Cell:
    bound = "at most " * bool(row.doubt and row.at_most)
    known, spread = not math.isnan(row.chance), chance(row.lower) != chance(row.upper)
    trusted = _trusted(answer, row.trusted_time)
    return Cell(
        row,
        place,
        answer.verdict([row]),
        bound + chance(row.chance, beside=1 - answer.risk) if known else "",
        f"{chance(row.lower)} to {chance(row.upper)}" if known and spread else "",
        trusted and bound + re.sub(r" [a-z -]*hours$", " h", trusted),
    )


def _trusted(answer: Answer, time: float) -> str:
    """Write a trusted time to two digits. It is rounded down, so that it promises no more."""
    unit, factor = shown_unit(answer)
    if not math.isfinite(time):
        return "" if math.isnan(time) else "an unbounded time"
    time *= factor
    if time < 0.01:
        return f"0 {unit}"
    step = 10.0 ** (math.floor(math.log10(time)) - 1)
    return f"{number(math.floor(time / step + 1e-6) * step)} {unit}"


def _whom(answer: Answer, verdict: str) -> str:
    rows = answer.judged()
    if len(rows) == 1:
        unit = rows[0].unit
        noun = f"{answer.noun} " * bool(re.fullmatch(r"[0-9]*[A-Za-z]?[0-9]*", unit))
        return "" if unit == "all" else f" for {noun}{unit}"
    count = sum(answer.verdict([row]) == verdict for row in rows)
    share = f"{count:,} of {len(rows):,}" if count < len(rows) else f"all {count:,}"
    return f" for {'both' if share == 'all 2' else share} {answer.noun}s"


def _which(answer: Answer, rows: list[Row]) -> str:
    units = list(dict.fromkeys(_name(answer, row.unit) for row in rows))
    groups = ", ".join(dict.fromkeys(row.group for row in rows if answer.groups))
    if groups and len(units) == len({row.unit for row in answer.rows}):
        return groups
    more = f" and {len(units) - _MOST_NAMED:,} more" if units[_MOST_NAMED:] else ""
    return ", ".join(units[:_MOST_NAMED]) + more + (groups and f" at {groups}")


def _worst(answer: Answer, interval: float) -> str:
    rows = answer.judged()
    if not rows:
        return ""
    row = min(rows, key=lambda row: _order(answer, row))
    cell, trusted = _cell(answer, row, 0), _trusted(answer, row.trusted_time)
    spread = f" ({100 * interval:g}% interval {cell.interval})" if cell.interval else ""
    facts = [f"the chance of {answer.success} is {cell.chance}{spread}"] if cell.chance else []
    if trusted:
        facts.append(f"the trusted time is {'at most ' * bool(row.doubt and row.at_most)}{trusted}")
    text = f"for the worst, {row.unit}, " * (len(rows) > 1) + " and ".join(facts)
    return f"{text[0].upper()}{text[1:]}." if facts else ""


def _highest(answer: Answer) -> str:
    if not (answer.ladder and answer.converged and answer.mission):
        return ""
    verdicts = {group: answer.verdict(answer.judged(group)) for group in answer.groups}
    held = list(takewhile(lambda group: verdicts[group] == YES, verdicts))
    beyond = list(verdicts)[len(held) :]
    if not beyond:
        return ""
    whom = f" for every {answer.noun}" * (len(answer.judged()) > 1)
    shown = "shown to be " * (verdicts[beyond[0]] == CANNOT_TELL)
    if not held:
        return f"No degree is {shown}within the risk{whom}."
    return f"The highest degree {shown}within the risk{whom} is {_group(answer, held[-1])}."


def _order(answer: Answer, row: Row) -> tuple[float, ...]:
    values = (math.inf if math.isnan(value) else value for value in (row.chance, row.trusted_time))
    return (not row.judged, bool(answer.groups) and row.group != answer.leading, *values)


def _group(answer: Answer, name: str) -> str:
    return f"{name} ({answer.groups[name]})" if answer.groups.get(name) else name


def _name(answer: Answer, unit: str) -> str:
    return "This machinery" if unit == "all" and len(answer.judged()) == 1 else unit
