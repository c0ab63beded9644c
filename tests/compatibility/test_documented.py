"""What the user docs of release 0.3.0 show is still offered.

``documented.json`` lists the names, flags, keys, tables and columns that they mention. Take one out
only together with an upgrade step in CHANGELOG.md.
"""

import inspect
import json
from functools import reduce
from pathlib import Path

import pytest

import shipstan
from shipstan.cli import main
from shipstan.study.schema import json_schema

DOCUMENTED = json.loads((Path(__file__).parent / "documented.json").read_text())
SLOW = ("backtest", "plant-voyage")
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


def arguments(function):
    """Each argument's name, kind, and whether it has a default."""
    return [
        [each.name, each.kind.name, each.default is not each.empty]
        for each in inspect.signature(function).parameters.values()
    ]


def study_keys():
    """Each key of a study file, with the words that it takes."""
    schema = json_schema()
    sections = {"study": schema, "sampler": schema["properties"]["sampler"], **schema["$defs"]}
    return {
        section: {
            key: [word for form in field.get("anyOf", [field]) for word in form.get("enum", ())]
            for key, field in content.get("properties", {}).items()
        }
        for section, content in sections.items()
    }


def flags(command):
    """A command's flags, with the choices of each."""
    return {
        flag: list(getattr(each.type, "choices", ()))
        for each in main.get_command(None, command).params
        for flag in (*each.opts, *each.secondary_opts)
    }


def test_names_and_arguments():
    for path, before in DOCUMENTED["names"].items():
        *owners, name = path.split(".")[1:]
        owner = reduce(getattr, owners, shipstan)
        assert hasattr(owner, name) or name in getattr(owner, "__dataclass_fields__", ()), path
        assert not before or takes_every_old_call(before, arguments(getattr(owner, name))), path


def test_commands_and_flags():
    before = DOCUMENTED["commands"]
    assert lost(before, {command: flags(command) for command in before}) == []


def test_study_keys():
    assert lost(DOCUMENTED["study_keys"], study_keys()) == []


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW))
        for name in DOCUMENTED["tables"]
    ],
)
def test_tables_and_their_columns(name, answered_today):
    result, before = answered_today(f"format-3/{name}")[0], DOCUMENTED["tables"][name]
    assert lost(before, {table: list(result.table(table)) for table in before}) == []


def test_the_keys_of_the_summary(answered_today, tmp_path):
    folder = answered_today("format-3/mpt")[0].save(tmp_path, figures=False)
    summary = json.loads((folder / "summary.json").read_bytes())
    assert lost(DOCUMENTED["summary"]["keys"], summary) == []
