"""Numbers and names as they are written in sentences and in the report."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from os.path import commonprefix
from typing import Any


def number(value: float, digits: int = 3) -> str:
    """Write a number to a few significant digits, without an exponent where that is readable."""
    if math.isnan(value):
        return "unknown"
    if math.isinf(value):
        return "unbounded"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e9:
        return re.sub(r"\.?0*e", "e", f"{value:.{max(digits - 1, 1)}e}")
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def estimate(value: float, digits: int = 3) -> str:
    """Write a number that is only roughly known: 20,416 becomes 20,400, as ``number`` would not."""
    return number(float(f"{value:.{digits}g}"), digits)


def rounded_down(time: float) -> float:
    """Return a trusted time to two digits, so that what is shown can itself be trusted."""
    if not 0 < time < math.inf:
        return time
    step = 10.0 ** (math.floor(math.log10(time)) - 1)
    return math.floor(time / step + 1e-6) * step


def chance(probability: float, *, beside: float | None = None) -> str:
    """Write a probability as a percentage, with no more digits than few records can support.

    That is whole percents, but for a chance near 0 or 1, and it never rounds to certainty.
    ``beside`` is a level that it is judged against: digits are added until it cannot be taken
    for being on that level's other side.
    """
    if math.isnan(probability):
        return "unknown"
    if probability <= 0:
        return "0%"
    if beside is not None and 0.9999 < probability < beside:
        return f"just under {100 * beside:.9g}%"
    if probability > 0.9999:
        return "over 99.99%"
    if probability < 0.0001:
        return "under 0.01%"
    percent, tail = 100 * probability, min(probability, 1 - probability)
    decimals = 0 if tail >= 0.03 else 1 if tail >= 0.001 else 2
    if beside is not None:
        level = round(100 * beside, 9)
        while (round(percent, decimals) < level) != (percent < level):
            if decimals == 2:
                return f"just {'under' if percent < level else 'over'} {level:.9g}%"
            decimals += 1
    return f"{round(percent, decimals):g}%"


def percent(share: float) -> str:
    """Write a level that the user chose, with all its digits."""
    return f"{100 * share:.9g}%"


def interval_of(row: Any, level: float) -> str:
    """Write a row's ``lower`` and ``upper`` as in "(95% interval 1,200 to 3,400)"."""
    return f"({percent(level)} interval {estimate(row.lower, 2)} to {estimate(row.upper, 2)})"


def capitalised(text: str) -> str:
    """Start a sentence with a capital, and leave the names in it as they are."""
    return text[:1].upper() + text[1:]


def short_names(names: Iterable[str], width: int = 28) -> dict[str, str]:
    """Return a label for each name, cut to about ``width`` letters. No two labels are alike."""
    names = list(dict.fromkeys(names))
    head = 2 * (width - 1) // 3
    labels = {n: n if len(n) <= width else f"{n[:head]}…{n[head + 1 - width :]}" for n in names}
    for alike in _sharing(labels):
        # Keep the place where these names part, from the start of its word.
        shared = commonprefix(alike)  # noqa: RUF071
        start = max(shared.rfind(" ") + 1, len(shared) - width // 3)
        opening = width // 3
        for name in alike:
            if len(name) > width:
                kept = name[:opening] + "…" + name[start:] if start > opening else name
                labels[name] = kept if len(kept) <= width else f"{kept[: width - 1]}…"
    for alike in _sharing(labels):
        labels |= {name: name for name in alike}
    return {name: name for name in names} if _sharing(labels) else labels


def _sharing(labels: Mapping[str, str]) -> list[list[str]]:
    owners = defaultdict(list)
    for name, label in labels.items():
        owners[label].append(name)
    return [names for names in owners.values() if len(names) > 1]


def listed(words: Sequence[str], last: str = "and") -> str:
    """Write "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def plural(count: int, noun: str) -> str:
    """Write "1 event" or "3 events"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_noun(unit: str, noun: str) -> str:
    """Name a unit within a sentence: "Aurora", "ship 12" or, if it has no name, "the machinery"."""
    if unit == "all":
        return "the machinery"
    is_name = unit[:1].isupper() and not re.fullmatch(r"[A-Z][0-9]*", unit)
    has_noun = unit.casefold().startswith(("ship", "unit", "vessel"))
    return unit if is_name or has_noun else f"{noun} {unit}"
