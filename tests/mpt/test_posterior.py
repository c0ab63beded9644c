"""The five programs against exact sums, quadrature and importance sampling."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import betaln, comb, softmax

from shipstan import mpt
from shipstan.engine import Sampler
from shipstan.engine.diagnostics import diagnose, mixing
from shipstan.mpt.model import sampling
from shipstan.mpt.model.reading import prepare
from shipstan.mpt.trees import structure


def posterior(data, seed=1, prior="paper", **options):
    settings = mpt.Options.parse(options | {"prior": prior})
    found = prepare(data, settings)
    prior = sampling.prior_of(found.tree, found.observations, settings)
    counts = found.observations.counts
    return sampling.posterior(found.tree, counts, settings.pooling, prior, Sampler(seed=seed))


def assert_means(draws, expected, rounding=0.0):
    """Within four Monte Carlo standard errors."""
    error = draws.std(axis=(0, 1)) / np.sqrt(mixing(draws).ess_bulk)
    np.testing.assert_array_less(np.abs(draws.mean(axis=(0, 1)) - expected), 4 * error + rounding)


def exact_system_theta(repair, maintenance, quiet, shapes):
    """Given how many maintenance days took the first branch, each theta is Beta."""
    first = np.arange(maintenance + 1)
    second, one = maintenance - first, np.ones(maintenance + 1)
    yes = np.array([repair + first, repair * one, second]) + shapes[:, :1]
    no = np.array([second + quiet, first, quiet * one]) + shapes[:, 1:]
    weights = softmax(np.log(comb(maintenance, first)) + betaln(yes, no).sum(axis=0))
    means = yes / (yes + no)
    return means @ weights, (means[0] * means[1]) @ weights


def test_both_trees_match_the_reference(points, component_points, reference):
    system = list(reference["mpt_system_tree_12_19_25"].values())
    assert_means(points.posterior.draws["probability"][:, :, 0], system, 5e-5)
    by_component = reference["mpt_component_tree_survey_as_counts"]
    assert_means(component_points.posterior.draws["probability"][:, :, 0], by_component, 1e-4)


@pytest.mark.parametrize(
    ("row", "options"),
    [
        ((12, 19, 25), {}),
        ((0, 26, 3626), {}),
        ((1, 26, 3625), {"prior": "jeffreys"}),
        ((2, 9, 300), {"parameter_prior": {"theta1": "2,50", "theta3": (1, 9)}}),
    ],
)
def test_the_system_tree_matches_its_exact_posterior(days, row, options):
    shapes = np.full((3, 2), 0.5 if options.get("prior") else 1.0)
    if "parameter_prior" in options:
        shapes[0], shapes[2] = (2, 50), (1, 9)
    theta, repair = exact_system_theta(*row, shapes)
    found = posterior(days(row), **options)
    assert_means(found.draws["theta"][:, :, 0], theta)
    assert_means(found.draws["probability"][:, :, 0, :1], repair)


@pytest.mark.parametrize("row", [(0, 0, 40), (0, 26, 3626), (12, 19, 25)])
def test_the_default_prior_gives_a_dirichlet(days, fault_tree, row):
    law = stats.dirichlet(np.add(row, [0.5, 0.5, 1]))
    for tree in ("system", fault_tree):
        draws = posterior(days(row), prior="default", tree=tree).draws["probability"][:, :, 0]
        assert_means(draws, law.mean())
        assert_means(draws**2, law.var() + law.mean() ** 2)


def test_the_default_prior_of_a_fleet_matches_importance_sampling(days):
    rows = np.array([(0, 2, 10), (0, 4, 5), (1, 1, 9)])
    found = posterior(days(*rows), prior="default", pooling="partial")
    rng = np.random.default_rng(0)
    repair = rng.beta(0.5, 1.5, 300_000)
    weight, _, own = _weighted_fleet(repair, rows[:, 0], rows.sum(axis=1), rng)
    expected = np.average([repair, repair, own], axis=1, weights=weight)
    assert_means(found.draws["probability"][:, :, :3, 0], expected, 0.001)


@pytest.mark.slow
def test_idle_components_do_not_slow_a_fleet():
    jobs = np.random.default_rng(1).poisson([0] * 5 + [2] * 7, (5, 12))
    table = pd.DataFrame(jobs).add_prefix("Part ").assign(**{"continue": 1000})
    found = posterior(table, prior="default", tree="components", pooling="partial")
    assert found.stats["n_steps"].mean() < 100
    assert diagnose(found).problems == ()


def test_the_general_program_gives_the_same_system_tree():
    tree = structure.system_tree()
    prior = sampling.Prior("flat", np.ones((3, 2)), 1)
    theta = sampling._general(tree, prior, np.array([12.0, 19, 25]), Sampler()).draws["theta"]
    assert_means(theta, exact_system_theta(12, 19, 25, np.ones((3, 2)))[0])


def test_shared_parameters_in_two_trees_match_quadrature(write):
    text = "t\nold hit d+(1-d)*g\nold miss (1-d)*(1-g)\nnew fa (1-e)*g\nnew cr e+(1-e)*(1-g)"
    table = pd.DataFrame({"hit": [15], "miss": [5], "fa": [8], "cr": [22]})
    found = posterior(table, tree=write(text, "t.eqn"), restrictions=["d=e"])
    detect, guess = np.meshgrid(*[(np.arange(400) + 0.5) / 400] * 2)
    miss, false = (1 - detect) * (1 - guess), (1 - detect) * guess
    weight = (1 - miss) ** 15 * miss**5 * false**8 * (1 - false) ** 22
    assert_means(
        found.draws["theta"][:, :, 0], [np.average(v, weights=weight) for v in (detect, guess)]
    )


def _weighted_fleet(mean, hits, trials, rng):
    """Importance weights of prior draws of one step, and its spread and first ship's mean."""
    spread = np.sqrt(0.01**2 + 0.6**2 * rng.exponential(size=len(mean)))
    first, second = 1 / (spread**2 * (1 - mean)), 1 / (spread**2 * mean)
    weight = stats.betabinom.pmf(hits[:, None], trials[:, None], first, second).prod(axis=0)
    return weight, spread, (first + hits[0]) / (first + second + trials[0])


