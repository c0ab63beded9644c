"""A fitted process tree."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan import output
from shipstan.data.sources import Source
from shipstan.errors import InputError, suggestion
from shipstan.mpt import measures
from shipstan.mpt.model import fitting
from shipstan.mpt.model.fitted import CRITICAL, FittedTree
from shipstan.mpt.model.observations import Observations
from shipstan.mpt.options import Options
from shipstan.mpt.report import answer, sections, tables
from shipstan.mpt.trees.structure import Tree
from shipstan.options import ship_or_unit
from shipstan.output import Observed, verdict, warn_if_unconverged

_MEASURES = {"mission", "risk", "limits", "horizon", "spares_period", "service_level"}
_KEY_COLUMNS = ["group", "quantity", "mean", "lower", "median", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Result(output.Result[Options]):
    """The posterior of a multinomial process tree (MPT), and what follows from it.

    ``with_options`` gives another mission, risk, limit or horizon with no new fit, and ``update``
    adds observations.
    """

    analysis = "mpt"
    title = "Process tree"
    measure_options = output.Result.measure_options | _MEASURES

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
        if self._fit.judged != CRITICAL:
            raise InputError(
                "Spares are for repairs, and this tree counts planned maintenance with them. Name "
                "the components with --critical, or give --tree system."
            )
        given = {"spares_period": spares_period, "service_level": service_level}
        changes = {name: value for name, value in given.items() if value is not None}
        return (self.with_options(**changes) if changes else self).table("spares")

    def curve(self, name: str, ship: str | None = None, *, unit: str | None = None) -> pd.DataFrame:
        """Return a table by day for one ship, where ``table`` gives it for only one group.

        The names are hazard, first_failure_curve, daily_outcomes and cumulative_actions.
        ``unit`` is another word for ``ship``.
        """
        self._require_verdict()
        ship = ship_or_unit(ship, unit) or self._fit.main_group
        known = {"curve": (name, list(tables.CURVES)), "ship": (ship, self._fit.forecast_groups)}
        for kind, (word, valid) in known.items():
            if word not in valid:
                hint = suggestion(word, valid) or f" It has: {', '.join(valid[:12])}."
                raise InputError(f"This result has no {kind} {word!r}.{hint}")
        return tables.CURVES[name](self._fit.rate(ship))

    def update(self, data: Source, **options: Any) -> "Result":
        """Return the result of these observations and new ones: counts, a log or a survey.

        The counts are added and fitted again, so the posterior is that of fitting all at once.
        ``options`` say how to read the new data, and may change any option but those of the tree.
        """
        return warn_if_unconverged(Result(**fitting.update(self, self._fit, data, options)))

    def headline(self) -> list[str]:
        if (found := self._made_answer) is None:
            return answer.without_verdict(self._fit)
        opening = verdict.opening(found, self.options.interval)
        return [*opening, found.reason, *found.notes, *found.actions]

    @cached_property
    def _fit(self) -> FittedTree:
        tree = Tree.from_json(self.details["tree"])
        observations = Observations.unpacked(self.data, self.details)
        return FittedTree(tree, observations, self.posterior, self.options, self.sampler)

    def _require_verdict(self) -> None:
        if not self._fit.events:
            raise InputError(answer.why_no_verdict(self._fit))

    def _answer(self) -> output.Answer | None:
        return answer.build(self._fit, self.table("mission")) if self._fit.events else None

    def _observed(self) -> Mapping[str, Observed]:
        """A ship has a log likelihood, to be left out by, only if others share its parameters."""
        fit, tree, counts = self._fit, self._fit.tree, self._fit.counts
        draws = self.posterior["probability"][:, -len(fit.ships) :]
        drawn = measures.replicates(tree, draws, counts, self.sampler.rng("copies"))
        cells = tables.grid(ship=fit.ships, category=tree.categories)
        found = {
            "count": Observed(counts.ravel(), drawn.reshape(len(draws), -1), None, "cell", cells)
        }
        if fit.pools_ships and "survey" not in fit.observations.sources:
            likelihood = measures.log_likelihood(tree, draws[:, 0], counts)
            found["trials"] = Observed(counts.sum(1), None, likelihood, "ship", {"name": fit.ships})
        return found

    def _model_cautions(self) -> list[str]:
        fit = self._fit
        timed = answer.cautions_on_the_verdict(fit, self.table("sensitivity")) if fit.events else ()
        return [*timed, *answer.cautions_on_the_model(fit)]

    def _sections(self) -> list[output.Section]:
        return sections.sections(self._fit)

    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        return tables.makers(self._fit, self.data["side_fits"], self.diagnostics.converged)

    def _figure_makers(self) -> Mapping[str, Callable[[], Any]]:
        from shipstan.mpt.report.plots import FIGURES

        def figure(name: str) -> Any:
            draw, table = FIGURES[name]
            return draw(self._fit, self.table(table))

        made = self._table_makers()
        return {name: partial(figure, name) for name in FIGURES if FIGURES[name][1] in made}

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
        fit = self._fit
        if fit.events:
            table = self.table("mission")
            quantity = "chance of a " + table["chance_of"] + f" in {answer.mission_length(fit)}"
        else:
            table = self.table("categories")
            what = "probability of " if fit.observations.daily else "share of index points, "
            quantity = what + table["category"]
        table = table.assign(quantity=quantity)[table["group"] == fit.main_group]
        return table[_KEY_COLUMNS].head(12).reset_index(drop=True)
