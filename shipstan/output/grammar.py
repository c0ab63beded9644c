"""plotnine's grammar, written down and not yet run: ``from shipstan.output import grammar as p9``.

A figure is described once. ``as_plotnine`` replays the description for the user, and ``painting``
draws it for a saved folder at a small part of plotnine's cost, without loading plotnine.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

WIDTH, DPI, FONT_SIZE = 7.5, 130, 11


@dataclass(frozen=True, eq=False)
class Call:
    """One call of a plotnine function, or of ``house_theme``, which takes a height in inches."""

    name: str
    args: tuple[Any, ...]
    keywords: dict[str, Any]

    def __add__(self, other: Any) -> list[Any]:
        return [self, other]

    def __radd__(self, figure: Any) -> Any:
        """Let a figure of plotnine's own take this as a part."""
        figure += as_plotnine(self)
        return figure


@dataclass(frozen=True, eq=False)
class Plot:
    """A call of ``ggplot``, and all that was added to it."""

    calls: tuple[Any, ...]

    def __add__(self, other: Any) -> "Plot":
        if isinstance(other, list | tuple):
            return sum(other, self)
        return self if other is None else Plot((*self.calls, other))


def ggplot(data: Any = None, mapping: Any = None) -> Plot:
    return Plot((Call("ggplot", (data, mapping), {}),))


def __getattr__(name: str) -> Callable[..., Any]:
    if name.startswith("_"):
        raise AttributeError(name)
    return lambda *args, **keywords: Call(name, args, keywords)


def as_plotnine(described: Any) -> Any:
    """Return the plotnine figure, or part of one, that is described. Anything else is unchanged."""
    if isinstance(described, Plot):
        figure, *parts = map(as_plotnine, described.calls)
        return figure + parts
    if not isinstance(described, Call):
        return described
    import plotnine

    make = _house_theme if described.name == "house_theme" else getattr(plotnine, described.name)
    keywords = {name: as_plotnine(value) for name, value in described.keywords.items()}
    return make(*map(as_plotnine, described.args), **keywords)


def _house_theme(height: float) -> Any:
    import plotnine as p9

    class Theme(p9.theme_bw):
        @property
        def rcParams(self) -> dict[str, Any]:
            # A name such as "$5 pump$" is text, not maths.
            return {**super().rcParams, "text.parse_math": False}

    return Theme(base_size=FONT_SIZE) + p9.theme(
        figure_size=(WIDTH, height),
        dpi=DPI,
        legend_position="bottom",
        legend_key=p9.element_blank(),
        panel_grid_minor=p9.element_blank(),
        strip_background=p9.element_rect(fill="#F0F0F0"),
    )
