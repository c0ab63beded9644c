"""The result of judging a plant."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from shipstan import autonomy, nhpp, output
from shipstan.autonomy.limit_state import WORDS
from shipstan.errors import InputError
from shipstan.nhpp.base import LogResult
from shipstan.nhpp.report import measured
from shipstan.output import verdict
from shipstan.plant.layout.forms import Change
from shipstan.plant.layout.items import redundant_groups
from shipstan.plant.layout.reading import named
from shipstan.plant.model import preparation, repairs, sources, stated
from shipstan.plant.model.doubts import Doubts
from shipstan.plant.model.fleet import AS_DESIGNED, Fleet
from shipstan.plant.model.rates import SERVICED, Estimates
from shipstan.plant.model.scenario import Scenario, what_if
from shipstan.plant.options import MeasureOptions, Options
from shipstan.plant.report import mission, proof, spares, tables, voyage, what_ifs, wording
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
        unit = named(str(unit or fleet.judged[0].ship.name), ships, f"The result has no {unit!r}.")
        group = named(group or fleet.lead, fleet.groups, f"The result has no {group!r}.")
        own = fleet.voyage(group, ships[unit])
        own = replace(own, leaving=SERVICED) if serviced else own
        return np.resize(own.chances(fleet.plant), int(np.prod(self.posterior.size)))

    def spares(
        self, *, spares_period: str | float | None = None, service_level: float | None = None
    ) -> pd.DataFrame:
        """Return the spares that cover a period's repairs, for a plant that has no log.

        The period is by default the time at sea. The table's ``attrs["cautions"]`` must be read
        with it.
        """
        if self._log:
            raise InputError(preparation.SPARES_FROM_A_LOG)
        given = {"spares_period": spares_period, "service_level": service_level}
        changed = self.with_options(**{name: v for name, v in given.items() if v is not None})
        table = changed.table("spares").assign(level="ship", name=AS_DESIGNED.name)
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
            own = replace(self, inputs=inputs | preparation.what_if_file(options))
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
        fleet, log = self._fleet, self._fleet.estimates.forecaster
        by_degree = fleet.groups != ["all"]
        return output.Answer(
            list(mission.answer_rows(self._doubts, *map(self.table, ("mission", "weakest_links")))),
            fleet.scenario.mission,
            self.options.risk,
            fleet.time_label,
            wording.counted(fleet, self._log.findings.counted() if self._log else ""),
            list(wording.actions(fleet, self.table)),
            hours=fleet.scenario.time_unit.hours,
            success=wording.SUCCESS,
            groups=WORDS if by_degree else {},
            lead=fleet.lead if by_degree else None,
            ladder=by_degree,
            reach=float(log.ends.max()) / 2 if log else np.inf,
            reason=wording.reason(fleet, self.table),
            notes=list(wording.notes(fleet, self.table)),
            requested=[
                *proof.sentences(fleet, self.table("mission")),
                *wording.voyage(fleet, self.table),
                *wording.spares(fleet, self.table),
            ],
        )

    @cached_property
    def _scenario(self) -> Scenario:
        found = sources.from_table(self.data["machines"])
        return Scenario.of(self.details, found, self.inputs, self.options)

    @cached_property
    def _log(self) -> LogResult[Any] | None:
        """The result that ``nhpp`` or ``autonomy`` would give for the log."""
        preparation.require_suitable(self.options, has_log="log" in self.inputs)
        if "log" not in self.inputs:
            return None
        own = {*stated.VARIABLES, *repairs.VARIABLES}
        draws = {name: values for name, values in self.posterior.draws.items() if name not in own}
        at_sea = {"mission": self._scenario.mission} if self._scenario.plant_file.voyage else {}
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
        found = sources.from_table(self.data["machines"])
        log = self._log.findings.forecaster if self._log else None
        return Fleet(
            Estimates(self._scenario, found, self.posterior, self.sampler, log),
            self.details["left_out"],
            unplanned(self.data["events"]) if log else None,
        )

    @cached_property
    def _doubts(self) -> Doubts:
        return Doubts(self._fleet)

    def _model_cautions(self) -> list[str]:
        own = list(cautions(self._doubts, self.table))
        return [*own, *self._log.findings.model_cautions()] if self._log else own

    def _table_makers(self) -> dict[str, Callable[[], pd.DataFrame]]:
        fleet, has_voyage = self._fleet, self._scenario.plant_file.voyage
        priced = any(change.cost is not None for change in fleet.scenario.open)
        wanted = {
            tables.weakest_links: True,
            tables.machines: True,
            tables.layout: True,
            tables.rates: True,
            tables.common_cause: redundant_groups(fleet.plant),
            tables.timetable: fleet.has_jobs,
            spares.spares: not self._log,
            tables.time_to_limit: self.options.readings,
            voyage.legs: has_voyage,
            voyage.port_calls: has_voyage,
            voyage.along_voyage: has_voyage or fleet.has_repair_times,
        }
        choices = {
            voyage.crew: fleet.has_repair_times,
            what_ifs.what_if: fleet.scenario.open,
            what_ifs.cheapest: priced,
            what_ifs.closing_the_gap: priced and fleet.has_repair_times,
        }
        return {
            "parameters": self._parameters,
            "mission": partial(mission.table, self._doubts),
            "health_index": lambda: mission.health_index(fleet, self.table("mission")),
            **{make.__name__: partial(make, fleet) for make, needed in wanted.items() if needed},
            **{make.__name__: partial(make, self._doubts) for make, has in choices.items() if has},
        }

    def _parameters(self) -> pd.DataFrame:
        of_log = [self._log.parameters] if self._log else []
        return pd.concat([*tables.parameters(self._fleet), *of_log], ignore_index=True)

    def _figure_makers(self) -> dict[str, Callable[[], Any]]:
        from shipstan.plant.report.plots import FIGURES

        made = self._table_makers()
        return {
            name: partial(self._draw, draw, table)
            for name, (draw, table) in FIGURES.items()
            if table in made
        }

    def _draw(self, draw: Callable[[pd.DataFrame, Fleet], Any], table: str) -> Any:
        return draw(self.table(table), self._fleet)

    def _sections(self) -> list[output.Section]:
        made = self._table_makers()
        found = [section for section in SECTIONS if made.keys() & section.tables.keys()]
        if self._log and self._log.findings.measured:
            found.append(
                measured.section(self._log.findings.measured, self._log.findings.forecaster)
            )
        return found

    def _observed(self) -> Mapping[str, output.Observed]:
        return self._log.findings.observed() if self._log else {}

    def _key_draws(self) -> Mapping[str, np.ndarray]:
        if self._log:
            return self._log.findings.key_draws()
        scores = np.moveaxis(self.posterior.draws["mtbf_score"], -1, 0)[:2]
        return {self.posterior.element("mtbf_score", (at,)): own for at, own in enumerate(scores)}

    def _key_table(self) -> pd.DataFrame:
        fleet, rows = self._fleet, []
        length = f"{output.number(fleet.scenario.mission)} {fleet.time_label}"
        for row in wording.worst_rows(fleet, self.table("mission")):
            for quantity, value, prefix in (
                (f"chance that the plant lasts {length}", row.chance, "chance"),
                (f"trusted time ({fleet.time_label})", row.trusted_time, "time"),
            ):
                spread = (getattr(row, f"{prefix}_{end}") for end in ("lower", "median", "upper"))
                rows.append((row.group, quantity, value, *spread))
        return pd.DataFrame(rows, columns=["group", "quantity", "mean", "lower", "median", "upper"])
