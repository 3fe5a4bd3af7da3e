"""Rewriting a system in terms of the distance from a point."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import attrs
import numpy as np

from carlq.problem import limits
from carlq.problem.systems.equilibrium import State, factor_values
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.system import Terms
from carlq.problem.systems.terms import merged

_NOISE = 4 * np.finfo(np.float64).eps
MAX_FACTORS, MAX_GROWTH = 10**7, 4
"""A shift may make terms with MAX_FACTORS factors in all, or MAX_GROWTH times those it is given."""


def shifted(terms: Mapping[int, Terms], centre: State, lattice: Lattice) -> dict[int, Terms]:
    """The terms of positive degree in y of f(centre + y) = Σ_k (centre·∇)^k f(y) / k!.

    Each coefficient travels with the sum of the magnitudes that went into it, along a third axis.
    One that is only the rounding error of that sum becomes zero.
    """
    parts, made = defaultdict(list), 0
    most = max(MAX_FACTORS, MAX_GROWTH * sum(part.fields.size for part in terms.values()))
    for degree, part in terms.items():
        if degree == 0:
            continue
        part = attrs.evolve(part, coefficients=_with_magnitudes(part.coefficients))
        parts[degree].append(part)
        for k in range(1, degree):
            part = _derivative(part, centre / k, lattice)
            parts[degree - k].append(part)
            made += part.fields.size
            limits.check(
                made,
                most,
                "the number of factors in the terms about this point",
                "Use lower powers or fewer denominators, or give 0 for each variable in [about].",
            )
    result = {}
    for degree, group in parts.items():
        total = merged(group, lattice)
        value, gross = total.coefficients[..., 0], total.coefficients[..., 1]
        result[degree] = attrs.evolve(total, coefficients=value * (abs(value) > _NOISE * gross))
    return result


def _with_magnitudes(values: State) -> State:
    return np.stack([values, abs(values)], axis=-1)


def _derivative(terms: Terms, direction: State, lattice: Lattice) -> Terms:
    """The terms of (direction·∇) applied to `terms`, which have one degree less."""
    width = max(terms.coefficients.shape[1], direction.shape[1])
    degree = terms.fields.shape[1]
    limits.check_coefficients(terms.fields.size * (4 * width + 16 * degree))
    factors = _with_magnitudes(factor_values(terms, direction, lattice))
    # Equal factors stand side by side, and the first of them is taken for all.
    is_first = np.ones(terms.fields.shape, bool)
    is_first[:, 1:] = (np.diff(terms.fields) != 0) | (np.diff(terms.offsets) != 0)
    powers = np.diff(np.flatnonzero(is_first), append=is_first.size)
    rows, slots = np.nonzero(is_first)
    is_used = factors[rows, slots].any(axis=(1, 2))
    rows, slots, powers = rows[is_used], slots[is_used], powers[is_used]
    others = rows[:, None], np.arange(degree - 1) + (np.arange(degree - 1) >= slots[:, None])
    values = terms.coefficients[rows] * factors[rows, slots] * powers[:, None, None]
    part = Terms(terms.targets[rows], terms.fields[others], terms.offsets[others], values)
    return merged([part], lattice)
