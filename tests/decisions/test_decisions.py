"""Spares and renewal, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from shipstan import decisions

LEVELS = st.floats(0.01, 0.999)


@given(st.lists(st.floats(1e-6, 1e6), min_size=1, max_size=5), LEVELS)
def test_the_stock_for_poisson_demand_is_its_quantile(means, level):
    law = stats.poisson(means)
    stock = decisions.stock_for_chances(law.cdf, level, (len(means),))
    assert np.all(law.cdf(stock.spares) >= level) and np.all(law.cdf(stock.spares - 1) < level)
    assert stock.chance_enough == pytest.approx(law.cdf(stock.spares))


@given(st.lists(st.integers(0, 50), min_size=1, max_size=41), st.sampled_from([0.501, 0.951]))
def test_samples_and_their_chances_give_one_stock(demand, level):
    demand = np.array(demand)
    searched = decisions.stock_for_chances(lambda count: np.mean(demand <= count), level)
    assert decisions.stock_for_samples(demand, level) == searched


def test_the_cheapest_life_is_that_of_the_minimal_repair_formula():
    lives = np.arange(1.0, 3000.0)
    choice = decisions.cheapest(decisions.cost_rates(1, 5 * (lives[None] / 1000) ** 2.5, lives))
    exact = 1000 * (1 / (5 * 1.5)) ** (1 / 2.5)
    assert lives[choice.best] == round(exact) and not choice.at_limit
    assert choice.cost == pytest.approx(2.5 / 1.5 / exact, rel=1e-5)


def test_a_machine_is_kept_until_its_repairs_cost_what_a_successor_does():
    kept = np.arange(100.0)
    choice = decisions.cheapest(decisions.keeping_costs(kept[None] ** 2, kept, 60))
    assert kept[choice.best] == 30


def test_the_least_expected_cost_need_not_win_in_most_draws():
    choice = decisions.cheapest(np.array([[2.0, 1.0], [2.0, 1.0], [2.0, 10.0]]))
    assert choice.best == 0 and choice.saving() == pytest.approx(0.5)
    assert choice.chance_pays() == pytest.approx(1 / 3)
    assert choice.chance_cheapest == pytest.approx([1 / 3, 2 / 3])


@given(st.lists(st.floats(1e-3, 6), min_size=1, max_size=3), st.floats(0.5, 0.995))
def test_a_kit_lasts_and_is_within_one_spare_of_the_smallest(means, level):
    means = np.array(means)
    kit, chance = decisions.kit_for_chances(
        lambda items, counts: stats.poisson.cdf(counts, means[None, items]),
        stats.poisson.ppf(level, means).astype(int),
        level,
    )
    assert level <= chance == pytest.approx(stats.poisson.cdf(kit, means).prod())
    every = np.indices([20] * len(means)).reshape(len(means), -1).T
    lasting = stats.poisson.cdf(every, means).prod(axis=1) >= level
    assert kit.sum() <= every[lasting].sum(axis=1).min() + 1


def test_a_kit_is_found_across_the_gaps_of_simulated_demand():
    demand = np.array([[0, 0]] * 90 + [[5000, 0]] * 5 + [[0, 40]] * 5)
    kit, chance = decisions.kit_for_chances(
        lambda items, counts: 1.0 * (demand[:, items] <= counts), np.zeros(2, int), 0.99
    )
    assert chance == 1 and np.all(kit >= [5000, 40]) and kit[0] < 5100
