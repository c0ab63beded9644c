"""What a result says, keeps and refuses to say."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import shipstan
from papers import abaei
from shipstan import InputError, mpt
from shipstan.cli import main
from shipstan.output import style


def run(*words):
    return CliRunner().invoke(main, [str(word) for word in words])


def test_a_heavy_survey_gives_its_own_rates(survey_file):
    result = mpt.fit(survey_file, ship_years=1e6)
    assert list(result.mission["mean"][:2]) == pytest.approx([0.00665, 0.1383], rel=1e-3)
    assert "prior" not in " ".join(result.headline())
    assert "factor of three" in " ".join(result.cautions())
    index = result.table("frequencies").query("scale == 'frequency index'")["median"]
    assert list(index) == pytest.approx([4 + np.log10(0.117), 3 + np.log10(2.61)], abs=0.003)


def test_a_caution_says_that_the_prior_outweighs_a_light_survey(paper):
    rates = paper
    assert re.search(
        r"raises the rate of critical failures by a factor of [56].* is 99\.3%", str(rates)
    )
    rows = rates.table("sensitivity").query("chance_of == 'critical failure'")
    flat = rows.query("prior == 'flat'")
    assert list(flat["ship_years"]) == [1, 10, 100, 1000]
    assert flat["mean"].is_monotonic_decreasing and rows["converged"].all()
    assert list(rows["mean"].iloc[[3, -1]]) == pytest.approx([0.00665] * 2, rel=0.02)
    assert "verdict is not firm" not in str(rates)
    assert "verdict is not firm" in str(rates.with_options(risk=0.02))


def test_no_failures_and_many_failures(days, fleet):
    assert "set by the prior and the length of the record" in " ".join(
        mpt.fit(days((0, 26, 3626))).cautions()
    )
    assert "prior" not in " ".join(fleet.headline())


@pytest.mark.parametrize("fixture", ["points", "component_points"])
def test_index_points_never_give_a_time(request, fixture):
    result = request.getfixturevalue(fixture)
    plain = {"parameters", "identification", "categories", "components", "predictive_check"}
    assert set(result.tables()) == plain
    assert not any("mission" in column or "year" in column for column in result.table("components"))
    assert "There is no verdict" in str(result) and "hours" not in str(result)
    for ask in (
        lambda: result.mission,
        lambda: result.with_options(mission="9d").trusted_periods,
        lambda: result.curve("hazard", "all"),
    ):
        with pytest.raises(InputError, match="no verdict"):
            ask()


def test_index_points_typed_as_a_count_table(days):
    assert "give --index-as counts" in " ".join(mpt.fit(days((12, 19, 25))).cautions())
    assert "There is no verdict" in str(mpt.fit(days((12, 19, 25)), index_as="counts"))


def test_unidentified_parameters_are_reported(points, days, fault_tree):
    assert "cannot identify theta1, theta2 and theta3" in " ".join(points.cautions())
    result = mpt.fit(days((30, 90, 3000)), tree=fault_tree)
    assert result.table("identification")["identified"].all()
    assert result.cautions() == []


def test_a_tree_gives_a_verdict_only_for_named_failures(write):
    tree, table = (
        write("t\nt trip p\nt run 1-p", "t.eqn"),
        pd.DataFrame({"trip": [9], "run": [990]}),
    )
    assert "name them with --critical" in str(mpt.fit(table, tree=tree))
    judged = mpt.fit(table, tree=tree, critical="trip", mission="1d")
    assert judged.mission["mean"].item() == pytest.approx(9.5 / 1000.5, rel=0.03)


def test_components_are_ranked(rates, component_points):
    table = rates.table("components")
    assert list(table["component"][:3]) == ["Stern tube seal cover", "Clutch", "Attached pump"]
    assert table["repair_per_year"].sum() == pytest.approx(0.117)
    table = component_points.table("components")
    assert list(table["rank"]) == [1, 2, 2, 4, 4, 4, 4, 4, 9]
    assert table["chance_worst"].idxmax() == 0


def test_the_predictive_check_finds_ships_that_differ(fleet_file, fleet):
    assert "try --pooling partial" in " ".join(mpt.fit(fleet_file).cautions())
    assert 0.1 < fleet._fit.check.p_value < 0.9


def test_no_pooling_leads_with_the_worst_ship(days):
    result = mpt.fit(days((1, 9, 990), (30, 9, 961), ships="AB"), pooling="none")
    assert re.match(r"No\. For 1 of the 2 ships.* The worst is ship B", " ".join(result.headline()))
    assert "The records of B have a critical failure on 30 of 1,000 days." in str(result)
    assert result.curve("hazard", "A")["hazard"].max() < result.table("hazard")["hazard"].max()
    assert result.table("sensitivity")["mean"][1] == pytest.approx(result.mission["mean"][3], 0.05)


def test_the_printed_answer_leaves_out_what_nobody_can_act_on(days):
    hopeless, near = mpt.fit(days((3, 10, 287))), mpt.fit(days((4, 10, 780)))
    assert hopeless.table("further_records")["chance_of_none"].item() < 0.1
    assert "Observe" not in str(hopeless)
    more = near.table("further_records")["further_days"].item()
    assert f"Observe the machinery for {more:.0f} more days" in str(near)
    assert "carry 0 spares" in str(near.with_options(spares_period="1d"))


def test_a_new_ship_gets_no_verdict_from_two_unlike_ones(days):
    result = mpt.fit(days((0, 9, 990), (9, 9, 990), ships="AB"), pooling="partial", spread_scale=2)
    row = result.mission.query("group == 'new ship'").iloc[0]
    assert row["chance_lower"] < 0.9 < row["chance_upper"]
    assert row["verdict"] == "cannot tell"


def test_a_loaded_result_answers_new_questions_without_sampling(rates, tmp_path, monkeypatch):
    monkeypatch.setattr("shipstan.mpt.model.sampling.sample_well", None)
    loaded = shipstan.load(rates.save(tmp_path / "out", figures=False))
    for name, table in rates.tables().items():
        pd.testing.assert_frame_equal(loaded.table(name), table)
    other = loaded.with_options(mission="30d", risk=0.2, limits="1/4000")
    chance = loaded.posterior["probability"][:, 0, 0]
    assert other.mission["mean"][0] == pytest.approx(np.mean(1 - (1 - chance) ** 30))
    assert other.trusted_periods["trusted_days"].item() == other.mission["trusted_days"][0] > 100
    with pytest.raises(InputError, match="changes the fit itself"):
        loaded.with_options(ship_years=5)


@pytest.mark.filterwarnings("ignore::shipstan.ConvergenceWarning")
@pytest.mark.parametrize("pooling", ["complete", "partial"])
def test_updating_is_fitting_all_at_once(days, tmp_path, pooling):
    first, second = (
        days((1, 9, 355), (4, 20, 700), ships="AB"),
        days((2, 3, 99), (0, 7, 358), ships="aC"),
    )
    short = {"pooling": pooling, "chains": 1, "draws": 50, "warmup": 50}
    saved = mpt.fit(first, **short).save(tmp_path / "out", figures=False)
    updated = shipstan.load(saved).update(second)
    at_once = mpt.fit(pd.concat([first, second]), **short)
    assert updated.posterior.coords == at_once.posterior.coords
    assert np.array_equal(updated.posterior["theta"], at_once.posterior["theta"])


@pytest.mark.parametrize("tree", ["system", "components"])
def test_a_log_in_two_parts_is_the_whole_log(write, tree):
    early = "hours,event,component\n30,failure,Pump\n400,PM,Pump\n"
    late = "700,PM,Seal\n900,failure,pump\n2000,end,\n"
    start = "hours,event,component\n500,start,\n"
    before = mpt.fit(write(early + "500,end,\n"), tree=tree)
    updated, whole = before.update(write(start + late)), mpt.fit(write(early + late), tree=tree)
    pd.testing.assert_frame_equal(updated.data["counts"], whole.data["counts"])
    columns = ["component", "repair_per_year"]
    pd.testing.assert_frame_equal(*(r.table("components")[columns] for r in (updated, whole)))
    with pytest.raises(InputError, match=r"days 0 to 20\.8333 of 'all' are already counted"):
        before.update(write(early + late))


def test_updates_that_would_mislead(rates, points, fleet, days, survey_file):
    for result, data, options, cause in (
        (points, days((1, 2, 300)), {}, "not observations"),
        (rates, survey_file, {"index_as": "counts"}, "not observations"),
        (fleet, days((1, 2, 300)), {}, "column that names them"),
        (rates, days((1, 2, 300)), {"tree": "components"}, "keeps the result's tree"),
    ):
        with pytest.raises(InputError, match=cause):
            result.update(data, **options)
    assert "counts twice" in " ".join(rates.update(survey_file).reading.decisive)


def test_the_update_command_and_its_study(rates, write, tmp_path):
    rates.save(tmp_path / "old", figures=False)
    done = run(
        "update", tmp_path / "old", write("repair,maintenance,continue\n1,9,720"), "--no-figures"
    )
    assert done.exit_code == 0, done.output
    updated = shipstan.load(tmp_path / "old-updated")
    assert updated.data["counts"].sum(axis=None) == pytest.approx(365.25 + 730)
    again = mpt.fit(
        tmp_path / "old-updated/inputs/summed-counts.csv", **updated.options.model_dump()
    )
    assert again.mission["mean"][0] == pytest.approx(updated.mission["mean"][0], rel=0.08)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("ship,repair,maintenance,continue\nA,-3,2,30", "-3 in 'repair'"),
        ("component,check,maintain,repair\nClutch,2,7,1", "'Clutch' is 7"),
        ("ship,repair,overhaul,continue\nA,1,2,30", "no category 'overhaul'"),
    ],
)
def test_bad_input_exits_with_status_2(write, tmp_path, text, named):
    done = run("mpt", write(text), "--out", tmp_path / "out")
    assert (done.exit_code, named in done.output) == (2, True), done.output


def test_published_values_stand_beside_ours(rates, points, component_points, fleet):
    periods = abaei.compare(rates)
    assert list(periods["published"]) == [95, 88, 84, 38]
    assert list(periods["reproduced"]) == list(rates.trusted_periods["trusted_days"])
    assert periods["remark"].str.startswith("Not derivable").all()
    assert list(abaei.compare(points)["published"]) == [20.97, 38.67, 40.37]
    assert abaei.compare(component_points)["reproduced"][0] == pytest.approx(9.74, abs=0.3)
    assert abaei.compare(fleet).empty


def test_the_shipped_fits_converge(rates, points, component_points, fleet):
    for result in (rates, points, component_points, fleet):
        assert result.diagnostics.problems == ()


def test_every_figure_is_in_the_report_and_can_be_built(rates, fleet, component_points):
    for result in (rates, fleet, component_points):
        usual = {name for part in result._sections() for name in part.figures}
        every = usual | {name for part in result._sections() for name in part.more_figures}
        assert set(result._figure_makers()) <= every
        assert len(usual | {"trace"}) <= 8
        assert all(figure.labels.x or figure.labels.y for figure in result.figures().values())
    assert style.render(fleet.figure("mission")).content.startswith(b"\x89PNG")


def test_the_spares_command_takes_a_process_tree(rates, points, fleet, tmp_path):
    folder = rates.save(tmp_path / "rates", figures=False)
    done = run("spares", folder, "--spares-period", "20 years", "--service-level", 0.99)
    wanted = rates.spares(spares_period="20 years", service_level=0.99)["spares"].item()
    assert pd.read_csv(io.StringIO(done.stdout))["spares"].item() == wanted > 0
    assert "one ship-year" in done.stderr
    one = run("spares", fleet.save(tmp_path / "fleet", figures=False), "--ship", "synthetic c")
    assert pd.read_csv(io.StringIO(one.stdout))["unit"].tolist() == ["Synthetic C"]
    for words, cause in (
        ((folder, "--ship", "Zed"), "no ship 'Zed'"),
        ((folder, "--type", "A"), "mpt, which takes no --type"),
        ((points.save(tmp_path / "points", figures=False),), "no verdict"),
    ):
        refused = run("spares", *words)
        assert (refused.exit_code, cause in refused.stderr) == (2, True), refused.output
