"""Convergence checks, with advice. The thresholds follow Vehtari et al. (2021)."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from shipstan.engine.mixing import mixing as mixing
from shipstan.engine.mixing import worst_mixing
from shipstan.engine.posterior import Posterior

R_HAT_LIMIT = 1.01
ESS_FLOOR = 400
E_BFMI_FLOOR = 0.3
_R_HAT_HOPELESS = 1.2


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
    (r_hat, r_hat_at), (bulk, bulk_at), (tail, tail_at) = _worst(posterior)
    run, (chains, draws) = posterior.run, posterior.size
    transitions, divergences, depth_hits, e_bfmi = astuple(posterior.transitions)

    # Stating --draws turns lengthening off, so the advice must exceed the length reached.
    fits = np.atleast_3d(posterior.stats["lp"]).shape[2]
    length = max(4 * draws, int(round(2 * transitions / (chains * fits), -3)))
    longer = f"Run longer chains, for example with --draws {length}."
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
            f"{divergences} of {transitions} transitions diverged, so part of the "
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


def shortfall(posterior: Posterior) -> float:
    """Return how many times as long the chains must be to pass the checks of R-hat and ESS.

    It is infinite for chains that disagree so much that running on is unlikely to settle them.
    """
    (r_hat, _), (bulk, _), (tail, _) = _worst(posterior)
    # With margins, since what is reported is worked out from these draws and may mix a bit worse.
    needed = [1.15 * ESS_FLOOR / np.fmin(bulk, tail), 1.1 * (r_hat - 1) / (R_HAT_LIMIT - 1)]
    return math.inf if r_hat >= _R_HAT_HOPELESS else float(np.nanmax([0, *needed]))


def _worst(posterior: Posterior) -> list[tuple[float, str]]:
    """Return the largest R-hat and the smallest bulk and tail ESS, each with where it is."""
    worst = [(np.nan, "every variable")] * 3
    for name, draws in posterior.draws.items():
        for at, (sign, values) in enumerate(zip((1, -1, -1), worst_mixing(draws), strict=True)):
            if not (np.isnan(values).all() or np.nanmax(sign * values) <= sign * worst[at][0]):
                index = np.unravel_index(np.nanargmax(sign * values), values.shape)
                worst[at] = float(values[index]), posterior.element(name, tuple(map(int, index)))
    return worst
