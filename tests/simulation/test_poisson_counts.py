"""Simulated counts of a process whose repairs leave its rate as it was."""

import numpy as np
import pytest

from shipstan import nhpp


def test_a_poisson_process_gives_paths_with_independent_poisson_steps():
    times, scales = np.array([300, 0, 100, 300]), np.array([[100], [200]])
    counts = nhpp.power_law(2, scales[:, 0], age=50).counts(times)
    means = ((50 + times) / scales) ** 2 - (50 / scales) ** 2
    assert counts.shape[1:] == (2, 4)
    assert counts.mean(axis=0) == pytest.approx(means, rel=0.05)
    assert counts.var(axis=0) == pytest.approx(means, rel=0.08)
    assert (counts[..., 0] == counts[..., 3]).all() and (counts[..., 0] >= counts[..., 2]).all()
    assert abs(np.corrcoef(counts[:, 0, 2], counts[:, 0, 0] - counts[:, 0, 2])[0, 1]) < 0.05
