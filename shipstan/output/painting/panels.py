"""Each layer's data split among the panels, and placed along their axes."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from shipstan.output.painting.figure import (
    ALONG,
    JOINED,
    LOOKS,
    Figure,
    Layer,
    Unsupported,
    codes,
    is_discrete,
    levels,
)

Values = dict[str, np.ndarray]
_SAME = (np.positive, np.positive)
_TRANSFORMS: dict[str, tuple[Any, Any]] = {
    "log10": (np.log10, lambda power: 10.0**power),
    "sqrt": (np.sqrt, lambda root: np.square(np.maximum(root, 0))),
    "reverse": (np.negative, np.negative),
}


@dataclass
class Axis:
    """The limits of an axis after its transform. A discrete one has its names at 1, 2, 3..."""

    scale: dict[str, Any]
    names: list[Any] | None
    low: float = 0.0
    high: float = 1.0

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Return the place and the label of each tick."""
        forward, back = _TRANSFORMS.get(self.scale.get("kind", ""), _SAME)
        breaks = self.scale.get("breaks")
        limits = tuple(sorted(back(np.clip([self.low, self.high], -1e300, self._top))))
        if self.names is not None:
            breaks = self.names
        elif callable(breaks):
            breaks = breaks(limits)
        elif breaks is None:
            breaks = _breaks(limits, most, log=self.scale.get("kind") == "log10")
        places = np.arange(len(breaks)) + 1.0
        if self.names is None:
            places = forward(np.asarray(breaks, dtype=float))
        labels = labelled(breaks, self.scale.get("labels"))
        pairs = zip(places, labels, strict=True)
        return [(place, label) for place, label in pairs if self.low <= place <= self.high]

    @property
    def _top(self) -> float:
        return 300 if self.scale.get("kind") == "log10" else 1e300


@dataclass
class Panel:
    row: int
    column: int
    #: Its value of each facet.
    titles: tuple[Any, ...]
    #: For each layer, its values here. Looks are numbers into ``Legend``'s levels.
    layers: list[Values] = field(default_factory=list)
    axes: dict[str, Axis] = field(default_factory=dict)


def labelled(breaks: Any, labels: Any) -> list[str]:
    """Apply a scale's ``labels``: a function, a mapping, a list or None."""
    if callable(labels):
        return [str(label) for label in labels(breaks)]
    if isinstance(labels, dict):
        return [str(labels.get(each, each)) for each in breaks]
    if labels is not None:
        return [str(label) for label in labels]
    return [f"{each + 0:,.10g}" if isinstance(each, float) else str(each) for each in breaks]


@np.errstate(divide="ignore", invalid="ignore")
def arrange(figure: Figure, looks: dict[str, list[Any] | None]) -> list[Panel]:
    """Return the panels. ``looks`` holds the levels of each look, or None if it is continuous."""
    if any(
        n in each.data and each.data[n].isna().any()
        for each in figure.layers
        for n in figure.facets
    ):
        raise Unsupported("a facet with no name")
    facets = {
        name: levels([layer.data[name] for layer in figure.layers if name in layer.data])
        for name in figure.facets
    }
    count = math.prod(map(len, facets.values()))
    if not count:
        raise Unsupported("facets with no data")
    across = figure.facet_options.get("ncol") or (count if count < 4 else math.ceil(count**0.5))
    across = len(facets[figure.facets[1]]) if len(facets) == 2 else across
    panels = [Panel(*divmod(n, across), key) for n, key in enumerate(product(*facets.values()))]
    names = {axis: _names(figure, axis) for axis in ALONG}
    for layer in figure.layers:
        values = _values(figure, layer, names, looks)
        found = {n: codes(layer.data[n], known) for n, known in facets.items() if n in layer.data}
        for panel in panels:
            kept = np.ones(len(layer.data), bool)
            for (name, known), title in zip(facets.items(), panel.titles, strict=True):
                kept &= found[name] == known.index(title) if name in found else True
            panel.layers.append({name: column[kept] for name, column in values.items()})
    for axis in ALONG:
        sharing = defaultdict(list)
        for panel in panels:
            line = panel.column if (axis == "x") != figure.flipped else panel.row
            own = line if len(facets) == 2 else (panel.row, panel.column)
            sharing[own if is_free(figure, axis) else None].append(panel)
        for group in sharing.values():
            _share_axis(figure, group, axis, names[axis])
    return panels


def is_free(figure: Figure, axis: str) -> bool:
    """Say whether panels differ along one of the data's axes. "free_x" means across the page."""
    on_page = "x" if (axis == "x") != figure.flipped else "y"
    return figure.facet_options.get("scales") in ("free", f"free_{on_page}")


def _names(figure: Figure, axis: str) -> list[Any] | None:
    columns = [each.columns[n] for each in figure.layers for n in ALONG[axis] if n in each.columns]
    discrete = [column for column in columns if is_discrete(column)]
    return levels(discrete) if discrete else None


