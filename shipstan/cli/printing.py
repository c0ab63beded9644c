"""What the terminal shows of a batch: answers and cautions first, then where the files are."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import click

from shipstan.output import folder as folders
from shipstan.output import plural
from shipstan.output.contents import SCOPE
from shipstan.study.planning import Plan, Run
from shipstan.study.running import Outcome

_MOST_ANSWERS = 8
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def planned(states: Sequence[Run | Outcome]) -> None:
    """List the runs of a batch that has been checked."""
    for state in states:
        run, status = (state, "to fit") if isinstance(state, Run) else (state.run, state.status)
        say(f"{status:<10} {run.name} -> {run.folder}")
    waiting = sum(isinstance(state, Run) for state in states)
    say(f"{plural(len(states), 'run')} checked, {waiting:,} to fit. Nothing was sampled.")


def finished(plans: Sequence[Plan], outcomes: Sequence[Outcome]) -> None:
    """Give the answers of a batch, but for those of a long sweep, and every failure."""
    long = {plan.study.name for plan in plans if len(plan.runs) > _MOST_ANSWERS}
    for outcome in outcomes:
        if not outcome.failure and outcome.run.study not in long:
            _answer(outcome, titled=len(outcomes) > 1)
    if len(outcomes) > 1:
        _tally(outcomes)
    for outcome in outcomes:
        if outcome.failure:
            say(f"Error: {outcome.run.name} failed. {outcome.failure.cause}", err=True)
            if outcome.failure.detail and os.environ.get("SHIPSTAN_TRACEBACK"):
                say(outcome.failure.detail, err=True)
        elif not outcome.converged and outcome.run.study in long:
            say(f"Caution: {outcome.run.name} did not converge. Do not rely on it.")


def answer(summary: Mapping[str, Any]) -> None:
    """Give the answer in a ``summary.json``, and its cautions."""
    for line in summary.get("answer", summary["headline"]):
        say(line)
    for caution in summary["cautions"]:
        say(f"Caution: {caution}")


def _answer(outcome: Outcome, *, titled: bool) -> None:
    if titled:
        say(click.style(_CONTROL.sub("", outcome.run.name), bold=True), styled=True)
    answer(folders.read_seal(outcome.run.folder, folders.RESULT) or vars(outcome))
    if not titled:
        say(f"{SCOPE}\n")
        if outcome.status == "unchanged":
            say("Nothing has changed since the last run, which was kept; --force fits it again.")
    say(f"Report: {outcome.run.folder / folders.RESULT.page}" + "\n" * titled)


def _tally(outcomes: Sequence[Outcome]) -> None:
    counts = Counter(outcome.status for outcome in outcomes)
    parts = ", ".join(
        f"{counts[status]:,} {status}" for status in ("fitted", "unchanged", "failed")
    )
    say(f"{SCOPE}\n\n{plural(len(outcomes), 'run')}: {parts}.")
    if doubtful := sum(not (outcome.failure or outcome.converged) for outcome in outcomes):
        say(f"{doubtful:,} did not converge.")
    if cautioned := sum(bool(outcome.cautions) for outcome in outcomes):
        say(f"{cautioned:,} came with cautions, which the index lists.")


def say(text: str, *, err: bool = False, styled: bool = False) -> None:
    # Names come from users' files, and must not steer the terminal.
    click.echo(text if styled else _CONTROL.sub("", text), err=err)
