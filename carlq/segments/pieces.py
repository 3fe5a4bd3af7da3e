"""The equations between two switches, and their series about any state."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import numpy as np
import scipy.sparse
from scipy.integrate import solve_ivp

from carlq import progress
from carlq.errors import OptionError
from carlq.problem.added.right_side import RightSide
from carlq.problem.added.values import Doubles
from carlq.problem.origin import Tables
from carlq.problem.problem import Problem
from carlq.problem.systems.data import Array
from carlq.problem.systems.system import PolynomialSystem
from carlq.series.integration.products import series_product

Expansion = Callable[[Array], Array]

DENSE = 64
"""Up to this many unknowns, matrices are dense."""
_EXPLICIT_UP_TO = 60.0
"""The time times the fastest rate, past which an implicit integrator is the quicker."""
_MOST_EVALUATIONS = 30_000
"""The most evaluations of the rate in integrating one series."""


class _GivenUpError(Exception):
    pass


class Polynomial:
    """f(z), for the user's variables followed by the hidden ones, in the user's units."""

    def __init__(self, system: PolynomialSystem) -> None:
        self.size, width = system.size, max(system.degree, 1)
        parts = [system.entries(degree) for degree in {1, *system.terms}]
        # A missing factor is the entry past the last, which holds 1.
        padded = [
            np.pad(factors, ((0, 0), (0, width - factors.shape[1])), constant_values=self.size)
            for _, factors, _ in parts
        ]
        self._rows = np.concatenate([rows for rows, _, _ in parts])
        self._values = np.concatenate([values for _, _, values in parts]).astype(float)
        distinct, places = np.unique(np.vstack(padded), axis=0, return_inverse=True)
        self._factors, self._places = np.ascontiguousarray(distinct.T), places.ravel()
        shape = self.size, len(distinct)
        gather = scipy.sparse.csr_array((self._values, (self._rows, self._places)), shape)
        self._gather = gather.toarray() if self.size <= DENSE else gather

    def __call__(self, point: Array) -> Array:
        return self._gather @ np.append(point, 1.0)[self._factors].prod(axis=0)

    def jacobian(self, point: Array) -> Any:
        columns = self._factors[:, self._places]
        taken, size = np.append(point, 1.0)[columns], self.size
        slots = np.arange(len(taken))
        slopes = np.ravel([self._values * taken[slots != slot].prod(axis=0) for slot in slots])
        places = np.tile(self._rows, len(taken)), columns.ravel()
        if size > DENSE:
            return scipy.sparse.csr_array((slopes, places), (size, size + 1))[:, :size]
        flat = np.bincount(places[0] * (size + 1) + places[1], slopes, size * (size + 1))
        return flat.reshape(size, -1)[:, :size]

    def by_degree(self, point: Array, order: int, *, gross: bool = False) -> Expansion:
        """Gives the coefficients of s^0 to s^order in f(point + Σ s^k·levels[k - 1]) from `levels`.

        Args:
            gross: Whether to take each coefficient of f by its absolute value.
        """
        gather = abs(self._gather) if gross else self._gather
        table = np.zeros((order + 2, self.size + 1))  # the last row stays 0
        table[0, :-1], table[0, -1] = point, 1

        def by_series(levels: Array) -> Array:
            table[1:-1, :-1] = levels
            factors = (table[:-1].take(own, axis=1) for own in self._factors)
            return (gather @ reduce(series_product, factors).T).T

        if self.size > DENSE:
            return by_series
        # To multiply by a series is to apply a triangular matrix, which takes fewer NumPy calls.
        powers = np.arange(order + 1)
        rows = np.maximum(powers[:, None] - powers, -1)
        places = rows * (self.size + 1) + self._factors[..., None, None]
        first, others = places[0, ..., :1], places[1:]

        def by_matrices(levels: Array) -> Array:
            table[1:-1, :-1] = levels
            product = table.take(first)
            for matrices in table.take(others):
                product = matrices @ product
            return gather.dot(product[..., 0]).T

        return by_matrices


class Piece:
    """A problem whose equations hold from `start` to `end`. A state lists the user's variables."""

    def __init__(self, problem: Problem, start: float, end: float) -> None:
        if problem.expansion is None:
            raise OptionError("--segments needs a whole problem, not a part of one.")
        self.problem, self.start, self.end = problem, start, end
        self.equations = equations = problem.expansion.equations.held_on(problem.lattice)
        system = PolynomialSystem(equations.terms, equations.data, equations.lattice)
        self.polynomial, self.points = Polynomial(system), system.points
        self._listed = equations.data.listed()
        origin = problem.origin
        self._origin = origin if isinstance(origin, Tables) and origin.has_functions else None
        self._form = self._origin and self._origin.model().form_on(self._origin.grid)
        self._written = self._form and RightSide(self._form)

    @property
    def initial(self) -> Array:
        return self._listed[: self.equations.visible].ravel().astype(float)

    @cached_property
    def _waves(self) -> tuple[Any, Any]:
        """The rates and the amplitudes of the modes of the fields that carry forcing."""
        first = self.equations.moving
        own = np.arange(first, len(self._listed)) * self.points
        matrix = scipy.sparse.csr_array(self.polynomial.jacobian(self._listed.ravel()))
        rates, modes = np.linalg.eig(matrix[own][:, own].toarray())
        return rates, modes * np.linalg.solve(modes, self._listed[first:, 0].astype(float))

    def lifted(self, state: Array, time: float) -> Array:
        """The state followed by the hidden fields, which it and the time determine."""
        parts, shape = [state], self.problem.lattice.shape
        if self._origin and self._form:
            values = Doubles(self._form, state.reshape(-1, *shape), time)
            for field in self._form.added:
                value = values.field(field) - float(self._origin.centres.get(field, 0))
                parts.append(np.broadcast_to(value, shape).ravel())
        if len(self._listed) > self.equations.moving:
            rates, amplitudes = self._waves
            parts.append(np.repeat((amplitudes @ np.exp(rates * time)).real, self.points))
        return np.concatenate(parts) if parts[1:] else state

    def rate(self, time: float, state: Array) -> Array:
        if self._written:
            return self._written(np.append(state, time))[:-1]
        return self.polynomial(self.lifted(state, time))[: len(state)]

    def jacobian(self, time: float, state: Array) -> Any:
        size = len(state)
        if self._written:
            matrix = self._written.jacobian(np.append(state, time))[:size, :size]
        else:
            matrix = self.polynomial.jacobian(self.lifted(state, time))[:size, :size]
        return matrix.toarray() if size <= DENSE and scipy.sparse.issparse(matrix) else matrix

    def series(
        self, state: Array, time: float, order: int, lengths: Array, fine: Array, share: float = 1.0
    ) -> Array:
        """Plain Carleman about a state: by length of time, by order from 1, and by variable.

        It is NaN where the series overflows.

        Args:
            lengths: Ascending, and above 0.
            fine: For each of the user's variables, an error too small to matter.
            share: A factor on the integrator's tolerances.
        """
        point, polynomial = self.lifted(state, time), self.polynomial
        found = np.full((len(lengths), order, len(state)), np.nan)
        linear = polynomial.jacobian(point)
        if not np.isfinite(fastest := abs(linear).sum(axis=1).max() + 0 * point.sum()):
            return found

        by_degree = polynomial.by_degree(point, order)

        def rate(_: float, levels: Array) -> Array:
            terms = by_degree(levels.reshape(order, -1))
            terms[1] += terms[0]
            return terms[1:].ravel()

        def jacobian(*_: Any) -> Any:
            """The diagonal blocks, which hold every eigenvalue."""
            if len(point) <= DENSE:
                return np.kron(np.eye(order), linear)
            return scipy.sparse.kron(scipy.sparse.eye_array(order), linear, "csc")

        hidden = 1e-10 * abs(point[len(state) :]) + 1e-13
        options: dict[str, Any] = {
            "rtol": share * 1e-10,
            "atol": share * np.tile(np.append(fine, hidden), order),
            "t_eval": lengths,
        }
        is_stiff = fastest * lengths[-1] > _EXPLICIT_UP_TO
        options["first_step"] = min(lengths[-1], (0.01 if is_stiff else 0.5) / (fastest or 1e-300))
        method = ("LSODA" if len(point) <= DENSE else "BDF") if is_stiff else "DOP853"
        start = np.zeros(order * len(point))
        path = integrated(rate, jacobian, (0, lengths[-1]), start, method, **options)
        if path is not None and len(path.t):
            levels = path.y.T.reshape(len(path.t), order, -1)[..., : len(state)]
            found[: len(levels)] = state + levels.cumsum(axis=1)
        return found


def integrated(
    rate: Any,
    jacobian: Any,
    span: tuple[float, float],
    start: Array,
    method: str,
    most: int = _MOST_EVALUATIONS,
    **options: Any,
) -> Any:
    """`solve_ivp`'s result, or None if a rate overflows or it takes over `most` evaluations."""
    calls = itertools.count()

    def counted(time: float, state: Array) -> Array:
        if not (call := next(calls)) % 100:
            progress.spend(0)
        if call >= most or not abs(change := rate(time, state)).max() < 1e200:
            raise _GivenUpError
        return change

    if method != "DOP853":
        options["jac"] = jacobian
    try:
        with np.errstate(all="ignore"):
            return solve_ivp(counted, span, start, method, **options)
    except _GivenUpError:
        return None
