"""The time that a dated export covers: its period, its fleet and its lay-ups. All are synthetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shipstan.data.logs.events import LogOptions, read_log
from shipstan.errors import InputError

NEW_YEAR = pd.Timestamp("2021-01-01")


def export(days_by_unit, **options):
    rows = [(unit, day) for unit, days in days_by_unit.items() for day in days]
    table = pd.DataFrame(rows, columns=["Vehicle", "Date"])
    table["Date"] = NEW_YEAR + pd.to_timedelta(table["Date"], "D")
    return read_log(table, LogOptions.parse(options))


def spans(log):
    return list(log.windows[["unit", "start", "end"]].itertuples(index=False, name=None))


def lengths(log):
    return (log.windows["end"] - log.windows["start"]).groupby(log.windows["unit"]).sum().to_dict()


def cautions(log):
    return " ".join(log.reading.cautions)


@given(st.lists(st.lists(st.integers(0, 700), min_size=1, max_size=4), min_size=2, max_size=6))
@settings(max_examples=30)
def test_every_event_counts_and_every_unit_shares_the_period(days):
    log = export({f"V{n}": own for n, own in enumerate(days)}, stray_rows="keep")
    every = np.concatenate(days)
    assert sorted(log.events["time"]) == sorted(every - every.min() + 1)
    assert set(lengths(log).values()) == {np.ptp(every) + 1}


def test_a_steady_fleet_keeps_its_whole_period_and_its_rate():
    rng = np.random.default_rng(1)
    log = export({f"V{n}": rng.integers(0, 1000, rng.poisson(12) + 1) for n in range(60)})
    assert len(set(lengths(log).values())) == 1
    assert len(log.events) / sum(lengths(log).values()) == pytest.approx(0.013, rel=0.1)


JOINED_AND_LEFT = {"A": range(0, 1001, 20), "B": range(600, 1001, 20), "C": range(0, 301, 20)}


def test_a_long_silence_means_that_the_unit_joined_or_left():
    log = export(JOINED_AND_LEFT)
    assert lengths(log) == {"A": 1001, "B": 420, "C": 321}
    assert "joined the fleet: 'B' near 2022-08-24" in cautions(log)
    assert '--observed-until "2023-09-28"' in cautions(log)
    whole = export(JOINED_AND_LEFT, observed_from="2021-01-01", observed_until="2023-09-28")
    assert sorted(lengths(whole).values()) == [1001] * 3


def test_each_unit_may_keep_to_its_own_records():
    log = export({"A": [0, 10, 90], "B": [30, 40]}, observed_from="first", observed_until="last")
    assert lengths(log) == {"A": 135, "B": 20}


def test_units_that_never_failed(write):
    days = {"A": [0, 99], "B": [50]}
    assert "--fleet-size" in cautions(export(days))
    listed = write("Vehicle,Make\nA,x\nB,x\nC,y\n", "fleet.csv"), write("A\nB\nC\n", "fleet.txt")
    for fleet in ("a,B,C", *map(str, listed)):
        assert lengths(export(days, fleet=fleet)) == {"A": 100, "B": 100, "C": 100}
    log = export(days, fleet_size=4)
    assert list(lengths(log).values()) == [100] * 4
    assert "--fleet-size" not in cautions(log)
    assert set(log.calendar["unit"]) == set(log.units["unit"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fleet": "A,C"}, "lacks 'B'"),
        ({"fleet_size": 1}, "2 units are named"),
        ({"fleet": "absent.csv"}, "no such file"),
    ],
)
def test_a_fleet_that_does_not_fit_the_log(options, cause):
    with pytest.raises(InputError, match=cause):
        export({"A": [0, 99], "B": [50]}, **options)


def test_the_hours_of_a_unit_with_no_records_are_not_guessed(log):
    text = "ship,hours / A,500 / B,700"
    with pytest.raises(InputError, match="--observed-until"):
        log(text, fleet_size=3)
    assert list(lengths(log(text, fleet_size=3, observed_until=900)).values()) == [900] * 3


def january(log, rows, **options):
    cells = [f"2021-01-{row.split()[0]:0>2},{row.partition(' ')[2]}" for row in rows.split(", ")]
    return log(" / ".join(["date,type", *cells]), commissioned="2020-12-31", **options)


@pytest.mark.parametrize(
    ("rows", "windows", "ages"),
    [
        ("5 CM, 10 Lay-up, 20 Reactivation, 25 CM, 30 End", [(0, 10), (20, 30)], [5, 25]),
        ("5 CM, 10 Dry dock, 15 CM, 20 Undocking, 30 End", [(0, 10), (20, 30)], [5]),
        ("5 CM, 10 Dry dock, 15 Overhaul, 20 Undocking, 30 End", [(0, 10), (20, 30)], [5, 10]),
        ("5 CM, 10 Dry dock, 25 CM, 30 End", [(0, 10), (25, 30)], [5, 25]),
        ("5 CM, 10 Laid up, 30 End", [(0, 10)], [5]),
        ("5 CM, 10 Lay-up, 20 Start, 30 End", [(0, 10), (20, 30)], [5]),
        ("5 CM, 10 End, 20 Reactivation, 30 End", [(0, 10), (20, 30)], [5]),
        ("8 Reactivation, 15 CM, 30 End", [(8, 30)], [15]),
    ],
)
def test_lay_ups(log, rows, windows, ages):
    read = january(log, rows)
    assert ([span[1:] for span in spans(read)], list(read.events["time"])) == (windows, ages)


def test_own_words_for_a_lay_up_and_its_stated_length(log):
    labels = {"Stacked": "lay-up", "Woken": "reactivation"}
    assert lengths(january(log, "5 CM, 10 Stacked, 20 Woken, 30 End", labels=labels)) == {"all": 20}
    text = "date,type,duration (days) / 2021-01-01,Start, / 2021-01-11,Dry dock,4 / 2021-01-31,End,"
    assert lengths(log(text)) == {"all": 26}


def test_a_meter_stands_still_in_dock(log):
    read = log("hours,type / 500,CM / 800,Dry dock / 1500,CM / 2000,End")
    assert (spans(read), len(read.events)) == ([("all", 0, 2000)], 2)


def test_a_job_with_no_reading_gets_one_from_either_side(log):
    text = "date;running hours / 2021-01-01;100,5 / 2021-01-04; / 2021-01-11;200,5"
    read = log(text)
    assert list(read.events["time"]) == [100.5, 130.5, 200.5]
    assert read.reading.facts["Readings interpolated"].startswith("1, ")
    with pytest.raises(InputError, match=r"row 5: there is no time.*--time-column \"date\""):
        log(text + " / 2021-01-20;")
    with pytest.raises(InputError, match="row 3: there is no time"):
        log(text.replace("200,5", "20,5"), meter_resets="add")


def test_an_engine_that_suddenly_runs_all_day_is_believed(log):
    rows = [f"2021-0{month}-01,{10 * month}" for month in range(1, 7)]
    assert len(log(" / ".join(["date,running hours", *rows, "2021-07-01,700"])).events) == 7
    with pytest.raises(InputError, match="row 8: 7000 is far more"):
        log(" / ".join(["date,running hours", *rows, "2021-07-01,7000"]))
