"""What the user asked for with costs and periods, and what has changed, in plain words."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from shipstan.advice import changes, lives, overhauls, repairs, replacement
from shipstan.advice.spares import ANY
from shipstan.data.files.bounds import list_some
from shipstan.data.logs.kinds import EVENT, plain_kind
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.words import at_degree, name_of, roughly, span
from shipstan.output import Caution, Requested, chance, estimate, number, plural
from shipstan.output.words import capitalised, interval_of
from shipstan.shell import quote

#: Words that need no remark when they are taken for repairs.
_REPAIRS = (EVENT, "repair", "repairs", "repaired", "fault", "faults", "defect", "defects")


def change(forecaster: Forecaster, row: Any) -> str:
    """Describe a row of the table of changes, as in "about 8 times as often since ..."."""
    dated = isinstance(row.since, str)
    since = row.since if dated else f"the age of {roughly(forecaster, row.since)}"
    if row.factor > 1:
        return f"about {estimate(row.factor, 1 + (row.factor < 3))} times as often since {since}"
    return f"about {min(1 - row.factor, 0.99):.0%} less often since {since}"


def probable_changes(forecaster: Forecaster, table: pd.DataFrame) -> Iterator[str]:
    """Name the probable changes, the most recent first."""
    probable = table[table["probability"] >= changes.PROBABLE]
    for row in probable.sort_values(["since", "factor"], ascending=False).itertuples():
        whole = row.component == changes.ALL
        if row.unit == changes.ALL:
            what = "the machinery" if whole else row.component
            who = f"across the fleet, {what}" if len(forecaster.units) > 1 else what
        else:
            unit = name_of(forecaster, row.unit)
            who = unit if whole else f"on {unit}, {row.component}"
        yield (
            f"{capitalised(who)} has needed repair {change(forecaster, row)} "
            f"(probability {chance(min(row.probability, 0.99))})."
        )


def covariates(forecaster: Forecaster, parameters: pd.DataFrame) -> Iterator[str]:
    """Give the effect of each covariate, on the last process that was fitted."""
    rows = parameters[parameters["parameter"].str.startswith("rate_ratio[")]
    for row in rows.drop_duplicates("parameter", keep="last").itertuples():
        contrast = row.parameter.removeprefix("rate_ratio[")[:-1]
        doubt = ", so it may make no difference" if row.lower < 1 < row.upper else ""
        yield (
            f"For {contrast}, events{at_degree(row.group)} come {estimate(row.median, 2)} times as "
            f"often {interval_of(row, forecaster.options.interval)}{doubt}."
        )


def spares(
    forecaster: Forecaster, own: pd.DataFrame, store: pd.DataFrame | None
) -> Iterator[Requested]:
    """Say what the neediest unit should carry, and what a shared store should hold."""
    own = own[forecaster.are_in_service(own)]
    totals = own[own["component"] == ANY]
    if totals.empty:
        return
    row = totals.sort_values(["kit", "expected_events"]).iloc[-1]
    count = f"the most spares: {row['kit']:,}" if len(totals) > 1 else plural(row["kit"], "spare")
    who = name_of(forecaster, row["unit"])
    text = f"For {span(forecaster, row['period'])}, {who} needs {count}"
    text += f", costing {number(row['cost'])}." if row["cost"] > 0 else "."
    parts = own[(own["unit"] == row["unit"]) & (own["component"] != ANY)]
    table = pd.DataFrame({"Component": parts["component"], "Spares": parts["kit"]})
    if store is not None:
        shared, separate = store["kit"].iloc[0], totals["kit"].sum()
        text += f" One shared store needs {shared:,}"
        text += (
            f", and separate stores need {separate:,}."
            if shared <= separate
            else f", to be as sure for the whole fleet as that is for one {forecaster.noun}."
        )
        table["Shared store"] = store["kit"].to_numpy()[1:]
    table = table.sort_values("Spares", ascending=False, kind="stable")
    table = table[table.iloc[:, 1:].any(axis=1)]
    yield Requested(text, table if len(table) else None)
    deferred = totals[totals["kit_if_overhaul_deferred"] > totals["kit"]]
    if len(deferred):
        row = deferred.sort_values("kit_if_overhaul_deferred").iloc[-1]
        yield Requested(
            f"If its next overhaul is put off, {name_of(forecaster, row['unit'])} needs "
            f"{row['kit_if_overhaul_deferred']:,.0f} spares, not {row['kit']:,}."
        )


def intervals(forecaster: Forecaster) -> Iterator[str]:
    """Say which parts the spares take to be replaced at an age."""
    parts = {limit.component for limits in forecaster.age_limits.values() for limit in limits}
    if names := list_some([forecaster.component_name(part) for part in sorted(parts)]):
        yield f"The spares follow the new interval for {names}."


def overhaul(forecaster: Forecaster, table: pd.DataFrame) -> str:
    """Speak of the unit in service that needs an overhaul soonest, whatever the mission."""
    rows = table[table["unit"].isin([unit.name for unit in forecaster.in_service])]
    ordered = rows.sort_values(["interval", "chance_pays"], ascending=[True, False])
    row: Any = next(ordered.itertuples())
    if row.advice == overhauls.CANNOT_BE_TOLD:
        return (
            "Whether an overhaul pays cannot be told, because the log has fewer than "
            f"{overhauls.FEWEST_EVENTS} unplanned events with a cost."
        )
    if forecaster.model == "constant":
        return "No overhaul pays at a constant rate, which is the model that you asked for."
    if rows["advice"].isin([overhauls.NO_WEAR, overhauls.MAY_WEAR, overhauls.NONE_PAYS]).all():
        wear = max((part.wears.mean() for part in forecaster.of_repairs.wear), default=0)
        if wear >= lives.WEAR_SHOWN:
            return (
                "Single parts wear, but at these costs the records give no reason to overhaul a "
                f"whole {forecaster.noun}."
            )
        if wear >= lives.MAY_WEAR or (rows["advice"] == overhauls.MAY_WEAR).any():
            return "Any wear is too unsure to plan on, so the records give no reason to overhaul."
        return "The records show no wear, so they give no reason to overhaul."
    if math.isnan(row.interval):
        longest = roughly(forecaster, row.compared_with)
        return f"At these costs, no overhaul interval up to {longest} pays."
    whom = f" {name_of(forecaster, row.unit)}" if len(rows) > 1 else ""
    if len(rows) > 1 and (rows["interval"] < 1.25 * row.interval).all():
        whom, row = "", list(ordered.itertuples())[len(rows) // 2]
    present = roughly(forecaster, row.present_interval)
    same = roughly(forecaster, row.interval) == present
    if row.present_interval > 0 and (row.saving < 0.02 or same):
        return f"The present overhaul interval of {present} is about the cheapest."
    against = roughly(forecaster, row.compared_with)
    against = f"the present {against}" if row.present_interval > 0 else f"none in {against}"
    text = (
        f"It is cheapest to overhaul{whom} about every {roughly(forecaster, row.interval)}, which "
        f"costs {chance(row.saving)} less than {against}."
    )
    if row.advice == "overhaul (extrapolated)":
        return text + " That is beyond the oldest age in the records."
    if row.chance_pays < 0.9:
        return text + f" The chance that it pays is {chance(row.chance_pays)}."
    return text


def replacements(forecaster: Forecaster, table: pd.DataFrame) -> Iterator[str]:
    """Give the advice for each component that has a cost of replacement."""
    options, names = forecaster.options, forecaster.component_names
    costs = repairs.by_component("replacement_costs", options.replacement_costs, names)
    for row in table[table["component"].isin(np.compress(costs > 0, names))].itertuples():
        part, present = row.component, roughly(forecaster, row.present_interval)
        if row.unit != changes.ALL:
            part += f" on {name_of(forecaster, row.unit)}"
        same_age = roughly(forecaster, row.interval) == present
        if row.advice == replacement.NO_WEAR:
            yield (
                f"The records give no reason to replace {part} early: the probability that it "
                f"wears is {chance(row.wear_out)}."
            )
        elif row.advice == replacement.MAY_WEAR:
            wears = "probably wears" if row.wear_out > 0.5 else "may wear"
            yield f"{part} {wears} ({chance(row.wear_out)}), but that is too unsure to plan on."
        elif row.advice == replacement.NONE_PAYS:
            yield f"{part} wears, but at these costs it is cheapest to run it until it fails."
        elif row.advice == replacement.REPLACE and same_age and row.on_timetable:
            yield (
                f"Go on replacing {part} after {present}, but count from its last renewal, planned "
                f"or not. That costs {chance(row.saving)} less than the fixed timetable."
            )
        elif row.advice == replacement.KEEP or same_age:
            yield f"Replacing {part} every {present}, as now, is about the cheapest."
        else:
            now = f"the present {present}" if row.present_interval > 0 else "running it to failure"
            yield (
                f"It is cheapest to replace {part} after {roughly(forecaster, row.interval)}, "
                f"which costs {chance(row.saving)} less than {now}."
            )


def unknown_kinds(kinds: Sequence[str]) -> Iterator[str]:
    """Point out the log's own words that were taken for repairs."""
    unknown = [kind for kind in kinds if plain_kind(kind) is None and kind not in _REPAIRS]
    if unknown and len(kinds) > 1:
        yield Caution(
            f"Spares and costs take {list_some([repr(kind) for kind in unknown])} for repairs. For "
            f"other work, give --labels {quote(f'{unknown[0]}=check', always=True)}, =maintenance "
            "or =replacement.",
            1.2,
        )


def no_repairs(kinds: Sequence[str]) -> str:
    """Say why there is no number of spares."""
    return (
        f"Spares cannot be told, because the log records no failure or replacement, only "
        f"{list_some([repr(kind) for kind in kinds])}. If such work uses a spare, give --labels "
        f"{quote(f'{kinds[0]}=replacement', always=True)}."
    )
