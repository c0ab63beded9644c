import datetime as dt
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from shipstan.data import limits
from shipstan.data.cells import headers
from shipstan.data.files.tables import TableOptions, read_table
from shipstan.errors import InputError

CLEAN = "ship,hours\nSkärv,12.5\nNA,1300\n007,2400.25\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def table(write):
    return lambda content, **options: read_table(write(content), TableOptions.parse(options))


def assert_clean(table):
    assert list(table.text(table.find(headers.UNIT))) == ["Skärv", "NA", "007"]
    assert list(table.numbers(table.find(headers.AGE))) == [12.5, 1300, 2400.25]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


FORMS = {
    "clean": CLEAN,
    **{
        codec: CLEAN.encode(codec)
        for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accent": CLEAN.replace("ä", "a\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "grouped with points": SEMICOLONS.replace("1300", "1.300").replace("2400", "2.400"),
    "grouped with spaces": SEMICOLONS.replace("1300", "1\u202f300").replace("2400", "2 400"),
    "grouped with commas": CLEAN.replace("1300", '"1,300"').replace("2400.25", '"2,400.25"'),
    "grouped with apostrophes": CLEAN.replace("1300", "1\u2019300").replace("2400", "2'400"),
    "titles": "Engine log, main deck\nExported:,2024-01-31\n,\n" + CLEAN,
    "title as wide as the table": "Vessel:,Aurora\n" + CLEAN,
    "empty rows and columns": "\n\n" + "\n,,,\n".join(f",{row},," for row in CLEAN.split()),
    "spaces": CLEAN.replace(",", " \xa0, ").replace("\n", "  \n "),
    "headers": CLEAN.replace("ship,hours", "VESSEL NAME,Running Hrs. (h)"),
    "units row": CLEAN.replace("hours", "time\n-,[h]"),
    "ruler": CLEAN.replace("hours", "hours\n----,-----"),
    "total": CLEAN + "Total,3712.75\n",
    "total and footnote": CLEAN + "\nGrand total:,3712.75\n\nPrinted by the chief engineer\n",
    "repeated header": CLEAN.replace("NA,", "ship,hours\nNA,"),
    "protected zeros": CLEAN.replace("007", '="007"'),
    "remark on two lines": CLEAN.replace("hours", "hours,remark").replace("12.5", '12.5,"a,\nb"'),
    "workbook": workbook(
        Empty=[],
        Cover=[["Read me"]],
        Log=[
            ["Log"],
            [],
            [None, "Ship", "Hours"],
            [None, "Skärv", 12.5],
            [None, "NA", "1300"],
            [None, "007", 2400.25],
        ],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_file(table, form):
    assert_clean(table(FORMS[form]))


def test_rows_are_the_files_own(table):
    read = table("Title\n\nship,hours\nA,1\n\nB,x\n")
    assert list(read.rows) == [4, 6]
    with pytest.raises(InputError, match=r"input\.csv, row 6: 'x' in column 'hours' is not a num"):
        read.numbers("hours")


def test_what_is_left_out_is_stated(table):
    said = " ".join(table("Log\n" + CLEAN + "Total,1\n").reading.assumptions)
    assert "above the header: row 1" in said
    assert "row 6, 'Total'" in said


@pytest.mark.parametrize("rows", ["Total,1\nA,2\nTotal,3", "B,1\nA,2\nTotal Energy,3"])
def test_a_ship_may_be_called_total(table, rows):
    assert len(table("ship,hours\n" + rows)) == 3


def test_a_row_of_units_may_hold_those_of_readings(table):
    read = table("unit,time,wear\n,h,mm\nA,100,0.2\nA,200,0.3\n")
    assert (read.columns, len(read)) == (["unit", "time (h)", "wear (mm)"], 2)


def test_ages_may_be_headers(table):
    assert table("Failures by age\nship,1,2,3\nA,0,2,1\nB,4,,1\n").columns == ["ship", *"123"]


def test_one_column_of_decimal_commas(table):
    assert list(table("hours\n1,5\n2,25\n").numbers("hours")) == [1.5, 2.25]


@pytest.mark.parametrize(
    "text", ['u,t\na,"1,382"\na,"2,416"', "u;t\na;1.382\na;2.416", "u;t\na;1,382\na;7"]
)
def test_a_mark_that_could_be_either_is_asked_about(table, text):
    with pytest.raises(InputError, match=r"row 2.*1382.*--decimal point or --decimal comma"):
        table(text).numbers("t")
    both = {table(text, decimal=mark).numbers("t")[0] for mark in ("point", ",")}
    assert both == {1.382, 1382}


@pytest.mark.parametrize(
    ("text", "first"),
    [('u,t\na,"1,382"\na,768', 1382), ("u;t\na;1.382\na;768", 1382), ("u;t\na;1,382", 1.382)],
)
def test_a_customary_mark_is_used_with_a_caution(table, text, first):
    read = table(text)
    assert read.numbers("t")[0] == first
    assert "--decimal" in read.reading.cautions[0]


def test_another_column_settles_the_mark(table):
    assert table("t;load\n1.382;0,5\n2.416;0,75").numbers("t")[0] == 1382


@pytest.mark.parametrize("cell", ["1_000", "inf", "1e999", "-", "1,5", "0x10", "1.2.3", "#REF!"])
def test_near_numbers_are_refused(table, cell):
    with pytest.raises(InputError, match="row 3"):
        table(f"u;t\na;2.5\na;{cell}\n").numbers("t")


def test_missing_numbers(table):
    assert np.isnan(table("u,t\na,\nb,NA\nc,1\n").numbers("t")[:2]).all()


@pytest.mark.parametrize("repeats", [1, 40])
@pytest.mark.parametrize(
    ("codec", "header", "name"),
    [
        *(
            ("cp1252", "Vessel;Running hours", name)
            for name in ("Skärv", "Tromsø", "Måløy", "Ærø", "Hélène", "Peña", "Þór", "Straße")
        ),
        ("cp1250", "Statek;Część", "Łódź, sprężarka"),
        ("cp1251", "Судно;Часы", "Аврора"),
        ("cp1253", "Πλοίο;Ώρες", "Αθηνά"),
        ("cp1254", "Gemi;Çalışma saati", "Şükrü, yakıt pompası"),  # noqa: RUF001
        ("cp949", "선박;운전시간", "충무공"),
        ("gbk", "船舶;运行小时", "Calla"),
        ("cp932", "船名;運転時間", "日本丸のポンプ"),
    ],
)
def test_a_code_page_is_found_and_pointed_out(table, codec, header, name, repeats):
    read = table((header + f"\n{name};1200\nAster;35" * repeats).encode(codec))
    assert (read.columns, read.text(read.columns[0])[0]) == (header.split(";"), name)
    assert "--encoding" in read.reading.cautions[0]


def test_a_code_page_can_be_named(table):
    read = table("ship,hours\nMöwe,1\n".encode("cp850"), encoding="cp850")
    assert (read.text("ship")[0], read.reading.cautions) == ("Möwe", [])
    with pytest.raises(InputError, match="line 2: this is not valid utf-8"):
        table(CLEAN.encode("cp1252"), encoding="utf-8")


@pytest.mark.parametrize("codec", ["utf-8", "cp1252"])
def test_the_only_accent_may_be_far_down(table, codec):
    read = table(("ship,hours\n" + "Aster,1200\n" * 30_000 + "Skärv,1\n").encode(codec))
    assert read.text("ship")[-1] == "Skärv"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\n ,\n", "empty"),
        ("ship,hours\n", "no records"),
        ("ship,hours\nA,1\nA,2,5\nA,3\n", "row 3: it has more cells"),
        ('ship,hours\nA,1\n"A,2\nA,3\n', "row 3: a quotation mark"),
        ('ship,hours,note\nA,1,"\nA,2,ok\nA,3,"\n', "row 2: a quotation mark"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0 old", "Save the table as .xlsx"),
        ("ship\nSkärv\nSkärv\nSkärv\n".encode() + b"Sk\xe4rv\n", "line 2 is UTF-8 and others"),
        (b"PK\x03\x04 broken", "not an Excel workbook"),
    ],
)
def test_broken_files(table, content, cause):
    with pytest.raises(InputError, match=cause):
        table(content)


def test_missing_file_and_folder(tmp_path):
    for source, cause in (
        (tmp_path / "x.csv", "no such file"),
        (tmp_path, "folder"),
        ([1], "list"),
    ):
        with pytest.raises(InputError, match=cause):
            read_table(source, TableOptions())


def test_a_row_with_too_many_cells_can_be_left_out(table):
    text = "ship,hours\nA,1\nB,2\nA,3,x\nB,4\n"
    with pytest.raises(InputError, match=r"row 4: .*--stray-rows drop"):
        table(text)
    read = table(text, stray_rows="drop")
    assert list(read.numbers("hours")) == [1, 2, 4]
    assert "(1 in all): row 4" in read.reading.cautions[0]


def test_sheets(table):
    content = workbook(Notes=[["edition", 2]], Engine=[["hours"], [1.382]])
    with pytest.raises(InputError, match=r"'Notes', 'Engine'.*--sheet"):
        table(content)
    with pytest.raises(InputError, match="Did you mean 'Engine'"):
        table(content, sheet="Engin")
    for sheet in ("engine", 2):
        assert table(content, sheet=sheet, decimal="comma").numbers("hours")[0] == 1.382


def test_workbook_dates_and_durations(table):
    row = [dt.datetime(2024, 2, 1), dt.timedelta(hours=1234, minutes=30)]
    read = table(workbook(Log=[["date", "hours"], row]))
    assert read.text("date")[0] == "2024-02-01"
    assert read.text("hours")[0].startswith("1234:30")


def test_a_frame_reads_like_its_saved_copy(write):
    frame = pd.DataFrame({"ship": ["Skärv", "NA", "007"], "hours": [12.5, 1300, 2400.25]})
    read = read_table(frame.set_index("ship"), TableOptions())
    assert_clean(read)
    assert_clean(read_table(write(read.file.content), TableOptions()))


def test_a_frame_with_numbers_and_decimal_commas(write):
    options = TableOptions(decimal="comma")
    read = read_table(pd.DataFrame({"a": [1.382], "b": ["1,382"]}), options)
    for each in (read, read_table(write(read.file.content), options)):
        assert each.numbers("a")[0] == each.numbers("b")[0] == 1.382


@pytest.mark.parametrize(
    "frame", [pd.DataFrame(), pd.DataFrame(index=[1]), pd.DataFrame({"a": []})]
)
def test_an_empty_frame_is_refused(frame):
    with pytest.raises(InputError, match=r"empty|no records"):
        read_table(frame, TableOptions())


def test_a_frames_error_gives_its_own_label():
    frame = pd.DataFrame({"hours": [1, "x"]}, index=[10, 20])
    with pytest.raises(InputError, match=r"DataFrame, row 3 \(index 20\)"):
        read_table(frame, TableOptions()).numbers("hours")


@pytest.mark.parametrize(
    ("header", "synonyms", "found"),
    [
        ("Time (h)", headers.AGE, True),
        ("running_hours", headers.AGE, True),
        ("AgeDays", headers.AGE, True),
        ("Time in hours", headers.AGE, True),
        ("Job Type", headers.EVENT, True),
        ("Ship's name", headers.UNIT, True),
        ("IMO No.", headers.UNIT, True),
        ("No. of failures", headers.COUNT, True),
        ("Event no", headers.EVENT, False),
        ("Man hours", headers.AGE, False),
        ("Engine hours", headers.UNIT, False),
    ],
)
def test_headers(table, header, synonyms, found):
    assert (table(f"{header},x\n1,2\n").find(synonyms) == header) is found


def test_two_columns_for_one_thing(table):
    with pytest.raises(InputError, match="could be the same thing"):
        table("Time (h),Time (d)\n24,1\n48,2\n").find(headers.AGE)
    with pytest.raises(InputError, match="could be the same thing"):
        table("hours,hours\n24,1\n48,2\n").find(headers.AGE)
    assert table("Ship name,Ship no\nA,1\nB,2\n").find(headers.UNIT) == "Ship name"


def test_a_mistyped_column_gets_a_suggestion(table):
    with pytest.raises(InputError, match="Did you mean 'hours'"):
        table(CLEAN).find((), "huors")


def test_select(table):
    assert list(table(CLEAN, select={"Ship": "na"}).rows) == [3]
    with pytest.raises(InputError, match="no record has '7'"):
        table(CLEAN, select={"ship": 7})


@pytest.mark.parametrize(
    ("limit", "word"),
    [("TABLE_BYTES", "bytes"), ("ROWS", "rows"), ("COLUMNS", "columns"), ("CELLS", "cells")],
)
def test_limits(table, monkeypatch, limit, word):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match=f"limit of 1 {word}"):
        table(CLEAN)


def test_a_workbook_is_measured_before_it_is_unpacked(table, monkeypatch):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 20_000)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 10_000)
    with pytest.raises(InputError, match="when unpacked"):
        table(stream.getvalue())


@pytest.mark.parametrize("option", [{"encoding": "hex"}, {"delimiter": "ab"}, {"decimal": "x"}])
def test_bad_options(option):
    with pytest.raises(InputError, match=next(iter(option))):
        TableOptions.parse(option)
