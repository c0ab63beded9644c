"""Synthetic work-order exports: what is left out, what is asked, and what a row stands for."""

import pytest

from shipstan.errors import InputError


def times(log):
    return list(log.events["time"])


def spans(log):
    return list(log.windows[["unit", "start", "end"]].itertuples(index=False, name=None))


@pytest.mark.parametrize(
    ("header", "done", "cancelled", "waiting"),
    [
        ("Status", "Completed", "Cancelled", "Open"),
        ("System status", "REL CNF PRT", "DLFL TECO", "REL PCNF"),
        ("STATUS", "COMP", "CAN", "WMATL"),
        ("Tilstand", "Utført", "Kansellert", "Ikke utført"),
        ("Progress", "Finished", "Void", "Not started"),
        ("Note", "", "Cancelled", "Postponed"),
        ("Done", "Y", "N", "N"),
        ("Cancelled", "0", "1", "1"),
    ],
)
def test_jobs_not_done_are_neither_events_nor_time(log, header, done, cancelled, waiting):
    rows = f"5,CM,{done} / 7,CM,{cancelled} / 9,PM,{done} / 50,PM,{waiting}"
    read = log(f"hours,type,{header} / {rows}")
    assert (times(read), spans(read)) == ([5, 9], [("all", 0, 9)])
    assert read.reading.facts["Jobs not done"] == "2, left out"


def test_unknown_statuses_are_asked_about(log):
    text = "hours,type,status / 5,CM,90 / 9,CM,90 / 50,PM,10"
    with pytest.raises(InputError, match='--labels "90=done" --labels "10=undone"'):
        log(text)
    assert times(log(text, labels={90: "done", 10: "undone"})) == [5, 9]
    assert times(log(text, status_column="none")) == [5, 9, 50]


def test_open_jobs_count_when_asked_for(log):
    text = "hours,type,status / 5,CM,Closed / 9,PM,Open / 12,End,"
    assert times(log(text)) == [5]
    assert times(log(text, labels={"Open": "done"})) == [5, 9]
    assert times(log(text, select={"status": "Open"})) == [9]


def test_words_that_only_look_like_statuses(log):
    assert times(log("hours,remedy / 5,Fixed / 7,New seal fitted / 9,Fixed")) == [5, 7, 9]
    lifetimes = log("serial,hours,status / a,5,Complete / b,9,Suspended")
    assert spans(lifetimes) == [("a", 0, 5), ("b", 0, 9)]
    with pytest.raises(InputError, match="--status-column none"):
        log("hours,valve / 5,open / 9,closed")


def test_a_job_with_no_done_date_is_open(log):
    text = "Due,Finished on / 2021-01-20,2021-01-21 / 2021-03-01, / 2021-02-01,2021-01-31"
    assert times(log(text, commissioned="2021-01-01")) == [20, 30]
    with pytest.raises(InputError, match="fall due"):
        log("Due date / 2021-01-20 / 2021-03-01")


def test_a_done_job_with_no_done_date_takes_the_reported_one(log):
    text = "Raised,Date done,Status / 2021-01-20,2021-01-21,Done / 2021-01-31,,Done"
    assert times(log(text, commissioned="2021-01-01")) == [20, 30]


def test_an_export_keeps_its_first_job(log):
    read = log("WO,date / 1,2021-01-11 / 2,2021-01-21 / 3,2021-01-31")
    assert (times(read), spans(read)) == ([1, 11, 21], [("all", 0, 21)])


@pytest.mark.parametrize(("header", "yes", "no"), [("Breakdown", "X", ""), ("Planned", "N", "Y")])
def test_a_breakdown_flag(log, header, yes, no):
    read = log(f"hours,type,{header} / 5,Job,{yes} / 7,Check,{no}", severities=True)
    assert list(read.events["kind"]) == ["failure", "check"]


def test_rows_of_one_job(log):
    text = "date,order,type / 2021-01-11,7,PM / 2021-01-13,7,CM / ,7, / 2021-01-21,8,PM"
    read = log(text, commissioned="2021-01-01", severities=True)
    assert (times(read), list(read.events["kind"])) == ([10, 20], ["failure", "maintenance"])


def test_a_routine_keeps_its_number(log):
    assert times(log("days,job no / 7,A1 / 14,A1 / 21,A1 / 28,A1 / 28,A1")) == [7, 14, 21, 28]
    assert times(log("days,work order / 7,1 / 400,1")) == [7, 400]


