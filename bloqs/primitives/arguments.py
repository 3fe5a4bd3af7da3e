"""Converters and validators for the numbers that users give to bloqs.

NumPy's and SymPy's numbers must become Python's at once. NumPy's integers overflow in exact
arithmetic, and SymPy's numbers pass for symbols. A bloq that held either would equal the bloq that
holds the same `int`, and so would hand it wrong gates or counts through the caches.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
import sympy
from qualtran.symbolics import SymbolicFloat, is_symbolic


def builtin(number: Any) -> Any:
    """Turn a NumPy or SymPy number into a Python one, and leave anything else as it is."""
    if isinstance(number, sympy.Expr) and number.is_number:
        return int(number) if number.is_Integer else float(number)
    if isinstance(number, np.generic | np.ndarray) and not number.ndim:
        return float(number) if number.dtype.kind == "f" else number.item()
    return number


def whole(size: Any) -> Any:
    """Turn a whole number of any type into an `int`, and leave anything else to a validator."""
    size = builtin(size)
    return size if is_symbolic(size) or size % 1 else int(size)


def exact(number: Any) -> Fraction:
    """The exact value of a real number of Python's, NumPy's, SymPy's or mpmath's."""
    if isinstance(number, Fraction):
        return number
    if isinstance(number, sympy.Rational):
        return Fraction(number.p, number.q)
    try:
        if isinstance(number, mpmath.mpf) and mpmath.isfinite(number):
            return Fraction(*map(int, mpmath.libmp.to_rational(number._mpf_)))
        if isinstance(number, np.floating):
            return Fraction(*number.as_integer_ratio())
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


def only_symbols(instance: object, attribute: Any, value: Any) -> None:
    """An attrs validator for None, or for symbols that stand for sizes which the bloq chooses."""
    sizes = value if isinstance(value, tuple) else (value,)
    if value is not None and not all(is_symbolic(builtin(size)) for size in sizes):
        raise _refusal(instance, attribute, "symbolic, or left out so that it is chosen", value)


def small(instance: object, attribute: Any, value: float) -> None:
    """An attrs validator for an allowed error."""
    if is_symbolic(value) or not 1e-300 <= value < 1:
        raise _refusal(instance, attribute, "a number of at least 1e-300 and below 1", value)
