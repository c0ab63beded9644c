"""Write a result as the files of a folder, and read it back."""

import contextlib
import io
import platform
import re
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from shipstan._version import __version__
from shipstan.data.files.yaml_files import as_yaml
from shipstan.data.sources import InputFile, Reading
from shipstan.engine import Posterior, Sampler, progress
from shipstan.errors import InputError
from shipstan.options import Options
from shipstan.output import folder as folders
from shipstan.output import packing, verdict
from shipstan.output.contents import Fitted, needed_figures
from shipstan.output.export import strict_json, table_files
from shipstan.output.folder import FORMAT_VERSION

#: What ``summary.json`` holds in every format.
_KEYS: dict[str, Any] = {
    **dict.fromkeys(("name", "analysis"), str),
    **dict.fromkeys(("converged", "figures"), bool),
    **dict.fromkeys(("headline", "cautions", "key_quantities"), list),
    **dict.fromkeys(("diagnostics", "inputs", "reading", "options", "sampler", "versions"), dict),
    "format_version": int,
    "fingerprint": str | None,
    "files": dict,
}
_DRAWS, _DATA = "draws.nc", "data.npz"
_announce: ContextVar[Callable[[str], None] | None] = ContextVar("announce", default=None)


@contextlib.contextmanager
def announcing(say: Callable[[str], None]) -> Iterator[None]:
    """Within this block, pass a result's printed answer to ``say`` before its files are made."""
    token = _announce.set(say)
    try:
        yield
    finally:
        _announce.reset(token)


def save(result: Fitted, folder: Path, *, figures: bool = True) -> Path:
    """Write a result folder, all or nothing, and return its path."""
    folder = folder.expanduser()
    folders.require_writable(folder, folders.RESULT)
    files = render(result, folder.resolve().name, figures=figures)
    folders.write(folder, files, folders.RESULT)
    return folder


def render(
    result: Fitted, name: str, *, figures: bool, fingerprint: str | None = None
) -> dict[str, bytes]:
    """Return every file of a result folder, by its path there.

    ``fingerprint`` stands for all that the result depends on, so that a rerun can skip it.
    """
    if say := _announce.get():
        say(str(result))
    from shipstan.output.report import render_report

    tables = result.tables()
    images = _draw(result) if figures else {}
    places = {key: _input_place(key, file) for key, file in result.inputs.items()}
    study = {
        "name": name,
        "analysis": result.analysis,
        "data": places["data"],
        "options": stated(result.options) | {key: places[key] for key in result.options.files()},
        "sampler": stated(result.sampler) | {"engine": result.posterior.run.engine},
    }
    written: dict[str, bytes] = {}
    for key, table in tables.items():
        written |= table_files(f"tables/{key}", table)
    page = render_report(result, name, tables, images, workbooks=len(written) > len(tables))
    result.posterior.to_netcdf(draws := io.BytesIO())
    files = {
        folders.RESULT.page: page.encode(errors="replace"),
        "study.yaml": as_yaml(study).encode(errors="replace"),
        _DRAWS: draws.getvalue(),
        _DATA: packing.pack(result.data, result.details),
        **{places[key]: file.content for key, file in result.inputs.items()},
        **written,
        **{f"figures/{key}.{image.suffix}": image.content for key, image in images.items()},
    }
    facts = _summary(result, study, places) | {"figures": figures, "fingerprint": fingerprint}
    return folders.with_manifest(files, folders.RESULT, strict_json(facts))


def read_summary(folder: Path) -> dict[str, Any]:
    """Return ``summary.json``, or raise an InputError that says why this is no usable result."""
    summary = folders.read_manifest(folder, folders.RESULT)
    if summary is None:
        if folders.read_manifest(folder, folders.BATCH):
            raise InputError(f"{folder} holds a batch. Name the folder of one of its runs.")
        if not folder.is_dir():
            raise InputError(f"{folder}: there is no such folder.")
        raise InputError(
            f"{folder} is damaged, or is not a complete shipstan result: it has no valid "
            "summary.json."
        )
    if is_newer(summary):
        raise InputError(
            f"{folder} has format version {summary['format_version']}, and shipstan {__version__} "
            f"reads versions 1 to {FORMAT_VERSION}. A newer shipstan wrote it: upgrade shipstan "
            "to open it."
        )
    if keys := faulty_keys(summary):
        raise InputError(f"{folder} is damaged: summary.json has no valid {keys[0]!r}.")
    return summary


