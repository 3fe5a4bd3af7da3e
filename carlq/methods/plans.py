"""What every method's forecast and plan hold."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.series.regularizer import Regularizer

POLYNOMIAL_SHARE = 0.01
"""The share of the error that a polynomial gets, when it cannot be exact."""


class Forecast(NamedTuple):
    """A quick look at a circuit, which ranks candidates and is never reported."""

    log_normalization: float
    rotations: float

    @property
    def is_nothing(self) -> bool:
        """Whether N is so far below the least double that the series is 0 to any accuracy.

        The circuit is then left empty, since its exact weights could take millions of bits.
        """
        return self.log_normalization < -2000

    def log_cost(self, error: float) -> float:
        """The total T count, up to a factor that candidates share."""
        log_runs = max(self.log_normalization - math.log(error), 0.0)
        rotations = self.rotations + 1
        return log_runs + math.log(rotations * (log_runs + math.log(100 * rotations)))


@attrs.frozen(eq=False, kw_only=True)
class Plan:
    """The numbers of a circuit W, such that x_i(T) = offset_i + units_i·normalization·<i|W|0>.

    Attributes:
        regularizer: The function g, with K, c and M.
        degree: Of the polynomial that stands for g, or 0 if there is none.
        normalization: N, in the units of the circuit's own variables.
        units: What one unit of each of the circuit's fields is in the user's units.
        polynomial_error: A bound on |p(A)y0 - g(A)y0| in any variable, in the user's units.
        precision: Bits of each angle.
        condition_number: A bound on that of the linear system, if the circuit solves one.
    """

    regularizer: Regularizer
    degree: int = 0
    normalization: Fraction
    units: NDArray[np.float64]
    polynomial_error: float = 0.0
    precision: int = 64
    condition_number: float | None = None
