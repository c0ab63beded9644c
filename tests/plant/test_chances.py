"""A plant's chance against closed forms, enumeration, simulation and RePyability."""

from itertools import product
from math import exp

import numpy as np
import pytest
from scipy import integrate, stats

from calibration.plant_simulation import lifetimes, members, names, random_plant, with_rates
from shipstan.plant.report.what_ifs import cheapest_set

ABC = list("ABC")


def alike(rate):
    return dict.fromkeys("ABCD", rate)


@pytest.mark.parametrize("k", [1, 2, 3, 4])
@pytest.mark.parametrize("share", [0, 0.1])
def test_k_of_n_is_a_binomial_tail_behind_a_common_cause(lasts, k, share):
    found = lasts({"at_least": k, "of": list("ABCD")}, alike(0.4), common_cause=share)
    share *= k < 4
    assert found == pytest.approx(
        exp(-0.4 * share) * stats.binom.sf(k - 1, 4, exp(-0.4 * (1 - share)))
    )


@pytest.mark.parametrize(
    ("rate", "start", "share"), list(product([0.01, 0.7, 9], [1, 0.9, 0], [0, 0.05]))
)
def test_a_standby_pair_has_its_closed_form(lasts, rate, start, share):
    found = lasts({"standby": ["A", "B"], "start_chance": start}, alike(rate), common_cause=share)
    assert found == pytest.approx(exp(-rate) * (1 + start * (1 - share) * rate), rel=1e-9)


@pytest.mark.parametrize(("duty", "spare"), [(0.3, 1.2), (60, 0.1), (0.1, 60)])
def test_unlike_standbys_are_hypoexponential(lasts, duty, spare):
    exact = exp(-duty) + 0.8 * duty * (exp(-spare) - exp(-duty)) / (duty - spare)
    found = lasts({"standby": ["A", "B"], "start_chance": 0.8}, {"A": duty, "B": spare})
    assert found == pytest.approx(exact, rel=1e-9)


def test_a_spare_that_fails_to_start_hands_on_to_the_next(lasts):
    exact = stats.binom.pmf(range(4), 3, 0.9) @ stats.poisson.cdf(range(4), 1.5)
    found = lasts({"standby": list("ABCD"), "start_chance": 0.9}, alike(1.5))
    assert found == pytest.approx(exact, abs=5e-5)


def test_a_standby_pair_that_wears_out_agrees_with_quadrature(lasts):
    def relieved(at):
        return 0.5 * 2 * at * exp(-0.5 * at**2) * exp(-0.9 * (1 - at**2))

    found = lasts({"standby": ["A", "B"], "start_chance": 1}, {"A": 0.5, "B": 0.9}, shape=2)
    assert found == pytest.approx(exp(-0.5) + integrate.quad(relieved, 0, 1)[0], abs=1e-4)


def test_a_job_that_falls_due_stops_its_machine_and_no_other(lasts):
    pair = {"standby": ["A", "B"], "start_chance": 0.9}
    assert lasts(pair, alike(0.5), due={"A": 0.3}) == pytest.approx(0.9 * exp(-0.5) * (1 + 0.15))
    assert lasts(pair, alike(0.5), due={"A": 0.0}) == pytest.approx(0.9 * exp(-0.5))
    assert lasts(pair, alike(0.5), due={"B": 0.3}) == pytest.approx(exp(-0.5))
    assert lasts(pair, alike(0.5), due={"A": 0.6, "B": 0.6}) == pytest.approx(0, abs=1e-12)
    assert lasts({"needs": ABC}, alike(0.5), due={"A": 1.0}) == pytest.approx(exp(-1.5))
    assert lasts({"at_least": 2, "of": ABC}, alike(0.5), due={"A": 0.9}) == pytest.approx(exp(-1))


def test_draws_are_combined_before_they_are_averaged(lasts):
    rates = np.random.default_rng(1).lognormal(-1.5, 1, 500)
    found = lasts({"at_least": 1, "of": ABC}, alike(rates))
    assert found == pytest.approx(1 - (1 - np.exp(-rates)) ** 3)
    assert found.mean() < 1 - (1 - np.exp(-rates).mean()) ** 3 - 0.02


def test_a_common_cause_leaves_each_machines_own_chance_as_it_was(lasts):
    plant = {"needs": ["A", {"at_least": 1, "of": ["A", "B"], "common_cause": 0.3}]}
    assert lasts(plant, {"A": 0.2, "B": 3.0}) == pytest.approx(exp(-0.2))


def test_two_groups_of_the_same_machines_meet_one_common_cause(lasts):
    two = {"at_least": 2, "of": ABC}
    both = lasts({"needs": [two, {"at_least": 1, "of": ABC[::-1]}]}, alike(0.4), common_cause=0.2)
    assert both == pytest.approx(lasts(two, alike(0.4), common_cause=0.2))


def test_a_common_cause_reaches_every_function_of_the_machines_that_it_stops(lasts):
    first = {"at_least": 2, "of": ABC, "common_cause": 0.2}
    either = {"at_least": 1, "of": [first, {"needs": ["A", "D"]}], "common_cause": 0}
    own, other = exp(-0.4 * 0.8), exp(-0.4)
    exact = exp(-0.08) * (stats.binom.sf(1, 3, own) + own * (1 - own) ** 2 * other)
    assert lasts(either, alike(0.4)) == pytest.approx(exact)


