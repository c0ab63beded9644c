"""The result that ``nhpp`` or ``autonomy`` would give for the log beside a plant."""

from typing import Any

from shipstan import autonomy, nhpp
from shipstan.forecast.forecaster import Forecaster
from shipstan.nhpp.base import LogResult
from shipstan.plant.options import Options


class LogFit(LogResult[Any]):
    """A fitted log, with the parts of it that the plant's result uses."""

    @property
    def forecaster(self) -> Forecaster:
        return self._forecaster

    def model_cautions(self) -> list[str]:
        return self._model_cautions()

    def key_draws(self) -> Any:
        return self._key_draws()

    def observed(self) -> Any:
        return self._observed()


class _Whole(LogFit, nhpp.Result):
    pass


class _ByDegree(LogFit, autonomy.Result):
    pass


def opened(options: Options, *, by_degree: bool, **fields: Any) -> LogFit:
    """Return the log's own result, from the fields of a result."""
    if by_degree:
        return _ByDegree(options=options.for_log(autonomy.Options), **fields)
    return _Whole(options=options.for_log(nhpp.Options), **fields)
