"""The answers of the default model, as a user asks for them."""

import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from shipstan import autonomy, nhpp
from shipstan.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::shipstan.errors.ConvergenceWarning")
SMALL = {"chains": 2}
#: The bunching log's rate is RAISED for SETTLES hours after each event, and else CALM.
CALM, RAISED, SETTLES = 1 / 1500, 1 / 60, 50


@pytest.fixture(scope="module")
def bunching():
    rng = np.random.default_rng(1)
    soon, late = rng.exponential(1 / RAISED, 200), SETTLES + rng.exponential(1 / CALM, 200)
    ages = np.cumsum(np.where(soon < SETTLES, soon, late))
    log = pd.DataFrame({"hours": [*ages, ages[-1] + 5], "event": ["failure"] * 200 + ["end"]})
    return nhpp.fit(log, mission=100, **SMALL)


def test_the_chance_depends_on_the_time_since_the_last_repair(bunching):
    def true_chance(since):
        raised = max(SETTLES - since, 0)
        return np.exp(-RAISED * raised - CALM * (100 - raised))

    row, curve = bunching.mission.iloc[0], bunching.table("after_repair")
    assert {"group", "unit", "age", "mission", "chance", "lower", "median", "upper"} <= set(curve)
    assert row["since_repair"] == pytest.approx(5)
    assert row["chance"] == pytest.approx(true_chance(5), abs=0.1)
    assert row["chance_after_repair"] == pytest.approx(true_chance(0), abs=0.1)
    assert curve["chance"].iloc[-1] == pytest.approx(true_chance(SETTLES), abs=0.04)


def test_the_time_to_run_attended_outlasts_the_raised_risk_but_not_a_usual_gap(bunching):
    wait = float(re.search(r"run attended for ([\d.]+) hours", str(bunching))[1])
    assert SETTLES <= wait < bunching.mission["age"].iloc[0] / 200
    assert "was repaired only 5 hours ago" in str(bunching)


def test_wear_out_alone_is_not_taken_for_the_effect_of_a_repair():
    ages = 20_000 * np.sort(np.random.default_rng(1).uniform(size=60)) ** (1 / 3)
    result = nhpp.fit(pd.DataFrame({"hours": ages}), **SMALL)
    assert "run attended" not in str(result)


@pytest.mark.slow
def test_a_log_in_which_nothing_happened_is_judged_as_one_process(cases):
    result = autonomy.fit(cases / "answers" / "quiet.csv", draws=250, **SMALL)
    row = result.mission.query("age > 0").iloc[-1]
    assert (row["group"], row["verdict"]) == ("AD4", "yes")
    whole = nhpp.fit(cases / "answers" / "quiet.csv", **SMALL | {"draws": 1000})
    assert row["chance"] == pytest.approx(whole.mission["chance"][0], abs=0.025)
    # A constant rate under Jeffreys' prior gives this, and the model also allows for wear.
    assert row["chance"] < (6000 / 6500) ** 0.5
    assert "no job of any kind was needed" in str(result)
    trusted = result.with_options(risk=0.2).mission.query("age > 0")["trusted_time"]
    assert trusted.is_monotonic_decreasing and trusted.max() <= 6000


@pytest.mark.slow
def test_a_ship_has_no_risk_or_spares_for_what_it_lacks(cases):
    log, fitted = cases / "answers" / "different-equipment.csv", {"Scrubber": "Aurora, Borealis"}
    result = nhpp.fit(log, fitted=fitted, spares_period="2000h", **SMALL)
    spares = result.table("spares").query("component == 'Scrubber' and spares > 0 and age > 0")
    assert list(spares["unit"]) == ["Aurora", "Borealis"]
    assert nhpp.mission_chance(result.process(ship="Draco", component="Scrubber"), 500) == 1


@pytest.mark.slow
def test_the_command_recognises_a_timetable(cases, tmp_path):
    log = cases / "answers" / "scheduled.csv"
    flags = ["--no-figures", "--chains", "2", "--out", str(tmp_path / "out")]
    assert "were planned" in CliRunner().invoke(main, ["autonomy", str(log), *flags]).output
    rows = pd.read_csv(tmp_path / "out" / "tables" / "mission.csv").query("unit == 'Aurora'")
    assert list(rows["chance"][2:]) == [0, 0] and rows["next_job_due"].iloc[3] == 110
    assert rows["chance"].iloc[1] == pytest.approx(rows["chance"].iloc[0], abs=0.03)
