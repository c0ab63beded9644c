"""The sentences and the table of an answer, which the terminal and the report share."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from itertools import takewhile
from typing import NamedTuple

from shipstan.output.answer import CANNOT_TELL, NO, YES, Answer, Part, Row
from shipstan.output.words import capitalised, chance, number, percent, rounded_down, with_noun

#: The report's script fills in these same sentences for other missions.
SENTENCES = {
    "yes": "Yes. {Who} has at least {needed} of {run}.",
    "cannot tell": "Cannot tell whether {who} has {needed} of {run}: {why}.",
    "only": "No. {Who} has less than {needed} of {run}.",
    "neither": "No. Neither {noun} has {needed} of {run}.",
    "none": "No. None of the {total} {noun}s has {needed} of {run}.",
    "some": "No. For {count} of the {total} {noun}s, the chance of {run} is below {level}.",
    "fleet": "each of the {total} {noun}s",
    "worst": "The worst is {who}.",
    "chance": "Its chance is {chance}.",
    "interval": "Its chance is {chance} ({width} interval {interval}).",
    "trusted": "It can be trusted for {time}.",
    "shortest": "The shortest trusted time is {time}, for {other}.",
    "highest": "The highest degree with a yes{every} is {degree}.",
    "no degree": "No degree gets a yes{every}.",
}
_MOST_NAMED, _MOST_PARTS = 5, 8


class Cell(NamedTuple):
    """A row as it is shown. ``place`` is its place among the answer's rows."""

    row: Row
    place: int
    verdict: str
    chance: str
    interval: str
    trusted: str


class Line(NamedTuple):
    """A ship, with a cell for each group, or None where it has no such row."""

    name: str
    judged: bool
    cells: list[Cell | None]
    #: The cell of the group that the verdict is for, or else its first.
    leading: Cell


def sentence(answer: Answer) -> str:
    """Return the verdict, which begins "Yes", "No" or "Cannot tell"."""
    rows, case = answer.judged(), answer.verdict()
    count = sum(answer.verdict([row]) == case for row in rows)
    if case not in (YES, CANNOT_TELL):
        case = "some" if count < len(rows) else {1: "only", 2: "neither"}.get(count, "none")
    level, total = percent(1 - answer.risk), f"{len(rows):,}"
    who = SENTENCES["fleet"].format(total=total, noun=answer.noun)
    if len(rows) < 2:
        who = subject(answer, rows[0]) if rows else "the machinery"
    return SENTENCES[case].format(
        who=who,
        Who=capitalised(who),
        noun=answer.noun,
        count=f"{count:,}",
        total=total,
        level=level,
        needed=f"{'an' if re.match(r'8|1[18][.%]', level) else 'a'} {level} chance",
        run=run_phrase(answer, answer.leading).replace("{mission}", mission_name(answer), 1),
        why=next(filter(None, map(answer.doubt, rows)), "the records give no chance").rstrip("."),
    )


def worst(answer: Answer, interval: float) -> str:
    """Give the chance of the worst ship, and the shortest trusted time of any."""
    rows = answer.judged()
    if not rows:
        return ""
    cells = [_cell(answer, row, 0) for row in sorted(rows, key=lambda row: _order(answer, row))]
    cell, cases = cells[0], []
    trusted = (each for each in cells if each.trusted)
    shortest = min(trusted, key=lambda each: each.row.trusted_time, default=cell)
    if cell.chance:
        cases.append("interval" if cell.interval else "chance")
    if shortest.trusted:
        cases.append("trusted" if shortest.trusted == cell.trusted else "shortest")
    if cases and len(rows) > 1:
        cases.insert(0, "worst")
    return " ".join(SENTENCES[case] for case in cases).format(
        who=subject(answer, cell.row),
        chance=cell.chance,
        width=percent(interval),
        interval=cell.interval,
        time=_trusted_time(answer, shortest.row),
        other=subject(answer, shortest.row),
    )


def highest_degree(answer: Answer) -> str:
    """Name the highest degree with a yes, unless every degree has one."""
    if not (answer.ladder and answer.converged and answer.mission):
        return ""
    held = list(takewhile(lambda name: answer.verdict(answer.judged(name)) == YES, answer.groups))
    if len(held) == len(answer.groups):
        return ""
    every = f" for every {answer.noun}" if len(answer.judged()) > 1 else ""
    if not held:
        return SENTENCES["no degree"].format(every=every)
    return SENTENCES["highest"].format(every=every, degree=degree_name(answer, held[-1]))


def opening(answer: Answer, interval: float) -> list[str]:
    """Return the verdict's sentence, and then those that bear it out."""
    return list(filter(None, [sentence(answer), worst(answer, interval), highest_degree(answer)]))


def doubts(answer: Answer, rows: Iterable[Row]) -> list[str]:
    """Say why some of these rows get no verdict, unless the verdict's sentence has said it."""
    doubted: dict[tuple[str, bool], list[Row]] = {}
    for row in rows:
        if why := row.doubt or answer.doubt(row):
            doubted.setdefault((why.rstrip("."), _is_bound(row)), []).append(row)
    said = sentence(answer)
    return [
        f"For {_names(answer, rows)}, "
        f"{'the chance is only an upper bound' if is_bound else 'there is no verdict'}: {why}."
        for (why, is_bound), rows in doubted.items()
        if why not in said
    ]


def actions(answer: Answer) -> Sequence[str]:
    """Return what to do. A no that the analysis has no remedy for is told so."""
    if answer.actions or answer.verdict() != NO:
        return answer.actions
    return [
        f"No single step was found that would raise the chance to {percent(1 - answer.risk)}. "
        "Keep missions within the trusted time."
    ]


