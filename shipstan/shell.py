r"""Commands that mean the same in POSIX shells, cmd.exe and PowerShell.

All of them take double quotes, but they share no escape for the few characters that stay active
between those quotes. Such a character is therefore written by its code, as ``\u{24}`` for a dollar
sign. Every shell passes that on untouched, and shipstan's command line turns it back.
"""

import re
import shlex
from collections.abc import Iterable

_PLAIN = re.compile(r"[\w./:=+-]+")
_ACTIVE = re.compile(
    r"""
      ["`\u201c-\u201e]        # PowerShell takes curly quotes for straight ones.
    | [\x00-\x1f\x7f-\x9f]
    | \$(?![ )]|\Z)            # "Cost ($)" names no variable,
    | %(?![ )]|\Z)             # nor does "Load (%)",
    | !(?![ =])                # and "Status!=Open" recalls no earlier command.
    | \\(?![^\W_]) | \\(?=u\{)
    """,
    re.VERBOSE,
)
_CODE = re.compile(r"\\u\{([0-9a-f]{1,4})\}")


def quote(word: str, *, always: bool = False) -> str:
    """Return one argument as it must be typed: in double quotes if it needs them, or ``always``."""
    if _PLAIN.fullmatch(word) and not always:
        return word
    return '"' + _ACTIVE.sub(lambda found: rf"\u{{{ord(found[0]):x}}}", word) + '"'


def join(words: Iterable[str]) -> str:
    """Return the command that passes these arguments."""
    return " ".join(map(quote, words))


def unescape(argument: str) -> str:
    """Return the text that an argument stands for, once a shell has taken off its quotes."""
    return _CODE.sub(lambda found: chr(int(found[1], 16)), argument)


def split(command: str) -> list[str]:
    """Return the arguments of a command that ``quote`` or ``join`` wrote."""
    return list(map(unescape, shlex.split(command)))
