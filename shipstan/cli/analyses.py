"""The command of each analysis. It builds a study and runs it."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from shipstan.cli.flags import flags, given
from shipstan.cli.help import Command
from shipstan.cli.studies import force_flag, no_figures_flag, run_plans
from shipstan.data.files.bundles import listed, stem
from shipstan.data.logs.options import LogOptions
from shipstan.engine import Sampler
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
        callback=partial(_fit, name),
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


def _fit(
    name: str,
    /,
    *,
    data: tuple[str, ...],
    out: Path | None,
    no_figures: bool,
    force: bool,
    **values: Any,
) -> None:
    files = listed(data)
    study = Study.parse(
        {
            "name": f"{stem(files)}-{name}",
            "analysis": name,
            "data": files,
            "options": given(analysis(name).Options, values),
            "sampler": given(Sampler, values),
            "figures": not no_figures,
        }
    )
    folder = out.expanduser() if out else Path("results") / safe_name(study.name)
    run_plans([plan(study, Path(), folder)], force=force)
