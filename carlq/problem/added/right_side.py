"""The right-hand side of equations with quotients and functions, made quick to evaluate.

Each added variable is computed from its argument, and has no equation here.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from carlq.problem.added.polynomial_form import PiecewiseForm, PolynomialForm, fields_in
from carlq.problem.added.values import continued, wave_at
from carlq.problem.reading.assembly import Forcing, assemble
from carlq.problem.systems.data import Array, FieldData
from carlq.problem.systems.system import PolynomialSystem
from carlq.problem.text.functions import Added

_CALL_COST, _FUNCTION_COST = 3000, 20
"""The cost, in multiplications, of a few calls of NumPy and of one value of a function."""
_NUDGE = 1e-6
"""The relative step by which the slope of a function is found."""
_SCALE_FREE = ("power", "log")


class _Polynomials:
    """Evaluates polynomials at every point, from the table of values that `RightSide` fills."""

    def __init__(
        self,
        polynomials: Sequence[PiecewiseForm],
        form: PolynomialForm,
        forcing: Forcing,
        rows: int,
    ) -> None:
        lattice = form.functions.lattice
        insides, edges = zip(*polynomials, strict=True)
        terms = assemble(insides, edges, forcing, lattice, lattice, np.float64)
        system = PolynomialSystem(terms, FieldData.zeros(1, lattice.shape), lattice)
        self._shape = len(polynomials) * lattice.points, rows * lattice.points
        one, width = self._shape[1] - 2 * lattice.points, max([1, *terms])
        # Terms of several degrees share one product, in which the missing factors are 1.
        groups: dict[int, list[tuple[Any, ...]]] = defaultdict(list)
        for degree in terms.keys() | {1}:
            targets, factors, values = system.entries(degree)
            own = targets < self._shape[0]  # the rest are the equations of the waves
            count = width if lattice.points == 1 else max(degree, 1)
            padded = np.pad(factors[own], ((0, 0), (0, count - degree)), constant_values=one)
            groups[count].append((targets[own], padded % self._shape[1], values[own]))
        self._groups = []
        for group in groups.values():
            targets, factors, values = map(np.concatenate, zip(*group, strict=True))
            self._groups.append((targets, np.ascontiguousarray(factors.T), values))
        self.cost = sum(2 * (_CALL_COST + f.size + len(v)) for _, f, v in self._groups)

    def __call__(self, table: Array, *, gross: bool = False) -> Array:
        """The values, or with `gross` the sums of the absolute values of their terms."""
        total = np.zeros(self._shape[0])
        for targets, factors, values in self._groups:
            terms = values * table.take(factors).prod(axis=0)
            total += np.bincount(targets, abs(terms) if gross else terms, len(total))
        return total

    def jacobian(self, table: Array) -> scipy.sparse.csr_array:
        entries = []
        for targets, factors, values in self._groups:
            taken = table.take(factors)
            for slot, columns in enumerate(factors):
                others = np.delete(taken, slot, axis=0).prod(axis=0)
                entries.append((values * others, targets, columns))
        slopes, *places = map(np.concatenate, zip(*entries, strict=True))
        return scipy.sparse.csr_array((slopes, tuple(places)), self._shape)


class _Layer(NamedTuple):
    """Added variables whose arguments need only earlier layers.

    Args:
        places: Where their values go in the table.
        functions: Each different function, and which of the arguments it takes.
    """

    arguments: _Polynomials
    places: NDArray[np.int64]
    functions: list[tuple[Added, NDArray[np.int64]]]


class RightSide:
    """f(x, t), in the user's units. A state is the user's variables, field by field, and then t.

    It fills a table with a row for each of the user's fields, the added variables, the waves of
    forcing, the number 1 and t, and a column for each point.

    Attributes:
        cost: The work of one evaluation, in multiplications, overheads included.
    """

    def __init__(self, form: PolynomialForm) -> None:
        added, self._points = form.functions.added, form.functions.lattice.points
        depths: dict[int, int] = {}

        def depth(polynomial: PiecewiseForm) -> int:
            inner = [field for field in fields_in(polynomial.pieces) if field in added]
            for field in inner:
                if field not in depths:
                    depths[field] = depth(form.argument(field))
            return max((depths[field] + 1 for field in inner), default=0)

        count = max(map(depth, form.equations))
        pieces = [p for each in (*form.equations, *map(form.argument, depths)) for p in each.pieces]
        first = len(form.equations) + len(added)
        forcing = Forcing(pieces, first)
        self._waves = {forcing.field(t.wave): t.wave for piece in pieces for t in piece if t.wave}
        self._rows = first + len(forcing.initial) + 2
        polynomials = functools.partial(_Polynomials, form=form, forcing=forcing, rows=self._rows)
        self._equations, self._layers = polynomials(form.equations), []
        self.cost = self._equations.cost + _CALL_COST * (3 + len(self._waves))
        for level in range(count):
            fields = sorted(field for field in depths if depths[field] == level)
            kinds = defaultdict(list)
            for place, field in enumerate(fields):
                kinds[added[field].function, added[field].exponent].append(place)
            functions = [(added[fields[own[0]]], self._places(own)) for own in kinds.values()]
            arguments = polynomials([*map(form.argument, fields)])
            self._layers.append(_Layer(arguments, self._places(fields), functions))
            self.cost += arguments.cost + _CALL_COST * len(kinds)
        self.cost += _FUNCTION_COST * len(depths) * self._points

    def __call__(self, state: Array) -> Array:
        """The time derivative of each entry of the state."""
        return np.append(self._equations(self._table(state)), 1.0)

    def gross(self, state: Array) -> Array:
        """For each of the user's variables, the sum of the absolute values of its terms."""
        return self._equations(self._table(state), gross=True)

    def jacobian(self, state: Array) -> scipy.sparse.csr_array:
        """The Jacobian by the chain rule. Each function's slope is good to about ten digits."""
        table, size = self._table(state), len(state)
        own, last = np.arange(size - 1), np.full(table.size - size + 1, size - 1)
        later, earlier = (self._given(state, state[-1] + step) for step in (_NUDGE, -_NUDGE))
        in_time = (later - earlier).ravel()[size - 1 :] / (2 * _NUDGE)
        places = np.arange(table.size), np.append(own, last)
        inner = scipy.sparse.csr_array((np.append(np.ones(size - 1), in_time), places))
        for layer in self._layers:
            arguments = layer.arguments(table)
            slopes = np.empty_like(arguments)
            for added, which in layer.functions:
                at = arguments[which]
                step = _NUDGE * (abs(at) if added.function in _SCALE_FREE else 1)
                rise = continued(added, at + step) - continued(added, at - step)
                slopes[which] = rise / (2 * step)
            places = layer.places, np.arange(len(slopes))
            spread = scipy.sparse.csr_array((slopes, places), (table.size, len(slopes)))
            inner = inner + spread @ (layer.arguments.jacobian(table) @ inner)
        matrix = self._equations.jacobian(table) @ inner
        matrix.resize((size, size))
        return matrix

    def pace(self, state: Array) -> float:
        """The fastest rate at which t alone moves the argument of a function such as exp."""
        now, then = self._table(state), self._table(np.append(state[:-1], state[-1] + _NUDGE))
        changes = (
            abs(layer.arguments(then) - layer.arguments(now))[which].max()
            for layer in self._layers
            for added, which in layer.functions
            if added.function not in _SCALE_FREE
        )
        return float(max(changes, default=0)) / _NUDGE

    def _places(self, rows: Sequence[int]) -> NDArray[np.int64]:
        return np.add.outer(self._points * np.array(rows), np.arange(self._points)).ravel()

    def _given(self, state: Array, time: float) -> Array:
        """The table, with 0 for the added variables."""
        table = np.zeros((self._rows, self._points))
        table.ravel()[: len(state) - 1], table[-2], table[-1] = state[:-1], 1, time
        for row, wave in self._waves.items():
            table[row] = wave_at(wave, time)
        return table

    def _table(self, state: Array) -> Array:
        table = self._given(state, state[-1]).ravel()
        for layer in self._layers:
            values = layer.arguments(table)
            for added, which in layer.functions:
                values[which] = continued(added, values[which])
            table[layer.places] = values
        return table
