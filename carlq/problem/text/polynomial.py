"""Polynomials in the fields at neighbouring grid points, with coefficients that are waves in t."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from carlq.problem import limits
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.separable import rolled
from carlq.problem.text import scalars
from carlq.problem.text.scalars import Scalar


class Wave(NamedTuple):
    """e^(growth·t) times the cosine, or the sine, of frequency·t. The frequency is not negative."""

    growth: Fraction
    frequency: Fraction
    sine: bool


class Monomial(NamedTuple):
    """A product of (field, offset) factors in sorted order, times a wave if there is one."""

    factors: tuple[tuple[int, int], ...] = ()
    wave: Wave | None = None


Polynomial: TypeAlias = dict[Monomial, Scalar]

ONE = Monomial()
TIME, UNIT = (-1, 0), (-2, 0)
"""The factors that stand for t and for the imaginary unit."""
_WAVE_PRODUCT_COST = 10
_SHORTEN = "Use lower powers, or give a long sum a variable of its own."


def constant(value: Scalar) -> Polynomial:
    return {} if scalars.is_zero(value) else {ONE: value}


def variable(field: int, offset: int = 0) -> Polynomial:
    return {Monomial(((field, offset),)): Fraction(1)}


def value_of(polynomial: Polynomial) -> Scalar | None:
    """The value of a constant polynomial, and None for any other."""
    return polynomial.get(ONE, Fraction(0)) if polynomial.keys() <= {ONE} else None


def wave(growth: Fraction, frequency: Fraction, sine: bool = False) -> Polynomial:
    """e^(growth·t) times the cosine or the sine of frequency·t, for any real frequency."""
    if sine and not frequency:
        return {}
    shape = Wave(growth, abs(frequency), sine) if growth or frequency else None
    return {Monomial((), shape): Fraction(-1 if sine and frequency < 0 else 1)}


def combination(parts: Iterable[tuple[Scalar, Polynomial]]) -> Polynomial:
    """The sum of weight × polynomial over the pairs (weight, polynomial)."""
    return _summed(
        (monomial, scalars.multiply(weight, coefficient))
        for weight, polynomial in parts
        for monomial, coefficient in polynomial.items()
    )


def translated(polynomial: Polynomial, offset: int, lattice: Lattice) -> Polynomial:
    """`polynomial` read at `offset` from each point: its factors and coefficients both move."""
    if not offset:
        return polynomial
    return {
        Monomial(tuple((f, at + offset * (f >= 0)) for f, at in factors), shape): rolled(
            value, offset, lattice
        )
        for (factors, shape), value in polynomial.items()
    }


def reach(polynomials: Iterable[Polynomial], lattice: Lattice) -> list[int]:
    """The farthest number of points that any factor lies from its term's point, along each axis."""
    offsets = {offset for terms in polynomials for term in terms for _, offset in term.factors}
    return [int(abs(steps).max()) for steps in lattice.steps(np.array([0, *offsets]))]


class Multiplier:
    """Multiplies polynomials, and counts the work against one limit for the whole problem."""

    def __init__(self) -> None:
        self._products = 0

    def spend(self, products: int) -> None:
        self._products += products
        limits.check(
            self._products,
            limits.MAX_PRODUCTS,
            "the number of products needed to expand the expressions",
            _SHORTEN,
        )

    def product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        limits.check_degree(_degree(a) + _degree(b))
        has_waves = any(term.wave for term in a) and any(term.wave for term in b)
        self.spend(len(a) * len(b) * (_WAVE_PRODUCT_COST if has_waves else 1))
        return _summed(
            term
            for left, p in a.items()
            for right, q in b.items()
            for term in _monomial_product(left, right, scalars.multiply(p, q))
        )

    def power(self, base: Polynomial, exponent: int) -> Polynomial:
        limits.check_exponent(exponent)
        limits.check_degree(_degree(base) * exponent)
        symbols = len({factor for monomial in base for factor in monomial.factors})
        choices = math.comb(len(base) + exponent - 1, exponent)
        _check_terms(min(choices, math.comb(symbols + _degree(base) * exponent, symbols)))
        result = base if exponent else constant(Fraction(1))
        for _ in range(exponent - 1):
            result = self.product(result, base)
        return result


def _degree(polynomial: Polynomial) -> int:
    return max((len(monomial.factors) for monomial in polynomial), default=0)


def _check_terms(count: int) -> None:
    limits.check(count, limits.MAX_TERMS, "the number of expanded terms", _SHORTEN)


def _summed(terms: Iterable[tuple[Monomial, Scalar]]) -> Polynomial:
    total: Polynomial = {}
    for monomial, value in terms:
        total[monomial] = scalars.add(total[monomial], value) if monomial in total else value
        _check_terms(len(total))
        if isinstance(value, np.ndarray):
            limits.check_coefficients(len(total) * value.size)
    return {monomial: value for monomial, value in total.items() if not scalars.is_zero(value)}


def _monomial_product(a: Monomial, b: Monomial, value: Scalar) -> Iterator[tuple[Monomial, Scalar]]:
    factors = tuple(sorted(a.factors + b.factors))
    if factors[:2] == (UNIT, UNIT):
        factors, value = factors[2:], scalars.multiply(Fraction(-1), value)
    if a.wave is None or b.wave is None:
        yield Monomial(factors, a.wave or b.wave), value
        return
    growth = scalars.total(a.wave.growth, b.wave.growth)
    for sign in (1, -1):  # a product of two sinusoids has the sum and the difference frequency
        half = Fraction(sign if b.wave.sine else 1, -2 if a.wave.sine and b.wave.sine else 2)
        frequency = scalars.total(a.wave.frequency, sign * b.wave.frequency)
        for monomial, parity in wave(growth, frequency, a.wave.sine != b.wave.sine).items():
            weight = scalars.multiply(half, parity)
            yield Monomial(factors, monomial.wave), scalars.multiply(value, weight)
