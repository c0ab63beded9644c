"""The shipped studies, listed or copied out."""

import os
from pathlib import Path

import click

from shipstan import shipped
from shipstan.errors import InputError, suggestion
from shipstan.study.planning import plan
from shipstan.study.schema import read_study


@click.command()
@click.argument("name", required=False)
@click.option("--out", type=Path, metavar="DIR", help="Where to write it.  [default: NAME]")
def example(name: str | None, out: Path | None) -> None:
    """List the shipped studies, or write the one called NAME with its data."""
    studies = {path.stem: path for path in sorted(shipped.CONFIGS.glob("*.yaml"))}
    if name is None:
        for stem, path in studies.items():
            study = read_study(path)
            line = (
                f"{stem:<{max(map(len, studies))}}  {study.analysis:<8}  {study.description or ''}"
            )
            click.echo(line.rstrip())
        return
    if name not in studies:
        hint = suggestion(name, studies) or f" There are: {', '.join(studies)}."
        raise InputError(f"There is no example {name!r}.{hint}")
    folder = (out or Path(name)).expanduser()
    _copy(_files(studies[name]), folder)
    written = folder / studies[name].name
    click.echo(f"Wrote {written} and its data. Run it with:\n  shipstan run {written}")


def _files(path: Path) -> set[Path]:
    runs = plan(read_study(path), path.parent, Path()).runs
    return {path, *(file for run in runs for file in run.paths.values())}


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
