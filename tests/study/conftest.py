"""A small synthetic fleet, and ways to run studies of it."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray
from click.testing import CliRunner

from shipstan.cli import main

#: The quickest of fits and forecasts.
OPTIONS = {"pooling": "complete", "component_column": "none", "intensity": "power-law"}


class Desk:
    """A folder with a log in it, where studies are written and run."""

    def __init__(self, folder):
        self.folder = folder
        rng, rows = np.random.default_rng(1), ["ship,component,hours,event"]
        for ship in ("NA", "007"):
            for number, age in enumerate(np.sort(5000 * rng.random(16) ** 0.7)):
                part = "valve" if ship == "NA" and number % 2 else "pump"
                rows.append(f"{ship},{part},{age:.0f},failure")
            rows.append(f"{ship},,5000,end")
        (folder / "log.csv").write_text("\n".join(rows) + "\n")

    def study(self, name="trial", **keys):
        values = {
            "analysis": "nhpp",
            "data": "log.csv",
            "options": OPTIONS,
            "sampler": {"engine": "embedded", "draws": 900},
            "figures": False,
        }
        path = self.folder / f"{name}.yaml"
        path.write_text(json.dumps(values | keys))
        return path

    def run(self, *words, out="results"):
        words = ["run", *words, "--out", self.folder / out]
        return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)

    def start(self, *words, out="results"):
        """Start ``shipstan run`` in a process group of its own, as a shell would."""
        return subprocess.Popen(
            [sys.executable, "-m", "shipstan", "run", *map(str, words), "--out", self.folder / out],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            # A test run in the background inherits a Ctrl-C that is ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            env=os.environ | {"SHIPSTAN_PROGRESS": "0"},
        )

    def done(self, out="results"):
        return sorted(path.parent for path in (self.folder / out).glob("*/*/summary.json"))

    def numbers(self, out="results"):
        """Every table and all the draws under a folder, to be compared exactly."""
        root = self.folder / out
        files = [*root.rglob("*.csv"), *root.rglob("draws.nc")]
        assert files
        return {path.relative_to(root).as_posix(): self.contents(path) for path in files}

    @staticmethod
    def contents(path):
        """A table's bytes, or each array of draws: where HDF5 puts them in the file varies."""
        if path.suffix != ".nc":
            return path.read_bytes()
        with xarray.open_datatree(path, engine="h5netcdf") as tree:
            return {
                (group, name): (array.dims, repr(array.values.tolist()))
                for group, node in tree.children.items()
                for name, array in node.variables.items()
            }

    @staticmethod
    def wait_for(condition, process):
        deadline = time.monotonic() + 300
        while not condition():
            assert process.poll() is None, "the process ended too soon"
            assert time.monotonic() < deadline, "the process is stuck"
            time.sleep(0.005)


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture(scope="module")
def shared_desk(tmp_path_factory):
    return Desk(tmp_path_factory.mktemp("desk"))


@pytest.fixture
def no_sampling(monkeypatch):
    def refuse(*args):
        raise AssertionError("something was sent to be sampled")

    return lambda: monkeypatch.setattr("shipstan.study.running._dispatch", refuse)
