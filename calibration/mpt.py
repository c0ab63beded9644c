"""Calibration of the five process-tree programs, and of the trusted period.

Data are simulated from formulas written out here, and not from the trees that are being checked.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from calibration.harness import Case, Replicate, seed_from, send_missions
from shipstan import mpt
from shipstan.engine import Posterior, Sampler
from shipstan.mpt import measures
from shipstan.mpt.model import sampling
from shipstan.mpt.model.observations import Observations
from shipstan.mpt.options import MOST_DAYS
from shipstan.mpt.trees import structure
from shipstan.mpt.trees.files import build_tree, parse_eqn
from shipstan.mpt.trees.structure import Tree

_SHIPS = 6
_SPREAD_SCALE = mpt.Options().spread_scale
#: Daily chances of about one in 500 for a repair and one in 60 for maintenance.
_RARE = {"theta1": (1, 99), "theta2": (1, 4), "theta3": (1, 99)}
_MISSIONS = 1000
_COVERED = [
    ("complete", "true"),
    ("partial", "true"),
    ("complete", "flat"),
    ("complete", "default"),
    ("partial", "default"),
]

_ALARM = """An alarm tried with and without a fault
fault  hit    detect
fault  hit    (1-detect) * trip
fault  miss   (1-detect) * (1-trip)
sound  quiet  0.5 * detect
sound  false  0.5 * detect * trip
sound  quiet  0.5 * detect * (1-trip)
sound  false  (1-detect) * trip
sound  quiet  (1-detect) * (1-trip)
"""


@dataclass(frozen=True)
class Model:
    """A tree, a draw from its prior, and the probabilities of each root's categories."""

    tree: Tree
    draw: Callable[[np.random.Generator], np.ndarray]
    chances: Callable[[np.ndarray], list[np.ndarray]]
    options: mpt.Options


def _system_chances(theta: np.ndarray) -> list[np.ndarray]:
    one, two, three = theta
    return [np.array([one * two, one * (1 - two) + (1 - one) * three, (1 - one) * (1 - three)])]


def _alarm_chances(theta: np.ndarray) -> list[np.ndarray]:
    detect, trip = theta
    miss, false = (1 - detect) * (1 - trip), (1 - detect / 2) * trip
    return [np.array([1 - miss, miss]), np.array([1 - false, false])]


def _component_chances(theta: np.ndarray) -> list[np.ndarray]:
    action = theta[:3] * theta[3:]
    return [np.append(action, 1 - action.sum())]


def _flat(size: int, rng: np.random.Generator) -> np.ndarray:
    return rng.random(size)


def _rare(rng: np.random.Generator) -> np.ndarray:
    return rng.beta(*np.transpose(list(_RARE.values())))


def _flat_components(rng: np.random.Generator) -> np.ndarray:
    return np.append(rng.dirichlet(np.ones(3)), rng.random(3))


def _default_system(rng: np.random.Generator) -> np.ndarray:
    repair, maintenance, _ = rng.dirichlet([0.5, 0.5, 1])
    first, second = maintenance * rng.dirichlet([1, 1])
    return np.array([repair + first, repair / (repair + first), second / (1 - repair - first)])


def _default_components(rng: np.random.Generator) -> np.ndarray:
    *jobs, quiet = rng.dirichlet([1 / 3, 1 / 3, 1 / 3, 1])
    share = jobs + quiet * rng.dirichlet(np.ones(3))
    return np.append(share, jobs / share)


_PAPER, _DEFAULT = mpt.Options(prior="paper"), mpt.Options()
_THREE = structure.component_tree(["a", "b", "c"])
SYSTEM = Model(structure.system_tree(), partial(_flat, 3), _system_chances, _PAPER)
RARE_SYSTEM = Model(
    SYSTEM.tree, _rare, _system_chances, mpt.Options.parse({"parameter_prior": _RARE})
)
ALARM = Model(build_tree(parse_eqn(_ALARM, "alarm")), partial(_flat, 2), _alarm_chances, _PAPER)
COMPONENTS = Model(_THREE, _flat_components, _component_chances, _PAPER)
DEFAULT_SYSTEM = Model(SYSTEM.tree, _default_system, _system_chances, _DEFAULT)
DEFAULT_COMPONENTS = Model(_THREE, _default_components, _component_chances, _DEFAULT)


def _counts(roots: list[np.ndarray], trials: int, rng: np.random.Generator) -> np.ndarray:
    return np.concatenate([rng.multinomial(trials, chances) for chances in roots])


def _fit(model: Model, rows: list[np.ndarray], pooling: str, rng: np.random.Generator) -> Posterior:
    sampler = Sampler(seed=seed_from(rng), chains=1, draws=600)
    counts = pd.DataFrame(rows).rename(index=str)
    prior = sampling.prior_of(model.tree, Observations(counts, ["counts"]), model.options)
    return sampling.posterior(model.tree, counts, pooling, prior, sampler)


