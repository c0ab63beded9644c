"""Open a saved result."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shipstan.errors import InputError
from shipstan.output import folder as folders
from shipstan.output import storage
from shipstan.study.analyses import analysis
from shipstan.study.earlier import EarlierResult


def load(folder: str | os.PathLike[str]) -> Any:
    """Return the result saved in a folder, as its analysis's ``fit`` returned it.

    Nothing is sampled, nothing is unpickled, and the original data files are not needed. The
    result of another release gives back its own tables, answer and cautions. A new question to
    it is answered from its draws or, if their model has since been replaced, by a new fit.
    """
    place = Path(folder).expanduser()
    with folders.opened(place):
        summary = storage.read_summary(place)
        package = analysis(summary["analysis"])
        try:
            fields = storage.read_fields(place, summary)
            if folders.of_another_release(summary):
                return EarlierResult(summary, folders.read_intact(place, folders.RESULT), fields)
            return package.Result(options=package.Options.parse(summary["options"]), **fields)
        except InputError:
            raise
        except (KeyError, TypeError, AttributeError, ValueError, OSError) as error:
            raise InputError(f"{place} is damaged and cannot be read ({error!r}).") from error


def rewrite(folder: Path, target: Path, changes: Mapping[str, Any]) -> None:
    """Write a saved result's report, tables and figures anew, with ``changes`` to its measures."""
    result, summary = load(folder), storage.read_summary(folder)
    folders.require_writable(target, folders.RESULT)
    # A rerun may skip the result only if it still answers the study that made it.
    unchanged = not (changes or folders.of_another_release(summary))
    files = storage.render(
        result.with_options(**changes),
        summary["name"],
        figures=True,
        fingerprint=summary["fingerprint"] if unchanged else None,
    )
    folders.write(target, files, folders.RESULT)
