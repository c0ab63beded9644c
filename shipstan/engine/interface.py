"""What an engine is asked to do, and what it gives back."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from shipstan.engine.programs import Program
from shipstan.engine.settings import Sampler, Tuning, available_cores

Evaluate = Callable[[Mapping[str, Any]], np.ndarray]
#: Stan's sampler columns, in Stan's order, with the names and types that ArviZ gives them.
SAMPLER_STATS: dict[str, tuple[str, type]] = {
    "lp__": ("lp", float),
    "accept_stat__": ("acceptance_rate", float),
    "stepsize__": ("step_size", float),
    "treedepth__": ("tree_depth", int),
    "n_leapfrog__": ("n_steps", int),
    "divergent__": ("diverging", bool),
    "energy__": ("energy", float),
}


@dataclass(frozen=True)
class Job:
    """One run of a program's chains. With no warm-up, nothing is adapted."""

    sampler: Sampler
    tuning: Tuning
    #: One full set of constrained parameter values for each chain, or None for random starts.
    inits: Sequence[Mapping[str, Any]] | None = None
    #: The variables to return, or None for all.
    keep: Collection[str] | None = None
    #: What all chains start with, or None for Stan's own.
    inv_metric: np.ndarray | None = None
    step_size: float | None = None

    @property
    def parallel_chains(self) -> int:
        return min(self.sampler.chains, available_cores())

    def keeps(self, name: str) -> bool:
        return self.keep is None or name in self.keep


@dataclass(frozen=True)
class RawDraws:
    """What a run gives: arrays shaped (chain, draw, ...) by Stan's names, and how it ended."""

    variables: dict[str, np.ndarray]
    stats: dict[str, np.ndarray]
    #: Each non-empty parameter's last value, shaped (chain, ...).
    last: dict[str, np.ndarray]
    #: Each chain's inverse metric, if the run adapted.
    inv_metric: np.ndarray | None


class Engine(Protocol):
    """One way to run Stan."""

    name: str

    def missing(self) -> str | None:
        """Return why this engine cannot run and how to install it, or None if it can."""

    def versions(self) -> dict[str, str]:
        """Return the versions of the software that samples."""

    def load(self, program: Program, data: Mapping[str, Any]) -> Callable[[Job], RawDraws]:
        """Return what runs NUTS on these data. A failure is an EngineError with Stan's message."""

    def function(self, program: Program) -> Evaluate:
        """Return what gives the one generated quantity of a program that has no parameters.

        The program gets it by applying the function that has its name to all its data.
        """
