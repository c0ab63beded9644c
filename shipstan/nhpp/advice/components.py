"""Which components limit autonomy, and what fixing them would buy."""

import numpy as np
import pandas as pd

from shipstan.nhpp.measures import predictive
from shipstan.nhpp.model.prognosis import Prognosis, Subject
from shipstan.output.summaries import limits

_MOST_FIXED = 5


def ranking(prognosis: Prognosis) -> pd.DataFrame:
    """Each unit's components, worst first, by the events expected of them in the mission."""
    interval, rows = prognosis.options.interval, []
    for group in prognosis.groups:
        for subject in prognosis.subjects:
            expected = _expected(prognosis, group, subject)
            shares = expected / expected.sum(axis=1, keepdims=True)
            places = _places(expected)
            rows += [
                subject.labels(group)
                | {"component": prognosis.components[part], "rank": rank}
                | {"chance_worst": np.mean(places[:, part] == 0), "share": shares[:, part].mean()}
                | limits(shares[:, part], interval, "share_")
                | {"chance_no_event": np.exp(-expected[:, part]).mean()}
                for rank, part in enumerate(_worst_first(expected), start=1)
            ]
    return pd.DataFrame(rows)


def rank_chances(prognosis: Prognosis) -> pd.DataFrame:
    """The probability of each rank for each component, in the units shown. Rank 1 is the worst."""
    count, tables = len(prognosis.components), []
    for group in prognosis.groups:
        for subject in prognosis.shown:
            expected = _expected(prognosis, group, subject)
            places = _places(expected)
            tables += [
                pd.DataFrame(
                    subject.labels(group)
                    | {"component": prognosis.components[part], "rank": np.arange(count) + 1}
                    | {"chance": np.bincount(places[:, part], minlength=count) / len(places)}
                )
                for part in _worst_first(expected)
            ]
    return pd.concat(tables, ignore_index=True)


def fixes(prognosis: Prognosis) -> pd.DataFrame:
    """The plant's answer as its worst components, one after another, cease to have events."""
    return pd.DataFrame(
        row
        for group in prognosis.groups
        for subject in prognosis.shown
        for row in fixes_for(prognosis, group, subject, _MOST_FIXED)
    )


def fixes_for(prognosis: Prognosis, group: str, subject: Subject, most: int) -> list[dict]:
    options, mission = prognosis.options, prognosis.periods.mission
    order, rows = _worst_first(_expected(prognosis, group, subject)), []
    for fixed in range(min(most + 1, len(order))):
        rest = prognosis.process(group, subject, order[fixed:])
        health = np.full(1, np.nan) if mission is None else rest.health_index(mission)
        latest = prognosis.components[order[fixed - 1]] if fixed else "(none)"
        rows.append(
            subject.labels(group)
            | {"fixed": fixed, "last_fixed": latest, "chance": health.mean()}
            | limits(health, options.interval, "chance_")
            | {"trusted_time": predictive.trusted_time(rest, options.risk)}
        )
    return rows


def chance_worst(prognosis: Prognosis, group: str, subject: Subject, component: str) -> float:
    worst = _expected(prognosis, group, subject).argmax(axis=1)
    return float(np.mean(worst == prognosis.components.index(component)))


def _expected(prognosis: Prognosis, group: str, subject: Subject) -> np.ndarray:
    """Return events shaped (draw, component) in the mission, or else in the trusted time."""
    period = prognosis.periods.mission or min(
        prognosis.trusted_time(group, subject), float(prognosis.ends.max())
    )
    process = prognosis.process(group, subject)
    each = process.curve.between(subject.age, period)
    summed = each.reshape(process.draws, -1, len(prognosis.components)).sum(axis=1)
    return np.clip(summed, 1e-300, 1e300)


def _places(expected: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(-expected, axis=1), axis=1)


def _worst_first(expected: np.ndarray) -> list[int]:
    shares = expected / expected.sum(axis=1, keepdims=True)
    return np.argsort(-shares.mean(axis=0), kind="stable").tolist()
