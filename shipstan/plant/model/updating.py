"""Stated MTBFs as draws, updated by the log where it shows the machine."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc, ndtr, pdtr, pdtrc, wrightomega

from shipstan.engine import Posterior, Sampler, Tuning, sample_well
from shipstan.nhpp.model.preparation import Setup
from shipstan.plant.model.sources import UNNAMED, RateSource
from shipstan.timetables import unplanned

#: The posterior's variables that belong to the plant, and not to its log.
VARIABLES = ("stated_mtbf", "updated_mtbf", "new_updated_mtbf", "mtbf_own_share")
Z_95 = 1.959963984540054
#: A rate has changed if so uneven a split of its failures has less than this chance.
_CHANGED = 0.01
_RECENT = (1, 1 / 2, 1 / 4, 1 / 8)


def evidence(log: Setup, sources: Collection[RateSource], *, by_degree: bool) -> pd.DataFrame:
    """Return the failures and time run, on each unit, of each family that has an MTBF too.

    If a family's rate has plainly changed, only the latest half, quarter or eighth of each
    unit's record is used. The column ``share`` says which.
    """
    events, rows = unplanned(log.log.events), []
    if by_degree:
        events = events[events["kind"] == "failure"]
    # Several rows at one instant are one stop.
    exact = events["since"].isna()
    events = events[~(exact & events.duplicated(["unit", "time", "component"]))]
    events = events.assign(
        count=events["count"].mask(exact, 1), component=events["component"].replace("", UNNAMED)
    )
    units = pd.Index(log.log.units["unit"])
    for family in dict.fromkeys(s.family for s in sources if s.rated and s.logged):
        members = [s for s in sources if s.family == family and s.logged]
        run: dict[str, float] = defaultdict(float)
        for member in members:
            run[member.component] += member.share_run
        tallies = [
            sum(_tally(log, events, *own, share) for own in run.items()) for share in _RECENT
        ]
        at = _latest_steady(np.array(tallies).sum(axis=2))
        failures, time = np.asarray(tallies[at])
        own = {"failures": failures, "time": time, "share": float(_RECENT[at])}
        rows.append(pd.DataFrame({"family": family, "unit": units, **own}))
    return pd.concat(rows, ignore_index=True) if rows else no_evidence()


def no_evidence() -> pd.DataFrame:
    """Return the table of ``evidence`` with no rows."""
    types = {"family": object, "unit": object, "failures": float, "time": float, "share": float}
    return pd.DataFrame(columns=list(types)).astype(types)


def _tally(
    log: Setup, events: pd.DataFrame, component: str, run: float, share: float
) -> np.ndarray:
    """Return a component's failures and time run on each unit, in its record's latest share."""
    units, windows = pd.Index(log.log.units["unit"]), log.log.windows
    spans = windows.groupby("unit").agg(start=("start", "min"), end=("end", "max")).loc[units]
    fitted = log.fitted[log.fitted["component"] == component].set_index("unit")["since"]
    first = np.clip(fitted.reindex(units).fillna(0), spans["start"], spans["end"])
    cut = (first + (1 - share) * (spans["end"] - first)).to_numpy(float)
    owner = units.get_indexer(windows["unit"])
    time = np.maximum(windows["end"] - np.maximum(windows["start"], cut[owner]), 0)
    own = events[events["component"] == component]
    unit = units.get_indexer(own["unit"])
    after = own["time"] - cut[unit]
    part = (after / (own["time"] - own["since"])).clip(0, 1).fillna((after >= 0) * 1.0)
    failures = np.bincount(unit, own["count"] * part, len(units))
    return np.array([failures, np.bincount(owner, time * run, len(units))])


def _latest_steady(totals: np.ndarray) -> int:
    """Return the first of ever more recent stretches whose halves have the same rate."""
    for at, ((failures, time), (later, later_time)) in enumerate(pairwise(totals)):
        seen, split = round(later), (round(failures), later_time / max(time, 1e-300))
        if not failures >= 1 or 2 * min(bdtr(seen, *split), bdtrc(seen - 1, *split)) > _CHANGED:
            return at
    return len(totals) - 1


def p_value(failures: float, expected: float, factor: float) -> float:
    """Return the two-sided chance, by a stated MTBF, of a count as far out as the log's."""
    edges = np.linspace(-9, 9, 3601)
    mean = expected * factor ** ((edges[1:] + edges[:-1]) / 2 / Z_95)
    count, weights = round(failures), np.diff(ndtr(edges))
    as_many = weights @ pdtrc(count - 1, mean) if count else 1.0
    return float(min(1, 2 * min(weights @ pdtr(count, mean), as_many)))


