"""Sample a checked problem, and gather what a result keeps."""

from typing import Any

from shipstan.engine import Sampler
from shipstan.mpt.model import priors, sampling, sensitivity
from shipstan.mpt.model.fitted import FittedTree
from shipstan.mpt.model.reading import Problem
from shipstan.mpt.options import Options


def fit_problem(
    problem: Problem, options: Options, sampler: Sampler, **details: Any
) -> dict[str, Any]:
    """Return the fields of a result. ``details`` are kept with it."""
    tree, observations = problem.tree, problem.observations
    prior = priors.prior_of(tree, observations, options)
    posterior = sampling.posterior(tree, observations.counts, options.pooling, prior, sampler)
    side_fits = sensitivity.side_fits(FittedTree(tree, observations, posterior, options, sampler))
    tables, facts = observations.packed()
    return {
        "options": options,
        "sampler": sampler,
        "posterior": posterior,
        "data": tables | {"side_fits": side_fits},
        "details": facts | {"tree": tree.to_json(), **details},
        "inputs": problem.inputs,
        "reading": problem.reading,
    }
