"""The result of fitting the autonomy degrees."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from shipstan.autonomy.limit_state import AVAILABLE, NEEDED, WORDS, counted_kinds
from shipstan.autonomy.options import Options
from shipstan.autonomy.report import tables, wording
from shipstan.nhpp.base import LogResult
from shipstan.output import Answer, Caution, Section, listed
from shipstan.simulation.curves import PowerLaw
from shipstan.simulation.process import Process


class Result(LogResult[Options]):
    """The four autonomy degrees, fitted to a log."""

    analysis = "autonomy"
    title = "How long can it be left unattended at each autonomy degree?"
    measure_options = LogResult.measure_options | {"ratio", "ratio_limit", "recorded"}

    def headline(self) -> list[str]:
        return [*super().headline(), *wording.highest(self._forecaster, self.table)]

    def _answer(self) -> Answer:
        return replace(super()._answer(), groups=WORDS, ladder=True)

    def _actions(self) -> list[str]:
        return [*wording.what_to_record(self._forecaster), *super()._actions()]

    def _unrecorded(self) -> Mapping[str, Sequence[str]]:
        # A log with no event at all is taken to say that nothing happened.
        if self.data["events"].empty or "all" in self.options.recorded:
            return {}
        absent = [kind for kind in self._absent() if kind not in self.options.recorded]
        counted = {degree: counted_kinds(degree, self.options.threshold) for degree in AVAILABLE}
        missing = {d: [kind for kind in kinds if kind in absent] for d, kinds in counted.items()}
        return {degree: kinds for degree, kinds in missing.items() if kinds}

    def _absent(self) -> list[str]:
        seen = {
            kind for name in ("events", "timetable") for kind in self.data[name]["kind"].unique()
        }
        return [kind for kind in NEEDED if kind not in seen]

    def _groups(self) -> Mapping[str, Sequence[str]]:
        return self.options.groups

    def _model_cautions(self) -> list[str]:
        cautions = super()._model_cautions()
        stated = NEEDED if "all" in self.options.recorded else self.options.recorded
        absent = [kind for kind in self._absent() if kind not in stated]
        if absent and self.data["events"].empty:
            text = (
                "The log has no events, which is taken to say that no job of any kind was needed. "
                "If work is done but not recorded, every degree looks safer than it is."
            )
            cautions.append(Caution(text, 50))
        elif absent:
            text = (
                f"The log has no event of the kind {listed(absent, 'or')}. If such work is done "
                "but not recorded, the degrees that count it look safer than they are."
            )
            # A degree that counts such work gets no yes, and the answer itself says why.
            cautions.append(Caution(text, 1))
        cautions += wording.silent_units(self._forecaster, self.data)
        if not self.options.joint:
            cautions.append(
                "Each degree was fitted separately, as in the papers, so a higher degree can look "
                "safer than a lower one. --method joint keeps them in order."
            )
        return cautions

    def _table_makers(self) -> dict[str, Callable[[], pd.DataFrame]]:
        makers = super()._table_makers()
        makers["health_matrix"] = partial(tables.health_matrix, self.options, self.data["events"])
        makers["deterioration"] = partial(
            tables.deterioration, self._forecaster, self._every_draw, self.options
        )
        if self._forecaster.periods.mission:
            makers["highest_degree"] = lambda: tables.highest_degree(self.table("mission"))
        if self.options.joint:
            curves = PowerLaw(self.posterior["degree_shape"], self.posterior["degree_log_scale"])
            separate = {degree: Process(curves[:, [n]]) for n, degree in enumerate(AVAILABLE)}
            makers["separate_fits"] = partial(tables.separate_fits, self._forecaster, separate)
        return makers

    def _figure_makers(self) -> dict[str, Callable[[], Any]]:
        from shipstan.autonomy.report import plots

        ratios = partial(plots.deterioration, options=self.options)
        return super()._figure_makers() | {
            "health_matrix": partial(self._draw, plots.health_matrix, "health_matrix"),
            "deterioration": partial(self._draw, ratios, "deterioration"),
        }

    def _sections(self) -> list[Section]:
        mission, *rest = super()._sections()
        return [mission, _degrees(self.options), *rest]


def _degrees(options: Options) -> Section:
    text = [
        "Each higher degree has less human help on hand, down to none at AD4. An interruption is "
        f"an event for a degree if it leaves the ship {options.threshold} or worse."
    ]
    if options.joint:
        text.append(
            "One model has every kind of interruption, and a degree joins those that it "
            "counts. So a higher degree is never safer than a lower one. The parameters "
            "listed under AD1 to AD4 belong to separate pooled fits, which are shown for "
            "comparison and play no part in the answer."
        )
    return Section(
        "The degrees",
        text,
        {
            "deterioration": f"The {options.ratio} deterioration ratio of each move. One below "
            "the dashed line is acceptable.",
        },
        {
            "highest_degree": "The highest degree that each unit can hold for the mission.",
            "health_matrix": "The events that each degree counts.",
            "deterioration": "The share of health lost by moving to a higher degree. A move is "
            f"marked acceptable if its ratio is more likely than not below {options.ratio_limit}. "
            "That compares two degrees, and does not say that either is safe.",
            "separate_fits": "A new unit according to separate pooled fits, and the share of "
            "their draws that put the degrees out of order.",
        },
        more_figures={
            "health_matrix": "The state in which each interruption leaves a ship at each degree."
        },
    )
