"""Fit the autonomy degrees to an event log."""

from dataclasses import replace
from typing import Any

from shipstan.autonomy.limit_state import AVAILABLE, NEEDED, counted_kinds
from shipstan.autonomy.options import Options
from shipstan.autonomy.result import Result
from shipstan.data.logs.events import read_log
from shipstan.data.sources import Reading, Source
from shipstan.engine import Posterior, Sampler, split_settings
from shipstan.forecast.stated import Statements
from shipstan.nhpp import earlier
from shipstan.nhpp.model.fitting import Plan
from shipstan.nhpp.model.preparation import Setup, with_costs_checked
from shipstan.nhpp.refits import replay
from shipstan.output import warn_if_unconverged


def fit(data: Source, **options: Any) -> Result:
    """Fit the autonomy degrees AD1 to AD4 to a log, given as a path or a DataFrame.

    Each event is a check, maintenance, replacement or failure. The keywords are the fields of
    ``Options``, such as ``prior``, ``threshold``, ``end`` and ``mission``, and the sampler's
    ``seed``, ``engine``, ``chains`` and ``draws``.
    """
    checked, sampler = split_settings(Options, options)
    setup = prepare(data, checked)
    posterior = earlier.with_earlier_fit(setup.fit(sampler), setup, sampler)
    if checked.joint:
        posterior = Posterior.merge([posterior, _separate_fits(setup, checked, sampler)])
    fields = setup.result_fields(sampler)
    # The rival models have other priors, which must not change the method.
    settled = checked.model_copy(update={"method": "joint" if checked.joint else "separate"})
    fields["data"] |= replay(replace(setup, options=settled), sampler, checked.groups)
    return warn_if_unconverged(Result(posterior=posterior, **fields))


def read(data: Source, options: Options) -> Reading:
    """Make every check that ``fit`` makes before it samples, and say how the log was read."""
    return prepare(data, options).log.reading


def prepare(data: Source, options: Options, stated: Statements | None = None) -> Setup:
    """Read and check a log, and return it ready to fit."""
    log = read_log(data, options, severities=True, covariates=options.covariates)
    kinds = {kind: [kind] for kind in NEEDED} if options.joint else _by_degree(options)
    return earlier.checked(with_costs_checked(Setup.of(log, options, kinds, stated)))


def _by_degree(options: Options) -> dict[str, list[str]]:
    return {degree: counted_kinds(degree, options.threshold) for degree in AVAILABLE}


def _separate_fits(setup: Setup, options: Options, sampler: Sampler) -> Posterior:
    """Fit one pooled power law to each degree, to show beside the joint model."""
    plan = Plan(shape_prior=setup.plan.shape_prior, scale_prior=setup.plan.scale_prior)
    records = setup.records.without_components()
    fits = setup.fit_each(_by_degree(options), records, plan, sampler.stream("separate"))
    return replace(
        fits,
        draws={f"degree_{name}": values for name, values in fits.draws.items()},
        dims={f"degree_{name}": ["degree"] for name in fits.draws},
        coords={"degree": list(AVAILABLE)},
    )
