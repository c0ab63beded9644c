"""The result of judging a plant."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from shipstan import autonomy, nhpp, output
from shipstan.errors import InputError
from shipstan.nhpp.report import check_tables, measured, parameters
from shipstan.nhpp.report.wording import counted
from shipstan.nhpp.result import LogResult
from shipstan.output import verdict
from shipstan.plant.layout.forms import Change, named
from shipstan.plant.layout.items import redundant_groups
from shipstan.plant.model import repairs
from shipstan.plant.model.fleet import Fleet
from shipstan.plant.model.preparation import MTBF_VARIABLES
from shipstan.plant.model.rates import NOW, SERVICED, Estimates
from shipstan.plant.model.scenario import Scenario, what_if
from shipstan.plant.options import SPARES_FROM_A_LOG, MeasureOptions, Options
from shipstan.plant.report import mission, tables, what_ifs, wording
from shipstan.plant.report.cautions import cautions
from shipstan.plant.report.sections import SECTIONS
from shipstan.timetables import unplanned


class Result(output.Result[Options]):
    """A plant, with the posterior of each machine's rate."""

    analysis = "plant"
    title = "Will the plant last the mission?"
    measure_options = frozenset(MeasureOptions.model_fields)

    @property
    def mission(self) -> pd.DataFrame:
        """Each ship's chance of finishing the mission at each degree, and its trusted time."""
        return self.table("mission")

    def chances(
        self, *, unit: str | None = None, group: str | None = None, serviced: bool = False
    ) -> np.ndarray:
        """Return the chance of the mission in each posterior draw.

        ``unit`` is a ship or "new unit"; by default the worst. ``group`` is a degree; by default
        that of the verdict. With ``serviced``, all due work is done before leaving.
        Simulated draws have the right mean, but take an interval from ``mission``.
        """
        fleet = self._fleet
        ships = {ship.name: ship for ship in reversed(fleet.ships)}
        unit = named(str(unit or fleet.judged[0].rates.ship.name), ships, "The result has no {}.")
        group = named(group or fleet.lead, fleet.groups, "The result has no {}.")
        voyage = fleet.voyage(group, ships[unit]).but(leaving=SERVICED if serviced else NOW)
        return np.resize(voyage.chances(), int(np.prod(self.posterior.size)))

    def spares(
        self, *, spares_period: str | float | None = None, service_level: float | None = None
    ) -> pd.DataFrame:
        """Return the spares that cover a period's repairs, for a plant that has no log.

        The period is by default the time at sea. The table's ``attrs["cautions"]`` must be read
        with it.
        """
        if self._log:
            raise InputError(SPARES_FROM_A_LOG)
        given = {"spares_period": spares_period, "service_level": service_level}
        changed = self.with_options(**{name: v for name, v in given.items() if v is not None})
        table = changed.table("spares").assign(level="ship", name="all")
        table["service_level"] = changed.options.service_level
        table.attrs["cautions"] = self.cautions()
        return table

    def what_if(self, **change: Any) -> Self:
        """Return the same fit with one change carried out, such as ``improve="Pump", factor=2``.

        The keywords are those of an entry under ``options:`` in a plant file.
        """
        made = Change.parse(change)
        return self.with_options(
            what_if=[*what_if(self.options, self.inputs), made],
            apply=[*self.options.apply, made.label],
        )

    def with_options(self, **changes: Any) -> Self:
        own = self
        if "what_if" in changes:
            options = Options.parse(self.options.model_dump() | {"what_if": changes["what_if"]})
            inputs = {key: file for key, file in self.inputs.items() if key != "what_if"}
            own = replace(self, inputs=inputs | options.what_if_file())
        return super(Result, own).with_options(**changes)

    def headline(self) -> list[str]:
        answer = self._made_answer
        assert answer
        return [
            *verdict.opening(answer, self.options.interval),
            answer.reason,
            *answer.notes,
            *verdict.doubts(answer, answer.rows),
            *(each.sentence for each in answer.requested),
            answer.counted,
            *answer.actions,
        ]

    def _answer(self) -> output.Answer:
        of_log = counted(self._log.fitted_log) if self._log else ""
        return wording.answer(self._fleet, self.table, of_log)

    @cached_property
    def _scenario(self) -> Scenario:
        return Scenario(self.details, self.inputs, self.options)

    @cached_property
    def _log(self) -> LogResult[Any] | None:
        """The result that ``nhpp`` or ``autonomy`` would give for the log."""
        if "log" not in self.inputs:
            return None
        own = {*MTBF_VARIABLES, *repairs.VARIABLES}
        draws = {name: values for name, values in self.posterior.draws.items() if name not in own}
        at_sea = {"mission": self._scenario.mission} if self._scenario.file.voyage else {}
        analysis = autonomy if self.details["by_degree"] else nhpp
        return analysis.Result(
            options=self.options.model_copy(update=at_sea).for_log(analysis.Options),
            sampler=self.sampler,
            posterior=replace(self.posterior, draws=draws),
            data=self.data,
            details=self.details,
            inputs=self.inputs | {"data": self.inputs["log"]},
            reading=self.reading,
        )

    @cached_property
    def _fleet(self) -> Fleet:
        log = self._log.fitted_log.forecaster if self._log else None
        estimates = Estimates(self._scenario, self.posterior, self.sampler, log)
        return Fleet(estimates, unplanned(self.data["events"]) if log else None)

    def _model_cautions(self) -> list[str]:
        own = list(cautions(self._fleet, self.table))
        return [*own, *self._log.model_cautions] if self._log else own

    def _table_makers(self) -> dict[str, Callable[[], pd.DataFrame]]:
        fleet, scenario = self._fleet, self._scenario
        wanted = {
            mission.mission: True,
            mission.health_index: True,
            tables.weakest_links: True,
            tables.machines: True,
            tables.layout: True,
            tables.rates: True,
            tables.common_cause: redundant_groups(fleet.plant),
            tables.timetable: fleet.has_jobs,
            tables.spares: not fleet.log,
            mission.legs: scenario.file.voyage,
            mission.port_calls: scenario.file.voyage,
            mission.along_voyage: scenario.file.voyage or fleet.has_repair_times,
            mission.crew: fleet.has_repair_times,
            what_ifs.what_if: scenario.open,
            what_ifs.cheapest: scenario.priced,
            what_ifs.closing_the_gap: scenario.priced and fleet.has_repair_times,
        }
        makers = {make.__name__: partial(make, fleet) for make, needed in wanted.items() if needed}
        if fleet.log and self.options.readings:
            makers["time_to_limit"] = partial(measured.table, fleet.log)
        return {"parameters": self._parameters, **makers}

    def _parameters(self) -> pd.DataFrame:
        posterior, interval, rows = self.posterior, self.options.interval, []
        for name in ("stated_mtbf", *repairs.VARIABLES):
            if name in posterior.draws:
                labels = {"group": posterior.coords[posterior.axes(name)[0]], "parameter": name}
                rows.append(output.parameter_rows(posterior.draws[name], interval, **labels))
        return pd.concat([*rows, self._log and self._log.parameters], ignore_index=True)

    def _figure_makers(self) -> dict[str, Callable[[], Any]]:
        from shipstan.plant.report import plots

        def draw(name: str) -> Any:
            return getattr(plots, name)(self.table(name), self._fleet)

        made = self._table_makers()
        names = "along_voyage", "weakest_links", "health_index", "what_if", "common_cause"
        others = {name: partial(draw, name) for name in names if name in made}
        return {"plant": partial(draw, "layout"), **others}

    def _sections(self) -> list[output.Section]:
        made = self._table_makers()
        found = [section for section in SECTIONS if made.keys() & section.tables.keys()]
        return found + (measured.sections(self._log.fitted_log) if self._log else [])

    def _observed(self) -> Mapping[str, output.Observed]:
        return check_tables.observed(self._log.fitted_log) if self._log else {}

    def _key_draws(self) -> Mapping[str, np.ndarray]:
        if self._log:
            return parameters.key_draws(self._log.posterior)
        scores = np.moveaxis(self.posterior.draws["mtbf_score"], -1, 0)[:2]
        return {self.posterior.element("mtbf_score", (at,)): own for at, own in enumerate(scores)}

    def _key_table(self) -> pd.DataFrame:
        """Return the chance and the trusted time of the worst ship in service, at each degree."""
        table, unit, rows = self.mission, self._scenario.time_label, []
        length = f"{output.number(self._scenario.mission)} {unit}"
        for _, own in (table[table["age"] > 0] if self._log else table).groupby("group"):
            row = next(own.sort_values(["chance", "trusted_time"]).itertuples())
            for quantity, value, prefix in (
                (f"chance that the plant lasts {length}", row.chance, "chance"),
                (f"trusted time ({unit})", row.trusted_time, "time"),
            ):
                spread = (getattr(row, f"{prefix}_{end}") for end in ("lower", "median", "upper"))
                rows.append((row.group, quantity, value, *spread))
        return pd.DataFrame(rows, columns=["group", "quantity", "mean", "lower", "median", "upper"])
