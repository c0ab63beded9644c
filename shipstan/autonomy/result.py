"""The result of fitting the autonomy degrees."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from shipstan.autonomy.limit_state import NEEDED, WORDS
from shipstan.autonomy.options import Options
from shipstan.autonomy.report import tables, wording
from shipstan.nhpp.result import LogResult
from shipstan.output import Answer, Section


class Result(LogResult[Options]):
    """The four autonomy degrees, fitted to a log."""

    analysis = "autonomy"
    title = "How long can it be left unattended at each autonomy degree?"
    measure_options = LogResult.measure_options | {"ratio", "ratio_limit", "recorded"}

    def headline(self) -> list[str]:
        return [*super().headline(), *wording.highest(self._forecaster, self.table)]

    @cached_property
    def _absent(self) -> list[str]:
        """The kinds that the log never shows, and is not said to record."""
        known = {*self.options.recorded, *self.data["events"]["kind"].unique()}
        known |= {*self.data["timetable"]["kind"]}
        return [] if "all" in self.options.recorded else [k for k in NEEDED if k not in known]

    def _unrecorded(self) -> Mapping[str, Sequence[str]]:
        # A log with no event at all is taken to say that nothing happened.
        absent = self._absent if len(self.data["events"]) else []
        each = {d: [k for k in kinds if k in absent] for d, kinds in self.options.counted.items()}
        return {degree: kinds for degree, kinds in each.items() if kinds}

    def _answer(self) -> Answer:
        answer = super()._answer()
        actions = [*wording.what_to_record(self._forecaster), *answer.actions]
        return replace(answer, groups=WORDS, ladder=True, actions=actions)

    def _model_cautions(self) -> list[str]:
        return [
            *super()._model_cautions(),
            *wording.cautions(self.data, self.options, self._absent),
        ]

    def _table_makers(self) -> dict[str, Callable[[], pd.DataFrame]]:
        makers = super()._table_makers()
        makers["health_matrix"] = partial(tables.health_matrix, self.options, self.data["events"])
        makers["deterioration"] = partial(tables.deterioration, self.fitted_log, self.options)
        if self._forecaster.periods.mission:
            makers["highest_degree"] = lambda: tables.highest_degree(self.mission)
        if self.options.joint:
            makers["separate_fits"] = partial(tables.separate_fits, self.fitted_log)
        return makers

    def _figure_makers(self) -> dict[str, Callable[[], Any]]:
        from shipstan.autonomy.report import plots

        return super()._figure_makers() | {
            "health_matrix": lambda: plots.health_matrix(self.table("health_matrix")),
            "deterioration": lambda: plots.deterioration(
                self.table("deterioration"), self._forecaster, self.options
            ),
        }

    def _sections(self) -> list[Section]:
        mission, *rest = super()._sections()
        return [mission, wording.section(self.options), *rest]
