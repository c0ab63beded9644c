"""From a checked log and its options to draws: what is fitted, and what is refused."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from shipstan import timetables
from shipstan.advice import costs
from shipstan.advice.repairs import by_component, event_costs
from shipstan.data.files.bounds import list_some
from shipstan.data.logs.events import EventLog
from shipstan.data.logs.kinds import EVENT, MODIFICATION
from shipstan.data.sources import InputFile
from shipstan.engine import Posterior, Sampler, progress
from shipstan.errors import InputError
from shipstan.forecast.periods import Periods, convert
from shipstan.forecast.records import Records, unit_number
from shipstan.forecast.stated import Statements
from shipstan.nhpp import priors
from shipstan.nhpp.model import equipment, readings, stated_rates
from shipstan.nhpp.model.covariates import Design
from shipstan.nhpp.model.fitting import Plan, Pooling, fit_records
from shipstan.nhpp.model.reading import (
    Kinds,
    component_names,
    counted_records,
    kinds_add_up,
    named_components,
    random_records,
)
from shipstan.nhpp.options import Options

#: Units times components. Each has its own draws, so more would not fit in memory.
MOST_MEMBERS = 5000


@dataclass(frozen=True)
class Setup:
    """A log, checked against its options and ready to fit."""

    log: EventLog
    options: Options
    kinds: Kinds
    components: list[str]
    plan: Plan
    #: Of the events that come at random.
    records: Records
    timetable: pd.DataFrame
    #: The tables and the input files that a result keeps.
    data: dict[str, pd.DataFrame]
    inputs: dict[str, InputFile]
    stated: Statements

    @staticmethod
    def of(
        log: EventLog, options: Options, kinds: Kinds, stated: Statements | None = None
    ) -> "Setup":
        """Check a log. What is ``stated`` of its components takes the place of the option rates."""
        units = list(log.units["unit"])
        for name in (*options.show_units, *filter(None, [options.sister_of])):
            unit_number(name, units, log.file.name)
        log = _with_every_component_named(log, options)
        inputs = {"data": log.file}
        if stated is None and options.rates:
            stated, inputs["rates"] = stated_rates.read(
                options.rates, log, named_components(log.events)
            )
        measured: dict[str, pd.DataFrame] = {}
        if options.readings:
            measured, inputs["readings"] = readings.read(log, options)
            log, stated = readings.with_components(log, stated, measured)
        stated = stated or Statements()
        components = _components(log, options, stated)
        log, timetable = find_timetable(log, options)
        fitted, file = equipment.read_fitted(log, options, components)
        inputs |= {"fitted": file} if file else {}
        if components:
            log.reading.cautions.extend(equipment.never_recorded(log, list(fitted["component"])))
        else:
            log = log.by_job()
        data = {"events": log.events, "windows": log.windows, "units": log.units}
        data |= {"timetable": timetable, "fitted": fitted, "calendar": log.calendar} | measured
        data["modifications"] = _modifications(log, options, components)
        data["stated"] = stated.table(components or [stated_rates.WHOLE])
        records = random_records(data, components, lives=log.lives)
        Periods(options, log.time_unit, log.clock, records)
        plan = _plan(log, options)
        setup = Setup(
            log, options, kinds, components, plan, records, timetable, data, inputs, stated
        )
        setup._check()
        return setup

    def fit(self, sampler: Sampler) -> Posterior:
        """Fit each process. With several, every variable has an axis "group"."""
        if self.plan.intensity == "drift" and kinds_add_up(self.kinds):
            kinds = list(self.kinds)
            posterior = fit_records(self.records.of_kinds(kinds), self.plan, sampler, kinds)
        else:
            posterior = self.fit_each(self.kinds, self.records, self.plan, sampler)
        if self.options.readings:
            posterior = Posterior.merge([posterior, readings.fit(self.data, sampler)])
        labels = {"unit": list(self.log.units["unit"]), "component": self.components}
        used = {axis for axes in posterior.dims.values() for axis in axes}
        named = {axis: names for axis, names in labels.items() if axis in used}
        return replace(posterior, coords=posterior.coords | named)

    def fit_each(self, kinds: Kinds, records: Records, plan: Plan, sampler: Sampler) -> Posterior:
        # Seeded by what is counted, so that processes which count the same agree exactly.
        fits = {
            name: fit_records(
                counted_records(records, counted, self.options),
                plan,
                sampler if counted is None else sampler.stream(" ".join(counted)),
            )
            for name, counted in progress.track(kinds.items(), "Processes")
        }
        return Posterior.stack(fits, "group") if len(fits) > 1 else next(iter(fits.values()))

    def result_fields(self, sampler: Sampler) -> dict[str, Any]:
        """Return what a result keeps, apart from its posterior."""
        log = self.log
        details = {
            "time_unit": log.time_unit.name,
            "clock": asdict(log.clock),
            "pooling": self.plan.pooling,
            "components": self.components,
            "lives": log.lives,
            "retired": list(log.retired),
            "seed": sampler.seed,
            "kinds": {name: kinds and list(kinds) for name, kinds in self.kinds.items()},
        }
        return {
            "options": self.options,
            "sampler": sampler,
            "data": dict(self.data),
            "details": details,
            "inputs": dict(self.inputs),
            "reading": log.reading,
        }

    def _check(self) -> None:
        name, records, plan = self.log.file.name, self.records, self.plan
        if plan.intensity == "virtual-age" and not (records.timed and records.unbroken):
            raise InputError(
                f"{name}: imperfect repair needs the exact age of every repair since new, but "
                "this log has late entries, gaps or interval counts. Choose another --intensity."
            )
        members = records.components * (1 if plan.pooling == "complete" else records.units)
        if members > MOST_MEMBERS and plan.intensity != "drift":
            raise InputError(
                f"{name}: the model would have {members:,} curves, one for each unit and "
                f"component, and the limit is {MOST_MEMBERS:,}. Use --pooling complete or "
                "--no-components, or fit part of the log with --select."
            )
        if self.options.prior == "paper":
            for group, counted in self.kinds.items():
                self._require_two_events(group, records.of_kinds(counted))

    def _require_two_events(self, group: str, records: Records) -> None:
        counts = records.counts() if self.plan.pooling == "none" else records.counts().sum()[None]
        if counts.min() < 2:
            who = "the log" if group == "all" else group
            if len(counts) > 1:
                who += f" for unit {self.log.units['unit'].iloc[counts.argmin()]!r}"
            raise InputError(
                f"{self.log.file.name}: the papers' prior needs at least 2 events to give a "
                f"usable posterior, and {who} has {counts.min()}. Use --prior default."
            )


def _with_every_component_named(log: EventLog, options: Options) -> EventLog:
    """Only the default model knows an overhaul of a whole unit. To another it is one more event."""
    if options.default_model or not named_components(log.events):
        return log
    return replace(log, events=log.events.replace({"component": {"": "unspecified"}}))


def _components(log: EventLog, options: Options, stated: Statements) -> list[str]:
    names = named_components(log.events)
    if stated.names - {stated_rates.WHOLE}:
        return sorted({*names, *stated.names})
    if len(names) < 2 or not options.components:
        return []
    if options.states_scale or options.intensity == "virtual-age":
        log.reading.cautions.append(
            "Components are not told apart under imperfect repair, the papers' prior or a prior "
            "on scale. All their events count as the unit's."
        )
        return []
    return names


def _modifications(log: EventLog, options: Options, components: list[str]) -> pd.DataFrame:
    """Return the modifications that can be judged. A title that no other unit shares is dropped."""
    rows, named = log.modifications, components or named_components(log.events)
    rows = rows.loc[rows["unit"].isin(log.units["unit"]), ["unit", "time", "component", "name"]]
    if len(rows) and not options.default_model:
        log.reading.cautions.append("Only the default model allows for the log's modifications.")
        return rows[:0]
    if named and (unknown := ~rows["component"].isin(["", *named])).any():
        log.reading.cautions.append(
            f"{list_some(sorted(set(rows['component'][unknown])))} was modified, but has no events "
            "under that name, so the modification is not judged."
        )
        rows = rows[~unknown]
    alone = rows.groupby(["component", "name"])["unit"].transform("nunique") == 1
    varied = rows["unit"].where(alone).groupby(rows["component"]).transform("nunique") > 1
    return rows.assign(name=rows["name"].mask(alone & varied, MODIFICATION))


def _pooling(log: EventLog, options: Options) -> Pooling:
    if len(log.units) == 1:
        if options.pooling == "partial":
            log.reading.cautions.append(
                "One unit cannot show how units differ, so there is no partial pooling: a new "
                "unit is taken to be just like this one."
            )
        return "complete"
    if options.pooling is None and options.scale_prior and options.prior != "paper":
        raise InputError(
            f"{log.file.name} has several units, and a prior on scale cannot be partly pooled. "
            "Add --pooling complete or --pooling none."
        )
    # One life of each unit cannot show how units differ, unless covariates tell them apart.
    alike = options.prior == "paper" or (log.lives and log.units.shape[1] == 1)
    return options.pooling or ("complete" if alike else "partial")


def _plan(log: EventLog, options: Options) -> Plan:
    pooling = _pooling(log, options)
    described = log.units.drop(columns="unit")
    if described.shape[1] and pooling != "partial":
        raise InputError(f"{log.file.name}: covariates need several units and --pooling partial.")
    if options.sister_of and not described.shape[1]:
        raise InputError("The option sister_of copies a unit's covariates, so it needs some.")
    fallback = priors.PAPER if options.prior == "paper" else None
    shape, scale = (
        priors.Prior.parse(text) if text else fallback
        for text in (options.shape_prior, options.scale_prior)
    )
    design = Design.of(described) if described.shape[1] else None
    sister = list(log.units["unit"]).index(options.sister_of) if options.sister_of else None
    return Plan(options.model, pooling, shape, scale, design, sister)


def with_costs_checked(setup: Setup) -> Setup:
    """Read any table of costs, and refuse costs that do not fit the log before it is sampled."""
    if setup.options.costs:
        table, file = costs.read(setup.options.costs)
        setup = replace(
            setup, data=setup.data | {"costs": table}, inputs=setup.inputs | {"costs": file}
        )
    components = component_names(setup.components, setup.log.events)
    options = costs.merged(setup.options, setup.data.get("costs"), components)
    if (
        options.repair_cost
        or options.event_costs
        or options.overhaul_cost
        or options.replacement_costs
    ):
        counted = [kind for kinds in setup.kinds.values() for kind in kinds or ()]
        logged = {*setup.records.events["kind"].unique(), *setup.timetable["kind"]}
        kinds = sorted(set(counted) or logged) or [EVENT]
        event_costs(
            options, kinds, components, costs.recorded_in(setup.log.events, kinds, components)
        )
    for name in ("replacement_costs", "prices", "replace_at"):
        by_component(name, dict.fromkeys(getattr(options, name), 1), components)
    return setup


def find_timetable(log: EventLog, options: Options) -> tuple[EventLog, pd.DataFrame]:
    """Return the log with its planned rows marked, and each unit's planned jobs."""
    unused = options.timetables is None and options.timetable_sources == "none"
    if unused and (log.events["interval"] > 0).any():
        log.reading.cautions.append(
            "The log states intervals, but the model asked for takes planned jobs as random. "
            "Give --timetables stated to use them."
        )
    schedule = {
        name: convert("schedule", interval, log.time_unit, log.clock)
        for name, interval in options.schedule.items()
    }
    log, table = timetables.find(log, options.timetable_sources, schedule)
    # An overhaul is never a random event to the default model, even if it keeps to no interval.
    planned = log.events["planned"] | (log.events["overhaul"] & options.default_model)
    return replace(log, events=log.events.assign(planned=planned)), table
