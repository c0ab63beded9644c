import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from shipstan.output.packing import pack, unpack

TRICKY = ["NA", "007", "", " ", "None", "nan", "1e3", "=1+1", "a\r\nb", "東京", "True"]


def test_tables_and_details_come_back_exactly():
    tables = {
        "text": pd.DataFrame({"name": TRICKY, "NA": pd.Series([*TRICKY[1:], None], dtype=object)}),
        "gaps": pd.DataFrame({"name": ["a", None], "count": pd.array([1, None], "Int64")}),
        "numbers": pd.DataFrame(
            {"big": [2**62 + 1, -1], "small": np.int8([1, 2]), "flag": [True, False]}
        ),
        "ordered": pd.DataFrame({"level": pd.Categorical(["b", "a"], ["b", "c", "a"], True)}),
        "empty": pd.DataFrame({"name": ["a"], "age": [1.0]}).iloc[:0],
        "bare": pd.DataFrame(),
    }
    back, details = unpack(pack(tables, {"top": float("inf"), "sizes": np.arange(2), "unit": None}))
    assert details == {"top": float("inf"), "sizes": [0, 1], "unit": None}
    assert list(back) == list(tables)
    for name, table in tables.items():
        pd.testing.assert_frame_equal(back[name], table, check_exact=True)


@given(st.lists(st.tuples(st.text(st.characters(min_codepoint=1)), st.floats()), min_size=1))
def test_any_text_and_any_float_come_back_exactly(rows):
    table = pd.DataFrame(rows, columns=["name", "age"])
    back = unpack(pack({"table": table}, {}))[0]["table"]
    assert back["name"].tolist() == table["name"].tolist()
    assert back["age"].to_numpy().tobytes() == table["age"].to_numpy().tobytes()
