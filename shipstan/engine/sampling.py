"""Choose an engine and run a program on it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from shipstan._version import __version__
from shipstan.engine.cmdstan import CmdStanEngine
from shipstan.engine.diagnostics import is_short
from shipstan.engine.embedded import EmbeddedEngine
from shipstan.engine.interface import SAMPLER_STATS, Engine
from shipstan.engine.posterior import Posterior, Run
from shipstan.engine.programs import Program
from shipstan.engine.settings import Job, Sampler, Tuning
from shipstan.errors import InputError

#: In the order that ``auto`` tries them.
ENGINES: dict[str, Engine] = {"cmdstan": CmdStanEngine(), "embedded": EmbeddedEngine()}
#: The acceptance rates tried in turn after divergences, and the most that chains are lengthened.
_CAREFUL, _LONGEST = (0.99, 0.999), 9
#: Chains are not lengthened past this many numbers, which must all be in memory at once.
_MOST_VALUES = 80_000_000
_STAT_TYPES: dict[str, type] = {"divergent__": bool, "treedepth__": int, "n_leapfrog__": int}


def choose_engine(name: str) -> Engine:
    """Return the named engine, or raise an InputError that says how to install it."""
    if name == "auto":
        name = "embedded" if ENGINES["cmdstan"].missing() else "cmdstan"
    if cause := ENGINES[name].missing():
        raise InputError(f"The {name} engine cannot run. {cause}")
    return ENGINES[name]


def sample(
    program: str | Program,
    data: Mapping[str, Any],
    sampler: Sampler,
    *,
    tuning: Tuning | None = None,
    inits: Sequence[Mapping[str, Any]] | None = None,
) -> Posterior:
    """Run NUTS on a program, given itself or by the name of a shipped one.

    The posterior holds every non-empty parameter, transformed parameter and generated quantity.
    ``inits`` gives each chain a full set of starting values; without it they start at random.
    """
    if isinstance(program, str):
        program = Program.named(program)
    tuning = tuning or Tuning()
    tuning = replace(
        tuning,
        warmup=sampler.warmup or tuning.warmup,
        adapt_delta=sampler.adapt_delta or tuning.adapt_delta,
    )
    engine = choose_engine(sampler.engine)
    raw = engine.sample(program, Job(data, sampler, tuning, inits))
    stats: dict[str, np.ndarray] = {
        SAMPLER_STATS[name]: values.astype(_STAT_TYPES.get(name, float))
        for name, values in raw.stats.items()
    }
    run = Run(
        engine=engine.name,
        versions={"shipstan": __version__, **engine.versions()},
        programs={program.name: program.sha256},
        warmup=tuning.warmup,
        adapt_delta=tuning.adapt_delta,
        max_depth=sampler.max_depth,
    )
    return Posterior(raw.variables, stats, run)


def sample_well(
    program: str | Program,
    data: Mapping[str, Any],
    sampler: Sampler,
    *,
    tuning: Tuning | None = None,
    inits: Sequence[Mapping[str, Any]] | None = None,
) -> Posterior:
    """Sample, and do what the diagnostics would advise where the user left the setting alone.

    Divergences bring smaller steps. Too few effective draws bring longer chains, which are thinned
    to the usual length. The diagnostics judge the last run like any other.
    """
    tuning, thin = tuning or Tuning(), 1
    may_lengthen = sampler.draws == Sampler.model_fields["draws"].default and sampler.chains > 1
    while True:
        longer = sampler.model_copy(update={"draws": sampler.draws * thin})
        raw = _thinned(sample(program, data, longer, tuning=tuning, inits=inits), thin)
        values = sum(each.size for each in raw.draws.values())
        stricter = [step for step in _CAREFUL if step > tuning.adapt_delta]
        if raw.stats["diverging"].any() and sampler.adapt_delta is None and stricter:
            tuning = replace(tuning, adapt_delta=stricter[0])
        elif (
            may_lengthen and thin < _LONGEST and 3 * thin * values <= _MOST_VALUES and is_short(raw)
        ):
            thin *= 3
        else:
            return raw


def _thinned(raw: Posterior, thin: int) -> Posterior:
    if thin == 1:
        return raw
    stats = {name: values[:, ::thin] for name, values in raw.stats.items()}
    stats["diverging"] = raw.stats["diverging"].reshape(raw.size[0], -1, thin).max(axis=2)
    return replace(raw, draws={name: v[:, ::thin] for name, v in raw.draws.items()}, stats=stats)
