"""A batch's index page, combined table, list of runs, and the figure that compares them."""

import math
import textwrap
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shipstan.output import chance, estimate, short_names
from shipstan.output import folder as folders
from shipstan.output.contents import SCOPE
from shipstan.output.export import table_files
from shipstan.output.report import templates
from shipstan.study.planning import Plan
from shipstan.study.running import Outcome

_LIMITS = ["mean", "lower", "median", "upper"]
_COLUMNS = ["study", "run", "group", "quantity", *_LIMITS, "interval", "converged"]
_MOST_PANELS = 12
_MOST_NAMED = 40
_MOST_RANGES = 4
_STATES = {True: "converged", False: "not converged"}


def write_index(folder: Path, plans: Sequence[Plan], batch: Sequence[Outcome]) -> None:
    """List the runs under a folder, which is that of one sweep or of the whole batch."""
    outcomes = [outcome for outcome in batch if folder in outcome.run.folder.parents]
    study = next((plan.study for plan in plans if plan.folder == folder), None)
    table, entries = _combined(outcomes), [_entry(outcome, folder) for outcome in outcomes]
    analyses, drawn = dict.fromkeys(outcome.run.analysis for outcome in outcomes), {}
    for name in analyses:  # Each has a figure of its own, as their quantities are not alike.
        if figure := _comparison(_combined([o for o in outcomes if o.run.analysis == name])):
            drawn[f"comparison-{name}" if len(analyses) > 1 else "comparison"] = figure
    openings = [(o.summary.get("verdict"), o.summary.get("opening", [])) for o in outcomes]
    template = templates().get_template("index.html")
    page = template.render(
        title=study.name if study else "Studies",
        description=study and study.description,
        scope=SCOPE,
        runs=list(zip(outcomes, entries, strict=True)),
        openings=openings,
        verdicts=Counter(verdict for verdict, _ in openings if verdict),
        risks={o.summary["options"].get("risk") for o in outcomes if o.summary} - {None},
        sweeps=[plan for plan in plans if plan.indexed and not study],
        intervals=sorted({o.run.options.interval for o in outcomes if o.summary}),
        spreads=_ranges(table) if study else [],
        drawn=drawn,
        table=table[_COLUMNS].drop(columns=["interval", "study"] if study else "interval"),
    )
    files = {folders.BATCH.page: page.encode(errors="replace")}
    files |= table_files("combined", table) | table_files("runs", pd.DataFrame(entries))
    files |= {f"{name}.{it['image'].suffix}": it["image"].content for name, it in drawn.items()}
    facts = {"format_version": folders.FORMAT_VERSION, "runs": entries}
    folders.write(folder, folders.with_manifest(files, folders.BATCH, facts), folders.BATCH)


