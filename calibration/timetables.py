"""Are timetables recognised where they are, and only there? No model is fitted."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from calibration.harness import repeat
from shipstan import nhpp
from shipstan.data.logs.events import read_log
from shipstan.nhpp import timetables

LOGS = 500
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
}


def is_recognised(ages: Ages, fewest: int, rng: np.random.Generator) -> bool:
    """Simulate replacements on one to four ships, and say whether any are taken as planned."""
    rows = []
    for ship in range(rng.integers(1, 5)):
        hours = np.ceil(500 * ages(rng, int(fewest * rng.uniform(1, 3) ** 2)))
        rows += [(f"ship {ship}", age, "replacement") for age in hours[hours > 0]]
    options = nhpp.Options()
    log = read_log(pd.DataFrame(rows, columns=["ship", "hours", "event"]), options)
    return len(timetables.find(log, options)[1]) > 0


def recognition() -> pd.DataFrame:
    """The share of logs with a timetable found. A ship has 5 to 45 events, or 10 to 90 jobs."""
    rows = []
    for name, ages in (RANDOM | PLANNED).items():
        task = partial(is_recognised, ages, 10 if name in PLANNED else 5)
        share = np.mean(list(repeat(task, name, LOGS)))
        right = share >= 0.9 if name in PLANNED else share <= 0.004
        rows.append({"events": name, "logs": LOGS, "recognised": share, "as_expected": right})
    return pd.DataFrame(rows)


CHECKS = (recognition,)
