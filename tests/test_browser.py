"""Open every kind of page in headless Chromium."""

import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import shipstan
from shipstan.cli import main
from shipstan.study.analyses import ANALYSES

SAVED = Path(__file__).parent / "fixtures" / "format-1"
PHONE, A4_TEXT = {"width": 360, "height": 740}, {"width": 718, "height": 1000}
HOSTILE = "<img src=x onerror=document.title='hit'>東京"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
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
    (folder / "ships.yaml").write_text("{analysis: nhpp, data: log.csv, split_by: ship}")
    words = ["run", str(folder / "ships.yaml"), "--out", str(folder), "--no-figures", "--jobs", "1"]
    done = CliRunner().invoke(main, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return folder / "ships" / "index.html"


@pytest.fixture(scope="module", params=[*ANALYSES, "index"])
def opened(request, browser, tmp_path_factory):
    """A page, with every address that it asked for and every error that it met."""
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "index":
        path = write_index(folder)
    else:
        result = shipstan.load(SAVED / request.param).with_options(note=HOSTILE)
        path = result.save(folder) / "report.html"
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


def test_users_text_stays_text(opened):
    page = opened[0]
    assert HOSTILE in page.inner_text("body")
    assert page.locator("script, [onerror]").count() == 0


def test_nothing_overflows_a_phone(opened):
    page = opened[0]
    page.emulate_media(media="screen")
    page.set_viewport_size(PHONE)
    assert page.evaluate(OVERFLOW) == 0


def test_it_prints_with_nothing_cut_off(opened):
    page = opened[0]
    page.emulate_media(media="print")
    page.set_viewport_size(A4_TEXT)
    assert page.evaluate(OVERFLOW) == 0
    assert page.pdf(format="A4").startswith(b"%PDF")
