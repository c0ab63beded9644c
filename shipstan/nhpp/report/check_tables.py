"""The model checks as tidy tables and for ArviZ, with one group for each fitted process."""

from collections.abc import Callable
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri

from shipstan.forecast.streams import Stream
from shipstan.nhpp.model.checks import Checks, by_column
from shipstan.nhpp.model.fitted import FittedLog
from shipstan.nhpp.model.nonparametric import laplace_test, mean_cumulative
from shipstan.output import Observed
from shipstan.output.summaries import central, summarise
from shipstan.simulation.curves import Curve, VirtualAge

_MOST_RESIDUAL_POINTS = 100
_LIMITS = ("lower", "median", "upper")


def makers(fitted: FittedLog) -> dict[str, Callable[[], pd.DataFrame]]:
    """Return what makes each table, by name."""

    def by_group(make: Callable[[Checks, FittedLog], pd.DataFrame]) -> pd.DataFrame:
        kept = {g: c for g, c in fitted.checks.items() if make != _residuals or c.has_residuals}
        tables = {group: make(checks, fitted) for group, checks in kept.items()}
        return pd.concat(tables, names=["group"]).reset_index("group").reset_index(drop=True)

    each = {"trend": _trend, "mean_cumulative": _cumulative, "predictive_check": _predictive}
    if any(checks.has_residuals for checks in fitted.checks.values()):
        each["residuals"] = _residuals
    others = {name: partial(by_group, make) for name, make in each.items()}
    return {"checks": partial(_findings, fitted), **others}


def observed(fitted: FittedLog) -> dict[str, Observed]:
    """Return the events in each stretch of age: as "events", or for each of several streams."""
    found = {}
    for name, checks in fitted.checks.items():
        # The checks thin the draws, and ArviZ needs a replicate for every one.
        stream, (edges, seen, _) = fitted.every_draw.streams[name], checks.stretches
        stretch = np.searchsorted(edges[1:-1], checks.pieces["start"], "right")
        expected = by_column(stream.expected(checks.pieces), stretch, (stream.draws, len(seen)))
        ending, likelihood = f"_{name}" * (len(fitted.checks) > 1), None
        # The likelihood is a product over stretches only if no rate recalls past events.
        plain = type(stream) is Stream and not isinstance(stream.curves, VirtualAge)
        if plain and stream.records.timed and stream.records.components == 1:
            events, count = stream.records.events, stream.records.events["count"].to_numpy()
            rates = ((rows, values * count[rows]) for rows, values in stream.log_rates(events))
            stretch = np.searchsorted(edges[1:-1], events["time"])
            likelihood = by_column(rates, stretch, expected.shape) - expected
        ages = {"start": edges[:-1], "end": edges[1:]}
        found[f"events{ending}"] = Observed(
            seen.astype(np.int64), checks.replicate(expected), likelihood, f"stretch{ending}", ages
        )
    return found


def _findings(fitted: FittedLog) -> pd.DataFrame:
    rows = [
        (group, found.check, found.p_value, found.alarm, found.text)
        for group, checks in fitted.checks.items()
        for found in checks.findings
    ]
    return pd.DataFrame(rows, columns=["group", "check", "p_value", "alarm", "finding"])


def _trend(checks: Checks, fitted: FittedLog) -> pd.DataFrame:
    """The Laplace test, and the probability that the rate rises: that shape exceeds 1."""
    stream, records, rows = checks.stream, checks.stream.records, []
    whole = stream.typical or stream.curves.map(lambda values: values.reshape(len(values), -1))
    units = () if stream.pooled else enumerate(fitted.forecaster.units)
    each = ((name, records.of_unit(unit), stream.of_unit(unit)) for unit, name in units)
    fixed = fitted.options.model == "constant"
    for name, own, curve in chain([("all", records, whole)], each):
        statistic, p_value = laplace_test(own, np.random.default_rng(checks.seed))
        rising = np.nan if fixed else _wear_out(curve, own.reference_age)
        rows.append((name, own.total, statistic, p_value, rising))
    return pd.DataFrame(rows, columns=["unit", "events", "laplace", "p_value", "wear_out"])


@np.errstate(invalid="ignore", divide="ignore")
def _cumulative(checks: Checks, fitted: FittedLog) -> pd.DataFrame:
    """The observed mean cumulative function with its limits, and the model's."""
    seen, variance = mean_cumulative(checks.stream.records, checks.edges)
    width = np.exp(ndtri((1 + fitted.options.interval) / 2) * np.sqrt(variance) / seen)
    steps = checks.stream.batch * checks.expected_by_age * _per_unit_at_risk(checks)
    expected = np.cumsum(np.insert(steps, 0, 0, axis=1), axis=1)
    labels = {"observed": seen, "observed_lower": seen / width, "observed_upper": seen * width}
    return summarise(expected, fitted.options.interval, age=checks.edges, **labels)


def _residuals(checks: Checks, fitted: FittedLog) -> pd.DataFrame:
    """Ordered rescaled gaps, beside the limits of the same order among Exponential(1) values."""
    count, interval = checks.residuals.shape[1], fitted.options.interval
    order = np.unique(np.linspace(1, count, _MOST_RESIDUAL_POINTS).round().astype(int))
    found = np.median(np.sort(checks.residuals, axis=1)[:, order - 1], axis=0)
    levels = np.array([[1 - interval], [1], [1 + interval]]) / 2
    bounds = zip(_LIMITS, -np.log1p(-betaincinv(order, count + 1 - order, levels)), strict=True)
    return pd.DataFrame({"order": order, "residual": found, **dict(bounds)})


def _predictive(checks: Checks, fitted: FittedLog) -> pd.DataFrame:
    """Events seen in each stretch of age, beside the range in records simulated from the fit."""
    edges, seen, expected = checks.stretches
    bounds = zip(_LIMITS, central(checks.replicate(expected), fitted.options.interval), strict=True)
    table = pd.DataFrame({"start": edges[:-1], "end": edges[1:], "observed": seen.astype(int)})
    return table.assign(mean=expected.mean(axis=0), **dict(bounds))


def _per_unit_at_risk(checks: Checks) -> np.ndarray:
    """Return one over the mean number of units observed in each age bin, while any is."""
    pieces, bins = checks.pieces.sort_values("start"), len(checks.edges) - 1
    reached = pieces["end"].cummax().shift(fill_value=0.0)
    fresh = (pieces["end"] - np.maximum(pieces["start"], reached)).clip(lower=0)
    covered = np.bincount(pieces["bin"], fresh, bins)
    exposure = np.bincount(pieces["bin"], pieces["end"] - pieces["start"], bins)
    return np.divide(covered, exposure, out=np.zeros(bins), where=exposure > 0)


def _wear_out(curve: Curve, age: float) -> float:
    """Return the probability that the summed rate of curves (draw, part) is rising at an age."""
    now, later = (np.logaddexp.reduce(curve.log_rate(age * f), axis=1) for f in (1, 1.01))
    return float(np.mean(later > now))
