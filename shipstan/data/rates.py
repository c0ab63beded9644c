"""A vendor's or handbook's table of MTBFs or failure rates, as a prior on each component's rate."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from shipstan.data.cells import headers
from shipstan.data.cells.units import TimeUnit, duration, known_unit, unit_in_header
from shipstan.data.files.bounds import list_some
from shipstan.data.files.tables import Table, TableOptions, read_table
from shipstan.data.logs.clocks import Clock, split_clock
from shipstan.data.sources import Source
from shipstan.errors import InputError

#: A stated figure is right within its factor with a probability of 95%.
Z_95 = NormalDist().inv_cdf(0.975)
#: The factor of a figure that states none, and the largest that may be stated.
USUAL_FACTOR, LARGEST_FACTOR = 3.0, 1000.0
#: The range of a stated Weibull shape.
LEAST_SHAPE, LARGEST_SHAPE = 0.2, 20.0

_MTBF = re.compile(r"mt[bt]f|mean.?time.?(between|to).?fail", re.IGNORECASE)
_RATE = re.compile(r"fail\w*.?rates?|failures(?=.?(per|/))|lambda|\bλ\b|fpmh", re.IGNORECASE)
_LOWER = re.compile(r"(?<![a-z])(low|lower|min|minimum|lcl)(?![a-z])", re.IGNORECASE)
_UPPER = re.compile(r"(?<![a-z])(high|upper|max|maximum|ucl)(?![a-z])", re.IGNORECASE)
_BOUND_WORDS = re.compile(r"[(\[].*|bound|limit|confidence|\bci\b|rate|estimate", re.IGNORECASE)
_NAMES = (*headers.COMPONENT, "machine", "item", "name", "description")
_COLUMNS = {
    "factor": ("factor", "error factor", "uncertainty factor"),
    "shape": ("shape", "weibull shape", "weibull beta", "shape parameter"),
    "logged": ("logged",),
}
_YES, _NO = ("true", "yes", "y", "1", "x"), ("false", "no", "n", "0")
#: Other ways to write a rate's unit, each with its plain form.
_RATE_SPELLINGS = {
    r"\bfpmh\b": "per 1e6 h",
    r"\bfits?\b": "per 1e9 h",
    r"\b(mean|average|failures?|f)\b|\b1(?= ?/)": "",
    r"/": " per ",
    r"(?:[x*\N{MULTIPLICATION SIGN}] ?)?(?:10\^?|1?e)-0?(\d) *per": r"per 1e\1",
    r"10(?:\^|\*\*|e)(\d)": r"1e\1",
    r"10⁶|million": "1e6",
    r"10⁹|billion": "1e9",
    r"10³|thousand": "1e3",
    r"[ ,](?=000)": "",
}


@dataclass(frozen=True)
class RatePrior:
    """A lognormal prior on a component's mean rate of failure, which is one over its MTBF."""

    #: The mean and the standard deviation of the log of the rate.
    log_rate: float
    sd: float
    #: The Weibull shape of its life, if that is stated.
    shape: float | None = None

    @staticmethod
    def of(mtbf: float, factor: float | None, shape: float | None) -> "RatePrior":
        """Return the prior for an MTBF that holds within a factor, by default the usual one."""
        return RatePrior(-math.log(mtbf), math.log(factor or USUAL_FACTOR) / Z_95, shape or None)


@dataclass(frozen=True)
class StatedRate:
    """What a vendor or a handbook says of one component."""

    #: The median of the MTBF, as a duration such as "8000 hours" or as a bare number.
    mtbf: str | float
    #: The true MTBF lies within this factor of it, with a probability of 95%.
    factor: float | None = None
    shape: float | None = None
    #: Whether a log that never names the component would have shown its failures.
    logged: bool | None = None


@dataclass(frozen=True)
class StatedRates:
    """A table of stated rates. The components are in the order of its rows."""

    components: dict[str, StatedRate]
    #: Its ``file`` and ``reading`` belong in a result.
    table: Table
    #: The heading of each column that was read, by what it holds.
    columns: dict[str, str]

    def priors(self, unit: TimeUnit, clock: Clock) -> dict[str, RatePrior]:
        """Return each component's prior, in a log's unit and on its clock."""
        priors = {}
        for name, own in self.components.items():
            mtbf = running_time(own.mtbf, unit, clock, f"{self.table.name}: the MTBF of {name!r}")
            priors[name] = RatePrior.of(mtbf, own.factor, own.shape)
        return priors


def states_rates(columns: Iterable[str]) -> bool:
    """Say whether any of a table's headings is that of MTBFs or of failure rates."""
    return any(_MTBF.search(column) or _RATE.search(column) for column in columns)


def read_rates(source: Source) -> StatedRates:
    """Read a table with a row for each component, and its MTBF or its failure rate."""
    return rates_in(read_table(source, TableOptions.parse({})))


