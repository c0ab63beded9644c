"""Suggested commands pass users' text on as text, in every shell."""

import re
import shutil
import subprocess

import click
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from shipstan import shell
from shipstan.cli import main

AWKWARD = [
    *("$HOME", "$(echo x)", "${HOME}", "`echo x`", "$", "$ $)", "%PATH%", "50%", "!!", "a!b", "!"),
    *('6" & 8" valves', "O'Hara", "C:\\logs\\", "\\\\host\\logs", "\\$HOME", "\\u{24}", "a\nb"),
    *("20*", "~", "a,b", "#1", "a;b|c>d^", "", "Skärv", "Status!=Open", "\\\n"),
]
words = st.text("au{}24 \\\"'$%!`()=&\n", max_size=8) | st.text(max_size=8)


@pytest.mark.parametrize("name", ["sh", "bash"])
def test_a_posix_shell_passes_the_text_on(name):
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    history = "set -o history -o histexpand\n" if name == "bash" else ""
    script = f"{history}printf '%s\\0' {shell.join(AWKWARD)}\n"
    done = subprocess.run([name], input=script, capture_output=True, encoding="utf-8", check=True)
    assert list(map(shell.unescape, done.stdout.split("\0")[:-1])) == AWKWARD


@given(words | st.sampled_from(AWKWARD))
def test_nothing_that_windows_acts_on_is_left_between_the_quotes(word):
    inside = shell.quote(word, always=True)[1:-1]
    assert not re.search(r'["\r\n]|[%!]\w|\\\Z', inside)
    assert shell.unescape(inside) == word


@given(st.lists(words, max_size=4))
def test_a_command_splits_into_its_words(arguments):
    assert shell.split(shell.join(arguments)) == arguments


@pytest.mark.parametrize("text", ["Cost ($)", "Load (%)", "Status!=Open", "C:\\Users\\u0012\\a b"])
def test_ordinary_text_is_only_put_in_double_quotes(text):
    assert shell.quote(text) == f'"{text}"'


def test_the_command_line_reads_what_was_quoted(tmp_path):
    path = tmp_path / "$log.csv"
    path.write_text("Ship,Hours,Event\n$A,5,failure\n$A,9,end\nB,7,end\n", encoding="utf-8")
    typed = [shell.quote(word).strip('"') for word in (str(path), "--select", "Ship=$A")]
    assert "1 ($A)" in CliRunner().invoke(main, ["check", *typed]).output


def test_patterns_are_not_expanded_on_windows(monkeypatch):
    seen = {}
    monkeypatch.setattr(click.Group, "main", lambda _, **settings: seen.update(settings))
    main()
    assert seen == {"windows_expand_args": False}
