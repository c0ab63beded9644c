"""Print the answers and failures of a batch, and where its files are."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import click

from shipstan.output import folder as folders
from shipstan.output import plural
from shipstan.study.planning import Plan
from shipstan.study.running import Outcome

_MOST_ANSWERS = 8
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def planned(outcomes: Sequence[Outcome]) -> None:
    """List the runs of a batch that has been checked."""
    for outcome in outcomes:
        say(f"{outcome.status:<10} {outcome.run.name} -> {outcome.run.folder}")
    waiting = sum(outcome.status == "to fit" for outcome in outcomes)
    say(f"{plural(len(outcomes), 'run')} checked, {waiting:,} to fit. Nothing was sampled.")


def finished(plans: Sequence[Plan], outcomes: Sequence[Outcome], *, announced: bool) -> None:
    """Print every failure, and the answers unless they were ``announced`` or the sweep is long."""
    long = {plan.study.name for plan in plans if len(plan.runs) > _MOST_ANSWERS}
    for outcome in outcomes:
        if not outcome.failure and outcome.run.study not in long:
            _answer(outcome, titled=len(outcomes) > 1, announced=announced)
    if len(outcomes) > 1:
        _tally(outcomes)
    for outcome in outcomes:
        if outcome.failure:
            say(f"Error: {outcome.run.name} failed. {outcome.failure.cause}", err=True)
            if outcome.failure.detail and os.environ.get("SHIPSTAN_TRACEBACK"):
                say(outcome.failure.detail, err=True)
        elif not outcome.converged and outcome.run.study in long:
            say(f"Caution: {outcome.run.name} did not converge. Do not rely on it.")


def report_path(folder: Path) -> None:
    """Print where a result's report is."""
    say(f"\nReport: {folder / folders.RESULT.page}")


def _answer(outcome: Outcome, *, titled: bool, announced: bool) -> None:
    if titled:
        click.secho(_CONTROL.sub("", outcome.run.name), bold=True)
    if not announced:
        say("\n".join(outcome.summary.get("answer", outcome.summary["headline"])))
    report_path(outcome.run.folder)
    if titled:
        say("")
    elif outcome.status == "unchanged":
        say("Nothing has changed since the last run; --force fits it again.")


def _tally(outcomes: Sequence[Outcome]) -> None:
    counts = Counter(outcome.status for outcome in outcomes)
    parts = (f"{counts[status]:,} {status}" for status in ("fitted", "unchanged", "failed"))
    say(f"{plural(len(outcomes), 'run')}: {', '.join(parts)}.")
    if doubtful := sum(not (outcome.failure or outcome.converged) for outcome in outcomes):
        say(f"{doubtful:,} did not converge.")
    if cautioned := sum(bool(outcome.cautions) for outcome in outcomes):
        say(f"{cautioned:,} came with cautions, which the index lists.")


def say(text: str, *, err: bool = False) -> None:
    """Print text without control characters, since names from a file must not steer a terminal."""
    click.echo(_CONTROL.sub("", text), err=err)
