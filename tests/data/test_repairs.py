"""Overhauls, repair times, and the calendar of a log. All logs are synthetic."""

import numpy as np
import pandas as pd
import pytest

from shipstan.data.logs.events import LogOptions, read_log
from shipstan.data.logs.kinds import plain_kind


def columns(log, *names):
    return list(log.events[list(names)].itertuples(index=False, name=None))


def date_at(log, unit, age):
    own = log.calendar[log.calendar["unit"] == unit]
    return pd.Timestamp(np.interp(age, own["time"], own["date"]), unit="s").round("min")


@pytest.mark.parametrize("word", ["Overhaul", "Major overhaul", "O/H", "rebuild", "Überholung"])
def test_the_usual_words_for_an_overhaul(log, word):
    text = f"hours,type,part / 5,failure,Seal / 9,{word}, / 12,{word},Seal"
    assert columns(log(text), "kind", "component", "overhaul") == [
        ("failure", "Seal", False),
        ("overhaul", "", True),
        ("overhaul", "Seal", True),
    ]
    assert list(log(text, severities=True).events["kind"])[1:] == ["maintenance"] * 2
    assert plain_kind(word) == "maintenance"


def test_overhauls_by_label_and_keyword(log):
    text = "hours,type,title / 5,Major service,Top end / 9,Overhaul,Liners"
    labels = {"Major service": "overhaul", "Overhaul": "replacement"}
    found = columns(log(text, labels=labels), "kind", "overhaul")
    assert found == [("overhaul", True), ("replacement", True)]
    assert not log(text, labels={"Overhaul": "failure"}).events["overhaul"].any()
    assert log(text, keywords={"top end": "overhaul"}).events["overhaul"].all()


def test_an_overhaul_is_not_merged_into_the_rest_of_its_work_order(log):
    read = log("hours,work order,type / 5,1,failure / 5,1,overhaul / 5,1,check").by_job()
    assert columns(read, "kind", "overhaul") == [("failure", False), ("overhaul", True)]


def test_the_calendar_of_a_dated_log(log):
    read = log("ship,date / A,2021-01-11 / B,2021-03-01", commissioned="2021-01-01")
    assert date_at(read, "A", 4) == pd.Timestamp("2021-01-05")
    assert log("hours / 5 / 9").calendar.empty


def test_the_calendar_of_a_meter(log):
    text = "ship,date,running hours / A,2021-01-11,100 / A,2021-01-21,200 / A,2021-01-31,500 / "
    read = log(text + "B,2021-01-21,40")
    assert date_at(read, "A", 350) == pd.Timestamp("2021-01-26")
    assert date_at(read, "A", 0) == pd.Timestamp("2021-01-06")
    assert date_at(read, "B", 0) == pd.Timestamp("2021-01-19")


def test_a_long_calendar_is_thinned_but_for_its_latest_days_and_rises():
    days = np.arange(1, 1000)
    hours = np.where(days == 500, 11_000, 12 * days)
    table = pd.DataFrame({"Date": pd.to_datetime(days, unit="D", origin="2020"), "RH": hours})
    calendar = read_log(table, LogOptions(stray_rows="keep")).calendar
    assert len(calendar) < 80 and (np.diff(calendar["time"])[-30:] == 12).all()
    assert np.diff(calendar["date"]) / np.diff(calendar["time"]) == pytest.approx(7200)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Downtime", "36"),
        ("Repair time (days)", "1.5"),
        ("Duration", "1 days 12:00:00"),
        ("Down time", "36:00"),
        ("Outage duration", "2160 min"),
    ],
)
def test_downtime_is_in_the_unit_of_the_log(log, header, cell):
    read = log(f"running hours,{header} / 500,{cell} / 900,soon / 950,-1")
    assert list(read.events["downtime"]) == pytest.approx([36, np.nan, np.nan], nan_ok=True)
    assert header in read.reading.facts["Repair times"]


def test_downtime_from_dates_and_a_repair_that_is_still_open(log):
    text = "Failure date,Repaired on / 2021-01-11,2021-01-13 / 2021-01-21,"
    read = log(text, commissioned="2021-01-01", observed_until="2021-01-31")
    assert columns(read, "downtime", "still_open") == [(2, False), (10, True)]


def test_a_failure_that_awaits_repair_has_happened(log):
    text = "hours,type,status / 5,CM,Closed / 9,CM,Open / 10,PM,Open / 11,CM,Cancelled / 12,End,"
    assert columns(log(text), "time", "still_open") == [(5, False), (9, True)]
    assert log(text).events["downtime"][1] == 3
    assert len(log(text, labels={"Open": "undone"}).events) == 1


def test_real_repair_times(reference_data):
    path = reference_data / "parts" / "gpu_servers.csv"
    events = read_log(path, LogOptions()).events
    assert events["downtime"].sum() == pytest.approx(pd.read_csv(path)["downtime"].sum())
    assert events["still_open"].sum() == 1
