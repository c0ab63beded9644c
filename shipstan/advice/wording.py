"""The advice in plain words."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from shipstan.advice import overhauls, trials
from shipstan.advice.components import Components
from shipstan.data.files.bounds import list_some
from shipstan.data.logs.kinds import EVENT, plain_kind
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.words import span
from shipstan.output import Caution, chance, number, plural

#: Words that need no remark when they are taken for repairs.
_REPAIRS = (EVENT, "repair", "repairs", "repaired", "fault", "faults", "defect", "defects")


def limiting_component(components: Components, group: str, subject: UnitAtAge) -> Iterator[str]:
    forecaster = components.forecaster
    if forecaster.has(subject).sum() < 2:
        return
    found, mission = components.shares(group, subject), forecaster.periods.mission
    now, fixed = (components.fixed(group, subject, found, count) for count in (0, 1))
    jobs = forecaster.jobs(subject, forecaster.counted(group))
    if mission:
        level = 1 - forecaster.options.risk
        before, after = (chance(row["chance"], beside=level) for row in (now, fixed))
        gain, apart = f"the chance would rise from {before} to {after}", jobs.within(mission)
        gain = f"the chance would still be {before}" if before == after else gain
    else:
        gain = f"the trusted time would rise to {span(forecaster, fixed['trusted_time'])}"
        apart = jobs.first < fixed["trusted_time"]
    whose = " the machinery" if len(forecaster.units) == 1 else f" unit {subject.name}"
    sure = found.chance_worst[0]
    yield (
        f"The component that most limits{whose}{_at(group)} {'is' if sure >= 0.5 else 'may be'} "
        f"{fixed['last_fixed']} (probability {chance(sure)}). If it had no more events, "
        f"{gain}{', planned jobs apart' if apart else ''}."
    )


def spares(forecaster: Forecaster, own: pd.DataFrame, store: pd.DataFrame | None) -> Iterator[str]:
    """Say what the neediest unit should carry, and what a shared store should hold."""
    totals = own[(own["component"] == "any") & (own["age"] > 0)]
    if totals.empty:
        return
    row = totals.sort_values(["spares", "expected_events"]).iloc[-1]
    parts = own[(own["unit"] == row["unit"]) & (own["age"] > 0)].iloc[1:]
    parts = parts[parts["kit"] > 0].sort_values("kit", ascending=False, kind="stable")
    who = f"unit {row['unit']} needs the most," if len(totals) > 1 else "carry"
    text = (
        f"Spares for {span(forecaster, row['period'])}, enough with a chance of "
        f"{100 * forecaster.options.service_level:g}%: {who} {row['spares']:,}"
    )
    text += f" ({row['planned']:,} for planned jobs)" if row["planned"] else ""
    if len(parts):
        each = [f"{name} {n:,}" for name, n in parts[["component", "kit"]].to_numpy()]
        text += (
            f", if any spare fits any repair. If each component has its own, it takes "
            f"{row['kit']:,}: {list_some(each, 4)}"
        )
    yield text + "."
    if store is not None:
        column = "kit" if forecaster.components else "spares"
        yield (
            f"A store shared by all {plural(len(totals), 'unit')} needs "
            f"{store[column].iloc[0]:,}{' over all components' * bool(forecaster.components)}, "
            f"against {totals[column].sum():,} carried apart."
        )


def overhaul(forecaster: Forecaster, table: pd.DataFrame) -> str:
    """Speak of the unit in service that needs it soonest, whatever the mission."""
    rows = table[table["unit"].isin(forecaster.units)]
    row: Any = next(
        rows.sort_values(["interval", "chance_pays"], ascending=[True, False]).itertuples()
    )
    if row.advice == overhauls.CANNOT_BE_TOLD:
        return (
            "Overhaul: whether one pays cannot be told, as the log has fewer than "
            f"{overhauls.FEWEST_EVENTS} unplanned events with a cost. A check or planned "
            "maintenance has none unless --event-costs gives it one."
        )
    if forecaster.model == "constant":
        return "Overhaul: none pays at a constant rate, which is the model that was asked for."
    if math.isnan(row.interval):
        whom = " for any unit" if len(rows) > 1 else ""
        whom += " shown" * (len(rows) < len(forecaster.units))
        if (rows["advice"] == "none pays").all():
            return (
                f"Overhaul: none pays{whom}, as the records speak against wear-out (probability "
                f"{chance(rows['wear_out'].max())})."
            )
        return (
            f"Overhaul: at these costs no interval is expected to pay{whom}, up to "
            f"{span(forecaster, _rough(row.compared_with))}. The probability of wear-out is "
            f"{chance(row.wear_out)}, and that some interval would pay {chance(row.chance_pays)}."
        )
    whose = f" for {row.unit}" if len(forecaster.units) > 1 else ""
    if len(rows) > 1 and rows["interval"].nunique(dropna=False) == 1:
        whose = " for each unit" + " shown" * (len(rows) < len(forecaster.units))
    elif len(rows) > 1:
        whose += ", which needs it soonest"
        whose += " of those shown" * (len(rows) < len(forecaster.units))
    doubt = "not shown to pay, but on average " * bool(row.chance_pays < 0.5)
    text = (
        f"Overhaul{whose}: {doubt}cheapest about every {span(forecaster, _rough(row.interval))}. "
        f"That is expected to cost {chance(row.saving)} less than every "
        f"{span(forecaster, _rough(row.compared_with))}, and the chance that it pays is "
        f"{chance(row.chance_pays)}."
    )
    oldest = forecaster.ends.max()
    if row.advice == "overhaul (extrapolated)":
        return text + " The interval is beyond the oldest age in the records."
    beyond = row.compared_with > 1.01 * oldest
    return text + " The saving rests on ages beyond the records." * bool(beyond)


def ways_within_risk(forecaster: Forecaster, group: str, subject: UnitAtAge) -> Iterator[str]:
    if forecaster.periods.mission is None or group in forecaster.unrecorded:
        return
    found = trials.trial(forecaster, group, subject)
    whose = "" if len(forecaster.units) == 1 else f" of unit {subject.name}"
    mission, level = f"the mission{whose}{_at(group)}", 1 - forecaster.options.risk
    if found.verdict in (trials.NOT_NEEDED, trials.JOB_FALLS_DUE):
        return
    done = ", with all due work done" * bool(
        len(forecaster.jobs(subject, forecaster.counted(group)))
    )
    factor = trials.rarer_by(
        forecaster.process(group, subject), forecaster.periods.mission, 1 - level
    )
    if 1 < factor < math.inf:
        yield (
            f"For {mission} to be within the risk, unplanned stops would have to be "
            f"{number(_rough(factor, up=True))} times rarer{done}."
        )
    if found.verdict == trials.WOULD_DO:
        odds = f" The chance of so quiet a trial is {chance(found.chance_quiet)}."
        yield (
            f"A sea trial of {span(forecaster, _rough(found.length, up=True))} with no unplanned "
            f"event would bring {mission} within the risk{done}.{odds * (found.chance_quiet > 0)}"
        )
    elif found.verdict == trials.WEARS_OUT:
        yield (
            f"No sea trial of up to {span(forecaster, _rough(found.length))} would bring {mission} "
            "within the risk: the machinery wears faster than quiet running reassures."
        )
    elif found.verdict == trials.CANNOT_BE_TOLD and found.length:
        yield (
            f"A sea trial of {span(forecaster, _rough(found.length))} with no unplanned event is "
            f"not enough: {mission} would then have a chance of "
            f"{chance(found.chance_after, beside=level)}. "
            f"The chance of so quiet a trial is {chance(found.chance_quiet)}."
        )


def unknown_kinds(kinds: Sequence[str]) -> Iterator[str]:
    unknown = [kind for kind in kinds if plain_kind(kind) is None and kind not in _REPAIRS]
    if unknown and len(kinds) > 1:
        yield Caution(
            f"Spares and costs take {list_some([repr(kind) for kind in unknown])} for repairs. For "
            f"work that uses no spare, give --labels '{unknown[0]}=check' or =maintenance.",
            1.2,
        )


def no_repairs(kinds: Sequence[str]) -> str:
    return (
        f"Spares cannot be told, as the log records no failure or replacement, only "
        f"{list_some([repr(kind) for kind in kinds])}. If such work uses a spare, give --labels "
        f"'{kinds[0]}=replacement'."
    )


def _at(group: str) -> str:
    return "" if group == "all" else f" at {group}"


def _rough(time: float, *, up: bool = False) -> float:
    """Round to two figures."""
    step = 10.0 ** (math.floor(math.log10(time)) - 1)
    return step * (math.ceil(time / step) if up else round(time / step))
