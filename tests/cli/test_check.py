from pathlib import Path

import pytest
from click.testing import CliRunner

from shipstan import shell
from shipstan.cli import main, questions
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
    return refused.output, shell.split(refused.output.splitlines()[-1])[2:]


def test_every_problem_in_one_pass():
    output, words = answers()
    for part in ("5 things", "'Navn'", "'Approved'", "row 4", "'Repair'", "--date-order"):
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
        ("reading/unknown-headers.csv", '--time-column "FT"'),
        ("reading/totals-pump.csv", "`shipstan nhpp`"),
        ("answers/vendor-mtbf.csv", "`shipstan plant`"),
    ],
)
def test_the_analysis_is_told_from_the_table(name, said):
    assert said in check(CASES / name).output


def printed_command(output):
    return shell.split(output.splitlines()[-1])[1:]


@pytest.mark.parametrize("name", ["asset-class", "epoch-installed", "totals-with-mtbf"])
def test_one_question_comes_with_a_command_that_reads_the_file(name):
    path = str(CASES / "reading" / f"{name}.csv")
    asked = check(path)
    assert asked.exit_code == 2
    assert CliRunner().invoke(main, printed_command(asked.output)).exit_code == 0
    refused = CliRunner().invoke(main, ["nhpp", path, "--mission", "7d"])
    words = printed_command(refused.output)
    assert (refused.exit_code, words[:4]) == (2, ["nhpp", path, "--mission", "7d"])
    assert words[4:] == printed_command(asked.output)[2:]


def test_an_answer_that_leads_nowhere_is_not_proposed():
    rows = [f"A,2021-01-{day},{int(day % 4 == 0)}" for day in range(13, 29)]
    Path("days.csv").write_text("\n".join(["Machine,Date,Failure", *rows]))
    words = printed_command(check("days.csv").output)
    assert "0=ignore" in words
    assert "Events 4" in " ".join(check(*words[1:]).output.split())


def test_answers_on_a_terminal_can_be_saved(monkeypatch):
    monkeypatch.setattr(questions, "at_terminal", lambda: True)
    typed = "y\n1\n1\n1\n2\ny\n\n"
    done = CliRunner().invoke(main, ["check", "jobs.csv"], input=typed, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    options = read_study(Path("jobs.yaml")).options
    assert (options["unit_column"], options["date_order"]) == ("Navn", "month-first")
    assert check("jobs.yaml").exit_code == 0
    assert CliRunner().invoke(main, ["check", "jobs.csv"], input="n\n").exit_code == 2


@pytest.mark.parametrize(
    ("name", "units", "observed", "events"),
    [
        ("late-row", 3, "3,255", 176),
        ("lives-no-id", 12, "39,220", 4),
        ("lives-no-id-words", 12, "39,220", 4),
        ("lives-entry", 8, "137", 4),
        ("duration-entry", 8, "83", 4),
        ("lives-mode", 8, "76,100", 3),
        ("life-data", 40, "125,516", 27),
        ("part-lives", 14, "8,296", 6),
        ("part-lives-count", 13, "4,861", 9),
        ("fail-count", 1, "1,500", 49),
        ("vin", 24, "8,295", 4),
        # Of the six outages, one began half a year before the first list.
        ("snapshots", 3, "20.5", 5),
        # Four corrective jobs and twelve planned ones.
        ("category-and-type", 5, "3,350", 16),
        ("archived", 2, "1,044", 9),
        ("model-totals", 4, "3,690,000", 125),
    ],
)
def test_a_file_reads_correctly_at_once_or_by_the_suggested_command(name, units, observed, events):
    result = check(CASES / "reading" / f"{name}.csv")
    if result.exit_code:
        assert result.exit_code == 2
        result = check(*printed_command(result.output)[1:])
    shown = " ".join(result.output.split())
    for part in (f" Units {units} ", f" covering {observed} ", f" Events {events} "):
        assert part in shown


@pytest.mark.parametrize("name", ["inspected-failed", "nevada", "interval-stars"])
def test_a_layout_that_no_option_reads_gets_no_suggestion(name):
    result = check(CASES / "reading" / f"{name}.csv")
    assert (result.exit_code, "--" in result.output) == (2, False)
    assert "needs a row for each age" in " ".join(result.output.split())