def _combined(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Return the key quantities of every run that has a result, beside its settings."""
    rows = []
    swept: dict[str, str] = {}
    for outcome in outcomes:
        run = outcome.run
        settings = {f"{k} (swept)" if k in _COLUMNS else k: v for k, v in run.settings.items()}
        swept |= settings
        common: dict[str, Any] = {"study": run.study, "run": run.label, **settings}
        common |= {"interval": run.options.interval, "converged": outcome.converged}
        rows += [quantity | common for quantity in outcome.summary.get("key_quantities", ())]
    table = pd.DataFrame(rows, columns=[*_COLUMNS[:2], *swept, *_COLUMNS[2:]])
    return table.astype(dict.fromkeys(_LIMITS, float))


def _entry(outcome: Outcome, folder: Path) -> dict[str, Any]:
    # Whether a run was fitted now or earlier is left out: a resumed batch writes the same files.
    status = "failed" if outcome.failure else "done" if outcome.converged else "not converged"
    return {
        "study": outcome.run.study,
        "run": outcome.run.label,
        "folder": outcome.run.folder.relative_to(folder).as_posix(),
        "status": status,
        "cause": outcome.failure.cause if outcome.failure else "",
    }


def _shared(combined: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of quantities that several runs have, named in ``panel``, commonest first."""
    rows = combined[np.isfinite(combined["median"])].copy()
    whole = rows["group"] == "all"
    rows["panel"] = rows["quantity"].where(whole, rows["quantity"] + ", " + rows["group"])
    rows["runs"] = rows.groupby("panel")["median"].transform("size")
    return rows[rows["runs"] > 1].sort_values("runs", ascending=False, kind="stable")


def _ranges(combined: pd.DataFrame) -> list[str]:
    """Say how far the first few shared quantities move among the runs that converged."""
    panels = _shared(combined[combined["converged"].astype(bool)]).groupby("panel", sort=False)
    sentences = []
    for name, rows in islice(panels, _MOST_RANGES):
        write = chance if "chance" in name and rows["median"].between(0, 1).all() else estimate
        least, most = (write(value) for value in rows["median"].agg(["min", "max"]))
        found = f"is {least} in all" if least == most else f"is from {least} to {most} over"
        sentences.append(f"The median of “{name}” {found} {len(rows):,} runs.")
    return sentences


def _comparison(combined: pd.DataFrame) -> dict[str, Any] | None:
    """Return an image and its caption, with a panel for each quantity that most runs share."""
    if (rows := _shared(combined)).empty:
        return None
    import plotnine as p9

    from shipstan.output import style

    shared = rows["panel"].unique()
    caption = "Each run's median (point) and central interval (line)."
    if len(shared) > _MOST_PANELS:
        caption += f" These are {_MOST_PANELS} of the {len(shared)} quantities that runs share."
    rows = rows[rows["panel"].isin(shared[:_MOST_PANELS])].sort_index()
    if not np.isfinite(rows[["lower", "upper"]]).all(axis=None):
        caption += " A line that meets the edge of its panel is unbounded."
    names = rows["run"]
    if rows["study"].nunique() > 1:
        names = (rows["study"] + " " + names).str.strip()
    position, labels = pd.factorize(names)
    rows = _with_log_scales(rows).assign(
        position=position + 1, state=rows["converged"].map(_STATES)
    )
    named = len(labels) <= _MOST_NAMED
    wrapped = _wrap(labels, 28)
    lines = max(label.count("\n") for label in wrapped) + 1
    axis = {"breaks": list(range(1, len(labels) + 1)), "labels": wrapped} if named else {}
    panel = 0.8 + (len(labels) * (0.08 + 0.15 * lines) if named else 2.5)
    figure = (
        p9.ggplot(rows, p9.aes(y="position", colour="state"))
        + p9.geom_segment(
            p9.aes(x="lower", xend="upper", yend="position"), size=0.8 if named else 0.3
        )
        + p9.geom_point(p9.aes(x="median", shape="state"), size=2 if named else 0.6)
        + p9.facet_wrap("panel", ncol=2, scales="free_x")
        + p9.scale_y_reverse(expand=(0, 0.6), **axis)
        + p9.scale_colour_manual(values={_STATES[True]: style.MAIN, _STATES[False]: style.ACCENT})
        + p9.scale_shape_manual(values={_STATES[True]: "o", _STATES[False]: "X"})
        + p9.labs(
            x="Value (in the unit of the quantity named above)",
            y="Run" if named else "Run (number, in the order of combined.csv)",
            colour="Chains",
            shape="Chains",
        )
        + style.theme(0.8 + panel * math.ceil(rows["panel"].nunique() / 2))
        + p9.theme(
            panel_spacing_x=0.04, legend_position="none" if rows["converged"].all() else "bottom"
        )
    )
    return {"image": style.render(figure), "caption": caption}


def _with_log_scales(rows: pd.DataFrame) -> pd.DataFrame:
    """Put a panel on a log scale where one wide interval would flatten all the others."""
    rows = rows.copy()
    limits = ["lower", "median", "upper"]
    for name, part in rows.groupby("panel", sort=False):
        values = part[limits].to_numpy()
        if values.min() > 0 and values[np.isfinite(values)].max() > 30 * part["median"].min():
            rows.loc[part.index, limits] = np.log10(values)
            rows.loc[part.index, "panel"] = f"log10 {name}"
    titles = _wrap(rows["panel"].str.replace("_", " "), 32)
    return rows.assign(panel=pd.Categorical(titles, list(dict.fromkeys(titles))))


def _wrap(names: Collection[str], width: int) -> list[str]:
    short = short_names(names, 3 * width)
    return [textwrap.fill(short[name], width) for name in names]
