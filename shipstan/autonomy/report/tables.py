"""Tables that compare the degrees with one another."""

from collections.abc import Mapping
from itertools import combinations, pairwise, product, takewhile
from typing import Any

import numpy as np
import pandas as pd

from shipstan.autonomy import limit_state
from shipstan.autonomy.options import Options
from shipstan.data.cells.units import duration
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.nhpp.model.fitted import FittedLog
from shipstan.nhpp.report.forecast_tables import at_posterior_means
from shipstan.output.answer import CANNOT_BE_JUDGED, YES
from shipstan.output.summaries import limits
from shipstan.simulation.curves import PowerLaw
from shipstan.simulation.predictive import deterioration_ratios, mission_chance, trusted_time
from shipstan.simulation.process import Process

#: The periods for which the papers tabulate ratios.
PAPER_TIMES = ("3 weeks", "13 weeks", "26 weeks")


def health_matrix(options: Options, events: pd.DataFrame) -> pd.DataFrame:
    """The health matrix, with what each degree counts and how many such events the log has."""
    counted = options.counted.values()
    return limit_state.health_matrix().assign(
        counted=[", ".join(kinds) for kinds in counted],
        events=[int(events["count"][events["kind"].isin(kinds)].sum()) for kinds in counted],
    )


def highest_degree(mission: pd.DataFrame) -> pd.DataFrame:
    """The highest degree that each unit holds for the mission, every lower one included."""
    units: dict[tuple[str, float], list[Any]] = {}
    for row in mission.itertuples():
        units.setdefault((row.unit, row.age), []).append(row)
    rows = [
        (*key, own[0].mission, own[0].risk, *_highest(own), _highest(own, "verdict_serviced")[0])
        for key, own in units.items()
    ]
    names = ["unit", "age", "mission", "risk", "degree", "chance", "next_degree", "degree_serviced"]
    return pd.DataFrame(rows, columns=names)


def _highest(rows: list[Any], column: str = "verdict") -> tuple[str, float, str]:
    """Return the highest degree held, its chance, and the verdict on the next."""
    verdicts = [getattr(row, column) for row in rows]
    held = len(list(takewhile(YES.__eq__, verdicts)))
    above = [*verdicts, "none higher"][held]
    if held:
        return rows[held - 1].group, rows[held - 1].chance, above
    return CANNOT_BE_JUDGED if above == CANNOT_BE_JUDGED else "none", np.nan, above


def deterioration(fitted: FittedLog, options: Options) -> pd.DataFrame:
    """Both ratios for every move to a higher degree, and the chance that it is acceptable."""
    forecaster, rows = fitted.forecaster, []
    for subject in forecaster.shown:
        times = _times(forecaster, subject)
        plug_ins = {d: at_posterior_means(fitted.every_draw, d, subject) for d in forecaster.groups}
        kept = {degree: forecaster.with_planned_jobs(degree, subject) for degree in plug_ins}
        for kind in sorted(("point", "integral"), key=lambda kind: kind != options.ratio):
            ratios = _ratios(kept, times, kind)
            at_means = _ratios({d: p for d, p in plug_ins.items() if p}, times, kind)
            for (move, values), (at, time) in product(ratios.items(), enumerate(times)):
                chance = float(np.mean(values[:, at] < options.ratio_limit))
                acceptable = chance > 0.5 and move[1] not in forecaster.unrecorded
                rows.append(
                    {"unit": subject.name, "age": subject.age, "ratio": kind}
                    | {"from": move[0], "to": move[1], "time": time}
                    | {"plug_in": at_means[move][0, at] if move in at_means else np.nan}
                    | limits(values[:, at], options.interval)
                    | {"chance_acceptable": chance, "acceptable": acceptable}
                )
    return pd.DataFrame(rows)


def separate_fits(fitted: FittedLog) -> pd.DataFrame:
    """What separate pooled fits say of a new unit, and how often they put degrees out of order."""
    mission, risk = fitted.forecaster.periods.mission, fitted.options.risk
    curves = PowerLaw(fitted.posterior["degree_shape"], fitted.posterior["degree_log_scale"])
    separate = {degree: Process(curves[:, [n]]) for n, degree in enumerate(fitted.groups)}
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
    ratios = deterioration_ratios(list(processes.values()), times, kind)
    return dict(zip(combinations(processes, 2), ratios, strict=True))


def _times(forecaster: Forecaster, subject: UnitAtAge) -> list[float]:
    periods = forecaster.periods
    usual = [time for text in PAPER_TIMES if (time := duration(text, forecaster.time_unit))]
    if periods.times or not usual:
        return forecaster.table_times(subject)
    if periods.mission and not np.isclose(usual, periods.mission, rtol=0.02).any():
        usual.append(periods.mission)
    return sorted(usual)
