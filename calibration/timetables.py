"""Are timetables recognised where they are, and only there? Do missions beside them succeed?"""

from collections.abc import Callable
from functools import partial
from importlib import import_module

import numpy as np
import pandas as pd

from calibration.harness import repeat, seed_from
from calibration.synthetic_logs import power_law_ages
from shipstan import autonomy, nhpp
from shipstan.data.logs.events import read_log
from shipstan.nhpp.model.preparation import find_timetable

LOGS, FLEETS = 150, {"nhpp": 30, "autonomy": 10}
#: A ship's random events of each kind in 15,000 hours.
_UNPLANNED = {"failure": 8, "replacement": 1, "maintenance": 2, "check": 3}
#: Gives the ages of about so many events, whose mean gap is about one.
Ages = Callable[[np.random.Generator, int], np.ndarray]


def poisson(rng: np.random.Generator, events: int) -> np.ndarray:
    return rng.exponential(size=events).cumsum()


def clustered(rng: np.random.Generator, events: int) -> np.ndarray:
    return (rng.exponential(size=events) * rng.choice([0.05, 1.95], events)).cumsum()


def ageing(rng: np.random.Generator, events: int) -> np.ndarray:
    return events * (poisson(rng, events) / events) ** (1 / 3)


def worn(shape: float, rng: np.random.Generator, events: int) -> np.ndarray:
    return rng.weibull(shape, events).cumsum()


def rounded(rng: np.random.Generator, events: int) -> np.ndarray:
    """Poisson events, known only to a step as long as their mean gap."""
    return np.ceil(poisson(rng, events))


def planned(jitter: float, strays: float, rng: np.random.Generator, events: int) -> np.ndarray:
    due = np.arange(1, events + 1) + rng.normal(0, jitter, events)
    return np.sort(np.r_[due, rng.uniform(0, events, rng.poisson(strays * events))])


def interleaved(rng: np.random.Generator, events: int) -> np.ndarray:
    """Two jobs under one name."""
    return np.sort(np.r_[planned(0.01, 0, rng, events), np.arange(rng.uniform(), events, 1.44)])


RANDOM: dict[str, Ages] = {
    "Poisson": poisson,
    "clustered": clustered,
    "power law, shape 3": ageing,
    "Poisson, coarsely dated": rounded,
    "replaced when worn, Weibull 2": partial(worn, 2),
    "replaced when worn, Weibull 3.5": partial(worn, 3.5),
}
PLANNED: dict[str, Ages] = {
    "within 2%": partial(planned, 0.02, 0),
    "within 5%": partial(planned, 0.05, 0),
    "within 2%, with a fifth more at random": partial(planned, 0.02, 0.2),
    "within 1%, with as many more at random": partial(planned, 0.01, 1),
    "two jobs under one name": interleaved,
}


def is_recognised(ages: Ages, fewest: int, rng: np.random.Generator) -> bool:
    """Simulate replacements on one to four ships, and say whether any are taken as planned."""
    rows = []
    for ship in range(rng.integers(1, 5)):
        hours = np.ceil(500 * ages(rng, int(fewest * rng.uniform(1, 3) ** 2)))
        rows += [(f"ship {ship}", age, "replacement") for age in hours[hours > 0]]
    options = nhpp.Options()
    log = read_log(pd.DataFrame(rows, columns=["ship", "hours", "event"]), options)
    return len(find_timetable(log, options)[1]) > 0


def recognition() -> pd.DataFrame:
    """The share of logs with a timetable found. A ship has 5 to 45 events, or 10 to 90 jobs."""
    rows = []
    for name, ages in (RANDOM | PLANNED).items():
        task = partial(is_recognised, ages, 10 if name in PLANNED else 5)
        share = np.mean(list(repeat(task, name, LOGS)))
        right = share >= 0.9 if name in PLANNED else share <= 0.004
        rows.append({"events": name, "logs": LOGS, "recognised": share, "as_expected": right})
    return pd.DataFrame(rows)


def _fleet(analysis: str, rng: np.random.Generator) -> list[dict]:
    """Simulate four ships with three planned jobs, and with random events of every kind."""
    intervals = {
        "check": rng.choice([200, 250, 400]),
        "maintenance": rng.choice([500, 600, 750]),
        "replacement": rng.choice([1000, 1200]),
    }
    shape, rows, truth = rng.uniform(0.8, 1.6), [], {}
    for ship in "ABCD":
        end, pace, due = rng.uniform(12_000, 20_000), rng.lognormal(0, 0.3), {}
        scales = {k: 15_000 * (pace * n) ** (-1 / shape) for k, n in _UNPLANNED.items()}
        for kind, scale in scales.items():
            rows += [(ship, age, kind) for age in power_law_ages(shape, scale, 0, end, rng)]
        for kind, interval in intervals.items():
            done = np.cumsum(interval * rng.normal(1, 0.02, int(1.2 * end / interval)))
            rows += [(ship, age, kind) for age in done[done < end]]
            due[kind] = max(done[done < end][-1] + interval - end, 0)
        rows.append((ship, end, "end"))
        truth[ship] = end, scales, due
    log = pd.DataFrame(sorted(rows), columns=["ship", "hours", "event"])
    result = import_module(f"shipstan.{analysis}").fit(log, seed=seed_from(rng), chains=2)
    found = []
    for row in result.mission.query("age > 0 and trusted_time > 0").itertuples():
        end, scales, due = truth[row.unit]
        kinds = autonomy.counted_kinds("AD4" if row.group == "all" else row.group)
        ages = np.array([end, end + row.trusted_time])
        hazard = sum(np.diff((ages / scales[kind]) ** shape)[0] for kind in kinds)
        clear = all(due.get(kind, np.inf) > row.trusted_time - 1e-6 for kind in kinds)
        process = result.process(group=row.group, unit=row.unit)
        given = nhpp.mission_chance(process, row.trusted_time)
        found.append(
            {"analysis": analysis, "ends_at": "a job" if given > 0.9001 else "90%"}
            | {"given": given, "succeeded": np.exp(-hazard) * clear}
        )
    return found


def missions() -> pd.DataFrame:
    """Score each ship's mission of the trusted time, at each degree, by its true chance."""
    table = pd.DataFrame(
        row | {"fleet": fleet}
        for name, fleets in FLEETS.items()
        for fleet, rows in enumerate(repeat(partial(_fleet, name), f"timetabled {name}", fleets))
        for row in rows
    )
    keys = ["analysis", "ends_at"]
    table["miss"] = table["succeeded"] - table["given"]
    summary = table.groupby(keys).agg(
        missions=("given", "size"),
        given=("given", "mean"),
        succeeded=("succeeded", "mean"),
        mean_error=("miss", lambda miss: miss.abs().mean()),
    )
    summary["se"] = table.groupby([*keys, "fleet"])["miss"].mean().groupby(keys).sem()
    summary = summary.reset_index()
    return summary.assign(as_expected=(summary["succeeded"] - summary["given"]).abs() < 0.02)


CHECKS = (recognition, missions)
