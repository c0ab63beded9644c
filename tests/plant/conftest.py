"""One small fit of the shipped engine room, and plants evaluated with no fit at all."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from shipstan import ConvergenceWarning, plant
from shipstan.data.files.yaml_files import read_yaml
from shipstan.plant.layout.items import in_series, modules
from shipstan.plant.layout.reading import PlantFile
from shipstan.plant.measures import diagram

DATA = Path(__file__).parents[2] / "configs" / "data"


@pytest.fixture(scope="session")
def quick():
    def fit(*given, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return plant.fit(*given, **{"chains": 2, "draws": 200, "warmup": 150} | options)

    return fit


@pytest.fixture(scope="session")
def engine_room(quick):
    """It is fitted at constant rates, which is quick, and so without the main engine's MTBF."""
    values = read_yaml(DATA / "engine-room.yaml")
    del values["equipment"]["Main engine"]
    return quick(values, DATA / "engine-room-synthetic-log.csv", intensity="constant")


@pytest.fixture(scope="session")
def lasts():
    """Each draw's exact chance of lasting a time of 1, from each machine's rate or draws of it."""

    def chances(values, rates, *, due=None, shape=1.0, common_cause=0.0):
        def hazard(machine, times):
            return np.reshape(rates[machine.name], (-1, 1)) * times**shape

        def job(machine):
            return (due or {}).get(machine.name, np.inf)

        parts = modules(in_series(PlantFile(values, "plant.yaml", common_cause).plants))
        each = [diagram.chances(part, 1.0, hazard, job) for part in parts]
        return np.prod(np.broadcast_arrays(*each), axis=0).squeeze()

    return chances
