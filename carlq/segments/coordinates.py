"""The coordinates that one segment works in, and a forecast of what it costs in them."""

from __future__ import annotations

import contextlib
import math
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.errors import OptionError
from carlq.problem.systems import basis as bases
from carlq.problem.systems.data import Array, FieldData
from carlq.problem.systems.system import PolynomialSystem, Terms
from carlq.segments.pieces import Piece
from carlq.segments.sensitivity import Sensitivities

Orders = NDArray[np.integer]

_WORTH_A_BASIS = 2.0
"""The growth of the norm, as a logarithm, from which another basis is tried."""
_SMALL = 7
"""Up to this many variables, a circuit comes near to the true logarithmic norm."""
_SWEEPS = 12


@attrs.frozen(eq=False)
class Coordinates:
    """The distance from a state, as basis @ (units × coordinates).

    Attributes:
        kind: The value of --basis.
        basis: For the user's fields and the hidden ones, or None for the fields themselves.
        units: A power of two for each field, such that one unit of any matters about equally.
        growth: A bound on the rate at which the linear terms make a norm grow.
        fastest: A bound on their size.
        strengths: Bounds on the terms of degree 2 and 3.
        weight: The sum over the readings of the root of a unit's sensitivity.
    """

    kind: str
    basis: Array | None
    units: Array
    growth: float
    fastest: float
    strengths: Array
    weight: float


class _Frame(NamedTuple):
    """A basis, and the linear terms, the sensitivities and the units that suit them in it."""

    kind: str
    basis: Array | None
    inverse: Array | None
    linear: Array
    couplings: Array
    effects: Array
    units: Array


def takes_a_basis(piece: Piece) -> bool:
    """Whether its segments can work in coordinates other than the fields."""
    return piece.points == 1 and piece.polynomial.size <= bases.MAX_FIELDS


