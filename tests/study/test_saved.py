"""Saved results: what a folder holds, and what becomes of one that is damaged or edited."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import shipstan
from shipstan.cli import main
from shipstan.engine import Program
from shipstan.engine.posterior import import_arviz
from shipstan.output import style

SAVED = Path(__file__).parents[1] / "fixtures" / "format-1"
ANALYSES = sorted(folder.name for folder in SAVED.iterdir())


@pytest.mark.parametrize("name", ANALYSES)
def test_the_draws_open_in_plain_arviz(name):
    plain = import_arviz().from_netcdf(SAVED / name / "draws.nc")
    for variable, values in shipstan.load(SAVED / name).posterior.draws.items():
        np.testing.assert_array_equal(plain.posterior[variable], values)
    assert plain.sample_stats["diverging"].dims[:2] == ("chain", "draw")


@pytest.mark.parametrize("name", ["mpt", "spline"])
def test_a_resolved_study_runs_again_and_its_result_loads_unchanged(name, desk):
    assert desk.run(SAVED / name / "study.yaml", "--no-figures").exit_code in (0, 3)
    folder = desk.folder / "results" / name
    shipstan.load(folder).save(desk.folder / "again" / name, figures=False)
    assert desk.numbers("again") == desk.numbers("results")
    assert (folder / "study.yaml").read_text() == (
        desk.folder / "again" / name / "study.yaml"
    ).read_text()


@pytest.fixture(scope="module")
def fitted(shared_desk):
    """A result, and its folder, whose awkwardly named data file has since been removed."""
    log = (shared_desk.folder / "log.csv").rename(shared_desk.folder / "..журнал <1>.csv")
    options = {"component_column": "none", "pooling": "none", "intensity": "power-law"}
    result = shipstan.nhpp.fit(log, **options, note="1e3", seed=7)
    log.unlink()
    return result, result.save(shared_desk.folder / "kept", figures=False)


def test_a_result_comes_back_whole_without_its_files(fitted):
    result, folder = fitted
    loaded = shipstan.load(str(folder))
    for field in ("options", "sampler", "details", "inputs", "reading"):
        assert getattr(loaded, field) == getattr(result, field)
    for name, table in result.data.items():
        pd.testing.assert_frame_equal(
            loaded.data[name], table.reset_index(drop=True), check_exact=True
        )
    for name, table in result.tables().items():
        pd.testing.assert_frame_equal(loaded.table(name), table, check_exact=True)
    assert {"NA", "007"} <= set(loaded.parameters["group"])
    assert str(loaded) == str(result)


def test_the_summary_records_what_made_the_result(fitted):
    result, folder = fitted
    summary = json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)
    data = summary["inputs"]["data"]
    assert hashlib.sha256((folder / data["path"]).read_bytes()).hexdigest() == data["sha256"]
    assert (summary["format_version"], summary["seed"]) == (4, 7)
    assert (summary["engine"], summary["options"]["pooling"]) == (
        result.posterior.run.engine,
        "none",
    )
    assert summary["versions"]["shipstan"] == shipstan.__version__
    assert summary["stan_sha256"] == {"nhpp_pooled": Program.named("nhpp_pooled").sha256}


def test_the_resolved_study_repeats_the_draws(fitted, desk):
    result, folder = fitted
    assert desk.run(folder / "study.yaml", "--no-figures").exit_code == 0
    again = shipstan.load(desk.folder / "results" / "kept")
    assert again.options == result.options
    np.testing.assert_array_equal(again.posterior["shape"], result.posterior["shape"])


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(SAVED / "nhpp", tmp_path / "results" / "trial")


def edit_summary(folder, **changes):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_newer_format_is_refused_and_not_replaced(copy, desk):
    edit_summary(copy, format_version=5)
    with pytest.raises(shipstan.InputError, match=r"format version 5.*upgrade shipstan"):
        shipstan.load(copy)
    assert desk.run(desk.study()).exit_code == 2


@pytest.mark.parametrize("name", ["draws.nc", "data.npz", "summary.json"])
@pytest.mark.parametrize(
    "harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-9])]
)
def test_a_damaged_result_is_refused(name, harm, copy):
    harm(copy / name)
    with pytest.raises(shipstan.InputError, match=name):
        shipstan.load(copy)


@pytest.mark.parametrize("change", [{"inputs": 3}, {"analysis": "os"}, {"reading": {"a": 1}}])
def test_a_garbled_summary_is_refused(change, copy):
    edit_summary(copy, **change)
    with pytest.raises(shipstan.InputError):
        shipstan.load(copy)


@pytest.mark.parametrize("key", json.loads((SAVED / "nhpp" / "summary.json").read_text()))
def test_a_summary_that_lacks_a_key_is_damaged_and_no_fault_of_shipstan(key, copy):
    summary = json.loads((copy / "summary.json").read_text())
    del summary[key]
    (copy / "summary.json").write_text(json.dumps(summary))
    if key in ("seed", "engine", "stan_sha256"):  # These are only for the reader.
        assert shipstan.load(copy).headline() == summary["headline"]
    else:
        done = CliRunner().invoke(main, ["report", str(copy)])
        assert (done.exit_code, "is damaged" in done.output) == (2, True)


def test_a_run_whose_summary_is_damaged_is_due_again(desk):
    study, path = desk.study(), desk.folder / "results" / "trial" / "summary.json"
    desk.run(study)
    whole = json.loads(path.read_text())
    for key in ("headline", "converged", "figures", "files", "options"):
        path.write_text(json.dumps({name: whole[name] for name in whole if name != key}))
        assert "1 to fit" in desk.run(study, "--dry-run").output


def test_only_the_reports_figures_are_drawn_unless_all_are_asked_for(fitted, tmp_path, monkeypatch):
    result, drawn = fitted[0], []
    monkeypatch.setattr("shipstan.output.style.render", lambda figure: style.Image("png", b""))
    for every in (False, True):
        result.save(tmp_path, all_figures=every)
        drawn.append([path.stem for path in (tmp_path / "figures").iterdir()])
    assert 0 < len(drawn[0]) <= 8
    assert set(drawn[0]) < set(drawn[1]) == set(result.figures())