def is_newer(summary: Mapping[str, Any]) -> bool:
    """Say whether a summary has a format that only a later release can read."""
    return isinstance(found := summary.get("format_version"), int) and found > FORMAT_VERSION


def faulty_keys(summary: Mapping[str, Any]) -> list[str]:
    """Return the keys that a summary lacks, or that hold the wrong kind of value."""
    return [k for k, kind in _KEYS.items() if not (k in summary and isinstance(summary[k], kind))]


def read_fields(folder: Path, summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of the ``Result`` in a folder, but for its options."""

    def content(name: str) -> bytes:
        found = folders.read_listed(folder, summary, name)
        if found is None:
            raise InputError(f"{folder} is damaged: {name} is missing or has been changed.")
        return found

    data, details = packing.unpack(content(_DATA))
    return {
        "sampler": Sampler.parse(summary["sampler"]),
        "posterior": Posterior.from_netcdf(io.BytesIO(content(_DRAWS))),
        "data": data,
        "details": details,
        "inputs": {
            key: InputFile(entry["name"], content(entry["path"]))
            for key, entry in summary["inputs"].items()
        },
        "reading": Reading(**summary["reading"]),
    }


@cache
def library_versions() -> dict[str, str]:
    """Return the versions of what, beside the engine, can move a result's numbers."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "pandas")}
    return {"shipstan": __version__, "python": platform.python_version(), **libraries}


def stated(options: Options) -> dict[str, Any]:
    """Return options as JSON values with their defaults filled in, but for those left unset."""
    fields = type(options).model_fields
    return {
        name: value
        for name, value in options.model_dump(mode="json").items()
        if value is not None or fields[name].default is not None
    }


def _draw(result: Fitted) -> dict[str, Any]:
    """Return the image of each figure that is wanted. Only this loads plotnine."""
    from shipstan.output import style

    contents = result.__contents__()
    makers, needed = contents.figure_makers(), needed_figures(contents.sections())
    names = [name for name in makers if result.options.all_figures or name in needed]
    return {name: style.render(makers[name]()) for name in progress.track(names, "Drawing figures")}


def _input_place(key: str, file: InputFile) -> str:
    stem, suffix = Path(file.name).stem, Path(file.name).suffix
    suffix = suffix if re.fullmatch(r"\.[A-Za-z0-9]{1,8}", suffix) else ""
    name = folders.safe_name(stem) + suffix
    return f"inputs/{name}" if key == "data" else f"inputs/{key}/{name}"


def _summary(result: Fitted, study: Mapping[str, Any], places: Mapping[str, str]) -> dict[str, Any]:
    run, headline = result.posterior.run, result.headline()
    answer, interval = result.__contents__().answer, result.options.interval
    return {
        "format_version": FORMAT_VERSION,
        "name": study["name"],
        "analysis": result.analysis,
        "verdict": answer and answer.verdict(),
        "opening": verdict.opening(answer, interval) if answer else headline,
        "answer": str(result).splitlines(),
        "headline": headline,
        "cautions": result.cautions(),
        "converged": result.diagnostics.converged,
        "key_quantities": result.__contents__().key_table().to_dict("records"),
        "diagnostics": asdict(result.diagnostics),
        "inputs": {
            key: {"name": file.name, "path": places[key], "sha256": file.sha256}
            for key, file in result.inputs.items()
        },
        "reading": asdict(result.reading),
        "options": study["options"],
        "sampler": stated(result.sampler),
        "seed": result.sampler.seed,
        "engine": run.engine,
        "versions": run.versions | library_versions(),
        "stan_sha256": run.programs,
    }
