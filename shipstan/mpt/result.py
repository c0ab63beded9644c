"""A fitted process tree."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from shipstan import output
from shipstan.data.sources import Source
from shipstan.errors import InputError, suggestion
from shipstan.mpt.model import updating
from shipstan.mpt.model.estimate import CRITICAL, Estimate
from shipstan.mpt.model.observations import Observations
from shipstan.mpt.options import Options
from shipstan.mpt.report import advice, answer, forecasts, sections, tables, wording
from shipstan.mpt.trees.structure import Tree
from shipstan.output import warn_if_unconverged

_CURVES = {
    "hazard": forecasts.hazard,
    "first_failure_curve": forecasts.first_failure_curve,
    "daily_outcomes": forecasts.daily_outcomes,
    "cumulative_actions": forecasts.cumulative_actions,
}
_KEY_COLUMNS = ["group", "quantity", "mean", "lower", "median", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Result(output.Result[Options]):
    """The posterior of a multinomial process tree (MPT), and what follows from it.

    ``with_options`` gives another mission, risk, limit or horizon with no new fit, and ``update``
    adds observations.
    """

    analysis: ClassVar[str] = "mpt"
    title: ClassVar[str] = "Process tree"
    measure_options: ClassVar[frozenset[str]] = output.Result.measure_options | {
        "mission",
        "risk",
        "limits",
        "horizon",
        "spares_period",
        "service_level",
    }

    @property
    def categories(self) -> pd.DataFrame:
        """The probability of each category, by group."""
        return self.table("categories")

    @property
    def mission(self) -> pd.DataFrame:
        """The chance of each kind of failure in the mission, and whether it is within the risk.

        ``mean`` is the chance of a failure, and ``chance`` that of none.
        """
        self._require_verdict()
        return self.table("mission")

    @property
    def trusted_periods(self) -> pd.DataFrame:
        """The trusted period, in days, of each critical failure limit (CFL)."""
        self._require_verdict()
        return self.table("trusted_periods")

    def spares(
        self, *, spares_period: str | float | None = None, service_level: float | None = None
    ) -> pd.DataFrame:
        """Return the spares that cover a voyage's critical failures, at one spare for each."""
        self._require_verdict()
        if self._estimate.judged != CRITICAL:
            raise InputError(
                "Spares are for repairs, and this tree counts planned maintenance with them. Name "
                "the components with --critical, or give --tree system."
            )
        given = {"spares_period": spares_period, "service_level": service_level}
        changes = {name: value for name, value in given.items() if value is not None}
        return (self.with_options(**changes) if changes else self).table("spares")

    def curve(self, name: str, ship: str | None = None, *, unit: str | None = None) -> pd.DataFrame:
        """Return a table by day for one ship, where ``table`` gives it for the headline's.

        The names are hazard, first_failure_curve, daily_outcomes and cumulative_actions.
        ``unit`` is another word for ``ship``.
        """
        self._require_verdict()
        if ship and unit:
            raise InputError("Give only one of ship and unit.")
        ship = ship or unit or self._estimate.lead
        for kind, word, valid in (
            ("curve", name, list(_CURVES)),
            ("ship", ship, self._estimate.forecast_groups),
        ):
            if word not in valid:
                hint = suggestion(word, valid) or f" It has: {', '.join(valid[:12])}."
                raise InputError(f"This result has no {kind} {word!r}.{hint}")
        return _CURVES[name](self._estimate, ship)

    def update(self, data: Source, **options: Any) -> "Result":
        """Return the result of these observations and new ones: counts, a log or a survey.

        The counts are added and fitted again, so the posterior is that of fitting all at once.
        ``options`` say how to read the new data, and may change any option but those of the tree.
        """
        return warn_if_unconverged(Result(**updating.update(self, self._estimate, data, options)))

    def headline(self) -> list[str]:
        return wording.headline(self._estimate)

    @cached_property
    def _estimate(self) -> Estimate:
        return Estimate(
            Tree.from_json(self.details["tree"]),
            Observations.unpacked(self.data, self.details),
            self.posterior,
            self.options,
            self.sampler,
        )

    def _require_verdict(self) -> None:
        if not self._estimate.events:
            raise InputError(wording.why_no_verdict(self._estimate))

    def _answer(self) -> output.Answer | None:
        return answer.of(self._estimate, self.table("mission")) if self._estimate.events else None

    def _observed(self) -> Mapping[str, output.Observed]:
        return answer.observed(self._estimate)

    def _model_cautions(self) -> list[str]:
        sensitivity = self.table("sensitivity") if self._estimate.events else None
        return wording.cautions(self._estimate, sensitivity)

    def _sections(self) -> list[output.Section]:
        return sections.sections(self._estimate)

    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        estimate = self._estimate
        makers: dict[str, Callable[[Estimate], pd.DataFrame]] = {
            "parameters": tables.parameters,
            "identification": tables.identification,
            "categories": tables.categories,
            "predictive_check": tables.predictive_check,
        }
        if estimate.tree.components or len(estimate.observations.components):
            makers["components"] = tables.components
        if estimate.events:
            makers |= {
                "mission": forecasts.mission,
                "trusted_periods": forecasts.trusted_periods,
                "frequencies": forecasts.frequencies,
                "first_failure": forecasts.first_failure,
                "sensitivity": lambda found: forecasts.sensitivity_table(
                    found, self.data["side_fits"], self.diagnostics.converged
                ),
                **{name: partial(make, group=estimate.lead) for name, make in _CURVES.items()},
                "further_records": advice.further_records,
            }
        if CRITICAL in estimate.events:
            makers["spares"] = advice.spares
        return {name: partial(make, estimate) for name, make in makers.items()}

    def _figure_makers(self) -> Mapping[str, Callable[[], Any]]:
        from shipstan.mpt.report import drawing, plots

        estimate, available = self._estimate, self._table_makers()
        by_day = plots.chances_by_day
        drawn: dict[str, tuple[str, Callable[[pd.DataFrame], Any]]] = {
            "mission": ("mission", partial(plots.mission, estimate)),
            "sensitivity": ("sensitivity", partial(plots.sensitivity, estimate)),
            "limits": ("hazard", partial(plots.limits, estimate)),
            "hazard": ("hazard", plots.hazard),
            "tree": ("categories", lambda _: drawing.figure(estimate)),
            "categories": ("categories", partial(plots.categories, estimate)),
            "frequencies": ("frequencies", lambda _: plots.frequencies(estimate)),
            "components": ("components", partial(plots.components, estimate)),
            "first_failure": (
                "first_failure_curve",
                partial(by_day, kind="event", label="Chance of a first failure (%)"),
            ),
            "daily_outcomes": (
                "daily_outcomes",
                partial(by_day, kind="outcome", label="Chance so far (%)"),
            ),
            "cumulative_actions": ("cumulative_actions", plots.cumulative_actions),
            "predictive_check": ("predictive_check", partial(plots.predictive_check, estimate)),
        }

        def figure(name: str) -> Any:
            table, draw = drawn[name]
            return draw(self.table(table))

        return {name: partial(figure, name) for name in drawn if drawn[name][0] in available}

    def _key_draws(self) -> Mapping[str, np.ndarray]:
        draws, coords = self.posterior.draws, self.posterior.coords
        named = {
            name: draws["theta"][:, :, 0, at] for at, name in enumerate(coords["parameter"][:3])
        }
        for at, name in enumerate(coords["category"][:3]):
            named[f"P({name})"] = draws["probability"][:, :, 0, at]
        for at, name in enumerate(coords.get("varying", [])[:2]):
            named[f"spread[{name}]"] = draws["spread"][:, :, at]
        return {name: values for name, values in named.items() if np.ptp(values) > 0}

    def _key_table(self) -> pd.DataFrame:
        estimate = self._estimate
        if estimate.events:
            table = self.table("mission")
            quantity = (
                "chance of a " + table["chance_of"] + f" in {wording.mission_length(estimate)}"
            )
        else:
            table = self.table("categories")
            what = "probability of " if estimate.observations.daily else "share of index points, "
            quantity = what + table["category"]
        table = table.assign(quantity=quantity)[table["group"] == estimate.lead]
        return table[_KEY_COLUMNS].head(12).reset_index(drop=True)
