"""Repeat the study of the navy records of Moon and Choi (2020), from a folder that holds them."""

import warnings
from dataclasses import replace
from pathlib import Path

import click

from benchmarks.spline import SCALES
from papers.moon_choi import compare
from shipstan import ConvergenceWarning, InputError, spline
from shipstan.output.export import to_csv

_FILES = ("navy-failure-counts.csv", "navy-engine-types.csv")


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--out", type=Path, default="results/navy", show_default=True)
@click.option("--seed", default=1, show_default=True)
def main(folder: Path, out: Path, seed: int) -> None:
    """Fit the default model and the paper's to the navy files in FOLDER, and score both."""
    counts, types = (folder / name for name in _FILES)
    warnings.simplefilter("ignore", ConvergenceWarning)  # The printed cautions say it.
    try:
        default = spline.fit(counts, types=types, seed=seed, evaluate=True)
        paper = spline.fit(counts, types=types, seed=seed, prior="paper")
    except InputError as error:
        raise click.UsageError(str(error)) from None
    for name, result in (("default", default), ("paper", paper)):
        click.echo(f"{result}\nReport: {result.save(out / name) / 'report.html'}\n")
    published = compare(replace(paper, data=paper.data | {"scores": default.table("scores")}))
    (out / "published.csv").write_text(to_csv(published))
    for table in (
        paper.parameters.set_index("parameter").loc[list(SCALES)].reset_index(),
        default.table("scores"),
        default.table("criteria"),
        published.drop(columns=["source", "remark"]),
    ):
        click.echo(f"{table.round(3).to_string(index=False)}\n")
    raise SystemExit(0 if default.diagnostics.converged and paper.diagnostics.converged else 3)


if __name__ == "__main__":
    main()
