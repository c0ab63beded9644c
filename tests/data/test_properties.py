"""Logs made from known truth and saved in every way must read back; noise must never crash."""

import contextlib
import csv
import datetime as dt
import io

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from shipstan.cli.check import render
from shipstan.data.cells import numbers
from shipstan.data.check import guess_kind
from shipstan.data.files.yaml_files import parse_yaml
from shipstan.data.logs.events import LogOptions, read_log
from shipstan.errors import InputError

NAMES = ["NA", "007", "7", "Skärv", "충무공", "O'Hara, II", 'The "Star"', "a;b", "=1+1", "$x$"]


@st.composite
def fleets(draw):
    """Rows (unit, age, word) of a valid log, with its true windows."""
    rows, windows = [], []
    for name in draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True)):
        edges = sorted(draw(st.sets(st.integers(0, 25_000), min_size=2, max_size=6)))
        for start, end in zip(edges[::2], edges[1::2], strict=False):
            ages = draw(st.lists(st.integers(start + 1, end), max_size=4))
            rows += [(name, start, "start"), (name, end, "end")]
            rows += [(name, age, "failure") for age in ages]
            windows.append((name, start, end))
    return draw(st.permutations(rows)), sorted(windows)


def assert_truth(log, rows, windows, scale):
    events = sorted((name, age / scale) for name, age, word in rows if word == "failure")
    assert sorted(zip(log.events["unit"], log.events["time"], strict=True)) == events
    found = log.windows[["unit", "start", "end"]].itertuples(index=False, name=None)
    assert sorted(found) == [(name, start / scale, end / scale) for name, start, end in windows]


@given(
    fleets(),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([".,", ",.", ", ", ".'"]),
    st.sampled_from([[], [["Engine log"], []], [["Exported", "2024-01-31"]]]),
    st.sampled_from([str.lower, str.upper, " {} ".format]),
    st.permutations(range(3)),
)
@settings(max_examples=50)
def test_any_saved_form_gives_the_truth(
    write, fleet, delimiter, encoding, ending, marks, titles, restyle, order
):
    rows, windows = fleet
    cells = [[restyle(word) for word in ("Vessel", "Running hours", "Job type")]]
    for name, age, word in rows:
        cells.append([name, f"{age / 4:,.2f}".translate(str.maketrans(".,", marks)), restyle(word)])
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, lineterminator=ending)
    writer.writerows(titles + [[row[at] for at in order] for row in cells])
    path = write(stream.getvalue(), encoding=encoding)
    assert_truth(read_log(path, LogOptions(meter_resets="none")), rows, windows, 4)


@given(fleets(), st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%d", "%d %b %Y"]))
def test_dates_give_the_truth_or_ask(write, fleet, form):
    rows, windows = fleet
    origin = dt.date(1950, 1, 1)
    days = [origin + dt.timedelta(age) for _, age, _ in rows]
    lines = [f"{n}\t{day:{form}}\t{w}" for (n, _, w), day in zip(rows, days, strict=True)]
    options = {"commissioned": origin}
    if "/" in form and all(day.day <= 12 for day in days):
        options["date_order"] = "day-first" if form.startswith("%d") else "month-first"
    log = read_log(write("\n".join(["ship\tdate\tevent", *lines])), LogOptions(**options))
    assert_truth(log, rows, windows, 1)


@given(st.floats(-1e12, 1e12), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_numbers_round_trip(value, marks):
    text = f"{value:,.4f}".translate(str.maketrans(".,", marks))
    assert numbers.proven_mark([text]) == marks[0]
    assert numbers.parse(text, marks[0]) == float(f"{value:.4f}")


AGES = ["0", "1", "2", "3", "5", "8", "2.5", "", "-1", "1e300", "NA", "1:30", "4 h"]
DATES = ["2020-01-01", "2020-02-01", "2020-03-01", "13/02/2020", "2020-01-31 10:00Z", "", "2020-02"]
WORDS = ["start", "end", "check", "failure", "ignore", "commissioned", "", "1"]
CELLS = {
    **dict.fromkeys(["hours", "month", "start", "stop", "count", "tbf", "duration"], AGES),
    **dict.fromkeys(["date", "from", "to", "commissioned"], DATES),
    **dict.fromkeys(["event", "status"], WORDS),
    **{"ship": ["A", "B", "", "Total"], "part": ["pump", "seal", ""], "year": ["2019", "2020"]},
}
OPTIONS = {
    "count_is": st.sampled_from(["at-time", "in-period"]),
    "time_is": st.sampled_from(["age", "gap"]),
    "meter_resets": st.sampled_from(["add", "none"]),
    "missing_periods": st.sampled_from(["zero", "unobserved"]),
    "events_at_zero": st.just("drop"),
    "labels": st.just({"1": "event", "blank": "ignore"}),
}
BOUNDS = [{}, {}, {"observed_from": 1}, {"observed_until": 4}, {"commissioned": "2020-01-15"}]


@st.composite
def odd_logs(draw):
    header = draw(st.lists(st.sampled_from(list(CELLS)), min_size=1, max_size=4, unique=True))
    depth = draw(st.sampled_from([3, 6, 20]))
    row = st.tuples(*(st.sampled_from(CELLS[name][:depth]) for name in header))
    return "\n".join(map(",".join, [header, *draw(st.lists(row, min_size=1, max_size=6))]))


def assert_sound(log):
    events, windows = log.events, log.windows
    assert (events["time"] > 0).all()
    assert (events["count"] >= 1).all()
    assert not (events["since"] >= events["time"]).any()
    assert np.isfinite(windows[["start", "end"]]).all(axis=None)
    assert ((windows["start"] >= 0) & (windows["end"] > windows["start"])).all()
    assert list(windows["unit"].unique()) == list(log.units["unit"])
    assert not (windows["start"] < windows.groupby("unit")["end"].shift()).any()
    for event in events.itertuples():
        own = windows[windows["unit"] == event.unit]
        assert (
            (own["start"] <= np.fmin(event.since, event.time)) & (event.time <= own["end"])
        ).any()


@given(odd_logs(), st.fixed_dictionaries({}, optional=OPTIONS), st.sampled_from(BOUNDS))
@settings(max_examples=150)
def test_any_log_is_sound_or_refused(write, text, options, bounds):
    with contextlib.suppress(InputError):
        assert_sound(read_log(write(text), LogOptions.parse(options | bounds)))


@given(st.binary(max_size=40) | st.text('th,;\t"\r\n01.:-é ', max_size=40), st.booleans())
@settings(max_examples=100)
def test_noise_is_read_or_refused(write, noise, with_header):
    content = noise if isinstance(noise, bytes) else noise.encode()
    path = write(b"hours,event\n" * with_header + content)
    with contextlib.suppress(InputError):
        assert guess_kind(path, LogOptions())
        assert "Events" in render(read_log(path, LogOptions()).reading)


@given(
    st.lists(st.sampled_from([*"a1:-[]{},'\"\\#!|?\n\t ", ": ", "&x ", "*x", "<<"]), max_size=16)
)
@settings(max_examples=150)
def test_any_yaml_is_read_or_refused(pieces):
    with contextlib.suppress(InputError):
        assert isinstance(parse_yaml("".join(pieces), "x"), dict | list | str | int | float | None)
