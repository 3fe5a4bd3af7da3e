"""The scaling of the levels, which trades the bound on growth against the norm of y0.

With level k multiplied by s_k, the Hermitian part of A is at most μ, the largest eigenvalue of the
symmetric part of the small matrix that has k·λ on its diagonal and k·α_j·s_k/s_{k+j-1} above it.
That holds on the whole register, where A† takes the state. N is then a multiple of e^{μt}·‖s·y0‖.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from carlq.problem.systems.data import Array

_ROUNDING = 1e-13


class Scaling(NamedTuple):
    """How the scales are chosen.

    Attributes:
        sectors: Whether each starting level has a truncation, scales and a μ of its own.
        log_factor: Added to the logarithm of every ratio of scales that makes N least.
        log_cap: The most that such a logarithm may then be. Capped blocks share an angle, and have
            a lower α.
    """

    sectors: bool
    log_factor: float = 0.0
    log_cap: float = math.inf


class Sector(NamedTuple):
    """The Carleman matrix truncated at one level, with the scales of its levels.

    Attributes:
        levels: The levels that lead to level 1.
        log_ratios: ln(s_k/s_{k+1}), on the way from each level to the next.
        log_scales: ln s_k, for each of them.
        growth: The bound μ on the Hermitian part.
        strongest: For each degree, the largest factor on one slot's F_j/α_j. With one variable,
            the largest entry.
    """

    levels: NDArray[np.int64]
    log_ratios: Array
    log_scales: Array
    growth: float
    strongest: Mapping[int, float]


def reached_levels(degrees: Collection[int], order: int) -> list[int]:
    """The levels up to `order` from which terms of these nonlinear degrees lead to level 1."""
    reached = {1}
    for level in range(2, order + 1):
        if any(level - degree + 1 in reached for degree in degrees):
            reached.add(level)
    return sorted(reached)


@attrs.frozen(eq=False)
class Ladder:
    """The levels of one system up to one order, and the sectors that each scaling gives them.

    Args:
        rate: λ, a bound on the Hermitian part of F1.
        norms: The normalization α_j of each F_j above F1.
        has_slots: Whether there is more than one variable.
        found: A cache of the sectors, by their ratios. Ladders that differ only in order may share
            it.
    """

    rate: float
    norms: Mapping[int, float]
    order: int
    time: float
    has_slots: bool
    found: dict[bytes, Sector] = attrs.field(factory=dict)

    @cached_property
    def levels(self) -> NDArray[np.int64]:
        return np.array(reached_levels(self.norms, self.order))

    @lru_cache(maxsize=4096)  # noqa: B019
    def best_log_ratios(self, count: int) -> Array:
        """The ln(s_k/s_{k+1}) that make N least, for a start on the last of the first `count`
        levels.

        With one nonlinear degree the matrix is tridiagonal. The product of its couplings is then
        greatest, for a given μ, when each is the geometric mean of the gaps μ - kλ beside it, and
        √2 times that at an end. Several degrees share each coupling equally.
        """
        levels = self.levels[:count]
        if count == 1:
            return np.zeros(0)
        gaps = ((levels * self.rate).max() - levels * self.rate) * self.time
        shares, ends = np.ones(count), np.ones(count - 1)
        for end in (0, -1):
            shares[end], ends[end] = 0.5, ends[end] * math.sqrt(2)
        gaps += brentq(lambda more: (shares / (gaps + more)).sum() - 1, 0.25, count + 1)
        norms = {degree: norm for degree, norm in self.norms.items() if degree <= levels[-1]}
        couplings = ends * np.sqrt(gaps[:-1] * gaps[1:]) / (len(norms) * levels[:-1])
        logs = np.log(couplings) - math.log(self.time)
        return np.min([(logs - math.log(a)) / (j - 1) for j, a in norms.items()], axis=0)

    def _sector(self, count: int, scaling: Scaling) -> Sector:
        log_ratios = np.minimum(self.best_log_ratios(count) + scaling.log_factor, scaling.log_cap)
        if (key := log_ratios.tobytes()) not in self.found:
            self.found[key] = self._with_ratios(log_ratios)
        return self.found[key]

    def _with_ratios(self, log_ratios: Array) -> Sector:
        count = len(log_ratios) + 1
        levels = self.levels[:count]
        log_scales = -np.append(0, np.cumsum(log_ratios * np.diff(levels)))
        matrix, strongest = np.diag(levels * self.rate), {}
        for degree, norm in self.norms.items():
            if (rows := np.flatnonzero(levels + degree - 1 <= levels[-1])).size:
                columns = np.searchsorted(levels, levels[rows] + degree - 1)
                each = np.exp(math.log(norm) + log_scales[rows] - log_scales[columns])
                matrix[columns, rows] = levels[rows] * each / 2
                strongest[degree] = float((each if self.has_slots else levels[rows] * each).max())
        growth = float(np.linalg.eigvalsh(matrix)[-1] + (count > 1) * _ROUNDING * abs(matrix).max())
        return Sector(levels, log_ratios, log_scales, growth, strongest)

    @lru_cache(maxsize=256)  # noqa: B019
    def sectors(self, scaling: Scaling) -> list[Sector]:
        top = len(self.levels)
        return [self._sector(n, scaling) for n in range(1 if scaling.sectors else top, top + 1)]

    def log_size(self, scaling: Scaling, log_start: Array) -> float:
        """The logarithm of N without the evolution's own α, given ln‖y0‖ at every level."""
        sectors, start = self.sectors(scaling), log_start[self.levels - 1]
        if scaling.sectors:
            ends = [sector.log_scales[-1] + sector.growth * self.time for sector in sectors]
            return float(np.logaddexp.reduce(start + ends))
        (sector,) = sectors
        log_norm = np.logaddexp.reduce(2 * (start + sector.log_scales)) / 2
        return float(log_norm + sector.growth * self.time)
