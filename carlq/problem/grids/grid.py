"""A grid of one to three axes: where its points and its walls are, and its differences."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.problem.systems.lattice import PERIODIC, Lattice
from carlq.problem.text import scalars

_HALF = Fraction(1, 2)
WALL_GAPS = {"periodic": Fraction(0), "dirichlet": Fraction(1), "neumann": _HALF, "robin": _HALF}
"""How many spacings each kind of wall lies beyond the outermost point."""
_CENTRAL_DIFFERENCES: dict[int, dict[int, Fraction | int]] = {
    0: {0: 1},
    1: {-1: -_HALF, 1: _HALF},
    2: {-1: 1, 0: -2, 1: 1},
    3: {-2: -_HALF, -1: 1, 1: -1, 2: _HALF},
    4: {-2: 1, -1: -4, 0: 6, 1: -4, 2: 1},
}
MAX_DERIVATIVE = max(_CENTRAL_DIFFERENCES)


@attrs.frozen
class Axis:
    """One axis of a grid, with equally spaced points.

    Args:
        points: The number of points.
        spacing: The distance between neighbours.
        start: The coordinate of the first point.
        walls: The kind of boundary at its low end and at its high end.
    """

    points: int
    spacing: Fraction
    start: Fraction
    walls: tuple[str, str]

    @property
    def is_periodic(self) -> bool:
        return self.walls == PERIODIC

    def positions(self, step: int) -> NDArray[np.float64]:
        """The coordinate at `step` points beyond each point."""
        index = np.arange(step, self.points + step, dtype=np.float64)
        if step and self.is_periodic:
            index %= self.points
        denominator = self.start.denominator * self.spacing.denominator
        if denominator * (1 + abs(self.start) + self.spacing * 2 * self.points) < 2**53:
            # The numerators are exact, so each position is rounded once.
            numerators = int(self.start * denominator) + int(self.spacing * denominator) * index
            return numerators / denominator
        return scalars.rounded(scalars.add(self.start, scalars.multiply(self.spacing, index)))

    def wall(self, side: int) -> Fraction:
        """The coordinate of the wall at the low end (0) or at the high end (1)."""
        gap = WALL_GAPS[self.walls[side]]
        return self.start + self.spacing * (self.points - 1 + gap if side else -gap)

    def respaced(self, points: int) -> Axis:
        """The axis of this many points between the same walls, or round the same ring."""
        low, high = (WALL_GAPS[kind] for kind in self.walls)
        extra = 0 if self.is_periodic else low + high - 1
        spacing = self.spacing * (self.points + extra) / (points + extra)
        return Axis(points, spacing, self.start + low * (spacing - self.spacing), self.walls)


@attrs.frozen
class Grid:
    axes: tuple[Axis, ...]

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(tuple(a.points for a in self.axes), tuple(a.walls for a in self.axes))

    def positions(self, axis: int, offset: int) -> NDArray[np.float64]:
        """One coordinate at `offset` from each point, in a shape that broadcasts over the grid."""
        values = self.axes[axis].positions(self.lattice.steps(offset)[axis])
        return self.spread(axis, values)

    def spread(self, axis: int, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Values along one axis, in a shape that broadcasts over the grid."""
        return values.reshape([-1 if other == axis else 1 for other in range(len(self.axes))])

    def difference(self, orders: Sequence[int]) -> dict[int, Fraction]:
        """The weight at each offset of the central difference with these orders along the axes."""
        each = (
            [
                (step, weight / axis.spacing**order)
                for step, weight in _CENTRAL_DIFFERENCES[order].items()
            ]
            for axis, order in zip(self.axes, orders, strict=True)
        )
        return {
            self.lattice.offset([step for step, _ in pairs]): math.prod(
                (weight for _, weight in pairs), start=Fraction(1)
            )
            for pairs in itertools.product(*each)
        }
