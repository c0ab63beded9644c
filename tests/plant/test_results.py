"""Plants fitted to logs and to stated MTBFs: the answer, the options and the saved result."""

from dataclasses import replace
from itertools import combinations
from math import exp, log
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import shipstan
from shipstan import InputError, nhpp
from shipstan.cli import main

CASES = Path(__file__).parents[1] / "cases" / "answers"
GENERATORS = {"name": "Power", "at_least": 1, "of": ["DG1", "DG2", "DG3"]}


def exact(**mtbf):
    return {name: {"mtbf": f"{hours}h", "factor": 1} for name, hours in mtbf.items()}


def as_log(end=20_000, **failures):
    rows = [("A", age, "failure", name) for name, ages in failures.items() for age in ages]
    return pd.DataFrame([*rows, ("A", end, "end", "")], columns=["ship", "hours", "event", "part"])


def row(result, unit=None, group=None):
    table = result.mission
    table = table[(table["unit"] == (unit or table["unit"][0]))]
    return table[table["group"] == (group or table["group"].iloc[-1])].iloc[0]


def cautioned(result, words):
    return any(words in text for text in result.cautions())


@pytest.fixture(scope="module")
def pumps(quick):
    options = [
        {"name": "spare", "add_standby": "Pump", "start_chance": 0.9, "cost": 5},
        {"name": "better pump", "improve": "Pump", "factor": 3, "cost": 4},
        {"name": "better fan", "improve": "Fan", "factor": 4, "cost": 2},
        {"name": "spare fan", "add_standby": "Fan", "start_chance": 1, "cost": 9},
    ]
    return quick(
        {"needs": ["Pump", "Fan"], "equipment": exact(Pump=2000, Fan=5000), "options": options}
    )


def test_a_table_of_mtbfs_is_a_plant_in_series(tmp_path):
    words = ["plant", str(CASES / "vendor-mtbf.csv"), "--no-figures", "--out", str(tmp_path / "r")]
    done = CliRunner().invoke(main, words)
    assert done.exit_code == 0, done.output
    rate = 1 / 8000 + 1 / 25000 + 1 / 12000
    saved = pd.read_csv(tmp_path / "r" / "tables" / "mission.csv").iloc[0]
    assert saved["chance"] == pytest.approx(exp(-500 * rate))
    assert saved["trusted_time"] == pytest.approx(-log(0.9) / rate, rel=1e-5)
    links = shipstan.load(tmp_path / "r").table("weakest_links")
    assert list(links["link"]) == ["Fuel pump", "SW pump", "Turbocharger"]
    assert links["chance_lost"][0] == pytest.approx(1 - exp(-500 / 8000))


def test_a_table_can_give_how_many_are_fitted_and_needed(quick):
    table = pd.DataFrame(
        {"Item": ["Pump", "Fan"], "MTBF (days)": [100, 250], "Qty": [3, 2], "Required": [1, None]}
    )
    result = quick(table, mission="480h", common_cause=0)
    assert row(result)["chance"] == pytest.approx((1 - (1 - exp(-0.2)) ** 3) * exp(-0.16))


def test_sisters_share_an_uncertain_rate(quick):
    equipment = {
        "DG1": {"mtbf": "1000h", "factor": 5},
        "DG2": {"like": "DG1"},
        "DG3": {"like": "DG2"},
    }
    result = quick(GENERATORS | {"equipment": equipment, "common_cause": 0}, draws=1000)
    prior = stats.lognorm(log(5) / 1.96, scale=1000)
    truth = prior.expect(lambda mtbf: 1 - (1 - np.exp(-500 / mtbf)) ** 3)
    assert row(result)["chance"] == pytest.approx(truth, abs=0.015)
    assert truth < 1 - prior.expect(lambda mtbf: 1 - np.exp(-500 / mtbf)) ** 3 - 0.04


