"""What a report on a log says of the parts that have condition readings."""

import pandas as pd

from shipstan.condition import outlook, wording
from shipstan.forecast.forecaster import Forecaster
from shipstan.nhpp.model.readings import Fitted
from shipstan.nhpp.options import Options
from shipstan.output import Section


def table(forecaster: Forecaster) -> pd.DataFrame:
    """Return each measured part's time to its limit, from when its unit leaves."""
    options, parts = forecaster.options, []
    for subject in forecaster.in_service:
        if measured := forecaster.measured_on(subject):
            parts += measured.at_departure(subject.age)
    found = outlook.by_urgency(parts, forecaster.periods.mission, options.risk, options.interval)
    return outlook.time_to_limit(found, forecaster.time_unit.label)


def section(readings: Fitted, forecaster: Forecaster) -> Section:
    text = (
        "A measured part wears as its readings show, and not as its age suggests. Passing its "
        "limit counts as a failure. Its other failures come from the log."
    )
    caption = "The time until each part passes its limit, and within which to measure it again."
    notes = wording.notes(readings.parts, forecaster.options.interval)
    return Section("Measured parts", [text, *notes], tables={"time_to_limit": caption})


def cautions(readings: Fitted, options: Options) -> list[str]:
    found = wording.cautions(readings.tables, readings.parts)
    if options.backtest or options.compare or options.since:
        found.append("Forecasts from earlier dates are made without the condition readings.")
    return found
