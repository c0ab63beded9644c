"""Whether each modification worked, how long it would take to know, and who would gain from it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from shipstan.advice.changes import ALL
from shipstan.data.files.bounds import list_some
from shipstan.data.logs.kinds import MODIFICATION
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.streams import Effect
from shipstan.forecast.words import at_degree, name_of, roughly
from shipstan.output import capitalised, chance, estimate, interval_of
from shipstan.simulation.predictive import mission_chance

#: It is known whether a modification helped once that, or the contrary, is this probable.
KNOWN = 0.95
#: Other units are advised to have one from this probability.
_WORTH_FITTING = 0.8
#: The further running that is tried, in lengths of the longest record.
_FURTHER = np.r_[0, np.geomspace(1e-3, 10, 120)]
_SEEN = ("events_before", "time_before", "events_after", "time_after")


def table(forecaster: Forecaster) -> pd.DataFrame:
    """Return a row for each modification, the latest first, with its factor on repairs."""
    rows, tail = [], (1 - forecaster.options.interval) / 2
    for effect in reversed(forecaster.of_repairs.modifications):
        factor, lower, upper = np.exp(_quantiles(effect, [0.5, tail, 1 - tail]))
        rows.append(
            {"component": forecaster.component_name(effect.component), "name": effect.name}
            | {"factor": factor, "lower": lower, "upper": upper, "probability": effect.helped}
            | {"further_time": further_time(effect, float(forecaster.records.exposure.max()))}
            | {"units": len(effect.units), "component_named": effect.named}
            | {name: getattr(effect, name) for name in _SEEN}
        )
    return pd.DataFrame(rows)


def further_time(effect: Effect, longest: float) -> float:
    """Return the running of each modified unit after which it would be known whether it helped.

    The further records are taken to bear out the present estimate. A log rate ratio from counts a
    and b has a variance of 1/a + 1/b. It is infinite if ten times ``longest`` would not do.
    """
    likely = _quantiles(effect, [0.5])[0]
    before, times = effect.events_before + 0.5, longest * _FURTHER
    rate = np.exp(likely) * before / max(effect.time_before, 1e-9 * longest)
    after = rate * (effect.time_after + len(effect.units) * times)
    precision = before * after / (before + after) * (effect.time_before > 0)
    gained = np.outer(precision - precision[0], (effect.log_factors - likely) ** 2)
    chances = effect.chances * np.exp(-gained / 2)
    helped = chances[:, effect.log_factors < 0].sum(axis=1) / chances.sum(axis=1)
    return float(times[np.maximum(helped, 1 - helped) >= KNOWN].min(initial=np.inf))


def sentences(forecaster: Forecaster, found: pd.DataFrame) -> Iterator[str]:
    """Say what each row of the table shows."""
    for row in found.itertuples():
        what = _named(row.component, row.name)
        guess = "" if row.component_named else " The log names no part, so this is the likeliest."
        yield (
            f"{capitalised(what)} {_judgement(row)} (probability "
            f"{chance(min(max(row.probability, 0.001), 0.999))} that it helped). Repairs come at "
            f"{estimate(row.factor, 2)} times the rate without it "
            f"{interval_of(row, forecaster.options.interval)}."
            f"{_to_know(forecaster, row.further_time)}{guess}"
        )


def covariates(forecaster: Forecaster, parameters: pd.DataFrame) -> Iterator[str]:
    """Give the effect of each covariate, on the last process that was fitted."""
    rows = parameters[parameters["parameter"].str.startswith("rate_ratio[")]
    for row in rows.drop_duplicates("parameter", keep="last").itertuples():
        contrast = row.parameter.removeprefix("rate_ratio[")[:-1]
        doubt = ", so it may make no difference" if row.lower < 1 < row.upper else ""
        yield (
            f"For {contrast}, events{at_degree(row.group)} come {estimate(row.median, 2)} times as "
            f"often {interval_of(row, forecaster.options.interval)}{doubt}."
        )


def actions(forecaster: Forecaster, group: str) -> Iterator[str]:
    """Name the units that lack a modification which probably helps, the greatest gain first."""
    for effect in forecaster.of_repairs.modifications:
        if effect.helped < _WORTH_FITTING or len(forecaster.in_service) < 2:
            continue
        gains = []
        for subject in forecaster.in_service:
            lacks = subject.number not in effect.units
            if lacks and forecaster.has_part(subject, effect.component):
                period = forecaster.periods.mission or forecaster.trusted_time(group, subject)
                both = subject, replace(subject, modified=(effect.number,))
                now, then = (mission_chance(forecaster.process(group, s), period) for s in both)
                gains += [(now - then, name_of(forecaster, subject.name), now, then)] * (then > now)
        if gains:
            _, first, now, then = min(gains)
            what = _named(forecaster.component_name(effect.component), effect.name)
            yield (
                f"Make {what} on {list_some([gain[1] for gain in sorted(gains)])} too. The chance "
                f"of no unplanned work on {first}{at_degree(group)} would rise from {chance(now)} "
                f"to {chance(then)}."
            )


def _quantiles(effect: Effect, levels: list[float]) -> np.ndarray:
    return np.quantile(effect.log_factors, levels, weights=effect.chances, method="inverted_cdf")


def _named(component: str, name: str) -> str:
    title = "" if name == MODIFICATION else f" “{name}”"
    return f"the modification{title}" + ("" if component == ALL else f" of {component}")


def _judgement(row: Any) -> str:
    if row.probability >= _WORTH_FITTING:
        return "very probably worked" if row.probability >= KNOWN else "probably worked"
    if row.lower > 1:
        return "made things worse"
    return "probably did not work" if row.probability <= 1 - _WORTH_FITTING else "is not yet proven"


def _to_know(forecaster: Forecaster, time: float) -> str:
    if time == np.inf:
        return " More running alone is unlikely to settle it."
    more = f"{roughly(forecaster, time, up=True)} more on each modified {forecaster.noun}"
    return f" About {more} should settle it." if time else ""
