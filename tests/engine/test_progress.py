"""Progress off a terminal."""

import threading
import time

import pandas as pd
import pytest

from shipstan import ConvergenceWarning, nhpp
from shipstan.engine import Program, Sampler, progress, sample

TRIVIAL = Program("trivial", "parameters { real value; } model { value ~ std_normal(); }")


@pytest.fixture(autouse=True)
def unstated(monkeypatch):
    monkeypatch.delenv("SHIPSTAN_PROGRESS")


def test_long_work_is_told_in_whole_lines_on_standard_error(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0.01)
    shown, patience = "", iter(range(6000))
    with progress.bar("Runs", 2000) as runs:
        runs.update(1200)
        for item in progress.track("ab", "Units"):
            while item == "b" and "] Runs: 1,200 of 2,000; Units: 1 of 2\n" not in shown:
                assert next(patience, None) is not None, shown
                time.sleep(0.01)
                out, err = capsys.readouterr()
                assert out == ""
                shown += err
    assert "\r" not in shown


def test_short_work_prints_nothing_and_leaves_no_thread(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LINE_SECONDS", 600)
    before = set(threading.enumerate())
    sample(TRIVIAL, {}, Sampler(engine="embedded", draws=10, warmup=20))
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()
    assert capsys.readouterr() == ("", "")


def test_progress_can_be_silenced(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0.001)
    monkeypatch.setenv("SHIPSTAN_PROGRESS", "0")
    for _ in progress.track(range(3), "Units"):
        progress.say("Compiling")
        time.sleep(0.01)
    assert capsys.readouterr() == ("", "")


def test_a_fit_has_one_bar_however_many_programs_it_evaluates(monkeypatch):
    labels, bar = [], progress.bar
    monkeypatch.setattr(progress, "bar", lambda label, *more: labels.append(label) or bar("", 1))
    log = pd.DataFrame({"hours": [410, 1200, 1950, 2300]})
    with pytest.warns(ConvergenceWarning):
        nhpp.fit(log, engine="embedded", draws=10, adapt_delta=0.9)
    assert [label for label in labels if "nhpp" in label] == ["Sampling nhpp_parts"]
