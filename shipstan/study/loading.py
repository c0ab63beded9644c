"""Open a saved result. One of another release shows what was saved, and passes questions on."""

import html
import os
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from shipstan._version import __version__
from shipstan.engine import Diagnostics
from shipstan.errors import InputError
from shipstan.output import folder as folders
from shipstan.output import storage
from shipstan.study import formats
from shipstan.study.analyses import analysis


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


class EarlierResult:
    """Stands in for its analysis's ``Result``, with the saved draws, records, tables and answer.

    Whatever was not saved is asked of ``current``.
    """

    def __init__(
        self, summary: Mapping[str, Any], files: Mapping[str, bytes], fields: formats.Fields
    ) -> None:
        """``files`` are the folder's manifest and those of its files that are as saved."""
        self._summary, self._files, self._fields = summary, files, fields
        self._kind = analysis(summary["analysis"]).Result
        self.release = formats.release(summary)
        checks: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in summary["diagnostics"].items()
        }
        # A number that is not finite was saved as text.
        checks |= {name: float(value) for name, value in checks.items() if isinstance(value, str)}
        self.diagnostics = Diagnostics(**checks)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """The analysis's own class, so that ``isinstance`` holds for a result of any release."""
        return self._kind

    @cached_property
    def options(self) -> Any:
        """The saved options. They are checked only now, so that no new rule stops a loading."""
        return analysis(self.analysis).Options.parse(formats.options(self._summary))

    @cached_property
    def current(self) -> Any:
        """Today's result: of the saved draws if their model still exists, and else of a new fit."""
        saved = self._fields | {"options": self.options, "reading": formats.reading(self._summary)}
        if formats.draws_still_serve(self._summary, self.options, self.details):
            return formats.with_saved_draws(self.analysis, saved)
        notice = (
            f"This is a new fit of the records that shipstan {self.release} saved, because "
            f"shipstan {__version__} no longer has its model. The answers may differ."
        )
        warnings.warn(notice, stacklevel=3)
        return formats.refit(self.analysis, saved, notice)

    @cached_property
    def idata(self) -> Any:
        """The saved draws for ArviZ, with the records if their model still exists."""
        if formats.draws_still_serve(self._summary, self.options, self.details):
            return self.current.idata
        return self.posterior.to_arviz()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") and name != "__contents__":
            raise AttributeError(name)
        if name in self._fields:
            return self._fields[name]
        member = getattr(self._kind, name)
        if isinstance(member, str | frozenset):  # A constant of the analysis, such as its name.
            return member
        if isinstance(member, property) and name in self._table_names():
            return self.table(name)
        return getattr(self.current, name)

    def headline(self) -> list[str]:
        """Return the saved answer in plain words."""
        return list(self._summary["headline"])

    def cautions(self) -> list[str]:
        """Return the saved cautions."""
        return list(self._summary["cautions"])

    def table(self, name: str) -> pd.DataFrame:
        """Return a table as it was saved. One that was not, or is lost, is worked out anew."""
        if (content := self._files.get(f"tables/{name}.csv")) is not None:
            return formats.table(content)
        if name in self._table_names():
            warnings.warn(
                f"The saved table {name!r} is missing or has been changed, so it is worked out "
                f"again by shipstan {__version__}.",
                stacklevel=2,
            )
        return self.current.table(name)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table that was saved."""
        return {name: self.table(name) for name in self._table_names()}

    def save(
        self, folder: str | os.PathLike[str], *, figures: bool = True, all_figures: bool = False
    ) -> Path:
        """Write a copy of the folder as it was saved. ``all_figures`` makes it a new result."""
        if all_figures:
            return self.current.save(folder, figures=figures, all_figures=True)
        place = Path(folder).expanduser()
        folders.write(place, self._files, folders.RESULT)
        return place

    def _table_names(self) -> list[str]:
        paths = map(Path, self._summary["files"])
        return [path.stem for path in paths if path.match("tables/*.csv")]

    def __reduce__(self) -> tuple[Any, ...]:
        return EarlierResult, (self._summary, self._files, self._fields)

    def __str__(self) -> str:
        return "\n".join([*formats.answer(self._summary), f"Saved by shipstan {self.release}."])

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(str(self))}</pre>'

    def __repr__(self) -> str:
        return f"<shipstan {self.release} {self.analysis} result for {self.inputs['data'].name}>"
