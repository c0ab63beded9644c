"""Measuring tools shared by the benchmarks. Each benchmark module has a ``main()``."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shipstan.engine.diagnostics import mixing

OUT = Path("results/benchmarks")
#: The status of a command that reached its time limit, or that the system killed.
KILLED = -9

# A child's peak memory starts at its parent's, so a small process launches the command.
_LAUNCHER = """
import os, signal, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[2:], stdout=sys.stderr, stdin=subprocess.DEVNULL)
signal.signal(signal.SIGALRM, lambda *_: os.kill(child.pid, signal.SIGKILL))
signal.alarm(int(sys.argv[1]))
_, status, usage = os.wait4(child.pid, 0)
cpu = usage.ru_utime + usage.ru_stime
print(time.perf_counter() - start, cpu, usage.ru_maxrss, os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Cost:
    """Wall time, the peak resident memory of the largest process, CPU time and exit status."""

    seconds: float
    megabytes: float
    cpu_seconds: float
    status: int


def run_command(
    command: Sequence[str | Path],
    *,
    cwd: Path | None = None,
    accept: Sequence[int] = (0,),
    limit: int = 0,
) -> Cost:
    """Run a command from a cold start and measure it. After ``limit`` seconds it is killed."""
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, str(limit), *map(str, command)],
        cwd=cwd,
        capture_output=True,
        text=True,
        check=True,
    )
    seconds, cpu, peak, status = done.stdout.split()
    if int(status) not in accept:
        raise RuntimeError(f"{command} exited with {status}:\n{done.stderr[-2000:]}")
    megabytes = int(peak) / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(float(seconds), megabytes, float(cpu), int(status))


def run_shipstan(*arguments: str | Path) -> Cost:
    """Measure a whole fitting command, which writes to a scratch folder."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "out"
        return run_command([sys.executable, "-m", "shipstan", *arguments, "--out", out])


def worst_ess(draws: Mapping[str, np.ndarray]) -> float:
    """Return the smallest bulk ESS among variables shaped (chain, draw, ...)."""
    return float(min(np.nanmin(mixing(values).ess_bulk) for values in draws.values()))


def gradient_seconds(model: Any, *, seconds: float = 0.5) -> float:
    """Return the time of one gradient of a model from ``shipstan.engine.embedded.build``."""
    point = np.full(model.n_unconstrained, 0.1)
    times = []
    while sum(times) < seconds:
        start = time.perf_counter()
        model.log_prob_grad(point)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def has_jags() -> bool:
    """Say whether JAGS is installed, and print why a comparison is skipped if not."""
    found = shutil.which("jags") is not None
    if not found:
        print("Skipped: JAGS is not installed (on Debian, `apt-get install jags`).")
    return found


def reference_data() -> Path | None:
    """Return the folder of real data sets, or print why a benchmark is skipped."""
    folder = os.environ.get("SHIPSTAN_REFERENCE_DATA")
    if not folder:
        print("Skipped: SHIPSTAN_REFERENCE_DATA does not name the folder of real data sets.")
    return Path(folder).resolve() if folder else None


def run_jags(
    model: str,
    data: Mapping[str, Any],
    monitors: Sequence[str],
    inits: Sequence[Mapping[str, Any]],
    *,
    warmup: int = 1000,
    draws: int = 10_000,
) -> tuple[dict[str, np.ndarray], Cost]:
    """Run a chain for each of ``inits``, in turn on one core; compare with SHIPSTAN_CORES=1.

    The draws are keyed by element, such as "theta[1]", and shaped (chain, draw).
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "model.bug").write_text(model)
        (folder / "data.R").write_text(_r_dump(data))
        script = ['model in "model.bug"', 'data in "data.R"', f"compile, nchains({len(inits)})"]
        for chain, values in enumerate(inits, start=1):
            seeding = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
            (folder / f"init{chain}.R").write_text(_r_dump(values) + seeding)
            script.append(f'parameters in "init{chain}.R", chain({chain})')
        script += ["initialize", f"update {warmup}", *(f"monitor {name}" for name in monitors)]
        script += [f"update {draws}", "coda *", "exit"]
        (folder / "run.jags").write_text("\n".join(script) + "\n")
        cost = run_command(["jags", "run.jags"], cwd=folder)
        chains = np.array(
            [np.loadtxt(folder / f"CODAchain{n + 1}.txt", usecols=1) for n in range(len(inits))]
        )
        index = [line.split() for line in (folder / "CODAindex.txt").read_text().splitlines()]
    return {name: chains[:, int(first) - 1 : int(last)] for name, first, last in index}, cost


def publish(name: str, rows: Sequence[Mapping[str, Any]]) -> None:
    """Print a table, and write it to results/benchmarks/."""
    table = pd.DataFrame(rows)
    OUT.mkdir(parents=True, exist_ok=True)
    table.to_csv(OUT / f"{name}.csv", index=False)
    print(f"\n{name}\n{table.to_string(index=False, float_format='{:.4g}'.format)}", flush=True)


def _r_dump(values: Mapping[str, Any]) -> str:
    lines = []
    for name, value in values.items():
        array = np.asarray(value, dtype=float)
        text = f"c({', '.join(map(repr, array.ravel(order='F').tolist()))})"
        if array.ndim > 1:
            text = f"structure({text}, .Dim = c({', '.join(map(str, array.shape))}))"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)
