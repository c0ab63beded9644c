"""Members that run one at a time, on a grid of times along the last axis.

Step j is the time from point j - 1 to point j, and step 0 is the first instant. Hazards are taken
as constant within a step, which is exact for a pair with constant rates.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import exprel

#: From the chance of being started in each step, and the hazard in that step of what it relieves,
#: a spare gives its chance of running at each point.
Spare = Callable[[np.ndarray, np.ndarray], np.ndarray]


def carried(duty: np.ndarray, spares: Iterable[tuple[float, Spare]]) -> np.ndarray:
    """Return the chance that some member runs. If a spare fails to start, the next is tried."""
    wanted = -np.diff(duty, prepend=1.0)
    haste = np.where(duty > 0, -np.diff(np.log(np.maximum(duty, 1e-300)), prepend=0.0), 0)
    total = duty
    for start_chance, spare in spares:
        running = spare(start_chance * wanted, np.maximum(haste, 0))
        total = total + running
        wanted, haste = wanted - np.diff(running, prepend=0.0), np.zeros(duty.shape[-1])
    return total


def in_series(hazard: np.ndarray, ready: np.ndarray) -> Spare:
    """Return a spare with no redundancy of its own.

    It meets ``hazard`` only while it runs. ``ready`` is the chance that nothing else stops it.
    """
    steps = np.maximum(np.diff(hazard, prepend=0.0), 0)

    def running(started: np.ndarray, haste: np.ndarray) -> np.ndarray:
        to_step_end = np.exp(-np.minimum(haste, steps)) * exprel(-abs(haste - steps))
        chances, kept = started * to_step_end / exprel(-haste), np.exp(-steps)
        for step in range(1, chances.shape[-1]):
            chances[..., step] += chances[..., step - 1] * kept[..., step]
        return chances * ready

    return running


def of_any_kind(lasting: Callable[[int], np.ndarray]) -> Spare:
    """Return a spare, given its chance of running at each point if it started at a given one."""

    def running(started: np.ndarray, haste: np.ndarray) -> np.ndarray:
        points = np.arange(started.shape[-1])
        bounded = np.clip(haste, 1e-4, 500)
        late = 1 / bounded - 1 / np.expm1(bounded)  # The mean place of a start within its step.
        before = lasting(0)
        total = started[..., :1] * before
        for step in points[1:]:
            after = lasting(step)
            curve = before + late[..., [step]] * (after - before)
            total, before = total + started[..., [step]] * curve * (points >= step), after
        return total

    return running
