"""The cmdstanpy adapter, on the real CmdStan executable in the prophet wheel."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from filelock import FileLock

from shipstan import EngineError, InputError
from shipstan.engine import Program, Sampler, Tuning, choose_engine, cmdstan, progress, sample
from shipstan.engine.diagnostics import mixing
from shipstan.engine.embedded import EmbeddedEngine
from shipstan.engine.interface import SAMPLER_STATS, Job
from shipstan.engine.programs import cached_programs

TIMES = np.linspace(0, 1, 20)
WAVES = np.column_stack([np.sin(20 * TIMES), np.cos(20 * TIMES)])
DATA = {
    "T": 20,
    "K": 2,
    "t": TIMES,
    "cap": np.zeros(20),
    "y": 1 + 2 * TIMES + WAVES @ [0.7, -0.4] + np.random.default_rng(1).normal(0, 0.2, 20),
    "S": 1,
    "t_change": [0.5],
    "X": WAVES,
    "sigmas": [1.0, 1.0],
    "tau": 0.3,
    "trend_indicator": 0,
    "s_a": [1.0, 1.0],
    "s_m": [0.0, 0.0],
}
JOB = Job(Sampler(chains=3, draws=300, seed=5), Tuning(warmup=200), None)
SHORT = Job(Sampler(chains=2, draws=10), Tuning(warmup=20), None)
TRIVIAL = Program("trivial", "parameters { real value; } model { value ~ std_normal(); }")


def run(executable, job, data=DATA):
    return cmdstan._sample(executable, TRIVIAL, data, job)


@pytest.fixture(scope="module")
def executable(prophet_files):
    return prophet_files / "prophet_model.bin"


@pytest.fixture(scope="module")
def draws(executable):
    return run(executable, JOB)


def test_draws_are_shaped_chain_draw_variable(draws):
    assert draws.variables["k"].shape == (3, 300)
    assert draws.variables["delta"].shape == (3, 300, 1)
    assert draws.variables["trend"].shape == (3, 300, 20)
    assert {name: v.shape for name, v in draws.stats.items()} == dict.fromkeys(
        SAMPLER_STATS, (3, 300)
    )
    steps = draws.stats["stepsize__"]
    assert (steps == steps[:, :1]).all()
    assert len(set(steps[:, 0])) == 3


def test_statistics_line_up_with_their_draws_to_full_precision(draws):
    v = draws.variables
    residuals = (DATA["y"] - v["trend"] - v["beta"] @ WAVES.T) / v["sigma_obs"][..., None]
    density = (
        -0.5 * ((v["k"] / 5) ** 2 + (v["m"] / 5) ** 2 + (v["sigma_obs"] / 0.5) ** 2)
        - 0.5 * ((v["beta"] ** 2).sum(-1) + (residuals**2).sum(-1))
        - np.abs(v["delta"][..., 0]) / 0.3
        - 19 * np.log(v["sigma_obs"])
    )
    assert np.ptp(draws.stats["lp__"] - density) < 1e-10


def test_both_engines_give_the_same_posterior(draws, prophet_files):
    program = Program("prophet", (prophet_files / "prophet.stan").read_text())
    other = EmbeddedEngine().load(program, DATA)(JOB)
    assert other.variables.keys() == draws.variables.keys()
    for name, values in draws.variables.items():
        pair = values, other.variables[name]
        error = np.sqrt(sum(v.var(axis=(0, 1)) / mixing(v).ess_bulk for v in pair))
        assert (abs(pair[0].mean(axis=(0, 1)) - pair[1].mean(axis=(0, 1))) < 4 * error).all(), name


def test_the_seed_alone_decides_the_draws(executable, monkeypatch):
    def slopes(cores, seed):
        monkeypatch.setenv("SHIPSTAN_CORES", cores)
        job = replace(SHORT, sampler=SHORT.sampler.model_copy(update={"seed": seed}))
        return run(executable, job).variables["k"]

    assert np.array_equal(slopes("1", 7), slopes("2", 7))
    assert not np.array_equal(slopes("1", 7), slopes("1", 8))


def test_starting_values_and_tuning_reach_the_sampler(executable):
    rest = {"m": 0.0, "delta": [0.0], "sigma_obs": 1e4, "beta": [0.0, 0.0]}
    job = Job(
        Sampler(chains=2, draws=10, max_depth=1),
        Tuning(warmup=20, metric="dense_e"),
        [{"k": 1e4, **rest}, {"k": -1e4, **rest}],
    )
    found = run(executable, job)
    assert found.stats["treedepth__"].max() == 1
    assert found.variables["k"][0, 0] > 100 > -100 > found.variables["k"][1, 0]


def test_a_failure_carries_stans_own_message(executable):
    with pytest.raises(EngineError, match="tau is -1"):
        run(executable, SHORT, DATA | {"tau": -1})


@pytest.fixture
def home(tmp_path, monkeypatch, stanc, executable):
    """A CmdStan folder with the real stanc, where prophet's executable stands in for C++."""
    if not shutil.which("make"):
        pytest.skip("make is not installed")
    folder = tmp_path / "cmdstan-2.37.0"
    (folder / "bin").mkdir(parents=True)
    (folder / "bin" / "stanc").symlink_to(stanc)
    (folder / "src" / "cmdstan").mkdir(parents=True)
    (folder / "src" / "cmdstan" / "main.cpp").touch()
    (folder / "built").write_text(f'#!/bin/sh\nexec "{executable}" "$@"\n')
    (folder / "makefile").write_text(
        "CMDSTAN_VERSION := 2.37.0\n%: %.stan\n\techo $@ >> builds\n\tbin/stanc $<\n"
        "\tsleep $${PAUSE:-0}\n\tinstall built $@\n\ttest ! -e interrupt\n"
    )
    monkeypatch.setenv("CMDSTAN", str(folder))
    monkeypatch.setenv("CXX", "unused")
    monkeypatch.setenv("SHIPSTAN_CACHE", str(tmp_path / "the cache"))
    return folder


