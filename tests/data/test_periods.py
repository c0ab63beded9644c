import pytest

from shipstan.errors import InputError


def counts(log):
    return list(log.events[["since", "time", "count"]].itertuples(index=False, name=None))


def spans(log):
    return list(log.windows[["start", "end"]].itertuples(index=False, name=None))


def test_start_and_stop_rows(log):
    text = "id,tstart,tstop,status / A,0,5,1 / A,5,9,1 / A,9,12,0 / A,20,30,1 / B,3,8,0"
    with pytest.raises(InputError, match="--labels"):
        log(text)
    read = log(text, labels={"1": "event", "0": "end"})
    assert list(read.events["time"]) == [5, 9, 30]
    assert read.events["since"].isna().all()
    assert spans(read) == [(0, 12), (20, 30), (3, 8)]
    assert list(read.windows["stated_end"]) == [True, False, True]


def test_start_and_stop_rows_with_words(log):
    read = log("start,stop,event / 0,5,PM / 5,5,breakdown / 5,9,", severities=True)
    assert (list(read.events["kind"]), spans(read)) == (["maintenance", "failure"], [(0, 9)])


def test_the_start_and_end_of_jobs_are_not_taken_for_observation(log):
    text = "start,end,event / 100,104,leak / 300,301,leak / 700,710,leak"
    with pytest.raises(InputError, match="may time the jobs"):
        log(text)
    assert spans(log(text, time_column="start")) == [(0, 700)]
    assert spans(log(text, start_column="start")) == [(100, 104), (300, 301), (700, 710)]


def test_counts_between_a_start_and_a_stop(log):
    read = log("from,to,failures / 0,10,2 / 10,25,0 / 40,50,1 / 50,60,")
    assert (counts(read), spans(read)) == ([(0, 10, 2), (40, 50, 1)], [(0, 25), (40, 50)])
    assert "not observed: row 5" in read.reading.cautions[0]


def test_zeros_and_ones_could_be_either(log):
    text = "start,stop,events / 0,10,1 / 10,25,0"
    with pytest.raises(InputError, match=r"--count-is at-time.*--count-is in-period"):
        log(text)
    assert counts(log(text, count_is="in-period")) == [(0, 10, 1)]
    assert log(text, count_is="at-time").events["since"].isna().all()


def test_a_period_may_have_a_row_for_each_kind(log):
    read = log("from,to,event,count / 0,9,check,4 / 0,9,failure,1", severities=True)
    assert (counts(read), spans(read)) == ([(0, 9, 4), (0, 9, 1)], [(0, 9)])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,10,2 / 5,15,1", "row 3: its period overlaps that of row 2"),
        ("0,10,2 / 0,10,2", "row 3: its period overlaps"),
        ("0,10,2 / 15,12,1", "row 3: the period ends at 12, before"),
        ("0,10,2 / 10,10,1", "row 3: .*no length"),
        ("0,10,2 / ,20,1", "row 3: there is no start"),
    ],
)
def test_bad_periods(log, rows, message):
    with pytest.raises(InputError, match=message):
        log(f"from,to,count / {rows}")


def test_numbered_months(log):
    read = log("month,failures / 13,2 / 14,0 / 15,1")
    assert (counts(read), spans(read)) == ([(12, 13, 2), (14, 15, 1)], [(12, 15)])
    assert read.time_unit.name == "months"


def test_a_missing_month_is_asked_about(log):
    text = "month,failures / 1,2 / 2,1 / 5,1"
    with pytest.raises(InputError, match=r"row 4: .*--missing-periods"):
        log(text)
    assert spans(log(text, missing_periods="zero")) == [(0, 5)]
    assert spans(log(text, missing_periods="unobserved")) == [(0, 2), (4, 5)]


