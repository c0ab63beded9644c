"""Curves straight from an event log. The logs are synthetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shipstan
from shipstan import InputError, spline
from shipstan.data.ages.table import read_ages

LOG = (
    "ship,class,running hours,event / a,A,400,failure / a,A,1000,failure / a,A,1100,inspection / "
    "a,A,3100,replacement / a,A,3250,end / b,B,1500,start / b,B,2200,end / b,B,2900,start / "
    "b,B,4000,end"
)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "log.csv").write_text(text.replace(" / ", "\n"))
        return read_ages(tmp_path / "log.csv", spline.Options.parse(options))

    return read


def plain(table):
    return table.records[["type", "ship", "age", "value", "exposure"]].to_numpy().tolist()


def test_part_periods_late_entry_gaps_and_zeros(read):
    table = read(LOG, period="1000h")
    assert plain(table) == [
        *(["A", "a", 1, 2, 1], ["A", "a", 2, 0, 1], ["A", "a", 3, 0, 1], ["A", "a", 4, 1, 0.25]),
        *(["B", "b", 2, 0, 0.5], ["B", "b", 3, 0, 0.3], ["B", "b", 4, 0, 1]),
    ]
    assert table.step.name == "1,000 running hours"
    assert read(LOG, labels={"inspection": "failure"}).records["value"].sum() == 4


def test_a_dated_log_is_counted_by_year_with_no_sliver_at_its_end(read):
    text = "ship,date / a,2011-03-01 / a,2011-12-31 / a,2019-06-01 / b,2015-07-01"
    table = read(text, commissioned="2011-01-01", observed_until="2021-01-01")
    own = table.records.query("ship == 'a'")
    assert own["value"].tolist() == [2, 0, 0, 0, 0, 0, 0, 0, 1, 0]
    assert own["exposure"].to_numpy() == pytest.approx(1, abs=0.005)
    assert table.step.name == "calendar year"


def test_counts_of_several_kinds_are_a_log_and_no_age_table(read):
    text = "ship,age,event,count / a,1,failure,2 / a,2,inspection,9 / a,3,failure,1"
    assert read(text, count_is="at-time").records["value"].sum() == 3
    with pytest.raises(InputError, match="--count-is"):
        read(text)


def test_a_job_of_several_parts_is_one_failure(read):
    table = read(
        "ship,work order,running hours,event,component / a,W1,400,failure,pump / "
        "a,W1,400,failure,seal / a,W2,900,failure,pump / a,,2000,end,"
    )
    assert table.records["value"].sum() == 2 and "3 parts" in " ".join(table.reading.cautions)


def test_a_counted_interval_stays_whole_with_its_exposure(read):
    text = "ship,start,stop,failures / a,0,8,2 / a,8,14,3 / a,14,21,4 / a,21,30,5"
    found = read(text, period=10).records
    assert found["value"].tolist() == [2, 7, 5] and found["exposure"].tolist() == [0.8, 1.3, 0.9]


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.integers(0, 400), st.integers(1, 600)), min_size=1, max_size=3),
    st.lists(st.floats(0, 1), max_size=12),
    st.integers(7, 300),
)
def test_no_failure_and_no_observed_time_is_lost(windows, shares, period):
    rows = []
    for ship, (start, length) in enumerate(windows):
        times = [t for share in sorted(shares) if (t := start + round(share * length)) > 0]
        rows += [(ship, start, "start"), *((ship, t, "failure") for t in times)]
        rows.append((ship, start + length, "end"))
    log = pd.DataFrame(rows, columns=["ship", "hours", "event"])
    found = read_ages(log, spline.Options.parse({"period": period})).records
    assert found["value"].sum() == (log["event"] == "failure").sum()
    observed = period * found.groupby("ship")["exposure"].sum()
    assert observed.tolist() == pytest.approx([length for _, length in windows], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LOG, {"period": "100nm"}, "does not convert"),
        (LOG, {"period": 1}, "longer --period"),
        ("hours,event / 5,check / 9,check / 20,end", {}, "--labels check=failure"),
    ],
)
def test_faults_are_named(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.fixture(scope="module")
def steady():
    """Six ships that fail once in 500 hours, at any age."""
    rows = []
    for ship, end in enumerate([20_000, 18_500, 17_200, 15_000, 12_300, 9_900]):
        times = np.arange(250, end, 500)
        rows += [*((f"s{ship}", time, "failure") for time in times), (f"s{ship}", end, "end")]
    return pd.DataFrame(rows, columns=["ship", "running hours", "event"])


@pytest.fixture(scope="module")
def fitted(quick, steady):
    return quick(steady, period="2000h", repair_cost=1, replacement_cost=50)


def test_a_steady_rate_is_forecast_as_it_was(fitted):
    found = fitted.spares().set_index("unit")["mean"]
    assert found["all"] == pytest.approx(6 * 2000 / 500, rel=0.1)


def test_ages_go_in_and_come_out_in_the_logs_unit(fitted, tmp_path):
    loaded = shipstan.load(fitted.save(tmp_path / "fit", figures=False))
    found = loaded.forecast("18000-22000", unit="s0")
    assert found["age"].tolist() == [18_000, 20_000, 22_000]
    assert found["extrapolated"].tolist() == [False, False, True]
    assert "serve 2,000 running hours more" in loaded.headline()[1]
    whole, part = (loaded.spares(unit="s4", spares_period=at).iloc[0] for at in (None, 500))
    assert (whole["last_age"], part["last_age"]) == (14_300, 12_800)
    assert part["mean"] == pytest.approx(whole["mean"] / 4, rel=0.03)
    kept = loaded.retirement(unit="s4", last_age=18_300)
    assert kept.table["age"].tolist() == [12_300, 14_300, 16_300, 18_300] and kept.at_limit
    with pytest.raises(InputError, match="--utilisation"):
        loaded.spares(spares_period="30 calendar days")
