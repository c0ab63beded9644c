"""The spares of a new ship, against Poisson and renewal laws."""

from math import gamma, log
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

from shipstan.cli import main

CASES = Path(__file__).parents[1] / "cases" / "plants"


def alike(*names, **entry):
    return {names[0]: {"factor": 1} | entry} | {name: {"like": names[0]} for name in names[1:]}


@pytest.mark.slow
def test_only_the_machines_that_run_use_spares_and_alike_ones_share_them(quick):
    needs = [{"standby": ["DG1", "DG2", "DG3"], "running": 2}, {"at_least": 1, "of": ["P1", "P2"]}]
    equipment = alike("DG1", "DG2", "DG3", mtbf="1000h")
    equipment |= alike("P1", "P2", mtbf="4000h", jobs={"replacement": "900h", "check": "600h"})
    result = quick({"needs": needs, "equipment": equipment}, common_cause=0, draws=20)
    table = result.spares(spares_period="2000h", service_level=0.9).set_index("component")
    means, planned = np.array([5, 4, 1]), np.array([4, 0, 4])
    assert list(table.index) == ["any", "DG1", "P1"]
    assert list(table["expected_events"]) == pytest.approx(means + planned)
    assert list(table["spares"]) == list(stats.poisson.ppf(0.9, means) + planned)
    lasts = stats.poisson.cdf(table["kit"] - planned, means)[1:].prod()
    assert table["chance_kit"]["any"] == pytest.approx(lasts)
    assert lasts >= 0.9


def test_an_uncertain_mtbf_needs_more_spares_than_an_exact_one(quick):
    plant = {"needs": ["Pump"], "equipment": alike("Pump", mtbf="100h", factor=3)}
    found = quick(plant, draws=2000).table("spares").iloc[1]
    prior = stats.lognorm(log(3) / 1.96, scale=5)
    truth = prior.expect(lambda mean: stats.poisson.cdf(found["spares"], mean))
    assert found["chance_enough"] == pytest.approx(truth, abs=0.015)
    assert truth > 0.94
    assert found["spares"] > stats.poisson.ppf(0.95, 5) + 3


def test_a_weibull_life_is_renewed_by_each_repair(quick):
    plant = {"needs": ["Seal"], "equipment": alike("Seal", mtbf="300h", shape=3)}
    found = quick(plant, mission="1000h", draws=20).table("spares").iloc[1]
    lives = np.random.default_rng(1).weibull(3, (100_000, 12)) * 300 / gamma(4 / 3)
    counts = (lives.cumsum(axis=1) < 1000).sum(axis=1)
    assert found["expected_events"] == pytest.approx(counts.mean(), abs=0.04)
    assert found["chance_enough"] == pytest.approx(np.mean(counts <= found["spares"]), abs=0.01)


def test_a_common_cause_uses_several_spares_at_once(quick):
    plant = {"at_least": 1, "of": ["P1", "P2"], "equipment": alike("P1", "P2", mtbf="5000h")}
    found = quick(plant, common_cause=1, draws=20).table("spares").iloc[1]
    assert found["spares"] == 2


def test_the_command_lists_spares_from_a_handbook(quick, tmp_path):
    quick(CASES / "handbook.csv", draws=1000).save(tmp_path, figures=False)
    assert len(pd.read_csv(tmp_path / "tables" / "spares.csv")) == 4
    done = CliRunner().invoke(main, ["spares", str(tmp_path), "--spares-period", "8000h"])
    assert done.exit_code == 0, done.output
    assert "Compressor" in done.output
