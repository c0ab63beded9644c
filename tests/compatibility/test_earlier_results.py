"""What users saved with any release opens as it was saved, and still answers new questions."""

import json
import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import shipstan
from shipstan.cli import main
from shipstan.output.export import to_csv
from shipstan.study import formats

FIXTURES = Path(__file__).parents[1] / "fixtures"
SAVED = sorted(f"{folder.parent.name}/{folder.name}" for folder in FIXTURES.glob("format-*/*"))
PLAIN = ("log-linear", "virtual-age", "power-law", "paper")
KEEP_THEIR_DRAWS = [
    name
    for name in SAVED
    if name.startswith("format-1") or name.endswith(PLAIN) or "mpt" in name or "spline" in name
]
QUICK_REFITS = ("format-3/nhpp", "format-3/plant-mtbf")
REFITTED = [
    name if name in QUICK_REFITS else pytest.param(name, marks=pytest.mark.slow)
    for name in SAVED
    if name not in KEEP_THEIR_DRAWS
]


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and ".shipstan" not in path.parts]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAVED)
def test_a_result_opens_as_it_was_saved(name):
    folder = FIXTURES / name
    result, summary = shipstan.load(folder), json.loads((folder / "summary.json").read_bytes())
    assert isinstance(result, getattr(shipstan, summary["analysis"]).Result)
    assert result.release == f"0.{summary['format_version']}.0"
    assert result.release in str(result)
    assert str(result).startswith("\n".join(summary.get("answer", summary["headline"])))
    assert (result.headline(), result.cautions()) == (summary["headline"], summary["cautions"])
    assert result.diagnostics.converged == summary["converged"]
    assert result.options.interval == summary["options"]["interval"]
    for file in (folder / "tables").glob("*.csv"):
        if file.stem != "maintenance_curves":  # It is long, and like the others.
            assert to_csv(result.table(file.stem)) == file.read_text("utf-8"), file.stem
    pd.testing.assert_frame_equal(result.parameters, result.table("parameters"))
    with h5py.File(folder / "draws.nc") as stored:
        for variable, values in result.posterior.draws.items():
            np.testing.assert_array_equal(stored["posterior"][variable], values)
    assert "current" not in vars(result)


def test_names_in_a_saved_table_stay_text():
    table = pd.DataFrame({"unit": ["007", "NA", "=1+1", "1e3"], "doubt": "", "chance": 0.1 + 0.2})
    pd.testing.assert_frame_equal(formats.table(to_csv(table).encode()), table, check_exact=True)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * ("format-2" in name))
        for name in KEEP_THEIR_DRAWS
    ],
)
def test_a_model_that_still_exists_answers_from_its_draws(name, answered_today):
    then, (now, notices) = shipstan.load(FIXTURES / name), answered_today(name)
    assert (type(now), notices) == (then.__class__, [])
    assert now.posterior.run == then.posterior.run
    both = then.parameters.merge(now.parameters, on=["group", "parameter"], how="left")
    np.testing.assert_allclose(both["mean_y"], both["mean_x"], rtol=1e-9)
    assert now.headline()


@pytest.mark.parametrize("name", REFITTED)
def test_a_replaced_model_is_fitted_again_to_the_saved_records(name, answered_today):
    then, (now, notices) = shipstan.load(FIXTURES / name), answered_today(name)
    assert f"new fit of the records that shipstan {then.release} saved" in notices[0]
    assert notices[0] in now.cautions()
    assert now.posterior.run.versions["shipstan"] == shipstan.__version__
    assert (now.options, now.inputs) == (then.options, then.inputs)
    for table in {"events", "windows", "units", "fitted", "calendar"} & set(then.data):
        saved = then.data[table].drop(columns="planned", errors="ignore")
        assert now.data[table][list(saved)].to_csv() == saved.to_csv(), table


def test_new_questions_leave_the_saved_answer_alone(tmp_path):
    result = shipstan.load(FIXTURES / "format-3" / "nhpp-power-law")
    before = result.mission
    assert (result.with_options(mission="1000h").mission["chance"] < before["chance"]).all()
    np.testing.assert_allclose(
        result.process(unit="A").health_index(100).mean(), before["chance"][0], rtol=1e-6
    )
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).mission, before)
    assert contents(result.save(tmp_path)) == contents(FIXTURES / "format-3" / "nhpp-power-law")


def test_the_draws_of_a_replaced_model_open_in_arviz():
    result = shipstan.load(FIXTURES / "format-3" / "nhpp")
    assert set(result.idata["posterior"].data_vars) == set(result.posterior.draws)
    assert "current" not in vars(result)


def test_a_table_that_was_edited_is_worked_out_again_with_a_notice(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-3" / "mpt", tmp_path / "copy")
    saved = shipstan.load(folder).categories
    (folder / "tables" / "categories.csv").write_text("mean\n1\n")
    with pytest.warns(UserWarning, match="'categories' is missing or has been changed"):
        np.testing.assert_allclose(shipstan.load(folder).categories["mean"], saved["mean"])


@pytest.mark.parametrize(("name", "refitted"), [("mpt", False), ("plant-mtbf", True)])
def test_a_report_in_place_keeps_a_whole_copy(name, refitted, tmp_path, monkeypatch):
    monkeypatch.setattr("shipstan.output.storage._draw", lambda result: {})
    original = FIXTURES / "format-3" / name
    folder = shutil.copytree(original, tmp_path / "copy")
    for _ in range(2):
        done = CliRunner().invoke(main, ["report", str(folder), "--mission", "200h"])
        assert done.exit_code in (0, 3), done.output
        assert ("This is a new fit" in (folder / "report.html").read_text("utf-8")) == refitted
    assert [each.name for each in (folder / "earlier").iterdir()] == ["1"]
    assert contents(folder / "earlier" / "1") == contents(original)
    assert shipstan.load(folder).release == shipstan.__version__


def test_a_tree_of_format_1_keeps_the_flat_prior_that_was_then_the_default():
    result = shipstan.load(FIXTURES / "format-1" / "mpt").with_options()
    assert result.options.prior == "paper"
    assert result.mission["mean"][0] == pytest.approx(0.0459025184)