def test_three_generators_of_which_one_is_enough(quick):
    result = quick(GENERATORS, CASES / "three-generators.csv", intensity="constant", common_cause=0)
    assert row(result, "Aurora")["chance"] == pytest.approx(0.99, abs=0.005)
    assert cautioned(result, "AD2 to AD4 cannot be judged")
    leaning = (
        result.with_options(common_cause=0.05).table("common_cause").set_index("case")["chance"]
    )
    assert leaning["none"] == row(result, "Aurora")["chance"]
    assert leaning["none"] - leaning["as given"] == pytest.approx(0.05 * 29 / 120, abs=0.003)


@pytest.mark.slow
def test_a_plant_in_series_is_the_logs_own_answer(quick):
    given = {"intensity": "constant", "chains": 2, "draws": 200, "warmup": 150}
    result = quick({"needs": GENERATORS["of"]}, CASES / "three-generators.csv", **given)
    with pytest.warns(shipstan.ConvergenceWarning):
        whole = nhpp.fit(CASES / "three-generators.csv", **given).mission
    columns = ["chance", "chance_lower", "chance_upper", "trusted_time", "time_median"]
    np.testing.assert_allclose(result.mission[columns], whole[columns], rtol=0.005)
    assert list(result.mission.loc[:, :"verdict"]) == list(whole.loc[:, :"verdict"])


@pytest.mark.slow
def test_a_ship_gets_neither_risk_nor_redundancy_from_what_it_lacks(quick):
    path, given = CASES / "different-equipment.csv", {"intensity": "constant", "common_cause": 0}
    records = pd.read_csv(path)
    having = set(records["Vessel"][records["Component"] == "Scrubber"])
    without = min(set(records["Vessel"]) - having)
    either = {"at_least": 1, "of": ["Scrubber", "Fan"]}
    plant = {"needs": ["Scrubber", either], "equipment": exact(Fan=5000)}
    result = quick(plant, path, fitted={"Scrubber": sorted(having)}, **given | {"intensity": None})
    assert row(result, without)["chance"] == pytest.approx(exp(-0.1))
    assert row(result, min(having))["chance"] < 0.8
    assert cautioned(result, "does not use the log's Main engine")


def test_standbys_that_may_have_taken_turns_get_no_yes_that_rests_on_it(quick):
    records = as_log(P1=np.arange(500, 20_000, 1000), P2=np.arange(1000, 20_000, 1000))

    def answer(**ran):
        equipment = {"P1": ran, "P2": {"like": "P1"} | ran}
        plant = {"standby": ["P1", "P2"], "start_chance": 1, "equipment": equipment}
        return row(quick(plant, records, intensity="constant", common_cause=0, risk=0.15))

    assert answer()["chance"] == pytest.approx(1.5 * exp(-0.5), abs=0.01)
    assert answer()["verdict"] == "cannot be judged"
    assert answer(ran=0.5)["chance"] == pytest.approx(2 / np.e, abs=0.02)


def test_no_yes_rests_on_a_standby_whose_chance_of_starting_is_not_stated(quick):
    def answer(risk, **stated):
        plant = {"standby": ["A", "B"], "equipment": exact(A=1000, B=1000)} | stated
        return row(quick(plant, common_cause=0, risk=risk))

    assert answer(0.1)["chance"] == pytest.approx(exp(-0.5) * (1 + 0.95 * 0.5))
    assert [answer(risk)["verdict"] for risk in (0.1, 0.11, 0.13)] == [
        "no",
        "cannot be judged",
        "yes",
    ]
    assert answer(0.1, start_chance=1)["verdict"] == "yes"


def test_failures_that_come_together_in_the_log_overturn_a_yes(quick):
    ages = np.arange(1500, 20_000, 2000)
    records = as_log(P1=ages, P2=ages + 300 * (np.arange(10) % 3 == 0))
    plant = {"at_least": 1, "of": ["P1", "P2"]}
    result = quick(plant, records, intensity="constant")
    assert cautioned(result, "P1 / P2 6 times, which is 60% of its failures")
    assert row(result)["verdict"] == "cannot be judged"
    assert not cautioned(result.with_options(common_cause=0.5), "failing together")


