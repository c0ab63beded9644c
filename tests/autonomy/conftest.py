from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def cases():
    """Small synthetic inputs, each of which stands for a kind of fault."""
    return Path(__file__).parents[1] / "cases"
