"""Synthetic logs from known truth. Run as a module, it prints the one in ``configs/data``."""

from collections.abc import Callable

import numpy as np
import pandas as pd


def event_ages(
    inverse: Callable[[np.ndarray], np.ndarray], first: float, last: float, rng: np.random.Generator
) -> np.ndarray:
    """Draw a Poisson process, given its expected events by two ages and that curve's inverse."""
    return inverse(np.sort(rng.uniform(first, last, rng.poisson(last - first))))


def power_law_ages(
    shape: float, scale: float, start: float, end: float, rng: np.random.Generator
) -> np.ndarray:
    """Draw the ages of a power-law process's events between two ages."""
    first, last = (start / scale) ** shape, (end / scale) ** shape
    return event_ages(lambda expected: scale * expected ** (1 / shape), first, last, rng)


def example_fleet() -> pd.DataFrame:
    """Return the log of six invented ships, each with four components, in running hours."""
    rng = np.random.default_rng(2026)
    ships = {
        "Alder": ("two-stroke", 42_000, 1.0),
        "Birch": ("two-stroke", 35_000, 0.7),
        "Cedar": ("two-stroke", 18_000, 1.1),
        "Hazel": ("four-stroke", 39_000, 2.2),
        "Rowan": ("four-stroke", 27_000, 1.5),
        "Willow": ("four-stroke", 6_000, 1.6),
    }
    components = {
        "fuel injector": (1.8, 13_000),
        "cooling pump": (1.0, 12_000),
        "turbocharger": (2.2, 30_000),
        "stern tube seal": (0.9, 45_000),
    }
    kinds = {"check": 0.5, "maintenance": 0.25, "replacement": 0.17, "failure": 0.08}
    rows = []
    for ship, (engine, end, factor) in ships.items():
        own = [
            (ship, engine, int(np.ceil(age)), rng.choice(list(kinds), p=list(kinds.values())), name)
            for name, (shape, scale) in components.items()
            for age in power_law_ages(shape, scale * factor ** (-1 / shape), 0, end, rng)
        ]
        rows += [*sorted(own), (ship, engine, end, "end", "")]
    return pd.DataFrame(rows, columns=["ship", "engine type", "hours", "event", "component"])


if __name__ == "__main__":
    print(example_fleet().to_csv(index=False), end="")
