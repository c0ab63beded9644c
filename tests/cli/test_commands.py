import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import shipstan
from shipstan import shipped
from shipstan.cli import main
from shipstan.cli.flags import given, parse_words
from shipstan.engine import Sampler
from shipstan.study.analyses import ANALYSES, analysis

SAVED = Path(__file__).parents[1] / "fixtures" / "format-1"
LOG = "Running hours,Job type\n410,pm\n1200,cm\n1950,cm\n2300,cm\n3100,pm\n3500,cm\n4000,end\n"
EXAMPLES = sorted(path.stem for path in shipped.CONFIGS.glob("*.yaml"))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text(LOG)


def shell(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "shipstan", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"arviz", "plotnine", "matplotlib", "pandas", "numpy", "pydantic"}
    assert all(name in done.stdout for name in ANALYSES)


@pytest.mark.parametrize("name", main.list_commands(click.Context(main)))
def test_every_command_has_a_screen_of_help_with_an_example_and_a_page_of_every_flag(name):
    short, whole = shell(name, "--help"), shell(name, "--help-all")
    assert short.exit_code == whole.exit_code == 0
    lines = short.output.splitlines()
    assert lines[0].startswith(f"Usage: main {name}")
    assert len(lines) <= 45
    assert max(map(len, lines)) <= 80
    assert "--help-all" in short.output
    command = main.get_command(click.Context(main), name)
    flags = [flag.opts[0] for flag in command.params if isinstance(flag, click.Option)]
    assert set(flags) <= set(re.findall(r"--[a-z-]+", whole.output))
    example = shlex.split(lines[lines.index("Example:") + 1].partition(">")[0])
    assert example[:2] == ["shipstan", name]
    command.make_context(name, example[2:])


@pytest.mark.parametrize("name", ANALYSES)
def test_every_option_has_a_flag_with_help(name):
    flags = {flag.name: flag for flag in main.get_command(click.Context(main), name).params}
    for field in [*analysis(name).Options.model_fields, *Sampler.model_fields]:
        assert flags[field].opts == ["--" + field.replace("_", "-")]
        assert flags[field].help.strip()


def test_flags_mean_what_keywords_mean():
    kind = shipstan.nhpp.Options
    words = "log.csv --labels pm=check --labels 0=end --risk 0.2 --mission 3weeks --header-row 2"
    keywords = {"risk": 0.2, "mission": "3weeks", "header_row": 2}
    path, values = parse_words(words.split(), kind)
    assert path == "log.csv"
    assert kind.parse(given(kind, values)) == kind(labels={"pm": "check", "0": "end"}, **keywords)


def test_a_direct_command_answers_first_and_matches_the_api():
    words = ("--seed", 3, "--mission", "100h", "--intensity", "power-law", "--no-figures")
    done = shell("nhpp", "log.csv", *words)
    result = shipstan.nhpp.fit("log.csv", seed=3, mission="100h", intensity="power-law")
    assert done.exit_code == 0, done.output
    assert done.output.startswith(str(result))
    assert shipstan.load("results/log-nhpp").parameters.equals(result.parameters)
    again = shell("nhpp", "log.csv", *words)
    assert again.output.startswith(str(result))
    assert "Nothing has changed" in again.output
    assert done.output.count(str(result)) == 1
    assert len(again.output.split()) <= 200


def test_the_answer_is_printed_before_the_figures_and_their_fault_is_not_hidden(monkeypatch):
    monkeypatch.setattr("shipstan.output.style.render", lambda figure: 1 / 0)
    monkeypatch.setenv("SHIPSTAN_CORES", "1")
    done = shell("nhpp", "log.csv", "--intensity", "power-law")
    assert done.stdout.startswith(("Yes. ", "No. "))
    assert done.exit_code == 1
    assert "ZeroDivisionError" in done.stderr


