"""Open a saved result."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shipstan.errors import InputError
from shipstan.output import folder as folders
from shipstan.output import storage
from shipstan.study.analyses import analysis


def load(folder: str | os.PathLike[str]) -> Any:
    """Return the result saved in a folder, as its analysis's ``fit`` returned it.

    Nothing is sampled, nothing is unpickled, and the original data files are not needed.
    """
    place = Path(folder).expanduser()
    with folders.opened(place):
        summary = storage.read_summary(place)
        try:
            package = analysis(summary["analysis"])
            if upgrade := getattr(package, "upgrade", None):
                summary = upgrade(summary)
            fields = storage.read_fields(place, summary, package.Options)
        except InputError:
            raise
        except (KeyError, TypeError, AttributeError, ValueError, OSError) as error:
            raise InputError(f"{place} is damaged and cannot be read ({error!r}).") from error
    return package.Result(**fields)


def rewrite(folder: Path, target: Path, changes: Mapping[str, Any]) -> None:
    """Write a saved result's report, tables and figures anew, with ``changes`` to its measures."""
    result, summary = load(folder), storage.read_summary(folder)
    folders.require_writable(target, folders.RESULT)
    # With other measures it no longer answers the study that made it, so a rerun must not skip it.
    fingerprint = None if changes else summary["fingerprint"]
    changed = result.with_options(**changes)
    files = storage.render(changed, summary["name"], figures=True, fingerprint=fingerprint)
    folders.write(target, files, folders.RESULT)
