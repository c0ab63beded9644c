"""Are the repair times calibrated, and do missions given 90% succeed that often?"""

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from calibration.harness import Case, Replicate, repeat, seed_from
from calibration.plant_simulation import lifetimes, names, random_plant, with_rates
from shipstan import ConvergenceWarning, plant
from shipstan.data.logs.events import read_log
from shipstan.data.logs.options import LogOptions
from shipstan.engine import Sampler, Tuning, sample
from shipstan.plant.model import repairs

FLEETS, MISSIONS = 12, 20_000
#: In its row, a success is a ship whose true chance for that time is at least 90%.
_PROVEN = "the time proven at 95%"
#: Real logs with downtime, and the unit of each.
REAL_LOGS = {"gpu_servers": "days", "lanl20_parts": "hours"}
PLANT = {
    "needs": [
        "Engine",
        {"at_least": 2, "of": ["DG1", "DG2", "DG3"], "common_cause": 0.05},
        {"standby": ["Pump 1", "Pump 2"], "start_chance": 0.9, "common_cause": 0.05},
        {
            "at_least": 1,
            "of": [{"needs": ["Filter 1", "Heater"]}, {"needs": ["Filter 2", "Heater"]}],
            "common_cause": 0,
        },
    ]
}
#: Each kind of machine: its members, its typical MTBF, and the share of the time that each runs.
KINDS = [
    (["Engine"], 15_000, 1),
    (["DG1", "DG2", "DG3"], 3_000, 1),
    (["Pump 1", "Pump 2"], 2_500, 0.5),
    (["Filter 1", "Filter 2"], 4_000, 1),
    (["Heater"], 20_000, 1),
]
#: Planned jobs, which the fit must recognise: the kind and interval on each machine.
JOBS = {"DG1": ("service", 900), "Pump 1": ("inspection", 600), "Engine": ("service", 2_500)}


def _repair_times(censored: bool, rng: np.random.Generator) -> Replicate:
    """Four components with 0 to 40 jobs. About half the jobs are watched only for a time."""
    truth = {
        "typical_log_median": rng.normal(np.log(10), 2),
        "typical_log_spread": rng.normal(0, 0.5),
        "log_median_sd": abs(rng.normal()),
        "log_spread_sd": abs(rng.normal(0, 0.4)),
    }
    each = {
        name: rng.normal(truth[f"typical_{name}"], truth[f"{name}_sd"], 4)
        for name in ("log_median", "log_spread")
    }
    number = np.repeat(range(4), [0, 2, 8, 40])
    log_time = rng.normal(each["log_median"][number], np.exp(each["log_spread"][number]))
    watched = np.where(rng.random(50) < 0.5, np.inf, rng.normal(np.log(10), 2, 50))
    data = repairs.stan_data(
        4, number, np.minimum(log_time, watched), (log_time > watched) & censored
    )
    sampler = Sampler(seed=seed_from(rng), chains=1, draws=400)
    fit = sample("plant_repair", data, sampler, tuning=Tuning(warmup=300, adapt_delta=0.95))
    return Replicate(
        truth | {f"{name}[{c}]": each[name][c] for name in each for c in range(4)},
        {name: fit[name] for name in truth}
        | {f"{name}[{c}]": fit[name][:, c] for name in each for c in range(4)},
        fit,
    )


def held_out_repairs(path: Path) -> dict[str, float]:
    """Fit the repairs in the first 60% of a log's failures, and place the later ones in it."""
    log = read_log(path, LogOptions.parse({"time_unit": REAL_LOGS[path.stem]}))
    events = log.events[log.events["downtime"] > 0]
    cut = events["time"].quantile(0.6)
    early, later = events[events["time"] <= cut], events[events["time"] > cut]
    so_far = cut - early["time"]
    early = early.assign(
        downtime=early["downtime"].clip(upper=so_far), still_open=early["downtime"] > so_far
    )
    components = sorted(set(events["component"]))
    fit = repairs.fit(early[so_far > 0], components, log.time_unit.hours or 1, Sampler())
    later = later[~later["still_open"]]
    at = pd.Index(components).get_indexer(later["component"])
    median, spread = fit["repair_median"][:, at], fit["repair_spread"][:, at]
    place = ndtr(np.log(later["downtime"].to_numpy() / median) / spread).mean(axis=0)
    return (
        {"fitted": len(early), "held_out": len(later), "divergences": fit.stats["diverging"].sum()}
        | {f"within_{width}": np.mean(abs(place - 0.5) < width / 200) for width in (50, 80, 95)}
        | {f"above_{level}": np.mean(place > level / 100) for level in (95, 99)}
    )


def real_repair_times() -> pd.DataFrame:
    """Check the predictive intervals on the real logs under SHIPSTAN_REFERENCE_DATA."""
    folder = os.environ.get("SHIPSTAN_REFERENCE_DATA")
    names = REAL_LOGS if folder else ()
    return pd.DataFrame(
        {"log": name} | held_out_repairs(Path(folder or "", "parts", f"{name}.csv"))
        for name in names
    )


