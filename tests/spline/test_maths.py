import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from shipstan import InputError
from shipstan.spline.evaluation import scores
from shipstan.spline.measures import deviations
from shipstan.spline.measures.curves import Basis, Transform
from shipstan.spline.model.fitted import parse_ages, parse_names


@given(st.integers(2, 20), st.integers(1, 5), st.lists(st.floats(0, 60), min_size=1, max_size=5))
def test_basis_sums_to_one_at_any_age(knots, degree, ages):
    rows = Basis(1, 31, knots, degree)(np.array(ages))
    assert rows.shape == (len(ages), knots + degree - 1)
    assert rows.min() >= 0
    assert rows.sum(axis=1) == pytest.approx(1)


def test_curves_wander_only_beyond_the_records_and_more_with_distance():
    ages = np.array([0, 5, 10, 20, 25, 40])
    paths = Basis(10, 20, 4, 3).random_walk(ages, np.full(40_000, 2.0), np.random.default_rng(0))
    assert paths.var(axis=0) == pytest.approx([4, 2, 0, 0, 2, 8], rel=0.03)


def test_a_rise_goes_on_at_its_slope_and_fades_but_a_fall_does_not():
    lines = np.array([[0, 1, 2], [2, 1, 0]])  # Straight, by 0.1 for each unit of age.
    up, down = Basis(0, 20, 3, 1).continued_rise(np.array([-5, 20, 20.01, 500]), lines)
    assert up == pytest.approx([0, 0, 0.001, 1], rel=1e-3) and not down.any()


def test_transform_agrees_with_scipy():
    values = np.random.default_rng(0).gamma(1.5, 20, 300) - 2
    wanted, exponent = stats.yeojohnson(values)
    transform = Transform.fitted_to(values)
    assert transform.exponent == pytest.approx(exponent, abs=1e-4)
    assert transform(values) == pytest.approx(stats.zscore(wanted), abs=1e-3)


@given(st.floats(1e-9, 2), st.floats(-1e4, 1e4))
def test_transform_has_an_inverse(exponent, value):
    transform = Transform(exponent, 3.0, 2.0)
    assert transform.inverse(transform(np.array(value))) == pytest.approx(value, abs=1e-6)


def test_paths_through_known_points_have_the_gaussian_conditional():
    ages, known_ages = np.array([1, 3, 4, 4.5, 6, 9, 10]), np.array([3, 6, 7.0])
    known, size = np.array([0.5, -0.8, 0.3]), 60_000
    paths = deviations.draw_given(
        ages,
        known_ages,
        np.tile(known, (size, 1)),
        np.full(size, 0.7),
        np.full(size, 0.8),
        np.random.default_rng(0),
    )

    def kernel(one, other):
        return 0.49 * 0.8 ** np.abs(one[:, None] - other)

    gain = kernel(ages, known_ages) @ np.linalg.inv(kernel(known_ages, known_ages))
    left = kernel(ages, ages) - gain @ kernel(known_ages, ages)
    assert paths.mean(axis=0) == pytest.approx(gain @ known, abs=0.01)
    assert np.cov(paths.T) == pytest.approx(left, abs=0.01)


def test_each_point_given_the_others():
    ages, path = np.array([1, 2, 5, 6.5]), np.array([0.2, -0.1, 0.9, 0.4])
    precision = np.linalg.inv(0.25 * 0.7 ** np.abs(ages[:, None] - ages))
    mean, sd = deviations.left_out(ages, path[None], np.array([0.5]), np.array([0.7]))
    assert mean[0] == pytest.approx(path - precision @ path / np.diag(precision))
    assert sd[0] == pytest.approx(np.diag(precision) ** -0.5)


@given(st.floats(-3, 3))
def test_crps_of_a_normal_has_its_closed_form(value):
    samples = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)[:, None]
    wanted = value * (2 * stats.norm.cdf(value) - 1) + 2 * stats.norm.pdf(value) - np.pi**-0.5
    assert scores.crps(samples, np.array([value])) == pytest.approx([wanted], abs=1e-3)


@pytest.mark.parametrize(
    ("given_as", "ages"),
    [
        ("1-3", [1, 2, 3]),
        ("7, 2-3,3", [2, 3, 7]),
        ("1.5-3", [1.5, 2.5]),
        (4, [4]),
        (range(2), [0, 1]),
    ],
)
def test_ages_are_parsed(given_as, ages):
    assert parse_ages(given_as).tolist() == ages


@pytest.mark.parametrize(
    "ages", ["", "5-1", "-3", "one", "1-999999999999", [], [np.nan], ["a"], -1]
)
def test_bad_ages_are_refused(ages):
    with pytest.raises(InputError, match="age"):
        parse_ages(ages)


@given(st.text("0123456789-,. :e", max_size=12))
def test_any_text_gives_ascending_ages_or_a_refusal(text):
    try:
        ages = parse_ages(text)
    except InputError:
        return
    assert len(ages) and np.all(np.diff(ages) > 0)


def test_a_known_name_may_hold_a_comma():
    assert parse_names(["MAN, 6S", "a,b"], ["man, 6s"]) == ["MAN, 6S", "a", "b"]
