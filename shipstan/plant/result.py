"""The result of judging a plant."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from shipstan import output
from shipstan.errors import InputError, suggestion
from shipstan.nhpp.report import parameters as log_parameters
from shipstan.nhpp.report import wording as log_wording
from shipstan.plant.layout.forms import Change
from shipstan.plant.layout.items import redundant_groups
from shipstan.plant.model import logged, preparation, sources
from shipstan.plant.model.design import Design, what_if
from shipstan.plant.model.outlook import Outlook
from shipstan.plant.model.readings import Doubts
from shipstan.plant.model.updating import VARIABLES
from shipstan.plant.model.voyages import SERVICED
from shipstan.plant.options import MeasureOptions, Options
from shipstan.plant.report import mission, tables, what_ifs, wording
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
        """
        outlook = self._outlook
        subjects = {subject.name: subject for subject in reversed(outlook.subjects)}
        for name, known in ((unit, subjects), (group, outlook.groups)):
            if name is not None and name not in known:
                hint = suggestion(str(name), known) or f" It has: {', '.join(known)}."
                raise InputError(f"The result has no {name!r}.{hint}")
        subject = outlook.ships[0].subject if unit is None else subjects[unit]
        voyage = outlook.voyage(group or outlook.lead, subject)
        voyage = replace(voyage, leaving=SERVICED) if serviced else voyage
        return np.resize(voyage.chances(outlook.plant), np.prod(self.posterior.size))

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
        return [
            *wording.headline(self._outlook, self.table("mission")),
            self._counted,
            *self._actions,
        ]

    def _answer(self) -> output.Answer:
        return mission.answer(self._doubts, self.table("mission"), self._counted, self._actions)

    @cached_property
    def _log(self) -> logged.LogFit | None:
        if "log" not in self.inputs:
            preparation.require_no_log_options(self.options)
            return None
        if self.options.degree and not self.details["by_degree"]:
            raise InputError("This fit has no degrees to choose from. Fit it again with --degrees.")
        draws = {name: v for name, v in self.posterior.draws.items() if name not in VARIABLES}
        return logged.opened(
            self.options,
            by_degree=self.details["by_degree"],
            sampler=self.sampler,
            posterior=replace(self.posterior, draws=draws),
            data=self.data,
            details=self.details,
            inputs={"data": self.inputs["log"]},
            reading=self.reading,
        )

    @cached_property
    def _outlook(self) -> Outlook:
        found = sources.from_table(self.data["machines"])
        return Outlook(
            Design.of(self.details, found, self.inputs, self.options),
            found,
            self.posterior,
            self._log.forecaster if self._log else None,
            self.data["evidence"],
            self.details["left_out"],
            unplanned(self.data["events"]) if self._log else None,
            self.options,
            self.sampler,
        )

    @cached_property
    def _doubts(self) -> Doubts:
        return Doubts(self._outlook)

    @cached_property
    def _counted(self) -> str:
        of_log = ""
        if self._log:
            observed = float((self.data["windows"]["end"] - self.data["windows"]["start"]).sum())
            of_log = log_wording.counted(self._log.forecaster, self.data["events"], observed)
        return wording.counted(self._outlook, of_log)

    @cached_property
    def _actions(self) -> list[str]:
        return list(wording.actions(self._outlook, self.table))

    @cached_property
    def _cautions(self) -> list[str]:
        own = list(wording.cautions(self._doubts, self.table))
        leans = any(not source.rated for source in self._outlook.sources.values())
        if self._log and (leans or self.details["by_degree"]):
            return [*own, *self._log.model_cautions()]
        return own

    def _model_cautions(self) -> list[str]:
        return self._cautions

    def _table_makers(self) -> dict[str, Callable[[], pd.DataFrame]]:
        outlook = self._outlook
        wanted = {
            tables.weakest_links: True,
            tables.machines: True,
            tables.layout: True,
            tables.rates: True,
            tables.common_cause: redundant_groups(outlook.plant),
            tables.timetable: outlook.has_jobs,
        }
        choices = {
            what_ifs.what_if: outlook.design.open,
            what_ifs.cheapest: any(change.cost is not None for change in outlook.design.open),
        }
        return {
            "parameters": self._parameters,
            "mission": partial(mission.table, self._doubts),
            "health_index": lambda: mission.curves(outlook, self.table("mission")),
            **{make.__name__: partial(make, outlook) for make, needed in wanted.items() if needed},
            **{make.__name__: partial(make, self._doubts) for make, has in choices.items() if has},
        }

    def _parameters(self) -> pd.DataFrame:
        of_log = (
            [log_parameters.table(self._log.posterior, self.options.interval)] if self._log else []
        )
        return pd.concat([*tables.parameters(self._outlook), *of_log], ignore_index=True)

    def _figure_makers(self) -> dict[str, Callable[[], Any]]:
        from shipstan.plant.report.plots import FIGURES

        made = self._table_makers()
        return {
            name: partial(self._draw, draw, table)
            for name, (draw, table) in FIGURES.items()
            if table in made
        }

    def _draw(self, draw: Callable[[pd.DataFrame, Outlook], Any], table: str) -> Any:
        return draw(self.table(table), self._outlook)

    def _sections(self) -> list[output.Section]:
        made = self._table_makers()
        return [section for section in SECTIONS if made.keys() & section.tables.keys()]

    def _observed(self) -> Mapping[str, output.Observed]:
        return self._log.observed() if self._log else {}

    def _key_draws(self) -> Mapping[str, np.ndarray]:
        chosen: dict[str, np.ndarray] = {}
        for name in sorted({"stated_mtbf", "updated_mtbf"} & self.posterior.draws.keys()):
            values = self.posterior.draws[name]
            varied = np.argwhere(np.ptp(values, axis=(0, 1)) > 0)[:2]
            chosen |= {self.posterior.element(name, tuple(at)): values[:, :, *at] for at in varied}
        chosen |= self._log.key_draws() if self._log else {}
        return chosen or {"log density": np.atleast_3d(self.posterior.stats["lp"])[..., 0]}

    def _key_table(self) -> pd.DataFrame:
        outlook, rows = self._outlook, []
        length = f"{output.number(outlook.design.mission)} {outlook.time_label}"
        table = self.table("mission")
        for group, own in table[(table["age"] > 0) | (not self._log)].groupby("group", sort=False):
            row = own.sort_values(["chance", "trusted_time"]).iloc[0]
            for quantity, value, prefix in (
                (f"chance that the plant lasts {length}", "chance", "chance"),
                (f"trusted time ({outlook.time_label})", "trusted_time", "time"),
            ):
                spread = (row[f"{prefix}_{limit}"] for limit in ("lower", "median", "upper"))
                rows.append((group, quantity, row[value], *spread))
        return pd.DataFrame(rows, columns=["group", "quantity", "mean", "lower", "median", "upper"])
