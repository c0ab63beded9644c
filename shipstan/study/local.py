"""Run tasks in worker processes on this machine.

Each worker is a pool of its own. One shared pool could not tell which task a killed worker held,
would give up on all the others too, and on Windows could have only 61 workers.
"""

import contextlib
import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any

from tqdm import tqdm

from shipstan.study.tasks import Failure, Replies, Reply, Task, run_task

# Forking a process that has threads is not safe.
_SPAWN = multiprocessing.get_context("spawn")
_DIED = Failure("Its worker process died each of 2 times. If memory ran out, try fewer --jobs.")


def run_in_workers(tasks: Iterator[tuple[int, Task]], workers: int, cores: int) -> Replies:
    """Yield each task's reply as it ends. The workers share ``cores`` between them."""
    theirs, ours = _SPAWN.Pipe(duplex=False)
    pools: dict[int, ProcessPoolExecutor] = {}
    running: dict[Future[Reply], tuple[int, int, Task, bool]] = {}

    def start(worker: int, key: int, task: Task, *, again: bool = False) -> None:
        share = cores // workers + (worker < cores % workers)
        try:
            future = pools[worker].submit(run_task, task, share, quiet=True)
        except (KeyError, BrokenProcessPool):
            pools[worker] = ProcessPoolExecutor(1, _SPAWN, _prepare_worker, (theirs, scratch))
            with _children_ignore_interrupts():
                future = pools[worker].submit(run_task, task, share, quiet=True)
        running[future] = worker, key, task, again

    # A worker that is killed cannot remove its temporary files, so they go in a folder of ours.
    with tempfile.TemporaryDirectory(prefix="shipstan-", ignore_cleanup_errors=True) as scratch:
        try:
            for worker, (key, task) in enumerate(islice(tasks, workers)):
                start(worker, key, task)
            while running:
                future = wait(running, return_when=FIRST_COMPLETED).done.pop()
                worker, key, task, again = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                if died and not again:
                    start(worker, key, task, again=True)
                    continue
                reply = _DIED if died else future.result()
                for following in islice(tasks, 1):  # First, so that it runs while this is written.
                    start(worker, *following)
                yield key, reply
        finally:
            ours.close()
            for pool in pools.values():
                pool.shutdown()


@contextlib.contextmanager
def _children_ignore_interrupts() -> Iterator[None]:
    """Ctrl-C reaches every process of the terminal. The parent alone answers it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _prepare_worker(pipe: Any, scratch: str) -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # Unlike ignoring it, CmdStan won't inherit this.
    tempfile.tempdir = scratch
    tqdm.set_lock(threading.RLock())  # Its own lock is a semaphore, which a killed worker leaks.
    threading.Thread(target=_exit_when_closed, args=(pipe,), daemon=True).start()


def _exit_when_closed(pipe: Any) -> None:
    """End this worker, even in the middle of a task, once the parent has finished or died."""
    with contextlib.suppress(EOFError, OSError):
        pipe.recv()
    os._exit(1)
