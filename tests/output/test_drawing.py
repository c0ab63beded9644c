"""Saved figures are plotnine's own."""

import io

import pandas as pd
import plotnine as p9
import pytest

from shipstan.output import style

TABLE = pd.DataFrame({"x": [1.0, 10, 100], "y": [0.0, 1, 0], "name": ["a", "b", "海"]})
pytestmark = pytest.mark.filterwarnings("ignore:Cannot generate legend")


def points():
    return p9.ggplot(TABLE, p9.aes("x", "y")) + p9.geom_point() + style.theme(2)


def png(figure):
    buffer = io.BytesIO()
    figure.save(buffer, format="png", verbose=False)
    return buffer.getvalue()


def test_figures_are_drawn_as_plotnine_draws_them():
    assert style.render(points()).content == png(points())


def test_letters_that_the_font_lacks_stay_text():
    image = style.render(points() + p9.geom_text(p9.aes(label="name")))
    assert image.suffix == "svg"
    assert "海" in image.content.decode()
