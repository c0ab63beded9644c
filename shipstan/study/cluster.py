"""Carry out tasks on a Dask cluster. Inputs and results travel as bytes; no disk is shared."""

import threading
from collections.abc import Iterator
from itertools import islice
from typing import Any

from shipstan.engine import progress
from shipstan.errors import InputError
from shipstan.study.tasks import Failure, Replies, Reply, Task, carry_out

#: Tasks sent ahead for each worker. The rest wait unread, which keeps memory flat.
_AHEAD = 2
# Drawing figures, warning filters and the environment all belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


def run_on_cluster(tasks: Iterator[tuple[int, Task]], address: str) -> Replies:
    """Yield each task's reply as it ends. Dask repeats the tasks of a worker that is lost."""
    with _connect(address) as client:
        from distributed import as_completed

        keys: dict[Any, int] = {}
        finished = as_completed(loop=client.loop)
        if not client.nthreads():
            progress.say(f"Waiting for a worker to join {address}.")

        def top_up() -> None:
            room = _AHEAD * max(1, sum(client.nthreads().values())) - len(keys)
            for key, task in islice(tasks, max(0, room)):
                future = client.submit(_on_worker, task, pure=False)
                keys[future] = key
                finished.add(future)

        top_up()
        for future in finished:
            yield keys.pop(future), _reply(future)
            future.release()
            if client.status != "running":
                break
            top_up()
        lost = Failure(f"The connection to the Dask scheduler at {address} was lost.")
        for key in [*keys.values(), *(key for key, _ in tasks)]:
            yield key, lost


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install shipstan's `dask` extra, or run "
            "`pip install 'dask[distributed]'`."
        ) from None
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None


def _reply(future: Any) -> Reply:
    from concurrent.futures import CancelledError

    try:
        return future.result()
    except (Exception, CancelledError) as error:
        return Failure(f"Dask could not finish the run ({type(error).__name__}): {error}")


def _on_worker(task: Task) -> Reply:
    from distributed import get_worker

    with _ONE_AT_A_TIME:
        return carry_out(task, get_worker().state.nthreads, quiet=True)
