"""How a data file is read, without fitting."""

import click

from shipstan.cli.flags import given, parse_words
from shipstan.data.check import guess_kind, render
from shipstan.data.tables import TableOptions
from shipstan.study.analyses import ANALYSES, analysis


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
    `shipstan nhpp --help`.
    """
    if name is None:
        path, values = parse_words(words, *(analysis(each).Options for each in ANALYSES))
        name = guess_kind(path, TableOptions.parse(given(TableOptions, values)))
    package = analysis(name)
    path, values = parse_words(words, package.Options)
    click.echo(render(package.read(path, package.Options.parse(given(package.Options, values)))))
    click.echo(f"\nIt can be fitted with `shipstan {name}`.")
