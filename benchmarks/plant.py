"""The cost of a plant's exact chance and of its simulated voyages, beside RePyability."""

import tempfile
import time
from math import exp, expm1, gamma
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import publish, run_shipstan
from shipstan import plant
from shipstan.data.files.yaml_files import as_yaml
from shipstan.plant.layout.items import in_series, modules
from shipstan.plant.layout.reading import PlantFile
from shipstan.plant.measures import diagram
from shipstan.plant.model import simulation

DRAWS, PEER_DRAWS, MISSION = 4000, 2, 500.0
#: For voyages: the shape and scale of a life, and the median and spread of a repair time.
LIFE, REPAIR = (2.0, 450.0), (13.0, 1.2)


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
    start, chances = time.process_time(), 1.0
    for part in modules(in_series(PlantFile(values, "plant", share).plants)):
        chances *= diagram.chances(
            part, MISSION, lambda m, times: rates[m.name][:, None] * times, lambda _: np.inf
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


def our_voyages(blocks: int) -> tuple[float, float]:
    """Return the availability of some 2-of-3 groups with one crew, and the voyages a CPU second."""
    repair = REPAIR[0] * exp(REPAIR[1] ** 2 / 2)
    entry = {"mtbf": LIFE[1] * gamma(1 + 1 / LIFE[0]), "shape": LIFE[0], "repair": repair}
    entry["repair_sd"] = repair * expm1(REPAIR[1] ** 2) ** 0.5
    names = [f"M{n}" for n in range(3 * blocks)]
    needs = [{"at_least": 2, "of": names[at : at + 3]} for at in range(0, len(names), 3)]
    values = {"needs": needs, "equipment": dict.fromkeys(names, entry), "common_cause": 0}
    voyage = plant.fit(values, mission=MISSION, crew=1)._fleet.judged[0]
    given = voyage.rates, voyage.plant, voyage.effort
    paths, start = simulation.first_losses(*given, MISSION).paths_in_draw, time.process_time()
    downtime = simulation.totals(*given)["downtime", -1].item()
    return 1 - downtime / MISSION, paths / (time.process_time() - start)


def peer_voyages(blocks: int, paths: int) -> tuple[float, float]:
    """Return the same from RePyability."""
    from repyability import PerfectReliability, RepairableRBD
    from surpyval import LogNormal, Weibull

    machine = {
        "reliability": Weibull.from_params(LIFE[::-1]),
        "repairability": LogNormal.from_params([np.log(REPAIR[0]), REPAIR[1]]),
    }
    names = {f"M{n}": n // 3 for n in range(3 * blocks)}
    edges = [edge for name, at in names.items() for edge in ((at, name), (name, at + 1))]
    nodes = dict.fromkeys(names, machine) | dict.fromkeys(range(1, blocks), PerfectReliability)
    diagram = RepairableRBD(edges, nodes, k=dict.fromkeys(range(1, blocks + 1), 2), repair_crews=1)
    start = time.process_time()
    found = diagram.availability(MISSION, mc_samples=paths, seed=1)
    return found.sample_mean_availability, paths / (time.process_time() - start)


def main() -> None:
    rng = np.random.default_rng(1)
    names = [*(f"M{n}" for n in range(800)), "Board 0", "Board 1", "Board 2"]
    rates = {name: rng.lognormal(np.log(2e-5), 0.6, DRAWS) for name in names}
    rows = []
    for machines, boards in ((50, 0), (100, 0), (200, 0), (400, 0), (800, 0), (200, 3)):
        seconds = ours(plant_of(machines, boards), rates, 0.05)[1]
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

    rows = []
    for blocks in (1, 4):
        (found, speed), (theirs, their_speed) = (
            our_voyages(blocks),
            peer_voyages(blocks, 10_000),
        )
        rows.append(
            {"machines": 3 * blocks, "availability": found, "repyability": theirs}
            | {"voyages_a_second": speed, "repyability_a_second": their_speed}
            | {"times_faster": speed / their_speed}
        )
    publish("plant-voyages", rows)

    rows = []
    for mtbf, crew in (("50000h", 0), ("50000h", 3), ("4000h", 3)):
        entry = {"mtbf": mtbf, "factor": 3} | ({"repair": "12h"} if crew else {})
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch) / "plant.yaml"
            equipment = {name: dict(entry) for name in used}
            file.write_text(as_yaml(values | {"equipment": equipment, "crew": crew}))
            rows.append(
                {"machines": 200, "mtbf": mtbf, "crew": crew, **vars(run_shipstan("plant", file))}
            )
    publish("plant-command", rows)


if __name__ == "__main__":
    main()
