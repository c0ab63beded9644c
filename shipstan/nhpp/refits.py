"""Fit a log's past: to review it since a date, to backtest it, and to compare intensities."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from io import BytesIO
from typing import Any, get_args

import numpy as np
import pandas as pd

from shipstan.advice.repairs import kinds_of
from shipstan.advice.spares import Spares
from shipstan.data.logs.events import EventLog
from shipstan.data.sources import InputFile
from shipstan.engine import Posterior, Sampler
from shipstan.errors import InputError
from shipstan.forecast.calendar import as_date
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.records import is_repair
from shipstan.nhpp.model.fitted import FittedLog
from shipstan.nhpp.model.preparation import Setup
from shipstan.nhpp.options import Intensity, Options
from shipstan.output import packing
from shipstan.replay import comparison, cuts, refitting, scores
from shipstan.replay.cuts import ANY_TIME, COMPONENTS, COUNTS, SPARES, Cut
from shipstan.replay.refitting import Refit, Row
from shipstan.simulation.counts import CountLaw
from shipstan.simulation.process import Process
from shipstan.timetables.jobs import RECOGNISED

#: The fit before the date ``since`` is kept, as bytes, among the arrays of the posterior.
_EARLIER_DRAWS, _EARLIER_DATA = "earlier_draws", "earlier_data"
#: The options that speak of the whole log, with their values for a part of it.
_OF_THE_PAST: dict[str, Any] = {"fitted": {}, "show_units": [], "sister_of": None, "readings": None}
_RIVALS = ("power-law", "constant")
_DRAWS, _TUNING = 200, {"warmup": 200, "adapt_delta": 0.9}
#: A comparison fits more models than a backtest, so it sends the units out at most this often.
_COMPARED_DEPARTURES = 14
#: The density of a wait is taken over this share of it, either side.
_STEP = 0.01
_TINY = 1e-300
_JOB = ["kind", "component"]


def fit_with_refits(setup: Setup, sampler: Sampler) -> dict[str, Any]:
    """Return the fields of a result: the log's fit, and the refits that its options ask for."""
    options, records, posterior = setup.options, setup.records, setup.fit(sampler)
    fields, usual = setup.result_fields(sampler), cuts.usual_departures(records.units)
    if options.since:
        past = _past(setup.log, cuts.ages_on(records, _moment(options.since)))
        earlier = Setup(past, options.model_copy(update=_OF_THE_PAST), setup.stated, whole=setup)
        earlier.fit(sampler).to_netcdf(draws := BytesIO())
        data = packing.pack(earlier.data, earlier.result_fields(sampler)["details"])
        for name, content in ((_EARLIER_DRAWS, draws.getvalue()), (_EARLIER_DATA, data)):
            posterior.arrays[name] = np.frombuffer(content, np.uint8)
    if options.backtest:
        history = _History(setup, sampler, _RIVALS, parts=True)
        found = history.replay(cuts.cuts(records, options.departures or usual))
        fields["data"] |= scores.records(found.table, found.forecasts)
    if options.compare:
        can_renew = records.timed and records.unbroken
        rivals = [name for name in get_args(Intensity) if name != "virtual-age" or can_renew]
        history = _History(setup, sampler, rivals, parts=False)
        # Counts show how well a model follows the rate, and waits how well it follows a repair.
        every = cuts.cuts(records, min(usual, _COMPARED_DEPARTURES))
        found = history.replay([cut for cut in every if cut.check != ANY_TIME])
        fields["data"] |= {"comparison": comparison.table(found)} if found.forecasts else {}
    return fields | {"posterior": posterior}


def check_since(setup: Setup) -> None:
    """Refuse a date ``since`` that does not divide the records."""
    since, records = setup.options.since, setup.records
    opening = f"Option 'since' is {since}, but {setup.log.file.name}"
    if since and not records.calendar:
        raise InputError(
            f"{opening} has no dates. Add a column that gives the date of each record."
        )
    if since and not records.span[0] < _moment(since) < records.span[1]:
        first, last = map(as_date, records.span)
        raise InputError(f"{opening} runs from {first} to {last}. Give a date between those.")


