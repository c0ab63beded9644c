"""Stan programs as self-contained source text, and the cache of their compiled forms."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from shipstan import shipped

_INCLUDE = re.compile(r"^[ \t]*#include[ \t]+(\S+)[ \t]*$", re.MULTILINE)
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_PARAMETERS = re.compile(r"(?:\A|\})\s*parameters\s*\{(.*?)\}", re.DOTALL)
_DECLARED = re.compile(r"(\w+)\s*(?=(?:,\s*\w+\s*)*;)")


@dataclass(frozen=True)
class Program:
    """A Stan program with its includes written out, so that one hash covers all of it."""

    name: str
    code: str = field(repr=False)

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.code.encode()).hexdigest()

    @property
    def parameters(self) -> list[str]:
        """The names that the ``parameters`` block declares."""
        block = _PARAMETERS.search(_COMMENT.sub("", self.code))
        return _DECLARED.findall(block[1]) if block else []

    @staticmethod
    @cache
    def named(name: str) -> "Program":
        """Return the shipped program ``stan/<name>.stan``."""
        return Program(name, expand_includes(_read(f"{name}.stan")))


def shipped_programs() -> list[Program]:
    """Return every program that comes with shipstan."""
    return [Program.named(path.stem) for path in sorted(shipped.STAN.glob("*.stan"))]


def cache_folder() -> Path:
    """Return where compiled programs are kept: SHIPSTAN_CACHE, else the user's cache folder."""
    return Path(os.environ.get("SHIPSTAN_CACHE") or user_cache_path("shipstan"))


def cache_path(program: Program, compiler: str, suffix: str) -> Path:
    """Return the place in the cache for what this exact compiler makes of a program."""
    key = hashlib.sha256(f"{program.sha256}:{compiler}".encode()).hexdigest()[:16]
    return cache_folder() / f"{program.name}-{key}" / f"{program.name}{suffix}"


def cached_programs() -> list[Path]:
    """Return the compiled programs in the cache."""
    return sorted(path for path in cache_folder().glob("*/*") if path.is_file())


def expand_includes(code: str) -> str:
    """Replace each ``#include`` line with the shipped file that it names."""
    return _INCLUDE.sub(lambda match: expand_includes(_read(match[1])), code)


def _read(relative: str) -> str:
    return (shipped.STAN / relative).read_text(encoding="utf-8")
