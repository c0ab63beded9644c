"""Units, times and missions in words, on the log's own clock."""

import math

from shipstan.data.cells.units import TimeUnit
from shipstan.data.logs.clocks import split_clock
from shipstan.forecast.forecaster import Forecaster
from shipstan.output import estimate, number
from shipstan.output.words import with_noun

_HOURS = TimeUnit("hours")


def span(forecaster: Forecaster, time: float) -> str:
    """Write a time in the log's unit, and in hours too when that is another unit or clock."""
    if math.isinf(time):
        return "an unbounded time"
    text, hours = f"{estimate(time)} {forecaster.time_label}", forecaster.time_unit.hours
    other = forecaster.clock.on_other_clock(time, forecaster.time_unit)
    if time and other and forecaster.clock.utilisation != 1:
        return f"{text} ({other})"
    if hours is None or hours == 1 or not time:
        return text
    in_hours = estimate(time * hours)
    if time < 1 < hours:
        return f"{in_hours} {forecaster.clock.label(_HOURS)}"
    return f"{text} ({in_hours} hours)"


def mission_name(forecaster: Forecaster) -> str:
    """Write the mission in hours if it is a time, on the clock that it was given on."""
    unit, clock, mission = forecaster.time_unit, forecaster.clock, forecaster.periods.mission
    assert mission is not None
    if not unit.hours:
        return f"{number(mission)} {unit.label}"
    own = f"{number(mission * unit.hours)} {clock.label(_HOURS)}"
    other = clock.on_other_clock(mission, unit)
    stated = split_clock(forecaster.options.mission)[1]
    return f"{other} ({own})" if other and stated not in ("unknown", clock.kind) else own


def roughly(forecaster: Forecaster, time: float, *, up: bool = False) -> str:
    """Write a time to two digits: in the log's unit, or in hours where that is plainer."""
    label, hours = forecaster.time_label, forecaster.time_unit.hours
    if hours and (time < 1 < hours or forecaster.time_unit.name == "kilohours"):
        label, time = forecaster.clock.label(_HOURS), time * hours
    if 0 < time < math.inf:
        step = 10.0 ** (math.floor(math.log10(time)) - 1)
        time = step * (math.ceil(time / step - 1e-9) if up else round(time / step))
    return f"{number(time)} {label}"


def name_of(forecaster: Forecaster, unit: str) -> str:
    """Name a unit as a sentence would."""
    return with_noun(unit, forecaster.noun)


def at_degree(group: str) -> str:
    """Return " at AD3", or nothing if there are no degrees."""
    return "" if group == "all" else f" at {group}"
