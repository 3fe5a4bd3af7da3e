"""Choosing a power of two as each field's unit. Sizes and rates here are base-2 logarithms."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from carlq.problem.systems.system import PolynomialSystem

_SIMILAR = 10
_NEAR_ONE = 4
_LARGEST_PRODUCT = 900
_ROUNDS = 32
_BISECTIONS = 14


def choose_scales(system: PolynomialSystem) -> NDArray[np.float64]:
    """The fields' units. All are 1 unless the sizes differ by over 2^10, or are that far from 1."""
    sizes = _log(system.data.largest())
    if sizes.max() == -np.inf:
        return np.ones(system.fields)
    if sizes.min() < sizes.max() - _SIMILAR:
        sizes = _driven_sizes(system, sizes)
    if sizes.min() >= sizes.max() - _SIMILAR and abs(sizes.max()) <= _SIMILAR:
        return np.ones(system.fields)

    exponents = np.zeros(system.fields)
    waiting = np.ones(system.fields, bool)
    while waiting.any():
        top = sizes[waiting].max()
        group = waiting & (sizes >= top - _SIMILAR)
        exponents[group] = round(top) if abs(top) > _NEAR_ONE else 0
        waiting &= ~group
    # Keep every rescaled coefficient well inside the range of a double.
    used = max(
        (abs(_log(abs(t.cases).max(axis=1))).max() for t in system.terms.values()), default=0
    )
    bound = max(0, (_LARGEST_PRODUCT - used) // (system.degree + 1))
    return 2.0 ** np.clip(exponents, -bound, bound)


def _log(values: NDArray[np.float64]) -> NDArray[np.float64]:
    with np.errstate(divide="ignore"):
        return np.log2(values)


def _driven_sizes(system: PolynomialSystem, initial: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sizes that allow for a field that starts small and is driven by larger ones.

    In time 1/rate a term adds its own size over the rate to its target. The rate is the slowest at
    which no field outgrows the largest, and at least that of any field's own growth or decay.
    """
    drivers = []
    own_rates = np.zeros(system.fields)
    for degree, terms in system.terms.items():
        own = (terms.fields[:, 0] == terms.targets) & (degree == 1)
        middle = terms.cases[:, terms.cases.shape[1] // 2]
        np.add.at(own_rates, terms.targets[own], middle[own])
        strengths = _log(abs(terms.cases).max(axis=1))
        drivers.append((terms.targets[~own], terms.fields[~own], strengths[~own]))

    def settled(rate: float) -> NDArray[np.float64] | None:
        sizes = initial.copy()
        for _ in range(_ROUNDS):
            before = sizes.copy()
            for targets, fields, strengths in drivers:
                np.maximum.at(sizes, targets, strengths + sizes[fields].sum(axis=1) - rate)
            if sizes.max() > initial.max():
                break
            if (sizes == before).all():
                return np.where(np.isfinite(sizes), sizes, initial.max())
        return None

    best = np.full(system.fields, initial.max())
    slow, fast = max(float(_log(abs(own_rates)).max()), -200.0), 200.0
    for _ in range(_BISECTIONS):
        rate = (slow + fast) / 2
        if (sizes := settled(rate)) is None:
            slow = rate
        else:
            best, fast = sizes, rate
    return best
