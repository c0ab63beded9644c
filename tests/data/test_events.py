import numpy as np
import pandas as pd
import pytest

from shipstan.data import limits
from shipstan.data.logs.events import LogOptions, read_log
from shipstan.errors import InputError


def times(log):
    return list(log.events["time"])


def spans(log):
    return list(log.windows[["unit", "start", "end"]].itertuples(index=False, name=None))


def cautions(log):
    return " ".join(log.reading.cautions)


@pytest.mark.parametrize(
    ("name", "units", "windows", "events", "unit"),
    [
        ("halfbeak", 1, 1, 71, "hours"),
        ("grampus", 1, 1, 56, "kilohours"),
        ("valveseat", 41, 41, 48, "days"),
        ("cylinder", 120, 120, 206, "days"),
        ("amsaawindow1", 10, 169, 239, "miles"),
    ],
)
def test_real_logs(reference_data, name, units, windows, events, unit):
    path = reference_data / f"{name}.csv"
    log = read_log(path, LogOptions())
    assert (len(log.units), len(log.windows)) == (units, windows)
    assert (log.events["count"].sum(), log.time_unit.name) == (events, unit)
    assert not log.reading.cautions
    raw = pd.read_csv(path)
    sign = raw["event"].str.lower().map({"start": -1, "end": 1})
    assert (log.windows.end - log.windows.start).sum() == pytest.approx(
        (sign * raw[unit if unit in raw else "hours"]).sum()
    )
    shuffled = read_log(raw.sample(frac=1, random_state=1), LogOptions())
    assert sorted(spans(shuffled)) == sorted(spans(log))
    assert sorted(times(shuffled)) == sorted(times(log))


def test_a_bare_column_of_times(log):
    read = log("time / 30 / 10 / 20")
    assert (times(read), spans(read)) == ([10, 20, 30], [("all", 0, 30)])
    assert read.time_unit.name is None
    assert read.events["since"].isna().all()


def test_no_end_rows_is_stated_as_a_bias(log):
    read = log("ship,hours,event / A,5,leak / B,7,leak / B,9,end")
    assert list(read.windows["stated_end"]) == [False, True]
    assert "unit 'A'" in cautions(read)
    assert "biases the shape" in cautions(read)
    closed = log("ship,hours,event / A,5,leak / B,7,leak / B,9,end", observed_until="1 day")
    assert spans(closed) == [("A", 0, 24), ("B", 0, 9)]
    assert not cautions(closed)


def test_a_unit_with_only_an_end_row(log):
    read = log("ship,hours,event / NA,50,End / 007,10,leak / 7,5,end / 007,20,END")
    assert spans(read) == [("NA", 0, 50), ("007", 0, 20), ("7", 0, 5)]
    assert list(read.units["unit"]) == ["NA", "007", "7"]


def test_a_log_with_no_events(log):
    read = log("hours,event / 10,start / 50,end", severities=True)
    assert read.events.empty
    assert spans(read) == [("all", 10, 50)]


@pytest.mark.parametrize("rows", ["9,end / 9,leak", "9,leak / 9,end", "9,leak / 9,end / 9,end"])
def test_an_end_row_at_an_event_and_repeated_end_rows(log, rows):
    read = log(f"hours,event / {rows}")
    assert (times(read), spans(read), cautions(read)) == ([9], [("all", 0, 9)], "")


def test_late_entry_gaps_and_touching_windows(log):
    read = log(
        "t,event / 5,start / 8,end / 8,start / 9,leak / 10,end / 20,start / 20,leak / 25,leak"
    )
    assert spans(read) == [("all", 5, 10), ("all", 20, 25)]
    assert list(read.windows["stated_end"]) == [True, False]


def test_entry_and_end_columns(log):
    read = log("ship,entry,hours,end / A,100,150,400 / A,100,170,400 / B,0,30,90")
    assert (times(read), spans(read)) == ([150, 170, 30], [("A", 100, 400), ("B", 0, 90)])


def test_records_that_seem_to_begin_late(log):
    text = "hours / " + " / ".join(str(40_000 + 300 * n) for n in range(9))
    assert "--observed-from" in cautions(log(text))
    assert spans(log(text, observed_from=39_900, observed_until=43_000)) == [
        ("all", 39_900, 43_000)
    ]


