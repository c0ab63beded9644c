"""The commands for study files, and the running of a batch."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from shipstan import shipped
from shipstan.cli import printing
from shipstan.cli.flags import flags, given
from shipstan.data.files import bundles
from shipstan.engine import Sampler
from shipstan.errors import InputError, suggestion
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
    out, sampler, plans = out.expanduser(), given(Sampler, values), []
    for path in map(Path, bundles.listed(studies)):
        study = read_study(path)
        changes = {
            "options": study.options | ({"all_figures": True} if all_figures else {}),
            "sampler": study.sampler | sampler,
            "figures": study.figures and not no_figures,
        }
        study, folder = study.model_copy(update=changes), out / folders.safe_name(study.name)
        try:
            for key in study.sweep.keys() & {f"sampler.{name}" for name in sampler}:
                raise InputError(f"It sweeps {key}, which a flag cannot override.")
            plans.append(plan(study, path.expanduser().parent, folder))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    run_plans(plans, force=force, dry_run=dry_run, jobs=jobs, scheduler=scheduler)


run.params += flags(Sampler)


@click.command()
def schema() -> None:
    """Print the JSON Schema of study files, for an editor or a checker."""
    click.echo(json.dumps(json_schema(), indent=2))


@click.command()
@click.argument("name", required=False)
@click.option("--out", type=Path, metavar="DIR", help="Where to write it.  [default: NAME]")
def example(name: str | None, out: Path | None) -> None:
    """List the shipped studies, or write the one called NAME with its data."""
    studies = {path.stem: path for path in sorted(shipped.CONFIGS.glob("*.yaml"))}
    if name is None:
        width = max(map(len, studies))
        for stem, study in zip(studies, map(read_study, studies.values()), strict=True):
            click.echo(f"{stem:<{width}}  {study.analysis:<8}  {study.description or ''}".rstrip())
        return
    if name not in studies:
        hint = suggestion(name, studies) or f" There are: {', '.join(studies)}."
        raise InputError(f"There is no example {name!r}.{hint}")
    folder = (out or Path(name)).expanduser()
    runs = plan(read_study(studies[name]), shipped.CONFIGS, Path()).runs
    _copy({studies[name], *(path for run in runs for path in run.paths)}, folder)
    written = folder / studies[name].name
    click.echo(f"Wrote {written} and its data. Run it with:\n  shipstan run {written}")


def _copy(sources: set[Path], folder: Path) -> None:
    copies = {
        folder / os.path.relpath(path, shipped.CONFIGS): path.read_bytes() for path in sources
    }
    for target, content in sorted(copies.items()):
        in_the_way = next((place for place in target.parents if place.is_file()), None)
        if target.exists() and not (target.is_file() and target.read_bytes() == content):
            in_the_way = target
        if in_the_way:
            raise InputError(f"{in_the_way} already exists. Choose another folder with --out.")
    for target, content in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)


def run_plans(
    plans: Sequence[Plan],
    *,
    force: bool,
    dry_run: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Run a batch, print what came of it, and exit with its status."""
    indexes = [planned.folder for planned in plans if planned.indexed]
    indexes += [plans[0].folder.parent] if len(plans) > 1 else []
    # A lone fit reads its data before it samples, so reading them here too would only cost time.
    alone = sum(len(planned.runs) for planned in plans) == 1 and not scheduler
    outcomes = running.check_runs(plans, indexes, force=force, read=dry_run or not alone)
    if dry_run:
        return printing.planned(outcomes)
    announced = []

    def announce(answer: str) -> None:
        if alone:
            printing.say(answer)
            announced.append(answer)

    with storage.announcing(announce):
        running.execute(outcomes, indexes, jobs, scheduler)
    printing.finished(plans, outcomes, announced=bool(announced))
    if indexes:
        from shipstan.study.index import write_index

        for folder in indexes:
            write_index(folder, plans, outcomes)
        click.echo(f"Index: {indexes[-1] / folders.BATCH.page}")
    failed, converged = any(o.failure for o in outcomes), all(o.converged for o in outcomes)
    click.get_current_context().exit(1 if failed else 0 if converged else 3)
