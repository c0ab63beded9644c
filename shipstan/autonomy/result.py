"""The result of fitting the autonomy degrees."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from shipstan.autonomy.limit_state import AVAILABLE, NEEDED, counted_kinds
from shipstan.autonomy.options import Options
from shipstan.autonomy.report import tables
from shipstan.nhpp.base import LogResult
from shipstan.nhpp.measures.curves import PowerLaw
from shipstan.nhpp.measures.process import Process
from shipstan.nhpp.report import wording
from shipstan.output import Section, number

_USES_A_SPARE = ["failure", "replacement"]


class Result(LogResult[Options]):
    """The four autonomy degrees, fitted to a log."""

    analysis = "autonomy"
    title = "How long can it be left unattended at each autonomy degree?"
    measure_options = LogResult.measure_options | {"ratio", "ratio_limit"}

    def headline(self) -> list[str]:
        prognosis, mission = self._prognosis, self.table("mission")
        several = len(prognosis.units) > 1
        subject = prognosis.in_service[0]
        lines = [
            f"For the worst of {len(prognosis.units):,} units at each degree:"
            if several
            else f"For {wording.who(prognosis, subject.name, subject.age)}:"
        ]
        worst = {}
        for degree in prognosis.groups:
            row = wording.worst_and_best(prognosis, mission[mission["group"] == degree])[0]
            worst[degree] = row
            counted = ", ".join(counted_kinds(degree, self.options.threshold))
            whose = f", {wording.who(prognosis, row.unit, row.age)}" if several else ""
            lines.append(
                f"{degree} (counts {counted}){whose}: {wording.verdict(prognosis, row)}."
                + self._fit_flag(degree)
            )
        if prognosis.periods.mission:
            lines.append(self._highest())
        if new := wording.new_rows(prognosis, mission):
            times = ", ".join(f"{row.group} {number(row.trusted_time)}" for row in new)
            label = prognosis.time_unit.label
            lines.append(f"A new unit, from age zero, is trusted for: {times} {label}.")
        # Advice is for the first degree that is out of reach, where it would do most good.
        short = [d for d, row in worst.items() if row.chance < 1 - self.options.risk]
        focus = short[0] if short else list(worst)[-1]
        return [*lines, *self._advice.lines(focus, worst[focus].unit), *wording.meaning(prognosis)]

    def _highest(self) -> str:
        table = self.table("highest_degree")
        held = table["degree"][table["age"] > 0]
        if len(held) == 1:
            answer = held.iloc[0]
        else:
            counts = held.value_counts().reindex([*reversed(AVAILABLE), "none"]).dropna()
            answer = ", ".join(f"{d} for {n:,.0f} of {len(held):,}" for d, n in counts.items())
        return (
            f"The highest degree that can be held for {wording.mission_name(self._prognosis)} at "
            f"a risk of {100 * self.options.risk:g}%: {answer}."
        )

    def _groups(self) -> Mapping[str, Sequence[str]]:
        if not self.options.joint:
            return {degree: [degree] for degree in AVAILABLE}
        return {degree: counted_kinds(degree, self.options.threshold) for degree in AVAILABLE}

    def _spare_groups(self) -> Mapping[str, Sequence[str]]:
        kinds = self.details["kinds"]
        separate = [name for name in kinds if kinds[name] == _USES_A_SPARE][:1]
        streams = _USES_A_SPARE if self.options.joint else separate
        return {" or ".join(_USES_A_SPARE): streams} if streams else {}

    def _model_cautions(self) -> list[str]:
        cautions = super()._model_cautions()
        recorded = set(self.data["events"]["kind"])
        if absent := [kind for kind in NEEDED if kind not in recorded]:
            cautions.append(
                f"The log has no event of the kind {' or '.join(absent)}. If such work is done "
                "but not recorded, the degrees that count it look safer than they are."
            )
        if not self.options.joint:
            cautions.append(
                "Each degree was fitted separately, as in the papers, so a higher degree can look "
                "safer than a lower one. --method joint keeps them in order."
            )
        return cautions

    def _table_makers(self) -> dict[str, Callable[[], pd.DataFrame]]:
        makers = super()._table_makers()
        makers["health_matrix"] = partial(tables.health_matrix, self.options, self.data["events"])
        makers["deterioration"] = partial(tables.deterioration, self._prognosis, self.options)
        if self._prognosis.periods.mission:
            makers["highest_degree"] = lambda: tables.highest_degree(self.table("mission"))
        if self.options.joint:
            curves = PowerLaw(self.posterior["degree_shape"], self.posterior["degree_log_scale"])
            separate = {degree: Process(curves[:, [n]]) for n, degree in enumerate(AVAILABLE)}
            makers["separate_fits"] = partial(tables.separate_fits, self._prognosis, separate)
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
            "Each kind of interruption is one process, and a degree is the sum of those that it "
            "counts. So in no draw is a higher degree safer than a lower one. The parameters "
            "listed under AD1 to AD4 belong to separate pooled fits, which are shown for "
            "comparison and play no part in the answer."
        )
    return Section(
        "The degrees",
        text,
        {
            "health_matrix": "The state in which each interruption leaves a ship at each degree.",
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
    )
