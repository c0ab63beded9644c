"""Workbooks of every format, all synthetic."""

import datetime as dt
import io
import quopri
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlwt

from shipstan.data.counts import read_counts
from shipstan.data.files.tables import TableOptions, read_table
from shipstan.data.logs.events import LogOptions, read_log
from shipstan.errors import InputError

CASES = Path(__file__).parents[1] / "cases" / "workbooks"
OUTCOMES = ["repair", "maintenance", "continue"]


def totals(path, **options):
    log = read_log(path, LogOptions.parse(options))
    return len(log.units), log.events["count"].sum(), (log.windows.end - log.windows.start).sum()


def columns(path, **options):
    table = read_table(path, TableOptions.parse(options))
    return {name: list(table.text(name)) for name in table.columns}, table


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *(
            (name, (3, 21, 39_420))
            for name in ("clean.xls", "clean.ods", "html.xls", "sheets.xlsx")
        ),
        *((name, (2, 4, 7100)) for name in ("cr.xlsx", "hmm-hours.xlsx", "hidden.xlsx")),
        ("merged-event-spells.xlsx", (1, 2, 1200)),
    ],
)
def test_units_events_and_hours_of_each_case(name, expected):
    assert totals(CASES / name) == expected


def test_days_counted_from_1904():
    dated = {"commissioned": "2015-06-01", "observed_from": "2015-06-01"}
    assert totals(CASES / "d1904-general.xlsx", **dated) == (1, 2, 2406)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("err-event.xlsx", "row 5: 'Job type' holds the spreadsheet error #N/A"),
        ("err-ship.xlsx", "row 3: 'Vessel' holds the spreadsheet error #"),
        ("formula-rows.xlsx", "row 3: .* formula that was never calculated"),
    ],
)
def test_cases_that_are_refused_by_cell(name, cause):
    with pytest.raises(InputError, match=cause):
        totals(CASES / name)


def test_a_formula_saved_as_zero_is_no_count():
    with pytest.raises(InputError, match=r"row 2: 'repair' holds a formula that was never"):
        read_counts(columns(CASES / "formula-zero.xlsx")[1], OUTCOMES)
    true = read_counts(columns(CASES / "formula-zero-true.xlsx")[1], OUTCOMES)
    assert list(true.counts["repair"]) == [33, 28]


def test_hidden_rows_are_pointed_out():
    cautions = columns(CASES / "hidden.xlsx")[1].reading.cautions
    assert "Hidden or filtered rows count like the rest: rows 3 and 4" in cautions[0]


def edited(content, member, old, new):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(stream, "w") as copy:
        assert old in source.read(member)
        for name in source.namelist():
            data = source.read(name)
            copy.writestr(name, data.replace(old, new) if name == member else data)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("member", "old", "new", "repairs"),
    [
        ("xl/workbook.xml", b' fullCalcOnLoad="1"', b"", [0, 0]),
        ("xl/worksheets/sheet1.xml", b"13</f><v>0", b"13</f><v>33", [33, 0]),
    ],
)
def test_a_calculated_zero_is_a_count(write, member, old, new, repairs):
    content = edited((CASES / "formula-zero.xlsx").read_bytes(), member, old, new)
    assert list(columns(write(content, "zero.xlsx"))[1].numbers("repair")) == repairs


def xlsx(rows, merged=(), hidden=()):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for row in hidden:
        book.active.row_dimensions[row].hidden = True
    book.save(stream)
    return stream.getvalue()


def xls():
    book, stream = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = True
    sheet = book.add_sheet("Log")
    sheet.write_merge(0, 0, 0, 3, "Fleet log")
    for column, title in enumerate(EXPECTED):
        sheet.write(1, column, title)
    sheet.write_merge(2, 3, 0, 0, "Skärv")
    sheet.write(4, 0, "B")
    for row, (hours, day) in enumerate([(1.382, 1), (20, 2), (30, 3)], 2):
        sheet.write(row, 1, hours)
        sheet.write(row, 2, dt.date(2024, 2, day), xlwt.easyxf(num_format_str="DD/MM/YY"))
    sheet.row(4).set_cell_error(3, "#REF!")
    sheet.row(3).hidden = True
    book.save(stream)
    return stream.getvalue()


def ods(body):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces} xmlns:calcext="urn:calcext"><office:body>'
            f'<office:spreadsheet><table:table table:name="Log">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return stream.getvalue()


