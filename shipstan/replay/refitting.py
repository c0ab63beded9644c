"""Refit every model to every fold of the records, and gather the forecasts of what was held out.

A backtest, a comparison of intensities and a spline's evaluation differ only in their folds, their
models and what they forecast.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from shipstan.engine import Posterior, Sampler, batch
from shipstan.engine.diagnostics import diagnose
from shipstan.errors import EngineError, InputError
from shipstan.output import plural

Row = dict[str, Any]
#: Short chains that agree this well give a usable mean.
R_HAT_LIMIT = 1.1
_CHAINS = 2


class Fold(Protocol):
    """A division of the records into those that a model sees and those that it forecasts."""

    @property
    def labels(self) -> Mapping[str, Any]:
        """The columns that tell this fold's rows from those of the others."""


FoldT = TypeVar("FoldT", bound=Fold)


class Refit(NamedTuple):
    """One model's fit to one fold."""

    #: The number of events or values that it was fitted to.
    size: float
    #: A row for each forecast, with its outcome and its scores.
    forecasts: Sequence[Row]
    #: None for a baseline, which samples nothing.
    posterior: Posterior | None = None


class Refits(NamedTuple):
    """What came of all the refits."""

    #: A row for each refit: its model, its fold, its size, its worst R-hat and why it failed.
    table: pd.DataFrame
    forecasts: list[Row]


def short_chains(sampler: Sampler, draws: int) -> Sampler:
    """Return the settings of a refit. A forecast averages over draws, so it needs few."""
    fewer = {"chains": min(sampler.chains, _CHAINS), "draws": min(sampler.draws, draws)}
    return sampler.model_copy(update=fewer)


def run(
    folds: Sequence[FoldT], refit: Callable[[FoldT, str], Refit], models: Sequence[str], engine: str
) -> Refits:
    """Call ``refit`` for each fold and model. Folds run side by side if there are workers.

    A fold that one model cannot be fitted to is left out for all, so all face the same outcomes.
    """
    calls = [partial(_run_fold, fold, refit, models) for fold in folds]
    found = batch.run(calls, "Refits", engine)
    columns = ["model", *(folds[0].labels if folds else ()), "events", "r_hat", "problem"]
    table = pd.DataFrame([row for refits, _ in found for row in refits], columns=columns)
    return Refits(table, [row for _, forecasts in found for row in forecasts])


def unconverged(refits: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a table of refits whose chains disagree."""
    return refits[refits["r_hat"] > R_HAT_LIMIT]


def cautions(refits: pd.DataFrame, name: str) -> list[str]:
    """Return a sentence on the refits that failed, and one on those that did not converge."""
    found = []
    if len(failed := refits[refits["problem"] != ""]):
        found.append(
            f"The {name} leaves out {plural(len(failed), 'part')} of the records where a model "
            f"could not be fitted. At the first: {failed['problem'].iloc[0]}"
        )
    if rough := len(unconverged(refits)):
        found.append(
            f"In {rough:,} of the {name}'s {plural(int(refits['r_hat'].count()), 'refit')} the "
            f"chains disagree (R-hat above {R_HAT_LIMIT}). Their forecasts count like the rest. "
            "A longer --warmup, such as 1000, may settle them."
        )
    return found


def _run_fold(
    fold: FoldT, refit: Callable[[FoldT, str], Refit], models: Sequence[str]
) -> tuple[list[Row], list[Row]]:
    refits, forecasts = [], []
    for model in models:
        labels = {"model": model, **fold.labels}
        try:
            found = refit(fold, model)
        except (InputError, EngineError) as error:
            return [labels | {"events": np.nan, "r_hat": np.nan, "problem": str(error)}], []
        r_hat = np.nan if found.posterior is None else diagnose(found.posterior).r_hat
        refits.append(labels | {"events": found.size, "r_hat": r_hat, "problem": ""})
        forecasts += [labels | row for row in found.forecasts]
    return refits, forecasts
