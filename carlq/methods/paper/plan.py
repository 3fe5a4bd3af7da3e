"""The plan of the paper's circuit: the entries of the Carleman matrix, and the polynomial p."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

import attrs
from flint import acb_poly, arb

from carlq.errors import LimitError
from carlq.methods.plans import Plan
from carlq.methods.shared.interpolation import lifted_spectrum, newton_form
from carlq.problem.systems.system import PolynomialSystem
from carlq.series.lift import monomial_basis, monomial_entries
from carlq.series.numbers import midpoint
from carlq.series.precision import adaptive, rational
from carlq.series.regularizer import Regularizer
from carlq.series.spectrum import MAX_EXACT_SIZE

MAX_LIFTED_SIZE = 1024
"""The most monomials in the lift, counting the constant one."""
MAX_TABLE = 2**17
"""The most angles in the value oracle: bands times columns."""


@attrs.frozen(eq=False)
class Lift:
    """The Carleman matrix A and the initial state y0 in the basis of monomials, exactly."""

    entries: Mapping[tuple[int, int], Fraction]
    state: tuple[Fraction, ...]

    @property
    def bands(self) -> int:
        return len({column - row for row, column in self.entries}) or 1

    @property
    def alpha(self) -> Fraction:
        return self.bands * max(map(abs, self.entries.values()), default=Fraction(1))


@attrs.frozen(eq=False, kw_only=True)
class PaperPlan(Plan):
    """The numbers of the paper's circuit.

    Its normalization is N = Λ‖y0‖, where Λ = Σ|a_i|α^i over the `coefficients` a_i of p.
    """

    lift: Lift
    coefficients: tuple[Fraction, ...]


def listed_lift(system: PolynomialSystem, order: int) -> Lift:
    """List A and y0 up to this order, or raise `LimitError` if they are too large."""
    if system.size <= MAX_EXACT_SIZE and math.comb(system.size + order, order) <= MAX_LIFTED_SIZE:
        initial = [Fraction(value) for value in system.initial.ravel().tolist()]
        state = tuple(
            math.prod((initial[factor] for factor in monomial), start=Fraction(1))
            for monomial in monomial_basis(system.size, order)
        )
        lift = Lift(monomial_entries(system, order), state)
        if lift.bands * len(state) <= MAX_TABLE:
            return lift
    raise LimitError(
        f"--method paper lists the lifted matrix, and {system.size:,} unknowns at order {order}"
        " give one too large to list. Use --method tuned."
    )


def weighted(lift: Lift, size: int, regularizer: Regularizer, time: float) -> Lift:
    """Multiply each level of y0 by its weight, at the current precision, for `size` unknowns."""
    weights = [midpoint(weight) for weight in regularizer.exact_weights(time)]
    pairs = zip(lift.state, monomial_basis(size, regularizer.order), strict=True)
    return attrs.evolve(lift, state=tuple(y * weights[len(monomial) - 1] for y, monomial in pairs))


def power_series(
    system: PolynomialSystem, lift: Lift, regularizer: Regularizer, time: float, bits: int
) -> tuple[list[arb], arb]:
    """Find the coefficients a_i of p and the normalization N, to `bits` bits of Λ.

    p equals the regularized function g at each eigenvalue of A, so it adds no error.
    """

    def attempt() -> tuple[list[arb], arb] | None:
        spectrum = lifted_spectrum(system, regularizer.order)
        nodes, newton = newton_form(regularizer, time, spectrum)
        polynomial = acb_poly([newton[-1]])
        for node, coefficient in zip(reversed(nodes), reversed(newton[:-1]), strict=True):
            polynomial = polynomial * acb_poly([-node, 1]) + acb_poly([coefficient])
        powers = [a.real for a in polynomial.coeffs()]
        alpha = arb(rational(lift.alpha))
        total = sum((abs(a) * alpha**i for i, a in enumerate(powers)), arb(0))
        if total.rel_accuracy_bits() < bits and not total < arb(2) ** (-4 * bits):
            return None
        state = weighted(lift, system.size, regularizer, time).state
        return powers, total * sum((arb(rational(y)) ** 2 for y in state), arb(0)).sqrt()

    return adaptive(attempt, "the polynomial", start=bits + 64 + 4 * regularizer.order)
