"""A fitted spline, and all that can be asked of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from shipstan import output
from shipstan.data.ages.steps import AgeStep
from shipstan.engine import Sampler
from shipstan.errors import InputError
from shipstan.options import ship_or_unit
from shipstan.output.answer import by_weight, weighed
from shipstan.replay.refitting import short_chains
from shipstan.spline.evaluation import held_out, scores
from shipstan.spline.model.fitted import Ages, FleetFit, Names, find_names, model_of, parse_names
from shipstan.spline.model.fleet import Fleet
from shipstan.spline.options import Options
from shipstan.spline.report import cautions, tables, wording
from shipstan.spline.report.advice import Retirement, Spares, cheapest, cheapest_ages, costs_by_age

_MOST_NEW_SHIPS = 1000
_MEASURES = {"exposure", "spares_period", "service_level", "repair_cost", "replacement_cost"}


@dataclass(frozen=True, eq=False, repr=False)
class Result(output.Result[Options]):
    """Failure curves by age for a fleet's ships, its types and their archetype.

    A "year" is one period of age. A keyword left as None takes the value in ``options``, and
    ``unit`` is another name for ``ship``. Each answer's table has its own ``attrs["cautions"]``.
    """

    analysis = "spline"
    title = "Failure curves by age"
    measure_options = output.Result.measure_options | _MEASURES

    @property
    def curves(self) -> pd.DataFrame:
        """The curve of the archetype, each type and each ship, on the data's own scale."""
        return self.table("curves")

    def forecast(
        self,
        ages: Ages | None = None,
        *,
        ship: str | int | None = None,
        type: str | int | None = None,
        like: Names | None = None,
        exposure: float | None = None,
        interval: float | None = None,
        unit: str | int | None = None,
    ) -> pd.DataFrame:
        """Forecast a new record at each age; by default, at the ages that the records span.

        It is for a ``ship`` in service, a new ship of a known ``type``, a ship of a new type that
        is ``like`` named ones or, with none of those, a ship of a new type.
        """
        fit = self._fit.changed(exposure=exposure, interval=interval)
        choice = fit.choice(ship, type, like, unit)
        return self._with_cautions(tables.forecast(fit, choice, fit.ages(ages)))

    def distances(self, ages: Ages | None = None, *, interval: float | None = None) -> pd.DataFrame:
        """Return the root mean square gap between each two type curves, nearest pair first.

        It is on the model's scale: log rates for counts, else standardised values.
        """
        fit = self._fit.changed(interval=interval)
        return self._with_cautions(tables.distances(fit, fit.ages(ages)))

    def spares(
        self,
        ages: Ages | None = None,
        *,
        ship: Names | None = None,
        type: str | int | None = None,
        like: Names | None = None,
        new: int | None = None,
        spares_period: str | float | None = None,
        service_level: float | None = None,
        exposure: float | None = None,
        interval: float | None = None,
        unit: Names | None = None,
    ) -> pd.DataFrame:
        """Return the spares that cover a period's failures, at one spare for each.

        They are for the ships named by ``ship``, or else for every ship in the records, from each
        one's last record. With ``type``, ``like`` or ``new`` they are for ``new`` ships (by default
        one) from the start of their life. ``ages`` takes the place of ``spares_period``.
        """
        fleet, ship = self._fit.fleet, ship_or_unit(ship, unit)
        if not fleet.are_counts:
            raise InputError("Spares need counts of failures, and these values are not counts.")
        if ages is not None and spares_period is not None:
            raise InputError("Give only one of --ages and --spares-period.")
        fit = self._fit.changed(exposure=exposure, interval=interval)
        spares = Spares(fit.changed(spares_period=spares_period, service_level=service_level), ages)
        if type is None and like is None and new is None:
            ships = find_names("ship", fleet.ships if ship is None else ship, fleet.ships)
            return self._with_cautions(spares.in_service(ships))
        if ship is not None:
            raise InputError(
                "--ship is for ships in service; --type, --like and --new for new ones."
            )
        if not (new is None or (isinstance(new, Integral) and 1 <= new <= _MOST_NEW_SHIPS)):
            raise InputError(
                f"Option 'new' is {new!r}: it must be a whole number, 1 to {_MOST_NEW_SHIPS:,}."
            )
        return self._with_cautions(spares.for_new(fit.choice(kind=type, like=like), new or 1))

    def retirement(
        self,
        *,
        repair_cost: float | None = None,
        replacement_cost: float | None = None,
        ship: str | int | None = None,
        type: str | int | None = None,
        like: Names | None = None,
        last_age: float | None = None,
        exposure: float | None = None,
        interval: float | None = None,
        unit: str | int | None = None,
    ) -> Retirement:
        """Find the cheapest age at which to retire, up to ``last_age``.

        ``ship``, ``type`` and ``like`` are as for ``forecast``. A ship in service is taken to be
        replaced by a new one of its type.
        """
        fit = self._fit.changed(exposure=exposure, interval=interval)
        fit = fit.changed(repair_cost=repair_cost, replacement_cost=replacement_cost)
        found = cheapest(fit, fit.choice(ship, type, like, unit), last_age)
        self._with_cautions(found.table)
        return found

    def evaluate(
        self, tasks: Names = tuple(wording.TASKS), *, series_baselines: bool = True, **sampler: Any
    ) -> held_out.Evaluation:
        """Refit on held-out "ships", "types" and "next" years, and score the forecasts.

        ``series_baselines`` adds Prophet and ARIMA if they are installed. The other keywords are
        the sampler's; each refit has by default at most 2 chains of 500 draws.
        """
        short = Sampler.parse(
            short_chains(self.sampler, held_out.FOLD_DRAWS).model_dump() | sampler
        )
        return held_out.evaluate(self._fit, parse_names(tasks, []), short, series=series_baselines)

    def headline(self) -> list[str]:
        fit = self._fit
        lines = [wording.typical(fit)]
        if fit.fleet.are_counts:
            lines.append(wording.spares(fit, self._spares.iloc[0]))
        if self._retirements:
            lines.append(wording.retirement(fit, self._retirements))
        return [*lines, wording.counted(fit), *map(str, cautions.on_exposure(fit))]

    @cached_property
    def _fit(self) -> FleetFit:
        options, details, name = self.options, self.details, self.details["model"]
        fleet = Fleet.of(self.data["records"], options.knots, options.degree)
        model, step = model_of(name, fleet, self.posterior), AgeStep.saved(details)
        return FleetFit(name, model, options, self.sampler, step, details["exposure_name"])

    @cached_property
    def _spares(self) -> pd.DataFrame:
        return Spares(self._fit).in_service(list(range(len(self._fit.fleet.ships))))

    @cached_property
    def _retirements(self) -> dict[str, Retirement]:
        kinds = self._fit.fleet.types if self.options.repair_cost else []
        return {kind: cheapest(self._fit, self._fit.choice(kind=kind), None) for kind in kinds}

    def _with_cautions(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add, to an answer's own cautions, those that hold for all that this fit says."""
        failed = [f"Do not rely on these results. {text}" for text in self.diagnostics.problems]
        own = by_weight([*table.attrs["cautions"], *weighed(self.reading)])
        table.attrs["cautions"] = [*failed, *filter(None, [self.options.note]), *own]
        return table

    def _observed(self) -> Mapping[str, output.Observed]:
        model, fleet = self._fit.model, self._fit.fleet
        kind = np.int64 if fleet.are_counts else float
        replicates = model.predict(fleet.records, self.sampler.rng("replicates")).astype(kind)
        labels = dict(self._fit.step.in_unit(fleet.records)[["type", "ship", "age"]].items())
        values = fleet.values.astype(kind)
        observed = output.Observed(
            values, replicates, model.log_likelihood(), labels=labels, names=fleet.record_names
        )
        return {"value": observed}

    def _model_cautions(self) -> list[str]:
        fit = self._fit
        advice = [self._spares] if fit.fleet.are_counts else []
        advice += [found.table for found in self._retirements.values()]
        found = [text for table in advice for text in table.attrs["cautions"]]
        return [*found, *cautions.for_answer(fit, [((), fit.ages(None))])]

    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        fit, rng = self._fit, self.sampler.rng("in sample")
        made: dict[str, Callable[[], pd.DataFrame]] = {
            "parameters": partial(tables.parameters, fit),
            "curves": partial(tables.curves, fit),
            "forecasts": partial(tables.forecasts, fit),
            "coverage": partial(tables.coverage, fit),
            "in_sample": partial(scores.in_sample, fit.model, self.options.interval, rng),
        }
        if fit.fleet.from_log:
            made["counts"] = partial(tables.counts, fit)
        if len(fit.fleet.types) > 1:
            made["distances"] = self.distances
        if fit.fleet.are_counts:
            made["spares"] = lambda: self._with_cautions(self._spares.copy())
        if self.options.repair_cost:
            made["retirement"] = lambda: cheapest_ages(self._retirements)
            made["retirement_costs"] = lambda: costs_by_age(self._retirements)
        return made | {n: self.data[n].copy for n in held_out.SAVED_TABLES if n in self.data}

    def _figure_makers(self) -> Mapping[str, Callable[[], Any]]:
        from shipstan.spline.report import plots

        fit, table = self._fit, self.table
        made: dict[str, Callable[[], Any]] = {
            "coverage": lambda: plots.coverage(fit),
            "curves": lambda: plots.curves(fit, table("curves")),
            "forecasts": lambda: plots.forecasts(fit, table("forecasts")),
        }
        if self.options.repair_cost:
            costs, best = "retirement_costs", "retirement"
            made[best] = lambda: plots.retirement(fit, table(costs), table(best))
        if "scores" in self.data:
            made["scores"] = lambda: plots.scores(table("scores"), self.options.interval)
        return made

    def _sections(self) -> list[output.Section]:
        return wording.sections(self._fit, self.details.get("evaluation_remarks"))

    def _key_table(self) -> pd.DataFrame:
        """Compare runs by the archetype's and each type's curve in the middle of the records."""
        curves = self.table("curves")
        middle = curves["age"][len(self._fit.ages(None)) // 2]
        rows = curves[(curves["level"] != "ship") & (curves["age"] == middle)]
        quantity = f"{wording.quantity(self._fit)} at age {middle:.10g}"
        rows = rows.drop_duplicates("name", keep="last").assign(
            group=rows["name"], quantity=quantity
        )
        return rows[["group", "quantity", "mean", "lower", "median", "upper"]].head(12)

    def _key_draws(self) -> Mapping[str, np.ndarray]:
        return {name: self.posterior.draws[name] for name in self._fit.model.scalars}
