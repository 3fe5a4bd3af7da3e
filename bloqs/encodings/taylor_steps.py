"""The numbers of the linear system of Taylor steps: its normalization and its condition number.

Let A = B + shift, let α be the normalization of B, and let τ = αh and γ = e^{shift·h} for a step
of length h. The unknown z[s, k] is the term k of the Taylor series at step s, divided by τ^k:

    z[s, k] - B/(αk)·z[s, k - 1] = b[s, k],     z[s + 1, 0] - γ·Σ_k τ^k·z[s, k] = b[s + 1, 0].

An idle step has only z[s + 1, 0] - z[s, 0] = b[s + 1, 0]. Every other row is that of the identity.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bloqs.core.sizes import bits_for

_SPREAD = 1.51
"""√Σ 1/k!², rounded up: the norm of a step's terms, as a multiple of that of the first."""
_ROUNDING = 1e-12


def _triangle(size: int) -> float:
    """The norm of a `size` × `size` triangular matrix of ones."""
    return 0.5 / math.sin(math.pi / (4 * size + 2)) if size else 0.0


class TaylorSteps(NamedTuple):
    """The sizes of one linear system of Taylor steps, and the bounds that follow from them.

    Attributes:
        steps: m, the number of Taylor steps.
        terms: The highest power in each step.
        idle: p, the number of values of the clock that hold the state at each end.
        reach: τ, the length of a step times α.
        factor: γ, the growth over a step that is due to the shift.
    """

    steps: int
    terms: int
    idle: int
    reach: float
    factor: float

    @classmethod
    def of(cls, steps: int, terms: int, idle: int, phase: float, exponent: float) -> TaylorSteps:
        """Find the sizes for a final time t with α·t = `phase` and shift·t = `exponent`."""
        return cls(steps, terms, idle, phase / steps, math.exp(exponent / steps))

    @property
    def sum_norm(self) -> float:
        """The norm of the row that adds up a step's terms, over every value of their register."""
        count = 2 ** bits_for(self.terms + 1)
        return self.factor * math.hypot(*(self.reach**k for k in range(count)))

    @property
    def alpha(self) -> float:
        """The normalization of L.

        The sum and the next term land in different rows, so their norms add in squares.
        """
        return 1 + math.hypot(1, self.sum_norm)

    @property
    def drift(self) -> float:
        """A bound on ‖P^j·e^{-Ajh} - 1‖ for every j ≤ m, where P is what one step applies.

        For the Taylor polynomial T of degree n, e^{-x}·T(x) - 1 is the integral of -e^{-u}·u^n/n!.
        """
        if not self.reach:
            return 0.0
        log_step = (
            self.reach + (self.terms + 1) * math.log(self.reach) - math.lgamma(self.terms + 2)
        )
        log_total = log_step + math.log(self.steps)
        return math.expm1(math.exp(log_total)) if log_total < 6 else math.inf

    @property
    def intake(self) -> float:
        """The norm of the map from b[s + 1, 0] and the later terms of b[s] to z[s + 1, 0]."""
        tail, gains = 1.0, []
        for k in range(2 ** bits_for(self.terms + 1) - 1, 0, -1):
            tail = 1 + (k < self.terms) * self.reach * tail / (k + 1)
            gains.append(self.factor * self.reach**k * tail)
        return math.hypot(1, *gains)

    def condition_number(self, bound: float) -> float:
        """A bound on `alpha`·‖L⁻¹‖, if ‖e^{At}‖ ≤ `bound` at every step.

        L⁻¹ gathers b into the first terms, carries those forward by powers of P, and spreads each
        over its step. That is a 3 × 3 matrix of blocks, for the idle start, the Taylor steps and
        the idle end, and its norm is at most that of the matrix of their norms. What is left stays
        within one step, and has a norm of at most e - 1.
        """
        m, p, growth = self.steps, self.idle, bound * (1 + self.drift)
        across, intake = growth * math.sqrt(m) * math.sqrt(p), self.intake
        blocks = [
            [_triangle(p - 1), 0, 0],
            [_SPREAD * across, _SPREAD * intake * growth * _triangle(m - 1), 0],
            [growth * p, intake * across, _triangle(p - 1)],
        ]
        if not np.isfinite(blocks).all():
            raise OverflowError("the condition number is too large for a double")
        norm = float(np.linalg.svd(blocks, compute_uv=False)[0])
        return self.alpha * (norm + math.e - 1) * (1 + _ROUNDING)
