"""The command line. Each command's module is imported only when that command is used."""

import atexit
import gc
import os
import signal
import sys
from importlib import import_module
from typing import Any

import click

from shipstan import shell
from shipstan._version import __version__
from shipstan.cli.help import Command
from shipstan.errors import EngineError, InputError, suggestion
from shipstan.study import SINGLE_THREADED
from shipstan.study.analyses import ANALYSES

#: Under each heading, each command's module in this package and its line in the help.
_COMMANDS = {
    "Analyses": {name: ("analyses", line) for name, line in ANALYSES.items()},
    "Studies": {
        "run": ("studies", "Run study files: one fit, or a sweep of many."),
        "example": ("studies", "List the shipped studies, or write one out with its data."),
        "schema": ("studies", "Print the JSON Schema of study files."),
    },
    "Saved results": {
        "report": ("results", "Answer another question from a saved result, without a new fit."),
        "update": ("mpt", "Add new observations to a saved process tree."),
        "forecast": ("spline", "Forecast failures by age from a spline result."),
        "spares": ("spline", "Find the spares that ships need, from a saved result."),
        "retire": ("spline", "Find the age at which to retire, from a spline result."),
        "distances": ("spline", "Compare the types in a spline result."),
        "evaluate": ("spline", "Score a spline's forecasts on data held out."),
    },
    "Checks": {
        "check": ("check", "Show how a data file is read, without fitting."),
        "doctor": ("doctor", "Show the engines, versions and cache; fit, save and load."),
    },
}
_MODULES = {name: entry[0] for group in _COMMANDS.values() for name, entry in group.items()}


class _Commands(click.Group):
    def main(self, *args: Any, **settings: Any) -> Any:
        # On Windows, Click would put the names of files in place of --sheet "20*".
        settings["windows_expand_args"] = False
        return super().main(*args, **settings)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, [shell.unescape(str(word)) for word in args])

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            if ctx.resilient_parsing:
                return None
            ctx.fail(f"No such command {cmd_name!r}.{suggestion(cmd_name, _MODULES)}")
        module = import_module(f"shipstan.cli.{_MODULES[cmd_name]}")
        if cmd_name in ANALYSES:
            return module.command(cmd_name)
        return Command(getattr(module, cmd_name), {})

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, group in _COMMANDS.items():
            with formatter.section(heading):
                formatter.write_dl([(name, line) for name, (_, line) in group.items()])

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        ctx.meta["words"] = list(args)  # As typed, for the command that a question suggests.
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        _prepare_process()
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except KeyboardInterrupt:
            click.echo("\nInterrupted. Finished runs are kept; run it again to resume.", err=True)
            ctx.exit(128 + signal.SIGINT)
        except Exception as error:
            if os.environ.get("SHIPSTAN_TRACEBACK"):
                raise
            click.echo(f"Error: {_explain(error)}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)


def _prepare_process() -> None:
    if "numpy" not in sys.modules:
        os.environ.update(SINGLE_THREADED)
        gc.set_threshold(50_000)  # Imports and figures make many small objects that live long.
        atexit.register(gc.freeze)  # Nor is it worth sweeping them up at the end.
    os.environ.setdefault("MPLBACKEND", "Agg")
    if hasattr(sys.stdout, "reconfigure"):  # A ship's name may be beyond the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")


def _explain(error: Exception) -> str:
    if isinstance(error, InputError | EngineError | OSError):
        return str(error)
    return (
        f"unexpected {type(error).__name__}: {error}\n"
        "This is a fault in shipstan. Set SHIPSTAN_TRACEBACK=1 to see where it happened."
    )


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done; 1 a run failed; 2 bad input or usage; 3 results were written, "
    "but the chains did not converge.",
)
@click.version_option(__version__, prog_name="shipstan")
def main() -> None:
    """How long can machinery be left unattended, and how sure are we?"""
