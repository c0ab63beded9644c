"""Draws of one layer's levels: where they stand when the records end, and how they then move."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from shipstan.nhpp.model.parts.levels import (
    DISPERSIONS,
    EDGES,
    LOG_LEVELS,
    MOTIONS,
    PERIODS,
    Levels,
)
from shipstan.simulation.choices import pick, stratified

#: The periods ahead at which levels move on. They are held from half the records' span ahead.
AHEAD = np.array([0, 1 / 48, 1 / 12, 1 / 6, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 1]) * (PERIODS / 2)


class LevelDraws:
    """Every unit uses the same random numbers, in an order of its own."""

    def __init__(
        self,
        term: Levels,
        fitted: Callable[[str], np.ndarray],
        draws: int,
        rng: np.random.Generator,
    ) -> None:
        """``fitted`` gives the arrays of the layer's ``Estimate`` by name."""
        self._term, self._fitted, size = term, fitted, (draws, term.width)
        setting = pick(fitted("setting").reshape(1, -1), stratified(rng, draws, 1))
        dispersion, motion = np.divmod(setting, len(MOTIONS))
        self._dispersion = np.array(list(DISPERSIONS))[dispersion]
        #: In each step ahead, the share of its present value that a log level has kept, and what
        #: has been added to it.
        self._kept, self._added = np.swapaxes(self._steps(motion, rng), 0, 1).astype("f4")
        self._uniform, self._gamma = stratified(rng, *size), rng.gamma(self._dispersion, size=size)

    def of_unit(self, unit: int | None, rng: np.random.Generator) -> Callable[[float], np.ndarray]:
        """Return what gives a unit's level at some periods after the end of the records.

        Before the end, as for a unit that is younger than its sisters, it is the level that was
        fitted for that period, and is as uncertain as the last. All modes may share one column.
        """
        term, fitted, draws = self._term, self._fitted, len(self._uniform)
        order = rng.permutation(draws) if term.by_unit else np.arange(draws)
        group = fitted("group").reshape(-1, term.width)[(unit or 0) * term.by_unit]
        chances, (events, expected) = fitted("last_level")[group], fitted("last_count")[group].T
        if unit is None and term.by_unit:
            chances = np.tile(fitted("first_level"), (term.width, 1))
            events, expected = 0 * events, 0 * expected
        last = LOG_LEVELS.astype("f4")[pick(chances, self._uniform[order])]
        # The records end within their last period, so its gamma factor goes on for the first step.
        gamma, seen = self._gamma[order], np.flatnonzero(events)
        gamma[:, seen] += rng.gamma(events[seen], size=(draws, len(seen)))
        gamma = (gamma / (self._dispersion[order] + expected * np.exp(last))).astype("f4")

        @lru_cache(1)
        def in_step(step: int) -> np.ndarray:
            if step < 0:
                then = fitted("mean_factor")[group, step]
                return np.exp(last) * (then / (chances @ np.exp(LOG_LEVELS)))
            level = np.exp(self._kept[step][order] * last + self._added[step][order])
            return level if step else level * gamma

        edges = np.r_[EDGES[1:], AHEAD[1:]]
        return lambda ahead: in_step(int(np.searchsorted(edges, ahead)) + 1 - len(EDGES))

    def _steps(
        self, motion: np.ndarray, rng: np.random.Generator
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Let the levels drift and jump, and give each step but the first a new gamma factor."""
        size, (deviation, pull, chance) = (len(motion), self._term.width), MOTIONS.T[:, motion]
        landings = self._term.prior.after_a_jump[motion[:, 0]]
        kept, added = np.ones(size), np.zeros(size)
        steps: list[tuple[np.ndarray, np.ndarray]] = []
        middles = np.r_[0, (AHEAD[:-1] + AHEAD[1:]) / 2]
        for passed, length in zip(np.diff(middles), np.diff(AHEAD), strict=True):
            left, jumped = np.exp(-pull * passed), stratified(rng, *size) / (chance * passed)
            variance = deviation**2 * passed * left
            drifted = left * added + np.sqrt(variance) * rng.standard_normal(size) - variance / 4
            after = LOG_LEVELS[pick(landings, np.minimum(jumped, 1).T).T]
            kept, added = np.where(jumped < 1, 0, left * kept), np.where(jumped < 1, after, drifted)
            shape = np.broadcast_to(self._dispersion * max(length, 1), size)
            gamma = rng.gamma(shape, 1 / shape) if steps else 1
            steps.append((kept, added + np.log(gamma + 1e-300)))
        # Further ahead, changes come and go. So a level keeps what it has not lost by its pull.
        return [*steps, (np.exp(-pull * AHEAD[-1]) + 0 * added, 0 * added)]
