"""Every problem of a file in one pass: after each refusal, go on with the option that it names."""

import re
import shlex
from collections.abc import Callable, Iterator, Sequence

import click

from shipstan.errors import InputError

_MOST = 12
_VALUE = r"""(?:'[^']*'|"[^"]*"|[^\s'"])+"""
_OPTION = rf"--[a-z][a-z-]+ (?!--|(?:or|and|if|to|as|with|for|is|so|needs)\b){_VALUE}"
_REMEDY = re.compile(rf"(?<![\w-]){_OPTION}(?: {_OPTION})*")


def remedies(message: str) -> Iterator[list[str]]:
    """Yield each run of options that a message spells out, as the words that would be typed."""
    for found in _REMEDY.findall(message):
        yield shlex.split(found.rstrip(".,;:?"))


def follow(
    read: Callable[[Sequence[str]], object], refusal: InputError
) -> tuple[list[str], list[str] | None]:
    """Return the refusals met on the way, and the words that get past them all, if any do.

    ``read`` takes further words for the command line.
    """
    problems, words = [str(refusal)], list[str]()
    while len(problems) < _MOST:
        for remedy in remedies(problems[-1]):
            try:
                read([*words, *remedy])
            except click.UsageError:
                continue
            except InputError as error:
                if str(error) not in problems and not str(error).startswith("Option "):
                    problems.append(str(error))
                    words += remedy
                    break
            else:
                return problems, [*words, *remedy]
        else:
            break
    return problems, None


def report(problems: list[str], words: list[str] | None, command: Sequence[str]) -> str:
    """Return the problems as one message."""
    if len(problems) == 1:
        return problems[0]
    lines = [f"{number}. {problem}" for number, problem in enumerate(problems, 1)]
    opening = f"{len(problems)} problems. Each was found by trying an answer to the one before."
    closing = "More may show once the last is put right."
    if words is not None:
        closing = (
            "These trial answers get past them all. They are guesses, so check each one:\n"
            f"  shipstan check {shlex.join([*command, *words])}"
        )
    return "\n\n".join([opening, *lines, closing])
