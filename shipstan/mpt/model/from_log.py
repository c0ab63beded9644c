"""An event log as daily outcomes: each observed day counts once, for the worst thing in it."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from shipstan.data.logs import kinds
from shipstan.data.logs.events import EventLog, read_log
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError
from shipstan.mpt.model.observations import WINDOW_COLUMNS, WORK, Observations, critical_components
from shipstan.mpt.options import Options
from shipstan.mpt.trees.structure import CONTINUE, MAINTENANCE, REPAIR, repairs_of

_TREND_EVENTS = 5
_TREND_LEVEL = 0.025
#: Digits of a day that are kept, so that 48 hours is day 2 and not just short of it.
_DIGITS = 9
#: A day of one ship, or a period over which its events were counted.
_PERIOD = ["unit", "day", "length"]


def read_days(
    source: Source, options: Options, by_component: bool
) -> tuple[Observations, Reading, InputFile]:
    """Read a log, and count each ship's days by outcome."""
    # Other analyses will not guess how grave a "repair" is. Here it is the critical category.
    stated = kinds.own_words(options.labels)
    labels = options.labels | {w: "failure" for w in (REPAIR, "repairs") if w not in stated}
    log = read_log(source, options.model_copy(update={"labels": labels}), severities=True)
    if log.time_unit.hours is None:
        raise InputError(
            f"{log.file.name}: a trial is one day, and the log is in {log.time_unit.label}. If its "
            "times are hours, days or the like, give --time-unit."
        )
    to_days = log.time_unit.hours / 24
    windows = log.windows.rename(columns={"unit": "ship"}).assign(
        origin=log.reading.facts.get("Age counts from", "")
    )[WINDOW_COLUMNS]
    windows[["start", "end"]] = (windows[["start", "end"]] * to_days).round(_DIGITS)
    events = _failures(log, options, to_days)
    observed = (windows["end"] - windows["start"]).groupby(windows["ship"], sort=False).sum()
    events, categories, critical = _categorised(events, log, options, by_component)
    counts = _days(events, critical).reindex(observed.index, columns=categories).fillna(0.0)
    worst = events[events["category"].isin(critical)]
    # A window that begins or ends within a day touches more days than it lasts.
    counts[CONTINUE] = np.maximum(observed - counts.sum(axis=1), 0)
    further = max(0.0, float(worst["count"].sum() - counts[critical].to_numpy().sum()))
    _describe(log, events, further, worst["count"].sum())
    repairs = worst if critical else events[events["outcome"] == REPAIR]
    found = Observations(
        counts.rename_axis(index=None, columns=None),
        ["log"],
        named="Unit column" in log.reading.facts,
        components=_by_component(events),
        component_days=float(observed.sum()) if (events["component"] != "").any() else 0.0,
        windows=windows,
        clock=log.clock.kind,
        utilisation=log.clock.utilisation,
        time_unit=log.time_unit.label,
        unit_hours=log.time_unit.hours,
        further_failures=further,
        rising=_is_rising(repairs, windows, log.reading),
    )
    return found, log.reading, log.file


def _failures(log: EventLog, options: Options, to_days: float) -> pd.DataFrame:
    meaning = {"failure": REPAIR, "replacement": options.replacement_as, "maintenance": MAINTENANCE}
    events = log.events.assign(outcome=log.events["kind"].map(meaning)).dropna(subset="outcome")
    if replaced := int(events["count"][events["kind"] == "replacement"].sum()):
        replacements = f"Replacements, of which the log has {replaced:,},"
        if options.replacement_as == REPAIR:
            log.reading.caution(
                f"{replacements} count as critical failures. If they are planned work, give "
                "--replacement-as maintenance.",
                decisive=True,
            )
        else:
            log.reading.assumptions.append(f"{replacements} count as maintenance.")
    age = (events["time"] * to_days).round(_DIGITS)
    since = (events["since"] * to_days).round(_DIGITS).fillna(age)
    return events.assign(age=(since + age) / 2, day=np.floor(since), length=(age - since).clip(1))


