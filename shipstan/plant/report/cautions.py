"""What must be read with the answer. A weight of 1 marks a routine assumption."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.data.rates import USUAL_FACTOR
from shipstan.output import Caution, number
from shipstan.plant.layout.items import redundant_groups, shared_spares
from shipstan.plant.model.fleet import Fleet
from shipstan.plant.model.logged import UNNAMED
from shipstan.plant.model.rates import NO_JOBS, SERVICED
from shipstan.plant.options import Options
from shipstan.plant.report.wording import Tables, judged_chance, where


def cautions(fleet: Fleet, table: Tables) -> Iterator[str]:
    """Yield every caution about the plant itself."""
    voyages = [voyage.past_jobs(SERVICED, NO_JOBS) for voyage in fleet.judged]
    for each in fleet.alternatives:
        chances = [voyage.chances_with(each.plant(voyage)).mean() for voyage in voyages]
        other, worst = min(chances), voyages[np.argmin(chances)].rates
        place = where(fleet, worst.ship.name, worst.leaving)
        text = each.text.replace("{chance}", f"the chance{place} is {judged_chance(fleet, other)}")
        yield Caution(text, _weight(min(voyage.chance for voyage in voyages), other))
    if shares := [group.common_cause for group in redundant_groups(fleet.plant)]:
        yield _common_cause(fleet, shares, table("common_cause"))
    yield from _sources(fleet)
    yield from _repairs(fleet) if fleet.has_repair_times else ()
    if shared := dict.fromkeys(s.label for leg in fleet.plant.members for s in shared_spares(leg)):
        yield Caution(
            f"A shared spare fills one place at a time: {list_some(list(shared))}. Give "
            "'serves_all: true' to a machine that can serve all its groups at once.",
            1,
        )
    usual_mission = Options.model_fields["mission"].default
    if fleet.scenario.file.voyage and fleet.options.mission != usual_mission:
        yield Caution("The plant file has a voyage, so --mission is not used.", 3)
    if error := fleet.judged[0].error:
        close = abs(fleet.judged[0].chance - fleet.level) < 2 * error
        text = f"Simulation adds a standard error of {number(100 * error, 1)} points to the chance."
        yield Caution(f"{text} That could change the verdict.", 2) if close else Caution(text, 1)


def _weight(usual: float, other: float) -> float:
    """Return the factor between the rates of loss that give two chances."""
    low, high = sorted(-np.log(np.clip([usual, other], 1e-9, 1 - 1e-4)))
    return float(high / low)


def _common_cause(fleet: Fleet, shares: list[float], table: pd.DataFrame) -> Caution:
    rows = table[table["unit"] == table["unit"][0]].set_index("case")
    cases = {"none": "none", "doubled": "twice as much"} if max(shares) else {"5% in all": "5%"}
    given, others = rows.loc["as given"], rows["chance"][list(cases)]
    outcomes = [f"{judged_chance(fleet, others[case])} with {cases[case]}" for case in cases]
    low, high = (f"{100 * share:g}%" for share in (min(shares), max(shares)))
    crossing = others[(others >= fleet.level) != given.within_risk]
    return Caution(
        f"It is assumed that {low if low == high else f'{low} to {high}'} of a redundant group's "
        f"failures stop all its members. The chance{where(fleet, given.unit, given.leaving)} would "
        f"be {', and '.join(outcomes)}.",
        max([1.01, *(_weight(given.chance, other) for other in crossing)]),
    )


def _sources(fleet: Fleet) -> Iterator[str]:
    used = [machine for machine in fleet.plant.uses if machine.name == machine.source]
    stated = [machine for machine in used if machine.origin == "MTBF"]
    if guessed := [m.name for m in used if m.origin == "MTBF and log" and not m.factor]:
        yield Caution(
            f"No uncertainty is stated for the MTBF of {list_some(guessed)}, so the log updates it "
            f"from a factor of {USUAL_FACTOR:g}. State one, or give --mtbf-factor.",
            1.2,
        )
    if new := [machine.name for machine in stated if machine.shape and not machine.age]:
        yield f"No age is stated for {list_some(new)}, so each leaves as new. Give 'age: 3000h'."
    if fleet.log and (unseen := [machine.name for machine in stated]):
        yield Caution(
            f"The log shows nothing of {list_some(unseen)}, so only the stated MTBF counts. If the "
            "log would have shown a failure, give 'logged: true' in its equipment entry.",
            1.2 if fleet.groups == ["all"] else 1.5,
        )
    if fleet.scenario.has_unnamed:
        yield Caution(
            f"Events and jobs that name no component are taken to stop the plant, as {UNNAMED!r}. "
            f"If they do not, list that name under not_needed.",
            1.5,
        )
    if fleet.log and fleet.groups == ["all"] and fleet.options.degrees is None:
        yield Caution(
            "Only the log's events are counted, as failures. It has no checks, maintenance or "
            "replacements, so the autonomy degrees AD2 to AD4 cannot be judged.",
            1.5,
        )


def _repairs(fleet: Fleet) -> Iterator[str]:
    rates, scenario = fleet.judged[0].rates, fleet.scenario
    scales = {m.name: rates.repair_time(m)[0] for m in fleet.plant.uses if m.repairable}
    if any(np.ndim(scale) for scale in scales.values()):
        yield Caution(
            "The log's downtime is taken as the time to repair at sea. If it includes waiting for "
            "a port or a part, the crew is worth more than is shown. Then state 'repair'.",
            1.5 if rates.crew else 1,
        )
    if unknown := [name for name, scale in scales.items() if np.isinf(scale).all()]:
        yield Caution(
            f"No repair time is known for {list_some(unknown)}, so the crew does not repair "
            f"{'them' if unknown[1:] else 'it'}. Give 'repair: 24h' or 'repairable: false'.",
            2 if rates.crew else 1,
        )
    if not scenario.crew(fleet.groups[0]):
        text = "The crewed figures assume one repair at a time. Give --crew for a verdict on them."
        yield Caution(text, 1)
    elif fleet.groups != ["all"] and not isinstance(scenario.crews, dict):
        yield Caution("The crew repairs at AD1 and AD2. At AD3 and AD4 nobody is aboard.", 1)
    if scenario.file.form.kit is None:
        yield Caution("Every repair is taken to have its spare aboard. State a 'kit' if not.", 1)
