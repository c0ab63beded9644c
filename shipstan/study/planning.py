"""From a study to its runs, each with checked options and a folder of its own."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from shipstan.data.files import bundles
from shipstan.data.files.names import read_names
from shipstan.data.files.tables import TableOptions, read_table
from shipstan.engine import Sampler
from shipstan.errors import InputError, suggestion
from shipstan.options import ReportOptions
from shipstan.output.folder import digest, safe_name
from shipstan.study.analyses import analysis
from shipstan.study.schema import Study, refuse_misplaced

MOST_RUNS = 10_000


@dataclass(frozen=True)
class Run:
    """One fit."""

    study: str
    analysis: str
    #: One file, or several that are read as one table.
    data: Path | tuple[Path, ...]
    options: ReportOptions
    sampler: Sampler
    #: What sets it apart from the study's other runs, such as {"prior": "paper"}.
    settings: dict[str, str]
    folder: Path
    figures: bool

    @property
    def label(self) -> str:
        return _describe(self.settings)

    @property
    def name(self) -> str:
        return f"{self.study} ({self.label})" if self.settings else self.study

    @property
    def paths(self) -> list[Path]:
        """Its data files, and each file that an option names."""
        data = [self.data] if isinstance(self.data, Path) else self.data
        return [*data, *map(Path, self.options.files().values())]

    @property
    def has_refits(self) -> bool:
        """Whether the run makes many fits of its own, as a backtest does."""
        asked = (getattr(self.options, name, None) for name in ("backtest", "compare", "evaluate"))
        return any(asked) or self.analysis == "backtest"


@dataclass(frozen=True)
class Plan:
    """A study's runs. With a sweep or a split, ``folder`` holds an index and a folder for each."""

    study: Study
    folder: Path
    runs: list[Run]

    @property
    def indexed(self) -> bool:
        return bool(self.study.sweep or self.study.split_by)


def plan(study: Study, base: Path, folder: Path) -> Plan:
    """List a study's runs. ``base`` is the folder that its paths are relative to."""
    sweep = _checked_sweep(study, base)
    _limit_runs(math.prod(map(len, sweep.values())))
    runs: list[Run] = []
    for values in product(*sweep.values()):
        run = _run(study, dict(zip(sweep, values, strict=True)), base, folder)
        runs += _split(run, study.split_by) if study.split_by else [run]
        _limit_runs(len(runs))
    return Plan(study, folder, _with_folders(runs) if sweep or study.split_by else runs)


def _limit_runs(count: int) -> None:
    if count > MOST_RUNS:
        raise InputError(f"The study passes the limit of {MOST_RUNS:,} runs. Divide it.")


def _checked_sweep(study: Study, base: Path) -> dict[str, list[Any]]:
    options = [f"options.{name}" for name in analysis(study.analysis).Options.model_fields]
    valid = ["data", "options", *options, *(f"sampler.{name}" for name in Sampler.model_fields)]
    sweep = dict(study.sweep)
    if "data" in sweep:
        sweep["data"] = [
            name for item in sweep["data"] for name in bundles.matching(str(item), base)
        ]
    for key, values in sweep.items():
        if key not in valid and ".".join(key.split(".")[:2]) not in options:
            prefixed = [name for name in valid if name.endswith(f".{key}")]
            hint = suggestion(prefixed[0] if prefixed else key, valid)
            raise InputError(f"Unknown sweep key {key!r}.{hint}")
        text, count = Counter(map(_text, values)).most_common(1)[0]
        if count > 1:
            raise InputError(f"The sweep of {key} lists {text} more than once.")
    return sweep


def _run(study: Study, swept: Mapping[str, Any], base: Path, folder: Path) -> Run:
    values = study.model_dump(include={"data", "options", "sampler"})
    for key in sorted(swept, key=lambda key: key.count(".")):  # The more particular key wins.
        if key == "options" and not isinstance(swept[key], dict):
            raise InputError("Each value in the sweep of options must be a mapping of options.")
        value = values[key] | swept[key] if key == "options" else swept[key]
        values = _with_value(values, key.split(".", 2), value)
    if not values["data"]:
        raise InputError("The study names no data file. Add `data:`.")
    kind, given = analysis(study.analysis).Options, values["options"]
    refuse_misplaced(given, kind, kind)
    refuse_misplaced(values["sampler"], Sampler, kind)
    files = {key: str(_locate(at, base)) for key, at in kind.parse(given).files().items()}
    data = tuple(_locate(name, base) for name in bundles.listed(values["data"], base))
    return Run(
        study=study.name,
        analysis=study.analysis,
        data=data if len(data) > 1 else data[0],
        options=kind.parse(given | files),
        sampler=Sampler.parse(values["sampler"]),
        settings={key.split(".", 1)[-1]: _text(value) for key, value in swept.items()},
        folder=folder,
        figures=study.figures,
    )


def _with_value(mapping: Any, path: list[str], value: Any) -> Any:
    """Return a copy of nested mappings with one value set."""
    if not path:
        return value
    mapping = mapping if isinstance(mapping, dict) else {}
    return mapping | {path[0]: _with_value(mapping.get(path[0]), path[1:], value)}


def _locate(name: str, base: Path) -> Path:
    return base / (Path(name).expanduser() if name.startswith(("~/", "~\\")) else name)


def _split(run: Run, wanted: str) -> Iterator[Run]:
    given = run.options.model_dump(mode="json")
    reading = TableOptions.parse({k: v for k, v in given.items() if k in TableOptions.model_fields})
    table = read_table(run.data, reading)
    column = table.named(wanted).name
    values = sorted(set(read_names(table, column)[1]) - {""})
    if not values:
        raise InputError(f"{table.name}: the column {column!r} is empty, so it splits nothing.")
    _limit_runs(len(values))
    for value in values:
        options = type(run.options).parse(_with_value(given, ["select", column], value))
        yield replace(run, options=options, settings={wanted: value} | run.settings)


def _with_folders(runs: list[Run]) -> list[Run]:
    """Name each folder after its run's settings, so that a longer sweep keeps the names."""
    names = [safe_name("_".join(map(_folder_part, run.settings.items()))) for run in runs]
    uses = Counter(name.casefold() for name in names)
    named = []
    for run, name in zip(runs, names, strict=True):
        if uses[name.casefold()] > 1:
            name += "-" + digest(json.dumps(run.settings).encode())[:8]
        named.append(replace(run, folder=run.folder / name))
    return named


def _folder_part(setting: tuple[str, str]) -> str:
    key, value = setting
    if key == "options":
        return value
    return f"{key}-{Path(value).stem if key == 'data' else value}"


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return _describe({key: _text(item) for key, item in value.items()}) or "base"
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    return value if isinstance(value, str) else json.dumps(value)


def _describe(settings: Mapping[str, str]) -> str:
    return ", ".join(
        value if key == "options" else f"{key}={value}" for key, value in settings.items()
    )
