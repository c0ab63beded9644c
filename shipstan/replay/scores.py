"""How often the forecasts came true, and how sure that is."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from shipstan.replay.cuts import AFTER_REPAIR, ANY_TIME, COMPONENTS, COUNTS, SPARES

HELD, CANNOT_TELL = "held", "cannot tell"
TOO_HOPEFUL, TOO_CAUTIOUS = "too hopeful", "too cautious"
TOO_NARROW, TOO_WIDE = "too narrow", "too wide"
#: The probability inside a count's interval, and inside the interval of any share.
COUNT_LEVEL = _CONFIDENCE = 0.95
#: A promise has held only if odds of a miss this many times those stated are ruled out.
_WORSE = 3.0
#: Each stretch of time lies in two counts.
_COUNT_OVERLAP = 2.0
#: A lead is clear at this many standard errors, which come from so many blocks.
CLEAR, _BLOCKS = 2.6, 6
_CHECKS = (ANY_TIME, AFTER_REPAIR, COUNTS, COMPONENTS, SPARES)
_LEVELS = np.linspace(0.02, 0.98, 49)

_WHOSE = {"group": str, "model": str, "check": str, "unit": str, "age": float}
MISSION_COLUMNS = _WHOSE | {"wait": float, "interrupted": bool, "risk_reached": float}
MISSION_COLUMNS["log_score"] = float
COUNT_COLUMNS = _WHOSE | {"length": float, "events": int, "lower": float, "upper": float}
COUNT_COLUMNS |= {"chance_fewer": float, "chance_exactly": float, "log_score": float}
SPARES_COLUMNS = _WHOSE | {"length": float, "service_level": float, "kit": int, "used": int}
SPARES_COLUMNS["ran_out"] = bool
REFIT_COLUMNS = {"model": str, "check": str, "age": float}
REFIT_COLUMNS |= {"events": float, "r_hat": float, "problem": str}
_SUMMARY = ["group", "check", "model", "forecasts", "succeeded", "interrupted", "chance_given"]
_SUMMARY += ["share", "share_lower", "share_upper", "verdict", "log_score", "lead", "lead_se"]
_NUMBERS = ["succeeded", "interrupted", "share", "log_score", "lead", "lead_se"]


class Proportion(NamedTuple):
    """The share of forecasts that came true, and the independent trials that it is worth."""

    value: float
    trials: float

    def limits(self) -> tuple[float, float]:
        """Return the Clopper-Pearson interval."""
        if not self.trials:
            return np.nan, np.nan
        hits, tail = self.value * self.trials, (1 - _CONFIDENCE) / 2
        misses = self.trials - hits
        return (
            float(betaincinv(hits, misses + 1, tail)) if hits > 0 else 0.0,
            float(betaincinv(hits + 1, misses, 1 - tail)) if misses > 0 else 1.0,
        )

    def verdict(self, given: float, below: str, above: str) -> str:
        lower, upper = self.limits()
        if upper < given or lower > given:
            return below if upper < given else above
        return HELD if lower > given / (given + _WORSE * (1 - given)) else CANNOT_TELL


def records(refits: pd.DataFrame, forecasts: Sequence[dict[str, Any]]) -> dict[str, pd.DataFrame]:
    """Return the tables that a result keeps of a backtest, each with its columns even if empty."""

    def table(columns: dict[str, type], *checks: str) -> pd.DataFrame:
        rows = [row for row in forecasts if row["check"] in checks] if checks else refits
        return pd.DataFrame(rows, columns=list(columns)).astype(columns)

    return {
        "backtest_refits": table(REFIT_COLUMNS),
        "backtest_missions": table(MISSION_COLUMNS, ANY_TIME, AFTER_REPAIR),
        "backtest_counts": table(COUNT_COLUMNS, COUNTS),
        "backtest_components": table(COUNT_COLUMNS | {"component": str}, COMPONENTS),
        "backtest_spares": table(SPARES_COLUMNS, SPARES),
    }


def succeeded(missions: pd.DataFrame, risk: float) -> Proportion:
    """Return the share that lasted as long as their forecast allowed at this risk.

    It is the Kaplan-Meier estimate with the risk reached in the place of time, so a
    mission that the end of the records cut short counts for as long as it was watched.
    """
    reached, failed = missions["risk_reached"].to_numpy(), _failed(missions, risk)
    steps, stopped = np.unique(reached[failed], return_counts=True)
    share = float(np.prod(1 - stopped / (len(reached) - np.searchsorted(np.sort(reached), steps))))
    lasted = np.sum((reached >= risk) & ~failed)
    if share > 0 and not lasted:
        return Proportion(np.nan, 0.0)
    trials = lasted / share if lasted else failed.sum()  # Fewer, if some were cut short.
    # Missions that one event interrupted together are one trial.
    ended = missions.assign(end=(missions["age"] + missions["wait"]).astype("float32"))[failed]
    distinct = len(ended.drop_duplicates(["unit", "end"]))
    return Proportion(share, trials * (distinct / len(ended) if len(ended) else 1))


def covered(counts: pd.DataFrame, level: float) -> Proportion:
    """Return the share of counts inside their central intervals.

    Counts are whole, so one on an edge is inside by the part of its chance that is.
    A right forecast then covers exactly ``level``, however few events there are.
    """
    if counts.empty:
        return Proportion(np.nan, 0.0)
    fewer, exactly = counts["chance_fewer"], counts["chance_exactly"]
    inside = np.minimum(fewer + exactly, (1 + level) / 2) - np.maximum(fewer, (1 - level) / 2)
    each = (inside / np.maximum(exactly, 1e-300)).clip(0, 1)
    return Proportion(float(each.mean()), len(counts) / _COUNT_OVERLAP)


def times_too_coarse(missions: pd.DataFrame, risk: float) -> bool:
    """Whether missions after a repair are shorter than the step in which times were recorded.

    None of them could then be seen to fail. The step shows as a shortest wait that many share.
    """
    ended = missions[missions["interrupted"] & (missions["check"] == AFTER_REPAIR)]
    shortest = ended[np.isclose(ended["wait"], ended["wait"].min(), atol=0)]
    return len(shortest) >= 3 and bool(shortest["risk_reached"].median() > risk)


def summary(forecasts: Sequence[pd.DataFrame], risk: float) -> pd.DataFrame:
    """Return a row for each group, check and model. The user's own model comes first."""
    table = []
    for labels, rows, own in _cases(forecasts):
        row = labels | {"forecasts": len(rows)} | _judged(rows, labels["check"], risk)
        if "log_score" in rows:
            row["log_score"] = rows["log_score"].mean()
        if rows is not own:
            row["lead"], row["lead_se"] = lead(own, rows)
        table.append(row)
    return pd.DataFrame(table, columns=_SUMMARY).astype(dict.fromkeys(_NUMBERS, float))


