"""How a data file is read, without fitting."""

from pathlib import Path

import click

from shipstan.cli.flags import given, parse_words
from shipstan.data.check import guess_kind, render
from shipstan.data.logs.options import LogOptions
from shipstan.errors import InputError
from shipstan.study.analyses import ANALYSES, analysis

_READERS = {"log": "nhpp", "survey": "mpt", "counts": "mpt", "ages": "spline"}


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("words", nargs=-1, required=True, type=click.UNPROCESSED, metavar="FILE")
@click.option(
    "--as",
    "name",
    type=click.Choice(list(ANALYSES)),
    help="The analysis to read it for.  [default: told from its columns]",
)
def check(words: tuple[str, ...], name: str | None) -> None:
    """Show how a data file is read, and what is assumed, without fitting.

    It takes the options of the analysis too, such as --sheet or --time-unit; see for example
    `shipstan nhpp --help`. A study file or an .eqn tree is checked as well.
    """
    if name is None:
        path, values = parse_words(
            words, *(analysis(each).Options for each in ANALYSES), several=True
        )
        kind = guess_kind(path, LogOptions.parse(given(LogOptions, values)))
        if kind in ("study", "tree"):
            if len(words) > 1:
                raise InputError(f"{path} holds no data, so it is checked without options.")
            return _check_description(Path(path), maybe_study=kind == "study")
        name = _READERS[kind]
        if kind == "log" and _asks_for_autonomy(values):
            name = "autonomy"
    package = analysis(name)
    path, values = parse_words(words, package.Options, several=True)
    click.echo(render(package.read(path, package.Options.parse(given(package.Options, values)))))
    click.echo(f"\nThis is how `shipstan {name}` reads it; --as names another analysis.")


def _asks_for_autonomy(values: dict[str, object]) -> bool:
    autonomy, nhpp = (given(analysis(name).Options, values) for name in ("autonomy", "nhpp"))
    return bool(autonomy.keys() - nhpp.keys())


def _check_description(path: Path, *, maybe_study: bool) -> None:
    from shipstan.cli.studies import run
    from shipstan.mpt.model.reading import read_tree
    from shipstan.mpt.trees.files import is_yaml_tree

    if maybe_study and not is_yaml_tree(path):
        click.get_current_context().invoke(run, studies=(path,), dry_run=True)
    else:
        click.echo(render(read_tree(path)))
