"""What the reader asks when a file could mean more than one thing."""

from collections.abc import Mapping, Sequence

from shipstan import shell
from shipstan.errors import InputError

#: Options as they would be typed, the likeliest first. A mapping also says when each is right.
Answers = Mapping[str, str] | Sequence[str]


class Question(InputError):
    """A refusal that any one of its ``answers`` settles."""

    def __init__(self, problem: str, answers: Answers = ()) -> None:
        self.problem = problem
        self.answers = dict(answers) if isinstance(answers, Mapping) else dict.fromkeys(answers, "")
        choices = [f"If {case}, give {flags}." for flags, case in self.answers.items() if case]
        if plain := [flags for flags, case in self.answers.items() if not case]:
            choices.append(f"Give {' or '.join(plain)}.")
        super().__init__(" ".join([problem, *choices]))


def flag(name: str, value: str) -> str:
    """Return an option as it would be typed."""
    return f"--{name} {shell.quote(value, always=True)}"


def label_flags(meanings: Mapping[str, str]) -> str:
    """Return the options that give each of these words its meaning."""
    return " ".join(flag("labels", f"{word}={meaning}") for word, meaning in meanings.items())
