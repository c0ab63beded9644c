"""Tables that compare the degrees with one another."""

from collections.abc import Mapping
from itertools import combinations, pairwise, takewhile

import numpy as np
import pandas as pd

from shipstan.autonomy import limit_state
from shipstan.autonomy.options import Options
from shipstan.data.cells.units import duration
from shipstan.nhpp.measures.predictive import deterioration_ratio, mission_chance, trusted_time
from shipstan.nhpp.measures.process import Process
from shipstan.nhpp.model.prognosis import Prognosis, Subject
from shipstan.nhpp.report.forecast_tables import at_posterior_means
from shipstan.output.summaries import limits

#: The periods for which the papers tabulate ratios.
PAPER_TIMES = ("3 weeks", "13 weeks", "26 weeks")
_RATIO_DRAWS = {"point": 100_000, "integral": 500}


def health_matrix(options: Options, events: pd.DataFrame) -> pd.DataFrame:
    """The health matrix, with what each degree counts and how many such events the log has."""
    table = limit_state.health_matrix()
    counted = [limit_state.counted_kinds(degree, options.threshold) for degree in table["degree"]]
    return table.assign(
        counted=[", ".join(kinds) for kinds in counted],
        events=[int(events["count"][events["kind"].isin(kinds)].sum()) for kinds in counted],
    )


def highest_degree(mission: pd.DataFrame) -> pd.DataFrame:
    """The highest degree that each unit holds for the mission, every lower one included."""
    rows = []
    for (unit, age), own in mission.groupby(["unit", "age"], sort=False):
        held = list(takewhile(lambda row: row.chance >= 1 - row.risk, own.itertuples()))
        degree, chance = (held[-1].group, held[-1].chance) if held else ("none", np.nan)
        rows.append((unit, age, own["mission"].iloc[0], own["risk"].iloc[0], degree, chance))
    return pd.DataFrame(rows, columns=["unit", "age", "mission", "risk", "degree", "chance"])


def deterioration(prognosis: Prognosis, options: Options) -> pd.DataFrame:
    """Both ratios for every move to a higher degree, and the chance that it is acceptable."""
    rows = []
    for subject in prognosis.shown:
        times = _times(prognosis, subject)
        processes = {degree: prognosis.process(degree, subject) for degree in prognosis.groups}
        plug_ins = {degree: at_posterior_means(process) for degree, process in processes.items()}
        for kind in sorted(_RATIO_DRAWS, key=lambda kind: kind != options.ratio):
            most = _RATIO_DRAWS["point" if kind == options.ratio else kind]
            kept = {degree: process.thinned(most) for degree, process in processes.items()}
            ratios = _ratios(kept, times, kind)
            at_means = _ratios({d: p for d, p in plug_ins.items() if p}, times, kind)
            for move, values in ratios.items():
                for column, time in enumerate(times):
                    chance = float(np.mean(values[:, column] < options.ratio_limit))
                    rows.append(
                        {"unit": subject.name, "age": subject.age, "ratio": kind}
                        | {"from": move[0], "to": move[1], "time": time}
                        | {"plug_in": at_means[move][column] if move in at_means else np.nan}
                        | limits(values[:, column], options.interval)
                        | {"chance_acceptable": chance, "acceptable": chance > 0.5}
                    )
    return pd.DataFrame(rows)


def separate_fits(prognosis: Prognosis, separate: Mapping[str, Process]) -> pd.DataFrame:
    """What separate pooled fits say of a new unit, and how often they put degrees out of order."""
    mission, risk = prognosis.periods.mission, prognosis.options.risk
    times = {degree: process.time_to_health(1 - risk) for degree, process in separate.items()}
    reversal = {high: np.mean(times[high] > times[low]) for low, high in pairwise(separate)}
    return pd.DataFrame(
        {
            "group": degree,
            "chance": mission_chance(process, mission) if mission else np.nan,
            "trusted_time": trusted_time(process, risk),
            "looks_safer_than_degree_below": reversal.get(degree, np.nan),
        }
        for degree, process in separate.items()
    )


def _ratios(
    processes: Mapping[str, Process], times: list[float], kind: str
) -> dict[tuple[str, str], np.ndarray]:
    return {
        (low, high): deterioration_ratio(processes[low], processes[high], times, kind=kind)
        for low, high in combinations(processes, 2)
    }


def _times(prognosis: Prognosis, subject: Subject) -> list[float]:
    periods = prognosis.periods
    usual = [time for text in PAPER_TIMES if (time := duration(text, prognosis.time_unit))]
    if periods.times or not usual:
        return prognosis.table_times(subject)
    if periods.mission and not np.isclose(usual, periods.mission, rtol=0.02).any():
        usual.append(periods.mission)
    return sorted(usual)
