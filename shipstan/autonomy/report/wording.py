"""The degrees' answer in plain words."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from shipstan.autonomy.options import Options
from shipstan.data.files.bounds import list_some
from shipstan.forecast.forecaster import Forecaster
from shipstan.output import Caution, Section, listed, plural
from shipstan.output.answer import CANNOT_BE_JUDGED

#: A unit is pointed out if it has none of a kind of which it was expected to have this many.
_MISSED = 10


def highest(forecaster: Forecaster, table: Callable[[str], pd.DataFrame]) -> Iterator[str]:
    """Count the units by the highest degree that each can hold, now and with due work done."""
    if forecaster.periods.mission is None:
        return
    rows = table("highest_degree").loc[forecaster.are_in_service]
    order = [*reversed(list(forecaster.groups)), "none", CANNOT_BE_JUDGED]

    def tally(held: pd.Series) -> str:
        counts = held.value_counts().reindex(order).dropna()
        each = [f"{degree} for {plural(int(n), forecaster.noun)}" for degree, n in counts.items()]
        return str(held.iloc[0]) if len(held) == 1 else listed(each)

    if rows["degree"].nunique() > 1:
        yield f"The highest degree that can be held is {tally(rows['degree'])}."
    if (rows["degree"] != rows["degree_serviced"]).any():
        yield f"With all due work done, the highest degree is {tally(rows['degree_serviced'])}."


def what_to_record(forecaster: Forecaster) -> Iterator[str]:
    """Say what the log lacks for the degrees that cannot be judged."""
    if forecaster.unrecorded:
        absent = list(forecaster.unrecorded.values())[-1]
        yield (
            f"To judge {listed(list(forecaster.unrecorded))}, add the "
            f"{listed(absent)} jobs to the log, or state planned ones with --schedule. If "
            f"they are recorded and there were none, give --recorded {','.join(absent)}."
        )


def cautions(
    data: Mapping[str, pd.DataFrame], options: Options, absent: list[str]
) -> Iterator[str]:
    """Say what may make a degree look safer than it is. The log shows no ``absent`` kind."""
    if absent and data["events"].empty:
        yield Caution(
            "The log has no events, which is taken to say that no job of any kind was needed. "
            "If work is done but not recorded, every degree looks safer than it is.",
            50,
        )
    elif absent:
        # A degree that counts such work gets no yes, and the answer itself says why.
        yield Caution(
            f"The log has no event of the kind {listed(absent, 'or')}. If such work is done "
            "but not recorded, the degrees that count it look safer than they are.",
            1,
        )
    yield from _silent_units(data)
    if not options.joint:
        yield (
            "Each degree was fitted separately, as in the papers, so a higher degree can look "
            "safer than a lower one. --method joint keeps them in order."
        )


def _silent_units(data: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Point out units that never record a kind of job which the others often do."""
    windows, stated = data["windows"], data["timetable"]
    observed = (windows["end"] - windows["start"]).groupby(windows["unit"]).sum()
    for kind, events in data["events"].query("kind != 'failure'").groupby("kind"):
        having = observed.index.isin([*events["unit"], *stated["unit"][stated["kind"] == kind]])
        expected = observed[~having] * events["count"].sum() / observed[having].sum()
        if names := list(expected.index[expected > _MISSED]):
            yield Caution(
                f"No {kind} is recorded on {list_some(names)}, though often on the others. "
                "If such work is done there, the degrees that count it look safer than they are: "
                f"add it to the log, or state it with --schedule {kind}=INTERVAL.",
                50,
            )


def section(options: Options) -> Section:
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
