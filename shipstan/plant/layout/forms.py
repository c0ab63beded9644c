"""What may be written in a plant file."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.tables import Name
from shipstan.data.logs.clocks import ClockedDuration
from shipstan.data.rates import LARGEST_FACTOR, LARGEST_SHAPE, LEAST_SHAPE
from shipstan.errors import InputError, suggestion
from shipstan.options import Options

FormT = TypeVar("FormT", bound=Options)

Share = Annotated[float, Field(ge=0, le=1)]
Factor = Annotated[float, Field(ge=1, le=LARGEST_FACTOR)]
Count = Annotated[int, Field(ge=0)]
Degree = Literal["AD1", "AD2", "AD3", "AD4"]
#: The repairs that can go on at once, in all or by degree.
Crew = Count | dict[Degree, Count]
#: One name or a list. A comma may be part of a name.
Names = Annotated[list[Name], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])]


class GroupForm(Options):
    """One group. Its items are names, or groups in their turn."""

    name: Name = ""
    needs: list[Any] | None = Field(None, min_length=1)
    at_least: int | None = Field(None, ge=1)
    of: list[Any] | None = Field(None, min_length=1)
    standby: list[Any] | None = Field(None, min_length=2)
    running: int | None = Field(None, ge=1)
    start_chance: Share | None = None
    common_cause: Share | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(items is not None for items in (self.needs, self.of, self.standby)) != 1:
            raise ValueError("A group has just one of `needs:`, `of:` and `standby:`")
        if (self.at_least is None) != (self.of is None):
            raise ValueError("`at_least:` and `of:` go together")
        if self.at_least and self.at_least > len(self.items):
            raise ValueError(f"It needs at_least {self.at_least}, but lists {len(self.items)}")
        if self.standby is None and (self.running or self.start_chance is not None):
            raise ValueError("Only a standby group has `running:` or a start_chance")
        if self.running and self.running > len(self.items):
            raise ValueError(f"It has `running: {self.running}`, but lists {len(self.items)}")
        return self

    @property
    def items(self) -> list[Any]:
        return self.needs or self.of or self.standby or []


class Equipment(Options):
    """Where one machine's rate comes from, and how it is repaired."""

    mtbf: ClockedDuration | None = None
    factor: Factor | None = None
    like: Name | None = None
    #: Its name in the log, if that is another.
    component: Name | None = None
    #: Whether the log would show its failures. By default, whether the log names it.
    logged: bool | None = None
    #: The share of the log's time for which it ran.
    ran: float | None = Field(None, gt=0, le=1)
    #: The interval of each planned job that no log shows, by its kind or title.
    jobs: dict[Name, ClockedDuration] = Field({})
    #: The Weibull shape of its life, and its running time since it was last renewed.
    shape: float | None = Field(None, ge=LEAST_SHAPE, le=LARGEST_SHAPE)
    age: ClockedDuration | None = None
    #: The mean time to repair. With a standard deviation it is lognormal, and else exponential.
    repair: ClockedDuration | None = None
    repair_sd: ClockedDuration | None = None
    #: Whether it can be repaired at sea.
    repairable: bool = True
    #: Whether it can serve all the standby groups that name it at the same time.
    serves_all: bool = False

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.like and self.mtbf:
            raise ValueError("A machine that is `like:` another has its rate, and so no mtbf")
        for key, other in (("factor", "mtbf"), ("shape", "mtbf"), ("repair_sd", "repair")):
            if getattr(self, key) and not getattr(self, other):
                raise ValueError(f"`{key}:` needs `{other}:` beside it")
        return self


class LegForm(Options):
    """One leg at sea, or one call in port."""

    sea: ClockedDuration | None = None
    port: ClockedDuration | None = None
    name: Name = ""
    #: The plant for this leg, in place of the file's own.
    needs: list[Any] | None = Field(None, min_length=1)
    #: How many members of some named groups must run on this leg.
    running: dict[Name, Annotated[int, Field(ge=1)]] = Field({})
    #: Whether planned jobs are done in this port.
    jobs: bool = True

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.sea is None) == (self.port is None):
            raise ValueError("A leg has just one of `sea:` and `port:`")
        if self.port and (self.needs or self.running):
            raise ValueError("The plant is not needed in port, so it has no `needs:` or `running:`")
        if self.sea and not self.jobs:
            raise ValueError("`jobs:` goes with `port:`")
        return self


class Change(Options):
    """One thing that might be done to the plant."""

    name: Name = Field("", description="What to call it.")
    add_standby: Name | None = Field(None, description="Machine or group that gets one more.")
    start_chance: Share | None = Field(None, description="Chance that the new standby starts.")
    improve: Names = Field([], description="Machines or groups whose rate is divided by factor.")
    factor: float | None = Field(None, ge=1, description="What the MTBF is multiplied by.")
    automate: Names = Field([], description="Kinds of job, or titles of jobs, that need nobody.")
    on: Names = Field([], description="Machines or groups on which to automate; by default all.")
    cost: float | None = Field(None, ge=0, description="Its cost, in any one unit.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(map(bool, (self.add_standby, self.improve, self.automate))) != 1:
            raise ValueError("An option has just one of add_standby, improve and automate")
        if bool(self.improve) != (self.factor is not None):
            raise ValueError("`improve:` and `factor:` go together")
        if self.start_chance is not None and not self.add_standby:
            raise ValueError("A start_chance goes with add_standby")
        if self.on and not self.automate:
            raise ValueError("`on:` goes with automate")
        return self

    @property
    def label(self) -> str:
        if self.name or self.add_standby:
            return self.name or f"standby for {self.add_standby}"
        if self.improve:
            return f"improve {' and '.join(self.improve)} by {self.factor:g}"
        where = f" on {' and '.join(self.on)}" if self.on else ""
        return f"automate {' and '.join(self.automate)}{where}"


class PlantForm(GroupForm):
    """A whole file: the outermost group, and what is said of its machines."""

    equipment: dict[Name, Any] | None = None
    not_needed: Names = Field([])
    options: list[Any] | None = None
    crew: Crew = 0
    #: The spares aboard for each machine and its sisters. With None there is no limit.
    kit: dict[Name, Count] | None = None
    down: Names = Field([])
    voyage: list[Any] | None = Field(None, min_length=1)


def parsed(form: type[FormT], values: Any, place: str) -> FormT:
    """Check one mapping of a file. ``place`` names it in messages."""
    if not isinstance(values, dict):
        keys = ", ".join(list(form.model_fields)[:5])
        raise InputError(f"{place}: this needs keys such as {keys}, and is {values!r:.60}.")
    try:
        return form.parse(values)
    except InputError as error:
        cause = str(error).replace("Unknown option", "Unknown key").replace("Option '", "Key '")
        raise InputError(f"{place}: {cause}") from None


def parsed_changes(values: Any, file: str) -> list[Change]:
    """Check a list of options, given alone or under `options:`."""
    if isinstance(values, dict) and list(values) == ["options"]:
        values = values["options"]
    if not isinstance(values, list):
        raise InputError(f"{file}: give a list of options, as in `- {{improve: Pump, factor: 2}}`.")
    return [parsed(Change, each, f"{file}, option {at}") for at, each in enumerate(values, 1)]


def named(name: str, known: Collection[str], refusal: str) -> str:
    """Return the spelling of a name among those known. ``refusal`` has a place, {}, for it."""
    for own in known:
        if fold(own) == fold(name):
            return own
    hint = suggestion(name, known) or f" There are: {list_some(list(known), 12) or 'none'}."
    raise InputError(repr(name).join(refusal.rsplit("{}", 1)) + hint)
