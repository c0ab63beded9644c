"""Draws of the MTBFs that no log updates, from ``stan/plant_mtbf.stan``."""

from collections.abc import Mapping

import numpy as np

from shipstan.data.rates import Z_95
from shipstan.engine import Posterior, Sampler, Tuning, sample_well
from shipstan.plant.model.sources import RateSource

#: The posterior's variables: each MTBF, and the standard normal score that it is made from.
VARIABLES = ("stated_mtbf", "mtbf_score")


def fit(families: Mapping[str, RateSource], sampler: Sampler) -> Posterior:
    """Return draws from the prior of each family's MTBF."""
    data = {
        "machines": len(families),
        "median_mtbf": np.array([source.mtbf for source in families.values()]),
        "log_sd": np.log([source.factor for source in families.values()]) / Z_95,
    }
    raw = sample_well("plant_mtbf", data, sampler, tuning=Tuning(warmup=400))
    return raw.labelled(
        {name: raw.draws[name].reshape(*raw.size, -1) for name in VARIABLES},
        dims=dict.fromkeys(VARIABLES, ("stated_machine",)),
        coords={"stated_machine": list(families)},
    )
