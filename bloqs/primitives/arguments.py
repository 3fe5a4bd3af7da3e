"""Converters and validators for the numbers that users give to bloqs.

NumPy's numbers must become Python's at once. Its integers overflow in exact arithmetic, and a bloq
that holds one equals a bloq that holds the same `int`, so the two would share their cached gates.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from qualtran.symbolics import SymbolicFloat, is_symbolic


def builtin(number: Any) -> Any:
    """Turn a NumPy number into a Python one, and leave anything else as it is."""
    return number.item() if isinstance(number, np.generic) else number


def whole(size: Any) -> Any:
    """Turn a whole number of any type into an `int`, and leave anything else to a validator."""
    return size if is_symbolic(size) or size % 1 else int(size)


def exact(number: Any) -> Fraction:
    """The exact value of a real number of Python's, NumPy's or mpmath's."""
    if isinstance(number, Fraction):
        return number
    try:
        if isinstance(number, mpmath.mpf) and mpmath.isfinite(number):
            return Fraction(*map(int, mpmath.libmp.to_rational(number._mpf_)))
        return Fraction(builtin(number))
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"expected a finite real number, not {number!r}") from None


def _refusal(instance: object, attribute: Any, wanted: str, value: object) -> ValueError:
    return ValueError(f"{type(instance).__name__}: {attribute.name} must be {wanted}, not {value}")


def finite(least: float = -math.inf) -> Any:
    """An attrs validator for a finite number of at least `least`. It lets symbols through."""

    def check(instance: object, attribute: Any, value: SymbolicFloat) -> None:
        if not is_symbolic(value) and not math.isfinite(value):
            raise _refusal(instance, attribute, "finite", value)
        if not is_symbolic(value) and value < least:
            raise _refusal(instance, attribute, f"at least {least}", value)

    return check


def small(instance: object, attribute: Any, value: float) -> None:
    """An attrs validator for an allowed error."""
    if is_symbolic(value) or not 1e-300 <= value < 1:
        raise _refusal(instance, attribute, "a number of at least 1e-300 and below 1", value)
