"""Draw a result's figures."""

from collections.abc import Callable, Mapping
from typing import Any

from shipstan.engine import progress
from shipstan.output.style import Image, render


def draw_all(makers: Mapping[str, Callable[[], Any]]) -> dict[str, Image]:
    """Make and draw each plotnine figure, with a bar of progress."""
    images = {}
    with progress.bar("Drawing figures", len(makers)) as bar:
        for name, make in makers.items():
            images[name] = render(make())
            bar.update(1)
    return images
