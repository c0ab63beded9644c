"""Refit without some records, forecast them, and score that beside plain baselines."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from shipstan.engine import Sampler
from shipstan.engine.diagnostics import diagnose
from shipstan.errors import EngineError
from shipstan.output import number
from shipstan.output.export import to_csv
from shipstan.replay import refitting
from shipstan.spline.evaluation import baselines, criteria, scores, series_baselines
from shipstan.spline.evaluation.folds import TASKS, Fold, split
from shipstan.spline.evaluation.scores import Prediction
from shipstan.spline.measures.transform import Transform
from shipstan.spline.model.base import Model, Rng
from shipstan.spline.model.sampling import DESCRIPTIONS, ModelName, sample_model

#: Scores are averages over many records, so a fold needs fewer draws than a fit.
FOLD_DRAWS = 500
_SAMPLES = 8000
#: What a result keeps of its evaluation.
SAVED_TABLES = ("scores", "criteria", "scores_by_type")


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
        from shipstan.spline.evaluation import plots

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


def evaluate(
    name: ModelName,
    fitted: Model,
    tasks: Sequence[str],
    sampler: Sampler,
    interval: float,
    *,
    series: bool,
) -> Evaluation:
    """Score a model beside the default one, the paper's and the baselines."""
    fleet = fitted.fleet
    names: list[ModelName] = [name, "counts" if fleet.are_counts else "gaussian", "paper"]
    names = list(dict.fromkeys(names))
    folds, remarks = split(fleet, tasks)
    optional = series_baselines.installed() if series else {}
    if series and len(optional) < 2:
        remarks.append("For Prophet and ARIMA, run `pip install '.[baselines]'` in a checkout.")
    models = [*names, *baselines.PLAIN, *optional]
    refits = refitting.run(folds, partial(_refit, sampler, interval), models, sampler.engine)
    remarks += refitting.cautions(refits.table, "evaluation")
    if not refits.forecasts:
        raise EngineError(" ".join(remarks))
    predictions = pd.DataFrame(refits.forecasts).set_index(["task", "model"]).reset_index()
    pooled = partial(scores.pooled, predictions, Transform.fitted_to(fleet.values), "task", "model")
    table = pooled()
    whole: dict[str, Model] = {
        each: fitted if each == name else sample_model(each, fleet, sampler) for each in names
    }
    rough = [
        each for each in names if diagnose(whole[each].posterior).r_hat > refitting.R_HAT_LIMIT
    ]
    remarks += [f"The criteria of {each!r} are rough, since its chains disagree." for each in rough]
    return Evaluation(
        table,
        criteria.compare(whole),
        predictions,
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
        prediction, posterior = predict(model, held, settings.rng("forecast")), model.posterior
    else:
        baseline = (baselines.PLAIN | series_baselines.installed())[name]
        prediction = baselines.predict(baseline, training, held)
    forecasts = scores.by_record(prediction, held, training, interval).to_dict("records")
    return refitting.Refit(len(training.values), forecasts, posterior)


def in_sample(model: Model, interval: float, rng: Rng) -> pd.DataFrame:
    """Score the fit on its own records: all of them, then those of each type."""
    fleet = model.fleet
    rows = scores.by_record(predict(model, fleet.records, rng), fleet.records, fleet, interval)
    parts = [rows.assign(type="(all)"), *([rows] if len(fleet.types) > 1 else [])]
    return scores.pooled(
        pd.concat(parts, ignore_index=True), Transform.fitted_to(fleet.values), "type"
    )


def predict(model: Model, records: pd.DataFrame, rng: Rng) -> Prediction:
    """Return the model's forecast of some records."""
    samples = model.with_samples(_SAMPLES, len(records)).predict(records, rng)
    transform = Transform.fitted_to(model.fleet.values)
    return Prediction(transform.inverse(transform(samples).mean(axis=0)), samples)


def _comparisons(table: pd.DataFrame, name: str, interval: float) -> Iterator[str]:
    """Say for each task whether the fitted model forecast best, and if not, what did."""
    for task, rows in table.groupby("task", sort=False):
        by_model, sentences = rows.set_index("model"), []
        for score in ("rmse", "crps"):
            best, values = by_model[score].idxmin(), by_model[score]
            rank = "the best" if best == name else f"behind {best!r} at {number(values[best], 4)}"
            sentences.append(f"Its {score.upper()} is {number(values[name], 4)}, which is {rank}.")
        yield (
            f"On {TASKS[task].title}, the {100 * interval:g}% intervals of the model {name!r} held "
            f"{by_model['coverage'][name]:.1%} of the values. {' '.join(sentences)}"
        )
