"""One sortable key for a unit and an age."""

import numpy as np
from numpy.typing import ArrayLike


def keyed(unit: ArrayLike, age: ArrayLike) -> np.ndarray:
    """Return complex numbers, which sort by real and then imaginary part: by unit and then age."""
    return np.asarray(unit) + 1j * np.asarray(age, dtype=float)
