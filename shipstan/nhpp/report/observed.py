"""The records for ArviZ: each stream's events in the stretches of age that its checks use."""

from collections.abc import Mapping

import numpy as np

from shipstan.forecast.streams import Stream, add_columns
from shipstan.nhpp.model.checks import Checks
from shipstan.output import Observed
from shipstan.simulation.curves import VirtualAge


def of(checks: Mapping[str, Checks], streams: Mapping[str, Stream]) -> dict[str, Observed]:
    """Return a variable named "events", or one for each stream if there are several."""
    endings = {name: f"_{name}" * (len(checks) > 1) for name in checks}
    return {
        f"events{endings[name]}": _stretches(each, streams[name], f"stretch{endings[name]}")
        for name, each in checks.items()
    }


def _stretches(checks: Checks, stream: Stream, axis: str) -> Observed:
    (edges, seen, _), pieces = checks.stretches, checks.pieces
    # The checks thin the draws, and ArviZ needs a replicate for every one.
    expected = np.zeros((stream.draws, len(seen)))
    stretch = np.searchsorted(edges[1:-1], pieces["start"], "right")
    for rows, values in stream.expected(pieces):
        add_columns(expected, stretch[rows], values)
    likelihood = None
    if _separable(stream):
        events, likelihood = stream.records.events, -expected
        stretch, count = np.searchsorted(edges[1:-1], events["time"]), events["count"].to_numpy()
        for rows, values in stream.log_rates(events):
            add_columns(likelihood, stretch[rows], values * count[rows])
    ages = {"start": edges[:-1], "end": edges[1:]}
    return Observed(seen.astype(np.int64), checks.replicate(expected), likelihood, axis, ages)


def _separable(stream: Stream) -> bool:
    """Whether the likelihood is a product over stretches, with no rate that recalls past events."""
    plain = type(stream) is Stream and not isinstance(stream.curves, VirtualAge)
    return plain and stream.records.timed and stream.records.components == 1
