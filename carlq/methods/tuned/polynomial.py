"""The polynomial that stands for g in the tuned circuit, in Newton form."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from flint import acb, arb
from numpy.typing import NDArray
from scipy.special import gammaln, xlogy

from carlq.errors import OptionError
from carlq.methods.shared.interpolation import lifted_spectrum, newton_form
from carlq.methods.tuned.design import TunedDesign
from carlq.methods.tuned.levels import Levels
from carlq.methods.tuned.taylor import taylor_length, taylor_polynomial, to_newton
from carlq.problem.systems.system import PolynomialSystem
from carlq.series.numbers import log_of
from carlq.series.precision import adaptive
from carlq.series.regularizer import Regularizer
from carlq.series.spectrum import MAX_EXACT_SIZE

FAR_TAIL_SHARE = 0.01
"""The share of the polynomial's error that is left to terms which are never computed."""


class NewtonForm(NamedTuple):
    """A Newton form, cut where the budget allows. Weights are in the circuit's units."""

    nodes: list[arb]
    coefficients: list[arb]
    log_normalization: float
    tail: float
    is_exact: bool


def interpolates(regularizer: Regularizer, levels: Levels) -> bool:
    """Whether p matches g on the spectrum.

    That is best for one eigenvalue, and all there is for a g that is not entire.
    """
    return not (regularizer.is_entire and levels.norms[1])


def newton_polynomial(
    system: PolynomialSystem,
    regularizer: Regularizer,
    time: float,
    design: TunedDesign,
    budget: float,
    bits: int,
) -> NewtonForm:
    """A polynomial within `budget` of g in the output, whose weight has `bits` correct bits."""
    levels = design.encoding.levels(regularizer.log_weights(time))
    exact, far = interpolates(regularizer, levels), FAR_TAIL_SHARE * budget

    def attempt() -> NewtonForm | None:
        if exact:
            nodes, coefficients = _interpolant(system, regularizer, time, levels)
        else:
            nodes, coefficients = _taylor(regularizer, time, design, levels, far)
        if not all(c.is_finite() for c in coefficients):
            return None
        weights = levels.log_weights([float(node) for node in nodes])
        sizes, radii = (
            _logs([c.mid() for c in coefficients]),
            _logs([c.rad() for c in coefficients]),
        )
        terms = weights + np.where(sizes > radii, sizes, -math.inf)
        doubt = np.logaddexp.reduce(weights + radii)
        total = float(np.logaddexp.reduce(terms))
        if doubt > max(total, math.log(budget)) - bits * math.log(2):
            return None
        degree, cut = _cut(terms, -math.inf if exact else math.log(budget / 2))
        tail = 0.0 if exact else cut + far
        return NewtonForm(nodes[:degree], coefficients[: degree + 1], total, tail, exact)

    return adaptive(attempt, "the polynomial", start=bits + 64 + 2 * regularizer.order)


def exponential_size(
    regularizer: Regularizer, time: float, centre: float, levels: Levels, budget: float
) -> tuple[float, int]:
    """ln N and the degree that `newton_polynomial` gives if g is e^{zt} and every node is `centre`.

    The coefficients e^{νt}·t^n/n! then need no ball arithmetic, which makes a search much quicker.
    """
    length = taylor_length(regularizer, time, centre, levels, FAR_TAIL_SHARE * budget)[0]
    powers = np.arange(length)
    terms = levels.log_weights([centre] * (length - 1)) + centre * time
    terms += xlogy(powers, time) - gammaln(powers + 1)
    return float(np.logaddexp.reduce(terms)), _cut(terms, math.log(budget / 2))[0]


def _cut(log_terms: NDArray[np.float64], log_allowed: float) -> tuple[int, float]:
    """The least degree at which the later terms weigh no more than is allowed, and their weight."""
    tails = np.append(np.logaddexp.accumulate(log_terms[::-1])[-2::-1], -math.inf)
    degree = int((tails <= log_allowed).argmax())
    return degree, math.exp(tails[degree])


def _logs(numbers: list[arb]) -> NDArray[np.float64]:
    """ln|x| of each, by way of a double where one can hold it."""
    sizes = zip(map(abs, map(float, numbers)), numbers, strict=True)
    return np.array([math.log(size) if 1e-300 < size < 1e300 else log_of(x) for size, x in sizes])


def _interpolant(
    system: PolynomialSystem, regularizer: Regularizer, time: float, levels: Levels
) -> tuple[list[arb], list[arb]]:
    if levels.norms[1]:
        small = system.size <= MAX_EXACT_SIZE
        spectrum = lifted_spectrum(system, regularizer.order) if small else []
        if not spectrum or not all(point.imag.contains(0) for point, _ in spectrum):
            raise OptionError(
                "--regularizer piecewise, or a --cutoff that depends on k, needs a real"
                f" spectrum of at most {MAX_EXACT_SIZE} unknowns. Use --regularizer smooth"
                " and a constant --cutoff."
            )
    elif levels.shift:
        spectrum = [(acb(levels.shift) * level, 1) for level in levels.reached]
    else:
        spectrum = [(acb(0), len(levels.reached))]
    nodes, coefficients = newton_form(regularizer, time, spectrum)
    return [node.real for node in nodes], [c.real for c in coefficients]


def _taylor(
    regularizer: Regularizer, time: float, design: TunedDesign, levels: Levels, error: float
) -> tuple[list[arb], list[arb]]:
    centre = design.centre_at(levels)
    series = taylor_polynomial(regularizer, time, centre, levels, error)
    stairs = [arb(levels.shift) * level for level in design.stair_levels(levels)]
    nodes = (stairs + [arb(centre)] * len(series))[: len(series) - 1]
    return nodes, to_newton(series, [node - centre for node in nodes[: len(stairs)]])
