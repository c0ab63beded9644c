"""What a release offered is still offered. Things may be added; the record is never rewritten."""

import json
from pathlib import Path

import pytest

from tests.compatibility import surface

RELEASES = [
    json.loads(file.read_text())
    for file in sorted((Path(__file__).parents[1] / "fixtures").glob("surface-*.json"))
]
each_release = pytest.mark.parametrize("released", RELEASES, ids=range(1, len(RELEASES) + 1))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def lost(before, now):
    """The keys of nested mappings, and the items of their lists, that are gone."""
    if isinstance(before, list):
        return [item for item in before if item not in now]
    gone = [key for key in before if key not in now]
    return gone + [
        f"{key}: {item}" for key in before if key in now for item in lost(before[key], now[key])
    ]


def takes_every_old_call(before, now):
    ordered = [name for name, kind, _ in before if kind in POSITIONAL]
    optional = {name: default or kind.startswith("VAR") for name, kind, default in now}
    required = {name for name, kind, default in before if not default}
    return (
        [name for name, kind, _ in now if kind in POSITIONAL][: len(ordered)] == ordered
        and all(name in optional for name, kind, _ in before if not kind.startswith("VAR"))
        and {kind for _, kind, _ in before if kind.startswith("VAR")} <= {k for _, k, _ in now}
        and all(optional[name] or name in required for name in optional)
    )


def test_the_guard_notices_each_kind_of_break():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", False], ["b", "POSITIONAL_OR_KEYWORD", True]
    assert takes_every_old_call([a], [a, b])
    assert not takes_every_old_call([a, b], [a])
    assert not takes_every_old_call([a, b], [b, a])
    assert not takes_every_old_call([a, b], [a, [*b[:2], False]])
    assert lost({"x": ["p", "q"], "y": []}, {"x": ["q", "r"]}) == ["y", "x: p"]


@each_release
def test_names_and_arguments(released):
    before, now = released["names"], surface.names()
    assert lost(list(before), now) == []
    changed = [n for n in before if before[n] and not takes_every_old_call(before[n], now[n])]
    assert changed == []


@each_release
def test_commands_and_flags(released):
    assert lost(released["commands"], surface.commands()) == []


@each_release
def test_study_keys(released):
    assert lost(released["study_keys"], surface.study_keys()) == []


@pytest.mark.parametrize("name", RELEASES[-1]["results"])
def test_tables_parameters_and_summary(name):
    now = surface.contents(surface.fitted(name))
    for before in (each["results"][name] for each in RELEASES if name in each["results"]):
        assert lost(before, now) == []
        # New columns come last, so that programs which read by position keep working.
        for table, columns in before["tables"].items():
            assert now["tables"][table][: len(columns)] == columns, table
