"""A fitted spline, and all that can be asked of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan import output
from shipstan.data.ages.table import MOST_AGES
from shipstan.engine import Sampler
from shipstan.errors import InputError
from shipstan.spline.evaluation import criteria, held_out
from shipstan.spline.evaluation.folds import TASKS
from shipstan.spline.model.fleet import Fleet
from shipstan.spline.model.layers import Model
from shipstan.spline.model.requests import (
    Ages,
    Names,
    Subject,
    parse_ages,
    parse_names,
    require_whole,
    year_shares,
)
from shipstan.spline.model.sampling import model_of
from shipstan.spline.options import Options
from shipstan.spline.report import forecasts, tables, wording
from shipstan.spline.report.retirement import Costs, Retirement, cheapest

_MOST_NEW_SHIPS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Result(output.Result[Options]):
    """Failure curves by age for a fleet's ships, its types and their archetype.

    A "year" is one unit of age. A keyword left as None takes the value in ``options``.
    """

    analysis = "spline"
    title = "Failure curves by age"
    measure_options = output.Result.measure_options | {
        *("exposure", "spares_period", "service_level", "repair_cost", "replacement_cost")
    }

    @property
    def curves(self) -> pd.DataFrame:
        """The curve of the archetype, each type and each ship, on the data's own scale."""
        return self.table("curves")

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ, with each record's log likelihood, so that ``arviz.loo`` works."""
        return criteria.with_log_likelihood(self._model).to_arviz()

    def forecast(
        self,
        ages: Ages | None = None,
        *,
        ship: str | int | None = None,
        type: str | int | None = None,
        like: Names | None = None,
        exposure: float | None = None,
        interval: float | None = None,
    ) -> pd.DataFrame:
        """Forecast a new record at each age; by default, at the ages that the records span.

        It is for a ``ship`` in service, a new ship of a known ``type``, a ship of a new type that
        is ``like`` named ones or, with none of those, a ship of a new type.
        """
        options = self._options(exposure=exposure, interval=interval)
        subject = Subject.named(self._fleet, ship, type, like)
        return forecasts.forecast(
            self._model,
            subject,
            self._ages(ages),
            self._exposure(options),
            options.interval,
            self.sampler.rng("forecast"),
        )

    def distances(self, ages: Ages | None = None, *, interval: float | None = None) -> pd.DataFrame:
        """Return the root mean square gap between each two type curves, nearest pair first.

        It is on the model's scale: log rates for counts, else standardised values.
        """
        level, rng = self._options(interval=interval).interval, self.sampler.rng("distances")
        return forecasts.distances(self._model, self._ages(ages), level, rng)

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
    ) -> pd.DataFrame:
        """Return the spares that cover a period's failures, at one spare for each.

        They are for the ships named by ``ship``, or else for every ship in the records, from each
        one's last record. With ``type``, ``like`` or ``new`` they are for ``new`` ships (by default
        one) from the start of their life. ``ages`` takes the place of ``spares_period``.
        """
        if not self._fleet.are_counts:
            raise InputError("Spares need counts of failures, and these values are not counts.")
        if ages is not None and spares_period is not None:
            raise InputError("Give only one of --ages and --spares-period.")
        options = self._options(
            spares_period=spares_period,
            service_level=service_level,
            exposure=exposure,
            interval=interval,
        )
        fleet, rng = self._fleet, self.sampler.rng("spares")
        shares = self._shares(options) if ages is None else np.ones(len(parse_ages(ages)))
        terms = self._exposure(options) * shares, (options.interval, options.service_level)

        def period(start: float) -> np.ndarray:
            return parse_ages(start + np.arange(len(shares)) if ages is None else ages)

        if type is None and like is None and new is None:
            names = fleet.ships if ship is None else parse_names(ship, fleet.ships)
            ships = dict.fromkeys(map(fleet.find_ship, names))
            plan = [(place, period(fleet.last_ages[place] + 1)) for place in ships]
            return forecasts.spares_in_service(self._model, plan, *terms, rng)
        if ship is not None:
            raise InputError(
                "--ship is for ships in service; --type, --like and --new for new ones."
            )
        require_whole("new", new := 1 if new is None else new, _MOST_NEW_SHIPS)
        subject, life = Subject.named(fleet, None, type, like), period(fleet.starting_age)
        return forecasts.spares_for_new(self._model, subject, new, life, *terms, rng)

    def retirement(
        self,
        *,
        repair_cost: float | None = None,
        replacement_cost: float | None = None,
        ship: str | int | None = None,
        type: str | int | None = None,
        like: Names | None = None,
        last_age: int | None = None,
        exposure: float | None = None,
        interval: float | None = None,
    ) -> Retirement:
        """Find the cheapest age at which to retire, up to ``last_age``.

        ``ship``, ``type`` and ``like`` are as for ``forecast``. A ship in service is taken to be
        replaced by a new one of its type.
        """
        options = self._options(
            repair_cost=repair_cost,
            replacement_cost=replacement_cost,
            exposure=exposure,
            interval=interval,
        )
        if options.repair_cost is None or options.replacement_cost is None:
            raise InputError("A retirement age needs --repair-cost and --replacement-cost.")
        if last_age is not None:
            require_whole("last_age", last_age, int(self._fleet.basis.last) + MOST_AGES)
        return cheapest(
            self._model,
            Subject.named(self._fleet, ship, type, like),
            Costs(options.repair_cost, options.replacement_cost, self._exposure(options)),
            last_age,
            options.interval,
            self.sampler.rng("retirement"),
        )

    def evaluate(
        self, tasks: Names = tuple(TASKS), *, series_baselines: bool = True, **sampler: Any
    ) -> held_out.Evaluation:
        """Refit on held-out "ships", "types" and "next" years, and score the forecasts.

        ``series_baselines`` adds Prophet and ARIMA if they are installed. The other keywords are
        the sampler's; each refit has by default at most 2 chains of 500 draws.
        """
        lighter = {
            "chains": min(self.sampler.chains, held_out.FOLD_CHAINS),
            "draws": min(self.sampler.draws, held_out.FOLD_DRAWS),
        }
        return held_out.evaluate(
            self.details["model"],
            self._model,
            parse_names(tasks, []),
            Sampler.parse(self.sampler.model_dump() | lighter | sampler),
            self.options.interval,
            series=series_baselines,
        )

    def headline(self) -> list[str]:
        return wording.headline(self)

    @cached_property
    def _fleet(self) -> Fleet:
        return Fleet.of(self.data["records"], self.options.knots, self.options.degree)

    @cached_property
    def _model(self) -> Model:
        return model_of(self.details["model"], self._fleet, self.posterior)

    @cached_property
    def _retirements(self) -> dict[str, Retirement]:
        return {name: self.retirement(type=name) for name in self._fleet.types}

    def _options(self, **given: Any) -> Options:
        changes = {name: value for name, value in given.items() if value is not None}
        return Options.parse(self.options.model_dump() | changes)

    def _exposure(self, options: Options) -> float:
        """Return a forecast year's exposure, as a multiple of the usual one."""
        return (options.exposure or self._fleet.usual_exposure) / self._fleet.usual_exposure

    def _shares(self, options: Options) -> np.ndarray:
        return year_shares(options.spares_period, self.details["time_unit"], self.details["model"])

    def _ages(self, ages: Ages | None) -> np.ndarray:
        return self._fleet.basis.whole_ages() if ages is None else parse_ages(ages)

    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        return tables.makers(self)

    def _figure_makers(self) -> Mapping[str, Callable[[], Any]]:
        from shipstan.spline.report import plots

        return {name: partial(draw, self) for name, draw in plots.available(self).items()}

    def _sections(self) -> list[output.Section]:
        return wording.sections(self)

    def _model_cautions(self) -> list[str]:
        return wording.cautions(self)

    def _key_table(self) -> pd.DataFrame:
        """Compare runs by the archetype's and each type's curve in the middle of the records."""
        ages = self._fleet.basis.whole_ages()
        middle, curves = ages[len(ages) // 2], self.table("curves")
        rows = curves[(curves["level"] != "ship") & (curves["age"] == middle)]
        rows = rows.assign(
            group=rows["name"], quantity=f"{wording.quantity(self)} at age {middle:g}"
        )
        return rows[["group", "quantity", "mean", "lower", "median", "upper"]].head(12)

    def _key_draws(self) -> Mapping[str, np.ndarray]:
        return {name: self.posterior.draws[name] for name in self._model.scalars}
