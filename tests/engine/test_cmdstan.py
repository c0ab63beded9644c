"""Whether a CmdStan is judged usable. The tests that need a real one are in tests/cmdstan."""

import os
import shutil

import numpy as np
import pytest

from shipstan import InputError
from shipstan.engine import Program, choose_engine, cmdstan
from shipstan.engine.interface import RawDraws


def add_tools(folder, *names):
    folder.mkdir(exist_ok=True)
    for name in names:
        (folder / name).touch(mode=0o755)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """The files by which a CmdStan and its tools are recognised. Nothing here is ever run."""
    folder = tmp_path / "cmdstan-2.37.0"
    (folder / "src" / "cmdstan").mkdir(parents=True)
    (folder / "src" / "cmdstan" / "main.cpp").touch()
    (folder / "makefile").write_text("CMDSTAN_VERSION := 2.37.0\n")
    add_tools(folder / "bin", "stanc", "make", "g++")
    monkeypatch.setenv("CMDSTAN", str(folder))
    monkeypatch.setenv("PATH", str(folder / "bin"))
    for name in ("CXX", "MAKE"):
        monkeypatch.delenv(name, raising=False)
    return folder


def test_auto_takes_a_usable_cmdstan(home):
    engine = choose_engine("auto")
    assert (engine.name, engine.versions()["cmdstan"]) == ("cmdstan", "2.37.0")


@pytest.mark.parametrize("driver", ["1.3.0", "2.0.0"])
def test_on_simulated_windows_the_tools_that_cmdstanpy_installed_are_found(
    driver, home, monkeypatch
):
    rtools = home / "RTools"
    monkeypatch.setattr("cmdstanpy.utils.cxx_toolchain_path", lambda: None)
    monkeypatch.setattr("platform.system", lambda: "Windows")
    monkeypatch.setattr(cmdstan, "version", lambda _: driver)
    (home / "bin" / "make").unlink()
    assert "`make`" in cmdstan.CmdStanEngine().missing()
    add_tools(rtools, "mingw32-make", "g++")
    monkeypatch.setattr(
        "cmdstanpy.utils.cxx_toolchain_path", lambda: os.environ.update(PATH=str(rtools))
    )
    assert choose_engine("auto").name == "cmdstan"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("absent", "not installed"),
        ("wrong folder", "not usable"),
        ("old", "2.30.1 is too old"),
        ("no sources", "no source files"),
        ("make", "needs `make`"),
        ("g++", "needs a C\\+\\+ compiler"),
    ],
)
def test_an_unusable_cmdstan_is_explained_and_passed_over(fault, cause, home, monkeypatch):
    if fault == "absent":
        monkeypatch.delenv("CMDSTAN")
        monkeypatch.setenv("HOME", str(home))
    elif fault == "wrong folder":
        monkeypatch.setenv("CMDSTAN", str(home / "nowhere"))
    elif fault == "old":
        (home / "makefile").write_text("CMDSTAN_VERSION := 2.30.1\n")
    elif fault == "no sources":
        shutil.rmtree(home / "src")
    else:
        (home / "bin" / fault).unlink()
    with pytest.raises(InputError, match=f"(?s){cause}.*conda-forge.*--engine embedded"):
        choose_engine("cmdstan")
    assert choose_engine("auto").name == "embedded"


def test_a_program_with_no_parameters_is_run_for_one_draw(monkeypatch):
    def run(job):
        shape = job.sampler.chains, job.sampler.draws, 2
        assert (shape, job.tuning.warmup) == ((1, 1, 2), 0)
        return RawDraws({"sums": np.full(shape, 3.0)}, {}, {}, None)

    monkeypatch.setattr(cmdstan.CmdStanEngine, "load", lambda *_: run)
    assert cmdstan.CmdStanEngine().function(Program("sums", ""))({}).tolist() == [3, 3]
