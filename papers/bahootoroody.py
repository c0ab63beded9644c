"""The figures of BahooToroody et al. (2022), beside those from the reconstructed log."""

import hashlib
from collections.abc import Iterator
from itertools import combinations

import pandas as pd

from papers import comparison
from papers.comparison import Row
from shipstan import shipped
from shipstan.autonomy.result import Result
from shipstan.nhpp import deterioration_ratio, power_law

SOURCE = "BahooToroody et al. (2022)"
_LOG = shipped.CONFIGS / "data" / "roro-reconstructed.csv"

#: Posterior mean, and lower and upper 95% limits. Times are in weeks.
PARAMETERS = {
    "AD1": {"shape": (1.573, 0.122, 5.519), "scale": (262.5, 0.4233, 1142)},
    "AD2": {"shape": (1.123, 0.4492, 2.093), "scale": (50.07, 2.634, 126.8)},
    "AD3": {"shape": (1.025, 0.6169, 1.536), "scale": (17.46, 2.168, 44.6)},
    "AD4": {"shape": (1.019, 0.8406, 1.212), "scale": (3.071, 1.052, 6.165)},
}
MTTF = {"AD1": 235.7343, "AD2": 47.9940, "AD3": 17.2842, "AD4": 3.0214}
RUL = {"AD1": 134.59, "AD2": 34.82, "AD3": 13.24, "AD4": 2.32}
#: By weeks, for the moves 1-2, 1-3, 1-4, 2-3, 2-4 and 3-4.
RATIOS = {
    3: (0.0407, 0.1509, 0.6262, 0.1149, 0.6104, 0.5598),
    13: (0.1903, 0.5182, 0.9875, 0.4050, 0.9845, 0.9740),
    26: (0.3641, 0.7718, 0.9999, 0.6412, 0.9998, 0.9994),
}

_FITTED = "From a synthetic log solved backwards from these posteriors: it checks the model only."
_WILD = " With two events, this tail is set by the prior and is not reproduced."
_PLUGGED = "From the published means, with no fit."
_AD4 = " The paper's later tables imply an AD4 scale of 3.045, not the 3.071 that it prints."


def compare(result: Result) -> pd.DataFrame:
    """Return published and reproduced values, or no rows unless this is the papers' analysis."""
    options = result.options
    same = (
        result.inputs["data"].sha256 == hashlib.sha256(_LOG.read_bytes()).hexdigest()
        and (options.prior, options.end, options.threshold) == ("paper", "last-event", "unsafe")
        and not (options.shape_prior or options.scale_prior or options.select or options.labels)
    )
    rows = [*_posteriors(result), *_measures()] if same else []
    return comparison.table(SOURCE, rows)


def _posteriors(result: Result) -> Iterator[Row]:
    ours = result.with_options(interval=0.95).parameters.set_index(["group", "parameter"])
    for degree, parameters in PARAMETERS.items():
        for name, values in parameters.items():
            for column, value in zip(("mean", "lower", "upper"), values, strict=True):
                quantity = f"{degree} {name}, {column}" + " (weeks)" * (name == "scale")
                wild = _WILD * (degree == "AD1" and column == "lower")
                yield quantity, value, ours.loc[(degree, name), column], _FITTED + wild


def _measures() -> Iterator[Row]:
    at_means = {d: power_law(p["shape"][0], p["scale"][0]) for d, p in PARAMETERS.items()}
    for degree, process in at_means.items():
        remark = _PLUGGED + _AD4 * (degree == "AD4")
        yield f"{degree} MTTF (weeks)", MTTF[degree], process.mttf(), remark
        yield f"{degree} RUL (weeks)", RUL[degree], process.rul(), remark
    for weeks, values in RATIOS.items():
        for (low, high), value in zip(combinations(at_means, 2), values, strict=True):
            ratio = deterioration_ratio(at_means[low], at_means[high], weeks)
            quantity = f"deterioration ratio, {low} to {high}, {weeks} weeks"
            yield quantity, value, ratio, _PLUGGED + _AD4 * (high == "AD4")
