"""Calibration of the three spline programs, with the curves and forecasts drawn from them.

Data are simulated weight by weight and year by year, and not in the coordinates that the
programs use. The Gaussian models are checked on the transformed scale, and the count model's
prior is centred on a fixed rate, because in a real fit those two come from the data.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from calibration import synthetic_fleet
from calibration.harness import Case, Replicate, repeat, seed_from
from calibration.spline_advice import following_the_advice
from shipstan import spline
from shipstan.engine import Sampler
from shipstan.spline.model import counts, gaussian
from shipstan.spline.model.base import Model
from shipstan.spline.model.fitted import ShipChoice
from shipstan.spline.model.fleet import Fleet

Rng = np.random.Generator

_OLDEST, _KNOTS = 18, 4
#: Each ship's type and the ages of its records. Type 2 is seen only when young.
_SHIPS = [
    (0, [1, 2, 3, 4, 5, 6]),
    (0, [6, 7, 8, 10, 11]),
    (0, [11, 12, 13, 14, 15, 16, 17, 18]),
    (0, [14]),
    (1, [3, 4, 5, 6, 7, 8, 9]),
    (1, [9, 10, 13, 14]),
    (1, [13, 14, 15, 16, 17, 18]),
    (2, [1, 2, 3, 4]),
    (2, [2, 3, 4]),
]
_TYPES = 3
#: Ships 9 and 10 have no records: one is of type 1, the other of a new type.
_KINDS = [*(kind for kind, _ in _SHIPS), 1, _TYPES]
_TARGETS = {
    "ship in a gap": (ShipChoice("", 5, (1,)), 5, 11),
    "ship 3 years on": (ShipChoice("", 7, (2,)), 7, 7),
    "new ship": (ShipChoice("", kinds=(1,)), 9, 12),
    "new type": (ShipChoice(""), 10, 5),
}
_AGES = np.arange(1, _OLDEST + 1)
_PAPER_ARCHETYPE = np.array([0.5, -0.3, -0.4, 0.0, 0.4, 0.9])


@dataclass(frozen=True)
class Truth:
    """Curves at every age, on the model's scale."""

    scales: dict[str, float]
    archetype: np.ndarray
    types: np.ndarray
    ships: np.ndarray


def _layout(rng: Rng) -> Fleet:
    rows = [(f"{kind}", f"{n}", age) for n, (kind, ages) in enumerate(_SHIPS) for age in ages]
    records = pd.DataFrame(rows, columns=["type", "ship", "age"])
    part_year = rng.random(len(records)) < 0.2
    return Fleet.of(records.assign(value=0.0, exposure=np.where(part_year, 0.4, 1.0)), _KNOTS, 3)


def _walks(rng: Rng, count: int, size: int, level_sd: float, shape_sd: float) -> np.ndarray:
    walks = np.cumsum(rng.normal(0, shape_sd / np.sqrt(size - 1), (count, size)), axis=1)
    return walks - walks.mean(axis=1, keepdims=True) + rng.normal(0, level_sd, (count, 1))


def _independent(rng: Rng, count: int, size: int, level_sd: float, shape_sd: float) -> np.ndarray:
    return rng.normal(0, level_sd, (count, 1)) + rng.normal(0, shape_sd, (count, size))


def _replicate(model: Model, truth: Truth, rng: Rng) -> Replicate:
    wanted = dict(truth.scales)
    draws = {name: model.draws(name) for name in wanted}
    wanted["type 2 when old"] = truth.types[2, -1]
    draws["type 2 when old"] = model.known_types(_AGES, rng)[2].values[:, -1]
    if "archetype_shape_sd" in wanted:
        wanted["archetype"] = truth.archetype[8]
        draws["archetype"] = model.archetype(_AGES, rng).values[:, 8]
    for name, (subject, ship, age) in _TARGETS.items():
        wanted[name] = truth.ships[ship, age - 1]
        draws[name] = model.curves(subject.ship, subject.kinds, _AGES, rng)[:, age - 1]
    return Replicate(wanted, draws, model.posterior)


def _at_records(fleet: Fleet, truth: Truth) -> np.ndarray:
    return truth.ships[fleet.record_ship, fleet.ages.astype(int) - 1]


def _sampler(rng: Rng) -> Sampler:
    return Sampler.parse({"chains": 1, "draws": 500, "seed": seed_from(rng)})


