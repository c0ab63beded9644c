"""Convergence checks, with advice. The thresholds follow Vehtari et al. (2021)."""

from dataclasses import dataclass

import numpy as np

from shipstan.engine.posterior import Posterior

R_HAT_LIMIT = 1.01
ESS_FLOOR = 400
E_BFMI_FLOOR = 0.3


@dataclass(frozen=True)
class Mixing:
    """R-hat and effective sample sizes, each shaped like one draw. NaN marks a constant."""

    r_hat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray


def mixing(values: np.ndarray) -> Mixing:
    """Measure draws shaped (chain, draw, ...) with Stan's own rank-normalised estimators.

    They are taken from stanli, which loads far faster than ArviZ and gives the same numbers
    whichever ArviZ is installed.
    """
    import stanli

    chains, draws, *shape = values.shape
    columns = np.ascontiguousarray(values.reshape(chains, draws, -1), dtype=float)
    # The estimators use ranks, so a draw that overflowed needs only to keep its place.
    columns = np.clip(columns, -1e150, 1e150)
    columns[..., np.isnan(columns).any(axis=(0, 1))] = 0
    names = [f"x{column}" for column in range(columns.shape[2])]
    summary = stanli.Fit(names, columns, np.zeros((chains, draws, 7)), 0, 0).summary()
    measures = summary.r_hat, summary.ess_bulk, _tail_ess(columns, summary.ess_tail)
    return Mixing(*(np.reshape(measure, shape) for measure in measures))


def _tail_ess(columns: np.ndarray, stans: np.ndarray) -> np.ndarray:
    """Redo the columns in which half a chain never reaches a tail.

    Stan's estimator then answers half the number of draws, however badly the chains mixed.
    """
    half = columns.shape[1] // 2
    halves = np.concatenate([columns[:, :half], columns[:, -half:]])
    low, high = np.quantile(columns, [0.05, 0.95], axis=(0, 1))
    tails = halves <= low, halves >= high
    missed = np.any([~tail.any(axis=1) | tail.all(axis=1) for tail in tails], axis=(0, 1))
    found = np.array(stans, dtype=float)
    for column in np.flatnonzero(missed & (low < high)):
        varied = [tail[..., column] for tail in tails if not tail[..., column].all()]
        found[column] = min(_ess(tail.astype(float)) for tail in varied)
    return found


def _ess(chains: np.ndarray) -> float:
    """Return the ESS of (chain, draw) by Geyer's initial monotone sequence."""
    draws, means = chains.shape[1], chains.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(chains - means, 2 * draws)) ** 2
    covariance = np.fft.irfft(power)[:, :draws].mean(axis=0) / draws
    within, pooled = covariance[0] * draws / (draws - 1), covariance[0] + means.var(ddof=1)
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1
    pairs = correlation[: draws // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(min=0).sum() - 1
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


@dataclass(frozen=True)
class Diagnostics:
    """The worst value of each check, and what to do about those that fail."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    max_depth_hits: int
    e_bfmi: float
    #: Failed checks. With any of these the results must not be relied on.
    problems: tuple[str, ...]
    #: Signs of slow sampling that do not bias the results.
    remarks: tuple[str, ...]

    @property
    def converged(self) -> bool:
        return not self.problems


def diagnose(posterior: Posterior) -> Diagnostics:
    """Check every variable of a posterior, and the sampler's own statistics."""
    measured = {name: mixing(values) for name, values in posterior.draws.items()}
    r_hat, r_hat_at = _worst(posterior, {n: m.r_hat for n, m in measured.items()}, largest=True)
    bulk, bulk_at = _worst(posterior, {n: m.ess_bulk for n, m in measured.items()}, largest=False)
    tail, tail_at = _worst(posterior, {n: m.ess_tail for n, m in measured.items()}, largest=False)
    stats, run = posterior.stats, posterior.run
    chains, draws = posterior.size
    divergences = int(stats["diverging"].sum())
    depth_hits = int((stats["tree_depth"] >= run.max_depth).sum())
    e_bfmi = float(np.min(_e_bfmi(stats["energy"])))

    longer = f"Run longer chains, for example with --draws {4 * draws}."
    problems = [
        f"Some draws of {name} are not numbers. Check the data and the prior for extreme values."
        for name, values in posterior.draws.items()
        if np.isnan(values).any()
    ]
    if chains < 2:
        problems.append("One chain cannot show convergence. Use --chains 4.")
    if not r_hat < R_HAT_LIMIT:
        problems.append(
            f"The chains disagree: R-hat is {r_hat:.3f} for {r_hat_at}, and should be below "
            f"{R_HAT_LIMIT}. {longer}"
        )
    if not (bulk >= ESS_FLOOR and tail >= ESS_FLOOR):
        kind, ess, where = ("bulk", bulk, bulk_at) if bulk <= tail else ("tail", tail, tail_at)
        problems.append(
            f"Too few effective draws: {kind} ESS is {ess:.0f} for {where}, and should be at "
            f"least {ESS_FLOOR}. {longer}"
        )
    if divergences:
        problems.append(
            f"{divergences} of {stats['diverging'].size} transitions diverged, so part of the "
            f"posterior may be missed. Try --adapt-delta {1 - (1 - run.adapt_delta) / 5:.4g}, "
            "or a more informative prior."
        )
    if not e_bfmi >= E_BFMI_FLOOR:
        problems.append(
            f"The sampler explores the tails poorly: E-BFMI is {e_bfmi:.2f}, and should be at "
            f"least {E_BFMI_FLOOR}. Try --warmup {4 * run.warmup}, or a more informative prior."
        )
    remarks = []
    if depth_hits:
        remarks.append(
            f"{depth_hits} transitions reached the largest tree depth. That slows sampling but "
            f"does not bias it; --max-depth {run.max_depth + 2} may help."
        )
    return Diagnostics(
        r_hat, bulk, tail, divergences, depth_hits, e_bfmi, tuple(problems), tuple(remarks)
    )


def _e_bfmi(energy: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.mean(np.diff(energy, axis=1) ** 2, axis=1) / np.var(energy, axis=1)


def _worst(
    posterior: Posterior, measures: dict[str, np.ndarray], *, largest: bool
) -> tuple[float, str]:
    sign = 1 if largest else -1
    worst, where = np.nan, "every variable"
    for name, values in measures.items():
        if np.isnan(values).all():
            continue
        index = np.unravel_index(np.nanargmax(sign * values), values.shape)
        if np.isnan(worst) or sign * values[index] > sign * worst:
            worst, where = float(values[index]), posterior.element(name, tuple(map(int, index)))
    return worst, where
