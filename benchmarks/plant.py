"""The cost of a plant's chance in 4,000 draws, by its size and beside RePyability."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.harness import publish, run_shipstan
from shipstan.plant.layout.items import modules
from shipstan.plant.layout.reading import read_layout
from shipstan.plant.measures.diagram import Diagram

DRAWS, PEER_DRAWS, MISSION = 4000, 2, 500.0


def plant_of(machines: int, boards: int = 0) -> dict[str, Any]:
    """Return blocks of ten: two needed, 2 of 3, 1 of 3 and a standby pair.

    With ``boards``, each of the 2 of 3 also needs a switchboard that all the blocks share.
    """
    needs: list[Any] = []
    for first in range(0, machines, 10):
        m = [f"M{first + n}" for n in range(10)]
        fed = [{"needs": [m[2 + n], f"Board {n % boards}"]} for n in range(3)] if boards else m[2:5]
        needs += [*m[:2], {"at_least": 2, "of": fed}, {"at_least": 1, "of": m[5:8]}]
        needs.append({"standby": m[8:], "start_chance": 0.95})
    return {"needs": needs}


def ours(values: dict[str, Any], rates: dict[str, np.ndarray], share: float) -> tuple[Any, float]:
    """Return each draw's chance, and the CPU time from the plant file's values."""
    Diagram.of.cache_clear()
    start, chances = time.process_time(), 1.0
    for part in modules(read_layout(values, "plant", share).plant):
        chances *= Diagram.of(part).chances(
            MISSION, lambda machine, times: rates[machine.name][:, None] * times, lambda _: np.inf
        )
    return chances, time.process_time() - start


def peer(values: dict[str, Any], rates: dict[str, np.ndarray]) -> tuple[list[float], float]:
    """Return RePyability's chance in the first draws, and its CPU time for each."""
    from repyability import NonRepairableRBD, PerfectReliability, StandbyModel
    from surpyval import Exponential

    start, chances = time.process_time(), []
    for draw in range(PEER_DRAWS):
        life = {name: Exponential.from_params([rate[draw]]) for name, rate in rates.items()}
        edges, nodes, k = [], {}, {}
        for at, item in enumerate(values["needs"], 1):
            if isinstance(item, dict) and "of" in item:
                edges += [edge for name in item["of"] for edge in ((at - 1, name), (name, at))]
                nodes |= {name: life[name] for name in item["of"]} | {at: PerfectReliability}
                k[at] = item["at_least"]
                continue
            edges.append((at - 1, at))
            if isinstance(item, str):
                nodes[at] = life[item]
            else:
                pair = [life[name] for name in item["standby"]]
                nodes[at] = StandbyModel(pair, switching_probability=item["start_chance"])
        diagram = NonRepairableRBD([*edges, (at, "out")], nodes, k=k)
        chances.append(float(np.ravel(diagram.sf(MISSION))[0]))
    return chances, (time.process_time() - start) / PEER_DRAWS


def main() -> None:
    rng = np.random.default_rng(1)
    names = [*(f"M{n}" for n in range(800)), "Board 0", "Board 1", "Board 2"]
    rates = {name: rng.lognormal(np.log(2e-5), 0.6, DRAWS) for name in names}
    rows = []
    for machines, boards in ((50, 0), (100, 0), (200, 0), (400, 0), (800, 0), (200, 3)):
        seconds = min(ours(plant_of(machines, boards), rates, 0.05)[1] for _ in range(3))
        rows.append(
            {"machines": machines, "shared": boards, "cpu_seconds": seconds}
            | {"ms_per_machine": 1000 * seconds / machines}
        )
    publish("plant-size", rows)

    values, used = plant_of(200), {name: rates[name] for name in names[:200]}
    (chances, seconds), (theirs, each) = ours(values, used, 0), peer(values, used)
    gap = np.abs(chances[:PEER_DRAWS] - theirs).max()
    row = {"cpu_seconds": seconds, "repyability_seconds_per_draw": each, "largest_gap": gap}
    publish("plant-peer", [row | {"times_faster": each * DRAWS / seconds}])

    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "plant.yaml"
        equipment = {name: {"mtbf": "50000h", "factor": 3} for name in used}
        file.write_text(yaml.safe_dump(values | {"equipment": equipment}))
        publish("plant-command", [{"machines": 200, **vars(run_shipstan("plant", file))}])


if __name__ == "__main__":
    main()
