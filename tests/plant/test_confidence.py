"""A yes that must be proven at a stated confidence."""

from math import exp, log

import numpy as np
import pytest
from scipy import stats

UNSURE = {"mtbf": "8000h", "factor": 3}
MTBF = stats.lognorm(log(3) / 1.96, scale=8000)


@pytest.fixture(scope="module")
def pump(quick):
    options = [
        {"name": "a little", "improve": "Pump", "factor": 1.1, "cost": 1},
        {"name": "a lot", "improve": "Pump", "factor": 3, "cost": 5},
    ]
    return quick({"needs": ["Pump"], "equipment": {"Pump": UNSURE}, "options": options}, draws=2000)


def test_a_yes_needs_the_probability_that_the_true_chance_meets_the_risk(pump):
    asked = pump.with_options(confidence=0.95)
    row = asked.mission.iloc[0]
    assert row["probability_met"] == pytest.approx(MTBF.sf(500 / -log(0.9)), abs=0.04)
    assert row["trusted_time"] == pytest.approx(-log(0.9) * MTBF.ppf(0.05), rel=0.12)
    assert (pump.mission["verdict"][0], row["verdict"]) == ("yes", "cannot be judged")
    assert pump.with_options(confidence=0.7).mission["verdict"][0] == "yes"
    assert "at most" not in str(asked)


def test_the_cheapest_options_are_those_that_prove_it(pump):
    assert pump.table("cheapest")["option"][0] == "no change"
    assert pump.with_options(confidence=0.95).table("cheapest")["option"][0] == "a lot"


def test_the_quiet_running_that_would_prove_it(pump):
    text = " ".join(pump.with_options(confidence=0.95).headline())
    hours = float(text.split("About ")[1].split()[0].replace(",", ""))

    def proven_after(quiet):
        mtbf = MTBF.ppf(np.linspace(0, 1, 10_001)[1:-1])
        return np.average(mtbf >= 500 / -log(0.9), weights=np.exp(-quiet / mtbf))

    assert proven_after(hours / 2) < 0.95 < proven_after(hours * 1.3)


def test_an_mtbf_with_no_stated_uncertainty_proves_nothing(quick):
    plant = {"needs": ["Pump"], "equipment": {"Pump": "8000h"}}
    assert quick(plant).mission["verdict"][0] == "yes"
    assert "how sure the MTBFs are" in quick(plant, confidence=0.95).mission["doubt"][0]


@pytest.mark.slow
def test_a_simulated_plant_has_the_same_probability(quick):
    """Two of three run, so the spare is simulated. Its chance is that of at most one failure."""
    sisters = {"A": {"mtbf": "3000h", "factor": 3}, "B": {"like": "A"}, "C": {"like": "A"}}
    plant = {"standby": list(sisters), "running": 2, "start_chance": 1, "equipment": sisters}
    risk = 1 - exp(-0.5) * 1.5
    row = quick(plant, common_cause=0, risk=risk, confidence=0.9, draws=1000).mission.iloc[0]
    assert row["probability_met"] == pytest.approx(stats.norm.cdf(1.96 * log(1.5, 3)), abs=0.07)
    assert row["verdict"] == "cannot be judged"