def rates_in(table: Table) -> StatedRates:
    """Return the stated rates in a table that has been read."""
    columns = _columns(table)
    figure = columns.get("MTBF") or columns["failure rate"]
    numbers = {
        key: table.numbers(columns[key]) if key in columns else np.full(len(table), np.nan)
        for key in ("factor", "shape", "lower bound", "upper bound")
    }
    shift, spread = _lognormal_from_bounds(table, figure, columns, numbers)
    if "MTBF" in columns:
        mtbfs = durations(table, figure, _MTBF.sub("", figure), shift)
    else:
        amount, unit = _rate_unit(table, figure)
        rates = (table.numbers(figure) / shift).tolist()
        mtbfs = [f"{amount / rate!r} {unit}" if rate > 0 else None for rate in rates]
    factors = np.fmax(numbers["factor"], spread).tolist()
    components: dict[str, StatedRate] = {}
    seen = set()
    for at, name in enumerate(table.sound_text(columns["name"])):
        mtbf, factor, shape = mtbfs[at], factors[at], float(numbers["shape"][at])
        if not name or name.casefold() in seen:
            cause = f"{name!r} is listed twice" if name else f"{columns['name']!r} is empty"
            raise table.error(at, f"{cause}. Give each component a name of its own")
        if mtbf is None:
            raise table.error(at, f"{name!r} has no MTBF or failure rate above zero")
        if factor < 1 or factor > LARGEST_FACTOR:
            cause = f"{name!r} is uncertain by a factor of {factor:g}"
            raise table.error(at, f"{cause}, which must be from 1 to {LARGEST_FACTOR:,g}")
        if shape < LEAST_SHAPE or shape > LARGEST_SHAPE:
            cause = f"{name!r} has a Weibull shape of {shape:g}"
            raise table.error(at, f"{cause}, which must be from {LEAST_SHAPE} to {LARGEST_SHAPE:g}")
        seen.add(name.casefold())
        within, weibull = (None if math.isnan(value) else value for value in (factor, shape))
        components[name] = StatedRate(mtbf, within, weibull, _logged(table, columns, at))
    table.reading.facts |= {f"Column of {key}": column for key, column in columns.items()}
    return StatedRates(components, table, columns)


def durations(
    table: Table, column: str, heading: str, times: np.ndarray | float = 1.0
) -> list[str | None]:
    """Return a column's cells as durations, or None where there is none above zero.

    The unit of a number is in ``heading`` or in a column of units. It is multiplied by ``times``.
    """
    if not table.is_numeric(column):
        for at, cell in enumerate(table.sound_text(column)):
            try:
                duration(split_clock(cell or 1)[0], TimeUnit())
            except InputError as error:
                raise table.error(at, f"in {column!r}, {error}") from None
        return [cell or None for cell in table.text(column)]
    unit = unit_in_header(heading).name
    if unit is None and re.search(r"\d|thousand|million", heading, re.IGNORECASE):
        raise InputError(f"{table.name}: the unit of {column!r} is not known. Give it in hours.")
    beside = table.find(("unit", "units", "time unit", "uom"), skip=[column])
    worded = unit is None and beside and not table.is_numeric(beside)
    units = table.text(beside) if beside and worded else [unit or ""] * len(table)
    values = zip((table.numbers(column) * times).tolist(), units, strict=True)
    return [f"{value!r} {own}".strip() if value > 0 else None for value, own in values]


def unit_of(value: str | float | None) -> TimeUnit:
    """Return the unit in which a duration is written."""
    return unit_in_header(f"time ({str(value).lstrip('0123456789.,e+ ')})")


def on_clock(value: str | float, unit: TimeUnit, clock: Clock, what: str) -> float:
    """Convert a duration to a log's time, or refuse it. ``what`` names it in the message."""
    if (time := clock.convert(value, unit)) is None:
        others = f"are in {unit.name}" if unit.name else "have no unit"
        raise InputError(
            f"{what} is {value!r}, but other times {others}. Give all in one kind of unit, or "
            "--time-unit."
        )
    return time


def running_time(value: str | float, unit: TimeUnit, clock: Clock, what: str) -> float:
    """Convert an MTBF or an age to a log's time. One with a unit is running time by default."""
    plain, stated = split_clock(value)
    has_unit = duration(plain, TimeUnit()) is None
    running = stated == "running" or (stated == "unknown" and has_unit)
    utilisation = running and clock.kind == "calendar" and clock.utilisation
    return on_clock(plain if running else value, unit, clock, what) / (utilisation or 1)


def only_column(
    table: Table, words: re.Pattern[str], what: str, among: Iterable[str]
) -> str | None:
    """Return the one heading that has these words, or None if none has."""
    found = [column for column in among if words.search(column)]
    if len(found) > 1:
        raise InputError(f"{table.name}: {list_some(found)} all hold {what}. Keep one of them.")
    return next(iter(found), None)


