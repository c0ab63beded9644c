"""A described figure, read into layers, scales and facets."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from shipstan.output.grammar import Call, Plot

#: The columns that lie along each axis.
ALONG = {axis: [axis + end for end in ("", "min", "max", "end", "intercept")] for axis in "xy"}
LOOKS = ("colour", "fill", "shape", "linetype")
RULES = ("hline", "vline", "abline")
JOINED = ("line", "path", "step", "ribbon")
_LINES = (*RULES, "line", "path", "step", "segment", "linerange")
#: The looks that each geom is painted with. plotnine gives some of them more.
_GEOMS = {
    **dict.fromkeys(_LINES, ("colour", "linetype")),
    **dict.fromkeys(("rect", "tile", "col"), ("colour", "fill")),
    "point": ("colour", "fill", "shape"),
    "pointrange": LOOKS,
    "ribbon": ("fill",),
    "text": ("colour",),
    "blank": LOOKS,
}
_DODGED = ("point", "linerange", "pointrange", "col", "text", "line")
_PLACES = {*ALONG["x"], *ALONG["y"], "width", "height", "label"}
_SETTINGS = {*LOOKS, "size", "alpha", "stroke", "ha", "va", "slope", "intercept", "show_legend"}
_SETTINGS |= {"na_rm", "raster", "inherit_aes", "position"}
_AXES = {"continuous", "discrete", "log10", "sqrt", "reverse"}


class Unsupported(Exception):
    """The figure needs something that only plotnine can draw."""


@dataclass
class Layer:
    geom: str
    data: pd.DataFrame
    #: The values of each aesthetic, and the expression that gave them.
    columns: dict[str, pd.Series]
    mapping: dict[str, Any]
    settings: dict[str, Any]
    dodge: float = 0.0


@dataclass
class Figure:
    layers: list[Layer] = field(default_factory=list)
    #: The keywords of each aesthetic's scale, and its "kind".
    scales: dict[str, dict[str, Any]] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    #: One column to wrap, or those of a grid's rows and columns.
    facets: list[str] = field(default_factory=list)
    facet_options: dict[str, Any] = field(default_factory=dict)
    flipped: bool = False
    height: float = 3.8
    legend: bool = True

    def title(self, aesthetic: str) -> str:
        named = self.scales.get(aesthetic, {}).get("name", self.labels.get(aesthetic))
        mapped = (each.mapping[aesthetic] for each in self.layers if aesthetic in each.mapping)
        return str(next(mapped, "") if named is None else named)


def read(plot: Any) -> Figure:
    if not (isinstance(plot, Plot) and all(isinstance(call, Call) for call in plot.calls)):
        raise Unsupported("plotnine's own objects")
    (data, mapping), figure = plot.calls[0].args, Figure()
    for call in plot.calls[1:]:
        name, args, keywords = call.name, call.args, _british(call.keywords)
        family, _, rest = name.replace("color", "colour").partition("_")
        if family == "geom":
            figure.layers.append(_layer(rest, args, keywords, data, _mapping(mapping)))
        elif name in ("annotate", "expand_limits"):
            alone = keywords | {"inherit_aes": False}
            figure.layers.append(_layer(args[0] if args else "blank", (), alone, None, {}))
        elif family == "scale":
            aesthetic, _, kind = rest.partition("_")
            figure.scales[aesthetic] = _scale(aesthetic, kind, args, keywords)
        elif (name, len(args)) in (("facet_wrap", 1), ("facet_grid", 2)):
            if not all(isinstance(arg, str) and arg.isidentifier() for arg in args):
                raise Unsupported("a formula of facets")
            figure.facets = list(args)
            figure.facet_options = _only(keywords, {"ncol", "scales", "labeller"})
        elif name == "labs":
            figure.labels |= _only(keywords, {"x", "y", "title", "caption", *LOOKS})
        elif name == "coord_flip" and not keywords:
            figure.flipped = True
        elif name == "house_theme":
            figure.height, figure.legend = args[0], True
        elif name == "theme":
            _only(keywords, {"legend_position", "panel_spacing_x", "panel_spacing_y"})
            if "legend_position" in keywords:
                figure.legend = keywords["legend_position"] != "none"
        else:
            raise Unsupported(name)
    return figure


def is_discrete(values: pd.Series) -> bool:
    return values.dtype.kind not in "iuf"


def levels(columns: list[pd.Series]) -> list[Any]:
    """Return the values that occur: in the order of their categories, or else sorted."""
    found: dict[Any, None] = {}
    for column in columns:
        present = set(column.dropna().unique())
        if isinstance(column.dtype, pd.CategoricalDtype):
            found |= dict.fromkeys(each for each in column.cat.categories if each in present)
        else:
            found |= dict.fromkeys(sorted(present))
    return list(found)


def codes(values: pd.Series, known: list[Any]) -> np.ndarray:
    """Return each value's place in ``known``, or -1."""
    own, uniques = pd.factorize(values)
    places = {level: place for place, level in enumerate(known)}
    return np.array([*(places.get(each, -1) for each in uniques), -1])[own]


