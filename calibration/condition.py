"""Condition readings: the program's own ranks, and missions on paths that are not its model."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from calibration import harness
from shipstan import ConvergenceWarning, condition
from shipstan.condition.fitting import TUNING, stan_data
from shipstan.condition.paths import LEAST_NOISE, Paths, Scale
from shipstan.engine import Sampler, sample_well

_LOGNORMAL = {
    "clock_power": (1, 0.7),
    "start_sd": (0.05, 1.25),
    "rate_sd": (0.3, 1),
    "level_walk": (0.05, 1.25),
    "rate_walk": (0.1, 1.25),
    "noise": (0.03, 1.25),
}
_LIMIT, _PARTS, _WORLDS = 4, 20, 100
#: The true paths are held at these hours.
_HOURS = np.arange(0, 100_000, 20.0)


def _replicate(rng: np.random.Generator) -> harness.Replicate:
    """Draw eight lives from the prior, by the covariance of the two walks and not by a filter."""
    truth = {name: rng.lognormal(np.log(median), sd) for name, (median, sd) in _LOGNORMAL.items()}
    truth["scale_power"] = stats.truncnorm.rvs(-2, 2, 1, 0.5, random_state=rng)
    truth |= {"start": rng.normal(0, 0.5), "rate": rng.normal(0, 2)}
    scale = Scale(base=0, rise=1, age=1, start_known=False)
    paths, lives = Paths(scale, {name: np.array([[v]]) for name, v in truth.items()}), []
    for life in range(8):
        age = np.sort(rng.uniform(0, 1.2, rng.integers(1, 8)))
        clock = age ** truth["clock_power"]
        early, late = np.minimum.outer(clock, clock), np.maximum.outer(clock, clock)
        covariance = truth["start_sd"] ** 2 + truth["rate_sd"] ** 2 * early * late
        covariance += truth["level_walk"] ** 2 * early
        covariance += truth["rate_walk"] ** 2 * early**2 * (3 * late - early) / 6
        covariance += (truth["noise"] ** 2 + LEAST_NOISE**2) * np.eye(len(age))
        level = rng.multivariate_normal(truth["start"] + truth["rate"] * clock, covariance)
        lives.append(pd.DataFrame({"life": life, "age": age, "reading": paths.reading(level)[0]}))
    data = stan_data(pd.concat(lives, ignore_index=True), scale)
    sampler = Sampler(seed=harness.seed_from(rng), chains=2, draws=500)
    posterior = sample_well("condition", data, sampler, tuning=TUNING)
    return harness.Replicate(truth, {name: posterior[name] for name in truth}, posterior)


def gamma_path(rng: np.random.Generator) -> np.ndarray:
    """Wear that only grows, in jumps, to the limit in about 12,000 hours."""
    return np.cumsum(rng.gamma(0.04, rng.lognormal(0, 0.25) / 6, len(_HOURS)))


def wiener_path(rng: np.random.Generator) -> np.ndarray:
    """Wear that wanders about a line, to the limit in about 12,000 hours."""
    return np.cumsum(rng.normal(rng.lognormal(0, 0.25) / 150, 0.025, len(_HOURS)))


def late_onset_path(rng: np.random.Generator) -> np.ndarray:
    """Slow wear, which becomes about twelve times as fast at an age near 7,000 hours."""
    since_onset = np.maximum(_HOURS - 8000 * rng.weibull(3), 0)
    return (0.05 * _HOURS + 0.55 * rng.lognormal(0, 0.25) * since_onset) / 1000


def _world(draw_path: Callable[..., np.ndarray], rng: np.random.Generator) -> tuple[int, int]:
    """Return how many parts were sent out for the time given a 90% chance, and how many lasted."""
    paths, parts = [draw_path(rng) for _ in range(_PARTS)], []
    for unit, path in enumerate(paths):
        hours = np.cumsum(rng.uniform(500, 1500, rng.integers(2, 15)))
        readings = np.interp(hours, _HOURS, path) + rng.normal(0, 0.05, len(hours))
        # A part leaves the records with its first reading past the limit.
        kept = np.cumsum(np.r_[0, readings[:-1] >= _LIMIT]) == 0
        parts.append(pd.DataFrame({"unit": unit, "hours": hours, "reading": readings})[kept])
    settings = {"seed": harness.seed_from(rng), "chains": 2, "draws": 400, "resets": "none"}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        table = condition.fit(pd.concat(parts), limit=_LIMIT, **settings).table("time_to_limit")
    lasted = [
        paths[int(row.unit)][(row.age <= _HOURS) & (row.age + row.measure_by + 20 > _HOURS)].max()
        < _LIMIT
        for row in table[table["measure_by"] > 0].itertuples()
    ]
    return len(lasted), sum(lasted)


def missions() -> pd.DataFrame:
    """Check that missions given a 90% chance succeed 88 to 95% of the time."""
    rows = []
    for draw_path in (gamma_path, wiener_path, late_onset_path):
        name = draw_path.__name__
        sent, lasted = np.array([*harness.repeat(partial(_world, draw_path), name, _WORLDS)]).T
        share = lasted.sum() / sent.sum()
        error = np.linalg.norm(lasted - share * sent) / sent.sum()
        rows.append((name, _WORLDS, sent.sum(), share, error, 0.88 <= share <= 0.95))
    columns = ["paths", "fleets", "missions", "succeeded", "standard_error", "as_expected"]
    return pd.DataFrame(rows, columns=columns)


CASES = [harness.Case("condition readings", _replicate)]
CHECKS = [missions]