def cell(text="", said=""):
    return f"<table:table-cell {said}>{text and f'<text:p>{text}</text:p>'}</table:table-cell>"


def line(*cells, said=""):
    rest = cell(said='table:number-columns-repeated="16000"')
    return f"<table:table-row {said}>{''.join(cells)}{rest}</table:table-row>"


def ods_record(hours, day):
    number = cell("rounded", f'office:value-type="float" office:value="{hours}"')
    return number + cell("shown", f'office:value-type="date" office:date-value="2024-02-0{day}"')


def xml_record(hours, day):
    return (
        f'<Cell ss:Index="2"><Data ss:Type="Number">{hours}</Data></Cell>'
        f'<Cell><Data ss:Type="DateTime">2024-02-0{day}T00:00:00.000</Data></Cell>'
    )


EXPECTED = {
    "Ship": ["Skärv", "Skärv", "B"],
    "Hours": ["1.382", "20", "30"],
    "Date": ["2024-02-01", "2024-02-02", "2024-02-03"],
    "Remark": ["", "", "#REF!"],
}
PAGE = """<html><head><meta charset="windows-1252"><style>td {color: red}</style></head>
<table><tr><td><table><tr><th colspan=4>Fleet log<tr><th>Ship<th>Hours<th>Date<th>Remark
<tr><td rowspan=2><b>Sk&auml;rv</b><td x:num="1.382">1.4<td x:num="45323">2024-02-01<td>&nbsp;
<tr style="display:none"><td>20<td>2024-02-02
<tr><td>
  B<br><td>30<td>2024-02-03<td>#REF!</table></table></html>"""
FORMATS = {
    "xlsx": lambda: xlsx(
        [
            ["Fleet log"],
            list(EXPECTED),
            ["Skärv", 1.382, dt.date(2024, 2, 1)],
            [None, 20, dt.date(2024, 2, 2)],
            ["B", 30, dt.date(2024, 2, 3), "#REF!"],
        ],
        merged=["A1:D1", "A3:A4"],
        hidden=[4],
    ),
    "xls": xls,
    "ods": lambda: ods(
        line(cell("Fleet<text:s/>log"))
        + line(*map(cell, EXPECTED))
        + line(cell("Skärv", 'table:number-rows-spanned="2"'), ods_record(1.382, 1))
        + line("<table:covered-table-cell/>", ods_record(20, 2), said='table:visibility="filter"')
        + line(cell("B"), ods_record(30, 3), cell("#REF!", 'calcext:value-type="error"'))
        + line(said='table:number-rows-repeated="1048000"')
    ),
    "xml": lambda: (
        '<?xml version="1.0"?><Workbook xmlns="urn:ss" xmlns:ss="urn:ss">'
        '<Worksheet ss:Name="Log"><Table><Row ss:Index="2">'
        + "".join(f'<Cell><Data ss:Type="String">{title}</Data></Cell>' for title in EXPECTED)
        + f'</Row><Row><Cell ss:MergeDown="1"><Data>Skärv</Data></Cell>{xml_record(1.382, 1)}</Row>'
        f'<Row ss:Hidden="1">{xml_record(20, 2)}</Row><Row><Cell><Data>B</Data></Cell>'
        f'{xml_record(30, 3)}<Cell><Data ss:Type="Error">#REF!</Data></Cell></Row>'
        "</Table></Worksheet></Workbook>"
    ).encode(),
    "html": lambda: PAGE.replace("&auml;", "ä").encode("cp1252"),
    "html in utf-16": lambda: PAGE.encode("utf-16"),
    "mhtml": lambda: (
        b'MIME-Version: 1.0\nContent-Type: multipart/related; boundary="b"\n\n--b\n'
        b"Content-Type: text/html\nContent-Transfer-Encoding: quoted-printable\n\n"
        + quopri.encodestring(PAGE.encode())
        + b"\n--b--\n"
    ),
}


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_cells(write, form):
    cells, table = columns(write(FORMATS[form](), "export.xls"), decimal="comma")
    assert cells == EXPECTED
    assert list(table.rows) == [3, 4, 5]
    assert table.numbers("Hours")[0] == 1.382
    assert any("rest: row 4" in caution for caution in table.reading.cautions)
    with pytest.raises(InputError, match=r"row 5: 'Remark' holds the spreadsheet error #REF!"):
        table.sound_text("Remark")


