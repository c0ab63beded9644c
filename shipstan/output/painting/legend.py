"""The colour, fill, shape and line type of each value, and the legend that explains them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib
import numpy as np

from shipstan.output.painting.canvas import Canvas, text_width
from shipstan.output.painting.figure import LOOKS, Figure, Layer, Unsupported, is_discrete, levels
from shipstan.output.painting.panels import Axis, labelled

AREAS = ("ribbon", "rect", "tile", "col")
ROW = 30
_PLAIN = {"colour": "black", "fill": "#595959", "shape": "o", "linetype": "solid"}
_CYCLES = {
    "shape": ["o", "^", "s", "D", "v", "*"],
    "linetype": ["solid", "dashed", "dashdot", "dotted"],
}
_TITLE, _TEXT, _KEY, _BAR = 10, 8.8, 30, 240


@dataclass(frozen=True)
class Item:
    """A piece of the legend, which draws itself from a left edge and a middle height."""

    width: float
    draw: Callable[[Canvas, float, float], None]


class Legend:
    def __init__(self, figure: Figure) -> None:
        self._figure = figure
        #: The levels of each mapped look, or None if it is continuous.
        self.levels: dict[str, list[Any] | None] = {}
        self._values: dict[str, list[Any]] = {}
        self._ranges: dict[str, Axis] = {}
        for look in LOOKS:
            columns = [layer.columns[look] for layer in figure.layers if look in layer.columns]
            scale = figure.scales.get(look, {})
            if columns and all(map(is_discrete, columns)):
                self.levels[look] = known = levels(columns)
                self._values[look] = _palette(look, scale, known)
            elif columns and scale.get("kind") == "cmap":
                ends = min(each.min() for each in columns), max(each.max() for each in columns)
                limits = zip(scale.get("limits", ends), ends, strict=True)
                low, high = (end if limit is None else limit for limit, end in limits)
                self.levels[look] = None
                self._ranges[look] = Axis(scale, None, low, high if high > low else low + 1)
            elif columns:
                raise Unsupported(f"a continuous {look}")

    def look(self, layer: Layer, look: str, value: Any = None) -> Any:
        """Return a layer's look for a level's number, a continuous value, or None if unmapped."""
        if value is None:
            bare = look == ("colour" if layer.geom in AREAS else "fill")
            return layer.settings.get(look, None if bare else _PLAIN[look])
        if look in self._ranges:
            return self._shade(look, value)
        return self._values[look][value] if value >= 0 else _PLAIN[look]

    def rows(self, width: float) -> list[list[Item]]:
        """Return the legend's items, in rows that fit the width."""
        keyed: dict[tuple[Any, ...], list[str]] = {}
        for look, known in self.levels.items():
            if self._figure.legend and self._layers([look]):
                keyed.setdefault((self._figure.title(look), *(known or [])), []).append(look)
        rows: list[list[Item]] = []
        for (title, *_), looks in keyed.items():
            heading = partial(Canvas.text, text=title, size=_TITLE, align=0)
            items = [Item(text_width(title, _TITLE) + 14, heading)] if title else []
            for item in [*items, *self._items(looks)]:
                if not rows or sum(each.width for each in rows[-1]) + item.width > width:
                    rows.append([])
                rows[-1].append(item)
        return rows

    def _layers(self, looks: list[str]) -> list[Layer]:
        shown = (each for each in self._figure.layers if each.settings.get("show_legend", True))
        return [layer for layer in shown if any(look in layer.columns for look in looks)]

    def _items(self, looks: list[str]) -> list[Item]:
        known, scale = self.levels[looks[0]], self._figure.scales.get(looks[0], {})
        if known is None:
            return [Item(_BAR + 20, partial(self._bar, looks[0]))]
        breaks = scale.get("breaks", known)
        return [
            Item(
                _KEY + text_width(label, _TEXT) + 24,
                partial(self._key, looks, known.index(level), label),
            )
            for level, label in zip(breaks, labelled(breaks, scale.get("labels")), strict=True)
            if level in known
        ]

    def _key(
        self, looks: list[str], level: int, label: str, canvas: Canvas, x: float, y: float
    ) -> None:
        for layer in self._layers(looks):
            own = [look for look in looks if look in layer.columns]
            colour, fill, shape, dashes = (
                self.look(layer, look, level if look in own else None) for look in LOOKS
            )
            if layer.geom in AREAS:
                canvas.box((x, y - 10, x + _KEY, y + 10), fill, layer.settings.get("alpha", 1))
            elif layer.geom not in ("point", "text"):
                canvas.line([x, x + _KEY], [y, y], colour, 0.8, dashes=dashes)
            if layer.geom in ("point", "pointrange", "text"):
                canvas.points([x + _KEY / 2], [y], colour, 2, 1, shape, 0.5, fill)
        canvas.text(x + _KEY + 6, y, label, _TEXT, 0)

    def _bar(self, look: str, canvas: Canvas, x: float, y: float) -> None:
        axis = self._ranges[look]
        for step, value in enumerate(np.linspace(axis.low, axis.high, _BAR // 4)):
            canvas.box((x + 4 * step, y + 2, x + 4 * step + 5, y + 14), self._shade(look, value))
        for place, label in axis.ticks(3):
            along = _BAR * (place - axis.low) / (axis.high - axis.low)
            canvas.text(x + along, y - 9, label, _TEXT)

    def _shade(self, look: str, value: float) -> Any:
        axis = self._ranges[look]
        shades = matplotlib.colormaps[axis.scale.get("cmap_name", "viridis")]
        return shades(float((value - axis.low) / (axis.high - axis.low)))


def _palette(look: str, scale: dict[str, Any], known: list[Any]) -> list[Any]:
    values = scale.get("values", _CYCLES.get(look))
    if scale.get("kind") == "cmap_d":
        shades = matplotlib.colormaps[scale.get("cmap_name", "viridis")]
        return [shades(float(place)) for place in np.linspace(0, 1, len(known))]
    if values is None:
        raise Unsupported(f"no scale for {look}")
    if isinstance(values, dict):
        if not values.keys() >= set(known):
            raise Unsupported(f"a group with no {look}")
        return [values[level] for level in known]
    if "breaks" in scale:
        return _palette(look, {"values": dict(zip(scale["breaks"], values, strict=False))}, known)
    if len(values) < len(known):
        raise Unsupported(f"more groups than values of {look}")
    return list(values[: len(known)])
