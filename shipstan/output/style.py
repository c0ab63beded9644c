"""The look of every figure, and how one becomes an image."""

import contextlib
import io
import math
import warnings
from dataclasses import dataclass
from typing import Any

import matplotlib

from shipstan.output import grammar as p9
from shipstan.output.painting.figure import Unsupported
from shipstan.output.painting.page import paint

#: The colour-blind-safe palette of Okabe and Ito (2008), with its faint yellow last.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442"]
MAIN, ACCENT, GREY = PALETTE[0], PALETTE[1], "#666666"


def theme(height: float = 3.8) -> Any:
    """Return the theme that every figure ends with. The height is in inches."""
    return p9.house_theme(height)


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


@dataclass(frozen=True)
class Image:
    """A drawn figure. ``suffix`` is "png" or "svg"."""

    suffix: str
    content: bytes


def render(plot: Any) -> Image:
    """Draw a figure as PNG, or as SVG if its font lacks some letters.

    In SVG the text stays text, so the viewer's own fonts show names in any script.
    """
    # A value of a kind that the painter does not expect raises one of the others.
    with contextlib.suppress(Unsupported, LookupError, TypeError, ValueError):
        return Image("png", paint(plot))
    plot = p9.as_plotnine(plot)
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
        (plot + p9.theme(svg_usefonts=True)).save(
            buffer, format=suffix, verbose=False, limitsize=False
        )
    return Image(suffix, buffer.getvalue())
