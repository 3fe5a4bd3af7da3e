"""A value for every field at every point of a grid.

`Listed` holds the values point by point, and `Separated` as sums of products of functions of one
axis. The module `masked` has a third form, for data with regions.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.problem.systems import separable
from carlq.problem.systems.separable import Piecewise, Profile

Array = NDArray[np.float64]
_SAMPLES = 48


class FieldData(abc.ABC):
    """Values of shape (fields, *shape). Only `listed` takes memory for all of them."""

    @property
    @abc.abstractmethod
    def fields(self) -> int: ...

    @property
    @abc.abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of the grid."""

    @abc.abstractmethod
    def listed(self) -> Array:
        """All the values, in an array of shape (fields, points)."""

    @abc.abstractmethod
    def norms(self) -> Array:
        """The 2-norm of each field."""

    @abc.abstractmethod
    def largest(self) -> Array:
        """The largest absolute value of each field. `Separated` takes it from a sample."""

    @abc.abstractmethod
    def scaled(self, factors: Array) -> FieldData:
        """The data with each field multiplied by its factor."""

    @abc.abstractmethod
    def mixed(self, matrix: Array) -> FieldData:
        """The data with a matrix applied to the fields at every point."""

    @abc.abstractmethod
    def with_fields(self, count: int) -> FieldData:
        """The first `count` fields, with zeros for any that are missing."""

    @abc.abstractmethod
    def mapped(self, matrices: Sequence[Any]) -> FieldData:
        """The data with a matrix, dense or sparse, applied along each axis."""

    @abc.abstractmethod
    def taken(self, indices: Sequence[Any]) -> FieldData:
        """The data at the points that have one of these indices along each axis."""

    @abc.abstractmethod
    def lines(self, axis: int) -> Iterator[Array]:
        """For each field, rows that span its lines along `axis` and are of like magnitude."""

    @staticmethod
    def of(profiles: Sequence[Profile], shape: tuple[int, ...]) -> FieldData:
        """The data from a function of position for each field, in a compact form if one fits."""
        if any(isinstance(own, Piecewise) and not own.is_separable for own in profiles):
            from carlq.problem.systems.masked import Masked

            if (masked := Masked.fitted(profiles, shape)) is not None:
                return masked
        products = [separable.products_of(profile, len(shape)) for profile in profiles]
        if len(shape) == 1 or None in products:
            separable.check_listable((len(profiles), *shape))
            rows = [np.broadcast_to(separable.listed(profile), shape) for profile in profiles]
            return Listed(np.array(rows, float))
        rank = max(len(terms or ()) for terms in products)
        factors = tuple(np.zeros((len(profiles), rank, size)) for size in shape)
        for field, terms in enumerate(products):
            for term, product in enumerate(terms or ()):
                for factor, vector in zip(factors, product, strict=True):
                    factor[field, term] = vector
        return Separated(factors)

    @staticmethod
    def zeros(fields: int, shape: tuple[int, ...]) -> FieldData:
        if len(shape) == 1:
            return Listed(np.zeros((fields, *shape)))
        return Separated(tuple(np.zeros((fields, 1, size)) for size in shape))

    def any(self) -> bool:
        return bool(self.largest().any())

    def at(self, field: int, indices: Sequence[int]) -> float:
        return float(self.taken([[index] for index in indices]).listed()[field, 0])

    def support(self, axis: int) -> NDArray[np.int64]:
        """The indices along `axis` at which some value may differ from 0."""
        return np.flatnonzero(np.any([rows.any(axis=0) for rows in self.lines(axis)], axis=0))

    def plus(self, other: FieldData) -> FieldData:
        if isinstance(self, Separated) and isinstance(other, Separated):
            pairs = zip(self.factors, other.factors, strict=True)
            return Separated(tuple(np.concatenate(pair, axis=1) for pair in pairs))
        return Listed((self.listed() + other.listed()).reshape(-1, *self.shape))

    def totals(self) -> Array:
        """The sum of each field over the grid."""
        return self.dots(FieldData.of([1.0] * self.fields, self.shape))

    def dots(self, other: FieldData) -> Array:
        """The inner product of each field with the same field of `other`."""
        if isinstance(self, Separated) and isinstance(other, Separated):
            pairs = zip(self.factors, other.factors, strict=True)
            return np.prod([a @ b.swapaxes(1, 2) for a, b in pairs], axis=0).sum(axis=(1, 2))
        return np.einsum("fp,fp->f", self.listed(), other.listed())


