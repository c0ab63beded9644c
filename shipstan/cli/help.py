"""Two pages of help for each command: ``--help`` fits on a screen, and ``--help-all`` is whole."""

import re
from collections.abc import Container, Mapping

import click

_EXAMPLES = {
    "nhpp": "log.csv --mission 500h --risk 0.05 --spares-period 3000h",
    "autonomy": 'log.csv --mission "3 weeks" --labels PM=maintenance',
    "plant": "engine-room.yaml --log log.csv --mission 500h",
    "condition": "liner-wear.csv --limit 4 --mission 500h",
    "backtest": "log.csv --risk 0.1",
    "mpt": "survey.csv --ship-years 20 --mission 500h",
    "spline": "counts.csv --types types.csv",
    "run": "fleet.yaml --out results",
    "example": "fleet-nhpp",
    "schema": "> study.schema.json",
    "report": "results/log-nhpp --mission 1000h --risk 0.05",
    "update": "results/survey-mpt new-log.csv",
    "forecast": "results/counts-spline --ship Aurora --ages 10-15",
    "spares": "results/counts-spline --service-level 0.99",
    "retire": "results/counts-spline --repair-cost 1 --replacement-cost 40",
    "distances": "results/counts-spline",
    "evaluate": "results/counts-spline --tasks ships",
    "check": "export.xlsx --sheet Jobs",
    "doctor": "",
}
#: The options that most people need, each with what it takes and one line of help. A command
#: lists those that it has. "plant degree" is an option of that command alone.
_COMMON = {
    "The question": {
        "mission": ("TIME", "Time unattended."),
        "risk": ("SHARE", "Accepted chance of failure."),
        "confidence": ("SHARE", "A yes must be proven at this confidence."),
        "since": ("DATE", "Say what is new since this date."),
        "limit": ("[PART=]READING", "Reading at which a part must be renewed."),
        "departs": ("DATE", "Date of leaving, for a log with dates."),
        "plant degree": ("DEGREE", "Autonomy degree to judge, AD1 to AD4."),
        "crew": ("COUNT", "Repairs that can go on at once at sea."),
        "what_if": ("FILE", "Changes to the plant to compare."),
        "backtest": ("", "Also test the forecasts on the log's history."),
        "evaluate": ("", "Also test the forecasts on data held out."),
    },
    "Spares and costs": {
        "spares_period": ("TIME", "Time that the spares must last."),
        "service_level": ("SHARE", "Wanted chance that they last."),
        "costs": ("FILE", "Table of costs and prices by component."),
        "prices": ("PART=PRICE", "Price of a spare, to find the cheapest kit."),
        "repair_cost": ("COST", "Cost of a repair. It gives next year's budget."),
        "replacement_costs": ("PART=COST", "Cost of replacing a part before it fails."),
        "replacement_cost": ("COST", "Cost of replacing a ship or its engine."),
        "overhaul_cost": ("COST", "Cost of an overhaul."),
    },
    "The data": {
        "log": ("FILE", "Event log of the machines."),
        "readings": ("FILE", "Condition readings, for the wear of parts."),
        "rates": ("FILE", "Vendors' MTBFs or failure rates, as priors."),
        "mtbf_factor": ("FACTOR", "How far a stated MTBF may be wrong."),
        "common_cause": ("SHARE", "Failures that stop a whole group."),
        "tree": ("TREE", "system, components or a file."),
        "ship_years": ("YEARS", "Experience that a survey is worth."),
        "types": ("FILE", "Table of each ship's type."),
        "period": ("TIME", "Step of age in which to count failures."),
        "sheet": ("NAME", "Sheet of a workbook."),
        "select": ("COLUMN=VALUE", "Use only these records."),
        "time_column": ("NAME", "Column of dates or running hours."),
        "unit_column": ("NAME", "Column that names the ship or unit."),
        "component_column": ("NAME", "Column that names the component."),
        "condition reading_column": ("NAME", "Column of the readings."),
        "condition position_column": ("NAME", "Column that names the cylinder or the like."),
        "time_unit": ("UNIT", "Unit of the times, such as hours or miles."),
        "labels": ("WORD=MEANING", "What your words mean, as in PM=maintenance."),
    },
    "Output": {
        "out": ("DIR", "Folder for the report and the tables."),
        "all_figures": ("", "Draw every figure, and not only the report's."),
        "no_figures": ("", "Skip the figures, which is quicker."),
    },
}
#: A command with no more options than this lists them all in its short help.
_FEW = 15


class Command(click.Command):
    """A command with an example and ``--help-all``. ``sections`` names each heading's options."""

    def __init__(self, plain: click.Command, sections: Mapping[str, Container[str]]) -> None:
        help_all = click.Option(
            ["--help-all"],
            is_flag=True,
            is_eager=True,
            expose_value=False,
            callback=_show_all,
            help="Show every option and exit.",
        )
        params = [*plain.params, help_all]
        super().__init__(plain.name, plain.context_settings, plain.callback, params, plain.help)
        self._sections = sections

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Example"):
            example = f"shipstan {self.name} {_EXAMPLES.get(str(self.name), '')}"
            formatter.write(f"  {example.strip()}\n")
        is_short = len(self.params) > _FEW and not ctx.meta.get("help_all")
        for title, records in (self._common() if is_short else self._every(ctx)).items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def _common(self) -> dict[str, list[tuple[str, str]]]:
        flags = {flag.name: flag for flag in self.params if isinstance(flag, click.Option)}
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in _COMMON}
        for title, options in _COMMON.items():
            for name, (value, text) in options.items():
                if flag := flags.get(name.removeprefix(f"{self.name} ")):
                    default = re.findall(r" \[default: \d\S{0,9}\]", flag.help or "")
                    sections[title].append((f"{flag.opts[0]} {value}", text + "".join(default)))
        sections["Output"].append(("--help-all", "Show every option."))
        return sections

    def _every(self, ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in self._sections}
        for flag in self.get_params(ctx):
            titles = (title for title, names in self._sections.items() if flag.name in names)
            if isinstance(flag, click.Option) and (record := flag.get_help_record(ctx)):
                sections.setdefault(next(titles, "Options"), []).append(record)
        return sections


def _show_all(ctx: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not ctx.resilient_parsing:
        ctx.meta["help_all"] = True
        click.echo(ctx.get_help())
        ctx.exit()
