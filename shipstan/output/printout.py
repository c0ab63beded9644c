"""The printed answer: as much of what matters most as fits in 200 words."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import pandas as pd

from shipstan.data.sources import Reading
from shipstan.output import verdict
from shipstan.output.answer import CANNOT_TELL, ROUTINE, Answer, weighed
from shipstan.output.layout import layout
from shipstan.output.words import plural, short_names

#: This leaves room within 200 for the lines that a command adds, such as the report's path.
MOST_WORDS = 185
_FEW_SHIPS, _MOST_SHIPS, _MOST_NEWS, _MOST_ACTIONS, _MOST_TABLE_ROWS = 3, 6, 3, 3, 12
_LONGEST_VERDICT, _LONGEST_NOTE = 70, 30
#: The parts of the printed answer, from top to bottom.
_VERDICT, _NEWS, _REASON, _NOTE, _CAUTION, _SHIPS, _REQUESTED, _ACTION, _COUNTED = range(9)
#: A part, a position in it, and some forms of the text that may stand there, the fullest first.
#: An offer replaces an earlier one for the same position.
_Offer = tuple[int, int, Sequence[str]]


def of_answer(
    answer: Answer,
    interval: float,
    note: str,
    cautions: Sequence[str],
    reading: Reading | None = None,
) -> str:
    """Return the printed answer. ``cautions`` are those that could change its verdict."""
    table = [line for line in verdict.lines(answer) if line.judged] or verdict.lines(answer)
    alone = len(answer.judged()) == 1
    beside = [verdict.worst(answer, interval) if alone else "", verdict.highest_degree(answer)]
    doubts = verdict.doubts(answer, (row for row in answer.rows if row.judged))

    def ships(count: int) -> _Offer:
        needed = table and (answer.groups or not alone)
        return _SHIPS, 0, [_ship_table(answer, table, count, interval)] if needed else []

    weighty, routine = _caution_offers(cautions, reading)
    actions = _offers(_ACTION, [f"- {text}" for text in verdict.actions(answer)])
    offers = [
        (_VERDICT, 0, [_cut(verdict.sentence(answer), _LONGEST_VERDICT)]),
        *_offers(_VERDICT, beside, start=1),
        (_NOTE, len(answer.notes), [_cut(note, _LONGEST_NOTE)]),
        *weighty[:1],
        # Every caution gets its first sentence before any gets the rest.
        *_first_sentences(weighty[1:]),
        *_offers(_NEWS, answer.news[:_MOST_NEWS]),
        (_REASON, 0, [answer.reason]),
        *_offers(_NOTE, answer.notes),
        *_offers(_REQUESTED, [each.sentence for each in answer.requested]),
        ships(_FEW_SHIPS),
        *actions[:1],
        *_first_sentences(routine),
        *_requested_tables(answer),
        *_offers(_SHIPS, doubts, start=1),
        *weighty[1:],
        *routine,
        *actions[1:_MOST_ACTIONS],
        *_offers(_NEWS, answer.news[_MOST_NEWS:], start=_MOST_NEWS),
        ships(_MOST_SHIPS),
        (_COUNTED, 0, [answer.counted]),
    ]
    return _fit(offers)


def of_sentences(
    sentences: Sequence[str], note: str, cautions: Sequence[str], reading: Reading | None = None
) -> str:
    """Return the printed answer of a result that judges no mission."""
    weighty, routine = _caution_offers(cautions, reading)
    verdicts = _offers(_VERDICT, [_cut(sentences[0], _LONGEST_VERDICT), *sentences[1:]])
    noted = _offers(_NOTE, [_cut(note, _LONGEST_NOTE)])
    return _fit([verdicts[0], *noted, *weighty[:1], *verdicts[1:], *weighty[1:], *routine])


def _fit(offers: Sequence[_Offer]) -> str:
    """Take the offers in order, each in its fullest form for which there is still room."""
    offered = {(place, at) for place, at, forms in offers if any(forms)}
    chosen: dict[tuple[int, int], str] = {}
    for place, at, forms in offers:
        for text in filter(None, forms):
            trial = {**chosen, (place, at): text}
            if len(_compose(trial, offered).split()) <= MOST_WORDS:
                chosen = trial
                break
    return _compose(chosen, offered)


def _compose(chosen: Mapping[tuple[int, int], str], offered: set[tuple[int, int]]) -> str:
    def texts(*places: int) -> list[str]:
        return [chosen[key] for key in sorted(chosen) if key[0] in places]

    missing = [place for place, at in offered if (place, at) not in chosen]
    opening = texts(_VERDICT, _NEWS, _REASON, _NOTE, _CAUTION)
    if count := missing.count(_CAUTION):
        opening.append(f"Read {plural(count, 'more caution')} in the report.")
    actions, closing = texts(_ACTION), texts(_COUNTED)
    if set(missing) - {_CAUTION, _SHIPS, _COUNTED}:
        closing.append("The report has the rest of this answer.")
    blocks = [opening, texts(_SHIPS), texts(_REQUESTED)]
    blocks += [["What to do:", *actions] if actions else [], closing]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _offers(place: int, texts: Iterable[str], start: int = 0) -> list[_Offer]:
    return [(place, at, [text]) for at, text in enumerate(texts, start)]


def _caution_offers(
    cautions: Iterable[str], reading: Reading | None
) -> tuple[list[_Offer], list[_Offer]]:
    """Offer each caution whole, or its first sentence. Routine ones on reading are apart."""
    routine = {text for text in weighed(reading or Reading()) if text.weight == ROUTINE}
    offers: tuple[list[_Offer], list[_Offer]] = [], []
    for at, text in enumerate(cautions):
        forms = [text, re.split(r"(?<=[^A-Z]\.) (?=[A-Z])", text)[0]]
        offers[text in routine].append((_CAUTION, at, [f"Caution: {form}" for form in forms]))
    return offers


def _first_sentences(cautions: Iterable[_Offer]) -> list[_Offer]:
    return [(place, at, forms[1:]) for place, at, forms in cautions]


def _requested_tables(answer: Answer) -> Iterator[_Offer]:
    for at, each in enumerate(answer.requested):
        if each.table is not None and not each.table.empty:
            counts = range(min(len(each.table), _MOST_TABLE_ROWS), 0, -1)
            forms = [f"{each.sentence}\n{_first_rows(each.table, count)}" for count in counts]
            yield _REQUESTED, at, forms


def _first_rows(table: pd.DataFrame, count: int) -> str:
    columns = layout(table, count)["grids"][0]
    text = _aligned(zip(*([each["header"], *each["cells"]] for each in columns), strict=True))
    more = f"\n  The report has {plural(len(table) - count, 'more row')}."
    return text + more if len(table) > count else text


def _ship_table(answer: Answer, table: list[verdict.Line], count: int, interval: float) -> str:
    heading = f"Worst {answer.noun}s" if len(table) > count else answer.noun.capitalize()
    names = short_names((line.name for line in table[:count]), 20 if answer.groups else 28)
    columns = ["Verdict", "Chance", f"{verdict.percent(interval)} interval", "Trusted for"]
    if answer.groups:
        columns = [*answer.groups, f"Trusted at {answer.leading}"]
    grid = [[heading, *columns]]
    for line in table[:count]:
        cells = [line.leading.verdict, line.leading.chance, line.leading.interval]
        if answer.groups:
            cells = [_verdict_and_chance(cell) if cell else "" for cell in line.cells]
        grid.append([names[line.name], *cells, line.leading.trusted])
    return _aligned(grid)


def _verdict_and_chance(cell: verdict.Cell) -> str:
    chance = cell.chance.replace("at most ", "<=").replace("<=0%", "0%")
    return cell.verdict if cell.verdict == CANNOT_TELL else f"{cell.verdict:3} {chance}"


def _aligned(rows: Iterable[Sequence[str]]) -> str:
    grid = [[re.sub(r"\s", " ", cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in grid)


def _cut(text: str, most: int) -> str:
    words = text.split()
    return text if len(words) <= most else " ".join(words[:most]) + "…"
