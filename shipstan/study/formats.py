"""What the results of earlier releases hold, in today's terms. No other module knows of them."""

import contextlib
import io
import re
import tempfile
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.cells.units import parse_unit
from shipstan.data.logs.clocks import Clock
from shipstan.data.logs.events import EventLog
from shipstan.data.sources import Reading
from shipstan.engine.sampling import ENGINES
from shipstan.nhpp.api import prepare
from shipstan.output.export import to_csv
from shipstan.output.folder import FORMAT_VERSION
from shipstan.study.analyses import analysis
from shipstan.study.tasks import unpacked

#: The fields of a ``Result``, by name.
Fields = dict[str, Any]

#: The columns that logs have gained, each with the value that says nothing.
_EVENT_COLUMNS = {
    "interval": np.nan,
    "job": "",
    "overhaul": False,
    "downtime": np.nan,
    "still_open": False,
    "cost": np.nan,
    "planned": False,
}
#: What the counts of a process tree have gained, each with the value that it then had.
_TREE_FACTS: dict[str, Any] = {
    "clock": "unknown",
    "utilisation": None,
    "time_unit": "hours",
    "unit_hours": 1.0,
}
_TREE_FACTS |= {"further_failures": 0.0, "rising": False}
#: The columns of saved tables that are text, even if they are blank or hold names such as 007.
_TEXT_COLUMNS = {"group", "unit", "ship", "component", "name", "type", "other", "machine", "like"}
_TEXT_COLUMNS |= {"link", "option", "leg", "job", "kind", "category", "parameter", "last_fixed"}
_TEXT_COLUMNS |= {"doubt", "problem", "advice"}
#: The apostrophe that keeps a spreadsheet from running text as a formula.
_APOSTROPHE = re.compile(r"""(?:^|(?<=[;\t\r\n]))'(?=[ "]*[-=+@])|^'(?=[\t\r])""")


def release(summary: Mapping[str, Any]) -> str:
    """Return the release that saved a result. The first three do not always name themselves."""
    first = {1: "0.1.0", 2: "0.2.0", 3: "0.3.0"}
    return first.get(summary["format_version"]) or str(summary["versions"]["shipstan"])


def answer(summary: Mapping[str, Any]) -> list[str]:
    """Return the lines that the terminal showed. Format 1 showed the headline and every caution."""
    cautions = [f"Caution: {text}" for text in summary["cautions"]]
    return summary.get("answer") or [*summary["headline"], *cautions]


def options(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return the saved options, under the meanings that they have today."""
    known = analysis(summary["analysis"]).Options.model_fields
    saved = {name: value for name, value in summary["options"].items() if name in known}
    if (summary["analysis"], summary["format_version"]) == ("mpt", 1):
        saved["prior"] = "paper" if saved["prior"] == "default" else saved["prior"]
    return saved


def reading(summary: Mapping[str, Any]) -> Reading:
    """Return how the data were read. Before format 4, every caution about it was decisive."""
    return Reading(**{"decisive": list(summary["reading"]["cautions"])} | summary["reading"])


def table(content: bytes) -> pd.DataFrame:
    """Return a table from its saved CSV file."""
    saved = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False)
    return pd.DataFrame({name: _typed(cells) for name, cells in saved.items()})


def _typed(cells: pd.Series) -> pd.Series:
    """Return a column of text as the flags, integers, floats or text that it was saved from."""
    if cells.name not in _TEXT_COLUMNS:
        words = set(cells)
        if words - {""} and words <= {"True", "False", ""}:
            return cells.map({"True": True, "False": False})
        for kind in (int, float):
            with contextlib.suppress(ValueError, OverflowError):
                return cells.replace("", "nan").astype(object).astype(kind)
    return cells.str.replace(_APOSTROPHE, "", regex=True)


def draws_still_serve(
    summary: Mapping[str, Any], settings: Any, details: Mapping[str, Any]
) -> bool:
    """Say whether today's code has the model that made a result's draws and scores."""
    name = summary["analysis"]
    if summary["format_version"] == FORMAT_VERSION or name == "spline":
        return True
    if name == "mpt":
        # Release 0.1.0, which kept no clock, took a critical component's maintenance for failures.
        tallied = "clock" not in details and details["sources"][0] != "counts"
        return not (tallied and details["tree"]["components"] and details["tree"]["critical"])
    if name in ("nhpp", "autonomy"):
        return not (settings.default_model or settings.compare or settings.backtest)
    return False


def with_saved_draws(name: str, saved: Fields) -> Any:
    """Return today's result of an analysis, made from saved draws and records."""
    package, data, details = analysis(name), saved["data"], saved["details"]
    if name == "spline":
        details = {"step": 1, "clock": asdict(Clock())} | details
    elif name == "mpt":
        details = _TREE_FACTS | details
    elif "events" in data:
        log = _log(saved, "data")
        today = prepare(log, saved["options"]).result_fields(saved["sampler"])
        data = today["data"] | data | {"events": log.events}
        data["timetable"] = _with_columns(data["timetable"], {"overhaul": False})
        details = today["details"] | details
    return package.Result(**saved | {"data": data, "details": details})


def refit(name: str, saved: Fields, notice: str) -> Any:
    """Return a new fit of saved records, with the saved options and sampler's settings.

    A log or a table of MTBFs is not read again, since today's reader may ask about the file.
    """
    settings, data, details = saved["options"], saved["data"], saved["details"]
    if name == "plant" and len(data["evidence"]):  # Only the default model updates an MTBF now.
        settings = settings.model_copy(update={"intensity": None})
    keywords = settings.model_dump(exclude_unset=True) | saved["sampler"].model_dump()
    if keywords["engine"] in ENGINES and ENGINES[keywords["engine"]].missing():
        keywords["engine"] = "auto"
    with tempfile.TemporaryDirectory(prefix="shipstan-") as scratch:
        files = {key: saved["inputs"][key] for key in ("data", *settings.files())}
        keywords |= unpacked(files, Path(scratch))
        if len(fitted := data.get("fitted", ())):  # As ages, where the option may have had dates.
            keywords["fitted"] = path = Path(scratch) / "fitted.csv"
            path.write_text(to_csv(fitted[np.isfinite(fitted["since"])]), encoding="utf-8")
        if name == "plant":
            keywords["data"] = details["plant"]
            if "events" in data:
                keywords |= {"log": _log(saved, "log"), "degrees": details["by_degree"]}
        elif "events" in data:
            keywords["data"] = _log(saved, "data")
        result = analysis(name).fit(**keywords)
    then, now = saved["reading"], result.reading
    both = replace(
        then,
        cautions=list(dict.fromkeys([notice, *then.cautions, *now.cautions])),
        decisive=list(dict.fromkeys([notice, *then.decisive, *now.decisive])),
    )
    return replace(result, options=settings, inputs=saved["inputs"], reading=both)


def _log(saved: Fields, key: str) -> EventLog:
    """Return the log as it was read then. ``key`` is that of its file among the inputs."""
    data, details = saved["data"], saved["details"]
    events = _with_columns(data["events"], {"jobs": data["events"]["count"], **_EVENT_COLUMNS})
    log = EventLog(
        events=events,
        windows=data["windows"],
        units=data["units"],
        time_unit=parse_unit(details["time_unit"]),
        reading=Reading(dict(saved["reading"].facts)),
        file=saved["inputs"][key],
        clock=Clock(**details.get("clock", {})),
    )
    return replace(log, calendar=data.get("calendar", log.calendar))


def _with_columns(frame: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    return frame.assign(**{name: value for name, value in columns.items() if name not in frame})
