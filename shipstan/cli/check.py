"""How a data file is read, without fitting."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from shipstan.cli.flags import given, parse_words
from shipstan.cli.questions import settle, wrapped
from shipstan.data.check import guess_kind
from shipstan.data.files.yaml_files import as_yaml
from shipstan.data.logs.options import LogOptions
from shipstan.data.questions import Question
from shipstan.data.sources import Reading
from shipstan.errors import InputError
from shipstan.study.analyses import ANALYSES, analysis

_READERS = {"log": "nhpp", "survey": "mpt", "counts": "mpt", "ages": "spline", "plant": "plant"}


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("words", nargs=-1, required=True, type=click.UNPROCESSED, metavar="FILE")
@click.option(
    "--as",
    "name",
    type=click.Choice(list(ANALYSES)),
    help="The analysis to read it for.  [default: told from its columns]",
)
@click.option(
    "--write-study",
    "study",
    type=Path,
    metavar="STUDY.yaml",
    help="Save the options and the columns that were settled, for `shipstan run`.",
)
def check(words: tuple[str, ...], name: str | None, study: Path | None) -> None:
    """Show how a data file is read, and what is assumed, without fitting.

    It takes the options of the analysis too, such as --sheet or --time-unit; see for example
    `shipstan nhpp --help`. It lists all that is open at once, and on a terminal you can answer
    there. A study file or an .eqn tree is checked as well.
    """
    if name is None and len(words) == 1 and _is_description(words[0]) and not _is_plant(words[0]):
        if study:
            raise InputError(f"{words[0]} holds no data, so no study can be written from it.")
        return _check_description(Path(words[0]))
    flags = [*(["--as", name] if name else []), *(["--write-study", str(study)] if study else [])]
    answers: list[str] = []
    try:
        found, path, options, reading = _read(words, name)
    except Question as question:
        answers = settle(
            ["check", *words, *flags], lambda more: _read([*words, *more], name)[3], question
        )
        found, path, options, reading = _read([*words, *answers], name)
    click.echo(render(reading))
    click.echo(f"\nThis is how `shipstan {found}` reads it; --as names another analysis.")
    if answers and not study:
        first = Path(path if isinstance(path, str) else path[0])
        if click.confirm("\nSave your answers as a study file, for the next export?", err=True):
            study = click.prompt("Its name", f"{first.stem}.yaml", type=Path, err=True)
    if study:
        _write_study(study.expanduser(), found, path, options, reading)


def render(reading: Reading) -> str:
    """Return a reading as plain text for a terminal."""
    width = max(map(len, reading.facts), default=0) + 2
    lines = [wrapped(value, f"{name:{width}}") for name, value in reading.facts.items()]
    for title, sentences in (("Assumed", reading.assumptions), ("Cautions", reading.cautions)):
        if sentences:
            lines += ["", title, *(wrapped(said, "- ") for said in dict.fromkeys(sentences))]
    return "\n".join(lines)


def _read(words: Sequence[str], name: str | None) -> tuple[str, Any, dict[str, Any], Reading]:
    """Return the analysis, the path, the options that were typed and the reading."""
    name = name or _guess_analysis(words)
    package = analysis(name)
    path, values = parse_words(words, package.Options, several=True)
    options = given(package.Options, values)
    return name, path, options, package.read(path, package.Options.parse(options))


def _guess_analysis(words: Sequence[str]) -> str:
    path, values = parse_words(words, *(analysis(each).Options for each in ANALYSES), several=True)
    if values.get("log") or _is_plant(path):
        return "plant"
    if _is_description(path):
        raise InputError(f"{path} holds no data, so it is checked without options.")
    if values.get("tree"):
        return "mpt"
    typed = given(LogOptions, values)
    typed.pop("missing_periods", None)  # An age table has more choices for it than a log.
    kind = guess_kind(path, LogOptions.parse(typed))
    autonomy, nhpp = (given(analysis(name).Options, values) for name in ("autonomy", "nhpp"))
    return "autonomy" if kind == "log" and autonomy.keys() - nhpp.keys() else _READERS[kind]


def _is_description(path: Any) -> bool:
    suffix = Path(path).suffix.lower() if isinstance(path, str) else ""
    return suffix in (".yaml", ".yml", ".eqn", ".model")


def _is_plant(path: Any) -> bool:
    from shipstan.plant.layout.reading import is_plant_file

    return isinstance(path, str) and is_plant_file(Path(path))


def _write_study(
    study: Path, name: str, path: Any, options: dict[str, Any], reading: Reading
) -> None:
    """Pin each choice that was made unasked, as long as the file then still reads the same."""
    if study.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{study}: a study's name ends in .yaml.")
    if study.exists():
        raise InputError(f"{study} exists already. Delete it, or give another name.")
    package = analysis(name)
    found = {_option_for(fact): value for fact, value in reading.facts.items()}
    found = {key: value for key, value in found.items() if key in package.Options.model_fields}
    for pins in (found, *({key: value} for key, value in found.items())):
        with suppress(InputError):
            trial = options | {key: value for key, value in pins.items() if key not in options}
            if trial != options:
                again = package.read(path, package.Options.parse(trial))
                options = trial if _outcome(again) == _outcome(reading) else options
    parsed = package.Options.parse(options)

    def relative(file: str) -> str:
        return os.path.relpath(Path(file).expanduser().resolve(), study.resolve().parent)

    values = parsed.model_dump(mode="json", include=set(options))
    values |= {key: relative(file) for key, file in parsed.files().items()}
    data = relative(path) if isinstance(path, str) else list(map(relative, path))
    study.parent.mkdir(parents=True, exist_ok=True)
    study.write_text(as_yaml({"analysis": name, "data": data, "options": values}), "utf-8")
    click.echo(f"Wrote {study}. `shipstan run` reads the next export of that name with it.")
    if options.get("observed_until"):
        click.echo("Its observed_until holds for this export only, so change that too.")


def _option_for(fact: str) -> str:
    """Return the option that would fix a fact of the reading, such as "Unit column"."""
    name = fact.lower().replace("job number", "job").replace(" mark", "").replace(" ", "_")
    return name if name.endswith("_column") or name in ("date_order", "decimal") else ""


def _outcome(reading: Reading) -> dict[str, str]:
    return {key: fact for key, fact in reading.facts.items() if key != "Date order"}


def _check_description(path: Path) -> None:
    from shipstan.cli.studies import run
    from shipstan.mpt.model.reading import read_tree
    from shipstan.mpt.trees.files import is_yaml_tree

    if path.suffix.lower() in (".yaml", ".yml") and not is_yaml_tree(path):
        click.get_current_context().invoke(run, studies=(path,), dry_run=True)
    else:
        click.echo(render(read_tree(path)))
