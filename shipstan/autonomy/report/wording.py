"""The degrees' answer in plain words."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.forecast.forecaster import Forecaster
from shipstan.output import Caution, listed, plural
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


def silent_units(forecaster: Forecaster, data: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Point out units that never record a kind of job which the others often do."""
    windows, stated = data["windows"], forecaster.timetable.table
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
