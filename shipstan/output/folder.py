"""Folders that are written all or nothing, and never over anyone else's files.

New files are first written to ``.shipstan/new`` inside the folder. Renaming that to
``.shipstan/ready`` commits them: before it the earlier contents are untouched, and after it
whoever next opens the folder finishes moving them into place. The manifest, a JSON file that
lists all the others, is removed first and put back last, so a folder with a manifest is whole.
"""

import contextlib
import hashlib
import itertools
import json
import os
import re
import shutil
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

from shipstan._version import __version__
from shipstan.engine import progress
from shipstan.errors import InputError

#: Raise this when an older shipstan could misread a result, or when a model is replaced.
FORMAT_VERSION = 4
FAILURE_NOTE = "failure.txt"
_WORK = ".shipstan"
_OWN_PATH = re.compile(r"\w[\w.-]*(/\w[\w.-]*)*", re.ASCII)
_INDEX_FILE = re.compile(
    r"batch\.json|index\.html|(combined|runs)\.(csv|xlsx)|comparison.*\.(png|svg)"
)
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Kind:
    """A kind of folder. ``format`` is the value of that key in its manifest."""

    format: str
    manifest: str
    page: str

    @property
    def mark(self) -> str:
        """An empty file that claims a folder for this kind, even while it has no manifest."""
        return f"{_WORK}/{self.format.split()[-1]}"


RESULT = Kind("shipstan result", "summary.json", "report.html")
BATCH = Kind("shipstan batch", "batch.json", "index.html")


