"""The weights of a linear combination of Hamiltonian simulations, and the bound on its error.

For L ⪰ 0, and F(k) = e^{-i(kL + H)t} on an even grid of spacing h,

    e^{-(L + iH)t} ≈ h Σ f(k) F(k),     f(k) = e^{a(1 - ik)} e^{-(k² + 1)/4γ²} / π(1 + k²).

F is entire. Its norm is at most 1 below the real axis, and e^{y‖L‖t} at a height y above it. By
Poisson's formula the endless sum is Σ_m ∫ f F e^{-2πimk/h} dk, up to phases. Move each path to
Im k = -y for m ≥ 0, and to +y for m < 0, where y > 1. The pole at -i gives the answer for m = 0.
With 2π/h = ‖L‖t + 2a + X, every other residue is at most e^{-|m|X}, and every path is at most
e^{-|m|X} times

    I = e^{a(1 - y) + c²/4γ²} erfcx(c/2γ)/c,     c² = y² - 1.

So the error is at most I + 2(1 + I)/(e^X - 1), and the weights that are left out.

References:
    Low and Somma, *Optimal quantum simulation of linear non-unitary dynamics*, for f.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar
from scipy.special import erfc, erfcx

MAX_SUMMED_POINTS = 2**18
"""The finest grid whose weights are listed."""

_SMOOTHING, _TAIL, _ALIASING, SIMULATION = 0.4, 0.4, 0.05, 0.15
"""The shares of the error for I, for the weights that are left out, for the spacing, and for the
Hamiltonian simulation. The degree is sensitive only to the first two."""


def _log_smoothing(a: float, width: float) -> float:
    """The logarithm of I, on a path that is near the best."""
    height = max(2 * a * width**2, 1.1)
    c = math.sqrt(height**2 - 1)
    return a * (1 - height) + (c / (2 * width)) ** 2 + math.log(erfcx(c / (2 * width)) / c)


def _log_tail(a: float, width: float, reach: float) -> float:
    """The logarithm of a bound on ∫|f| past ±reach."""
    x = reach / (2 * width)
    factor = 2 * width * erfcx(x) / (math.sqrt(math.pi) * (1 + reach**2))
    return a - 1 / (4 * width**2) - x**2 + math.log(factor)


class Kernel(NamedTuple):
    """The kernel f, with how far and how finely it has to be sampled.

    Attributes:
        a: Trades the sum of the weights, about e^a, against the reach.
        width: γ, which sets the width of the Gaussian factor.
        reach: The weights past ±reach, and the last on each side within it, may be left out.
        slack: 2a + X, by which 2π/h must exceed ‖L‖t.
    """

    a: float
    width: float
    reach: float
    slack: float

    @classmethod
    def of(cls, a: float, error: float) -> Kernel:
        """The narrowest kernel with this a that is within its shares of `error`."""
        smoothing, tail = (math.log(share * min(error, 0.1)) for share in (_SMOOTHING, _TAIL))
        widest = 2 * math.sqrt(a - smoothing) / a + 1
        width = brentq(lambda g: _log_smoothing(a, g) - smoothing, 0.3, widest) * (1 + 1e-9)
        furthest = 4 * width * math.sqrt(a - tail)
        reach = brentq(lambda r: _log_tail(a, width, r) - tail, 0, furthest) * (1 + 1e-9)
        return cls(a, width, reach, 2 * a + math.log1p(2.1 / (_ALIASING * error)))

    @property
    def mass(self) -> float:
        """The integral of |f| over the whole line."""
        return math.exp(self.a) * float(erfc(1 / (2 * self.width)))

    def size(self, k: ArrayLike) -> NDArray[np.float64]:
        """Evaluate |f(k)|."""
        square = 1 + np.square(k)
        return np.exp(self.a - square / (4 * self.width**2)) / (math.pi * square)


@lru_cache(maxsize=1024)
def cheapest_kernel(error: float, fixed: float = 1.0) -> Kernel:
    """The kernel with the least product of its mass and the degree, taken as reach + `fixed`."""

    def cost(log_a: float) -> float:
        kernel = Kernel.of(math.exp(log_a), error)
        return math.log(kernel.mass * (kernel.reach + fixed))

    best = minimize_scalar(cost, bounds=(-4, 1), options={"xatol": 0.03})
    return Kernel.of(math.exp(best.x), error)


class KernelGrid(NamedTuple):
    """The points k = radius - spacing·j, for j below 2^bitsize."""

    kernel: Kernel
    bitsize: int

    @classmethod
    def of(cls, kernel: Kernel, damping: float) -> KernelGrid:
        """The smallest grid that meets the kernel's error if ‖L‖t is at most `damping`."""
        points = math.ceil(kernel.reach * (damping + kernel.slack) / math.pi) + 2
        return cls(kernel, (points - 1).bit_length())

    @property
    def spacing(self) -> float:
        return 2 * self.kernel.reach / (2**self.bitsize - 2)

    @property
    def radius(self) -> float:
        return self.kernel.reach + self.spacing

    def weights(self) -> NDArray[np.float64]:
        """The size h|f(k)| of the weight at each point."""
        points = self.radius - self.spacing * np.arange(2**self.bitsize)
        return self.spacing * self.kernel.size(points)

    @property
    def mass(self) -> float:
        """The sum of the weights. On a grid too fine to list, it is found as an integral."""
        if 2**self.bitsize <= MAX_SUMMED_POINTS:
            return math.fsum(self.weights())
        return self.kernel.mass - 2 * quad(self.kernel.size, self.radius, math.inf)[0]