def fit(
    sources: Collection[RateSource], found: pd.DataFrame, sampler: Sampler, *, pooled: bool
) -> list[Posterior]:
    """Return the draws of the MTBFs that the log updates, and of those that it does not."""
    heads = {s.family: s for s in sources if s.rated}
    updated = list(dict.fromkeys(found["family"]))
    fits = []
    if stated := [source for name, source in heads.items() if name not in updated]:
        raw = _sample(stated, np.zeros((2, len(stated), 1)), sampler.stream("stated"))
        draws = {"stated_mtbf": _mtbf(stated, raw.draws["log_ratio"], raw)[..., 0]}
        if not updated and not _sd(stated).any():
            # Every MTBF is exact, and the convergence checks need one variable that moves.
            draws["mtbf_own_share"] = raw.draws["own_share"]
        coords = {"stated_machine": [source.family for source in stated]}
        fits.append(raw.labelled(draws, dims={"stated_mtbf": list(coords)}, coords=coords))
    if updated:
        own = [heads[name] for name in updated]
        tallies = found[["failures", "time"]].to_numpy().T.reshape(2, len(own), -1)
        tallies = tallies.sum(axis=2, keepdims=True) if pooled else tallies
        raw = _sample(own, tallies, sampler.stream("updated"))
        fits.append(_updated(raw, own, list(dict.fromkeys(found["unit"])), sampler))
    return fits


def _updated(
    raw: Posterior, heads: Sequence[RateSource], units: list[str], sampler: Sampler
) -> Posterior:
    mtbf = _mtbf(heads, raw.draws["log_ratio"], raw)
    coords = {"updated_machine": [source.family for source in heads]}
    if mtbf.shape[3] == 1:
        dims = {"updated_mtbf": list(coords)}
        return raw.labelled({"updated_mtbf": mtbf[..., 0]}, dims=dims, coords=coords)
    share, fleet = raw.draws["own_share"], raw.draws["fleet"]
    own = np.sqrt(share)[..., None] * sampler.rng("new unit's MTBF").standard_normal(fleet.shape)
    new = _mtbf(heads, _sd(heads) * (fleet + own), raw)[..., 0]
    return raw.labelled(
        {"updated_mtbf": mtbf, "new_updated_mtbf": new, "mtbf_own_share": share},
        dims={"updated_mtbf": [*coords, "unit"], "new_updated_mtbf": list(coords)},
        coords=coords | {"unit": units},
    )


def _sd(heads: Sequence[RateSource]) -> np.ndarray:
    return np.log([source.factor for source in heads]) / Z_95


def _mtbf(heads: Sequence[RateSource], log_ratio: np.ndarray, raw: Posterior) -> np.ndarray:
    stated = np.array([[source.mtbf] for source in heads])
    return stated * np.exp(-log_ratio.reshape(*raw.size, len(heads), -1))


def _sample(heads: Sequence[RateSource], tallies: np.ndarray, sampler: Sampler) -> Posterior:
    failures, time = tallies
    data = stan_data(_sd(heads), failures, time / [[source.mtbf] for source in heads])
    tuning = Tuning(warmup=400, adapt_delta=0.95 if time.any() else 0.85)
    return sample_well("plant_mtbf", data, sampler, tuning=tuning)


def stan_data(sd: np.ndarray, failures: np.ndarray, expected: np.ndarray) -> dict[str, object]:
    """Return the program's data. The guide is the likelihood's curve at each unit's own mode."""
    variance = np.maximum(sd, 1e-6)[:, None] ** 2
    pulled = failures * variance
    mode = pulled - wrightomega(np.log(np.maximum(expected * variance, 1e-300)) + pulled)
    mean = expected * np.exp(mode)
    return {
        "machines": len(sd),
        "units": failures.shape[1],
        "stated_sd": sd,
        "failures": failures,
        "expected": expected,
        "guide_precision": mean * sd[:, None] ** 2,
        "guide_pull": (mean * mode + failures - mean) * sd[:, None],
    }
