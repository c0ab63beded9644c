"""When each unit was new, joined the records and left them, where its own rows do not say.

A dated export is a cut from a longer history. It is taken as one period, in which all its units
were watched.
"""

import time

import numpy as np
import pandas as pd
from scipy.special import gammaincc

from shipstan.data.cells import dates
from shipstan.data.cells.dates import DAY, Floats, show
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Column, Mask, fold
from shipstan.data.files.names import per_unit
from shipstan.data.logs import kinds
from shipstan.data.logs.draft import Draft
from shipstan.data.logs.options import FIRST, LAST
from shipstan.data.questions import flag
from shipstan.errors import suggestion

#: What a database or a spreadsheet makes of an empty date, in days since 1970.
_DAYS_ZERO = (0, -1, -25_567, -25_568, -25_569)
#: The chance of any false alarm in a log that the tests of silence allow.
_FALSE_ALARM = 0.01
#: Records may lag behind those of the rest of the fleet by this long, for a unit still in service.
_LONGEST_LAG = 180 * DAY


def option_date(log: Draft, option: str, text: str) -> float:
    """Return the date that an option holds, read as the log's own are."""
    return dates.parse_option(option, text, log.date_order, log.options.time_zone).seconds[0]


def exact_dates(log: Draft, column: Column) -> Floats:
    """Return a further column of dates, read as the log's own are."""
    cells, zone = log.table.date_text(column.name), log.options.time_zone
    return dates.parse_dates(cells, log.date_order, zone, log.table.error).seconds


def count_from_origin(log: Draft) -> None:
    """Turn a log's dates into ages."""
    log.origin = origin = _commissioning(log)
    unstated, opened = np.isnan(origin), log.begins if log.periodic else log.times
    # A month may straddle commissioning.
    if (early := ((log.times if log.counted else opened) < origin[log.unit]) & log.kept).any():
        date = show(origin[log.unit[early][0]])
        cause = f"the record of {{time}} is before commissioning on {date}. Correct one of them"
        later = flag("select", f"{log.time.name}>={date}")
        log.refuse(early, cause, {later: "such records may be left out"})
    now = time.time()
    log.refuse_strays(log.times > now + 100 * dates.YEAR, "{time} is over a century from now")
    if rows := log.list_rows(log.events & log.kept & (log.earliest > now + DAY)):
        log.caution(f"Events dated in the future are counted as if they had happened: {rows}.")
    if not (log.periodic or log.lives):
        _cover_export_period(log)
    origin[unstated] = np.fmin(log.least(opened), log.first)[unstated]
    if not log.periodic:
        # An event needs some running before it, so a log that opens with one opens a day earlier.
        opening = log.unit[log.events & (log.times == origin[log.unit])]
        earlier = unstated & np.isin(origin, origin[opening])
        log.first[earlier & (log.first == origin)] -= DAY
        origin[earlier] -= DAY
    log.facts["Age counts from"] = _list_origins(log, ~np.isnan(origin))
    if units := log.list_units(unstated := unstated & ~np.isnan(origin), "any unit"):
        log.caution(
            f"There is no commissioning date for {units}, so age counts from the start of the "
            f"records: {_list_origins(log, unstated)}. The origin changes the shape. Give "
            "--commissioned if the machinery was not new then."
        )
    log.times, log.begins = np.maximum([log.times, opened] - origin[log.unit], 0) / log.seconds
    log.first, log.last = np.maximum([log.first, log.last] - origin, 0) / log.seconds


def _list_origins(log: Draft, units: Mask) -> str:
    if len(set(log.origin[units])) == 1:
        return show(log.origin[units][0])
    pairs = zip(log.origin[units], log.unit_names[units], strict=True)
    return list_some([f"{show(date)} for {name}" for date, name in pairs])


def _commissioning(log: Draft) -> Floats:
    """Return each unit's stated commissioning date, or NaN. The most particular one wins."""
    options, origin = log.options, log.least(log.times, log.of_kind(kinds.COMMISSIONED))
    unset = np.zeros(len(origin), bool)
    if column := log["commissioned"]:
        listed = per_unit(log.table, column.name, log.unit, exact_dates(log, column), len(origin))
        origin = np.where(np.isnan(listed), origin, listed)
        # A year such as 1970 is no empty date.
        unset = np.isin(listed / DAY, _DAYS_ZERO) & log.kept_units & (column.holds != "number")
    if options.commissioned is not None:
        origin[np.isnan(origin)] = option_date(log, "commissioned", options.commissioned)
    for code, name in _named_units(log, "--commissioned-by-unit", [*options.commissioned_by_unit]):
        text, unset[code] = options.commissioned_by_unit[name], False
        origin[code] = option_date(log, "commissioned_by_unit", text)
    if unset.any() and options.stray_rows != "keep":
        name, date = log.unit_names[unset][0], show(origin[unset][0])
        log.refuse(
            unset[log.unit],
            f"{log.roles['commissioned']!r} is {date}, which is how programs save an empty date. "
            f"If you know the true date, give {flag('commissioned-by-unit', f'{name}=DATE')}",
            {"--commissioned-column none": "it is not known", "--stray-rows keep": "it is right"},
        )
    return origin


