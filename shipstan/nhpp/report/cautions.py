"""What must be read with the answer, each weighted by how far it can move the chance of failure."""

from collections.abc import Iterator, Mapping

import numpy as np

from shipstan.data.files.bounds import list_some
from shipstan.data.logs.kinds import plain_kind
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.words import span
from shipstan.nhpp.model.checks import FEWEST_EVENTS, Checks
from shipstan.nhpp.model.fitted import FittedLog
from shipstan.nhpp.options import Options
from shipstan.nhpp.report import planned_jobs
from shipstan.output import Caution, capitalised, listed, number, plural


def of(fitted: FittedLog) -> Iterator[str]:
    """Yield every caution about the model and the question."""
    yield from _poor_fits(fitted.checks)
    yield from _stated_priors(fitted.options, fitted.noun)
    yield from _few_events(fitted.forecaster)
    yield from _vanishing_rates(fitted.forecaster)
    yield from _extrapolations(fitted.forecaster, fitted.options.end)
    yield from planned_jobs.cautions(fitted.forecaster)


def _poor_fits(checks: Mapping[str, Checks]) -> Iterator[str]:
    """Report each process that fails a check of the model."""
    for name, each in checks.items():
        if alarms := [found for found in each.findings if found.alarm]:
            seen = "; ".join(f"{found.text} (p = {number(found.p_value, 2)})" for found in alarms)
            pooled = any(found.check == "unit totals" for found in alarms) and each.stream.pooled
            which = "these records" if name == "all" else f"the {name} events"
            remedy = "--pooling partial" if pooled else "--compare to score other intensities"
            kinds = set(map(plain_kind, each.stream.records.events["kind"].unique()))
            if kinds != {"failure"} and any("regularly" in found.text for found in alarms):
                remedy += ", or --schedule to state the interval of work that is planned"
            yield Caution(
                f"The model fits {which} poorly, so the chances may be wrong. "
                f"{capitalised(seen)}. Try {remedy}.",
                2.5,
            )


def _stated_priors(options: Options, noun: str) -> Iterator[str]:
    """Say that a prior on shape or scale is not about a part's life."""
    if options.scale_prior and options.intensity is None:
        yield Caution(
            f"--scale-prior has changed the model to a plain power law in the {noun}'s own age, in "
            "which no repair renews a part. To state a part's life, give its MTBF and shape in "
            "--rates instead.",
            10,
        )
    elif options.shape_prior and options.default_model:
        yield Caution(
            f"--shape-prior is about the trend with the {noun}'s own age. To state the shape of a "
            "part's life, give it in --rates instead.",
            3,
        )


def _few_events(forecaster: Forecaster) -> Iterator[str]:
    """Say where the answer rests on the prior. Groups with the same events share a sentence."""
    alike: dict[tuple[float, ...], list[str]] = {}
    for group in forecaster.groups:
        each = forecaster.records_of(group).counts()
        if group not in forecaster.unrecorded or not each.sum():
            alike.setdefault(tuple(each), []).append(group)
    unpooled = next(iter(forecaster.streams.values())).new is None
    event = "unplanned event" if forecaster.timetable else "event"
    for key, groups in alike.items():
        counts, total = np.array(key), int(sum(key))
        answer = "The answer" if groups == ["all"] else f"The answer at {listed(groups)}"
        # The upper limit of a rate over its estimate, roughly.
        weight = 1 + 2 / (total + 0.5) ** 0.5
        if total == 0:
            yield Caution(
                f"{answer} rests on no {event}s at all. The quiet time bounds the rate, but the "
                "rest comes from the prior.",
                weight,
            )
        elif total < FEWEST_EVENTS:
            yield Caution(
                f"{answer} rests on only {plural(total, event)}, so it depends heavily on the "
                "prior, and the fit cannot be checked.",
                weight,
            )
        elif unpooled and (sparse := int((counts < FEWEST_EVENTS).sum())):
            yield (
                f"{answer} depends heavily on the prior for {plural(sparse, forecaster.noun)} with "
                f"fewer than {FEWEST_EVENTS} events, because they are not pooled."
            )


def _vanishing_rates(forecaster: Forecaster) -> Iterator[str]:
    """Say where the trusted time comes from the quiet time seen, and not from the fitted rate."""
    cases = [(group, subject) for subject in forecaster.subjects for group in forecaster.groups]
    if cut := [case for case in cases if forecaster.rate_vanishes(*case)]:
        groups, whose = list(dict.fromkeys(group for group, _ in cut)), ""
        if len(forecaster.units) > 1:
            whose += f" for {list_some(list(dict.fromkeys(subject.name for _, subject in cut)))}"
        if groups != ["all"]:
            whose += f" at {listed(groups)}"
        yield Caution(
            f"The model promises more quiet time{whose} than all the records span, as when a "
            "fitted rate dies away. The trusted time is instead what "
            f"{span(forecaster, forecaster.quiet_time(*cut[0]))} without an event support at a "
            "constant rate, and a longer mission cannot be judged.",
            20,
        )


def _extrapolations(forecaster: Forecaster, end: str) -> Iterator[str]:
    """Say where the question reaches beyond the records."""
    oldest, periods = float(forecaster.ends.max()), forecaster.periods
    label = forecaster.time_label
    if periods.mission and periods.mission > oldest / 2:
        yield Caution(
            f"The records reach an age of only {number(oldest)} {label}, so the chance of a "
            f"mission of {number(periods.mission)} {label} is an extrapolation. If the log does "
            f"not count {label}, give --time-unit.",
            2 + 2 * periods.mission / oldest,
        )
    if periods.age and periods.age > oldest:
        text = f"The stated age is beyond the oldest in the records ({number(oldest)} {label})."
        yield Caution(text, 1 + periods.age / oldest)
    if periods.age and forecaster.model == "virtual-age":
        yield "A forecast from a stated age takes account only of the repairs in the log."
    if forecaster.clock.kind == "unknown" and forecaster.time_unit.hours:
        text = "The mission is on the log's own clock, whether that is running or calendar time."
        yield Caution(text, 1)
    if periods.departs:
        text = f"Each {forecaster.noun} is taken to run, with a crew, until it leaves."
        yield Caution(text, 1)
    youngest = forecaster.records.windows["start"].min()
    if youngest > oldest / 10:
        yield Caution(
            f"No {forecaster.noun} was observed before the age of {number(youngest)} {label}, so "
            "results from age zero are an extrapolation.",
            1,
        )
    if end == "last-event":
        yield Caution(
            "Observation was ended at the last counted event, as in the papers. That discards the "
            "quiet time after it, and makes the rate and its rise look higher.",
            1.5,
        )
