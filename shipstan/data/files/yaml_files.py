"""YAML 1.2 as plain values of bounded size, through ruamel.yaml."""

import io
import os
import re
from typing import Any

from ruamel.yaml import YAML, MappingNode, Node, ScalarNode, YAMLError
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.constructor import ConstructorError, SafeConstructor

from shipstan.data import limits
from shipstan.data.files.text import read_text
from shipstan.errors import InputError

_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_TAG + kind for kind in ("str", "int", "float", "bool", "null", "map", "seq")}
#: YAML would make a number or a date of these, and a ship or a part may be named so: 007, 10_2.
_NAME = re.compile(r"[-+]?0[\dxob].*|.*_.*|\d{4}-.*|=")


class _Constructor(SafeConstructor):
    """Keeps keys, dates and names such as 007 as text, and refuses a document that is too large."""

    def construct_document(self, node: Node) -> Any:
        waiting, count = [(node, 0)], 1
        while waiting:
            each, depth = waiting.pop()
            if isinstance(each, ScalarNode):
                each.tag = _TAG + "str" if _NAME.fullmatch(each.value) else each.tag
            else:
                inner = _inner_nodes(each)
                waiting += [(item, depth + 1) for item in inner]
                count += len(inner)
            if each.tag not in _PLAIN_TAGS and each.value != "<<":
                raise _fault("tags such as !!python are not allowed", each)
            if depth > limits.YAML_DEPTH:
                raise MaxDepthExceededError(problem_mark=each.start_mark)
            if count > limits.YAML_VALUES:
                cause = f"with aliases expanded, it has over {limits.YAML_VALUES:,} values"
                raise _fault(cause, each)
        return super().construct_document(node)


def _inner_nodes(node: Node) -> list[Node]:
    if not isinstance(node, MappingNode):
        return node.value
    for key, _ in node.value:
        if not isinstance(key, ScalarNode):
            raise _fault("a key must be plain text", key)
        key.tag = key.tag if key.value == "<<" else _TAG + "str"
    return [item for pair in node.value for item in pair]


def _fault(cause: str, node: Node) -> YAMLError:
    return ConstructorError(problem=cause, problem_mark=node.start_mark)


def read_yaml(path: str | os.PathLike[str]) -> Any:
    """Return a YAML file as dicts, lists, text, numbers, booleans and None (if it is empty)."""
    text, file = read_text(path)
    return parse_yaml(text, file.name)


def parse_yaml(text: str, name: str) -> Any:
    """Do as ``read_yaml`` for text in hand. ``name`` is for messages."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor, yaml.max_depth = _Constructor, limits.YAML_DEPTH + 1
    try:
        return yaml.load(text)
    except (YAMLError, ValueError, OverflowError, KeyError, AssertionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{name}, line {mark.line + 1}" if mark else name
        raise InputError(f"{place}: {_cause(error)}.") from None


def _cause(error: Exception) -> str:
    cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
    if isinstance(error, MaxDepthExceededError):
        return f"the nesting passes the limit of {limits.YAML_DEPTH} levels"
    if "'\\t'" in cause:
        return "YAML allows no tab here. Use spaces"
    if "escape" in cause:
        return f"{cause}. Write a Windows path with forward slashes, or in single quotes"
    begun = getattr(error, "context_mark", None)
    return f"{cause}, in what begins on line {begun.line + 1}" if begun else cause


def as_yaml(values: Any) -> str:
    """Return text that reads back as these values."""
    yaml, stream = YAML(typ="safe", pure=True), io.StringIO()
    yaml.default_flow_style = yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(values, stream)
    return stream.getvalue()
