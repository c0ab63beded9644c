"""What ``sample_well`` does with chains that are too short or that diverge."""

import io
from dataclasses import replace

import numpy as np
import pytest

from shipstan.engine import Posterior, Program, Sampler, Tuning, sample, sample_well
from shipstan.engine.diagnostics import diagnose, mixing
from shipstan.engine.embedded import EmbeddedEngine

# A narrow ridge, along which shallow trees move slowly. `ridge` is standard normal.
RIDGE = Program(
    "ridge",
    """
    data { int none; }
    parameters {
      real ridge, follower;  // A comment; with a semicolon
      array[2] simplex[3] shares;
      matrix<lower=0>[2, 3] grid;
      vector[none] nothing;
    }
    model {
      ridge ~ std_normal();
      follower ~ normal(ridge, 0.2);
      to_vector(grid) ~ lognormal([0, 5, 10, 15, 20, 25]', 1);
      shares[1] ~ dirichlet([200, 20, 2]');
    }
    generated quantities { real noise = normal_rng(0, 1); }
    """,
)
SHALLOW = Sampler(engine="embedded", max_depth=3)
QUICK = Tuning(warmup=300)
# The log of an exponential variable has one steep side, on which long steps diverge.
STEEP = Program("steep", "parameters { real x; } model { target += 0.3 * x - exp(x); }")


def ridge(sampler=SHALLOW, **more):
    return sample_well(RIDGE, {"none": 0}, sampler, tuning=QUICK, **more)


@pytest.fixture
def runs(monkeypatch):
    """Each job that the embedded engine runs, with its statistics and where it ended."""
    seen, load = [], EmbeddedEngine.load

    def watched(self, program, data):
        run = load(self, program, data)

        def record(job):
            raw = run(job)
            seen.append((job, replace(raw, variables=dict(raw.variables))))
            return raw

        return record

    monkeypatch.setattr(EmbeddedEngine, "load", watched)
    return seen


def test_short_chains_run_on_from_where_they_stopped(runs):
    found = ridge()
    (_, first), (second, resumed) = runs[:2]
    assert mixing(first.variables["ridge"]).ess_bulk < 400
    assert diagnose(found).converged
    assert found.size == (4, 1000)
    assert [job.tuning.warmup for job, _ in runs] == [300] + [0] * (len(runs) - 1)
    assert len({job.sampler.seed for job, _ in runs}) == len(runs)
    assert (resumed.stats["stepsize__"] == second.step_size).all()
    assert abs(resumed.stats["lp__"][:, 0] - first.stats["lp__"].mean()).max() < 15
    error = 4 / mixing(found.draws["ridge"]).ess_bulk ** 0.5
    assert (found["ridge"].mean(), found["ridge"].std()) == pytest.approx((0, 1), abs=error)


def test_the_kept_draws_are_spread_over_the_whole_chain_with_their_own_statistics(runs):
    found = ridge()
    whole = np.hstack([raw.variables["noise"] for _, raw in runs])[0]
    places = np.flatnonzero(np.isin(whole, found.draws["noise"][0]))
    np.testing.assert_array_equal(whole[places], found.draws["noise"][0])
    assert abs(places - np.linspace(0, len(whole), 1000)).max() < 0.005 * len(whole)
    lp = np.hstack([raw.stats["lp__"] for _, raw in runs])
    np.testing.assert_array_equal(found.stats["lp"], lp[:, places])


def test_thinning_hides_nothing_even_after_merging_and_saving(runs):
    found = ridge()
    energy, depth = (np.hstack([r.stats[n] for _, r in runs]) for n in ("energy__", "treedepth__"))
    e_bfmi = min((np.diff(e) ** 2).mean() / e.var() for e in energy)
    assert e_bfmi < 0.8 * min((np.diff(e) ** 2).mean() / e.var() for e in found.stats["energy"])
    other = found.labelled({"other": found.draws["noise"]})
    Posterior.merge([found, other]).to_netcdf(file := io.BytesIO())
    checks = diagnose(Posterior.from_netcdf(io.BytesIO(file.getvalue())))
    assert checks.e_bfmi == pytest.approx(e_bfmi)
    assert checks.max_depth_hits == 2 * (depth == 3).sum() > 2 * 4000


def test_only_kept_variables_are_returned_and_decide_the_length():
    found = ridge(keep=["noise", "nothing"])
    assert (list(found.draws), found.transitions.count) == (["noise"], 4000)


def test_a_stated_length_is_respected():
    assert ridge(SHALLOW.model_copy(update={"draws": 999})).transitions.count == 4 * 999


def test_lengthened_draws_do_not_depend_on_the_cores(monkeypatch):
    found = []
    for cores in ("1", "3"):
        monkeypatch.setenv("SHIPSTAN_CORES", cores)
        found.append(ridge(keep=["ridge"])["ridge"])
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("metric", ["diag_e", "dense_e"])
def test_after_a_divergence_only_the_step_size_is_adapted_again(metric, runs):
    tuning = Tuning(adapt_delta=0.6, metric=metric)
    found = sample_well(STEEP, {}, Sampler(engine="embedded"), tuning=tuning)
    (_, first), (job, second) = runs[:2]
    assert first.stats["divergent__"].any()
    assert (job.tuning.warmup, found.run.warmup, found.run.adapt_delta) == (100, 1000, 0.99)
    np.testing.assert_allclose(second.inv_metric, [first.inv_metric.mean(axis=0)] * 4)
    assert diagnose(found).converged
    assert np.exp(found["x"]).mean() == pytest.approx(0.3, abs=4 * (0.3 / 400) ** 0.5)


def test_a_stated_acceptance_rate_is_respected_and_every_divergence_counted(runs):
    found = sample_well(STEEP, {}, Sampler(engine="embedded", adapt_delta=0.6))
    divergences = sum(raw.stats["divergent__"].sum() for _, raw in runs)
    assert found.run.adapt_delta == 0.6
    assert diagnose(found).divergences == divergences >= found.stats["diverging"].sum() > 0


def test_chains_in_different_modes_are_not_lengthened():
    modes = Program("modes", "parameters { real x; } model { abs(x) ~ normal(10, 0.5); }")
    found = sample_well(modes, {}, Sampler(engine="embedded"), inits=[{"x": 10}, {"x": -10}] * 2)
    assert (found.transitions.count, diagnose(found).converged) == (4000, False)


def test_chains_that_stop_on_a_bound_are_still_lengthened():
    # Floats this large are 16384 apart, so every draw is rounded onto one bound or the other.
    code = RIDGE.code.replace(
        "real ridge,", "real<lower=1e20, upper=1e20 + 16384> edge; real ridge,"
    )
    inputs = Program("edge", code), {"none": 0}, SHALLOW
    assert not diagnose(sample(*inputs, tuning=QUICK, keep=["ridge"])).converged
    assert diagnose(sample_well(*inputs, tuning=QUICK, keep=["ridge"])).converged
