"""An event log as daily outcomes: each observed day counts once, for the worst thing in it."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from shipstan.data.files.bounds import list_rows
from shipstan.data.logs import kinds
from shipstan.data.logs.events import EventLog, read_log
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError
from shipstan.mpt.model.observations import WINDOW_COLUMNS, Observations
from shipstan.mpt.options import Options
from shipstan.mpt.trees.builtin import CONTINUE, MAINTENANCE, REPAIR
from shipstan.output import plural

_FAILURES = [REPAIR, MAINTENANCE]
_TREND_EVENTS = 5
_TREND_LEVEL = 0.025
#: Digits of a day that are kept, so that 48 hours is day 2 and not just short of it.
_DIGITS = 9


def read_days(
    source: Source, options: Options, by_component: bool
) -> tuple[Observations, Reading, InputFile]:
    """Read a log, and count each ship's days by outcome."""
    # Other analyses will not guess how grave a "repair" is. Here it is the critical category.
    labels = dict(options.labels)
    if REPAIR not in kinds.own_words(labels):
        labels[REPAIR] = "failure"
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
    days = _days_by_component(events, log) if by_component else _days_by_outcome(events)
    counts = days.reindex(observed.index, fill_value=0).astype(float)
    # A window that begins or ends within a day touches more days than it lasts.
    counts[CONTINUE] = np.maximum(observed - counts.sum(axis=1), 0)
    _describe(log, events)
    _watch_for_trend(events, windows, log.reading)
    found = Observations(
        counts.rename_axis(index=None, columns=None),
        ["log"],
        named="Unit column" in log.reading.facts,
        components=_by_component(events),
        component_days=float(observed.sum()) if (events["component"] != "").any() else 0.0,
        windows=windows,
    )
    return found, log.reading, log.file


def _failures(log: EventLog, options: Options, to_days: float) -> pd.DataFrame:
    meaning = {"failure": REPAIR, "replacement": options.replacement_as, "maintenance": MAINTENANCE}
    events = log.events.assign(outcome=log.events["kind"].map(meaning)).dropna(subset="outcome")
    if (periods := events["since"].notna()).any():
        raise InputError(
            f"{log.file.name}, {list_rows(events['row'][periods].to_numpy())}: events counted over "
            "a period have no day of their own. Give a count table of days with a repair, with "
            "maintenance and with neither, or fit the log with `shipstan nhpp`."
        )
    if replaced := int(events["count"][events["kind"] == "replacement"].sum()):
        sentence = (
            f"The log's {plural(replaced, 'replacement')} counted as {options.replacement_as}"
        )
        if options.replacement_as == REPAIR:
            log.reading.cautions.append(
                f"{sentence}, which is a critical failure. If replacements are planned work, give "
                "--replacement-as maintenance."
            )
        else:
            log.reading.assumptions.append(f"{sentence}.")
    age = (events["time"] * to_days).round(_DIGITS)
    return events.assign(age=age, day=np.floor(age))


def _days_by_outcome(events: pd.DataFrame) -> pd.DataFrame:
    repaired = (events["outcome"] == REPAIR).groupby([events["unit"], events["day"]]).any()
    return pd.DataFrame({REPAIR: repaired, MAINTENANCE: ~repaired}).groupby(level=0).sum()


def _days_by_component(events: pd.DataFrame, log: EventLog) -> pd.DataFrame:
    """A day on which several components needed work is shared equally among them."""
    components = [name for name in log.events.sort_values("row")["component"].unique() if name]
    if not components:
        raise InputError(
            f"{log.file.name}: the component tree needs each event's component. Name the column "
            "with --component-column."
        )
    touched = events.drop_duplicates(["unit", "day", "component"])
    share = 1 / touched.groupby(["unit", "day"])["day"].transform("size")
    days = share.groupby([touched["unit"], touched["component"]]).sum().unstack(fill_value=0)
    return days.reindex(columns=components, fill_value=0)


def _by_component(events: pd.DataFrame) -> pd.DataFrame:
    named = events[events["component"] != ""]
    counts = pd.DataFrame({work: named["count"] * (named["outcome"] == work) for work in _FAILURES})
    return counts.astype(float).groupby(named["component"], sort=False).sum().reset_index()


def _describe(log: EventLog, events: pd.DataFrame) -> None:
    log.reading.facts["Read as"] = "an event log, turned into daily outcomes"
    log.reading.assumptions.append(
        "A trial is 24 hours on the log's own clock, so a log of running hours gives running "
        "days. A day with a failure is 'repair'; else with maintenance, 'maintenance'; else, "
        "checks or not, 'continue'."
    )
    repairs = events[events["outcome"] == REPAIR]
    if merged := int(repairs["count"].sum()) - len(repairs.drop_duplicates(["unit", "day"])):
        log.reading.cautions.append(
            f"{merged:,} of {repairs['count'].sum():,} critical failures fell on a day that "
            "already had one. Limits count days with a failure, so they understate such clusters."
        )


def _watch_for_trend(events: pd.DataFrame, windows: pd.DataFrame, reading: Reading) -> None:
    """Laplace's test, on how far through its ship's observed time each day of repair lies."""
    repairs = events[events["outcome"] == REPAIR].drop_duplicates(["unit", "day"])
    if len(repairs) < _TREND_EVENTS:
        return
    lengths = (windows["end"] - windows["start"]).groupby(windows["ship"])
    spans = windows.assign(through=lengths.cumsum(), total=lengths.transform("sum"))
    placed = pd.merge_asof(
        repairs.assign(ship=repairs["unit"].astype(spans["ship"].dtype)).sort_values("age"),
        spans.sort_values("start"),
        left_on="age",
        right_on="start",
        by="ship",
    )
    position = (placed["through"] - placed["end"] + placed["age"]) / placed["total"]
    p_value = ndtr(-(position.mean() - 0.5) * np.sqrt(12 * len(position)))
    if p_value < _TREND_LEVEL:
        reading.cautions.append(
            f"Critical failures come more often late in the log (Laplace's test, one-sided p = "
            f"{p_value:.2g}). A process tree takes every day as alike, so it understates the risk "
            "ahead. Use `shipstan nhpp` or `shipstan autonomy`, which allow for wear."
        )
