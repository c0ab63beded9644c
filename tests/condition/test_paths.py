"""The program and the filter against dense Gaussians, and first passages against simulation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from shipstan.condition.fitting import stan_data
from shipstan.condition.paths import Paths, Scale
from shipstan.engine import Program
from shipstan.engine.embedded import build

MEDIANS = {"clock_power": 1, "start_sd": 0.05, "rate_sd": 0.3, "level_walk": 0.05}
MEDIANS |= {"rate_walk": 0.1, "noise": 0.03}
LOG_SDS = dict(zip(MEDIANS, (0.7, 1.25, 1, 1.25, 1.25, 1.25), strict=True))
READINGS = pd.DataFrame(
    {
        "life": [0, 1, 1, 1, 1, 2, 2, 3, 3],
        "age": [0.7, 0, 0.3, 0.3, 1.4, 0.2, 0.9, 0.5, 0.6],
        "reading": [0.5, -0.04, 0.33, 0.29, 1.2, 0.1, 0.7, 0.62, 0.6],
        "jump": False,
    }
)


def parameters(rng):
    found = {name: rng.lognormal(np.log(median), 0.5) for name, median in MEDIANS.items()}
    return found | {"scale_power": rng.uniform(0.1, 1.9), "start": rng.normal(0, 0.1), "rate": 1.1}


def paths_at(point, scale=None):
    draws = {name: np.array([[value]]) for name, value in point.items()}
    return Paths(scale or Scale(0, 1, 1, False), draws)


def transform(reading, power):
    shifted = 1 + 4 * np.asarray(reading)
    above = special.boxcox(np.maximum(shifted, 1), power)
    return np.where(shifted > 1, above, shifted - 1) / special.boxcox(5, power)


def moments(p, age, known=False):
    """Return the mean and covariance of a path with no noise."""
    clock = np.asarray(age) ** p["clock_power"]
    s, t = np.minimum.outer(clock, clock), np.maximum.outer(clock, clock)
    covariance = p["rate_sd"] ** 2 * s * t + p["level_walk"] ** 2 * s
    covariance += p["rate_walk"] ** 2 * s**2 * (3 * t - s) / 6
    start, start_var = (0, 0) if known else (p["start"], p["start_sd"] ** 2)
    return start + p["rate"] * clock, covariance + start_var


def noisy(p, covariance):
    return covariance + (p["noise"] ** 2 + 1e-6) * np.eye(len(covariance))


def log_density(p, known):
    power = p["scale_power"]
    total = stats.norm.logpdf([power, p["start"], p["rate"]], [1, 0, 0], [0.5, 0.5, 2]).sum()
    total += np.log(power * (2 - power))
    total += sum(stats.norm.logpdf(np.log(p[n] / MEDIANS[n]), 0, LOG_SDS[n]) for n in MEDIANS)
    for _, life in READINGS.groupby("life"):
        mean, covariance = moments(p, life["age"], known)
        seen = life["reading"]
        total += stats.multivariate_normal.logpdf(
            transform(seen, power), mean, noisy(p, covariance)
        )
        slope = (transform(seen + 1e-6, power) - transform(seen - 1e-6, power)) / 2e-6
        total += np.log(slope).sum()
    return total


@pytest.mark.parametrize("known", [False, True])
def test_the_program_has_the_density_of_the_dense_gaussian_model(known):
    model = build(Program.named("condition"), stan_data(READINGS, Scale(0, 1, 1, known)))
    rng = np.random.default_rng(0)
    points = [parameters(rng) for _ in range(6)]
    gaps = [model.log_prob_grad(model.unconstrain(p))[0] - log_density(p, known) for p in points]
    assert np.ptp(gaps) < 1e-6


@given(st.integers(0, 10**6))
def test_the_filter_and_the_residuals_are_gaussian_conditionals(seed):
    p, life = parameters(np.random.default_rng(seed)), READINGS[READINGS["life"] == 1]
    paths = paths_at(p)
    mean, covariance = moments(p, [*life["age"], 2.0])
    seen, among = transform(life["reading"], p["scale_power"]) - mean[:-1], noisy(p, covariance)
    weights = np.linalg.solve(among[:-1, :-1], covariance[-1, :-1])
    state = paths.advanced(paths.filtered(READINGS, pd.Index([3, 2, 1, 0])), 2.0)
    assert state.level[0, 2] == pytest.approx(mean[-1] + weights @ seen)
    assert state.level_var[0, 2] == pytest.approx(
        covariance[-1, -1] - weights @ covariance[-1, :-1]
    )

    weights = np.linalg.solve(among[:3, :3], among[3, :3])
    residual = (seen[3] - weights @ seen[:3]) / np.sqrt(among[3, 3] - weights @ among[3, :3])
    found = paths.left_out_residuals(life["age"].to_numpy(), life["reading"].to_numpy())
    assert found[0, 3] == pytest.approx(residual, abs=1e-6)


@given(st.floats(0.01, 1.99), st.floats(-50, 50), st.sampled_from([-3.0, 0.2]))
def test_the_transform_can_be_undone_and_rises_with_wear(power, reading, rise):
    paths = paths_at({"scale_power": power}, Scale(7, rise, 1, False))
    assert paths.reading(paths.transformed(reading)).item() == pytest.approx(reading, abs=1e-8)
    assert paths.transformed(reading + rise) > paths.transformed(reading)


PLAIN = {"scale_power": 1, "clock_power": 1, "start": 0, "start_sd": 0, "rate": 1, "noise": 0}


def test_a_wiener_path_passes_by_the_inverse_gaussian_law():
    paths = paths_at(PLAIN | {"rate_sd": 0, "level_walk": 0.5, "rate_walk": 1e-7})
    ages, shape = np.array([0, 0.2, 1, 2, 5]), (2 / 0.5) ** 2
    exact = stats.invgauss.cdf(ages, 2 / shape, scale=shape)
    assert paths.passed(paths.new(1), 2.0, ages)[0] == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(("level_walk", "rate_walk"), [(0.3, 0.1), (0.02, 0.5), (0.2, 0.5)])
def test_the_first_passage_is_that_of_simulated_paths(level_walk, rate_walk):
    paths = paths_at(PLAIN | {"rate_sd": 0.2, "level_walk": level_walk, "rate_walk": rate_walk})
    rng, step, count = np.random.default_rng(0), 0.005, 20_000
    level, rate, within, simulated = np.zeros(count), rng.normal(1, 0.2, count), 1, []
    for _ in range(400):
        rate += rng.normal(0, rate_walk * step**0.5, count)
        old, level = level, level + rng.normal(rate * step, level_walk * step**0.5)
        room = np.maximum(1 - old, 0) * np.maximum(1 - level, 0)
        within = within * -np.expm1(-2 * room / (level_walk**2 * step))
        simulated.append(1 - within.mean())
    found = paths.passed(paths.new(1), 1.0, step * np.arange(1, 401))[0]
    assert found == pytest.approx(simulated, abs=0.015)
    assert paths.passed(paths.new(1), 1.0, np.array([1e4])).item() > found[-1] - 0.005
