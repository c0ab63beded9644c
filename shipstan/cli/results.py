"""The command that rewrites any saved result."""

import warnings
from pathlib import Path

import click

from shipstan.cli.flags import given, parse_words
from shipstan.cli.printing import report_path, say
from shipstan.errors import ConvergenceWarning
from shipstan.output import folder as folders
from shipstan.output.storage import announcing, read_summary
from shipstan.study.analyses import analysis
from shipstan.study.loading import rewrite


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("folder", type=Path, metavar="DIR")
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="[FLAGS]")
@click.option("--out", type=Path, metavar="NEW", help="Write a new folder, and leave DIR as it is.")
def report(folder: Path, words: tuple[str, ...], out: Path | None) -> None:
    """Rewrite a saved result's report, tables and figures, without a new fit.

    After DIR may come those flags of its analysis that need no new fit, such as --mission 1000h
    or --interval 0.9. An earlier release's result is fitted again if its model has been replaced,
    and a copy of it is kept.
    """
    if str(folder).startswith("--"):
        raise click.UsageError(f"Name the result folder before {folder}.")
    folder, target = folder.expanduser(), (out or folder).expanduser()
    with folders.opened(folder):
        kind = analysis(read_summary(folder)["analysis"]).Options
    changes = given(kind, parse_words(["DIR", *words], kind)[1])
    with announcing(say), warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        warnings.showwarning = lambda message, *_, **__: say(f"Notice: {message}", err=True)
        rewrite(folder, target, changes)
    report_path(target)
    click.get_current_context().exit(0 if read_summary(target)["converged"] else 3)