def test_quantities_of_parts(log):
    text = "hours,WO,{},Qty / 5,1,seal,2 / 5,1,ring,4 / 9,2,seal,1"
    as_parts = log(text.format("Part"))
    assert (list(as_parts.events["count"]), as_parts.events["jobs"].sum()) == ([2, 4, 1], 2)
    assert list(log(text.format("Material")).events["count"]) == [1, 1]


def test_jobs_within_a_stated_time_are_one_stop(log):
    text = "ship,hours / A,10 / A,15 / A,22 / A,23 / A,30 / B,31"
    assert times(log(text, merge_within="12h")) == [10, 10, 10, 23, 23, 31]
    apart = "hours,event / 9,leak / 10,end / 11,start / 12,leak"
    assert times(log(apart, merge_within=5)) == [9, 12]


def test_stray_rows_are_refused_together_or_counted(log):
    text = "ship,hours / A,5 / A, / A,soon / ,8 / A,9 / A,12"
    with pytest.raises(InputError, match=r"(?s)row 3: .*row 4: .*row 5: .*--stray-rows drop"):
        log(text)
    read = log(text, stray_rows="drop")
    assert times(read) == [5, 9, 12]
    assert read.reading.facts["Stray rows"] == "3, left out: rows 3, 4 and 5"


@pytest.mark.parametrize("slip", ["2002-05-01", "1970-01-01", "2092-05-01"])
def test_a_mistyped_year(log, slip):
    text = "date / " + " / ".join([slip, *(f"2022-{month:02}-15" for month in range(1, 11))])
    with pytest.raises(InputError, match=r"row 2: .*--stray-rows keep"):
        log(text)
    assert spans(log(text, stray_rows="drop")) == [("all", 0, 274)]
    assert len(times(log(text, stray_rows="keep"))) == 11


def test_a_reading_with_a_digit_too_many(log):
    text = "running hours / " + " / ".join(map(str, [*range(100, 1300, 100), 13_000]))
    with pytest.raises(InputError, match="row 14: 13000 is far beyond"):
        log(text)


FLEET = (
    "ship,date,hours,type,cause / A,2021-01-11,100,CM,wear / A,2021-01-21,200,EM, / "
    "A,2021-01-31,300,PM,dirt / A,2021-02-10,400,End, / B,2021-01-21,50,CM, / B,2021-02-10,90,End,"
)


@pytest.mark.parametrize(
    ("select", "ages", "windows"),
    [
        ({"type": "CM,EM"}, [100, 200, 50], [("A", 0, 400), ("B", 0, 90)]),
        ({"type": ["PM", "EM"]}, [200, 300], [("A", 0, 400), ("B", 0, 90)]),
        ({"type!": "CM,PM"}, [200], [("A", 0, 400), ("B", 0, 90)]),
        ({"cause": ""}, [200, 50], [("A", 0, 400), ("B", 0, 90)]),
        ({"cause!": "blank"}, [100, 300], [("A", 0, 400), ("B", 0, 90)]),
        ({"ship!": "A"}, [50], [("B", 0, 90)]),
        ({"hours": "150..350"}, [200, 300], [("A", 150, 350)]),
        ({"date": "2021-01-16..2021-01-25"}, [200, 50], [("A", 150, 250), ("B", 40, 60)]),
        ({"date<": "2021-01", "ship": "A"}, [100, 200, 300], [("A", 0, 310)]),
    ],
)
def test_selections(log, select, ages, windows):
    read = log(FLEET, select=select)
    assert times(read) == ages
    if "date" in select:  # Before its first reading, B is taken to run as the fleet does.
        assert spans(read)[0] == windows[0]
    else:
        assert spans(read) == windows


def test_a_range_of_dates_cuts_the_window_and_keeps_the_ages(log):
    read = log(FLEET, select={"date>": "2021-01-16"}, commissioned="2021-01-01")
    assert (times(read), spans(read)) == ([20, 30, 20], [("A", 15, 40), ("B", 15, 40)])


def test_rows_left_out_are_not_validated(log):
    text = "ship,hours,type / A,5,CM / A,?,Painting / A,8,Painting / B,3,end / B,4,end / B,x,CM"
    read = log(text, severities=True, select={"ship": "A", "type": "CM"})
    assert (times(read), spans(read)) == ([5], [("A", 0, 8)])


