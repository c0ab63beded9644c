import pandas as pd
import pytest

from shipstan import mpt, shipped


@pytest.fixture(scope="session")
def survey_file():
    return shipped.CONFIGS / "data" / "main-engine-survey.csv"


@pytest.fixture(scope="session")
def fleet_file():
    return shipped.CONFIGS / "data" / "synthetic-fleet-days.csv"


@pytest.fixture(scope="session")
def fault_tree():
    return shipped.CONFIGS / "data" / "fault-tree.eqn"


@pytest.fixture(scope="session")
def rates(survey_file):
    return mpt.fit(survey_file)


@pytest.fixture(scope="session")
def paper(survey_file):
    return mpt.fit(survey_file, prior="paper")


@pytest.fixture(scope="session")
def points(survey_file):
    return mpt.fit(survey_file, index_as="counts")


@pytest.fixture(scope="session")
def component_points(survey_file):
    return mpt.fit(survey_file, index_as="counts", tree="components")


@pytest.fixture(scope="session")
def fleet(fleet_file):
    return mpt.fit(fleet_file, pooling="partial")


@pytest.fixture(scope="session")
def days():
    """Make a count table for the system tree, from rows of three counts."""

    def make(*rows, ships=None):
        table = pd.DataFrame(rows, columns=["repair", "maintenance", "continue"])
        return table.assign(ship=list(ships)) if ships else table

    return make


@pytest.fixture
def write(tmp_path):
    def make(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content.encode(encoding))
        return path

    return make
