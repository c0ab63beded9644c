"""Life data, and the units that are no longer in service."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from shipstan.data.logs.events import LogOptions, read_log
from shipstan.errors import InputError

#: The header, the words for a failure and a survivor, and the labels that they need.
FLAGS = [
    ("status", "Failed", "Suspended", {}),
    ("censored", "0", "1", {}),
    ("Is censored", "no", "yes", {}),
    ("failed", "True", "False", {}),
    ("observed", "1", "0", {}),
    ("cens", "1", "0", {"1": "event", "0": "end"}),
    ("F/S", "F", "S", {"F": "failure", "S": "end"}),
]
LIVES = st.lists(
    st.tuples(st.integers(10, 9999), st.booleans(), st.integers(0, 9), st.integers(1, 4)),
    max_size=12,
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(LIVES, st.sampled_from(FLAGS), st.booleans(), st.booleans(), st.booleans())
def test_any_layout_of_lives_gives_the_lives(more, flag, named, entered, counted):
    rows = [(700, False, 0, 1), (90, True, 3, 2), (450, False, 5, 3), *more]
    truth = pd.DataFrame(rows, columns=["hours", "failed", "entry", "count"])
    header, failed, survived, labels = flag
    table = truth[["hours"]].assign(**{header: np.where(truth["failed"], failed, survived)})
    if named:
        table.insert(0, "serial", [f"S{n}" for n in range(len(table))])
    for name, wanted, otherwise in (("entry", entered, 0), ("count", counted, 1)):
        if wanted:
            table[name] = truth[name]
        else:
            truth[name] = otherwise
    log = read_log(table, LogOptions.parse({"labels": labels}))
    truth = truth.loc[truth.index.repeat(truth["count"])]
    assert log.lives and log.windows["stated_end"].all() and not log.reading.cautions
    assert list(log.windows["start"]) == list(truth["entry"])
    assert list(log.windows["end"]) == list(truth["hours"])
    assert list(log.events["time"]) == list(truth["hours"][truth["failed"]])
    assert log.retired == tuple(log.events["unit"])


@pytest.mark.parametrize(
    ("name", "labels", "units", "failures", "shape", "scale"),
    [
        ("generator_fans", {1: "event", 0: "end"}, 70, 12, 1.058, 26_297),
        ("shock_absorbers", {}, 38, 11, 3.160, 27_719),
        ("bearing_cage", {}, 1703, 6, 2.035, 11_792),
    ],
)
def test_real_lives_give_the_published_weibull(
    reference_data, name, labels, units, failures, shape, scale
):
    log = read_log(reference_data / "lives" / f"{name}.csv", LogOptions.parse({"labels": labels}))
    assert (len(log.units), len(log.events), len(log.retired)) == (units, failures, failures)
    ages = stats.CensoredData.right_censored(
        log.windows["end"], ~log.windows["unit"].isin(log.retired)
    )
    found = stats.weibull_min.fit(ages, 2, floc=0, scale=20_000)
    assert (found[0], found[2]) == pytest.approx((shape, scale), rel=0.001)


MODES = "km,mode,lot / 45,seal,a / 60,censored,b / 70,censored,b / 80,spring,b / 90,seal,b"


def test_a_mode_is_a_component_and_any_mode_ends_a_life(log):
    assert list(log(MODES).events["component"]) == ["seal", "spring", "seal"]
    seals = log(MODES, select={"mode": "seal"})
    assert (len(seals.events), len(seals.units), len(seals.retired)) == (2, 5, 3)


def test_selecting_a_lot_leaves_out_the_hours_of_the_others(log):
    assert list(log(MODES, select={"lot": "b"}).windows["end"]) == [60, 70, 80, 90]


def test_dated_lives_end_on_their_own_dates(log):
    read = log(
        "Serial,Installed,Removed,Failed / A,2019-01-01,2019-01-11,Yes / "
        "B,2019-02-01,2020-02-01,No / C,2019-05-01,2019-06-01,Yes"
    )
    assert (list(read.windows["end"]), read.retired) == ([10, 365, 31], ("A", "C"))


@pytest.mark.parametrize(
    "text",
    [
        "hours,event / 10,failure / 25,failure / 31,failure / 47,failure / 60,end",
        "ship,hours,event / A,10,failure / B,25,end / C,31,end",
        "unit,hours,event / A,10,failure / A,12,end / B,25,end / C,31,end",
        "pump,hours,failures / A,10,1 / B,25,0 / C,31,2 / D,40,1 / E,50,1",
    ],
)
def test_histories_are_not_lives_and_ages_retire_nobody(log, text):
    assert (log(text).lives, log(text).retired) == (False, ())


@pytest.mark.parametrize(
    "text",
    [
        "hours,event / 10,failed / 25,failed / 31,failed / 47,failed / 60,censored",
        "hours,failed / 10,0 / 20,1 / 30,0 / 40,0 / 50,1",
        "ship,hours,status / A,10,Failed / A,35,Suspended / B,30,Suspended / B,42,Failed",
    ],
)
def test_what_may_be_lives_or_a_history_is_asked_about(log, text):
    with pytest.raises(InputError, match="--time-is life"):
        log(text)
    assert len(log(text, time_is="life").units) == text.count(" / ")


def test_a_planned_removal_is_no_failure(log):
    text = "hours,Removal reason / 10,Failure / 15,Planned / 30,Running / 41,Running"
    read = log(text, labels={"Running": "end"})
    assert (list(read.events["kind"]), len(read.retired)) == (["failure", "planned"], 2)


@pytest.mark.parametrize(
    "text",
    [
        "serial,hours to failure / A,10 / B, / C,31",
        "Failure time,Suspension time / 100,150 / 220,300 / ,500",
    ],
)
def test_survivors_are_never_offered_as_strays(log, text):
    with pytest.raises(InputError) as refusal:
        log(text)
    assert "--" not in str(refusal.value)


FLEET = (
    "ship,date,event / A,2020-01-01,failure / B,2020-02-01,failure / C,2020-03-01,failure / "
    "A,2023-12-31,end / B,2023-11-01,end / C,{}"
)


@pytest.mark.parametrize(
    ("last_row", "options", "retired"),
    [
        ("2023-10-01,end", {}, ()),
        ("2022-01-01,end", {}, ("C",)),
        ("2023-12-01,Sold", {}, ("C",)),
        ("2022-01-01,lay-up", {}, ()),
        ("2022-01-01,end", {"retired": "none"}, ()),
        ("2022-01-01,end", {"retired": "b"}, ("B",)),
        ("2022-01-01,end", {"select": {"date<": "2021-06-01"}}, ()),
    ],
)
def test_ships_that_have_left(log, last_row, options, retired):
    read = log(FLEET.format(last_row), **options)
    assert (read.retired, len(read.events)) == (retired, 3)
    assert bool(read.reading.decisive) == (retired == ("C",))


def test_a_meter_shows_a_departure_only_by_its_dates(log):
    text = "ship,running hours,date,event / A,9000,2020-01-01,end / B,500,2023-01-01,end"
    assert log(text).retired == ("A",)
    with pytest.raises(InputError, match="'Z', which is no unit"):
        log(text, retired="Z")
