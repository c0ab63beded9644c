"""Choose an engine, run a program on it, and go on sampling where the checks ask for more."""

import contextlib
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from shipstan._version import __version__
from shipstan.engine.cmdstan import CmdStanEngine
from shipstan.engine.diagnostics import shortfall
from shipstan.engine.embedded import EmbeddedEngine
from shipstan.engine.interface import SAMPLER_STATS, Engine, Evaluate, Job, RawDraws
from shipstan.engine.posterior import Posterior, Run, Transitions
from shipstan.engine.programs import Program
from shipstan.engine.settings import Sampler, Tuning
from shipstan.errors import EngineError, InputError

#: In the order that ``auto`` tries them.
ENGINES: dict[str, Engine] = {"cmdstan": CmdStanEngine(), "embedded": EmbeddedEngine()}
#: The acceptance rates that are tried in turn after divergences, each if the rate is below a limit.
_STRICTER = {0.9: 0.8, 0.99: 0.99, 0.999: 0.999}
#: Stan adapts only the step size in a warm-up of under 150 steps.
_STEP_SIZE_WARMUP = 100
#: Chains grow by a factor in this range at a time, and to at most this many times their length.
_LEAST_GROWTH, _MOST_GROWTH, _LONGEST = 1.5, 3.0, 12


def choose_engine(name: str) -> Engine:
    """Return the named engine, or raise an InputError that says how to install it."""
    if name == "auto":
        name = "embedded" if ENGINES["cmdstan"].missing() else "cmdstan"
    if cause := ENGINES[name].missing():
        raise InputError(f"The {name} engine cannot run. {cause}")
    return ENGINES[name]


def evaluator(program: str, sampler: Sampler) -> Evaluate:
    """Return what gives the one generated quantity of a shipped program that has no parameters."""
    return choose_engine(sampler.engine).function(Program.named(program))


def sample_well(
    program: str | Program,
    data: Mapping[str, Any],
    sampler: Sampler,
    *,
    tuning: Tuning | None = None,
    inits: Sequence[Mapping[str, Any]] | None = None,
    keep: Collection[str] | None = None,
    once: bool = False,
) -> Posterior:
    """Run NUTS on a program, given itself or by name, and remedy faults unless ``once``.

    ``inits`` and ``keep`` are as in ``Job``. Empty variables and unknown names are left out.
    After a divergence the draws are replaced by ones made with smaller steps. While the kept
    variables have too few effective draws, the chains run on, and are thinned to the usual length.
    """
    stated = sampler.model_dump(include={"warmup", "adapt_delta"}, exclude_none=True)
    tuning = replace(tuning or Tuning(), **stated)
    chains = _Chains(program, data, Job(sampler, tuning, inits, keep))
    may_lengthen = sampler.draws == Sampler.model_fields["draws"].default and sampler.chains > 1
    stricter = [rate for rate, limit in _STRICTER.items() if tuning.adapt_delta < limit]
    while not once:
        room = _LONGEST * sampler.draws - chains.length
        if chains.stats["diverging"].any() and sampler.adapt_delta is None and stricter:
            chains.take_smaller_steps(stricter.pop(0))
        elif may_lengthen and room and 1 < (needed := shortfall(chains.posterior())) < math.inf:
            growth = np.clip(1.2 * needed, _LEAST_GROWTH, _MOST_GROWTH)
            chains.lengthen(min(room, round(chains.length * (growth - 1))))
        else:
            break
    return chains.posterior()


#: For checks of a program itself, in which a remedy would hide the fault.
sample = partial(sample_well, once=True)


