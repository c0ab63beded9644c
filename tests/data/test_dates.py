"""Times of day and their zones, against the standard library's own arithmetic."""

import datetime as dt
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shipstan.data.cells import dates
from shipstan.errors import InputError

MIDNIGHT = dt.datetime(2023, 3, 14, tzinfo=dt.UTC).timestamp()


def seconds(text, order=None, zone=None):
    return dates.parse_option("since", text, order, zone).seconds[0]


@pytest.mark.parametrize(
    ("time", "hours"),
    [
        *(("12:00 PST", 20), ("12:00 PDT", 19), ("12:00 MST", 19), ("12:00 est", 17)),
        *(("12:00 CEST", 10), ("12:00 SGT", 4), ("12:00 GMT+2", 10), ("12:00 UTC-03:30", 15.5)),
        *(("12:00 +0545", 6.25), ("12:00Z", 12), ("12:30 am", 0.5), ("3pm", 15), ("15:00 PM", 15)),
        *(("3:00:36 p.m.", 15.01), ("24:00", 24), ("9:30 Uhr", 9.5), ("오후 3:00", 15)),
    ],
)
def test_times_and_zones(time, hours):
    assert seconds(f"2023-03-14 {time}") - MIDNIGHT == pytest.approx(3600 * hours)


@pytest.mark.parametrize(
    "time",
    ["12:00 +99:99", "12:00 +01:99", "12:00 +15:00", "12:00 CST", "24:30", "9:61", "9:00 2021"],
)
def test_what_is_no_time_or_no_one_zone_is_refused(time):
    with pytest.raises(InputError, match="is not a date"):
        seconds(f"2023-03-14 {time}")


@given(
    st.datetimes(dt.datetime(1990, 1, 1), dt.datetime(2037, 1, 1)),
    st.sampled_from(["America/Los_Angeles", "Europe/Oslo", "Asia/Seoul", "Australia/Sydney"]),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d/%m/%y %I:%M:%S %p", "%a %d %b %Y, %H:%M:%S"]),
    st.sampled_from(["", "%z", " %Z"]),
)
def test_a_written_moment_reads_back(moment, zone, layout, ending):
    moment = moment.replace(microsecond=0, fold=0, tzinfo=ZoneInfo(zone))
    assert seconds(moment.strftime(layout + ending), "day-first", zone) == moment.timestamp()


@given(st.text("0129:-/+., TZaMmpr²٣", max_size=20))
def test_any_text_is_a_date_or_is_not(text):
    assert dates.is_date(text) in (True, False)
