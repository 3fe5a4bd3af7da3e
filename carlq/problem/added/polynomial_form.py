"""Making equations polynomial, by giving each added variable an equation by the chain rule."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from carlq.problem import limits
from carlq.problem.grids.walls import Region, Walls
from carlq.problem.text.expansion import Expander
from carlq.problem.text.polynomial import (
    TIME,
    Monomial,
    Polynomial,
    combination,
    constant,
    reach,
    translated,
    variable,
)

_ONE = Fraction(1)


class PiecewiseForm(NamedTuple):
    """A polynomial, and what it becomes in the regions near the walls. A later region prevails."""

    inside: Polynomial
    edges: Mapping[Region, Polynomial]

    @property
    def pieces(self) -> list[Polynomial]:
        return [self.inside, *self.edges.values()]


class PolynomialForm:
    """The user's equations, and those of the added variables that they need.

    Args:
        equations: The right-hand side of each of the user's fields.

    Attributes:
        rates: The right-hand side of each field that is needed. The time t is the field `TIME[0]`.
        written: The added variables that the user's own text calls for, needed or not.
        stencils: For each added variable, a polynomial with every offset that it depends on.
    """

    def __init__(
        self, equations: list[PiecewiseForm], expander: Expander, walls: Walls | None
    ) -> None:
        self.functions, self.equations = expander.functions, equations
        self.written = list(self.functions.added)
        self.stencils: list[Polynomial] = []
        self._walls, self._product = walls, expander.multiplier.product
        self._known: dict[tuple[int, int, Region | None], Polynomial] = {}
        self._arguments: dict[int, PiecewiseForm] = {}
        self._offsets = functools.cache(self._offsets_of)
        reduced = self.functions.reduced
        self.rates = {
            field: PiecewiseForm(reduced(inside), {at: reduced(edge) for at, edge in edges.items()})
            for field, (inside, edges) in enumerate(equations)
        }
        waiting = fields_in(piece for rate in self.rates.values() for piece in rate.pieces)
        while waiting := waiting - self.rates.keys():
            field = min(waiting)
            self.rates[field] = self._piecewise_rate(field)
            waiting |= fields_in(self.rates[field].pieces)

    @property
    def added(self) -> list[int]:
        """The added variables that are needed, in the order that they have in the system."""
        return sorted(field for field in self.rates if not 0 <= field < len(self.equations))

    @property
    def depends_on_time(self) -> bool:
        """Whether t appears other than in the waves of forcing."""
        arguments = (self.functions.added[field].argument for field in self.written)
        pieces = (piece for equation in self.equations for piece in equation.pieces)
        return TIME[0] in fields_in([*arguments, *pieces])

    @property
    def has_walls(self) -> bool:
        return self._walls is not None

    def argument(self, field: int) -> PiecewiseForm:
        """The argument of an added variable's function, in the interior and near the walls."""
        if field not in self._arguments:
            inside = self.functions.added[field].argument
            edges = self._walls.edges(inside) if self._walls else {}
            self._arguments[field] = PiecewiseForm(inside, edges)
        return self._arguments[field]

    def numbered(self, centres: Mapping[int, Fraction]) -> list[PiecewiseForm]:
        """Every right-hand side, with fields numbered as in the system.

        An added field that is in `centres` is measured from its value there.
        """
        order = [*range(len(self.equations)), *self.added]
        if not self.added:
            return [self.rates[field] for field in order]
        places = {field: place for place, field in enumerate(order)}

        def term(monomial: Monomial) -> Polynomial:
            plain = sorted((places[f], at) for f, at in monomial.factors if f not in centres)
            result: Polynomial = {Monomial(tuple(plain), monomial.wave): _ONE}
            for field, offset in monomial.factors:
                if field in centres:
                    moved = variable(places[field], offset) | constant(centres[field])
                    result = self._product(result, moved)
            return result

        def whole(polynomial: Polynomial) -> Polynomial:
            return combination((value, term(monomial)) for monomial, value in polynomial.items())

        return [
            PiecewiseForm(whole(inside), {region: whole(edge) for region, edge in edges.items()})
            for inside, edges in map(self.rates.__getitem__, order)
        ]

    def _piecewise_rate(self, field: int) -> PiecewiseForm:
        stencil: Polynomial = {Monomial(((0, offset),)): _ONE for offset in self._offsets(field)}
        self.stencils.append(stencil)
        regions = self._walls.regions(stencil) if self._walls else []
        limits.check(
            max(reach([stencil], self.functions.lattice)),
            limits.MAX_REACH,
            "the number of points that the equation of a function reaches",
            "Nest fewer derivatives inside functions.",
        )
        return PiecewiseForm(
            self._rate(field, 0, None), {r: self._rate(field, 0, r) for r in regions}
        )

    def _offsets_of(self, field: int) -> set[int]:
        """The offsets of the points on which the time derivative of a field depends."""
        if field == TIME[0]:
            return {0}
        if field < len(self.equations):
            return {0, *(at for term in self.equations[field].inside for _, at in term.factors)}
        factors = {f for term in self.functions.added[field].argument for f in term.factors}
        return {0, *(at + further for inner, at in factors for further in self._offsets(inner))}

    def _rate(self, field: int, offset: int, region: Region | None) -> Polynomial:
        """The time derivative of a field, at a point of the grid at `offset` from the region."""

        def there(polynomial: Polynomial) -> Polynomial:
            moved = translated(polynomial, offset, self.functions.lattice)
            return self._walls.within(region, moved) if self._walls and region else moved

        if field == TIME[0]:
            return constant(_ONE)
        if (key := (field, offset, region)) not in self._known:
            if field < len(self.equations):
                self._known[key] = there(self.rates[field].inside)
            else:
                change = self.functions.derivative(
                    there(self.functions.added[field].argument),
                    lambda inner, at: self._rate(inner, at, region),
                )
                slope = there(self.functions.slope(field))
                self._known[key] = self.functions.chained(slope, change)
        return self._known[key]


def fields_in(polynomials: Iterable[Polynomial]) -> set[int]:
    return {field for polynomial in polynomials for term in polynomial for field, _ in term.factors}
