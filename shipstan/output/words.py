"""Numbers as they are written in sentences and in the report."""

import math


def number(value: float, digits: int = 3) -> str:
    """Write a number to a few significant digits, without an exponent where that is readable."""
    if math.isnan(value):
        return "unknown"
    if math.isinf(value):
        return "unbounded"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def chance(probability: float) -> str:
    """Write a probability as a percentage that never rounds to certainty."""
    if probability > 0.9999:
        return "over 99.99%"
    if probability < 0.0001:
        return "under 0.01%"
    decimals = 2 if min(probability, 1 - probability) < 0.01 else 1
    return f"{100 * probability:.{decimals}f}%"


def plural(count: int, noun: str) -> str:
    """Write "1 event" or "3 events"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
