"""The matrices H_m that bound each factor A - ν_m level by level, and the weights they give."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.errors import LimitError

MAX_DIGITS = 120
"""The most digits of α_j and of ‖x0‖^(j - 1), so that their product fits in a double."""
_HALVINGS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64])


@attrs.frozen(eq=False)
class Levels:
    """H[k, k] = |kσ - ν| + k·α_1 and H[k, k + j - 1] = k·α_j, in double precision.

    Args:
        order: K.
        shift: σ.
        norms: α_j by degree. α_1 is that of F1 - σ.
        radius: ‖x0‖.
        log_level_weights: ln w_k for each level. By default every w_k is 1.
    """

    order: int
    shift: float
    norms: Mapping[int, float]
    radius: float
    log_level_weights: NDArray[np.float64] = attrs.field()

    @log_level_weights.default
    def _unweighted(self) -> NDArray[np.float64]:
        return np.zeros(self.order)

    def __attrs_post_init__(self) -> None:
        for degree, norm in self.norms.items():
            power = (degree - 1) * math.log10(self.radius)
            if degree <= self.order and not (norm < 10**MAX_DIGITS and power < MAX_DIGITS):
                raise LimitError(
                    f"the terms of degree {degree} are past the limit of 1e{MAX_DIGITS} at this "
                    "initial state. Write the equations in larger units."
                )

    @cached_property
    def reached(self) -> list[int]:
        """The levels that level 1 depends on."""
        levels = {1}
        for level in range(2, self.order + 1):
            if any(degree > 1 and level - degree + 1 in levels for degree in self.norms):
                levels.add(level)
        return sorted(levels)

    @property
    def weighted(self) -> list[int]:
        """The reached levels in which the initial vector y0 is not 0."""
        return [k for k in self.reached if self.log_level_weights[k - 1] > -math.inf]

    @cached_property
    def _k(self) -> NDArray[np.float64]:
        return np.arange(1.0, self.reached[-1] + 1)

    def diagonal(self, node: float | NDArray[np.float64]) -> NDArray[np.float64]:
        return abs(self._k * self.shift - node) + self._k * self.norms[1]

    @cached_property
    def _hops(self) -> dict[int, NDArray[np.float64]]:
        """H above its diagonal, by the number of levels crossed, with ‖x0‖^k folded in."""
        return {
            degree - 1: self._k[: 1 - degree] * norm * self.radius ** (degree - 1)
            for degree, norm in self.norms.items()
            if 1 < degree <= len(self._k)
        }

    def log_weights(self, nodes: Sequence[float]) -> NDArray[np.float64]:
        """ln(e_1ᵀ H_1 ... H_n ŷ) for n = 0, 1, ...: what term n weighs, apart from |c_n|."""
        logs = np.full((len(self._k), len(nodes) + 1), -math.inf)  # by level, and by n
        logs[0, 0] = math.log(self.radius)
        with np.errstate(divide="ignore"):
            stays = np.log(self.diagonal(np.array(nodes)[:, None]).T)
            hops = {span: np.log(hop) for span, hop in self._hops.items()}
        for level, row in enumerate(logs):
            for span, hop in hops.items():
                if span <= level:
                    np.logaddexp(row[1:], logs[level - span, :-1] + hop[level - span], out=row[1:])
            _carry_forward(row, stays[level])
        return np.logaddexp.reduce(logs + self.log_level_weights[: len(logs), None])

    def growth_bounds(self, node: float, level: int | None = None) -> list[tuple[float, float]]:
        """Pairs (ln C, h) such that the weights of a constant node are at most C·h^n.

        Args:
            level: Bound only the paths that start from this level, or from one below it.
        """
        count = level or len(self._k)
        rows = self.diagonal(node)[:count] + np.zeros((len(_HALVINGS), 1))
        for span, hop in self._hops.items():
            rows[:, :-span] += hop[: max(count - span, 0)] * 2.0 ** (-_HALVINGS[:, None] * span)
        log_factors = math.log(self.radius) + (count - 1) * _HALVINGS * math.log(2)
        return list(zip(log_factors.tolist(), rows.max(axis=1).tolist(), strict=True))


def _carry_forward(row: NDArray[np.float64], factors: NDArray[np.float64]) -> None:
    """Add factors[n]·row[n] to row[n + 1] for each n in turn. Both are held as logarithms."""
    zeros = (factors == -math.inf).nonzero()[0].tolist()
    for before, last in pairwise([-1, *zeros, len(factors)]):
        if last > before + 1:
            own, products = row[before + 1 : last + 1], factors[before + 1 : last].cumsum()
            own[1:] -= products
            np.logaddexp.accumulate(own, out=own)
            own[1:] += products
