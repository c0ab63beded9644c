"""The degrees' answer in plain words."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from shipstan.autonomy.limit_state import WORDS
from shipstan.data.files.bounds import list_some
from shipstan.forecast.forecaster import Forecaster
from shipstan.nhpp.report import wording
from shipstan.nhpp.report.forecast_tables import NO, UNJUDGED
from shipstan.output import Caution, chance, estimate

#: A unit is pointed out if it has none of a kind of which it was expected to have this many.
_MISSED = 10


def degrees(
    forecaster: Forecaster, mission: pd.DataFrame, flag: Callable[[str], str]
) -> Iterator[str]:
    """Give each degree's answer for its worst unit. ``flag`` remarks on a degree's fit."""
    several, first = len(forecaster.units) > 1, forecaster.in_service[0]
    if several:
        yield f"For the worst of {len(forecaster.units):,} units at each degree:"
    else:
        yield f"For {wording.who(forecaster, first.name, first.age)}:"
    for degree in forecaster.groups:
        row = wording.worst_and_best(forecaster, mission[mission["group"] == degree])[0]
        opening = (
            f"{degree} ({WORDS[degree]}; counts {', '.join(forecaster.counted(degree) or ())})"
        )
        whose = f", {wording.who(forecaster, row.unit, row.age)}" * several
        if degree not in forecaster.unrecorded:
            yield f"{opening}{whose}: {wording.verdict(forecaster, row)}.{flag(degree)}"
            continue
        text = f"{opening}: {UNJUDGED}, as {wording.unrecorded(forecaster, degree)}."
        if row.verdict == NO:
            text += (
                " The rest already rules it out, with a chance of "
                f"{chance(row.chance, beside=1 - row.risk)} at most{whose.replace(',', ' for', 1)}."
            )
        yield text


def highest(forecaster: Forecaster, table: Callable[[str], pd.DataFrame]) -> Iterator[str]:
    if forecaster.periods.mission is None:
        return
    rows = table("highest_degree").query("age > 0")
    order = [*reversed(list(forecaster.groups)), "none", UNJUDGED]

    def tally(held: pd.Series) -> str:
        counts = held.value_counts().reindex(order).dropna()
        each = (f"{degree} for {units:,.0f} of {len(held):,}" for degree, units in counts.items())
        return str(held.iloc[0]) if len(held) == 1 else ", ".join(each)

    text = (
        f"The highest degree that can be held for {wording.mission_name(forecaster)} at a risk of "
        f"{100 * forecaster.options.risk:g}%: {tally(rows['degree'])}."
    )
    if (rows["degree"] != rows["degree_serviced"]).any():
        text += f" With all due work done first: {tally(rows['degree_serviced'])}."
    if ((rows["next_degree"] == UNJUDGED) & (rows["degree"] != UNJUDGED)).any():
        text += f" Higher degrees {UNJUDGED}."
    yield text


def new_unit(forecaster: Forecaster, mission: pd.DataFrame) -> Iterator[str]:
    rows = [
        r for r in wording.new_rows(forecaster, mission) if r.group not in forecaster.unrecorded
    ]
    if rows:
        times = ", ".join(f"{row.group} {estimate(row.trusted_time)}" for row in rows)
        yield f"A new unit, from age zero, is trusted for: {times} {forecaster.time_label}."


def what_to_record(forecaster: Forecaster) -> Iterator[str]:
    if forecaster.unrecorded:
        absent = list(forecaster.unrecorded.values())[-1]
        yield (
            f"To judge {wording.listed(list(forecaster.unrecorded))}, add the "
            f"{wording.listed(absent)} jobs to the log, or state planned ones with --schedule. If "
            f"they are recorded and there were none, give --recorded {','.join(absent)}."
        )


def silent_units(forecaster: Forecaster, data: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Point out units that never record a kind of job which the others often do."""
    windows, stated = data["windows"], forecaster.timetable.table
    observed = (windows["end"] - windows["start"]).groupby(windows["unit"]).sum()
    for kind, events in data["events"].query("kind != 'failure'").groupby("kind"):
        having = observed.index.isin([*events["unit"], *stated["unit"][stated["kind"] == kind]])
        expected = observed[~having] * events["count"].sum() / observed[having].sum()
        if names := list(expected.index[expected > _MISSED]):
            yield Caution(
                f"No {kind} is recorded on {list_some(names)}, though often on the other units. "
                "If such work is done there, the degrees that count it look safer than they are: "
                f"add it to the log, or state it with --schedule {kind}=INTERVAL.",
                50,
            )
