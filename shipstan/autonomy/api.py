"""Fit the autonomy degrees to an event log."""

from typing import Any

from shipstan.autonomy.limit_state import AVAILABLE
from shipstan.autonomy.options import Options
from shipstan.autonomy.result import Result
from shipstan.data.sources import Source
from shipstan.engine import Posterior, Sampler, split_settings
from shipstan.nhpp.api import prepare
from shipstan.nhpp.model.fitting import Plan
from shipstan.nhpp.model.preparation import Setup
from shipstan.nhpp.refits import fit_with_refits
from shipstan.output import warn_if_unconverged


def fit(data: Source, **options: Any) -> Result:
    """Fit the autonomy degrees AD1 to AD4 to a log, given as a path or a DataFrame.

    Each event is a check, maintenance, replacement or failure. The keywords are the fields of
    ``Options``, such as ``prior``, ``threshold``, ``end`` and ``mission``, and the sampler's
    ``seed``, ``engine``, ``chains`` and ``draws``.
    """
    checked, sampler = split_settings(Options, options)
    setup = prepare(data, checked)
    fields = fit_with_refits(setup, sampler)
    if checked.joint:
        separate = _separate_fits(setup, checked, sampler)
        fields["posterior"] = Posterior.merge([fields["posterior"], separate])
    return warn_if_unconverged(Result(**fields))


def _separate_fits(setup: Setup, options: Options, sampler: Sampler) -> Posterior:
    """Fit one pooled power law to each degree, to show beside the joint model."""
    plan = Plan(shape_prior=setup.plan.shape_prior, scale_prior=setup.plan.scale_prior)
    records = setup.records.without_components()
    fits = setup.fit_each(options.counted, records, plan, sampler.stream("separate"))
    draws = {f"degree_{name}": values for name, values in fits.draws.items()}
    dims = dict.fromkeys(draws, ("degree",))
    return fits.labelled(draws, dims=dims, coords={"degree": list(AVAILABLE)})