def _categorised(
    events: pd.DataFrame, log: EventLog, options: Options, by_component: bool
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Return the events with a category each, all the categories, and the critical ones."""
    if not by_component:
        return events.assign(category=events["outcome"]), WORK, [REPAIR]
    components = [name for name in log.events.sort_values("row")["component"].unique() if name]
    if not components:
        raise InputError(
            f"{log.file.name}: the component tree needs each event's component. Name the column "
            "with --component-column."
        )
    names, chosen = events["component"], critical_components(components, options)
    apart = names.isin(chosen) & (events["outcome"] == REPAIR)
    critical = [repairs_of(name) for name in chosen]
    category = names.where(~apart, names.map(repairs_of))
    return events.assign(category=category), [*critical, *components], critical


def _days(events: pd.DataFrame, critical: list[str]) -> pd.DataFrame:
    """Return each ship's days in each category. A day counts once, for the worst thing in it.

    n events that fall at random in a period of D days leave (1 - 1/D)^n of them free, on average.
    A single day is the case D = 1. Equally severe categories share the days that they take.
    """
    cells = events.groupby([*_PERIOD, "category"], as_index=False)["count"].sum()
    count = cells["count"].where(cells["length"] > 1, 1).astype(float)
    is_critical, period = cells["category"].isin(critical), [cells[name] for name in _PERIOD]
    worst, lesser = (
        (count * mask).groupby(period).transform("sum") for mask in (is_critical, ~is_critical)
    )
    missed, equals = 1 - 1 / cells["length"], worst.where(is_critical, lesser)
    free = cells["length"] * (missed**worst).where(~is_critical, 1)
    days = free * (1 - missed**equals) * count / equals
    return days.groupby([cells["unit"], cells["category"]]).sum().unstack().astype(float)


def _by_component(events: pd.DataFrame) -> pd.DataFrame:
    """Return each component's work. It counts once in a stop, at its worst kind."""
    exact, repairs = events["since"].isna(), events["outcome"] == REPAIR
    worst_first = pd.concat([events[repairs], events[~repairs]])
    again = worst_first.duplicated(["unit", "time", "component"]).reindex(events.index)
    count = events["count"].where(~exact, 1).astype(float)
    counts = pd.DataFrame({REPAIR: count * repairs, MAINTENANCE: count * ~repairs})
    kept = (events["component"] != "") & ~(exact & again)
    return counts[kept].groupby(events["component"], sort=False).sum().reset_index()


def _describe(log: EventLog, events: pd.DataFrame, further: float, failures: float) -> None:
    log.reading.facts["Read as"] = "an event log, turned into daily outcomes"
    log.reading.assumptions.append(
        "Each trial is 24 hours on the log's own clock, so running hours give running days. A day "
        "counts as 'repair' if it had a failure, as 'maintenance' if it had only maintenance, and "
        "otherwise as 'continue'. Checks do not count."
    )
    if (events["length"] > 1).any():
        log.reading.assumptions.append(
            "Events counted over a period are taken to fall at random within it. So a few share a "
            "day, and the counts of days are not whole."
        )
    elif further > 0.5:
        log.reading.caution(
            f"{further:,.0f} of {failures:,.0f} critical failures fell on a day that already had "
            "one. Limits count days with a failure, so they understate such clusters."
        )


def _is_rising(repairs: pd.DataFrame, windows: pd.DataFrame, reading: Reading) -> bool:
    """Laplace's test, on how far through its ship's observed time each day of repair lies."""
    exact = repairs["length"] == 1
    repairs = pd.concat([repairs[exact].drop_duplicates(_PERIOD).assign(count=1), repairs[~exact]])
    if (count := repairs["count"].sum()) < _TREND_EVENTS:
        return False
    lengths = (windows["end"] - windows["start"]).groupby(windows["ship"])
    spans = windows.assign(through=lengths.cumsum(), total=lengths.transform("sum"))
    matched = pd.merge_asof(
        repairs.assign(ship=repairs["unit"].astype(spans["ship"].dtype)).sort_values("age"),
        spans.sort_values("start"),
        left_on="age",
        right_on="start",
        by="ship",
    )
    position = (matched["through"] - matched["end"] + matched["age"]) / matched["total"]
    p_value = ndtr(-(np.average(position, weights=matched["count"]) - 0.5) * np.sqrt(12 * count))
    if p_value < _TREND_LEVEL:
        reading.caution(
            f"Critical failures come more often late in the log (Laplace's test, one-sided p = "
            f"{p_value:.2g}). A process tree treats all days as alike, so it understates the risk "
            "ahead. Use `shipstan nhpp` or `shipstan autonomy`, which allow for wear.",
            decisive=True,
        )
    return bool(p_value < _TREND_LEVEL)