def _named_units(log: Draft, option: str, names: list[str]) -> list[tuple[int, str]]:
    """Return the index of each unit that an option names, with the name as the option has it."""
    codes = {fold(name): at for at, name in enumerate(log.unit_names if names else ())}
    for name in names:
        if fold(name) not in codes and not log.options.select:
            hint = suggestion(name, log.unit_names)
            raise log.error(f"{option} names {name!r}, which is no unit.{hint}")
    return [(codes[fold(name)], name) for name in names if fold(name) in codes]


def unbounded(log: Draft) -> Mask:
    """Tell for which units nothing says when observation began."""
    return np.isnan(log.first) & np.isnan(log.least(log.times, log.starts))


def _own_span(log: Draft) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each unit's first and last record, the number of its times, and their mean gap."""
    rows = ~log.of_kind(kinds.COMMISSIONED)
    first, last = log.least(log.times, rows), log.greatest(log.times, rows)
    moments = log.frame(time=log.times // DAY if log.dated else log.times)[rows].drop_duplicates()
    number = np.bincount(moments["unit"], minlength=len(first))
    gaps = (number - 1).clip(0)
    fleet = np.nansum(last - first) / max(gaps.sum(), 1)
    gap = np.where(gaps > 0, (last - first) / np.maximum(gaps, 1), fleet)
    return first, last, number.astype(float), np.ceil(gap / DAY) * DAY if log.dated else gap


def begin_with_own_records(log: Draft) -> None:
    """Begin one average gap before each unit's first record, or the rate would be too high."""
    (first, _, _, gap), units = _own_span(log), unbounded(log)
    log.first = np.where(units, (first - gap).clip(-np.inf if log.dated else 0), log.first)
    if whose := log.list_units(units):
        when = "one average gap before the first of them"
        log.assume(f"For {whose}, the records are taken to begin {when}.")


def _cover_export_period(log: Draft) -> None:
    """Watch each unit from the first day of a dated log to its last record, by default."""
    first, last, number, gap = _own_span(log)
    if np.isnan(first).all():
        return
    opens, closes = np.nanmin(first) // DAY * DAY, np.nanmax(last)
    begins = unbounded(log)
    if (new := begins & ~np.isnan(log.origin)).any() and _are_complete(log, new, opens, closes):
        begins &= ~new
    ends = np.isnan(log.last) & (log.options.observed_until != LAST)
    ends &= log.greatest(log.times, log.of_kind(kinds.END)) != last
    # At a steady rate, all of a unit's records fall within a share of the period with this chance.
    since = np.fmax(opens, np.where(begins, log.origin, np.fmin(log.first, first)))
    length = np.maximum(np.fmax(log.last, closes) - since, DAY)

    def is_too_long(silence: Floats) -> Mask:
        chance = (1 - silence / length).clip(0, 1) ** number
        return (number >= 5) & (silence > 30 * DAY) & (2 * len(first) * chance < _FALSE_ALARM)

    laid_up = log.greatest(log.times, log.of_kind(kinds.LAY_UP)) == last
    joined, left = begins & is_too_long(first - since), ends & ~laid_up & is_too_long(closes - last)
    log.first[begins] = np.where(joined, np.fmax(first // DAY * DAY - gap, opens), opens)[begins]
    later, log.left = ends & (last != closes), left
    log.last[later] = np.where(left, np.fmin(last + gap, closes), closes)[later]
    if len(first) > 1 and (begins | later).any():
        log.end_explained = ends
        edges = (("from", opens, begins), ("until", closes, ends))
        _describe_period(log, {edge: show(at)[:10] for edge, at, units in edges if units.any()})
    for units, moments, change, remedy in (
        (joined, first, "joined", f"--observed-from {show(opens)}"),
        (left, last, "left", flag("observed-until", show(closes))),
    ):
        shown = np.flatnonzero(units & log.kept_units)
        if named := [f"{log.unit_names[at]!r} near {show(moments[at])[:10]}" for at in shown]:
            log.caution(
                f"A silence is too long to believe at its usual rate, so these are taken to "
                f"have {change} the fleet: {list_some(named)}. Give start and end rows with the "
                f"true dates or, if they were in service throughout, give {remedy}.",
                decisive=True,
            )


def _describe_period(log: Draft, edges: dict[str, str]) -> None:
    noun, remedy = log.table.reading.noun, " and ".join(f"--observed-{edge}" for edge in edges)
    span = f"{next(iter(edges))} {' to '.join(edges.values())}"
    log.caution(f"Every {noun} counts as watched {span}. If the log covers more, give {remedy}.")
    if not (log.options.fleet or log.options.fleet_size):
        log.caution(
            f"Only the {len(log.unit_names):,} {noun}s with records count. If others had no "
            "events, give --fleet-size or --fleet."
        )


def _are_complete(log: Draft, units: Mask, opens: float, closes: float) -> bool:
    """Tell whether these units' records go back to commissioning. Those of an old fleet do not."""
    before = opens - log.origin[units].min()
    if len(np.unique(log.times)) > 2 and before > max(5 * (closes - opens), 3 * dates.YEAR):
        log.caution(
            f"The records begin on {show(opens)}, long after commissioning, so the years before do "
            "not count as free of events. If they were, give --observed-from."
        )
        return False
    require_early_records(log, log.origin, units)
    log.caution(
        f"For {log.list_units(units)}, the records are taken to be complete since commissioning, "
        "so the time before the first of them counts as free of events. If they began later, give "
        "--observed-from or a start row."
    )
    return True


def require_early_records(log: Draft, origin: Floats, units: Mask) -> None:
    """Ask if the time before the first records is too quiet to have been recorded.

    It is, if wear with a shape of 2 would leave it empty only once in a hundred logs. If the later
    records seem to come faster and faster the shape is 3, and if they plainly do it is believed.
    """
    rows = ~log.of_kind(kinds.END) & (units & log.kept_units)[log.unit]
    end = (log.greatest(log.times) - origin)[log.unit]
    points = log.frame(time=log.times - origin[log.unit], end=end)[rows].drop_duplicates()
    points = points[points["time"] < points["end"]]
    share = points["time"].clip(0) / points["end"]
    by_unit = share.groupby(points["unit"])
    first, own_first = by_unit.min(), by_unit.transform("min")
    later = ((share - own_first) / (1 - own_first))[share > own_first]
    if len(later) < 5:
        return
    rise = (later.mean() - 0.5) * np.sqrt(12 * len(later))  # In standard errors.
    neg_log_chance = -(by_unit.size() * np.log1p(-(first ** (2 if rise < 1.65 else 3)))).sum()
    if rise > 2.6 or gammaincc(len(first), neg_log_chance) > _FALSE_ALARM:
        return
    index = int(np.argmin(np.where(rows, log.times, np.inf)))
    since, late, new = "age zero", FIRST, "0"
    if log.dated:
        since = f"commissioning on {show(origin[log.unit[index]])}"
        late, new = (show(at)[:10] for at in (log.times.min(), np.nanmin(origin)))
    raise log.error(
        f"the first record is at {log.written(index)}, long after {since}, and the time between "
        "would count as quiet",
        {
            f"--observed-from {late}": "the records begin late",
            f"--observed-from {new}": "they are complete",
        },
    )


def find_retired(log: Draft, windows: pd.DataFrame) -> Mask:
    """Tell which units have failed for good or left the fleet. An age alone never shows it."""
    units = np.arange(len(log.unit_names))
    if given := log.options.retired:
        named = _named_units(log, "--retired", [] if given == ["none"] else given)
        return np.isin(units, [code for code, _ in named])
    end = windows.groupby("unit")["end"].max().reindex(units).to_numpy()
    if log.lives:
        return log.greatest(log.times, log.events) <= end
    if log.dated:
        closed = log.origin + end * log.seconds
        latest = np.fmax.reduce(closed)
        closed[~np.isin(end, windows["end"][windows["stated_end"]])] = np.nan
    else:
        when = log.dates(log["date"])
        closed = log.greatest(when, log.of_kind(kinds.END) & (log.times == end[log.unit]))
        latest = np.fmax.reduce(when[log.kept], initial=0)
    retired = (closed < latest - _LONGEST_LAG) | (log.left & (closed < latest - DAY))
    retired |= log.greatest(log.times, log.meanings("event") == kinds.RETIRED) == end
    if unsaid := log.list_units(retired & ~log.left):
        log.caution(
            f"Going by their end rows, these are no longer in service, and get no verdict and no "
            f"spares: {unsaid}. If that is wrong, give --retired none.",
            decisive=True,
        )
    return retired
