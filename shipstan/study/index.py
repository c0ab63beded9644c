"""A batch's index page, combined table and list of runs."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from shipstan.output import folder as folders
from shipstan.output.contents import SCOPE
from shipstan.output.export import table_files
from shipstan.output.report import templates
from shipstan.output.storage import FORMAT_VERSION
from shipstan.study import comparison
from shipstan.study.planning import Plan
from shipstan.study.running import Outcome

_LIMITS = ["mean", "lower", "median", "upper"]
_COLUMNS = ["study", "run", "group", "quantity", *_LIMITS, "interval", "converged"]


def write_indexes(plans: Sequence[Plan], outcomes: Sequence[Outcome], top: Path | None) -> Path:
    """Index each sweep in its own folder, and all the studies in ``top``. Return the last page."""
    for plan in plans:
        if plan.indexed:
            own = [outcome for outcome in outcomes if outcome.run.study == plan.study.name]
            _write(plan.folder, own, plan)
    if top:
        _write(top, outcomes, None, [plan for plan in plans if plan.indexed])
    return (top or plans[0].folder) / folders.BATCH.page


def combined(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Return the key quantities of every run that has a result, beside its settings."""
    rows = [
        _identity(outcome, _COLUMNS)
        | quantity
        | {"interval": outcome.interval, "converged": outcome.converged}
        for outcome in outcomes
        for quantity in outcome.key_quantities
    ]
    settings = dict.fromkeys(key for outcome in outcomes for key in _identity(outcome, _COLUMNS))
    table = pd.DataFrame(rows, columns=[*settings, *_COLUMNS[2:]])
    return table.astype(dict.fromkeys(_LIMITS, float))


def _identity(outcome: Outcome, reserved: Sequence[str]) -> dict[str, str]:
    run = outcome.run
    settings = {f"{key} (swept)" if key in reserved else key: v for key, v in run.settings.items()}
    return {"study": run.study, "run": run.label, **settings}


def _entry(outcome: Outcome, folder: Path) -> dict[str, Any]:
    # Whether a run was fitted now or earlier is left out: a resumed batch writes the same files.
    status = "failed" if outcome.failure else "done" if outcome.converged else "not converged"
    return {
        "study": outcome.run.study,
        "run": outcome.run.label,
        "folder": outcome.run.folder.relative_to(folder).as_posix(),
        "status": status,
        "cause": outcome.failure.cause if outcome.failure else "",
    }


def _summary(outcome: Outcome) -> dict[str, Any]:
    """Return what a run's ``summary.json`` holds, or nothing if it failed."""
    found = None if outcome.failure else folders.read_manifest(outcome.run.folder, folders.RESULT)
    return found or {}


def _figures(outcomes: Sequence[Outcome]) -> dict[str, comparison.CaptionedImage]:
    """Draw a comparison for each analysis, by file name: their quantities are not alike."""
    analyses = dict.fromkeys(outcome.run.analysis for outcome in outcomes)
    figures = {}
    for name in analyses:
        own = [outcome for outcome in outcomes if outcome.run.analysis == name]
        if drawn := comparison.draw(combined(own)):
            figures[f"comparison-{name}" if len(analyses) > 1 else "comparison"] = drawn
    return figures


def _write(
    folder: Path, outcomes: Sequence[Outcome], plan: Plan | None, sweeps: Sequence[Plan] = ()
) -> None:
    table = combined(outcomes)
    entries = [_entry(outcome, folder) for outcome in outcomes]
    drawn, summaries = _figures(outcomes), [_summary(outcome) for outcome in outcomes]
    openings = [(each.get("verdict"), each.get("opening", [])) for each in summaries]
    risks = {each["options"].get("risk") for each in summaries if each} - {None}
    page = (
        templates()
        .get_template("index.html")
        .render(
            title=plan.study.name if plan else "Studies",
            description=plan.study.description if plan else None,
            scope=SCOPE,
            runs=list(zip(outcomes, entries, strict=True)),
            openings=openings,
            verdicts=Counter(verdict for verdict, _ in openings if verdict),
            risks=risks,
            sweeps=sweeps,
            intervals=sorted({outcome.interval for outcome in outcomes if outcome.interval}),
            spreads=comparison.ranges(table) if plan else [],
            drawn=drawn,
            table=table[_COLUMNS].drop(columns=["interval", "study"] if plan else "interval"),
        )
    )
    files = {folders.BATCH.page: page.encode(errors="replace")}
    files |= table_files("combined", table) | table_files("runs", pd.DataFrame(entries))
    files |= {f"{name}.{each.image.suffix}": each.image.content for name, each in drawn.items()}
    facts = {"format_version": FORMAT_VERSION, "runs": entries}
    folders.write(folder, folders.with_manifest(files, folders.BATCH, facts), folders.BATCH)
