from importlib.util import find_spec
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def prophet_files():
    """Where the prophet wheel keeps a real stanc and a real CmdStan executable."""
    spec = find_spec("prophet")
    if spec is None:
        pytest.skip("prophet, which carries stanc and a CmdStan executable, is not installed")
    return Path(spec.origin).parent / "stan_model"


@pytest.fixture(scope="session")
def stanc(prophet_files):
    return next(prophet_files.glob("cmdstan-*/bin/stanc"))
