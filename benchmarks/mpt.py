"""Process trees against the same trees, priors and posteriors in JAGS, each on one core."""

import os
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import harness
from shipstan import mpt, shipped
from shipstan.engine import Posterior, Sampler
from shipstan.mpt.model import reading, sampling
from shipstan.mpt.trees import structure

CHAINS, DRAWS = 4, 5000
_SURVEY = shipped.CONFIGS / "data" / "main-engine-survey.csv"

_SYSTEM = """
  for (s in 1:3) { theta[s] ~ dbeta(1, 1) }
  p[1] <- theta[1] * theta[2]
  p[2] <- theta[1] * (1 - theta[2]) + (1 - theta[1]) * theta[3]
  p[3] <- (1 - theta[1]) * (1 - theta[3])
"""
_COMPONENTS = """
  share[1:n] ~ ddirch(ones[1:n])
  for (i in 1:n) { action[i] ~ dbeta(1, 1)  p[i] <- share[i] * action[i] }
  p[n + 1] <- 1 - sum(p[1:n])
"""
_POOLED = "count[] ~ dmulti(p[], trials)"
# A Rayleigh prior of scale 0.6 on each spread, and Beta laws of ships around the means.
_SHIPS = """
  for (s in 1:2) {
    spread[s] ~ dweib(2, 1 / 0.36) T(0.01,)
    first[s] <- 1 / (spread[s]^2 * (1 - centre[s]))
    second[s] <- 1 / (spread[s]^2 * centre[s])
    for (g in 1:n) { own[g, s] ~ dbeta(first[s], second[s]) }
  }
  for (g in 1:n) { count[g, ] ~ dmulti(ship[g, ], trials[g]) }
"""
_SYSTEM_FLEET = """
  centre[1] <- p[1]
  centre[2] <- p[2] / (1 - p[1])
  for (g in 1:n) {
    ship[g, 1] <- own[g, 1]
    ship[g, 2] <- (1 - own[g, 1]) * own[g, 2]
    ship[g, 3] <- (1 - own[g, 1]) * (1 - own[g, 2])
  }
"""
_FAULT_FLEET = """
  for (s in 1:2) { theta[s] ~ dbeta(1, 1)  centre[s] <- theta[s] }
  p[1] <- theta[1] * theta[2]
  for (g in 1:n) {
    ship[g, 1] <- own[g, 1] * own[g, 2]
    ship[g, 2] <- own[g, 1] * (1 - own[g, 2])
    ship[g, 3] <- 1 - own[g, 1]
  }
"""


@dataclass(frozen=True)
class Contest:
    """One table of counts, and its model for each program."""

    name: str
    size: str
    counts: pd.DataFrame
    options: Mapping[str, str]
    model: str
    monitors: tuple[str, ...]


def synthetic_fleet(ships: int, days: int) -> pd.DataFrame:
    """Return days by outcome for ships with about 0.7 repairs and 4 maintenance jobs a year."""
    rng = np.random.default_rng(ships)
    chances = np.array([0.002, 0.012]) * np.exp(rng.normal(0, 0.5, (ships, 2)))
    counts = rng.multinomial(days, np.column_stack([chances, 1 - chances.sum(axis=1)]))
    return pd.DataFrame(counts, columns=structure.OUTCOMES)


def contests() -> Iterator[Contest]:
    points = {
        tree: reading.prepare(
            _SURVEY, mpt.Options(tree=tree, index_as="counts")
        ).observations.counts
        for tree in structure.BUILT_IN
    }
    pooled = {
        "system": (_SYSTEM + _POOLED, ("theta", "p")),
        "components": (_COMPONENTS + _POOLED, ("share", "action", "p")),
    }
    fault = str(shipped.CONFIGS / "data" / "fault-tree.eqn")
    for times in (1, 10):
        for tree, model in pooled.items():
            counts = times * points[tree].astype(int)
            yield Contest(f"{tree}, pooled", f"{56 * times} points", counts, {"tree": tree}, *model)
        days = synthetic_fleet(1, 3652 * times)
        yield Contest("system, pooled", f"{10 * times} ship-years", days, {}, *pooled["system"])
        fleet, size = synthetic_fleet(10 * times, 1826), f"{10 * times} ships"
        for name, tree, model in (
            ("system", "system", _SYSTEM + _SYSTEM_FLEET),
            ("fault tree", fault, _FAULT_FLEET),
        ):
            options, monitors = (
                {"tree": tree, "pooling": "partial"},
                ("theta", "p", "spread", "ship"),
            )
            yield Contest(f"{name}, hierarchical", size, fleet, options, model + _SHIPS, monitors)


