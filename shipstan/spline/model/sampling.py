"""The three models by name: sample one, or rebuild it from saved draws."""

from typing import Literal

from shipstan.engine import Posterior, Sampler
from shipstan.spline.model import counts, gaussian
from shipstan.spline.model.base import Model
from shipstan.spline.model.fleet import Fleet

ModelName = Literal["counts", "gaussian", "paper"]

DESCRIPTIONS: dict[ModelName, str] = {
    "counts": "negative binomial counts, with ship deviations that persist",
    "gaussian": "Gaussian on Yeo-Johnson transformed values, with a learned archetype",
    "paper": "Gaussian on Yeo-Johnson transformed values, as in Moon and Choi (2020)",
}


def sample_model(name: ModelName, fleet: Fleet, sampler: Sampler) -> Model:
    """Fit a model. Its transform and pre-fit see only ``fleet``."""
    if name == "counts":
        posterior = counts.sample_posterior(fleet, counts.overall_rate(fleet), sampler)
    else:
        scores = gaussian.standardise(fleet)[1]
        archetype = gaussian.prefit(fleet.basis, fleet.ages, scores) if name == "paper" else None
        posterior = gaussian.sample_posterior(fleet, scores, archetype, sampler)
    return model_of(name, fleet, posterior)


def model_of(name: ModelName, fleet: Fleet, posterior: Posterior) -> Model:
    """Return the model that has these draws."""
    return (counts.CountModel if name == "counts" else gaussian.GaussianModel)(fleet, posterior)
