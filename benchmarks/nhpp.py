"""The NHPP beside the papers' formulation in JAGS and beside surpyval, and how it scales."""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import harness
from calibration.synthetic_logs import power_law_ages
from shipstan import shipped
from shipstan.autonomy import counted_kinds
from shipstan.data.logs.events import LogOptions, read_log
from shipstan.engine import Program, Sampler
from shipstan.engine.embedded import build
from shipstan.forecast.records import Records
from shipstan.nhpp import priors
from shipstan.nhpp.model.fitting import Plan, fit_records, stan_inputs

RORO = shipped.CONFIGS / "data" / "roro-reconstructed.csv"
DRAWS, REPEATS = 10_000, 3

# Each event contributes its log rate and an equal share of the expected count, through an
# observed zero whose Poisson mean is a constant less that contribution.
ZEROS_TRICK = """
model {
  for (event in 1:events) {
    share[event] <- log(shape) - shape * log(scale) + (shape - 1) * log(age[event])
                    - pow(age[events] / scale, shape) / events
    zeros[event] ~ dpois(1000 - share[event])
  }
  shape ~ dgamma(0.0001, 0.0001)
  scale ~ dgamma(0.0001, 0.0001)
}
"""
OURS = """
import shipstan
print(shipstan.nhpp.fit({path!r}).parameters)
"""
THEIRS = """
import pandas
from surpyval.recurrent import CrowAMSAA
log = pandas.read_csv({path!r}).query("event != 'Start'")
print(CrowAMSAA.fit_bayes(log.hours.to_numpy(), c=(log.event == "End").to_numpy(int)).summary())
"""


def records_of(source: Path | pd.DataFrame) -> Records:
    return Records.of_log(read_log(source, LogOptions()))


def longer_log(times: int) -> pd.DataFrame:
    """Return the synthetic RoRo log repeated end to end."""
    log = pd.read_csv(RORO)
    return pd.concat(log.assign(weeks=log["weeks"] + n * log["weeks"].max()) for n in range(times))


def against_jags(degree: str, size: int) -> dict:
    records = records_of(longer_log(size)).of_kinds(counted_kinds(degree)).until_last_event()
    plan, ours = Plan(shape_prior=priors.PAPER, scale_prior=priors.PAPER), []
    for seed in range(REPEATS):
        start = time.perf_counter()
        posterior = fit_records(records, plan, Sampler(draws=DRAWS, seed=seed, engine="embedded"))
        seconds = time.perf_counter() - start
        ours.append(harness.worst_ess(posterior.draws) / seconds)
    ages = records.events["time"].to_numpy()
    data = {"events": len(ages), "age": ages, "zeros": np.zeros(len(ages))}
    inits = [{"shape": s, "scale": ages[-1] / len(ages) ** (1 / s)} for s in (0.8, 1, 1.2, 1.5)]
    draws, cost = harness.run_jags(ZEROS_TRICK, data, ["shape", "scale"], inits, draws=DRAWS)
    theirs = harness.worst_ess(draws) / cost.seconds
    return {
        "degree": degree,
        "events": len(ages),
        "shape": posterior["shape"].mean(),
        "jags_shape": draws["shape"].mean(),
        "ess_per_s": np.median(ours),
        "jags_ess_per_s": theirs,
        "ratio": np.median(ours) / theirs,
        "jags_seconds": cost.seconds,
        "jags_megabytes": cost.megabytes,
    }


def fleet_log(units: int, events_each: int) -> pd.DataFrame:
    rng, tables = np.random.default_rng(0), []
    for unit in range(units):
        count = events_each * (rng.lognormal(-0.125, 0.5) if units > 1 else 1)
        ages = power_law_ages(1.5, 2e4 * count ** (-1 / 1.5), 0, 2e4, rng)
        events = ["repair"] * len(ages) + ["end"]
        tables.append(pd.DataFrame({"unit": f"u{unit}", "hours": [*ages, 2e4], "event": events}))
    return pd.concat(tables)


def scaling(units: int, events_each: int) -> dict:
    log = fleet_log(units, events_each)
    plan = Plan(pooling="partial" if units > 1 else "complete")
    name, data = stan_inputs(records_of(log), plan)
    gradient = harness.gradient_seconds(build(Program.named(name), data))
    return {"units": units, "events": len(log) - units, "gradient_microseconds": 1e6 * gradient}


def cold_start(path: Path) -> list[dict]:
    scripts = {"shipstan": OURS, "surpyval": THEIRS}
    runs = [
        {
            "tool": tool,
            **vars(harness.run_command([sys.executable, "-c", s.format(path=str(path))])),
        }
        for _ in range(7)
        for tool, s in scripts.items()
    ]
    table = pd.DataFrame(runs).groupby("tool").median()
    table["time_ratio"] = table["seconds"] / table["seconds"]["surpyval"]
    return table.reset_index().to_dict("records")


def main() -> None:
    if folder := harness.reference_data():
        harness.publish("nhpp-cold-start", cold_start(folder / "halfbeak.csv"))
    sizes = ((1, 100), (1, 1_000_000), (10, 100), (100, 100), (1000, 100))
    harness.publish("nhpp-scaling", [scaling(*size) for size in sizes])
    if harness.has_jags():
        os.environ["SHIPSTAN_CORES"] = "1"
        rows = [against_jags(f"AD{n}", size) for size in (1, 10) for n in range(1, 5)]
        harness.publish("nhpp-jags", rows)


if __name__ == "__main__":
    main()
