"""Bytes from disk, and text from bytes."""

import codecs
import os
import re
from contextlib import suppress
from pathlib import Path

from shipstan.data import limits
from shipstan.data.cells import headers
from shipstan.data.sources import InputFile, Reading
from shipstan.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Korean, Japanese, simplified and traditional Chinese, and Greek.
_CODE_PAGES = ("cp949", "cp932", "gbk", "cp950", "windows-1253")
_SAMPLE_BYTES = 1 << 20


def read_file(path: str | os.PathLike[str], limit: int) -> InputFile:
    """Return the bytes of a file of at most ``limit`` bytes."""
    name = os.fspath(path)
    try:
        place = Path(path).expanduser()
        if place.is_dir():
            raise InputError(f"{name}: this is a folder. Name a file, or several as in '*.csv'.")
        limits.require_within(place.stat().st_size, limit, "bytes", name)
        with place.open("rb") as stream:
            content = stream.read(limit + 1)  # A pipe has no size to ask for.
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file.") from None
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: the file cannot be read ({cause}).") from None
    limits.require_within(len(content), limit, "bytes", name)
    return InputFile(place.name, content)


def read_text(path: str | os.PathLike[str]) -> tuple[str, InputFile]:
    """Return a small text file, with ``\\n`` line ends and plain spaces, and its bytes."""
    file = read_file(path, limits.TEXT_BYTES)
    text = decode(file, None, Reading(), remedy="Save the file as UTF-8.")
    return re.sub(r"\r\n?", "\n", text).replace("\xa0", " "), file


def decode(file: InputFile, encoding: str | None, reading: Reading, *, remedy: str) -> str:
    """Return the file's text. A byte-order mark outranks ``encoding``, which outranks a guess."""
    content = file.content
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(content) or "utf-8"
    try:
        text = content.decode(codec)
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        place = f"{file.name}, line {_line_at(content, start)}"
        if marked or encoding or codec != "utf-8":
            raise InputError(f"{place}: the text is not valid {codec}. {remedy}") from None
        codec = _code_page(content) or "windows-1252"
        text = (
            _as_western(file, place, remedy) if codec == "windows-1252" else content.decode(codec)
        )
        start = next(at for at, letter in enumerate(text) if not letter.isascii())
        reading.cautions.append(
            f"The file is not UTF-8 and was read as {codec.capitalize()}, which gives "
            f"{_word_at(text, start)!r}. If that is misspelt: {remedy[0].lower()}{remedy[1:]}"
        )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{file.name}, line {line}: there is a zero byte, so this is damaged or is not a text "
            f"file. {remedy}"
        )
    reading.facts["Encoding"] = codec.removesuffix("-sig").upper()
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _line_at(content: bytes, offset: int) -> int:
    return max(content.count(b"\n", 0, offset), content.count(b"\r", 0, offset)) + 1


def _word_at(text: str, offset: int) -> str:
    before, after = text[max(offset - 20, 0) : offset], text[offset : offset + 20]
    return re.split(r"[\s,;\"]", before)[-1] + after[0] + re.split(r"[\s,;\"]", after[1:])[0]


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and separators in UTF-16 put a zero in every other byte."""
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 8 or 4 * min(even, odd) > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(content: bytes) -> str | None:
    """Return the one code page in which two early cells are usual headers in its own script."""
    fitting = []
    for codec in _CODE_PAGES:
        with suppress(UnicodeError):
            cells = set(map(str.strip, re.split(r'[\r\n\t,;|"<>]', content.decode(codec)[:4000])))
            foreign = [cell for cell in cells if not (cell.isascii() or re.match("[A-Za-z]", cell))]
            if sum(map(headers.is_known, foreign)) > 1:
                fitting.append(codec)
    return fitting[0] if len(fitting) == 1 else None


def _as_western(file: InputFile, place: str, remedy: str) -> str:
    """Decode as Windows-1252 if the letters beyond ASCII are scattered, as accents are."""
    head = file.content[:_SAMPLE_BYTES]
    if b"\0" in head:
        raise InputError(f"{file.name}: this is not a text file. {remedy}")
    as_utf8 = file.content.decode(errors="replace")
    faults = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) > 2 * faults:
        raise InputError(f"{place}: the file is UTF-8, but a byte on this line is not. Retype it.")
    runs = [len(run) for run in re.findall(rb"[\x80-\x9f\xa1-\xff]+", head)]
    if 3 * sum(length for length in runs if length > 2) <= sum(runs):
        try:
            return file.content.decode("cp1252")
        except UnicodeDecodeError:
            pass
    raise InputError(
        f"{place}: the text is not UTF-8, and its code page cannot be told from the file. {remedy}"
    )
