"""None of the source papers fits a plain log, so there is nothing to compare."""

import pandas as pd

from shipstan.nhpp.result import Result


def compare(result: Result) -> pd.DataFrame:
    return pd.DataFrame()
