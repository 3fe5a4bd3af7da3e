"""The angles of signal processing, and the polynomial e^{-iτ cos θ} = Σ J_n(τ) (-i e^{iθ})^n.

The degree comes from a bound, and is all that counting needs. The angles come from `nlft-qsp`,
when one of them is first read.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable
from fractions import Fraction
from functools import lru_cache
from typing import Protocol

import attrs
import numpy as np
import sympy
from numpy.typing import NDArray
from qualtran.symbolics import SymbolicFloat, SymbolicInt, is_symbolic
from scipy.special import jv

from bloqs.core.gates import DOUBLE

SHRINK = 0.99
"""The factor on the polynomial. Angles can be found only for one that stays below 1."""

MAX_SOLVED_DEGREE = 2**17
"""The highest degree whose angles are found. Any degree can be counted."""
ANGLE_SHARE = 0.1
"""The share of the error that is kept for finding the angles in double precision."""


def _log_tail(phase: float, excess: float) -> float:
    """The logarithm of a bound on Σ|J_n(phase)| over |n| ≥ phase + excess.

    By Kapteyn's inequality |J_n| ≤ e^{-n(a - tanh a)}, where cosh a = n/phase. From each n to the
    next, that bound falls by at least e^{-a}.
    """
    ratio = excess / phase
    a = math.log1p(ratio + math.sqrt(ratio) * math.sqrt(2 + ratio))
    gap = a - math.tanh(a) if a > 1e-2 else a**3 / 3 - 2 * a**5 / 15
    return math.log(2 / -math.expm1(-a)) - (phase + excess) * gap


def degree_for(phase: SymbolicFloat, error: float) -> SymbolicInt:
    """The number of walk steps that give e^{-i·phase·x} to within `error` on [-1, 1]."""
    log_allowed = math.log(min(error * (1 - ANGLE_SHARE), (1 / SHRINK - 1) / 2))
    if is_symbolic(phase):  # past eτ/2 the bound is below (eτ/2n)^n
        return 2 * sympy.ceiling(sympy.E * abs(phase) / 2 + math.log(4) - log_allowed)
    if not (size := abs(float(phase))):
        return 0
    whole, low, high = math.floor(size), 0, 1

    def suffices(more: int) -> bool:
        return _log_tail(size, more - (size - whole)) <= log_allowed

    while not suffices(high):
        low, high = high, 2 * high
    while high - low > 1:
        low, high = (low, middle) if suffices(middle := (low + high) // 2) else (middle, high)
    return 2 * (whole + high - 1)


@attrs.frozen(cache_hash=True)
class JacobiAnger:
    """The polynomial SHRINK·Σ J_n(phase) z^n, over |n| ≤ degree/2.

    Its `turns` are the Y rotations that give it, in alternation with diag(z, 1).
    """

    phase: float
    degree: int
    error: float

    def turns(self) -> NDArray[np.float64]:
        half = self.degree // 2
        wanted = SHRINK * jv(np.arange(-half, half + 1), self.phase)
        if not half:
            return np.arccos(wanted) / math.pi
        angles = signal_angles(-wanted, ANGLE_SHARE * self.error)
        angles[-1] += math.pi / 2
        return -angles[::-1] / math.pi


def signal_angles(coefficients: NDArray[np.float64], allowed: float) -> NDArray[np.float64]:
    """Find the angles, in radians, for a polynomial in z with these coefficients.

    The product of those rotations and diag(z, 1) has the polynomial off its diagonal. There is a
    warning if it misses by more than `allowed`.
    """
    import nlft_qsp
    from nlft_qsp.solvers import nlfft, weiss

    target = nlft_qsp.Polynomial(list(coefficients))
    sequence = nlfft.inlft(weiss.complete(target, eps=1e-13), target)
    angles = np.arctan(np.real(sequence.coeffs))
    found = nlft_qsp.YQSPPhaseFactors(angles).iY().polynomials()[0]
    miss = sum(abs(found[n] + value) for n, value in enumerate(coefficients)) / SHRINK
    if not miss <= allowed:
        warnings.warn(
            f"the phase factors are found in double precision, to {miss:.1g}, and this circuit"
            f" needs {allowed:.1g}. Its counts hold, but its listed angles do not meet the error.",
            stacklevel=1,
        )
    return angles


class Polynomial(Hashable, Protocol):
    """A polynomial that signal processing can apply."""

    def turns(self) -> NDArray[np.float64]:
        """All its angles, in turns."""


@lru_cache(maxsize=8)
def _turns(polynomial: Polynomial) -> NDArray[np.float64]:
    return polynomial.turns()


@attrs.frozen(cache_hash=True)
class PhaseFactor:
    """A multiple of one of a polynomial's angles, in turns. It is found only when it is read.

    Until then it has the denominator of a general angle, and so it is counted as one.
    """

    polynomial: Polynomial
    index: int
    multiple: Fraction = Fraction(1)
    denominator = 2**DOUBLE

    @property
    def numerator(self) -> int:
        return round(float(self) * self.denominator)

    def __float__(self) -> float:
        return float(self.multiple * _turns(self.polynomial)[self.index])

    def __neg__(self) -> PhaseFactor:
        return attrs.evolve(self, multiple=-self.multiple)

    def __mul__(self, factor: int | Fraction) -> PhaseFactor:
        return attrs.evolve(self, multiple=self.multiple * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: int) -> PhaseFactor:
        return self * Fraction(1, divisor)
