"""The events of all the units together."""

from itertools import product

import pandas as pd

from shipstan.forecast.forecaster import Forecaster
from shipstan.simulation.counts import CountLaw


def table(forecaster: Forecaster) -> pd.DataFrame:
    """The fleet's events, planned ones too, while each unit runs for each period."""
    periods, rows = forecaster.periods, []
    times = {time for time in (periods.mission, periods.spares, *periods.times) if time}
    tail = (1 - forecaster.options.interval) / 2
    levels = {"lower": tail, "median": 0.5, "upper": 1 - tail}
    for time in sorted(times or forecaster.table_times(forecaster.shown[0])):
        laws: dict[str, CountLaw] = {}
        for unit, group in product(forecaster.in_service, forecaster.groups):
            planned = int(forecaster.jobs(unit, forecaster.counted(group)).within(time))
            own = forecaster.process(group, unit).count_law(time).plus(planned)
            laws[group] = CountLaw.total([own, laws[group]]) if group in laws else own
        rows += [
            {"group": group, "units": len(forecaster.in_service), "time": time}
            | {"expected_events": law.mean.mean()}
            | {name: law.limit(level)[0] for name, level in levels.items()}
            | {"planned": law.planned, "chance_no_event": law.none.mean()}
            for group, law in laws.items()
        ]
    return forecaster.in_order(pd.DataFrame(rows))
