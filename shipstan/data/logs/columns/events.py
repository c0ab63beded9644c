"""The columns that say what happened on each row, and how many times."""

import numpy as np

from shipstan.data.cells import headers, numbers
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.finder import Columns, Finder, first_cell, flag, sample, says
from shipstan.data.logs.columns.times import CALENDAR

_EVENTS = (
    r"(failure|fault|defect|stop|stoppage|trip|alarm|incident|outage|breakdown|repair|event|job"
    r"|interruption|shutdown|blackout|leak|removal|replacement|problem|error|issue)"
)
_COUNTED = rf"^((total|number|no|nr|num|n|count|#) (of )?)*(\w+ )?{_EVENTS}(s| count)( total)?$"
_MACHINES = r"(unit|machine|engine|pump|ship|vessel|item|system|motor|generator|valve|asset)s"
_COPIES = (
    rf"^((number|no|nr|num|n|count|qty|#) (of )?|identical ){_MACHINES}$"
    r"|^(survivors|units|copies|multiplicity)$"
)
_QUANTITY = ("quantity", "qty", "n")
#: The header of a column of the parts that a job used.
PARTS = r"spare|\bparts?\b|material|\bitem\b|article"


def is_quantity(column: str | None) -> bool:
    """Tell whether a column of counts might as well count parts."""
    return column is not None and headers.is_one_of(column, _QUANTITY)


def choose_count(finder: Finder, columns: Columns) -> None:
    """Find the number of events on each row, and of the units that it stands for."""
    worded = [name for name in finder.free() if first_cell(finder.table, name)[:1].isalpha()]
    columns.count = finder.find("count", headers.COUNT, *worded)
    copies = [name for name in finder.free("number") if says(name, _COPIES)]
    columns.copies = finder.settle("copies", [name for name in copies if _whole(finder, name, 1)])


def _whole(finder: Finder, column: str, least: int = 0) -> bool:
    values = np.array([numbers.parse(cell, ".") for cell in sample(finder.table, column)])
    return bool(((values % 1 == 0) & (values >= least)).all())


def choose_kinds(finder: Finder, columns: Columns) -> None:
    """Find the kind of each record, and any second column that marks the ends of observation."""
    if "event" in finder.chosen:
        columns.event = finder.chosen["event"]
        return
    event = finder.take(_event_column(finder))
    alone = not (event or columns.count or columns.breakdown or columns.status)
    ends = _ends_column(finder, alone=alone)
    if event and ends and all(kinds.are_codes(finder.words(name)) for name in (event, ends)):
        own = kinds.own_words(finder.options.labels)
        # One code cannot mean the same in both, so the column of events alone holds.
        if any(own.get(kinds.key(word)) in kinds.NOT_EVENTS for word in finder.words(event)):
            ends = None
    finder.take(ends)
    columns.event, columns.ends = (event, ends) if event else (ends, None)


def _event_column(finder: Finder) -> str | None:
    """Prefer a column that holds severities or order types to one that has only a usual header."""
    first = finder.peek((*headers.EVENT, "events", *headers.STATUS))
    for column in filter(None, (first, *finder.free())):
        if headers.is_one_of(column, headers.EVENT) and not headers.is_one_of(column, ("status",)):
            words = finder.words(column)[:50]
            if 2 * sum(map(kinds.is_severity, words)) >= max(len(words), 1):
                return column
    own = kinds.own_words(finder.options.labels)
    if first and any(kinds.key(word) in own for word in finder.words(first)[:1000]):
        return first
    if first and kinds.are_codes(finder.words(first)):
        return first
    for column in finder.free("text"):
        tally = finder.tally(column)
        known = sum(
            count
            for word, count in tally.items()
            if word and (kinds.usual(word, own) or kinds.is_order_type(word))
        )
        only_ends = first and all(kinds.usual(w, own) in (None, *kinds.NOT_EVENTS) for w in tally)
        if known >= 0.8 * len(finder.table) and not (
            only_ends and not any(map(kinds.is_order_type, tally))
        ):
            return column
    typed = [name for name in finder.free("text") if says(name, r"(order|wo|notif\w*|pm) ?type$")]
    return first or next(iter(typed), None)