def test_true_repeats_and_counts_are_kept(log):
    read = log("days,count,event / 5,1,leak / 5,1,leak / 7,3,leak / 9,0,end")
    assert (times(read), list(read.events["count"])) == ([5, 5, 7], [1, 1, 3])


def test_a_unit_that_was_never_observed_is_left_out(log):
    read = log("ship,t,event / A,5,start / A,5,end / B,3,end / C,4,start")
    assert list(read.units["unit"]) == ["B"]
    assert "'A' and 'C'" in cautions(read)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,event / 5,leak / -2,leak", "row 3: the time -2 is negative"),
        ("t,event / 5,end / 6,leak", "row 3: the event at 6 is outside.*ends at age 5"),
        ("t,event / 2,leak / 5,start / 9,end", "row 2: .*outside.*starts at age 5"),
        ("t,event / 1,start / 3,end / 4,leak / 5,start / 6,end", "row 4: .*outside"),
        ("t,event / 1,start / 2,start / 3,end / 4,end", "row 3: .*row 2.*overlap"),
        ("t,event / 1,leak / 3,end / 4,end", "row 4: the end at 4 follows the end at 3"),
        ("t,event / 0,leak / 3,end", "row 2: .*age zero.*--events-at-zero drop"),
        ("t,event / 1,leak / ,leak", "row 3: there is no time"),
        ("t,event / 1,x1 / 2,", "row 3: 'event' is empty"),
        ("t,event / 1,start / 2,leak / 3,stop", "row 4: 'stop'.*--labels"),
        ("t,count / 1,1.5", "row 2: the count 1.5"),
        ("t,count / 1,-1", "row 2: the count -1"),
        ("t,count,event / 1,,leak / 3,0,end", "row 2: there is no count"),
        ("t,count,event / 1,1,leak / 3,20,end", "row 3: .*count above 1"),
        ("ship,t / A,1 / A,2 / ,3", "row 4: 'ship' is empty"),
        ("entry,t / -1,5", "row 2: the start is negative"),
        ("t,event / 0,start", "span no time"),
        ("a,b / 1,2", "--time-column"),
        ("1.5,leak / 2.5,leak", "header row"),
    ],
)
def test_refusals_name_the_row_and_the_cause(log, text, message):
    with pytest.raises(InputError, match=message):
        log(text)


def test_an_event_at_zero_can_be_dropped(log):
    read = log("t,event / 0,leak / 2,leak / 3,end", events_at_zero="drop")
    assert times(read) == [2]
    assert "age zero are not counted: row 2" in cautions(read)


@pytest.mark.parametrize("header", ["status", "event", "cens", "end", "flag"])
@pytest.mark.parametrize(("one", "other"), [(0, 1), (1, 2), ("TRUE", "FALSE"), ("F", "S")])
def test_status_codes_are_asked_about(log, header, one, other):
    text = f"hours,{header} / 5,{one} / 9,{other}"
    with pytest.raises(InputError, match=r"row 2.*tools disagree.*--labels"):
        log(text)
    with pytest.raises(InputError, match="row 2"):
        log(text, labels={other: "end"})
    read = log(text, labels={one: "event", other: "end"})
    assert (times(read), spans(read)) == ([5], [("all", 0, 9)])


def test_a_status_beside_the_kind(log):
    text = "hours,job type,status / 5,PM,1.0 / 9,,0.0"
    with pytest.raises(InputError, match="tools disagree"):
        log(text)
    read = log(text, labels={1: "event", 0: "end"}, severities=True)
    assert (list(read.events["kind"]), spans(read)) == (["maintenance"], [("all", 0, 9)])


def test_end_rows_are_found_under_any_header(log):
    assert times(log("hours,Vorgang / 5,leak / 9,end")) == [5]


