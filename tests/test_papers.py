"""The page that sets the papers' figures beside ours."""

import pandas as pd
import pytest
from click.testing import CliRunner

from papers import comparison
from papers.__main__ import main as compare
from shipstan import shipped
from shipstan.cli import main


def test_the_conclusion_counts_the_close_values_and_names_the_furthest():
    rows = [("a", 100, 104, ""), ("b", 10, 12, ""), ("c", 2, 1, "Why."), ("d", 5, float("nan"), "")]
    assert comparison.conclusion(comparison.table("Paper", rows)) == (
        "1 of 3 values are reproduced to within 5%. "
        "The furthest off is “c”: 1 against the published 2. Why."
    )


@pytest.mark.slow
def test_the_index_links_to_a_page_with_every_paper_that_can_be_listed(tmp_path):
    studies = [str(shipped.CONFIGS / f"survey-{name}.yaml") for name in ("counts", "rates")]
    run = ["run", *studies, "--out", str(tmp_path), "--no-figures", "--jobs", "1"]
    assert CliRunner().invoke(main, run).exit_code == 0
    for _ in range(2):
        assert CliRunner().invoke(compare, [str(tmp_path)], catch_exceptions=False).exit_code == 0
    assert (tmp_path / "index.html").read_text("utf-8").count('href="published.html"') == 1
    sources = pd.read_csv(tmp_path / "published.csv")["source"].unique()
    assert [source.split()[0] for source in sources] == ["Abaei", "Moon"]
    assert "Are the papers reproduced?" in (tmp_path / "published.html").read_text("utf-8")
