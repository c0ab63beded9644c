"""The CmdStan engine: the user's own CmdStan, driven by cmdstanpy."""

import contextlib
import os
import platform
import shutil
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from shipstan.engine import progress
from shipstan.engine.interface import SAMPLER_STATS, Evaluate, Job, RawDraws
from shipstan.engine.programs import Program, cache_folder, cache_path
from shipstan.engine.settings import Sampler, Tuning
from shipstan.errors import EngineError

_HOW_TO_INSTALL = (
    "Install it with `conda install -c conda-forge cmdstan` and activate that environment, or with "
    "`python -m cmdstanpy.install_cmdstan`, or set CMDSTAN to its folder. `--engine embedded` "
    "needs no compiler."
)
_OLDEST_FOR_CMDSTANPY = {1: (2, 35), 2: (2, 37)}


class CmdStanEngine:
    name = "cmdstan"

    def missing(self) -> str | None:
        cause = _why_unusable()
        return None if cause is None else f"{cause} {_HOW_TO_INSTALL}"

    def versions(self) -> dict[str, str]:
        return {"cmdstan": _release(_home()), "cmdstanpy": version("cmdstanpy")}

    def load(self, program: Program, data: Mapping[str, Any]) -> Callable[[Job], RawDraws]:
        return partial(_sample, compiled(program), program, data)

    def function(self, program: Program) -> Evaluate:
        def evaluate(data: Mapping[str, Any]) -> np.ndarray:
            once = Job(Sampler.model_construct(chains=1, draws=1), Tuning(warmup=0))
            with progress.hidden():
                (found,) = self.load(program, data)(once).variables.values()
            return np.asarray(found[0, 0])

        return evaluate


def compiled(program: Program) -> Path:
    """Return the program's executable, and compile it first if the cache lacks it."""
    home = _home()
    # An executable links to libraries inside its CmdStan, so the folder is part of the key.
    compiler = f"{_release(home)}:{home}:{platform.machine()}"
    executable = cache_path(program, compiler, ".exe" if os.name == "nt" else "")
    if executable.is_file():
        return executable
    try:
        executable.parent.mkdir(parents=True, exist_ok=True)
        with _turn_to_compile():
            if not executable.is_file():
                _compile(program, executable)
    except (OSError, RuntimeError, ValueError) as error:
        raise EngineError(f"CmdStan could not compile {program.name}: {error}") from error
    return executable


def _sample(executable: Path, program: Program, data: Mapping[str, Any], job: Job) -> RawDraws:
    import cmdstanpy

    sampler, tuning = job.sampler, job.tuning
    # Every fit gets shipstan's own checks, and failures arrive as exceptions.
    with tempfile.TemporaryDirectory(prefix="shipstan-") as scratch, cmdstanpy.disable_logging():
        try:
            fit = cmdstanpy.CmdStanModel(exe_file=executable).sample(
                data=data,
                chains=sampler.chains,
                parallel_chains=job.parallel_chains,
                force_one_process_per_chain=True,  # Even in a CmdStan built with threads.
                seed=sampler.seed,
                iter_warmup=tuning.warmup,
                iter_sampling=sampler.draws,
                adapt_engaged=tuning.warmup > 0,
                adapt_delta=tuning.adapt_delta if tuning.warmup else None,
                max_treedepth=sampler.max_depth,
                metric=tuning.metric,
                inv_metric=job.inv_metric,
                step_size=job.step_size,
                inits=tuning.init_radius if job.inits is None else list(job.inits),
                output_dir=scratch,
                sig_figs=17,
                show_progress=progress.as_bars(),
            )
        except (OSError, RuntimeError, ValueError) as error:
            raise EngineError(f"Stan could not sample {program.name}: {error}") from error
        variables = {
            name: values.reshape(sampler.chains, sampler.draws, *values.shape[1:])
            for name, values in fit.stan_variables().items()
            if values.size
        }
        stats, inv_metric = fit.method_variables(), fit.inv_metric if tuning.warmup else None
    return RawDraws(
        {name: values.copy() for name, values in variables.items() if job.keeps(name)},
        {name: stats[name].T.copy() for name in SAMPLER_STATS},
        {name: variables[name][:, -1].copy() for name in program.parameters if name in variables},
        inv_metric,
    )


def _turn_to_compile() -> contextlib.AbstractContextManager[object]:
    # One lock for all programs: their builds share files in the CmdStan folder.
    lock = FileLock(cache_folder() / "compile.lock")
    try:
        return lock.acquire(timeout=0)
    except Timeout:
        progress.say("Waiting while CmdStan compiles a program for another run.")
        return lock.acquire()


def _compile(program: Program, executable: Path) -> None:
    import cmdstanpy

    # Built aside and then renamed, so that an interrupted build leaves no executable behind.
    with tempfile.TemporaryDirectory(dir=executable.parent) as scratch, cmdstanpy.disable_logging():
        source = Path(scratch) / f"{program.name}.stan"
        source.write_text(program.code, encoding="utf-8")
        progress.say(
            f"Compiling {program.name} with CmdStan, which can take a minute or two and happens "
            "once. `--engine embedded` needs no compiling."
        )
        Path(cmdstanpy.CmdStanModel(stan_file=source).exe_file).replace(executable)


def _home() -> Path:
    import cmdstanpy

    return Path(cmdstanpy.cmdstan_path()).resolve()


def _release(home: Path) -> str:
    for line in (home / "makefile").read_text(encoding="utf-8").splitlines():
        if line.startswith("CMDSTAN_VERSION :="):
            return line.partition(":=")[2].strip()
    raise ValueError(f"{home / 'makefile'} states no version.")


def _has_make(driver: int) -> bool:
    """Say whether this major version of cmdstanpy will find the ``make`` that it runs."""
    windows = platform.system() == "Windows"
    names = ["mingw32-make"] * windows + ["make"] * (driver > 1 or not windows)
    names = [os.environ["MAKE"]] if os.environ.get("MAKE") else names
    if windows and not any(map(shutil.which, names)):
        import cmdstanpy.utils

        with contextlib.suppress(ValueError), cmdstanpy.disable_logging():
            cmdstanpy.utils.cxx_toolchain_path()  # Puts cmdstanpy's own RTools on the PATH.
    return any(map(shutil.which, names))


def _why_unusable() -> str | None:
    # cmdstanpy looks in these two places only; testing them first saves importing it.
    if "CMDSTAN" not in os.environ and not (Path.home() / ".cmdstan").is_dir():
        return "CmdStan is not installed."
    try:
        home = _home()
        release = _release(home)
        found = tuple(int(part) for part in release.split(".")[:2])
    except (ImportError, OSError, ValueError) as error:
        return f"CmdStan is not usable: {error}"
    driver = min(int(version("cmdstanpy").split(".")[0]), 2)
    oldest = _OLDEST_FOR_CMDSTANPY[driver]
    if found < oldest:
        least = ".".join(map(str, oldest))
        return f"CmdStan {release} is too old: with cmdstanpy {driver} it must be {least} or later."
    if not (home / "src" / "cmdstan" / "main.cpp").is_file():
        return f"The CmdStan in {home} has no source files, so it cannot compile programs."
    if not _has_make(driver):
        return "CmdStan needs `make`, which is not on the PATH."
    if "CXX" not in os.environ and not any(map(shutil.which, ("g++", "clang++", "c++"))):
        return "CmdStan needs a C++ compiler, and none is on the PATH."
    return None
