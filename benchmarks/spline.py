"""The spline against its centred formulation, and how it scales with ten times the ships.

Both run on the embedded engine for 4 chains of 1,000 draws, and are compared by CPU time. Each has
its default warm-up: Stan's 1,000 steps for the centred program, and shipstan's 300. shipstan's
time includes its transform and pre-fit, and drawing every type's and ship's curve.
"""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import harness
from calibration import synthetic_fleet
from shipstan.data.ages.table import read_ages
from shipstan.engine import Posterior, Program, Sampler, sample
from shipstan.engine.embedded import build
from shipstan.spline import Options
from shipstan.spline.model import counts, gaussian
from shipstan.spline.model.fitted import sample_model
from shipstan.spline.model.fleet import Fleet

CENTRED = Program("spline_centred", (Path(__file__).parent / "spline_centred.stan").read_text())
SCALES = ("noise_sd", "ship_level_sd", "ship_shape_sd", "type_level_sd", "type_shape_sd")
#: The centred program's ESS varies severalfold with the seed, so several are pooled.
_SEEDS = {1: (1, 2, 3, 4, 5), 10: (1,)}
#: The whole commands that are timed. The count model's chains are cut short, to save minutes.
_FLAGS = {"spline_paper": "--prior paper", "spline_counts": "--chains 2 --warmup 150 --draws 250"}


def centred_data(fleet: Fleet) -> dict[str, Any]:
    """Return the centred program's data, with the same transform and pre-fit as shipstan's."""
    scores, basis = fleet.scores, fleet.basis(fleet.ages)
    return {
        "n_records": len(scores),
        "n_ships": len(fleet.ships),
        "n_types": len(fleet.types),
        "n_basis": fleet.basis.size,
        "ship": fleet.record_ship + 1,
        "kind": fleet.ship_type + 1,
        "basis": basis,
        "departure": scores - basis @ gaussian.prefit(fleet.basis, fleet.ages, scores),
    }


def _records() -> tuple[str, pd.DataFrame]:
    folder = os.environ.get("SHIPSTAN_REFERENCE_DATA")
    if not folder:
        print("SHIPSTAN_REFERENCE_DATA is not set, so a synthetic fleet stands in for the navy's.")
        table = synthetic_fleet.fleet(99).drop(columns="running_hours")
        return "synthetic", read_ages(table, Options.parse({})).records
    options = Options.parse({"types": f"{folder}/navy-engine-types.csv"})
    return "navy", read_ages(f"{folder}/navy-failure-counts.csv", options).records


def _enlarged(records: pd.DataFrame, times: int) -> Fleet:
    """Give each ship sisters with the same ages, whose counts are its own with fresh noise."""
    rng = np.random.default_rng(1)
    sisters = [
        records.assign(ship=records["ship"] + f" sister {n}", value=rng.poisson(records["value"]))
        for n in range(1, times)
    ]
    table = pd.concat([records, *sisters])[["type", "ship", "age", "value"]]
    return Fleet.of(read_ages(table, Options.parse({})).records, 5, 3)


def _measure(run: Callable[[Sampler], Posterior], seeds: tuple[int, ...]) -> dict[str, float]:
    rows = []
    for seed in seeds:
        start = time.process_time()
        posterior = run(Sampler.parse({"seed": seed, "engine": "embedded"}))
        seconds = time.process_time() - start
        varying = {k: draws for k, draws in posterior.draws.items() if k != "archetype_weights"}
        rows.append(
            {
                "cpu_seconds": seconds,
                "worst_ess": harness.worst_ess(varying),
                "divergences": posterior.stats["diverging"].sum(),
                **{name: posterior[name].mean() for name in SCALES},
            }
        )
    found = pd.DataFrame(rows).mean().to_dict()
    return {"ess_per_second": found["worst_ess"] / found["cpu_seconds"], **found}


def _against_centred(fleet: Fleet, seeds: tuple[int, ...]) -> list[dict[str, Any]]:
    centred = _measure(partial(sample, CENTRED, centred_data(fleet)), seeds)
    ours = _measure(lambda sampler: sample_model("paper", fleet, sampler).posterior, seeds)
    return [
        {
            "ships": len(fleet.ships),
            "program": name,
            "ratio": found["ess_per_second"] / centred["ess_per_second"],
            **found,
        }
        for name, found in (("centred", centred), ("shipstan", ours))
    ]


def _command(fleet: Fleet, flags: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        path, out = Path(scratch, "fleet.csv"), Path(scratch, "out")
        fleet.records[["type", "ship", "age", "value"]].to_csv(path, index=False)
        words = ["spline", str(path), *flags.split(), "--engine", "embedded", "--out", str(out)]
        cost = harness.run_command([sys.executable, "-m", "shipstan", *words], accept=(0, 3))
        summary = json.loads((out / "summary.json").read_text())
    return {
        "flags": flags,
        "command_seconds": cost.seconds,
        "peak_megabytes": cost.megabytes,
        "worst_ess": summary["diagnostics"]["ess_bulk"],
    }


def _costs(fleet: Fleet) -> list[dict[str, Any]]:
    scores = fleet.scores
    programs = [
        gaussian.prepare(fleet, scores, np.zeros(fleet.basis.size))[:2],
        gaussian.prepare(fleet, scores, None)[:2],
        ("spline_counts", counts.prepare(fleet, counts.overall_rate(fleet))[0]),
    ]
    return [
        {
            "program": name,
            "ships": len(fleet.ships),
            "gradient_microseconds": 1e6
            * harness.gradient_seconds(build(Program.named(name), data)),
            **(_command(fleet, _FLAGS[name]) if name in _FLAGS else {}),
        }
        for name, data in programs
    ]


def main() -> None:
    os.environ["SHIPSTAN_PROGRESS"] = "0"
    label, records = _records()
    fleets = {times: _enlarged(records, times) for times in _SEEDS}
    with threadpool_limits(1):
        speeds = [row for n, fleet in fleets.items() for row in _against_centred(fleet, _SEEDS[n])]
    harness.publish(f"spline-{label}-against-centred", speeds)
    costs = [row for fleet in fleets.values() for row in _costs(fleet)]
    harness.publish(f"spline-{label}-scaling", sorted(costs, key=lambda row: row["program"]))


if __name__ == "__main__":
    main()
