"""From a checked log and its options to draws: what is fitted, and what is refused."""

from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from shipstan import timetables
from shipstan.advice import costs
from shipstan.advice.repairs import by_component, event_costs
from shipstan.data.files.bounds import list_some
from shipstan.data.logs.events import EventLog
from shipstan.data.logs.kinds import EVENT, MODIFICATION
from shipstan.engine import Posterior, Sampler, progress
from shipstan.errors import InputError
from shipstan.forecast.periods import Periods, convert
from shipstan.forecast.records import Records, component_names, unit_number
from shipstan.forecast.stated import Statements
from shipstan.nhpp import priors
from shipstan.nhpp.model import equipment, readings, stated_rates
from shipstan.nhpp.model.covariates import Design
from shipstan.nhpp.model.fitted import (
    counted_records,
    kinds_add_up,
    named_components,
    random_records,
)
from shipstan.nhpp.model.fitting import Plan, fit_records
from shipstan.nhpp.options import Kinds, Options, Pooling

#: Units times components. Each has its own draws, so more would not fit in memory.
MOST_MEMBERS = 5000


class Setup:
    """A log, checked against its options and ready to fit."""

    def __init__(
        self,
        log: EventLog,
        options: Options,
        stated: Statements | None = None,
        *,
        kinds: Kinds | None = None,
        whole: "Setup | None" = None,
    ) -> None:
        """What is ``stated`` of the components takes the place of the option rates.

        A refit gives the ``kinds`` of its first fit, which other priors might change. If the log
        is an earlier part of a ``whole``, it keeps all of its components and what is fitted.
        """
        for name in (*options.show_units, *filter(None, [options.sister_of])):
            unit_number(name, list(log.units["unit"]), log.file.name)
        if not options.default_model and named_components(log.events):
            # Only the default model knows an overhaul of a whole unit. To another it is an event.
            log = replace(log, events=log.events.replace({"component": {"": "unspecified"}}))
        #: The input files and the tables that a result keeps.
        self.inputs, self.data = {"data": log.file}, dict[str, pd.DataFrame]()
        if stated is None and options.rates:
            named = named_components(log.events)
            stated, self.inputs["rates"] = stated_rates.read(options.rates, log, named)
        self.stated = stated or Statements()
        if options.readings:
            self.data, self.inputs["readings"] = readings.read(log, options)
            log, self.stated = readings.with_components(log, self.stated, self.data)
        components = whole.components if whole else _components(log, options, self.stated)
        log, self.timetable = find_timetable(log, options)
        fitted, file = equipment.read_fitted(log, options, components)
        self.inputs |= {"fitted": file} if file else {}
        if whole:
            fitted = whole.data["fitted"][whole.data["fitted"]["unit"].isin(log.units["unit"])]
        if components:
            log.reading.cautions.extend(equipment.never_recorded(log, list(fitted["component"])))
        else:
            log = log.by_job()
        self.log, self.options, self.kinds = log, options, kinds or options.processes
        self.components: list[str] = components
        self.data |= {"events": log.events, "windows": log.windows, "units": log.units}
        self.data |= {"timetable": self.timetable, "fitted": fitted, "calendar": log.calendar}
        self.data["modifications"] = _modifications(log, options, components)
        self.data["stated"] = self.stated.table(components or [stated_rates.WHOLE])
        #: Of the events that come at random.
        self.records = random_records(self.data, components, lives=log.lives)
        Periods(options, log.time_unit, log.clock, self.records)
        self.plan = _plan(log, options)
        self._check_model()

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

    def read_costs(self) -> None:
        """Read any table of costs, and refuse costs that do not fit the log."""
        if self.options.costs:
            self.data["costs"], self.inputs["costs"] = costs.read(self.options.costs)
        events = self.log.events
        components = component_names(self.components, named_components(events))
        options = costs.merged(self.options, self.data.get("costs"), components)
        of_events = options.repair_cost or options.event_costs
        if of_events or options.overhaul_cost or options.replacement_costs:
            counted = [kind for kinds in self.kinds.values() for kind in kinds or ()]
            logged = {*self.records.events["kind"].unique(), *self.timetable["kind"]}
            kinds = sorted(set(counted) or logged) or [EVENT]
            event_costs(options, kinds, components, costs.recorded_in(events, kinds, components))
        for name in ("replacement_costs", "prices", "replace_at"):
            by_component(name, dict.fromkeys(getattr(options, name), 1), components)

    def _check_model(self) -> None:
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
        for group, kinds in self.kinds.items() if self.options.prior == "paper" else ():
            counts, who = records.of_kinds(kinds).counts(), "the log" if group == "all" else group
            fewest = counts.sum()
            if plan.pooling == "none":
                fewest = counts.min()
                who += f" for unit {self.log.units['unit'].iloc[counts.argmin()]!r}"
            if fewest < 2:
                raise InputError(
                    f"{name}: the papers' prior needs at least 2 events to give a usable "
                    f"posterior, and {who} has {fewest}. Use --prior default."
                )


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
