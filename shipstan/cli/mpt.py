"""The command that adds observations to a saved process tree."""

import warnings
from pathlib import Path
from typing import Any

import click

from shipstan import mpt
from shipstan.cli.flags import flags, given
from shipstan.cli.printing import report_path, say
from shipstan.engine import Sampler
from shipstan.errors import ConvergenceWarning, InputError
from shipstan.mpt.model.fitting import OF_THE_TREE
from shipstan.output import folder as folders
from shipstan.study.loading import load


@click.command(
    params=[flag for flag in (*flags(mpt.Options), *flags(Sampler)) if flag.name not in OF_THE_TREE]
)
@click.argument("folder", type=Path, metavar="DIR")
@click.argument("data", metavar="FILE")
@click.option("--out", type=Path, metavar="NEW", help="The result folder.  [default: DIR-updated]")
@click.option("--no-figures", is_flag=True, help="Write the report without figures.")
def update(folder: Path, data: str, out: Path | None, no_figures: bool, **values: Any) -> None:
    """Add the observations in FILE to the process tree saved in DIR.

    FILE is a count table, an event log or a survey. The posterior is that of fitting all the data
    at once. Options that are not given stay as in DIR, but for those that describe one file.
    """
    result = load(folder)
    if not isinstance(result, mpt.Result):
        raise InputError(f"{folder} holds a result of {result.analysis}. Only mpt can be updated.")
    place = folder.expanduser().resolve()
    target = out.expanduser() if out else place.with_name(f"{place.name}-updated")
    folders.require_writable(target, folders.RESULT)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The cautions below say it.
        updated = result.update(data, **given(mpt.Options, values), **given(Sampler, values))
    say(str(updated))
    report_path(updated.save(target, figures=not no_figures))
    click.get_current_context().exit(0 if updated.diagnostics.converged else 3)