def _layer(
    geom: str, args: tuple[Any, ...], keywords: dict[str, Any], data: Any, inherited: dict[str, Any]
) -> Layer:
    if geom not in _GEOMS:
        raise Unsupported(geom)
    given = [*args, keywords.get("mapping"), keywords.get("data")]
    given = [each for each in given if each is not None]
    own = _mapping(next((each for each in given if not isinstance(each, pd.DataFrame)), None))
    data = next((each for each in given if isinstance(each, pd.DataFrame)), data)
    _only(keywords, {*_PLACES, *_SETTINGS, "mapping", "data"})
    settings = {name: value for name, value in keywords.items() if name in _SETTINGS}
    fixed = {name: value for name, value in keywords.items() if name in _PLACES}
    inherits = settings.get("inherit_aes", geom not in RULES)
    mapping = (inherited if inherits else {}) | own
    mapping = {name: value for name, value in mapping.items() if name not in keywords}
    _only(mapping, {*_PLACES, *LOOKS, "group"})
    given_looks = {name for name in LOOKS if name in own or settings.get(name) is not None}
    outline = {"colour", "linetype"} & mapping.keys() if geom == "ribbon" else set()
    if unpainted := (given_looks | outline) - set(_GEOMS[geom]):
        raise Unsupported(f"{geom} with {', '.join(sorted(unpainted))}")
    if any(np.ndim(value) or isinstance(value, dict) for value in settings.values()):
        raise Unsupported("a setting with several values")
    dodge = _dodge(settings.get("position"))
    if dodge and geom not in _DODGED:
        raise Unsupported(f"a dodged {geom}")
    if not mapping:
        data = pd.DataFrame(index=range(max(map(np.size, fixed.values()), default=1)))
    columns = {name: _evaluate(data, value) for name, value in mapping.items()}
    for name, value in fixed.items():
        columns[name] = pd.Series(np.broadcast_to(value, len(data)))
    return Layer(geom, data, columns, mapping, settings, dodge)


def _evaluate(data: pd.DataFrame, expression: Any) -> pd.Series:
    if isinstance(expression, int | float):
        return pd.Series(np.full(len(data), expression))
    if isinstance(expression, str):
        if expression in data and data[expression].dtype.kind not in "mM":
            return data[expression]
        if (factor := re.fullmatch(r"factor\((\w+)\)", expression)) and factor[1] in data:
            return data[factor[1]].astype("category")
    raise Unsupported(f"the expression {expression}")


def _dodge(position: Any) -> float:
    if position is None or position == "identity":
        return 0.0
    if isinstance(position, Call) and position.name == "position_dodge":
        return float(
            next(iter([*position.args, *_only(position.keywords, {"width"}).values()]), 0.9)
        )
    raise Unsupported("a position")


def _mapping(call: Any) -> dict[str, Any]:
    if call is None:
        return {}
    if not isinstance(call, Call):
        raise Unsupported("plotnine's own objects")
    return dict(zip("xy", call.args, strict=False)) | _british(call.keywords)


def _scale(
    aesthetic: str, kind: str, args: tuple[Any, ...], keywords: dict[str, Any]
) -> dict[str, Any]:
    if aesthetic in ALONG and kind in _AXES and not args:
        listed = isinstance(keywords.get("labels"), list | tuple)
        if listed and kind != "discrete" and not np.ndim(keywords.get("breaks", 0)):
            raise Unsupported("labels for breaks that are not given")
        allowed = {"labels"} if kind == "discrete" else {"labels", "limits", "breaks", "expand"}
        return _only(keywords, {*allowed, "name"}) | {"kind": kind}
    if aesthetic in LOOKS and kind in ("manual", "cmap", "cmap_d"):
        first = dict(zip(["values" if kind == "manual" else "cmap_name"], args, strict=False))
        allowed = {"cmap_name", "limits"} if kind == "cmap" else {"values", "cmap_name", "breaks"}
        return first | _only(keywords, {*allowed, "labels", "name"}) | {"kind": kind}
    raise Unsupported(f"scale_{aesthetic}_{kind}")


def _british(keywords: dict[str, Any]) -> dict[str, Any]:
    return {"colour" if name == "color" else name: value for name, value in keywords.items()}


def _only(keywords: dict[str, Any], known: set[str]) -> dict[str, Any]:
    if unknown := keywords.keys() - known:
        raise Unsupported(", ".join(sorted(unknown)))
    return keywords