def test_a_design_with_no_log_can_have_planned_jobs(quick):
    equipment = exact(A=5000) | {"B": {"like": "A"}}
    equipment["A"]["jobs"] = {"Clean filter": "2 weeks"}
    result = quick({"at_least": 1, "of": ["A", "B"], "equipment": equipment}, common_cause=0)
    assert (row(result)["chance"], row(result)["trusted_time"]) == (0, 336)
    assert list(result.table("timetable")["shorter_than_mission"]) == [True, True]
    automated = result.what_if(automate="clean filter")
    assert row(automated)["chance"] == pytest.approx(1 - (1 - exp(-0.1)) ** 2)


def test_each_change_has_its_closed_form_with_no_new_fit(pumps):
    each = pumps.table("what_if").set_index("option")["chance"]
    assert each["no change"] == pytest.approx(exp(-0.35))
    assert each["spare"] == pytest.approx(exp(-0.35) * (1 + 0.9 * 0.95 * 0.25))
    assert each["better pump"] == pytest.approx(exp(-0.1 - 0.25 / 3))
    changed = pumps.what_if(improve="Fan", factor=2).what_if(add_standby="Fan", start_chance=0.5)
    assert changed.posterior is pumps.posterior
    assert row(pumps.what_if(improve="Fan", factor=2))["chance"] == pytest.approx(exp(-0.3))
    assert exp(-0.3) < row(changed)["chance"] < exp(-0.25)


@pytest.mark.parametrize("risk", [0.4, 0.25, 0.1, 0.05, 0.001])
def test_the_cheapest_set_is_the_cheapest_that_passes_or_none_does(pumps, risk):
    result = pumps.with_options(risk=risk)
    costs = result.table("what_if").set_index("option")["cost"][1:5]
    sets = [list(names) for size in range(5) for names in combinations(costs.index, size)]
    passing = [s for s in sets if result.with_options(apply=s).chances().mean() >= 1 - risk]
    found = result.table("cheapest").iloc[0]
    assert found["verdict"] == ("yes" if passing else "no")
    assert found["cost"] == min((costs[names].sum() for names in passing), default=costs.sum())
    assert ("No set of the options meets" in " ".join(result.headline())) == (not passing)


def test_a_group_and_one_of_its_members_each_get_one_more_machine(quick):
    equipment = {
        name: {"mtbf": np.int64(900), "factor": np.float64(1)} for name in GENERATORS["of"]
    }
    result = quick(GENERATORS | {"equipment": equipment}, time_unit="hours", common_cause=0)
    both = result.what_if(add_standby="DG3", start_chance=1).what_if(add_standby="Power")
    own = exp(-500 / 900)
    assert both.chances()[0] == pytest.approx(1 - (1 - own) ** 3 * (1 - own * (1 + 500 / 900)))


def test_the_gain_from_a_perfect_machine_is_that_of_taking_it_out(pumps):
    gains = pumps.table("machines").set_index("machine")["gain_if_perfect"]
    assert gains["Pump"] == pytest.approx(exp(-0.1) - exp(-0.35))
    assert gains["Fan"] == pytest.approx(exp(-0.25) - exp(-0.35))


def test_options_from_a_file_are_weighed_and_saved_without_a_fit(pumps, tmp_path):
    (tmp_path / "more.yaml").write_text("- {name: cheap, improve: [Pump, Fan], factor: 9, cost: 1}")
    pumps.with_options(what_if=tmp_path / "more.yaml").save(tmp_path / "r", figures=False)
    (tmp_path / "more.yaml").unlink()
    loaded = shipstan.load(tmp_path / "r")
    assert loaded.table("cheapest")["option"][0] == "cheap"
    loaded.what_if(add_standby="Fan").save(tmp_path / "again", figures=False)
    assert "cheap" in set(shipstan.load(tmp_path / "again").table("what_if")["option"])
    with pytest.raises(InputError, match="Did you mean 'spare'"):
        pumps.with_options(apply="spar")


