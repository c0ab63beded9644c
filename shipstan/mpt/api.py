"""Fit a process tree."""

from typing import Any

from shipstan.data.sources import Source
from shipstan.engine import Sampler, split_settings
from shipstan.mpt.model import chosen_tree, sampling, sensitivity
from shipstan.mpt.model.estimate import Estimate
from shipstan.mpt.model.reading import Problem, prepare
from shipstan.mpt.options import Options
from shipstan.mpt.result import Result
from shipstan.output import warn_if_unconverged


def fit(data: Source, **options: Any) -> Result:
    """Fit a multinomial process tree to a crew survey, a count table or an event log.

    ``data`` is a path or a DataFrame. The keywords are the fields of ``Options``, such as
    ``tree``, ``index_as``, ``ship_years``, ``pooling`` and ``mission``, and the sampler's, such as
    ``seed``, ``chains``, ``draws`` and ``engine``.
    """
    settings, sampler = split_settings(Options, options)
    return warn_if_unconverged(solve(prepare(data, settings), settings, sampler))


def solve(problem: Problem, options: Options, sampler: Sampler, **details: Any) -> Result:
    """Sample a checked problem. ``details`` are kept with the result."""
    tree, observations = problem.tree, problem.observations
    prior = chosen_tree.prior_of(tree, options)
    posterior = sampling.posterior(tree, observations.counts, options.pooling, prior, sampler)
    side_fits = sensitivity.side_fits(Estimate(tree, observations, posterior, options, sampler))
    tables, facts = observations.packed()
    return Result(
        options=options,
        sampler=sampler,
        posterior=posterior,
        data=tables | {"side_fits": side_fits},
        details=facts | {"tree": tree.to_json(), **details},
        inputs=problem.inputs,
        reading=problem.reading,
    )