def run_stan(contest: Contest, draws: int = DRAWS) -> tuple[Posterior, float]:
    """Return the labelled posterior and its time, warm-up and the ships' own draws included."""
    options = mpt.Options.parse({**contest.options, "prior": "paper"})
    problem = reading.prepare(contest.counts, options)
    prior, counts = (
        sampling.prior_of(problem.tree, problem.observations, options),
        problem.observations.counts,
    )
    sampler = Sampler(chains=CHAINS, draws=draws)
    start = time.perf_counter()
    posterior = sampling.posterior(problem.tree, counts, options.pooling, prior, sampler)
    return posterior, time.perf_counter() - start


def run_jags(contest: Contest) -> tuple[dict[str, np.ndarray], harness.Cost]:
    counts = np.squeeze(contest.counts.to_numpy())
    data: dict[str, Any] = {"count": counts, "trials": counts.sum(axis=-1)}
    if counts.ndim > 1:
        data["n"] = len(counts)
    elif "share" in contest.monitors:
        data |= {"n": len(counts) - 1, "ones": np.ones(len(counts) - 1)}
    model = f"model {{{contest.model}}}"
    return harness.run_jags(model, data, contest.monitors, [{}] * CHAINS, draws=DRAWS)


def whole_command(contest: Contest) -> harness.Cost:
    """Measure the command at its defaults, with its side fits and report but no figures."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "counts.csv"
        contest.counts.to_csv(path, index=False)
        flags = [word for name, value in contest.options.items() for word in (f"--{name}", value)]
        return harness.run_shipstan("mpt", path, *flags, "--no-figures")


def race(contest: Contest) -> dict[str, Any]:
    posterior, seconds = run_stan(contest)
    peer, peer_cost = run_jags(contest)
    speed = harness.worst_ess(posterior.draws) / seconds
    peer_speed = harness.worst_ess(peer) / peer_cost.seconds
    # JAGS is slowest on unidentified parameters, which no answer depends on. This leaves them out.
    answers = {name: peer[name] for name in peer if name.split("[")[0] in ("p", "ship", "spread")}
    answer_speed = harness.worst_ess(answers) / peer_cost.seconds
    first, peer_first = posterior["probability"][:, 0, 0], peer.get("p[1]", peer.get("p"))
    command = whole_command(contest)
    return {
        "tree": contest.name,
        "size": contest.size,
        "ess_per_second": speed,
        "jags_ess_per_second": peer_speed,
        "ratio": speed / peer_speed,
        "ratio_on_probabilities": speed / answer_speed,
        "gap_of_means_in_sd": abs(first.mean() - np.mean(peer_first)) / first.std(),
        "command_seconds": command.seconds,
        "jags_seconds": peer_cost.seconds,
        "command_megabytes": command.megabytes,
        "jags_megabytes": peer_cost.megabytes,
    }


def cost_by_trials() -> list[dict[str, Any]]:
    """Gradients and time for the system tree, as the same daily rates are seen for longer."""
    rows = []
    for years in (1, 10, 1000, 100_000):
        contest = Contest("system", "", synthetic_fleet(1, round(365.25 * years)), {}, "", ())
        posterior, seconds = run_stan(contest)
        rows.append(
            {
                "ship_years": years,
                "gradients_per_draw": posterior.stats["n_steps"].mean(),
                "seconds": seconds,
                "ess_per_second": harness.worst_ess(posterior.draws) / seconds,
                "divergences": int(posterior.stats["diverging"].sum()),
            }
        )
    return rows


def main() -> None:
    os.environ.update(SHIPSTAN_CORES="1", SHIPSTAN_PROGRESS="0")
    if harness.has_jags():
        harness.publish("mpt-against-jags", [race(contest) for contest in contests()])
    harness.publish("mpt-cost-by-trials", cost_by_trials())


if __name__ == "__main__":
    main()
