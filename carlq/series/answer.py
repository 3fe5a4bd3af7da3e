"""The true value of an output at the final time, and the equilibria that it may have reached."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import attrs
import numpy as np

from carlq.errors import CarlqError
from carlq.problem.observable import Observable
from carlq.problem.problem import Problem
from carlq.problem.systems import equilibrium
from carlq.problem.systems.data import Array
from carlq.problem.systems.lattice import Lattice
from carlq.series.integration.hierarchy import VectorField, elimination_cost
from carlq.series.integration.stepping import follow
from carlq.series.outputs import column_of, reader

_NEWTON_WORK = 5e7
"""The most work for a Newton step on a grid. Past it, only a uniform equilibrium is sought."""
_NEAR = 10
"""An equilibrium from Newton's method counts if each variable is within this many errors of it."""


def last_change(times: Array, values: Array) -> float:
    """How far the values move in the last hundredth of the time."""
    return float(abs(values[-1] - np.interp(0.99 * times[-1], times, values)))


@attrs.frozen(eq=False)
class Answer:
    """The true value of an output by direct integration, in the user's units.

    Args:
        problem: The problem that was integrated, which may stand in for a larger grid.
        start: The output at t = 0.
        value: The output at `time`.
        change: The output's `last_change`, or 0 if that is unknown.
        grid: The problem's grid in words, if it only stands in for the user's.
        state: The whole state of the system at `time`, if it is at hand.
    """

    problem: Problem
    output: Observable
    time: float
    start: float
    value: float
    change: float = 0.0
    grid: str = ""
    state: Array | None = None

    def of(self, state: Array) -> float:
        """The output on a state of the system."""
        column, unit = column_of(self.problem, self.output)
        return self.output.at(self.problem.centre) + unit * float(reader(column)(state.ravel())[0])

    def resting_values(self, error: float) -> Iterator[float]:
        """The output at each equilibrium that the solution may have reached, to this error."""
        if not self.change > error:
            unit = column_of(self.problem, self.output)[1]
            yield from map(self.of, self.resting_states(error / unit))

    def resting_states(self, error: float) -> Iterator[Array]:
        """The equilibria that the solution may have reached. All is in the system's units."""
        system = self.problem.system
        with contextlib.suppress(CarlqError):
            if (state := self._final_state()) is None:
                return
            # The flow keeps what is conserved, which picks one of a line of equilibria.
            terms, mean = equilibrium.uniform(system.terms), state.mean(axis=1, keepdims=True)
            if (found := equilibrium.ahead(terms, mean, Lattice())) is not None:
                yield np.broadcast_to(found, state.shape)
            if system.size * elimination_cost(system) > _NEWTON_WORK:
                return
            terms = {degree: system.terms_on(degree) for degree in system.terms}
            found = equilibrium.nearest(terms, state, system.lattice)
            if found is None or abs(found - state).max() > _NEAR * error:
                return
            # Newton's method can stop a slow drift by changing a field that the flow cannot.
            fed = np.concatenate([one.targets for one in terms.values()])
            fixed = np.setdiff1d(np.arange(system.fields), fed)
            if np.allclose(found[fixed].astype(float), state[fixed], rtol=1e-6, atol=0):
                yield np.broadcast_to(found, state.shape)

    def _final_state(self) -> Array | None:
        system, state = self.problem.system, self.state
        if not system.terms:
            return None
        if state is None:
            field, times = VectorField(system), np.array([self.time])
            state = follow(field, field.start, 1, self.time, times, lambda x, _: x, 1e-8).end
        return None if state is None else state.reshape(system.fields, system.points)
