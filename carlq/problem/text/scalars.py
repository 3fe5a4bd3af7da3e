"""Arithmetic on coefficients: exact fractions, or doubles when they vary along a grid.

Irrational values are held as fractions good to 256 bits, so a coefficient is rounded to a double
only once, at the end.
"""

from __future__ import annotations

import decimal
import functools
import numbers
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from carlq.errors import LimitError, ProblemError
from carlq.problem import limits
from carlq.problem.messages import shown
from carlq.problem.systems import separable
from carlq.problem.systems.separable import Piecewise, Profile, Separable

Scalar: TypeAlias = Fraction | NDArray[np.float64] | Separable | Piecewise


STEPS = ("step", "heaviside", "Heaviside")
"""The names of the step function."""
FUNCTIONS = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "sech": lambda value: 1 / np.cosh(value),
    "exp": np.exp,
    "log": np.log,
    "ln": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sign": np.sign,
    **dict.fromkeys(STEPS, lambda value: np.heaviside(value, 0.5)),
}

_BITS = 256
_NOISE_BITS = 220
_LARGEST_BITS = limits.MAX_DECIMAL_EXPONENT * 10 // 3
_TOO_LARGE = "a number is too large for double precision.\nChoose units that bring it nearer to 1."


def exact(value: object) -> Fraction:
    """A real number or a literal as a fraction. A float means its shortest decimal: 0.1 is 1/10."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | decimal.Decimal | str):
        raise ProblemError(
            f"{shown(value)} is not a real number.\nGive a number, or an expression in quotes."
        )
    if isinstance(value, numbers.Rational):
        return _bounded(Fraction(int(value.numerator), int(value.denominator)))
    try:
        literal = decimal.Context(prec=100).create_decimal(str(value))
    except decimal.DecimalException:
        raise LimitError(_TOO_LARGE) from None
    if not literal.is_finite():
        raise ProblemError(f"{shown(value)} is not finite.\nGive a finite number.")
    limits.check(
        abs(literal.adjusted()),
        limits.MAX_DECIMAL_EXPONENT,
        f"the power of ten in {shown(value)}",
        "Choose units that bring it nearer to 1.",
    )
    return Fraction(literal)


def rounded(value: Scalar, dtype: type[np.floating] = np.float64) -> Any:
    """`value` in floating point."""
    if not isinstance(value, Fraction):
        return separable.listed(value)
    try:
        nearest = float(value)
    except OverflowError:
        raise LimitError(_TOO_LARGE) from None
    if dtype is np.float64:
        return nearest
    return dtype(nearest) + dtype(float(value - Fraction(nearest)))


def as_profile(value: Scalar) -> Profile:
    """`value` in doubles. A `Separable` or `Piecewise` keeps its compact form."""
    return value if isinstance(value, Separable | Piecewise) else rounded(value)


def is_zero(value: Scalar) -> bool:
    return not (value.any() if isinstance(value, np.ndarray) else value)


def add(a: Scalar, b: Scalar) -> Scalar:
    if not (isinstance(a, Fraction) and isinstance(b, Fraction)):
        return _finite(separable.add, a, b)
    return total(a, b)


def total(a: Fraction, b: Fraction) -> Fraction:
    """a + b. What is only the rounding error of irrational values becomes 0."""
    result = _bounded(a + b)
    holds_rounded_digits = a and result.denominator % 2 ** (_BITS // 2) == 0
    return _without_noise(result, a) if holds_rounded_digits else result


def multiply(a: Scalar, b: Scalar) -> Scalar:
    if not (isinstance(a, Fraction) and isinstance(b, Fraction)):
        return _finite(separable.multiply, a, b)
    return _bounded(a * b)


def power(base: Scalar, exponent: Scalar) -> Scalar:
    if not (isinstance(base, Fraction) and isinstance(exponent, Fraction)):
        return _finite(separable.power, base, exponent)
    limits.check_exponent(int(exponent))
    if base == 0 and exponent < 0:
        raise ProblemError("there is a division by zero.\nCheck the values of the parameters.")
    if exponent.denominator == 1 and abs(exponent) <= limits.MAX_DEGREE:
        return _bounded(base**exponent.numerator)
    return _precisely("power", base, exponent)


def apply(function: str, argument: Scalar) -> Scalar:
    """Apply one of `FUNCTIONS`."""
    if not isinstance(argument, Fraction):
        return _finite(functools.partial(separable.apply, FUNCTIONS[function]), argument)
    if function in STEPS:
        return Fraction((argument > 0) + (argument >= 0), 2)
    if function == "abs":
        return abs(argument)
    value = _precisely(function, argument)
    if function == "tan" and _bits(value) > _NOISE_BITS:
        raise ProblemError("tan is infinite there.\nCheck its argument.")
    return _without_noise(value, argument) if function in ("sin", "cos", "tan") else value


def pi() -> Fraction:
    return _precisely("acos", Fraction(-1))


def _bits(value: Fraction) -> int:
    """log2 of the magnitude, to within 1."""
    return value.numerator.bit_length() - value.denominator.bit_length()


def _without_noise(value: Fraction, reference: Fraction) -> Fraction:
    """`value`, or 0 if beside `reference` it is rounding error, as in sin(pi) or sqrt(2)^2 - 2."""
    return Fraction(0) if _bits(value) < _bits(reference) - _NOISE_BITS else value


def _bounded(value: Fraction) -> Fraction:
    """`value`, rounded if that is needed to keep arithmetic on it quick."""
    if max(value.numerator.bit_length(), value.denominator.bit_length()) <= 4 * _BITS:
        return value
    if _bits(value) > _LARGEST_BITS:
        raise LimitError(_TOO_LARGE)
    if _bits(value) < -_LARGEST_BITS:
        return Fraction(0)
    unit = Fraction(2) ** (_bits(value) - _BITS)
    return round(value / unit) * unit


def _precisely(function: str, *arguments: Fraction) -> Fraction:
    """One of mpmath's functions, to 256 bits. A result that is not real and finite is refused."""
    import mpmath

    with mpmath.workprec(_BITS):
        values = [mpmath.mpf(a.numerator) / a.denominator for a in arguments]
        result = getattr(mpmath, function)(*values)
        if not isinstance(result, mpmath.mpf) or not mpmath.isfinite(result):
            at = ", ".join(mpmath.nstr(value, 6) for value in values)
            raise ProblemError(f"{function}({at}) is not a real number.\nCheck its argument.")
        if mpmath.mag(result) > _LARGEST_BITS:
            raise LimitError(_TOO_LARGE)
        if mpmath.mag(result) < -_LARGEST_BITS:
            return Fraction(0)
        mantissa, exponent = mpmath.frexp(result)
        return int(mpmath.ldexp(mantissa, _BITS)) * Fraction(2) ** (int(exponent) - _BITS)


def _finite(function: Any, *arguments: Scalar) -> Scalar:
    """Apply a function of `separable` in doubles, and refuse a result that is not finite."""
    with np.errstate(all="ignore"):
        result = function(*map(as_profile, arguments))
    if isinstance(result, float):  # all that varied has cancelled
        return Fraction(result)
    for values in separable.vectors_of(result):
        if not np.isfinite(values).all():
            if isinstance(result, Piecewise):  # the value may be at no point
                return _finite(separable.without_regions, result)
            point = np.unravel_index(np.argmin(np.isfinite(values)), values.shape)
            raise ProblemError(
                f"the value at grid point {','.join(map(str, point))} is not a finite real number."
                "\nLook for a division by zero, an overflow or a root of a negative number."
            )
    return result
