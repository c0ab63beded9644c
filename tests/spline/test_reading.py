from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shipstan import InputError, spline
from shipstan.data.ages.table import read_ages

CASES = Path(__file__).parents[1] / "cases" / "reading"
LONG = "ship,type,age,failures / s1,A,1,3 / s1,A,2,0 / s2,A,2,5 / s10,B,1,7 / s10,B,3,1"
WIDE = "age,s1,s2,s10 / 1,3,,7 / 2,0,5, / 3,,,1"
TYPES = "ship,engine / s1,A / s2,A / s10,B"
RECORDS = [
    ["A", "s1", 1, 3, 1],
    ["A", "s1", 2, 0, 1],
    ["A", "s2", 2, 5, 1],
    ["B", "s10", 1, 7, 1],
    ["B", "s10", 3, 1, 1],
]


def plain(table):
    return table.records.drop(columns="row").to_numpy().tolist()


@pytest.fixture
def files(tmp_path):
    """Write tables in which " / " ends a line, and return the data's path and the options."""

    def files(text, types=None, stored_as="utf-8", **options):
        for name, content in (("fleet.csv", text), ("types.csv", types or "")):
            (tmp_path / name).write_bytes(content.replace(" / ", "\r\n").encode(stored_as))
        listed = {"types": str(tmp_path / "types.csv")} if types else {}
        return tmp_path / "fleet.csv", spline.Options.parse(options | listed)

    return files


@pytest.mark.parametrize(
    ("text", "types"),
    [
        (LONG, None),
        (LONG, TYPES),
        (WIDE, TYPES),
        (WIDE, "Engine type;Vessel / B;S10 / A;S2 / A; s1 / C;not built"),
        ("ship,age,failures / s1,1,3 / s1,2,0 / s2,2,5 / s10,1,7 / s10,3,1 / s10,4,NA", TYPES),
        ("Ship,Type,1,2,3 / s1,A,3,0, / s2,A,,5, / s10,B,7,,1", None),
        ("Ship,Age 1,Age 2,Age 3,Total / s1,3,0,,3 / s2,,5,,5 / s10,7,,1,8", TYPES),
        (
            "Fleet failures /  / Age (years);s10;s2;s1;unseen;Total;Remarks / 3;1,0;;;;1;checked / "
            "1;7;;3;;10; / 2;;5;0;;5; / Total;8;5;3;;16;",
            TYPES,
        ),
        (
            "Vessel\tClass\tYear\tShip age\tNo. of failures / s10\tB\t2011\t3\t1 / "
            "\t\t2009\t1\t7 / s1\tA\t2001\t2\t0 / \t\t2000\t1\t3 / s2\tA\t2005\t2\t5",
            None,
        ),
        (LONG.replace("failures", "Ausfälle"), None),
        (",ship,age,Vikoja / 0,s1,1,3 / 1,s1,2,0 / 2,s2,2,5 / 3,s10,1,7 / 4,s10,3,1", TYPES),
        (WIDE.removeprefix("age"), TYPES),
        (",1,2,3 / s1,3,0, / s2,,5, / s10,7,,1", TYPES),
        (",X1,X2,X3,Built,Type / s1,3,0,,1999,A / s2,,5,,2001,A / s10,7,,1,2004,B", None),
        (
            ",age,Built,s1,s2,s10,Running hours / 0,1,2001,3,,7,4000 / 1,2,2002,0,5,,3500 / "
            "2,3,2003,,,1,3900",
            TYPES,
        ),
    ],
)
def test_every_form_gives_the_same_records(files, text, types):
    for stored_as in ("utf-8-sig", "utf-16", "cp1252"):
        assert plain(read_ages(*files(text, types, stored_as))) == RECORDS


def test_an_empty_corner_and_no_types_give_one_type():
    table = read_ages(CASES / "ages-down.csv", spline.Options.parse({}))
    sizes = table.records.groupby("ship").size().to_dict()
    assert sizes == {"Aurora": 8, "Borealis": 8, "Castor": 8}
    assert "and Castor were taken as sisters" in table.reading.cautions[0]


def test_a_sum_and_a_skipped_column_are_no_ships(files):
    text = "age,a,b,Cost,Both / 1,1,2,70,3 / 2,0,4,10,4 / 3,2,2,5,4 / 4,1,5,9,6"
    assert set(read_ages(*files(text, ignore_columns="cost")).records["ship"]) == {"a", "b"}


def test_dropped_zeros_are_asked_about_and_then_put_back():
    def read(name, **options):
        return read_ages(CASES / f"spline-{name}.csv", spline.Options.parse(options))

    with pytest.raises(InputError, match="If every ship was observed at every age"):
        read("zeros-dropped")
    whole = read("with-zeros").records
    assert plain(read("zeros-dropped", missing_periods="zero")) == plain(read("with-zeros"))
    assert len(read("zeros-dropped", missing_periods="unobserved").records) == 47
    spans = whole.query("value > 0").groupby("ship")["age"].agg(np.ptp) + 1
    assert len(read("zeros-dropped", missing_periods="zero-between").records) == spans.sum()


