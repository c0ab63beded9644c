"""Simulation-based calibration of the programs for wear, repeats, changes, the calendar and drift.

Each world is drawn from the program's own prior, and its counts are given to the program directly.
So this checks the programs. ``fleets`` checks them together with the code that prepares their data.
"""

from typing import Any

import numpy as np
from shipstan.nhpp.model.parts.calendar import season_basis
from shipstan.nhpp.model.parts.coordinates import Terms
from shipstan.nhpp.model.parts.drift import walk_basis

from calibration.drift import departure_size
from calibration.harness import Case, Replicate, seed_from
from shipstan.engine import Posterior, Sampler, Tuning, sample
from shipstan.nhpp import priors


def _fit(program: str, data: dict[str, Any], rng: np.random.Generator) -> Posterior:
    sampler = Sampler(chains=1, draws=500, seed=seed_from(rng), engine="embedded")
    return sample(program, data, sampler, tuning=Tuning(300, 0.95, init_radius=1.0))


def _replicate(truth: dict[str, Any], fit: Posterior, rng: np.random.Generator) -> Replicate:
    """Rank the first element of each variable. A little noise breaks ties between whole numbers."""
    draws = {name: fit[name].reshape(500, -1)[:, 0] + 1e-9 * rng.random(500) for name in truth}
    first = {name: np.ravel(value)[0] + 1e-9 * rng.random() for name, value in truth.items()}
    return Replicate(first, draws, fit)


def wear(rng: np.random.Generator) -> Replicate:
    """Four parts, each in two strata. The same events fall in other classes under each rule."""
    shape, floor, chance = priors.WEAR_CURVES
    truth = {"wear_chance": rng.beta(1, 3), "renewal_chance": rng.beta(2, 1)}
    ages, events, exposure, rules, curves = (np.arange(6) + 0.5) / 6, [], [], [], []
    for _ in range(4):
        # The time in each stratum, class under the first rule, and class under the second.
        time = rng.gamma(2, 1, (2, 6, 6))
        wears, curve = rng.random() < truth["wear_chance"], rng.choice(len(chance), p=chance)
        rule = int(rng.random() > truth["renewal_chance"])
        power, weights = ages ** (shape[curve] - 1), time.sum(axis=(0, 2 - rule))
        factor = floor[curve] + (1 - floor[curve]) * power / np.average(power, weights=weights)
        rates = time * np.expand_dims(factor**wears, 1 - rule)
        seen = np.array([rng.multinomial(8, each.ravel() / each.sum()) for each in rates])
        events += [seen.reshape(time.shape).sum(axis=(0, other)) for other in (2, 1)]
        exposure += [time.sum(axis=2), time.sum(axis=1)]
        rules, curves = [*rules, rule + 1 if wears else 3], [*curves, curve]
    data = {"parts": 4, "steady_parts": 0, "rules": 2, "repair_renews": [1.0, 0.0]}
    data |= {"rule_prior": np.ones(2), "possible": np.ones((4, 2)), "curves": len(shape)}
    data["renewal_prior"] = (2.0, 1.0)
    data |= {"shape": shape, "floor_share": floor, "curve_prior": chance, "classes": 6}
    data |= {"class_age": ages, "events": 1.0 * np.array(events), "strata": 16}
    data |= {"first_stratum": np.arange(1, 18, 2), "stratum_events": np.full(16, 8.0)}
    fit = _fit("nhpp_wear", data | {"exposure": np.vstack(exposure)}, rng)
    found = _replicate(truth | {"part_rule": rules}, fit, rng)
    shapes = np.where(fit["part_rule"][:, 0] < 3, shape[fit["part_curve"][:, 0].astype(int) - 1], 1)
    own = shape[curves[0]] if rules[0] < 3 else 1
    return Replicate(
        {**found.truth, "shape": own + 1e-9 * rng.random()},
        {**found.draws, "shape": shapes + 1e-9 * rng.random(500)},
        fit,
    )


def repeats(rng: np.random.Generator) -> Replicate:
    """Twenty stops after each of three components, with short gaps and with long ones."""
    truth = {name: rng.beta(1, 2) for name in ("repeat_chance", "alike")}
    share, soon = np.tile([0.1, 0.3, 0.6], 2), np.repeat([0.0, 1.0], 3)
    chances = [truth["repeat_chance"] * soon, truth["alike"], share]
    same = np.any([rng.random((20, 6)) < chance for chance in chances], axis=0).sum(axis=0)
    data = {"sets": 6, "share": share, "soon": soon, "same": 1.0 * same, "other": 20.0 - same}
    return _replicate(truth, _fit("nhpp_repeats", data | {"chance_prior": [1.0, 2.0]}, rng), rng)


