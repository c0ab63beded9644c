"""``result.idata`` as ArviZ takes it."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shipstan
from shipstan.engine.posterior import Posterior, import_arviz
from shipstan.output import Observed
from shipstan.output.observed import arviz_groups

SAVED = Path(__file__).parents[1] / "fixtures" / "format-1"


@pytest.fixture(scope="module")
def degrees():
    return shipstan.load(SAVED / "autonomy").posterior


def test_several_fits_have_one_energy_and_keep_their_own(degrees):
    arviz, idata = import_arviz(), degrees.to_arviz()
    energy = degrees.stats["energy"]
    assert energy.shape[2] > 1
    joint = energy.sum(axis=2)
    by_hand = (np.diff(joint) ** 2).mean(axis=1) / joint.var(axis=1, ddof=1)
    found = arviz.bfmi(idata)
    found = found if isinstance(found, np.ndarray) else found["energy"]
    np.testing.assert_allclose(found, by_hand, rtol=0.02)
    assert arviz.plot_energy(idata) is not None
    assert idata["sample_stats"]["diverging"].dtype == bool
    np.testing.assert_array_equal(idata["sample_stats"]["energy_by_fit"], energy)


def test_each_fits_statistics_survive_saving(degrees):
    degrees.to_netcdf(buffer := io.BytesIO())
    np.testing.assert_equal(
        Posterior.from_netcdf(io.BytesIO(buffer.getvalue())).stats, degrees.stats
    )


@pytest.mark.filterwarnings("ignore")
def test_loo_of_observed_counts_is_the_exact_one(degrees):
    rng, samples = np.random.default_rng(1), np.prod(degrees.size)
    counts = rng.poisson(3, 40)
    rate = rng.gamma(1 + counts.sum(), 1 / 41, (samples, 1))
    observed = Observed(
        counts,
        rng.poisson(rate, (samples, 40)),
        stats.poisson.logpmf(counts, rate),
        labels={"ship": ["A", "B"] * 20},
    )
    idata = degrees.to_arviz(**arviz_groups({"events": observed}, degrees.size))
    exact = stats.nbinom.logpmf(counts, 1 + counts.sum() - counts, 40 / 41).sum()
    loo = import_arviz().loo(idata, reff=1.0)
    assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(exact, abs=0.5)
    assert idata["posterior_predictive"]["events"].dims == ("chain", "draw", "record")
    assert idata["constant_data"]["ship"].values[1] == "B"


def small_fit(**options):
    times = 1000 * np.sort(np.random.default_rng(2).uniform(size=30)) ** 0.5
    log = pd.DataFrame({"hours": times})
    settings = {"observed_until": 1000, "chains": 2, "draws": 100, "warmup": 150, "seed": 1}
    return times, shipstan.nhpp.fit(log, **settings, **options).idata


@pytest.mark.filterwarnings("ignore")
def test_the_stretches_add_up_to_the_power_laws_likelihood():
    times, idata = small_fit(intensity="power-law")
    shape, scale = (idata["posterior"][n].values.reshape(-1, 1) for n in ("shape", "scale"))
    rates = np.log(shape / scale) + (shape - 1) * np.log(times / scale)
    exact = rates.sum(axis=1) - ((1000 / scale) ** shape).ravel()
    found = idata["log_likelihood"]["events"].sum("stretch").values.ravel()
    np.testing.assert_allclose(found, exact)
    assert idata["observed_data"]["events"].sum() == 30


@pytest.mark.filterwarnings("ignore")
def test_a_model_with_a_memory_has_replicates_and_no_log_likelihood():
    idata = small_fit()[1]
    assert not hasattr(idata, "log_likelihood")
    totals = idata["posterior_predictive"]["events"].sum("stretch")
    assert float(totals.mean()) == pytest.approx(30, abs=3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["autonomy", "mpt", "nhpp", "spline"])
@pytest.mark.slow
def test_every_kept_result_has_records_that_arviz_can_check(name):
    arviz, idata = import_arviz(), shipstan.load(SAVED / name).idata
    first = next(iter(idata["posterior_predictive"].data_vars))
    assert idata["posterior_predictive"][first].shape[2:] == idata["observed_data"][first].shape
    plot = arviz.plot_ppc if arviz.__version__.startswith("0.") else arviz.plot_ppc_interval
    assert plot(idata, var_names=[first]) is not None
