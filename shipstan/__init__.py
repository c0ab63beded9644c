"""How long can machinery be left unattended, and how sure are we?

The analyses are ``shipstan.nhpp``, ``shipstan.autonomy``, ``shipstan.plant``, ``shipstan.mpt``,
``shipstan.spline`` and ``shipstan.condition``, and ``shipstan.backtest`` tries the forecasts on a
log's own history. Each has a ``fit`` function; ``shipstan.load`` opens a saved result.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from shipstan._version import __version__
from shipstan.errors import ConvergenceWarning, EngineError, InputError

if TYPE_CHECKING:
    from shipstan import autonomy, backtest, condition, mpt, nhpp, plant, spline
    from shipstan.study.loading import load
    from shipstan.study.parallel import workers

__all__ = [
    "ConvergenceWarning",
    "EngineError",
    "InputError",
    "__version__",
    "autonomy",
    "backtest",
    "condition",
    "load",
    "mpt",
    "nhpp",
    "plant",
    "spline",
    "workers",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts quickly.
    if name in ("autonomy", "backtest", "condition", "mpt", "nhpp", "plant", "spline"):
        return import_module(f"shipstan.{name}")
    if name == "load":
        return import_module("shipstan.study.loading").load
    if name == "workers":
        return import_module("shipstan.study.parallel").workers
    raise AttributeError(f"module 'shipstan' has no attribute {name!r}")