class _Chains:
    """Chains that can run on from where they stopped.

    They hold the statistics of every transition, but never more than ``sampler.draws`` draws each.
    """

    draws: dict[str, np.ndarray]
    stats: dict[str, np.ndarray]
    #: The number of the transition that each of the draws came from.
    _held: np.ndarray

    def __init__(self, program: str | Program, data: Mapping[str, Any], job: Job) -> None:
        self.job = job
        self._program = Program.named(program) if isinstance(program, str) else program
        self._engine = choose_engine(job.sampler.engine)
        # cmdstanpy would write a tuple as one of Stan's own tuples, and not as a vector.
        data = {name: list(v) if isinstance(v, tuple) else v for name, v in data.items()}
        self._run, self._resumptions = self._engine.load(self._program, data), 0
        self._start_with(self._run(self.job))

    @property
    def length(self) -> int:
        """The transitions of each chain since its warm-up."""
        return self.stats["lp"].shape[1]

    def take_smaller_steps(self, adapt_delta: float) -> None:
        """Discard the draws and sample again: where the chains stand, unless they are far apart."""
        resume = shortfall(self.posterior()) < math.inf
        self.job = replace(self.job, tuning=replace(self.job.tuning, adapt_delta=adapt_delta))
        self.draws, draws = {}, self.job.sampler.draws
        self._start_with(self._resume(_STEP_SIZE_WARMUP, draws) if resume else self._run(self.job))

    def lengthen(self, more: int) -> None:
        """Add transitions, and keep draws that are spread evenly over the old and the new."""
        size, old = self.job.sampler.draws, self.length
        wanted = np.arange(size) * (old + more) // size
        fresh = wanted[wanted >= old]
        stay = np.arange(size - len(fresh)) * size // (size - len(fresh))
        self._held = np.concatenate([self._held[stay], fresh])
        parts = {name: [values[:, stay]] for name, values in self.draws.items()}
        self.draws = {}
        # No run is longer than the first, so that memory does not grow with the chains.
        for start in range(old, old + more, size):
            raw = self._resume(0, min(size, old + more - start))
            stats = self._note_end(raw)
            self.stats = {name: np.hstack([self.stats[name], stats[name]]) for name in stats}
            chosen = fresh[(fresh >= start) & (fresh < self.length)] - start
            for name in parts:
                parts[name].append(raw.variables.pop(name)[:, chosen])
        self.draws = {name: np.concatenate(parts.pop(name), axis=1) for name in list(parts)}

    def posterior(self) -> Posterior:
        """Return the draws. One counts as divergent if any transition before the next diverged."""
        sampler, tuning = self.job.sampler, self.job.tuning
        stats = {name: values[:, self._held] for name, values in self.stats.items()}
        stats["diverging"] = np.logical_or.reduceat(self.stats["diverging"], self._held, axis=1)
        run = Run(
            engine=self._engine.name,
            versions={"shipstan": __version__, **self._engine.versions()},
            programs={self._program.name: self._program.sha256},
            warmup=tuning.warmup,
            adapt_delta=tuning.adapt_delta,
            max_depth=sampler.max_depth,
            transitions=Transitions.of(self.stats, sampler.max_depth),
        )
        return Posterior(self.draws, stats, run)

    def _start_with(self, raw: RawDraws) -> None:
        self.draws, self.stats = raw.variables, self._note_end(raw)
        self._held = np.arange(self.length)

    def _note_end(self, raw: RawDraws) -> dict[str, np.ndarray]:
        """Remember where a run ended, and return its statistics under ArviZ's names."""
        self._last = raw.last
        # The engines take one step size for all chains, so the chains pool what they learnt.
        self._step_size = float(np.median(raw.stats["stepsize__"][:, -1]))
        if raw.inv_metric is not None:
            self._inv_metric = raw.inv_metric.mean(axis=0)
        return {ours: raw.stats[name].astype(kind) for name, (ours, kind) in SAMPLER_STATS.items()}

    def _resume(self, warmup: int, draws: int) -> RawDraws:
        self._resumptions += 1
        sampler = self.job.sampler.stream(f"resumption {self._resumptions}")
        job = replace(self.job, sampler=sampler.model_copy(update={"draws": draws}))
        empty: dict[str, Any] = {name: [] for name in self._program.parameters}
        resumed = replace(
            job,
            tuning=replace(job.tuning, warmup=warmup),
            inits=[empty | {n: v[c] for n, v in self._last.items()} for c in range(sampler.chains)],
            inv_metric=self._inv_metric,
            step_size=self._step_size,
        )
        # Stan cannot start from a draw that has been rounded onto a parameter's bound.
        with contextlib.suppress(EngineError):
            return self._run(resumed)
        return self._run(job)
