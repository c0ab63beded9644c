"""The figures of Moon and Choi (2020), beside those from the public navy records."""

import hashlib
import math

import pandas as pd

from papers import comparison
from shipstan.spline.result import Result

SOURCE = "Moon and Choi (2020)"
#: The fingerprint of the public records, which are not shipped.
_NAVY = "aff9588d98f88554f9df040d5b45d57acf9011a826acfca60755e9ddbc7b762c"

#: Table 5.
_DISTANCES = {
    ("2", "5"): 0.2334,
    ("4", "5"): 0.2554,
    ("2", "3"): 0.2658,
    ("2", "4"): 0.2840,
    ("1", "3"): 0.2944,
    ("1", "2"): 0.3104,
    ("3", "4"): 0.3106,
    ("1", "5"): 0.3119,
    ("3", "5"): 0.3442,
    ("1", "4"): 0.4608,
}
_DISTANCE_REMARK = (
    "Not the same measure: the paper does not say over what its distance runs, and has 98 ships "
    "where the public records have 99. Ours is the posterior mean of the root mean square gap."
)
#: The means of tables 3 and 4.
_ERRORS = {
    "ships": {"paper": 1.0688, "Prophet": 1.1849, "ARIMA": 1.328},
    "types": {"paper": 1.0627, "Prophet": 1.17528, "ARIMA": 1.52978},
}
_ERROR_REMARK = "The paper's test ships are not public. Ours are folds of the public records."


def fingerprint(records: pd.DataFrame) -> str:
    """Return a hash of ages, values and types that does not depend on the file's form."""
    lines = sorted(f"{row.type},{row.age:g},{row.value:g}" for row in records.itertuples())
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def without_records() -> pd.DataFrame:
    """Return the published values alone, for want of the records that would reproduce them."""
    remark = (
        "The navy's records may not be shipped. `make navy DATA=folder` fits them, and the next "
        "`make fit-all` then gives our values here."
    )
    published = {_distance_name(pair): value for pair, value in _DISTANCES.items()}
    for task, errors in _ERRORS.items():
        published |= {_error_name(model, task): value for model, value in errors.items()}
    return comparison.table(SOURCE, [(*item, math.nan, remark) for item in published.items()])


def compare(result: Result) -> pd.DataFrame:
    """Return published and reproduced values, or no rows unless this is the paper's analysis."""
    options, rows = result.options, []
    same = (options.prior, options.knots, options.degree) == ("paper", 5, 3)
    if same and fingerprint(result.data["records"]) == _NAVY:
        found = result.table("distances").set_index(["type", "other"])["mean"]
        rows += [
            (_distance_name(pair), value, found[pair], _DISTANCE_REMARK)
            for pair, value in _DISTANCES.items()
        ]
        if "scores" in result.data:
            rows += [
                (_error_name(row.model, row.task), value, row.rmse, _ERROR_REMARK)
                for row in result.data["scores"].itertuples()
                if (value := _ERRORS.get(row.task, {}).get(row.model))
            ]
    return comparison.table(SOURCE, rows)


def _distance_name(pair: tuple[str, str]) -> str:
    return f"distance between types {' and '.join(pair)}"


def _error_name(model: str, task: str) -> str:
    return f"RMSE of {model} on held-out {task}"
