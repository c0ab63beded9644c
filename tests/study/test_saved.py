"""Saved results: those kept from each released format, and new ones."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shipstan
from shipstan.engine import Program
from shipstan.engine.posterior import import_arviz

SAVED = Path(__file__).parents[1] / "fixtures" / "format-1"
ANALYSES = sorted(folder.name for folder in SAVED.iterdir())


@pytest.mark.parametrize("name", ANALYSES)
def test_format_1_still_opens_with_the_same_numbers(name, tmp_path):
    result = shipstan.load(SAVED / name)
    assert type(result) is getattr(shipstan, name).Result
    then = pd.read_csv(SAVED / name / "tables" / "parameters.csv", keep_default_na=False)
    now = result.parameters
    assert now["parameter"].tolist() == then["parameter"].tolist()
    for column in ("mean", "sd", "lower", "median", "upper"):
        np.testing.assert_allclose(now[column], then[column].astype(float), rtol=1e-9)
    narrower = result.with_options(interval=0.5)
    assert (narrower.parameters["upper"] < now["upper"]).any()
    narrower.save(tmp_path, figures=False)
    assert "central 50% intervals" in (tmp_path / "report.html").read_text()
    assert shipstan.load(tmp_path).posterior.run == result.posterior.run


@pytest.mark.parametrize(
    "folder", sorted(SAVED.parent.glob("format-[2-9]/*")), ids=lambda f: f"{f.parent.name}/{f.name}"
)
def test_later_formats_still_open_with_the_same_numbers(folder):
    """Only forecasts of the default model may move, since they are simulated from 50 draws."""
    result = shipstan.load(folder)
    simulated = any(name.endswith("walk") for name in result.posterior.draws)
    for file in (folder / "tables").iterdir():
        then, now = pd.read_csv(file), result.table(file.stem)
        for column in {"mean", "median", "chance", "trusted_time"} & set(then):
            found = now[column].astype(float)
            if not simulated or file.stem not in ("mission", "mtbf", "overhaul"):
                np.testing.assert_allclose(found, then[column], rtol=1e-6)
            elif column == "chance":
                np.testing.assert_allclose(found, then[column], atol=0.05)
            elif file.stem != "overhaul":
                own = then["unit"] != "new unit"
                np.testing.assert_allclose(found[own], then[column][own], rtol=0.3)


@pytest.mark.parametrize("name", ANALYSES)
def test_the_draws_open_in_plain_arviz(name):
    plain = import_arviz().from_netcdf(SAVED / name / "draws.nc")
    for variable, values in shipstan.load(SAVED / name).posterior.draws.items():
        np.testing.assert_array_equal(plain.posterior[variable], values)
    assert plain.sample_stats["diverging"].dims[:2] == ("chain", "draw")


@pytest.mark.parametrize("name", ANALYSES)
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
    result = shipstan.nhpp.fit(log, component_column="none", pooling="none", note="1e3", seed=7)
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
    assert (summary["format_version"], summary["seed"]) == (3, 7)
    assert (summary["engine"], summary["options"]["pooling"]) == (
        result.posterior.run.engine,
        "none",
    )
    assert summary["versions"]["shipstan"] == shipstan.__version__
    program, sha = "nhpp_stops", summary["stan_sha256"]["nhpp_stops"]
    assert Program.named(program).sha256 == sha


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
    edit_summary(copy, format_version=4)
    with pytest.raises(shipstan.InputError, match=r"format version 4.*upgrade shipstan"):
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