def earlier_fields(posterior: Posterior) -> dict[str, Any]:
    """Return the fields in which the result before ``since`` differs from that of a posterior."""
    data, details = packing.unpack(posterior.arrays[_EARLIER_DATA].tobytes())
    draws = Posterior.from_netcdf(BytesIO(posterior.arrays[_EARLIER_DRAWS].tobytes()))
    return {"posterior": draws, "data": data, "details": details}


def _moment(date: str) -> float:
    """Return the second before a date begins, so that the date's own events come after it."""
    return float(np.datetime64(date, "s").astype(float)) - 1


def _past(log: EventLog, known: np.ndarray) -> EventLog:
    """Return a log up to each unit's known age, with the covariates that varied by then."""
    past = cuts.past(log, known)
    varied = [name for name in past.units.columns[1:] if past.units[name].nunique() > 1]
    return replace(past, units=past.units[["unit", *varied]])


def _models(options: Options, rivals: Sequence[str]) -> dict[str, Options]:
    """Return the user's model and then its rivals, all of which take the same jobs as planned."""
    shared: dict[str, Any] = _OF_THE_PAST | {"age": None, "departs": None, "rates": None}
    shared |= {"prices": {}, "timetables": options.timetable_sources}
    own = options.model_copy(update=shared)
    plain = {"prior": "default", "shape_prior": None, "scale_prior": None, "end": "stated"}
    return {options.model: own} | {
        name: own.model_copy(update=plain | {"intensity": name, "components": False})
        for name in rivals
        if name != options.model
    }


