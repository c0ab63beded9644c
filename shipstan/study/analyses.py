"""The analyses that a study can name."""

from importlib import import_module
from types import ModuleType

from shipstan.errors import InputError, suggestion

#: What each one answers, in a line.
ANALYSES = {
    "nhpp": "Find from an event log how long machinery can be left unattended.",
    "autonomy": "Find from an event log how far a ship can do without its crew.",
    "plant": "Find whether a whole plant, with its redundancy, lasts the mission.",
    "condition": "Find from condition readings how long until each part reaches its limit.",
    "backtest": "Replay an event log, to see whether the forecasts would have come true.",
    "mpt": "Fit a process tree to a survey or to counts.",
    "spline": "Fit failure curves by age to a fleet of several types.",
}


def analysis(name: str) -> ModuleType:
    """Return an analysis's package, which has ``fit``, ``read``, ``Options`` and ``Result``."""
    if name not in ANALYSES:
        hint = suggestion(name, ANALYSES) or f" Use one of {', '.join(ANALYSES)}."
        raise InputError(f"There is no analysis {name!r}.{hint}")
    return import_module(f"shipstan.{name}")