def calibration(missions: pd.DataFrame, counts: pd.DataFrame) -> pd.DataFrame:
    """Return the share that came true at each chance that could have been given."""
    table = []
    for labels, rows, _ in _cases([missions, counts]):
        for given in _LEVELS:
            counted = labels["check"] == COUNTS
            share = covered(rows, given) if counted else succeeded(rows, 1 - given)
            table.append((*labels.values(), given, share.value, *share.limits()))
    columns = ["group", "check", "model", "chance_given", "share", "share_lower", "share_upper"]
    return pd.DataFrame(table, columns=columns).dropna().reset_index(drop=True)


def _judged(rows: pd.DataFrame, check: str, risk: float) -> dict[str, Any]:
    """Return the chance that forecasts were given, the share that came true, and the verdict."""
    tally: dict[str, int] = {}
    if check in (COUNTS, COMPONENTS):
        given, share = COUNT_LEVEL, covered(rows, COUNT_LEVEL)
        verdict = share.verdict(given, TOO_NARROW, TOO_WIDE)
    elif check == SPARES:
        given, short = rows["service_level"].iloc[0], rows["ran_out"].sum()
        share = Proportion(1 - short / len(rows), len(rows) / _COUNT_OVERLAP)
        # Spares come whole, so a kit rightly lasts more often than was asked.
        verdict = share.verdict(given, TOO_HOPEFUL, HELD)
        tally = {"succeeded": len(rows) - short, "interrupted": short}
    else:
        given, share, failed = 1 - risk, succeeded(rows, risk), _failed(rows, risk)
        verdict = share.verdict(given, TOO_HOPEFUL, TOO_CAUTIOUS)
        if verdict != TOO_HOPEFUL and times_too_coarse(rows, risk):
            verdict = CANNOT_TELL
        lasted = np.sum((rows["risk_reached"] >= risk) & ~failed)
        tally = {"succeeded": lasted, "interrupted": failed.sum()}
    lower, upper = share.limits()
    limits = {"share": share.value, "share_lower": lower, "share_upper": upper}
    return {"chance_given": given, "verdict": verdict, **limits, **tally}


def _failed(missions: pd.DataFrame, risk: float) -> np.ndarray:
    return (missions["interrupted"] & (missions["risk_reached"] <= risk)).to_numpy()


def _cases(
    forecasts: Sequence[pd.DataFrame],
) -> Iterator[tuple[dict[str, Any], pd.DataFrame, pd.DataFrame]]:
    """Yield each model's forecasts, with those of the user's own model for the same outcomes."""
    groups = dict.fromkeys(group for table in forecasts for group in table["group"])
    for group, check, table in product(groups, _CHECKS, forecasts):
        chosen = table[(table["group"] == group) & (table["check"] == check)]
        models = list(chosen.groupby("model", sort=False))
        for model, rows in models:
            yield {"group": group, "check": check, "model": model}, rows, models[0][1]


def lead(own: pd.DataFrame, rival: pd.DataFrame) -> tuple[float, float]:
    """Return one model's mean lead in log score, and its standard error: NaN from few forecasts.

    Forecasts that one fit made, or that one event ended, err together. So they are summed in
    order of age within a few blocks, and the error is that between the blocks.
    """
    order = np.argsort(own["age"].to_numpy(), kind="stable")
    gains = (own["log_score"].to_numpy() - rival["log_score"].to_numpy())[order]
    if len(gains) < 3 * _BLOCKS:
        return gains.mean(), np.nan
    blocks = np.array_split(gains - gains.mean(), _BLOCKS)
    variance = sum(block.sum() ** 2 for block in blocks) * _BLOCKS / (_BLOCKS - 1)
    overlap = _COUNT_OVERLAP if (own["check"] == COUNTS).any() else 1
    return gains.mean(), np.sqrt(overlap * variance) / len(gains)
