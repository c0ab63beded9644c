"""Run tasks in worker processes on this machine.

Each worker has a pipe of its own and one task at a time. The standard pools cannot tell which
task a killed worker held, and give up on all the others too.
"""

import contextlib
import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from multiprocessing.connection import wait
from typing import Any

from tqdm import tqdm

from shipstan.study.tasks import Failure, Replies, Reply, Work, run_task

_ATTEMPTS = 2


def run_in_workers(tasks: Iterator[tuple[int, Work]], workers: int, cores: int) -> Replies:
    """Yield each task's reply as it ends. The workers share ``cores`` between them."""
    # A worker that is killed cannot remove its temporary files, so they go in a folder of ours.
    scratch = tempfile.TemporaryDirectory(prefix="shipstan-", ignore_cleanup_errors=True)
    pool = [_Worker(cores // workers + (n < cores % workers), scratch.name) for n in range(workers)]
    try:
        for worker in pool:
            worker.start()
        busy = [worker for worker in pool if worker.take(tasks)]
        while busy:
            ready = wait([worker.pipe for worker in busy])
            for worker in [worker for worker in busy if worker.pipe in ready]:
                key, reply = worker.key, worker.reply()
                if reply is None:
                    continue
                if not worker.take(tasks):  # First, so that it works while the reply is written.
                    busy.remove(worker)
                yield key, reply
    finally:
        for worker in pool:
            worker.stop()
        scratch.cleanup()


class _Worker:
    def __init__(self, cores: int, scratch: str) -> None:
        self._cores, self._scratch = cores, scratch
        self._process: Any = None

    def start(self) -> None:
        # Forking a process that has threads is not safe.
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        process = context.Process(
            target=_serve, args=(theirs, self._cores, self._scratch), daemon=True
        )
        with _children_ignore_interrupts():
            process.start()
            self._process = process
        theirs.close()

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self.pipe.close()

    def take(self, tasks: Iterator[tuple[int, Work]]) -> bool:
        """Start on the next task, and say whether there was one."""
        following = next(tasks, None)
        if following is not None:
            (self.key, self._task), self._attempts = following, 0
            self._send()
        return following is not None

    def reply(self) -> Reply | None:
        """Return the task's reply, or None if the process died and another is trying again."""
        with contextlib.suppress(EOFError, OSError):
            return self.pipe.recv()
        self.stop()
        status = self._process.exitcode
        self.start()
        if self._attempts < _ATTEMPTS:
            self._send()
            return None
        how = f"signal {-status}" if status < 0 else f"exit status {status}"
        return Failure(
            f"Its worker process died each of {_ATTEMPTS} times ({how}). "
            "If memory ran out, try fewer --jobs."
        )

    def _send(self) -> None:
        self._attempts += 1
        with contextlib.suppress(OSError):  # A dead worker is noticed when its reply is read.
            self.pipe.send(self._task)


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


def _serve(pipe: Any, cores: int, scratch: str) -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # Unlike ignoring it, CmdStan won't inherit this.
    tempfile.tempdir = scratch
    threading.Thread(target=_die_with_parent, daemon=True).start()
    tqdm.set_lock(threading.RLock())  # Its own lock is a semaphore, which a killed worker leaks.
    # The embedded sampler watches for Ctrl-C itself, and raises it whatever the handler.
    with contextlib.suppress(EOFError, OSError, KeyboardInterrupt):
        while True:
            pipe.send(run_task(pipe.recv(), cores, quiet=True))


def _die_with_parent() -> None:
    parent: Any = multiprocessing.parent_process()
    parent.join()
    os._exit(1)
