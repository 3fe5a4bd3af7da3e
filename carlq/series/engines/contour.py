"""The contour engine: the smooth regularizer as a weighted sum of plain solutions at complex times.

In units where ρ = 1, with ζ = e^t, and for any real M > -1,

    g(k) = [ζ < c] ζ^k + (1/2π) ∫_{-π}^{π} e^{k(ln c + iθ)} (ω(1 + e^{-iθ}))^M ζ/(ζ - c e^{iθ}) dθ.

So the levels are integrated from 0 to ln c and on to ln c + iπ, once for all t, M and K.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from carlq.errors import OptionError
from carlq.problem.systems.data import Array
from carlq.problem.systems.system import PolynomialSystem
from carlq.series.integration.hierarchy import Hierarchy
from carlq.series.integration.products import State
from carlq.series.integration.stepping import TOLERANCES, Path, follow, refined
from carlq.series.integration.symmetry import fold_of
from carlq.series.outputs import Columns
from carlq.series.regularizer import Regularizer
from carlq.series.uncertain import Tolerated, Uncertain, compared

_NODES = (0.8, 1.0, 1.15, 1.3, 1.7)  # the relative number of quadrature nodes, for each tolerance
_PAST_POLE = 0.5  # the pole at ζ = c is subtracted until ln(ζ/c) is this large
_MAX_FREQUENCY = 300.0


class _Samples(NamedTuple):
    """The plain series at the quadrature's nodes, and at the real times that the pole affects."""

    angles: Array
    weights: Array
    on_contour: State
    at_early_times: Array


class ContourEngine:
    """Sums the series of chosen variables at fixed times, by integrating its levels.

    It takes `smooth` with a constant M, and `none`. A rung is an index into `TOLERANCES`.

    Args:
        lower_orders: Whether orders below `order` will be asked for too, which takes more memory.
    """

    name = "contour"

    def __init__(
        self,
        system: PolynomialSystem,
        order: int,
        times: Array,
        variables: Columns,
        *,
        lower_orders: bool = False,
    ) -> None:
        self._field = Hierarchy(system, order, fold=fold_of(system))
        self._times, self._variables = times, variables
        self._read = self._field.reader(variables)
        self._lower_orders = lower_orders
        self._plain = functools.cache(self._find_plain)
        self._samples = functools.lru_cache(256 if lower_orders else 0)(self._find_samples)

    def evaluate(self, regularizer: Regularizer, tolerated: Tolerated) -> Uncertain:
        """Level 1 of g(A) y0, to the uncertainty tolerated or as near as doubles allow."""
        with np.errstate(all="ignore"):
            # Skip the rungs that cancellation would leave short of what is asked of a value of 1.
            ones = np.ones((len(self._times), len(self._variables)))
            wanted = float(np.max(tolerated(compared(ones, ones))))
            if regularizer.has_scale:
                wanted *= min(1.0, 2.0 ** (4 - (regularizer.constant_cutoff or 0)))
            return refined(lambda rung: self._values(regularizer, rung), wanted, tolerated)

    def _values(self, regularizer: Regularizer, rung: int) -> Array:
        level = min((regularizer.order - 1) // self._field.power, self._field.levels - 1)
        level = level if self._lower_orders else 0
        if not regularizer.has_scale:
            return self._plain(rung)[:, level]
        cutoff = regularizer.constant_cutoff
        if not (regularizer.is_mapped and regularizer.is_entire) or cutoff is None:
            raise OptionError(
                "the contour engine does not take --regularizer piecewise, or a --cutoff for smooth"
                " that depends on k. Use --engine modal."
            )
        angles, weights, on_contour, early = self._samples(
            regularizer.rate, regularizer.scale, rung
        )
        ratio = np.maximum(regularizer.rate * self._times - math.log(regularizer.scale), -700)
        logarithm = (
            np.log(2 * np.cos(angles / 2)) - 0.5j * angles - np.logaddexp(0, -ratio)[:, None]
        )
        kernel = -weights * np.exp(cutoff * logarithm) / np.expm1(1j * angles - ratio[:, None])
        values = (kernel @ on_contour[:, level]).real.copy()
        # g(0) = 1, so this is the term [ζ < c] ζ^k, and takes away the pole's quadrature error.
        missing = 1 - kernel[: len(early)].sum(axis=1).real
        values[: len(early)] += missing[:, None] * early[:, level]
        return values

    def _find_plain(self, rung: int) -> Array:
        return self._follow(self._field.start, 1, self._times[-1], self._times, rung).samples

    def _find_samples(self, rate: float, scale: float, rung: int) -> _Samples:
        turn, start = math.log(scale) / rate, self._field.start
        early = self._times[self._times < turn + _PAST_POLE / rate]
        before = early[early < turn]
        out = self._follow(start, math.copysign(1, turn), abs(turn), before, rung)
        after = early[len(before) :] - max(turn, 0)
        on = self._follow(out.end if turn > 0 else start, 1, after.max(initial=0), after, rung)
        angles, weights = _quadrature(int(_NODES[rung] * self._nodes(rate, scale)))
        around = self._follow(out.end, 1j, angles[-1] / rate, angles / rate, rung)
        return _Samples(angles, weights, around.samples, np.concatenate([out.samples, on.samples]))

    def _nodes(self, rate: float, scale: float) -> float:
        """How many quadrature nodes resolve the powers of ζ, an M up to 2K/κ, and the stiff modes
        that c^k does not damp."""
        surviving = 30 / math.log(scale) if scale > 1 else math.inf
        stiff = self._field.levels * self._field.power * self._field.stiffness / rate
        return 32 + 2 * self._field.levels + min(stiff, surviving, _MAX_FREQUENCY)

    def _follow(
        self, start: State | None, direction: complex, length: float, distances: Array, rung: int
    ) -> Path:
        return follow(
            self._field, start, direction, length, distances, self._keep, TOLERANCES[rung]
        )

    def _keep(self, states: State, _: slice) -> State:
        """The chosen variables of the series: at every order, or only at the highest."""
        levels = self._field.by_level(states)
        if self._lower_orders:
            return self._read(levels).cumsum(axis=1)
        return self._read(levels.sum(axis=1, keepdims=True))


@functools.cache
def _quadrature(count: int) -> tuple[Array, Array]:
    """Gauss nodes for (1/π) ∫_0^π, in a variable in which a half-integer M is smooth at θ = π."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    phase = np.pi * (nodes + 1) / 4
    return np.pi * np.sin(phase), weights * np.cos(phase) * np.pi / 4
