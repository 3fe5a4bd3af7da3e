"""Numerical integration along a straight line in complex time, within a budget of work."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse

from carlq.errors import LimitError
from carlq.problem.systems.data import Array
from carlq.problem.systems.system import PolynomialSystem
from carlq.progress import spend
from carlq.series.integration.hierarchy import MAX_STATE, elimination_cost, evaluation_cost
from carlq.series.integration.products import State
from carlq.series.spectrum import stiffness
from carlq.series.uncertain import Tolerated, Uncertain, compared

MAX_INTEGRATION_WORK = 4e10
"""The most work in one integration, in multiplications, overheads included."""

TOLERANCES = (1e-6, 1e-8, 3e-10, 1e-11, 1e-13)
"""The tolerances of a step. A value's uncertainty is its change from the tolerance before."""

_OVERFLOW = 1e250
_REVIEW = 1500  # steps between forecasts of the remaining work
_FEWEST_STEPS = 20
_MOST_FORCED_STEPS = 1000  # the most steps that an integrand's `longest_step` may impose
_STABLE_STEP = 5.0  # the longest stable explicit step, times the stiffness


class Integrand(Protocol):
    """A right-hand side that `follow` can integrate.

    Attributes:
        start: The initial state.
        magnitude: The size below which a tolerance is absolute, and no longer relative.
        size: How many numbers the state of the whole grid has. Work is reckoned for that many.
        stiffness: A bound on the eigenvalues of the linear part.
        longest_step: A bound on the step, since a longer one might pass over a pulse of forcing.
        cost: The work of one evaluation, in multiplications, overheads included.
        elimination: The work of an implicit step, for each unknown.
    """

    start: State
    magnitude: float
    size: int
    stiffness: float
    longest_step: float
    cost: int
    elimination: float

    def __call__(self, state: State) -> State: ...

    def jacobian(self, state: State) -> scipy.sparse.csr_array: ...


class Path(NamedTuple):
    """The outcome of `follow`.

    Attributes:
        samples: What was kept at each distance asked for; infinite where it was not reached.
        end: The last state, or None if the solution blew up or overflowed first.
        steps: The distances that the integrator stepped on.
    """

    samples: State
    end: State | None
    steps: list[float]


