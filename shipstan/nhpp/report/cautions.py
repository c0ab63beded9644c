"""What must be read with the answer, each weighted by how far it can move the chance of failure."""

from collections.abc import Iterator, Mapping

import numpy as np

from shipstan.data.files.bounds import list_some
from shipstan.data.logs.kinds import plain_kind
from shipstan.forecast.forecaster import Forecaster
from shipstan.nhpp.model.checks import FEWEST_EVENTS, Checks
from shipstan.nhpp.report.wording import listed, span
from shipstan.output import Caution, number, plural


def poor_fits(checks: Mapping[str, Checks]) -> Iterator[str]:
    for name, each in checks.items():
        if alarms := [found for found in each.findings if found.alarm]:
            seen = "; ".join(f"{found.text} (p = {number(found.p_value, 2)})" for found in alarms)
            pooled = any(found.check == "unit totals" for found in alarms) and each.stream.pooled
            which = "" if name == "all" else f" for {name} events"
            remedy = "--pooling partial" if pooled else "--compare to score other intensities"
            kinds = set(map(plain_kind, each.stream.records.events["kind"].unique()))
            if kinds != {"failure"} and any("regularly" in found.text for found in alarms):
                remedy += ", or --schedule to state the interval of work that is planned"
            yield Caution(
                f"Poor fit{which}: {seen}. The chances above assume the model, so they may be "
                f"wrong. Try {remedy}.",
                2.5,
            )


def few_events(forecaster: Forecaster) -> Iterator[str]:
    alike: dict[tuple[float, ...], list[str]] = {}
    for group in forecaster.groups:
        events = forecaster.random_events(group)
        each = np.bincount(events["unit"], events["count"], len(forecaster.units))
        if group not in forecaster.unrecorded or not each.sum():
            alike.setdefault(tuple(each), []).append(group)
    unpooled = next(iter(forecaster.streams.values())).new is None
    for key, (group, *others) in alike.items():
        counts = np.array(key)
        who = "The answer" if group == "all" else group
        who += f", like {listed(others)}," if others else ""
        if forecaster.timetable:
            who = who.rstrip(",") + ", beyond its planned jobs,"
        # The upper limit of a rate over its estimate, roughly.
        weight = 1 + 2 / (counts.sum() + 0.5) ** 0.5
        if counts.sum() == 0:
            yield Caution(
                f"{who} rests on no events at all. The quiet time bounds the rate, but the rest "
                "comes from the prior.",
                weight,
            )
        elif counts.sum() < FEWEST_EVENTS:
            yield Caution(
                f"{who} rests on only {plural(int(counts.sum()), 'event')}, so it depends heavily "
                "on the prior, and the fit cannot be checked.",
                weight,
            )
        elif unpooled and (sparse := int((counts < FEWEST_EVENTS).sum())):
            yield (
                f"{who} depends heavily on the prior for {plural(sparse, 'unit')} with fewer than "
                f"{FEWEST_EVENTS} events, because the units are not pooled."
            )


def boundless(forecaster: Forecaster) -> Iterator[str]:
    cut = [
        (g, s)
        for g in forecaster.groups
        for s in forecaster.subjects
        if forecaster.is_boundless(g, s)
    ]
    if cut:
        names = list_some(list(dict.fromkeys(subject.name for _, subject in cut)))
        whose = f" for {names}" * (len(forecaster.units) > 1)
        groups = list(dict.fromkeys(group for group, _ in cut))
        whose += f" at {listed(groups)}" * (groups != ["all"])
        yield Caution(
            f"The model promises more quiet time{whose} than all the records span, as when a "
            "fitted rate dies away. The trusted time is instead what "
            f"{span(forecaster, forecaster.quiet_time(*cut[0]))} without an event support at a "
            "constant rate, and a longer mission cannot be judged.",
            20,
        )


def extrapolations(forecaster: Forecaster, end: str) -> Iterator[str]:
    oldest, periods = float(forecaster.ends.max()), forecaster.periods
    label = forecaster.time_label
    if periods.mission and periods.mission > oldest / 2:
        yield Caution(
            f"The mission ({number(periods.mission)} {label}) is long beside the oldest age in the "
            f"records ({number(oldest)} {label}), so its chance is an extrapolation. Check that "
            f"the log really counts {label}; --time-unit states otherwise.",
            2 + 2 * periods.mission / oldest,
        )
    if periods.age and periods.age > oldest:
        text = f"The stated age is beyond the oldest in the records ({number(oldest)} {label})."
        yield Caution(text, 1 + periods.age / oldest)
    if periods.age and forecaster.model == "virtual-age":
        yield "A forecast from a stated age takes account only of the repairs in the log."
    youngest = min(stream.records.windows["start"].min() for stream in forecaster.streams.values())
    if youngest > oldest / 10:
        yield Caution(
            f"No unit was observed before the age of {number(youngest)} {label}, so results from "
            "age zero are an extrapolation.",
            1,
        )
    if end == "last-event":
        yield Caution(
            "Observation was ended at the last counted event, as in the papers. That discards the "
            "quiet time after it, and makes the rate and its rise look higher.",
            1.5,
        )
