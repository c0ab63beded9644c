"""Priors: the defaults, the papers', and those that a user states."""

import math
import re
from dataclasses import astuple, dataclass

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_FAMILY = re.compile(rf"(gamma|lognormal)\(\s*{_NUMBER}\s*,\s*{_NUMBER}\s*\)")
_RANGE = re.compile(rf"{_NUMBER}\s+to\s+{_NUMBER}")
_Z_95 = 1.959963984540054


@dataclass(frozen=True)
class Prior:
    """A gamma prior on a quantity, or a normal one on its logarithm, as Stan takes it."""

    gamma_shape: float = 0.0
    gamma_rate: float = 0.0
    mean: float = 0.0
    precision: float = 0.0

    @staticmethod
    def parse(text: str) -> "Prior":
        """Read "1 to 3" (a 95% range), "lognormal(mean, sd)" or "gamma(shape, rate)"."""
        cleaned = text.strip().casefold()
        if match := _RANGE.fullmatch(cleaned):
            low, high = float(match[1]), float(match[2])
            if not 0 < low < high < math.inf:
                raise ValueError("a range must rise, from a number above zero")
            return normal(math.log(low * high) / 2, math.log(high / low) / (2 * _Z_95))
        if match := _FAMILY.fullmatch(cleaned):
            first, second = float(match[2]), float(match[3])
            if second <= 0 or (match[1] == "gamma" and first <= 0):
                raise ValueError("a gamma's shape and rate, and a lognormal's sd, must be positive")
            return Prior(first, second) if match[1] == "gamma" else normal(first, second)
        raise ValueError(
            "write a 95% range such as '1 to 3', or lognormal(mean, sd), or gamma(shape, rate)"
        )

    def as_data(self) -> list[float]:
        return list(astuple(self))


def normal(mean: float, sd: float) -> Prior:
    return Prior(mean=mean, precision=sd**-2)


@dataclass(frozen=True)
class TrendDefaults:
    """The default priors of a trend: log shape, or the rise in log rate over the reference age."""

    sd: float
    #: Half-normal scales of its spread between units, and between components.
    unit_spread: float
    component_spread: float


POWER_LAW = TrendDefaults(sd=0.75, unit_spread=0.25, component_spread=0.5)
LOG_LINEAR = TrendDefaults(sd=2.5, unit_spread=1.0, component_spread=2.0)
#: Half-normal scales of the spread in log rate.
UNIT_RATE_SPREAD = 1.0
COMPONENT_RATE_SPREAD = 1.5
#: Under the model of parts, the half-Cauchy scales of the deviations of the units' factors and of
#: the components'. Each prior is trimmed by a normal with the third scale.
UNIT_SPREAD, COMPONENT_SPREAD, WIDEST_SPREAD = 0.2, 1.0, 1.5
#: There, the chance that log shape is near zero, and its deviation if it is.
STEADY = (0.5, 0.07)
#: The same where rates are stated, since a stated rate is a steady one.
STEADY_IF_STATED = (0.9, 0.07)
#: In life data all ageing is in the life curve, so the power law is held flat.
NO_TREND = normal(0, 0.01)
#: Beyond the oldest age in the records, a hazard is held once it has changed by this factor.
GROWTH = 2.0
#: The chances that a repair renews a whole unit and a named component, that an overhaul of the
#: whole unit renews a part, and that the part's own service does.
REPAIR_RENEWS, OVERHAUL_RENEWS, SERVICE_RENEWS = (0.3, 0.7), 0.6, 0.5
#: The weights of a wearing part's floors, from none to most of its failures at random.
FLOOR_WEIGHTS = (2.0, 1.0, 1.0, 1.0)
#: The deviation of the log of a Weibull shape from the one that is stated.
STATED_SHAPE_SD = 0.12
#: BahooToroody et al. (2022) put this on both shape and scale.
PAPER = Prior(gamma_shape=1e-4, gamma_rate=1e-4)