def follow(
    field: Integrand,
    start: State | None,
    direction: complex,
    length: float,
    distances: Array,
    keep: Callable[[State, slice], State],
    tolerance: float,
) -> Path:
    """Integrate from `start` for the time `direction` × `length`.

    Args:
        start: The first state, or None to continue a path that has blown up.
        direction: 1, -1 or 1j.
        distances: Where to sample, ascending.
        keep: Takes states, one in each row, and their places in `distances`, to what is kept.
        tolerance: The tolerance of each step, relative to the state or else to `field.magnitude`.
    """
    kind = complex if direction == 1j else float
    samples = np.full(
        (len(distances), *keep(field.start[None][:0], slice(0)).shape[1:]), np.inf, kind
    )
    steps = [0.0]
    if start is None:
        return Path(samples, None, steps)
    done = int(np.searchsorted(distances, 0, "right"))
    samples[:done] = keep(np.tile(start, (done, 1)), slice(done))
    if not length:
        return Path(samples, start, steps)
    with np.errstate(all="ignore"):
        stepper = _Stepper(field, start.astype(kind), direction, length, tolerance)
        while steps[-1] < length:
            if not stepper.advance():
                return Path(samples, None, steps)
            steps.append(stepper.solver.t)
            reached = int(np.searchsorted(distances, steps[-1], "right"))
            if reached > done:
                interpolant = stepper.solver.dense_output()
                chunk = max(1, (1 << 18) // len(start))
                for first in range(done, reached, chunk):
                    part = slice(first, min(first + chunk, reached))
                    states = np.ascontiguousarray(interpolant(distances[part]).T)
                    samples[part] = keep(states.view(kind), part)
                done = reached
    return Path(samples, np.ascontiguousarray(stepper.solver.y).view(kind), steps)


def refined(values: Callable[[int], Array], wanted: float, tolerated: Tolerated) -> Uncertain:
    """The values at ever finer `TOLERANCES`, given by index, until two agree as is tolerated.

    Args:
        wanted: The relative accuracy needed. Tolerances too loose for it are skipped.
    """
    first = min(1 + sum(step > wanted for step in TOLERANCES), len(TOLERANCES) - 1)
    coarse = values(first - 1)
    for rung in range(first, len(TOLERANCES)):
        estimate = compared(values(rung), coarse)
        if ((estimate.uncertainty <= tolerated(estimate)) | np.isinf(estimate.values)).all():
            break
        coarse = estimate.values
    return estimate


def _step_cost(cost: float, elimination: float, implicit: bool) -> float:
    return 10 * cost + 300_000 + elimination if implicit else 13 * cost + 60_000


def _step_counts(stiffness: float, length: float, tolerance: float) -> tuple[float, float]:
    """The numbers of explicit and implicit steps. Stability sets one, and accuracy the other."""
    return stiffness * length / _STABLE_STEP, 12 * tolerance**-0.175


def forecast_work(system: PolynomialSystem, levels: int, length: float) -> float:
    """Roughly the work of one integration of this many levels, at a middling tolerance."""
    cost, size = evaluation_cost(system, levels), levels * system.size
    if size > MAX_STATE:
        return math.inf
    elimination = size * elimination_cost(system)
    explicit, implicit = _step_counts(stiffness(system), length, TOLERANCES[1])
    return min(
        max(explicit, 2 * _FEWEST_STEPS) * _step_cost(cost, elimination, False),
        implicit * _step_cost(cost, elimination, True),
    )


class _Stepper:
    """DOP853, or Radau where explicit steps would be too many. A complex state is two reals."""

    def __init__(
        self, field: Integrand, start: State, direction: complex, length: float, tolerance: float
    ) -> None:
        self._field, self._direction, self._kind = field, direction, start.dtype
        self._length, self._tolerance = length, tolerance
        self._work = self._count = self._reviewed = 0.0
        explicit, implicit = _step_counts(field.stiffness, length, tolerance)
        self._implicit = explicit * self._step_cost(False) > implicit * self._step_cost(True)
        self._afford(_FEWEST_STEPS if self._implicit else explicit)
        self.solver = self._solver(0.0, start.view(float))

    def advance(self) -> bool:
        """Take one step. False if the solution has blown up or overflowed."""
        if self.solver is None:
            return False
        spend(self._step_cost(self._implicit))
        self._count += 1
        self._work += self._step_cost(self._implicit)
        if self._count % _REVIEW == 0:
            self._review()
        self._afford(0)
        try:
            self.solver.step()
        except (ValueError, RuntimeError):  # Radau's factorization met a number that overflowed
            return False
        return self.solver.status != "failed" and np.abs(self.solver.y).max() < _OVERFLOW

    def _review(self) -> None:
        """Change to implicit steps if the problem has turned stiff, or check the work left."""
        position = self.solver.t
        remaining = _REVIEW * (self._length - position) / max(position - self._reviewed, 1e-300)
        self._reviewed = position
        state = np.ascontiguousarray(self.solver.y)
        norm = abs(self._field.jacobian(state.view(self._kind))).sum(axis=1).max()
        if not self._implicit and remaining > _REVIEW and norm * self.solver.step_size > 3:
            self._implicit = True  # stability, not accuracy, is holding the steps back
            self.solver = self._solver(position, state)
        elif not self._implicit or self._count > 2 * _REVIEW:  # past any first transient
            self._afford(remaining)

    def _step_cost(self, implicit: bool) -> float:
        field = self._field
        return _step_cost(field.cost, field.elimination * field.size, implicit)

    def _afford(self, steps: float) -> None:
        """Refuse to go on if this many more steps would pass the limit on work."""
        needed = max(steps, _FEWEST_STEPS - self._count) * self._step_cost(self._implicit)
        if self._work + needed > MAX_INTEGRATION_WORK:
            raise LimitError(
                f"integrating {self._field.size:,} numbers over a time of {self._length:.3g},"
                f" with rates up to {self._field.stiffness:.3g}, is past the limit of"
                f" {MAX_INTEGRATION_WORK:.0e} operations. Lower --time, --points or --order."
            )

    def _solver(self, position: float, state: Array) -> Any:
        from scipy.integrate import DOP853, Radau

        if not np.isfinite(self._slope(position, state)).all():
            return None
        # Radau's error estimate is of a lower order than its error.
        tolerance = self._tolerance**0.7 if self._implicit else self._tolerance
        size = max(self._field.magnitude, math.sqrt(np.finfo(float).tiny))
        options: dict[str, Any] = {"rtol": tolerance, "atol": tolerance * size}
        longest = max(self._field.longest_step, self._length / _MOST_FORCED_STEPS)
        if self._implicit:
            options |= {"jac": self._jacobian, "max_step": longest}
            return Radau(self._slope, position, state, self._length, **options)
        # At the edge of stability stiff modes ring, and spoil the values between two steps.
        # The longest step shrinks with the tolerance, so that two runs still show their error.
        stable = _STABLE_STEP * (tolerance / TOLERANCES[0]) ** 0.015
        longest = min(longest, stable / self._field.stiffness if self._field.stiffness else longest)
        return DOP853(self._slope, position, state, self._length, max_step=longest, **options)

    def _slope(self, _: float, state: Array) -> Array:
        change = self._field(np.ascontiguousarray(state).view(self._kind))
        return (change if self._direction == 1 else self._direction * change).view(float)

    def _jacobian(self, _: float, state: Array) -> scipy.sparse.sparray:
        matrix = self._field.jacobian(np.ascontiguousarray(state).view(self._kind))
        # It only guides Radau's iteration, and SuperLU must not meet a number that is not finite.
        if not np.isfinite(matrix.data).all():
            matrix = matrix.copy()
            matrix.data[~np.isfinite(matrix.data)] = 0
        if self._direction == 1j:
            return scipy.sparse.kron(matrix, np.array([[0.0, -1.0], [1.0, 0.0]]), "csc")
        return matrix * self._direction
