"""A fitted model together with its options and its unit of age."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shipstan.data.ages.steps import AgeStep
from shipstan.engine import Sampler
from shipstan.spline.model.base import Model
from shipstan.spline.model.fleet import Fleet
from shipstan.spline.model.requests import Ages, parse_ages, year_shares
from shipstan.spline.model.sampling import ModelName
from shipstan.spline.options import Options


@dataclass(frozen=True, eq=False)
class FleetFit:
    """All that the tables, figures and sentences are made from."""

    name: ModelName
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
        return replace(
            self, options=Options.parse(self.options.model_dump(exclude_unset=True) | changes)
        )
