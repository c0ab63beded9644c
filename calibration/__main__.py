"""Run the calibration checks, write results/calibration/, and fail if any is not as expected."""

import re
from importlib import import_module
from pathlib import Path

import click
import pandas as pd

from calibration import harness

#: Each may list ``CASES``, and ``CHECKS``: functions that return a table with "as_expected".
MODULES = (
    "nhpp",
    "parts",
    "fleets",
    "mpt",
    "spline",
    "checks",
    "timetables",
    "advice",
    "decisions",
    "plant",
    "condition",
)


@click.command()
@click.argument("modules", nargs=-1, type=click.Choice(MODULES))
@click.option("--only", default="", help="Run only the checks whose name holds this text.")
@click.option("--replicates", type=int, help="Replicates of each case, in place of its own.")
@click.option("--out", type=click.Path(path_type=Path), default="results/calibration")
def main(modules: tuple[str, ...], only: str, replicates: int | None, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    passed = True
    for name in modules or MODULES:
        module = import_module(f"calibration.{name}")
        verdicts = []
        for case in getattr(module, "CASES", ()):
            if only in case.name:
                click.echo(f"Calibrating {case.name}", err=True)
                table = harness.ranks(case, replicates)
                harness.plot_ranks(case, table, out / (re.sub(r"\W+", "-", case.name) + ".png"))
                verdicts.append(harness.judge(case, table))
        if verdicts:
            passed &= _publish(pd.DataFrame(verdicts), out / f"{name}-ranks.csv")
        for check in getattr(module, "CHECKS", ()):
            if only in check.__name__:
                passed &= _publish(check(), out / f"{name}-{check.__name__}.csv")
    click.echo("Every check was as expected." if passed else "Some checks FAILED.")
    raise SystemExit(0 if passed else 1)


def _publish(table: pd.DataFrame, path: Path) -> bool:
    table.to_csv(path, index=False)
    click.echo(f"\n{path.stem}\n{table.to_string(index=False, float_format='{:.4g}'.format)}\n")
    return bool(table["as_expected"].all()) if "as_expected" in table else True


if __name__ == "__main__":
    main()
