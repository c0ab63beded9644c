"""Score the spline's forecasts of real logs, beside plain baselines and the NHPP.

    python -m benchmarks.spline_logs LOG.csv...

A log has the columns unit, time and event (failure or end), and every unit is followed from new.
It is cut at the ages by which a half and three quarters of its observed time have passed. Each
model sees the past alone, and forecasts each unit's failures over the next quarter.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import click
import numpy as np
import pandas as pd

from shipstan import ConvergenceWarning, nhpp, spline
from shipstan.spline.evaluation import scores
from shipstan.spline.model.fitted import model_of
from shipstan.spline.model.fleet import Fleet

Rng = np.random.Generator

_SHORT = {"chains": 1, "warmup": 200, "draws": 300}
_SAMPLES = 8000


def _spline(past: pd.DataFrame, age: float, ahead: pd.Series, rng: Rng) -> np.ndarray:
    result = spline.fit(past, **_SHORT)
    fleet, step = Fleet.of(result.data["records"], 5, 3), result.details["step"]
    pieces = [
        (fleet.types[0], ship, age / step + passed + (1 + share) / 2, share)
        for ship, periods in (ahead / step).items()
        for passed in range(int(np.ceil(periods)))
        for share in [min(periods - passed, 1)]
    ]
    held = pd.DataFrame(pieces, columns=["type", "ship", "age", "exposure"])
    samples = scores.predict(model_of("counts", fleet, result.posterior), held, rng).samples
    return samples @ (held["ship"].to_numpy()[:, None] == ahead.index.to_numpy())


def _nhpp(past: pd.DataFrame, age: float, ahead: pd.Series, rng: Rng, **options: str) -> np.ndarray:
    result, columns = nhpp.fit(past, **_SHORT, **options), []
    levels = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    for unit, length in ahead.items():
        process = result.process(unit=unit)
        most = int(min(20 + 10 * np.median(process.expected_events(length)), 5000))
        chances = nhpp.count_chances(process, length, range(most)).mean(axis=0)
        columns.append(np.searchsorted(np.cumsum(chances), levels))
    return np.column_stack(columns)


def _rate(past: pd.DataFrame, age: float, ahead: pd.Series, rng: Rng, *, own: bool) -> np.ndarray:
    """Poisson counts at a constant rate, the unit's own or the fleet's, with Jeffreys's prior."""
    by_unit = past.assign(failed=past["event"] == "failure").groupby("unit")
    seen = by_unit.agg({"failed": "sum", "time": "max"})
    seen = seen.loc[ahead.index] if own else seen.sum()
    rates = rng.gamma(seen["failed"] + 0.5, 1 / seen["time"], (_SAMPLES, len(ahead)))
    return rng.poisson(rates * ahead.to_numpy())


MODELS: dict[str, Callable[[pd.DataFrame, float, pd.Series, Rng], np.ndarray]] = {
    "spline": _spline,
    "constant": partial(_rate, own=False),
    "own mean": partial(_rate, own=True),
    "NHPP": _nhpp,
}


def _cuts(log: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, float, pd.Series, np.ndarray]]:
    """Yield the past, its last age, how long each unit is followed after it, and its failures."""
    ends, failures = log.groupby("unit")["time"].max(), log[log["event"] == "failure"]
    grid = np.linspace(0, ends.max(), 2000)
    passed = np.minimum(grid[:, None], ends.to_numpy()).sum(axis=1) / ends.sum()
    half, most = np.interp([0.5, 0.75], passed, grid)
    for age, until in ((half, most), (most, ends.max())):
        stops = np.minimum(ends, age).reset_index().assign(event="end")
        ahead = np.minimum(ends[ends > age], until) - age
        later = failures["unit"][failures["time"].between(age, until, "right")].value_counts()
        past = pd.concat([failures[failures["time"] <= age], stops])
        yield past, age, ahead, later.reindex(ahead.index, fill_value=0).to_numpy()


def _score(samples: np.ndarray, observed: np.ndarray) -> pd.DataFrame:
    """``held`` is the share of a count's own probability that lies within the central 95%."""
    below, upto = np.mean(samples < observed, axis=0), np.mean(samples <= observed, axis=0)
    inside = (np.minimum(upto + 1e-9, 0.975) - np.maximum(below, 0.025)) / (upto + 1e-9 - below)
    return pd.DataFrame({"crps": scores.crps(samples, observed), "held": inside.clip(0, 1)})


@click.command()
@click.argument("logs", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--model", "names", multiple=True, type=click.Choice(list(MODELS)), default=[*MODELS])
def main(logs: tuple[Path, ...], names: tuple[str, ...]) -> None:
    """Print each model's mean CRPS on each log, and the share that its 95% intervals held."""
    warnings.simplefilter("ignore", ConvergenceWarning)  # One short chain cannot pass the checks.
    click.echo("log,model,counts,crps,held")
    for path in logs:
        log = pd.read_csv(path, dtype={"unit": str})[["unit", "time", "event"]]
        for name in names:
            rng = np.random.default_rng(1)
            rows = pd.concat(_score(MODELS[name](*past, rng), seen) for *past, seen in _cuts(log))
            click.echo(
                f"{path.stem},{name},{len(rows)},{rows['crps'].mean():.3f},{rows['held'].mean():.3f}"
            )


if __name__ == "__main__":
    main()
