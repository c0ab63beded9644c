"""Rank the intensities by the log score of their forecasts, and say which did best."""

from collections.abc import Mapping
from itertools import compress

import pandas as pd

from shipstan.output import number
from shipstan.replay import refitting, scores
from shipstan.replay.cuts import FEWEST_EVENTS
from shipstan.replay.outputs import model_name
from shipstan.replay.scores import CLEAR


def table(refits: refitting.Refits) -> pd.DataFrame:
    """Return each model's total log score in each group, and its gap to the best, best first."""
    rough, rows = set(refitting.unconverged(refits.table)["model"]), []
    for group, forecasts in pd.DataFrame(refits.forecasts).groupby("group", sort=False):
        models = sorted(forecasts.groupby("model"), key=lambda each: -each[1]["log_score"].sum())
        for model, own in models:
            lead, error = scores.lead(own, models[0][1])
            total, count = own["log_score"].sum(), len(own)
            rows.append((group, model, total, lead * count, error * count, model not in rough))
    columns = ["group", "intensity", "log_score", "difference", "difference_se", "converged"]
    return pd.DataFrame(rows, columns=columns)


def lines(data: Mapping[str, pd.DataFrame]) -> list[str]:
    """Return the comparison in a result's data as words, for the group with the most events."""
    if "comparison" not in data:
        return [
            "The intensities cannot be compared, because no earlier part of the log with "
            f"{FEWEST_EVENTS} unplanned events, and records after it, could be fitted."
        ]
    group = data["comparison"]["group"].iloc[-1]
    rows = data["comparison"][data["comparison"]["group"] == group]
    others = rows.iloc[1:]
    clear = -others["difference"] > CLEAR * others["difference_se"]
    where = "" if group == "all" else f" at {group}"
    sentences = [
        f"Of {len(rows)} intensities refitted to earlier records, "
        f"{model_name(rows['intensity'].iloc[0])} forecast the later ones best{where}."
    ]
    behind = zip(others["intensity"], others["difference"].abs(), strict=True)
    gaps = [f"{model_name(model)} by {number(gap, 2)}" for model, gap in behind]
    for verdict, chosen in (("Clearly behind", clear), ("Too close to tell", ~clear)):
        if chosen.any():
            sentences.append(f"{verdict}, in log score: {', '.join(compress(gaps, chosen))}.")
    if rough := [model_name(name) for name in rows["intensity"][~rows["converged"]]]:
        sentences.append(f"Some refits did not converge for {', '.join(rough)}.")
    return [" ".join(sentences)]
