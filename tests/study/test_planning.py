"""Study files: what they mean, and how a wrong one is refused before anything is sampled."""

import json
import shutil
from pathlib import Path

import jsonschema
import pytest

from shipstan import shipped
from shipstan.data.files.yaml_files import read_yaml
from shipstan.study.planning import plan
from shipstan.study.schema import json_schema, read_study


def runs_of(path):
    return plan(read_study(path), path.parent, Path("out")).runs


def test_a_sweep_has_a_run_for_each_combination(desk):
    shutil.copy(desk.folder / "log.csv", desk.folder / "log 2.csv")
    sweep = {"data": ["log*.csv"], "options.prior": ["default", "paper"], "sampler.seed": [4, 5]}
    runs = runs_of(desk.study(sweep=sweep))
    found = {(run.data.name, run.options.prior, run.sampler.seed) for run in runs}
    assert len(found) == len(runs) == len({run.folder for run in runs}) == 8
    assert runs[-1].folder == Path("out/data-log_prior-paper_seed-5")
    assert {run.options.pooling for run in runs} == {"complete"}


def test_options_can_be_swept_together_or_by_one_key_of_a_mapping(desk):
    sweep = {
        "options.labels.pm": ["check", "ignore"],
        "options": [{}, {"prior": "paper", "labels": {"cm": "failure"}}],
    }
    found = [(run.options.prior, run.options.labels) for run in runs_of(desk.study(sweep=sweep))]
    assert found[:2] == [("default", {"pm": "check"}), ("paper", {"cm": "failure", "pm": "check"})]


def test_a_split_has_a_run_for_each_value_of_a_column(desk):
    runs = runs_of(desk.study(split_by="Ship"))
    assert [run.options.select for run in runs] == [{"ship": "007"}, {"ship": "NA"}]
    assert [run.label for run in runs_of(desk.study(split_by="component"))] == [
        "component=pump",
        "component=valve",
    ]


def test_a_split_has_one_run_for_a_name_in_two_spellings(desk):
    (desk.folder / "log.csv").write_text("ship,hours\nAurora,1\nAURORA,2\nAurora,3\nB,4\n")
    assert [run.label for run in runs_of(desk.study(split_by="ship"))] == ["ship=Aurora", "ship=B"]


def test_names_never_lead_out_of_the_folder_or_into_one_another(desk):
    notes = ["../../x", "a/b", "a b", "A b", "東京", "大阪", "x" * 500]
    runs = runs_of(desk.study(sweep={"options.note": notes}))
    assert {run.folder.parent for run in runs} == {Path("out")}
    assert len({run.folder.name.casefold() for run in runs}) == len(notes)


def test_a_dry_run_lists_the_runs_and_writes_nothing(desk, no_sampling):
    no_sampling()
    done = desk.run(desk.study(sweep={"sampler.seed": [1, 2]}), "--dry-run")
    assert done.exit_code == 0
    assert "trial (seed=2)" in done.output
    assert not (desk.folder / "results").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"optons": {}}, "Did you mean 'options'?"),
        ({"options": {"piror": "paper"}}, "Did you mean 'prior'?"),
        ({"sampler": {"chians": 2}}, "Did you mean 'chains'?"),
        ({"sweep": {"options.piror": ["paper"]}}, "Did you mean 'options.prior'?"),
        ({"sweep": {"seed": [1]}}, "Did you mean 'sampler.seed'?"),
        ({"analysis": "nhp"}, "Did you mean 'nhpp'?"),
        ({"split_by": "shpi"}, "Did you mean 'ship'?"),
        ({"prior": "paper"}, "belongs under `options:`"),
        ({"options": {"seed": 1}}, "belongs under `sampler:`"),
        ({"data": None}, "names no data file"),
        ({"options": [1]}, "'options'"),
        ({"sweep": {"sampler.seed": 1}}, "needs a list"),
        ({"sweep": {"sampler.seed": []}}, "needs a list"),
        ({"sweep": {"sampler.seed": [1, 1]}}, "more than once"),
        ({"sweep": {"sampler.seed": [1, -1]}}, "'seed' is -1"),
        ({"sweep": {"options": ["paper"]}}, "must be a mapping"),
        ({"sweep": {"data": ["log.csv", "absent.csv"]}}, "absent.csv: there is no such file"),
        ({"sweep": {"data": ["log.csv", "bad.csv"]}}, "bad.csv, row 3"),
        ({"sweep": {"data": ["logs/*.csv"]}}, "No data file matches"),
        (
            {"sweep": {"sampler.seed": list(range(200)), "sampler.chains": list(range(200))}},
            "limit",
        ),
    ],
)
def test_a_wrong_study_stops_the_whole_batch(keys, message, desk, no_sampling):
    no_sampling()
    (desk.folder / "bad.csv").write_text("hours\n10\n-5\n")
    done = desk.run(desk.study("good"), desk.study(**keys))
    assert done.exit_code == 2
    assert message in done.stderr
    assert not (desk.folder / "results").exists()


@pytest.mark.parametrize("text", ["", "- a\n- b", "analysis: [nhpp", "a: !!python/name:os.name"])
def test_a_file_that_is_no_study_is_refused(text, desk):
    (desk.folder / "odd.yaml").write_text(text)
    done = desk.run(desk.folder / "odd.yaml")
    assert done.exit_code == 2
    assert "odd.yaml" in done.stderr


def test_clashing_requests_are_refused(desk):
    study = desk.study(sweep={"sampler.seed": [1, 2]})
    twin = desk.folder / "twin.yaml"
    twin.write_text(json.dumps(json.loads(study.read_text()) | {"name": "TRIAL"}))
    for words, message in [((twin,), "own name"), (("--seed", 3), "cannot override")]:
        done = desk.run(study, *words)
        assert done.exit_code == 2
        assert message in done.stderr


@pytest.fixture(scope="module")
def validator():
    schema = json_schema()
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def test_the_published_schema_is_current(validator):
    published = Path(__file__).parents[2] / "docs" / "study.schema.json"
    hint = "run `shipstan schema > docs/study.schema.json`"
    assert json.loads(published.read_text()) == validator.schema, hint


@pytest.mark.parametrize("path", sorted(shipped.CONFIGS.glob("*.yaml")), ids=lambda path: path.name)
def test_every_shipped_study_is_valid(path, validator, desk):
    validator.validate(read_yaml(path))
    done = desk.run(path, "--dry-run")
    assert done.exit_code == 0, done.output


@pytest.mark.parametrize(
    ("keys", "valid"),
    [
        ({"options": {"mission": "500h"}, "sweep": {"sampler.seed": [1, 2]}}, True),
        ({"options": {"mission": 500, "sheet": 2}, "sampler": None}, True),
        ({"sweep": {"options.pooling": ["none"], "options": [{"prior": "paper"}]}}, True),
        ({"optons": {}}, False),
        ({"options": {"tree": "system"}}, False),
        ({"sampler": {"chains": 0}}, False),
        ({"sweep": {"options.pooling": ["some"]}}, False),
        ({"sweep": {"seed": [1]}}, False),
    ],
)
def test_the_schema_agrees_with_the_program(keys, valid, validator, desk):
    path = desk.study(**keys)
    assert validator.is_valid(read_yaml(path)) == valid
    assert (desk.run(path, "--dry-run").exit_code == 0) == valid
