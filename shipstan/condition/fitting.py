"""Fit each component's readings in Stan, and find those that do not fit their neighbours."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from shipstan.condition.paths import LEAST_NOISE, STRETCH, Paths, Scale
from shipstan.engine import Posterior, Sampler, Tuning, sample_well

#: Nine parameters need no more readings than this. Each part's forecast still uses all of its own.
MOST_FITTED = 2000
#: A reading is an outlier if it is this many standard deviations off in a fit that left it out.
_OUTLYING = 6
_MOST_REFITS = 3
TUNING = Tuning(warmup=400, adapt_delta=0.9, metric="dense_e", init_radius=0.5)


def fit_lives(data: Mapping[str, pd.DataFrame], sampler: Sampler) -> Posterior:
    """Fit the tables of ``find_lives``. The arrays hold the scales and the outliers' residuals."""
    readings, fits, scales = data["readings"], {}, []
    residuals = np.zeros(len(readings))
    component = readings["life"].map(data["lives"]["component"])
    for each in data["components"].itertuples():
        own, stream = readings[component == each.component], sampler.stream(each.component)
        fits[each.component], scale, outliers = _fit_component(own, each.sign, each.new, stream)
        residuals[outliers.index] = outliers
        scales.append(scale)
    arrays = {"reading_scales": np.array(scales), "outlier_residuals": residuals}
    return replace(Posterior.stack(fits, "measured"), arrays=arrays)


def with_findings(
    data: Mapping[str, pd.DataFrame], posterior: Posterior
) -> dict[str, pd.DataFrame]:
    """Add each component's ``Scale`` to the tables, and each reading's ``outlier`` and ``jump``.

    A jump is an outlier that is its life's last and on the side of more wear, so may be damage.
    """
    readings, residuals = data["readings"], posterior.arrays["outlier_residuals"]
    scales = pd.DataFrame(posterior.arrays["reading_scales"], columns=list(Scale._fields))
    is_last = ~readings["life"].duplicated(keep="last")
    return {
        "components": data["components"].join(scales.astype({"start_known": bool})),
        "lives": data["lives"],
        "readings": readings.assign(outlier=residuals != 0, jump=is_last & (residuals > 0)),
    }


def paths_of(data: Mapping[str, pd.DataFrame], posterior: Posterior, component: str) -> Paths:
    """Return one component's model from the tables of ``with_findings``."""
    at = list(data["components"]["component"]).index(component)
    scale = Scale(*data["components"][list(Scale._fields)].iloc[at])
    return Paths(scale, {name: posterior[name][:, [at]] for name in posterior.draws})


def _fit_component(
    readings: pd.DataFrame, sign: float, new: float, sampler: Sampler
) -> tuple[Posterior, Scale, pd.Series]:
    """Return the posterior, its scale, and the residuals of the outliers that it leaves out.

    ``sign`` is -1 if the readings fall with wear. ``new`` is a new part's reading, or NaN.
    An outlier widens the noise and so hides itself, which is why a suspect is judged by a refit.
    """
    lives = sampler.rng("lives").permutation(readings["life"].unique())
    sizes = readings["life"].value_counts()[lives].cumsum()
    fitted = readings["life"].isin(sizes.index[sizes <= MOST_FITTED])

    def without(rows: pd.Index) -> tuple[Posterior, Scale]:
        used = readings[fitted & ~readings.index.isin(rows)]
        scale = scale_of(used, sign, new)
        return sample_well("condition", stan_data(used, scale), sampler, tuning=TUNING), scale

    outliers = pd.Series(index=readings.index[:0], dtype=float)
    found = without(outliers.index)
    # This is what an outlier's residual shrinks to, if a third of the readings tell of the noise.
    suspicious = _OUTLYING / np.sqrt(1 + 3 * _OUTLYING**2 / len(readings))
    for _ in range(_MOST_REFITS if len(readings) >= 5 else 0):
        rest = readings.drop(outliers.index)
        size = _residuals(rest, *found).abs()
        worst = size[size.groupby(rest["life"]).idxmax()]
        suspects = worst.index[worst > max(suspicious, worst.max() / 2)]
        if suspects.empty:
            break
        trial = without(outliers.index.union(suspects)) if fitted[suspects].any() else found
        residuals = _residuals(rest, *trial)[suspects]
        confirmed = residuals[residuals.abs() > _OUTLYING]
        if confirmed.empty:
            break
        outliers = pd.concat([outliers, confirmed])
        same = fitted[confirmed.index].sum() == fitted[suspects].sum()
        found = trial if same else without(outliers.index)
    return *found, outliers


def scale_of(readings: pd.DataFrame, sign: float, new: float) -> Scale:
    """Return rough sizes of the readings and ages, so that the priors suit any unit of measure."""
    age, wear = readings["age"].to_numpy(), sign * readings["reading"].to_numpy()
    # Records that begin late in life do not show the level of a new part, but their line does.
    slope = max(np.polyfit(age, wear, 1)[0], 0) if np.ptp(age) else 0
    base = np.quantile(wear, 0.05) - slope * age.min() if np.isnan(new) else sign * new
    rise = np.quantile(abs(wear - base), 0.9) or abs(wear - base).max() or abs(base) or 1
    typical_age = np.quantile(age, 0.9) or age.max() or 1
    return Scale(float(sign * base), float(sign * rise), float(typical_age), not np.isnan(new))


def stan_data(readings: pd.DataFrame, scale: Scale) -> dict[str, Any]:
    """Return the program's data. Each life's readings must be in order of age."""
    lives = readings.groupby("life")["age"]
    step = lives.cumcount()
    ordered = readings.iloc[np.lexsort((readings["life"], -lives.transform("size"), step))]
    return {
        "N": len(readings),
        "J": int(step.max()) + 1,
        "lives": np.bincount(step),
        "age": ordered["age"].to_numpy() / scale.age,
        "reading": (ordered["reading"].to_numpy() - scale.base) / scale.rise,
        "start_known": int(scale.start_known),
        "stretch": STRETCH,
        "least_noise": LEAST_NOISE,
    }


def _residuals(readings: pd.DataFrame, posterior: Posterior, scale: Scale) -> pd.Series:
    paths = Paths(scale, {name: posterior[name][:, None] for name in posterior.draws}).thinned(9)
    found = pd.Series(0.0, readings.index)
    for _, life in readings.groupby("life"):
        draws = paths.left_out_residuals(life["age"].to_numpy(), life["reading"].to_numpy())
        found[life.index] = np.median(draws, axis=0)
    return found
