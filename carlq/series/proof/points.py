"""Points to expand about, found from the equations and x0 alone."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from carlq.problem.systems import equilibrium
from carlq.problem.systems.data import Array
from carlq.problem.systems.equations import Equations
from carlq.problem.systems.lattice import Lattice

_FACTORS = (1, 0, 4, 16, 256, -4, -256)
_KEPT = 3


def equilibria(equations: Equations, mean: Array) -> list[Array]:
    """A few uniform equilibria, the nearest first, by Newton's method from around x0's mean.

    Args:
        mean: The mean of x0 over the grid, of shape (moving fields, 1).
    """
    terms, size = equilibrium.uniform(equations.terms), _size(equations)
    starts = [*(factor * mean for factor in _FACTORS), mean + size, mean + 1, mean - 1]
    roots = (equilibrium.nearest(terms, start, Lattice()) for start in starts)
    found = [root.astype(float) for root in roots if root is not None]
    return distinct(equations, sorted(found, key=lambda point: abs(point - mean).max()))[:_KEPT]


def distinct(equations: Equations, points: Iterable[Array]) -> list[Array]:
    """The points, less any that differs from an earlier one by next to nothing beside x0."""
    kept: list[Array] = []
    for point in points:
        if not any(np.allclose(point, other, 1e-6, 1e-9 * _size(equations)) for other in kept):
            kept.append(point)
    return kept


def _size(equations: Equations) -> float:
    return float(equations.data.largest()[: equations.moving].max()) or 1.0
