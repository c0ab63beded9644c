"""Units that seem not to have a wearing part, or to have a make of it that lasts far longer.

Unless they are told apart, pooling lowers the part's rate on the units that do have it.
"""

from dataclasses import dataclass

import numpy as np

from shipstan.nhpp import priors
from shipstan.nhpp.model.parts.wear import Part


def relative_pace(repairs: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Return each unit's rate of repairs over the fleet's, drawn towards 1 where it has few."""
    usual = exposure * repairs.sum() / exposure.sum()
    return (repairs + priors.USUAL_REPAIRS) / (usual + priors.USUAL_REPAIRS)


@dataclass(frozen=True)
class Presence:
    """The posterior of each unit's factor on the rate of one part.

    It is 1 if the unit is like its sisters, and 0 if it lacks the part. For another make it is
    exponential, with a mean of 1 beforehand.
    """

    #: The probability that a unit is like its sisters, and that it has another make.
    alike: np.ndarray
    other_make: np.ndarray
    #: The mean factor if it has another make.
    level: np.ndarray

    @staticmethod
    def given_none(missing: np.ndarray, spared: np.ndarray, named: np.ndarray) -> "Presence":
        """Return it where the ``spared`` units had none of the ``missing`` events expected.

        A unit whose records have ``named`` the part, if only in a check, does not lack it.
        """
        alike, other_make, lacks = priors.PRESENCE
        level = 1 / (1 + missing)
        weights = np.array([alike * np.exp(-missing), other_make * level])
        weights /= weights.sum(axis=0) + lacks * ~named
        return Presence(np.where(spared, weights[0], 1.0), spared * weights[1], level)

    @staticmethod
    def of(part: Part) -> "Presence":
        records = part.records
        rest = records.repairs[records.repairs["component"] != part.component]
        others = np.bincount(rest["unit"], rest["count"], records.units)
        # A unit on which all else is quiet would have had fewer of these events too.
        pace = np.minimum(relative_pace(others, records.exposure), 1)
        missing = len(part.events) * pace * part.watched / (part.watched @ ~part.spared)
        own = records.events[records.events["component"] == part.component]
        named = np.isin(np.arange(records.units), own["unit"])
        # With one component, a unit's own rate already says how it differs.
        return Presence.given_none(missing, part.spared & (records.components > 1), named)

    @property
    def mean(self) -> np.ndarray:
        return self.alike + self.other_make * self.level

    def draw(self, unit: int, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draw one unit's factor."""
        luck, alike = rng.random(size), self.alike[unit]
        cases = [luck < alike, luck < alike + self.other_make[unit]]
        return np.select(cases, [1.0, rng.exponential(self.level[unit], size)], 0.0)
