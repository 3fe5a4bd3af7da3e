"""Level 1 of e^{At} y0 as a finite sum of polynomials in t times exponentials, in balls.

Level 1 is x_1 + ... + x_K, where x_ℓ is the part of the solution of degree ℓ in x(0):

    x_1' = F1 x_1,  x_1(0) = x0;      x_ℓ' = F1 x_ℓ + Σ_{a+b=ℓ} F2 x_a⊗x_b + ...,  x_ℓ(0) = 0.

Each exponent is a sum of eigenvalues of F1. A resonance raises the degree of a polynomial, and a
near-resonance costs only precision.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

from flint import acb, acb_mat, acb_poly, acb_series, arb, ctx

from carlq.problem.systems.system import PolynomialSystem
from carlq.progress import spend
from carlq.series.outputs import Combination, summands
from carlq.series.precision import coefficients, working_precision
from carlq.series.spectrum import (
    MAX_EXACT_SIZE,
    eigenvalues,
    exact_linear_part,
    map_power,
    stiffness,
)
from carlq.validation import MAX_ORDER

Signal = dict[int, acb_poly]
"""Σ polynomial(t) e^{kt}, keyed by the exponent k as `_Exponents` packs it."""


class _Exponents:
    """Exponents as fixed-point numbers packed in one integer, so that adding them is fast.

    Sums that agree in all but the last 40 bits of the working precision are one exponent: that is
    how a resonance between irrational eigenvalues is recognized.
    """

    _SLACK = 40

    def __init__(self, system: PolynomialSystem) -> None:
        self._unit = arb(2) ** (math.frexp(stiffness(system))[1] - ctx.prec)
        self._width = ctx.prec + 32
        self._seen: dict[tuple[int, int], int] = {}
        self._radius = 0  # until an eigenvalue needs the last bits

    def key(self, value: acb) -> int:
        def fixed(part: arb) -> int:
            mantissa, exponent = map(int, (part.mid() / self._unit).mid().man_exp())
            if not part.is_exact() or (mantissa and exponent <= self._SLACK):
                self._radius = 2 << self._SLACK
            return mantissa << exponent if exponent >= 0 else mantissa >> -exponent

        return self.canonical((fixed(value.real) << self._width) + fixed(value.imag))

    def canonical(self, key: int) -> int:
        """The first key that was seen among those that count as the same exponent."""
        real, imaginary = self._parts(key)
        half = 1 << self._SLACK - 1
        cell = (real + half) >> self._SLACK, (imaginary + half) >> self._SLACK
        return self._seen.setdefault(cell, key)

    def value(self, key: int) -> acb:
        real, imaginary = self._parts(key)
        radius = self._radius
        return acb(arb(real, radius), arb(imaginary, radius) if imaginary else 0) * self._unit

    def _parts(self, key: int) -> tuple[int, int]:
        real = (key + (1 << self._width - 1)) >> self._width
        return real, key - (real << self._width)


class _LinearPart:
    """Solves x' = F1 x + f through the spectral projectors of F1, so defective F1 work too."""

    def __init__(self, system: PolynomialSystem, exponents: _Exponents) -> None:
        self._exponents = exponents
        self._size = size = system.size
        self._resolvents: dict[int, acb_mat] = {}
        spectrum = eigenvalues(system)
        matrix = acb_mat(exact_linear_part(system))
        identity = acb_mat(size, size, 1)
        shifted = [matrix - identity * value for value, _ in spectrum]
        # For each eigenvalue: P, N P, N² P, ..., where N is the nilpotent part.
        self._chains: dict[int, list[acb_mat]] = {}
        for own, (value, index) in enumerate(spectrum):
            vanishing, near = identity, acb_series([1], prec=index)
            with working_precision(ctx.prec, index):
                for other, (root, power) in enumerate(spectrum):
                    if other != own:
                        vanishing *= shifted[other] ** power
                        near *= acb_series([value - root, 1], prec=index) ** power
                separated = not coefficients(near, 1)[0].contains(0)
                inverse = coefficients(near.inv(), index) if separated else [acb("nan")]
            correction = acb_mat(size, size)
            for coefficient in reversed(inverse):
                correction = correction * shifted[own] + identity * coefficient
            chain = [vanishing * correction]
            while len(chain) < index:
                chain.append(shifted[own] * chain[-1])
            self._chains[exponents.key(value)] = chain
        self.resolved = len(self._chains) == len(spectrum)

    def solve(self, start: acb_mat, forcing: Sequence[Signal]) -> list[Signal]:
        """The solution from the column `start`, with one signal for each variable."""
        terms: dict[int, list[acb_mat]] = {}
        for key in {key: None for signal in forcing for key in signal}:
            length = max(len(signal[key]) for signal in forcing if key in signal)
            rows = [coefficients(signal.get(key, acb_poly()), length) for signal in forcing]
            columns = [acb_mat(self._size, 1, column) for column in zip(*rows, strict=True)]
            if columns:
                terms[key] = self._particular(key, columns)
                start = start - terms[key][0]
        for key, chain in self._chains.items():
            columns = terms.setdefault(key, [])
            for power, matrix in enumerate(chain):
                self._add(columns, power, matrix * start / math.factorial(power))
        return [
            {key: acb_poly([column[row, 0] for column in terms[key]]) for key in terms}
            for row in range(self._size)
        ]

    def _particular(self, key: int, forcing: list[acb_mat]) -> list[acb_mat]:
        """The coefficients of a polynomial u such that u e^{kt} answers forcing(t) e^{kt}."""
        resolvent = self._resolvent(key)
        columns = [acb_mat(self._size, 1)]
        for power in reversed(range(len(forcing))):
            columns.append(resolvent * (forcing[power] - columns[-1] * (power + 1)))
        columns = columns[:0:-1]
        for power, column in enumerate(forcing if key in self._chains else ()):
            for step, matrix in enumerate(self._chains[key], 1):  # a resonance: integrate
                self._add(columns, power + step, matrix * column / math.perm(power + step, step))
        return columns

    def _resolvent(self, key: int) -> acb_mat:
        """(k - F1)^-1 away from the eigenvalue k, if k is one."""
        if key not in self._resolvents:
            total = acb_mat(self._size, self._size)
            for other, chain in self._chains.items():
                if other != key:
                    inverse = 1 / self._exponents.value(key - other)
                    for power, matrix in enumerate(chain, 1):
                        total += matrix * inverse**power
            self._resolvents[key] = total
        return self._resolvents[key]

    @staticmethod
    def _add(columns: list[acb_mat], power: int, column: acb_mat) -> None:
        if power < len(columns):
            columns[power] = columns[power] + column
        else:
            columns.append(column)


