"""What is installed, and whether it works."""

import contextlib
import platform
import tempfile
from collections.abc import Iterator
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import click
import pandas as pd

from shipstan._version import __version__
from shipstan.engine import available_cores, choose_engine
from shipstan.engine.programs import cache_folder, cached_programs
from shipstan.engine.sampling import ENGINES
from shipstan.errors import EngineError, InputError
from shipstan.study.analyses import analysis
from shipstan.study.loading import load

_PACKAGES = (
    *("numpy", "scipy", "pandas", "xarray", "h5netcdf", "h5py", "openpyxl", "arviz"),
    *("matplotlib", "plotnine", "cmdstanpy", "stanli", "distributed"),
)


@click.command()
def doctor() -> None:
    """Show the engines, versions and cache, and fit, save and load a small result.

    The exit status is 1 if the engine that `--engine auto` picks does not work, or if the
    result cannot be saved and loaded.
    """
    click.echo(f"shipstan {__version__}, Python {platform.python_version()}, {platform.platform()}")
    click.echo(f"Cores: {available_cores()}\n\nEngines")
    for name, engine in ENGINES.items():
        cause = engine.missing()
        found = "" if cause else ", ".join(" ".join(item) for item in engine.versions().items())
        click.echo(f"  {name:<12} {f'not available. {cause}' if cause else f'ready ({found})'}")
    click.echo("\nPackages")
    for package in _PACKAGES:
        click.echo(f"  {package:<12} {_version(package)}")
    compiled = cached_programs()
    megabytes = sum(path.stat().st_size for path in compiled) / 1e6
    click.echo(
        f"\nCache: {cache_folder()} (compiled programs: {len(compiled)}, {megabytes:.0f} MB)"
    )
    click.echo(f"\n`--engine auto` uses {_try_a_fit()}, and a trial fit with it worked.")
    click.echo("Its result was drawn, saved and loaded again.")


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed; only --scheduler needs it" if package == "distributed" else "missing"


def _try_a_fit() -> str:
    try:
        name = choose_engine("auto").name
    except InputError as error:
        raise EngineError(str(error)) from None
    counts = pd.DataFrame({"repair": [30], "maintenance": [270], "continue": [700]})
    with _step(f"A trial fit with {name}"):
        result = analysis("mpt").fit(counts)
        chance = float(result.posterior["probability"][:, 0, 0].mean())
    if not abs(chance - 0.03) < 0.005:
        raise EngineError(f"A trial fit with {name} gave a chance of {chance:.3g}, not near 0.03.")
    with tempfile.TemporaryDirectory(prefix="shipstan-") as scratch:
        with _step("Drawing and saving its result"):
            folder = result.save(Path(scratch) / "trial")
        with _step("Loading its saved result"):
            pd.testing.assert_frame_equal(load(folder).parameters, result.parameters)
    return name


@contextlib.contextmanager
def _step(doing: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Libraries that do not suit each other fail in any manner.
        raise EngineError(
            f"{doing} failed ({type(error).__name__}: {error}). If that names a library, "
            "`pip check` shows which versions do not suit."
        ) from error
