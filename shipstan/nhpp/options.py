"""The options of ``shipstan nhpp``."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from shipstan.condition.options import BesideLogOptions
from shipstan.data.files.tables import Name
from shipstan.data.logs.clocks import ClockedDuration
from shipstan.data.logs.options import LogOptions
from shipstan.forecast.options import Date, MeasureOptions, as_path
from shipstan.nhpp.priors import Prior
from shipstan.options import CommaList

Intensity = Literal["drift", "power-law", "constant", "log-linear", "virtual-age"]
Pooling = Literal["complete", "partial", "none"]
#: Each fitted process by name, with the kinds of event that it counts (None for all).
Kinds = Mapping[str, Sequence[str] | None]

_PRIOR_FORMS = "a 95% range such as '1 to 3', lognormal(mean, sd) or gamma(shape, rate)"


def _joined(value: Any) -> Any:
    return "; ".join(map(str, value)) if isinstance(value, list | tuple) else value


class ModelOptions(LogOptions):
    """How to read a log, and which model to fit."""

    prior: Literal["default", "paper"] = Field(
        "default", description="Weakly informative priors, or the papers' Gamma(0.0001, 0.0001)."
    )
    shape_prior: str | None = Field(None, description=f"Your prior on shape: {_PRIOR_FORMS}.")
    scale_prior: str | None = Field(
        None, description="Your prior on scale, in the log's own unit and the same forms."
    )
    pooling: Pooling | None = Field(
        None,
        description="One curve for all units, curves drawn from the fleet's, or separate fits. "
        "Several units get partial by default, or complete under the papers' prior.",
    )
    intensity: Intensity | None = Field(
        None,
        description="How the event rate depends on age and on repairs. The default is drift: the "
        "model of parts, with wear, overhauls, lasting changes and the season. It is the "
        "plain power-law under the papers' prior or end rule, or a prior on scale.",
    )
    covariates: Annotated[list[Name], CommaList] = Field(
        default_factory=list, description="Columns, such as engine type, that shift a unit's rate."
    )
    components: bool = Field(True, description="Model each component, if the log names them.")
    fitted: Annotated[
        dict[Name, Annotated[Name, BeforeValidator(_joined)]] | str, BeforeValidator(as_path)
    ] = Field(
        default_factory=dict,
        description="The units that have a component which others lack, as in 'Scrubber=Aurora, "
        "Borealis since 12000h'; or a table with the columns unit, component and since.",
    )
    rates: Annotated[str | None, BeforeValidator(as_path)] = Field(
        None,
        description="Table of a vendor's or handbook's MTBFs or rates by component, as priors.",
    )
    schedule: dict[Name, ClockedDuration] = Field(
        default_factory=dict,
        description="The interval of a planned job, kind or component, as in check=250h.",
    )
    timetables: Literal["recognise", "stated", "none"] | None = Field(
        None,
        description="Which jobs are planned and not random: those with a stated interval and "
        "any that are plainly regular, only those stated, or none. The default is recognise. If "
        "you choose the intensity or the papers' prior it is none, or stated with a schedule.",
    )
    end: Literal["stated", "last-event"] = Field(
        "stated",
        description="Where observation stops: at a unit's stated end, else its last record; or, "
        "as in the papers, at its last counted event.",
    )
    departures: int | None = Field(
        None,
        ge=1,
        le=1000,
        description="Ages at which a backtest sends the units out; each takes two refits of each "
        "model. The default is 40 for one or two units, down to 5 for a large fleet.",
    )

    @field_validator("shape_prior", "scale_prior")
    @classmethod
    def _known_form(cls, value: str | None) -> str | None:
        if value is not None:
            Prior.parse(value)
        return value

    @model_validator(mode="after")
    def _model_suits_the_options(self) -> Self:
        if self.shape_prior and self.intensity in ("constant", "log-linear"):
            raise ValueError(f"The {self.intensity} intensity has no shape, so no shape_prior")
        if self.states_scale and self.model != "power-law":
            raise ValueError("The papers' prior and scale_prior are for the power-law intensity")
        if self.states_scale and self.pooling == "partial":
            raise ValueError("The papers' prior and scale_prior need pooling complete or none")
        if self.schedule and self.timetables == "none":
            raise ValueError("A schedule cannot be used with timetables none")
        if (self.fitted or self.rates) and not (self.default_model and self.components):
            raise ValueError(
                f"{'A table of rates' if self.rates else 'The list of what is fitted'} needs the "
                "default model, with components. Leave out "
                "intensity, end, scale_prior and the papers' prior"
            )
        return self

    def files(self) -> dict[str, str]:
        own = {"fitted": self.fitted, "rates": self.rates}
        return super().files() | {name: path for name, path in own.items() if isinstance(path, str)}

    @property
    def model(self) -> Intensity:
        """The option ``intensity``, with its default settled."""
        plain = self.states_scale or self.end == "last-event"
        return self.intensity or ("power-law" if plain else "drift")

    @property
    def default_model(self) -> bool:
        """Whether the model is the one that shipstan chooses when left to itself."""
        return self.model == "drift"

    @property
    def timetable_sources(self) -> str:
        """The option ``timetables``, with its default settled."""
        if self.timetables:
            return self.timetables
        if self.default_model:
            return "recognise"
        return "stated" if self.schedule else "none"

    @property
    def states_scale(self) -> bool:
        """Whether the prior is on the scale itself, and not on the expected count."""
        return self.prior == "paper" or self.scale_prior is not None


class Options(MeasureOptions, ModelOptions, BesideLogOptions):
    """How to read a log, which model to fit, and what to work out."""

    #: Whether each event of the log must be a check, maintenance, replacement or failure.
    needs_severities: ClassVar[bool] = False

    sister_of: Name | None = Field(
        None, description="Unit whose covariates a new unit has; by default any of the fleet."
    )
    since: Date | None = Field(
        None,
        description="Also forecast from the records before this date, such as 2026-10-01, and say "
        "what is new since.",
    )
    compare: bool = Field(
        False, description="Also refit each intensity to earlier records, and score its forecasts."
    )
    backtest: bool = Field(
        False, description="Also replay the log's history, to see whether the forecasts held."
    )

    @model_validator(mode="after")
    def _questions_can_be_answered(self) -> Self:
        if (self.replacement_costs or self.replace_at) and not self.default_model:
            raise ValueError(
                "Only the default model follows the wear of parts, which replacement_costs and "
                "replace_at need. Leave out intensity, end, scale_prior and the papers' prior"
            )
        if self.readings and not (self.default_model and self.components):
            raise ValueError("Condition readings need the default model, with components")
        if self.departures and not self.backtest:
            raise ValueError("The option departures is for a backtest, so add --backtest")
        return self

    @property
    def processes(self) -> Kinds:
        """The processes to fit."""
        return {"all": None}

    @property
    def groups(self) -> Mapping[str, Sequence[str]]:
        """What is forecast, each with the fitted processes that it adds up."""
        return {"all": ["all"]}
