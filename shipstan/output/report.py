"""The self-contained HTML report: the answer first, the diagnostics last."""

import base64
import hashlib
import html
import re
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from shipstan._version import __version__
from shipstan.engine import diagnostics
from shipstan.output import verdict
from shipstan.output.answer import Answer
from shipstan.output.contents import CHAINS, SCOPE, Fitted, Section
from shipstan.output.layout import layout
from shipstan.output.page_data import page_data
from shipstan.output.words import number


@cache
def templates() -> jinja2.Environment:
    """Return the page templates. All that is put into them is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("shipstan.output"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        data_url=_data_url,
        layout=layout,
        # A chance that is unknown lies out of sight on its bar.
        position=lambda chance: f"{chance:.3f}" if chance >= 0 else "-1",
        flags=_flags,
        percent=verdict.percent,
    )
    environment.globals["words"] = verdict
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def render_report(
    result: Fitted,
    name: str,
    tables: Mapping[str, pd.DataFrame],
    images: Mapping[str, Any],
    *,
    workbooks: bool = False,
) -> str:
    """Return ``report.html`` for a result, with whichever of its figures were drawn."""
    folder, view = files("shipstan.output") / "templates", _view(result)
    script = "".join((folder / name).read_text("utf-8") for name in ("chart.js", "answer.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = templates().get_template("report.html")
    return page.render(
        name=name,
        result=result,
        view=view,
        controls=view["answer"] and page_data(view["answer"], result.options.interval),
        script=script,
        script_hash=f"sha256-{digest}",
        assumptions=_assumptions(result),
        more=_not_shown(result, view) if view["answer"] else [],
        sections=result.__contents__().sections(),
        parameters=Section("Parameters", tables={"parameters": "The posterior of each parameter."}),
        chains=CHAINS,
        checks=_checks(result.diagnostics),
        provenance=_provenance(result),
        tables=tables,
        images=images,
        workbooks=workbooks,
    )


def render_opening(result: Fitted) -> str:
    """Return the answer and its cautions as a piece of HTML for a notebook, with no script."""
    return templates().get_template("notebook.html").render(view=_view(result))


def _view(result: Fitted) -> dict[str, Any]:
    """Return what the first screen of a report shows, and a notebook too."""
    contents, interval = result.__contents__(), result.options.interval
    view = {"cautions": contents.decisive_cautions, "note": result.options.note}
    view |= {"answer": contents.answer, "interval": interval}
    if (answer := contents.answer) is None:
        return view | {"opening": result.headline()}
    return view | {
        "opening": verdict.opening(answer, interval),
        "question": _question(answer),
        "lines": verdict.lines(answer),
        "doubts": verdict.doubts(answer, answer.rows),
    }


def _question(answer: Answer) -> str:
    """Return what a report was written for, such as "500 hours at a risk of 10% for every ship"."""
    whom = f" for every {answer.noun}" if len(answer.judged()) > 1 else ""
    degree = f", up to {answer.leading}" if answer.ladder else ""
    mission, risk = verdict.mission_name(answer), verdict.percent(answer.risk)
    return f"{mission} at a risk of {risk}{whom}{degree}"


def _not_shown(result: Fitted, view: Mapping[str, Any]) -> list[str]:
    """Return the sentences of the headline that the top of the report does not give."""
    answer, shown = view["answer"], {*view["opening"], *view["doubts"]}
    shown |= {*answer.news, answer.reason, *answer.notes, *answer.actions, answer.counted}
    shown |= {each.sentence for each in answer.requested}
    return [sentence for sentence in result.headline() if sentence and sentence not in shown]


def _assumptions(result: Fitted) -> list[str]:
    """Return the assumptions and cautions that no other part of the report gives."""
    given = {result.options.note, *result.__contents__().decisive_cautions}
    problems = tuple(result.diagnostics.problems)
    lesser = [text for text in result.cautions() if not text.endswith(problems)]
    found = dict.fromkeys([*lesser, *result.reading.assumptions, SCOPE])
    return [text for text in found if text not in given]


def _flags(text: str) -> str:
    """Return a sentence as HTML, with the command's flags as code, which no line break splits."""
    return re.sub(r"(?<!\S)--[a-z][a-z-]{1,24}\b", r"<code>\g<0></code>", html.escape(text))


def _checks(found: diagnostics.Diagnostics) -> pd.DataFrame:
    enough = f"at least {diagnostics.ESS_FLOOR}"
    rows = [
        ("Largest R-hat", f"{found.r_hat:.3f}", f"below {diagnostics.R_HAT_LIMIT}"),
        ("Smallest bulk ESS", number(found.ess_bulk), enough),
        ("Smallest tail ESS", number(found.ess_tail), enough),
        ("Divergent transitions", str(found.divergences), "none"),
        ("Transitions at the largest tree depth", str(found.max_depth_hits), "few"),
        ("Smallest E-BFMI", f"{found.e_bfmi:.2f}", f"at least {diagnostics.E_BFMI_FLOOR}"),
    ]
    return pd.DataFrame(rows, columns=["check", "found", "wanted"])


def _provenance(result: Fitted) -> dict[str, str]:
    run = result.posterior.run
    chains, draws = result.posterior.size
    versions = ", ".join(f"{name} {version}" for name, version in run.versions.items())
    return {
        "Report written by": f"shipstan {__version__}",
        "Engine": f"{run.engine} ({versions})",
        "Sampling": f"{chains} chains of {draws:,} draws, seed {result.sampler.seed}",
        **{f"SHA-256 of {file.name}": file.sha256 for file in result.inputs.values()},
        **{f"SHA-256 of {name}.stan": sha for name, sha in run.programs.items()},
    }


def _data_url(image: Any) -> str:
    kind = "image/svg+xml" if image.suffix == "svg" else "image/png"
    return f"data:{kind};base64,{base64.b64encode(image.content).decode()}"
