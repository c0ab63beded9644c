"""Set the results of ``make fit-all`` beside the papers: ``python -m papers results``."""

from pathlib import Path

import click
import pandas as pd

import shipstan
from papers import abaei, bahootoroody, comparison, moon_choi
from shipstan.output import folder as folders
from shipstan.output.export import table_files
from shipstan.output.report import templates

_PAPERS = {"autonomy": bahootoroody, "mpt": abaei}
_LINK = b'<p><a href="published.html">The published values beside those reproduced</a></p>'


def gather(folder: Path, runs: list[dict[str, str]]) -> pd.DataFrame:
    """Compare each run that repeats a paper's analysis with that paper."""
    tables = []
    for place in (run["folder"] for run in runs if run["status"] != "failed"):
        result = shipstan.load(folder / place)
        if paper := _PAPERS.get(result.analysis):
            tables.append(paper.compare(result).assign(result=place))
    # The navy's records are not shipped, so `make navy` makes that comparison.
    if (navy := folder / "navy" / "published.csv").exists():
        tables.append(pd.read_csv(navy).assign(result="navy/paper"))
    else:
        tables.append(moon_choi.without_records().assign(result=""))
    return pd.concat([table for table in tables if len(table)], ignore_index=True)


@click.command()
@click.argument("folder", type=Path)
def main(folder: Path) -> None:
    """Add published.csv and published.html to the folder of a batch, and link its index to them."""
    batch = folders.read_manifest(folder, folders.BATCH)
    if batch is None:
        raise click.UsageError(f"{folder} holds no batch. Run `make fit-all`.")
    table = gather(folder, batch["runs"])
    template = templates().from_string(
        Path(__file__).with_name("published.html").read_text("utf-8")
    )
    files = {name: (folder / name).read_bytes() for name in folders.listed(batch)}
    index = files[folders.BATCH.page].replace(_LINK, b"")
    files[folders.BATCH.page] = index.replace(b"</h1>", b"</h1>" + _LINK, 1)
    files["published.html"] = template.render(
        table=table, conclusion=comparison.conclusion
    ).encode()
    files |= table_files("published", table)
    folders.write(folder, folders.with_manifest(files, folders.BATCH, batch), folders.BATCH)
    click.echo(
        f"{len(table)} published values beside those reproduced: {folder / 'published.html'}"
    )


if __name__ == "__main__":
    main()
