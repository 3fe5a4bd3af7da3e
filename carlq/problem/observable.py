"""The output of a problem: one variable, or any linear function of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from carlq.problem.systems.data import FieldData
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.separable import Separable


@attrs.frozen(eq=False)
class Observable:
    """An output: constant + Σ weights·x over the user's variables, in the user's units.

    Args:
        name: The user's text for the output.
        lattice: The grid.
        fields: The number of the user's fields.
        variable: The index of the variable, if the output is a single one.
        combination: The weights, if the output is not a single variable.
        unmixed: If the problem has a `basis`, the same output on the user's variables. The weights
            here then apply to coordinates in that basis, though `of` and `at` still take the user's
            variables.
    """

    name: str
    lattice: Lattice
    fields: int
    variable: int | None = None
    combination: FieldData | None = None
    constant: float = 0.0
    unmixed: Observable | None = None

    def in_basis(self, basis: NDArray[np.float64] | None) -> Observable:
        """The same output, read from coordinates z, where the user's fields are `basis` @ z."""
        if basis is None:
            return self
        weights = self.weights.mixed(basis.T)
        return attrs.evolve(self, variable=None, combination=weights, unmixed=self)

    @property
    def weights(self) -> FieldData:
        if self.combination is not None:
            return self.combination
        field, indices = self._place
        marks = [
            np.eye(1, size, index)[0]
            for size, index in zip(self.lattice.shape, indices, strict=True)
        ]
        return FieldData.of(
            [Separable((tuple(marks),)) if own == field else 0.0 for own in range(self.fields)],
            self.lattice.shape,
        )

    @property
    def _place(self) -> tuple[int, list[int]]:
        """The field and the indices of an output that is one variable."""
        assert self.variable is not None
        field, point = divmod(self.variable, self.lattice.points)
        return field, self.lattice.indices(point)

    @property
    def field_norms(self) -> NDArray[np.float64]:
        """The 2-norm of the weights on each field."""
        if self.combination is not None:
            return self.combination.norms()
        return np.eye(1, self.fields, self._place[0])[0]

    def norm(self, units: NDArray[np.float64] | None = None) -> float:
        """The 2-norm of the weights, after each field's are multiplied by its entry of `units`."""
        return math.hypot(*self.field_norms * (1.0 if units is None else units[: self.fields]))

    @property
    def gain(self) -> float:
        """An upper bound on the 1-norm of the weights."""
        spans = math.prod(self.span(axis)[1] for axis in range(self.lattice.axes))
        return float(self.field_norms.sum()) * math.sqrt(spans)

    def of(self, states: NDArray[Any]) -> NDArray[Any]:
        """The output's value on each state. The last axis runs over the user's variables."""
        if self.unmixed is not None:
            return self.unmixed.of(states)
        if self.variable is not None:
            return states[..., self.variable]
        weights = self.weights.listed().ravel()
        used = np.flatnonzero(weights)  # a variable that it leaves out may have overflowed
        with np.errstate(invalid="ignore", over="ignore"):
            return self.constant + states[..., used] @ weights[used]

    def at(self, state: FieldData) -> float:
        """The output's value on one state, which may be too large to list."""
        if self.unmixed is not None:
            return self.unmixed.at(state)
        if self.combination is None:
            return state.at(*self._place)
        return self.constant + float(self.combination.dots(state).sum())

    def span(self, axis: int) -> tuple[int, int]:
        """The first index and length of the shortest interval that holds all the weights.

        The interval may wrap round the axis.
        """
        if self.combination is None:
            return self._place[1][axis], 1
        size, used = self.lattice.shape[axis], self.combination.support(axis)
        if not len(used):  # weights that cancelled when a period was folded
            return 0, 1
        gaps = np.diff(used, append=used[0] + size)
        widest = int(gaps.argmax())
        return int(used[(widest + 1) % len(used)]), size - int(gaps[widest]) + 1

    def moved(self, lattice: Lattice, places: Sequence[NDArray[np.int64]]) -> Observable:
        """The output on another lattice, where index i of axis a goes to `places[a][i]`."""
        if self.combination is None:
            field, indices = self._place
            point = lattice.point([int(to[i]) for to, i in zip(places, indices, strict=True)])
            return attrs.evolve(self, lattice=lattice, variable=field * lattice.points + point)
        matrices = [
            scipy.sparse.csr_array((np.ones(len(to)), (to, np.arange(len(to)))), (size, len(to)))
            for to, size in zip(places, lattice.shape, strict=True)
        ]
        return self.mapped(lattice, matrices)

    def mapped(self, lattice: Lattice, matrices: Sequence[Any]) -> Observable:
        """The output on another lattice, with a matrix applied to the weights along each axis."""
        weights = self.weights.mapped(matrices)
        unmixed = self.unmixed and self.unmixed.mapped(lattice, matrices)
        return attrs.evolve(
            self, lattice=lattice, variable=None, combination=weights, unmixed=unmixed
        )
