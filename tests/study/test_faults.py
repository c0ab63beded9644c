"""Real processes and a real Dask cluster on loopback: the same results, whatever is killed."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import version

import psutil
import pytest

from shipstan import InputError
from shipstan.study import cluster, local
from shipstan.study.planning import plan
from shipstan.study.schema import read_study
from shipstan.study.tasks import Failure, Task

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these send POSIX signals")
SWEEP = {"options.prior": ["default", "paper"], "sampler.seed": [1, 2, 3]}
SAMPLER = {"engine": "embedded", "draws": 600}
RUNS = 6


@pytest.fixture(scope="module")
def study(shared_desk):
    return shared_desk.study(sweep=SWEEP, sampler=SAMPLER)


@pytest.fixture(scope="module")
def undisturbed(shared_desk, study):
    done = shared_desk.run(study, "--jobs", 1, out="serial")
    assert done.exit_code == 0, done.output
    assert len(shared_desk.done("serial")) == RUNS
    return shared_desk.numbers("serial")


@pytest.fixture
def task(study):
    return Task.of(plan(read_study(study), study.parent, study.parent).runs[0])


@contextlib.contextmanager
def midway(desk, *words, out):
    """Start a batch, and hand it over as soon as it has saved one more run."""
    before = len(desk.done(out))
    with desk.start(*words, out=out) as batch:
        try:
            desk.wait_for(lambda: len(desk.done(out)) > before, batch)
            yield batch
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(batch.pid, signal.SIGKILL)


def workers(batch):
    children = psutil.Process(batch.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_parallel_batch_that_loses_a_worker_matches_the_serial_one(
    shared_desk, study, undisturbed
):
    with midway(shared_desk, study, "--jobs", 2, out="parallel") as batch:
        first, _ = workers(batch)
        first.kill()
        output = batch.communicate()[0]
    assert batch.returncode == 0, output
    assert shared_desk.numbers("parallel") == undisturbed


@pytest.mark.slow
def test_a_batch_that_is_killed_and_interrupted_resumes(shared_desk, study, undisturbed):
    with midway(shared_desk, study, "--jobs", 1, out="resumed") as batch:
        (orphan,) = workers(batch)
        batch.kill()
        batch.communicate()  # It returns once the worker, which shares the pipe, has gone too.
        psutil.wait_procs([orphan], timeout=1)
        assert ended(orphan)
    with midway(shared_desk, study, "--jobs", 1, out="resumed") as batch:
        os.killpg(batch.pid, signal.SIGINT)
        output = batch.communicate()[0]
    assert batch.returncode == 130
    assert "Interrupted" in output
    assert "Traceback" not in output
    kept = len(shared_desk.done("resumed"))
    assert 2 <= kept < RUNS
    assert not (shared_desk.folder / "resumed" / "trial" / "index.html").exists()
    done = shared_desk.run(study, "--jobs", 1, out="resumed")
    assert f"{RUNS - kept} fitted, {kept} unchanged, 0 failed" in done.output
    assert shared_desk.numbers("resumed") == undisturbed


def test_a_run_alone_has_the_draws_that_it_has_in_a_sweep(desk, monkeypatch):
    sweep = desk.study(sweep={"sampler.seed": [2, 3]}, sampler=SAMPLER)
    assert desk.run(sweep, "--jobs", 1, out="sweep").exit_code == 0
    monkeypatch.setenv("SHIPSTAN_CORES", "3")
    assert desk.run(desk.study(sampler=SAMPLER | {"seed": 3}), out="alone").exit_code == 0
    alone = desk.numbers("alone/trial")
    assert "draws.nc" in alone
    assert alone == desk.numbers("sweep/trial/seed-3")


class Fatal:
    """Ends the process that receives it, as a crash in native code would."""

    def __reduce__(self):
        return os._exit, (9,)


@pytest.mark.slow
def test_a_run_that_keeps_killing_its_worker_fails_alone(task):
    replies = dict(local.run_in_workers(enumerate([Fatal(), task]), 1, 1))
    assert "died each of 2 times" in replies[0].cause
    assert json.loads(replies[1]["summary.json"])["converged"]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The address of a scheduler, and the processes of the scheduler and its two workers."""
    distributed = pytest.importorskip("distributed")
    home = tmp_path_factory.mktemp("cluster")
    card = home / "scheduler.json"
    local_only = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    roles = [["scheduler", "--port", "0"], *[["worker", "--no-nanny", "--nthreads", "1"]] * 2]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *role, *local_only, "--scheduler-file", card],
            cwd=home,
            env=os.environ | {"TMPDIR": str(home)},
            stderr=subprocess.DEVNULL,
        )
        for role in roles
    ]
    try:
        with distributed.Client(
            scheduler_file=str(card), timeout=120, set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_dask_batch_that_loses_a_worker_matches_the_serial_one(
    shared_desk, study, undisturbed, dask
):
    address, (_, worker, _) = dask
    with midway(shared_desk, study, "--scheduler", address, out="dask") as batch:
        worker.kill()
        output = batch.communicate()[0]
    assert batch.returncode == 0, output
    assert shared_desk.numbers("dask") == undisturbed


@pytest.mark.slow
def test_a_worker_needs_none_of_the_files_but_the_same_software(task, study, dask):
    assert str(study.parent) not in repr(task)
    other = replace(task, software=task.software | {"Stan source": "0123"})
    replies = dict(cluster.run_on_cluster(enumerate([task, other]), dask[0]))
    assert "summary.json" in replies[0]
    assert isinstance(replies[1], Failure)
    assert "Stan source" in replies[1].cause


@pytest.mark.slow
@pytest.mark.parametrize("ours", ["2025.1.0.other", None])
def test_a_fault_is_put_down_to_dask_versions_only_if_they_differ(ours, task, dask, monkeypatch):
    def drop(*args, **keywords):
        raise OSError("closed")

    if ours:
        monkeypatch.setattr(cluster, "version", lambda _: ours)
    differ = f"versions differ.* has {version('distributed')}, and this machine has {ours}"
    monkeypatch.setattr(cluster, "_submit_all", drop)
    ((_, reply),) = cluster.run_on_cluster(enumerate([task]), dask[0])
    assert re.search(differ if ours else r"was lost\.$", reply.cause)
    monkeypatch.setattr("distributed.Client", drop)
    with pytest.raises(InputError, match=f"No Dask scheduler answers.*{ours or 'version'}"):
        list(cluster.run_on_cluster(enumerate([task]), dask[0]))


@pytest.mark.slow
def test_a_lost_scheduler_fails_the_rest_and_the_batch_resumes(
    shared_desk, study, undisturbed, dask
):
    address, (scheduler, *_) = dask
    with midway(shared_desk, study, "--scheduler", address, out="stranded") as batch:
        scheduler.kill()
        output = batch.communicate(timeout=300)[0]
    assert batch.returncode == 1, output
    assert "Traceback" not in output
    assert shared_desk.run(study, out="stranded").exit_code == 0
    assert shared_desk.numbers("stranded") == undisturbed


@pytest.mark.slow
def test_two_batches_aimed_at_one_folder_leave_it_whole(shared_desk, study, undisturbed):
    batches = [shared_desk.start(study, "--jobs", 1, "--force", out="both") for _ in range(2)]
    outputs = [batch.communicate()[0] for batch in batches]
    assert [batch.returncode for batch in batches] == [0, 0], outputs
    assert shared_desk.numbers("both") == undisturbed
