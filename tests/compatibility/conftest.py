"""The results that earlier releases saved, each loaded and refitted only once."""

import warnings
from functools import cache
from pathlib import Path

import pytest

import shipstan


@pytest.fixture(scope="session")
def answered_today():
    """Give a saved result's stand-in under today's code, and the warnings that came with it."""

    @cache
    def answer(name):
        with warnings.catch_warnings(record=True) as caught, pytest.MonkeyPatch.context() as patch:
            warnings.simplefilter("always")
            patch.delattr("shipstan.data.logs.events.read_table")  # No log may be read again.
            result = shipstan.load(Path(__file__).parents[1] / "fixtures" / name).current
        return result, [str(each.message) for each in caught]

    return answer
