"""The three models by name, a fit of one with its options, and the ages and ships asked of it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from shipstan.data.ages.steps import MOST_AGES, AgeStep
from shipstan.data.files.column import fold
from shipstan.engine import Posterior, Sampler
from shipstan.errors import InputError
from shipstan.options import ship_or_unit
from shipstan.spline.model import counts, gaussian
from shipstan.spline.model.base import Model
from shipstan.spline.model.fleet import Fleet, find_name
from shipstan.spline.options import Options

DESCRIPTIONS = {
    "counts": "negative binomial counts, with ship deviations that persist",
    "gaussian": "Gaussian on Yeo-Johnson transformed values, with a learned archetype",
    "paper": "Gaussian on Yeo-Johnson transformed values, as in Moon and Choi (2020)",
}
#: One age, several, or text such as "1-31" or "5,10-12".
Ages: TypeAlias = str | float | Iterable[float]
#: One name, several, or text such as "A,B".
Names: TypeAlias = str | int | Iterable[str | int]
_PART = re.compile(r"(\d+(?:\.\d+)?)(?:\s*(?:-|:|\.\.)\s*(\d+(?:\.\d+)?))?")


def sample_model(name: str, fleet: Fleet, sampler: Sampler) -> Model:
    """Fit a model. Its transform and pre-fit see only ``fleet``."""
    if name == "counts":
        posterior = counts.sample_posterior(fleet, counts.overall_rate(fleet), sampler)
    else:
        scores = fleet.scores
        archetype = gaussian.prefit(fleet.basis, fleet.ages, scores) if name == "paper" else None
        posterior = gaussian.sample_posterior(fleet, scores, archetype, sampler)
    return model_of(name, fleet, posterior)


def model_of(name: str, fleet: Fleet, posterior: Posterior) -> Model:
    """Return the model that has these draws."""
    return (counts.CountModel if name == "counts" else gaussian.GaussianModel)(fleet, posterior)


class ShipChoice(NamedTuple):
    """A ship in service; or else a new ship, of one of ``kinds`` or, with none, of a new type."""

    description: str
    ship: int | None = None
    kinds: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class FleetFit:
    """All that the tables, figures and sentences are made from."""

    name: str
    model: Model
    options: Options
    sampler: Sampler
    step: AgeStep
    #: The header of the exposure column, if there is one.
    exposure_name: str | None

    @property
    def fleet(self) -> Fleet:
        return self.model.fleet

    @property
    def exposure(self) -> float:
        """A forecast year's exposure, as a multiple of the usual one."""
        return (self.options.exposure or self.fleet.usual_exposure) / self.fleet.usual_exposure

    @property
    def shares(self) -> np.ndarray:
        """The share of each successive year that lies within the spares period."""
        return year_shares(self.options.spares_period or self.step.size, self.step, self.name)

    def ages(self, ages: Ages | None) -> np.ndarray:
        """Return a user's ages in periods; by default, the whole ones that the records span."""
        return self.fleet.basis.whole_ages() if ages is None else parse_ages(ages, self.step.size)

    def changed(self, **given: Any) -> "FleetFit":
        """Return the fit with those options changed that are not None."""
        changes = {name: value for name, value in given.items() if value is not None}
        options = Options.parse(self.options.model_dump(exclude_unset=True) | changes)
        return replace(self, options=options)

    def choice(
        self,
        ship: object = None,
        kind: object = None,
        like: Names | None = None,
        unit: object = None,
    ) -> ShipChoice:
        """Return the ship that is meant. At most one of these may be given."""
        fleet, ship = self.fleet, ship_or_unit(ship, unit)
        if sum(given is not None for given in (ship, kind, like)) > 1:
            raise InputError("Give only one of --ship, --type and --like.")
        if ship is not None:
            place = find_name("ship", ship, fleet.ships)
            return ShipChoice(f"ship {fleet.ships[place]}", place, (int(fleet.ship_type[place]),))
        if kind is not None:
            place = find_name("type", kind, fleet.types)
            return ShipChoice(f"a new ship of type {fleet.types[place]}", kinds=(place,))
        if like is None:
            return ShipChoice("a ship of a new type")
        kinds = sorted(find_names("type", like, fleet.types))
        listed = " or ".join(fleet.types[place] for place in kinds)
        return ShipChoice(f"a ship of a new type like {listed}", kinds=tuple(kinds))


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


def find_names(what: str, names: Names, known: list[str]) -> list[int]:
    """Return the places of some ships or types among the known ones, each once."""
    return list(dict.fromkeys(find_name(what, name, known) for name in parse_names(names, known)))
