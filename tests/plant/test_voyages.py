"""Reserves, repairs and port calls, against Markov chains, closed forms and RePyability."""

from math import exp, gamma, log
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import shipstan
from calibration.plant_markov import solve
from shipstan.simulation import lives


def sure(*members):
    return {"standby": list(members), "start_chance": 1}


CASES = Path(__file__).parents[1] / "cases" / "plants"
DGS = ["DG1", "DG2", "DG3"]
RESERVE = {"name": "Power", "standby": DGS, "running": 2, "start_chance": 1}
SHARING = [sure(name, "Spare") for name in ("P1", "P2", "P3")]
EQUIPMENT = {
    **dict.fromkeys(DGS, {"mtbf": 800, "repair": 40}),  # noqa: RUF024
    **dict.fromkeys(["P1", "P2", "P3", "Spare"], {"mtbf": 1500, "repair": 60}),  # noqa: RUF024
    "Old": {"mtbf": 400, "repair": 90},
    "Engine": {"mtbf": 5000, "repair": 30},
    "Shaft": {"mtbf": 3000},
}


@pytest.fixture(scope="module")
def sail(quick):
    def fit(groups, stated=EQUIPMENT, *, mission=500, risk=0.1, **keys):
        used = {
            name: own | {"factor": 1} for name, own in stated.items() if name in str([groups, keys])
        }
        plant = {"needs": groups, "equipment": used, "common_cause": 0} | keys
        length = {} if "voyage" in keys else {"mission": mission}
        return quick(plant, time_unit="hours", draws=20, risk=risk, **length)

    return fit


def answer(result):
    return result.mission.iloc[-1]


MARKOV = {
    "reserve": ([RESERVE], {}),
    "reserve that may not start": ([RESERVE | {"start_chance": 0.8}], {"crew": 1}),
    "shared spare": (SHARING, {}),
    "shared spare, repaired": (SHARING, {"crew": 1}),
    "one crew": ([{"at_least": 2, "of": DGS}, sure("Old", "P1")], {"crew": 1}),
    "two crews": ([{"at_least": 2, "of": DGS}, sure("Old", "P1")], {"crew": 2}),
    "a machine down": ([RESERVE, {"of": ["Engine"], "at_least": 1}], {"crew": 1, "down": ["DG3"]}),
    "duty machine down": ([{"standby": ["Old", "P1"], "start_chance": 0.9}], {"down": ["Old"]}),
    "common cause": ([RESERVE | {"common_cause": 0.2}], {"crew": 2}),
    "no repair time": ([{"at_least": 2, "of": ["Shaft", "P1", "Old"]}], {"crew": 1}),
}


@pytest.mark.parametrize("case", MARKOV)
def test_markov_chains_agree(sail, case):
    groups, keys = MARKOV[case]
    chance, availability = solve(groups, EQUIPMENT, 500, **keys)
    row = answer(sail(groups, **keys))
    assert row["chance"] == pytest.approx(chance, abs=4 * row["chance_error"] + 1e-9)
    assert row["chance_error"] < 0.003 / 4
    assert row["availability"] == pytest.approx(availability, abs=0.0005)
    assert row["hours_lost"] == pytest.approx(500 * (1 - row["availability"]))
    at_trusted = solve(groups, EQUIPMENT, max(row["trusted_time"], 1e-9), **keys)[0]
    assert at_trusted == pytest.approx(0.9, abs=0.003)


@pytest.mark.parametrize("crew", [0, 1])
def test_a_port_call_makes_everything_good(sail, crew):
    voyage = [{"sea": "400h"}, {"port": "24h"}, {"sea": "200h", "name": "Home"}]
    result = sail([RESERVE], crew=crew, down=["DG3"], voyage=voyage)
    out = solve([RESERVE], EQUIPMENT, 400, crew=crew, down=["DG3"])
    home = solve([RESERVE], EQUIPMENT, 200, crew=crew)
    whole = out[0] * home[0], (2 * out[1] + home[1]) / 3
    legs = result.table("legs")
    assert list(legs["leg"]) == ["leg 1", "Home", "voyage"]
    assert list(legs["chance"]) == pytest.approx([out[0], home[0], whole[0]], abs=0.003)
    assert answer(result)["availability"] == pytest.approx(whole[1], abs=0.0005)
    assert answer(result)["mission"] == 600


