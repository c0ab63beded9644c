"""Sampler settings: the user's, and a model's own defaults."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field

from shipstan.errors import InputError, suggestion
from shipstan.options import Options, Probability

_LARGEST_SEED = 2**31 - 1
OptionsT = TypeVar("OptionsT", bound=Options)


class Sampler(Options):
    """How to sample. A setting left as None takes the model's own default."""

    seed: int = Field(1, ge=0, le=_LARGEST_SEED, description="Seed of all random numbers.")
    engine: Literal["auto", "cmdstan", "embedded"] = Field(
        "auto", description="What runs Stan: auto takes CmdStan if it is usable, else embedded."
    )
    chains: int = Field(4, ge=1, le=256, description="Number of chains.")
    draws: int = Field(1000, ge=10, le=1_000_000, description="Draws kept from each chain.")
    warmup: int | None = Field(None, ge=20, le=1_000_000, description="Warm-up steps of a chain.")
    adapt_delta: Probability | None = Field(
        None, description="Target acceptance rate; raise it to remove divergences."
    )
    max_depth: int = Field(10, ge=1, le=20, description="Largest tree depth of the sampler.")

    def stream(self, label: str) -> Self:
        """Return these settings with a seed of their own, for one fit among several."""
        digest = hashlib.sha256(f"{self.seed}:{label}".encode()).digest()
        return self.model_copy(update={"seed": int.from_bytes(digest[:8]) % _LARGEST_SEED})

    def rng(self, label: str) -> np.random.Generator:
        """Return a generator that depends only on the seed and on what it is for."""
        return np.random.default_rng(self.stream(label).seed)


@dataclass(frozen=True)
class Tuning:
    """A model's own defaults. The user's ``warmup`` and ``adapt_delta`` override them."""

    warmup: int = 1000
    adapt_delta: float = 0.8
    metric: Literal["diag_e", "dense_e"] = "diag_e"
    #: Chains start uniformly within this distance of zero, on the unconstrained scale.
    init_radius: float = 2.0


def available_cores() -> int:
    """Return the cores that this process may use: SHIPSTAN_CORES, else all that it is allowed."""
    stated = os.environ.get("SHIPSTAN_CORES", "")
    if stated:
        if not stated.isdecimal() or int(stated) < 1:
            raise InputError(f"SHIPSTAN_CORES is {stated!r}: it must be a whole number above 0.")
        return int(stated)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def split_settings(kind: type[OptionsT], values: Mapping[str, Any]) -> tuple[OptionsT, Sampler]:
    """Sort a ``fit`` call's keywords into the analysis's options and the sampler's."""
    known = [*kind.model_fields, *Sampler.model_fields]
    for name in values:
        if name not in known:
            raise InputError(f"Unknown option {name!r}.{suggestion(name, known)}")
    sampler = {name: value for name, value in values.items() if name in Sampler.model_fields}
    options = {name: value for name, value in values.items() if name not in sampler}
    return kind.parse(options), Sampler.parse(sampler)
