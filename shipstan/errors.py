"""The faults that shipstan reports to its users."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, an option or a request is wrong. The command line exits with status 2."""


class EngineError(RuntimeError):
    """Stan could not compile or sample a program. The command line exits with status 1."""


class ConvergenceWarning(UserWarning):
    """The chains failed a check. The command line exits with status 3."""


def suggestion(word: str, valid: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the nearest valid word, or nothing if none is near."""
    by_folded = {choice.casefold(): choice for choice in valid}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