@pytest.mark.parametrize("form", ["xlsx", "xls", "ods", "xml"])
def test_a_workbook_cut_short_is_refused(write, form):
    content = FORMATS[form]()
    with pytest.raises(InputError, match="Save the table as"):
        columns(write(content[: len(content) // 3], "export.xls"))


def test_repeats_durations_and_formulas_in_an_ods(write):
    hours = cell("shown", 'office:value-type="time" office:time-value="PT1200H30M00S"')
    body = line(cell("Hours"), cell("Count"))
    body += line(hours, cell(said='table:formula="of:=1+1"'), said='table:number-rows-repeated="2"')
    cells, table = columns(write(ods(body), "log.ods"))
    assert [text[:7] for text in cells["Hours"]] == ["1200:30"] * 2
    with pytest.raises(InputError, match="never calculated"):
        table.numbers("Count")


def test_an_xls_whose_formulas_were_never_calculated(write):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Log")
    for row, value in enumerate(["Hours", 5, xlwt.Formula("A2+1"), 9]):
        sheet.write(row, 0, value)
    book.save(stream)
    with pytest.raises(InputError, match=r"row 3: .* never calculated"):
        totals(write(stream.getvalue(), "log.xls"))


@pytest.mark.parametrize(
    "content",
    [
        lambda: xlsx([["Ship", "Hours"], ["A", 1708], ["A", "3.974"]]),
        lambda: b"<table><tr><td>Ship<td>Hours<tr><td>A<td>1.708<tr><td>A<td>3.974</table>",
    ],
)
def test_a_point_that_may_group_thousands(write, content):
    path = write(content(), "log.xls")
    with pytest.raises(InputError, match="--decimal comma"):
        columns(path)[1].numbers("Hours")
    assert list(columns(path, decimal="comma")[1].numbers("Hours")) == [1708, 3974]


@pytest.mark.parametrize(
    "page",
    [
        "<table><tr><td><font>Ship<td><font>Hours<tr><td><div>A<td>1<tr><td>B<!-- x --><td><b>2",
        "<table><thead><th>Ship<th>Hours</thead><tr><td>A<td>1</tr><tr><td>B<td>2</tr></table>",
        "<html><table><tr><td>Ship<td>Hours<tr><td>A<td>1</table></html>"
        "<html><table><tr><td>Ship<td>Hours<tr><td>B<td>2</table></html>",
    ],
)
def test_pages_as_careless_exporters_write_them(write, page):
    assert columns(write(page, "log.xls"))[0] == {"Ship": ["A", "B"], "Hours": ["1", "2"]}


def test_a_count_merged_in_a_page_is_not_repeated(write):
    page = "<table><tr><td>Part<td>Count<tr><td>Pump<td rowspan=2>2<tr><td>Valve</table>"
    with pytest.raises(InputError, match="row 3: 'Count' is merged"):
        columns(write(page, "log.xls"))[1].numbers("Count")


def test_faults_in_a_column_that_is_not_used_do_no_harm(write):
    rows = [["Ship", "Hours", "Job type", "Remark"], ["A", 5, "Failure", "#REF!"]]
    rows += [["A", 9, "End", '=A3&"!"'], ["Total", "=SUM(B2:B3)"]]
    assert totals(write(xlsx(rows), "log.xlsx")) == (1, 1, 9)


def test_merged_hours_repeat_and_a_merged_count_does_not(write):
    rows = [["Hours", "Component", "Count"], [500, "Pump", 2], [None, "Valve", None]]
    cells, table = columns(write(xlsx(rows, ["A2:A3", "C2:C3"]), "log.xlsx"))
    assert cells["Hours"] == ["500", "500"]
    with pytest.raises(InputError, match="row 3: 'Count' is merged with the count above"):
        table.numbers("Count")


def test_a_record_two_rows_tall_is_one_record(write):
    rows = [["Ship", "Hours"], ["A", 5], [], ["A", 9]]
    cells, _ = columns(write(xlsx(rows, ["A2:A3", "B2:B3"]), "log.xlsx"))
    assert cells["Hours"] == ["5", "9"]


def test_the_marks_of_a_workbook_outlive_conversion_to_csv(log):
    assert len(log("ship,hours,event / A_x000D_,5,failure / A,9,end_x000d_").events) == 1
    with pytest.raises(InputError, match="row 3: 'ship' holds the spreadsheet error #BEZUG!"):
        log("ship,hours / A,5 / #BEZUG!,9")