def test_trains_have_a_common_cause_of_their_own_machines(lasts):
    trains = {"at_least": 1, "of": [{"needs": ["A", "B", "X"]}, {"needs": ["C", "D", "X"]}]}
    exact = exp(-0.1) * exp(-0.06) * (1 - (1 - exp(-0.54)) ** 2)
    assert lasts(trains, alike(0.3) | {"X": 0.1}, common_cause=0.1) == pytest.approx(exact)


def test_a_named_group_used_twice_fails_once(lasts):
    power = {"name": "Power", "at_least": 1, "of": ["A", "B"]}
    plant = {"at_least": 1, "of": [{"needs": ["C", "Power"]}, {"needs": ["D", power]}]}
    assert lasts(plant, alike(0.5)) == pytest.approx((1 - (1 - exp(-0.5)) ** 2) ** 2)


def test_eight_shared_machines_are_exact(quick):
    machines = [f"M{n}" for n in range(8)]
    plant = {"needs": [{"at_least": count, "of": machines} for count in (2, 5)]}
    result = quick(with_rates(plant, dict.fromkeys(machines, 0.4), {}), mission=1, draws=20)
    assert result.chances()[0] == pytest.approx(stats.binom.sf(4, 8, exp(-0.4)), rel=1e-10)


def works(item, running):
    if isinstance(item, str):
        return running[item]
    return sum(works(m, running) * 1 for m in members(item)) >= item.get(
        "at_least", len(members(item))
    )


@pytest.mark.parametrize("seed", range(40))
def test_random_plants_with_shared_machines_agree_with_every_state_counted(lasts, seed):
    rng = np.random.default_rng(seed)
    while (
        len(machines := sorted(set(names(plant := random_plant(rng, shared=5, standbys=False)))))
        > 14
    ):
        pass
    rates = rng.uniform(0.02, 0.5, len(machines))
    states = (np.arange(2 ** len(machines))[:, None] >> np.arange(len(machines))) % 2 == 1
    weights = np.where(states, np.exp(-rates), -np.expm1(-rates)).prod(axis=1)
    exact = weights @ works(plant, dict(zip(machines, states.T, strict=True)))
    assert lasts(plant, dict(zip(machines, rates, strict=True))) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize(
    "seed", [0, 1, 3, *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 24))]
)
def test_random_plants_with_standbys_agree_with_a_simpler_simulation(quick, seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, shared=4 * (seed % 2), standbys=True)
    rates = {name: rng.uniform(0.02, 0.5) for name in dict.fromkeys(names(plant))}
    due = {name: rng.random() for name in rates if rng.random() < 0.08}
    lasted = lifetimes(plant, rates, 400_000, rng, due=due) >= 1
    result = quick(with_rates(plant, rates, due), mission=1, draws=20)
    assert result.chances().mean() == pytest.approx(lasted.mean(), abs=4.5 * lasted.std() / 632)


def test_repyability_agrees(lasts):
    peer, surpyval = pytest.importorskip("repyability"), pytest.importorskip("surpyval")
    rates = {"A": 0.3, "B": 0.3, "C": 0.3, "P": 0.2, "Q": 0.7, "X": 0.1, "Y": 0.4, "Z": 0.6}
    life = {name: surpyval.Exponential.from_params([rate]) for name, rate in rates.items()}
    pumps = peer.StandbyModel([life.pop("P"), life.pop("Q")], switching_probability=0.9)
    edges = [*(("in", name) for name in ABC), *((name, "pumps") for name in ABC)]
    edges += [("pumps", "X"), ("pumps", "Y"), ("X", "Z"), ("Y", "Z"), ("X", "out"), ("Z", "out")]
    diagram = peer.NonRepairableRBD(
        edges,
        life | {"pumps": pumps},
        k={"pumps": 2},
        ccf_groups=[peer.CCFGroup(ABC, peer.BetaFactor(0.1, basis="rate"))],
    )
    paths = ["X", {"needs": ["Z", {"at_least": 1, "of": ["X", "Y"]}]}]
    groups = [{"at_least": 2, "of": ABC, "common_cause": 0.1}, {"at_least": 1, "of": paths}]
    plant = {"needs": [*groups, {"standby": ["P", "Q"], "start_chance": 0.9}]}
    assert lasts(plant, rates) == pytest.approx(np.ravel(diagram.sf(1.0))[0], abs=2e-5)


@pytest.mark.parametrize("seed", range(20))
def test_the_cheapest_set_is_that_of_trying_every_one(seed):
    rng = np.random.default_rng(seed)
    costs, gains, aim = rng.integers(0, 20, 8), rng.random((3, 8)), rng.uniform(0.5, 4)

    def passes(taken):
        return gains[:, list(taken)].sum(axis=1).min() >= aim

    sets = (np.flatnonzero(taken) for taken in product([0, 1], repeat=8))
    prices = [costs[taken].sum() for taken in sets if passes(taken)]
    found = cheapest_set(costs, passes)
    assert (None if found is None else costs[found].sum()) == min(prices, default=None)
    assert found is None or passes(found)