def _values(
    figure: Figure, layer: Layer, names: dict[str, Any], looks: dict[str, list[Any] | None]
) -> Values:
    values: Values = {}
    group = np.zeros(len(layer.data), np.int64)
    for name, column in layer.columns.items():
        axis = next((axis for axis in ALONG if name in ALONG[axis]), None)
        if name in ("label", "group"):
            values[name] = column.to_numpy()
        elif is_discrete(column):
            known = (names[axis] if axis else looks.get(name)) or []
            number = codes(column, known)
            values[name] = np.where(number < 0, np.nan, number + 1) if axis else number
            group = group * (len(known) + 1) + number + 1 if name in LOOKS else group
            if axis and layer.geom in JOINED and "group" not in layer.columns:
                raise Unsupported("lines along names")
        else:
            kind = figure.scales.get(axis or "", {}).get("kind", "")
            values[name] = _TRANSFORMS.get(kind, _SAME)[0](column.to_numpy(float, na_value=np.nan))
    if "group" in values:
        group = codes(layer.columns["group"], levels([layer.columns["group"]]))
    return values | {"group": group}


def _share_axis(figure: Figure, panels: list[Panel], axis: str, names: list[Any] | None) -> None:
    pairs = [pair for panel in panels for pair in zip(figure.layers, panel.layers, strict=True)]
    if names is not None:
        named = [
            (values, name)
            for layer, values in pairs
            for name in ALONG[axis]
            if name in values and is_discrete(layer.columns[name])
        ]
        used = _finite([values[name] for values, name in named], unique=True)
        for values, name in named:
            values[name] = np.searchsorted(used, values[name]) + 1 + 0 * values[name]
        names = [names[int(number) - 1] for number in used]
    for layer, values in pairs:
        _extend(layer, values, axis)
    placed = _finite([values[n] for _, values in pairs for n in ALONG[axis] if n in values])
    scale = figure.scales.get(axis, {})
    ends = [placed.min(), placed.max()] if len(placed) else [0.0, 1.0]
    for end, limit in enumerate(scale.get("limits") or ()):
        if limit is not None:
            ends[end] = _TRANSFORMS.get(scale["kind"], _SAME)[0](limit)
    low, high = sorted(ends)
    if names is not None:
        low, high = min(low, 0.4), max(high, len(names) + 0.6)
    elif high - low <= 1e-12 * abs(high):
        low, high = low - max(0.5, abs(low) / 20), high + max(0.5, abs(high) / 20)
    else:
        below, minus, above, plus = (tuple(scale.get("expand", (0.05, 0))) * 2)[:4]
        low, high = low - below * (high - low) - minus, high + above * (high - low) + plus
    for panel in panels:
        panel.axes[axis] = Axis(scale, names, low, high)


def _extend(layer: Layer, values: Values, axis: str) -> None:
    """Dodge the groups that share a place, and give tiles and columns their edges."""
    if axis not in values:
        return
    centres, crowd = values[axis], np.ones(len(values[axis]))
    if axis == "x" and layer.dodge:
        values["x"] = centres.copy()
        for centre in np.unique(centres[np.isfinite(centres)]):
            here = centres == centre
            groups, rank = np.unique(values["group"][here], return_inverse=True)
            values["x"][here] += layer.dodge * ((rank + 0.5) / len(groups) - 0.5)
            crowd[here] = len(groups)
    if layer.geom == "col" and axis == "y":
        values["ymin"], values["ymax"] = np.zeros(len(centres)), centres
    elif layer.geom in ("col", "tile"):
        gaps = np.diff(_finite([centres], unique=True))
        if layer.geom == "col" and len(np.unique(values["x"])) < len(centres):
            raise Unsupported("stacked columns")
        usual = (gaps.min() if len(gaps) else 1) * (0.9 if layer.geom == "col" else 1)
        half = values.get("width" if axis == "x" else "height", usual) / crowd / 2
        values[f"{axis}min"], values[f"{axis}max"] = values[axis] - half, values[axis] + half


def _finite(arrays: list[np.ndarray], *, unique: bool = False) -> np.ndarray:
    joined = np.concatenate([np.empty(0), *arrays])
    joined = joined[np.isfinite(joined)]
    return np.unique(joined) if unique else joined


def _breaks(limits: tuple[float, ...], most: int, *, log: bool) -> list[float]:
    low, high = limits
    if log and 0 < 8 * low < high:
        powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        choices = [np.outer(10.0**powers, steps).ravel() for steps in ([1, 2, 5], [1, 3], [1])]
        choices += [10.0 ** powers[powers % step == 0] for step in (2, 3, 5, 10, 25, 100)]
        inside = [each[(each >= low) & (each <= high)] for each in choices]
        return list(next((each for each in inside if len(each) <= most + 1), inside[-1]))
    ticks = MaxNLocator(most + 1, steps=[1, 2, 5, 10], min_n_ticks=2).tick_values(low, high)
    return [0.0 if abs(tick) < 1e-9 * (high - low) else float(f"{tick:.12g}") for tick in ticks]