def gaussian_model(paper: bool, rng: Rng) -> Replicate:
    """Simulate and fit one of the two Gaussian models."""
    fleet = _layout(rng)
    size = fleet.basis.size
    if paper:
        noise, ship, kind = rng.exponential(), rng.gamma(10, 0.1, 2), rng.exponential(size=2)
        scales, archetype = {}, _PAPER_ARCHETYPE
    else:
        noise = rng.lognormal(np.log(0.5), 1)
        ship, kind = np.abs(rng.normal(0, [0.5, 1])), np.abs(rng.normal(0, [1, 0.5]))
        scales = {"archetype_shape_sd": abs(rng.normal(0, 2))}
        archetype = _walks(rng, 1, size, 1, scales["archetype_shape_sd"])[0]
    scales |= {"noise_sd": noise, "ship_level_sd": ship[0], "ship_shape_sd": ship[1]}
    scales |= {"type_level_sd": kind[0], "type_shape_sd": kind[1]}
    types = archetype + _independent(rng, _TYPES + 1, size, *kind)
    ships = types[_KINDS] + _independent(rng, len(_KINDS), size, *ship)
    truth = Truth(
        scales, *(weights @ fleet.basis(_AGES).T for weights in (archetype, types, ships))
    )
    scores = rng.normal(_at_records(fleet, truth), noise)
    fixed = archetype if paper else None
    posterior = gaussian.sample_posterior(fleet, scores, fixed, _sampler(rng))
    return _replicate(gaussian.GaussianModel(fleet, posterior), truth, rng)


def count_model(rate: float, rng: Rng, *, wrong: bool = False) -> Replicate:
    """Simulate and fit the count model. ``wrong`` makes the variance grow with the mean squared."""
    fleet = _layout(rng)
    size, rows = fleet.basis.size, fleet.basis(_AGES)
    scales = {
        "dispersion": rng.lognormal(0, 2),
        "persistence": np.exp(-1 / rng.lognormal(np.log((_OLDEST - 1) / 6), 1)),
        "ship_sd": rng.lognormal(np.log(0.3), 0.6),
        "skew": rng.beta(1, 2),
        "type_level_sd": abs(rng.normal(0, 0.75)),
        "type_shape_sd": abs(rng.normal()),
        "archetype_shape_sd": abs(rng.normal()),
    }
    archetype = np.log(rate) + rows @ _walks(rng, 1, size, 1.5, scales["archetype_shape_sd"])[0]
    departures = _walks(rng, _TYPES + 1, size, scales["type_level_sd"], scales["type_shape_sd"])
    types = archetype + departures @ rows.T
    sd = rng.lognormal(np.log(scales["ship_sd"]), 0.35, _TYPES + 1)[_KINDS, None]
    root = np.linalg.cholesky(scales["persistence"] ** np.abs(_AGES[:, None] - _AGES))
    deviations = sd * rng.standard_normal((len(_KINDS), _OLDEST)) @ root.T
    ships = types[_KINDS] + deviations - scales["skew"] * (np.hypot(1, deviations) - 1)
    truth = Truth(scales, archetype, types, ships)

    mean = np.exp(_at_records(fleet, truth)) * fleet.exposures
    dispersion = scales["dispersion"] * (mean / 4 if wrong else 1)
    values = rng.poisson(rng.gamma(mean / dispersion, dispersion))
    fleet = Fleet(fleet.records.assign(value=values), fleet.basis)
    posterior = counts.sample_posterior(fleet, rate, _sampler(rng))
    return _replicate(counts.CountModel(fleet, posterior), truth, rng)


CASES = [
    Case("spline_paper", partial(gaussian_model, True)),
    Case("spline_gaussian", partial(gaussian_model, False)),
    Case("spline_counts, about 1 a year", partial(count_model, 1.0), 200),
    Case("spline_counts, about 30 a year", partial(count_model, 30.0), 200),
    Case("spline_counts, wrong likelihood", partial(count_model, 30.0, wrong=True), 60, wrong=True),
]


def _recovered(rng: Rng) -> dict[str, float]:
    """Return how much of one synthetic fleet's truth, and of its sisters' counts, is covered."""
    records, sisters = (synthetic_fleet.fleet(ships, seed_from(rng)) for ships in (20, 200))
    fit = spline.fit(records, exposure=4000, chains=2, draws=500, seed=seed_from(rng))
    curves = fit.curves.query("level == 'type'")
    truth = [synthetic_fleet.true_rate(name, rows["age"]) for name, rows in curves.groupby("name")]
    limits = pd.concat(fit.forecast(type=name).assign(type=name) for name in set(records["type"]))
    # A ship's first record is for part of a year.
    later = sisters[sisters.duplicated("ship")].merge(limits)
    dispersion = fit.parameters.set_index("parameter").loc["dispersion"]
    truth = pd.Series(np.concatenate(truth), curves.index)
    return {
        "type curves": truth.between(curves["lower"], curves["upper"]).mean(),
        "dispersion": dispersion["lower"] < synthetic_fleet.DISPERSION < dispersion["upper"],
        "counts of new ships": later["failures"].between(later["lower"], later["upper"]).mean(),
    }


def recovery() -> pd.DataFrame:
    """Over 20 fleets of known curves, no 95% interval may cover clearly less often than that."""
    found = pd.DataFrame(repeat(_recovered, "spline recovery", 20), dtype=float)
    table = pd.DataFrame({"covered": found.mean(), "error": found.sem()})
    table["as_expected"] = table["covered"] + 2 * table["error"] >= 0.95
    return table.rename_axis("quantity").reset_index()


CHECKS = [recovery, following_the_advice]
