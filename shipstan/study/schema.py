"""What a study file holds."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from shipstan.data.files.tables import Name
from shipstan.data.files.yaml_files import read_yaml
from shipstan.engine import Sampler
from shipstan.errors import InputError
from shipstan.options import Options
from shipstan.study.analyses import ANALYSES, analysis

#: A key with nothing after it is an empty mapping.
_Blank = BeforeValidator(lambda value: {} if value is None else value)


class Study(Options):
    """One analysis of one data file, or a sweep of them."""

    name: Name = Field(
        "", description="Name of the study and of its folder. The default is the file's own."
    )
    description: str | None = Field(None, description="What the study is for, in a line.")
    analysis: str = Field(description="Which analysis to run.")
    data: Name | list[Name] | None = Field(
        None,
        description="The data file, relative to the study file. A list, or a pattern such as "
        "logs/*.csv, is read as one table.",
    )
    options: Annotated[dict[str, Any], _Blank] = Field({}, description="The analysis's options.")
    sampler: Annotated[dict[str, Any], _Blank] = Field({}, description="The sampler's settings.")
    sweep: Annotated[dict[str, list[Any]], _Blank] = Field(
        {},
        description="Values to try for data, options, options.NAME or sampler.NAME. "
        "There is one run for each combination.",
    )
    split_by: Name | None = Field(
        None, description="A column of the data. There is one run for each of its values."
    )
    figures: bool = Field(True, description="Whether each run draws its figures.")

    @field_validator("analysis")
    @classmethod
    def _any_case(cls, name: str) -> str:
        return name.strip().lower()

    @field_validator("sweep", mode="before")
    @classmethod
    def _lists(cls, sweep: Any) -> Any:
        for key, values in sweep.items() if isinstance(sweep, dict) else ():
            if not isinstance(values, list) or not values:
                raise ValueError(f"{key} needs a list of one value or more, such as [a, b]")
        return sweep


def read_study(path: Path) -> Study:
    """Read a study file. Its options are checked when its runs are planned."""
    values = read_yaml(path)
    if not isinstance(values, dict):
        raise InputError(f"{path}: a study file needs keys such as `analysis:` and `data:`.")
    try:
        if isinstance(named := values.get("analysis"), str):
            refuse_misplaced(values, Study, analysis(named.strip().lower()).Options)
        study = Study.parse(values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return study if study.name else study.model_copy(update={"name": path.stem})


def refuse_misplaced(values: dict[str, Any], here: type[Options], options: type[Options]) -> None:
    """Refuse a key that ``here`` lacks but that the sampler or the analysis's options have."""
    sections: dict[str, type[Options]] = {"sampler": Sampler, "options": options}
    for section, kind in sections.items():
        for key in values:
            if key in kind.model_fields and key not in here.model_fields:
                raise InputError(f"The key {key!r} belongs under `{section}:`.")


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema of study files."""
    schema = Study.model_json_schema()
    schema["properties"]["analysis"]["enum"] = list(ANALYSES)
    schema["properties"]["sampler"] |= _section(Sampler)
    definitions: dict[str, Any] = {}
    schema["allOf"] = []
    for name in ANALYSES:
        options = _section(analysis(name).Options)
        definitions |= options.pop("$defs", {}) | {f"{name}-options": options}
        rules = {"options": {"$ref": f"#/$defs/{name}-options"}, "sweep": _sweep(name, options)}
        schema["allOf"].append(
            {"if": {"properties": {"analysis": {"const": name}}}, "then": {"properties": rules}}
        )
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **schema, "$defs": definitions}


def _section(kind: type[Options]) -> dict[str, Any]:
    """Describe what may be written, which is more than the types that it is parsed into."""
    schema = kind.model_json_schema()
    for name, field in schema["properties"].items():
        field.pop("title", None)
        notes = {key: field.pop(key) for key in ("description", "default") if key in field}
        forms = field.pop("anyOf", [field])
        for form in list(forms):
            if form.get("type") == "array":
                forms += [{"type": "string"}, form.get("items", {})]
            elif form == {"type": "string"}:
                forms.append({"type": "integer"})
        schema["properties"][name] = notes | (forms[0] if len(forms) == 1 else {"anyOf": forms})
    schema.pop("required", None)  # A sweep may supply it.
    return schema | {"type": ["object", "null"]}


def _sweep(name: str, options: dict[str, Any]) -> dict[str, Any]:
    items = {"data": {"type": "string"}, "options": {"$ref": f"#/$defs/{name}-options"}}
    for key in options["properties"]:
        items[f"options.{key}"] = {"$ref": f"#/$defs/{name}-options/properties/{key}"}
    for key in Sampler.model_fields:
        items[f"sampler.{key}"] = {"$ref": f"#/properties/sampler/properties/{key}"}
    return {
        "properties": {key: {"items": item, "minItems": 1} for key, item in items.items()},
        "patternProperties": {r"^options\.[^.]+\..+$": {"minItems": 1}},
        "additionalProperties": False,
    }
