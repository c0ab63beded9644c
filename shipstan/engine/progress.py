"""Progress of long work, on standard error: bars on a terminal, and plain lines elsewhere."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sized
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")
_DELAY_SECONDS = 1.5
_LINE_SECONDS = 15.0
_hidden = ContextVar("hidden", default=False)


@dataclass(eq=False)
class _Step:
    label: str
    total: int | None
    done: int = 0

    def update(self, count: int = 1) -> None:
        self.done += count

    def __str__(self) -> str:
        return f"{self.label}: {self.done:,} of {self.total:,}" if self.total else self.label


#: The steps under way off a terminal, outermost first.
_steps: list[_Step] = []


def wanted() -> bool:
    """Say whether to show progress at all."""
    return not (_silenced() or _hidden.get())


def as_bars() -> bool:
    """Say whether to draw bars: on a terminal, or anywhere with SHIPSTAN_PROGRESS=1."""
    return wanted() and (bool(os.environ.get("SHIPSTAN_PROGRESS")) or sys.stderr.isatty())


@contextlib.contextmanager
def hidden() -> Iterator[None]:
    """Hide progress in a worker, whose batch shows its own. What ``say`` announces still shows."""
    token = _hidden.set(True)
    try:
        yield
    finally:
        _hidden.reset(token)


def bar(label: str, total: int | None, *, at_once: bool = False) -> Any:
    """Return a meter to use in a ``with`` block and advance with ``update``.

    ``at_once`` draws a bar from the start, for work whose first step may take minutes.
    """
    if as_bars():
        return tqdm(desc=label, total=total, delay=0 if at_once else _DELAY_SECONDS, leave=False)
    step = _Step(label, total)
    return _in_lines(step) if wanted() else contextlib.nullcontext(step)


def track(items: Iterable[T], label: str) -> Iterator[T]:
    """Iterate over ``items`` with a meter."""
    with bar(label, len(items) if isinstance(items, Sized) else None) as meter:
        for item in items:
            yield item
            meter.update()


def say(message: str) -> None:
    """Announce a long step that has no measurable progress."""
    if not _silenced():
        tqdm.write(message, file=sys.stderr)
        sys.stderr.flush()


def _silenced() -> bool:
    return sys.stderr is None or os.environ.get("SHIPSTAN_PROGRESS") == "0"


@contextlib.contextmanager
def _in_lines(step: _Step) -> Iterator[_Step]:
    # A clock, and not the work, prompts each line, so a step that reports nothing still shows.
    finished = threading.Event()
    if not _steps:
        threading.Thread(target=_write_lines, args=(finished,), daemon=True).start()
    _steps.append(step)
    try:
        yield step
    finally:
        finished.set()
        _steps.remove(step)


def _write_lines(finished: threading.Event) -> None:
    start = time.monotonic()
    with contextlib.suppress(OSError, ValueError):  # Nobody reads the stream any more.
        while not finished.wait(_LINE_SECONDS):
            elapsed = tqdm.format_interval(time.monotonic() - start)
            print(f"[{elapsed}] {'; '.join(map(str, _steps))}", file=sys.stderr, flush=True)
