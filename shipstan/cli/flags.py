"""Flags made from a class of options, so that they always match the API and study files."""

from collections.abc import Iterator, Mapping, Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import click
from pydantic.fields import FieldInfo

from shipstan.options import Options


def flags(kind: type[Options]) -> list[click.Parameter]:
    """Return a flag for each field, the class's own before those that it inherits."""
    inherited = [name for base in kind.__mro__[:0:-1] for name in getattr(base, "model_fields", ())]
    names = sorted(kind.model_fields, key=inherited.count)
    return [_flag(name, kind.model_fields[name]) for name in names]


def given(kind: type[Options], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values of the flags of ``kind`` that the user typed. The class parses them."""
    return {name: values[name] for name in kind.model_fields if values.get(name) is not None}


def parse_words(
    words: Sequence[str], *kinds: type[Options], several: bool = False
) -> tuple[Any, dict[str, Any]]:
    """Parse a path and the flags of ``kinds``, for a command whose flags depend on that path.

    If ``several`` paths may be given and are, they come as a tuple.
    """
    by_name = {flag.name: flag for kind in kinds for flag in flags(kind)}
    if len(kinds) > 1:  # They may disagree on the values that one flag takes.
        for flag in by_name.values():
            flag.type = click.STRING if isinstance(flag.type, click.Choice) else flag.type
    argument = click.Argument(["path"], nargs=-1 if several else 1, required=True)
    command = click.Command(None, params=[argument, *by_name.values()])
    try:
        values = command.make_context(None, list(words)).params
    except click.UsageError as error:
        raise click.UsageError(error.format_message()) from None
    path = values.pop("path")
    return path[0] if several and len(path) == 1 else path, values


def _flag(name: str, field: FieldInfo) -> click.Option:
    flag = "--" + name.replace("_", "-")
    forms = [form for form in _forms(field.annotation) if form is not NoneType]
    origins = {get_origin(form) or form for form in forms}
    text = f"{field.description or ''}{_default_note(field)}"
    if origins == {bool}:
        return click.Option([f"{flag}/--no-{flag[2:]}", name], default=None, help=text)
    if dict in origins:
        alone = len(origins) > 1
        return click.Option(
            [flag, name],
            multiple=True,
            metavar="TEXT|KEY=VALUE" if alone else "KEY=VALUE",
            callback=lambda _, __, items: _pairs(items, alone=alone, several=name == "select"),
            help=f"{text} Repeat the flag for each key.",
        )
    if list in origins:
        return click.Option(
            [flag, name],
            multiple=True,
            metavar="A,B,...",
            callback=lambda _, __, items: ",".join(items) if items else None,
            help=text,
        )
    if origins == {Literal}:
        choices = [choice for form in forms for choice in get_args(form)]
        return click.Option([flag, name], type=click.Choice(choices), help=text)
    simple = origins.pop() if origins in ({int}, {float}) else str
    return click.Option([flag, name], type=simple, help=text)


def _forms(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _forms(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for member in get_args(annotation):
            yield from _forms(member)
    else:
        yield annotation


def _default_note(field: FieldInfo) -> str:
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    if default in (None, {}, [], ()):
        return ""
    shown = ",".join(map(str, default)) if isinstance(default, list | tuple) else default
    return f"  [default: {shown}]"


def _pairs(items: tuple[str, ...], *, alone: bool, several: bool) -> dict[str, Any] | str | None:
    if alone and len(items) == 1 and "=" not in items[0]:
        return items[0]
    pairs: dict[str, Any] = {}
    for item in items:
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise click.BadParameter(f"{item!r} is not of the form KEY=VALUE.")
        if several and key in pairs:
            pairs[key] = [*([pairs[key]] if isinstance(pairs[key], str) else pairs[key]), value]
        elif pairs.setdefault(key, value) != value:
            raise click.BadParameter(f"{key!r} is given two values.")
    return pairs or None
