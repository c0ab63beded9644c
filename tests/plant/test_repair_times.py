"""Repair times learned from a log."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from calibration.plant import held_out_repairs
from calibration.plant_markov import solve
from shipstan.engine.embedded import build
from shipstan.engine.programs import Program
from shipstan.plant.model.repairs import ROUNDING, stan_data

PUMPS = {"at_least": 1, "of": ["P1", "P2"], "common_cause": 0}


def logged(hours, names=("P1", "P2")):
    ages = np.linspace(100, 39_000, len(hours))
    rows = [
        ("A", age, "failure", names[at % len(names)], time)
        for at, (age, time) in enumerate(zip(ages, hours, strict=True))
    ]
    columns = ["ship", "hours", "event", "component", "downtime (h)"]
    return pd.DataFrame([*rows, ("A", 40_000, "end", "", None)], columns=columns)


def test_the_density_is_that_of_lognormal_times_with_open_jobs_censored():
    rng = np.random.default_rng(1)
    number, log_time, still_open = (
        rng.integers(0, 3, 30),
        rng.normal(2, 1, 30),
        rng.random(30) < 0.3,
    )
    model = build(Program.named("plant_repair"), stan_data(4, number, log_time, still_open))
    done = np.bincount(number[~still_open], minlength=4)

    def coordinates(point):
        still = {"warmup": 0, "adapt_engaged": False, "step_size": 1e-200, "max_depth": 1}
        values = model.sample(chains=1, samples=1, inits=point, refresh=0, **still)
        names = ["typical_log_median", "typical_log_spread", "log_median_sd", "log_spread_sd"]
        return np.hstack([np.ravel(values[name]) for name in [*names, "log_median", "log_spread"]])

    gaps = []
    for point in rng.normal(0, 0.5, (5, model.n_unconstrained)):
        found = coordinates(point)
        moves = [
            coordinates(point + step) - coordinates(point - step) for step in 1e-5 * np.eye(12)
        ]
        centres, widths, (medians, spreads) = found[:2], found[2:4], found[4:].reshape(2, 4)
        law = stats.norm(medians[number], np.exp(spreads[number]))
        density = (
            np.where(still_open, law.logsf(log_time), law.logpdf(log_time)).sum()
            - ROUNDING**2 * np.maximum(done - 1, 0) @ np.exp(-2 * spreads) / 2
            + stats.norm.logpdf([medians, spreads], centres[:, None], widths[:, None]).sum()
            + stats.norm.logpdf(found[:4], [np.log(10), 0, 0, 0], [2, 0.5, 1, 0.4]).sum()
            + np.linalg.slogdet(moves)[1]
        )
        gaps.append(model.log_prob_grad(point)[0] - density)
    assert np.ptp(gaps) < 1e-5


@pytest.mark.slow
def test_the_logs_repair_times_decide_the_crewed_chance(quick):
    hours = stats.lognorm(0.8, scale=50).ppf(
        np.random.default_rng(1).permutation(200) / 200 + 1 / 400
    )
    equipment = {"P1": {"mtbf": "400h", "factor": 1}, "P2": {"like": "P1"}}
    given = {"intensity": "constant", "draws": 500, "crew": 2}
    result = quick(PUMPS | {"equipment": {"P2": {"like": "P1"}}}, logged(hours), **given)
    found = result.parameters.set_index("parameter")["median"]
    assert (found["repair_median"], found["repair_spread"]) == pytest.approx((50, 0.8), rel=0.03)
    assert any("downtime is taken as the time to repair at sea" in c for c in result.cautions())
    mean = 50 * np.exp(0.32)
    equipment["P1"] |= {"repair": mean, "repair_sd": mean * np.expm1(0.64) ** 0.5}
    stated = quick(PUMPS | {"equipment": equipment}, time_unit="hours", crew=2)
    assert result.chances().mean() == pytest.approx(stated.chances().mean(), abs=0.006)


def test_logged_machines_are_repaired_and_fail_again(quick):
    equipment = {"P1": {"repair": "30h"}, "P2": {"like": "P1"}}
    records = logged([None] * 200)
    result = quick(PUMPS | {"equipment": equipment}, records, intensity="constant", crew=1)
    rates = result.table("rates").iloc[0]
    pumps = dict.fromkeys(PUMPS["of"], {"mtbf": rates["mtbf"], "repair": 30})  # noqa: RUF024
    assert result.chances().mean() == pytest.approx(
        solve([PUMPS], pumps, 500, crew=1)[0], abs=0.003
    )


def test_start_and_finish_dates_give_times_and_an_open_job_lengthens_them(quick):
    starts = pd.date_range("2024-01-05 08:00", periods=12, freq="20D")
    hours = pd.to_timedelta([4, 9, 6, 15, 5, 8, 11, 7, 3, 6, 10, 8], unit="h")
    records = pd.DataFrame(
        {"Ship": "A", "Component": ["P1", "P2"] * 6, "Start": starts, "Finish": starts + hours}
    )

    def mttr(table):
        plant = PUMPS | {"equipment": {"P2": {"like": "P1"}}}
        given = {"intensity": "constant", "time_column": "Start"}
        return 24 * quick(plant, table, **given).table("rates")["mttr"][0]

    assert mttr(records) == pytest.approx(hours.mean() / pd.Timedelta("1h"), rel=0.2)
    assert mttr(records.assign(Finish=records["Finish"].mask(records.index == 10))) > 15


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gpu_servers", "lanl20_parts"])
def test_later_real_repairs_fall_within_the_predictive_interval(name):
    folder = os.environ.get("SHIPSTAN_REFERENCE_DATA")
    if not folder:
        pytest.skip("SHIPSTAN_REFERENCE_DATA does not name the folder of real data sets.")
    found = held_out_repairs(Path(folder) / "parts" / f"{name}.csv")
    assert found["within_95"] > 0.9
    assert found["above_95"] < 0.08
