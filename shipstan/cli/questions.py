"""All that is open about a file, as one message or as questions on the terminal."""

import sys
import textwrap
from collections.abc import Callable, Sequence

import click

from shipstan import shell
from shipstan.cli.printing import say
from shipstan.data.questions import Question
from shipstan.data.sources import Reading
from shipstan.errors import InputError

#: Reads the file with these further words on the command line.
Reader = Callable[[Sequence[str]], Reading]
#: Each refusal met on the way, with the answer that got past it, if one did.
Trail = list[tuple[InputError, str | None]]

_MOST_TRIALS = 30
_TOTALS = ("Units", "Windows", "Events")


def settle(command: Sequence[str], read: Reader, question: Question) -> list[str]:
    """Return the words that answer every question, as the user gives them on a terminal.

    Anywhere else, raise one error that lists the questions and a command that answers them.
    """
    trail, reading = _follow(read, question)
    report = _report(command, trail, reading)
    if not (question.answers and at_terminal()):
        raise InputError(report)
    say(report, err=True)
    if not click.confirm("\nAnswer here instead?", default=True, err=True):
        raise click.exceptions.Exit(2)
    words: list[str] = []
    while question.answers:
        numbers = {answer: f"{at}." for at, answer in enumerate(question.answers, 1)}
        say("\n" + _shown(question, numbers), err=True)
        chosen = click.prompt("Which", type=click.IntRange(1, len(numbers)), err=True)
        words += shell.split(list(numbers)[chosen - 1])
        try:
            read(words)
        except Question as following:
            question = following
        else:
            say(f"\nWith your answers the command is:\n  {_typed(command, words)}\n", err=True)
            return words
    raise question


def wrapped(text: str, lead: str) -> str:
    """Return a paragraph after its lead. No cell in it can send control codes to the terminal."""
    shown = "".join(letter if letter.isprintable() else " " for letter in lead + text)
    indent = " " * len(lead)
    return textwrap.fill(
        shown, 100, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )


def at_terminal() -> bool:
    """Tell whether someone is there to answer."""
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())


def _follow(read: Reader, first: Question) -> tuple[Trail, Reading | None]:
    """Try the likeliest answer to each question, and the next one where that leads nowhere."""
    trials = iter(range(_MOST_TRIALS))

    def onward(error: InputError, words: list[str], met: set[str]) -> tuple[Trail, Reading | None]:
        furthest: Trail = [(error, None)]
        for answer, _ in zip(getattr(error, "answers", ()), trials, strict=False):
            more = [*words, *shell.split(answer)]
            try:
                return [(error, answer)], read(more)
            except click.UsageError:
                continue
            except InputError as following:
                if str(following) in met or str(following).startswith("Option "):
                    continue
                rest, reading = onward(following, more, met | {str(following)})
            if reading:
                return [(error, answer), *rest], reading
            furthest = furthest if len(furthest) > 1 else [(error, answer), *rest]
        return furthest, None

    return onward(first, [], {str(first)})


def _report(command: Sequence[str], trail: Trail, reading: Reading | None) -> str:
    if len(trail) == 1 and reading is None:
        return str(trail[0][0])
    many = len(trail) > 1
    blocks = [f"{len(trail)} things must be settled before the file can be read."] if many else []
    for number, (error, taken) in enumerate(trail, 1):
        block = _shown(error, {taken: "*"} if taken else {})
        blocks.append(f"{number}. " + textwrap.indent(block, "   ").lstrip() if many else block)
    if reading is None:
        return "\n\n".join([*blocks, "More may show once the last is put right."])
    words = [word for _, answer in trail for word in shell.split(answer or "")]
    if facts := [f"  {key}: {fact}" for key, fact in reading.facts.items() if key in _TOTALS]:
        blocks.append("\n".join(["With each answer marked *, the file holds:", *facts]))
    closing = "If each answer marked * is true of your records, run:"
    return "\n\n".join([*blocks, f"{closing}\n  {_typed(command, words)}"])


def _shown(error: InputError, marks: dict[str, str]) -> str:
    """Return a refusal, with each of its answers on a line of its own after any mark for it."""
    lines = [wrapped(line, "") for line in getattr(error, "problem", str(error)).split("\n")]
    for answer, case in getattr(error, "answers", {}).items():
        lines.append(f"  {marks.get(answer, ' ')} {answer}" + (f"  (if {case})" if case else ""))
    return "\n".join(lines)


def _typed(command: Sequence[str], words: Sequence[str]) -> str:
    return shell.join(["shipstan", *command, *words])
