"""What a release offered is still offered. Things may be added; the record is never rewritten."""

import json
from pathlib import Path

import pytest

from tests.compatibility import surface

RELEASED = json.loads((Path(__file__).parents[1] / "fixtures" / "surface-1.json").read_text())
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


def test_names_and_arguments():
    before, now = RELEASED["names"], surface.names()
    assert lost(list(before), now) == []
    changed = [n for n in before if before[n] and not takes_every_old_call(before[n], now[n])]
    assert changed == []


def test_commands_and_flags():
    assert lost(RELEASED["commands"], surface.commands()) == []


def test_study_keys():
    assert lost(RELEASED["study_keys"], surface.study_keys()) == []


@pytest.mark.parametrize("name", RELEASED["results"])
def test_tables_parameters_and_summary(name):
    before, now = RELEASED["results"][name], surface.contents(surface.fitted(name))
    assert lost(before, now) == []
    # New columns come last, so that programs which read by position keep working.
    for table, columns in before["tables"].items():
        assert now["tables"][table][: len(columns)] == columns, table
