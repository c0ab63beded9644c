"""The events of all the units together."""

import pandas as pd

from shipstan.nhpp.advice.components import affordable
from shipstan.nhpp.measures.counts import CountLaw
from shipstan.nhpp.model.prognosis import Prognosis


def table(prognosis: Prognosis) -> pd.DataFrame:
    """The fleet's events, planned ones too, while each unit runs for each period."""
    periods, light, rows = prognosis.periods, affordable(prognosis), []
    times = {time for time in (periods.mission, periods.spares, *periods.times) if time}
    tail = (1 - prognosis.options.interval) / 2
    levels = {"lower": tail, "median": 0.5, "upper": 1 - tail}
    for group in prognosis.groups:
        for time in sorted(times or prognosis.table_times(prognosis.shown[0])):
            law = CountLaw.total(
                light.process(group, unit)
                .count_law(time)
                .plus(int(prognosis.jobs(unit, prognosis.counted(group)).within(time)))
                for unit in prognosis.in_service
            )
            rows.append(
                {"group": group, "units": len(prognosis.units), "time": time}
                | {"expected_events": law.mean.mean()}
                | {name: law.limit(level)[0] for name, level in levels.items()}
                | {"planned": law.certain, "chance_no_event": law.none.mean()}
            )
    return pd.DataFrame(rows)
