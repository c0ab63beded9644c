"""Simulation-based calibration (Talts et al. 2018), shared by every model.

A model's module lists its ``CASES``. In each replicate a case draws parameters from the prior,
simulates data, and fits. If the program and the sampler are right, the rank of each true value
among its posterior draws is uniform.
"""

import os
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy import stats

from shipstan.engine import Posterior, available_cores

T = TypeVar("T")

#: The chance that a correct case fails, shared among its quantities and the two tests of each.
PASS_MARK = 0.01
KEPT_DRAWS = 99
BINS = 10


@dataclass(frozen=True)
class Replicate:
    """One simulated data set, fitted."""

    #: The true value of each scalar quantity.
    truth: Mapping[str, float]
    #: Its posterior draws, in chain order. They are thinned evenly to KEPT_DRAWS.
    draws: Mapping[str, np.ndarray]
    #: The fit, from which divergences are counted.
    posterior: Posterior


@dataclass(frozen=True)
class Case:
    """One Stan program under one setting. ``replicate`` must be picklable."""

    name: str
    replicate: Callable[[np.random.Generator], Replicate]
    replicates: int = 300
    #: True for a deliberately wrong model, which shows that the check can fail.
    wrong: bool = False


def seed_from(rng: np.random.Generator) -> int:
    """Draw a sampler seed."""
    return int(rng.integers(2**31 - 1))


def repeat(task: Callable[[np.random.Generator], T], label: str, times: int) -> Iterator[T]:
    """Run a picklable task on all cores, each time with a generator seeded by label and number."""
    generators = [np.random.default_rng([zlib.crc32(label.encode()), n]) for n in range(times)]
    workers = available_cores()
    if workers == 1:
        yield from map(task, generators)
        return
    with ProcessPoolExecutor(workers, get_context("spawn"), initializer=_one_core) as pool:
        yield from pool.map(task, generators)


def send_missions(
    case: str,
    trial: Callable[[np.random.Generator], Mapping[str, tuple[float, float]]],
    times: int,
    *,
    exact: bool = True,
) -> pd.DataFrame:
    """Check that missions succeed as often as stated, within three standard errors.

    ``trial`` simulates and fits one world. It returns, for each unit that it sends out, the chance
    that was stated and the outcome, or else the true chance. The two agree only if worlds come
    from the prior. Otherwise ``exact`` is false, and the safe side passes too.
    """
    found = [(unit, *pair) for each in repeat(trial, case, times) for unit, pair in each.items()]
    rows = pd.DataFrame(found, columns=["unit", "stated", "succeeded"])
    surplus = (rows["succeeded"] - rows["stated"]).groupby(rows["unit"], sort=False)
    table = rows.groupby("unit", sort=False).mean().assign(standard_error=surplus.sem())
    errors = surplus.mean() / surplus.sem()
    table["as_expected"] = (errors > -3) & ((errors < 3) | (not exact))
    table.insert(0, "missions", times)
    return pd.concat({case: table}, names=["case"]).reset_index()


def ranks(case: Case, replicates: int | None = None) -> pd.DataFrame:
    """Return a row for each replicate: the rank of each quantity, and "divergences"."""
    task = partial(_rank_once, case.replicate)
    return pd.DataFrame(repeat(task, case.name, replicates or case.replicates))


def judge(case: Case, table: pd.DataFrame) -> dict[str, object]:
    """Test the ranks for uniformity.

    Kolmogorov-Smirnov finds a shifted posterior, and chi-square one of the wrong width.
    """
    rng = np.random.default_rng(0)
    p_values = {}
    for quantity in table.columns.drop("divergences"):
        spread = (table[quantity] + rng.random(len(table))) / (KEPT_DRAWS + 1)
        p_values[quantity] = min(
            stats.kstest(spread, "uniform").pvalue,
            stats.chisquare(_histogram(table[quantity])).pvalue,
        )
    worst = min(p_values, key=p_values.__getitem__)
    adjusted = min(1.0, p_values[worst] * 2 * len(p_values))
    return {
        "case": case.name,
        "replicates": len(table),
        "quantities": len(p_values),
        "worst": worst,
        "adjusted_p": adjusted,
        "fits_with_divergences": int((table["divergences"] > 0).sum()),
        "uniform": adjusted >= PASS_MARK,
        "as_expected": (adjusted >= PASS_MARK) != case.wrong,
    }


def plot_ranks(case: Case, table: pd.DataFrame, path: Path) -> None:
    """Draw rank histograms, with the band that holds 99% of uniform counts."""
    import plotnine as p9

    from shipstan.output import style

    quantities = table.columns.drop("divergences")
    width = (KEPT_DRAWS + 1) / BINS
    bars = pd.concat(
        pd.DataFrame(
            {"quantity": q, "rank": (np.arange(BINS) + 0.5) * width, "n": _histogram(table[q])}
        )
        for q in quantities
    )
    plot = (
        p9.ggplot(bars, p9.aes("rank", "n"))
        + p9.geom_col(fill=style.MAIN)
        + p9.geom_hline(yintercept=stats.binom.interval(0.99, len(table), 1 / BINS), linetype="--")
        + p9.facet_wrap("quantity", ncol=3)
        + p9.labs(title=case.name, x="Rank of the true value (draws)", y="Replicates (count)")
        + style.theme(style.panel_height(len(quantities), 3))
    )
    path.write_bytes(style.render(plot).content)


def _histogram(values: Sequence[int]) -> np.ndarray:
    return np.bincount(np.asarray(values) * BINS // (KEPT_DRAWS + 1), minlength=BINS)


def _rank_once(
    replicate: Callable[[np.random.Generator], Replicate], rng: np.random.Generator
) -> dict[str, int]:
    found = replicate(rng)
    row = {"divergences": int(found.posterior.stats["diverging"].sum())}
    for quantity, truth in found.truth.items():
        draws = np.ravel(found.draws[quantity])
        kept = draws[np.linspace(0, len(draws) - 1, KEPT_DRAWS).astype(int)]
        row[quantity] = int((kept < truth).sum() + rng.integers((kept == truth).sum() + 1))
    return row


def _one_core() -> None:
    from threadpoolctl import threadpool_limits

    os.environ.update(SHIPSTAN_CORES="1", SHIPSTAN_PROGRESS="0")
    threadpool_limits(1)
