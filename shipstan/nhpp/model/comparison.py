"""Compare intensities by how well each, fitted to the past, forecasts what came next.

Leaving out single events would let a model see the future, and events of one unit are not
exchangeable. So the models are refitted at several points in each unit's record.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import get_args

import numpy as np
import pandas as pd

from shipstan.engine import Sampler, progress
from shipstan.engine.diagnostics import diagnose
from shipstan.forecast.records import Records
from shipstan.forecast.streams import Stream, add_columns
from shipstan.nhpp.model.fitting import Plan, fit_records
from shipstan.nhpp.model.parts.stream import read_stream
from shipstan.nhpp.options import Intensity

#: Each refit sees this share of every unit's observed time, and forecasts up to the next share.
SHARES = (0.5, 0.625, 0.75, 0.875, 1.0)


@dataclass(frozen=True)
class HeldOut:
    """A forecast of each unit's next period, from a fit that did not see it."""

    #: The log predictive density of each unit's events there.
    scores: np.ndarray
    counts: np.ndarray
    #: The integral of the rate there, shaped (draw, unit).
    expected: np.ndarray
    converged: bool


def hold_out(records: Records, plan: Plan, sampler: Sampler, start: float, end: float) -> HeldOut:
    """Fit the first ``start`` of each unit's observed time, and score the rest up to ``end``."""
    cut = records.age_at_share(start)
    past = records.until(cut)
    posterior = fit_records(past, plan, sampler)
    stream = replace(read_stream(posterior, past), records=records)
    events, windows = records.during(cut, records.age_at_share(end) if end < 1 else records.ends)
    expected = np.zeros((stream.draws, records.units))
    pieces = stream.pieces(windows, np.empty(0, int), np.empty(0))
    for rows, values in stream.expected(pieces):
        add_columns(expected, pieces["unit"].to_numpy()[rows], stream.batch * values)
    log_density = _event_terms(stream, events) - expected
    return HeldOut(
        np.logaddexp.reduce(log_density, axis=0) - np.log(stream.draws),
        np.bincount(events["unit"], events["count"], records.units).astype(int),
        expected,
        diagnose(posterior).converged,
    )


def compare(records: Records, plan: Plan, sampler: Sampler, group: str) -> pd.DataFrame:
    """Score every intensity that the records allow, under default priors, best first."""
    records = records.without_components()
    allowed = [
        name
        for name in get_args(Intensity)
        if name != "virtual-age" or (records.timed and records.unbroken)
    ]
    scores, converged = {}, {}
    for name in progress.track(allowed, "Comparing intensities"):
        tried = replace(plan, intensity=name, shape_prior=None, scale_prior=None)
        forecasts = [
            hold_out(records, tried, sampler.stream(f"{group} {name} {start}"), start, end)
            for start, end in pairwise(SHARES)
        ]
        scores[name] = np.concatenate([forecast.scores for forecast in forecasts])
        converged[name] = all(forecast.converged for forecast in forecasts)
    ranked = sorted(scores, key=lambda name: -scores[name].sum())
    behind = {name: scores[name] - scores[ranked[0]] for name in ranked}
    return pd.DataFrame(
        {
            "group": group,
            "intensity": name,
            "log_score": scores[name].sum(),
            "difference": behind[name].sum(),
            "difference_se": behind[name].std(ddof=1) * np.sqrt(len(behind[name])),
            "converged": converged[name],
        }
        for name in ranked
    )


@np.errstate(divide="ignore")
def _event_terms(stream: Stream, events: pd.DataFrame) -> np.ndarray:
    from scipy.special import gammaln

    total = np.zeros((stream.draws, stream.records.units))
    timed = events[events["since"].isna()]
    for rows, log_rates in stream.log_rates(timed):
        part = timed.iloc[rows]
        add_columns(
            total,
            part["unit"].to_numpy(),
            (log_rates + np.log(stream.batch)) * part["count"].to_numpy(),
        )
    counted = events.dropna(subset="since").rename(columns={"since": "start", "time": "end"})
    counted = counted.groupby(["unit", "start", "end"], as_index=False)["count"].sum()
    for rows, expected in stream.expected(counted):
        part = counted.iloc[rows]
        count = part["count"].to_numpy()
        add_columns(
            total,
            part["unit"].to_numpy(),
            np.log(stream.batch * expected) * count - gammaln(count + 1),
        )
    return total