@attrs.frozen(eq=False)
class Listed(FieldData):
    """Data held point by point, in an array of shape (fields, *shape)."""

    values: Array

    @property
    def fields(self) -> int:
        return len(self.values)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[1:]

    def listed(self) -> Array:
        return self.values.reshape(self.fields, -1)

    def norms(self) -> Array:
        unit = np.ldexp(1.0, np.frexp(self.largest())[1] - 1)  # so that no square overflows
        return unit * np.linalg.norm(self.listed() / unit[:, None], axis=1)

    def largest(self) -> Array:
        return np.maximum(self.listed().max(axis=1), -self.listed().min(axis=1)) + 0.0

    def scaled(self, factors: Array) -> FieldData:
        if (factors == 1).all():
            return self
        return Listed((self.listed() * factors[:, None]).reshape(self.values.shape))

    def mixed(self, matrix: Array) -> FieldData:
        return Listed(_along(matrix, self.values, 0))

    def at(self, field: int, indices: Sequence[int]) -> float:
        return float(self.values[field, *indices])

    def with_fields(self, count: int) -> FieldData:
        missing = np.zeros((max(count - self.fields, 0), *self.shape))
        return Listed(
            np.concatenate([self.values, missing]) if len(missing) else self.values[:count]
        )

    def mapped(self, matrices: Sequence[Any]) -> FieldData:
        values = self.values
        for axis, matrix in enumerate(matrices, 1):
            values = _along(matrix, values, axis)
        return Listed(values)

    def taken(self, indices: Sequence[Any]) -> FieldData:
        return Listed(self.values[:, *np.ix_(*indices)])

    def lines(self, axis: int) -> Iterator[Array]:
        return (np.moveaxis(field, axis, -1).reshape(-1, self.shape[axis]) for field in self.values)


@attrs.frozen(eq=False)
class Separated(FieldData):
    """Data held axis by axis: field f is Σ_r Π_a factors[a][f, r, i_a].

    Args:
        factors: For each axis, an array of shape (fields, products, points on that axis).
    """

    factors: tuple[Array, ...]

    @property
    def fields(self) -> int:
        return len(self.factors[0])

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(factor.shape[2] for factor in self.factors)

    @property
    def profiles(self) -> list[Profile]:
        """Each field as a function of position."""
        fields = zip(*self.factors, strict=True)
        return [separable.Separable(tuple(zip(*rows, strict=True))) for rows in fields]

    def _array(self) -> Array:
        letters = "ijk"[: len(self.factors)]
        inputs = ",".join(f"fr{letter}" for letter in letters)
        return np.einsum(f"{inputs}->f{letters}", *self.factors)

    def listed(self) -> Array:
        separable.check_listable((self.fields, *self.shape))
        return self._array().reshape(self.fields, -1)

    def norms(self) -> Array:
        # In orthonormal bases along the axes, so that products which cancel lose nothing more.
        triangles: Any = (np.linalg.qr(factor.swapaxes(1, 2), mode="r") for factor in self.factors)
        return Listed(Separated(tuple(r.swapaxes(1, 2) for r in triangles))._array()).norms()

    def largest(self) -> Array:
        def sample(factor: Array) -> Any:
            size = factor.shape[2]
            extremes = [factor.argmax(axis=2).ravel(), factor.argmin(axis=2).ravel()]
            spread = np.arange(min(size, _SAMPLES)) * math.ceil(0.618 * size) % size
            chosen = np.unique(np.concatenate([*extremes, spread]))
            return np.arange(size) if size <= 2 * _SAMPLES else chosen

        return Listed(self.taken([*map(sample, self.factors)]).listed()).largest()

    def scaled(self, factors: Array) -> FieldData:
        return Separated((self.factors[0] * factors[:, None, None], *self.factors[1:]))

    def mixed(self, matrix: Array) -> FieldData:
        used = np.logical_and.reduce([factor.any(axis=2) for factor in self.factors])
        used[0, 0] = True
        first, *rest = (np.tile(factor[used], (len(matrix), 1, 1)) for factor in self.factors)
        return Separated((first * matrix[:, np.nonzero(used)[0], None], *rest))

    def with_fields(self, count: int) -> FieldData:
        padding = ((0, max(count - self.fields, 0)), (0, 0), (0, 0))
        return Separated(tuple(np.pad(factor, padding)[:count] for factor in self.factors))

    def mapped(self, matrices: Sequence[Any]) -> FieldData:
        pairs = zip(matrices, self.factors, strict=True)
        return Separated(tuple(_along(matrix, factor, 2) for matrix, factor in pairs))

    def taken(self, indices: Sequence[Any]) -> FieldData:
        pairs = zip(self.factors, indices, strict=True)
        return Separated(tuple(factor[:, :, chosen] for factor, chosen in pairs))

    def lines(self, axis: int) -> Iterator[Array]:
        others = [abs(f).max(axis=2) for other, f in enumerate(self.factors) if other != axis]
        return iter(self.factors[axis] * np.prod(others, axis=0)[..., None])


def _along(matrix: Any, values: Array, axis: int) -> Array:
    moved = np.moveaxis(values, axis, 0)
    product = matrix @ moved.reshape(len(moved), -1)
    return np.moveaxis(product.reshape(-1, *moved.shape[1:]), 0, axis)
