"""Refit without some records, forecast them, and score that beside plain baselines."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shipstan.data.ages.table import natural_key
from shipstan.engine import Sampler
from shipstan.engine.diagnostics import diagnose
from shipstan.errors import EngineError, InputError, suggestion
from shipstan.output import number
from shipstan.output.export import to_csv
from shipstan.replay import refitting
from shipstan.spline.evaluation import baselines, scores
from shipstan.spline.model.fitted import DESCRIPTIONS, FleetFit, sample_model
from shipstan.spline.model.fleet import Fleet
from shipstan.spline.report.wording import TASKS

#: Scores are averages over many records, so a fold needs fewer draws than a fit.
FOLD_DRAWS = 500
#: What a result keeps of its evaluation.
SAVED_TABLES = ("scores", "criteria", "scores_by_type")
_MOST_FOLDS = 10
_LAST_VALUES, _LEAST_VALUES = 2, 5
#: What the records need for a task to have any fold.
_NEEDS = {"ships": "two ships", "types": "two types", "next": f"a ship with {_LEAST_VALUES} values"}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """How well a fit's model forecasts records that it has not seen."""

    #: A row for each task and model: values, rmse, rmse_raw, mase, crps and coverage.
    scores: pd.DataFrame
    #: PSIS-LOO and WAIC of each Bayesian model, fitted to all the records.
    criteria: pd.DataFrame
    #: Each model's forecast of each held-out record.
    predictions: pd.DataFrame
    #: Who won each task, what was passed over, and any refit that did not converge.
    remarks: list[str]
    converged: bool
    interval: float
    #: The scores again, for the records of each type.
    scores_by_type: pd.DataFrame

    def figure(self) -> Any:
        """Return the scores as a plotnine figure."""
        from shipstan.spline.report import plots

        return plots.scores(self.scores, self.interval)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the tables, the remarks and the figure, and return the folder's path."""
        from shipstan.output import style

        image = style.render(self.figure())
        place = Path(folder).expanduser()
        place.mkdir(parents=True, exist_ok=True)
        for name in (*SAVED_TABLES, "predictions"):
            (place / f"{name}.csv").write_text(to_csv(getattr(self, name)), encoding="utf-8")
        (place / "remarks.txt").write_text(f"{self}\n", encoding="utf-8")
        (place / f"scores.{image.suffix}").write_bytes(image.content)
        return place

    def __str__(self) -> str:
        return "\n".join(self.remarks)


class Fold(NamedTuple):
    """The records that a model is fitted to, and those that it then forecasts."""

    task: str
    number: int
    training: Fleet
    held: pd.DataFrame

    @property
    def labels(self) -> dict[str, str]:
        return {"task": self.task}


def masks(fleet: Fleet, task: str) -> list[np.ndarray]:
    """Return which records each fold of a task holds out. Ships and types are dealt out in turn."""
    ship = fleet.record_ship
    if task == "next":
        left = fleet.records_before[ship + 1] - np.arange(len(ship))
        held = (np.bincount(ship)[ship] >= _LEAST_VALUES) & (left <= _LAST_VALUES)
        return [held] if held.any() else []
    by_name = sorted(range(len(fleet.ships)), key=lambda at: natural_key(fleet.ships[at]))
    groups = np.argsort(by_name)[ship] if task == "ships" else fleet.record_type
    count = min(int(groups.max()) + 1, _MOST_FOLDS)
    return [groups % count == fold for fold in range(count)] if count > 1 else []


