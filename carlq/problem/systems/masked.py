"""Data that are one product of functions of the axes, times a constant on each region."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from carlq.problem.systems import regions, separable
from carlq.problem.systems.data import Array, FieldData, Listed, Separated
from carlq.problem.systems.quadrics import cells
from carlq.problem.systems.regions import Diagram
from carlq.problem.systems.separable import Piecewise, Profile, Separable

_ROUNDING = 2.0**-50


def _sums(diagram: Diagram, weights: Sequence[Array]) -> tuple[dict[float, float], list[Any]]:
    """Sums over the points at which a diagram has each value, and where it is not 0.

    A point adds the product of its `weights`, which has a vector for each axis. The second result
    marks, for each axis, the indices that have a point where the diagram is not 0.
    """
    shape = [*map(len, weights)]
    before = [np.append(0, np.cumsum(own, dtype=np.longdouble)) for own in weights]
    sums, used = dict.fromkeys(regions.leaves(diagram), 0.0), [np.zeros(n + 1, int) for n in shape]
    for starts, stops in cells(regions.tests_in(diagram), shape):
        values = np.broadcast_to(regions.values_at(diagram, starts), len(starts[0]))
        ends = list(zip(starts, stops, strict=True))
        sizes: Any = math.prod(own[b] - own[a] for own, (a, b) in zip(before, ends, strict=True))
        for value in sums:
            sums[value] += float(sizes[values == value].sum())
        for own, pair in zip(used, ends, strict=True):
            own += np.subtract(*(np.bincount(end[values != 0], None, len(own)) for end in pair))
    return sums, [own.cumsum()[:-1] > 0 for own in used]


@attrs.frozen(eq=False)
class _Pattern:
    """The part of `Masked` that its multiples share, so that the points are counted only once."""

    envelope: tuple[Array, ...]
    diagrams: tuple[Diagram, ...]

    @functools.cached_property
    def census(self) -> list[tuple[dict[float, float], list[Any]]]:
        squares = [own**2 for own in self.envelope]
        return [*map(functools.cache(lambda diagram: _sums(diagram, squares)), self.diagrams)]


@attrs.frozen(eq=False)
class Masked(FieldData):
    """Field f is factors[f] · diagrams[f] · Π_a envelope[a][i_a], where |envelope| ≤ 1."""

    _pattern: _Pattern
    factors: Array

    @classmethod
    def fitted(cls, profiles: Sequence[Profile], shape: tuple[int, ...]) -> Masked | None:
        """The fields in this form, or None unless they share an envelope up to rounding."""
        envelopes, diagrams, factors = [], [], []
        for profile in profiles:
            diagram, smooth = Piecewise.parts(profile)
            if len(products := separable.products_of(smooth, len(shape)) or ()) != 1:
                return None
            peaks = [float(own[abs(own).argmax()]) for own in products[0]]
            diagrams.append(diagram if all(peaks) else 0.0)
            factors.append(math.prod(peaks))
            if diagrams[-1] != 0:
                parts = zip(products[0], peaks, shape, strict=True)
                envelopes.append(tuple(np.broadcast_to(own / top, n) for own, top, n in parts))
        pairs = (pair for other in envelopes for pair in zip(envelopes[0], other, strict=True))
        if not envelopes or any(abs(a - b).max() > _ROUNDING for a, b in pairs):
            return None
        return cls(_Pattern(envelopes[0], tuple(diagrams)), np.array(factors))

    @property
    def envelope(self) -> tuple[Array, ...]:
        return self._pattern.envelope

    @property
    def diagrams(self) -> tuple[Diagram, ...]:
        return self._pattern.diagrams

    @property
    def masses(self) -> list[dict[float, float]]:
        """For each field and each value of its diagram, the envelope's sum of squares there."""
        return [{v: mass for v, mass in sums.items() if mass} for sums, _ in self._pattern.census]

    @property
    def fields(self) -> int:
        return len(self.factors)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.envelope))

    def listed(self) -> Array:
        return self.taken([*map(np.arange, self.shape)]).listed()

    def norms(self) -> Array:
        sizes = [math.hypot(*(v * mass**0.5 for v, mass in own.items())) for own in self.masses]
        return abs(self.factors) * sizes

    def largest(self) -> Array:
        return abs(self.factors) * [max(map(abs, own), default=0) for own in self.masses]

    def scaled(self, factors: Array) -> FieldData:
        return Masked(self._pattern, self.factors * factors)

    def mixed(self, matrix: Array) -> FieldData:
        rows = (
            regions.combine(lambda *values, row=row: float(row @ values), *self.diagrams)
            for row in matrix * self.factors
        )
        return Masked(_Pattern(self.envelope, tuple(rows)), np.ones(len(matrix)))

    def with_fields(self, count: int) -> FieldData:
        if count == self.fields:
            return self
        pattern = _Pattern(self.envelope, (self.diagrams + (0.0,) * count)[:count])
        return Masked(pattern, np.pad(self.factors, (0, count))[:count])

    def mapped(self, matrices: Sequence[Any]) -> FieldData:
        used = [*map(self.support, range(len(self.shape)))]
        pairs = zip(map(scipy.sparse.csc_array, matrices), used, strict=True)
        columns = [matrix[:, own] for matrix, own in pairs]
        separable.check_listable((self.fields, *(own.shape[0] for own in columns)))
        return self.taken(used).mapped(columns)

    def taken(self, indices: Sequence[Any]) -> FieldData:
        separable.check_listable((self.fields, *map(len, indices)))
        block = np.ix_(*indices)
        smooth = math.prod(own[index] for own, index in zip(self.envelope, block, strict=True))
        pairs = zip(self.factors, self.diagrams, strict=True)
        return Listed(np.array([f * smooth * regions.values_at(d, block) for f, d in pairs]))

    def lines(self, axis: int) -> Iterator[Array]:
        return self.taken([*map(np.arange, self.shape)]).lines(axis)

    def support(self, axis: int) -> Any:
        used = np.any([own[axis] for _, own in self._pattern.census], axis=0)
        return np.flatnonzero(used & (self.envelope[axis] != 0))

    def plus(self, other: FieldData) -> FieldData:
        """The sum. It stays `Masked` if `other` is a multiple of the envelope."""
        if isinstance(other, Separated):
            if not other.any():
                return self
            both = Masked.fitted([Separable((self.envelope,)), *other.profiles], self.shape)
            if both is not None:
                own = (
                    regions.combine(lambda value, a=a, b=b: float(a * value + b), diagram)
                    for a, b, diagram in zip(
                        self.factors, both.factors[1:], self.diagrams, strict=True
                    )
                )
                return Masked(_Pattern(self.envelope, tuple(own)), np.ones(self.fields))
        return super().plus(other)

    def dots(self, other: FieldData) -> Array:
        if not isinstance(other, Separated):
            return super().dots(other)
        totals = np.zeros(self.fields)
        for field, term in np.ndindex(other.factors[0].shape[:2]):
            weights = [*map(operator.mul, self.envelope, (f[field, term] for f in other.factors))]
            if all(own.any() for own in weights):
                sums, _ = _sums(self.diagrams[field], weights)
                totals[field] += sum(value * total for value, total in sums.items())
        return totals * self.factors
