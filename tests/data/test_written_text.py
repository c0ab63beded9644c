"""Users' text stays text, in what is read and in what is written."""

import csv
import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shipstan.data.files.tables import TableOptions, read_table
from shipstan.output.export import to_csv


@pytest.mark.parametrize("code", ["<style>td {}</style>", "<script>var a = '<b>';</script>"])
def test_text_after_code_in_a_cell_is_kept(write, code):
    page = f"<table><tr><th>hours</th></tr><tr><td>12{code}00</td></tr></table>"
    assert list(read_table(write(page, "log.html"), TableOptions()).numbers("hours")) == [1200]


@given(st.text('a1;,\t\r\n" =+-@', max_size=8))
def test_no_delimiter_finds_a_formula(name):
    text = to_csv(pd.DataFrame({"count": [1], "name": [name + "x"]}))
    for delimiter in ",;\t":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in rows for cell in row)


def test_names_read_back_as_they_were(write):
    names = ["=cmd()", "Pump;=1+1;", "-A", "O'Hara", "a;b"]
    text = to_csv(pd.DataFrame({"ship": names, "count": 1}))
    assert '"a;b"' in text
    assert list(read_table(write(text), TableOptions()).text("ship")) == names
