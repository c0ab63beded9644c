"""Progress bars for long work. They appear only on a terminal, after a short delay."""

import os
import sys
from collections.abc import Iterable
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")
_DELAY_SECONDS = 1.5


def wanted() -> bool:
    """Say whether to show progress. SHIPSTAN_PROGRESS=1 or 0 overrides the terminal test."""
    stated = os.environ.get("SHIPSTAN_PROGRESS")
    if stated:
        return stated != "0"
    return sys.stderr is not None and sys.stderr.isatty()


def bar(label: str, total: int) -> Any:
    """Return a bar to use in a ``with`` block and advance with ``update``."""
    return tqdm(desc=label, total=total, delay=_DELAY_SECONDS, leave=False, disable=not wanted())


def track(items: Iterable[T], label: str) -> Iterable[T]:
    """Iterate over ``items`` with a bar."""
    return tqdm(items, desc=label, delay=_DELAY_SECONDS, leave=False, disable=not wanted())


def say(message: str) -> None:
    """Announce a long step that has no measurable progress."""
    if wanted():
        tqdm.write(message, file=sys.stderr)
