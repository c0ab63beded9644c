"""Write docs/api.md from the docstrings of the public names: `make docs`."""

import inspect
from functools import cached_property
from pathlib import Path
from types import ModuleType

import pydantic

import shipstan
from shipstan import output

HEAD = """# API reference

`make docs` writes this page from the docstrings. The keywords of each `fit` are the fields of its
`Options` and of the sampler: `--help-all` and [the schema](study.schema.json) list them.
"""


def entry(name: str, member: object) -> str:
    """Return a list item with a call's arguments, or a property's name, and its docstring."""
    if inspect.isfunction(member):
        signature = inspect.signature(member)
        plain = [
            p.replace(annotation=p.empty) for n, p in signature.parameters.items() if n != "self"
        ]
        name += str(signature.replace(parameters=plain, return_annotation=signature.empty))
    return f"- `{name}`: " + " ".join((inspect.getdoc(member) or "").replace("``", "`").split())


def methods(kind: type, known: type = object) -> list[str]:
    """Return an entry for each documented public method that ``known`` lacks."""
    return [
        f"  {entry(f'.{name}', member)}"
        for name, member in inspect.getmembers(kind)
        if not name.startswith("_")
        and not hasattr(known, name)
        and (inspect.isfunction(member) or isinstance(member, property | cached_property))
        and inspect.getdoc(member)
    ]


def section(module: ModuleType) -> list[str]:
    lines = [f"\n## {module.__name__}\n"]
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.isfunction(member) or inspect.isclass(member):
            lines.append(entry(name, member))
        if inspect.isclass(member) and not issubclass(member, pydantic.BaseModel | BaseException):
            lines += methods(member, output.Result if issubclass(member, output.Result) else object)
    return lines


def page() -> str:
    analyses = [getattr(shipstan, name) for name in shipstan.__all__]
    lines = [HEAD.rstrip(), *section(shipstan), "\n## Every result\n"]
    lines += [line.strip() for line in methods(output.Result)]
    for module in filter(inspect.ismodule, analyses):
        lines += section(module)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
