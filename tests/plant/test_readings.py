"""Plants some of whose parts have condition readings. The records are synthetic."""

import numpy as np
import pandas as pd
import pytest

import shipstan
from shipstan import InputError, plant

#: The hours in which each ship's liner wears to its limit of 4 mm. Each has run 10,000.
LIVES = {"Worn": 10_300, "Sound": 20_000, "Third": 24_000, "Fourth": 17_000}
PLANT = {"needs": ["Liner", "Pump"]}


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    """The log never names the liner, which has not yet failed."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("readings")
    events = [(ship, rng.uniform(0, 10_000), "failure", "Pump") for ship in list(LIVES)[1:]]
    events += [(ship, 10_000, "end", "") for ship in LIVES]
    readings = [
        (ship, age, "Liner", round(rng.normal(4 * age / life, 0.01), 3))
        for ship, life in LIVES.items()
        for age in range(1000, 10_001, 1000)
    ]
    log, gaugings = folder / "log.csv", folder / "gaugings.csv"
    pd.DataFrame(sorted(events), columns=["ship", "hours", "event", "part"]).to_csv(
        log, index=False
    )
    pd.DataFrame(readings, columns=["ship", "hours", "part", "wear"]).to_csv(gaugings, index=False)
    return {"log": log, "readings": gaugings, "limit": 4}


@pytest.fixture(scope="module")
def result(quick, given):
    return quick(PLANT, **given, mission="1000h")


def test_a_machine_that_is_about_to_pass_its_limit_loses_the_plant(result):
    assert result.chances(unit="Worn").mean() < 0.05
    assert result.chances(unit="Sound").mean() > 0.8
    assert result.table("time_to_limit")["unit"].iloc[0] == "Worn"
    assert "Replace Liner before leaving" in " ".join(result.headline())


@pytest.mark.slow
def test_a_standby_takes_over_from_a_worn_machine(quick, given):
    either = {"standby": ["Liner", "Spare"], "start_chance": 0.6, "common_cause": 0}
    values = {"needs": [either], "not_needed": "Pump", "equipment": {"Spare": "1e9h"}}
    result = quick(values, **given, mission="1000h")
    assert result.chances(unit="Worn").mean() == pytest.approx(0.6, abs=0.02)


@pytest.mark.slow
def test_a_machine_that_ran_half_the_time_reaches_its_limit_twice_as_soon(quick, given):
    values = {"needs": ["Liner"], "not_needed": "Pump", "equipment": {"Liner": {"ran": 0.5}}}
    result = quick(values, **given, mission="7500h")
    assert result.chances(unit="Sound").mean() < 0.1


@pytest.mark.slow
def test_the_readings_are_saved_with_the_result(result, tmp_path):
    loaded = shipstan.load(result.save(tmp_path, figures=False))
    pd.testing.assert_frame_equal(loaded.mission, result.mission)
    assert loaded.with_options(mission="50h").chances(unit="Worn").mean() > 0.9


def test_readings_are_never_quietly_left_out(given):
    stated = PLANT | {"equipment": {"Liner": {"mtbf": "90000h", "logged": False}}}
    with pytest.raises(InputError, match="'Liner' has readings"):
        plant.fit(stated, **given)
    with pytest.raises(InputError, match="needs a log"):
        plant.fit({"needs": ["Liner"], "equipment": {"Liner": "90000h"}}, **given | {"log": None})
