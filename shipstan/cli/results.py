"""The command that rewrites any saved result."""

import warnings
from pathlib import Path

import click

from shipstan.cli.flags import given, parse_words
from shipstan.cli.printing import report_path, say
from shipstan.errors import ConvergenceWarning
from shipstan.output import folder as folders
from shipstan.output import storage
from shipstan.study.analyses import analysis
from shipstan.study.loading import load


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
    result, summary = load(folder), storage.read_summary(folder)
    kind = analysis(result.analysis).Options
    changes = given(kind, parse_words(["DIR", *words], kind)[1])
    folders.require_writable(target, folders.RESULT)
    # A rerun may skip the result only if it still answers the study that made it.
    fingerprint = None if changes or folders.of_another_release(summary) else summary["fingerprint"]
    with storage.announcing(say), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"Notice: {message}", err=True)
        result = result.with_options(**changes)
        files = storage.render(result, summary["name"], figures=True, fingerprint=fingerprint)
    folders.write(target, files, folders.RESULT)
    report_path(target)
    click.get_current_context().exit(0 if result.diagnostics.converged else 3)
