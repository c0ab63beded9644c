"""Count tables with more in them than their counts. All are synthetic."""

from pathlib import Path

import pytest

from shipstan.data.counts import component_columns, read_counts
from shipstan.data.files.tables import TableOptions, read_table
from shipstan.errors import InputError

CASES = Path(__file__).parents[1] / "cases" / "reading"
OUTCOMES = ["repair", "maintenance", "continue"]


@pytest.fixture
def table(write):
    def table(text, **options):
        return read_table(write(text.replace(" / ", "\n")), TableOptions.parse(options))

    return table


def test_an_empty_corner_keeps_the_header():
    counts = read_counts(read_table(CASES / "counts-corner.csv", TableOptions()), OUTCOMES).counts
    assert counts.T.to_dict("list") == {"Aurora": [1, 26, 3625], "Borealis": [0, 12, 1800]}
    ages = read_table(CASES / "ages-down.csv", TableOptions())
    assert (ages.columns[1:], len(ages)) == (["Aurora", "Borealis", "Castor"], 8)


@pytest.mark.parametrize("title", ["", "Fleet failures /  / "])
def test_an_empty_corner_beside_ages(table, title):
    assert table(title + ",1,2,3 / A,4,5,6 / B,7,8,9").columns == ["column 1", "1", "2", "3"]


@pytest.mark.parametrize(
    ("before", "first", "second", "ships"),
    [
        ('""', '"1"', '"2"', ["1", "2"]),
        (",ship", "0,A", "1,B", ["A", "B"]),
        ("Unnamed: 0,ship", "0,A", "1,B", ["A", "B"]),
        ("ship,Built,DWT (t),Flag", "A,2009,81000,NO", "B,2015,63000,MT", ["A", "B"]),
    ],
)
def test_labels_and_particulars_are_no_counts(table, before, first, second, ships):
    read = table(f"{before},{','.join(OUTCOMES)} / {first},1,2,30 / {second},0,4,50")
    counts = read_counts(read, OUTCOMES).counts
    assert (list(counts.index), list(counts.sum())) == (ships, [1, 6, 80])
    assert component_columns(read, None) == OUTCOMES[:2]


def test_a_column_that_could_be_an_outcome_is_asked_about(table):
    text = "ship,repair,maintenance,continue,port calls / A,1,2,30,4"
    with pytest.raises(InputError, match='--ignore-columns "port calls"'):
        read_counts(table(text), OUTCOMES)
    assert read_counts(table(text, ignore_columns="port calls"), OUTCOMES).counts.sum().sum() == 33


@pytest.mark.parametrize("select", [{"ship": "A"}, {"ship!": "B"}])
def test_a_selected_ship_keeps_the_rows_below_its_name(table, select):
    text = "ship,repair,maintenance,continue / A,1,2,30 / ,2,2,30 / B,4,1,20 / ,8,1,20"
    counts = read_counts(table(text, select=select), OUTCOMES).counts
    assert counts["repair"].to_dict() == {"A": 3}
