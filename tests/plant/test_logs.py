"""Plants whose machines are parts of the default model, with stated figures as priors."""

import warnings
from dataclasses import fields, replace
from math import exp, gamma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shipstan import ConvergenceWarning, InputError, autonomy, nhpp
from shipstan.engine.embedded import build
from shipstan.engine.programs import Program
from shipstan.plant.layout.items import Machine, rewritten
from shipstan.plant.model.rates import Rates
from shipstan.plant.model.voyage import Voyage

CASES = Path(__file__).parents[1] / "cases" / "plants"


def as_log(end=20_000, **failures):
    rows = [("A", age, "failure", name) for name, ages in failures.items() for age in ages]
    return pd.DataFrame([*rows, ("A", end, "end", "")], columns=["ship", "hours", "event", "part"])


def test_an_mtbf_does_not_hide_a_surge_of_failures(quick):
    result = quick(CASES / "pump-with-mtbf.yaml", CASES / "surge.csv", mission="200h")
    alone = quick({"needs": ["Pump"]}, CASES / "surge.csv", mission="200h").chances(unit="A").mean()
    assert result.chances(unit="A").mean() == pytest.approx(alone, abs=0.08)
    assert alone < 0.6
    assert result.mission.set_index("unit")["verdict"]["A"] == "no"
    assert result.chances(unit="B").mean() > 0.9


def test_an_mtbf_does_not_hide_wear(quick):
    result = quick(CASES / "seal-with-mtbf.yaml", CASES / "seal.csv", mission="300h")
    assert result.chances(unit="E").mean() == pytest.approx(0.75, abs=0.07)


def test_one_sisters_failure_brings_on_the_others(quick):
    result = quick(CASES / "pair.yaml", CASES / "sisters.csv", mission="500h")
    chances = [result.chances(unit=ship).mean() for ship in "ABCDEF"]
    assert np.mean(chances) == pytest.approx(0.88, abs=0.015)


@pytest.mark.slow
def test_failures_that_come_together_stay_in_each_sisters_rate(quick):
    ages = np.sort(np.random.default_rng(1).uniform(0, 20_000, 20))
    result = quick({"at_least": 1, "of": ["P1", "P2"]}, as_log(P1=ages, P2=ages), common_cause=1)
    assert result.chances().mean() == pytest.approx(exp(-0.5), abs=0.1)