@pytest.mark.parametrize(
    ("select", "ships"),
    [
        ({"ship": "a"}, "aaa"),
        ({"ship!": "b"}, "aaaccc"),
        ({"type": "X"}, "aaaccc"),
        ({"failures": "2..9"}, "aabbb"),
    ],
)
def test_a_selection_keeps_the_rows_below_a_name_that_is_written_once(files, select, ships):
    text = "ship,type,age,failures / a,X,1,0 / ,,2,3 / ,,3,4 / b,Y,1,9 / ,,2,8 / ,,3,7 / "
    text += "c,X,1,1 / ,,2,1 / ,,3,1"
    types = "ship,type / a,X / b,Y / c,X"
    table = read_ages(*files(text, types, select=select, missing_periods="unobserved"))
    assert "".join(sorted(table.records["ship"])) == ships


def test_frames_and_sheets_give_the_same_records(tmp_path):
    wide = pd.DataFrame({"s1": [3, 0, None], "s2": [None, 5, None], "s10": [7, None, 1]})
    wide.index = pd.Index([1, 2, 3], name="age")
    types = pd.DataFrame({"ship": ["s1", "s2", "s10"], "type": list("AAB")})
    assert plain(read_ages(wide, spline.Options.parse({}), types)) == RECORDS
    path = tmp_path / "fleet.xlsx"
    with pd.ExcelWriter(path) as book:
        types.to_excel(book, sheet_name="Ships", index=False)
        wide.to_excel(book, sheet_name="Failures")
    options = {"sheet": "Failures", "types": str(path), "types_sheet": "Ships"}
    assert plain(read_ages(path, spline.Options.parse(options))) == RECORDS


def test_names_stay_text(files):
    for tables in (
        ["ship,type,age,failures / NA,1,1,3 / 007,1,2,4 / 7,1,2,5 / 충무공,01,2,6"],
        ("age,NA,007,7,충무공 / 1,3,,, / 2,,4,5,6", "ship,type / NA,1 / 007,1 / 7,1 / 충무공,01"),
    ):
        records = read_ages(*files(*tables)).records
        assert set(zip(records["ship"], records["type"], records["value"], strict=True)) == {
            ("NA", "1", 3),
            ("007", "1", 4),
            ("7", "1", 5),
            ("충무공", "01", 6),
        }


@settings(max_examples=15)
@given(
    st.dictionaries(
        st.tuples(st.integers(1, 12), st.integers(0, 40)), st.integers(0, 999), min_size=1
    ),
    st.randoms(use_true_random=False),
)
def test_long_and_wide_agree_in_any_order(cells, random):
    rows = [(f"s{ship}", f"t{ship % 3}", age, value) for (ship, age), value in cells.items()]
    random.shuffle(rows)
    long = pd.DataFrame(rows, columns=["ship", "type", "age", "failures"])
    wide = long.pivot(index="age", columns="ship", values="failures")
    options = spline.Options.parse({"missing_periods": "unobserved"})
    found = plain(read_ages(long, options))
    assert found == plain(read_ages(wide, options, long[["ship", "type"]]))
    assert sorted((s, t, a, v) for t, s, a, v, _ in found) == sorted(rows)


def test_exposure_is_read_and_an_idle_year_left_out(files):
    text = 'ship,type,age,Running hours,failures / a,A,1,"4,000",3 / a,A,2,0,0 / a,A,3,900,1'
    table = read_ages(*files(text))
    assert table.records["exposure"].tolist() == [4000, 900]
    assert "no exposure" in table.reading.assumptions[0]
    assert read_ages(*files(text, exposure_column="none")).records["exposure"].tolist() == [1] * 3


