import numpy as np
import pandas as pd
import pytest

import shipstan
from calibration.synthetic_logs import power_law_ages
from shipstan import shipped


@pytest.fixture(scope="session")
def make_log():
    """Build a log in hours from {unit: (event ages, end)}."""

    def make(units):
        rows = []
        for name, (ages, end) in units.items():
            rows += [*((name, age, "repair") for age in ages), (name, end, "end")]
        return pd.DataFrame(rows, columns=["unit", "hours", "event"])

    return make


@pytest.fixture(scope="session")
def outputs_at():
    """Evaluate a stanli model's variables at a point, through a step too small to move it."""

    def evaluate(model, point):
        still = {"warmup": 0, "adapt_engaged": False, "step_size": 1e-200, "max_depth": 1}
        fit = model.sample(chains=1, samples=1, inits=point, refresh=0, **still)
        return {name: np.ravel(fit[name]) for name in fit.variables if np.size(fit[name])}

    return evaluate


@pytest.fixture(scope="session")
def one_log(make_log):
    ages = power_law_ages(2.0, 3000, 0, 20_000, np.random.default_rng(1))
    return make_log({"engine": (ages, 20_000)})


@pytest.fixture(scope="session")
def one(one_log):
    return shipstan.nhpp.fit(one_log, intensity="power-law", overhaul_cost=5, repair_cost=1)


@pytest.fixture(scope="session")
def fleet():
    log = shipped.CONFIGS / "data" / "synthetic-fleet-log.csv"
    return shipstan.nhpp.fit(
        log, intensity="power-law", covariates=["engine type"], sister_of="Hazel", draws=600
    )
