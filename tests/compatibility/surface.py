"""All that programs may rely on, as plain values.

Run under a release, this prints that release's record for ``tests/fixtures/surface-N.json``.
"""

import inspect
import json
import sys
import tempfile
import warnings
from pathlib import Path

import yaml
from pydantic import BaseModel

import shipstan
from shipstan.cli import main
from shipstan.study.schema import json_schema

CONFIGS = Path(__file__).parents[2] / "configs"
FIXTURES = Path(__file__).parents[1] / "fixtures"
ANALYSES = ("nhpp", "autonomy", "plant", "backtest", "mpt", "spline")
#: Each fit is a shipped study, and the options that are changed.
FITS = {
    "engine-room": ("engine-room", {"log": CONFIGS / "data" / "engine-room-synthetic-log.csv"}),
    "fleet-days": ("fleet-days", {}),
    "fleet-nhpp": ("fleet-nhpp", {}),
    "fleet-spline": ("fleet-spline", {}),
    "fleet-spline-paper": ("fleet-spline-paper", {"evaluate": False}),
    "roro-autonomy": ("roro-autonomy", {}),
    "roro-autonomy-paper": ("roro-autonomy-paper", {}),
    "survey-counts": ("survey-counts", {"tree": "components"}),
    "survey-system": ("survey-rates", {"tree": "system"}),
    "survey-components": ("survey-rates", {"tree": "components"}),
}


def arguments(function):
    """Each argument's name, kind, and whether it has a default."""
    return [
        [each.name, each.kind.name, each.default is not each.empty]
        for each in inspect.signature(function).parameters.values()
    ]


def names():
    """Every public name, with its arguments if it is a function."""
    found = {}
    for package in (shipstan, *(getattr(shipstan, name) for name in ANALYSES)):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            found[path] = arguments(value) if inspect.isfunction(value) else None
            if not inspect.isclass(value) or issubclass(value, BaseException):
                continue
            inherited = dir(BaseModel) if issubclass(value, BaseModel) else ()
            for member in {*dir(value), *getattr(value, "model_fields", ())} - {*inherited}:
                if not member.startswith("_"):
                    method = inspect.getattr_static(value, member, None)
                    is_method = inspect.isfunction(method)
                    found[f"{path}.{member}"] = arguments(method) if is_method else None
    return found


def commands():
    """Each command's flags, with the choices of each, and its arguments in order."""
    found = {}
    for name in main.list_commands(None):
        params = main.get_command(None, name).params
        flags = [each for each in params if each.param_type_name == "option"]
        found[name] = {
            "arguments": [each.name for each in params if each not in flags],
            "flags": {
                flag: list(getattr(each.type, "choices", ()))
                for each in flags
                for flag in (*each.opts, *each.secondary_opts)
            },
        }
    return found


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


def fitted(name):
    if name.startswith("format-"):
        return shipstan.load(FIXTURES / name)
    file, changes = FITS[name]
    study = yaml.safe_load((CONFIGS / f"{file}.yaml").read_text(encoding="utf-8"))
    quick = {"chains": 2, "draws": 50, "warmup": 100, "adapt_delta": 0.8, "engine": "embedded"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", shipstan.ConvergenceWarning)
        return getattr(shipstan, study["analysis"]).fit(
            CONFIGS / study["data"], **study["options"] | changes | quick
        )


def contents(result):
    """A result's tables with their columns, its parameter rows, and the keys of its summary."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = result.save(Path(scratch) / "result", figures=False)
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    nested = ("diagnostics", "reading", "sampler", "versions", "inputs")
    return {
        "tables": {name: list(table.columns) for name, table in result.tables().items()},
        "parameters": sorted(
            {f"{row.group}: {row.parameter}" for row in result.parameters.itertuples()}
        ),
        "summary": [
            *summary,
            *(f"{key}.{inner}" for key in nested for inner in summary[key]),
            *(f"key_quantities.{inner}" for inner in summary["key_quantities"][0]),
        ],
    }


if __name__ == "__main__":
    saved = sorted(FIXTURES.glob("format-*/*"))
    results = [*FITS, *(f"{folder.parent.name}/{folder.name}" for folder in saved)]
    record = {"names": names(), "commands": commands(), "study_keys": study_keys()}
    record["results"] = {name: contents(fitted(name)) for name in results}
    lines = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(entries[key])}" for key in sorted(entries))
        + "\n}"
        for part, entries in record.items()
    )
    sys.stdout.write("{" + ",\n".join(lines) + "}\n")
