"""The records of a fleet, with the indices and the basis that every model of them needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.errors import InputError, suggestion
from shipstan.spline.measures.curves import Basis, Transform


@dataclass(frozen=True, eq=False)
class Fleet:
    """Records with the columns type, ship, age, value and exposure, sorted by the first three."""

    records: pd.DataFrame
    basis: Basis

    @staticmethod
    def of(records: pd.DataFrame, knots: int, degree: int) -> "Fleet":
        """Return the fleet whose knots span the ages of ``records``."""
        first, last = float(records["age"].min()), float(records["age"].max())
        basis = Basis(first, max(last, first + 1), knots, degree)
        return Fleet(records.reset_index(drop=True), basis)

    @cached_property
    def ages(self) -> np.ndarray:
        return self.records["age"].to_numpy(float)

    @cached_property
    def values(self) -> np.ndarray:
        return self.records["value"].to_numpy(float)

    @property
    def from_log(self) -> bool:
        """Whether a log was counted. Its records also say when each ship's observation ends."""
        return "end" in self.records

    @cached_property
    def usual_exposure(self) -> float:
        """A whole period of a log, or else the median exposure. Curves are stated for it."""
        return 1.0 if self.from_log else float(self.records["exposure"].median())

    @cached_property
    def exposures(self) -> np.ndarray:
        """Each record's exposure, as a multiple of the usual one."""
        return self.records["exposure"].to_numpy(float) / self.usual_exposure

    @cached_property
    def are_counts(self) -> bool:
        return bool(np.all((self.values >= 0) & (self.values % 1 == 0)))

    @cached_property
    def transform(self) -> Transform:
        """The transform of the values for the usual exposure."""
        return Transform.fitted_to(self.values / self.exposures)

    @cached_property
    def scores(self) -> np.ndarray:
        """What that transform makes of them."""
        return self.transform(self.values / self.exposures)

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        """Return values for the usual exposure. They are negative only if some records are."""
        return np.maximum(self.transform.inverse(scores), 0 if self.values.min() >= 0 else -np.inf)

    @cached_property
    def types(self) -> list[str]:
        return list(self.records["type"].unique())

    @cached_property
    def ships(self) -> list[str]:
        return list(self.records["ship"].unique())

    @cached_property
    def record_names(self) -> list[str]:
        return [
            f"{ship} at {age:g}" for ship, age in zip(self.records["ship"], self.ages, strict=True)
        ]

    @cached_property
    def record_ship(self) -> np.ndarray:
        """Each record's place in ``ships``."""
        return pd.factorize(self.records["ship"])[0]

    @cached_property
    def record_type(self) -> np.ndarray:
        """Each record's place in ``types``."""
        return pd.factorize(self.records["type"])[0]

    @cached_property
    def records_before(self) -> np.ndarray:
        """The number of records ahead of each ship, then that of all of them."""
        return counts_before(self.record_ship)

    @cached_property
    def ship_type(self) -> np.ndarray:
        """Each ship's place in ``types``."""
        return self.record_type[self.records_before[:-1]]

    @cached_property
    def last_ages(self) -> np.ndarray:
        """The age at which each ship's records end."""
        ends = self.records["end"].to_numpy(float) if self.from_log else self.ages
        return ends[self.records_before[1:] - 1]

    @property
    def starting_age(self) -> int:
        """The age of a ship's first year: 1, unless the records count from 0."""
        return 0 if self.basis.first < 1 else 1

    @cached_property
    def age_ranges(self) -> np.ndarray:
        """The youngest and the oldest age in each type's records, shaped (type, 2)."""
        return self.records["age"].groupby(self.record_type).agg(["min", "max"]).to_numpy(float)

    def extrapolated(self, kinds: Sequence[int], ages: np.ndarray) -> np.ndarray:
        """Tell for each age whether it is outside the records of any of these types, or of all."""
        if not kinds:
            return self.basis.beyond(ages)
        first, last = self.age_ranges[list(kinds)].T
        return (ages < first.max()) | (ages > last.min())

    def of_ship(self, ship: int) -> slice:
        """Return where a ship's records are."""
        return slice(self.records_before[ship], self.records_before[ship + 1])


def counts_before(groups: np.ndarray) -> np.ndarray:
    """Return how many items come before each group, then how many there are."""
    return np.concatenate([[0], np.cumsum(np.bincount(groups))])


def find_name(what: str, name: object, names: list[str]) -> int:
    """Return the place of a ship or a type among the names, whatever its letter case."""
    folded = [fold(known) for known in names]
    if fold(str(name)) not in folded:
        raise InputError(
            f"There is no {what} {str(name)!r} in the records.{suggestion(str(name), names)} "
            f"The {what}s are {list_some(names, 8)}."
        )
    return folded.index(fold(str(name)))
