"""Lines, shapes, points and text on an image. Places are in pixels from the bottom left."""

import io
import math
from functools import cache, lru_cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties, get_font
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox
from PIL import Image

from shipstan.output.grammar import DPI
from shipstan.output.painting.figure import Unsupported

#: Left, bottom, right and top.
Box = tuple[float, float, float, float]
POINT = DPI / 72
_FONT = f"{matplotlib.get_data_path()}/fonts/ttf/DejaVuSans.ttf"
_DASHES = {"solid": None, "dashed": (3.7, 1.6), "dotted": (1, 1.65), "dashdot": (6.4, 1.6, 1, 1.6)}
#: plotnine's sizes are in units of this many points.
_SIZE = math.sqrt(math.pi)
_LEADING = 1.2
_STILL = Affine2D()


class Canvas:
    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.clip: Box | None = None
        self._renderer = RendererAgg(width, height, DPI)
        self.box((-1, -1, width + 1, height + 1), "white")

    def line(
        self, x: Any, y: Any, colour: Any, size: float, alpha: float = 1, dashes: str = "solid"
    ) -> None:
        """Join points. A NaN breaks the line."""
        if dashes not in _DASHES:
            raise Unsupported(f"the line type {dashes}")
        pen = self._pen(colour, alpha, size)
        if pattern := _DASHES[dashes]:
            pen.set_dashes(0, [step * size * _SIZE for step in pattern])
        self._renderer.draw_path(pen, Path(np.column_stack([x, y])), _STILL)

    def shape(self, x: Any, y: Any, fill: Any, alpha: float = 1, edge: Any = None) -> None:
        corners = np.column_stack([x, y])
        path = Path(np.concatenate([corners, corners[:1]]), closed=True)
        pen = self._pen(edge or "none", 1, 0.45 if edge else 0)
        self._renderer.draw_path(pen, path, _STILL, None if fill is None else _rgba(fill, alpha))

    def box(self, box: Box, fill: Any, alpha: float = 1, edge: Any = None) -> None:
        left, bottom, right, top = box
        self.shape([left, right, right, left], [bottom, bottom, top, top], fill, alpha, edge)

    def points(
        self,
        x: Any,
        y: Any,
        colour: Any,
        size: float,
        alpha: float,
        shape: str,
        stroke: float,
        fill: Any,
    ) -> None:
        """Mark points. With no ``fill`` they are filled in their ``colour``."""
        marker = MarkerStyle(shape)
        sized = marker.get_transform() + Affine2D().scale((size + stroke) * _SIZE * POINT)
        pen, fill = self._pen(colour, alpha, stroke), _rgba(fill or colour, alpha)
        places = Path(np.column_stack([x, y]))
        self._renderer.draw_markers(pen, marker.get_path(), sized, places, _STILL, fill)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float,
        align: float = 0.5,
        *,
        colour: Any = "black",
        turn: int = 0,
    ) -> None:
        """Write text with its middle at ``y``. ``align`` is 0 to start at ``x``, and 1 to end."""
        lines, pen = text.split("\n"), self._pen(colour, 1, 0)
        cos, sin = math.cos(math.radians(turn)), math.sin(math.radians(turn))
        for number, line in enumerate(lines):
            along = -align * text_width(line, size)
            up = (((len(lines) - 1) / 2 - number) * _LEADING - 0.35) * size * POINT
            left, base = x + along * cos - up * sin, y + along * sin + up * cos
            if line.strip():
                place = round(left), round(self.height - base)
                self._renderer.draw_text(pen, *place, line, _font(size), turn)

    def png(self) -> bytes:
        pixels = Image.fromarray(np.asarray(self._renderer.buffer_rgba())).convert("RGB")
        buffer = io.BytesIO()
        pixels.save(buffer, "png", compress_level=3, dpi=(DPI, DPI))
        return buffer.getvalue()

    def _pen(self, colour: Any, alpha: float, size: float) -> Any:
        pen = self._renderer.new_gc()
        pen.set_foreground(_rgba(colour, alpha), isRGBA=True)
        pen.set_linewidth(size * _SIZE)
        if self.clip:
            pen.set_clip_rectangle(Bbox.from_extents(*self.clip))
        return pen


@lru_cache(4096)
def text_width(text: str, size: float) -> float:
    if "\n" in text:
        return max(text_width(line, size) for line in text.split("\n"))
    font = get_font(_FONT)
    # In the scripts from Hebrew to Khmer, letters join or run leftwards.
    if not all(font.get_char_index(ord(c)) and not "\u0590" <= c < "\u1800" for c in text):
        raise Unsupported("letters that need other fonts")
    return float(RendererAgg(1, 1, DPI).get_text_width_height_descent(text, _font(size), False)[0])


def text_height(text: str, size: float) -> float:
    return (text.count("\n") + 1) * _LEADING * size * POINT if text else 0.0


@cache
def _font(size: float) -> FontProperties:
    return FontProperties(fname=_FONT, size=size)


def _rgba(colour: Any, alpha: float) -> tuple[float, float, float, float]:
    red, green, blue, own = to_rgba(colour)
    return red, green, blue, own * alpha
