"""The commands that ask questions of a saved result. Tables go to standard output as CSV."""

import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import pandas as pd

from shipstan import output, spline
from shipstan.cli.flags import flags, given
from shipstan.cli.printing import say
from shipstan.engine import Sampler
from shipstan.errors import InputError
from shipstan.output.export import to_csv
from shipstan.spline.model.fitted import find_names
from shipstan.study.loading import load
from shipstan.study.parallel import workers

_folder = click.argument("folder", type=Path, metavar="DIR")
_ship = click.option("--ship", "--unit", metavar="S", help="A ship in service.")
_type = click.option("--type", metavar="T", help="A new ship of this known type.")
_like = click.option(
    "--like",
    metavar="T1,T2",
    multiple=True,
    callback=lambda _, __, names: names or None,
    help="A ship of a new type that is like these.",
)


def _ages(default: str) -> Callable[[Any], Any]:
    return click.option("--ages", metavar="1-31", help=f"Ages or ranges; by default {default}.")


def _saved(*names: str) -> list[click.Parameter]:
    """Return flags that override options saved with the result."""
    chosen = [flag for flag in flags(spline.Options) if flag.name in names]
    for flag in chosen:
        assert isinstance(flag, click.Option)
        flag.help = (flag.help or "").partition("  [default")[0] + "  [default: as in DIR]"
    return chosen


@click.command(params=_saved("exposure", "interval"))
@_folder
@_ship
@_type
@_like
@_ages("those of the records")
def forecast(folder: Path, **values: Any) -> None:
    """Forecast a new record at each age, from the spline result in DIR.

    With none of --ship, --type and --like, the forecast is for a ship of a new type.
    """
    result = _open(folder)
    _finish(result, result.forecast(**values))


@click.command(params=_saved("service_level", "exposure", "interval"))
@_folder
@click.option("--spares-period", help="Time that the spares must last.  [default: as in DIR]")
@click.option(
    "--ship",
    "--unit",
    metavar="S1,S2",
    multiple=True,
    callback=lambda _, __, names: names[0] if len(names) == 1 else names or None,
    help="Ships in service; by default all of them.",
)
@_type
@_like
@click.option("--new", type=int, metavar="N", help="Number of new ships, by default of a new type.")
@_ages("the spares period")
def spares(folder: Path, **values: Any) -> None:
    """Find the spares that cover a period's failures, from the result in DIR.

    The row "fleet" is for one store that all the ships share. --type, --like, --new, --ages and
    --exposure are for a spline result.
    """
    result: Any = load(folder)
    method = getattr(result, "spares", None)
    keywords = inspect.signature(method).parameters if callable(method) else {}
    asked = {name: value for name, value in values.items() if value is not None}
    options = {name: asked.pop(name) for name in list(asked) if name not in keywords}
    ships = options.pop("ship", None)
    for name in sorted(options.keys() - result.measure_options):
        flag = name.replace("_", "-")
        raise InputError(f"{folder} holds a result of {result.analysis}, which takes no --{flag}.")
    result = result.with_options(**options) if options else result
    table = result.spares(**asked) if callable(method) else result.table("spares")
    if ships is not None:
        known = list(table["unit"].unique()) if "unit" in table else []
        names = [known[at] for at in find_names("ship", ships, known)]
        table = table[table["unit"].isin(names)]
    _finish(result, table)


@click.command(params=_saved("repair_cost", "replacement_cost", "exposure", "interval"))
@_folder
@_ship
@_type
@_like
@click.option("--last-age", type=float, help="Last age to compare; by default the oldest recorded.")
def retire(folder: Path, **values: Any) -> None:
    """Find the cheapest age at which to retire, from the spline result in DIR.

    For a new ship the table is the cost a year over a life that ends at each age. For a ship in
    service it is the cost of keeping it to each age, less that of replacing it now.
    """
    result = _open(folder)
    found = result.retirement(**values)
    say(str(found).splitlines()[0], err=True)
    _finish(result, found.table)


@click.command(params=_saved("interval"))
@_folder
@_ages("those of the records")
def distances(folder: Path, **values: Any) -> None:
    """Give the root mean square gap between each two type curves of the spline result in DIR."""
    result = _open(folder)
    _finish(result, result.distances(**values))


@click.command(params=flags(Sampler))
@_folder
@click.option("--tasks", default="ships,types,next", show_default=True, help="What to hold out.")
@click.option(
    "--series-baselines/--no-series-baselines",
    default=True,
    help="Also score Prophet and ARIMA, if the baselines extra is installed.",
)
@click.option("--out", type=Path, metavar="NEW", help="Also write the tables and a figure here.")
def evaluate(
    folder: Path, tasks: str, series_baselines: bool, out: Path | None, **values: Any
) -> None:
    """Refit the spline result in DIR without some records, and score its forecasts of them.

    The scores stand beside those of the other spline models and of plain baselines. There are up
    to 21 refits of each model, with 2 chains of 500 draws unless the flags say otherwise.
    """
    result = _open(folder)
    if out and out.expanduser().is_file():
        raise InputError(f"{out} is a file. Name a folder with --out.")
    with workers():
        found = result.evaluate(tasks, series_baselines=series_baselines, **given(Sampler, values))
    _print(found.scores)
    say(f"\n{found.criteria.round(1).to_string(index=False)}\n\n{found}", err=True)
    if out:
        say(f"Written to {found.save(out)}", err=True)
    click.get_current_context().exit(0 if found.converged else 3)


def _open(folder: Path) -> spline.Result:
    result = load(folder)
    if not isinstance(result, spline.Result):
        raise InputError(f"{folder} holds a result of {result.analysis}, not of spline.")
    return result


def _print(table: pd.DataFrame) -> None:
    """Write six significant digits, which is more than the sampling supports."""
    floats = table.select_dtypes("float").map(lambda value: float(f"{value:.6g}"))
    text = to_csv(table.assign(**floats))
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        say(text.removesuffix("\n"))
    else:  # A file or a pipe gets every name whole, whatever the system's code page.
        click.echo(text.encode(errors="replace"), nl=False)


def _finish(result: output.Result[Any], table: pd.DataFrame) -> None:
    """Print a table, then on standard error all that must be read with it."""
    _print(table)
    for caution in table.attrs["cautions"] if "cautions" in table.attrs else result.cautions():
        say(f"Caution: {caution}", err=True)
    click.get_current_context().exit(0 if result.diagnostics.converged else 3)
