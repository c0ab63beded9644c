"""Condition readings: forecasts of real readings beside surpyval's, and the cost of a fit.

Each part's later readings are hidden, and one of them is forecast. The score is the CRPS, of which
less is better, over that of the better of two baselines: the part's own line and a Wiener process.
"""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from surpyval import degradation

from benchmarks import harness
from shipstan import condition

#: Gives draws of the reading at an age, from the part's own past readings.
Forecast = Callable[[pd.DataFrame, float], np.ndarray]
_SETS = ("cylinder_liners", "lasers", "alloy_cracks", "metal_wear", "amplifiers")
_DRAWS, _CUTS = 2000, 4
_LEVELS = np.arange(1, 100) / 100


def _cuts(readings: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Yield the past, cut at random in each part, and readings a quarter of a record ahead."""
    rng, by_unit = np.random.default_rng(0), readings.groupby("unit")
    place, sizes = by_unit.cumcount(), by_unit.size()
    size = readings["unit"].map(sizes)
    for _ in range(_CUTS):
        known = sizes.map(lambda n: rng.integers(min(3, n - 1), n) if n > 1 else 1)
        kept = readings["unit"].map(known)
        ahead = np.minimum(kept - 1 + np.maximum(size // 4, 1), size - 1)
        yield readings[place < kept], readings[(place == ahead) & (kept < size)]


def _shipstan(past: pd.DataFrame, rng: np.random.Generator) -> Forecast:
    result = condition.fit(past, chains=2, draws=500)
    return lambda own, age: result.readings_at(age, unit=own["unit"].iloc[0])


def _wiener(past: pd.DataFrame, rng: np.random.Generator) -> Forecast:
    by_unit = past.groupby("unit")[["time", "reading"]]
    steps = by_unit.diff().dropna()
    if len(steps) < 10:
        steps = pd.concat([steps, by_unit.first().query("time > 0")])
    time, rise = steps.to_numpy().T
    drift = rise.sum() / time.sum()
    diffusion = np.mean((rise - drift * time) ** 2 / time)

    def forecast(own: pd.DataFrame, age: float) -> np.ndarray:
        gap = age - own["time"].iloc[-1]
        spread = np.sqrt(diffusion * (gap + gap**2 / time.sum()))
        return rng.normal(own["reading"].iloc[-1] + drift * gap, spread, _DRAWS)

    return forecast


def _own_line(past: pd.DataFrame, rng: np.random.Generator) -> Forecast:
    def forecast(own: pd.DataFrame, age: float) -> np.ndarray:
        if (count := len(own)) < 3:
            return _wiener(past, rng)(own, age)
        line = stats.linregress(own["time"], own["reading"])
        reach = (count + 1) * own["time"].var(ddof=0) + (age - own["time"].mean()) ** 2
        spread = line.stderr * np.sqrt(reach)
        return line.intercept + line.slope * age + spread * rng.standard_t(count - 2, _DRAWS)

    return forecast


def _fitted(fitter: Any, past: pd.DataFrame, **options: Any) -> Any:
    top = past["reading"].quantile(0.9)
    return fitter.fit(past["time"], past["reading"], past["unit"], threshold=top, **options)


def _surpyval_process(fitter: Any, past: pd.DataFrame, rng: np.random.Generator) -> Forecast:
    model = _fitted(fitter, past)

    def forecast(own: pd.DataFrame, age: float) -> np.ndarray:
        last, gap = own["reading"].iloc[-1], age - own["time"].iloc[-1]
        if fitter is degradation.GammaProcess:
            return last + rng.gamma(model.alpha * gap, 1 / model.beta, _DRAWS)
        return last + rng.normal(model.mu * gap, model.sigma * np.sqrt(gap), _DRAWS)

    return forecast


def _surpyval_path(path: str, past: pd.DataFrame, rng: np.random.Generator) -> Forecast:
    """Use its general path model, with the posterior of each part's own parameters."""
    past = past[past["time"] > 0]
    past = past[past.groupby("unit")["time"].transform("size") > 1]
    model = _fitted(degradation.DegradationAnalysis, past, path=path)

    def forecast(own: pd.DataFrame, age: float) -> np.ndarray:
        own = own[own["time"] > 0]
        found = model.predict_rul(own["time"], own["reading"], random_state=0)
        draws = rng.multivariate_normal(found.posterior_mean, found.posterior_cov, _DRAWS)
        level = np.ravel([model.path_model.path(np.array([age]), *each) for each in draws])
        return rng.normal(level, np.sqrt(model.measurement_var))

    return forecast


_MODELS: dict[str, Callable[[pd.DataFrame, np.random.Generator], Forecast]] = {
    "shipstan": _shipstan,
    "own line": _own_line,
    "Wiener": _wiener,
    "surpyval Wiener": partial(_surpyval_process, degradation.WienerProcess),
    "surpyval gamma": partial(_surpyval_process, degradation.GammaProcess),
    "surpyval linear path": partial(_surpyval_path, "linear"),
    "surpyval best path": partial(_surpyval_path, "best"),
}


def _replay(readings: pd.DataFrame, model: str) -> dict[str, Any]:
    rng, scores, held = np.random.default_rng(1), [], []
    for past, later in _cuts(readings):
        try:
            forecast = _MODELS[model](past, rng)
            found = [forecast(past[past["unit"] == r.unit], r.time) for r in later.itertuples()]
        except ValueError as error:
            return {"model": model, "refused": str(error)[:60]}
        for draws, seen in zip(found, later["reading"], strict=True):
            miss = seen - np.quantile(draws, _LEVELS)
            scores.append(2 * np.mean(miss * (_LEVELS - (miss < 0))))
            held.append(0.025 <= np.mean(draws < seen) <= 0.975)
    return {"model": model, "crps": np.mean(scores), "held": np.mean(held), "refused": ""}


def accuracy(folder: Path) -> None:
    rows = []
    for name in _SETS:
        readings = pd.read_csv(folder / f"{name}.csv", dtype={"unit": str})
        if name == "amplifiers":  # surpyval needs readings that rise.
            readings["reading"] *= -1
        readings = readings.sort_values(["unit", "time"])
        with warnings.catch_warnings(action="ignore"):
            table = pd.DataFrame([_replay(readings, model) for model in _MODELS])
        baseline = table.set_index("model")["crps"][["own line", "Wiener"]].min()
        rows += table.assign(over_baseline=table["crps"] / baseline, set=name).to_dict("records")
    harness.publish("condition-accuracy", rows)


def _measured(name: str, path: Path) -> dict[str, Any]:
    cost = harness.run_shipstan("condition", path, "--limit=4", "--time-unit=hours", "--no-figures")
    return {"readings": name, **vars(cost)}


def speed(folder: Path | None) -> None:
    rows = [_measured("32 real liners", folder / "cylinder_liners.csv")] if folder else []
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        for parts, each in ((250, 50), (1000, 50), (4, 50_000)):
            gaps = rng.uniform(0.5, 1.5, (parts, each)) * 20_000 / each
            wear = rng.gamma(gaps / 200, rng.lognormal(np.log(0.025), 0.2, (parts, 1))).cumsum(1)
            columns = {"time": gaps.cumsum(1), "reading": rng.normal(wear, 0.05)}
            table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
            path = Path(scratch) / "readings.csv"
            table.assign(unit=np.repeat(range(parts), each)).round(4).to_csv(path, index=False)
            rows.append(_measured(f"{parts:,} synthetic parts of {each:,}", path))
    harness.publish("condition-speed", rows)


def main() -> None:
    folder = harness.reference_data()
    if folder:
        accuracy(folder / "condition")
    speed(folder and folder / "condition")


if __name__ == "__main__":
    main()