@pytest.mark.parametrize("merged", [True, False])
def test_partial_pooling_matches_importance_sampling(days, fault_tree, merged):
    rows = np.array([(0, 2, 10), (3, 4, 5), (1, 1, 9), (2, 6, 4)])
    found = posterior(days(*rows), pooling="partial", tree="system" if merged else fault_tree)
    rng = np.random.default_rng(0)
    one, two, three = rng.random((3, 300_000))
    repair, either, total = rows[:, 0], rows[:, :2].sum(axis=1), rows.sum(axis=1)
    if merged:
        second = 1 - (1 - one) * (1 - three) / (1 - one * two)
        steps = [(one * two, repair, total), (second, rows[:, 1], total - repair)]
    else:
        steps = [(one, either, total), (two, repair, either)]
    weights, spreads, own = zip(*(_weighted_fleet(*step, rng) for step in steps), strict=True)

    def mean(*values):
        return np.average(values, axis=1, weights=np.prod(weights, axis=0))

    assert_means(found.draws["spread"], mean(*spreads), 0.004)
    expected = mean(one * two, one * two, own[0] if merged else own[0] * own[1])
    assert_means(found.draws["probability"][:, :, :3, 0], expected, 0.001)


@pytest.mark.slow
@pytest.mark.parametrize("row", [(0, 0, 3652), (0, 26, 3626), (1, 0, 3651), (1, 26, 3625)])
@pytest.mark.parametrize(("seed", "prior"), [(1, "paper"), (2, "default")])
def test_ten_years_with_at_most_one_repair_do_not_diverge(days, fault_tree, row, seed, prior):
    for tree in ("system", fault_tree):
        assert diagnose(posterior(days(row), seed, prior, tree=tree)).problems == ()


@pytest.mark.parametrize("prior", ["paper", "default"])
def test_a_fleet_with_one_repair_in_ten_years_does_not_diverge(days, prior):
    rows = [(0, 26, 3626), (1, 30, 3621), (0, 19, 3633)]
    assert diagnose(posterior(days(*rows), 1, prior, pooling="partial")).problems == ()


@pytest.mark.slow
@pytest.mark.parametrize("tree", ["system", "components"])
def test_gradients_do_not_grow_with_the_trials(survey_file, tree):
    few, many = (posterior(survey_file, tree=tree, ship_years=years) for years in (1, 1e6))
    assert many.stats["n_steps"].mean() < 1.5 * few.stats["n_steps"].mean()
    assert diagnose(few).problems == diagnose(many).problems == ()


def test_no_pooling_fits_each_ship_alone(days, fault_tree):
    table = days((1, 3, 96), (6, 14, 80), ships=["all", "B"])
    found = posterior(table, pooling="none", tree=fault_tree)
    assert found.coords["group"] == ["all (ship)", "B"]
    assert_means(found.draws["theta"][:, :, :, 0], [5 / 102, 21 / 102])