@pytest.mark.slow
def test_the_spacing_of_port_calls_is_the_longest_that_meets_the_risk(sail):
    def chance(spacing):
        legs = [spacing] * int(600 // spacing) + [600 % spacing]
        return np.prod([stats.poisson.cdf(1, leg / 400) for leg in legs])

    result = sail([RESERVE], voyage=[{"sea": "600h"}], risk=0.2)
    row = result.table("port_calls").iloc[0]
    assert chance(row["spacing"]) == pytest.approx(0.8, abs=0.005)
    assert row["calls"] == 600 // row["spacing"]
    assert "with a port call every 1" in " ".join(result.headline())
    assert np.isnan(sail(["Old"], voyage=[{"sea": "600h"}]).table("port_calls")["spacing"][0])


@pytest.mark.parametrize(
    "leg", [{"running": {"Power": 2}}, {"needs": [RESERVE | {"name": "Two", "start_chance": 0.9}]}]
)
def test_a_leg_that_needs_both_must_start_its_reserve(sail, leg):
    pair = {"name": "Power", "standby": DGS, "start_chance": 0.9}
    result = sail([pair], down=["DG3"], voyage=[{"sea": 300}, {"sea": 10} | leg])
    assert result.chances()[0] == pytest.approx(exp(-300 / 800) * 0.9 * exp(-20 / 800), abs=0.003)
    assert np.prod(result.table("legs")["chance"][:2]) == pytest.approx(
        result.chances()[0], abs=0.003
    )


def test_a_machine_runs_only_on_the_legs_that_need_it(sail):
    result = sail(["Engine"], voyage=[{"sea": 50, "needs": ["Engine", "Old"]}, {"sea": 450}])
    assert result.chances()[0] == pytest.approx(exp(-0.1 - 50 / 400), abs=0.003)


def test_planned_jobs_are_done_in_port_or_by_the_crew(sail):
    equipment = {"Engine": EQUIPMENT["Engine"] | {"jobs": {"check": "300h"}}}
    legs = [{"sea": 250}, {"port": 10}, {"sea": 250}]
    assert sail(["Engine"], equipment, voyage=legs).chances()[0] == pytest.approx(exp(-0.1))
    assert sail(["Engine"], equipment, crew=1).chances()[0] == pytest.approx(exp(-0.1))
    legs[1]["jobs"] = False
    skipped = sail(["Engine"], equipment, voyage=legs)
    assert (answer(skipped)["chance"], answer(skipped)["trusted_time"]) == (0, 300)
    assert "A planned job on Engine falls due after 300" in str(skipped)


def test_a_repair_needs_its_spare_and_a_repairable_machine(sail):
    pair = [sure("DG1", "DG2")]
    at_once = {"DG1": {"mtbf": 200, "repair": 1e-3}}
    sisters = {"DG2": {"like": "DG1"}}

    def chance(own=(), **keys):
        equipment = {"DG1": at_once["DG1"] | {"factor": 1} | dict(own)} | sisters
        return sail(pair, {}, crew=1, **{"equipment": equipment} | keys).chances()[0]

    assert chance(kit={"DG2": 2}) == pytest.approx(stats.poisson.cdf(3, 2.5), abs=0.003)
    assert chance(kit={}) == pytest.approx(stats.poisson.cdf(1, 2.5), abs=0.003)
    assert chance({"repairable": False}) == pytest.approx(stats.poisson.cdf(1, 2.5), abs=0.003)


def test_the_crew_can_differ_by_degree(sail):
    result = sail([RESERVE], crew={"AD1": 2, "AD2": 1})
    exact = [solve([RESERVE], EQUIPMENT, 500, crew=crew) for crew in (2, 1, 0, 0)]
    assert list(result.mission["chance"]) == pytest.approx([each[0] for each in exact], abs=0.003)
    assert list(result.mission["availability"][:2]) == pytest.approx(
        [each[1] for each in exact[:2]], abs=0.0005
    )
    assert list(result.table("crew")["group"]) == ["AD1", "AD4"]


@pytest.mark.slow
def test_a_plant_that_is_lost_on_leaving_gets_a_plain_no(sail):
    result = sail([RESERVE], crew=1, down=["dg1", "DG3"])
    row = answer(result)
    assert (row["chance"], row["trusted_time"], row["verdict"]) == (0, 0, "no")
    expected = solve([RESERVE], EQUIPMENT, 500, crew=1, down=["DG1", "DG3"])[1]
    assert row["availability"] == pytest.approx(expected, abs=0.0005)
    assert "already lost on leaving, with DG1 and DG3 down" in " ".join(result.headline())


@pytest.mark.parametrize(
    ("file", "mission", "mean"),
    [("one-spare-four-places.yaml", 300, 0.6), ("two-and-a-reserve.yaml", 1000, 1.0)],
)
def test_a_shared_spare_fills_one_place(quick, file, mission, mean):
    result = quick(CASES / file, mission=mission, draws=20)
    assert result.chances()[0] == pytest.approx(stats.poisson.cdf(1, mean), abs=0.002)


def test_a_machine_can_serve_all_its_groups_at_once(sail):
    equipment = EQUIPMENT | {"Spare": {"mtbf": 1e9, "serves_all": True}}
    assert sail(SHARING, equipment).chances()[0] == pytest.approx(1, abs=1e-4)


def test_a_duty_machine_cannot_also_stand_in_elsewhere(sail):
    groups = [sure("DG1", "DG2", "DG3"), sure("DG2", "DG1", "DG3")]
    assert sail(groups).chances()[0] == pytest.approx(stats.poisson.cdf(1, 1.25), abs=0.003)


@pytest.mark.slow
def test_a_table_with_an_mttr_is_answered_with_and_without_a_crew(quick, tmp_path):
    result = quick(CASES / "with-mttr.csv", mission="1000h", common_cause=0, draws=1000)
    pumps = dict.fromkeys("AB", {"mtbf": 2000, "repair": 24})  # noqa: RUF024
    exact = [solve([{"at_least": 1, "of": list("AB")}], pumps, 1000, crew=n) for n in (1, 0)]
    np.testing.assert_allclose(result.table("crew")[["chance", "availability"]], exact, atol=5e-4)
    assert answer(result)["chance"] == pytest.approx(exact[1][0])
    assert "The chance is 98.9% with a crew, and 85% with none." in str(result)
    assert len(str(result).split()) <= 200
    result.save(tmp_path, figures=False)
    pd.testing.assert_frame_equal(shipstan.load(tmp_path).table("crew"), result.table("crew"))


@pytest.mark.slow
def test_the_cheapest_options_that_close_the_gap(sail):
    options = [
        {"name": "small", "improve": "Power", "factor": 1.5, "cost": 1},
        {"name": "enough", "improve": "Power", "factor": 5, "cost": 5},
        {"name": "dear", "improve": "Power", "factor": 50, "cost": 50},
    ]
    row = sail([RESERVE], options=options).table("closing_the_gap").iloc[0]
    assert (row["option"], row["closes_gap"]) == ("enough", True)
    assert row["chance"] == pytest.approx(stats.poisson.cdf(1, 0.25), abs=0.003)
    assert row["chance_crewed"] == pytest.approx(
        solve([RESERVE], EQUIPMENT, 500, crew=1)[0], abs=0.003
    )


@pytest.mark.slow
def test_a_simulated_interval_is_that_of_the_posterior(quick):
    equipment = {
        "DG1": {"mtbf": "2000h", "factor": 3},
        "DG2": {"like": "DG1"},
        "DG3": {"like": "DG1"},
    }
    result = quick({"needs": [RESERVE], "equipment": equipment}, common_cause=0, draws=1000)
    each = stats.poisson.cdf(1, 1000 / result.posterior["stated_mtbf"][:, 0])
    row = answer(result)
    assert row["chance"] == pytest.approx(each.mean(), abs=0.002)
    found = row[["chance_lower", "chance_median", "chance_upper"]].to_numpy(float)
    np.testing.assert_allclose(1 - found, 1 - np.quantile(each, [0.025, 0.5, 0.975]), rtol=0.2)


@pytest.mark.slow
def test_a_plant_with_too_much_sharing_for_exact_work_is_simulated(sail):
    names = [f"M{n:02}" for n in range(20)]
    groups = [{"at_least": count, "of": names} for count in (2, 12)]
    result = sail(groups, {name: {"mtbf": 1000} for name in names})
    assert result.chances()[0] == pytest.approx(stats.binom.sf(11, 20, exp(-0.5)), abs=0.004)


def test_a_cold_spare_does_not_age(sail):
    worn = {"DG1": {"mtbf": 400, "shape": 3, "age": 200}, "DG2": {"mtbf": 400, "shape": 3}}
    life = stats.weibull_min(3, scale=400 / gamma(4 / 3))
    relieved = life.expect(lambda end: life.sf(700 - end), lb=200, conditional=True)
    found = sail([sure("DG1", "DG2")], worn).chances()[0]
    assert found == pytest.approx(relieved, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("crew", [1, 3])
def test_repyability_agrees_on_weibull_lives_with_lognormal_repairs(sail, crew):
    peer, surpyval = pytest.importorskip("repyability"), pytest.importorskip("surpyval")
    each = {
        "reliability": surpyval.Weibull.from_params([400 / gamma(1.5), 2]),
        "repairability": surpyval.LogNormal.from_params([log(30) - log(5) / 2, log(5) ** 0.5]),
    }
    edges = [edge for name in DGS for edge in (("in", name), (name, "out"))]
    diagram = peer.RepairableRBD(edges, dict.fromkeys(DGS, each), k={"out": 2}, repair_crews=crew)
    paths = 20_000
    theirs = diagram.simulate_timelines(1000.0, mc_samples=paths, seed=1).system
    equipment = dict.fromkeys(DGS, {"mtbf": 400, "shape": 2, "repair": 30, "repair_sd": 60})  # noqa: RUF024
    row = answer(sail([{"at_least": 2, "of": DGS}], equipment, mission=1000, crew=crew))
    for ours, values in (("chance", theirs.failures == 0), ("availability", theirs.uptime / 1000)):
        assert row[ours] == pytest.approx(values.mean(), abs=4 * values.std() / paths**0.5)


@given(seed=st.integers(0, 2**64 - 1), counter=st.integers(0, 1000))
def test_the_hashed_variates_are_uniform_and_unrelated(seed, counter):
    paths = np.arange(20_000)
    first, second = (lives.uniform(seed, paths, counter + step) for step in (0, 1))
    assert 0 < first.min() < first.max() < 1
    assert abs(np.sort(first) - paths / len(paths)).max() < 0.025
    assert abs(np.corrcoef([first[1:], first[:-1], second[1:]]) - np.eye(3)).max() < 0.045
