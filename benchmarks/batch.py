"""Batches: the gain from a second core, memory from 20 to 200 fits, and an unchanged rerun."""

import json
import os
import shutil
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.harness import publish, run_command

SMALL, LARGE = 20, 200
#: A virtual machine's speed drifts from minute to minute, so two cores and one take turns.
TURNS = 3


def write_study(folder: Path, fits: int) -> Path:
    """Write a sweep over synthetic logs, each of 30 events on one ship."""
    rng = np.random.default_rng(1)
    logs = folder / f"logs-{fits}"
    logs.mkdir()
    for number in range(fits):
        rows = [f"{age:.1f},failure" for age in np.sort(10_000 * rng.random(30) ** 0.6)]
        (logs / f"{number:03}.csv").write_text("\n".join(["hours,event", *rows, "10000,end"]))
    study = folder / f"fits-{fits}.yaml"
    sweep = {"data": [f"{logs.name}/*.csv"]}
    study.write_text(json.dumps({"analysis": "nhpp", "sweep": sweep, "figures": False}))
    return study


def measure(study: Path, cores: int, *, rerun: bool = False) -> dict[str, Any]:
    """Run a batch confined to some cores, and watch the memory of all its processes."""
    out = study.parent / f"out-{cores}"
    if not rerun:
        shutil.rmtree(out, ignore_errors=True)
    command = [sys.executable, "-m", "shipstan", "run", study, "--out", out, "--jobs", str(cores)]
    if shutil.which("taskset"):
        allowed = sorted(os.sched_getaffinity(0))[:cores]
        command = ["taskset", "--cpu-list", ",".join(map(str, allowed)), *command]
    totals, stop = [0], threading.Event()
    watcher = threading.Thread(target=_watch, args=(totals, stop))
    written = _written(out / study.stem)
    watcher.start()
    try:
        cost = run_command(command, accept=(0, 3))
    finally:
        stop.set()
        watcher.join()
    now = _written(out / study.stem)
    return {
        "batch": "unchanged rerun" if rerun else "new",
        "fits": len(now),
        "cores": cores,
        "sampled": len(now - written),
        "seconds": cost.seconds,
        "peak_mb_all_processes": max(totals) / 2**20,
        "peak_mb_largest_process": cost.megabytes,
    }


def _written(batch: Path) -> set[tuple[Path, int]]:
    return {(path, path.stat().st_mtime_ns) for path in batch.glob("*/draws.nc")}


def _watch(totals: list[int], stop: threading.Event) -> None:
    while not stop.wait(0.25):
        try:
            children = psutil.Process().children(recursive=True)
            totals.append(sum(child.memory_info().rss for child in children))
        except psutil.NoSuchProcess:
            continue


def _tables(out: Path) -> dict[Path, bytes]:
    return {path.relative_to(out): path.read_bytes() for path in out.rglob("*.csv")}


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        few, many = write_study(folder, SMALL), write_study(folder, LARGE)
        small = measure(few, 2)
        pairs = [(measure(many, 2), measure(many, 1)) for _ in range(TURNS)]
        rerun = measure(many, 2, rerun=True)
        same = _tables(folder / "out-1" / many.stem) == _tables(folder / "out-2" / many.stem)
    gains = [one["seconds"] / two["seconds"] for two, one in pairs]
    memory = "peak_mb_all_processes"
    peak = max(two[memory] for two, _ in pairs)
    publish("batch", [small, *(row for pair in pairs for row in pair), rerun])
    publish(
        "batch-ratios",
        [
            {
                "speed_up_on_two_cores": np.median(gains),
                "least": min(gains),
                "most": max(gains),
                f"memory_{LARGE}_over_{SMALL}": peak / small[memory],
                "tables_identical": same,
            }
        ],
    )


if __name__ == "__main__":
    main()
