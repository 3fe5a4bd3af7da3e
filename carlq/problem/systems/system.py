"""The polynomial system that every solver and circuit takes."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from carlq.problem import limits
from carlq.problem.systems import regions
from carlq.problem.systems.data import FieldData, Listed
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.quadrics import runs


def held_indices(size: int, held: int) -> NDArray[np.int64]:
    """The indices, on an axis of `size` points, of the `held` points that stand for it."""
    return np.arange(held) + (size - held) * (np.arange(held) > held // 2)


@attrs.frozen(eq=False)
class Regional:
    """Coefficients that are constant on each of some regions, and are listed only on demand.

    Args:
        diagrams: A diagram for each term.
        held: The points at which `listed` gives them. See `PolynomialSystem`.
    """

    diagrams: tuple[regions.Diagram, ...]
    lattice: Lattice
    held: Lattice

    def on_block(self, indices: Sequence[Any]) -> NDArray[np.float64]:
        """The coefficients at the points that have one of these indices along each axis."""
        limits.check_coefficients(len(self.diagrams) * math.prod(map(len, indices)))
        values = np.empty((len(self.diagrams), *map(len, indices)))
        for row, diagram in zip(values, self.diagrams, strict=True):
            row[:] = regions.values_at(diagram, np.ix_(*indices))
        return values.reshape(len(values), -1)

    @property
    def is_large(self) -> bool:
        """Whether the coefficients are too many to list unless that cannot be avoided."""
        return len(self.diagrams) * self.held.points > limits.MAX_UNKNOWNS

    @cached_property
    def samples(self) -> list[NDArray[np.int64]]:
        """For each axis, the first index of each interval along which no coefficient changes."""
        tests, shape = regions.tests_in(*self.diagrams), self.lattice.shape
        return [runs(tests, axis, shape)[:-1] for axis in range(len(shape))]

    @cached_property
    def listed(self) -> NDArray[np.float64]:
        return self.on_block([*map(held_indices, self.lattice.shape, self.held.shape)])


@attrs.frozen(eq=False)
class Terms:
    """All terms of one degree d, in stencil form.

    At every point i, term t adds to the derivative of field `targets[t]`

        coefficients[t, i] · Π_j x[fields[t, j], the neighbour of i at offsets[t, j]].

    No two terms have the same target, fields and offsets, and none is zero everywhere.

    Args:
        targets: Shape (terms,).
        fields: Shape (terms, d).
        offsets: Shape (terms, d), as `Lattice` packs them.
        coefficients: Real. A column for each point of the system's `held` lattice, or one column
            when none varies along the grid. They may be given as `Regional`.
    """

    targets: NDArray[np.int64]
    fields: NDArray[np.int64]
    offsets: NDArray[np.int64]
    _coefficients: NDArray[np.float64] | Regional

    def __len__(self) -> int:
        return len(self.targets)

    @property
    def regional(self) -> Regional | None:
        return self._coefficients if isinstance(self._coefficients, Regional) else None

    @property
    def coefficients(self) -> NDArray[np.float64]:
        """The coefficients as an array.

        A large grid with regions raises LimitError. Use `cases` if their places do not matter.
        """
        own = self._coefficients
        return own.listed if isinstance(own, Regional) else own

    @cached_property
    def cases(self) -> NDArray[np.float64]:
        """The coefficients without their places.

        For each target, every combination of coefficients that its terms have at a point is a
        column.
        """
        if self.regional is None:
            return self.coefficients
        rows = [np.flatnonzero(self.targets == target) for target in np.unique(self.targets)]
        groups = ([self.regional.diagrams[term] for term in own] for own in rows)
        found = [regions.leaves(regions.combine(lambda *row: row, *group)) for group in groups]
        values = np.empty((len(self), max(2, *map(len, found))))
        for own, columns in zip(rows, found, strict=True):
            values[own] = np.resize(columns, (values.shape[1], len(own))).T
        return values

    def times(self, factors: NDArray[np.float64]) -> Terms:
        """The terms, each multiplied by its factor."""
        if self.regional is None:
            return attrs.evolve(self, coefficients=self.coefficients * factors[:, None])
        pairs = zip(self.regional.diagrams, factors.tolist(), strict=True)
        diagrams = tuple(regions.combine(operator.mul, *pair) for pair in pairs)
        return attrs.evolve(self, coefficients=attrs.evolve(self.regional, diagrams=diagrams))

    def on_block(self, lattice: Lattice, held: Lattice, indices: Sequence[Any]) -> Terms:
        """The terms with a column for each point that has one of these indices along each axis."""
        if self.regional:
            return attrs.evolve(self, coefficients=self.regional.on_block(indices))
        if self.coefficients.shape[1] == 1:
            return self
        limits.check_coefficients(len(self) * math.prod(map(len, indices)))
        columns = held.block(lattice.places_in(held, indices))
        return attrs.evolve(self, coefficients=self.coefficients[:, columns])


def _as_data(values: FieldData | NDArray[np.float64]) -> FieldData:
    return values if isinstance(values, FieldData) else Listed(values)


@attrs.frozen(eq=False)
class PolynomialSystem:
    """x' = F1 x + F2 x⊗x + ..., real, autonomous and with no constant term.

    The state holds `fields` fields on the points of a lattice, field by field. The doubles held
    here are taken as exact.

    Args:
        terms: The terms of each degree that has any.
        data: x(0).
        lattice: The grid.
        held: The points at which coefficients are held. An axis along which only the walls change
            them may be cut short. Its middle point then stands for all the interior.
    """

    terms: Mapping[int, Terms]
    data: FieldData = attrs.field(converter=_as_data)
    lattice: Lattice = attrs.Factory(lambda self: Lattice(self.data.shape), takes_self=True)
    held: Lattice = attrs.Factory(lambda self: self.lattice, takes_self=True)

    @cached_property
    def initial(self) -> NDArray[np.float64]:
        """x(0), of shape (fields, points). On a large grid this raises LimitError: use `data`."""
        return self.data.listed()

    @cached_property
    def largest(self) -> float:
        """The largest absolute value in x(0)."""
        return float(self.data.largest().max())

    @property
    def fields(self) -> int:
        return self.data.fields

    @property
    def points(self) -> int:
        return self.lattice.points

    @property
    def size(self) -> int:
        """The number of unknowns (L)."""
        return self.fields * self.points

    @property
    def degree(self) -> int:
        return max(self.terms, default=1)

    def starting_from(self, values: NDArray[np.float64]) -> PolynomialSystem:
        return attrs.evolve(self, data=Listed(values.reshape(self.fields, *self.lattice.shape)))

    def terms_on(self, degree: int, indices: Sequence[Any] | None = None) -> Terms:
        """The terms of one degree, with coefficients at these indices, or by default everywhere."""
        if indices is None and self.held == self.lattice:
            return self.terms[degree]
        indices = indices or [np.arange(size) for size in self.lattice.shape]
        return self.terms[degree].on_block(self.lattice, self.held, indices)

    def entries(
        self, degree: int
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
        """The nonzero entries of one F_j: rows (n,), indices of the factors (n, j), values (n,)."""
        if degree not in self.terms:
            return np.zeros(0, np.int64), np.zeros((0, degree), np.int64), np.zeros(0)
        limits.check_coefficients(len(self.terms[degree]) * self.points)
        terms = self.terms_on(degree)
        values = np.broadcast_to(terms.coefficients, (len(terms), self.points))
        term, point = np.nonzero(values)
        neighbours = self.lattice.neighbours(point[:, None], terms.offsets[term])
        return (
            terms.targets[term] * self.points + point,
            terms.fields[term] * self.points + neighbours,
            values[term, point],
        )

    def matrix(self, degree: int) -> scipy.sparse.csr_array:
        """F_j, of shape (size, size^j), in the order of `numpy.kron`."""
        rows, factors, values = self.entries(degree)
        columns = np.ravel_multi_index(tuple(factors.T), (self.size,) * degree)
        shape = (self.size, self.size**degree)
        return scipy.sparse.csr_array((values, (rows, columns)), shape=shape)

    def rescaled(self, scales: NDArray[np.float64]) -> PolynomialSystem:
        """The system for x[f] / scales[f]. Powers of two keep every coefficient exact."""
        terms = {}
        for degree, old in self.terms.items():
            ratio = scales[old.fields].prod(axis=1) / scales[old.targets]
            terms[degree] = old.times(ratio)
        return attrs.evolve(self, terms=terms, data=self.data.scaled(1 / scales))
