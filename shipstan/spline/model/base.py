"""What every fitted spline model offers: draws of its three layers, and of new records."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from shipstan.engine import Posterior
from shipstan.spline.model.fleet import Fleet

Rng = np.random.Generator
_MOST_CELLS = 4_000_000
_AXES = {
    "ship_sd_by_type": ["type"],
    "archetype_weights": ["basis"],
    "type_weights": ["type", "basis"],
    "ship_weights": ["ship", "basis"],
    "ship_deviation": ["record"],
}


def labelled(raw: Posterior, fleet: Fleet, draws: dict[str, np.ndarray]) -> Posterior:
    """Return a run with these draws in the place of its own, and names along their axes."""
    dims = {name: _AXES[name] for name in draws if name in _AXES}
    coords: dict[str, Sequence[Any]] = {
        "basis": range(1, fleet.basis.size + 1),
        "type": fleet.types,
    }
    coords |= {"ship": fleet.ships} if "ship_weights" in draws else {"record": fleet.record_names}
    return raw.labelled(draws, dims=dims, coords=coords)


@dataclass(frozen=True)
class CurveDraws:
    """Draws of a type's curve or the archetype's, on the model's own scale."""

    #: In ascending order.
    ages: np.ndarray
    #: Shaped (sample, age).
    values: np.ndarray
    #: For each sample, the place of the known type that this is; None for a new type.
    kind: np.ndarray | None = None
    #: For a new type, a standard normal in each sample that sets how much its ships differ.
    ship_sd_score: np.ndarray | float = 0.0

    def at(self, ages: np.ndarray) -> "CurveDraws":
        """Return the same draws at some of the ages."""
        return replace(self, ages=ages, values=self.values[:, np.searchsorted(self.ages, ages)])


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """A posterior, and the fleet that it was fitted to.

    Each layer is drawn from the one above it. Ships that are drawn from the same ``CurveDraws``
    share their uncertainty, as they must when their failures are added up.
    """

    fleet: Fleet
    posterior: Posterior
    #: How many samples each posterior draw gives.
    repeats: int = 1
    #: Whether a type's curve that is rising at the oldest record goes on rising.
    continues_rise: ClassVar[bool] = False

    def with_samples(self, wanted: int, columns: int) -> Self:
        """Return this model with its draws reused, to give at least so many samples.

        An array with very many ``columns`` gets fewer, so that memory stays bounded.
        """
        chains, draws = self.posterior.size
        wanted = min(wanted, _MOST_CELLS // columns + 1)
        return replace(self, repeats=-(-wanted // (chains * draws)))

    def draws(self, name: str, part: int | slice | None = None) -> np.ndarray:
        """Return the samples of a variable, or of one part along its first axis."""
        values = self.posterior[name] if part is None else self.posterior[name][:, part]
        return np.repeat(values, self.repeats, axis=0)

    @cached_property
    def scalars(self) -> list[str]:
        """The names of the parameters that describe the whole fleet."""
        return [name for name, values in self.posterior.draws.items() if values.ndim == 2]

    def archetype(self, ages: np.ndarray, rng: Rng) -> CurveDraws:
        """Draw the curve that the types vary around."""
        return CurveDraws(
            ages, self._curve("archetype", self.draws("archetype_weights"), ages, rng)
        )

    def type_curve(self, kinds: Sequence[int], archetype: CurveDraws, rng: Rng) -> CurveDraws:
        """Draw a type's curve: any of the known ``kinds`` with equal chance, or else a new one."""
        ages, above = archetype.ages, self.draws("archetype_weights")
        departures = [self.draws("type_weights", kind) - above for kind in kinds]
        curves = []
        for departure in departures or [self._new_departure("type", rng)]:
            own = self._curve("type", departure, ages, rng)
            if self.continues_rise:
                own += self.fleet.basis.continued_rise(ages, above + departure)
            curves.append(archetype.values + own)
        if not kinds:
            return CurveDraws(ages, curves[0], ship_sd_score=rng.standard_normal(len(above)))
        samples = np.arange(len(above))
        chosen = samples % len(kinds)
        return CurveDraws(ages, np.array(curves)[chosen, samples], np.array(kinds)[chosen])

    def known_types(self, ages: np.ndarray, rng: Rng) -> list[CurveDraws]:
        """Draw the curves of all the types in the records."""
        archetype = self.archetype(ages, rng)
        return [self.type_curve([kind], archetype, rng) for kind in range(len(self.fleet.types))]

    def curves(
        self, ship: int | None, kinds: Sequence[int], ages: np.ndarray, rng: Rng
    ) -> np.ndarray:
        """Draw all three layers for one ship, and return its own curve."""
        return self.ship(ship, self.type_curve(kinds, self.archetype(ages, rng), rng), rng)

    def predict(self, records: pd.DataFrame, rng: Rng) -> np.ndarray:
        """Draw a value for each record, shaped (sample, record). Its ship or type may be new.

        The records are sorted by type, ship and age, as a fleet's are.
        """
        fleet, parts = self.fleet, []
        archetype = self.archetype(np.unique(records["age"]), rng)
        for kind, of_type in records.groupby("type", sort=False):
            kinds = [fleet.types.index(kind)] if kind in fleet.types else []
            parent = self.type_curve(kinds, archetype, rng)
            for name, own in of_type.groupby("ship", sort=False):
                ship = fleet.ships.index(name) if name in fleet.ships else None
                curves = self.ship(ship, parent.at(own["age"].to_numpy()), rng)
                exposure = own["exposure"].to_numpy() / fleet.usual_exposure
                parts.append(self.observe(curves, exposure, rng))
        return np.hstack(parts)

    def log_likelihood(self) -> np.ndarray:
        """Return each record's log likelihood, shaped (draw, record), on the data's own scale.

        The ship's own departure at that record is integrated out, given its other records.
        Leaving one record out then moves the posterior little, as importance sampling needs.
        """
        fleet, parts = self.fleet, []
        for ship, kind in enumerate(fleet.ship_type):
            own = fleet.of_ship(ship)
            parent = self.draws("type_weights", kind) @ fleet.basis(fleet.ages[own]).T
            parts.append(self._ship_log_likelihood(own, kind, parent))
        return np.hstack(parts)

    def _new_departure(self, layer: str, rng: Rng) -> np.ndarray:
        """Draw the weights of a new type or ship, less those of the layer above."""
        sd = self._coefficient_sd(layer)
        return (sd * rng.standard_normal(sd.shape)) @ self.fleet.basis.cosines().T

    def _curve(self, layer: str, weights: np.ndarray, ages: np.ndarray, rng: Rng) -> np.ndarray:
        """Return a layer's spline, which goes on as a random walk beyond the records."""
        basis = self.fleet.basis
        return weights @ basis(ages).T + basis.random_walk(ages, self._walk_sd(layer), rng)

    @abstractmethod
    def ship(self, ship: int | None, parent: CurveDraws, rng: Rng) -> np.ndarray:
        """Draw the curve of a ship in the records, or with None of a new one, as (sample, age)."""

    @abstractmethod
    def on_data_scale(self, curves: np.ndarray) -> np.ndarray:
        """Return curves in the data's unit, for the usual exposure."""

    @abstractmethod
    def expected(self, curves: np.ndarray, exposure: np.ndarray | float) -> np.ndarray:
        """Return the mean of a new record. ``exposure`` is a multiple of the usual one."""

    @abstractmethod
    def observe(self, curves: np.ndarray, exposure: np.ndarray | float, rng: Rng) -> np.ndarray:
        """Draw new records."""

    @abstractmethod
    def _ship_log_likelihood(self, own: slice, kind: int, parent: np.ndarray) -> np.ndarray:
        """Return that of one ship's records, given its type's curve at their ages."""

    @abstractmethod
    def _coefficient_sd(self, layer: str) -> np.ndarray:
        """Return the sd of a layer's coefficients around those of the layer above."""

    @abstractmethod
    def _walk_sd(self, layer: str) -> np.ndarray:
        """Return the sd of a layer's random walk beyond the records, over as long a span."""
