import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from shipstan.cli import main
from shipstan.study.schema import read_study

CASES = Path(__file__).parents[1] / "cases"
MESSY = """Navn;Date done;Job type;Status
Aurora;01/02/2021;Repair;Approved
Borealis;03/02/2021;PM;Closed
Aurora;;PM;Closed
Borealis;04/05/2021;Overhaul;Closed
Aurora;05/06/2021;PM;Open
Aurora;05/07/2021;PM;Closed
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("jobs.csv").write_text(MESSY)


def check(*words):
    return CliRunner().invoke(main, ["check", *map(str, words)], catch_exceptions=False)


def answers():
    refused = check("jobs.csv", "--as", "autonomy")
    assert refused.exit_code == 2
    return refused.output, shlex.split(refused.output.splitlines()[-1])[2:]


def test_every_problem_in_one_pass():
    output, words = answers()
    for part in ("5 problems", "'Navn'", "'Approved'", "row 4", "'Repair'", "--date-order"):
        assert part in output
    assert "Events 4" in " ".join(check(*words).output.split())


def test_the_next_export_needs_no_flags():
    words = [*answers()[1], "--select", "Navn=Aurora", "--select", "Navn=Borealis"]
    assert check(*words, "--write-study", "studies/jobs.yaml").exit_code == 0
    study = read_study(Path("studies/jobs.yaml"))
    assert (study.analysis, Path(study.data)) == ("autonomy", Path("../jobs.csv"))
    assert study.options["time_column"] == "Date done"
    assert study.options["select"] == {"Navn": ["Aurora", "Borealis"]}
    Path("jobs.csv").write_text(MESSY + "Borealis;06/08/2021;Repair;Approved\n")
    assert check("studies/jobs.yaml").exit_code == 0
    assert "exists already" in check(*words, "--write-study", "studies/jobs.yaml").output


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("reading/ages-down.csv", "`shipstan spline`"),
        ("reading/unknown-headers.csv", "--time-column 'FT'"),
        ("reading/totals-pump.csv", "`shipstan nhpp`"),
        ("answers/vendor-mtbf.csv", "`shipstan plant`"),
    ],
)
def test_the_analysis_is_told_from_the_table(name, said):
    assert said in check(CASES / name).output
