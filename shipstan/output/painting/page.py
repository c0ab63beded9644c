"""The whole figure: panels, their strips and axes, the titles and the legend."""

import textwrap
from itertools import pairwise
from typing import Any

import numpy as np

from shipstan.output.grammar import DPI, FONT_SIZE, WIDTH
from shipstan.output.painting import marks
from shipstan.output.painting.canvas import Canvas, text_height, text_width
from shipstan.output.painting.figure import Figure, Unsupported, read
from shipstan.output.painting.legend import ROW, Legend
from shipstan.output.painting.panels import Panel, arrange, is_free

_SMALL = 0.8 * FONT_SIZE
_MARGIN, _GAP, _TICK = 12, 14, 5
_INK, _BORDER = "#4D4D4D", "#7F7F7F"
Ticks = list[tuple[float, str]]


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def paint(plot: Any) -> bytes:
    """Return a described figure as PNG, or raise ``Unsupported``."""
    return _Page(read(plot)).draw()


class _Page:
    def __init__(self, figure: Figure) -> None:
        self.figure, self.legend = figure, Legend(figure)
        self.panels = arrange(figure, self.legend.levels)
        self.canvas = Canvas(round(WIDTH * DPI), round(figure.height * DPI))
        #: Which of the data's axes runs across the page, and which up it.
        self.across, self.up = "yx" if figure.flipped else "xy"
        self.rows = self.panels[-1].row + 1
        self.columns = max(panel.column for panel in self.panels) + 1
        self.grid = len(figure.facets) == 2

    def draw(self) -> bytes:
        figure, canvas, panels = self.figure, self.canvas, self.panels
        bottom = self._foot()
        top = canvas.height - _MARGIN - self._line(figure.labels.get("title"), None, 12)
        titles = [self._titles(panel) for panel in panels]
        strip = max(text_height(above, _SMALL) + 10 * bool(above) for above, _ in titles)
        side = max(text_height(beside, _SMALL) + 10 * bool(beside) for _, beside in titles)
        own_across = is_free(figure, self.across) and not self.grid
        own_up = is_free(figure, self.up) and not self.grid

        most = int(np.clip((top - bottom) / self.rows / 50, 3, 6))
        ups = [panel.axes[self.up].ticks(most) for panel in panels]
        labels = max((text_width(text, _SMALL) for each in ups for _, text in each), default=0)
        labels += 2 * _TICK
        up_title = _fitted(figure.title(self.up), FONT_SIZE, top - bottom)
        left = _MARGIN + text_height(up_title, FONT_SIZE) + 6 + labels
        right, gap_across = canvas.width - 2 * _MARGIN - side, _GAP + max(labels * own_up, 8)
        width = (right - left + gap_across) / self.columns - gap_across
        if width < 40:
            raise Unsupported("labels that leave no room")

        acrosses = [self._ticks_across(panel, width) for panel in panels]
        below = max((text_height(text, _SMALL) for t in acrosses for _, text in t), default=0)
        below += 2 * _TICK
        bottom += self._line(figure.title(self.across), bottom, FONT_SIZE, (left + right) / 2)
        bottom, top = bottom + below, top - strip
        gap_up = _GAP + below * own_across + strip * (not self.grid)
        height = (top - bottom + gap_up) / self.rows - gap_up
        if height < 20:
            raise Unsupported("labels that leave no room")
        middle = _MARGIN + text_height(up_title, FONT_SIZE) / 2, (top + bottom) / 2
        canvas.text(*middle, up_title, FONT_SIZE, turn=90)

        for number, panel in enumerate(panels):
            x0, y1 = left + panel.column * (width + gap_across), top - panel.row * (height + gap_up)
            x0, y0, x1, y1 = np.round([x0, y1 - height, x0 + width, y1])
            frame = marks.Frame(panel, (x0, y0, x1, y1), figure.flipped)
            lowest = number + self.columns >= len(panels)
            self._axes(frame, acrosses[number], ups[number], own_across or lowest, own_up)
            canvas.clip = frame.box
            for layer, values in zip(figure.layers, panel.layers, strict=True):
                marks.draw(canvas, frame, layer, values, self.legend)
            canvas.clip = None
            canvas.box(frame.box, None, edge=_BORDER)
            above, beside = titles[number]
            if above:
                self._strip((x0, y1, x1, y1 + strip), above, 0)
            if beside:
                self._strip((x1, y0, x1 + side, y1), beside, -90)
        return canvas.png()

    def _foot(self) -> float:
        """Draw the caption and the legend, and return the height that they reach."""
        width = self.canvas.width
        reached = _MARGIN + self._line(self.figure.labels.get("caption"), _MARGIN, _SMALL)
        for row in reversed(self.legend.rows(width - 2 * _MARGIN)):
            x = (width - sum(item.width for item in row)) / 2
            for item in row:
                item.draw(self.canvas, x, reached + ROW / 2)
                x += item.width
            reached += ROW + 4
        return reached

    def _line(self, text: str | None, base: float | None, size: float, x: float = 0) -> float:
        """Write a title above ``base``, or at the top, and return the room that it takes."""
        if not text:
            return 0
        x = x or self.canvas.width / 2
        text = _fitted(text, size, 2 * (self.canvas.width - x - _MARGIN))
        height = text_height(text, size)
        base = self.canvas.height - _MARGIN - height if base is None else base
        self.canvas.text(x, base + height / 2, text, size)
        return height + 4

    def _titles(self, panel: Panel) -> tuple[str, str]:
        """Return what stands above a panel, and what at its right."""
        label = self.figure.facet_options.get("labeller", str)
        titles = [label(str(title)) for title in panel.titles]
        room = 0.8 * self.canvas.width / self.columns
        if not self.grid:
            return _fitted("".join(titles), _SMALL, room), ""
        above = _fitted(titles[1], _SMALL, room) * (panel.row == 0)
        beside = _fitted(titles[0], _SMALL, 0.65 * self.canvas.height / self.rows)
        return above, beside * (panel.column == self.columns - 1)

    def _ticks_across(self, panel: Panel, width: float) -> Ticks:
        """Return as many ticks as have room for their labels."""
        axis = panel.axes[self.across]
        pixels = width / (axis.high - axis.low)

        def clear(ticks: Ticks) -> bool:
            return all(
                abs(b - a) * pixels > (text_width(first, _SMALL) + text_width(then, _SMALL)) / 2 + 6
                for (a, first), (b, then) in pairwise(ticks)
            )

        for most in range(int(np.clip(width / 70, 3, 7)), 0, -1):
            if clear(ticks := axis.ticks(most)):
                return ticks
        if axis.names is not None:
            if clear(ticks := [(at, _fitted(text, _SMALL, pixels - 8)) for at, text in ticks]):
                return ticks
            if isinstance(axis.names[0], str):
                raise Unsupported("names that overlap")
        return next(ticks[::n] for n in range(2, len(ticks) + 1) if clear(ticks[::n]))

    def _axes(
        self, frame: marks.Frame, across: Ticks, up: Ticks, show_across: bool, own_up: bool
    ) -> None:
        canvas, (x0, y0, x1, y1) = self.canvas, frame.box
        for place, text in across:
            x = x0 + float(frame.share(self.across, place)) * (x1 - x0)
            canvas.line([x, x], [y0, y1], "#E8E8E8", 0.4)
            if show_across:
                canvas.line([x, x], [y0, y0 - _TICK], _INK, 0.4)
                middle = y0 - _TICK - 2 - text_height(text, _SMALL) / 2
                x = min(x, canvas.width - 2 - text_width(text, _SMALL) / 2)
                canvas.text(x, middle, text, _SMALL, colour=_INK)
        for place, text in up:
            y = y0 + float(frame.share(self.up, place)) * (y1 - y0)
            canvas.line([x0, x1], [y, y], "#E8E8E8", 0.4)
            if own_up or frame.panel.column == 0:
                canvas.line([x0 - _TICK, x0], [y, y], _INK, 0.4)
                canvas.text(x0 - 2 * _TICK, y, text, _SMALL, 1, colour=_INK)

    def _strip(self, box: tuple[float, float, float, float], text: str, turn: int) -> None:
        self.canvas.box(box, "#F0F0F0", edge=_BORDER)
        self.canvas.text((box[0] + box[2]) / 2, (box[1] + box[3]) / 2, text, _SMALL, turn=turn)


def _fitted(text: str, size: float, room: float) -> str:
    """Break the lines of a text that is wider than its room."""
    width = text_width(text, size)
    if width <= room:
        return text
    lines = text.split("\n")
    letters = max(int(max(map(len, lines)) * room / width * 0.95), 4)
    return "\n".join(textwrap.fill(line, letters, break_long_words=False) for line in lines)
