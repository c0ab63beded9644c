"""The options of ``shipstan autonomy``."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from shipstan.autonomy.limit_state import AVAILABLE, NEEDED, Threshold, counted_kinds
from shipstan.nhpp import options as nhpp
from shipstan.options import CommaList, Probability


class Options(nhpp.Options):
    """Those of ``nhpp``, and how interruptions become events for each degree."""

    needs_severities: ClassVar[bool] = True

    threshold: Threshold = Field(
        "unsafe", description="Health state at which an interruption counts as an event."
    )
    method: Literal["joint", "separate"] | None = Field(
        None,
        description="One process for each kind of interruption, which keeps the degrees in "
        "order, or the papers' one for each degree. The default is joint, unless the papers' "
        "prior or end rule is asked for.",
    )
    recorded: Annotated[
        list[Literal["all", "check", "maintenance", "replacement", "failure"]], CommaList
    ] = Field(
        default_factory=list,
        description="Kinds that would be in the log had they happened, or all. A degree that "
        "counts another kind which the log never shows cannot be judged.",
    )
    ratio: Literal["point", "integral"] = Field(
        "point", description="Which deterioration ratio decides whether a move is acceptable."
    )
    ratio_limit: Probability = Field(
        0.5, description="Deterioration ratio below which a move between degrees is acceptable."
    )

    @model_validator(mode="after")
    def _end_suits_method(self) -> Self:
        if self.method == "joint" and self.end == "last-event":
            raise ValueError("Ending each degree at its own last event needs method separate")
        return self

    @property
    def joint(self) -> bool:
        if self.method is None:
            return self.prior != "paper" and self.end != "last-event"
        return self.method == "joint"

    @property
    def counted(self) -> dict[str, list[str]]:
        """The kinds of interruption that each degree counts."""
        return {degree: counted_kinds(degree, self.threshold) for degree in AVAILABLE}

    @property
    def processes(self) -> nhpp.Kinds:
        return {kind: [kind] for kind in NEEDED} if self.joint else self.counted

    @property
    def groups(self) -> dict[str, list[str]]:
        return self.counted if self.joint else {degree: [degree] for degree in AVAILABLE}
