"""Equations with quotients and functions, in the form that the integrator takes."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse

from carlq.problem.added.right_side import RightSide
from carlq.problem.systems.data import Array
from carlq.series.integration.products import State

_NOISE = 2.0**-5
"""A field's unit is at least this share of its anchor. The finest tolerance of a step is then still
a few times the anchor's rounding."""
_ARGUMENT_STEP = 5.0
"""How far t may move the argument of a function in one step."""
_POWER_STEPS = 8


class WrittenField:
    """The equations as an `Integrand`, whose state is the distance from `anchor` and then t.

    Each field has a unit of its own, so that one tolerance suits them all.

    Args:
        start: The initial values in the user's units, by field and point.
        time: The final time of the integration.
        anchor: The state from which the distance is taken, in the same form.
    """

    magnitude = 1.0

    @np.errstate(all="ignore")
    def __init__(
        self, side: RightSide, start: Array, anchor: Array, elimination: float, time: float
    ) -> None:
        self.size, self.cost, self.elimination = start.size, side.cost, elimination
        self._side, self._anchor, first = side, np.append(anchor, 0), np.append(start, 0)
        self.stiffness = _spectral_bound(side.jacobian(first)[:-1, :-1])
        self.longest_step = _ARGUMENT_STEP / pace if (pace := side.pace(first)) > 0 else math.inf
        # No tolerance may ask for less than the rounding of the anchor, or of a step's change.
        step = min(1 / self.stiffness, time) if self.stiffness else 0
        change = side.gross(first).reshape(start.shape) * step
        sizes = np.fmax(abs(start - anchor), _NOISE * np.fmax(abs(anchor), change)).max(axis=1)
        sizes = np.where(sizes > 0, sizes, min(sizes[sizes > 0], default=1.0))
        units = np.ldexp(0.5, np.frexp(sizes)[1])
        self._units = np.append(np.repeat(units, start.shape[1]), 1)
        self.start = (first - self._anchor) / self._units

    def __call__(self, state: State) -> State:
        return self._side(self._anchor + self._units * state) / self._units

    def jacobian(self, state: State) -> scipy.sparse.csr_array:
        matrix = self._side.jacobian(self._anchor + self._units * state)
        return (matrix * self._units / self._units[:, None]).tocsr()

    def distances(self, states: State, point: Array) -> Array:
        """The user's variables less `point`, for states that lie along the last axis."""
        return self._anchor[:-1] - point + (self._units * states)[..., :-1]


def _spectral_bound(matrix: scipy.sparse.csr_array) -> float:
    """A bound on the eigenvalues that depends little on the units of the variables.

    For every positive v, the largest entry of |A|v / v is a bound. Power iteration improves v.
    """
    sizes, weights, bound = abs(matrix), np.ones(matrix.shape[0]), math.inf
    sizes.data[~np.isfinite(sizes.data)] = 0
    for _ in range(_POWER_STEPS):
        image = sizes @ weights
        if not (bound := min(bound, float((image / weights).max()))):
            break
        weights = image / bound + weights / 64
    return bound
