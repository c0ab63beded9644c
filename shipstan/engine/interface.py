"""What an engine must offer."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from shipstan.engine.programs import Program
from shipstan.engine.settings import Job

#: Stan's sampler columns, in Stan's order, with the names that ArviZ gives them.
SAMPLER_STATS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}


@dataclass(frozen=True)
class RawDraws:
    """Arrays shaped (chain, draw, ...), keyed by Stan's names."""

    variables: dict[str, np.ndarray]
    stats: dict[str, np.ndarray]


class Engine(Protocol):
    """One way to run Stan."""

    name: str

    def missing(self) -> str | None:
        """Return why this engine cannot run and how to install it, or None if it can."""

    def versions(self) -> dict[str, str]:
        """Return the versions of the software that samples."""

    def sample(self, program: Program, job: Job) -> RawDraws:
        """Run NUTS, or raise an EngineError with Stan's own message."""