class _History:
    """A whole log. A model is given only ``cuts.past`` of it; the rest supplies the outcomes."""

    def __init__(
        self, setup: Setup, sampler: Sampler, rivals: Sequence[str], *, parts: bool
    ) -> None:
        """With ``parts``, the user's model also forecasts each component's count and the spares."""
        # The whole log settled whether a job counts once or for each part. Refits keep to that.
        events = setup.log.events.assign(jobs=setup.log.events["count"])
        self.log = replace(setup.log, events=events, file=InputFile(setup.log.file.name, b""))
        # A job whose interval was stated needs no records to be known as planned.
        self.stated_jobs = setup.timetable.loc[setup.timetable["source"] != RECOGNISED, _JOB]
        self.stated, self.kinds, self.groups = setup.stated, setup.kinds, setup.options.groups
        self.models, self.parts_of = _models(setup.options, rivals), parts and setup.options.model
        tuning = {name: getattr(sampler, name) or usual for name, usual in _TUNING.items()}
        self.sampler = refitting.short_chains(sampler, _DRAWS).model_copy(update=tuning)

    def replay(self, chosen: Sequence[Cut]) -> refitting.Refits:
        return refitting.run(chosen, self.refit, list(self.models), self.sampler.engine)

    def refit(self, cut: Cut, model: str) -> Refit:
        """Fit one model to the past of a cut, and forecast what came next."""
        options = self.models[model]
        stated = self.stated if options.default_model else None
        setup = Setup(_past(self.log, cut.known), options, stated, kinds=self.kinds)
        sampler = self.sampler.stream(f"backtest {cut.check} {cut.age:.6g}")
        posterior, details = setup.fit(sampler), setup.result_fields(sampler)["details"]
        fitted = FittedLog(posterior, setup.data, details, options, sampler, self.groups)
        forecaster = fitted.forecaster
        forecasts = list(self._forecasts(cut, forecaster))
        if cut.check == COUNTS and model == self.parts_of:
            forecasts += self._parts(cut, forecaster)
        return Refit(forecaster.records.total, forecasts, posterior)

    def _forecasts(self, cut: Cut, forecaster: Forecaster) -> Iterator[Row]:
        names, ages = self.log.units["unit"].to_numpy()[cut.units], cut.known[cut.units]
        ahead = self._ahead(cut, forecaster.timetable.table)
        for group in self.groups:
            kinds = forecaster.counted(group)
            events = ahead if kinds is None else ahead[ahead["kind"].isin(kinds)]
            counts = np.bincount(events["unit"], events["count"], len(cut.known))[cut.units]
            ends = np.minimum(cuts.next_after(events, cut.units, ages), cut.until)
            for at, (name, age) in enumerate(zip(names, ages, strict=True)):
                subject = forecaster.leaving[forecaster.units.index(name)]
                process, length = forecaster.process(group, subject), cut.until[at] - age
                if cut.check == COUNTS:
                    outcome = _count(process.count_law(length), int(counts[at]), length)
                else:
                    outcome = _mission(process, ends[at] - age, interrupted=counts[at] > 0)
                yield {"group": group, "unit": name, "age": age, **outcome}

    def _parts(self, cut: Cut, forecaster: Forecaster) -> Iterator[Row]:
        """Yield each component's count, and whether the spares advised would have lasted."""
        group, names = forecaster.widest, forecaster.components
        unplanned, every = self._ahead(cut, forecaster.timetable.table), self._ahead(cut, None)
        used = every[every["kind"].isin(list(filter(is_repair, every["kind"].unique())))]
        for number, until in zip(cut.units, cut.until, strict=True):
            subject = forecaster.leaving[forecaster.units.index(self.log.units["unit"][number])]
            length = float(until - cut.known[number])
            label = subject.labels(group) | {"length": length}
            if names:
                law = forecaster.by_component(self.groups[group], subject, length)
                found = pd.DataFrame(_count(law, _by_component(unplanned, number, names), length))
                rows = found.assign(component=names).to_dict("records")
                yield from (label | {"check": COMPONENTS} | row for row in rows)
            spares = Spares(forecaster, kinds_of(forecaster), length)
            if spares.can_be_told:
                kit = spares.carried([subject])["kit"].to_numpy()
                need = _by_component(used, number, names)
                total = used["count"][used["unit"] == number].sum()
                # No kit holds a spare for a component that the past had never shown.
                short = total > need.sum() or (need > kit[1:]).any() if names else total > kit[0]
                outcome = {"check": SPARES, "kit": kit[0], "used": total, "ran_out": short}
                yield label | outcome | {"service_level": forecaster.options.service_level}

    def _ahead(self, cut: Cut, timetable: pd.DataFrame | None) -> pd.DataFrame:
        """Return the events that a cut's forecasts answer for, with their units numbered.

        A planned job is among them as long as the past has not shown its timetable, since the
        model then forecasts it as random. With no ``timetable``, every planned job is.
        """
        events = self.log.events
        unit = pd.Index(self.log.units["unit"]).get_indexer(events["unit"])
        until = np.zeros(len(cut.known))
        until[cut.units] = cut.until
        inside = (events["time"] > cut.known[unit]) & (events["time"] <= until[unit])
        events = events.assign(unit=unit)[inside]
        if timetable is None:
            return events
        events = events[~(events["planned"] & events["overhaul"])]
        jobs = pd.MultiIndex.from_frame(pd.concat([self.stated_jobs, timetable[_JOB]]))
        return events[~(events["planned"] & pd.MultiIndex.from_frame(events[_JOB]).isin(jobs))]


def _mission(process: Process, wait: float, *, interrupted: bool) -> Row:
    before, health, after = process.health_index(wait * (1 + _STEP * np.arange(-1, 2))).mean(axis=0)
    density = (before - after) / (2 * _STEP * wait) if interrupted else health
    return {
        "wait": wait,
        "interrupted": interrupted,
        "risk_reached": 1 - health,
        "log_score": np.log(max(density, _TINY)),
    }


def _count(law: CountLaw, count: Any, length: float) -> Row:
    """Score one count, or one for each component."""
    fewer, chance = law.at_most(count - 1).mean(axis=0), law.chance_of(count).mean(axis=0)
    lower, upper = (law.limit(0.5 + side * scores.COUNT_LEVEL / 2)[0] for side in (-1, 1))
    return {
        "length": length,
        "events": count,
        "lower": lower,
        "upper": upper,
        "chance_fewer": fewer,
        "chance_exactly": chance,
        "log_score": np.log(np.maximum(chance, _TINY)),
    }


def _by_component(events: pd.DataFrame, unit: int, names: Sequence[str]) -> np.ndarray:
    counts = events[events["unit"] == unit].groupby("component")["count"].sum()
    return counts.reindex(names, fill_value=0).to_numpy()