class Start:
    """The state at which a segment starts.

    Args:
        kind: The value of --basis, or None to choose it.
    """

    def __init__(
        self, piece: Piece, state: Array, time: float, effects: Sensitivities, kind: str | None
    ) -> None:
        self.piece, self.state, self.time, self._effects = piece, state, time, effects
        self._kind, self.point = kind, piece.lifted(state, time)
        self._known: dict[tuple[str, int], Coordinates] = {}
        self.slope = piece.polynomial(self.point)
        self._linear = piece.polynomial.jacobian(self.point)
        self._gross = piece.polynomial.by_degree(abs(self.point), 3, gross=True)

    def choice(self, length: float, orders: Orders) -> list[tuple[float, Coordinates]]:
        """For each order, the least forecast of the root of the cost, and its coordinates."""
        found = [self._coordinates(self._fields, length)]
        if (self._kind or found[0].growth * length > _WORTH_A_BASIS) and self._other:
            found = [self._coordinates(self._other, length), *found[: self._kind is None]]
        prices = [self._prices(one, length, orders).tolist() for one in found]
        return [(min(own), found[own.index(min(own))]) for own in zip(*prices, strict=True)]

    def settled(self, length: float) -> Array:
        """One implicit Euler step. It takes each stiff mode to where that comes to rest."""
        matrix = np.eye(len(self.point)) / length - self._linear
        try:
            step = np.linalg.solve(matrix, self.slope)
        except np.linalg.LinAlgError:  # a mode grows at just this rate
            return self.slope * length
        # Refining it leaves each equation a residue that is small beside its own terms.
        return step + np.linalg.solve(matrix, self.slope - matrix @ step)

    def _prices(self, own: Coordinates, length: float, orders: Orders) -> Array:
        """A reading takes runs in proportion to N, which is about that of a scalar majorant."""
        change, gates = self.slope * length / 2, orders * (6 + orders * own.fastest * length)
        if own.basis is not None:  # in which the terms of degree 2 and more are dense
            change = np.linalg.solve(own.basis, self.settled(length)).astype(float)
            gates = gates * np.where(orders > 1, max(len(change) / 2, 1.5), 1.5)
        radius = np.linalg.norm(change / np.repeat(own.units, self.piece.points)) + 1e-3
        with np.errstate(over="ignore", invalid="ignore"):
            first = radius * np.exp(1 + max(own.growth, 0) * length)
            ratio = length / 2 * (own.strengths @ [first, first**2])
            levels = np.cumsum(ratio ** np.arange(orders.max()))[orders - 1]
            return np.fmin(own.weight * np.sqrt(gates * first * levels), 1e300)

    @cached_property
    def _fields(self) -> _Frame:
        return self._frame("fields", None)

    @cached_property
    def _other(self) -> _Frame | None:
        size, shape = len(self.point), self.piece.problem.lattice.shape
        if self._kind == "fields" or not takes_a_basis(self.piece):
            return None
        # The basis is found in the units of the fields, where its vectors are far from parallel.
        units = 2.0 ** np.round(np.log2(self._fields.units))
        matrix = self._linear * units / units[:, None]
        rows, columns = np.nonzero(matrix)
        terms = Terms(rows, columns[:, None], 0 * columns[:, None], matrix[rows, columns][:, None])
        system = PolynomialSystem({1: terms}, FieldData.zeros(size, shape))
        for kind in [self._kind] if self._kind else ("eigen", "lyapunov"):
            with contextlib.suppress(OptionError, np.linalg.LinAlgError):
                found = bases.find(system, len(self.state), kind)
                return self._frame(kind, units[:, None] * found)
        return None

    def _frame(self, kind: str, basis: Array | None) -> _Frame:
        count, points, linear, slope = len(self.state), self.piece.points, self._linear, self.slope
        effects = self._effects.largest(self.time, None if basis is None else basis[:count, :count])
        units, inverse = 1 / effects.reshape(-1, points).max(axis=1), None
        if basis is not None:
            inverse = np.linalg.inv(basis).astype(float)
            linear, slope = inverse @ linear @ basis, inverse @ slope
        units = np.append(units, self._hidden_units(units, linear, slope))
        fields = np.arange(len(slope)) // points == np.arange(len(units))[:, None]
        couplings = (abs(linear) @ fields.T).reshape(len(units), points, -1).max(axis=1)
        np.fill_diagonal(couplings, 0)
        return _Frame(kind, basis, inverse, linear, couplings, effects, units)

    def _coordinates(self, frame: _Frame, length: float) -> Coordinates:
        if (key := (frame.kind, round(math.log(length, 4)))) in self._known:
            return self._known[key]
        kind, basis, inverse, linear, couplings, effects, units = frame
        units = _balanced(couplings * 4.0 ** key[1], units)
        each = np.repeat(units, self.piece.points)
        scaled, diagonal = linear * each / each[:, None], linear.diagonal()
        sums = [np.ravel(abs(scaled).sum(axis=axis)) for axis in (0, 1)]
        growth = np.mean([(own - abs(diagonal) + diagonal).max() for own in sums])
        if len(each) <= _SMALL and np.isfinite(scaled).all():
            growth = (growth + 3 * np.linalg.eigvalsh(scaled + scaled.T)[-1] / 2) / 4
        levels = np.zeros((3, len(each)))
        levels[0] = each if basis is None else abs(basis) @ each
        terms = self._gross(levels)[2:]
        strengths = ((terms if inverse is None else terms @ abs(inverse).T) / each).max(axis=1)
        weight = np.sqrt(effects * each[: len(effects)]).sum()
        self._known[key] = Coordinates(kind, basis, units, growth, sums[1].max(), strengths, weight)
        return self._known[key]

    def _hidden_units(self, units: Array, linear: Array, slope: Array) -> Array:
        """Such that a hidden field drives the others as fast as they move, or it does itself."""
        count, points = len(self.state), self.piece.points
        if len(slope) == count:
            return np.zeros(0)
        each, sizes = np.repeat(units, points), abs(linear)
        rate = max((sizes[:count, :count] @ each / each).max(), 1 / self._effects.times[-1])
        speed = max((abs(slope[:count]) / each).max(), rate)
        driven = sizes[count:, :count] @ each / rate + abs(slope[count:]) / speed
        drives = (1 / each) @ sizes[:count, count:] / rate
        driven, drives = (own.reshape(-1, points).max(axis=1) for own in (driven, drives))
        floor = driven.max() or 1.0
        with np.errstate(divide="ignore"):
            balanced = np.sqrt(np.where(driven > 0, driven, floor) / drives)
        return np.where(drives > 0, balanced, floor).astype(float)


def _balanced(couplings: Array, wanted: Array) -> Array:
    """Powers of two near the wanted units, in which the fields drive each other little.

    As in Osborne's balancing, the sweeps lower Σ couplings[i, j]·u[j]/u[i], which is an exponent of
    the cost. To that they add about the size of the logarithm of each u/wanted.
    """
    scaled, factors = couplings * wanted / wanted[:, None], np.ones(len(wanted))
    for _ in range(_SWEEPS):
        driven = scaled @ factors / factors + 2 / (1 + factors)
        driving = (1 / factors) @ scaled * factors + 2 * factors / (1 + factors)
        factors = factors * (driven / driving) ** 0.35
    return np.exp2(np.round(np.log2(wanted * factors))).astype(float)