@pytest.mark.parametrize(
    ("text", "types", "options", "message"),
    [
        (
            LONG + " / s1,B,3,1",
            None,
            {},
            "row 7: ship 's1' has two types, 'B' here and 'A' on row 2",
        ),
        (WIDE, TYPES + " / s2,B", {}, "types.csv, row 5: ship 's2' has two types"),
        (LONG, "ship,type / s1,B", {}, "ship 's1' has two types.* of fleet.csv"),
        (LONG + " / s3,,3,1", None, {}, "no type for ship 's3'"),
        (WIDE, "ship,type / s1,A / s10,B", {}, "no type for ship 's2'"),
        (",12,15 / 2,7,8 / 3,5,6", None, {"header_row": 1}, "may be a record"),
        ("age,a,b,Ships in service / 1,1,2,2 / 2,0,2,2", None, {}, '--ignore-columns "Ships in'),
        ("ship,type,age / a,A,1 / a,A,2 / a,A,3", None, {}, "--value-column"),
        ("ship,age,cost / a,1.2,300 / a,2.7,500", None, {}, "--layout log"),
        (LONG, None, {"layout": "long", "period": "1y"}, "--period is for a log"),
        (LONG.replace("A,2,0", "A,2,1"), None, {}, "--missing-periods zero"),
        (WIDE.replace("2,0", "2,1"), TYPES, {}, "--missing-periods zero"),
        (LONG + " / S1,A,2,4", None, {}, "row 7: ship 's1' at age 2 is repeated from row 3"),
        (WIDE + " / 1,4,,", TYPES, {}, "row 5: ship 's1' at age 1 is repeated"),
        ("age,s1,s1 / 1,2,3 / 2,1,", TYPES, {}, "ship 's1' at age 1 is repeated"),
        (LONG + " / s2,A,3,-4", None, {}, "row 7: ship 's2' at age 3 has a negative count, -4"),
        (LONG + " / s2,A,3,-4", None, {"prior": "paper"}, "negative count"),
        (LONG + " / s2,A,3,0.5", None, {"likelihood": "counts"}, "'s2' at age 3 has 0.5"),
        (LONG + " / s2,A,3,1e12", None, {}, "past the limit"),
        (LONG + " / s2,A,3,many", None, {}, "row 7: 'many' in column 'failures'"),
        (WIDE + " / 4,1,x,", TYPES, {}, "row 5: 'x' in column 's2'"),
        (WIDE + " / c. 4,1,2,3", TYPES, {"stray_rows": "drop"}, "row 5: 'c. 4' in column 'age'"),
        (LONG + " / s2,A,,1", None, {}, "ship 's2' has a value but no age"),
        (LONG + " / s2,A,-1,1", None, {}, "negative age"),
        (LONG + " / s2,A,2.5,1", None, {}, "overlaps its record at age 2.*--time-unit"),
        (LONG + " / s2,A,2015,1", None, {}, "calendar year"),
        (LONG + " / s2,A,9000,1", None, {"time_unit": "hours"}, "limit of 1,200 hours"),
        ("ship,type,age,hours,failures / a,A,1,0,2", None, {}, "exposure must be above zero"),
        ("ship,type,age,hours,failures / a,A,1,,2", None, {}, "has no exposure"),
        (WIDE, TYPES, {"exposure_column": "s1"}, "exposure needs a row for each ship and age"),
        ("ship,type,age,p,q / a,A,1,2,3", None, {}, "--value-column"),
        ("ship,type,failures / a,A,1", None, {}, "--age-column"),
        ("type,age,failures / A,1,2", None, {}, "--unit-column"),
        ("ship,type,age,failures / a,A,1,2 / b,A,1,3", None, {}, "at least two ages"),
        ("ship,type,age,failures / a,A,1,2 / a,A,2,2", None, {"prior": "paper"}, "all alike"),
        ("ship,type,age,failures / a,A,1,2 / a,A,2,3", None, {"evaluate": True}, "two ships"),
    ],
)
def test_faults_are_named(files, text, types, options, message):
    with pytest.raises(InputError, match=message):
        spline.read(*files(text, types, **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "paper", "likelihood": "counts"}, "--likelihood gaussian"),
        ({"repair_cost": 3}, "--replacement-cost"),
        ({"knots": 1}, "knots"),
        ({"time_unit": "yeers"}, "Did you mean 'years'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        spline.Options.parse(options)


def test_values_that_are_not_counts_get_the_gaussian_model_with_a_caution(files):
    reading = spline.read(*files(LONG + " / s2,A,3,-0.5"))
    assert reading.facts["Model"].startswith("Gaussian")
    assert "not counts" in reading.cautions[0] and "-0.5 for ship 's2'" in reading.cautions[0]
    assert not spline.read(*files(LONG + " / s2,A,3,-4", likelihood="gaussian")).cautions


def test_a_meter_reading_and_sparse_ages_are_cautioned():
    ages = np.arange(5, 45, 5)
    frame = pd.DataFrame(
        {"ship": "a", "type": "A", "age": ages, "hours": 900 * ages, "failures": 2}
    )
    apart, meter = spline.read(frame, spline.Options.parse({})).cautions
    assert "5 years apart" in apart and "meter" in meter


def test_navy_files_read_as_they_are(navy):
    records = read_ages(navy["data"], spline.Options.parse({}), navy["types"]).records
    assert (len(records), records["ship"].nunique(), records["type"].nunique()) == (653, 99, 5)
    assert records["value"].sum() == pd.read_csv(navy["data"], index_col="age").sum().sum()
