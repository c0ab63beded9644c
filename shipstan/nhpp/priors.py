"""Priors: the defaults, the papers', and those that a user states."""

import math
import re
from dataclasses import astuple, dataclass

import numpy as np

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
#: Half-normal scales of the spreads in components' shares: level, slope, and between units.
SHARE_SPREADS = (COMPONENT_RATE_SPREAD, 0.5, 0.5)
#: Under the default model, the chance that log shape is near zero, and its deviation if it is.
STEADY = (0.5, 0.07)
#: Half-Cauchy scales of the fleet's walk, a unit's own drift, and the effect of a repair.
DEPARTURES = (0.15, 0.07, 0.07)
#: Half-Cauchy scales of the calendar's walk and of the season.
CALENDAR_SCALES = (0.07, 0.07)
#: Half-Cauchy scales of the drift of a share, once the records show some, and of follow-ups.
SHARE_DRIFT, FOLLOW_UP_DRIFT = 0.2, 0.07
#: The beta prior on the chance that a stop which comes soon after another is the same fault again.
REPEAT_CHANCE = (1.0, 2.0)
#: A part's wear, or a change, is left out of the forecasts if it is less probable than this.
NEGLIGIBLE = 0.05
#: The beta prior on the chance that a repair renews a whole unit, and a named component.
RENEWAL_CHANCE = ((1.0, 3.0), (2.0, 1.0))
#: The shares of a part's age that an overhaul may take away, all equally likely.
RESTORATIONS = (0.0, 0.5, 0.8, 1.0)
#: Each curve of wear: its Weibull shape, the share of events that come at random, and its chance.
WEAR_CURVES = (
    np.tile(np.geomspace(1.3, 8, 32), 4),
    np.repeat([0, 0.03, 0.15, 0.4], 32),
    np.repeat([0.4, 0.2, 0.2, 0.2], 32) / 32,
)
#: A wearing part that lasts this many usual lives is no longer taken to be like the others.
LONG_LIFE = 4.0
#: The chances that a unit's wearing part is like its sisters', is of another make, or is not there.
PRESENCE = (0.9, 0.05, 0.05)
#: A unit's own repairs are weighed against this many at the fleet's rate.
USUAL_REPAIRS = 4
#: Each size of change: the shape and mean of its gamma factor, and its chance.
CHANGE_SIZES = ((0.7, 0.2, 0.5), (3.0, 4.0, 0.3), (2.0, 15.0, 0.15), (1.0, 100.0, 0.05))
#: The chance that a change is only a spell, and a spell's mean length as a share of the records.
SPELL = (0.5, 0.05)
#: The beta prior on the chance that a series changes.
CHANGE_CHANCE = (1.0, 10.0)
#: The shape of the gamma prior on a series' level: where nothing is known, and at its narrowest.
VAGUE_LEVEL, TIGHT_LEVEL = 0.5, 10.0
#: The powers of age that a series with no change may have: none, or else Normal(0, 0.5).
SLOPES = np.linspace(-1.5, 1.5, 31)
SLOPE_CHANCES = (
    np.exp(-2 * SLOPES**2) / np.exp(-2 * SLOPES**2).sum() + (np.abs(SLOPES) < 0.01)
) / 2
#: BahooToroody et al. (2022) put this on both shape and scale.
PAPER = Prior(gamma_shape=1e-4, gamma_rate=1e-4)
