"""The table of published against reproduced values: ``python -m shipstan.study.published DIR``."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import click
import pandas as pd

from shipstan.output import folder as folders
from shipstan.output.export import table_files
from shipstan.output.published import COLUMNS
from shipstan.output.report import templates
from shipstan.study.loading import load


def gather(folder: Path) -> pd.DataFrame:
    """Compare each result of a batch that repeats a paper's analysis with that paper."""
    batch = folders.read_manifest(folder, folders.BATCH)
    if batch is None:
        raise click.UsageError(f"{folder} holds no batch. Run `make fit-all`.")
    rows = []
    for run in batch["runs"]:
        if run["status"] != "failed":
            result = load(folder / run["folder"])
            if find_spec(module := f"shipstan.{result.analysis}.published"):
                compared = import_module(module).compare(result)
                rows += compared.assign(result=run["folder"]).to_dict("records")
    return pd.DataFrame(rows, columns=[*COLUMNS, "result"])


@click.command()
@click.argument("folder", type=Path)
def main(folder: Path) -> None:
    """Write published.csv and published.html into the folder of a batch."""
    table = gather(folder)
    page = templates().get_template("published.html").render(table=table)
    for name, content in (
        table_files("published", table) | {"published.html": page.encode()}
    ).items():
        (folder / name).write_bytes(content)
    click.echo(
        f"{len(table)} published values beside those reproduced: {folder / 'published.html'}"
    )


if __name__ == "__main__":
    main()
