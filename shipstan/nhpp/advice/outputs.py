"""All that the advice adds to a result: tables, figures, sentences and sections."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from shipstan.nhpp.advice import components, decisions
from shipstan.nhpp.model.prognosis import Prognosis, Subject
from shipstan.nhpp.report.wording import span
from shipstan.output import Section, chance, number


@dataclass(frozen=True)
class Advice:
    prognosis: Prognosis
    #: What uses a spare, as the streams that add up to it.
    spare_groups: Mapping[str, Sequence[str]]
    #: The result's table of a name.
    table: Callable[[str], pd.DataFrame]

    def tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        prognosis = self.prognosis
        makers: dict[str, Callable[[], pd.DataFrame]] = {}
        if prognosis.periods.spares and self.spare_groups:
            makers["spares"] = partial(decisions.spares, prognosis, self.spare_groups)
        if prognosis.options.overhaul_cost:
            makers["overhaul"] = partial(decisions.overhauls, prognosis)
        if prognosis.components:
            makers["components"] = partial(components.ranking, prognosis)
            makers["component_ranks"] = partial(components.rank_chances, prognosis)
            makers["component_fixes"] = partial(components.fixes, prognosis)
        return makers

    def figures(self) -> dict[str, Callable[[], Any]]:
        return {}

    def cautions(self) -> list[str]:
        return []

    def lines(self, group: str, unit: str) -> list[str]:
        """Return the headline's sentences on components and overhauls."""
        prognosis, lines = self.prognosis, []
        if prognosis.components:
            subject = prognosis.in_service[prognosis.units.index(unit)]
            lines.append(limiting_component(prognosis, group, subject))
        if prognosis.options.overhaul_cost:
            rows = self.table("overhaul").itertuples()
            row = next(row for row in rows if row.group == group)
            lines.append(overhaul_advice(prognosis, row))
        return lines

    def sections(self) -> list[Section]:
        parts = [_components()] if self.prognosis.components else []
        return [*parts, _decisions(self.prognosis)]


def limiting_component(prognosis: Prognosis, group: str, subject: Subject) -> str:
    now, fixed = components.fixes_for(prognosis, group, subject, 1)
    name = fixed["last_fixed"]
    gain = f"the trusted time would rise to {span(prognosis, fixed['trusted_time'])}"
    if prognosis.periods.mission:
        gain = f"the chance would rise from {chance(now['chance'])} to {chance(fixed['chance'])}"
    worst = components.chance_worst(prognosis, group, subject, name)
    whose = "" if len(prognosis.units) == 1 else f" unit {subject.name}"
    where = "" if group == "all" else f" at {group}"
    return (
        f"The component that most limits{whose or ' the machinery'}{where} is {name} (probability "
        f"{chance(worst)}). If it had no more events, {gain}."
    )


def overhaul_advice(prognosis: Prognosis, row: Any) -> str:
    subject = "" if len(prognosis.units) == 1 else f" for {row.unit}"
    subject += "" if row.group == "all" else f" at {row.group}"
    if row.advice == "none pays":
        return (
            f"Overhaul{subject}: none pays, as the records show no clear wear-out (probability "
            f"{chance(row.wear_out)})."
        )
    if not row.advice.startswith("overhaul"):
        return f"Overhaul{subject}: {row.advice}."
    beyond = " That is beyond the oldest age in the records." * (row.advice != "overhaul")
    return f"Overhaul{subject}: cheapest every {span(prognosis, row.interval)}.{beyond}"


def _components() -> Section:
    return Section(
        "Components",
        [
            "The plant needs attention when any component does. Components are ranked by the "
            "events expected of them in the mission, or in the trusted time if there is no "
            "mission. A fix is taken to remove all of a component's events, so the gain shown is "
            "the most that it could buy. Components with no record at all are not in the model."
        ],
        {
            "component_ranks": "The probability of each rank. Rank 1 limits autonomy most.",
            "component_fixes": "The trusted time as the worst components are fixed in turn.",
        },
        {
            "components": "Each component's share of the expected events, worst first.",
            "component_fixes": "The plant's answer as the worst components are fixed in turn.",
        },
    )


def _decisions(prognosis: Prognosis) -> Section:
    options = prognosis.options
    text = [
        "The maintenance plan (RCM) intervenes whenever the health index falls to "
        f"{number(options.rcm_threshold)}. The papers assume that an intervention leaves the unit "
        "as good as new. The plan that leaves it as old lets it go on ageing."
    ]
    if options.overhaul_cost is None:
        text.append("Give --overhaul-cost and --repair-cost for the cheapest overhaul interval.")
    return Section(
        "Maintenance and spares",
        text,
        {"maintenance_plan": "The health index with and without interventions."},
        {
            "maintenance_plan": "When to intervene.",
            "spares": "Spares, at one for each event, that last the voyage with a chance of at "
            f"least {100 * options.service_level:g}%.",
            "overhaul": "The interval with the least expected cost per unit of time. None is "
            f"advised unless the probability of wear-out is at least {decisions.WEAR_OUT_NEEDED}.",
        },
    )
