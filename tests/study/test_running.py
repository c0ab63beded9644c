"""Reruns, failures and the index, with every run carried out in this process."""

import errno
import json
import os
import sys
from dataclasses import replace

import pandas as pd
import pytest

import shipstan
from shipstan.output import number
from shipstan.study import local, tasks

SEEDS = {"sampler.seed": [1, 2]}


def run_here(queue, cores):
    for key, task in queue:
        yield key, tasks.run_task(task, cores, quiet=True)


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(local, "run_in_workers", lambda queue, _, cores: run_here(queue, cores))


@pytest.fixture
def no_comparison(monkeypatch):
    monkeypatch.setattr("shipstan.study.index._comparison", lambda table: None)


def test_the_combined_table_holds_each_runs_own_numbers(desk):
    done = desk.run(desk.study(split_by="ship"))
    assert done.exit_code == 0, done.output
    batch = desk.folder / "results" / "trial"
    combined = pd.read_csv(batch / "combined.csv", dtype={"ship": str}, keep_default_na=False)
    log = pd.read_csv(desk.folder / "log.csv", dtype={"ship": str}, keep_default_na=False)
    for ship in ("007", "NA"):
        alone = shipstan.nhpp.fit(
            log[log["ship"] == ship],
            component_column="none",
            intensity="power-law",
            engine="embedded",
            draws=900,
        )
        rows = combined[combined["ship"] == ship].set_index("quantity")
        expected = alone.parameters.set_index("parameter").loc["shape", "mean"]
        assert rows.loc["shape", "mean"] == pytest.approx(expected, rel=1e-12)
        assert f'href="ship-{ship}/report.html"' in (batch / "index.html").read_text()
    least, most = sorted(combined.loc[combined["quantity"] == "shape", "median"])
    assert f"from {number(least)} to {number(most)} over 2 runs" in (
        batch / "index.html"
    ).read_text(encoding="utf-8")
    assert (batch / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert not list(batch.rglob("figures"))


@pytest.mark.usefixtures("no_comparison")
def test_an_unchanged_rerun_samples_nothing(desk, no_sampling):
    study = desk.study(sweep=SEEDS)
    desk.run(study)
    before = desk.numbers()
    no_sampling()
    done = desk.run(study)
    assert (done.exit_code, desk.numbers()) == (0, before)
    assert "0 fitted, 2 unchanged" in done.output
    longer = desk.run(desk.study(sweep={"sampler.seed": [3, 2, 1]}), "--dry-run")
    assert "3 runs checked, 1 to fit" in longer.output


def test_any_change_or_damage_makes_a_run_due_again(desk, monkeypatch):
    def due(*words, **keys):
        done = desk.run(desk.study(**keys), "--dry-run", *words)
        assert done.exit_code == 0, done.output
        return "1 to fit" in done.output

    desk.run(desk.study())
    assert not due()
    assert due("--force")
    assert due("--seed", 2)
    assert due(options=json.loads(desk.study().read_text())["options"] | {"risk": 0.2})
    assert due(figures=True)
    now = tasks.software("embedded")
    for part in ("shipstan", "stanli", "numpy", "Stan source", "Python source"):
        with monkeypatch.context() as patch:
            assert part in now
            patch.setattr(tasks, "software", lambda engine, part=part: now | {part: "other"})
            assert due()
    for path in (desk.folder / "log.csv", desk.folder / "results/trial/tables/parameters.csv"):
        content = path.read_bytes()
        path.write_bytes(content + b"\n")
        assert due()
        path.write_bytes(content)
        assert not due()


def test_the_hash_of_the_stan_source_follows_the_programs(monkeypatch):
    first, *others = tasks.shipped_programs()
    before = tasks.software("embedded")["Stan source"]
    monkeypatch.setattr(tasks, "shipped_programs", lambda: [replace(first, code=""), *others])
    assert tasks.software.__wrapped__("embedded")["Stan source"] != before


@pytest.mark.usefixtures("no_comparison")
@pytest.mark.parametrize("error", [shipstan.EngineError("<b>no luck"), KeyError("<b>no luck")])
def test_a_failed_run_is_recorded_and_the_others_finish(error, desk, monkeypatch):
    study, fit = desk.study(sweep=SEEDS), shipstan.nhpp.fit

    def fail_first(data, **options):
        if options["seed"] == 1:
            raise error
        return fit(data, **options)

    with monkeypatch.context() as patch:
        patch.setattr(shipstan.nhpp, "fit", fail_first)
        done = desk.run(study)
    batch = desk.folder / "results" / "trial"
    assert done.exit_code == 1
    assert "trial (seed=1) failed" in done.stderr
    assert "Traceback" not in done.output
    runs = pd.read_csv(batch / "runs.csv")
    assert runs["status"].tolist() == ["failed", "done"]
    assert "no luck" in runs["cause"][0]
    assert "no luck" in (batch / "seed-1" / "failure.txt").read_text()
    assert "&lt;b&gt;no luck" in (batch / "index.html").read_text()
    assert set(pd.read_csv(batch / "combined.csv")["seed"]) == {2}
    assert "1 fitted, 1 unchanged, 0 failed" in desk.run(study).output
    assert not list(batch.rglob("failure.txt"))


@pytest.mark.slow
@pytest.mark.usefixtures("no_comparison")
def test_an_interrupted_batch_does_not_keep_an_index_that_is_out_of_date(desk, monkeypatch):
    def first_only(queue, _, cores):
        yield next(run_here(queue, cores))
        raise KeyboardInterrupt

    desk.run(desk.study(sweep=SEEDS))
    monkeypatch.setattr(local, "run_in_workers", first_only)
    assert desk.run(desk.study(sweep=SEEDS), "--draws", 910).exit_code == 130
    batch = desk.folder / "results" / "trial"
    assert [path.name for path in batch.iterdir() if path.is_file()] == []
    assert [shipstan.load(folder).sampler.draws for folder in desk.done()] == [910, 900]


def test_a_full_disk_fails_the_run_and_keeps_the_earlier_result(desk, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    desk.run(desk.study())
    before = desk.numbers()
    monkeypatch.setattr(os, "fsync", full)
    done = desk.run(desk.study(), "--seed", 2)
    assert (done.exit_code, desk.numbers()) == (1, before)
    assert "No space left" in done.stderr
    assert shipstan.load(desk.folder / "results" / "trial").sampler.seed == 1


@pytest.mark.usefixtures("no_comparison")
def test_chains_that_did_not_converge_give_status_3_on_every_rerun(desk):
    studies = desk.study("good"), desk.study("short", sampler={"draws": 20})
    for _ in range(2):
        done = desk.run(*studies)
        assert done.exit_code == 3
        assert "Do not rely" in done.output
    runs = json.loads((desk.folder / "results" / "batch.json").read_text())["runs"]
    assert [(run["folder"], run["status"]) for run in runs] == [
        ("good", "done"),
        ("short", "not converged"),
    ]


@pytest.mark.parametrize(("jobs", "runs", "workers"), [(1, 5, 1), (2, 5, 2), (8, 3, 3)])
def test_jobs_is_the_number_of_cores_in_all(jobs, runs, workers, desk, monkeypatch):
    shares = []

    def submit(pool, call, task, cores, quiet):
        shares.append(cores)
        if len(shares) == workers:
            raise KeyboardInterrupt

    monkeypatch.undo()
    monkeypatch.setattr(local.ProcessPoolExecutor, "submit", submit)
    desk.run(desk.study(sweep={"sampler.seed": list(range(runs))}), "--jobs", jobs)
    assert (len(shares), sum(shares)) == (workers, jobs)


def test_a_foreign_folder_is_refused_even_with_force(desk, no_sampling):
    no_sampling()
    folder = desk.folder / "results" / "trial"
    folder.mkdir(parents=True)
    (folder / "report.html").write_text("mine")
    done = desk.run(desk.study(), "--force")
    assert done.exit_code == 2
    assert [path.name for path in folder.iterdir()] == ["report.html"]


def test_without_dask_the_scheduler_flag_says_what_to_install(desk, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = desk.run(desk.study(), "--scheduler", "tcp://127.0.0.1:0")
    assert done.exit_code == 2
    assert "dask[distributed]" in done.stderr


@pytest.mark.parametrize(
    ("name", "matters"),
    [
        ("api.py", True),
        ("words/de.toml", True),
        ("templates/report.html", True),
        ("__pycache__/api.pyc", False),
        ("_shipped/configs/fleet.yaml", False),
        (".DS_Store", False),
    ],
)
def test_the_fingerprint_covers_every_kind_of_source_and_nothing_else(name, matters, tmp_path):
    path = tmp_path / name
    path.parent.mkdir(parents=True, exist_ok=True)
    hashes = []
    for content in (b"one\n", b"one\r\n", b"two\n"):
        path.write_bytes(content)
        hashes.append(tasks.source_hash(tmp_path))
    assert (hashes[0] == hashes[1], hashes[0] != hashes[2]) == (True, matters)
