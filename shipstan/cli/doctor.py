"""What is installed, and whether it works."""

import platform
from importlib.metadata import PackageNotFoundError, version

import click

from shipstan._version import __version__
from shipstan.engine import Program, Sampler, available_cores, choose_engine, sample
from shipstan.engine.cmdstan import cache_folder, cached_programs
from shipstan.engine.sampling import ENGINES
from shipstan.errors import EngineError, InputError

_PACKAGES = ("numpy", "scipy", "pandas", "arviz", "plotnine", "cmdstanpy", "stanli", "distributed")
_TRIAL = Program("trial", "parameters { real value; } model { value ~ normal(3, 1); }")


@click.command()
def doctor() -> None:
    """Show the engines, versions and cache, and try a small fit.

    The exit status is 1 if the engine that `--engine auto` picks does not work.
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


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed" + (" (only --scheduler needs it)" * (package == "distributed"))


def _try_a_fit() -> str:
    try:
        name = choose_engine("auto").name
    except InputError as error:
        raise EngineError(str(error)) from None
    mean = sample(_TRIAL, {}, Sampler.parse({}))["value"].mean()
    if not abs(mean - 3) < 0.2:
        raise EngineError(f"A trial fit with {name} gave a mean of {mean:.3g} in place of 3.")
    return name
