"""The result of fitting condition readings."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan import output
from shipstan.condition import outlook, wording
from shipstan.condition.checks import check_limits
from shipstan.condition.fitting import paths_of
from shipstan.condition.options import Options
from shipstan.data.cells.units import TimeUnit
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.logs.clocks import Clock
from shipstan.errors import InputError
from shipstan.output import verdict

#: The report draws the most urgent parts, in a few figures of several panels.
_PANELS, _FIGURES = 12, ("forecasts", "forecasts_2", "forecasts_3", "forecasts_4")


class Result(output.Result[Options]):
    """Each measured part's time to its limit, and the chance that none passes it in a mission."""

    analysis = "condition"
    title = "How long until the parts reach their limits?"
    measure_options = output.Result.measure_options | {"limit", "mission", "risk", "departs"}

    def readings_at(
        self, age: float, unit: Any = None, component: str | None = None, position: Any = None
    ) -> np.ndarray:
        """Return predictive draws of what a part would read at an age, noise included.

        The age is the unit's, as in the column ``time`` of the table ``readings``. The draws rest
        on the part's readings up to then. A name may be left out where there is no choice.
        """
        lives = self.data["lives"]
        for role, name in {"unit": unit, "component": component, "position": position}.items():
            chosen = lives if name is None else lives[lives[role].map(fold) == fold(str(name))]
            if chosen[role].nunique() != 1:
                names = list_some(list(lives[role].unique()), 12)
                raise InputError(f"Give as the {role} one of {names}.")
            lives = chosen
        life = lives[lives["born"] <= age].tail(1)
        if life.empty or not np.isfinite(age):
            raise InputError(f"{age} is not an age of this part.")
        own_age, readings = age - life["born"].item(), outlook.believed(self.data, life.index)
        paths = paths_of(self.data, self.posterior, life["component"].item())
        last = paths.filtered(readings[readings["age"] <= own_age], life.index)
        state, rng = paths.advanced(last, own_age), self.sampler.rng(f"life {life.index[0]}")
        seen = rng.normal(state.level, np.sqrt(state.level_var + paths.noise_var))
        return paths.reading(seen)[:, 0]

    def headline(self) -> list[str]:
        notes, judged = wording.notes(self._parts, self.options.interval), self._judged
        if answer := self._made_answer:
            opening = verdict.opening(answer, self.options.interval)
            return [*opening, answer.reason, *notes, *answer.actions[:3]]
        if not judged:
            return [
                "Cannot tell how long the parts will last: none in service has a limit.",
                *notes,
            ]
        why = (
            f"Cannot tell for the mission, which is not in the readings' {self._unit.label}. Give "
            "--time-unit, or the mission as a bare number."
        )
        first = "No. A part is already past its limit." if judged[0].part.past else why
        return [first, *map(self._words.life, judged[:3]), *notes, self._words.action(judged[0], 0)]

    @cached_property
    def _unit(self) -> TimeUnit:
        return TimeUnit(self.details["time_unit"])

    @cached_property
    def _mission(self) -> float | None:
        return Clock(**self.details["clock"]).convert(self.options.mission, self._unit)

    @cached_property
    def _words(self) -> wording.Words:
        return wording.Words.of(self.reading.noun, self._unit)

    @cached_property
    def _parts(self) -> list[outlook.PartOutlook]:
        check_limits(self.data, self.options, self.inputs["data"].name)
        waits = self.options.waits(self.data["lives"]["date"].to_numpy(), self._unit)
        return outlook.outlooks(self.data, self.posterior, self.options.limit, self.sampler, waits)

    @cached_property
    def _remaining(self) -> list[outlook.Remaining]:
        options = self.options
        return outlook.by_urgency(self._parts, self._mission, options.risk, options.interval)

    @cached_property
    def _judged(self) -> list[outlook.Remaining]:
        return [each for each in self._remaining if each.part.has_limit]

    def _answer(self) -> output.Answer | None:
        judged, words, mission, options = self._judged, self._words, self._mission, self.options
        if not (judged and mission):
            return None
        by_unit: dict[str, list[outlook.Remaining]] = {}
        for each in judged:
            by_unit.setdefault(each.part.unit, []).append(each)
        urgent = [each for each in judged if each.part.jumped or each.measure_by <= mission]
        later = [each for each in judged if not each.part.jumped and each.measure_by > mission]
        return output.Answer(
            rows=[
                wording.unit_row(own, mission, options.risk, options.interval)
                for own in by_unit.values()
            ],
            mission=mission,
            risk=options.risk,
            time_unit=Clock(**self.details["clock"]).label(self._unit).removeprefix("calendar "),
            hours=self._unit.hours,
            noun=self.reading.noun,
            success="no part past its limit",
            counted="Only the wear that the readings show is counted, and no other failure.",
            reason=words.life(judged[0]),
            notes=wording.notes(self._parts, options.interval),
            actions=[words.action(each, mission) for each in [*urgent, *later[:1]]],
            requested=[words.table(judged)] if len(judged) > 1 else [],
            reach=min(each.part.span for each in judged),
        )

    def _model_cautions(self) -> list[str]:
        return wording.cautions(self.data, self._parts)

    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        return {
            "time_to_limit": partial(outlook.time_to_limit, self._remaining, self._unit.label),
            "readings": self._readings,
            "parameters": self._parameters,
        }

    def _readings(self) -> pd.DataFrame:
        table = self.data["readings"].join(self.data["lives"], on="life")
        table = table.assign(life=table["life"] + 1, time=table["born"] + table["age"])
        part = ["unit", "component", "position"]
        return table[[*part, "life", "time", "age", "reading", "outlier", "row"]]

    def _parameters(self) -> pd.DataFrame:
        groups = list(self.data["components"]["component"])
        rows = [
            output.parameter_rows(values, self.options.interval, group=groups, parameter=name)
            for name, values in self.posterior.draws.items()
        ]
        return pd.concat(rows, ignore_index=True)

    def _key_table(self) -> pd.DataFrame:
        if not self._judged:
            return super()._key_table()
        first = self._judged[0]
        row: dict[str, Any] = {
            "group": "all",
            "quantity": "time to the limit of the most urgent part",
        }
        row |= {"mean": np.nan, "lower": first.lower, "median": first.median, "upper": first.upper}
        return pd.DataFrame([row])

    def _figure_makers(self) -> Mapping[str, Callable[[], Any]]:
        from shipstan.condition import plots

        makers: dict[str, Callable[[], Any]] = {}
        shared = self.data["readings"], self.options.interval, self._unit.label, self.sampler
        for name, first in zip(_FIGURES, range(0, len(self._parts), _PANELS), strict=False):
            page = {self._words.part(e.part): e for e in self._remaining[first : first + _PANELS]}
            makers[name] = partial(plots.forecasts, page, *shared)
        return makers | {"histories": partial(plots.histories, self.data, self._unit.label)}

    def _sections(self) -> list[output.Section]:
        first = (
            "Each part's readings since it was new, the most urgent part first, with the median "
            "and interval of its true level ahead. The dashed line is the limit, the dotted line "
            "is now, and a cross is an outlier."
        )
        figures = dict.fromkeys(_FIGURES, "The next most urgent parts.") | {_FIGURES[0]: first}
        caption = (
            f"The {self._unit.label} from now until each part passes its limit, and within which "
            "it must be measured again to stay within the risk."
        )
        alike = "The parts of one component are pooled, so they should be alike in kind and duty."
        return [
            output.Section("Time to the limit", figures=figures, tables={"time_to_limit": caption}),
            output.Section("The readings", figures={"histories": alike}),
        ]

    def _key_draws(self) -> Mapping[str, np.ndarray]:
        names = "rate", "clock_power", "scale_power", "noise"
        return {name: self.posterior.draws[name][..., 0] for name in names}