@pytest.mark.parametrize(
    "text",
    [
        "month,count / 2020-01,2 / 2020-02,0 / 2020-03,1",
        "Period,count / Jan 2020,2 / Feb 2020,0 / March 2020,1",
        "month,count / Jan-20,2 / Feb-20,0 / Mar-20,1",
        "month,count / 01/2020,2 / 02/2020,0 / 03/2020,1",
        "month,count / 2020-01-01,2 / 2020-02-01,0 / 2020-03-01,1",
        "month,count / 202001,2 / 202002,0 / 202003,1",
        "year,month,count / 2020,1,2 / 2020,2,0 / 2020,3,1",
        "year,month,count / 2020,Jan,2 / 2020,Feb,0 / 2020,Mar,1",
        "from,to,count / 2020-01-01,2020-01-31,2 / 2020-02-01,2020-02-29,0 / "
        "2020-03-01,2020-03-31,1",
        "from,to,count / 2020-01-01,2020-02-01,2 / 2020-02-01,2020-03-01,0 / "
        "2020-03-01,2020-04-01,1",
    ],
)
def test_calendar_months(log, text):
    read = log(text)
    assert (counts(read), spans(read)) == ([(0, 31, 2), (60, 91, 1)], [(0, 91)])
    assert spans(log(text, commissioned="2019-12-22")) == [(10, 101)]
    assert counts(log(text, commissioned="2020-01-11"))[0] == (0, 21, 2)


def test_events_known_only_by_month(log):
    read = log("date / 2020-01 / 2020-03 / 2020-03")
    assert (counts(read), spans(read)) == ([(0, 31, 1), (60, 91, 1), (60, 91, 1)], [(0, 91)])


def test_calendar_years_and_quarters(log):
    assert counts(log("quarter,count / 2020 Q1,3 / Q2 2020,1")) == [(0, 91, 3), (91, 182, 1)]
    assert counts(log("year,failures / 2019,3 / 2020,1")) == [(0, 365, 3), (365, 731, 1)]


def test_voyages(log):
    expected = [(0, 300, 2), (400, 650, 1)]
    assert counts(log("voyage,duration (h),failures / 1,300,2 / 2,100,0 / 3,250,1")) == expected
    lengths = "voyage,hours,failures / 1,300,2 / 2,100,0 / 3,250,1"
    with pytest.raises(InputError, match="--count-is"):
        log(lengths)
    with pytest.raises(InputError, match="--time-is gap"):
        log(lengths, count_is="in-period")
    assert counts(log(lengths, count_is="in-period", time_is="gap")) == expected
    readings = "hours,failures / 300,2 / 400,0 / 650,1"
    assert counts(log(readings, count_is="in-period")) == expected


def test_a_column_for_each_kind(log):
    text = "voyage,duration,Checks,Failures / 1,300,5,1 / 2,100,4,0"
    stacked = "voyage,duration,event,count / 1,300,check,5 / 1,300,failure,1 / 2,100,check,4"
    for read in (log(text, severities=True), log(stacked, severities=True)):
        assert counts(read) == [(0, 300, 5), (0, 300, 1), (300, 400, 4)]
        assert list(read.events["kind"]) == ["check", "failure", "check"]
    assert counts(log(text, count_column="failures")) == [(0, 300, 1)]
    with pytest.raises(InputError, match="row 3: a count is empty while others"):
        log(text.removesuffix("0"))


def test_hours_run_in_each_month(log):
    text = "month,running hours,failures / 2020-01,300,2 / 2020-02,100,1 / 2020-03,100,3"
    with pytest.raises(InputError, match="--count-is"):
        log(text)
    read = log(text, count_is="in-period", time_is="gap")
    assert counts(read) == [(0, 300, 2), (300, 400, 1), (400, 500, 3)]


def test_a_long_first_period_is_pointed_out(log):
    read = log("hours,count / 30000,2 / 30400,0 / 31000,1", count_is="in-period")
    assert "--observed-from" in read.reading.cautions[0]


def test_voyages_by_date(log):
    read = log("departure,arrival,failures / 2020-01-01,2020-01-20,2 / 2020-02-01,2020-02-20,0")
    assert (counts(read), spans(read)) == ([(0, 19, 2)], [(0, 19), (31, 50)])


def test_counts_on_a_regular_grid_are_asked_about(log):
    text = "hours,count / 3000,2 / 4000,1 / 5000,4"
    with pytest.raises(InputError, match="--count-is"):
        log(text)
    assert spans(log(text, count_is="in-period")) == [(2000, 5000)]
    assert spans(log(text, count_is="at-time")) == [(0, 5000)]
