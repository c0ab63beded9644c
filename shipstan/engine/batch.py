"""The many small fits inside one analysis, which whoever runs it may spread over workers."""

import contextlib
from collections.abc import Callable, Generator, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

from shipstan.engine import progress

T = TypeVar("T")
#: Takes calls that can be pickled and an engine's name, and yields each call's number and value.
Runner = Callable[[Sequence[Callable[[], Any]], str], Generator[tuple[int, Any], None, None]]


def in_turn(calls: Sequence[Callable[[], Any]], _: str) -> Generator[tuple[int, Any], None, None]:
    """Make the calls one after another in this process."""
    for number, call in enumerate(calls):
        with progress.hidden():
            value = call()
        yield number, value


_RUNNER: ContextVar[Runner] = ContextVar("runner", default=in_turn)


@contextlib.contextmanager
def run_by(runner: Runner) -> Iterator[None]:
    """Hand every batch inside this block to ``runner``."""
    token = _RUNNER.set(runner)
    try:
        yield
    finally:
        _RUNNER.reset(token)


def run(calls: Sequence[Callable[[], T]], label: str, engine: str) -> list[T]:
    """Return the value of each call, in order, with a progress bar."""
    values: dict[int, T] = {}
    replies = _RUNNER.get()(calls, engine)
    with contextlib.closing(replies), progress.bar(label, len(calls)) as bar:
        for number, value in replies if calls else ():
            values[number] = value
            bar.update()
    return [values[number] for number in range(len(calls))]
