"""The reading at which parts fail, learned from where their paths stood when their lives ended.

Each part has its own level, which is normal across parts. It may also fail at random, at a
constant rate, whatever it reads. The posterior of those three numbers is summed on a grid.
"""

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr, softmax

from shipstan.condition.paths import Paths, State

#: The grids of the levels' coefficient of variation, and of random failures over all failures.
_VARIATION = np.geomspace(0.01, 0.5, 14)[:, None]
_RANDOM_SHARE = np.linspace(0.05, 1.45, 15) ** 2


def failure_levels(
    paths: Paths, state: State, lives: pd.DataFrame, parts: int, rng: np.random.Generator
) -> np.ndarray | None:
    """Return draws of the level for some parts, shaped (draw, part).

    ``state`` is that of ``lives`` at their last readings. It returns None unless more than one
    of their failures is put down to wear.
    """
    failed, age = lives["failed"].to_numpy(), (lives["end"] - lives["born"]).to_numpy()
    if failed.sum() < 2:
        return None
    end, scale = paths.advanced(state, age), paths.scale

    def wear(level: np.ndarray) -> np.ndarray:
        return (paths.reading(level) - scale.base) / scale.rise

    low, level, high = np.quantile(
        wear(rng.normal(end.level, np.sqrt(end.level_var))), ndtr([-1, 0, 1]), axis=0
    )
    last_step = wear(end.level) - wear(
        end.level - end.slope * (end.clock - paths.clock(0.99 * age))
    )
    speed = np.maximum(np.median(last_step, axis=0) / (0.01 * age + 1e-300), 1e-300)[failed]

    means = np.linspace(0, 2 * max(np.quantile(level, 0.95), 1), 401)[1:, None, None]
    spread = np.hypot(means * _VARIATION, (high - low) / 2)
    margin = (means - level) / spread
    outlasted = log_ndtr(margin)
    by_wear = np.log(speed / np.sqrt(2 * np.pi)) - (np.log(spread) + margin**2 / 2)[..., failed]
    log_posterior, worn = [], []
    for expected in _RANDOM_SHARE * failed.sum():
        either = np.logaddexp(by_wear, np.log(expected / age.sum()) + outlasted[..., failed])
        log_posterior.append(either.sum(axis=2) + outlasted[..., ~failed].sum(axis=2) - expected)
        worn.append(np.exp(by_wear - either).sum(axis=2))
    weights = softmax(log_posterior)
    if np.sum(weights * worn) <= 1:
        return None
    weights = weights.sum(axis=0)
    chosen = rng.choice(weights.size, len(state.level), p=weights.ravel())
    mean, variation = np.unravel_index(chosen, weights.shape)
    levels = means[mean, 0] * rng.normal(1, _VARIATION[variation], (len(chosen), parts))
    return scale.base + scale.rise * levels
