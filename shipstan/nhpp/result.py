"""The result of fitting one process to a log."""

from shipstan.nhpp.base import LogResult
from shipstan.nhpp.options import Options


class Result(LogResult[Options]):
    """A process fitted to all the events of a log."""

    analysis = "nhpp"
    title = "How long can it be left unattended?"
