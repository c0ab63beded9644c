"""Run the examples in the manual: each page's python and console blocks, in order."""

import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from shipstan.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW = (
    "README.md",
    "tutorial.md",
    "plant-tutorial.md",
    "spline.md",
    "process-trees.md",
    "autonomy.md",
)
BLOCK = re.compile(r"^```(python|console|yaml)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
#: A YAML block that starts with a comment such as "# priors.yaml" is saved under that name.
SAVED_AS = re.compile(r"# ([\w-]+\.yaml)\n")


def text_of(page):
    return page.read_text(encoding="utf-8")


def run_console(block):
    for line in block.replace("\\\n", " ").splitlines():
        if line.startswith("$ shipstan "):
            words = shlex.split(line, comments=True)[2:]
            end = next((at for at, word in enumerate(words) if word in ("|", ">")), len(words))
            done = CliRunner().invoke(main, words[:end], catch_exceptions=False)
            assert done.exit_code == 0, f"{line}\n{done.output}"
            if words[end:]:
                rest = " ".join(w if w in ("|", ">") else shlex.quote(w) for w in words[end:])
                subprocess.run(f"cat {rest}", shell=True, input=done.stdout_bytes, check=True)


@pytest.mark.filterwarnings("error::shipstan.ConvergenceWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in SLOW))
        for page in PAGES
        if BLOCK.search(text_of(page))
    ],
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
