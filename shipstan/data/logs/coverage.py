"""The time that a log covers, for the units whose own rows do not say.

A dated export is a cut from a longer history. It is taken as one period, in which all its units
were watched.
"""

import numpy as np
import pandas as pd
from scipy.special import gammaincc

from shipstan.data.cells import dates
from shipstan.data.cells.dates import DAY, Floats
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Mask
from shipstan.data.logs import kinds
from shipstan.data.logs.options import FIRST, LAST
from shipstan.data.logs.rows import Rows, Times
from shipstan.data.questions import flag

#: The chance of any false alarm in a log that the tests of silence allow.
_FALSE_ALARM = 0.01


def unbounded(records: Rows, times: Times) -> Mask:
    """Tell for which units nothing says when observation began."""
    return np.isnan(times.first) & np.isnan(records.least(times.time, records.starts()))


def _own_span(records: Rows, times: Times) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each unit's first and last record, the number of its times, and their mean gap."""
    rows = ~records.of_kind(kinds.COMMISSIONED)
    first, last = records.least(times.time, rows), records.greatest(times.time, rows)
    moments = pd.Series(times.time // DAY if times.dated else times.time)[rows]
    number = moments.groupby(records.unit[rows]).nunique().reindex(range(len(first)), fill_value=0)
    gaps = (number.to_numpy() - 1).clip(0)
    fleet = np.nansum(last - first) / max(gaps.sum(), 1)
    gap = np.where(gaps > 0, (last - first) / np.maximum(gaps, 1), fleet)
    return first, last, number.to_numpy(), np.ceil(gap / DAY) * DAY if times.dated else gap


def begin_with_own_records(records: Rows, times: Times) -> None:
    """Begin observation one average gap before each unit's first record.

    Beginning at the record itself would make the rate too high.
    """
    first, _, _, gap = _own_span(records, times)
    units = unbounded(records, times)
    times.first = np.where(
        units, first - gap if times.dated else (first - gap).clip(0), times.first
    )
    records.assume(
        f"For {records.name_units(units)}, the records are taken to begin one average gap before "
        "the first of them."
    )


def cover_export_period(records: Rows, times: Times, commissioned: Floats) -> None:
    """Watch each unit from the first day of a dated log to its last record, by default."""
    first, last, number, gap = _own_span(records, times)
    if np.isnan(first).all():
        return
    opens, closes = np.nanmin(first) // DAY * DAY, np.nanmax(last)
    begins = unbounded(records, times)
    begins &= ~_complete_since_new(records, times, commissioned, begins, (opens, closes))
    ends = np.isnan(times.last) & (records.options.observed_until != LAST)
    ends &= ~(records.greatest(times.time, records.of_kind(kinds.END)) == last)
    # At a steady rate, all of a unit's records fall within a share of the period with this chance.
    since = np.fmax(opens, np.where(begins, commissioned, np.fmin(times.first, first)))
    length = np.maximum(np.fmax(times.last, closes) - since, DAY)

    def is_too_long(silence: Floats) -> Mask:
        chance = (1 - silence / length).clip(0, 1) ** number
        return (number >= 5) & (silence > 30 * DAY) & (2 * len(first) * chance < _FALSE_ALARM)

    laid_up = records.greatest(times.time, records.of_kind(kinds.LAY_UP)) == last
    joined, left = begins & is_too_long(first - since), ends & ~laid_up & is_too_long(closes - last)
    times.first[begins] = np.where(joined, np.fmax(first // DAY * DAY - gap, opens), opens)[begins]
    later, times.left = ends & ~(last == closes), left
    times.last[later] = np.where(left, np.fmin(last + gap, closes), closes)[later]
    period = dates.show(opens), dates.show(closes)[:10]
    if len(first) > 1 and (begins | later).any():
        times.end_explained = ends
        _describe_period(records, bool(begins.any()), bool(ends.any()), period)
    for units, moments, change, remedy in (
        (joined, first, "joined", f"--observed-from {period[0]}"),
        (left, last, "left", flag("observed-until", dates.show(closes))),
    ):
        if (shown := np.flatnonzero(units & records.kept_units)).size:
            named = [
                f"{records.unit_names[at]!r} near {dates.show(moments[at])[:10]}" for at in shown
            ]
            records.caution(
                f"A silence is too long to believe at its usual rate, so these are taken to "
                f"have {change} the fleet: {list_some(named)}. Give start and end rows with the "
                f"true dates or, if they were in service throughout, give {remedy}.",
                decisive=True,
            )


def _describe_period(records: Rows, begins: bool, ends: bool, period: tuple[str, str]) -> None:
    if begins and ends:
        span, remedy = "from {} to {}".format(*period), "--observed-from and --observed-until"
    elif begins:
        span, remedy = f"from {period[0]}", "--observed-from"
    else:
        span, remedy = f"until {period[1]}", "--observed-until"
    noun = records.table.reading.noun
    records.caution(
        f"Every {noun} counts as watched {span}. If the log covers more, give {remedy}."
    )
    if not (records.options.fleet or records.options.fleet_size):
        records.caution(
            f"Only the {len(records.unit_names):,} {noun}s with records count. If others had no "
            "events, give --fleet-size or --fleet."
        )


def _complete_since_new(
    records: Rows, times: Times, commissioned: Floats, units: Mask, period: tuple[float, float]
) -> Mask:
    """Tell which of these units' records go back to commissioning. Those of an old fleet do not."""
    units = units & ~np.isnan(commissioned)
    if not units.any():
        return units
    span, before = period[1] - period[0], period[0] - commissioned[units].min()
    if len(np.unique(times.time)) > 2 and before > max(5 * span, 3 * dates.YEAR):
        records.caution(
            f"The records begin on {dates.show(period[0])}, long after commissioning, so the years "
            "before do not count as free of events. If they were, give --observed-from."
        )
        return np.zeros_like(units)
    require_early_records(records, times, commissioned, units)
    records.caution(
        f"For {records.name_units(units)}, the records are taken to be complete since "
        "commissioning, so the time before the first of them counts as free of events. If they "
        "began later, give --observed-from or a start row."
    )
    return units


def require_early_records(records: Rows, times: Times, origin: Floats, units: Mask) -> None:
    """Ask if the time before the first records is too quiet to have been recorded.

    It is, if wear with a shape of 2 would leave it empty only once in a hundred logs. If the later
    records seem to come faster and faster the shape is 3, and if they plainly do it is believed.
    """
    rows = ~records.of_kind(kinds.END) & (units & records.kept_units)[records.unit]
    end = records.greatest(times.time) - origin
    points = pd.DataFrame({"unit": records.unit, "age": times.time - origin[records.unit]})[rows]
    points = points[points["age"] < end[points["unit"]]].drop_duplicates()
    points["share"] = points["age"].clip(0) / end[points["unit"]]
    by_unit = points.groupby("unit")["share"]
    first, own_first = by_unit.min(), by_unit.transform("min")
    later = ((points["share"] - own_first) / (1 - own_first))[points["share"] > own_first]
    if len(later) < 5:
        return
    rise = (later.mean() - 0.5) * np.sqrt(12 * len(later))  # In standard errors.
    neg_log_chance = -(by_unit.size() * np.log1p(-(first ** (2 if rise < 1.65 else 3)))).sum()
    if rise > 2.6 or gammaincc(len(first), neg_log_chance) > _FALSE_ALARM:
        return
    index = int(np.argmin(np.where(rows, times.time, np.inf)))
    since, late, new = "age zero", FIRST, "0"
    if times.dated:
        since = f"commissioning on {dates.show(origin[records.unit[index]])}"
        late, new = (dates.show(at)[:10] for at in (times.time.min(), np.nanmin(origin)))
    raise records.table.ask(
        f"the first record is at {records.written(index)}, long after {since}, and the time "
        "between would count as quiet",
        {
            f"--observed-from {late}": "the records begin late",
            f"--observed-from {new}": "they are complete",
        },
    )
