"""What a user asks of a fitted model: which ages, and which ships."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from shipstan.data.ages.steps import MOST_AGES, AgeStep
from shipstan.data.files.column import fold
from shipstan.errors import InputError
from shipstan.spline.model.base import CurveDraws, Model, Rng
from shipstan.spline.model.fleet import Fleet

#: One age, several, or text such as "1-31" or "5,10-12".
Ages: TypeAlias = str | float | Iterable[float]
#: One name, several, or text such as "A,B".
Names: TypeAlias = str | int | Iterable[str | int]

_PART = re.compile(r"(\d+(?:\.\d+)?)(?:\s*(?:-|:|\.\.)\s*(\d+(?:\.\d+)?))?")


def parse_ages(ages: Ages, step: float = 1) -> np.ndarray:
    """Return distinct ages in periods of ``step``, ascending; integers, if they are all whole."""
    if isinstance(ages, str):
        listed = np.concatenate([_range(part.strip(), ages, step) for part in ages.split(",")])
    else:
        try:
            listed = np.array(list(ages) if isinstance(ages, Iterable) else [ages], float)
        except (TypeError, ValueError):
            raise InputError(f"The ages must be numbers, and {ages!r} is not.") from None
    found = np.unique(np.round(listed / step, 9))
    if not len(found) or not np.all((found >= 0) & (found < 1e9)):
        raise InputError("Give at least one age, and only finite ages of zero or more.")
    if len(found) > MOST_AGES:
        raise InputError(f"That is more than the limit of {MOST_AGES:,} ages.")
    return found.astype(int) if np.all(found % 1 == 0) else found


def _range(part: str, whole: str, step: float) -> np.ndarray:
    match = _PART.fullmatch(part)
    if match is None or float(match[2] or match[1]) < float(match[1]):
        raise InputError(f"{whole!r} is not a list of ages, such as 1-31 or 5,10-12.")
    first, last = float(match[1]), float(match[2] or match[1])
    return first + step * np.arange(int(min((last - first) / step + 1e-9, MOST_AGES)) + 1)


def year_shares(period: str | float, step: AgeStep, model: str) -> np.ndarray:
    """Return the share of each successive year that lies within the spares period."""
    shares = step.shares(period)
    if shares[-1] < 1 - 1e-9 and model != "counts":
        raise InputError(
            f"The spares period {period!r} is not a multiple of {step.length(1)}, and only the "
            "count model can divide one."
        )
    return shares


def parse_names(names: Names, known: list[str]) -> list[str]:
    """Return a list of names. Text is split at commas, unless it is a known name as it stands."""
    items = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    whole = set(map(fold, known))
    found = [
        part.strip()
        for item in map(str, items)
        for part in ([item] if fold(item) in whole else item.split(","))
        if part.strip()
    ]
    if not found:
        raise InputError("The list of names is empty.")
    return found


@dataclass(frozen=True)
class ShipChoice:
    """A ship in service; or else a new ship, of one of ``kinds`` or, with none, of a new type."""

    description: str
    ship: int | None = None
    kinds: tuple[int, ...] = ()

    @staticmethod
    def named(
        fleet: Fleet, ship: str | int | None, kind: str | int | None, like: Names | None
    ) -> "ShipChoice":
        """Return the ship that is meant. At most one of the three may be given."""
        if sum(given is not None for given in (ship, kind, like)) > 1:
            raise InputError("Give only one of --ship, --type and --like.")
        if ship is not None:
            place = fleet.find_ship(ship)
            return ShipChoice(f"ship {fleet.ships[place]}", place, (int(fleet.ship_type[place]),))
        if kind is not None:
            place = fleet.find_type(kind)
            return ShipChoice(f"a new ship of type {fleet.types[place]}", kinds=(place,))
        if like is None:
            return ShipChoice("a ship of a new type")
        kinds = sorted({fleet.find_type(name) for name in parse_names(like, fleet.types)})
        listed = " or ".join(fleet.types[place] for place in kinds)
        return ShipChoice(f"a ship of a new type like {listed}", kinds=tuple(kinds))

    def type_curve(self, model: Model, ages: np.ndarray, rng: Rng) -> CurveDraws:
        """Draw the curve of this ship's type."""
        archetype = model.archetype(ages, rng)
        if self.kinds:
            return model.type_like(self.kinds, archetype, rng)
        return model.new_type(archetype, rng)

    def curves(self, model: Model, ages: np.ndarray, rng: Rng) -> np.ndarray:
        """Draw this ship's own curve, shaped (sample, age)."""
        return model.ship(self.ship, self.type_curve(model, ages, rng), rng)
