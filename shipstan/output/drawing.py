"""Draw a result's figures on every core.

The other processes run this module. Unlike those of ``multiprocessing``, they do not import the
user's script, which so needs no main guard, and a batch's workers may start them.
"""

import gc
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import cloudpickle

from shipstan.engine import available_cores, progress
from shipstan.output.style import Image, render

#: Starting a process costs about as much as two figures, so each gets at least this many.
_FEWEST_EACH = 3


def draw_all(makers: Mapping[str, Callable[[], Any]]) -> dict[str, Image]:
    """Make each plotnine figure here, and share the drawing with other processes."""
    names = list(makers)
    count = max(1, min(available_cores(), len(names) // _FEWEST_EACH))
    *others, own = (names[start::count] for start in range(count))
    with progress.bar("Drawing figures", len(names)) as bar, ThreadPoolExecutor(count) as pool:
        replies = [
            pool.submit(
                _draw_elsewhere, cloudpickle.dumps({name: makers[name]() for name in share})
            )
            for share in others
        ]
        images = {}
        for name in own:
            images[name] = render(makers[name]())
            bar.update(count)  # The others are taken to keep pace.
        for reply in replies:
            images |= reply.result()
    return {name: images[name] for name in names}


def _draw_elsewhere(figures: bytes) -> dict[str, Image]:
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=figures,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "MPLBACKEND": "Agg"},
        check=False,
    )
    messages = done.stderr.decode(errors="replace").strip()
    if done.returncode:
        cause = messages.rpartition("\n")[2] or f"exit status {done.returncode}"
        error = RuntimeError(f"A figure could not be drawn ({cause}).")
        error.add_note(messages)
        raise error
    if messages:
        warnings.warn(messages, stacklevel=1)
    return dict(pickle.loads(done.stdout))


if __name__ == "__main__":
    gc.freeze()  # The collector then passes over the libraries, which saves a tenth of the time.
    received = pickle.load(sys.stdin.buffer)
    pickle.dump({name: render(figure) for name, figure in received.items()}, sys.stdout.buffer)
