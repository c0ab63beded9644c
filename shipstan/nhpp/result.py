"""The result of fitting a log: what can be asked of it, and what goes into its report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from shipstan import output
from shipstan.advice import costs, modifications, trials
from shipstan.advice.actions import for_units
from shipstan.advice.outputs import Advice
from shipstan.advice.review import Review
from shipstan.data.files.column import fold
from shipstan.errors import InputError
from shipstan.forecast.forecaster import NEW_UNIT, Forecaster, UnitAtAge
from shipstan.forecast.options import MeasureOptions
from shipstan.forecast.periods import mismatch
from shipstan.forecast.records import unit_number
from shipstan.nhpp.model.fitted import FittedLog
from shipstan.nhpp.options import Options
from shipstan.nhpp.refits import earlier_fields
from shipstan.nhpp.report import (
    cautions,
    check_tables,
    forecast_tables,
    measured,
    parameters,
    planned_jobs,
    sections,
    wording,
)
from shipstan.nhpp.report.mission import Mission
from shipstan.options import ship_or_unit
from shipstan.output import verdict
from shipstan.replay import comparison
from shipstan.replay.outputs import Backtest
from shipstan.simulation.process import Process

OptionsT = TypeVar("OptionsT", bound=Options)


class LogResult(output.Result[OptionsT]):
    """What the results of ``nhpp`` and ``autonomy`` share."""

    measure_options = frozenset(MeasureOptions.model_fields)

    def headline(self) -> list[str]:
        found, forecaster = self._made_answer, self._forecaster
        assert found is not None
        return [
            *verdict.opening(found, self.options.interval),
            *found.news,
            found.reason,
            *found.notes,
            *verdict.doubts(found, found.rows),
            *(each.sentence for each in found.requested),
            *found.actions,
            found.counted,
            *wording.mtbf(forecaster, self.table("mtbf"), self._mission.worst.subject),
            wording.trusted_time(forecaster),
        ]

    @property
    def mission(self) -> pd.DataFrame:
        """Each unit's chance of finishing the mission with no event, and its trusted time."""
        return self.table("mission")

    def process(
        self,
        *,
        group: str | None = None,
        unit: str | None = None,
        ship: str | None = None,
        age: str | float | None = None,
        component: str | None = None,
        planned: bool = True,
        serviced: bool = False,
    ) -> Process:
        """Return a process, whose methods give any measure for every posterior draw.

        ``group`` is an autonomy degree. ``unit``, or ``ship``, is a name or "new unit"; a log of
        one needs none. ``age`` is by default the unit's present age, or zero for a new one.
        Jobs on a timetable count unless ``planned`` is false. With ``serviced``, all are just done.
        """
        forecaster, file = self.fitted_log.every_draw, self.inputs["data"].name
        unit = ship_or_unit(ship, unit)
        if group is None and len(forecaster.groups) == 1:
            group = forecaster.widest
        if group is None or group not in forecaster.groups:
            raise InputError(f"The group must be one of: {', '.join(forecaster.groups)}.")
        parts = None if component is None else [_component_number(component, forecaster.components)]
        if unit is None and len(forecaster.units) > 1:
            raise InputError(f"{file} has several units. Name one, or {NEW_UNIT!r}.")
        if unit == NEW_UNIT and unit not in forecaster.units:
            subject = UnitAtAge(NEW_UNIT, None, 0.0)
        else:
            number = 0 if unit is None else unit_number(str(unit), forecaster.units, file)
            subject = forecaster.leaving[number]
        if age is not None:
            subject = replace(subject, age=0.0 if age == 0 else forecaster.convert("age", age))
        if not planned:
            return forecaster.process(group, subject, parts)
        return forecaster.with_planned_jobs(group, subject, parts, serviced=serviced)

    def spares(
        self,
        *,
        ship: str | Sequence[str] | None = None,
        unit: str | Sequence[str] | None = None,
        spares_period: str | float | None = None,
        service_level: float | None = None,
    ) -> pd.DataFrame:
        """Return the spares that cover a period's repairs, at one spare for each.

        They are for the units named by ``unit`` or ``ship``, or else for every unit in service.
        If there are several, the rows whose ``level`` is "fleet" are for a store that they share.
        The table's ``attrs["cautions"]`` must be read with it.
        """
        given = {"spares_period": spares_period, "service_level": service_level}
        options = self._forecaster.options.model_dump(exclude_unset=True)
        options |= {name: value for name, value in given.items() if value is not None}
        forecaster = replace(self._forecaster, options=type(self.options).parse(options))
        advice = replace(self._advice, forecaster=forecaster)
        table = advice.spares.asked(ship_or_unit(ship, unit), self.inputs["data"].name)
        table.attrs["cautions"] = list(dict.fromkeys([*advice.spares.cautions(), *self.cautions()]))
        return table

    def with_options(self, **changes: Any) -> Self:
        result = self
        if path := changes.get("costs"):
            table, file = costs.read(path)
            result = replace(
                self, data=self.data | {"costs": table}, inputs=self.inputs | {"costs": file}
            )
        return super(LogResult, result).with_options(**changes)

    # A plant takes the next two from the result for its log. They are no part of the public API.
    @cached_property
    def fitted_log(self) -> FittedLog:
        for name in self.options.show_units:
            unit_number(name, list(self.data["units"]["unit"]), self.inputs["data"].name)
        saved = self.posterior, self.data, self.details, self.options, self.sampler
        return FittedLog(*saved, self.options.groups, self._unrecorded(), self.reading.noun)

    @property
    def model_cautions(self) -> list[str]:
        return self._made_cautions

    def _unrecorded(self) -> Mapping[str, Sequence[str]]:
        """Return the groups that count kinds of event which the log lacks, each with those."""
        return {}

    @property
    def _forecaster(self) -> Forecaster:
        return self.fitted_log.forecaster

    @cached_property
    def _mission(self) -> Mission:
        return Mission(self._forecaster, self.fitted_log.checks)

    @cached_property
    def _advice(self) -> Advice:
        return Advice(self._forecaster, self.table)

    @cached_property
    def _earlier(self) -> Self:
        """The result as it stood before the date ``since``."""
        options: Any = self.options.model_copy(update={"show_units": [], "readings": None})
        return replace(self, options=options, **earlier_fields(self.posterior))

    @cached_property
    def _review(self) -> Review | None:
        if not self.options.since:
            return None
        then, missions = self._earlier.fitted_log.forecaster, (self._earlier.mission, self.mission)
        return Review(self.options.since, then, self._forecaster, missions)

    @cached_property
    def _backtest(self) -> Backtest | None:
        return Backtest(self.data, self.options.risk) if self.options.backtest else None

    def _answer(self) -> output.Answer:
        forecaster, worst = self._forecaster, self._mission.worst
        mission, notes = forecaster.periods.mission, self._advice.notes(self._review)
        actions = [
            *planned_jobs.actions(forecaster, self.table),
            *modifications.actions(forecaster, worst.group),
            *for_units(self._mission.failing),
            *self._mission.after_repair.actions(self.table, worst.group),
        ]
        return output.Answer(
            list(self._mission.rows(self._advice.parts)),
            mission,
            self.options.risk,
            forecaster.time_label,
            wording.counted(self.fitted_log),
            actions,
            hours=forecaster.time_unit.hours,
            noun=forecaster.noun,
            no_mission="" if mission else mismatch("mission", forecaster.time_unit).rstrip("."),
            reach=float(forecaster.ends.max()) / 2,
            news=self._review.sentences() if self._review else (),
            reason=worst.reason(),
            notes=[*notes, *wording.other_clock(forecaster, worst.group, worst.subject)],
            requested=[
                *map(output.Requested, trials.proof(forecaster, self.mission)),
                *self._advice.requested(),
                *map(output.Requested, comparison.lines(self.data) if self.options.compare else ()),
                *map(output.Requested, self._backtest.lines()[:1] if self._backtest else ()),
            ],
        )

    def _model_cautions(self) -> list[str]:
        found = [*cautions.of(self.fitted_log), *self._advice.cautions()]
        if self.options.costs:
            file, names = self.inputs["costs"].name, self._forecaster.component_names
            found += costs.cautions(self.data["costs"], file, names)
        if self.options.since and (problems := self._earlier.diagnostics.problems):
            doubt = f"The fit to the records before {self.options.since} is in doubt."
            found.append(f"{doubt} {problems[0]}")
        found += measured.cautions(self.fitted_log)
        if self._backtest:
            found += self._backtest.warnings() + self._backtest.cautions()
        return found

    def _sure_table_makers(self) -> dict[str, Callable[[], pd.DataFrame]]:
        return {
            "parameters": partial(parameters.table, self.posterior, self.options.interval),
            "mission": lambda: self._mission.table,
        }

    def _table_makers(self) -> dict[str, Callable[[], pd.DataFrame]]:
        makers = self._sure_table_makers() | forecast_tables.makers(self.fitted_log, self.table)
        makers |= check_tables.makers(self.fitted_log)
        if self._forecaster.timetable:
            makers["timetable"] = partial(planned_jobs.table, self._forecaster)
        if self._mission.after_repair.groups:
            makers["after_repair"] = self._mission.after_repair.table
        if review := self._review:
            makers["review"] = lambda: review.table
        if self.options.readings:
            makers["time_to_limit"] = partial(measured.table, self._forecaster)
        makers |= self._advice.tables()
        if "comparison" in self.data:
            makers["comparison"] = self.data["comparison"].copy
        return makers | (self._backtest.tables() if self._backtest else {})

    def _figure_makers(self) -> dict[str, Callable[[], Any]]:
        from shipstan.nhpp.report import plots

        makers = plots.makers(self._forecaster, self._table_makers(), self.table)
        return makers | (self._backtest.figures() if self._backtest else {})

    def _sections(self) -> list[output.Section]:
        return sections.of(self.fitted_log, self._table_makers(), self._backtest)

    def _observed(self) -> Mapping[str, output.Observed]:
        return check_tables.observed(self.fitted_log)

    def _key_draws(self) -> Mapping[str, np.ndarray]:
        return parameters.key_draws(self.posterior)

    def _key_table(self) -> pd.DataFrame:
        table = super()._key_table()
        shapes = table[(table["quantity"] == "shape") & table["group"].isin(self.options.groups)]
        worst = pd.DataFrame(self._mission.key_rows(), columns=table.columns)
        return pd.concat([worst, shapes], ignore_index=True)


class Result(LogResult[Options]):
    """A process fitted to all the events of a log."""

    analysis = "nhpp"
    title = "How long can it be left unattended?"


def _component_number(name: str, components: Sequence[str]) -> int:
    """Find a component by its name as written, or else in any case and spacing."""
    spellings = {fold(each): number for number, each in enumerate(components)}
    if fold(str(name)) not in spellings:
        known = ", ".join(components) or "none"
        raise InputError(f"The fit has no component {name!r}. It has: {known}.")
    return components.index(name) if name in components else spellings[fold(str(name))]
