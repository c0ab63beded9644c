"""One layer's marks in one panel."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from shipstan.output.painting.canvas import POINT, Box, Canvas
from shipstan.output.painting.figure import JOINED, LOOKS, Layer, Unsupported
from shipstan.output.painting.legend import Legend
from shipstan.output.painting.panels import Panel, Values

_ALIGN = {"left": 0, "center": 0.5, "right": 1}
_RAISED = {"bottom": 0.6, "center": 0, "top": -0.6}


@dataclass(frozen=True)
class Frame:
    """A panel's place on the canvas."""

    panel: Panel
    box: Box
    flipped: bool

    def pixels(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return where data lie on the canvas. An infinite value lies on the panel's edge."""
        across, up = self.share("x", x), self.share("y", y)
        across, up = (up, across) if self.flipped else (across, up)
        left, bottom, right, top = self.box
        return left + across * (right - left), bottom + up * (top - bottom)

    def share(self, name: str, values: Any) -> np.ndarray:
        axis = self.panel.axes[name]
        share = (np.asarray(values, dtype=float) - axis.low) / (axis.high - axis.low)
        return np.where(np.isinf(share), share > 0, np.clip(share, -1e3, 1e3))


def draw(canvas: Canvas, frame: Frame, layer: Layer, values: Values, legend: Legend) -> None:
    for own in _alike(layer, values):
        if layer.geom in JOINED and any(np.ptp(own[n]) for n in LOOKS if n in own):
            raise Unsupported("a look that changes along a line")
        looks = {n: legend.look(layer, n, own[n][0] if n in own else None) for n in LOOKS}
        if layer.geom == "ribbon":
            _ribbon(canvas, frame, own, looks, layer.settings)
        elif layer.geom in ("rect", "tile", "col"):
            corners = (
                *frame.pixels(own["xmin"], own["ymin"]),
                *frame.pixels(own["xmax"], own["ymax"]),
            )
            for box in zip(*corners, strict=True):
                if np.isfinite(box).all():
                    canvas.box(box, looks["fill"], layer.settings.get("alpha", 1), looks["colour"])
        elif layer.geom == "text":
            _text(canvas, frame, own, looks, layer.settings)
        elif layer.geom != "blank":
            _lines_and_points(canvas, frame, layer, own, looks)


def _alike(layer: Layer, values: Values) -> Iterator[Values]:
    """Split the rows into those that are joined, or else into those that look the same."""
    names = ["group"] if layer.geom in JOINED else ["group", *(n for n in LOOKS if n in values)]
    keys = np.column_stack([values[name] for name in names])
    if not len(keys):
        return
    number = keys[:, 0] if len(names) == 1 else np.unique(keys, axis=0, return_inverse=True)[1]
    number = number.ravel()
    along = layer.geom in JOINED and layer.geom != "path"
    order = np.lexsort((values["x"], number) if along else (number,))
    for rows in np.split(order, np.flatnonzero(np.diff(number[order])) + 1):
        yield {name: column[rows] for name, column in values.items()}


def _lines_and_points(
    canvas: Canvas, frame: Frame, layer: Layer, own: Values, looks: dict[str, Any]
) -> None:
    settings, colour = layer.settings, looks["colour"]
    alpha, size = settings.get("alpha", 1), settings.get("size", 0.5)
    if layer.geom != "point":
        canvas.line(
            *frame.pixels(*_course(frame, layer, own)), colour, size, alpha, looks["linetype"]
        )
    if layer.geom in ("point", "pointrange"):
        size = settings.get("size", 1.5) if layer.geom == "point" else 4 * size
        places = frame.pixels(own["x"], own["y"])
        stroke = settings.get("stroke", 0.5)
        canvas.points(*places, colour, size, alpha, looks["shape"], stroke, looks["fill"])


def _course(frame: Frame, layer: Layer, own: Values) -> tuple[np.ndarray, np.ndarray]:
    """Return the points that a layer's line passes through."""
    match layer.geom:
        case "line" | "path":
            return own["x"], own["y"]
        case "step":
            return np.repeat(own["x"], 2)[1:], np.repeat(own["y"], 2)[:-1]
        case "segment":
            return _strokes(own["x"], own["y"], own["xend"], own["yend"])
        case "linerange" | "pointrange":
            return _strokes(own["x"], own["ymin"], own["x"], own["ymax"])
        case "hline":
            return _strokes(-np.inf, own["yintercept"], np.inf, own["yintercept"])
        case "vline":
            return _strokes(own["xintercept"], -np.inf, own["xintercept"], np.inf)
        case "abline":
            ends = np.array([frame.panel.axes["x"].low, frame.panel.axes["x"].high])
            return ends, layer.settings.get("intercept", 0) + layer.settings.get("slope", 1) * ends
    raise Unsupported(layer.geom)


def _strokes(x: Any, y: Any, xend: Any, yend: Any) -> tuple[np.ndarray, np.ndarray]:
    x, y, xend, yend, gap = np.broadcast_arrays(x, y, xend, yend, np.nan)
    return np.column_stack([x, xend, gap]).ravel(), np.column_stack([y, yend, gap]).ravel()


def _ribbon(
    canvas: Canvas, frame: Frame, own: Values, looks: dict[str, Any], settings: dict[str, Any]
) -> None:
    known = ~(np.isnan(own["x"]) | np.isnan(own["ymin"]) | np.isnan(own["ymax"]))
    for rows in np.split(np.arange(len(known)), np.flatnonzero(np.diff(known)) + 1):
        if known[rows[0]]:
            x, low, high = (own[name][rows] for name in ("x", "ymin", "ymax"))
            outline = frame.pixels(np.r_[x, x[::-1]], np.r_[low, high[::-1]])
            canvas.shape(*outline, looks["fill"], settings.get("alpha", 1))


def _text(
    canvas: Canvas, frame: Frame, own: Values, looks: dict[str, Any], settings: dict[str, Any]
) -> None:
    size, align = settings.get("size", 11), _ALIGN[settings.get("ha", "center")]
    raised = _RAISED.get(settings.get("va", ""), 0) * size * POINT
    for x, y, label in zip(*frame.pixels(own["x"], own["y"]), own["label"], strict=True):
        if np.isfinite(x + y):
            canvas.text(x, y + raised, str(label), size, align, colour=looks["colour"])
