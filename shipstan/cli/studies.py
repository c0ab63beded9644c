"""The commands for study files."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from shipstan.cli import printing
from shipstan.cli.flags import flags, given
from shipstan.data.files import bundles
from shipstan.engine import Sampler
from shipstan.errors import InputError
from shipstan.output import folder as folders
from shipstan.output import storage
from shipstan.study import running
from shipstan.study.planning import Plan, plan
from shipstan.study.schema import json_schema, read_study

force_flag = click.option("--force", is_flag=True, help="Fit again even if nothing has changed.")
no_figures_flag = click.option(
    "--no-figures", is_flag=True, help="Skip each run's figures; `shipstan report` adds them later."
)


@click.command()
@click.argument("studies", nargs=-1, required=True, metavar="STUDY.yaml...")
@click.option(
    "--out",
    type=Path,
    default="results",
    show_default=True,
    metavar="DIR",
    help="Where to put each study's folder, which takes the study's name.",
)
@click.option("--jobs", "-j", type=click.IntRange(min=1), help="Cores to use.  [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@click.option("--dry-run", is_flag=True, help="Check the whole batch and list its runs.")
@force_flag
@no_figures_flag
@click.option("--all-figures", is_flag=True, help="Draw every figure of each run.")
def run(
    studies: tuple[str, ...],
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    dry_run: bool,
    force: bool,
    no_figures: bool,
    all_figures: bool,
    **values: Any,
) -> None:
    """Run study files: one fit, or a sweep of many.

    The whole batch is checked first. A run that is already done and unchanged is skipped, so the
    same command resumes a batch that was cut short. The sampler's flags override the files.
    """
    if jobs and scheduler:
        raise InputError("--jobs counts this machine's cores, so it does not go with --scheduler.")
    out, sampler = out.expanduser(), given(Sampler, values)
    options = {"all_figures": True} if all_figures else {}
    plans = [
        _plan_file(Path(path), out, options, sampler, no_figures=no_figures)
        for path in bundles.listed(studies)
    ]
    if len(plans) > 1:
        folders.require_writable(out, folders.BATCH)
        folders.require_closed(out, folders.BATCH)
    if dry_run:
        printing.planned(running.check_runs(plans, force=force))
    else:
        index = out if len(plans) > 1 else None
        run_plans(plans, force=force, jobs=jobs, scheduler=scheduler, index=index)


run.params += flags(Sampler)


@click.command()
def schema() -> None:
    """Print the JSON Schema of study files, for an editor or a checker."""
    click.echo(json.dumps(json_schema(), indent=2))


def _plan_file(
    path: Path, out: Path, options: dict[str, Any], sampler: dict[str, Any], *, no_figures: bool
) -> Plan:
    study = read_study(path)
    changes = {
        "options": study.options | options,
        "sampler": study.sampler | sampler,
        "figures": study.figures and not no_figures,
    }
    folder = out / folders.safe_name(study.name)
    try:
        for name in sampler:
            if f"sampler.{name}" in study.sweep:
                raise InputError(f"It sweeps sampler.{name}, which a flag cannot override.")
        return plan(study.model_copy(update=changes), path.expanduser().parent, folder)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def run_plans(
    plans: Sequence[Plan],
    *,
    force: bool,
    jobs: int | None = None,
    scheduler: str | None = None,
    index: Path | None = None,
) -> None:
    """Run a batch, print what came of it and exit. ``index`` is where to list all its studies."""
    # A lone fit reads its data before it samples, so reading them here too would only cost time.
    alone = sum(len(planned.runs) for planned in plans) == 1 and not scheduler
    states = running.check_runs(plans, force=force, read=not alone)
    indexes = [planned.folder for planned in plans if planned.indexed] + ([index] if index else [])
    announced = []

    def announce(answer: str) -> None:
        if alone:
            printing.say(answer)
            announced.append(answer)

    with storage.announcing(announce):
        outcomes = running.execute(states, jobs=jobs, scheduler=scheduler, indexes=indexes)
    printing.finished(plans, outcomes, announced=bool(announced))
    if indexes:
        from shipstan.study.index import write_indexes

        click.echo(f"Index: {write_indexes(plans, outcomes, index)}")
    click.get_current_context().exit(running.exit_status(outcomes))
