import warnings

import pytest

from shipstan import ConvergenceWarning, nhpp


@pytest.fixture(scope="session")
def fit(cases):
    """Fit a table, or one of the cases by its name, with few draws."""

    def fitted(log, **options):
        log = cases / f"{log}.csv" if isinstance(log, str) else log
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return nhpp.fit(log, **{"chains": 2, "draws": 200, "seed": 1} | options)

    return fitted


@pytest.fixture(scope="session")
def said():
    """Return all that a result's answer says, as one text."""
    return lambda result: "\n".join(result.headline())
