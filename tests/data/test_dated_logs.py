import datetime as dt

import pandas as pd
import pytest

from shipstan.data.logs.events import LogOptions, read_log
from shipstan.errors import InputError

ORIGIN = dt.date(2019, 12, 1)
DAYS = [dt.date(2020, 2, 3), dt.date(2020, 3, 25), dt.date(2021, 1, 4)]
AGES = [(day - ORIGIN).days for day in DAYS]


def ages(log):
    return list(log.events["time"])


def column(cells):
    return "Date\n" + "\n".join(f'"{cell}"' for cell in cells)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 00:00:00.000"),
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m-%d-%y", "%m/%d/%Y 12:00 AM"),
        *("%d %B %Y", "%d-%b-%y", "%b %d, %Y", "%A, %B %dth %Y", "%d%b%Y", "%Y年%m月%d日"),
        *("%Y-%m-%d 02:00+02:00", "%a, %d %b %Y 01:00:00 CET", "%Y. %m. %d."),
    ],
)
def test_forms_of_dates(log, form):
    assert ages(log(column(day.strftime(form) for day in DAYS), commissioned=ORIGIN)) == AGES


def test_excel_day_numbers(log):
    read = log(column([43864, 43915, "44200.5"]), commissioned=ORIGIN)
    assert ages(read) == [*AGES[:2], AGES[2] + 0.5]
    assert "43864 is 2020-02-03" in " ".join(read.reading.assumptions)


def test_numbers_that_could_be_dates_are_asked_about(log):
    text = "time / 43864 / 43915"
    with pytest.raises(InputError, match="--time-is age or --time-is date"):
        log(text)
    assert ages(log(text, time_is="date")) == [1, 52]
    assert ages(log(text, commissioned=ORIGIN)) == AGES[:2]
    assert ages(log(text, time_is="age")) == ages(log(text, time_unit="h")) == [43864, 43915]


def test_a_time_of_day_is_no_age(log):
    assert ages(log("Tag,Time / 2020-02-03,12:00", commissioned=ORIGIN)) == [64.5]


def test_a_short_year_may_come_first(log):
    text = column(day.strftime("%y-%m-%d") for day in DAYS)
    with pytest.raises(InputError, match="--date-order"):
        log(text, commissioned=ORIGIN)
    assert ages(log(text, commissioned=ORIGIN, date_order="year-first")) == AGES


def test_future_events_are_pointed_out(log):
    read = log(column(["2020-02-03", "2099-01-01"]), commissioned=ORIGIN)
    assert "future are counted as if they had happened: row 3" in " ".join(read.reading.cautions)


def test_frames_of_timestamps_and_durations():
    stamps = pd.to_datetime(DAYS).tz_localize("UTC").tz_convert("Asia/Seoul")
    read = read_log(pd.DataFrame({"time": stamps}), LogOptions(commissioned=ORIGIN))
    assert ages(read) == AGES
    read = read_log(pd.DataFrame({"age": pd.to_timedelta([1.5, 40], "D")}), LogOptions())
    assert (ages(read), read.time_unit.name) == ([36, 960], "hours")


def test_day_or_month_is_settled_by_the_column_or_refused(log):
    text = column(["03/02/2020", "04/02/2020"])
    with pytest.raises(InputError, match=r"row 2: '03/02/2020'.*--date-order"):
        log(text, commissioned=ORIGIN)
    assert ages(log(text, commissioned=ORIGIN, date_order="day-first")) == [64, 65]
    assert ages(log(text, commissioned=ORIGIN, date_order="month-first")) == [92, 123]
    assert ages(log(text + "\n13/02/2020", commissioned="01/12/2019")) == [64, 65, 74]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/02/2020", "14/02/2020", "02/15/2020"], "row 4: .*no one order"),
        (["2020-02-03", "2020-02-30"], "row 3: '2020-02-30' is not a date"),
        (["2020-02-03", "2020-02-04 25:00"], "row 3: .*not a date"),
        (["2020-02-03", "2020-02-04 10:00 CST"], "row 3: .*not a date"),
        (["2020-02-03", "9999-12-31"], "row 3: .*over a century"),
        (["Mar 21", "Apr 03"], "row 2: .*not a date"),
        (["2020-02-03", "2020-04"], "row 2: .*names a day"),
        (["2020-02-03", "2019-11-30"], "row 3: .*before commissioning on 2019-12-01"),
        (["2020-02-03", "2019-12-01"], "row 3: .*age zero"),
    ],
)
def test_bad_dates(log, cells, message):
    with pytest.raises(InputError, match=message):
        log(column(cells), commissioned=ORIGIN)


def test_clocks_going_forward(log):
    text = "date,time / 2021-03-28,00:30 / 2021-03-28,04:30"
    options = {"commissioned": "2021-03-28", "time_unit": "hours"}
    assert ages(log(text, **options)) == [0.5, 4.5]
    assert ages(log(text, time_zone="Europe/Oslo", **options)) == [0.5, 3.5]


def test_without_commissioning_the_origin_is_stated(log):
    read = log(column(DAYS))
    assert ages(read) == [age - AGES[0] + 1 for age in AGES]
    assert read.reading.facts["Age counts from"] == "2020-02-02"
    said = " ".join(read.reading.cautions)
    assert "The origin changes the shape" in said


def test_a_start_row_is_the_origin_or_a_late_entry(log):
    text = "date,event / 2020-01-01,start / 2020-01-11,leak / 2020-01-31,end"
    assert ages(log(text)) == [10]
    late = log(text, commissioned=ORIGIN)
    assert (ages(late), late.windows["start"][0]) == ([41], 31)
    assert not late.reading.cautions


def test_commissioning_for_each_ship(log):
    text = "ship,date / A,2020-01-11 / 7,2020-01-11"
    by_unit = {"commissioned": "2020-01-01", "commissioned_by_unit": {7: dt.date(2020, 1, 6)}}
    for read in (
        log(text, **by_unit),
        log("ship,date,In service / A,2020-01-11,2020-01-01 / 7,2020-01-11,2020-01-06"),
        log(
            "ship,date,event / A,2020-01-11,leak / 7,2020-01-11,leak / "
            "A,2020-01-01,commissioned / 7,2020-01-06,commissioned"
        ),
    ):
        assert ages(read) == [10, 5]
    with pytest.raises(InputError, match="'B', which is no unit"):
        log(text, commissioned_by_unit={"B": "2020-01-01"})


def test_observation_dates_and_weeks(log):
    options = {"observed_from": "2019-12-15", "observed_until": "2020-02-09", "time_unit": "weeks"}
    read = log("date / 2019-12-29", commissioned=ORIGIN, **options)
    assert (ages(read), *read.windows.loc[0, ["start", "end"]]) == ([4], 2, 10)


def test_running_hours_outrank_dates_unless_commissioning_is_given(log):
    text = "Date,Running hours / 2020-02-03,700 / 2020-03-25,1500"
    assert ages(log(text)) == [700, 1500]
    assert ages(log(text, commissioned=ORIGIN)) == AGES[:2]
    with pytest.raises(InputError, match="holds ages"):
        log("hours / 700", commissioned=ORIGIN)
    with pytest.raises(InputError, match="cannot be in miles"):
        log(column(DAYS), time_unit="miles")
