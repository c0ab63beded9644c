"""Which interruptions count against each autonomy degree (BahooToroody et al. 2022)."""

from typing import Literal

import pandas as pd

Threshold = Literal["unsafe", "degraded", "reliable"]

#: The human help on hand at each degree, and the help that each interruption needs.
AVAILABLE = {"AD1": 3, "AD2": 2, "AD3": 1, "AD4": 0}
NEEDED = {"failure": 4, "replacement": 3, "maintenance": 2, "check": 1}
#: Each degree in a seafarer's words.
WORDS = {
    "AD1": "full crew aboard",
    "AD2": "run from shore, small crew aboard",
    "AD3": "run from shore, nobody aboard",
    "AD4": "on its own, no human help",
}
#: From worst to best.
STATES = ("unsafe", "degraded", "reliable", "safe")


def health_state(degree: str, kind: str) -> str:
    """Return the state in which an interruption leaves a ship, from the margin of help."""
    margin = AVAILABLE[degree] - NEEDED[kind]
    return STATES[max(margin, -1) + 1]


def counted_kinds(degree: str, threshold: Threshold = "unsafe") -> list[str]:
    """Return the interruptions that reach the threshold, and so are events for the degree."""
    reached = STATES[: STATES.index(threshold) + 1]
    return [kind for kind in NEEDED if health_state(degree, kind) in reached]


def health_matrix() -> pd.DataFrame:
    """Return the health state for each degree and kind of interruption."""
    states = {kind: [health_state(d, kind) for d in AVAILABLE] for kind in reversed(NEEDED)}
    return pd.DataFrame({"degree": list(AVAILABLE), **states})
