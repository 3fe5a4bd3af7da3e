"""An odd polynomial p that stands for 1/x where 1/κ ≤ |x| ≤ 1: its degree, its peak and its angles.

With a = 1/κ and y(x) = (1 + a² - 2x²)/(1 - a²), it is that of Chebyshev iteration:

    p(x) = (1 - r(x))/x,     r(x) = T_n(y(x))/T_n(y(0)).

No odd polynomial of its degree 2n - 1 has a smaller relative error r on that range. In the gap
|x| < a it rises above κ, and that peak is the normalization of the inverse.
"""

from __future__ import annotations

import math
from functools import cached_property

import attrs
import numpy as np
import scipy.fft
from numpy.typing import NDArray

from bloqs.algorithms.phase_factors import ANGLE_SHARE, SHRINK, signal_angles

_LEAST_CONDITION = 1.25
"""At κ = 1 the range is a point, and y is undefined."""
_CELLS = 512
"""The number of cells into which the gap is cut, to bound the peak of p."""


@attrs.frozen(cache_hash=True)
class InversePolynomial:
    """The polynomial p of least degree whose distance from 1/x is at most error·κ."""

    condition_number: float
    error: float

    @property
    def _gap(self) -> float:
        """a = 1/κ, below which p need not be near 1/x."""
        return 1 / max(self.condition_number, _LEAST_CONDITION)

    @cached_property
    def _half(self) -> int:
        """The degree n of the Chebyshev polynomial. The relative error is 1/cosh(2n·artanh a)."""
        reach = math.acosh(1 / ((1 - ANGLE_SHARE) * self.error))
        return max(math.ceil(reach / (2 * math.atanh(self._gap))), 2)

    @property
    def degree(self) -> int:
        return 2 * self._half - 1

    def _residual_in_gap(self, shares: NDArray[np.float64]) -> NDArray[np.float64]:
        """Evaluate r at these multiples of a. It falls as they rise from 0 to 1."""
        a, steps = self._gap, 2.0 * self._half
        top = steps * math.atanh(a)
        here = steps * np.arcsinh(a * np.sqrt((1 - shares**2) / (1 - a * a)))
        return np.exp(here - top) * (1 + np.exp(-2 * here)) / (1 + math.exp(-2 * top))

    @cached_property
    def normalization(self) -> float:
        """A bound on |p|/SHRINK over [-1, 1].

        In the gap p(x) ≤ 2nx/a√(1 - a²), which is at most 1/a up to the first cell. On a cell, p is
        at most 1 - r at its right end over x at its left.
        """
        a = self._gap
        first = min(math.sqrt(1 - a * a) / (2 * self._half * a), 1.0)
        edges = first ** np.linspace(1, 0, _CELLS + 1)
        peak = float(((1 - self._residual_in_gap(edges[1:])) / edges[:-1]).max())
        return max(peak, 1 + self.error) / (a * SHRINK)

    def values(self, angles: NDArray[np.float64]) -> NDArray[np.float64]:
        """Evaluate p at the cosines of these angles, which are below π/2."""
        a, steps, x = self._gap, 2 * self._half, np.cos(angles)
        phases = steps * np.arctan2(np.sqrt(np.maximum(x * x - a * a, 0)), np.sin(angles))
        inside = self._residual_in_gap(np.minimum(x / a, 1))
        return (1 - inside * np.cos(phases)) / x

    def turns(self) -> NDArray[np.float64]:
        """The phase after each query, for queries that act as reflections."""
        half = self._half
        nodes = (np.arange(half) + 0.5) * (math.pi / (2 * half))
        odd = scipy.fft.dct(self.values(nodes), type=4) / (2 * half * self.normalization)
        allowed = ANGLE_SHARE * self.error * self.condition_number / self.normalization
        angles = signal_angles(np.concatenate([odd[::-1], odd]), allowed) / math.pi
        # A query is a rotation between two quarter phases, and both ends act on the same state.
        return np.append(angles[1:-1] - 0.5, angles[0] + angles[-1] + (self.degree - 2) % 4 / 2)
