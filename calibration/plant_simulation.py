"""Random plants, and their missions simulated one failure at a time.

It works on a plant file's plain values, and shares no code with ``shipstan.plant``.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np


def members(group: Mapping[str, Any]) -> list[Any]:
    return group.get("needs") or group.get("of") or group["standby"]


def names(item: Any) -> Iterator[str]:
    """Yield each machine once for every place in which it stands."""
    if isinstance(item, str):
        yield item
    else:
        for member in members(item):
            yield from names(member)


def random_plant(rng: np.random.Generator, *, shared: int, standbys: bool) -> dict[str, Any]:
    """Return groups nested up to three deep, with up to ``shared`` machines in several places."""
    fresh = count()

    def item(depth: int, idle: int) -> Any:
        if depth == 0 or (depth < 3 and rng.random() < 0.45):
            reused = shared and rng.random() < 0.4
            return f"S{rng.integers(shared)}" if reused else f"M{next(fresh)}"
        kind = rng.choice(["needs", "of", "of", "standby"][: 3 + (standbys and not idle)])
        inner: list[Any] = []
        while len(inner) < 2 + (rng.random() < 0.3):
            member = item(depth - 1, idle or (kind == "standby" and len(inner)))
            inner += [member] * (member not in inner)
        extra = {
            "needs": {},
            "of": {"at_least": int(rng.integers(1, len(inner)))},
            "standby": {"start_chance": float(rng.choice([1, 0.9, 0.6]))},
        }
        # A name of its own keeps two groups of the same machines apart.
        return {"name": f"G{next(fresh)}", str(kind): inner, **extra[kind]}

    return {"needs": [item(3, 0), item(2, 0)]}


def with_rates(
    plant: Mapping[str, Any], rates: Mapping[str, float], due: Mapping[str, float]
) -> dict[str, Any]:
    """Return the whole plant file for what ``lifetimes`` simulates."""
    equipment = {
        name: {"mtbf": 1 / rate, "factor": 1, "serves_all": True}
        | ({"jobs": {"service": due[name]}} if name in due else {})
        for name, rate in rates.items()
    }
    return {**plant, "equipment": equipment, "common_cause": 0}


def lifetimes(
    plant: Mapping[str, Any],
    rates: Mapping[str, Any],
    missions: int,
    rng: np.random.Generator,
    *,
    shape: float = 1.0,
    due: Mapping[str, float] | None = None,
) -> np.ndarray:
    """Return the time at which the plant is lost in each mission.

    A machine's hazard is rate * time ** shape, and a job stops it when ``due``. One that stands in
    several places runs from the start. A group's ``common_cause`` is for like machines alone.
    """
    places = Counter(names(plant))
    effort = {name: rng.exponential(size=missions) / rates[name] for name in places}

    def end(item: Any, start: np.ndarray, own: float = 1.0) -> np.ndarray:
        if isinstance(item, str):
            first = start if places[item] == 1 else 0
            stop = (first**shape + effort[item] / own) ** (1 / shape)
            return np.maximum(start, np.minimum(stop, (due or {}).get(item, np.inf)))
        share = item.get("common_cause", 0)
        if "standby" in item:
            time = end(item["standby"][0], start, 1 - share)
            for spare in item["standby"][1:]:
                starts = rng.random(missions) < item.get("start_chance", 1)
                time = np.where(starts, end(spare, time, 1 - share), time)
        else:
            each = np.sort([end(member, start, 1 - share) for member in members(item)], axis=0)
            time = each[-item.get("at_least", len(each))]
        if not share:
            return time
        shock = rng.exponential(size=missions) / (share * rates[members(item)[0]])
        return np.minimum(time, (start**shape + shock) ** (1 / shape))

    return end(plant, np.zeros(missions))
