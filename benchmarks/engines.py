"""Shipped studies on CmdStan, at its default optimisation, beside the embedded engine."""

import os
import tempfile

import numpy as np

from benchmarks import harness
from shipstan import shipped
from shipstan.engine import choose_engine

STUDIES = ("roro-autonomy", "fleet-nhpp", "engine-room", "fleet-days", "fleet-spline")
TURNS = 3


def cpu_seconds(study: str, engine: str) -> float:
    path = shipped.CONFIGS / f"{study}.yaml"
    return harness.run_shipstan("run", path, "--no-figures", "--engine", engine).cpu_seconds


def measure(study: str) -> dict:
    """Return the CPU seconds of whole commands. Only the first compiles, into an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        os.environ["SHIPSTAN_CACHE"] = cache
        first = cpu_seconds(study, "cmdstan")
        turns = [
            [cpu_seconds(study, name) for name in ("cmdstan", "embedded")] for _ in range(TURNS)
        ]
    cmdstan, embedded = np.median(turns, axis=0)
    return {
        "study": study,
        "compiling": first - cmdstan,
        "cmdstan": cmdstan,
        "embedded": embedded,
        "ratio": cmdstan / embedded,
    }


def main() -> None:
    print(choose_engine("cmdstan").versions() | choose_engine("embedded").versions())
    harness.publish("engines", [measure(study) for study in STUDIES])


if __name__ == "__main__":
    main()
