"""The terms of the model of parts: which curves and levels multiply the NHPP's rate."""

from itertools import product

import numpy as np

from shipstan.data.rates import RatePrior
from shipstan.forecast.calendar import YEAR
from shipstan.forecast.records import WHOLE_UNIT
from shipstan.nhpp import priors
from shipstan.nhpp.model.parts.clocks import History
from shipstan.nhpp.model.parts.curves import Curves
from shipstan.nhpp.model.parts.dictionaries import KNOCK_ONS, LIVES, SEASONS
from shipstan.nhpp.model.parts.levels import OF_A_COMPONENT, OF_A_PART, OF_A_WHOLE, Levels

#: Records shorter than this cannot tell a season from a change.
_SEASON_NEEDS = 1.5 * YEAR
#: A failure that a sister's brought on need not bring on that sister's in its turn. So the fit
#: learns for what share of a part's mean gap its repair leaves it unaffected by its sisters.
_PAUSES = (0, 1 / 100, 1 / 20)
#: The name and prior of each layer of levels, by whether it differs between units and by mode.
_LAYERS = {
    (False, False): ("fleet", OF_A_WHOLE),
    (False, True): ("component", OF_A_COMPONENT),
    (True, False): ("unit", OF_A_WHOLE),
    (True, True): ("part", OF_A_PART),
}


def terms(history: History, *, pooled: bool) -> dict[str, Curves | Levels]:
    """Return every term that the layout of the records allows, whatever their events.

    With ``pooled``, all units are taken to be alike.
    """
    stops, records = history.stops, history.stops.records
    if records.lives:
        return {"life": _life(history)}
    kind, component = (stops.modes[name].to_numpy() for name in ("kind", "component"))
    each, several = np.arange(len(kind)), records.components > 1
    found: dict[str, Curves | Levels] = {}
    renewal = history.life(repair=False, overhaul=True, service=False)
    found["common_life"] = Curves(LIVES, kind, [renewal])
    if stops.timed:
        found["life"] = _life(history)
        found["repeat"] = Curves(KNOCK_ONS, kind, [history.since_own_repair()])
    if stops.timed and several:
        any_other = history.since_repair_of(np.ones((records.components,) * 2, bool))
        found["knock_on"] = Curves(KNOCK_ONS, kind, [any_other])
    if stops.timed and records.stated.sisters is not None:
        sets = records.stated.sisters
        series = np.unique(sets[component] * len(stops.kinds) + kind, return_inverse=True)[1]
        clock, gap = history.since_repair_of(sets[:, None] == sets), stops.gap * records.components
        clocks = [clock._replace(pause=share * gap) for share in _PAUSES]
        found["sister"] = Curves(KNOCK_ONS, series, clocks)
    if records.calendar and np.ptp(records.span) >= _SEASON_NEEDS:
        found["common_season"] = Curves(SEASONS, 0 * each)
        if len(each) > 1:
            found["season"] = Curves(SEASONS, each)
    return found | layers(len(each), pooled=pooled)


def layers(modes: int, *, pooled: bool) -> dict[str, Levels]:
    """Return the levels. With one mode, or units that are alike, a layer stands for several."""
    found: dict[tuple[bool, bool], Levels] = {}
    for (by_unit, by_mode), (_, prior) in _LAYERS.items():
        key = by_unit and not pooled, by_mode and modes > 1
        prior = found[key].prior.standing_for(prior) if key in found else prior
        found[key] = Levels(np.arange(modes) * key[1], key[0], prior)
    return {_LAYERS[key][0]: layer for key, layer in found.items()}


def _life(history: History) -> Curves:
    """Each mode has a life curve, and learns whether a repair, overhaul or service renews it."""
    stops, records = history.stops, history.stops.records
    jobs, named = records.renewals, records.components > 1
    chances = {
        "repair": 1.0 if records.lives else priors.REPAIR_RENEWS[named],
        "overhaul": priors.OVERHAUL_RENEWS if (jobs["component"] == WHOLE_UNIT).any() else 1.0,
        "service": priors.SERVICE_RENEWS if jobs["service"].any() else 0.0,
    }
    stated = {
        mode: prior.shape
        for mode, prior in stated_rates(history).items()
        if prior.shape is not None
    }
    clocks, weights = [], []
    for rule in product((True, False), repeat=len(chances)):
        weight = np.prod(
            [p if renews else 1 - p for p, renews in zip(chances.values(), rule, strict=True)]
        )
        if weight > 0:
            clocks.append(history.life(**dict(zip(chances, rule, strict=True))))
            # A stated life is one that ends with a repair.
            weights.append([weight * (rule[0] or mode not in stated) for mode in stops.modes.index])
    prior = np.transpose(weights) / np.sum(weights, axis=0)[:, None]
    return Curves(LIVES, stops.modes.index.to_numpy(), clocks, prior, stated)


def stated_rates(history: History) -> dict[int, RatePrior]:
    """Return the prior of each mode that has one. A stated rate is of failures."""
    stops, size = history.stops, len(history.stops.kinds)
    if "failure" not in stops.kinds:
        return {}
    return {(c + 1) * size - 1: prior for c, prior in stops.records.stated.rates.items()}
