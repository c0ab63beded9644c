"""``result.idata`` as ArviZ takes it."""

import io
from pathlib import Path

import numpy as np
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
