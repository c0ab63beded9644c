"""Each Stan program, and each exact draw, against the model written out with dense matrices."""

import numpy as np
import pytest
from scipy import integrate, stats

from shipstan.engine import Posterior, Program
from shipstan.engine.embedded import build
from shipstan.spline.measures import deviations
from shipstan.spline.model import counts, gaussian
from shipstan.spline.model.base import CurveDraws
from shipstan.spline.model.fleet import Fleet

ARCHETYPE = np.array([0.3, -0.2, 0.1, 0.5, -0.4])
SCALES = {
    "noise_sd": 0.6,
    "ship_level_sd": 0.4,
    "ship_shape_sd": 0.7,
    "type_level_sd": 0.5,
    "type_shape_sd": 0.3,
}


def walk(size, level_sd, shape_sd):
    """The covariance of a random walk of weights, less its mean, plus a level."""
    steps = np.minimum.outer(np.arange(size), np.arange(size)) * shape_sd**2 / (size - 1)
    centring = np.eye(size) - 1 / size
    return centring @ steps @ centring + level_sd**2


def same(labels):
    return labels[:, None] == labels


def layers(fleet, scales):
    """The covariance of the weights in each layer, and that of the records."""
    size, rows = fleet.basis.size, fleet.basis(fleet.ages)
    ship, kind = (
        scales[f"{layer}_level_sd"] ** 2 + scales[f"{layer}_shape_sd"] ** 2 * np.eye(size)
        for layer in ("ship", "type")
    )
    top = walk(size, 1, scales["archetype_shape_sd"]) if len(scales) > 5 else np.zeros_like(ship)
    records = (
        rows @ top @ rows.T
        + rows @ kind @ rows.T * same(fleet.record_type)
        + rows @ ship @ rows.T * same(fleet.record_ship)
        + scales["noise_sd"] ** 2 * np.eye(len(rows))
    )
    return top, kind, ship, records


def points(model, count=4):
    return np.random.default_rng(2).normal(-0.3, 0.6, (count, model.n_unconstrained))


def bent(deviation, skew):
    return deviation - skew * (np.hypot(1, deviation) - 1)


def posterior_of(draws):
    size = next(iter(draws.values())).shape[:2]
    return Posterior(draws, {"lp": np.zeros(size)}, None)


def test_paper_program_is_the_marginal_of_the_three_layers(tiny):
    scores = tiny.scores
    name, data, _ = gaussian.prepare(tiny, scores, ARCHETYPE)
    model, gaps = build(Program.named(name), data), []
    for point in points(model):
        values = [*np.exp(point[:3]), *stats.expon.ppf(stats.norm.cdf(point[3:]))]
        covariance = layers(tiny, dict(zip(SCALES, values, strict=True)))[3]
        wanted = (
            stats.multivariate_normal(tiny.basis(tiny.ages) @ ARCHETYPE, covariance).logpdf(scores)
            + stats.expon.logpdf(values[0])
            + stats.gamma(10, scale=0.1).logpdf(values[1:3]).sum()
            + point[:3].sum()
            + stats.norm.logpdf(point[3:]).sum()
        )
        gaps.append(model.log_prob_grad(point)[0] - wanted)
    assert np.ptp(gaps) < 1e-8


