"""The points of a grid of one to three axes: their numbers, names and neighbours."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

AXIS_NAMES = "xyz"
WALL_NAMES = (("left", "right"), ("bottom", "top"), ("back", "front"))
PERIODIC = ("periodic", "periodic")
_RADIX = 256


@attrs.frozen
class Lattice:
    """The points of a grid, numbered with the last axis fastest. Without a grid there is one.

    An offset is one integer that packs a small step along each axis, so that offsets add as their
    steps do. With one axis it is the step itself. Steps wrap round every axis. A wall shows only
    in coefficients that differ at the edge.

    Args:
        shape: The number of points along each axis.
        walls: For each axis, the kind of boundary at its low end and at its high end.
    """

    shape: tuple[int, ...] = (1,)
    walls: tuple[tuple[str, str], ...] = attrs.field()

    @walls.default
    def _periodic(self) -> tuple[tuple[str, str], ...]:
        return (PERIODIC,) * len(self.shape)

    @property
    def axes(self) -> int:
        return len(self.shape)

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    def resized(self, shape: Sequence[int]) -> Lattice:
        return attrs.evolve(self, shape=tuple(shape))

    def offset(self, steps: Sequence[Any]) -> Any:
        """The offset that packs a step along each axis."""
        return sum(step * _RADIX**place for place, step in enumerate(reversed(steps)))

    def along(self, axis: int, step: int) -> int:
        """The offset of a step along one axis."""
        return step * _RADIX ** (self.axes - 1 - axis)

    def steps(self, offsets: Any) -> list[Any]:
        """The step along each axis, of an offset or an array of them."""
        later = []
        for _ in range(self.axes - 1):
            later.append((offsets + _RADIX // 2) % _RADIX - _RADIX // 2)
            offsets = (offsets - later[-1]) // _RADIX
        return [offsets, *reversed(later)]

    def wrapped(self, offsets: Any) -> Any:
        """The shortest offsets that reach the same points. On an axis of two, -1 becomes +1."""
        pairs = zip(self.steps(offsets), self.shape, strict=True)
        return self.offset([(step + (n - 1) // 2) % n - (n - 1) // 2 for step, n in pairs])

    def indices(self, points: Any) -> list[Any]:
        """The index along each axis, of a point or an array of them."""
        found = []
        for size in reversed(self.shape):
            points, index = divmod(points, size)
            found.append(index)
        return found[::-1]

    def point(self, indices: Sequence[Any]) -> Any:
        """The number of the point with these indices, each of which wraps round."""
        number = 0
        for index, size in zip(indices, self.shape, strict=True):
            number = number * size + index % size
        return number

    def neighbours(self, points: Any, offsets: Any) -> Any:
        """The points at these offsets. The arguments broadcast."""
        pairs = zip(self.indices(points), self.steps(offsets), strict=True)
        return self.point([index + step for index, step in pairs])

    def block(self, indices: Sequence[Any]) -> NDArray[np.int64]:
        """The numbers of all the points that have one of these indices along each axis."""
        return np.ravel(self.point(np.ix_(*indices)))

    def name(self, field: str, point: int) -> str:
        """The name of a variable: its field's name, or on a grid such as u[3,20]."""
        return (
            field if self.shape == (1,) else f"{field}[{','.join(map(str, self.indices(point)))}]"
        )

    @property
    def description(self) -> str:
        """The size in words, such as "32 × 8 points"."""
        return f"{' × '.join(f'{n:,}' for n in self.shape)} point{'s' * (self.points > 1)}"

    @property
    def bitsizes(self) -> tuple[int, ...]:
        """The width of a register for each axis."""
        return tuple((size - 1).bit_length() for size in self.shape)

    def in_registers(self, indices: Sequence[Any]) -> Any:
        """The indices as one integer, with `bitsizes` bits each and the first axis highest."""
        value = 0
        for index, bitsize in zip(indices, self.bitsizes, strict=True):
            value = value << bitsize | index
        return value

    def places_in(self, held: Lattice, indices: Sequence[Any]) -> list[Any]:
        """These indices on the shorter lattice `held`, whose middle stands for the interior."""
        pairs = zip(indices, self.shape, held.shape, strict=True)
        return [
            np.minimum(index, m // 2) + np.maximum(index - (n - m) - m // 2, 0)
            for index, n, m in pairs
        ]
