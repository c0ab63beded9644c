"""Run tasks on a Dask cluster. Inputs and results travel as bytes; no disk is shared."""

import contextlib
import gc
import logging
import os
import threading
from collections.abc import Iterator
from importlib.metadata import version
from itertools import chain, islice
from typing import Any
from uuid import uuid4

from shipstan.engine import progress
from shipstan.errors import InputError
from shipstan.study.tasks import Failure, Replies, Reply, Task, run_task

#: The other tasks' files are not read yet, which keeps memory flat.
_QUEUED_PER_WORKER = 2
# Drawing figures, warning filters and the environment all belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


def run_on_cluster(tasks: Iterator[tuple[int, Task]], address: str) -> Replies:
    """Yield each task's reply as it ends. Dask repeats the tasks of a worker that is lost."""
    sent: dict[str, int] = {}
    with _quiet(), _connect(address) as client:
        differing = _differing_versions(client)
        try:
            yield from _submit_all(client, tasks, sent)
        except Exception as error:  # Dask has no one class for a connection that has closed.
            if client.status == "running" and not isinstance(error, OSError):
                raise
    lost = Failure(f"The connection to the Dask scheduler at {address} was lost.{differing}")
    yield from ((key, lost) for key in chain(sent.values(), (key for key, _ in tasks)))


def _submit_all(client: Any, tasks: Iterator[tuple[int, Task]], sent: dict[str, int]) -> Replies:
    """Keep every worker busy. ``sent`` holds the key of each task that has no reply yet."""
    from distributed import as_completed

    finished = as_completed(loop=client.loop)
    if not client.nthreads():
        progress.say("Waiting for a worker to join the cluster.")
    while True:
        threads = client.nthreads()
        room = _QUEUED_PER_WORKER * max(1, len(threads)) - len(sent)
        for key, task in islice(tasks, max(0, room)):
            sent[name := f"shipstan-{uuid4()}"] = key
            finished.add(client.submit(_on_worker, task, threads, key=name))
        future = next(finished, None)
        if future is None or (future.cancelled() and client.status != "running"):
            return
        try:
            reply = future.result()
        except Exception as error:
            reply = Failure(f"Dask could not finish the run ({type(error).__name__}): {error}")
        yield sent.pop(future.key), reply
        future.release()


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each fault, and these reach the user as a run's cause."""
    before = logging.root.manager.disable
    if not os.environ.get("SHIPSTAN_TRACEBACK"):
        logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(before)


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
        cause = f"No Dask scheduler answers at {address}: {error}"
    gc.collect()  # A half-made client that is left until the process exits hangs there.
    raise InputError(
        f"{cause.rstrip('.')}. If one is running there, check that it has this machine's version "
        f"of Dask, {version('distributed')}."
    )


def _differing_versions(client: Any) -> str:
    """Return a sentence to add to a fault, if the scheduler's version of Dask is not ours."""
    ours = theirs = version("distributed")
    with contextlib.suppress(Exception):  # Whatever keeps it from answering will show again.
        theirs = client.get_versions()["scheduler"]["packages"]["distributed"]
    if theirs == ours:
        return ""
    return (
        f" The Dask versions differ: the scheduler has {theirs}, and this machine has {ours}. "
        f"Install the same on both, as with `pip install 'dask[distributed]=={theirs}'`."
    )


def _on_worker(task: Task, threads: dict[str, int]) -> Reply:
    from distributed import get_worker

    with _ONE_AT_A_TIME:
        return run_task(task, threads.get(get_worker().address, 1), quiet=True)
