"""Bytes from disk, and text from bytes."""

import os
import re
from pathlib import Path

import chardet

from shipstan.data import limits
from shipstan.data.sources import InputFile, Reading
from shipstan.errors import InputError

#: A word that is not ASCII, or a tag in which a page may state its encoding.
_TELLING = re.compile(rb"<(?i:meta|\?xml)[^<>]*>|[A-Za-z]?[\x80-\xff][^\0-?]*")
#: A few words cannot tell neighbouring code pages apart, and by its score alone chardet takes
#: "Tromsø" for Baltic. So the commonest code page counts double.
_PRIOR_WEIGHT = {"Windows-1252": 2}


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
    """Return the file's text, in ``encoding`` or else in the one that chardet finds likeliest."""
    content = file.content.removesuffix(b"\x1a")  # DOS ends a file with this.
    codec = encoding or _likeliest_encoding(content)
    if codec is None:
        raise InputError(f"{file.name}: this is damaged or is not a text file. {remedy}")
    try:
        text = content.decode(codec).lstrip("\ufeff")
    except UnicodeError as error:
        line = len(content[: getattr(error, "start", 0) + 1].splitlines())
        raise InputError(f"{file.name}, line {line}: this is not valid {codec}. {remedy}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{file.name}, line {line}: a zero byte is not text. {remedy}")
    reading.facts["Encoding"] = codec.upper().removesuffix("-SIG")
    if not (encoding or text.isascii() or codec.upper().startswith("UTF")):
        if mixed := re.search(r"[ÂÃ][\x80-\xbf]", text):  # Or one ship would have two names.
            line = text.count("\n", 0, mixed.start()) + 1
            raise InputError(f"{file.name}: line {line} is UTF-8 and others are not. {remedy}")
        word = next(re.finditer(r"\w{0,20}[^\0-\x7f]\w{0,20}", text))[0]
        reading.cautions.append(
            f"The file is not UTF-8 and was read as {codec}, which gives {word!r}. "
            f"If that is misspelt: {remedy[0].lower()}{remedy[1:]}"
        )
    return text


def _likeliest_encoding(content: bytes) -> str | None:
    # Figures and repeated names would drown the few words that tell. UTF-16 is told by its zeros.
    words = content
    if b"\0" not in content:
        words = b" ".join(dict.fromkeys(() if content.isascii() else _TELLING.findall(content)))
    guesses = chardet.detect_all(
        words,
        ignore_threshold=True,
        prefer_superset=True,
        encoding_era=chardet.EncodingEra.MODERN_WEB,
    )
    best = max(guesses, key=lambda g: g["confidence"] * _PRIOR_WEIGHT.get(g["encoding"] or "", 1))
    return best["encoding"]
