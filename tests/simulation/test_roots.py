"""The root finder, against functions whose inverse is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shipstan.simulation.roots import time_to_reach


@given(st.floats(0.1, 8), st.floats(-12, 12), st.floats(1e-3, 50))
def test_it_inverts_a_power_law(shape, log_scale, target):
    found = time_to_reach(lambda time: (time / np.exp(log_scale)) ** shape, target)
    assert found == pytest.approx(np.exp(log_scale) * target ** (1 / shape), rel=1e-8)


def test_it_handles_a_jump_a_ceiling_and_a_floor_side_by_side():
    def rising(time):
        return np.array([1e-3 + 5 * (time[0] > 37), -np.expm1(-time[1]), 3 + time[2]])

    np.testing.assert_allclose(time_to_reach(rising, 2, np.ones(3)), [37, np.inf, 0])
