"""The embedded engine: Stan's compiler, maths and sampler inside the stanli wheel."""

import contextlib
import gzip
import io
import re
import sys
import threading
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np

from shipstan.engine import progress
from shipstan.engine.interface import SAMPLER_STATS, Evaluate, Job, RawDraws
from shipstan.engine.programs import Program, cache_path
from shipstan.errors import EngineError

_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration:\s*(\d+)")


class EmbeddedEngine:
    name = "embedded"

    def missing(self) -> str | None:
        try:
            import stanli  # noqa: F401
        except (ImportError, OSError) as error:
            return (
                f"stanli does not load ({error}). Install it with `pip install stanli`. It has "
                "wheels for macOS, Windows on x86-64, and Linux with glibc 2.28 or later."
            )
        return None

    def versions(self) -> dict[str, str]:
        return {"stanli": version("stanli")}

    def load(self, program: Program, data: Mapping[str, Any]) -> Callable[[Job], RawDraws]:
        with _as_engine_error(program):
            return partial(_sample, build(program, data), program)

    def function(self, program: Program) -> Evaluate:
        # Calling the function spares stanli from naming each of what may be millions of values.
        import stanli

        function = stanli.Function(program.name, mir=_translated(program))
        return _as_engine_error(program)(function.__call__)


def build(program: Program, data: Mapping[str, Any]) -> Any:
    """Return a stanli model, which can also give the log density and its gradient."""
    import stanli

    return stanli.Model(mir=_translated(program), data=dict(data))


@cache
def _translated(program: Program) -> str:
    """Return the program in stanli's intermediate form, from the cache folder if it is there."""
    import stanli

    path = cache_path(program, stanli.build_id(), ".mir.gz")
    # gzip's checksum shows up a file that is damaged, or that another process is still writing.
    with contextlib.suppress(OSError, EOFError, zlib.error):
        if text := gzip.decompress(path.read_bytes()).decode():
            return text
    text = stanli.stan_to_mir(program.code)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.compress(text.encode(), compresslevel=1))
    return text


@contextlib.contextmanager
def _as_engine_error(program: Program) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError) as error:
        raise EngineError(f"Stan could not sample {program.name}: {error}") from error


def _sample(model: Any, program: Program, job: Job) -> RawDraws:
    with _as_engine_error(program):
        fit = _run(model, program.name, job)
    return RawDraws(
        {name: fit.draws(name) for name in fit.variables if job.keeps(name)},
        {name: fit[name].reshape(job.sampler.chains, -1) for name in SAMPLER_STATS},
        {name: fit.draws(name)[:, -1].copy() for name in program.parameters if name in fit},
        np.array(fit.inv_metric) if job.tuning.warmup else None,
    )


def _run(model: Any, label: str, job: Job) -> Any:
    sampler, tuning = job.sampler, job.tuning
    inits = None if job.inits is None else np.array([model.unconstrain(dict(i)) for i in job.inits])
    settings = {
        "chains": sampler.chains,
        "parallel_chains": job.parallel_chains,
        "seed": sampler.seed,
        "warmup": tuning.warmup,
        "samples": sampler.draws,
        "delta": tuning.adapt_delta,
        "max_depth": sampler.max_depth,
        "metric": tuning.metric,
        "inv_metric": job.inv_metric,
        "step_size": job.step_size,
        "adapt_engaged": tuning.warmup > 0,
        "inits": inits,
        "init_radius": tuning.init_radius,
    }
    # Standard output is the whole process's, so only one thread may borrow it.
    if not progress.wanted() or threading.current_thread() is not threading.main_thread():
        return model.sample(refresh=0, **settings)
    steps = tuning.warmup + sampler.draws
    with (
        progress.bar(f"Sampling {label}", sampler.chains * steps) as bar,
        contextlib.redirect_stdout(_ProgressReader(bar)),
    ):
        return model.sample(refresh=max(1, steps // 50), **settings)


class _ProgressReader(io.StringIO):
    """Turns the lines that stanli prints into a bar, and passes on those of other threads."""

    def __init__(self, bar: Any) -> None:
        super().__init__()
        self._bar, self._stdout = bar, sys.stdout
        self._reached: dict[str, int] = {}

    def write(self, text: str) -> int:
        if self._stdout and threading.current_thread() is not threading.main_thread():
            return self._stdout.write(text)
        if match := _ITERATION.match(text):
            self._bar.update(int(match[2]) - self._reached.get(match[1], 0))
            self._reached[match[1]] = int(match[2])
        return len(text)