def test_a_mistyped_exclusion_is_refused(log):
    text = "hours,cause / 5,Collision / 9,Wear"
    with pytest.raises(InputError, match="Did you mean 'Collision'"):
        log(text, select={"cause!": "Colision"})
    assert times(log(text, select={"cause!": "Fire"})) == [5, 9]


TITLES = "hours,title / 1,Seal leaking / 2,Inspect and renew belt / 3,Paint deck / 4,Stripped wire"
RULES = {"leak,trip": "failure", "inspect": "check", "renew": "replacement"}


def test_keywords(log):
    with pytest.raises(InputError, match=r"row 4: 2 of .*'Paint deck'.*'Stripped wire'"):
        log(TITLES, keywords=RULES)
    read = log(TITLES, keywords=RULES | {"*": "ignore"}, severities=True)
    assert (list(read.events["kind"]), spans(read)) == (["failure", "replacement"], [("all", 0, 4)])
    assert "'Paint deck' (1)" in " ".join(read.reading.cautions)


def test_keywords_leave_a_breakdown_a_failure(log):
    text = "hours,type,title / 1,CM,Check valve stuck / 2,PM,Check oil / 3,PM,Grease"
    read = log(text, keywords={"check": "check"}, severities=True)
    assert list(read.events["kind"]) == ["failure", "check", "maintenance"]


@pytest.mark.parametrize(
    ("code", "level", "group"),
    [
        ("601.001", 1, "6"),
        ("601.001", 3, "601"),
        ("AUR-601.001.02", 4, "601.001"),
        ("ME-FO-P1", 2, "ME-FO"),
    ],
)
def test_codes_roll_up(log, code, level, group):
    read = log(f"hours,component,code / 5,Pump,{code}", component_level=level)
    assert list(read.events["component"]) == [group]


def test_ships_within_functional_locations(log):
    text = "hours,Functional loc. / 5,AUR-601 / 7,AUR-702 / 6,BOR-601"
    with pytest.raises(InputError, match="--unit-level 1"):
        log(text)
    read = log(text, unit_column="Functional loc.", unit_level=1)
    assert spans(read) == [("AUR", 0, 7), ("BOR", 0, 6)]


def test_identical_survivors(log):
    text = "hours,event,{} / 500,failure,2 / 900,end,20"
    with pytest.raises(InputError, match='--copies-column "count"'):
        log(text.format("count"))
    for read in (
        log(text.format("count"), copies_column="count"),
        log(text.format("No. of units")),
    ):
        assert (len(read.units), times(read)) == (22, [500, 500])
        assert read.windows["end"].sum() == 19_000
    totals = log("pump,hours,failures,number of pumps / A,500,2,1 / Rest,900,0,20")
    assert (len(totals.units), totals.windows["end"].sum()) == (21, 18_500)


def test_engines_on_board_are_no_copies_of_the_ship(log):
    with pytest.raises(InputError, match="--copies-column none"):
        log("ship,hours,number of engines / A,5,2 / A,9,2")


def test_totals_are_counts_over_the_whole_time(log):
    read = log("ship,type,hours,failures / A,ferry,500,3 / B,tanker,700,2")
    assert read.events[["since", "time", "count"]].to_numpy().tolist() == [[0, 500, 3], [0, 700, 2]]


def test_counters_run_on_through_a_check(log):
    text = "part,hours,type / a,40,check / b,50,failure / a,70,failure / b,30,check / a,20,failure"
    assert times(log(text, time_is="counter")) == [40, 50, 70, 80, 90]


@pytest.mark.parametrize(
    ("cell", "hours"),
    [("250H", 250), ("1,000 hrs", 1000), ("500", 500), ("2W", 168), ("weekly", 84)],
)
def test_planned_intervals(log, cell, hours):
    text = f'running hours,type,interval / 5,PM,"{cell}" / 9,PM,"{cell}"'
    assert list(log(text, utilisation=0.5).events["interval"]) == [hours, hours]


def test_the_cautious_utilisation_where_ships_differ(log):
    text = "ship,date,running hours / A,2021-01-01,1 / A,2021-04-11,601 / "
    text += "B,2021-01-01,1 / B,2021-04-11,1801"
    assert log(text).clock.utilisation == 0.75
    assert log(text, commissioned="2020-12-01").clock.utilisation == 0.25


