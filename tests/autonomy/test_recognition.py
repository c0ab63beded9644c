"""Which rows are planned, and when each job is next due. Nothing is fitted."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.timetables import PLANNED, RANDOM, is_recognised
from shipstan import InputError, autonomy, nhpp, shipped, timetables
from shipstan.data.logs.events import read_log
from shipstan.nhpp.model.preparation import find_timetable
from shipstan.timetables.jobs import COLUMNS, Timetable

EVERY_250 = 250.0 * np.arange(1, 21) + np.tile([3, -4, 0, 1], 5)


def log_of(end=5100, **kinds):
    rows = [("A", age, kind) for kind, ages in kinds.items() for age in ages]
    return pd.DataFrame([*sorted(rows), ("A", end, "end")], columns=["ship", "hours", "event"])


def find(log, **options):
    checked = nhpp.Options.parse(options)
    return find_timetable(read_log(log, checked), checked)


def test_the_scheduled_case_has_three_jobs_a_ship(cases):
    log, table = find(cases / "answers" / "scheduled.csv")
    assert list(table["interval"]) == [250, 500, 1000] * 3
    assert list(timetables.unplanned(log.events)["kind"]) == ["corrective"] * 21


@pytest.mark.parametrize("name", ["roro-reconstructed", "synthetic-fleet-log"])
def test_the_shipped_logs_are_not_plainly_regular(name):
    setup = nhpp.api.prepare(shipped.CONFIGS / "data" / f"{name}.csv", autonomy.Options())
    assert setup.timetable.empty


@pytest.mark.parametrize("name", [*RANDOM, *PLANNED])
def test_only_planned_work_is_recognised(name):
    rng, planned = np.random.default_rng(1), name in PLANNED
    ages = (RANDOM | PLANNED)[name]
    assert {is_recognised(ages, 20 if planned else 5, rng) for _ in range(4)} == {planned}


@pytest.mark.parametrize("kind", ["failure", "breakdown", "event"])
def test_failures_and_events_of_no_kind_are_never_planned(kind):
    assert find(log_of(**{kind: EVERY_250}))[1].empty


def test_regular_work_under_an_unknown_word_is_pointed_out_with_an_option_that_works():
    log, table = find(log_of(zorbing=EVERY_250))
    assert table.empty and '--labels "zorbing=maintenance"' in log.reading.cautions[-1]
    assert len(find(log_of(zorbing=EVERY_250), labels={"zorbing": "maintenance"})[1]) == 1


@pytest.mark.parametrize(
    ("word", "others", "planned"),
    [
        ("lube oil change", {}, True),
        ("zorbing", {"leak": [900]}, True),
        ("unscheduled service", {}, False),
        ("repair", {"check": [900]}, False),
    ],
)
def test_regular_work_under_the_logs_own_word_is_planned_unless_it_names_trouble(
    word, others, planned
):
    assert len(find(log_of(**{word: EVERY_250}, **others))[1]) == planned


@pytest.mark.parametrize(
    "options",
    [
        {"prior": "paper"},
        {"intensity": "power-law"},
        {"timetables": "stated"},
        {"timetables": "none"},
    ],
)
def test_only_the_default_model_recognises(options):
    assert find(log_of(check=EVERY_250), **options)[1].empty


@pytest.mark.parametrize("options", [{}, {"schedule": {"check": "250h"}}])
def test_strays_stay_random_and_do_not_put_off_the_next_job(options):
    log, table = find(log_of(check=[*EVERY_250, 1100, 3333, 5090]), **options)
    assert list(timetables.unplanned(log.events)["time"]) == [1100, 3333, 5090]
    assert list(table[["interval", "last_done"]].iloc[0]) == [250, 5001]


@pytest.mark.parametrize(("other", "due"), [(720, [151, 660]), (250, [1, 151])])
def test_two_jobs_under_one_name_each_keep_their_own_date(other, due):
    second = np.arange(100 if other == 250 else other, 5100, other) + 1 * (other == 250)
    ages = np.r_[EVERY_250, second]
    log, table = find(log_of(maintenance=ages, failure=[1007]), timetables="recognise")
    assert sorted(Timetable(table).jobs("A", 5100, 5100).due) == due
    assert list(timetables.unplanned(log.events)["kind"]) == ["failure"]


@pytest.mark.slow
def test_real_logs_have_no_timetable_even_if_their_events_are_called_maintenance(reference_data):
    found = []
    for path in sorted((reference_data / "logs").glob("*.csv")):
        log = pd.read_csv(path).replace({"event": {"failure": "maintenance"}})
        found += [path.stem] * (len(find(log)[1]) > 0)
    assert found == ["machineh"]  # Its maintenance is in truth partly scheduled.


def test_an_interval_column_gives_jobs_that_are_too_few_to_recognise():
    rows = [(1000, "maintenance", "2000 h"), (1500, "maintenance", "2000 h"), (1700, "failure", "")]
    rows += [(3010, "maintenance", "2000 h"), (3490, "maintenance", "2000 h"), (4000, "end", "")]
    log = pd.DataFrame(rows, columns=["hours", "event", "interval"])
    assert sorted(Timetable(find(log)[1]).jobs("all", 4000, 4000).due) == [1010, 1490]
    ignored, table = find(log, intensity="power-law")
    assert table.empty and "--timetables stated" in ignored.reading.cautions[-1]


def test_an_interval_that_is_round_in_hours_is_found_in_a_log_of_days():
    log = log_of(425, check=EVERY_250 / 12).rename(columns={"hours": "days"})
    assert find(log)[1]["interval"][0] * 24 == pytest.approx(500)


def test_a_row_too_early_for_a_punctual_job_does_not_put_it_off():
    assert list(find(log_of(end=5230, check=[*EVERY_250, 5220]))[1]["last_done"]) == [5001]


def test_a_job_that_has_lapsed_is_not_recognised():
    assert find(log_of(end=9000, check=EVERY_250))[1].empty


def test_each_ship_may_have_its_own_interval():
    fleet = pd.concat(
        [log_of(check=EVERY_250), log_of(5700, check=1.12 * EVERY_250).assign(ship="B")]
    )
    assert list(find(fleet)[1]["interval"]) == [250, 280]


def test_a_daily_round_is_told_from_events_so_many_that_no_day_is_free():
    days = np.arange(1.0, 101)
    assert list(find(log_of(100, check=days))[1]["interval"]) == [1]
    assert find(log_of(100, check=np.repeat(days, np.random.default_rng(1).poisson(5, 100))))[
        1
    ].empty


def test_a_scheduled_job_that_the_log_lacks_is_due_now():
    table = find(log_of(failure=[900]), schedule={"Filter: maintenance": "3 weeks"})[1]
    jobs = Timetable(table).jobs("A", 5100, 5100)
    assert (list(jobs.name), list(jobs.interval), jobs.first) == (["Filter"], [504], 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"schedule": {"chek": 250}}, "no job, kind or component 'chek'"),
        ({"schedule": {"failure": 250}}, "failures are not planned"),
        ({"schedule": {"check": "5 miles"}}, "Give --schedule in hours"),
        ({"schedule": {"check": 250}, "timetables": "none"}, "cannot be used"),
    ],
)
def test_a_wrong_schedule_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        find(log_of(check=EVERY_250, failure=[900]), **options)


@given(st.integers(1, 50), st.integers(0, 99), st.integers(0, 200), st.integers(0, 200))
def test_jobs_fall_due_as_a_diary_would_have_them(interval, last_done, elapsed, period):
    row = ["A", "", "check", "", interval, last_done, 2, 1, "column", False]
    jobs = Timetable(pd.DataFrame([row], columns=COLUMNS)).jobs("A", 100, 100)
    diary = range(max(last_done + interval - 100, 0), 1000, interval)
    assert jobs.within(period) == 2 * sum(due < period for due in diary)
    assert list(jobs.times(3)) == [diary[0], diary[0], diary[1]]
    if elapsed:
        assert jobs.later(elapsed).first == min(due for due in diary if due > elapsed) - elapsed
