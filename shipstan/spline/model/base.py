"""What every fitted spline model offers: draws of its three layers, and of new records."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from shipstan.engine import Posterior
from shipstan.spline.model.fleet import Fleet

Rng = np.random.Generator
_MOST_CELLS = 4_000_000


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
        inside = self.draws("archetype_weights") @ self.fleet.basis(ages).T
        return CurveDraws(
            ages, inside + self.fleet.basis.random_walk(ages, self._archetype_walk_sd(), rng)
        )

    def known_type(self, kind: int, archetype: CurveDraws, rng: Rng) -> CurveDraws:
        """Draw the curve of a type in the records."""
        departure = self.draws("type_weights", kind) - self.draws("archetype_weights")
        return self._type(departure, archetype, rng, np.full(len(departure), kind))

    def known_types(self, ages: np.ndarray, rng: Rng) -> list[CurveDraws]:
        """Draw the curves of all the types in the records."""
        archetype = self.archetype(ages, rng)
        return [self.known_type(kind, archetype, rng) for kind in range(len(self.fleet.types))]

    def new_type(self, archetype: CurveDraws, rng: Rng) -> CurveDraws:
        """Draw the curve of a type of which nothing is known."""
        sd = self._type_sd()
        departure = (sd * rng.standard_normal(sd.shape)) @ self.fleet.basis.cosines().T
        curve = self._type(departure, archetype, rng, None)
        return replace(curve, ship_sd_score=rng.standard_normal(len(sd)))

    def type_like(self, kinds: Sequence[int], archetype: CurveDraws, rng: Rng) -> CurveDraws:
        """Draw the curve of a type that is as likely to match one of ``kinds`` as another."""
        curves = np.array([self.known_type(kind, archetype, rng).values for kind in kinds])
        samples = np.arange(curves.shape[1])
        chosen = samples % len(kinds)
        return CurveDraws(archetype.ages, curves[chosen, samples], np.array(kinds)[chosen])

    def _type(
        self, departure: np.ndarray, archetype: CurveDraws, rng: Rng, kind: np.ndarray | None
    ) -> CurveDraws:
        basis, ages = self.fleet.basis, archetype.ages
        own = departure @ basis(ages).T + basis.random_walk(ages, self._type_walk_sd(), rng)
        if self.continues_rise:
            own += basis.continued_rise(ages, self.draws("archetype_weights") + departure)
        return CurveDraws(ages, archetype.values + own, kind)

    def predict(self, records: pd.DataFrame, rng: Rng) -> np.ndarray:
        """Draw a value for each record, shaped (sample, record). Its ship or type may be new.

        The records are sorted by type, ship and age, as a fleet's are.
        """
        fleet, parts = self.fleet, []
        archetype = self.archetype(np.unique(records["age"]), rng)
        for kind, of_type in records.groupby("type", sort=False):
            if kind in fleet.types:
                parent = self.known_type(fleet.types.index(kind), archetype, rng)
            else:
                parent = self.new_type(archetype, rng)
            for name, own in of_type.groupby("ship", sort=False):
                ship = fleet.ships.index(name) if name in fleet.ships else None
                curves = self.ship(ship, parent.at(own["age"].to_numpy()), rng)
                exposure = own["exposure"].to_numpy() / fleet.usual_exposure
                parts.append(self.observe(curves, exposure, rng))
        return np.hstack(parts)

    def ship(self, ship: int | None, parent: CurveDraws, rng: Rng) -> np.ndarray:
        """Draw the curve of a ship in the records or, with None, of a new one."""
        return self.new_ship(parent, rng) if ship is None else self.known_ship(ship, parent, rng)

    @abstractmethod
    def known_ship(self, ship: int, parent: CurveDraws, rng: Rng) -> np.ndarray:
        """Draw the curve of a ship in the records, given its type's, shaped (sample, age)."""

    @abstractmethod
    def new_ship(self, parent: CurveDraws, rng: Rng) -> np.ndarray:
        """Draw the curve of a ship with no records, shaped (sample, age)."""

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
    def log_likelihood(self) -> np.ndarray:
        """Return each record's log likelihood, shaped (draw, record), on the data's own scale.

        The ship's own departure at that record is integrated out, given its other records.
        Leaving one record out then moves the posterior little, as importance sampling needs.
        """

    @abstractmethod
    def _type_sd(self) -> np.ndarray:
        """Return the sd of a type's coefficients around the archetype's, for each sample."""

    @abstractmethod
    def _archetype_walk_sd(self) -> np.ndarray:
        """Return the sd of the archetype's random walk beyond the records, over as long a span."""

    @abstractmethod
    def _type_walk_sd(self) -> np.ndarray:
        """Return the same for a type's departure from the archetype."""
