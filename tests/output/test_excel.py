"""Excel's habits on Windows, by simulation: no test here runs Windows or Excel."""

import contextlib
import csv
import io
import os
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import shipstan
from shipstan.cli import main
from shipstan.errors import InputError
from shipstan.output import folder as folders
from shipstan.output.export import table_files

SAVED = Path(__file__).parents[1] / "fixtures" / "format-1"


@contextlib.contextmanager
def held_open(path, *, after=0):
    """Refuse to move or remove a file, as Windows does, but for the first few attempts."""
    attempts = []

    def refusing(real):
        def call(*paths, **keywords):
            if path in map(Path, paths):
                attempts.append(paths)
                if len(attempts) > after:
                    raise PermissionError(13, "It is being used by another process", str(path))
            return real(*paths, **keywords)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(os, name, refusing(getattr(os, name)))
        yield


def contents(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in found if ".shipstan" not in path.parts}


def write(folder, text, *tables, kind=folders.RESULT):
    files = dict.fromkeys([kind.page, *(f"tables/{name}.csv" for name in tables)], text)
    folders.write(folder, folders.with_manifest(files, kind, {}), kind)


@pytest.mark.parametrize("name", ["kept", "dropped"])
def test_an_open_table_is_named_and_costs_nothing(name, tmp_path):
    write(tmp_path, b"old", "kept", "dropped")
    before = contents(tmp_path)
    with held_open(tmp_path / "tables" / f"{name}.csv"):
        with pytest.raises(InputError, match=rf"{name}\.csv cannot be replaced.*Excel"):
            write(tmp_path, b"new", "kept")
        with folders.opened(tmp_path):
            assert contents(tmp_path) == before
    write(tmp_path, b"new", "kept")
    assert (tmp_path / "report.html").read_bytes() == b"new"


@pytest.mark.parametrize("name", ["kept", "dropped"])
def test_a_table_opened_at_the_last_moment_leaves_the_new_report(name, tmp_path):
    write(tmp_path, b"old", "kept", "dropped")
    with held_open(tmp_path / "tables" / f"{name}.csv", after=1):
        with pytest.raises(InputError, match=rf"{name}\.csv"):
            write(tmp_path, b"new", "kept")
        assert (tmp_path / "report.html").read_bytes() == b"new"
        assert not (tmp_path / "summary.json").exists()
    with folders.opened(tmp_path):
        assert folders.read_manifest(tmp_path, folders.RESULT)
        assert [path.read_bytes() for path in (tmp_path / "tables").iterdir()] == [b"new"]


def test_an_index_with_an_open_table_is_not_withdrawn(tmp_path):
    write(tmp_path, b"old", "combined", kind=folders.BATCH)
    before = contents(tmp_path)
    with held_open(tmp_path / "tables/combined.csv"), pytest.raises(InputError, match="combined"):
        folders.withdraw(tmp_path, folders.BATCH)
    assert contents(tmp_path) == before


def test_the_command_names_the_table_before_it_samples(tmp_path, monkeypatch):
    folder = shipstan.load(SAVED / "mpt").save(tmp_path / "out", figures=False)
    before = contents(folder)
    monkeypatch.setattr("shipstan.study.running.execute", None)
    log = Path(__file__).parents[1] / "cases" / "answers" / "quiet.csv"
    with held_open(folder / "tables" / "parameters.csv"):
        done = CliRunner().invoke(main, ["nhpp", str(log), "--out", str(folder)])
    assert done.exit_code == 2
    assert "parameters.csv cannot be replaced" in done.output
    assert contents(folder) == before


def test_accents_get_a_workbook_and_the_csv_stays_plain_utf_8():
    table = pd.DataFrame(
        {
            "unit": ["Ærø", "=東京<&>", "007"],
            "chance": [1 / 3, np.nan, np.inf],
            "events": [1, 2, 3],
            "judged": [True, False, True],
        }
    )
    files = table_files("t", table)
    assert next(csv.DictReader(io.StringIO(files["t.csv"].decode())))["unit"] == "Ærø"
    sheet = openpyxl.load_workbook(io.BytesIO(files["t.xlsx"])).active
    assert list(sheet.values)[1:] == [
        ("Ærø", 1 / 3, 1, True),
        ("=東京<&>", None, 2, False),
        ("007", "inf", 3, True),
    ]
    assert sheet["A3"].data_type == "s"
    assert files == table_files("t", table)
    assert list(table_files("t", table[2:])) == ["t.csv"]


@given(
    st.lists(
        st.text().map("é{}".format) | st.sampled_from(["_x0041_", "<r>a</r>", "{=A1}", "http://a"])
    )
)
def test_any_name_comes_back_from_the_workbook(names):
    table = pd.DataFrame({"é": names})
    book = io.BytesIO(table_files("t", table)["t.xlsx"])
    assert (
        pd.read_excel(book, engine="calamine", dtype=str, na_filter=False)["é"].tolist()
        == table["é"].tolist()
    )
