"""Spares and overhauls, averaged over the posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipstan.nhpp.measures import predictive
from shipstan.nhpp.measures.curves import Curve
from shipstan.nhpp.measures.process import Process
from shipstan.nhpp.model.prognosis import Prognosis
from shipstan.output.summaries import limits

#: An overhaul is advised only if the rate rises with at least this posterior probability.
WEAR_OUT_NEEDED = 0.9
#: Intervals are searched up to this multiple of the oldest age in the records.
REACH = 3


@dataclass(frozen=True)
class Overhaul:
    """The interval with the least expected cost per unit of time, among those searched."""

    interval: float
    cost_rate: float
    #: The expected cost rate at the longest interval searched.
    cost_rate_at_longest: float
    #: The best interval in each draw; infinite where it is the longest searched.
    intervals: np.ndarray


def cheapest_overhaul(
    process: Process, overhaul_cost: float, repair_cost: float, longest: float
) -> Overhaul:
    """Minimise the expected (overhaul cost + repair cost * events) / interval, from age zero."""
    new = process.renewed()

    def cost_rates(intervals: np.ndarray) -> np.ndarray:
        return (overhaul_cost + repair_cost * new.expected_events(intervals)) / intervals

    coarse = longest * np.geomspace(1e-6, 1, 400 if process.is_poisson else 100)
    each = cost_rates(coarse)
    best = int(np.argmin(each.mean(axis=0)))
    fine = np.linspace(coarse[max(best - 1, 0)], coarse[min(best + 1, len(coarse) - 1)], 60)
    expected = cost_rates(fine).mean(axis=0)
    interval, own = fine[np.argmin(expected)], coarse[np.argmin(each, axis=1)]
    return Overhaul(
        float(interval) if interval < coarse[-1] else np.inf,
        float(expected.min()),
        float(each[:, -1].mean()),
        np.where(own < coarse[-1], own, np.inf),
    )


def wear_out(curve: Curve, age: float) -> float:
    """Return the probability that the summed rate of curves (draw, part) is rising at an age."""
    now, later = (np.logaddexp.reduce(curve.log_rate(age * f), axis=1) for f in (1, 1.01))
    return float(np.mean(later > now))


def overhauls(prognosis: Prognosis) -> pd.DataFrame:
    """The cheapest overhaul interval of each unit shown, or why there is none."""
    options, oldest = prognosis.options, float(prognosis.ends.max())
    assert options.overhaul_cost is not None and options.repair_cost is not None
    subjects = [s for s in prognosis.shown if s.age or s.number is None]
    rows = []
    for group, subject, process in prognosis.each(subjects, costly=True):
        rising = wear_out(process.curve, oldest)
        row = {"group": group, "unit": subject.name, "wear_out": rising, "advice": "none pays"}
        rows.append(row)
        if rising < WEAR_OUT_NEEDED:
            continue
        best = cheapest_overhaul(
            process, options.overhaul_cost, options.repair_cost, REACH * oldest
        )
        if np.isinf(best.interval):
            row["advice"] = f"none pays within {REACH} times the oldest age"
            continue
        row["advice"] = "overhaul" if best.interval <= oldest else "overhaul (extrapolated)"
        row |= {"interval": best.interval, "cost_rate": best.cost_rate}
        row |= limits(best.intervals, options.interval)
    columns = ["group", "unit", "wear_out", "advice", "interval", "lower", "median", "upper"]
    return pd.DataFrame(rows).reindex(columns=[*columns, "cost_rate"])


def spares(prognosis: Prognosis, groups: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Spares for the voyage, at one for each event: for each unit, and each of its components."""
    voyage, level = prognosis.periods.spares, prognosis.options.service_level
    assert voyage is not None
    parts = [("any", None), *((name, [n]) for n, name in enumerate(prognosis.components))]
    rows = []
    for group, streams in groups.items():
        for subject in prognosis.subjects:
            for component, chosen in parts:
                process = prognosis.sum_of(streams, subject, chosen)
                needed, chance = predictive.count_limit(process, voyage, level)
                rows.append(
                    subject.labels(group)
                    | {"component": component, "period": voyage}
                    | {"expected_events": process.expected_events(voyage).mean()}
                    | {"spares": needed, "chance_enough": chance}
                )
    return pd.DataFrame(rows)