def test_gaussian_program_also_integrates_out_the_archetype(tiny):
    scores = tiny.scores
    name, data, _ = gaussian.prepare(tiny, scores, None)
    model, gaps = build(Program.named(name), data), []
    for point in points(model):
        others = stats.halfnorm(scale=[0.5, 1, 1, 0.5, 2]).ppf(stats.norm.cdf(point[1:]))
        scales = dict(
            zip([*SCALES, "archetype_shape_sd"], [np.exp(point[0]), *others], strict=True)
        )
        wanted = (
            stats.multivariate_normal(cov=layers(tiny, scales)[3]).logpdf(scores)
            + stats.norm(np.log(0.5)).logpdf(point[0])
            + stats.norm.logpdf(point[1:]).sum()
        )
        gaps.append(model.log_prob_grad(point)[0] - wanted)
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize("learned", [False, True])
def test_curves_are_drawn_from_their_exact_posterior(tiny, learned):
    scales = SCALES | ({"archetype_shape_sd": 1.2} if learned else {})
    scores, size = tiny.scores, 20_000
    rotated = gaussian.prepare(tiny, scores, None if learned else 0 * ARCHETYPE)[2]
    repeated = {name: np.full(size, value) for name, value in scales.items()}
    drawn = gaussian._draw_curves(tiny, rotated, repeated, np.random.default_rng(3))
    top, kind, ship, records = layers(tiny, scales)
    rows = tiny.basis(tiny.ages)
    for place in range(len(tiny.ships)):
        cross = (
            top @ rows.T
            + kind @ rows.T * (tiny.record_type == tiny.ship_type[place])
            + ship @ rows.T * (tiny.record_ship == place)
        )
        gain = cross @ np.linalg.inv(records)
        weights = drawn["ship_weights"][:, place] @ tiny.basis.cosines().T
        assert weights.mean(axis=0) == pytest.approx(gain @ scores, abs=0.03)
        assert np.cov(weights.T) == pytest.approx(top + kind + ship - gain @ cross.T, abs=0.04)


def test_prefit_is_the_posterior_mean_of_the_papers_first_stage(tiny):
    scores = tiny.scores
    ages = np.unique(tiny.ages)
    curve = np.array([scores[tiny.ages == age].mean() for age in ages])
    design = np.column_stack([np.ones(len(ages)), tiny.basis(ages)])
    prior = np.append(stats.linregress(ages, curve).intercept, np.zeros(5))

    def weighted(noise):
        covariance = design @ design.T + noise**2 * np.eye(len(ages))
        chance = stats.multivariate_normal(design @ prior, covariance).pdf(curve) * np.exp(-noise)
        mean = prior + design.T @ np.linalg.solve(covariance, curve - design @ prior)
        return chance * np.append(1, mean[0] + mean[1:])

    total = integrate.quad_vec(weighted, 0.01, 15, epsrel=1e-6)[0]
    assert gaussian.prefit(tiny.basis, tiny.ages, scores) == pytest.approx(
        total[1:] / total[0], 1e-3
    )


@pytest.mark.parametrize("shift", [0, 0.25])
def test_gaussian_log_likelihood_leaves_each_record_out_of_its_ship(tiny, shift):
    fleet = Fleet(tiny.records.assign(value=tiny.values + shift), tiny.basis)
    draws = {name: np.full((1, 1), value) for name, value in SCALES.items()}
    draws["type_weights"] = np.tile(ARCHETYPE, (1, 1, 3, 1))
    found = gaussian.GaussianModel(fleet, posterior_of(draws)).log_likelihood()[0]

    transform, scores = fleet.transform, fleet.scores
    precision = np.linalg.inv(layers(fleet, SCALES | {"type_level_sd": 0, "type_shape_sd": 0})[3])
    residuals = scores - fleet.basis(fleet.ages) @ ARCHETYPE
    normal = stats.norm(
        scores - precision @ residuals / np.diag(precision), np.diag(precision) ** -0.5
    )

    def below(values):
        return normal.cdf(transform(values / fleet.exposures))

    if shift:
        wanted = (below(fleet.values + 1e-5) - below(fleet.values - 1e-5)) / 2e-5
    else:
        wanted = below(fleet.values + 0.5) - (fleet.values > 0) * below(fleet.values - 0.5)
    assert found == pytest.approx(np.log(wanted), abs=1e-5)


