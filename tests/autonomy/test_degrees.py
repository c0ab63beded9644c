"""The autonomy degrees, on the synthetic log solved backwards from the papers' posteriors."""

from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from papers import bahootoroody
from shipstan import InputError, autonomy, shipped
from shipstan.nhpp import deterioration_ratio, power_law

LOG = shipped.CONFIGS / "data" / "roro-reconstructed.csv"
DEGREES = ["AD1", "AD2", "AD3", "AD4"]


@pytest.fixture(scope="module")
def joint():
    return autonomy.fit(LOG)


@pytest.fixture(scope="module")
def paper():
    return autonomy.fit(LOG, prior="paper", end="last-event", draws=4000)


def test_the_limit_state():
    assert list(autonomy.health_matrix().iloc[0, 1:]) == ["safe", "reliable", "degraded", "unsafe"]
    for threshold, counts in (("unsafe", "1234"), ("degraded", "2344"), ("reliable", "3444")):
        for degree, count in zip(DEGREES, counts, strict=True):
            kinds = ["failure", "replacement", "maintenance", "check"][: int(count)]
            assert autonomy.counted_kinds(degree, threshold) == kinds


@pytest.mark.parametrize("degree", DEGREES)
def test_the_papers_method_gives_the_exact_posteriors(degree, paper, reference, within_error):
    assert paper.diagnostics.converged
    for name in ("shape", "scale"):
        draws = paper.posterior.draws[name][:, :, DEGREES.index(degree)]
        within_error(draws, reference["autonomy"][degree][name])


def test_the_published_means_give_the_published_tables():
    means = {d: power_law(p["shape"][0], p["scale"][0]) for d, p in bahootoroody.PARAMETERS.items()}
    for degree in DEGREES[:3]:
        assert means[degree].mttf() == pytest.approx(bahootoroody.MTTF[degree], abs=1e-4)
        assert means[degree].rul() == pytest.approx(bahootoroody.RUL[degree], abs=0.02)
    # The paper's tables for AD4 imply a scale of 3.045, and not the 3.071 that it prints.
    assert means["AD4"].mttf() == pytest.approx(bahootoroody.MTTF["AD4"], rel=0.01)
    assert means["AD4"].rul() == pytest.approx(bahootoroody.RUL["AD4"], rel=0.015)
    for weeks, values in bahootoroody.RATIOS.items():
        for (low, high), value in zip(combinations(DEGREES, 2), values, strict=True):
            allowed = {"rel": 0.01} if high == "AD4" else {"abs": 1e-4}
            ratio = deterioration_ratio(means[low], means[high], weeks)
            assert ratio == pytest.approx(value, **allowed)


def test_only_the_papers_method_is_compared_with_them(paper, joint):
    assert len(bahootoroody.compare(paper)) == 24 + 8 + 18
    assert bahootoroody.compare(joint).empty


def test_plug_in_values_use_the_posterior_means(paper):
    means = paper.parameters.set_index(["group", "parameter"])["mean"]["AD2"]
    row = paper.table("lifetimes").query("group == 'AD2' and age == 0 and measure == 'mttf'")
    assert row["plug_in"].item() == pytest.approx(power_law(means["shape"], means["scale"]).mttf())


@pytest.mark.parametrize("age", [0, None])
def test_joint_degrees_are_ordered_in_every_draw_and_separate_ones_are_not(age, joint, paper):
    times, draws, futures = np.array([0.1, 3, 100]), 100, 100

    def steps(result, health=lambda process: process.health_index(times)):
        return np.diff([health(result.process(group=d, age=age)) for d in DEGREES], axis=0)

    def over_many_futures(process):
        few = process.thinned(draws)
        machine = few.unit.machine().repeated(futures)
        curve = few.curve[np.tile(np.arange(draws), futures)]
        many = replace(few, unit=SimpleNamespace(machine=lambda: machine), curve=curve)
        return many.health_index(times).reshape(futures, draws, -1)

    # One future can be out of order by luck. A draw's chance is the mean over its futures.
    each = steps(joint, over_many_futures)
    assert np.max(each.mean(axis=1) - 4 * each.std(axis=1) / futures**0.5) < 1e-4
    assert (steps(joint).mean(axis=1) < 0).all()
    assert steps(paper).max() > 0.01


def test_the_default_converges_and_leads_with_each_degree(joint):
    assert joint.diagnostics.converged and joint.options.joint
    assert all(degree in str(joint) for degree in DEGREES)
    assert any("AD1 rests on only 2 events" in caution for caution in joint.cautions())
    assert set(DEGREES) <= set(joint.parameters["group"])
    assert list(joint.table("health_matrix")["events"]) == [2, 8, 20, 110]


@pytest.mark.slow
@pytest.mark.parametrize(("held", "degree"), [(0, "none"), (2, "AD2"), (4, "AD4")])
def test_the_highest_degree_follows_the_risk(held, degree, joint):
    chances = [1, *joint.mission.query("age > 0")["chance"], 0]
    risk = 1 - np.mean(chances[held : held + 2])
    assert joint.with_options(risk=risk).table("highest_degree")["degree"][0] == degree


def test_the_chance_of_an_acceptable_move_follows_from_the_draws(joint):
    table = joint.table("deterioration").set_index(["age", "ratio", "from", "to", "time"])
    low, high = (joint.process(group=d, unit="new unit").health_index(13) for d in ("AD1", "AD3"))
    found = table["chance_acceptable"].sort_index()[0, "point", "AD1", "AD3", 13]
    # The table is worked out from 500 of the draws, which gives a standard error of 0.022.
    assert found == pytest.approx(np.mean(1 - high / low < 0.5), abs=0.05)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::shipstan.ConvergenceWarning")
def test_degrees_that_count_the_same_events_agree():
    result = autonomy.fit(LOG, threshold="reliable", method="separate", chains=2, draws=100)
    chance = result.table("mission").query("age > 0")["chance"].tolist()
    assert chance[0] > chance[1] == chance[2] == chance[3]


@pytest.mark.slow
def test_a_log_with_no_failure_is_flagged_and_refused_by_the_papers_prior():
    log = pd.read_csv(LOG).query("event != 'failure'")
    result = autonomy.fit(log)
    assert result.diagnostics.converged
    assert any("AD1 rests on no events" in caution for caution in result.cautions())
    assert any("no event of the kind failure" in caution for caution in result.cautions())
    with pytest.raises(InputError, match="AD1 has 0"):
        autonomy.fit(log, prior="paper")


@pytest.mark.slow
def test_a_fleet_with_components_gets_an_answer_for_each_ship():
    result = autonomy.fit(shipped.CONFIGS / "data" / "synthetic-fleet-log.csv")
    assert result.diagnostics.converged
    assert len(result.table("highest_degree")) == 7
    chances = result.table("mission").pivot(index="unit", columns="group", values="chance")
    assert (np.diff(chances, axis=1) < 0).all()
