"""What the report's script needs to judge another mission or risk: each row's curve, as knots.

Between knots the script draws log(-log(chance)) straight against log(time), which is exact for a
known power law. Knots are added where that is not near enough.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from shipstan.output import verdict
from shipstan.output.answer import WIDEST_RATE_RATIO, Answer, Curve, Guard, Row
from shipstan.output.export import strict_json
from shipstan.output.summaries import central

#: A curve runs from this share of the mission to this multiple, or further for its trusted time.
_SHORTEST, _LONGEST = 1 / 500, 50
#: Limits of log(-log(chance)), which stand for a chance of 1 and of 0.
_CERTAIN, _IMPOSSIBLE = -30.0, 4.0
#: How far a chance may be off, and how far log(-log(chance)) while the chance is not negligible.
_ERROR, _RELATIVE_ERROR = 0.002, 0.02
_MOST_HALVINGS, _MOST_STEPS = 7, 60
#: A step in a curve gets a knot this share of its time before it, and another after it.
_STEP_WIDTH = 1e-7


def page_data(answer: Answer, interval: float) -> dict[str, Any]:
    """Return an answer as JSON values, with its times in the unit that is shown."""
    unit, factor = verdict.shown_unit(answer)
    known = [row.trusted_time for row in answer.rows if 0 < row.trusted_time < math.inf]
    centre = answer.mission or float(np.median(known or [1.0]))
    knots = partial(_knots, centre=centre, interval=interval, factor=factor)

    def guard(row: Row, each: Guard) -> dict[str, Any]:
        curves = {"curve": knots(row, each.curve), "unless": knots(row, each.unless)}
        return {"why": each.why, "at_most": each.at_most} | curves

    rows = [
        {
            **{n: getattr(row, n) for n in ("unit", "group", "doubt", "at_most", "judged")},
            "who": verdict.subject(answer, row),
            "saved": [row.chance, row.lower, row.upper],
            "trusted": row.trusted_time * factor,
            "knots": knots(row, row.curve, _known_chances(answer, row)),
            "guards": None if row.guards is None else [guard(row, each) for each in row.guards],
        }
        for row in answer.rows
    ]
    groups = [answer.leading, *answer.groups]
    data = {
        **{n: getattr(answer, n) for n in ("risk", "noun", "ladder", "leading", "converged")},
        "mission": answer.mission and answer.mission * factor,
        "reach": answer.reach * factor,
        "unit": unit,
        "width": verdict.percent(interval),
        "widest": WIDEST_RATE_RATIO,
        "sentences": verdict.SENTENCES,
        "degrees": [[name, verdict.degree_name(answer, name)] for name in answer.groups],
        "runs": {name: verdict.run_phrase(answer, name) for name in groups},
    }
    return strict_json(data | {"rows": rows})


def _known_chances(answer: Answer, row: Row) -> dict[float, float]:
    """Return the chances, by time, that the answer gives from more draws than its curve has."""
    known = {}
    if row.curve and 0 < row.trusted_time < math.inf and row.trusted_time not in row.steps:
        draws = np.asarray(row.curve(np.array([row.trusted_time])))
        # Unless something cuts the trusted time short, only Monte Carlo error parts these two.
        if abs(draws.mean() - (1 - answer.risk)) < 4 * draws.std() / math.sqrt(len(draws)):
            known[row.trusted_time] = 1 - answer.risk
    if answer.mission and 0.02 < row.chance < 1 - 1e-6:
        known[answer.mission] = row.chance
    return dict(sorted(known.items()))


@np.errstate(all="ignore")
def _knots(
    row: Row,
    curve: Curve | None,
    known: Mapping[float, float] | None = None,
    *,
    centre: float,
    interval: float,
    factor: float,
) -> list[list[float]] | None:
    """Return the log times, and at each the log hazard of the chance and of any limits.

    The chance never rises with time, and passes through those that are ``known``.
    """
    if curve is None:
        return None

    def at(times: np.ndarray) -> np.ndarray:
        draws = np.asarray(curve(times), dtype=float)
        if draws.ndim == 1:
            return _log_hazard(draws[None])
        return _log_hazard(np.vstack([draws.mean(axis=0), central(draws, interval)[::2]]))

    trusted = row.trusted_time if 0 < row.trusted_time < math.inf else centre
    first = max(min(centre * _SHORTEST, trusted / 100), centre * 1e-6)
    last = min(max(centre * _LONGEST, trusted * 10), centre * 1e4)
    steps = np.array([step for step in sorted(row.steps) if first < step < last][:_MOST_STEPS])
    spread = np.geomspace(first, last, math.ceil(1.5 * math.log10(last / first)) + 1)
    around_steps = np.outer(steps, [1 - _STEP_WIDTH, 1, 1 + _STEP_WIDTH]).ravel()
    times = np.unique([*spread, centre, *around_steps, *(known or ())])
    values = at(times)
    if np.isnan(values[0]).any():
        return None
    unchecked = np.diff(np.log(times)) > 10 * _STEP_WIDTH
    for _ in range(_MOST_HALVINGS):
        gaps = np.flatnonzero(unchecked & (np.exp(-np.exp(values[0, :-1])) > 1e-4))
        if not len(gaps):
            break
        middles = np.sqrt(times[gaps] * times[gaps + 1])
        found, guessed = at(middles), (values[0, gaps] + values[0, gaps + 1]) / 2
        chances = np.exp(-np.exp([found[0], guessed]))
        matters = (chances[0] > 0.01) & (chances[0] < 1 - 1e-5)
        off = abs(chances[0] - chances[1]) > _ERROR
        off |= matters & (abs(found[0] - guessed) > _RELATIVE_ERROR)
        unchecked[:] = False
        unchecked[gaps] = off
        unchecked = np.insert(unchecked, gaps + 1, off)
        times, values = np.insert(times, gaps + 1, middles), np.insert(values, gaps + 1, found, 1)
    if known:
        errors = _log_hazard([*known.values()]) - values[0, np.searchsorted(times, [*known])]
        inside = (values[0] > _CERTAIN) & (values[0] < _IMPOSSIBLE)
        values[0] += inside * np.interp(np.log(times), np.log([*known]), errors)
    values = np.maximum.accumulate(values[:1] if np.isnan(values).any() else values, axis=1)
    return [
        np.log(times * factor).round(9).tolist(),
        values[0].round(7).tolist(),
        *values[1:].round(3).tolist(),
    ]


def _log_hazard(chances: Any) -> Any:
    """Return the log of the cumulative hazard, which is log(-log(chance))."""
    return np.clip(np.log(-np.log(np.clip(chances, 0, 1))), _CERTAIN, _IMPOSSIBLE)