@pytest.mark.slow
def test_a_plant_in_series_is_the_logs_own_answer(quick):
    result = quick({"needs": ["P1", "P2"]}, CASES / "sisters.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        whole = nhpp.fit(CASES / "sisters.csv", chains=2, draws=200, warmup=150)
    own = whole.process(unit="F").health_index(500)
    assert result.chances(unit="F").mean() == pytest.approx(own.mean(), abs=0.003)


def test_a_quiet_log_updates_the_mtbfs_that_it_would_have_shown_failing(quick):
    result = quick(CASES / "vendor-logged.csv", CASES / "quiet-log.csv")
    by_vendor, by_log = exp(-500 * (1 / 8300 + 1 / 12500 + 1 / 16700)), exp(-500 / 30_000)
    assert by_vendor + 0.02 < result.chances().mean() < by_log - 0.02
    assert set(result.table("rates")["source"]) == {"MTBF and log"}


@pytest.mark.slow
def test_a_quiet_log_says_nothing_of_a_machine_that_it_does_not_cover(quick):
    equipment = {"Fan": {"mtbf": "2000h", "factor": 1}}
    result = quick({"needs": ["Fan", "SW pump"], "equipment": equipment}, CASES / "quiet-log.csv")
    rates = result.table("rates").set_index("machine")
    assert (rates["source"]["Fan"], rates["mtbf"]["Fan"]) == ("MTBF", pytest.approx(2000))


def test_a_log_updates_a_stated_weibull_life(quick):
    """The vendor's life is half the true one, and the seal has run 2,500 hours since its last."""
    scale = 3000 / gamma(4 / 3)
    lengths = stats.weibull_min(3, scale=scale).ppf((np.arange(12) * 5 % 12 + 0.5) / 12)
    records = as_log(end=lengths.sum() + 2500, Seal=lengths.cumsum())
    equipment = {"Seal": {"mtbf": "1500h", "shape": 3}}
    result = quick({"needs": ["Seal"], "equipment": equipment}, records)
    truth = exp((2500 / scale) ** 3 - (3000 / scale) ** 3)
    assert result.chances().mean() == pytest.approx(truth, abs=0.1)


@pytest.mark.slow
def test_a_log_that_contradicts_a_narrow_mtbf_gets_no_yes(quick):
    records = as_log(Fan=np.sort(np.random.default_rng(1).uniform(0, 20_000, 9)))
    equipment = {"Fan": {"mtbf": "90000h", "factor": 1.5}}
    result = quick({"needs": ["Fan"], "equipment": equipment}, records)
    assert result.mission["verdict"][0] != "yes"


@pytest.mark.slow
def test_machines_can_share_one_component_of_the_log(quick):
    equipment = {
        "DG1": {"mtbf": 1000, "factor": 10, "component": "Generator"},
        "DG2": {"like": "DG1", "component": "Generator"},
    }
    records = as_log(Generator=np.sort(np.random.default_rng(1).uniform(0, 20_000, 40)))
    rates = quick({"needs": ["DG1", "DG2"], "equipment": equipment}, records).table("rates")
    assert list(rates["mtbf"]) == pytest.approx([1000, 1000], rel=0.25)


@pytest.mark.filterwarnings("ignore::shipstan.ConvergenceWarning")
def test_nhpp_takes_a_table_of_rates_as_the_same_priors(quick):
    table, log = CASES / "vendor-logged.csv", CASES / "quiet-log.csv"
    whole = nhpp.fit(log, rates=table, chains=2, draws=200, warmup=150)
    own = whole.process().health_index(500).mean()
    assert own == pytest.approx(quick(table, log).chances().mean(), abs=0.003)
    assert whole.process(component="Purifier").health_index(500).mean() < 0.998
    with pytest.raises(InputError, match=r"lists Purifier and Compressor, which .* never names"):
        nhpp.fit(log, rates=CASES / "handbook.csv")


@pytest.mark.filterwarnings("ignore::shipstan.ConvergenceWarning")
@pytest.mark.slow
def test_autonomy_takes_a_stated_rate_as_that_of_failures_alone(tmp_path):
    (tmp_path / "rates.csv").write_text("Equipment,MTBF (h),factor\nPump,5000,1.1\n")
    rng, records = np.random.default_rng(1), as_log(Pump=[4000, 9000, 11_000, 17_000])
    checks = as_log(Pump=rng.uniform(0, 20_000, 40))[:-1].assign(event="check")
    records = pd.concat([records, checks]).sort_values("hours")
    result = autonomy.fit(records, rates=tmp_path / "rates.csv", chains=2, draws=200, warmup=150)
    rates = [np.median(result.process(group=g).expected_events(500)) for g in ("AD1", "AD4")]
    assert rates == pytest.approx([0.1, 1.1], rel=0.35)


def test_a_handbooks_bounds_are_the_spread_of_its_rates(quick):
    table = quick(CASES / "handbook.csv", interval=0.9, draws=2000).table("rates")
    assert list(1e6 / table["lower"] / (1e6 / table["upper"])) == pytest.approx(
        [300 / 20, 220 / 10, 170 / 5], rel=0.2
    )
    spread = np.log(table["factor"]) / 1.96
    means = 1e6 / table["stated_mtbf"] * np.exp(spread**2 / 2)
    assert list(means) == pytest.approx([120, 80, 60], rel=0.01)


def test_the_density_of_stated_mtbfs_is_lognormal():
    median, log_sd = np.array([8000.0, 300.0]), np.array([0.5, 1.2])
    data = {"machines": 2, "median_mtbf": median, "log_sd": log_sd}
    model, gaps = build(Program.named("plant_mtbf"), data), []
    for point in np.random.default_rng(1).normal(size=(5, 2)):
        mtbf = median * np.exp(log_sd * point)
        density = stats.lognorm(log_sd, scale=median).logpdf(mtbf) + np.log(mtbf * log_sd)
        gaps.append(model.log_prob_grad(point)[0] - density.sum())
    assert np.ptp(gaps) < 1e-9


def test_the_simulated_knock_on_is_that_of_load_sharing(quick):
    """A pair at a rate of 1 each, whose survivor fails at a rate of 4."""

    class LoadSharing(Rates):
        has_knock_on = True

        def knock_on(self, machine, times):
            return 3 * times

    pair = {"at_least": 1, "of": ["A", "B"], "equipment": {"A": 1, "B": 1}, "common_cause": 0}
    alone = quick(pair, mission=0.5, draws=20)._fleet.judged[0]
    rates = LoadSharing(*(getattr(alone.rates, field.name) for field in fields(Rates)))
    sisters = rewritten(alone.plant, lambda machine: replace(machine, sister_set="A"), Machine)
    assert Voyage(rates, sisters, 0.1).chance == pytest.approx(2 * exp(-1) - exp(-2), abs=0.006)