def _ends_column(finder: Finder, *, alone: bool) -> str | None:
    """Find ends of observation under any header, since to miss them would make them events.

    Any column of two codes may be one if it is ``alone``, with no column of kinds or counts.
    """
    few = {name: list(filter(None, finder.tally(name, 21))) for name in finder.free()}
    for column, words in few.items():
        if kinds.marks_ends(words) and not headers.names_something(column):
            return column
    for column, words in few.items():
        usual = headers.is_one_of(column, (*headers.STATUS, "end"))
        flagged = alone and len(words) == 2 and not headers.is_known(column)
        if (usual or flagged) and kinds.are_codes(words):
            return column
    return None


def review_count(finder: Finder, columns: Columns) -> None:
    """Look for counts under an unusual header, and set aside a quantity of spare parts."""
    if "count" in finder.chosen:
        return
    if is_quantity(columns.count):
        parts = any(says(name, PARTS) for name in finder.free("text", "number"))
        if parts or (columns.job and not (columns.component and says(columns.component, PARTS))):
            finder.taken.remove(columns.count or "")
            columns.count = None
    if columns.count or columns.job:
        return
    whole = [name for name in finder.free("number") if _whole(finder, name)]
    named = [name for name in whole if counts_events(name)]
    bare = not (columns.event or columns.breakdown)
    if bare and len(named) == 1:
        columns.count = finder.take(named[0])
        return
    doubtful = named + [name for name in whole if says(name, r"^(occurr\w+|times|tally|repeats)$")]
    if bare and not doubtful and _rows_are_periods(finder, columns):
        doubtful = [name for name in whole if _may_count(finder, name)]
    for column in doubtful:
        if set(finder.words(column)) != {"1"}:
            raise finder.ask(
                f"{column!r} may hold the number of events on each row. If it does, give "
                f"{flag('count-column', column)}. If each row is one event, give "
                "--count-column none."
            )


def counts_events(header: str) -> bool:
    """Tell whether a header is the like of "Failures" or "No. of stops"."""
    return says(header, _COUNTED) and not says(header, "cum|prev|prior")


def _may_count(finder: Finder, column: str) -> bool:
    values = np.array([numbers.parse(cell, ".") for cell in sample(finder.table, column)])
    other = headers.is_known(column) or says(column, r"cost|price|hours|\b(id|no|nr|kw|row)$")
    return not other and values.min() < 50 and not (np.diff(values) == 1).all()


def _rows_are_periods(finder: Finder, columns: Columns) -> bool:
    """Tell whether there is one row for each week or the like, or one for each unit."""
    size = len(finder.table)
    if columns.start or finder.options.count_is:
        return True
    if (
        finder.sort(columns.time) == "date"
        and not columns.unit
        and not headers.is_one_of(columns.time, headers.PERIOD)
    ):
        return False
    names = [name for name in finder.free("text") if not says(name, r"remark|descr|comment|note")]
    if any(
        len(finder.words(n)) == size > 1
        for n in ([columns.unit] if columns.unit else [*names, *filter(None, [columns.component])])
    ):
        return True
    if headers.is_one_of(columns.time, (*CALENDAR, *headers.PERIOD, *headers.LENGTH)):
        unit = finder.factors(columns.unit)[0] if columns.unit else 0
        return size > 2 and len(np.unique(unit * size + finder.factors(columns.time)[0])) == size
    steps = np.diff([numbers.parse(cell, ".") for cell in finder.table.text(columns.time)[:6]])
    return len(steps) > 2 and bool(steps[0]) and bool((steps == steps[0]).all())
