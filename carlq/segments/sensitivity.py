"""How much an error in the state at one time moves what is watched later: the adjoint equation."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from carlq.problem.observable import Observable
from carlq.problem.systems.data import Array
from carlq.segments.pieces import DENSE
from carlq.segments.reference import Leg, Reference, thinned

GUARD = 0.1
"""The share of its largest size by which any field may stray, so that first order still holds."""
_GAMMA = 1 - 0.5**0.5
_SIZES = {True: (32, 1500), False: (12, 120)}
"""The times that are watched and the steps of the adjoint, for a small system and a large one."""


class Sensitivities:
    """The derivatives of the watched quantities, each in units of the error that it may have.

    At each of `times` these are the output, from the time `since` on, and one sum with random
    signs over each field.

    Attributes:
        times: The watched times. They crowd where the output moves, and the last is T.
        of_output: Which of the watched quantities are the output.
    """

    def __init__(
        self, reference: Reference, output: Observable, error: float, since: float
    ) -> None:
        states, fields = reference.states, output.fields
        count, self._steps = _SIZES[states.shape[1] <= DENSE]
        moved = np.append(0, abs(np.diff(output.of(states))).cumsum())
        progress = moved / (moved[-1] or 1) + reference.times / reference.times[-1]
        marks = np.linspace(0, progress[-1], count + 1)[1:]
        self.times = np.unique(reference.times[np.searchsorted(progress, marks)])
        sizes = abs(states).reshape(len(states), fields, -1).max(axis=(0, 2))
        allowed = GUARD * np.where(sizes > 0, sizes, sizes.max() or 1)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (output.lattice.points, 1))
        weights = output.weights.listed().ravel() / error
        self._watched = np.column_stack([weights, np.kron(np.diag(1 / allowed), signs)])
        self._since, self._early = since, self._watched * (np.arange(fields + 1) > 0)
        self.of_output = slice(0, None, fields + 1)
        self._legs: list[tuple[Array, Array]] = []
        adjoint = np.zeros((len(weights), len(self.times), fields + 1))
        for leg in reversed(reference.legs):
            knots, values = self._through(leg, adjoint, len(reference.legs))
            self._legs.insert(0, (knots, values))
            adjoint = _before_events(leg, values[0], allowed).reshape(adjoint.shape)

    def at(self, time: float) -> Array:
        """The derivatives by variable and by watched quantity, before any event at this time."""
        knots, values = next(leg for leg in self._legs if time <= leg[0][-1])
        place = max(int(np.searchsorted(knots, time)), 1)
        share = (time - knots[place - 1]) / (knots[place] - knots[place - 1])
        return (1 - share) * values[place - 1] + share * values[place]

    def largest(self, time: float, basis: Array | None = None) -> Array:
        """The most that a unit of each variable, or of each coordinate in a basis, can matter."""
        later = self.at(time) if basis is None else basis.T @ self.at(time)
        return np.maximum(abs(later).max(axis=1), self.instant(time, basis))

    def instant(self, time: float, basis: Array | None) -> Array:
        """How much a unit of each coordinate moves the watched quantities at that same time."""
        watched = self._watched_at(time)
        return abs(watched if basis is None else basis.T @ watched).max(axis=1)

    def _watched_at(self, time: float) -> Array:
        return self._watched if time >= self._since else self._early

    def at_once(self, time: float, errors: Array) -> Array:
        """The size of errors, along the last axis, beside what is allowed at this time."""
        guarded = abs(errors) * abs(self._watched[:, 1:]).max(axis=1)
        return np.maximum(abs(errors @ self._watched_at(time)[:, 0]), guarded.max(axis=-1))

    def _through(self, leg: Leg, adjoint: Array, legs: int) -> tuple[Array, Array]:
        piece, steps = leg.piece, max(self._steps // legs, 20)
        watched = self.times[(piece.start < self.times) & (self.times <= piece.end)]
        even = np.linspace(piece.start, piece.end, min(steps // 2, 200))
        knots = np.unique([*thinned(leg.steps, steps), *even, *watched])
        middles = (knots[1:] + knots[:-1]) / 2
        states, shape = leg.path(middles).T, adjoint.shape
        values = np.empty((len(knots), shape[0], shape[1] * shape[2]))
        for place in reversed(range(len(knots))):
            if knots[place] in watched:
                adjoint[:, np.searchsorted(self.times, knots[place])] = self._watched_at(
                    knots[place]
                )
            values[place] = adjoint.reshape(shape[0], -1)
            if place:
                matrix = piece.jacobian(middles[place - 1], states[place - 1]).T
                length = knots[place] - knots[place - 1]
                adjoint = _stepped(matrix * length, values[place]).reshape(shape)
        return knots, values


def _stepped(matrix: Any, values: Array) -> Array:
    """e^matrix @ values, by the two-stage implicit rule of second order that damps stiff modes."""
    if scipy.sparse.issparse(matrix):
        stage = scipy.sparse.eye_array(len(values)) - _GAMMA * matrix
        solve = scipy.sparse.linalg.splu(stage.tocsc()).solve
    else:
        solve = np.linalg.inv(np.eye(len(values)) - _GAMMA * matrix).__matmul__
    return solve(values + (1 - _GAMMA) / _GAMMA * (solve(values) - values))


def _before_events(leg: Leg, adjoint: Array, sizes: Array) -> Array:
    """The adjoint carried back through a leg's events. Only a problem with no grid has any."""
    if leg.jump(leg.before) is leg.before:
        return adjoint.copy()
    nudges, after = 1e-6 * sizes, leg.jump(leg.before)
    slopes = np.array([leg.jump(leg.before + row) - after for row in np.diag(nudges)])
    return slopes / nudges[:, None] @ adjoint