class Modes:
    """x_1, ..., x_K as sums of modes t^q e^{kt}, at flint's current precision.

    Attributes:
        levels: For each ℓ at which x_ℓ is not zero, one `Signal` for each variable.
        exponents: Every k that occurs.
        lengths: For each exponent, the number of coefficients of its longest polynomial.
        resolved: False if the precision is too low to tell F1's eigenvalues apart.
    """

    def __init__(self, system: PolynomialSystem, order: int) -> None:
        self._packing = packing = _Exponents(system)
        self._products: dict[tuple[tuple[int, ...], int], Signal] = {}
        self.levels: dict[int, list[Signal]] = {}
        linear = _LinearPart(system, packing)
        self.resolved = linear.resolved
        if _is_scalar(system):
            self._expand_scalar(system, order)
        elif self.resolved:
            self._expand(system, order, linear)
        self._products.clear()
        lengths: dict[int, int] = {}
        for level in self.levels.values():
            for signal in level:
                for key, polynomial in signal.items():
                    lengths[key] = max(lengths.get(key, 1), len(polynomial))
        self._keys = list(lengths)
        self.exponents = [packing.value(key) for key in lengths]
        self.lengths = list(lengths.values())

    def amplitudes(self, order: int, column: int | Combination, lowest: int = 1) -> list[acb_poly]:
        """The polynomial beside each exponent, in one column of x_lowest + ... + x_order."""
        total = dict.fromkeys(self._keys, acb_poly())
        for level, signals in self.levels.items():
            for variable, weight in summands(column) if lowest <= level <= order else ():
                for key, polynomial in signals[variable].items():
                    total[key] += polynomial if weight == 1 else polynomial * acb(weight)
        return list(total.values())

    def exponentials(self, times: Sequence[float]) -> acb_mat:
        """t^q e^{kt}: a row for each time, a column for each mode."""
        balls, columns = [acb(time) for time in times], []
        for exponent, length in zip(self.exponents, self.lengths, strict=True):
            columns.append([(exponent * time).exp() for time in balls])
            for _ in range(1, length):
                columns.append([v * time for v, time in zip(columns[-1], balls, strict=True)])
        return acb_mat(columns).transpose()

    def _expand(self, system: PolynomialSystem, order: int, linear: _LinearPart) -> None:
        size, terms = system.size, _nonlinear_terms(system)
        start = acb_mat(size, 1, system.initial.ravel().tolist())
        for level in range(1, order + 1 if terms else 2, map_power(system)):
            spend(0)
            forcing: list[Signal] = [{} for _ in range(size)]
            for row, factors, value in terms:
                signal = forcing[row]
                for key, polynomial in self._product(factors, level).items():
                    term = polynomial * acb(value)
                    signal[key] = signal[key] + term if key in signal else term
            self.levels[level] = linear.solve(start, forcing)
            start = acb_mat(size, 1)

    def _product(self, factors: tuple[int, ...], level: int) -> Signal:
        """The part of a product of variables that has degree `level` in x(0)."""
        if len(factors) == 1:
            return self.levels[level][factors[0]] if level in self.levels else {}
        if (factors, level) not in self._products:
            square = factors == (factors[0],) * 2
            total: Signal = {}
            for part in range(1, level // 2 + 1 if square else level - len(factors) + 2):
                last = self._product(factors[-1:], part)
                others = self._product(factors[:-1], level - part).items() if last else ()
                for key, polynomial in last.items():
                    if square and 2 * part < level:
                        polynomial = polynomial + polynomial
                    for other_key, other in others:
                        both, term = key + other_key, polynomial * other
                        total[both] = total[both] + term if both in total else term
            merged: Signal = {}
            for key, term in total.items():
                key = self._packing.canonical(key)
                merged[key] = merged[key] + term if key in merged else term
            self._products[factors, level] = merged
        return self._products[factors, level]

    def _expand_scalar(self, system: PolynomialSystem, order: int) -> None:
        """Expand a system of one variable. A is banded, so row 1 of e^{At} takes O(K²) steps."""
        rate, start = acb(system.entries(1)[2].sum()), acb(system.initial.item())
        terms = [(len(factors) - 1, acb(value)) for _, factors, value in _nonlinear_terms(system)]
        unit = self._packing.key(rate)
        entries: dict[int, dict[int, acb]] = {1: {1: acb(1)}}
        for level in range(1, order + 1, map_power(system)):
            entry = entries.setdefault(level, {})
            for step, value in terms:
                weight = value * (level - step) / rate
                for k, amplitude in entries.get(level - step, {}).items():
                    entry[k] = entry.get(k, 0) + amplitude * weight / (k - level)
            if level > 1:
                entry[level] = -sum(entry.values(), acb(0))
            power = start**level
            self.levels[level] = [{k * unit: acb_poly([a * power]) for k, a in entry.items()}]


@functools.lru_cache(maxsize=16)
def affordable_order(system: PolynomialSystem, work: float) -> int:
    """The highest order whose modes take at most `work` products of polynomials, or 0."""
    if system.size > MAX_EXACT_SIZE:
        return 0
    if _is_scalar(system):
        return MAX_ORDER
    for level, needed in _work_by_level(system):
        if needed > work:
            return level - 1
    return MAX_ORDER


def _work_by_level(system: PolynomialSystem) -> Iterator[tuple[int, float]]:
    """Each level, with a forecast of the work of expanding the modes up to it."""
    terms, power = _nonlinear_terms(system), map_power(system)
    products = {factors[:end] for _, factors, _ in terms for end in range(2, len(factors) + 1)}
    weight = sum(0.5 if factors == (factors[0],) * 2 else 1 for factors in products)
    with working_precision(128):
        packing = _Exponents(system)
        units = {packing.key(value) for value, _ in eigenvalues(system)}
    keys, newest = set(units), units
    counts: list[int] = []
    work = float(len(units) * system.size**3) / 10
    for level in range(1, MAX_ORDER + 1 if terms else 2, power):
        for _ in range(power if counts else 0):
            if len(newest) * len(units) > 1e6:
                yield level, math.inf
            newest = {packing.canonical(key + unit) for key in newest for unit in units}
        keys |= newest
        pairs = sum(left * right for left, right in zip(counts, reversed(counts), strict=True))
        counts.append(len(keys))
        # Polynomials lengthen with the level. Each exponent also costs a resolvent and a table.
        work += weight * pairs * (1 + level / 16) + len(keys) * (len(terms) + 10 * system.size)
        yield level, work + len(keys) * (1000 + len(units) * system.size**2 / 5)


def _is_scalar(system: PolynomialSystem) -> bool:
    return system.size == 1 and stiffness(system) > 0


def _nonlinear_terms(system: PolynomialSystem) -> list[tuple[int, tuple[int, ...], float]]:
    return [
        (row, tuple(sorted(factors)), value)
        for degree in system.terms
        if degree > 1
        for row, factors, value in zip(*(a.tolist() for a in system.entries(degree)), strict=True)
    ]