def _fleet(
    model: Model, theta: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, list[list[np.ndarray]]]:
    """Return the spreads, and the category probabilities of a new ship and of the others."""
    spread = np.sqrt(0.01**2 + _SPREAD_SCALE**2 * rng.exponential(size=2))

    def around(mean: np.ndarray) -> np.ndarray:
        return rng.beta(1 / (spread**2 * (1 - mean)), 1 / (spread**2 * mean))

    def ship() -> list[np.ndarray]:
        if not model.tree.merges_branches:
            return model.chances(around(theta))
        repair, maintenance, _ = model.chances(theta)[0]
        first, second = around(np.array([repair, maintenance / (1 - repair)]))
        return [np.array([first, (1 - first) * second, (1 - first) * (1 - second)])]

    return spread, [ship() for _ in range(_SHIPS + 1)]


def _replicate(
    model: Model, trials: int, pooling: str, rng: np.random.Generator, power: float = 1
) -> Replicate:
    theta = model.draw(rng)
    rows = {"all": model.chances(theta)}
    if pooling == "partial":
        spread, (rows["new ship"], *ships) = _fleet(model, theta, rng)
        rows["0"] = ships[0]
    else:
        ships = [rows["all"]]
    fit = _fit(model, [power * _counts(ship, trials, rng) for ship in ships], pooling, rng)

    pairs = {n: (theta[at], fit["theta"][:, 0, at]) for at, n in enumerate(fit.coords["parameter"])}
    for group, roots in rows.items():
        draws = fit["probability"][:, fit.coords["group"].index(group)]
        label = "first ship" if group == "0" else group
        for at, name in enumerate(model.tree.categories[:2] if len(roots) == 1 else ["hit"]):
            pairs[f"P({name}), {label}"] = roots[0][at], draws[:, at]
    for at, name in enumerate(fit.coords.get("varying", [])):
        pairs[f"spread[{name}]"] = spread[at], fit["spread"][:, at]
    truth, drawn = ({name: pair[side] for name, pair in pairs.items()} for side in (0, 1))
    return Replicate(truth, drawn, fit)


CASES = [
    Case("mpt: shared parameters", partial(_replicate, ALARM, 30, "complete"), 500),
    Case("mpt_merged: system tree", partial(_replicate, SYSTEM, 56, "complete"), 500),
    Case("mpt_merged: component tree", partial(_replicate, COMPONENTS, 56, "complete"), 500),
    Case("mpt_merged: rare events", partial(_replicate, RARE_SYSTEM, 730, "complete"), 500),
    Case(
        "mpt_rare: system tree, default prior", partial(_replicate, DEFAULT_SYSTEM, 730, "complete")
    ),
    Case(
        "mpt_rare: component tree, default prior",
        partial(_replicate, DEFAULT_COMPONENTS, 730, "complete"),
    ),
    Case("mpt_merged_fleet: default prior", partial(_replicate, DEFAULT_SYSTEM, 730, "partial")),
    Case("mpt_fleet: shared parameters", partial(_replicate, ALARM, 50, "partial"), 300),
    Case("mpt_merged_fleet: system tree", partial(_replicate, SYSTEM, 100, "partial"), 300),
    Case("mpt_merged_fleet: rare events", partial(_replicate, RARE_SYSTEM, 730, "partial"), 300),
    Case(
        "mpt_merged: wrong, each trial counted twice",
        partial(_replicate, SYSTEM, 56, "complete", power=2),
        500,
        wrong=True,
    ),
]


def _mission(
    pooling: str, model: Model, rng: np.random.Generator
) -> dict[str, tuple[float, float]]:
    """Return the stated chance of lasting the trusted period, and whether a ship then did."""
    theta = _rare(rng)
    ahead, *ships = [_system_chances(theta)] * 2
    if pooling == "partial":
        _, (ahead, *ships) = _fleet(RARE_SYSTEM, theta, rng)
    fit = _fit(model, [_counts(ship, 730, rng) for ship in ships], pooling, rng)
    chance = fit["probability"][:, int(pooling == "partial"), 0]
    days = measures.trusted_days(chance, 0.1, MOST_DAYS)
    stated = 1 - measures.failure_chance(chance, days).mean()
    lasted = rng.binomial(days, ahead[0][0]) == 0
    return {"new" if pooling == "partial" else "any": (stated, float(lasted))}


def mission_coverage() -> pd.DataFrame:
    """Missions given 90% should succeed as often as stated, within three standard errors.

    That is exact only if ships come from the prior. Real ships fail far less often than a weak
    prior supposes, and then the trusted period may only err on the safe side.
    """
    models = {"true": RARE_SYSTEM, "flat": SYSTEM, "default": DEFAULT_SYSTEM}
    return pd.concat(
        send_missions(
            f"{pooling} pooling, the {prior} prior",
            partial(_mission, pooling, models[prior]),
            _MISSIONS,
            exact=prior == "true",
        )
        for pooling, prior in _COVERED
    )


CHECKS = [mission_coverage]