def test_a_row_that_does_not_fit_can_be_left_out(log):
    text = "from,to,count / 0,10,2 / 20,10,5 / 10,30,3"
    with pytest.raises(InputError, match=r"row 3: .*--stray-rows drop"):
        log(text)
    read = log(text, stray_rows="drop")
    assert (list(read.events["count"]), spans(read)) == ([2, 3], [("all", 0, 30)])
    assert read.reading.facts["Stray rows"] == "1, left out: row 3"


def test_a_status_in_unknown_words(log):
    text = "hours,fase / 5,klar / 9,klar / 50,senere"
    assert "--status-column" in " ".join(log(text, select={"fase": "klar"}).reading.cautions)
    read = log(text, select={"fase": "klar"}, status_column="fase")
    assert spans(read) == [("all", 0, 9)]


@pytest.mark.parametrize(
    ("header", "cell"), [("User status", "CANC"), ("Deleted", "X"), ("Cancelled on", "2022-02-03")]
)
def test_a_closed_job_that_was_cancelled(log, header, cell):
    assert times(log(f"hours,type,status,{header} / 5,CM,Closed, / 7,CM,Closed,{cell}")) == [5]


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("hours,unit / 5,PCS / 7,SET", ["all"]),
        ("hours,Reporting ship / 5,Kite / 7,Tern", ["Kite", "Tern"]),
        ("hours,Pressure vessel / 5,V1 / 7,V2", ["all"]),
    ],
)
def test_what_names_a_unit(log, text, units):
    assert list(log(text).units["unit"]) == units


def test_a_placeholder_is_no_unit(log):
    rows = [f"{max(day - 14, 0)},2021-01-{day:02}" for day in range(1, 22)]
    text = " / ".join(["vehicle,date", *rows])
    with pytest.raises(InputError, match="row 2: '0' in 'vehicle' seems to stand for an unknown"):
        log(text)
    assert len(log(text, stray_rows="drop").units) == 7


def test_a_column_of_ages_for_each_unit(log):
    read = log("#1,#2 / 10,5 / 30,8 / ,40")
    assert (times(read), spans(read)) == ([10, 30, 5, 8, 40], [("#1", 0, 30), ("#2", 0, 40)])


def test_a_list_of_failures_may_flag_every_row(log):
    assert times(log("date,failure / 2021-01-13,1 / 2021-01-23,1")) == [1, 11]


@pytest.mark.parametrize("minutes", ["45", "45 min"])
def test_a_date_in_three_columns_outranks_minutes(log, minutes):
    rows = f"2021.0,1.0,13.0,{minutes} / 2021.0,1.0,23.0,{minutes}"
    assert times(log(f"Year,Month,Day,Time (min) / {rows}")) == [1, 11]


@pytest.mark.parametrize(
    ("header", "cells"), [("Stage", "LP HP"), ("Account no", "4011 4022"), ("RPM", "720 900")]
)
def test_columns_that_describe_a_job_raise_no_question(log, header, cells):
    rows = [f"{cell},{100 * n},CM" for n, cell in enumerate(cells.split() * 3, 1)]
    read = log(" / ".join([f"{header},hours,type", *rows]))
    assert (len(read.units), len(read.events)) == (1, 6)


@pytest.mark.parametrize("unknown", ["n/a", "#DIV/0!", "about 2"])
def test_a_first_repair_time_that_is_unknown_leaves_the_others(log, unknown):
    read = log(f"hours,type,Downtime (h) / 5,CM,{unknown} / 20,CM,3 / 40,CM,1.5")
    assert list(read.events["downtime"].fillna(-1)) == [-1, 3, 1.5]


@pytest.mark.parametrize("unknown", ["n/a", "several"])
def test_a_first_count_that_is_unknown_does_not_hide_the_counts(log, unknown):
    with pytest.raises(InputError, match=r"row 2: .*'Count'"):
        log(f"hours,type,Count / 5,CM,{unknown} / 20,CM,3 / 47,CM,2")


@pytest.mark.parametrize("word", ["Condenser failure", "Unplanned repair", "Exchanger fault"])
def test_a_word_that_says_failure_is_proposed_as_one(log, word):
    with pytest.raises(InputError, match=f"{word}=failure"):
        log(f"hours,type / 5,{word}", severities=True)
