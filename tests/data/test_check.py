import pytest

from shipstan.cli.check import render
from shipstan.data.check import guess_kind
from shipstan.data.files.tables import TableOptions
from shipstan.data.sources import Reading


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("Vessel,Running hours,Job type\nA,1,PM", "log"),
        ("ship,age,count,event\nA,1,2,leak", "log"),
        ("ship,age\nA,1", "log"),
        ("month,failures\n1,2", "log"),
        ("Boot,Tag\nA,2020-01-31", "log"),
        ("Component,Check,Maintain,Repair\npump,1,2,3", "survey"),
        ("ship,repair,maintenance,continue\nA,1,2,30", "counts"),
        ("ship,hit,miss\nA,1,2", "counts"),
        ("ship,type,age,failures\nA,x,1,2", "ages"),
        ("age,s1,s2\n1,2,\n2,3,4", "ages"),
        ("ship,1,2,3\nA,1,2,3", "ages"),
    ],
)
def test_kinds_of_table(write, text, kind):
    assert guess_kind(write(text), TableOptions()) == kind


def test_the_account_of_a_log_is_complete(log):
    text = "Vessel,Time (h),Job type,Remark / 충무공,5,PM,ok / 충무공,9,Breakdown, / B,20,End,"
    shown = " ".join(render(log(text, severities=True).reading).split())
    for part in (
        "Time column Time (h)",
        "Columns not used Remark",
        "Time unit hours",
        "Units 2 (충무공 and B); 1 with no events",
        "Windows 2, covering 29 hours",
        "failure 1 and maintenance 1",
        "'pm' as maintenance",
        "Cautions - There is no end row for unit '충무공'",
    ):
        assert part in shown


def test_cells_cannot_steer_the_terminal():
    assert render(Reading({"Units": "a\x1b[2Jb"})) == "Units  a [2Jb"
