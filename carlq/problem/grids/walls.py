"""Applying boundary conditions to an equation, at the points where it would reach past a wall."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from carlq.errors import ProblemError
from carlq.problem.grids.grid import Grid
from carlq.problem.messages import located, shown
from carlq.problem.systems import separable
from carlq.problem.text import scalars
from carlq.problem.text.expansion import Expander
from carlq.problem.text.polynomial import (
    Monomial,
    Polynomial,
    combination,
    reach,
    translated,
    variable,
)
from carlq.problem.text.scalars import Scalar
from carlq.problem.text.tree import Node

Region: TypeAlias = tuple[int | None, ...]
"""A face, edge or corner near the walls: for each axis an index, or None for its interior.

It is unrelated to the regions of `systems.regions`, which formulas describe.
"""
_ONE = Fraction(1)


class WallFormula(NamedTuple):
    """An expression for one field on one wall, and the place that errors name."""

    tree: Node
    place: str


class Wall(NamedTuple):
    """For each field, its boundary value, and on a Robin wall its transfer coefficient."""

    values: Sequence[WallFormula]
    transfers: Sequence[WallFormula] = ()


def on_region(value: Scalar, region: Region) -> Scalar:
    """`value` at the indices that a region fixes. If that leaves one number, it is a Fraction.

    A `Piecewise` is returned unchanged.
    """

    def fixed(index: int) -> object:
        return lambda array, axis: array if array.shape[axis] == 1 else array.take([index], axis)

    if isinstance(value, Fraction | separable.Piecewise):
        return value
    left: Any = separable.along_each_axis(
        value, [index is not None and fixed(index) for index in region]
    )
    return (
        Fraction(float(np.ravel(left)[0])) if max(separable.extents(left), default=1) == 1 else left
    )


class Walls:
    """The boundary conditions of a grid. Past a wall, a field is its own mirror image.

    Args:
        walls: Each wall by its axis and side, where 0 is the low end. A periodic axis has none.
    """

    def __init__(
        self, grid: Grid, walls: Mapping[tuple[int, int], Wall], expander: Expander
    ) -> None:
        self._grid, self._walls, self._expander = grid, walls, expander
        self._lattice = grid.lattice
        for (axis, side), wall in walls.items():  # refuse bad values even on an unused wall
            for field in range(len(wall.values)):
                self._given(axis, side, field, 0)
                if wall.transfers:
                    self._kept_share(axis, side, field, 0, 1)

    def edges(self, equation: Polynomial) -> dict[Region, Polynomial]:
        """What `equation` becomes in each region near a wall."""
        return {region: self.within(region, equation) for region in self.regions(equation)}

    def regions(self, equation: Polynomial) -> list[Region]:
        """The regions from which `equation` may cross a wall: faces, then edges and corners."""
        near = []
        for axis, far in zip(self._grid.axes, reach([equation], self._lattice), strict=True):
            ends = {*range(min(far, axis.points)), *range(max(axis.points - far, 0), axis.points)}
            near.append([] if axis.is_periodic else sorted(ends))
        _, *regions = itertools.product(*([None, *indices] for indices in near))
        return sorted(regions, key=lambda region: -region.count(None))

    def within(self, region: Region, equation: Polynomial) -> Polynomial:
        """`equation` in a region, with each value past a wall written in values inside the grid."""
        parts = []
        for monomial, value in equation.items():
            product: Polynomial = {monomial: _ONE}
            if any(self._crossed(region, offset) is not None for _, offset in monomial.factors):
                product = {Monomial((), monomial.wave): _ONE}
                for field, offset in monomial.factors:
                    product = self._expander.multiplier.product(
                        product, self._value(field, offset, region)
                    )
            parts.append((on_region(value, region), product))
        return combination(parts)

    def _crossed(self, region: Region, offset: int) -> int | None:
        """The first axis along which `offset` leads from the region through a wall."""
        pairs = zip(region, self._lattice.steps(offset), self._grid.axes, strict=True)
        for number, (index, step, axis) in enumerate(pairs):
            if index is not None and not (axis.is_periodic or 0 <= index + step < axis.points):
                return number
        return None

    def _value(self, field: int, offset: int, region: Region) -> Polynomial:
        """A field at `offset` from a region, written in values inside the grid."""
        if (number := self._crossed(region, offset)) is None:
            return variable(field, offset)
        if added := (functions := self._expander.functions).added.get(field):
            argument = self.within(region, translated(added.argument, offset, self._lattice))
            with located(f"{shown(added.source)} at a wall"):
                return functions.at(field, argument)
        axis, index = self._grid.axes[number], region[number] + self._lattice.steps(offset)[number]
        side = int(index >= 0)
        given = self._given(number, side, field, offset)
        given = {monomial: on_region(value, region) for monomial, value in given.items()}
        kind = axis.walls[side]
        if kind == "dirichlet":
            distance = 2 * (index - (axis.points if side else -1))
            if not distance:
                return given
        else:
            distance = 2 * index - (2 * axis.points - 1 if side else -1)
        image = self._value(field, offset - self._lattice.along(number, distance), region)
        if kind == "robin":
            kept = on_region(self._kept_share(number, side, field, offset, abs(distance)), region)
            return combination(
                [(_ONE, given), (scalars.multiply(-_ONE, kept), given), (kept, image)]
            )
        weights = (2, -1) if kind == "dirichlet" else (distance * axis.spacing, 1)
        return combination(zip(map(Fraction, weights), (given, image), strict=True))

    def _given(self, axis: int, side: int, field: int, offset: int) -> Polynomial:
        tree, place = self._walls[axis, side].values[field]
        with located(place), self._expander.on_wall(axis, side):
            return self._expander.polynomial(tree, offset)

    def _kept_share(self, axis: int, side: int, field: int, offset: int, spacings: int) -> Scalar:
        """The weight k in (value past a Robin wall) = k·image + (1 - k)·(boundary value).

        `spacings` is the distance between the point and its mirror image.
        """
        tree, place = self._walls[axis, side].transfers[field]
        with located(place), self._expander.on_wall(axis, side):
            transfer = self._expander.scalar(tree, offset)
            if np.any(scalars.rounded(transfer) < 0):
                raise ProblemError("a transfer coefficient is negative.\nGive 0 or more.")
        half = scalars.multiply(transfer, spacings * self._grid.axes[axis].spacing / 2)
        inverse = scalars.power(scalars.add(_ONE, half), -_ONE)
        return scalars.add(scalars.multiply(Fraction(2), inverse), -_ONE)