def test_results_that_did_not_converge_are_written_with_status_3():
    words = ("--draws", 20, "--intensity", "power-law", "--out", "short", "--no-figures")
    done = shell("nhpp", "log.csv", *words)
    assert done.exit_code == 3
    assert "Do not rely" in done.output
    assert json.loads(Path("short/summary.json").read_text())["converged"] is False


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("nhpp absent.csv", "absent.csv: there is no such file"),
        ("nhpp .", "this is a folder"),
        ("nhpp bad.csv", "bad.csv, row 3"),
        ("nhpp log.csv --risk 2", "'risk'"),
        ("nhpp log.csv --pooling some", "--pooling"),
        ("nhpp log.csv --labels pm", "KEY=VALUE"),
        ("nhpp log.csv --out log.csv", "is a file"),
        ("nhpp log.csv --out .", "did not write"),
        ("nhp log.csv", "Did you mean 'nhpp'?"),
        ("run absent.yaml", "there is no such file"),
        ("check bad.csv", "bad.csv, row 3"),
        ("check log.csv --shet 2", "--sheet"),
        ("report .", "not a complete shipstan result"),
        ("example nothing-like-it", "no example"),
    ],
)
def test_bad_input_gives_status_2_and_writes_nothing(words, message):
    Path("bad.csv").write_text("hours\n10\n-5\n")
    done = shell(*words.split())
    assert done.exit_code == 2
    assert message in done.stderr
    assert {path.name for path in Path().iterdir()} == {"log.csv", "bad.csv"}


def test_a_fault_of_ours_gives_status_1_and_no_traceback(monkeypatch):
    monkeypatch.delenv("SHIPSTAN_TRACEBACK", raising=False)
    monkeypatch.setattr(shipstan.nhpp, "read", lambda *_: 1 / 0)
    done = shell("check", "log.csv")
    assert done.exit_code == 1
    assert "ZeroDivisionError" in done.stderr
    assert "SHIPSTAN_TRACEBACK" in done.stderr


def test_check_shows_the_reading_and_takes_the_analysis_options():
    done = shell("check", "--time-unit", "weeks", "log.csv")
    assert done.exit_code == 0, done.output
    assert "Running hours" in done.output
    assert "weeks" in done.output


@pytest.mark.parametrize("name", sorted(folder.name for folder in SAVED.iterdir()))
def test_check_tells_which_analysis_a_file_is_for(name):
    summary = json.loads((SAVED / name / "summary.json").read_text())
    words = ["--as", name] if name == "autonomy" else []
    done = shell("check", SAVED / name / summary["inputs"]["data"]["path"], *words)
    assert done.exit_code == 0, done.output
    assert f"`shipstan {name}`" in done.output


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_comes_with_all_that_it_needs(name):
    assert name in shell("example").output
    assert shell("example", name, "--out", "here").exit_code == 0
    done = shell("check", f"here/{name}.yaml")
    assert done.exit_code == 0, done.output


def test_an_example_never_replaces_an_edited_file():
    name = EXAMPLES[0]
    assert [shell("example", name).exit_code for _ in range(2)] == [0, 0]
    study = Path(name, f"{name}.yaml")
    study.write_text("mine")
    assert shell("example", name).exit_code == 2
    assert study.read_text() == "mine"


def test_report_gives_new_measures_but_refuses_a_new_model(monkeypatch):
    monkeypatch.setattr("shipstan.output.storage._draw", lambda result: {})
    shutil.copytree(SAVED / "nhpp", "saved")
    done = shell("report", "saved", "--mission", "77h", "--out", "other")
    assert "77 hours" in done.output
    assert "77 hours" in Path("other/report.html").read_text()
    assert "77 hours" not in Path("saved/report.html").read_text()
    refused = shell("report", "saved", "--prior", "paper")
    assert refused.exit_code == 2
    assert "needs a new one" in refused.stderr


def test_doctor_names_both_engines_and_tries_one():
    done = shell("doctor")
    assert done.exit_code == 0
    assert all(word in done.output for word in ("cmdstan", "ready (stanli", "Cache:", "loaded"))


def test_doctor_finds_a_library_that_cannot_save(monkeypatch):
    def broken(*args, **keywords):
        raise ValueError("numpy.dtype size changed")

    monkeypatch.setattr("shipstan.output.storage.render", broken)
    done = shell("doctor")
    assert done.exit_code == 1
    assert "saving its result failed (ValueError: numpy.dtype size changed)" in done.stderr
