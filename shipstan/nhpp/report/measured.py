"""What a report on a log says of the parts that have condition readings."""

from collections.abc import Iterator

import pandas as pd

from shipstan.condition import outlook, wording
from shipstan.forecast.forecaster import Forecaster
from shipstan.nhpp.model.fitted import FittedLog
from shipstan.output import Section


def table(forecaster: Forecaster) -> pd.DataFrame:
    """Return each measured part's time to its limit, from when its unit leaves."""
    options, parts = forecaster.options, []
    for subject in forecaster.in_service:
        if measured := forecaster.measured_on(subject):
            parts += measured.at_departure(subject.age)
    found = outlook.by_urgency(parts, forecaster.periods.mission, options.risk, options.interval)
    return outlook.time_to_limit(found, forecaster.time_unit.label)


def sections(fitted: FittedLog) -> list[Section]:
    if not fitted.measured:
        return []
    text = (
        "A measured part wears as its readings show, and not as its age suggests. Passing its "
        "limit counts as a failure. Its other failures come from the log."
    )
    caption = "The time until each part passes its limit, and within which to measure it again."
    notes = wording.notes(fitted.measured[1], fitted.options.interval)
    return [Section("Measured parts", [text, *notes], tables={"time_to_limit": caption})]


def cautions(fitted: FittedLog) -> Iterator[str]:
    if fitted.measured:
        yield from wording.cautions(*fitted.measured)
        if fitted.options.backtest or fitted.options.compare or fitted.options.since:
            yield "Forecasts from earlier dates are made without the condition readings."
