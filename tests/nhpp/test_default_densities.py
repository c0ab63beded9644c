"""The three programs of the model of parts, against enumeration and quadrature.

The data are small and made by hand, so no test here depends on the model's priors.
"""

from collections import defaultdict
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import integrate, special, stats

from shipstan.engine import Program, Sampler, evaluator
from shipstan.engine.embedded import build

EMBEDDED = Sampler(engine="embedded")


def shares(rng, *size):
    """Return random chances that add up to 1 along the last axis."""
    return rng.dirichlet(np.full(size[-1], 3.0), size[:-1])


def gamma_mixed(events, mean, size, moment=0):
    """Integrate g^moment (g mean)^events exp(-g mean) over a gamma factor g whose mean is 1."""

    def at(log_factor):
        log_prior = size * (np.log(size) + log_factor - np.exp(log_factor)) - special.gammaln(size)
        return np.exp(log_prior + (events + moment) * log_factor - mean * np.exp(log_factor))

    grid = np.sinh(np.linspace(-9, 3, 3000))
    return mean**events * integrate.simpson(at(grid), x=grid)


def curve_data(seed):
    """Three series on two clocks. One has no events on a clock, and one has a stated curve."""
    rng, ages = np.random.default_rng(seed), [2, 3, 0, 1, 2, 2]
    return {
        "series": 3,
        "clocks": 2,
        "shapes": 4,
        "weights": shares(rng, 6, 4).T,
        "ages": sum(ages),
        "shape_at": rng.gamma(1, 1, (sum(ages), 4)),
        "events": rng.choice([0.5, 1, 3], sum(ages)),
        "first_age": np.cumsum([1, *ages]),
        "start_priors": shares(rng, 3, 2),
        "start_chances": shares(rng, 3),
        "rest_priors": shares(rng, 2, 3),
        "rest_chances": shares(rng, 2),
        "clock_prior": np.vstack([shares(rng, 2, 2), [1, 0]]),
        "renewing": rng.random((3, 2)),
        "steepness": np.tile([0, 0.5, 3], 2),
        "statements": 2,
        "stated": np.vstack([np.zeros(6), -rng.exponential(2, 6)]),
        "statement": [1, 2, 1],
    }


def summed_curves(data):
    """Run the program, and return its log Bayes factor, the shapes' weights and the chances."""
    given = {k: v for k, v in data.items() if not k.startswith(("start", "rest"))}
    given |= {name: data[name].T for name in ("weights", "shape_at", "stated")}
    given |= {name: data[name].ravel() for name in ("clock_prior", "renewing")}
    given["priors"] = np.kron(data["start_priors"], data["rest_priors"])
    given["hyperprior"] = np.kron(data["start_chances"], data["rest_chances"])
    found = evaluator("nhpp_curves", EMBEDDED)(given | {"curves": 6, "beliefs": 6})
    return found[0], found[1:25].reshape(3, 2, 4), found[25:].reshape(3, 2, 6)