def test_count_program_has_the_stated_density_whatever_the_guide(tiny):
    data, place = counts.prepare(tiny, 7.0)
    data["guide_estimate"] = data["guide_estimate"] + 0.7
    model, gaps = build(Program.named("spline_counts"), data), []
    size, rows, cosines = tiny.basis.size, tiny.basis(tiny.ages), tiny.basis.cosines()

    def effects(point):
        # The draw after no warm-up, with a step too short to move, is the starting point.
        fit = model.sample(
            chains=1, warmup=0, samples=1, inits=point, adapt_engaged=False,
            step_size=1e-13, max_depth=1, refresh=0,
        )  # fmt: skip
        return np.append((cosines @ fit["coefficients"][0]).T, fit["deviation"][0][place])

    for point in points(model, 3):
        at = effects(point)
        slopes = [(effects(point + 1e-4 * step) - at) / 1e-4 for step in np.eye(len(point))[10:]]
        weights, deviation = at[: 4 * size].reshape(4, size), at[4 * size :]
        dispersion, memory, *_ = np.exp(point[:3])
        skew = stats.logistic.cdf(point[6])
        level, shape, top = stats.halfnorm(scale=[0.75, 1, 1]).ppf(stats.norm.cdf(point[7:10]))
        sd = np.exp(point[3:6])[tiny.record_type]
        nearness = np.exp(-np.abs(tiny.ages[:, None] - tiny.ages) / memory)
        curve = np.sum(rows * weights[tiny.record_type], 1)
        mean = 7 * tiny.exposures * np.exp(curve + bent(deviation, skew))
        wanted = (
            stats.norm([0, np.log(1.5), np.log(0.3)], [2, 1, 0.6]).logpdf(point[:3]).sum()
            + stats.norm(point[2], 0.35).logpdf(point[3:6]).sum()
            + stats.beta(1, 2).logpdf(skew)
            + stats.logistic.logpdf(point[6])
            + stats.norm.logpdf(point[7:10]).sum()
            + stats.multivariate_normal(cov=walk(size, 1.5, top)).logpdf(weights[3])
            + stats.multivariate_normal(weights[3], walk(size, level, shape))
            .logpdf(weights[:3])
            .sum()
            + stats.multivariate_normal(
                cov=np.outer(sd, sd) * nearness * same(tiny.record_ship)
            ).logpdf(deviation)
            + stats.nbinom(mean / dispersion, 1 / (1 + dispersion)).logpmf(tiny.values).sum()
            + np.linalg.slogdet(slopes)[1]
        )
        gaps.append(model.log_prob_grad(point)[0] - wanted)
    assert np.ptp(gaps) < 1e-4


@pytest.mark.parametrize(
    ("count", "mean", "sd", "dispersion"),
    [(0, 0.2, 0.5, 0.1), (1, 60, 0.4, 15), (0, 30, 0.5, 15), (900, 600, 0.3, 0.05), (3, 2, 0.8, 1)],
)
@pytest.mark.parametrize("skew", [0, 0.9])
def test_count_likelihood_averages_over_the_deviation(count, mean, sd, dispersion, skew):
    at = 0.2 + sd * np.linspace(-10, 10, 20_001)
    rates = mean * np.exp(bent(at, skew))
    chances = stats.nbinom(rates / dispersion, 1 / (1 + dispersion)).pmf(count)
    wanted = np.log(integrate.trapezoid(chances * stats.norm(0.2, sd).pdf(at), at))
    found = deviations.marginal_log_pmf(count, np.log([mean]), (0.2, sd), skew, dispersion)
    assert found == pytest.approx([wanted], abs=0.01)


def test_a_new_ships_quantiles_are_its_deviations_skewed(tiny):
    size, levels = 100_000, [0.05, 0.5, 0.95]
    scalars = {"persistence": 0.7, "skew": 0.8}
    draws = {name: np.full((1, size), value) for name, value in scalars.items()}
    model = counts.CountModel(
        tiny, posterior_of(draws | {"ship_sd_by_type": np.ones((1, size, 3))})
    )
    parent = CurveDraws(np.array([4.0]), np.full((size, 1), 2.0), np.zeros(size, int))
    found = np.quantile(model.ship(None, parent, np.random.default_rng(0)), levels)
    assert found == pytest.approx(2 + bent(stats.norm.ppf(levels), 0.8), abs=0.03)
