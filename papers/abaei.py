"""The figures of Abaei et al. (2021), beside those from the same survey."""

import hashlib

import pandas as pd

from papers import comparison
from shipstan import shipped
from shipstan.mpt.options import Options
from shipstan.mpt.result import Result

SOURCE = "Abaei et al. (2021), section 5"
_SURVEY = shipped.CONFIGS / "data" / "main-engine-survey.csv"

#: Percentages, by tree and category.
_SHARES = {
    "system": {"repair": 20.97, "maintenance": 38.67, "continue": 40.37},
    "components": {"Stern tube seal cover": 9.693, "Clutch": 7.930, "Attached pump": 7.52},
}
_SHARE_REMARKS = {
    "system": "The paper's is from 1,000 simulated days; ours is the posterior mean.",
    "components": "Ours is the posterior mean. The clutch and the pump have 4 points each, so "
    "their exact values are equal; the paper's come from a simulation.",
}
#: The day on which degradation is said to start, by critical failure limit.
_DAYS = {"2/100": 95, "5/1000": 88, "3/1000": 84, "2/1000": 38}
_MUST_BE_DEFAULT = (
    "restrictions",
    "restrictions_file",
    "prior_failures",
    "critical",
    "noncritical",
    "parameter_prior",
    "select",
)


def compare(result: Result) -> pd.DataFrame:
    """Return published and reproduced values, or no rows unless this is the paper's analysis."""
    options = result.options
    same = (
        result.inputs["data"].sha256 == hashlib.sha256(_SURVEY.read_bytes()).hexdigest()
        and options.tree in _SHARES
        and options.prior != "jeffreys"
        and not any(getattr(options, name) for name in _MUST_BE_DEFAULT)
    )
    rows = []
    if same and options.index_as == "counts":
        rows = _shares(result)
    elif same and options.tree == "system":
        rows = _days(result, options)
    return comparison.table(SOURCE, rows)


def _shares(result: Result) -> list[comparison.Row]:
    tree = result.options.tree
    means = result.categories.set_index("category")["mean"]
    remark = f"A share of index points, not a chance per day. {_SHARE_REMARKS[tree]}"
    return [
        (f"{category}, indices as counts (%)", value, 100 * means[category], remark)
        for category, value in _SHARES[tree].items()
    ]


def _days(result: Result, options: Options) -> list[comparison.Row]:
    periods = result.with_options(limits=list(_DAYS)).trusted_periods.set_index("limit")
    remark = (
        "Not derivable: the paper does not say how a limit gives its day. Ours is the last day by "
        f"which the chance of reaching the limit is within {100 * options.risk:g}%, with indices "
        f"as rates, --prior {options.prior} and --ship-years {options.ship_years or 1:g}."
    )
    cut = " It is cut off at the limit's last day."
    return [
        (
            f"trusted period for the limit {limit} (days)",
            day,
            float(periods["trusted_days"][limit]),
            remark + cut * bool(periods["whole_window"][limit]),
        )
        for limit, day in _DAYS.items()
    ]
