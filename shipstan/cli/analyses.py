"""The command of each analysis. It builds a study and runs it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from shipstan.cli.flags import flags, given
from shipstan.cli.help import Command
from shipstan.cli.questions import settle
from shipstan.cli.studies import force_flag, no_figures_flag, run_plans
from shipstan.data.files.bundles import listed, stem
from shipstan.data.logs.options import LogOptions
from shipstan.data.questions import Question
from shipstan.data.sources import Reading
from shipstan.engine import Sampler
from shipstan.errors import InputError
from shipstan.output.folder import safe_name
from shipstan.study.analyses import ANALYSES, analysis
from shipstan.study.planning import plan
from shipstan.study.schema import Study

_ARGUMENTS = {"plant": "PLANT", "mpt": "FILE", "spline": "FILE", "condition": "READINGS"}


def command(name: str) -> click.Command:
    """Return the command that fits the named analysis."""
    package, argument = analysis(name), _ARGUMENTS.get(name, "LOG")
    forms = "a YAML file or a table of MTBFs" if name == "plant" else "a CSV file or a workbook"
    out_help = f"The result folder.  [default: results/{argument}-{name}]"
    plain = click.Command(
        name,
        callback=partial(_fit_or_ask, name),
        params=[
            click.Argument(["data"], metavar=f"{argument}...", nargs=-1, required=True),
            click.Option(["--out"], type=Path, metavar="DIR", help=out_help),
            *flags(package.Options),
            *flags(Sampler),
        ],
        help=f"{ANALYSES[name]}\n\n{argument} is {forms}. `shipstan check` shows how it is read.",
    )
    sections = {
        "The question, which `shipstan report` can change": package.Result.measure_options,
        "Reading the file": LogOptions.model_fields,
        "Model": package.Options.model_fields,
        "Sampler": Sampler.model_fields,
    }
    return Command(force_flag(no_figures_flag(plain)), sections)


def _fit_or_ask(name: str, /, **values: Any) -> None:
    """Fit. If that is refused with a question, fit again once every question is answered."""
    context, package = click.get_current_context(), analysis(name)
    words = context.meta["words"]

    def parsed(more: Sequence[str]) -> dict[str, Any]:
        return context.command.make_context(name, [*words[1:], *more]).params

    def read(more: Sequence[str]) -> Reading:
        options = package.Options.parse(given(package.Options, typed := parsed(more)))
        return package.read(typed["data"] if typed["data"][1:] else typed["data"][0], options)

    try:
        _fit(name, values)
    except InputError as refusal:
        try:
            read([])  # A refusal that has come through a run has lost its answers.
        except Question as question:
            return _fit(name, parsed(settle(words, read, question)))
        except InputError:
            pass
        raise refusal


def _fit(name: str, values: dict[str, Any]) -> None:
    files, out = listed(values["data"]), values["out"]
    keys = {"name": f"{stem(files)}-{name}", "analysis": name, "data": files}
    settings = {"options": given(analysis(name).Options, values), "sampler": given(Sampler, values)}
    study = Study.parse(keys | settings | {"figures": not values["no_figures"]})
    folder = out.expanduser() if out else Path("results") / safe_name(study.name)
    run_plans([plan(study, Path(), folder)], force=values["force"])