def safe_name(text: str) -> str:
    """Return a file name for any text. One that drops letters ends in a hash of the text."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = re.sub(r"\.{2,}", ".", re.sub(r"[^\w.-]+", "-", plain)).strip(".-")
    if name and len(name) <= 80 and text.isascii() and not _DEVICE.match(name):
        return name
    return f"{name[:60].replace('.', '-')}-{digest(ascii(text).encode())[:8]}".lstrip("-")


def digest(content: bytes) -> str:
    """Return the SHA-256 hash in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def with_manifest(
    files: Mapping[str, bytes], kind: Kind, facts: Mapping[str, Any]
) -> dict[str, bytes]:
    """Return ``files`` and a manifest that holds ``facts`` and the hash of each file."""
    hashes = {name: digest(content) for name, content in files.items()}
    manifest = {"format": kind.format, **facts, "files": hashes}
    text = json.dumps(manifest, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    return {**files, kind.manifest: text.encode(errors="replace")}


def read_manifest(folder: Path, kind: Kind) -> dict[str, Any] | None:
    """Return the folder's manifest, or None if it has none of this kind."""
    try:
        manifest = json.loads((folder / kind.manifest).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    ours = isinstance(manifest, dict) and manifest.get("format") == kind.format
    return manifest if ours else None


def read_listed(folder: Path, manifest: Mapping[str, Any], name: str) -> bytes | None:
    """Return a file that the manifest lists, or None if it is missing or has been changed."""
    try:
        content = (folder / name).read_bytes() if name in listed(manifest) else None
    except OSError:
        return None
    return content if content is not None and digest(content) == manifest["files"][name] else None


def read_intact(folder: Path, kind: Kind) -> dict[str, bytes]:
    """Return a folder's manifest, and each file that is still as the manifest lists it."""
    manifest = read_manifest(folder, kind) or {}
    files = {name: read_listed(folder, manifest, name) for name in listed(manifest)}
    intact = {name: content for name, content in files.items() if content is not None}
    return intact | {kind.manifest: (folder / kind.manifest).read_bytes()}


def of_another_release(manifest: Mapping[str, Any]) -> bool:
    """Say whether a manifest names a format or a version of shipstan other than this one."""
    versions = manifest.get("versions")
    version = versions.get("shipstan") if isinstance(versions, dict) else __version__
    saved = manifest.get("format_version", FORMAT_VERSION)
    return saved != FORMAT_VERSION or version != __version__


def listed(manifest: Mapping[str, Any] | None) -> list[str]:
    """Return the files that a manifest lists. A name that could lead elsewhere is left out."""
    files = (manifest or {}).get("files")
    return list(filter(_OWN_PATH.fullmatch, files)) if isinstance(files, dict) else []


def require_writable(folder: Path, kind: Kind) -> None:
    """Raise an InputError unless writing this kind of folder here would harm nothing."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, and a folder is needed. Choose another with --out.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to. Choose another folder with --out.")
    if nearest == folder:
        with opened(folder):
            _require_ours(folder, kind)


def require_closed(folder: Path, kind: Kind, more: Iterable[str] = ()) -> None:
    """Raise an InputError if a file that is to be replaced is held open, as Excel holds a table."""
    held = []
    for name in dict.fromkeys([*listed(read_manifest(folder, kind)), kind.manifest, *more]):
        try:
            (folder / name).replace(folder / name)  # Changes nothing, but Windows may refuse it.
        except PermissionError:
            held.append(name)
        except OSError:
            continue
    if held:
        raise _in_use(folder, held, "The earlier result is as it was.")


def _in_use(folder: Path, names: list[str], outcome: str) -> InputError:
    one = len(names) == 1
    return InputError(
        f"{', '.join(str(folder / name) for name in names)} cannot be replaced. If "
        f"{'it is' if one else 'they are'} open in Excel or another program, close "
        f"{'it' if one else 'them'} and try again, or choose another folder with --out. {outcome}"
    )


def _require_ours(folder: Path, kind: Kind) -> None:
    """Raise an InputError if writing here could replace files of another origin or kind."""
    other = BATCH if kind is RESULT else RESULT
    if read_manifest(folder, other):
        raise InputError(
            f"{folder} holds a {other.format}, which a {kind.format} cannot replace. "
            "Remove it, or choose another folder with --out."
        )
    if read_manifest(folder, kind) or (folder / kind.mark).exists():
        return
    names = {entry.name for entry in folder.iterdir()} - {_WORK, ".DS_Store"}
    if kind is BATCH:  # An index may stand among other things, so long as it replaces none.
        names = set(filter(_INDEX_FILE.fullmatch, names))
    if names:
        raise InputError(
            f"{folder} holds {min(names)!r}, which shipstan did not write, so it is left alone. "
            "Choose a new or empty folder with --out."
        )


@contextlib.contextmanager
def opened(folder: Path) -> Iterator[None]:
    """Keep writers out while a folder is read, after finishing any write that was cut short."""
    with contextlib.ExitStack() as held:
        if os.access(folder / _WORK, os.W_OK):
            with contextlib.suppress(OSError):  # A full or read-only disk can still be read.
                held.enter_context(FileLock(folder / _WORK / "lock"))
                _finish(folder)
        yield


def write(folder: Path, files: Mapping[str, bytes], kind: Kind) -> None:
    """Replace what shipstan wrote in a folder with ``files``, which include their manifest.

    What could not be made again is first copied to a numbered folder in ``earlier/``.
    """
    with _claimed(folder, kind) as work:
        places = (f"earlier/{number}" for number in itertools.count(1))
        place = next(name for name in places if not (folder / name).exists())
        kept = _irreplaceable(folder, files) if kind is RESULT else {}
        files = {**files, **{f"{place}/{name}": content for name, content in kept.items()}}
        new = work / "new"
        shutil.rmtree(new, ignore_errors=True)
        try:
            new.mkdir()
            order = sorted(files, key=lambda name: (name == kind.manifest, name == kind.page))
            for number, name in enumerate(order):  # Numbered, so that none passes for a result.
                _write_to_disk(new / str(number), files[name])
            stale = [name for name in listed(read_manifest(folder, kind)) if name not in files]
            plan = {"remove": [kind.manifest, kind.page, FAILURE_NOTE, *stale], "move": order}
            _write_to_disk(new / "plan.json", json.dumps(plan).encode())
            for name in files:  # Now, because on a full disk even this can fail.
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
            require_closed(folder, kind, files)
            new.rename(work / "ready")
            _finish(folder)
        finally:
            shutil.rmtree(new, ignore_errors=True)
            _finish(folder)  # Again, in case Ctrl-C broke into the first.
    if kept:
        what = "The earlier result" if RESULT.manifest in kept else f"Your own {', '.join(kept)}"
        progress.say(f"{what} had to be replaced. A copy is kept in {folder / place}.")


def _irreplaceable(folder: Path, files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Return what writing ``files`` would lose: the user's edits, or another release's result."""
    manifest = read_manifest(folder, RESULT) or {}
    names = dict.fromkeys([*listed(manifest), *files])
    there = {name: (folder / name).read_bytes() for name in names if (folder / name).is_file()}
    if of_another_release(manifest) and there[RESULT.manifest] != files[RESULT.manifest]:
        return there
    own = [manifest["files"][name] for name in listed(manifest)]
    return {
        name: content
        for name, content in there.items()
        if name != RESULT.manifest and content != files.get(name) and digest(content) not in own
    }


def withdraw(folder: Path, kind: Kind) -> None:
    """Remove a manifest and then all that it lists, because it is about to be out of date."""
    if read_manifest(folder, kind):
        with _claimed(folder, kind):
            require_closed(folder, kind)
            for name in [kind.manifest, *listed(read_manifest(folder, kind))]:
                (folder / name).unlink(missing_ok=True)


def note_failure(folder: Path, text: str) -> None:
    """Write a note in a run's folder that its last attempt failed, if the disk allows."""
    with contextlib.suppress(OSError, InputError), _claimed(folder, RESULT) as work:
        (work / FAILURE_NOTE).write_text(text, encoding="utf-8", errors="replace")
        (work / FAILURE_NOTE).replace(folder / FAILURE_NOTE)


@contextlib.contextmanager
def _claimed(folder: Path, kind: Kind) -> Iterator[Path]:
    """Lock a folder for writing, and yield the hidden folder in which files are staged."""
    require_writable(folder, kind)
    work = folder / _WORK
    work.mkdir(parents=True, exist_ok=True)
    with FileLock(work / "lock"):
        _finish(folder)
        _require_ours(folder, kind)  # Another process may have got here first.
        (folder / kind.mark).touch()
        yield work


def _write_to_disk(path: Path, content: bytes) -> None:
    with path.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def _finish(folder: Path) -> None:
    """Move committed files into place. It can be cut short and repeated at any point."""
    ready = folder / _WORK / "ready"
    if not ready.is_dir():
        return
    if (ready / "plan.json").exists():
        plan = json.loads((ready / "plan.json").read_bytes())
        moves = [(ready / str(number), name) for number, name in enumerate(plan["move"])]
        waiting = [(at, name) for at, name in moves if at.exists() and _OWN_PATH.fullmatch(name)]
        untouched, fresh = len(waiting) == len(moves), set(map(str.casefold, plan["move"]))
        gone = [
            (None, name)
            for name in filter(_OWN_PATH.fullmatch, plan["remove"])
            if untouched or name.casefold() not in fresh
        ]
        held: list[str] = []
        for staged, name in [*gone, *waiting]:
            try:
                if staged is None:
                    (folder / name).unlink(missing_ok=True)
                elif not (held and name == plan["move"][-1]):  # The manifest goes last.
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    staged.replace(folder / name)
            except PermissionError:  # It was opened after the check.
                held.append(name)
        if held:
            raise _in_use(folder, sorted(set(held)), "The new result is kept until then.")
    shutil.rmtree(ready)
