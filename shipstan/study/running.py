"""Check a batch, skip what is already done, run the rest and write each result."""

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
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
from shipstan.study.tasks import Failure, Replies, Reply, Task, failure_of, run_task

_MOST_PROBLEMS = 10


@dataclass(frozen=True)
class Outcome:
    """What became of a run. All but ``failure`` is taken from its ``summary.json``."""

    run: Run
    status: Literal["fitted", "unchanged", "failed"]
    failure: Failure | None = None
    converged: bool = False
    headline: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    key_quantities: list[dict[str, Any]] = field(default_factory=list)
    interval: float | None = None


def check_runs(plans: Sequence[Plan], *, force: bool, read: bool = True) -> list[Run | Outcome]:
    """Return each run's outcome if its folder is up to date, and else the run itself.

    Every fault that can be found without sampling is raised, in one InputError.
    """
    _check_folders(plans)
    runs = [run for plan in plans for run in plan.runs]
    states: list[Run | Outcome] = []
    problems: dict[str, str] = {}
    seen: set[str] = set()
    for run in progress.track(runs, "Checking"):
        try:
            folders.require_writable(run.folder, folders.RESULT)
            saved = _up_to_date(run, force=force)
            if saved is None:
                folders.require_closed(run.folder, folders.RESULT)
            request = f"{run.analysis} {run.data} {run.options.model_dump_json()}"
            if saved is None and read and request not in seen:
                seen.add(request)
                analysis(run.analysis).read(run.data, run.options)
            states.append(saved or run)
        except InputError as error:
            problems.setdefault(str(error), f"{run.name}: {error}" if runs[1:] else str(error))
        if len(problems) == _MOST_PROBLEMS:
            break
    if problems:
        closing = ["Nothing was run."] if len(runs) > 1 else []
        raise InputError("\n".join([*problems.values(), *closing]))
    return states


def _check_folders(plans: Sequence[Plan]) -> None:
    taken = set()
    for plan in plans:
        place = str(plan.folder).casefold()
        if place in taken:
            raise InputError(f"Two studies would write to {plan.folder}. Give each its own name.")
        taken.add(place)
        if plan.indexed:
            folders.require_writable(plan.folder, folders.BATCH)
            folders.require_closed(plan.folder, folders.BATCH)


def _up_to_date(run: Run, *, force: bool) -> Outcome | None:
    """Return the outcome of an earlier fit of this run, if its folder is intact and current."""
    for path in run.paths.values():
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
    return _outcome(run, "unchanged", summary)


def execute(
    states: Sequence[Run | Outcome],
    *,
    jobs: int | None,
    scheduler: str | None,
    indexes: Sequence[Path],
) -> list[Outcome]:
    """Fit the runs among ``states`` on ``jobs`` cores, or on a Dask cluster.

    An earlier index in one of ``indexes`` is removed once a run under it has a new result, so
    that a batch which is cut short does not look finished.
    """
    pending = {key: run for key, run in enumerate(states) if isinstance(run, Run)}
    outcomes = {key: state for key, state in enumerate(states) if isinstance(state, Outcome)}

    def tasks() -> Iterator[tuple[int, Task]]:
        for key, run in pending.items():
            try:
                yield key, Task.of(run)
            except InputError as error:  # Its file has gone since the batch was checked.
                outcomes[key] = _write_reply(run, Failure(str(error)))

    if pending:
        replies = _dispatch(tasks(), len(pending), jobs or available_cores(), scheduler)
        meter = progress.bar("Runs done", len(pending), at_once=len(pending) > 1)
        with contextlib.closing(replies), meter as bar:
            for key, reply in replies:
                if len(states) == 1 and isinstance(reply, Failure) and reply.bad_input:
                    raise InputError(reply.cause)
                outcomes[key] = _write_reply(pending[key], reply)
                for index in indexes:
                    if not outcomes[key].failure and index in pending[key].folder.parents:
                        folders.withdraw(index, folders.BATCH)
                bar.update()
    return [outcomes[key] for key in range(len(states))]


def _dispatch(
    tasks: Iterator[tuple[int, Task]], count: int, cores: int, scheduler: str | None
) -> Replies:
    """Yield each task's reply. A lone run stays here, which leaves the workers for its refits."""
    if count == 1:
        lone = list(tasks)
        if not scheduler or any(task.has_refits for _, task in lone):
            with workers(None if scheduler else cores, scheduler=scheduler):
                replies = [(key, run_task(task, cores, quiet=False)) for key, task in lone]
            yield from replies
            return
        tasks = iter(lone)
    yield from run_in_parallel(tasks, count, cores, scheduler)


def _write_reply(run: Run, reply: Reply) -> Outcome:
    if not isinstance(reply, Failure):
        try:
            folders.write(run.folder, reply, folders.RESULT)
            return _outcome(run, "fitted", json.loads(reply[folders.RESULT.manifest]))
        except OSError as error:
            reply = Failure(f"{run.folder} could not be written: {error.strerror or error}.")
        except InputError as error:
            reply = failure_of(error)
    folders.note_failure(
        run.folder,
        f"The last attempt at {run.name} failed. Any result beside this note is an earlier one.\n"
        f"\n{reply.cause}\n\n{reply.detail}",
    )
    return Outcome(run, "failed", reply)


def _outcome(
    run: Run, status: Literal["fitted", "unchanged"], summary: Mapping[str, Any]
) -> Outcome:
    kept = {key: summary[key] for key in ("converged", "headline", "cautions", "key_quantities")}
    return Outcome(run, status, interval=run.options.interval, **kept)


def exit_status(outcomes: Sequence[Outcome]) -> int:
    """Return 1 if a run failed, else 3 if one did not converge, else 0."""
    if any(outcome.failure for outcome in outcomes):
        return 1
    return 0 if all(outcome.converged for outcome in outcomes) else 3
