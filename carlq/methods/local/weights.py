"""The bounds from which N is made, and the choices that make it small.

An edge of length τ weighs at most C·e^{μτ}. Its length is cut into digits with a table each, and C
is the product of what each table's row sums exceed e^{μτ} by. The growth μ, the digits and a unit
for each field are free, and none of them changes what the circuit computes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from carlq.methods.local import limits
from carlq.methods.local.digits import Digit, MoveCosts, digits_of, leaf_cost
from carlq.methods.local.kernels import parts_of, row_norm
from carlq.methods.local.shapes import Shapes
from carlq.methods.local.window import Array, Window
from carlq.series.regularizer import Regularizer

_GROUPINGS = (2,), (3,), (4,), (6,), (8,), (2, 2), (3, 3), (4, 4), (2, 2, 2), (3, 3, 3)
"""The widths that are tried for the top digits of a length. Meanwhile each other digit is one bit.
"""
_FURTHER_BITS = 5
"""Roughly how many more bits a time needs for its error than for N."""
_MAX_TUNED_FIELDS = 32
_NO_DATA = 2.0**-200
"""The bound on initial values that are all 0."""


class Weighting(NamedTuple):
    """The unit of each field, as a multiple of the system's own, and the top digits' widths."""

    units: Array
    grouping: tuple[int, ...] = ()


class WalkBounds(NamedTuple):
    """The factors of N.

    Attributes:
        growth: μ, in the bound C·e^{μτ} on the weight of an edge.
        log_edge: ln C, in the same bound.
        kept: For each digit and each of its values, the share of a walk that its table keeps.
        rates: The largest absolute row sum of each F_j above F1.
        leaf: A bound on the initial values.
        log_shares: ln of the part of N that each kind of tree has.
    """

    growth: float
    log_edge: float
    kept: list[Array]
    rates: dict[int, float]
    leaf: float
    log_shares: Array

    @property
    def log_normalization(self) -> float:
        return float(np.logaddexp.reduce(self.log_shares))


class Scales:
    """The sizes of everything that a walk meets on one window."""

    def __init__(self, window: Window, time: float) -> None:
        self.window, self._time = window, time
        self.parts = parts_of(window, time)
        self.moving = sum(part.size > 1 for part in self.parts)
        """How many of the parts are more than a number, and so have tables."""
        self.moves = MoveCosts(self.parts)
        self.data = window.products(window.system.data)
        self._largest = self.data.bounds(np.max)
        self._stacks = cache(self._find_stacks)
        stiffness = sum(part.norm for part in self.parts) * time
        self.usual_bits = max(math.ceil(math.log2(1 + stiffness)) + 3, 9)
        """Enough bits of a time that more would hardly change N."""

    def _find_stacks(
        self, digits: tuple[Digit, ...], bits: int
    ) -> tuple[Array, Array, list[Array]]:
        """The durations, the logarithms of the scales, and each part's row sums, of some kernels.

        Those are the kernels for each value of each digit, then for half a cell, and then for T.
        """
        shares = [share for digit in digits for share in digit.shares]
        shares += [Fraction(1, 2 ** (bits + 1)), Fraction(1)]
        logs, stacks = np.zeros(len(shares)), []
        for part in self.parts:
            summaries = [part.summary(share) for share in shares]
            logs += [summary.log_scale for summary in summaries]
            stacks.append(np.array([summary.sums for summary in summaries]))
        return self._time * np.array(shares, float), logs, stacks

    def shapes(self, regularizer: Regularizer) -> Shapes:
        return Shapes([*self.window.stencils], regularizer, self._time)

    def usual_bounds(self, shapes: Shapes, choice: Weighting) -> WalkBounds:
        """The bounds on a time grid that is just fine enough to compare choices by."""
        return self.bounds(shapes, choice.units, digits_of(choice.grouping, self.usual_bits))

    def bounds(
        self, shapes: Shapes, units: Array, digits: tuple[Digit, ...], exact: bool = False
    ) -> WalkBounds:
        """The bounds at the best μ. With `exact`, times are integrated, not summed by cells."""
        bits = sum(digit.width for digit in digits)
        times, logs, stacks = self._stacks(digits, bits)
        for part, stack in zip(self.parts, stacks, strict=True):
            logs = logs + np.log(part.row_sums(stack, units))
        # ln C is linear in μ between slopes like these. The longest times give them best.
        long = np.argsort(-times)[: np.count_nonzero(times > self._time / 2**self.usual_bits)]
        growths = np.append(logs[long] / times[long], 0.0)
        excess = logs - np.outer(growths, times)
        starts = list(accumulate((2**digit.width for digit in digits), initial=0))
        tops = np.maximum.reduceat(excess, starts, axis=1)[:, :-1]
        rates = {d: row_norm(self.window.stencils[d], units) for d in shapes.degrees}
        leaf = max(float((self._largest / units).max()), _NO_DATA)
        log_rates, half = {d: math.log(rate) for d, rate in rates.items()}, excess[:, -2]
        shares = half[:, None] + shapes.log_shares(
            growths, log_rates, math.log(leaf) + half, tops.sum(axis=1), None if exact else bits
        )
        totals = np.logaddexp.reduce(shares, axis=1)
        best = 0 if exact else int(np.argmax(totals <= totals.min() + 1e-6))
        pieces = np.split(excess[best], starts[1:])[: len(digits)]
        kept = [np.exp(piece - piece.max()) for piece in pieces]
        return WalkBounds(
            float(growths[best]), float(tops[best].sum()), kept, rates, leaf, shares[best]
        )

    @cached_property
    def leaf_cost(self) -> float:
        """Roughly the Toffolis that weigh one leaf."""
        changes = (np.count_nonzero(np.diff(factor.ravel())) for factor in self.data.factors)
        return sum(leaf_cost(int(count)) for count in changes)

    def _groupings(self) -> Iterator[tuple[int, ...]]:
        for grouping in filter(self.moves.fits, _GROUPINGS):
            if self.moves.entries(digits_of(grouping, self.usual_bits)) <= limits.MAX_ENTRIES // 10:
                yield grouping

    def choose(self, shapes: Shapes, weights: Array) -> Weighting:
        """Find cheap units and top digits. The output's weights on each field sum to `weights`."""

        def cost(choice: Weighting) -> float:
            own = self.usual_bounds(shapes, choice).log_normalization
            return own + math.log(weights @ choice.units)

        def with_best_units(choice: Weighting) -> Weighting:
            least, fields = cost(choice), len(choice.units)
            for step in (4.0, 2.0, 1.25) if 1 < fields <= _MAX_TUNED_FIELDS else ():
                # Fields that turn into one another, as a cosine and its sine do, move together.
                for moved in (*np.eye(fields), *np.tri(fields)[1:-1]):
                    for factor in (step**moved, step**-moved):
                        for _ in range(12):
                            other = choice._replace(units=choice.units * factor)
                            if not (own := cost(other)) < least - 0.01:
                                break
                            choice, least = other, own
            return choice

        ones, largest = np.ones(len(weights)), self._largest
        even = np.where(largest > 0, largest / max(largest.max(), _NO_DATA), 1.0)
        choice = with_best_units(min(Weighting(ones), Weighting(even), key=cost))
        if self.usual_bounds(shapes, choice).log_edge < 0.01:
            return choice
        options = (choice._replace(grouping=grouping) for grouping in ((), *self._groupings()))

        def with_moves(choice: Weighting) -> float:
            digits = self.moves.digits(choice.grouping, self.usual_bits + _FURTHER_BITS)
            return cost(choice) + math.log(self.moves.cost(digits) + self.leaf_cost + 1)

        return with_best_units(min(options, key=with_moves))
