"""Several files as one input. They are kept as a zip archive, so a result can hold and rerun it."""

import glob
import io
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from shipstan.data import limits
from shipstan.data.files.text import read_file
from shipstan.data.sources import InputFile, Paths
from shipstan.errors import InputError

_WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml"}


def _is_system_file(name: str) -> bool:
    """Tell the lock files of Excel and LibreOffice, and what macOS leaves beside a file."""
    return PurePosixPath(name.replace("\\", "/")).name.startswith(("~$", ".~lock", "._", ".DS_"))


def matching(pattern: str, base: Path = Path()) -> list[str]:
    """Return the files that a name with ``*`` stands for, in order. Any other name is itself."""
    if "*" not in pattern or os.path.lexists(base / pattern):
        return [pattern]
    found = glob.glob(os.path.expanduser(pattern), root_dir=base)  # noqa: PTH111, PTH207
    files = sorted(name for name in found if not _is_system_file(name) and (base / name).is_file())
    if not files:
        raise InputError(f"No data file matches {pattern!r}.")
    return files


def listed(source: Paths, base: Path = Path()) -> list[str]:
    """Return each file that one or more names or patterns stand for, once."""
    given = [source] if isinstance(source, str | os.PathLike) else source
    if (
        not isinstance(given, Sequence)
        or not given
        or not all(isinstance(each, str | os.PathLike) for each in given)
    ):
        raise InputError(
            "The data must be a path, a list of paths or a DataFrame, not this "
            f"{type(source).__name__}."
        )
    names = [name for each in given for name in matching(os.fspath(each), base)]
    # A shell expands *.xlsx itself, lock files and all.
    return list(dict.fromkeys([name for name in names if not _is_system_file(name)] or names))


def stem(names: Sequence[str]) -> str:
    """Return a short name for one file or several, such as "aurora-and-2-more"."""
    return Path(names[0]).stem + (f"-and-{len(names) - 1}-more" if len(names) > 1 else "")


def read_files(source: Paths) -> InputFile:
    """Return the bytes of one file, or an archive of several."""
    names = listed(source)
    if len(names) == 1:
        return read_file(names[0], limits.TABLE_BYTES)
    paths = [Path(os.path.abspath(Path(name).expanduser())) for name in names]  # noqa: PTH100
    folder, stream = Path(os.path.commonpath([path.parent for path in paths])), io.BytesIO()
    title = f"{stem(names)}.zip"
    with zipfile.ZipFile(stream, "w") as archive:
        for path, name in dict(zip(paths, names, strict=True)).items():
            member = zipfile.ZipInfo(path.relative_to(folder).as_posix())
            member.create_system = 3  # The same bytes, and so the same hash, on any system.
            archive.writestr(member, read_file(name, limits.TABLE_BYTES).content)
            limits.require_within(stream.tell(), limits.TABLE_BYTES, "bytes", title)
    return InputFile(title, stream.getvalue())


def members(file: InputFile) -> list[InputFile]:
    """Return the files in an archive of tables. Any other file is its own only member."""
    if not file.content.startswith(b"PK\x03\x04") or not file.name.lower().endswith(".zip"):
        return [file]
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            if _WORKBOOK_MEMBERS.intersection(archive.namelist()):
                return [file]
            kept = [
                m for m in archive.infolist() if not (m.is_dir() or _is_system_file(m.filename))
            ]
            unpacked = sum(member.file_size for member in kept)
            limits.require_within(unpacked, limits.TABLE_BYTES, "bytes when unpacked", file.name)
            return [InputFile(member.filename, archive.read(member)) for member in kept] or [file]
    except InputError:
        raise
    except Exception as error:  # Damage and passwords raise from zipfile and from each codec.
        raise InputError(f"{file.name}: this archive cannot be read ({error}).") from None
