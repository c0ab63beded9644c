"""Headers, job words and dates in other languages. The logs are synthetic."""

import datetime as dt
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from babel.dates import format_date

from shipstan.data.cells import dates, languages
from shipstan.data.logs.events import LogOptions, read_log

CASES = Path(__file__).parents[1] / "cases" / "reading"
LANGUAGES = ["da", "de", "el", "es", "fi", "fr", "ja", "ko", "nl", "no", "sv", "zh"]


def test_each_language_has_its_file_and_says_who_labelled_it():
    assert list(languages.vocabularies()) == LANGUAGES
    for path in (Path(languages.__file__).parent / "words").glob("*.toml"):
        assert "Model-labelled" in path.read_text(encoding="utf-8").splitlines()[0]


@pytest.mark.parametrize("section", ["headers", "jobs", "units"])
def test_no_word_has_two_meanings(section):
    meanings = defaultdict(set)
    for vocabulary in languages.vocabularies().values():
        for term, words in vocabulary[section].items():
            for word in words:
                meanings[languages.plain(word)].add(term)
    assert {word: terms for word, terms in meanings.items() if len(terms) > 1} == {}


@pytest.mark.parametrize("language", LANGUAGES)
def test_dates_as_each_language_writes_them(language):
    days = [dt.date(2023, month, 13 + month) for month in range(1, 13)]
    for style in ("medium", "long", "full"):
        cells = np.array([format_date(day, style, language) for day in days], object)
        found = dates.parse_dates(cells, None, None, lambda _, cause, __: AssertionError(cause))
        assert list(map(dates.show, found.seconds)) == list(map(str, days))


@pytest.mark.parametrize("name", ["de", "no", "el", "ko", "ko-cp949"])
def test_three_ships_and_their_failures(name):
    log = read_log(CASES / f"{name}.csv", LogOptions(), severities=True)
    assert (len(log.units), list(log.events["kind"])) == (3, ["failure"] * 21)


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_log_in_each_language_and_its_code_page(write, language):
    words = languages.vocabularies()[language]
    header = ";".join(words["headers"][term][0] for term in ("vessel", "running hours", "job type"))
    failure, end = (words["jobs"][term][0] for term in ("failure", "end"))
    page = {"el": "cp1253", "ja": "cp932", "ko": "cp949", "zh": "gbk"}.get(language, "cp1252")
    path = write(f"{header}\nA;5;{failure}\nA;9;{end}\nB;7;{end}\n", encoding=page)
    log = read_log(path, LogOptions(), severities=True)
    assert (list(log.events["kind"]), list(log.windows["end"])) == (["failure"], [9, 7])
