"""One F_j split into a matrix on the fields, the same at every point, and branches.

The terms of a branch have disjoint supports: no two of them meet in a row or in a column.
"""

from __future__ import annotations

import functools
import math
import operator
from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from carlq.methods.shared.factoring import ROUNDING, Factors, factored, snapped, symmetrized
from carlq.problem.systems import regions
from carlq.problem.systems.data import Array
from carlq.problem.systems.lattice import PERIODIC, Lattice
from carlq.problem.systems.regions import Diagram, combine, leaves
from carlq.problem.systems.system import PolynomialSystem

_MAX_TERMS = 2**14
_MAX_FACTORED_FIELDS, _MAX_FACTORED_DEGREE, _MAX_FACTORED_ENTRIES = 64, 4, 2**20
TOFFOLIS_A_ROTATION = 32


class RegionTerm(NamedTuple):
    """As a row of `Terms`, with a diagram for its coefficient."""

    target: int
    fields: tuple[int, ...]
    offsets: tuple[int, ...]
    value: Diagram

    @property
    def is_diagonal(self) -> bool:
        return self.fields == (self.target,) and self.offsets == (0,)

    @property
    def size(self) -> float:
        return max(map(abs, leaves(self.value)))


@functools.lru_cache(maxsize=4096)
def by_column(value: Diagram, offset: int, lattice: Lattice) -> Diagram:
    """A coefficient as a function of the point of the factor at this offset."""
    if not isinstance(value, regions.Fork):
        return value
    steps = lattice.steps(offset)
    value = regions.translated(value, [-step for step in steps])
    for axis, (step, size) in enumerate(zip(steps, lattice.shape, strict=True)):
        if step and lattice.walls[axis] != PERIODIC:  # no term reaches through a wall
            value = regions.choose(regions.between(lattice, axis, step, size + step), 0.0, value)
    return value


@functools.lru_cache(maxsize=4096)
def _meet(one: Diagram, other: Diagram) -> bool:
    return any(leaves(combine(lambda a, b: bool(a and b), one, other)))


def probe_cost(lattice: Lattice, *diagrams: Diagram) -> float:
    """Roughly what it takes to test their regions at one point, in rotations."""
    quadrics = {test.quadric for test in regions.tests_in(*diagrams)}
    bits = [(len(axes), lattice.bitsizes[axes[0]] + 1) for q in quadrics for axes, _ in q if axes]
    return sum(4 * width**degree for degree, width in bits) / TOFFOLIS_A_ROTATION