def lines(answer: Answer) -> list[Line]:
    """Return the table of every ship and group, the worst ship first and a new ship last."""
    ships: dict[tuple[str, bool], dict[str, Cell]] = {}
    for place, row in sorted(enumerate(answer.rows), key=lambda pair: _order(answer, pair[1])):
        own = ships.setdefault((row.unit, row.judged), {})
        own[row.group if answer.groups else ""] = _cell(answer, row, place)
    table = []
    for (unit, judged), own in ships.items():
        first, cells = next(iter(own.values())), [own.get(name) for name in answer.groups or [""]]
        who = subject(answer, first.row)
        label = capitalised(who) if who in ("the machinery", f"a new {answer.noun}") else unit
        table.append(Line(label, judged, cells, first))
    return table


def parts(answer: Answer, row: Row) -> list[dict[str, str]]:
    """Return a ship's parts as text, by share of the risk. Many small ones share the last row."""
    unit, factor = shown_unit(answer)
    own = row.parts() if callable(row.parts) else row.parts
    ordered = sorted(own, key=lambda part: -part.share if part.share > 0 else 0)
    shown = [part for at, part in enumerate(ordered) if at < _MOST_PARTS or part.change]
    if minor := [part.share for part in ordered[_MOST_PARTS:] if not part.change]:
        shown.append(Part(f"{len(minor):,} more", share=sum(minor)))
    return [
        {
            "component": component,
            "age": "" if math.isnan(age) else _abbreviated(f"{number(age * factor)} {unit}"),
            "change": change,
            "share": "" if math.isnan(share) else f"{share:.0%}",
        }
        for component, age, change, share in map(astuple, shown)
    ]


def shown_unit(answer: Answer) -> tuple[str, float]:
    """Return the unit that times are shown in, and how many of it make one of the answer's."""
    if answer.hours in (None, 1):
        return answer.time_unit, 1.0
    # "running days" become "running hours".
    return " ".join([*answer.time_unit.split()[:-1], "hours"]), float(answer.hours or 1)


def mission_name(answer: Answer) -> str:
    """Return the mission with its unit, such as "500 hours"."""
    unit, factor = shown_unit(answer)
    if answer.mission is None:
        return "the mission"
    return f"{number(answer.mission * factor, 4)} {unit}"


def run_phrase(answer: Answer, group: str) -> str:
    """Return what the chance is of, such as "running {mission} unattended"."""
    verb = "completing" if "running" in answer.time_unit else "running"
    if answer.ladder:
        return f"{verb} {{mission}} with {answer.success} at {degree_name(answer, group)}"
    how = "unattended" if answer.success == "no intervention" else f"with {answer.success}"
    return f"{verb} {{mission}} {how}"


def degree_name(answer: Answer, name: str) -> str:
    """Return a degree with its meaning, such as "AD1 (full crew aboard)"."""
    return f"{name} ({answer.groups[name]})" if answer.groups.get(name) else name


def subject(answer: Answer, row: Row) -> str:
    """Name a ship within a sentence: "Aurora", "ship 12", "a new ship" or "the machinery"."""
    if not row.judged and row.unit.startswith("new "):
        return f"a new {answer.noun}"
    return with_noun(row.unit, answer.noun)


def _names(answer: Answer, rows: list[Row]) -> str:
    """Name the ships and degrees of some rows, or only the degrees if every ship is there."""
    units = list(dict.fromkeys(subject(answer, row) for row in rows))
    groups = ", ".join(dict.fromkeys(row.group for row in rows if answer.groups))
    if groups and {row.unit for row in rows} >= {row.unit for row in answer.judged()}:
        return groups
    more = f" and {len(units) - _MOST_NAMED:,} more" if units[_MOST_NAMED:] else ""
    return ", ".join(units[:_MOST_NAMED]) + more + (groups and f" at {groups}")


def _cell(answer: Answer, row: Row, place: int) -> Cell:
    mean, spread = chance(row.chance, beside=1 - answer.risk), ""
    if math.isnan(row.chance):
        mean = ""
    elif chance(row.lower) != chance(row.upper) and row.upper >= 1e-4:
        spread = f"{chance(row.lower)} to {chance(row.upper)}"
    mean = f"at most {mean}" if _is_bound(row) and row.chance >= 1e-4 else mean
    trusted = _abbreviated(_trusted_time(answer, row))
    return Cell(row, place, answer.verdict([row]), mean, spread, trusted)


def _trusted_time(answer: Answer, row: Row) -> str:
    """Write a trusted time rounded down to two digits, but never to below a mission it covers.

    Where the chance gets no verdict, no time is trusted, though an upper bound is still given.
    """
    if answer.mission and answer.doubt(row) and not _is_bound(row):
        return ""
    unit, factor = shown_unit(answer)
    time = row.trusted_time * factor
    if not math.isfinite(time):
        return "" if math.isnan(time) else "an unbounded time"
    rounded = rounded_down(time) if time >= 0.01 else 0
    if answer.mission and row.trusted_time >= answer.mission:
        rounded = max(rounded, answer.mission * factor)
    text = f"{number(rounded, 4)} {unit}"
    return f"at most {text}" if _is_bound(row) else text


def _is_bound(row: Row) -> bool:
    return bool(row.doubt and row.at_most)


def _abbreviated(time: str) -> str:
    return re.sub(r" [a-z -]*hours$", " h", time)


def _order(answer: Answer, row: Row) -> tuple[float, ...]:
    values = (math.inf if math.isnan(value) else value for value in (row.chance, row.trusted_time))
    return (not row.judged, bool(answer.groups) and row.group != answer.leading, *values)