CASES = [
    Case("plant repair times", partial(_repair_times, True), 200),
    Case(
        "plant repair times, open jobs taken as finished",
        partial(_repair_times, False),
        100,
        wrong=True,
    ),
]


def _fleet(rng: np.random.Generator) -> list[dict]:
    """Fit one fleet, and sail each ship's true plant for as long as the fit trusts it."""
    ends = {f"ship {n}": round(rng.uniform(8_000, 25_000)) for n in range(5)}
    typical = [rng.lognormal(-np.log(mtbf), 0.5) for _, mtbf, _ in KINDS]
    rates, rows, equipment = {}, [], {}
    for ship, end in ends.items():
        pace = rng.lognormal(0, 0.25)
        for (machines, _, ran), rate in zip(KINDS, typical, strict=True):
            for name in machines:
                rates[ship, name] = pace * rate
                equipment[name] = {"ran": ran, "like": None if name == machines[0] else machines[0]}
                ages = rng.uniform(0, end, rng.poisson(pace * rate * ran * end))
                rows += [(ship, age, "failure", name) for age in ages]
        for name, (kind, step) in JOBS.items():
            rows += [(ship, age, kind, name) for age in range(step, end, step)]
        rows.append((ship, end, "end", ""))
    for (name, *_), mtbf, _ in (KINDS[0], KINDS[-1]):  # These may never fail in the log.
        equipment[name] |= {"mtbf": f"{mtbf}h", "factor": 3, "logged": True}
    log = pd.DataFrame(rows, columns=["ship", "hours", "event", "component"])
    log = log.sort_values(["ship", "hours"])
    settings = {"seed": seed_from(rng), "chains": 1, "draws": 300, "warmup": 200, "interval": 0.9}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        fit = plant.fit(PLANT | {"equipment": equipment}, log, recorded="all", **settings)
    found = []
    for row in fit.mission.query("age > 0 and group in ('AD1', 'AD4')").itertuples():
        waits = {name: step - (row.age - 1) % step - 1 for name, (_, step) in JOBS.items()}
        due = waits if row.group == "AD4" else {}
        true = {name: rates[row.unit, name] for name in names(PLANT)}
        lasted = lifetimes(PLANT, true, MISSIONS, rng, due=due)
        # A trusted time that a job cuts short has more than 90%, and is no test of it.
        cut = any(abs(row.trusted_time - wait) < 1e-6 for wait in due.values())
        outcomes = {
            "its trusted time": (0.9, np.nan if cut else np.mean(lasted >= row.trusted_time)),
            "500 hours": (row.chance, np.mean(lasted >= 500)),
            _PROVEN: (0.95, np.nan if cut else float(np.mean(lasted >= row.time_lower) >= 0.9)),
        }
        found += [
            {"degree": row.group, "mission": name, "given": given, "succeeded": succeeded}
            for name, (given, succeeded) in outcomes.items()
        ]
    return found


def missions_on_simulated_fleets() -> pd.DataFrame:
    """Set the chance given against the share that succeed. The error is between whole fleets."""
    fleets = enumerate(repeat(_fleet, "plant fleets", FLEETS))
    rows = pd.concat(pd.DataFrame(found).assign(fleet=n) for n, found in fleets).dropna()
    rows["surplus"] = rows["succeeded"] - rows["given"]
    table = rows.groupby(["degree", "mission"]).agg(
        ships=("given", "size"), given=("given", "mean"), succeeded=("succeeded", "mean")
    )
    by_fleet = rows.groupby(["degree", "mission", "fleet"])["surplus"].mean()
    table["error"] = by_fleet.groupby(["degree", "mission"]).sem()
    surplus = table["succeeded"] - table["given"]
    surplus = surplus.clip(upper=np.where(table.index.get_level_values(1) == _PROVEN, 0, 1))
    return table.assign(as_expected=surplus.abs() < 0.02 + 2 * table["error"]).reset_index()


def _against_simulation(shared: int, rng: np.random.Generator) -> float:
    values = random_plant(rng, shared=shared, standbys=True)
    rates = {name: rng.uniform(0.02, 0.5) for name in dict.fromkeys(names(values))}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        found = plant.fit(with_rates(values, rates, {}), mission=1, chains=1, draws=20).chances()
    return float(found[0] - np.mean(lifetimes(values, rates, 400_000, rng) >= 1))


def random_plants() -> pd.DataFrame:
    """Compare nested plants with 400,000 missions each. The two errors come to about 0.001."""
    rows = []
    for shared in (0, 3):
        gaps = np.array(list(repeat(partial(_against_simulation, shared), f"plants {shared}", 100)))
        rows.append(
            {"shared_machines": shared, "plants": len(gaps), "mean_gap": gaps.mean()}
            | {"lowest": gaps.min(), "highest": gaps.max(), "as_expected": abs(gaps).max() < 0.004}
        )
    return pd.DataFrame(rows)


CHECKS = [real_repair_times, random_plants, missions_on_simulated_fleets]
