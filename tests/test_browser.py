"""Open every kind of page in headless Chromium."""

import contextlib
import os
import re
import shutil
import warnings
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import shipstan
from shipstan.cli import main
from shipstan.engine.diagnostics import diagnose
from shipstan.output import Answer, Guard, Part, Requested, Row, style
from shipstan.output.report import render_report

SAVED = Path(__file__).parent / "fixtures" / "format-1"
CASES = Path(__file__).parent / "cases" / "answers"
PLANT = """
needs: [Engine, {at_least: 2, of: [DG1, DG2, DG3]}]
equipment:
  Engine: {mtbf: 8000h, factor: 3}
  DG1: {mtbf: 2000h, factor: 3}
  DG2: {like: DG1}
  DG3: {like: DG1}
"""
PHONE, A4_TEXT = {"width": 360, "height": 740}, {"width": 718, "height": 1000}
DESKTOP = {"width": 1280, "height": 720}
HOSTILE = "<img src=x onerror=document.title='hit'>東京"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
FOLD = "shut => document.querySelectorAll('details').forEach(part => { part.open = !shut })"
CELLS = """Object.fromEntries([...document.querySelectorAll('td[data-row]')].map(cell => [
    cell.dataset.row,
    [cell.dataset.verdict, Number(cell.style.getPropertyValue('--mean')),
     cell.querySelector('.trusted').textContent, cell.textContent]]))"""
AXES = """[...document.querySelectorAll('#chart .grid')].map(line => [
    line.nextSibling.textContent, line.x1.baseVal.value, line.y1.baseVal.value])"""
#: Types a mission and a risk, and returns each cell's verdict, chance and trusted time by its row.
ASK = f"""([mission, risk]) => {{
    const form = document.getElementById('controls-form');
    [form.mission.value, form.risk.value] = [mission, risk];
    form.dispatchEvent(new Event('input'));
    return {CELLS} }}"""
OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("SHIPSTAN_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if not path:
        pytest.skip("Chromium is not on the PATH, and SHIPSTAN_CHROMIUM does not name it")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


def write_index(folder):
    rows = [f"{ship},{age}" for ship in (HOSTILE, "x" * 90) for age in range(100, 2000, 150)]
    (folder / "log.csv").write_text("\n".join(["ship,hours", *rows]), encoding="utf-8")
    study = "{analysis: nhpp, data: log.csv, split_by: ship, options: {intensity: power-law}}"
    (folder / "ships.yaml").write_text(study)
    words = ["run", str(folder / "ships.yaml"), "--out", str(folder), "--no-figures", "--jobs", "1"]
    done = CliRunner().invoke(main, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return folder / "ships" / "index.html"


def write_report(result, folder, images):
    page = render_report(result, "A study", result.tables(), images)
    (folder / "report.html").write_text(page, encoding="utf-8")
    return folder / "report.html"


def slow(*names):
    return [pytest.param(name, marks=pytest.mark.slow) for name in names]


def result_of(name, folder):
    """Return a kept result, or a small fit of a kind that none was kept of."""
    settings = {"chains": 2, "draws": 200, "warmup": 200, "seed": 1}
    with warnings.catch_warnings(action="ignore", category=shipstan.ConvergenceWarning):
        if name == "plant":
            (folder / "plant.yaml").write_text(PLANT, encoding="utf-8")
            return shipstan.plant.fit(folder / "plant.yaml", **settings)
        if name == "timetable":
            return shipstan.nhpp.fit(CASES / "scheduled.csv", **settings)
    return shipstan.load(SAVED / name).with_options()


@pytest.fixture(
    scope="module", params=["nhpp", *slow("autonomy", "mpt", "spline", "plant", "index")]
)
def opened(request, browser, tmp_path_factory):
    """A page, with every address that it asked for and every error that it met."""
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "index":
        path = write_index(folder)
    else:
        result = result_of(request.param, folder).with_options(note=HOSTILE)
        path = write_report(result, folder, {"trace": style.render(result.figure("trace"))})
    page, requests, errors = browser.new_page(offline=True), [], []
    page.on("request", lambda sent: requests.append(sent.url))
    page.on(
        "console", lambda message: errors.append(message.text)
    )  # What the page's policy blocks.
    page.goto(path.as_uri(), timeout=0)
    yield page, requests, errors
    page.close()


def test_the_page_needs_nothing_but_itself(opened):
    page, requests, errors = opened
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert errors == []
    images = page.evaluate("[...document.images].map(i => i.naturalWidth > 0 && i.alt.length > 0)")
    assert images
    assert all(images)


def test_the_answer_is_first_and_the_diagnostics_last(opened):
    page = opened[0]
    sections = page.evaluate("[...document.querySelectorAll('section')].map(s => s.id)")
    assert (sections[0], sections[-1]) == ("answer", "diagnostics")
    page.set_viewport_size(PHONE)
    assert page.locator("#answer").bounding_box()["y"] < PHONE["height"] / 2


@pytest.mark.parametrize("opened", slow("index"), indirect=True)
def test_a_runs_name_in_the_index_opens_its_report(opened):
    links = opened[0].evaluate("[...document.querySelectorAll('.ships th a')].map(a => a.href)")
    assert len(links) == 2
    assert all(Path(url2pathname(urlparse(link).path)).name == "report.html" for link in links)
    assert all(Path(url2pathname(urlparse(link).path)).exists() for link in links)


def test_users_text_stays_text(opened):
    page = opened[0]
    assert HOSTILE in page.inner_text("body")
    assert page.locator("script:not(#controls), [onerror]").count() == 0


def test_nothing_overflows_a_phone(opened):
    page = opened[0]
    page.emulate_media(media="screen")
    page.set_viewport_size(PHONE)
    page.evaluate(FOLD, False)
    assert page.evaluate(OVERFLOW) == 0
    page.evaluate(FOLD, True)


def test_it_prints_with_nothing_cut_off(opened):
    page = opened[0]
    page.emulate_media(media="print")
    page.set_viewport_size(A4_TEXT)
    assert page.evaluate(OVERFLOW) == 0
    assert page.evaluate("[...document.images].every(image => image.checkVisibility())")
    assert page.pdf(format="A4").startswith(b"%PDF")


@pytest.fixture(scope="module", params=["nhpp", "autonomy", *slow("mpt", "plant", "timetable")])
def judged(request, tmp_path_factory):
    """A result that gives a verdict, and its report. The kept chains are too short to pass."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "shipstan.output.result.diagnose", lambda p: replace(diagnose(p), problems=())
        )
        folder = tmp_path_factory.mktemp("judged")
        result = result_of(request.param, folder).with_options(mission="500h")
        yield result, write_report(result, folder, {})


@pytest.fixture
def show(browser):
    """Open files in pages that close when the test ends."""
    with contextlib.ExitStack() as pages:

        def open_page(path, **settings):
            page = pages.enter_context(browser.new_page(offline=True, **settings))
            page.goto(path.as_uri(), timeout=0)
            return page

        yield open_page


def test_it_reads_whole_without_scripts(show, judged):
    result, path = judged
    page = show(path, java_script_enabled=False)
    assert page.inner_text("#verdict").startswith(str(result).splitlines()[0])
    whole = page.text_content("body")
    for sentence in [*result.reading.assumptions, *result.reading.cautions, "removing the crew"]:
        assert whole.count(sentence) == 1
    assert all(caution in whole for caution in result.cautions())
    assert not page.locator("#controls-form").is_visible()
    assert not page.locator("#parameters table").is_visible()
    page.emulate_media(media="print")
    assert page.locator("#parameters table").is_visible()


def test_the_script_says_what_python_says(show, judged):
    page, plain = show(judged[1]), show(judged[1], java_script_enabled=False)
    before = plain.inner_text("#verdict"), plain.locator("td[data-row]").all_text_contents()
    page.fill("[name=risk]", "40")
    assert page.inner_text("#verdict") != before[0]
    page.fill("[name=risk]", "140")
    assert page.inner_text("#verdict").startswith("Give a mission")
    page.click("[type=reset]")
    page.wait_for_selector("#answer:not(.changed)")
    assert page.inner_text("#verdict") == before[0]
    assert page.locator("td[data-row]").all_text_contents() == before[1]


def test_the_controls_agree_with_with_options(show, judged):
    result, path = judged
    page, notebook = show(path), show(path)
    for hours, risk in [(24, 0.3), (168, 0.02), (3000, 0.5)]:
        check_controls(page, notebook, result, hours, risk)


def test_a_mission_as_long_as_the_trusted_time_is_a_yes(show, judged):
    page, tried = show(judged[1]), 0
    for risk in (10, 2.5, 40):
        for place, (_, _, trusted, _) in page.evaluate(ASK, [500, risk]).items():
            if found := re.fullmatch(r"([\d,.]*[1-9][\d,.]*) h", trusted):
                # A new ship's verdict also needs its interval to be narrow enough.
                new = page.locator(f".aside [data-row='{place}']").count()
                assert (
                    page.evaluate(ASK, [found[1], risk])[place][0]
                    in ["yes", "cannot tell"][: 1 + new]
                )
                tried += 1
    assert tried


def test_a_longer_mission_is_never_safer(show, judged):
    page = show(judged[1])
    answers = [page.evaluate(ASK, [f"{hours:.0f}", 10]) for hours in np.geomspace(1, 1e7, 30)]
    for place in answers[0]:
        verdicts, chances, *_ = zip(*(each[place] for each in answers), strict=True)
        assert list(chances) == sorted(chances, reverse=True)
        assert list(verdicts) == sorted(verdicts, key=["yes", "cannot tell", "no"].index)
        assert verdicts[-1] == "no"


def check_controls(page, notebook, result, hours, risk):
    page.fill("[name=mission]", str(hours))
    page.fill("[name=risk]", f"{100 * risk:g}")
    exact = result.with_options(mission=f"{hours}h", risk=risk)
    notebook.set_content(exact._repr_html_())
    found, wanted = page.evaluate(CELLS), notebook.evaluate(CELLS)
    assert found.keys() == wanted.keys() != set()
    for place, (verdict, chance, trusted, _) in wanted.items():
        assert found[place][1] == pytest.approx(chance, abs=0.003)
        assert found[place][0] == verdict or abs(chance - (1 - risk)) < 0.003
        if not (trusted and found[place][2]):
            assert "cannot tell" in (verdict, found[place][0])
            continue
        ours, theirs = (float(re.sub(r"[^\d.]", "", text)) for text in (found[place][2], trusted))
        # Both are rounded down to two digits, and a tree's to whole days.
        assert ours == pytest.approx(theirs, rel=0.1, abs=24 * (result.analysis == "mpt"))
    # The reason for a doubt may quote a number, which the page leaves out.
    said, exactly = (text.splitlines()[0] for text in (page.inner_text("#verdict"), str(exact)))
    assert said == exactly or said.split(":")[0] == exactly.split(":")[0]


@pytest.mark.parametrize("judged", ["nhpp"], indirect=True)
def test_the_verdict_follows_the_chosen_ship(show, judged):
    result, path = judged
    page = show(path)
    page.fill("[name=risk]", "50")
    for row in result.mission.query("age > 0").itertuples():
        page.select_option("[name=ship]", label=row.unit)
        assert page.inner_text("#verdict").startswith("Yes" if row.chance >= 0.5 else "No")
        assert row.unit in page.inner_text("#verdict")
        assert page.inner_text(".chosen th") == row.unit


def lasts(mean):
    return lambda times: np.exp(-times / mean)


def steady(name, mean, **more):
    """A ship with a known constant rate, on a mission of 500 hours."""
    success = float(lasts(mean)(500))
    return Row(name, *[success] * 3, -mean * np.log(0.9), curve=lasts(mean), **more)


@pytest.fixture
def show_answer(show, tmp_path):
    """Open the report of an answer that is made by hand."""

    def open_page(*rows, **more):
        result = shipstan.load(SAVED / "mpt").with_options()
        vars(result)["_made_answer"] = Answer(rows, 500, 0.1, "hours", "Counted.", **more)
        (tmp_path / "page.html").write_text(render_report(result, "A", {}, {}), encoding="utf-8")
        return show(tmp_path / "page.html")

    return open_page


def read_chart(page):
    """Return the times and chances of the chart's line and of its dot, by its own axes."""
    marks = page.evaluate(AXES)
    across = [(x, float(text.replace(",", ""))) for text, x, _ in marks if "%" not in text]
    up = [(y, float(text[:-1]) / 100) for text, _, y in marks if "%" in text]
    pixels = [point.split(",") for point in page.get_attribute(".focus", "points").split()]
    pixels.append([page.get_attribute("#chart circle", name) for name in ("cx", "cy")])
    return [
        np.polyval(np.polyfit(*np.transpose(axis), 1), values)
        for axis, values in zip((across, up), np.array(pixels, float).T, strict=True)
    ]


def test_the_chart_shows_the_chance_of_the_chosen_ship_and_mission(show_answer):
    page = show_answer(steady("A", 8000), steady("B", 2000))
    for ship, mean, hours in [("All", 2000, 500), ("All", 2000, 60), ("A", 8000, 3000)]:
        page.select_option("[name=ship]", label=ship)
        page.fill("[name=mission]", str(hours))
        times, chances = read_chart(page)
        np.testing.assert_allclose(chances, lasts(mean)(times), atol=0.002)
        assert times[-1] == pytest.approx(hours)
    page.fill("[name=risk]", "20")
    assert "80% needed" in page.text_content("#chart")
    assert "an 80% chance" in page.inner_text("#verdict")


def test_what_to_do_is_on_the_first_screen_and_the_chart_is_on_paper(show, judged):
    page = show(judged[1])
    for size in (PHONE, DESKTOP):
        page.set_viewport_size(size)
        assert page.locator("#advice li").first.bounding_box()["y"] < size["height"] - 20
        assert page.locator("#chart > svg").bounding_box()["width"] >= 300
    box = page.locator("#chart > svg").bounding_box()
    assert box["y"] + box["height"] <= DESKTOP["height"]
    page.emulate_media(media="print")
    assert page.locator("#chart .focus").is_visible()


def test_each_ship_shows_its_parts(show_answer):
    parts = [Part("Pump", share=0.3, change=HOSTILE), Part("Seal", 3300, share=0.7)]
    kit = Requested("Carry 3 spares.", pd.DataFrame({"part": ["Seal"], "spares": [3]}))
    ships = steady("A", 8000, parts=parts[1:]), steady("B", 2000, parts=parts)
    page = show_answer(*ships, reason="The seal is worn.", requested=[kit])
    worst, other = page.locator(".parts table").all()
    cells = ["Seal", "3,300 h", "", "70%", "Pump", "", HOSTILE, "30%"]
    assert worst.locator("td").all_inner_texts() == cells
    assert not other.is_visible()
    page.select_option("[name=ship]", label="A")
    assert other.is_visible()
    assert all(text in page.inner_text("#answer") for text in ("is worn.", "Carry 3 spares."))
    page.set_viewport_size(PHONE)
    assert page.evaluate(OVERFLOW) == 0


def test_the_verdict_turns_at_the_trusted_time_though_the_curve_is_rough(show_answer):
    # These 200 draws put the chance at 90% after 69 hours, and the answer's own after 71.5.
    rates = np.linspace(0.2, 1.8, 200)[:, None] / 648
    row = Row("A", 0.52, 0.2, 0.9, 71.5, curve=lambda times: np.exp(-rates * times))
    page = show_answer(row)
    for hours, verdict in {71: "Yes", 72: "No"}.items():
        page.fill("[name=mission]", str(hours))
        assert page.inner_text(".word") == verdict
        assert page.inner_text(".worst").endswith("trusted for 71 hours.")


def test_the_boxes_read_commas_and_give_no_verdict_without_a_number(show_answer):
    page = show_answer(steady("A", 1e6))
    page.fill("[name=mission]", "8,760")
    page.fill("[name=risk]", "")
    page.type("[name=risk]", "2,5")
    assert "a 97.5% chance of running 8,760 hours" in page.inner_text("#verdict")
    for text in ("", "abc", "-5", "1,2,3"):
        page.fill("[name=mission]", text)
        assert not re.search(r"\byes\b", page.inner_text("#answer"), re.IGNORECASE)


def test_advice_for_another_question_is_marked_where_it_stands(show_answer):
    rows = [steady(name, 2000, group=degree) for name in "AB" for degree in ("AD1", "AD2")]
    page = show_answer(*rows, actions=["Fix it."], groups={"AD1": "", "AD2": ""}, ladder=True)
    for change in (
        lambda: page.fill("[name=mission]", "50"),
        lambda: page.select_option("[name=ship]", label="B"),
        lambda: page.select_option("[name=degree]", "AD1"),
    ):
        assert "Not updated" not in page.inner_text("#answer")
        change()
        assert re.match("Not updated.*500 hours", page.inner_text("#advice"))
        page.click("[type=reset]")
        page.wait_for_selector("#answer:not(.changed)")


def test_a_fit_that_did_not_converge_gives_no_verdict_for_any_mission(show_answer):
    page = show_answer(steady("A", 2000), actions=["Fix it."], converged=False)
    assert page.inner_text("#advice").startswith("Not to be relied on")
    for hours in (1, 1e7):
        assert page.evaluate(ASK, [hours, 10])["0"][::2] == ["cannot tell", ""]


def test_a_doubt_that_depends_on_the_mission_moves_with_it(show_answer):
    guard = Guard("the data alone disagree", lasts(1000), unless=lasts(2000))
    page = show_answer(steady("A", 2000, guards=[guard]))
    # The two curves pass 90% at 105 and at 211 hours.
    for hours, verdict in {100: "Yes", 110: "Cannot tell", 205: "Cannot tell", 215: "No"}.items():
        page.fill("[name=mission]", str(hours))
        assert page.inner_text(".word") == verdict


@pytest.mark.parametrize("judged", ["nhpp"], indirect=True)
def test_names_stay_text_in_the_controls_and_in_a_notebook(show, judged, tmp_path):
    result = replace(judged[0])
    rows = [replace(row, unit=f"'></option>{HOSTILE} {row.unit}") for row in result._answer().rows]
    vars(result)["_made_answer"] = replace(
        result._answer(), rows=rows, actions=[f"--risk {HOSTILE}"]
    )
    (tmp_path / "page.html").write_text(render_report(result, HOSTILE, {}, {}), encoding="utf-8")
    page = show(tmp_path / "page.html")
    page.select_option("[name=ship]", index=1)
    assert HOSTILE in page.inner_text("#verdict")
    assert page.locator("img").count() == 0
    page.set_content(result._repr_html_())
    assert HOSTILE in page.inner_text(".ships")
    assert page.locator("img, script").count() == 0
    assert page.inner_text("li:has(code)") == f"--risk {HOSTILE}"