def builds(home):
    return len((home / "builds").read_text().splitlines())


def test_auto_takes_a_usable_cmdstan_and_records_it(home, monkeypatch):
    monkeypatch.setitem(sys.modules, "stanli", None)
    posterior = sample(TRIVIAL, DATA, Sampler(chains=2, draws=10, warmup=20))
    assert (posterior.run.engine, posterior.run.versions["cmdstan"]) == ("cmdstan", "2.37.0")
    assert posterior.stats["diverging"].dtype == bool
    assert mixing(posterior.draws["k"]).r_hat > 0


def test_a_program_compiles_once_for_each_source_and_version(home):
    first = cmdstan.compiled(TRIVIAL)
    assert (cmdstan.compiled(TRIVIAL), builds(home)) == (first, 1)
    edited = cmdstan.compiled(replace(TRIVIAL, code=TRIVIAL.code + "\n"))
    makefile = home / "makefile"
    makefile.write_text(makefile.read_text().replace("2.37.0", "2.38.0"))
    upgraded = cmdstan.compiled(TRIVIAL)
    assert cached_programs() == sorted({first, edited, upgraded})
    assert builds(home) == 3


def test_a_first_use_says_that_it_compiles_even_in_a_worker(home, monkeypatch, capsys):
    monkeypatch.delenv("SHIPSTAN_PROGRESS")
    with progress.hidden():
        cmdstan.compiled(TRIVIAL)
        cmdstan.compiled(TRIVIAL)
    shown = capsys.readouterr()
    assert (shown.out, shown.err.count("Compiling trivial")) == ("", 1)


@pytest.mark.parametrize("driver", ["1.3.0", "2.0.0"])
def test_on_simulated_windows_the_tools_that_cmdstanpy_installed_are_found(
    driver, home, monkeypatch
):
    from cmdstanpy.utils import cmdstan as tools

    if driver == "2.0.0" and not hasattr(tools, "make_command"):
        pytest.skip("cmdstanpy 2 is not installed")
    rtools = home / "RTools"
    rtools.mkdir()
    monkeypatch.setattr("platform.system", lambda: "Windows")
    monkeypatch.setattr(cmdstan, "version", lambda _: driver)
    monkeypatch.setattr(tools, "cxx_toolchain_path", lambda: os.environ.update(PATH=str(rtools)))
    monkeypatch.setenv("PATH", str(home / "bin"))
    monkeypatch.delenv("CXX")
    monkeypatch.delenv("MAKE", raising=False)
    assert "make`" in cmdstan.CmdStanEngine().missing()
    for name in ("mingw32-make", "g++"):
        (rtools / name).touch(mode=0o755)
    monkeypatch.setenv("PATH", str(home / "bin"))
    assert choose_engine("auto").name == "cmdstan"


def test_processes_that_race_share_one_build(home):
    code = (
        "from shipstan.engine import Program, cmdstan;"
        f"print(cmdstan.compiled(Program('trivial', {TRIVIAL.code!r})))"
    )
    racers = [
        subprocess.Popen(
            [sys.executable, "-c", code], stdout=subprocess.PIPE, env=os.environ | {"PAUSE": "2"}
        )
        for _ in range(2)
    ]
    found = {racer.communicate()[0].decode().strip() for racer in racers}
    assert found == {str(cmdstan.compiled(TRIVIAL))}
    assert builds(home) == 1


def test_waiting_for_another_build_is_announced(home, monkeypatch):
    cmdstan.cache_folder().mkdir()
    other, said = FileLock(cmdstan.cache_folder() / "compile.lock"), []
    other.acquire()
    monkeypatch.setattr(progress, "say", lambda text: (said.append(text), other.release()))
    cmdstan.compiled(TRIVIAL)
    assert [text.split()[0] for text in said] == ["Waiting", "Compiling"]


def test_a_failed_build_leaves_nothing_in_the_cache(home):
    with pytest.raises(EngineError, match=r"(?s)could not compile broken.*nowhere"):
        cmdstan.compiled(Program("broken", "model { nowhere ~ std_normal(); }"))
    (home / "interrupt").touch()
    with pytest.raises(EngineError):
        cmdstan.compiled(TRIVIAL)
    assert cached_programs() == []


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("absent", "not installed"),
        ("wrong folder", "not usable"),
        ("old", "2.30.1 is too old"),
        ("no sources", "no source files"),
        ("no make", "needs `make`"),
        ("no compiler", "needs a C\\+\\+ compiler"),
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
        if fault == "no compiler":
            (home / "bin" / "make").symlink_to(shutil.which("make"))
            monkeypatch.delenv("CXX")
        monkeypatch.delenv("MAKE", raising=False)
        monkeypatch.setenv("PATH", str(home / "bin"))
    with pytest.raises(InputError, match=f"(?s){cause}.*install_cmdstan.*--engine embedded"):
        choose_engine("cmdstan")
    assert choose_engine("auto").name == "embedded"
