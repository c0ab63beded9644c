"""Sample a checked tree and its counts, and gather what a result keeps."""

from typing import Any

from shipstan.engine import Sampler
from shipstan.mpt.model import priors, sampling, sensitivity
from shipstan.mpt.model.fitted import FittedTree
from shipstan.mpt.model.reading import FitInput
from shipstan.mpt.options import Options


def fit_fields(
    checked: FitInput, options: Options, sampler: Sampler, **details: Any
) -> dict[str, Any]:
    """Return the fields of a result. ``details`` are kept with it."""
    tree, observations = checked.tree, checked.observations
    prior = priors.prior_of(tree, observations, options)
    posterior = sampling.posterior(tree, observations.counts, options.pooling, prior, sampler)
    refits = sensitivity.refits(FittedTree(tree, observations, posterior, options, sampler))
    tables, facts = observations.packed()
    return {
        "options": options,
        "sampler": sampler,
        "posterior": posterior,
        "data": tables | {"side_fits": refits},
        "details": facts | {"tree": tree.to_json(), **details},
        "inputs": checked.inputs,
        "reading": checked.reading,
    }
