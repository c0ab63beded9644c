"""Whole commands, from a cold start to the report, beside an earlier commit in the same run."""

import compileall
import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import click
import numpy as np
import pandas as pd

from benchmarks import harness

ROOT = Path(__file__).resolve().parents[1]
BASELINE = "5f59011"
_KINDS = {"check": 0.5, "maintenance": 0.25, "replacement": 0.17, "failure": 0.08}
_DOES_NOT_CONVERGE, _REFUSES = 3, 2


def synthetic_log(ships: int, components: int, events: int) -> pd.DataFrame:
    """Return a log in which ships differ in age and rate, and a few components take most jobs."""
    rng = np.random.default_rng(0)
    ends = rng.uniform(10_000, 50_000, ships).round()
    shapes = rng.lognormal(0.1, 0.2, components)

    def pick(weights: np.ndarray) -> np.ndarray:
        """Draw by weight, and each at least once."""
        rest = rng.choice(len(weights), events - len(weights), p=weights / weights.sum())
        return rng.permutation([*range(len(weights)), *rest])

    ship, part = pick(ends * rng.lognormal(0, 0.5, ships)), pick(rng.lognormal(0, 1, components))
    jobs = {
        "ship": [f"ship {n}" for n in ship],
        "hours": (1 + (ends[ship] - 1) * rng.random(events) ** (1 / shapes[part])).round(4),
        "event": rng.choice(list(_KINDS), events, p=list(_KINDS.values())),
        "component": [f"part {n}" for n in part],
    }
    closing = {"ship": [f"ship {n}" for n in range(ships)], "hours": ends, "event": "end"}
    log = pd.concat([pd.DataFrame(jobs), pd.DataFrame(closing)]).sort_values(["ship", "hours"])
    return log if components > 1 else log.drop(columns="component")


def _synthetic(ships: int, components: int, events: int, folder: Path, share: float) -> Path:
    sizes = [max(min(size, 2), round(size * share)) for size in (ships, components)]
    path = folder / "synthetic.csv"
    synthetic_log(*sizes, max(round(events * share**2), 4 * max(sizes))).to_csv(path, index=False)
    return path


def _real(name: str, folder: Path, share: float) -> Path | None:
    data = harness.reference_data()
    return data and data / name


def _shipped(name: str, folder: Path, share: float) -> Path:
    return ROOT / "configs" / "data" / f"synthetic-{name}.csv"


@dataclass(frozen=True)
class Case:
    """A command, and what finds or writes its log."""

    log: Callable[[Path, float], Path | None]
    words: str
    turns: int = 1


_shipped_fleet = partial(_shipped, "fleet-log")
CASES = {
    "work-orders": Case(partial(_shipped, "work-orders"), "nhpp", 3),
    "halfbeak": Case(partial(_real, "halfbeak.csv"), "nhpp", 5),
    "halfbeak-no-figures": Case(partial(_real, "halfbeak.csv"), "nhpp --no-figures", 5),
    "fleet-nhpp": Case(_shipped_fleet, "nhpp", 3),
    "fleet-autonomy": Case(_shipped_fleet, "autonomy", 3),
    "fleet-autonomy-no-figures": Case(_shipped_fleet, "autonomy --no-figures", 3),
    "38-ships": Case(partial(_synthetic, 38, 44, 900), "nhpp --no-figures"),
    "38-ships-autonomy": Case(partial(_synthetic, 38, 44, 900), "autonomy --no-figures"),
    "lanl20-parts": Case(partial(_real, "parts/lanl20_parts.csv"), "nhpp --time-unit hours"),
    "100000-jobs": Case(partial(_synthetic, 20, 500, 100_000), "autonomy"),
    "million-events": Case(partial(_synthetic, 1, 1, 1_000_000), "nhpp"),
    "1000-units": Case(partial(_synthetic, 1000, 1, 100_000), "nhpp"),
}


def check_out(commit: str, folder: Path) -> Path | None:
    """Write a commit of this repository to a folder, or print why there is no comparison."""
    done = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=False)
    if done.returncode:
        print(f"No comparison: this clone lacks commit {commit}.")
        return None
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def measure(
    case: Case, log: Path, trees: dict[str, Path], turns: int, limit: int
) -> dict[str, float]:
    """Return each tree's median cost. The trees take turns, since a machine's speed drifts."""
    rows = []
    for _ in range(turns):
        for prefix, tree in trees.items():
            with tempfile.TemporaryDirectory() as scratch:
                # `python -m` looks in its working folder first, so each tree runs its own code.
                command = [sys.executable, "-m", "shipstan", *case.words.split(), log]
                cost = harness.run_command(
                    [*command, "--engine", "embedded", "--out", Path(scratch) / "out"],
                    cwd=tree,
                    accept=(0, _DOES_NOT_CONVERGE, harness.KILLED, *([_REFUSES] if prefix else [])),
                    limit=limit,
                )
            found = {"status": cost.status} if cost.status == _REFUSES else vars(cost)
            rows.append({prefix + name: value for name, value in found.items()})
    row = pd.DataFrame(rows).median().to_dict()
    for name in ("cpu_seconds", "seconds", "megabytes"):
        row[f"{name}_ratio"] = row[name] / row.get(f"old_{name}", np.nan)
    return row


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--baseline", default=BASELINE, show_default=True, help="A commit, or `none`.")
@click.option("--turns", type=click.IntRange(min=1), help="Runs of each case.  [default: its own]")
@click.option(
    "--limit",
    type=click.IntRange(min=1),
    default=900,
    show_default=True,
    help="Seconds of wall time after which a command is killed.",
)
@click.option(
    "--share",
    type=click.FloatRange(0, 1, min_open=True),
    default=1.0,
    help="Shrink synthetic logs to this share of their ships and components, for a trial.",
)
def main(
    names: tuple[str, ...], baseline: str, turns: int | None, limit: int, share: float
) -> None:
    """Measure the named cases, or all.

    Status 3 is a fit that did not converge, 2 a refusal and -9 a command that was killed. Where the
    baseline was killed, the true ratios of time are lower than those shown.
    """
    rows = []
    with tempfile.TemporaryDirectory() as name:
        scratch, trees = Path(name), {"": ROOT}
        if baseline != "none" and (old := check_out(baseline, scratch / "baseline")):
            trees["old_"] = old
        for tree in trees.values():
            compileall.compile_dir(tree / "shipstan", quiet=1)
        for label in names or CASES:
            case = CASES[label]
            if log := case.log(scratch, share):
                print(f"Measuring {label}", file=sys.stderr, flush=True)
                found = measure(case, log, trees, turns or case.turns, limit)
                rows.append({"case": label, **found})
    harness.publish("commands" if share == 1 else "commands-trial", rows)


if __name__ == "__main__":
    main()
