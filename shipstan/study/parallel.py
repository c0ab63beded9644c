"""Send tasks, or the refits inside one analysis, to local workers or to a cluster."""

import contextlib
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import partial
from typing import Any

from shipstan.engine import available_cores, batch, choose_engine
from shipstan.errors import EngineError, InputError
from shipstan.study import cluster, local
from shipstan.study.tasks import Failure, Replies, Task, software


@contextlib.contextmanager
def workers(jobs: int | None = None, *, scheduler: str | None = None) -> Iterator[None]:
    """Run the refits of any backtest, comparison or evaluation inside this block side by side.

    They use ``jobs`` cores, by default all, or the Dask cluster at the address ``scheduler``.
    Each local worker imports the main script, which so needs ``if __name__ == "__main__":``.
    """
    if jobs is not None and (scheduler or jobs < 1):
        raise InputError("Give either jobs, as a number of cores from 1 up, or a scheduler.")
    cores = jobs or available_cores()
    runner = partial(_run_refits, cores, scheduler) if scheduler or cores > 1 else batch.in_turn
    with batch.run_by(runner):
        yield


def run_in_parallel(
    tasks: Iterator[tuple[int, Task]], count: int, cores: int, scheduler: str | None
) -> Replies:
    """Yield the reply to each of ``count`` tasks as it ends."""
    if scheduler:
        return cluster.run_on_cluster(tasks, scheduler)
    return local.run_in_workers(tasks, min(count, cores), cores)


def _run_refits(
    cores: int, scheduler: str | None, calls: Sequence[Callable[[], Any]], engine: str
) -> Generator[tuple[int, Any], None, None]:
    engine = choose_engine(engine).name
    refits = enumerate(Task(call, engine, software(engine)) for call in calls)
    replies = run_in_parallel(refits, len(calls), cores, scheduler)
    with contextlib.closing(replies):
        for number, reply in replies:
            if isinstance(reply, Failure):
                error = EngineError(f"A refit failed. {reply.cause}")
                error.add_note(reply.detail)
                raise error
            yield number, reply
