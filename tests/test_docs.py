"""The manual's examples run, and the README and the tutorial show what their commands print."""

import ast
import datetime as dt
import re
import runpy
import shlex
import shutil
import subprocess
from functools import cache
from itertools import groupby, zip_longest
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from shipstan.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
#: `make docs` writes the whole output under each command of these.
SHOWN_WHOLE = [ROOT / "README.md", ROOT / "docs" / "tutorial.md"]
BLOCK = re.compile(r"^```(python|console|yaml)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
#: A YAML block that starts with a comment such as "# priors.yaml" is saved under that name.
SAVED_AS = re.compile(r"# ([\w-]+\.yaml)\n")
SHIP = re.compile("Aster|Bryony|Calla|Dahlia|Erica")
FIGURE = re.compile(r"\d{4}-\d\d-\d\d|\d+(?:,\d{3})*(?:\.\d+)?%?")


def text_of(page):
    return page.read_text(encoding="utf-8")


def commands(block):
    """Return each command's words, the words of any pipe after it, and the output shown."""
    found = []
    for line, shown in re.findall(
        r"^\$ shipstan (.*)\n((?:(?!\$ ).*\n)*)", block.replace("\\\n", " "), re.M
    ):
        words = shlex.split(line, comments=True)
        end = next((at for at, word in enumerate(words) if word in ("|", ">")), len(words))
        found.append((tuple(words[:end]), words[end:], shown))
    return found


def blocks(page, language):
    return [code for its, code in BLOCK.findall(text_of(page)) if its == language]


def run(words):
    done = CliRunner().invoke(main, words, catch_exceptions=False)
    assert done.exit_code == 0, f"{words}\n{done.output}"
    return done


def run_console(block):
    for words, pipe, _ in commands(block):
        done = run(words)
        if pipe:
            rest = " ".join(w if w in ("|", ">") else shlex.quote(w) for w in pipe)
            subprocess.run(f"cat {rest}", shell=True, input=done.stdout_bytes, check=True)


def wording_and_figures(output):
    """Return the lines with # for each figure, and the figures.

    Ships' names are hidden, and tables and lists are sorted, since near ties may change places.
    """
    lines, output = [], SHIP.sub("@", output)
    for listed, run_of_lines in groupby(
        output.strip().splitlines(), lambda x: x[:2] in ("  ", "- ")
    ):
        pairs = [(" ".join(FIGURE.sub("#", x).split()), FIGURE.findall(x)) for x in run_of_lines]
        lines += sorted(pairs, key=lambda pair: pair[0]) if listed else pairs
    return [wording for wording, _ in lines], [figure for _, own in lines for figure in own]


def within_simulation_error(shown, printed):
    """Another processor gives other draws from the same seed."""
    if "-" in shown and "-" in printed:
        return abs(dt.date.fromisoformat(shown) - dt.date.fromisoformat(printed)).days <= 60
    one, other = (float(figure.replace(",", "").rstrip("%")) for figure in (shown, printed))
    if shown.endswith("%"):
        return abs(one - other) <= 1 + 0.1 * min(one, abs(100 - one))
    return abs(one - other) <= max(1, 0.2 * one)


def differences(shown, printed):
    (wording, figures), (new_wording, new_figures) = map(wording_and_figures, (shown, printed))
    if wording != new_wording:
        return [pair for pair in zip_longest(wording, new_wording) if pair[0] != pair[1]]
    pairs = zip(figures, new_figures, strict=True)
    return [pair for pair in pairs if not within_simulation_error(*pair)]


def test_the_comparison_of_outputs_allows_only_for_simulation_error():
    shown = "No. It changed on 2025-08-01.\n  A  no  80%  71 h\n  B  no  81%  1,200 h\n"
    close = "No. It changed on 2025-08-20.\n  B  no  80%  1,100 h\n  A  no  81%  75 h\n"
    assert differences(shown, close) == []
    for old, new in [("A  no", "A  yes"), ("80%", "86%"), ("71", "140"), ("-08-", "-01-")]:
        assert differences(shown, shown.replace(old, new))


def test_the_readme_and_the_tutorial_show_what_is_printed(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    run_once = cache(run)
    for page in SHOWN_WHOLE:
        for words, _, shown in commands("".join(blocks(page, "console"))):
            flags = {flag.name for flag in main.get_command(click.Context(main), words[0]).params}
            words += ("--no-figures",) * ("no_figures" in flags)
            printed = run_once(words).stdout
            # Two ships nearly tie for the worst, and the answer explains whichever that is. On
            # another processor the page's may come out under another seed, but a stale one cannot.
            for seed in range(2, 9):
                if words[0] == "nhpp" and shown and differences(shown, printed):
                    printed = run_once((*words, "--seed", str(seed))).stdout
            if words[0] == "check":
                assert printed.strip() == shown.strip(), "Run `make docs`."
            elif shown:
                assert differences(shown, printed) == [], f"Run `make docs`.\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_are_well_formed(page):
    for code in blocks(page, "python"):
        ast.parse(code)
    for (name, *words), _, _ in commands("".join(blocks(page, "console"))):
        main.get_command(click.Context(main), name).make_context(name, words)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::shipstan.ConvergenceWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(text_of(page))], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    text, names = text_of(page), {}
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "python":
            padding = "\n" * text.count(
                "\n", 0, block.start(2)
            )  # Errors then cite the page's line.
            exec(compile(padding + code, str(page), "exec"), names)
        elif language == "console":
            run_console(code)
        elif saved := SAVED_AS.match(code):
            Path(saved[1]).write_text(code, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", text_of(page), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_reference_is_what_the_docstrings_say():
    made = runpy.run_path(str(ROOT / "docs" / "make_api.py"))["page"]()
    assert made == text_of(ROOT / "docs" / "api.md"), "Run `make docs`."