def test_usual_and_own_words(log):
    text = "Running hours,Job type / 1,Inspection / 2,PM / 3,planned / 4,Renewal / 5,CORRECTIVE / "
    text += "6,Break-down / 7,Überholung / 8,painting"
    with pytest.raises(InputError, match=r"row 9: 'painting'.*never guessed"):
        log(text, severities=True)
    read = log(text, severities=True, labels={"überholung": "Replacement", "Painting": "ignore"})
    assert "".join(kind[0] for kind in read.events["kind"]) == "cmmrffr"
    assert spans(read) == [("all", 0, 8)]
    assert log(text).events["kind"][1] == "pm"


@pytest.mark.parametrize("text", ["t,event / 1,repair", "t,event / 1,3", "t / 1"])
def test_a_severity_is_never_guessed(log, text):
    with pytest.raises(InputError, match="--labels"):
        log(text, severities=True)


def test_a_mistyped_meaning_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'failure'"):
        LogOptions.parse({"labels": {"BD": "failur"}})


def test_names_in_any_case_and_written_once(log):
    assert list(log("ship,t / Aurora,1 / AURORA,2 / 충무공,3").units["unit"]) == [
        "Aurora",
        "충무공",
    ]
    assert list(log("ship,t / EIR.,1 / Eir,2 / Eir,3").units["unit"]) == ["Eir"]
    assert list(log("ship,t / 101.0,1 / 101,2 / 007,3").units["unit"]) == ["101", "007"]
    assert list(log("ship,t / A,1 / ,2 / B,3 / ,4").events["unit"]) == list("AABB")


def test_kinds_in_any_spelling(log):
    assert set(log("t,event / 1,Oil leak / 2,OIL-LEAK / 3,oil leak.").events["kind"]) == {
        "oil leak"
    }


def test_a_row_of_units_below_the_header(log):
    assert log("time,event / (days), / 3,leak").time_unit.name == "days"


@pytest.mark.parametrize("header", ["ME running hrs", "Hours at failure"])
def test_longer_headers_for_ages(log, header):
    assert times(log(f"start date,{header},Hours since overhaul / 2020-01-31,7,2")) == [7]


def test_the_column_of_severities_is_preferred(log):
    read = log("t,event,severity / 1,oil leak,failure / 3,end,", severities=True)
    assert (list(read.events["kind"]), spans(read)) == (["failure"], [("all", 0, 3)])


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("Laiva2,t / A,1 / B,2 / A,3", '--unit-column "Laiva2"'),
        ("age,hours / 12,100 / 12,300", '--time-column "hours"'),
        ("t,event,status / 1,PM,done / 2,PM,Cancelled", "'Cancelled' on some rows"),
    ],
)
def test_unused_columns_that_could_matter_are_pointed_out(log, text, doubt):
    assert doubt in cautions(log(text))


def test_a_record_number_is_no_unit(log):
    assert list(log("ID,hours / 1,10 / 2,20").units["unit"]) == ["all"]


def test_two_engines_on_one_ship_are_pointed_out(log):
    text = "ship,engine,t / A,port,1 / A,aft,2"
    assert '--unit-column "ship+engine"' in cautions(log(text))
    assert list(log(text, unit_column="Ship + Engine").units["unit"]) == ["A / port", "A / aft"]


def test_hours_of_labour_are_not_taken_for_ages(log):
    rows = "date,hours / {0}-01,3 / {0}-02,2.5 / {0}-03,4 / {0}-04,3 / {1},5"
    with pytest.raises(InputError, match='--time-column "date"'):
        log(rows.format("2020-01", "2020-02-01"))
    assert '--time-column "date"' in cautions(log(rows.format("2020-01", "")))


def test_subtotals_are_no_ships(log):
    with pytest.raises(InputError, match=r"row 4: 'A Total'.*sum"):
        log("ship,hours / A,1 / A,2 / A Total,3 / B,4 / B Total,4")


def test_the_limit_on_units(log, monkeypatch):
    monkeypatch.setattr(limits, "UNITS", 1)
    with pytest.raises(InputError, match="limit of 1 units"):
        log("ship,t / A,1 / B,2")


