"""The scales c near which the regularizers do best, from the sizes of a system's terms."""

from __future__ import annotations

import math

import numpy as np

from carlq.problem.systems.system import PolynomialSystem


def natural_scale(system: PolynomialSystem, rate: float, power: int) -> float:
    """A good first c for the paper's map.

    It is half of e^{ρt} at the time when a nonlinear term catches up with the linear growth.
    """
    size = system.largest
    if not size:
        return 1.0
    exponents = [
        (math.log2(rate / power) - math.log2(np.abs(terms.cases).max())) / (degree - 1)
        for degree, terms in system.terms.items()
        if degree > 1 and len(terms)
    ]
    exponent = power * (min(exponents) - math.log2(size)) - 1 if exponents else 0
    return 2.0 ** float(np.clip(exponent, -100, 300))


def natural_level_scale(system: PolynomialSystem) -> float:
    """The time in which a nonlinear term alone would change the initial state by its own size.

    Level weights do best with c near it: for one quadratic or cubic equation, at it.
    """
    size = system.largest
    rates = [
        math.log2((degree - 1) * np.abs(terms.cases).max()) + (degree - 1) * math.log2(size)
        for degree, terms in system.terms.items()
        if degree > 1 and len(terms) and size
    ]
    return 2.0 ** float(np.clip(-max(rates, default=0), -100, 300))
