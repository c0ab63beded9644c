"""Fit each cut's past with each model, and record the forecasts beside the outcomes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.logs.events import EventLog
from shipstan.data.sources import InputFile
from shipstan.engine import Sampler, batch
from shipstan.errors import EngineError, InputError
from shipstan.nhpp.model.preparation import Kinds, Setup
from shipstan.nhpp.options import Options
from shipstan.replay import cuts
from shipstan.replay.cuts import COUNTS, Cut
from shipstan.replay.scores import COUNT_COLUMNS, COUNT_LEVEL, MISSION_COLUMNS, REFIT_COLUMNS
from shipstan.simulation.process import Process
from shipstan.timetables.jobs import RECOGNISED

_RIVALS = ("power-law", "constant")
#: A forecast averages over draws, so short chains serve.
_CHAINS, _DRAWS, _WARMUP, _ADAPT_DELTA = 2, 200, 200, 0.9
#: The density of a wait is taken over this share of it, either side.
_STEP = 0.01
_TINY = 1e-300
_JOB = ["kind", "component"]

Row = dict[str, Any]


def replay(
    setup: Setup, sampler: Sampler, result: Callable[..., Any], groups: Kinds
) -> dict[str, pd.DataFrame]:
    """Return the backtest's records, as they are kept among a result's data.

    ``result`` is the class of the analysis's results, and ``groups`` are what it forecasts, each
    with the kinds of event that it counts.
    """
    short = {
        "chains": min(sampler.chains, _CHAINS),
        "draws": min(sampler.draws, _DRAWS),
        "warmup": sampler.warmup or _WARMUP,
        "adapt_delta": sampler.adapt_delta or _ADAPT_DELTA,
    }
    log = setup.log
    # The whole log settled whether a job counts once or for each part. Every refit keeps to that.
    events = log.events.assign(jobs=log.events["count"])
    history = _History(
        replace(log, events=events, file=InputFile(log.file.name, b"")),
        setup.timetable.loc[setup.timetable["source"] != RECOGNISED, _JOB],
        _models(setup.options),
        setup.kinds,
        groups,
        sampler.model_copy(update=short),
        result,
    )
    departures = setup.options.departures or cuts.usual_departures(setup.records.units)
    calls = [partial(history.replay, cut) for cut in cuts.cuts(setup.records, departures)]
    found = batch.run(calls, "Backtest", sampler.engine)
    refits = [row for made, _ in found for row in made]
    rows = [row for _, forecasts in found for row in forecasts]
    return {
        "backtest_refits": _frame(refits, REFIT_COLUMNS),
        "backtest_missions": _frame([r for r in rows if r["check"] != COUNTS], MISSION_COLUMNS),
        "backtest_counts": _frame([r for r in rows if r["check"] == COUNTS], COUNT_COLUMNS),
    }


def _models(options: Options) -> dict[str, Options]:
    """Return the user's model and then its rivals, all of which take the same jobs as planned."""
    shared = {"timetables": options.timetable_sources, "compare": False, "fitted": {}}
    shared |= {"age": None, "show_units": [], "sister_of": None}
    # The drift model fits a unit's total before it divides it among components.
    parts = options.components and not options.default_model
    own = options.model_copy(update=shared | {"components": parts})
    plain = {"prior": "default", "shape_prior": None, "scale_prior": None, "end": "stated"}
    return {options.model: own} | {
        name: own.model_copy(update=plain | {"intensity": name, "components": False})
        for name in _RIVALS
        if name != options.model
    }


@dataclass(frozen=True)
class _History:
    """A whole log. A model is given only ``cuts.past`` of it; the rest supplies the outcomes."""

    log: EventLog
    #: The kind and component of each job whose interval was stated, and so needs no records.
    stated: pd.DataFrame
    models: Mapping[str, Options]
    kinds: Kinds
    groups: Kinds
    sampler: Sampler
    result: Callable[..., Any]

    def replay(self, cut: Cut) -> tuple[list[Row], list[Row]]:
        """Return a row for each refit and for each forecast.

        If one model cannot be fitted there are no forecasts, so all are judged on the same ones.
        """
        refits, rows = [], []
        for model, options in self.models.items():
            label = {"model": model, "check": cut.check, "age": cut.age}
            try:
                setup, fit = self._fit(cut, options)
            except (InputError, EngineError) as error:
                return [label | {"events": np.nan, "r_hat": np.nan, "problem": str(error)}], []
            health = {"r_hat": fit.diagnostics.r_hat, "problem": ""}
            refits.append(label | {"events": setup.records.total, **health})
            rows += [label | row for row in self._forecasts(cut, fit, setup.timetable)]
        return refits, rows

    def _fit(self, cut: Cut, options: Options) -> tuple[Setup, Any]:
        past = cuts.past(self.log, cut.known)
        varied = [name for name in past.units.columns[1:] if past.units[name].nunique() > 1]
        past = replace(past, units=past.units[["unit", *varied]])
        setup = Setup.of(past, options.model_copy(update={"covariates": varied}), self.kinds)
        sampler = self.sampler.stream(f"backtest {cut.check} {cut.age:.6g}")
        return setup, self.result(posterior=setup.fit(sampler), **setup.result_fields(sampler))

    def _forecasts(self, cut: Cut, fit: Any, timetable: pd.DataFrame) -> Iterator[Row]:
        names, ages = self.log.units["unit"].to_numpy()[cut.units], cut.known[cut.units]
        ahead = self._ahead(cut, timetable)
        for group, kinds in self.groups.items():
            events = ahead if kinds is None else ahead[ahead["kind"].isin(kinds)]
            counts = np.bincount(events["unit"], events["count"], len(cut.known))[cut.units]
            ends = np.minimum(cuts.next_after(events, cut.units, ages), cut.until)
            for name, age, until, end, count in zip(
                names, ages, cut.until, ends, counts, strict=True
            ):
                process = fit.process(group=group, unit=name, planned=False)
                outcome = (
                    _count(process, until - age, int(count))
                    if cut.check == COUNTS
                    else _mission(process, end - age, interrupted=count > 0)
                )
                yield {"group": group, "unit": name, "age": age, **outcome}

    def _ahead(self, cut: Cut, timetable: pd.DataFrame) -> pd.DataFrame:
        """Return the events that a cut's forecasts answer for, with their units numbered.

        A planned job is among them as long as the past has not shown its timetable, since the
        model then forecasts it as random.
        """
        events = self.log.events
        unit = pd.Index(self.log.units["unit"]).get_indexer(events["unit"])
        until = np.zeros(len(cut.known))
        until[cut.units] = cut.until
        inside = (events["time"] > cut.known[unit]) & (events["time"] <= until[unit])
        events = events.assign(unit=unit)[inside]
        jobs = pd.MultiIndex.from_frame(pd.concat([self.stated, timetable[_JOB]]))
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


def _count(process: Process, length: float, count: int) -> Row:
    law = process.count_law(length)
    chance = law.chances([count]).mean()
    lower, upper = (law.limit(0.5 + side * COUNT_LEVEL / 2)[0] for side in (-1, 1))
    return {
        "length": length,
        "events": count,
        "lower": lower,
        "upper": upper,
        "chance_fewer": law.at_most(count - 1).mean(),
        "chance_exactly": chance,
        "log_score": np.log(max(chance, _TINY)),
    }


def _frame(rows: Sequence[Row], columns: Mapping[str, type]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)
