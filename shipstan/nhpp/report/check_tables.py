"""The model checks as tidy tables and for ArviZ, with one group for each fitted process."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri

from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.streams import Stream, add_columns
from shipstan.nhpp.model.checks import Checks
from shipstan.nhpp.model.nonparametric import laplace_test, mean_cumulative
from shipstan.output import Observed
from shipstan.output.summaries import central, summarise
from shipstan.simulation.curves import Curve, VirtualAge

ByGroup = Mapping[str, Checks]
_MOST_RESIDUAL_POINTS = 100


def findings(checks: ByGroup) -> pd.DataFrame:
    rows = [
        (group, found.check, found.p_value, found.alarm, found.text)
        for group, each in checks.items()
        for found in each.findings
    ]
    return pd.DataFrame(rows, columns=["group", "check", "p_value", "alarm", "finding"])


def trend(forecaster: Forecaster, checks: ByGroup) -> pd.DataFrame:
    """The Laplace test, and the probability that the rate rises: that shape exceeds 1."""
    rows = []
    for group, each in checks.items():
        stream, records = each.stream, each.stream.records
        whole = stream.typical or stream.curves.map(lambda values: values.reshape(len(values), -1))
        subjects = [("all", records, whole)]
        if not stream.pooled:
            subjects += [
                (name, records.of_unit(unit), stream.of_unit(unit))
                for unit, name in enumerate(forecaster.units)
            ]
        for name, own, curve in subjects:
            statistic, p_value = laplace_test(own, np.random.default_rng(each.seed))
            fixed = forecaster.model == "constant"
            rising = np.nan if fixed else _wear_out(curve, own.reference_age)
            rows.append((group, name, own.total, statistic, p_value, rising))
    return pd.DataFrame(rows, columns=["group", "unit", "events", "laplace", "p_value", "wear_out"])


@np.errstate(invalid="ignore", divide="ignore")
def cumulative(checks: ByGroup, interval: float) -> pd.DataFrame:
    """The observed mean cumulative function with its limits, and the model's."""
    tables = []
    for group, each in checks.items():
        seen, variance = mean_cumulative(each.stream.records, each.edges)
        width = np.exp(ndtri((1 + interval) / 2) * np.sqrt(variance) / seen)
        steps = each.stream.batch * each.expected_by_age * _per_unit_at_risk(each)
        fitted = np.cumsum(np.insert(steps, 0, 0, axis=1), axis=1)
        labels = {"group": group, "age": each.edges, "observed": seen}
        labels |= {"observed_lower": seen / width, "observed_upper": seen * width}
        tables.append(summarise(fitted, interval, **labels))
    return pd.concat(tables, ignore_index=True)


def residuals(checks: ByGroup, interval: float) -> pd.DataFrame:
    """Ordered rescaled gaps, beside the limits of the same order among Exponential(1) values."""
    rows: list[tuple] = []
    for group, each in checks.items():
        if each.residuals is None:
            continue
        count = each.residuals.shape[1]
        order = np.unique(np.linspace(1, count, _MOST_RESIDUAL_POINTS).round().astype(int))
        found = np.median(np.sort(each.residuals, axis=1)[:, order - 1], axis=0)
        levels = np.array([[1 - interval], [1], [1 + interval]]) / 2
        bounds = -np.log1p(-betaincinv(order, count + 1 - order, levels))
        rows += zip([group] * len(order), order, found, *bounds, strict=True)
    return pd.DataFrame(rows, columns=["group", "order", "residual", "lower", "median", "upper"])


def predictive(checks: ByGroup, interval: float) -> pd.DataFrame:
    """Events seen in each stretch of age, beside the range in records simulated from the fit."""
    rows: list[tuple] = []
    for group, each in checks.items():
        edges, seen, expected = each.stretches
        bounds = central(each.replicate(expected), interval)
        columns = (edges[:-1], edges[1:], seen.astype(int), expected.mean(axis=0), *bounds)
        rows += zip([group] * len(seen), *columns, strict=True)
    names = ["group", "start", "end", "observed", "mean", "lower", "median", "upper"]
    return pd.DataFrame(rows, columns=names)


def observed(checks: ByGroup, streams: Mapping[str, Stream]) -> dict[str, Observed]:
    """Return the events in each stretch of age: as "events", or for each of several streams."""
    endings = {name: f"_{name}" * (len(checks) > 1) for name in checks}
    return {
        f"events{endings[name]}": _stretches(each, streams[name], f"stretch{endings[name]}")
        for name, each in checks.items()
    }


def _stretches(checks: Checks, stream: Stream, axis: str) -> Observed:
    (edges, seen, _), pieces = checks.stretches, checks.pieces
    # The checks thin the draws, and ArviZ needs a replicate for every one.
    expected = np.zeros((stream.draws, len(seen)))
    stretch = np.searchsorted(edges[1:-1], pieces["start"], "right")
    for rows, values in stream.expected(pieces):
        add_columns(expected, stretch[rows], values)
    likelihood = None
    # The likelihood is a product over stretches only if no rate recalls past events.
    plain = type(stream) is Stream and not isinstance(stream.curves, VirtualAge)
    if plain and stream.records.timed and stream.records.components == 1:
        events, likelihood = stream.records.events, -expected
        stretch, count = np.searchsorted(edges[1:-1], events["time"]), events["count"].to_numpy()
        for rows, values in stream.log_rates(events):
            add_columns(likelihood, stretch[rows], values * count[rows])
    ages = {"start": edges[:-1], "end": edges[1:]}
    return Observed(seen.astype(np.int64), checks.replicate(expected), likelihood, axis, ages)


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
