"""Repair times learned from a log's downtime, with ``stan/plant_repair.stan``."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from shipstan.data.logs.events import EventLog
from shipstan.engine import Posterior, Sampler, Tuning, sample_well
from shipstan.output import plural
from shipstan.plant.layout.items import Machine
from shipstan.plant.model.logged import UNNAMED
from shipstan.timetables import unplanned

#: The posterior's variables: each component's median time, and the standard deviation of its log.
VARIABLES = ("repair_median", "repair_spread")
#: The relative error of a logged time.
ROUNDING = 0.05


def logged(log: EventLog, machines: Collection[Machine], *, by_degree: bool) -> pd.DataFrame:
    """Return the component, time and openness of each repair. Sisters count as one component."""
    events = unplanned(log.events)
    events = events[(events["count"] == 1) & ~events["overhaul"] & events["downtime"].notna()]
    events = events[events["kind"] == "failure"] if by_degree else events
    time, day = events["downtime"], 24 / (log.time_unit.hours or 24)
    finished = time[~events["still_open"]]
    instant = int((finished == 0).sum())
    if not (finished > 0).any():
        events = events[:0]
    elif instant and np.allclose(finished, (finished / day).round() * day):
        events = events.assign(downtime=time.mask(time == 0, day / 2))
        log.reading.assumptions.append("A repair of zero whole days is taken as half a day.")
    elif instant:
        log.reading.assumptions.append(
            f"A downtime of zero is taken as unknown: {plural(instant, 'job')}."
        )
    families = {machine.component: machine.family for machine in machines if machine.component}
    names = events["component"].replace("", UNNAMED).map(lambda name: families.get(name, name))
    found = events.assign(component=names)[["component", "downtime", "still_open"]]
    return found[found["downtime"] > 0].reset_index(drop=True)


def fit(
    repairs: pd.DataFrame, components: Sequence[str], hours: float, sampler: Sampler
) -> Posterior:
    """Fit the repair times of some components. ``hours`` is the length of the log's unit."""
    number = pd.Index(components).get_indexer(repairs["component"])
    times, still_open = repairs["downtime"].to_numpy(float), repairs["still_open"].to_numpy(bool)
    data = stan_data(len(components), number, np.log(times * hours), still_open)
    raw = sample_well("plant_repair", data, sampler, tuning=Tuning(warmup=500, adapt_delta=0.95))
    median, spread = (np.exp(raw.draws[name]) for name in ("log_median", "log_spread"))
    return raw.labelled(
        dict(zip(VARIABLES, (median / hours, spread), strict=True)),
        dims=dict.fromkeys(VARIABLES, ("repair_component",)),
        coords={"repair_component": components},
    )


def stan_data(
    components: int, number: np.ndarray, log_time: np.ndarray, still_open: np.ndarray
) -> dict[str, object]:
    """Return the program's data, from each job's component (counted from 0) and log hours."""
    own, done = number[~still_open], log_time[~still_open]
    count = np.bincount(own, minlength=components)
    mean = np.bincount(own, done, components) / np.maximum(count, 1)
    freedom = np.maximum(count - 1, 0)
    # Logged times are rounded. Without this, equal times would show a spread of exactly zero.
    squares = np.bincount(own, (done - mean[own]) ** 2, components) + ROUNDING**2 * freedom
    return {
        "components": components,
        "finished": count.astype(float),
        "mean_log_time": mean,
        "squares": squares,
        "open_jobs": int(still_open.sum()),
        "open_component": number[still_open] + 1,
        "open_log_time": log_time[still_open],
        "guide_precision": 2.0 * freedom,
        "guide_log_spread": np.log((squares + 1) / np.maximum(count, 1)) / 2,
    }