def _columns(table: Table) -> dict[str, str]:
    bounds = [column for column in table.columns if _is_bound(column)]
    others = [column for column in table.columns if column not in bounds]
    mtbf = only_column(table, _MTBF, "MTBFs", others)
    found = {
        "MTBF": mtbf,
        "failure rate": None if mtbf else only_column(table, _RATE, "failure rates", others),
        "lower bound": only_column(table, _LOWER, "lower bounds", bounds),
        "upper bound": only_column(table, _UPPER, "upper bounds", bounds),
    }
    if not (mtbf or found["failure rate"]):
        raise InputError(
            f"{table.name} has no column of MTBFs or failure rates. Head it 'MTBF (h)', or "
            "'Failure rate per million hours'."
        )
    found |= {key: table.find(words, skip=found.values()) for key, words in _COLUMNS.items()}
    worded = [c for c in table.columns if c not in found.values() and not table.is_numeric(c)]
    name = table.find(_NAMES, skip=found.values()) or next(iter(worded), None)
    if name is None:
        raise InputError(f"{table.name}: it needs a column that names each component.")
    return {"name": name} | {key: column for key, column in found.items() if column}


def _is_bound(column: str) -> bool:
    """Tell "Upper 95%" and "MTBF (lower)" from "Max pressure" and "MTBF (min)"."""
    if states_rates([column]):
        column = re.sub(r"(?i)\bmin\b", "", column)
    elif len(re.findall(r"[^\W\d]+", _BOUND_WORDS.sub("", column))) > 1:
        return False
    return bool(_LOWER.search(column) or _UPPER.search(column))


def _rate_unit(table: Table, column: str) -> tuple[float, str]:
    """Return the time in which a rate counts failures: 1e6 and "h" for "per million hours"."""
    text = re.sub(r"[()\[\]_]|fail\w*.?rates?|lambda|λ", " ", column.casefold())
    for spelling, plain in _RATE_SPELLINGS.items():
        text = re.sub(spelling, plain, text)
    found = re.fullmatch(r"[ ,]*(?:in )?per +(1e\d|10*)? *([^\W\d][^\d]*?) *", text)
    if not found or not known_unit(str(split_clock(found[2])[0])):
        raise InputError(
            f"{table.name}: the unit of {column!r} is not known. Put it in the heading, as in "
            "'Failure rate per million hours' or 'Failure rate per year'."
        )
    return float(found[1] or 1), found[2]


@np.errstate(divide="ignore", invalid="ignore")
def _lognormal_from_bounds(
    table: Table, figure: str, columns: dict[str, str], numbers: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return what each stated MTBF is multiplied by to give the median, and the factor.

    The lognormal has both bounds as its quantiles. A handbook's figure is often the mean of a
    skewed law, so the rate is then raised if its mean would fall short of that figure. With one
    bound, or a lower one of zero, the figure is the median.
    """
    sides = [side for side in ("lower bound", "upper bound") if side in columns]
    if not sides:
        return np.ones(len(table)), np.full(len(table), np.nan)
    stated = table.numbers(figure)
    lower, upper = numbers["lower bound"] / stated, numbers["upper bound"] / stated
    for at in np.flatnonzero(((lower > 1) | (lower < 0) | (upper < 1)) & (stated > 0)):
        raise table.error(int(at), f"{figure!r} does not lie between its bounds")
    levels = [re.search(r"(\d+(?:[.,]\d+)?) ?%", columns[side]) for side in sides]
    tail = max(min(p, 100 - p) for p in (float(m[1].replace(",", ".")) if m else 5 for m in levels))
    if not 0 < tail < 50:
        raise InputError(
            f"{table.name}: the level in {columns[sides[0]]!r} is not that of a bound."
        )
    table.reading.assumptions.append(
        f"The bounds in {table.name} are taken as the {tail:g}% and {100 - tail:g}% points."
    )
    below, above = np.log(np.where(lower > 0, lower, np.nan)), np.log(upper)
    middle = (below + above) / 2 * (-1 if "MTBF" in columns else 1)
    width = np.where(np.isnan(middle), np.fmax(-below, above), (above - below) / 2)
    sd = width / NormalDist().inv_cdf(1 - tail / 100)
    return np.exp(-np.nan_to_num(np.maximum(middle, -(sd**2) / 2))), np.exp(Z_95 * sd)


def _logged(table: Table, columns: dict[str, str], at: int) -> bool | None:
    cell = table.text(columns["logged"])[at] if "logged" in columns else ""
    if cell and cell.casefold() not in (*_YES, *_NO):
        raise table.error(at, f"{columns['logged']!r} is {cell!r}, and must be true or false")
    return cell.casefold() in _YES if cell else None