@pytest.mark.parametrize(
    ("text", "options", "unit", "first"),
    [
        ("Time (h) / 2", {}, "hours", 2),
        ("hours / 2", {"time_unit": "kh"}, "kilohours", 2),
        ("Running hours (1000 h) / 2", {}, "kilohours", 2),
        ("time / 1234:30", {}, "hours", 1234.5),
        ("time / 12 days / 14 d", {}, "days", 12),
        ("time,unit / 3,weeks / 4,weeks", {}, "weeks", 3),
    ],
)
def test_time_units(log, text, options, unit, first):
    read = log(text, **options)
    assert (read.time_unit.name, times(read)[0]) == (unit, first)


@pytest.mark.parametrize("text", ["time / 1 h / 2 days", "time,unit / 1,hours / 2,days"])
def test_mixed_time_units_are_refused(log, text):
    with pytest.raises(InputError, match="row 3"):
        log(text)


RESET = "hours / 900 / 2100 / 3000 / 150 / 700"


def test_a_meter_that_was_reset(log):
    with pytest.raises(InputError, match=r"row 5: .*3000 on row 4 to 150.*--meter-resets add"):
        log(RESET)
    assert times(log(RESET, meter_resets="add")) == [900, 2100, 3000, 3150, 3700]
    assert times(log(RESET, meter_resets="none")) == [150, 700, 900, 2100, 3000]
    newest_first = "hours / 700 / 150 / 3000 / 2100 / 900"
    assert times(log(newest_first, meter_resets="add")) == [900, 2100, 3000, 3150, 3700]


def test_dates_show_a_reset_in_any_order(log):
    text = "date,hours / 2020-09-01,150 / 2020-01-01,900 / 2020-05-01,3000"
    with pytest.raises(InputError, match=r"row 2: .*reset.*--time-column \"date\""):
        log(text)
    assert times(log(text, meter_resets="add")) == [900, 3000, 3150]


def test_one_row_out_of_order_is_pointed_out(log):
    assert "falls back on row 6" in cautions(log("hours / 100 / 200 / 300 / 400 / 20"))


def test_rows_sorted_by_component_show_no_reset(log):
    read = log("part,hours / pump,100 / pump,500 / pump,900 / seal,50 / seal,600 / seal,700")
    assert list(read.events["component"]) == ["seal", "pump", "pump", "seal", "seal", "pump"]


def test_times_between_events(log):
    text = "ship,{},event / A,10,leak / B,4,leak / A,0,leak / A,5,leak / A,2,end"
    for read in (
        log(text.format("Time between failures (h)")),
        log(text.format("t"), time_is="gap"),
    ):
        assert (times(read), spans(read)) == ([10, 10, 15, 4], [("A", 0, 17), ("B", 0, 4)])


def test_covariates(log):
    text = "ship,t,Type,power / B,1,diesel,2.5 / A,2,gas,4 / B,3,,"
    units = log(text, covariates=["type", "power"]).units
    assert units.to_dict("list") == {
        "unit": ["B", "A"],
        "type": ["diesel", "gas"],
        "power": [2.5, 4],
    }
    assert units["power"].dtype == np.float64
    with pytest.raises(InputError, match=r"row 4: 'power' is '3' here and '2\.5' on row 2"):
        log(text + "3 / B,4,,2.5", covariates=["type", "power"])
    with pytest.raises(InputError, match="row 5: unit 'C' has no value"):
        log(text + " / C,1,gas,", covariates=["type", "power"])


FLEET = "ship,class,part,t,event / A,x,pump,1,leak / A,x,seal,2,leak / A,x,,9,end / B,y,seal,5,leak"


def test_selecting_a_component_keeps_every_window(log):
    read = log(FLEET, select={"part": "pump"})
    assert (times(read), spans(read)) == ([1], [("A", 0, 9), ("B", 0, 5)])


@pytest.mark.parametrize("select", [{"ship": "A"}, {"class": "x"}])
def test_selecting_units_drops_the_others(log, select):
    read = log(FLEET, select=select)
    assert (times(read), spans(read), cautions(read)) == ([1, 2], [("A", 0, 9)], "")


def test_a_selected_component_keeps_its_own_end(log):
    text = "part,t,event / pump,1,leak / pump,4,end / seal,6,leak / seal,9,end"
    assert spans(log(text, select={"part": "pump"})) == [("all", 0, 4)]
