"""Saved figures are plotnine's own, wherever they are drawn."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import plotnine as p9
import pytest

import shipstan
from shipstan.output import style
from shipstan.output.drawing import draw_all

SAVED = Path(__file__).parents[1] / "fixtures" / "format-2"
TABLE = pd.DataFrame({"x": [1.0, 10, 100], "y": [0.0, 1, 0], "name": ["a", "b", "海"]})
pytestmark = pytest.mark.filterwarnings("ignore:Cannot generate legend")


def points():
    return p9.ggplot(TABLE, p9.aes("x", "y")) + p9.geom_point() + style.theme(2)


def png(figure):
    buffer = io.BytesIO()
    figure.save(buffer, format="png", verbose=False)
    return buffer.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["autonomy", "mpt", "plant-mtbf", "spline"])
def test_a_script_with_no_main_guard_saves_exactly_the_figures_of_its_result(name, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"import shipstan\nprint('ran')\nshipstan.load({str(SAVED / name)!r}).save('out')"
    )
    settings = os.environ | {"SHIPSTAN_CORES": "3"}
    done = subprocess.run([sys.executable, script], cwd=tmp_path, env=settings, capture_output=True)
    assert (done.returncode, done.stdout.split(), done.stderr) == (0, [b"ran"], b"")
    for title, figure in shipstan.load(SAVED / name).figures().items():
        assert (tmp_path / "out" / "figures" / f"{title}.png").read_bytes() == png(figure), title


def test_a_fault_in_another_process_is_raised(monkeypatch):
    monkeypatch.setenv("SHIPSTAN_CORES", "2")
    makers = dict.fromkeys("abcdef", points)
    makers["a"] = lambda: points() + p9.scale_x_continuous(labels=lambda breaks: 1 / 0)
    with pytest.raises(RuntimeError, match=r"could not be drawn \(ZeroDivisionError"):
        draw_all(makers)


def test_one_core_starts_no_process(monkeypatch):
    monkeypatch.setenv("SHIPSTAN_CORES", "1")
    monkeypatch.delattr(subprocess, "run")
    images = draw_all(dict.fromkeys("abcdef", points))
    assert {image.content for image in images.values()} == {png(points())}


def test_letters_that_the_font_lacks_stay_text():
    image = style.render(points() + p9.geom_text(p9.aes(label="name")))
    assert image.suffix == "svg"
    assert "海" in image.content.decode()


def test_the_theme_keeps_a_figures_own_coordinates():
    plain = p9.ggplot(TABLE, p9.aes("x", "y")) + p9.geom_point()
    for own in (p9.coord_flip(), p9.coord_cartesian(xlim=(0, 5))):
        assert png(plain + own + style.theme(2)) == png(plain + style.theme(2) + own)
