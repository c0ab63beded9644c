"""Readings, modifications and costs, and the rows that must not pass for events."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from shipstan.data.logs.events import LogOptions, read_log
from shipstan.errors import InputError

CASES = Path(__file__).parents[1] / "cases"


def test_readings_are_kept_apart_from_events():
    log = read_log(path := CASES / "condition/vibration.csv", LogOptions())
    raw = pd.read_csv(path, parse_dates=["Date"]).iloc[log.readings["row"] - 2]
    assert (len(log.events), len(log.readings)) == (10, 213)
    assert list(log.readings["value"]) == list(raw["Vibration mm/s"])
    assert list(log.readings["time"]) == list((raw["Date"] - pd.Timestamp("2020")).dt.days)
    assert "213 condition readings" in " ".join(log.reading.cautions)


@pytest.mark.parametrize(
    "text",
    [
        (CASES / "condition/liner-wear.csv").read_text(),
        "unit,time,reading / A,1,5 / A,2,6",
        "unit,time,event,value / A,1,reading,5 / A,2,Oil reading,6 / A,3,end,",
        "unit,hours,rise / A,1,.1 / A,2,.3 / A,3,.4 / A,5,.7 / B,1,.2 / B,3,.5 / B,4,.6",
    ],
)
def test_nothing_but_readings_is_refused(log, text):
    with pytest.raises(InputError, match="shipstan condition") as refusal:
        log(text)
    assert not getattr(refusal.value, "answers", None)


def test_a_meter_reading_and_a_false_reading_measure_no_part(log):
    read = log("hours,event / 5,False reading / 9,Meter reading")
    assert (len(read.events), len(read.readings)) == (1, 0)


def test_modifications_are_no_repairs():
    path = CASES / "decisions/retrofit.csv"
    log = read_log(path, LogOptions())
    assert (len(log.events), set(log.modifications["component"])) == (115, {"Fuel pump"})
    assert list(log.modifications["time"]) == [700, 900, 1100, 1300, 1500, 1700]
    for select, kept in (({"Work type": "Breakdown"}, 6), ({"Equipment": "Purifier"}, 0)):
        assert len(read_log(path, LogOptions(select=select)).modifications) == kept


def test_a_covariate_that_changes_marks_modifications():
    path = CASES / "decisions/retrofit-design-column.csv"
    log = read_log(path, LogOptions(), covariates=["Design"])
    raw = pd.read_csv(path, parse_dates=["Date"])
    days = (raw["Date"] - pd.Timestamp("2020")).dt.days.groupby([raw["Design"], raw["Vessel"]])
    assert list(log.modifications["time"]) == list((days.max()["Old"] + days.min()["New"]) / 2)
    assert (list(log.units), set(log.modifications["name"])) == (["unit"], {"Design: Old to New"})


def test_a_new_supplier_dates_from_its_renewal(log):
    text = (
        "ship,hours,part,event,maker / A,10,Seal,failure,X / A,20,Pump,failure,Z / "
        "A,30,Seal,replacement,Y / A,40,Pump,failure,Z / A,50,Seal,failure,Y / B,9,Seal,failure,Y"
    )
    found = log(text, covariates=["maker"]).modifications
    assert found[["unit", "time", "component"]].to_numpy().tolist() == [
        ["A", 30, "Seal"],
        ["B", 0, "Seal"],
    ]


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        ("hours,Cost / 1,10.5 / 2, / 3,tbd / 4,-5 / 5,#REF!", [10.5, *[np.nan] * 4]),
        ('hours,Cost / 1,"$1,200.50" / 2,$ 30 / 3,EUR 7', [1200.5, 30, np.nan]),
        ("hours;Kosten / 1;1.200,50 / 2;30", [1200.5, 30]),
        ("hours,Labour cost,Parts cost,Cost centre / 1,10,5,77 / 2,,3,77", [15, 3]),
        ("hours,Labour cost,Total cost,Estimated cost / 1,10,15,99", [15]),
        ("hours,Work order,Cost / 1,W1,10 / 1,W1,5 / 2,W2,8 / 2,W2,8", [15, 8]),
        ("hours,event / 1,failure", [np.nan]),
    ],
)
def test_costs(log, text, costs):
    np.testing.assert_allclose(log(text).events["cost"], costs)


def test_na_is_no_component(log):
    read = log("hours,component / 1,Pump / 2,NA / 3, / 4,n/a")
    assert list(read.events["component"]) == ["Pump", *["unspecified"] * 3]


def steady(seed, rows=60):
    rng = np.random.default_rng(seed)
    return np.unique(rng.exponential(12, rows).cumsum().round()) + 1


def dated(days):
    return pd.DataFrame({"date": pd.Timestamp("2015") + pd.to_timedelta(days, "D")})


@pytest.mark.parametrize("extra", [[1500], [1500, 1503, 1510], [-600], [-600, 1500]])
@pytest.mark.parametrize("seed", range(3))
def test_a_few_far_rows_do_not_decide_the_observed_time(seed, extra):
    table = dated(np.append(days := steady(seed), extra))
    with pytest.raises(InputError, match="quiet service"):
        read_log(table, LogOptions())
    left = read_log(table, LogOptions(stray_rows="drop"))
    assert left.windows.equals(read_log(dated(days), LogOptions()).windows)
    stated = LogOptions(observed_from="2013-01-01", observed_until="2020-01-01")
    assert len(read_log(table, stated).events) == len(table)


def test_a_far_row_on_a_meter_is_asked_about():
    hours = 20 * np.append(steady(0), 1500)
    with pytest.raises(InputError, match=r"30000.* far beyond"):
        read_log(pd.DataFrame({"running hours": hours}), LogOptions())


@pytest.mark.parametrize("rows", [8, 20, 100])
def test_steady_logs_are_seldom_asked_about(rows):
    tables = [dated(steady(seed, rows)) for seed in range(30)]
    read = [read_log(table, LogOptions(stray_rows="drop")) for table in tables]
    assert sum("Stray rows" in log.reading.facts for log in read) <= 1
