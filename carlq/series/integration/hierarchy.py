"""The right-hand sides that are integrated: the system's own, and that of its levels."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from carlq.errors import LimitError
from carlq.problem.systems.system import PolynomialSystem
from carlq.series.integration.on_site import apart
from carlq.series.integration.products import (
    AtEveryPoint,
    State,
    products,
    series_product,
    series_square,
    shared_products,
)
from carlq.series.integration.symmetry import Fold
from carlq.series.outputs import Columns, reader
from carlq.series.spectrum import map_power, stiffness

MAX_STATE = 1 << 21
"""The most numbers integrated at once: unknowns × levels."""


def check_size(unknowns: int, levels: int) -> None:
    if levels * unknowns > MAX_STATE:
        raise LimitError(
            f"{unknowns:,} unknowns on {levels} levels is past the limit of {MAX_STATE:,}"
            " numbers integrated at once. Lower --points or --order."
        )


def level_count(system: PolynomialSystem, order: int) -> int:
    """How many of x_1, ..., x_K can differ from 0."""
    return 1 + (order - 1) // map_power(system) if system.degree > 1 else 1


def evaluation_cost(system: PolynomialSystem, levels: int) -> int:
    """The work of one right-hand side on this many levels, in multiplications with overheads."""
    system, dense = apart(system)
    cost = (
        10_000 + 8 * levels * system.size + sum(part.cost(levels) for part in dense) * system.points
    )
    for degree, terms in system.terms.items():
        entries = len(terms) * system.points
        if degree > 1 and (shared := shared_products(system, degree)):
            cost += levels * entries // 8
            entries = len(shared[0]) * system.points
        cost += levels * (
            2 * entries if degree == 1 else (degree - 1) * (3000 + (2 + levels) * entries)
        )
    return cost


def elimination_cost(system: PolynomialSystem) -> float:
    """The work of an implicit step for each unknown. On several axes, the LU factors fill in."""
    section = system.points // max(system.lattice.shape)
    return 600 * (1 + (system.fields * section) ** 1.3 / 16 if section > 1 else 1)


class VectorField:
    """x' = F1 x + F2 x⊗x + ..., as an `Integrand` of `carlq.series.integration.stepping`.

    Args:
        fold: A symmetry of the grid. The state then holds only the points that the fold keeps.
    """

    longest_step = math.inf

    def __init__(self, system: PolynomialSystem, levels: int = 1, fold: Fold | None = None) -> None:
        check_size(system.size, levels)
        self.size, self.stiffness, self._fold = levels * system.size, stiffness(system), fold
        self.cost = evaluation_cost(system, levels)
        self.elimination = elimination_cost(system)
        initial = system.initial.ravel()
        system, self._dense = apart(system)
        self._linear = system.matrix(1)
        self._nonlinear = [products(system, degree) for degree in sorted(set(system.terms) - {1})]
        if fold:
            initial, self._linear = initial[fold.variables], fold.matrix(self._linear)
            self._nonlinear = [fold.products(*pair) for pair in self._nonlinear]
            sources = fold.sources[fold.variables]
            self._dense = tuple(part._replace(sources=sources) for part in self._dense)
        self.start: State = np.pad(initial.astype(float), (0, (levels - 1) * len(initial)))
        self.magnitude = float(np.abs(initial).max())

    def reader(self, columns: Columns) -> Callable[[State], State]:
        """The function that takes one level of states, along their last axis, to these columns."""
        return reader(self._fold.columns(columns) if self._fold else columns)

    def __call__(self, state: State) -> State:
        change = self._linear @ state
        for factors, gather in self._nonlinear:
            change += gather @ state[factors].prod(axis=0)
        for part in self._dense:
            change += part(state[None])
        return change

    def jacobian(self, state: State) -> scipy.sparse.csr_array:
        total = sum((part.jacobian(state) for part in self._dense), self._linear)
        for factors, gather in self._nonlinear:
            for slot, columns in enumerate(factors):
                others = np.delete(state[factors], slot, axis=0).prod(axis=0)
                places = np.arange(len(columns)), columns
                total = total + gather @ scipy.sparse.csr_array(
                    (others, places), gather.shape[::-1]
                )
        return total


class Hierarchy(VectorField):
    """The equations of x_1, x_{1+κ}, ... up to order K, whose sum is level 1 of e^{At} y0.

    The levels between them are zero. The state holds one level after another.

    Args:
        growth: A rate λ. The state then holds x_ℓ e^{-ℓλt} in place of each x_ℓ.
    """

    def __init__(
        self, system: PolynomialSystem, order: int, growth: float = 0.0, fold: Fold | None = None
    ) -> None:
        self.power = map_power(system)
        self.levels = level_count(system, order)
        if system.degree > order:  # a term of degree j first acts on x_j
            system = attrs.evolve(
                system, terms={j: t for j, t in system.terms.items() if j <= order}
            )
        super().__init__(system, self.levels, fold)
        rates = growth * (1.0 + self.power * np.arange(self.levels))
        self._decay = np.repeat(rates, len(self.start) // self.levels)
        self.stiffness += self._decay[-1]
        self._operators = functools.cache(self._find_operators)

    def __call__(self, state: State) -> State:
        linear, nonlinear = self._operators(state.dtype)
        levels, change = state.reshape(self.levels, -1), linear @ state
        for factors, count, gather in nonlinear:
            taken = (_select(levels[:count], selector) for selector in factors)
            product = next(taken)
            if factors[1] is factors[0]:
                product, _ = series_square(product), next(taken)
            for other in taken:
                product = series_product(product, other)
            change[-gather.shape[0] :] += gather @ product.ravel()
        for part in self._dense:
            if (count := self.levels - (len(part.factors) - 1) // self.power) > 0:
                change[-count * levels.shape[1] :] += part(levels[:count])
        return change

    def by_level(self, states: State) -> State:
        """States, one in each row, with an axis for the level and one for the variable."""
        return states.reshape(len(states), self.levels, len(self.start) // self.levels)

    def jacobian(self, state: State) -> scipy.sparse.csr_array:
        """The Jacobian's diagonal blocks. They hold every eigenvalue, as it is triangular."""
        zeros, each = np.zeros(len(state) // self.levels), scipy.sparse.eye_array(self.levels)
        dense = (part.jacobian(zeros) for part in self._dense if len(part.factors) == 1)
        blocks = (scipy.sparse.kron(each, block, "csr") for block in dense)
        return sum(blocks, self._operators(np.dtype(float))[0])

    def _find_operators(self, kind: np.dtype) -> tuple[Any, list[tuple[list[Any], int, Any]]]:
        """F1 on every level, and each higher F_j on the last `count` levels, which it reaches."""

        def repeated(matrix: Any, count: int) -> Any:
            if isinstance(matrix, AtEveryPoint):
                return attrs.evolve(matrix, levels=count)
            return scipy.sparse.kron(scipy.sparse.eye_array(count, dtype=kind), matrix, "csr")

        nonlinear = [
            (_selectors(factors), count, repeated(gather, count))
            for factors, gather in self._nonlinear
            if (count := self.levels - (len(factors) - 1) // self.power) > 0
        ]
        linear = repeated(self._linear, self.levels)
        if self._decay.any():
            linear = (linear - scipy.sparse.diags_array(self._decay)).tocsr()
        return linear, nonlinear


def _selectors(factors: State) -> list[Any]:
    """Each row of indices, as a slice if it is one. Equal neighbours are the same object."""
    selectors: list[Any] = []
    for slot, indices in enumerate(factors):
        if slot and np.array_equal(indices, factors[slot - 1]):
            selectors.append(selectors[-1])
        elif len(indices) and (np.diff(indices) == 1).all():
            selectors.append(slice(indices[0], indices[-1] + 1))
        else:
            selectors.append(indices)
    return selectors


def _select(levels: State, selector: Any) -> State:
    return levels[:, selector] if isinstance(selector, slice) else levels.take(selector, axis=1)
