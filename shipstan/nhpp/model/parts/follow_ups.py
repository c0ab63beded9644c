"""Stops that come in quick runs, where one fault brings several stops within minutes or hours.

If the rate of these follow-ups rose with the unit's own rate, the length of a run would grow
without bound. So each stop that starts a run has a number of follow-ups of its own, which drifts
with age across the fleet. ``stan/nhpp_drift.stan`` fits how far.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shipstan.nhpp import priors
from shipstan.nhpp.model.parts.drift import GammaDrift
from shipstan.nhpp.model.parts.layout import Layout

#: The weight that the timing of a follow-up keeps for each band that has passed since.
_MEMORY = 0.5


@dataclass(frozen=True)
class FollowUps:
    """The follow-ups in each band of age, and the runs that they belonged to."""

    layout: Layout

    @cached_property
    def _counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The follow-ups by band and state, and the runs by band."""
        layout, states = self.layout, self.layout.follow_up_states
        band = layout.band_of(layout.stops.events["time"].to_numpy())
        place = band * (states + 1) + np.minimum(layout.state_of_stop, states)
        counts = np.bincount(place, None, layout.bands * (states + 1)).reshape(layout.bands, -1)
        return counts[:, :-1], counts[:, -1]

    @property
    def mean(self) -> float:
        """The follow-ups in a run, over all the records."""
        return float(self._counts[0].sum() / self._counts[1].sum())

    def fields(self) -> dict[str, Any]:
        """Return the data of the drift. Counts of runs are geometric, so they are scaled down."""
        events, expected = self._counts[0].sum(axis=1), self._counts[1] * self.mean
        counts = {"events": events / (1 + self.mean), "expected": expected / (1 + self.mean)}
        return counts | {
            "series": 1,
            "relative_size": [1.0],
            "periods": len(events),
            "drift_scale": priors.FOLLOW_UP_DRIFT,
        }

    def drift(
        self, size: np.ndarray, persistence: np.ndarray, rng: np.random.Generator
    ) -> GammaDrift:
        """Draw the factor on the mean in each band, with the doubt about that mean."""
        fields = self.fields()
        size = np.sqrt(size**2 + 1 / fields["events"].sum())
        return GammaDrift(fields["events"], fields["expected"], size, persistence, rng)

    def chances(self, factor: np.ndarray) -> np.ndarray:
        """Return the chance that a follow-up comes in each state that a unit reaches with none."""
        timing = _MEMORY ** np.arange(self.layout.bands)[::-1] @ self._counts[0]
        timing = timing + self._counts[0].sum(axis=0) / self._counts[0].sum()
        each = timing / timing.sum() * self.mean * factor / (1 + self.mean * factor)
        return each / (1 - each.cumsum(axis=1) + each)