@attrs.frozen(eq=False)
class Structured:
    """F_j - shift. For j > 1 the matrix on the fields is made symmetric in its factors.

    Args:
        is_factored: Whether there is a matrix on the fields. If not, every term is in a branch.
        is_even: Whether a field that moves more slowly than another hops in place for the
            difference. The matrix on the fields then has only reactions and one common rate.
    """

    terms: tuple[RegionTerm, ...]
    field_count: int
    lattice: Lattice
    is_factored: bool
    is_even: bool = False

    @classmethod
    def of(cls, system: PolynomialSystem, degree: int) -> list[Structured]:
        """The ways that apply: on a grid of several axes, where only regions change F_j."""
        terms, count = system.terms.get(degree), system.fields
        if system.lattice.axes < 2 or not terms or len(terms) > _MAX_TERMS:
            return []
        if not terms.regional and terms.coefficients.shape[1] > 1:
            return []
        values = terms.regional.diagrams if terms.regional else terms.coefficients[:, 0].tolist()
        places = (map(tuple, part.tolist()) for part in (terms.fields, terms.offsets))
        listed = [*map(RegionTerm, terms.targets.tolist(), *places, values)]
        missing = {*range(count * (degree == 1))} - {t.target for t in listed if t.is_diagonal}
        listed += (RegionTerm(field, (field,), (0,), 0.0) for field in sorted(missing))
        may_factor = 1 < count <= _MAX_FACTORED_FIELDS and degree <= _MAX_FACTORED_DEGREE
        may_factor = may_factor and count ** (degree + 1) <= _MAX_FACTORED_ENTRIES
        found = [cls(tuple(listed), count, system.lattice, True)] * may_factor
        # Branches alone would be many and dear where the fields are densely coupled.
        if not found or len(listed) < 2 * len(found[0]._split[1]) + 4 * count:
            found.append(cls(tuple(listed), count, system.lattice, False))
        if may_factor and len({*found[0]._hopping}) > 1:
            found.append(attrs.evolve(found[0], is_even=True))
        return found

    @cached_property
    def _hopping(self) -> list[float]:
        """For each field, the rate at which it moves to other points."""
        rates = [0.0] * self.field_count
        for term in self.terms:
            if term.fields == (term.target,) and any(term.offsets):
                rates[term.target] += term.size
        return rates

    @property
    def degree(self) -> int:
        return len(self.terms[0].fields)

    def rescaled(self, scales: Array) -> Structured:
        def scaled(term: RegionTerm) -> RegionTerm:
            ratio = float(math.prod(scales[f] for f in term.fields) / scales[term.target])
            return term._replace(value=combine(operator.mul, term.value, ratio))

        return (
            self if (scales == 1).all() else attrs.evolve(self, terms=(*map(scaled, self.terms),))
        )

    @cached_property
    def _split(self) -> tuple[dict[tuple[int, ...], float], list[RegionTerm]]:
        """The entries of the matrix on the fields, and the terms that are left.

        An entry is the least value of its term, so that what is left are rates of transport.
        """
        matrix, rest = {}, []
        lowest = min((min(leaves(t.value)) for t in self.terms if t.is_diagonal), default=0.0)
        for term in self.terms:
            values, part = leaves(term.value), lowest * term.is_diagonal
            if self.is_factored and not any(term.offsets) and (term.is_diagonal or all(values)):
                part = min(values)
            if self.is_even and term.is_diagonal:
                part -= max(self._hopping) - self._hopping[term.target]
            if part:
                matrix[term.target, *term.fields] = part
            if values != [part]:
                rest.append(term._replace(value=combine(operator.sub, term.value, part)))
        return matrix, rest

    @cached_property
    def _tensor(self) -> Array:
        tensor = np.zeros((self.field_count,) * (self.degree + 1))
        for place, value in self._split[0].items():
            tensor[place] = value
        return symmetrized(tensor)

    @cached_property
    def _spread(self) -> tuple[float, float]:
        """The extreme eigenvalues of the symmetric part of F1's matrix on the fields."""
        if not self.is_factored:
            return (next(iter(self._split[0].values()), 0.0),) * 2
        values = np.linalg.eigvalsh(self._tensor + self._tensor.T) / 2
        return float(values[0]), float(values[-1])

    @property
    def shift(self) -> float:
        """Subtracted from the diagonal of F1 (σ)."""
        return sum(self._spread) / 2 if self.degree == 1 else 0.0

    @cached_property
    def factors(self) -> Factors | None:
        if not self.is_factored:
            return None
        tensor = self._tensor - (self.shift * np.eye(self.field_count) if self.degree == 1 else 0)
        return factored(tensor) if abs(tensor).max() > ROUNDING * abs(self.shift) else None

    @cached_property
    def branches(self) -> list[list[RegionTerm]]:
        """Each term goes to the first in which it meets no other, from the largest term down."""
        terms = self._split[1]
        values = [value for term in terms for value in leaves(term.value)]
        mantissas, exponents = np.frexp(values)
        equal = dict(zip(values, np.ldexp(snapped(mantissas), exponents).tolist(), strict=True))
        terms = [term._replace(value=combine(equal.get, term.value)) for term in terms]
        found: dict[int, list[RegionTerm]] = defaultdict(list)
        taken: dict[Any, list[tuple[int, Diagram]]] = defaultdict(list)
        for term in sorted(terms, key=lambda term: -term.size):
            sides = {term.target: term.value, term.fields: self.column(term)}
            barred = {n for key, own in sides.items() for n, it in taken[key] if _meet(own, it)}
            number = min({*range(len(barred) + 1)} - barred)
            found[number].append(term)
            for key, own in sides.items():
                taken[key].append((number, own))
        return list(found.values())

    def column(self, term: RegionTerm) -> Diagram:
        return by_column(term.value, term.offsets[0], self.lattice)

    @cached_property
    def norm(self) -> float:
        """The normalization α of the encoding."""
        matrix = float(abs(self.factors.diagonal).max()) if self.factors else 0.0
        return matrix + sum(branch[0].size for branch in self.branches)

    @cached_property
    def log_norm(self) -> float:
        """A bound on the largest eigenvalue of (F1 + F1ᵀ)/2: that of the matrix on the fields, plus
        the mean of the largest row sum and the largest column sum of the rest."""
        sums: list[dict[int, Diagram]] = [dict.fromkeys(range(self.field_count), 0.0) for _ in "rc"]
        for term in self._split[1]:
            sides = (term.target, term.value), (term.fields[0], self.column(term))
            for own, (field, value) in zip(sums, sides, strict=True):
                own[field] = combine(lambda total, more: total + abs(more), own[field], value)
        rest = sum(max(max(leaves(total)) for total in own.values()) for own in sums) / 2
        return self._spread[1] + rest + 4 * ROUNDING * (rest + max(map(abs, self._spread)))

    @cached_property
    def rotations(self) -> float:
        """Roughly the rotations of a query, with its Toffolis at their price in rotations."""
        total = 0.0
        if factors := self.factors:
            normals = factors.each_slot * self.degree + factors.before + factors.after
            total += sum(2 * int(np.count_nonzero(normal)) for normal in normals)
            total += len({*factors.diagonal.tolist()}) + 2 * bool(self.branches)
        for branch in self.branches:
            sizes = [abs(value) for term in branch for value in leaves(term.value) if value]
            total += 2 + sum(size != branch[0].size for size in sizes)
            total += 16 * len(sizes) / TOFFOLIS_A_ROTATION
        return total + 4 * probe_cost(self.lattice, *(term.value for term in self._split[1]))
