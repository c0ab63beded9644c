"""The colours and theme of every figure, and its conversion to an image."""

import io
import math
import warnings
from typing import Any, NamedTuple

import matplotlib
import plotnine as p9

#: The colour-blind-safe palette of Okabe and Ito (2008), with its faint yellow last.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442"]
MAIN, ACCENT, GREY = PALETTE[0], PALETTE[1], "#666666"


class _Theme(p9.theme_bw):
    @property
    def rcParams(self) -> dict[str, Any]:
        # A name such as "$5 pump$" is text, not maths.
        return {**super().rcParams, "text.parse_math": False}


def theme(height: float = 3.8) -> Any:
    """Return the theme that every figure ends with. The height is in inches."""
    return _Theme(base_size=11) + p9.theme(
        figure_size=(7.5, height),
        dpi=130,
        legend_position="bottom",
        legend_key=p9.element_blank(),
        panel_grid_minor=p9.element_blank(),
        strip_background=p9.element_rect(fill="#F0F0F0"),
    )


def colours(count: int) -> list[Any]:
    """Return colour and fill scales for ``count`` groups."""
    if count > len(PALETTE):
        return [p9.scale_colour_cmap_d("viridis"), p9.scale_fill_cmap_d("viridis")]
    return [p9.scale_colour_manual(values=PALETTE), p9.scale_fill_manual(values=PALETTE)]


def panel_height(panels: int, columns: int) -> float:
    """Return a figure height that suits a grid of panels."""
    return max(3.8, 1.0 + 1.9 * math.ceil(panels / columns))


def percent_labels(breaks: Any) -> list[str]:
    """Label an axis of probabilities."""
    return [f"{100 * value:.4g}%" for value in breaks]


class Image(NamedTuple):
    """A drawn figure. ``suffix`` is "png" or "svg"."""

    suffix: str
    content: bytes


def render(plot: Any) -> Image:
    """Draw a figure as PNG, or as SVG if its font lacks some letters.

    In SVG the text stays text, so the viewer's own fonts show names in any script.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", message="Glyph .* missing")
        # colours() gives both scales, and a figure may use only one.
        warnings.filterwarnings("ignore", message="Cannot generate legend for")
        image = _draw(plot, "png")
        if any("Glyph" in str(warning.message) for warning in caught):
            image = _draw(plot, "svg")
    for warning in caught:
        if "Glyph" not in str(warning.message):
            warnings.warn(warning.message, stacklevel=2)
    return image


def _draw(plot: Any, suffix: str) -> Image:
    buffer = io.BytesIO()
    with matplotlib.rc_context({"text.parse_math": False, "svg.hashsalt": "shipstan"}):
        plot = plot + p9.theme(svg_usefonts=True)
        plot.save(buffer, format=suffix, verbose=False, limitsize=False)
    return Image(suffix, buffer.getvalue())
