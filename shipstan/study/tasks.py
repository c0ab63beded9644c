"""Work that any process can do: a run takes its input files as bytes, and returns its folder's."""

import contextlib
import json
import os
import re
import tempfile
import traceback
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from shipstan.data.files.bundles import read_files
from shipstan.data.sources import InputFile
from shipstan.engine import choose_engine, progress
from shipstan.engine.programs import shipped_programs
from shipstan.errors import ConvergenceWarning, EngineError, InputError
from shipstan.output import storage
from shipstan.output.folder import digest
from shipstan.study import SINGLE_THREADED
from shipstan.study.analyses import analysis
from shipstan.study.planning import Run

#: These may differ on a worker, whose own versions the result then records.
_MAY_DIFFER = ("python", "numpy", "scipy", "pandas")
#: Caches, the Stan programs and examples that only a wheel has there, and editors' own files.
_NOT_SOURCE = re.compile(r"__pycache__|_shipped|\..*|.*~")


@dataclass(frozen=True)
class Task:
    """A run, or one of the refits inside a run. It names no path on the machine that made it."""

    call: Callable[[], Any]
    engine: str
    #: The software that the task was made for. See ``software``.
    software: dict[str, str]
    #: For a run, a hash of everything that its result depends on.
    fingerprint: str = ""

    @staticmethod
    def of(run: Run) -> "Task":
        files = {"data": run.data, **run.options.files()}
        inputs = {key: read_files(paths) for key, paths in files.items()}
        engine = choose_engine(run.sampler.engine).name
        keywords = storage.stated(run.options) | storage.stated(run.sampler) | {"engine": engine}
        keywords |= {key: [file.name, file.sha256] for key, file in inputs.items()}
        hashed = digest(json.dumps([run.name, run.analysis, keywords, software(engine)]).encode())
        render = partial(storage.render, name=run.name, figures=run.figures, fingerprint=hashed)
        call = partial(_fit, run.analysis, inputs, keywords, render)
        return Task(call, engine, software(engine), hashed)


@dataclass(frozen=True)
class Failure:
    """Why a run gave no result."""

    cause: str
    #: Whether the data or options were at fault.
    bad_input: bool = False
    #: The traceback of a fault in shipstan itself.
    detail: str = ""


#: The files of a result folder or a refit's value, or else why the work failed.
Reply = dict[str, bytes] | Failure
#: Replies as they arrive, each with the key that its task was given.
Replies = Generator[tuple[int, Reply], None, None]


@cache
def software(engine: str) -> dict[str, str]:
    """Return the versions in this process, and hashes of shipstan's Stan and other source."""
    return {
        **storage.library_versions(),
        **choose_engine(engine).versions(),
        "Stan source": digest("".join(p.sha256 for p in shipped_programs()).encode())[:16],
        "Python source": source_hash(Path(__file__).parents[1]),
    }


def source_hash(package: Path) -> str:
    """Hash a package's code, word lists and templates, alike in a checkout and in a wheel."""
    hashes = {}
    for path in package.rglob("*"):
        place = path.relative_to(package)
        if path.is_file() and not any(map(_NOT_SOURCE.fullmatch, place.parts)):
            hashes[place.as_posix()] = digest(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest(json.dumps(hashes, sort_keys=True).encode())[:16]


def run_task(task: Task, cores: int, *, quiet: bool) -> Reply:
    """Fit a task with up to ``cores`` chains at once. A fault is returned, not raised."""
    try:
        here = software(task.engine)
        for name, wanted in task.software.items():
            if name not in _MAY_DIFFER and here.get(name) != wanted:
                raise EngineError(
                    f"The worker's {name} is {here.get(name)}, and the batch began with {wanted}. "
                    "Every worker needs the same shipstan and engine as the command that starts it."
                )
        with (
            _environment(SINGLE_THREADED | {"SHIPSTAN_CORES": str(cores), "MPLBACKEND": "Agg"}),
            progress.hidden() if quiet else contextlib.nullcontext(),
            threadpool_limits(1),
            # The result carries the same news.
            warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
        ):
            return task.call()
    except (InputError, EngineError, OSError) as error:
        return Failure(str(error), bad_input=isinstance(error, InputError))
    except MemoryError:
        return Failure("The run ran out of memory. Try fewer draws, or fewer --jobs.")
    except Exception as error:
        return Failure(f"Unexpected {type(error).__name__}: {error}", detail=traceback.format_exc())


def _fit(
    name: str, inputs: Mapping[str, InputFile], keywords: dict[str, Any], render: Callable[..., Any]
) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory(prefix="shipstan-") as scratch:
        return render(analysis(name).fit(**keywords | unpacked(inputs, Path(scratch))))


def unpacked(inputs: Mapping[str, InputFile], folder: Path) -> dict[str, str]:
    """Write input files into a folder under their own names, and return the path of each."""
    paths = {key: folder / key / Path(file.name).name for key, file in inputs.items()}
    for key, path in paths.items():
        path.parent.mkdir()
        path.write_bytes(inputs[key].content)
    return {key: str(path) for key, path in paths.items()}


@contextlib.contextmanager
def _environment(settings: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in settings if name in os.environ}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in settings:
            del os.environ[name]
        os.environ.update(before)
