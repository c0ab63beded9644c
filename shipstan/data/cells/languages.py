"""Words of other languages as English ones, so that every other module needs only English.

The words are in ``words/``, a file for each language. Names of months and weekdays are Babel's.
"""

import re
import tomllib
import unicodedata
from collections import defaultdict
from functools import cache
from importlib import resources

_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "œ": "oe"})
#: How these letters are typed on a keyboard that lacks them.
_DIGRAPHS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})


#: The English words, by section and then by term.
ENGLISH: dict[str, dict[str, list[str]]] = tomllib.loads(
    (resources.files(__package__) / "english.toml").read_text(encoding="utf-8")
)


def plain(word: str) -> str:
    """Return a word without case, accents, spaces or punctuation, for comparing."""
    letters = unicodedata.normalize("NFKD", word.casefold().translate(_LETTERS))
    return re.sub(r"[\W_]", "", letters)


def _key(word: str) -> str:
    # Without its accent, a word as short as "år" could be any abbreviation.
    bare = plain(word)
    return word.casefold().strip(" .:") if len(bare) < 3 and bare.isascii() else bare


@cache
def vocabularies() -> dict[str, dict[str, dict[str, list[str]]]]:
    """Return each language's file: by section, the words for each English term."""
    files = sorted((resources.files(__package__) / "words").iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".toml"): tomllib.loads(file.read_text(encoding="utf-8"))
        for file in files
        if file.name.endswith(".toml")
    }


@cache
def _terms(section: str) -> dict[str, str]:
    return {
        _key(spelling): term
        for vocabulary in vocabularies().values()
        for term, words in vocabulary[section].items()
        for word in words
        for spelling in {word, word.casefold().translate(_DIGRAPHS)}
    }


def english(word: str) -> str:
    """Return a word for a kind of job or its status in English. Any other comes back as it is."""
    return _terms("jobs").get(_key(word), word)


def english_unit(word: str) -> str:
    """Do as ``english`` for a unit of time or distance."""
    return _terms("units").get(_key(word), word)


def english_header(header: str) -> str:
    """Do as ``english`` for a header, which may also be a unit or a kind of job."""
    key = _key(header)
    return _terms("headers").get(key) or _terms("units").get(key) or _terms("jobs").get(key, header)


def calendar_number(word: str) -> int | None:
    """Return the number of the month that a word names, 0 for a weekday, and otherwise None."""
    name = plain(word)
    english = _calendar(("en",))  # It settles "mar", and spares the loading of the others.
    return (english if name in english else _calendar(tuple(vocabularies()))).get(name)


@cache
def _calendar(languages: tuple[str, ...]) -> dict[str, int]:
    from babel import Locale

    months: dict[str, set[int]] = defaultdict(set, mrz={3})  # As German Excel writes March.
    weekdays: set[str] = set()
    for language in languages:
        locale = Locale.parse(language)
        # Cut to three letters, the Finnish November would be the English March.
        cuts = (None,) if language == "fi" else (3, 4, None)
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                days = locale.days[context][width].values()
                weekdays.update(plain(day)[:cut] for day in days for cut in (4, 5, None))
                for number, name in locale.months[context][width].items():
                    for cut in cuts if name[0].isalpha() else ():
                        months[plain(name)[:cut]].add(number)
    sure = {name: min(numbers) for name, numbers in months.items() if len(numbers) == 1}
    return dict.fromkeys(weekdays, 0) | sure
