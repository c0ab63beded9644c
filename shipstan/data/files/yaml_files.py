"""YAML as plain values, with bounded size and none of YAML 1.1's surprises."""

import os
import re
from typing import Any, ClassVar

import yaml

from shipstan.data import limits
from shipstan.data.files.text import read_text
from shipstan.errors import InputError

_TAG = "tag:yaml.org,2002:"
_WHOLE = r"[-+]?(?:0|[1-9][0-9]*)"
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(?:0|[1-9][0-9]{0,99})",
    "float": rf"(?:{_WHOLE}(?:\.[0-9]*)?|[-+]?\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
    "merge": r"<<",
}
_ALLOWED_TAGS = {None, "!", _TAG + "str", _TAG + "map", _TAG + "seq"}


class _Loader(yaml.SafeLoader):
    """Leaves 007, NO, 12:30 and dates as text, reads 1e3 as a number, and keeps keys as text."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]


for _kind, _pattern in _SCALARS.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(rf"(?:{_pattern})\Z"), None)


def read_yaml(path: str | os.PathLike[str]) -> Any:
    """Return a YAML file as dicts, lists, text, numbers, booleans and None (if it is empty)."""
    text, file = read_text(path)
    return parse_yaml(text, file.name)


def parse_yaml(text: str, name: str) -> Any:
    """Do as ``read_yaml`` for text in hand. ``name`` is for messages."""
    try:
        _check_size(text)
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            return None
        _check_keys(root, set())
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, name)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{name}, line {line}: YAML allows no control characters.") from None
    except (ValueError, OverflowError) as error:  # A "\U" escape beyond Unicode.
        raise InputError(f"{name}: this is not valid YAML ({error}).") from None


def _explain(error: yaml.MarkedYAMLError, name: str) -> str:
    mark = error.problem_mark or error.context_mark
    place = f"{name}, line {mark.line + 1}" if mark else name
    cause = error.problem or "this is not valid YAML"
    if "'\\t'" in cause:
        return f"{place}: YAML allows no tab here. Use spaces."
    if error.context and error.context_mark:
        cause += f" ({error.context}, from line {error.context_mark.line + 1})"
    if "escape" in cause:
        cause += ". Write a Windows path with forward slashes, or in single quotes"
    return f"{place}: {cause}."


def _fault(cause: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=cause, problem_mark=mark)


def _check_size(text: str) -> None:
    """Measure the document from its stream of events, before anything is built or expanded."""
    anchors: dict[str, tuple[int, int]] = {}  # The values and the depth that each stands for.
    opened: list[list[Any]] = []  # Anchor, values before it, and the deepest level within it.
    values = 0
    for event in yaml.parse(text, Loader=_Loader):
        reach = len(opened)
        if getattr(event, "tag", None) not in _ALLOWED_TAGS:
            raise _fault("tags such as !!python are not allowed", event.start_mark)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                cause = f"the alias *{event.anchor} refers to nothing complete before it"
                raise _fault(cause, event.start_mark)
            size, depth = anchors[event.anchor]
            values, reach = values + size, reach + depth
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
            anchors[event.anchor or ""] = (1, 0)
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append([event.anchor, values, 0])
            values, reach = values + 1, reach + 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, reach = opened.pop()
            anchors[anchor or ""] = (values - before, reach - len(opened))
        if opened:
            opened[-1][2] = max(opened[-1][2], reach)
        if reach > limits.YAML_DEPTH:
            cause = f"the nesting passes the limit of {limits.YAML_DEPTH} levels"
            raise _fault(cause, event.start_mark)
        if values > limits.YAML_VALUES:
            cause = f"with aliases expanded, it passes the limit of {limits.YAML_VALUES:,} values"
            raise _fault(cause, event.start_mark)


def _check_keys(node: yaml.Node, visited: set[int]) -> None:
    """Refuse a repeated key, and make every key text."""
    if id(node) in visited or isinstance(node, yaml.ScalarNode):
        return
    visited.add(id(node))
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _check_keys(item, visited)
        return
    lines: dict[str, int] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _fault("a key must be plain text", key.start_mark)
        if key.value in lines:
            cause = f"the key {key.value!r} was already given on line {lines[key.value]}"
            raise _fault(cause, key.start_mark)
        lines[key.value] = key.start_mark.line + 1
        if key.tag != _TAG + "merge":
            key.tag = _TAG + "str"
        _check_keys(value, visited)


class _Dumper(yaml.SafeDumper):
    """Also quotes text such as "1e3", which study files would read as a number."""


_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?\Z"), list("-+.0123456789")
)


def as_yaml(values: Any) -> str:
    """Return text that reads back as these values."""
    return yaml.dump(values, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
