"""The plant that is judged, and the changes that are still open. No draws are needed for it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from shipstan.data.cells.units import TimeUnit, parse_unit
from shipstan.data.files.text import decode
from shipstan.data.files.yaml_files import parse_yaml
from shipstan.data.logs.clocks import Clock
from shipstan.data.logs.kinds import plain_kind
from shipstan.data.sources import InputFile, Reading
from shipstan.errors import InputError, suggestion
from shipstan.forecast.periods import convert
from shipstan.plant.layout import changes
from shipstan.plant.layout.forms import Change, parsed_changes
from shipstan.plant.layout.items import Group, Machine
from shipstan.plant.layout.reading import Layout, fold, read_layout
from shipstan.plant.model.sources import UNNAMED, RateSource
from shipstan.plant.options import Options

MOST_OPTIONS = 20


@dataclass(frozen=True)
class Design:
    layout: Layout
    #: The plant file's groups, with the log's unnamed work in series.
    described: Group
    applied: list[Change]
    open: list[Change]
    time_unit: TimeUnit
    clock: Clock
    mission: float
    #: The interval of each job that the plant file gives a machine, or its family.
    jobs: Mapping[str, Mapping[str, float]]

    @staticmethod
    def of(
        details: Mapping[str, Any],
        sources: Mapping[str, RateSource],
        inputs: Mapping[str, InputFile],
        options: Options,
    ) -> "Design":
        layout = read_layout(details["plant"], inputs["data"].name, options.common_cause)
        plant = layout.plant
        if UNNAMED in sources and UNNAMED not in layout.equipment:
            whole = Group((plant,)) if plant.redundant else plant
            plant = replace(
                whole, members=(*whole.members, Machine(UNNAMED, UNNAMED)), at_least=None
            )
        every = [*layout.changes, *what_if(options, inputs)]
        applied = changes.chosen(every, options.apply)
        unit, clock = parse_unit(details["time_unit"]), Clock(**details["clock"])
        if unit.name is None and options.log is None and isinstance(options.mission, str):
            raise InputError(
                f"{layout.file}: its MTBFs have no unit, so they cannot be set against a mission "
                f"of {options.mission}. Give --time-unit hours or the like."
            )
        mission = convert("mission", options.mission, unit, clock)
        rest = [change for change in every if change not in applied]
        jobs = {
            name: {
                title: convert("jobs", interval, unit, clock)
                for title, interval in (
                    layout.equipment[layout.family(name)].jobs | own.jobs
                ).items()
            }
            for name, own in layout.equipment.items()
        }
        design = Design(layout, plant, applied, rest, unit, clock, mission, jobs)
        if len(rest) > MOST_OPTIONS:
            raise InputError(f"There are {len(rest)} options, and the limit is {MOST_OPTIONS}.")
        for change in every:
            _check_jobs(change, [*details["jobs"], *sorted(set().union(*jobs.values()))])
            changes.changed(plant, [change], layout.common_cause)
        return design

    @property
    def plant(self) -> Group:
        return self.changed(())

    def changed(self, more: Iterable[Change]) -> Group:
        return changes.changed(self.described, [*self.applied, *more], self.layout.common_cause)


def what_if(options: Options, inputs: Mapping[str, InputFile]) -> list[Change]:
    """Return the changes that the option ``what_if`` lists, or that its file does."""
    if not isinstance(options.what_if, str):
        return list(options.what_if)
    file = inputs["what_if"]
    text = decode(file, None, Reading(), remedy="Save the file as UTF-8.")
    return parsed_changes(parse_yaml(text, file.name), file.name)


def as_job(word: str) -> str:
    """Return a kind or title of job as it is compared, so that "inspection" is "check"."""
    return plain_kind(word) or fold(word)


def _check_jobs(change: Change, words: list[str]) -> None:
    for word in change.automate:
        if as_job(word) == "failure":
            raise InputError(
                f"The option {change.label!r} automates failures, which are not jobs. Use improve "
                "or add_standby."
            )
        if as_job(word) not in map(as_job, words):
            others = [each for each in words if as_job(each) != "failure"]
            hint = suggestion(word, others) or f" There are: {', '.join(others[:12]) or 'none'}."
            raise InputError(
                f"The option {change.label!r} automates {word!r}, and the records hold no such "
                f"kind or title of job.{hint}"
            )
