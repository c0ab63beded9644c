"""The answer's sentences and tables, each against a calculation of its own."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import shipstan
from shipstan import InputError, autonomy, nhpp
from shipstan.output import chance, estimate

pytestmark = pytest.mark.filterwarnings("ignore::shipstan.errors.ConvergenceWarning")
SMALL = {"chains": 2}
STEADY = {"intensity": "constant", "pooling": "complete", **SMALL}


@pytest.fixture(scope="module")
def scheduled(cases):
    return autonomy.fit(cases / "answers" / "scheduled.csv", timetables="recognise", **STEADY)


@pytest.fixture(scope="module")
def breakdowns(cases):
    return autonomy.fit(cases / "answers" / "breakdowns-only.csv", **STEADY)


def aurora(result, name="mission"):
    return result.table(name).query("unit == 'Aurora'").set_index("group")


def test_a_job_that_falls_due_rules_the_mission_out(scheduled):
    rows = aurora(scheduled)
    assert list(rows["next_job_due"][1:]) == [866, 363, 110]
    assert list(rows["chance"][2:]) == [0, 0] and rows["trusted_time"]["AD4"] == 110
    # 21 failures in 39,420 hours. A service every 500 hours, done on leaving, is not due at sea.
    failures_alone = (39_420 / (39_420 + 500)) ** 21.5
    assert rows["chance"]["AD2"] == pytest.approx(failures_alone, abs=0.02)
    assert rows["chance_serviced"]["AD3"] == pytest.approx(failures_alone, abs=0.02)
    assert rows["chance_serviced"]["AD4"] == 0


def test_the_answer_names_the_jobs_and_says_that_they_were_recognised(scheduled):
    text = " ".join([*scheduled.headline(), *scheduled.cautions()])
    assert "shorter than the mission: check every 250 running hours." in text
    assert "Before leaving, do the jobs that fall due in the mission: maintenance." in text
    assert "273 of them were planned" in text and "Regular jobs are taken as planned" in text
    jobs = scheduled.table("timetable").query("unit == 'Aurora'")
    assert list(jobs["due_in_mission"]) == [2, 1, 0]
    assert list(jobs["shorter_than_mission"]) == [True, False, False]


def test_doing_the_due_work_first_can_raise_the_degree(scheduled):
    row = scheduled.with_options(mission=200, risk=0.2).table("highest_degree").iloc[0]
    assert (row["degree"], row["degree_serviced"]) == ("AD3", "AD4")


@pytest.mark.parametrize("degree", ["AD2", "AD4"])
def test_the_process_curves_counts_and_mission_agree(degree, scheduled):
    process, row = scheduled.process(group=degree, unit="Aurora"), aurora(scheduled).loc[degree]
    assert nhpp.mission_chance(process, 500) == pytest.approx(row["chance"])
    assert nhpp.trusted_time(process) == pytest.approx(row["trusted_time"])
    for name in ("health_index", "expected_events"):
        curve = aurora(scheduled, name).loc[degree]
        assert getattr(process, name)(curve["time"]).mean(axis=0) == pytest.approx(curve["mean"])
    counts = aurora(scheduled, "event_counts").loc[degree].query("time == 500")
    assert counts["chance"].iloc[0] == pytest.approx(row["chance"])
    assert counts["events"] @ counts["chance"] == pytest.approx(
        process.expected_events(500).mean(), 0.01
    )
    assert nhpp.count_chances(process, 500, counts["events"]).mean(axis=0) == pytest.approx(
        counts["chance"]
    )


def test_measures_with_planned_jobs_have_their_closed_forms(scheduled):
    process = scheduled.process(group="AD4", unit="Aurora")
    random = scheduled.process(group="AD4", unit="Aurora", planned=False)
    rate = random.event_rate(1.0)
    assert process.mttf() == pytest.approx(-np.expm1(-110 * rate) / rate)
    assert process.expected_events(500) == pytest.approx(500 * rate + 3)
    exact = stats.poisson.pmf([-1, 0, 1], 500 * rate[:, None])
    assert nhpp.count_chances(process, 500, [2, 3, 4]) == pytest.approx(exact)
    assert process.event_times(1).max() == 110
    lower = scheduled.process(group="AD1", ship="Aurora")
    area = integrate.quad(lambda time: lower.health_index(time)[0], 0, 500)[0]
    ratio = nhpp.deterioration_ratio(lower, process, 500, kind="integral")
    assert ratio[0] == pytest.approx(1 - process.mttf()[0] / area)
    assert aurora(scheduled, "mtbf")["mtbf"]["AD4"] == pytest.approx(np.median(1 / rate), 1e-3)


def test_a_saved_timetable_gives_the_same_answer(scheduled, tmp_path):
    loaded = shipstan.load(scheduled.save(tmp_path / "saved", figures=False))
    assert str(loaded) == str(scheduled)
    pd.testing.assert_frame_equal(loaded.table("timetable"), scheduled.table("timetable"))


def test_degrees_that_count_unrecorded_kinds_cannot_be_judged(breakdowns):
    assert list(aurora(breakdowns)["verdict"]) == ["yes", *["cannot be judged"] * 3]
    assert breakdowns.table("highest_degree")["degree"][0] == "AD1"
    assert breakdowns.headline()[0].startswith("Cannot tell")
    assert "For AD3, the chance is only an upper bound" in " ".join(breakdowns.headline())
    assert "--recorded replacement,maintenance,check" in str(breakdowns)
    assert "no event of the kind" in " ".join(breakdowns.cautions())


@pytest.mark.parametrize(
    ("recorded", "degree"),
    [("replacement", "AD2"), ("replacement,maintenance,check", "AD4"), ("all", "AD4")],
)
def test_kinds_can_be_stated_to_be_recorded(recorded, degree, breakdowns):
    assert breakdowns.with_options(recorded=recorded).table("highest_degree")["degree"][0] == degree


def test_what_is_recorded_can_still_rule_a_degree_out(breakdowns):
    assert set(aurora(breakdowns.with_options(mission=5000))["verdict"]) == {"no"}


def test_a_rate_that_dies_away_gives_a_finite_bound(cases):
    result = nhpp.fit(cases / "answers" / "unbounded.csv", intensity="log-linear", **SMALL)
    # After 370 quiet days, Jeffreys' prior gives t more a chance of (370 / (370 + t))^0.5.
    trusted = result.mission["trusted_time"][0]
    assert (370 / (370 + trusted)) ** 0.5 == pytest.approx(0.9)
    assert "unbounded" not in str(result) and "dies away" in str(result)
    assert result.with_options(mission="200 days").mission["verdict"][0] == "cannot be judged"


def test_running_hours_are_not_taken_for_calendar_hours(cases):
    log, options = cases / "reading" / "half-time.csv", {"commissioned": "2021-01-01", **STEADY}
    with pytest.raises(InputError, match="--utilisation"):
        nhpp.fit(log, mission="500 running hours", **options)
    running = nhpp.fit(log, mission="500 running hours", utilisation=0.5, **options)
    assert running.mission["mission"][0] == pytest.approx(1000 / 24)
    assert "the mission is 500 running hours (1,000 calendar hours)" in str(running)
    calendar = running.with_options(mission="500h")
    assert "500 calendar hours" in calendar.headline()[0]
    assert set(calendar.mission["clock"]) == {"calendar days"}
    both = next(line for line in calendar.headline() if "If you meant 500 running hours" in line)
    assert chance(running.mission["chance"][0]) in both


def test_the_mtbf_at_a_constant_rate_is_the_time_over_the_events(cases):
    result = nhpp.fit(cases / "answers" / "different-equipment.csv", components=False, **STEADY)
    mtbf = result.table("mtbf")["mtbf"][0]
    assert mtbf == pytest.approx(80_000 / 54.5, rel=0.03)
    assert f"is {estimate(mtbf)} running hours" in " ".join(result.headline())
    assert "54 events of the kind breakdown on 4 ships in 80,000 running hours." in str(result)


def test_a_ship_that_never_records_checks_is_pointed_out(cases):
    log = pd.read_csv(cases / "answers" / "scheduled.csv")
    lacking = log.isin(["Cygnus"]).any(axis=1) & log.isin(["Inspection"]).any(axis=1)
    result = autonomy.fit(log[~lacking], timetables="recognise", **STEADY)
    assert "No check is recorded on Cygnus" in " ".join(result.cautions())
