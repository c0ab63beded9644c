"""A known change of design or supplier: a factor on a part's repairs from the date of the change.

The other terms are first fitted to the unmodified parts alone, so they hold what those did
meanwhile. Each possible factor is then weighed by the evidence of ``stan/nhpp_levels.stan`` for the
modified component, which sums over the parts' own levels and so over their runs of bad luck.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from shipstan.forecast.records import WHOLE_UNIT, Records
from shipstan.forecast.streams import Effect
from shipstan.nhpp.model.parts.clocks import History
from shipstan.nhpp.model.parts.curves import Estimate, Evaluate
from shipstan.nhpp.model.parts.exposure import Exposure
from shipstan.nhpp.model.parts.levels import OF_A_PART, PERIODS, Levels
from shipstan.nhpp.model.parts.stops import Stops

LOG_FACTORS = np.arange(-200, 126) / 50
#: The prior chance of no effect at all. Otherwise the factor is lognormal, with a mean of 1.
NO_EFFECT, _DEVIATION = 0.25, 1.0
#: The prior chance that a modification which names no component acts on them all.
_OF_ALL = 0.25
#: The other terms may have missed a drift of the fleet's log rate over the records. These are its
#: prior deviation, and the values tried.
_DRIFT, _DRIFTS = 0.6, np.linspace(-3, 3, 601)
#: The share of the records before a modification in which its cause may lie.
_PROMPTING = 2 / PERIODS
#: The log factors at which Stan weighs the evidence. A spline joins them.
_WEIGHED = np.array([-4, -2.8, -1.9, -1.3, -0.8, -0.4, 0, 0.5, 1.3, 2.5])


@dataclass(frozen=True, eq=False)
class Modification:
    name: str
    #: The age from which each unit has it; infinite if it does not.
    since: np.ndarray
    #: What it may act on, with the prior chance of each: components, or the WHOLE_UNIT.
    targets: Mapping[int, float]

    def modes(self, stops: Stops) -> np.ndarray:
        """Say which modes it acts on, shaped (target, mode)."""
        target = np.array(list(self.targets))[:, None]
        own = (target == WHOLE_UNIT) | (target == stops.modes["component"].to_numpy())
        return np.asarray(own & (stops.modes["repairs"].to_numpy() | ~stops.modes["repairs"].any()))

    def after(self, rows: Exposure) -> np.ndarray:
        """Say which rows come after it on their unit."""
        return np.asarray(rows.age > self.since[rows.unit])[rows.point]


def of(records: Records) -> list[Modification]:
    """Return the modifications in the records, the earliest first.

    Rows with one component and title are one modification, or a second where a unit has two. One
    that names no component acts on the whole unit, or else on some one component.
    """
    rows, found = records.modifications.drop_duplicates().sort_values("time"), []
    each = range(records.components) if records.components > 1 else ()
    unnamed = {WHOLE_UNIT: _OF_ALL} | dict.fromkeys(each, (1 - _OF_ALL) / records.components)
    rows["turn"] = rows.groupby(["unit", "component", "name"]).cumcount()
    rows["date"] = records.calendar.date(rows["unit"].to_numpy(), rows["time"].to_numpy())
    for _, own in rows.sort_values("date").groupby(["component", "name", "turn"], sort=False):
        since, component = np.full(records.units, np.inf), int(own["component"].iloc[0])
        since[own["unit"]] = own["time"]
        targets = unnamed if component == WHOLE_UNIT else {component: 1.0}
        found.append(Modification(own["name"].iloc[0], since, targets))
    return found


def unmodified(made: list[Modification], stops: Stops, rows: Exposure) -> np.ndarray:
    """Say which rows none of some modifications can have changed."""
    changed = [each.after(rows) & each.modes(stops)[:, rows.mode].any(axis=0) for each in made]
    return np.asarray(~np.any([np.zeros(len(rows.mode), bool), *changed], axis=0))


def controls(made: list[Modification], stops: Stops, rows: Exposure) -> np.ndarray:
    """Say which rows show what would have happened anyway.

    A part's last stretch before its modification is left out. The run of failures that prompted
    the change would raise the fleet's levels, which would then stay high for want of later rows.
    """
    earlier = _PROMPTING * stops.records.exposure.max()
    return unmodified([replace(each, since=each.since - earlier) for each in made], stops, rows)


def fit(
    made: list[Modification],
    history: History,
    rows: Exposure,
    expected: np.ndarray,
    of_unit: np.ndarray,
    evaluate: Evaluate,
) -> Estimate:
    """Fit each modification in turn, to the rows that come before any later one.

    ``expected`` leaves out the parts' own levels and the factor ``of_unit``, which is used only
    where a unit's other parts can show it.
    """
    from scipy.special import log_softmax, softmax

    stops, factor, kept = history.stops, np.ones(len(expected)), {}
    effect = log_softmax(-((LOG_FACTORS / _DEVIATION + _DEVIATION / 2) ** 2) / 2)
    prior = np.log((1 - NO_EFFECT) * np.exp(effect) + NO_EFFECT * (LOG_FACTORS == 0))
    for number, each in enumerate(made):
        modes, after = each.modes(stops), each.after(rows)
        usable = unmodified(made[number + 1 :], stops, rows)
        has_others = stops.records.components > 1 and WHOLE_UNIT not in each.targets
        given = expected * factor * (of_unit if has_others else 1)
        own = modes[:, rows.mode] & usable
        evidence = [_evidence(history, rows, given, (o, after, usable & ~o), evaluate) for o in own]
        chances = softmax(prior + evidence + np.log(list(each.targets.values()))[:, None])
        factor *= 1 + after * (chances @ np.expm1(LOG_FACTORS) @ modes)[rows.mode]
        time = rows.length[rows.point] / modes.sum(axis=1)[:, None]
        kept[f"{number}_chances"] = chances
        kept[f"{number}_seen"] = np.array(
            [
                np.sum(own * side * v, axis=1)
                for side in (~after, after)
                for v in (rows.events, time)
            ]
        )
    return Estimate(factor, 0.0, kept)


def _evidence(
    history: History,
    rows: Exposure,
    expected: np.ndarray,
    kinds: tuple[np.ndarray, np.ndarray, np.ndarray],
    evaluate: Evaluate,
) -> np.ndarray:
    """Return the log Bayes factor of each factor against 1.

    ``kinds`` marks the target's rows, those after the change, and those of the other parts. The
    base rate and the fleet's drift are fitted anew for each factor. Only the counts by period are
    used, so a run of failures just before the change is not held to its credit.
    """
    from scipy.interpolate import CubicSpline

    (own, after, others), records = kinds, history.stops.records
    if not (rows.events[own].any() and expected[own & after].any()):
        return 0 * LOG_FACTORS
    date = (records.calendar.date(rows.unit, rows.age) - records.span[0]) / np.ptp(records.span)
    period = np.clip(date * PERIODS, 0, PERIODS - 1).astype(int)[rows.point]
    drifted = np.exp(np.outer(_DRIFTS, np.arange(PERIODS)) / PERIODS)

    def drift_likelihood(chosen: np.ndarray, due: np.ndarray) -> np.ndarray:
        seen, due = (np.bincount(period[chosen], v, PERIODS) for v in (rows.events[chosen], due))
        return np.asarray(np.log(drifted) @ seen - seen.sum() * np.log(drifted @ due + 1e-300))

    allowed = drift_likelihood(others, expected[others]) - (_DRIFTS / _DRIFT) ** 2 / 2
    target = replace(rows, point=rows.point[own], mode=rows.mode[own], events=rows.events[own])
    every = Levels(np.zeros(len(history.stops.modes), int), True, OF_A_PART)
    fitter, found = every.on(history, target, evaluate), []
    for log_factor in _WEIGHED:
        due = expected[own] * np.exp(log_factor * after[own])
        drift = np.argmax(allowed + drift_likelihood(own, due))
        due *= drifted[drift, period[own]]
        due *= target.events.sum() / due.sum()
        counts = target.events @ np.log(np.bincount(fitter.cell, due) + 1e-12)[fitter.cell]
        found.append(fitter(due).log_bayes_factor + counts + allowed[drift])
    spline = CubicSpline(_WEIGHED, found)
    return np.asarray(spline(LOG_FACTORS) - spline(0))


def effects(records: Records, arrays: Mapping[str, np.ndarray]) -> Iterator[Effect]:
    """Yield what was found of each modification, on the target that it most probably acts on."""
    for number, each in enumerate(of(records)):
        chances, seen = (arrays[f"modification_{number}_{name}"] for name in ("chances", "seen"))
        none, some = chances[:, LOG_FACTORS == 0].sum(), chances * (LOG_FACTORS != 0)
        best = int(some.sum(axis=1).argmax())
        own = np.where(LOG_FACTORS == 0, none, some[best] * (1 - none) / some[best].sum())
        target, units = list(each.targets)[best], np.flatnonzero(np.isfinite(each.since)).tolist()
        named = len(each.targets) == 1
        yield Effect(number, each.name, target, named, units, LOG_FACTORS, own, *seen[:, best])
