"""Turning one polynomial for each field into arrays of terms, with forcing as extra fields."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from carlq.problem import limits
from carlq.problem.grids.walls import Region
from carlq.problem.systems import regions, separable
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.separable import Piecewise
from carlq.problem.systems.system import Regional, Terms
from carlq.problem.systems.terms import merged, narrowed
from carlq.problem.text import scalars
from carlq.problem.text.polynomial import Polynomial, Wave, reach
from carlq.problem.text.scalars import Scalar

_Factors: TypeAlias = tuple[tuple[int, int], ...]
_Row: TypeAlias = dict[_Factors, Scalar]
_ZERO = Fraction(0)


class Forcing:
    """The hidden fields that generate the waves in some polynomials, numbered from `first`.

    c = e^(at) cos(ωt) and s = e^(at) sin(ωt) obey c' = a c - ω s and s' = ω c + a s. A plain
    exponential needs only c.
    """

    def __init__(self, polynomials: Sequence[Polynomial], first: int) -> None:
        waves = (term.wave for polynomial in polynomials for term in polynomial if term.wave)
        self.initial: list[float] = []
        self._cosines: dict[tuple[float, float], int] = {}
        for growth, frequency in sorted(set(map(self._rates, waves))):
            self._cosines[growth, frequency] = first + len(self.initial)
            self.initial += [1.0, 0.0] if frequency else [1.0]

    def field(self, wave: Wave) -> int:
        return self._cosines[self._rates(wave)] + wave.sine

    def rows(self) -> Iterator[_Row]:
        """The right-hand side of each field."""
        for rates, field in self._cosines.items():
            growth, frequency = map(Fraction, rates)
            cosine, sine = ((field, 0),), ((field + 1, 0),)
            if frequency:
                yield {cosine: growth, sine: -frequency}
                yield {cosine: frequency, sine: growth}
            else:
                yield {cosine: growth}

    @staticmethod
    def _rates(wave: Wave) -> tuple[float, float]:
        frequency = scalars.rounded(wave.frequency)
        # A sine keeps its own field even if its frequency underflows.
        return scalars.rounded(wave.growth), frequency or 5e-324 * bool(wave.frequency)


def held_lattice(
    lattice: Lattice, polynomials: Sequence[Polynomial], others: Sequence[Any]
) -> Lattice:
    """The points at which coefficients must be held. See `PolynomialSystem.held`.

    An axis is cut short if only its walls change the coefficients.

    Args:
        others: Further functions of position that must be held at these points.
    """
    if lattice.axes == 1:
        return lattice
    values = [*(value for polynomial in polynomials for value in polynomial.values()), *others]
    extents = np.broadcast_shapes(
        (1,) * lattice.axes, *{separable.extents(value) for value in values}
    )
    sizes = zip(lattice.shape, extents, reach(polynomials, lattice), strict=True)
    return lattice.resized([n if extent > 1 else min(n, 2 * far + 3) for n, extent, far in sizes])


def assemble(
    equations: Sequence[Polynomial],
    edges: Sequence[Mapping[Region, Polynomial]],
    forcing: Forcing,
    lattice: Lattice,
    held: Lattice,
    dtype: type[np.floating],
) -> dict[int, Terms]:
    """The terms of every degree, from 0, with coefficients rounded to `dtype`.

    Args:
        equations: The right-hand side of each field.
        edges: For each field, the regions in which another right-hand side holds. A later region
            overrides an earlier one.
        forcing: The fields for the waves in `equations` and `edges`.
        lattice: The grid.
        held: The points at which to hold coefficients that vary.
        dtype: A floating-point type.
    """
    rows = [_row(equation, forcing, lattice) for equation in equations] + list(forcing.rows())
    exceptions: list[dict[Region, _Row]] = [{} for _ in rows]
    for target, edge in enumerate(edges):
        exceptions[target] = {
            region: _row(other, forcing, lattice) for region, other in edge.items()
        }
    keys: dict[int, list[tuple[int, _Factors]]] = defaultdict(list)
    varying = set()
    for target, row in enumerate(rows):
        for factors in set(row).union(*exceptions[target].values()):
            keys[len(factors)].append((target, factors))
            values = [other.get(factors, _ZERO) for other in (row, *exceptions[target].values())]
            if not all(isinstance(value, Fraction) and value == values[0] for value in values):
                varying.add(len(factors))
    terms = {}
    for degree in sorted(varying) if dtype is np.float64 else ():  # a diagram holds doubles
        group = sorted(keys[degree], key=lambda key: (key[0], *zip(*key[1], strict=True)))
        places = [
            {None: rows[target].get(factors, _ZERO)}
            | {region: other.get(factors, _ZERO) for region, other in exceptions[target].items()}
            for target, factors in group
        ]
        if regional := _regional(group, places, lattice, held):
            terms[degree] = regional
    limits.check_coefficients(held.points * sum(len(keys[d]) for d in varying - terms.keys()))

    for degree, group in keys.items():
        if degree in terms:
            continue
        lines = np.zeros((len(group), *(held.shape if degree in varying else (1,))), dtype)
        for line, (target, factors) in zip(lines, group, strict=True):
            line[:] = scalars.rounded(rows[target].get(factors, _ZERO), dtype)
            for region, other in exceptions[target].items() if degree in varying else ():
                value, cut = other.get(factors, _ZERO), _cut(region, lattice, held)
                line[cut] = np.broadcast_to(scalars.rounded(value, dtype), line.shape)[cut]
        terms[degree] = merged([_terms(group, narrowed(lines.reshape(len(group), -1)))], lattice)
    return {degree: terms[degree] for degree in keys}


def _terms(group: Sequence[tuple[int, _Factors]], coefficients: Any) -> Terms:
    targets = np.array([target for target, _ in group], np.int64)
    pairs = np.array([factors for _, factors in group], np.int64)
    pairs = pairs.reshape(len(group), len(group[0][1]), 2)
    return Terms(targets, pairs[..., 0], pairs[..., 1], coefficients)


def _regional(
    group: Sequence[tuple[int, _Factors]],
    values: Sequence[Mapping[Any, Scalar]],
    lattice: Lattice,
    held: Lattice,
) -> Terms | None:
    """The terms of one degree as `Regional`, if only regions and walls change them. Else None.

    Args:
        values: For each term, its coefficient in the interior, and then near each wall.
    """
    varying = [v for own in values for v in own.values() if not isinstance(v, Fraction)]
    if not varying or any(separable.extents(Piecewise.parts(v)[1]) for v in varying):
        return None
    # On so short an axis, a step towards one wall is held as a step through the other.
    if any(n < 2 * far + 1 for n, far in _reaches_to_walls(values, lattice)):
        return None
    diagrams = {}
    for key, own in zip(group, values, strict=True):
        diagram, *others = (Piecewise.parts(scalars.as_profile(v))[0] for v in own.values())
        for region, other in zip([*own][1:], others, strict=True):
            diagram = regions.choose(_near_walls(region, lattice), diagram, other)
        if diagram != 0:
            diagrams[key] = diagram
    if not regions.forks(*diagrams.values()):
        return None
    return _terms([*diagrams], Regional(tuple(diagrams.values()), lattice, held))


def _reaches_to_walls(
    values: Sequence[Mapping[Any, Scalar]], lattice: Lattice
) -> Iterator[tuple[int, int]]:
    """For each index near a wall, the size of its axis and the steps that cross that wall."""
    for region in {region for own in values for region in own if region}:
        for index, size in zip(region, lattice.shape, strict=True):
            if index is not None:
                yield size, 1 + min(index, size - 1 - index)


@functools.lru_cache(maxsize=1024)
def _near_walls(region: Region, lattice: Lattice) -> regions.Diagram:
    """The diagram that is 1 in a region near the walls, and 0 elsewhere."""
    sides = (regions.between(lattice, a, i, i + 1) for a, i in enumerate(region) if i is not None)
    return regions.combine(lambda *each: math.prod(each), *sides)


@functools.lru_cache(maxsize=1024)
def _cut(region: Region, lattice: Lattice, held: Lattice) -> tuple[slice, ...]:
    """The slices that select a region near the walls from an array on `held`."""
    places = lattice.places_in(held, [index or 0 for index in region])
    return tuple(
        slice(None) if index is None else slice(place, place + 1)
        for index, place in zip(region, places, strict=True)
    )


def _row(polynomial: Polynomial, forcing: Forcing, lattice: Lattice) -> _Row:
    """`polynomial` with waves as fields. Terms that coincide on a small ring are added exactly."""
    row: _Row = {}
    wrapped = functools.cache(lattice.wrapped)
    for monomial, value in polynomial.items():
        factors = [(field, wrapped(offset)) for field, offset in monomial.factors]
        if monomial.wave:
            factors.append((forcing.field(monomial.wave), 0))
        key = tuple(sorted(factors))
        row[key] = scalars.add(row[key], value) if key in row else value
    return row
