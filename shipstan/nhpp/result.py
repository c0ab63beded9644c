"""The result of fitting one process to a log."""

from shipstan.nhpp.base import LogResult
from shipstan.nhpp.options import Options
from shipstan.nhpp.report import wording


class Result(LogResult[Options]):
    """A process fitted to all the events of a log."""

    analysis = "nhpp"
    title = "How long can it be left unattended?"

    def headline(self) -> list[str]:
        forecaster, mission = self._forecaster, self.table("mission")
        worst, best = wording.worst_and_best(forecaster, mission)
        rows = [("For", worst)]
        if len(forecaster.units) > 1:
            rows = [(f"The worst of {len(forecaster.units):,} is", worst), ("The best is", best)]
        rows += [("For", row) for row in wording.new_rows(forecaster, mission)]
        lines = [
            f"{opening} {wording.who(forecaster, row.unit, row.age)}: "
            f"{wording.verdict(forecaster, row)}."
            for opening, row in rows
        ]
        lines[0] += self._fit_flag("all")
        mtbf = wording.mtbf(forecaster, self.table("mtbf"), worst.unit)
        return [*lines, self._counted(), *self._actions(), mtbf, *wording.meaning(forecaster)]
