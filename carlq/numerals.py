"""Formatting and rounding numbers of any size for people to read."""

from __future__ import annotations

import math
from decimal import Decimal
from numbers import Integral


def number(value: float | int | None, digits: int = 3) -> str:
    """A count in full up to a million, and anything else to a few digits: 1,024 or 1.54e20."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "unknown"
    if isinstance(value, Integral):  # NumPy's too
        value = int(value)
    if isinstance(value, float) and math.isinf(value):
        return "infinite"
    if isinstance(value, int) and abs(value) < 10**6:
        return f"{value:,}"
    if not value or 1e-3 <= abs(value) < 10**digits - 1:
        return f"{value:.{digits}g}"
    mantissa, exponent = f"{Decimal(value):.{digits - 1}e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.') if '.' in mantissa else mantissa}e{int(exponent)}"


def rounded_down(value: float, digits: int) -> float:
    """A positive number rounded down to `digits` significant digits."""
    digit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return float(f"{math.floor(value / digit * (1 + 1e-9)) * digit:.{digits}g}")
