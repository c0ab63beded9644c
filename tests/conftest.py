"""Fixtures for the whole suite."""

import json
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["SHIPSTAN_PROGRESS"] = "0"  # Or what a slow machine prints would differ.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real data sets, whose terms keep them out of this repository."""
    folder = os.environ.get("SHIPSTAN_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SHIPSTAN_REFERENCE_DATA does not name the folder of real data sets")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def reference(reference_data):
    """Posterior and maximum-likelihood values for those data, computed without MCMC."""
    return json.loads((reference_data.parent / "reference.json").read_text())


@pytest.fixture(scope="session")
def within_error():
    """Assert that draws (chain, draw) have an exact mean and quantiles, to 4 standard errors."""
    from shipstan.engine.diagnostics import mixing

    def check(draws, exact):
        measured = mixing(draws)
        ess = min(measured.ess_bulk, measured.ess_tail)
        assert abs(draws.mean() - exact["mean"]) < 4 * draws.std() / ess**0.5
        for name, level in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
            error = (level * (1 - level) / ess) ** 0.5
            assert abs((draws < exact[name]).mean() - level) < 4 * error, name

    return check


@pytest.fixture(scope="session")
def cases():
    """Small synthetic inputs, each of which stands for a kind of fault."""
    return Path(__file__).parent / "cases"
