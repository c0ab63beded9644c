import warnings

import numpy as np
import pandas as pd
import pytest

from calibration import synthetic_fleet
from shipstan import ConvergenceWarning, spline
from shipstan.spline.model.fleet import Fleet


@pytest.fixture(scope="session")
def quick():
    """Fit with short chains, which are too short to pass the convergence checks."""

    def quick(data, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return spline.fit(data, **{"chains": 2, "warmup": 120, "draws": 150, **options})

    return quick


@pytest.fixture(scope="session")
def table():
    return synthetic_fleet.fleet(20, seed=3)


@pytest.fixture(scope="session")
def counted(quick, table):
    return quick(table, draws=300, repair_cost=1, replacement_cost=150)


@pytest.fixture(scope="session")
def paper(quick, table):
    return quick(table.drop(columns="running_hours"), prior="paper")


@pytest.fixture(scope="session")
def tiny():
    """Ships with one record, with gaps, and with more records than the basis has functions."""
    ages = {
        "a1": [1, 2, 3, 4, 5, 6, 7, 9],
        "a2": [4],
        "b1": [2, 3, 7],
        "b2": [8.5, 10],
        "c1": [1, 5],
    }
    records = pd.DataFrame(
        [(ship[0], ship, age) for ship in ages for age in ages[ship]],
        columns=["type", "ship", "age"],
    )
    rng = np.random.default_rng(1)
    values, exposure = rng.poisson(rng.gamma(1, 9, 16)), rng.choice([1, 1, 0.5], 16)
    return Fleet.of(records.assign(value=values.astype(float), exposure=exposure), 3, 3)


@pytest.fixture(scope="session")
def navy(reference_data):
    """The arguments that fit the navy files."""
    return {
        "data": reference_data / "navy-failure-counts.csv",
        "types": reference_data / "navy-engine-types.csv",
    }
