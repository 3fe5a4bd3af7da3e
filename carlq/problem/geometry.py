"""The flow and the obstacle that a picture of a problem on a grid shows beside its fields."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from carlq.problem.problem import Problem
from carlq.problem.systems.terms import selected


class Geometry(NamedTuple):
    """How the fields stream and where they are blocked, in the equations as written.

    Attributes:
        velocities: The velocity of each field, of shape (axes, fields), if they sum to zero.
            The flow is then the sum of each field times its velocity.
        obstacle: An array over the grid, true where a region cuts a point off from all others.
    """

    velocities: NDArray[np.float64] | None
    obstacle: NDArray[np.bool_] | None


def geometry_of(problem: Problem) -> Geometry | None:
    """The geometry, or None unless the grid has several axes and F1 links different points."""
    lattice, count = problem.lattice, len(problem.field_names)
    if lattice.axes < 2 or problem.expansion is None:
        return None
    equations = problem.expansion.equations
    if (terms := equations.terms.get(1)) is None or not terms.offsets.any():
        return None
    moves = terms.offsets[:, 0] != 0
    obstacle = None
    if regional := selected(terms, moves).regional:
        is_linked = regional.on_block([*map(np.arange, lattice.shape)]).any(axis=0)
        obstacle = ~np.reshape(is_linked, lattice.shape)
    own = moves & (terms.targets == terms.fields[:, 0]) & (terms.targets < count)
    rates = terms.cases[own].astype(float)
    rates = rates[np.arange(len(rates)), abs(rates).argmax(axis=1)]
    steps = lattice.steps(terms.offsets[own, 0])
    velocities: Any = -np.array([np.bincount(terms.targets[own], rates * s, count) for s in steps])
    noise = 1e-9 * abs(rates).max(initial=0)
    speeds, drifts = abs(velocities).max(axis=1), abs(velocities.sum(axis=1))
    streams = (speeds > noise).all() and (drifts < noise).all()
    return Geometry(velocities if streams else None, obstacle)
