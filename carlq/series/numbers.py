"""Conversions between balls, exact fractions, and numbers that may be too large for a double.

A ball is python-flint's number with a rigorous error radius.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from flint import arb

from carlq.errors import LimitError
from carlq.problem.systems.data import FieldData, Listed

MAX_DIGITS = 1200


def midpoint(ball: arb) -> Fraction:
    mantissa, exponent = map(int, ball.mid().man_exp())
    return Fraction(mantissa << exponent) if exponent >= 0 else Fraction(mantissa, 1 << -exponent)


def log_of(number: Fraction | float | arb) -> float:
    """ln|number|, at any magnitude; -inf for 0, or for a ball that may be 0."""
    if isinstance(number, arb):
        if number.contains(0):
            return -math.inf
        mantissa, exponent = number.mid().man_exp()
        return math.log(abs(int(mantissa))) + int(exponent) * math.log(2)
    exact = abs(Fraction(number))
    return math.log(exact.numerator) - math.log(exact.denominator) if exact else -math.inf


def plain_number(number: Fraction) -> float | int:
    """A double, or a whole number where a double would overflow."""
    return float(number) if abs(number) < 1e300 else int(number)


def bits_needed(log_normalization: float, error: float) -> int:
    """The bits of precision for angles and weights, so that they round by 2^-64 of the error."""
    if (digits := log_normalization / math.log(10)) > MAX_DIGITS:
        raise LimitError(
            f"the normalization would be about 1e{digits:.0f}, past the limit of 1e{MAX_DIGITS}."
            " Lower --order or --time, or start nearer the equilibrium."
        )
    return 64 + math.ceil(max(log_normalization - math.log(min(error, 1.0)), 0) / math.log(2))


def exact_norm(data: FieldData) -> arb:
    """The 2-norm at flint's current precision or, of data that are not listed, to a double's."""
    if not isinstance(data, Listed):
        return arb(math.hypot(*data.norms()))
    values, counts = np.unique(data.listed(), return_counts=True)
    squares = (arb(x) ** 2 * n for x, n in zip(values.tolist(), counts.tolist(), strict=True))
    return sum(squares, arb(0)).sqrt()