def split(fleet: Fleet, tasks: Sequence[str] = tuple(TASKS)) -> tuple[list[Fold], list[str]]:
    """Return the folds of these tasks, and a sentence on each task that has none."""
    folds, remarks, basis = [], [], fleet.basis
    for task in dict.fromkeys(tasks):
        if task not in TASKS:
            hint = suggestion(task, TASKS) or f" The tasks are {', '.join(TASKS)}."
            raise InputError(f"There is no task {task!r}.{hint}")
        for at, held in enumerate(found := masks(fleet, task), start=1):
            training = Fleet.of(fleet.records[~held], basis.knots, basis.degree)
            folds.append(Fold(task, at, training, fleet.records[held]))
        if not found:
            remarks.append(f"Scoring {TASKS[task]} needs {_NEEDS[task]}, which the records lack.")
    if not folds:
        raise InputError(" ".join(remarks))
    return folds, remarks


def evaluate(fit: FleetFit, tasks: Sequence[str], sampler: Sampler, *, series: bool) -> Evaluation:
    """Score a model beside the default one, the paper's and the baselines."""
    name, fleet, interval = fit.name, fit.fleet, fit.options.interval
    names = list(dict.fromkeys([name, "counts" if fleet.are_counts else "gaussian", "paper"]))
    folds, remarks = split(fleet, tasks)
    optional = baselines.installed() if series else {}
    if series and len(optional) < 2:
        remarks.append("For Prophet and ARIMA, run `pip install '.[baselines]'` in a checkout.")
    models = [*names, *baselines.PLAIN, *optional]
    refits = refitting.run(folds, partial(_refit, sampler, interval), models, sampler.engine)
    remarks += refitting.cautions(refits.table, "evaluation")
    if not refits.forecasts:
        raise EngineError(" ".join(remarks))
    predictions = pd.DataFrame(refits.forecasts).set_index(["task", "model"]).reset_index()
    pooled = partial(scores.pooled, predictions, fleet, "task", "model")
    table = pooled()
    whole = {name: fit.model} | {other: sample_model(other, fleet, sampler) for other in names[1:]}
    r_hats = {each: diagnose(model.posterior).r_hat for each, model in whole.items()}
    rough = [each for each in names if r_hats[each] > refitting.R_HAT_LIMIT]
    remarks += [f"The criteria of {each!r} are rough, since its chains disagree." for each in rough]
    return Evaluation(
        table,
        scores.criteria(whole),
        fit.step.in_unit(predictions),
        [*_comparisons(table, name, interval), *remarks],
        not rough and refitting.unconverged(refits.table).empty,
        interval,
        pooled("type"),
    )


def _refit(sampler: Sampler, interval: float, fold: Fold, name: str) -> refitting.Refit:
    """Fit one model or baseline to a fold's training records, and forecast the rest."""
    training, held, posterior = fold.training, fold.held, None
    if name == "own mean" and fold.task != "next":  # A held-out ship has no mean of its own.
        return refitting.Refit(0, [])
    if name in DESCRIPTIONS:
        settings = sampler.stream(f"{name} {fold.task} fold {fold.number}")
        model = sample_model(name, training, settings)
        prediction, posterior = (
            scores.predict(model, held, settings.rng("forecast")),
            model.posterior,
        )
    else:
        baseline = (baselines.PLAIN | baselines.installed())[name]
        prediction = baselines.predict(baseline, training, held)
    forecasts = scores.by_record(prediction, held, training, interval).to_dict("records")
    return refitting.Refit(len(training.values), forecasts, posterior)


def _comparisons(table: pd.DataFrame, name: str, interval: float) -> Iterator[str]:
    """Say for each task whether the fitted model forecast best, and if not, what did."""
    for task, rows in table.groupby("task", sort=False):
        by_model, sentences = rows.set_index("model"), []
        for score in ("rmse", "crps"):
            best, values = by_model[score].idxmin(), by_model[score]
            rank = "the best" if best == name else f"behind {best!r} at {number(values[best], 4)}"
            sentences.append(f"Its {score.upper()} is {number(values[name], 4)}, which is {rank}.")
        yield (
            f"On {TASKS[task]}, the {100 * interval:g}% intervals of the model {name!r} held "
            f"{by_model['coverage'][name]:.1%} of the values. {' '.join(sentences)}"
        )
