"""The option ``since``: a fit to the records before a date, which is kept with the result."""

from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np

from shipstan.engine import Posterior, Sampler
from shipstan.errors import InputError
from shipstan.forecast.calendar import as_date
from shipstan.nhpp.model.preparation import Setup
from shipstan.nhpp.model.reading import random_records
from shipstan.output import packing
from shipstan.replay import cuts

#: The earlier fit's draws and data are kept, as bytes, among the arrays of the posterior.
_DRAWS, _DATA = "earlier_draws", "earlier_data"


def checked(setup: Setup) -> Setup:
    """Refuse, before anything is sampled, a date that does not divide the records."""
    since, records, file = setup.options.since, setup.records, setup.log.file.name
    if since and not records.calendar:
        raise InputError(
            f"Option 'since' is {since}, but {file} has no dates. Add a column that gives the "
            "date of each record."
        )
    if since and not records.span[0] < _moment(since) < records.span[1]:
        first, last = map(as_date, records.span)
        raise InputError(
            f"Option 'since' is {since}, but {file} runs from {first} to {last}. Give a date "
            "between those."
        )
    return setup


def with_earlier_fit(posterior: Posterior, setup: Setup, sampler: Sampler) -> Posterior:
    """Return the posterior with the fit to the earlier records, if the options ask for one."""
    if not setup.options.since:
        return posterior
    earlier = _as_it_stood(setup, cuts.ages_on(setup.records, _moment(setup.options.since)))
    earlier.fit(sampler).to_netcdf(draws := BytesIO())
    fields = earlier.result_fields(sampler)
    kept = {_DRAWS: draws.getvalue(), _DATA: packing.pack(fields["data"], fields["details"])}
    arrays = {name: np.frombuffer(content, np.uint8) for name, content in kept.items()}
    return replace(posterior, arrays=posterior.arrays | arrays)


def fields_of(posterior: Posterior) -> dict[str, Any]:
    """Return the fields in which the earlier result differs from the one with this posterior."""
    data, details = packing.unpack(posterior.arrays[_DATA].tobytes())
    draws = Posterior.from_netcdf(BytesIO(posterior.arrays[_DRAWS].tobytes()))
    return {"posterior": draws, "data": data, "details": details}


def _as_it_stood(setup: Setup, known: np.ndarray) -> Setup:
    """Return the log up to each unit's known age. It keeps every component, and what is stated."""
    past = cuts.past(setup.log, known)
    varied = [name for name in past.units.columns[1:] if past.units[name].nunique() > 1]
    past = replace(past, units=past.units[["unit", *varied]])
    apart: dict[str, Any] = {"fitted": {}, "rates": None, "show_units": [], "sister_of": None}
    apart["readings"] = None
    earlier = Setup.of(past, setup.options.model_copy(update=apart), setup.kinds)
    fitted = setup.data["fitted"]
    data = earlier.data | {"stated": setup.data["stated"]}
    data["fitted"] = fitted[fitted["unit"].isin(past.units["unit"])]
    records = random_records(data, setup.components, lives=past.lives)
    return replace(earlier, components=setup.components, data=data, records=records)


def _moment(date: str) -> float:
    """Return the second before a date begins, so that the date's own events come after it."""
    return float(np.datetime64(date, "s").astype(float)) - 1
