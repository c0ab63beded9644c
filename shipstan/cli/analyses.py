"""The command of each analysis. It builds a study and runs it."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from shipstan.cli.flags import flags, given
from shipstan.cli.studies import force_flag, no_figures_flag, run_plans
from shipstan.data.files.bundles import listed, stem
from shipstan.data.logs.options import LogOptions
from shipstan.engine import Sampler
from shipstan.output.folder import safe_name
from shipstan.study.analyses import ANALYSES, analysis
from shipstan.study.planning import plan
from shipstan.study.schema import Study


class _Sectioned(click.Command):
    """Lists its many flags under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        package = analysis(str(self.name))
        headings = {
            "Measures, which `shipstan report` can change": package.Result.measure_options,
            "Reading the file": LogOptions.model_fields,
            "Sampler": Sampler.model_fields,
            "Model": package.Options.model_fields,
        }
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Model", *headings)}
        for flag in self.get_params(ctx):
            title = next((key for key, names in headings.items() if flag.name in names), "Output")
            if record := flag.get_help_record(ctx):
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def command(name: str) -> click.Command:
    """Return the command that fits the named analysis."""
    metavar = {"nhpp": "LOG", "autonomy": "LOG", "backtest": "LOG", "plant": "PLANT"}.get(
        name, "FILE"
    )
    forms = (
        "a YAML file, or a table of MTBFs"
        if name == "plant"
        else "a CSV file or a workbook, or several"
    )
    out = click.Option(
        ["--out"],
        type=Path,
        metavar="DIR",
        help=f"The result folder.  [default: results/{metavar}-{name}]",
    )
    made = _Sectioned(
        name,
        callback=partial(_fit, name),
        params=[
            click.Argument(["data"], metavar=f"{metavar}...", nargs=-1, required=True),
            out,
            *flags(analysis(name).Options),
            *flags(Sampler),
        ],
        help=f"{ANALYSES[name]}\n\n{metavar} is {forms}. `shipstan check` shows how it is read.",
    )
    return force_flag(no_figures_flag(made))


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
