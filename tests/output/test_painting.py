"""Saved figures are painted without plotnine, so plotnine is the check on where things go."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import shipstan
from shipstan.output import grammar as p9
from shipstan.output import style
from shipstan.output.painting.figure import Unsupported, read
from shipstan.output.painting.legend import Legend
from shipstan.output.painting.page import paint
from shipstan.output.painting.panels import arrange

SAVED = Path(__file__).parents[1] / "fixtures" / "format-1"
TABLE = pd.DataFrame({"x": [1.0, 10, 100], "y": [0.0, 1, 0], "name": ["a", "b", "海"]})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["autonomy", "mpt", "nhpp", "spline"])
def test_every_figure_has_its_marks_where_plotnine_puts_them(name):
    for title, make in shipstan.load(SAVED / name).__contents__().figure_makers().items():
        plot = make()
        assert paint(plot).startswith(b"\x89PNG")
        figure = read(plot)
        panels, theirs = arrange(figure, Legend(figure).levels), p9.as_plotnine(plot)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            theirs._build()
        for number, layer in enumerate(theirs.layers):
            for place, rows in layer.data.groupby("PANEL", observed=True):
                ours = panels[place - 1].layers[number]
                for column in {"x", "y", "ymin", "ymax", "xend"} & set(ours) & set(rows):
                    wanted = np.sort(rows[column].to_numpy(float))
                    np.testing.assert_allclose(
                        np.sort(ours[column]), wanted, 1e-9, 1e-9, err_msg=f"{title} {column}"
                    )


def test_points_land_on_their_pixels_along_a_log_axis():
    plot = p9.ggplot(TABLE, p9.aes("x", "y")) + p9.geom_point(colour="red", size=4)
    image = style.render(plot + p9.scale_x_log10() + style.theme())
    pixels = np.asarray(Image.open(io.BytesIO(image.content)))
    down, across = np.nonzero((pixels == [255, 0, 0]).all(axis=2))
    upper = down < down.mean()
    assert upper.mean() == pytest.approx(1 / 3, abs=0.02)
    assert across[upper].mean() == pytest.approx(across[~upper].mean(), abs=3)


@pytest.mark.parametrize(
    "part",
    [
        p9.geom_area(),
        p9.geom_step(direction="vh"),
        p9.geom_point(p9.aes(size="x")),
        p9.geom_point(p9.aes(y="2 * y")),
        p9.geom_point(p9.aes(x="day")),
        p9.geom_point(colour=["red", "green", "blue"]),
        p9.geom_point(position=p9.position_jitter()),
        p9.geom_abline(slope=[1, 2]),
        p9.geom_col(p9.aes(x=1)),
        p9.geom_ribbon(p9.aes(ymin=0, ymax="y"), colour="red"),
        p9.geom_segment(p9.aes(xend="x", yend=0), position=p9.position_dodge(0.5)),
        p9.geom_line(p9.aes(colour="x")) + p9.scale_colour_cmap(),
        p9.geom_line(p9.aes(colour="factor(y)", group=1)) + style.colours(2),
        p9.geom_point(p9.aes(colour="factor(y)")) + p9.scale_colour_manual(values=["red"]),
        p9.geom_point() + p9.scale_x_continuous(labels=["a", "b"]),
        p9.geom_point() + p9.scale_x_continuous(trans="log2"),
        p9.geom_point() + p9.coord_cartesian(xlim=(0, 5)),
        p9.geom_point() + p9.facet_wrap("gap"),
    ],
)
def test_what_would_be_painted_wrong_is_refused(part):
    table = TABLE.assign(day=pd.date_range("2024-01-01", periods=3), gap=["a", None, "b"])
    with pytest.raises(Unsupported):
        paint(p9.ggplot(table, p9.aes("x", "y")) + part + style.theme())


@pytest.mark.parametrize(
    ("part", "suffix"),
    [
        (p9.geom_point() + p9.scale_x_continuous(breaks=False), "png"),
        (p9.geom_text(p9.aes(label="name")), "svg"),
    ],
)
def test_what_cannot_be_painted_is_left_to_plotnine(part, suffix):
    plot = p9.ggplot(TABLE, p9.aes("x", "y")) + part + style.theme()
    assert style.render(plot).suffix == suffix


def test_a_hollow_point_stays_hollow():
    plot = p9.ggplot(TABLE, p9.aes("x", "y")) + p9.geom_point(colour="red", fill="blue", size=6)
    pixels = np.asarray(Image.open(io.BytesIO(paint(plot))))
    assert (pixels == [0, 0, 255]).all(axis=2).sum() > (pixels == [255, 0, 0]).all(axis=2).sum() > 0