def changes(rng: np.random.Generator) -> Replicate:
    """Six series of twelve periods. The level after a change is relative to that seen before it."""
    sizes, level_shape, expected = np.array(priors.CHANGE_SIZES), 3.0, np.full(12, 2.0)
    log_age = np.log(np.arange(12) + 0.5) - np.log(np.arange(12) + 0.5).mean()
    chance, events, periods = rng.beta(2, 3), [], []
    for _ in range(6):
        level, cut = rng.gamma(level_shape, 1 / level_shape), rng.integers(1, 12)
        if rng.random() > chance:
            slope, cut = rng.choice(priors.SLOPES, p=priors.SLOPE_CHANCES), 0
            events.append(rng.poisson(level * expected * np.exp(slope * log_age)))
        else:
            before = rng.poisson(level * expected[:cut])
            shape, mean, _ = sizes[rng.choice(len(sizes), p=sizes[:, 2])]
            seen = (level_shape + before.sum()) / (level_shape + expected[:cut].sum())
            after = rng.poisson(seen * rng.gamma(shape, mean / shape) * expected[cut:])
            events.append(np.r_[before, after])
        periods.append(cut)
    data = {"series": 6, "scopes": 1, "scope": np.ones(6, int), "steady_series": [0.0]}
    data |= {"change_prior": [2.0, 3.0], "periods": 12, "events": 1.0 * np.array(events)}
    data |= {"expected": np.tile(expected, (6, 1)), "cut_prior": np.full((6, 11), 1 / 11)}
    data |= {"level_shape": np.full(6, level_shape), "sizes": len(sizes), "size_shape": sizes[:, 0]}
    data |= {"size_mean": sizes[:, 1], "size_prior": sizes[:, 2], "slopes": len(priors.SLOPES)}
    data |= {"slope": priors.SLOPES, "slope_prior": np.tile(priors.SLOPE_CHANCES, (6, 1))}
    fit = _fit("nhpp_changes", data | {"log_age": np.tile(log_age, (6, 1))}, rng)
    return _replicate({"change_chance": chance, "change_period": periods}, fit, rng)


def calendar(rng: np.random.Generator) -> Replicate:
    """Two hundred stops over four years of months."""
    truth = {name: departure_size(0.07, rng) for name in ("walk_size", "season_size")}
    bands, months = np.eye(16)[np.arange(48) // 3], np.eye(12)[np.arange(48) % 12]
    log_age, expected = np.log(np.arange(48) + 20.0), np.full(48, 200 / 48)
    log_age, truth["ageing"] = log_age - log_age.mean(), rng.normal(0, 0.5)
    walk = walk_basis(16) @ rng.normal(0, truth["walk_size"], 15)
    season = season_basis() @ rng.normal(0, truth["season_size"], 12)
    rates = np.exp(truth["ageing"] * log_age + bands @ walk + months @ season)
    events, precision = 1.0 * rng.multinomial(200, rates / rates.sum()), expected @ log_age**2 + 4
    steps = Terms.of(walk_basis(16), bands, events, expected, (log_age, precision))
    terms = Terms.of(season_basis(), months, events, expected)
    data = {"periods": 48, "events": events, "expected": expected, "log_age": log_age}
    data |= {"steps": 15, "walk_basis": bands @ steps.basis, "months": 12}
    data |= {"season_basis": months @ terms.basis, "departure_scales": [0.07, 0.07]}
    data |= {"ageing_sd": precision**-0.5, "ageing_shear": steps.shear}
    for name, each in (("walk", steps), ("season", terms)):
        data |= {f"{name}_information": each.information, f"{name}_score": each.score}
    fit = _fit("nhpp_calendar", data, rng)
    found = _replicate(truth, fit, rng)
    return Replicate(
        {**found.truth, "last band": walk[-1], "January": season[0]},
        {**found.draws, "last band": fit["walk_steps"] @ steps.basis[-1]}
        | {"January": fit["season_terms"] @ terms.basis[0]},
        fit,
    )


def drift(rng: np.random.Generator) -> Replicate:
    """Three series of ten periods."""
    size, rho, relative = departure_size(0.07, rng), rng.beta(2, 1), np.array([0.7, 1, 1.5])
    variance, expected, events = (size * relative) ** 2 + 1e-6, np.array([60.0, 20, 5]), []
    centre, spread = np.ones(3), variance
    for _ in range(10):
        shape, rate = centre**2 / spread, centre / spread
        events.append(rng.poisson(expected * rng.gamma(shape, 1 / rate)))
        shape, rate = shape + events[-1], rate + expected
        centre, spread = (
            1 + rho * (shape / rate - 1),
            (1 - rho**2) * variance + shape * (rho / rate) ** 2,
        )
    data = {"series": 3, "periods": 10, "events": 1.0 * np.ravel(events), "drift_scale": 0.07}
    data |= {"expected": np.tile(expected, 10), "relative_size": relative}
    return _replicate({"drift_size": size, "persistence": rho}, _fit("nhpp_drift", data, rng), rng)


CASES = [Case(f"nhpp_{each.__name__}", each) for each in (wear, repeats, changes, calendar, drift)]
