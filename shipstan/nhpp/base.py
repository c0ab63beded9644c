"""The tables, figures and checks of any result fitted to an event log."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from shipstan import output
from shipstan.advice import costs, modifications, trials
from shipstan.advice.actions import Explanation, for_units
from shipstan.advice.outputs import Advice
from shipstan.advice.review import Review
from shipstan.data.files.column import fold
from shipstan.errors import InputError
from shipstan.forecast.forecaster import NEW_UNIT, Forecaster, UnitAtAge
from shipstan.forecast.options import MeasureOptions
from shipstan.forecast.periods import mismatch
from shipstan.forecast.words import mission_name
from shipstan.nhpp import earlier
from shipstan.nhpp.model import readings
from shipstan.nhpp.model.checks import Checks
from shipstan.nhpp.model.preparation import unit_number
from shipstan.nhpp.model.reading import read_forecaster
from shipstan.nhpp.options import Options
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
from shipstan.nhpp.report.after_repair import AfterRepair
from shipstan.nhpp.report.mission import Mission
from shipstan.options import ship_or_unit
from shipstan.output import verdict
from shipstan.output.answer import NO
from shipstan.replay import comparison
from shipstan.replay.outputs import Backtest
from shipstan.simulation.process import Process

OptionsT = TypeVar("OptionsT", bound=Options)
_CURVES = ("health_index", "expected_events", "event_rate")
_MAY_BE_EMPTY = ("changes", "weibull_plot")


class Findings(NamedTuple):
    """What another analysis builds on. The functions work theirs out when called."""

    forecaster: Forecaster
    measured: readings.Fitted | None
    counted: Callable[[], str]
    model_cautions: Callable[[], list[str]]
    observed: Callable[[], Mapping[str, output.Observed]]
    key_draws: Callable[[], Mapping[str, np.ndarray]]


class LogResult(output.Result[OptionsT]):
    """What the results of ``nhpp`` and ``autonomy`` share."""

    @property
    def findings(self) -> Findings:
        # A plant takes these from the result for its log. They are no part of the public API.
        made = self._counted, self._model_cautions, self._observed, self._key_draws
        return Findings(self._forecaster, self._readings, *made)

    measure_options = frozenset(MeasureOptions.model_fields)

    def headline(self) -> list[str]:
        found, forecaster = self.__contents__().answer, self._forecaster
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
            *wording.mtbf(forecaster, self.table("mtbf"), self._explanation.subject),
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
        forecaster, file = self._every_draw, self.inputs["data"].name
        unit = ship_or_unit(ship, unit)
        if group is None and len(forecaster.groups) == 1:
            group = next(iter(forecaster.groups))
        if group is None or group not in forecaster.groups:
            raise InputError(f"The group must be one of: {', '.join(forecaster.groups)}.")
        if component is not None and component not in forecaster.components:
            spellings = {fold(name): name for name in forecaster.components}
            component = spellings.get(fold(str(component)), component)
        if component is not None and component not in forecaster.components:
            known = ", ".join(forecaster.components) or "none"
            raise InputError(f"The fit has no component {component!r}. It has: {known}.")
        if unit is None and len(forecaster.units) > 1:
            raise InputError(f"{file} has several units. Name one, or {NEW_UNIT!r}.")
        if unit == NEW_UNIT and unit not in forecaster.units:
            subject = UnitAtAge(NEW_UNIT, None, 0.0)
        else:
            number = 0 if unit is None else unit_number(str(unit), forecaster.units, file)
            subject = forecaster.leaving[number]
        if age is not None:
            start = 0.0 if age == 0 else forecaster.convert("age", age)
            subject = UnitAtAge(subject.name, subject.number, start)
        parts = None if component is None else [forecaster.components.index(component)]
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

    def _unrecorded(self) -> Mapping[str, Sequence[str]]:
        return {}

    def _groups(self) -> Mapping[str, Sequence[str]]:
        return {name: [name] for name in self.details["kinds"]}

    @cached_property
    def _every_draw(self) -> Forecaster:
        for name in self.options.show_units:
            unit_number(name, list(self.data["units"]["unit"]), self.inputs["data"].name)
        forecaster = read_forecaster(self.posterior, self.data, self.details, self.options)
        groups, unrecorded = self._groups(), self._unrecorded()
        if self._readings:
            forecaster = replace(forecaster, measured=self._readings.by_unit(forecaster.components))
        return replace(forecaster, groups=groups, unrecorded=unrecorded, noun=self.reading.noun)

    @cached_property
    def _readings(self) -> readings.Fitted | None:
        if not self.options.readings:
            return None
        return readings.Fitted.of(self.posterior, self.data, self.options, self.sampler)

    @cached_property
    def _forecaster(self) -> Forecaster:
        """The forecaster behind the answer, which in a large fleet has fewer draws."""
        return self._every_draw.affordable

    @cached_property
    def _checks(self) -> dict[str, Checks]:
        label, options = self._forecaster.time_unit.label, self.options
        held = options.intensity == "constant" or options.shape_prior or options.scale_prior
        return {
            name: Checks(stream, label, self.sampler.stream(f"checks {name}").seed, not held)
            for name, stream in self._forecaster.streams.items()
        }

    @cached_property
    def _mission(self) -> Mission:
        return Mission(self._forecaster, self._checks, self._after_repair)

    @cached_property
    def _advice(self) -> Advice:
        return Advice(self._forecaster, self.table)

    @cached_property
    def _earlier(self) -> Self:
        """The result as it stood before the date ``since``."""
        options: Any = self.options.model_copy(update={"show_units": [], "readings": None})
        return replace(self, options=options, **earlier.fields_of(self.posterior))

    @cached_property
    def _review(self) -> Review | None:
        if not self.options.since:
            return None
        then, now = self._earlier.findings.forecaster, self._forecaster
        missions = self._earlier.table("mission"), self.table("mission")
        return Review(self.options.since, then, now, missions)

    @cached_property
    def _after_repair(self) -> AfterRepair:
        return AfterRepair(self._forecaster)

    @cached_property
    def _backtest(self) -> Backtest | None:
        return Backtest(self.data, self.options.risk) if self.options.backtest else None

    @cached_property
    def _failing(self) -> list[Explanation]:
        """Each unit that gets a no, in the first group in which it does, and the worst first.

        A higher degree counts the same events and more, so that group is the first to put right.
        """
        table, failing = self.table("mission"), dict[str, Explanation]()
        for group in self._forecaster.groups:
            rows = wording.worst_first(self._forecaster, table, group)
            for unit in rows["unit"][rows["verdict"] == NO]:
                failing.setdefault(unit, self._explain(group, unit))
        return list(failing.values())

    @cached_property
    def _explanation(self) -> Explanation:
        """That of the first unit to put right, or else of the worst in the last group judged."""
        if self._failing:
            return self._failing[0]
        groups, unrecorded = list(self._forecaster.groups), self._forecaster.unrecorded
        group = next((name for name in reversed(groups) if name not in unrecorded), groups[0])
        return self._explain(
            group,
            wording.worst_first(self._forecaster, self.table("mission"), group)["unit"].iloc[0],
        )

    def _explain(self, group: str, unit: str) -> Explanation:
        subject = next(each for each in self._forecaster.in_service if each.name == unit)
        return Explanation(self._forecaster, group, subject)

    def _actions(self) -> list[str]:
        return [
            *planned_jobs.actions(self._forecaster, self.table),
            *modifications.actions(self._forecaster, self._explanation.group),
            *for_units(self._failing),
            *self._after_repair.actions(self.table, self._explanation.group),
        ]

    def _counted(self) -> str:
        windows = self.data["windows"]
        observed = float((windows["end"] - windows["start"]).sum())
        return wording.counted(self._forecaster, self.data["events"], observed)

    def _answer(self) -> output.Answer:
        forecaster, worst = self._forecaster, self._explanation
        mission, notes = forecaster.periods.mission, self._advice.notes(self._review)
        notes += wording.other_clock(forecaster, worst.group, worst.subject)
        return output.Answer(
            list(self._mission.rows(self.table("mission"), self._advice.parts)),
            mission,
            self.options.risk,
            forecaster.time_label,
            self._counted(),
            self._actions(),
            hours=forecaster.time_unit.hours,
            noun=forecaster.noun,
            no_mission="" if mission else mismatch("mission", forecaster.time_unit).rstrip("."),
            reach=float(forecaster.ends.max()) / 2,
            news=self._review.sentences() if self._review else (),
            reason=worst.reason(),
            notes=notes,
            requested=[
                *map(output.Requested, trials.proof(forecaster, self.table("mission"))),
                *self._advice.requested(),
                *map(output.Requested, comparison.lines(self.data) if self.options.compare else ()),
                *map(output.Requested, self._backtest.lines()[:1] if self._backtest else ()),
            ],
        )

    def _observed(self) -> Mapping[str, output.Observed]:
        return check_tables.observed(self._checks, self._every_draw.streams)

    def _model_cautions(self) -> list[str]:
        return [
            *cautions.poor_fits(self._checks),
            *cautions.stated_priors(self.options, self._forecaster.noun),
            *cautions.few_events(self._forecaster),
            *cautions.vanishing_rates(self._forecaster),
            *cautions.extrapolations(self._forecaster, self.options.end),
            *planned_jobs.cautions(self._forecaster),
            *self._advice.cautions(),
            *(
                costs.cautions(
                    self.data["costs"], self.inputs["costs"].name, self._forecaster.component_names
                )
                if self.options.costs
                else ()
            ),
            *(
                f"The fit to the records before {self.options.since} is in doubt. {problem}"
                for problem in (self._earlier.diagnostics.problems[:1] if self._review else ())
            ),
            *(measured.cautions(self._readings, self.options) if self._readings else ()),
            *(self._backtest.warnings() + self._backtest.cautions() if self._backtest else ()),
        ]

    def _sure_table_makers(self) -> dict[str, Callable[[], pd.DataFrame]]:
        return {
            "parameters": partial(parameters.table, self.posterior, self.options.interval),
            "mission": lambda: self._mission.table(),
        }

    def _table_makers(self) -> dict[str, Callable[[], pd.DataFrame]]:
        forecaster, checks, interval = self._forecaster, self._checks, self.options.interval
        makers: dict[str, Callable[[], pd.DataFrame]] = {
            **self._sure_table_makers(),
            **{n: partial(forecast_tables.curve, forecaster, n) for n in _CURVES},
            "lifetimes": partial(forecast_tables.lifetimes, forecaster, self._every_draw),
            "mtbf": partial(forecast_tables.mtbf, forecaster),
            "event_counts": partial(forecast_tables.event_counts, forecaster),
            "event_times": partial(forecast_tables.event_times, forecaster),
            "maintenance_plan": partial(forecast_tables.maintenance_plan, forecaster),
            "maintenance_curves": lambda: forecast_tables.maintenance_curves(
                forecaster, self.table("maintenance_plan")
            ),
            "checks": partial(check_tables.findings, checks),
            "trend": partial(check_tables.trend, forecaster, checks),
            "mean_cumulative": partial(check_tables.cumulative, checks, interval),
            "predictive_check": partial(check_tables.predictive, checks, interval),
        }
        if any(each.has_residuals for each in checks.values()):
            makers["residuals"] = partial(check_tables.residuals, checks, interval)
        if forecaster.timetable:
            makers["timetable"] = partial(planned_jobs.table, forecaster)
        if self._after_repair.groups:
            makers["after_repair"] = self._after_repair.table
        if review := self._review:
            makers["review"] = lambda: review.table
        if self._readings:
            makers["time_to_limit"] = partial(measured.table, forecaster)
        makers |= self._advice.tables()
        if "comparison" in self.data:
            makers["comparison"] = self.data["comparison"].copy
        return makers | (self._backtest.tables() if self._backtest else {})

    def _figure_makers(self) -> dict[str, Callable[[], Any]]:
        from shipstan.nhpp.report import plots

        tables, makers = self._table_makers(), {}
        for draw in plots.FIGURES:
            table = plots.TABLES.get(draw.__name__, draw.__name__)
            if table in tables and (table not in _MAY_BE_EMPTY or len(self.table(table))):
                makers[draw.__name__] = partial(self._draw, draw, table)
        return {**makers, **(self._backtest.figures() if self._backtest else {})}

    def _draw(self, draw: Callable[[pd.DataFrame, Forecaster], Any], table: str) -> Any:
        return draw(self.table(table), self._forecaster)

    def _sections(self) -> list[output.Section]:
        return sections.of(
            self._forecaster,
            self._table_makers(),
            pooling=self.details["pooling"],
            since=self.options.since,
            readings=self._readings,
            backtest=self._backtest,
        )

    def _key_draws(self) -> Mapping[str, np.ndarray]:
        return parameters.key_draws(self.posterior)

    def _key_table(self) -> pd.DataFrame:
        forecaster, mission, rows = self._forecaster, self.table("mission"), []
        trusted = f"trusted time ({forecaster.time_label})"
        for group in forecaster.groups:
            row = wording.worst_first(forecaster, mission, group).iloc[0]
            if forecaster.periods.mission:
                spread = row.chance_lower, row.chance_median, row.chance_upper
                rows.append(
                    (
                        group,
                        f"chance of {mission_name(forecaster)} with no event",
                        row.chance,
                        *spread,
                    )
                )
            spread = row.time_lower, row.time_median, row.time_upper
            rows.append((group, trusted, row.trusted_time, *spread))
        table = super()._key_table()
        shapes = table[(table["quantity"] == "shape") & table["group"].isin(forecaster.groups)]
        return pd.concat([pd.DataFrame(rows, columns=shapes.columns), shapes], ignore_index=True)