def enumerated_curves(data):
    """Return the evidence, and each series' chances, from every joint choice of all the series."""

    def likelihood(series, clock, curve):
        first, last = data["first_age"][2 * series + clock :][:2] - 1
        rates = data["shape_at"][first:last] @ data["weights"][:, curve]
        stated = np.exp(data["stated"][data["statement"][series] - 1, curve])
        adjustment = 1 + data["renewing"][series, clock] * data["steepness"][curve]
        return stated * np.prod(rates ** data["events"][first:last]) / adjustment

    each = {key: likelihood(*key) for key in np.ndindex(3, 2, 6)}
    total, chances = 0.0, np.zeros((3, 2, 6))
    for p, q, *choices in product(range(3), range(2), *[np.ndindex(2, 6) for _ in range(3)]):
        weight = data["start_chances"][p] * data["rest_chances"][q]
        for series, (clock, curve) in enumerate(choices):
            prior = data["start_priors"][p, curve // 3] * data["rest_priors"][q, curve % 3]
            weight *= prior * data["clock_prior"][series, clock] * each[series, clock, curve]
        total += weight
        for series, choice in enumerate(choices):
            chances[series, *choice] += weight
    return total, chances / total


@pytest.mark.parametrize("seed", range(3))
def test_the_curves_are_those_of_enumeration(seed):
    data = curve_data(seed)
    (log_evidence, weights, found), (evidence, chances) = (
        summed_curves(data),
        enumerated_curves(data),
    )
    assert log_evidence == pytest.approx(np.log(evidence))
    assert found == pytest.approx(chances)
    assert weights == pytest.approx(chances @ data["weights"].T)


def test_a_million_events_choose_the_likeliest_curve():
    data = curve_data(0)
    data |= {"events": 1e6 * data["events"], "clock_prior": np.full((3, 2), 0.5)}
    logs = data["events"][:, None] * np.log(data["shape_at"] @ data["weights"])
    each = [logs[first:last].sum(axis=0) for first, last in pairwise(data["first_age"] - 1)]
    each, (log_evidence, _, chances) = np.reshape(each, (3, -1)), summed_curves(data)
    likeliest = each == each.max(axis=1, keepdims=True)
    assert np.sum(chances.reshape(3, -1), axis=1, where=likeliest) == pytest.approx(1)
    assert log_evidence == pytest.approx(each.max(axis=1).sum(), abs=30)


def level_data(seed, surge=3.0):
    """Three series in periods of uneven length, with a shared stop and an unseen period."""
    rng = np.random.default_rng(seed)
    return {
        "series": 3,
        "periods": 4,
        "events": np.array([[0, 1, 0.5, surge], [2, 0, 0, 1], [0, 0, 1, 0]]),
        "expected": rng.uniform(0.5, 1.5, (3, 4)) * [[1] * 4, [1] * 4, [0, 1, 1, 1]],
        "copies": np.array([1.0, 2, 1]),
        "length": [3, 3, 1, 2],
        "levels": 3,
        "log_levels": np.array([-1, 0.2, 1.1]),
        "jump": shares(rng, 2, 3),
        "starts": 2,
        "start": shares(rng, 2, 3),
        "start_prior": shares(rng, 2),
        "dispersions": 2,
        "dispersion": np.array([20, 1.5]),
        "dispersion_prior": shares(rng, 2),
        "motions": 2,
        "up": rng.uniform(0, 0.3, (2, 2)),
        "down": rng.uniform(0, 0.3, (2, 2)),
        "jump_chance": np.array([0.02, 0.3]),
        "motion_prior": shares(rng, 2),
    }


def summed_levels(data):
    """Run the program, and name what it returns."""
    given = {k: v for k, v in data.items() if not k.endswith("_prior")}
    priors = (data[f"{name}_prior"] for name in ("motion", "start", "dispersion"))
    given |= {"prior": np.einsum("m,s,d->msd", *priors).ravel(), "slight": 0.003}
    given |= {"weighed": 3}
    found = evaluator("nhpp_levels", EMBEDDED)(given)
    weights, each = special.softmax(found[:8]).reshape(2, 2, 2), found[8:].reshape(-1, 11)
    return {
        "log_bayes_factor": special.logsumexp(found[:8]),
        "setting": weights.sum(axis=1).T,
        "first_level": weights.sum(axis=(0, 2)) @ data["start"],
        "mean_factor": each[:, :4],
        "jumped": each[:, 4:8],
        "last_level": each[:, 8:],
    }


def transitions(data, motion, steps):
    """Return the chance of each move over some steps, shaped (from, to, whether it jumped)."""
    up, down, jump = (data[name][motion] for name in ("up", "down", "jump_chance"))
    drift = np.diag(up, 1) + np.diag(down, -1)
    drift += np.diag(1 - drift.sum(axis=1))
    found = np.zeros((3, 3, 2))
    for path, jumps in product(np.ndindex((3,) * (steps + 1)), np.ndindex((2,) * steps)):
        found[path[0], path[-1], max(jumps)] += np.prod(
            [
                jump * data["jump"][motion, to] if jumped else (1 - jump) * drift[start, to]
                for (start, to), jumped in zip(pairwise(path), jumps, strict=True)
            ]
        )
    return found


def enumerated_series(data, series, dispersion, moves, start):
    """Return one series' Bayes factor under one setting, and its means over every path."""
    levels, periods = np.exp(data["log_levels"]), np.arange(4)
    events, expected = data["events"][series], data["expected"][series] + 1e-300
    mixed, weighted = (
        np.vectorize(gamma_mixed)(events[:, None], np.outer(expected, levels), dispersion, moment)
        for moment in (0, 1)
    )
    ratios = mixed / (expected**events * np.exp(-expected))[:, None]
    total, sums = 0.0, defaultdict(float)
    for path, jumps in product(np.ndindex(3, 3, 3, 3), np.ndindex(2, 2, 2)):
        weight = start[path[0]] * ratios[periods, path].prod()
        weight *= moves[periods[:-1], path[:-1], path[1:], jumps].prod()
        total += weight
        sums["mean_factor"] += weight * (levels * weighted / mixed)[periods, path]
        sums["jumped"] += weight * np.array([0, *jumps])
        sums["last_level"] += weight * np.eye(3)[path[-1]]
    return total, {name: values / total for name, values in sums.items()}


def enumerated_levels(data):
    """Return all that ``stan/nhpp_levels.stan`` generates."""
    weights, sums = np.zeros((2, 2, 2)), defaultdict(float)
    moves = np.array(
        [[transitions(data, m, 2**n // 2) for n in data["length"][1:]] for m in (0, 1)]
    )
    for d, m, s in np.ndindex(weights.shape):
        setting = data["dispersion"][d], moves[m], data["start"][s]
        totals, means = zip(*(enumerated_series(data, n, *setting) for n in range(3)), strict=True)
        prior = data["dispersion_prior"][d] * data["motion_prior"][m] * data["start_prior"][s]
        weights[d, m, s] = weight = prior * np.prod(totals ** data["copies"])
        sums["first_level"] += weight * data["start"][s]
        for name in means[0]:
            sums[name] += weight * np.array([each[name] for each in means])
    sums["setting"] = weights.sum(axis=2)
    found = {name: values / weights.sum() for name, values in sums.items()}
    return found | {"log_bayes_factor": np.log(weights.sum())}


@pytest.mark.parametrize(("seed", "surge", "left_out"), [(0, 3, 0), (1, 3, 0), (2, 25, 2)])
def test_the_levels_are_those_of_enumeration(seed, surge, left_out):
    """A setting with next to no weight is left out of the means, and can move them that much."""
    data = level_data(seed, surge)
    found, exact = summed_levels(data), enumerated_levels(data)
    slight = exact["setting"][exact["setting"] < 0.003]
    assert found.keys() == exact.keys() and len(slight) == left_out
    for name, values in exact.items():
        allowed = 1e-6 + slight.sum() * (name in ("mean_factor", "jumped", "last_level"))
        assert found[name] == pytest.approx(values, rel=allowed, abs=allowed), name


def test_series_beyond_the_sample_get_their_levels_and_leave_the_setting_alone():
    data = level_data(0)
    many = {name: np.tile(data[name], (200, 1)) for name in ("events", "expected")}
    few, found = summed_levels(data), summed_levels(data | many | {"series": 600})
    assert found["setting"] == pytest.approx(few["setting"])
    assert found["mean_factor"] == pytest.approx(np.tile(few["mean_factor"], (200, 1)))


def test_a_million_events_choose_the_nearest_level():
    data = level_data(0) | {"expected": np.full((3, 4), 1e6), "dispersion": np.array([1e4, 1.5])}
    paths = np.array([[0, 0, 2, 2], [1, 1, 1, 1], [2, 1, 0, 1]])
    truth = np.exp(data["log_levels"])[paths]
    found = summed_levels(data | {"events": np.round(1e6 * truth)})
    assert found["mean_factor"] == pytest.approx(truth, rel=1e-5)
    assert found["last_level"] == pytest.approx(np.eye(3)[paths[:, -1]])


#: Four modes in three pools. The last pool's rate is stated, and the second is of another kind.
POOL_OF, KIND_OF = np.array([0, 0, 1, 2]), np.array([0, 1, 0])
EDGES = np.array([0, 0.1, 0.6, 1.4])
SPREADS = "unit_spread", "component_spread"
#: The unit, mode and age of each stop. Then the same with an interval and a count for the age.
TIMED = [(0, 0, 0.05), (0, 0, 0.9), (0, 1, 1.2), (1, 0, 0.7), (1, 2, 0.3), (1, 3, 1.3), (0, 3, 1)]
COUNTED = [(1, 2, 0.6, 1.0, 2), (0, 0, 0.0, 0.4, 1)]


class Fleet:
    """The NHPP's data, and the same model written stop by stop."""

    def __init__(self, units, covariates, steady_chance):
        rng = np.random.default_rng(0)
        self.units, self.steady_chance = units, steady_chance
        self.design = rng.normal(0, 1, (units, covariates))
        self.mode_exposure = rng.uniform(0.5, 2, 4)
        #: Each unit's share of each pool's exposure, and how each kind's lies over the bands.
        self.share, self.profile = shares(rng, 3, units).T, shares(rng, 2, units, 3)
        self.fleet_profile = shares(rng, 2, 3)
        stops = [(u, mode, 1) for u, mode, _ in TIMED] + [(u, m, n) for u, m, *_, n in COUNTED]
        unit, mode, count = np.transpose(stops)
        self.unit_events = np.bincount(unit % units, count, units)
        self.mode_events = np.bincount(mode, count)

    def data(self):
        (_, mode, age), counted = np.transpose(TIMED), np.transpose(COUNTED)
        kind = KIND_OF[POOL_OF[mode.astype(int)]]
        return {
            "units": self.units,
            "kinds": 2,
            "pools": 3,
            "modes": 4,
            "kind_of": KIND_OF + 1,
            "pool_of": POOL_OF + 1,
            "unit_events": self.unit_events,
            "mode_events": self.mode_events,
            "mode_exposure": self.mode_exposure,
            "exposure": np.array([self.share * np.equal(KIND_OF, k) for k in (0, 1)]),
            "bands": 3,
            "band_start": EDGES[:-1],
            "band_end": EDGES[1:],
            "unit_profile": self.profile,
            "fleet_profile": self.fleet_profile,
            "timed_events": np.bincount(kind).astype(float),
            "age_statistic": np.bincount(kind, np.log(age)),
            "intervals": len(COUNTED),
            "interval_kind": KIND_OF[POOL_OF[counted[1].astype(int)]] + 1,
            "interval_start": counted[2],
            "interval_end": counted[3],
            "interval_events": counted[4],
            "trend_prior": [0, 0, 0.1, 0.6**-2],
            "steady_chance": self.steady_chance,
            "steady_sd": 0.2,
            "stated_log_count": [0, 0, 0.4],
            "stated_precision": [0, 0, 0.5**-2],
            "unit_spread_scale": 0.3,
            "component_spread_scale": 0.8,
            "widest_spread": 2.0,
            "covariates": self.design.shape[1],
            "design": self.design,
            "trend_guess": [0.2, -0.1],
            "trend_guess_sd": [0.3, 0.5],
        }

    def rates(self, values):
        """Return each pool's rate at age 1 over its shape, its shape, and the units' means."""
        shape = np.exp(values["trend"])[KIND_OF]
        power = np.diff(EDGES ** shape[:, None]) / np.diff(EDGES)
        rate = np.exp(values["log_count"]) / np.sum(self.fleet_profile[KIND_OF] * power, axis=1)
        means = np.einsum("p,up,pub,pb->u", rate, self.share, self.profile[KIND_OF], power)
        return rate, shape, means * self.covariate_factor(values)

    def covariate_factor(self, values):
        return np.exp(self.design @ values.get("effect", []))

    def log_density(self, values):
        (rate, shape, means), factor = self.rates(values), self.covariate_factor(values)
        unit_size, mode_size = (1 / (values[name][0] ** 2 + 1e-5) for name in SPREADS)
        total = 0.0
        for unit, mode, age in TIMED:
            power = shape[POOL_OF[mode]] * age ** (shape[POOL_OF[mode]] - 1)
            total += np.log(factor[unit % self.units] * rate[POOL_OF[mode]] * power)
        for unit, mode, start, end, count in COUNTED:
            power = end ** shape[POOL_OF[mode]] - start ** shape[POOL_OF[mode]]
            total += count * np.log(factor[unit % self.units] * rate[POOL_OF[mode]] * power)
        for events, mean in zip(self.unit_events, means, strict=True):
            mixed = gamma_mixed(events, mean, unit_size) / mean**events
            total += np.log(mixed) if self.units > 1 else -mean
        # Only the first pool has modes to compare. Each has its share of the pool's stops.
        events, time = self.mode_events[:2], self.mode_exposure[:2]
        alike = (events.sum() + 0.5) * time / time.sum()
        total += np.log(np.vectorize(gamma_mixed)(events, alike, mode_size)).sum()
        peers = time.sum() ** 2 / np.sum(time**2)
        total -= np.log(gamma_mixed(events.sum(), alike.sum(), peers * mode_size))
        return total + self.log_prior(values)

    def log_prior(self, values):
        counts, trend = np.exp(values["log_count"][:2]), values["trend"]
        root, split = np.sqrt(counts.sum()), counts / counts.sum()
        spreads = np.array([values[name][0] for name in SPREADS])
        steady, wide = stats.norm.pdf(trend, 0, 0.2), stats.norm.pdf(trend, 0.1, 0.6)
        each = [
            stats.halfcauchy.logpdf(root, scale=10) + np.log(root),
            stats.dirichlet.logpdf(split, [0.5, 0.5]) + np.log(split).sum(),
            stats.norm.logpdf(values["log_count"][2], 0.4, 0.5),
            np.log(self.steady_chance * steady + (1 - self.steady_chance) * wide),
            stats.halfcauchy.logpdf(spreads, scale=[0.3, 0.8]) + stats.norm.logpdf(spreads, 0, 2),
            stats.norm.logpdf(values.get("effect", [])),
        ]
        return sum(map(np.sum, each))


@pytest.mark.parametrize("layout", [(1, 0, 0.5), (3, 0, 0.0), (3, 2, 0.7)])
def test_the_density_of_the_nhpp_is_the_one_written_stop_by_stop(layout, outputs_at):
    """The sampler has one coordinate more than the model, which must be standard normal."""
    fleet = Fleet(*layout)
    model = build(Program.named("nhpp_parts"), fleet.data())
    information = np.bincount(POOL_OF, fleet.mode_events) + 0.5 + fleet.data()["stated_precision"]

    def flat(point):
        values = outputs_at(model, point)
        spare = np.sqrt(information / information.sum()) @ values["count_raw"]
        names = [*SPREADS, "effect", "trend", "log_count"]
        return np.concatenate([*(values.get(name, []) for name in names), [spare]])

    rng, gaps = np.random.default_rng(0), []
    for point in rng.uniform(-1, 1, (4, model.n_unconstrained)):
        slopes = [flat(point + step) - flat(point - step) for step in 1e-5 * np.eye(len(point))]
        expected = fleet.log_density(outputs_at(model, point)) + stats.norm.logpdf(flat(point)[-1])
        expected += np.linalg.slogdet(np.array(slopes) / 2e-5)[1]
        gaps.append(model.log_prob_grad(point)[0] - expected)
    assert np.ptp(gaps) < 1e-5


def test_the_factors_that_were_integrated_out_are_drawn_from_their_posterior(outputs_at):
    fleet, size = Fleet(3, 2, 0.5), 4000
    model = build(Program.named("nhpp_parts"), fleet.data())
    point = np.random.default_rng(1).uniform(-1, 0, model.n_unconstrained)
    still = {"warmup": 0, "adapt_engaged": False, "step_size": 1e-200, "max_depth": 1}
    fit = model.sample(chains=1, samples=size, inits=point, refresh=0, seed=1, **still)
    values = outputs_at(model, point)
    (rate, _, means), shape = fleet.rates(values), values["unit_spread"][0] ** -2
    factors = fit.draws("unit_factor")[0] / fleet.covariate_factor(values)
    factors = np.column_stack([factors, fit.draws("new_unit_factor")[0]])
    for draws, events, mean in zip(factors.T, [*fleet.unit_events, 0], [*means, 0], strict=True):
        total, *moments = (gamma_mixed(events, mean, shape, moment) for moment in range(3))
        for power, exact in enumerate(np.divide(moments, total), 1):
            assert abs(np.mean(draws**power) - exact) < 4 * stats.sem(draws**power)
    each = fit.draws("base")[0] * fleet.mode_exposure
    assert each @ np.eye(3)[POOL_OF] == pytest.approx(np.tile(rate, (size, 1)))
    assert each[:, 0].mean() > each[:, 1].mean() > 0