@pytest.mark.slow
def test_a_job_shorter_than_the_mission_rules_out_only_the_degree_that_counts_it(engine_room):
    chances = [row(engine_room, "Alder", f"AD{n}")["chance"] for n in (1, 2, 3, 4)]
    assert chances == sorted(chances, reverse=True)
    assert chances[2] > 0.5
    last = row(engine_room, "Alder", "AD4")
    assert (last["chance"], last["chance_serviced"], last["next_job_due"]) == (0, 0, 100)
    assert last["trusted_time"] == 100
    assert "Automate or redesign" in " ".join(engine_room.headline())
    automated = engine_room.with_options(apply="Self-cleaning purifier")
    assert row(automated, "Alder", "AD4")["chance"] == pytest.approx(chances[2])


@pytest.mark.slow
def test_work_done_before_leaving_lifts_a_job_that_falls_due(engine_room):
    result = engine_room.with_options(mission="300h")
    assert result.chances(unit="Alder").max() == 0
    assert result.chances(unit="Alder", serviced=True).mean() > 0.7
    assert "Before leaving, do the jobs" in " ".join(result.headline())
    assert result.chances(unit="Birch").mean() > 0.7


@pytest.mark.slow
def test_the_engine_room_passes_with_the_cheapest_set(engine_room):
    chosen = engine_room.table("cheapest")["option"][0].split(" + ")
    fixed = engine_room.with_options(apply=chosen).mission.query("age > 0")
    assert set(fixed["verdict"]) == {"yes"}
    assert (fixed["trusted_time"] >= 500).all()


@pytest.mark.slow
def test_the_chance_at_the_trusted_time_is_the_level(engine_room):
    trusted = row(engine_room, "Alder", "AD1")["trusted_time"]
    options = engine_room.options.model_copy(update={"mission": float(trusted)})
    found = replace(engine_room, options=options).chances(unit="Alder", group="AD1")
    assert found.mean() == pytest.approx(0.9, abs=1e-6)


@pytest.mark.slow
def test_the_engine_rooms_crew_comes_first_in_a_short_answer(engine_room):
    crew = engine_room.table("crew").query("unit == 'Alder'")
    assert list(crew["group"]) == ["AD1", "AD4"]
    assert crew["chance"].iloc[0] > row(engine_room, "Alder", "AD1")["chance"] + 0.005
    assert "with a crew, and 0% with none" in str(engine_room)
    assert len(str(engine_room).split()) <= 200


@pytest.mark.slow
def test_a_saved_result_gives_the_same_tables_and_a_drawing(engine_room, tmp_path):
    engine_room.save(tmp_path)
    loaded = shipstan.load(tmp_path)
    for name, table in engine_room.tables().items():
        pd.testing.assert_frame_equal(loaded.table(name), table)
    assert (tmp_path / "figures" / "plant.png").stat().st_size > 10_000
    assert CliRunner().invoke(main, ["check", str(tmp_path / "study.yaml")]).exit_code == 0


@pytest.mark.slow
def test_degrees_that_the_log_cannot_judge(quick):
    result = quick({"needs": ["Engine"]}, CASES / "breakdowns-only.csv", degrees=True, risk=0.3)
    assert list(result.mission.query("age > 0")["verdict"]) == ["yes", *["cannot be judged"] * 3]


@pytest.mark.slow
def test_a_service_that_is_certain_to_fall_due(quick):
    given = {"intensity": "constant", "pooling": "complete", "draws": 1000}
    mission = quick({"needs": ["Engine"]}, CASES / "scheduled.csv", **given).mission
    mission = mission.query("age > 0")
    assert (mission.query("group >= 'AD3'")["chance"] == 0).all()
    records = pd.read_csv(CASES / "scheduled.csv")
    hours = records.groupby("Vessel")["Running hours"].max().sum()
    # With a gamma posterior of the rate, the chance of no failure is a power.
    by_failures = (hours / (hours + 500)) ** (records["Job type"] == "Corrective").sum()
    assert list(mission.query("group == 'AD1'")["chance"]) == pytest.approx(
        [by_failures] * records["Vessel"].nunique(), abs=0.01
    )
