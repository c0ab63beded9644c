from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from shipstan.engine import Posterior, Program, Sampler, sample
from shipstan.engine.diagnostics import diagnose, mixing
from shipstan.engine.posterior import Run, import_arviz


def chains(memory=0.0, size=(4, 1000), seed=1):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=size), axis=1)


def posterior(values=None, **stats):
    values = chains() if values is None else values
    size = values.shape[:2]
    healthy = {
        "lp": chains(size=size),
        "energy": chains(size=size, seed=2),
        "diverging": np.zeros(size, bool),
        "tree_depth": np.full(size, 3),
    }
    return Posterior({"value": values}, healthy | stats, Run("embedded", {}, {}, 500, 0.8, 10))


def uneven_tail():
    """Half a chain never reaches the lower tail, and another chain lingers there."""
    values = chains()
    values[1, 100:160] = -2 - 0.1 * abs(values[1, 100:160])
    values[0, :500] = np.maximum(values[0, :500], -1.5)
    return values


CASES = {
    "uneven tail": uneven_tail(),
    "independent": chains(),
    "sticky": chains(0.9),
    "alternating": chains(-0.3),
    "one chain apart": chains() + np.array([[0], [0], [0], [0.5]]),
    "one chain wider": chains() * [[1], [1], [1], [3]],
    "heavy tails": np.exp(20 * chains(0.5)),
    "tiny": 1e-200 * np.exp(chains(0.5)),
    "three short chains": chains(0.5, (3, 100)),
}


@pytest.fixture(scope="module")
def crowd():
    return chains(size=(4, 1000, 2000), seed=3)


# Tail ESS is defined a little differently for tied draws and for chains of odd length.
@pytest.mark.parametrize("case", CASES)
def test_r_hat_and_ess_agree_with_arviz(case):
    arviz, values = import_arviz(), CASES[case]
    idata, found = posterior(values).to_arviz(), mixing(values)
    assert found.r_hat == pytest.approx(float(arviz.rhat(idata)["value"]), abs=1e-3)
    bulk = arviz.ess(idata, method="bulk")["value"]
    tail = arviz.ess(idata, method="tail", prob=(0.05, 0.95))["value"]
    assert found.ess_bulk == pytest.approx(float(bulk), rel=0.02)
    assert found.ess_tail == pytest.approx(float(tail), rel=0.02)


def test_e_bfmi_matches_its_closed_form():
    # For an autoregression with memory m it is 2 (1 - m).
    size = (4, 20_000)
    found = diagnose(posterior(chains(size=size), energy=chains(0.6, size)))
    assert found.e_bfmi == pytest.approx(0.8, rel=0.05)


@pytest.mark.parametrize("chance", [0.0005, 0.03, 0.5, 0.97, 0.9995])
def test_independent_indicators_and_counts_pass(chance):
    rng = np.random.default_rng(1)
    values = rng.binomial([1, 3], chance, (4, 1000, 50, 2))
    assert diagnose(posterior(values)).problems == ()


def test_an_indicator_on_which_the_chains_disagree_fails():
    values = np.random.default_rng(1).binomial(1, [[0.1], [0.1], [0.1], [0.6]], (4, 1000))
    assert "The chains disagree" in diagnose(posterior(values)).problems[0]


def test_healthy_chains_pass_even_beside_a_constant():
    found = diagnose(posterior(np.stack([chains(), np.ones((4, 1000))], axis=2)))
    assert (found.converged, found.problems, found.remarks) == (True, (), ())


@pytest.mark.parametrize(
    ("faulty", "finding", "advice"),
    [
        (posterior(CASES["one chain apart"]), "R-hat is 1.0", "--draws 4000"),
        (posterior(CASES["one chain wider"]), "R-hat is 1.1", "--draws 4000"),
        (posterior(chains(0.9)), "bulk ESS", "--draws 4000"),
        (posterior(chains(size=(1, 1000))), "One chain", "--chains 4"),
        (posterior(diverging=np.eye(4, 1000, dtype=bool)), "4 of 4000", "--adapt-delta 0.96"),
        (posterior(energy=chains(0.95)), "E-BFMI", "--warmup 2000"),
        (posterior(np.where(np.eye(4, 1000), np.nan, chains())), "not numbers", "Check the data"),
        (posterior(np.ones((4, 1000)) * [[1], [2], [3], [4]]), "disagree", "--draws"),
    ],
)
def test_each_fault_is_named_with_what_to_do(faulty, finding, advice):
    found = diagnose(faulty)
    assert not found.converged
    assert any(finding in problem and advice in problem for problem in found.problems)


def test_the_largest_tree_depth_is_only_a_remark():
    found = diagnose(posterior(tree_depth=np.where(np.eye(4, 1000), 10, 3)))
    assert (found.converged, found.max_depth_hits) == (True, 4)
    assert "--max-depth 12" in found.remarks[0]


def test_the_worst_element_is_named_by_its_label():
    pair = posterior(np.stack([chains(), CASES["one chain apart"]], axis=2))
    labelled = replace(pair, dims={"value": ["ship"]}, coords={"ship": ["Ada", "Bea"]})
    assert "value[Bea]" in diagnose(labelled).problems[0]


@pytest.mark.parametrize("case", ["uneven tail", "sticky", "one chain apart", "one chain wider"])
def test_one_bad_column_is_found_among_thousands(case, crowd):
    values = crowd.copy()
    values[..., 1234] = np.exp(5 * CASES[case])
    found, alone = diagnose(posterior(values)), mixing(values[..., 1234])
    assert found.r_hat == pytest.approx(float(alone.r_hat))
    assert min(found.ess_bulk, found.ess_tail) == pytest.approx(
        float(min(alone.ess_bulk, alone.ess_tail))
    )


def test_a_real_funnel_is_caught():
    funnel = Program(
        "funnel",
        "parameters { real spread; vector[9] value; }"
        "model { spread ~ normal(0, 3); value ~ normal(0, exp(spread / 2)); }",
    )
    found = diagnose(sample(funnel, {}, Sampler(engine="embedded", draws=500, warmup=300)))
    assert not found.converged
    assert found.e_bfmi < 0.3
