"""Check a batch, skip what is already done, run the rest and write each result."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from shipstan.engine import available_cores, progress
from shipstan.errors import InputError
from shipstan.output import folder as folders
from shipstan.output import storage
from shipstan.study.analyses import analysis
from shipstan.study.parallel import run_in_parallel, workers
from shipstan.study.planning import Plan, Run
from shipstan.study.tasks import Failure, Replies, Reply, Task, run_task

_MOST_PROBLEMS = 10


@dataclass
class Outcome:
    """What has become of a run so far."""

    run: Run
    status: Literal["to fit", "fitted", "unchanged", "failed"] = "to fit"
    #: Its ``summary.json``, once it has a result.
    summary: dict[str, Any] = field(default_factory=dict)
    failure: Failure | None = None

    @property
    def converged(self) -> bool:
        return self.summary.get("converged", False)

    @property
    def cautions(self) -> list[str]:
        return self.summary.get("cautions", [])


def check_runs(
    plans: Sequence[Plan], indexes: Sequence[Path], *, force: bool, read: bool
) -> list[Outcome]:
    """Return each run as "unchanged" or "to fit". ``indexes`` are the folders that will list runs.

    Every fault that can be found without sampling is raised, in one InputError.
    """
    taken: dict[str, Plan] = {}
    for plan in plans:
        if taken.setdefault(str(plan.folder).casefold(), plan) is not plan:
            raise InputError(f"Two studies would write to {plan.folder}. Give each its own name.")
    for index in indexes:
        folders.require_writable(index, folders.BATCH)
        folders.require_closed(index, folders.BATCH)
    runs = [run for plan in plans for run in plan.runs]
    outcomes, seen = [], set()
    problems: dict[str, str] = {}
    for run in progress.track(runs, "Checking"):
        try:
            folders.require_writable(run.folder, folders.RESULT)
            if summary := _up_to_date(run, force=force):
                outcomes.append(Outcome(run, "unchanged", summary))
                continue
            outcomes.append(Outcome(run))
            folders.require_closed(run.folder, folders.RESULT)
            request = f"{run.analysis} {run.data} {run.options.model_dump_json()}"
            if read and request not in seen:
                seen.add(request)
                analysis(run.analysis).read(run.data, run.options)
        except InputError as error:
            problems.setdefault(str(error), f"{run.name}: {error}" if runs[1:] else str(error))
        if len(problems) == _MOST_PROBLEMS:
            break
    if problems:
        closing = ["Nothing was run."] if len(runs) > 1 else []
        raise InputError("\n".join([*problems.values(), *closing]))
    return outcomes


def _up_to_date(run: Run, *, force: bool) -> dict[str, Any] | None:
    """Return the summary of an earlier fit of this run, if its folder is intact and current."""
    for path in run.paths:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{path}: this is a pipe or a device. Save the data to a file first.")
    fingerprint = Task.of(run).fingerprint
    with folders.opened(run.folder):
        summary = folders.read_manifest(run.folder, folders.RESULT)
        if force or summary is None:
            return None
        if storage.is_newer(summary):
            raise InputError(f"A newer shipstan wrote {run.folder}. Use --force to replace it.")
        if (
            storage.faulty_keys(summary)
            or summary["fingerprint"] != fingerprint
            or (run.figures and not summary["figures"])
            or (run.folder / folders.FAILURE_NOTE).exists()
            or any(folders.read_listed(run.folder, summary, n) is None for n in summary["files"])
        ):
            return None
    return summary


def execute(
    outcomes: Sequence[Outcome], indexes: Sequence[Path], jobs: int | None, scheduler: str | None
) -> None:
    """Fit the runs that are due on ``jobs`` cores, or on a Dask cluster, and note each outcome.

    An earlier index in one of ``indexes`` is removed once a run under it has a new result, so
    that a batch which is cut short does not look finished.
    """
    if not (due := [outcome for outcome in outcomes if outcome.status == "to fit"]):
        return
    replies = _dispatch(due, jobs or available_cores(), scheduler)
    meter = progress.bar("Runs done", len(due), at_once=len(due) > 1)
    with contextlib.closing(replies), meter as bar:
        for key, reply in replies:
            if len(outcomes) == 1 and isinstance(reply, Failure) and reply.bad_input:
                raise InputError(reply.cause)
            _record(due[key], reply)
            for index in indexes:
                if not due[key].failure and index in due[key].run.folder.parents:
                    folders.withdraw(index, folders.BATCH)
            bar.update()


def _dispatch(due: list[Outcome], cores: int, scheduler: str | None) -> Replies:
    """Yield each run's reply. A lone run stays here, which leaves the workers for its refits."""
    if len(due) > 1 or (scheduler and not due[0].run.has_refits):
        yield from run_in_parallel(_tasks(due), len(due), cores, scheduler)
        return
    with workers(None if scheduler else cores, scheduler=scheduler):
        replies = [(key, run_task(task, cores, quiet=False)) for key, task in _tasks(due)]
    yield from replies


def _tasks(due: list[Outcome]) -> Iterator[tuple[int, Task]]:
    for key, outcome in enumerate(due):
        try:
            yield key, Task.of(outcome.run)
        except InputError as error:  # Its file has gone since the batch was checked.
            _record(outcome, Failure(str(error)))


def _record(outcome: Outcome, reply: Reply) -> None:
    """Write a run's result, or else a note of why it failed."""
    run = outcome.run
    if not isinstance(reply, Failure):
        try:
            folders.write(run.folder, reply, folders.RESULT)
            outcome.status, outcome.summary = "fitted", json.loads(reply[folders.RESULT.manifest])
            return
        except OSError as error:
            reply = Failure(f"{run.folder} could not be written: {error.strerror or error}.")
        except InputError as error:
            reply = Failure(str(error))
    outcome.status, outcome.failure = "failed", reply
    folders.note_failure(
        run.folder,
        f"The last attempt at {run.name} failed. Any result beside this note is an earlier one.\n"
        f"\n{reply.cause}\n\n{reply.detail}",
    )
