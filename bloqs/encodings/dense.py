"""A block encoding of a small real matrix from its singular values, with the least possible α."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import Any

import attrs
import mpmath
from qualtran.symbolics import HasLength, Shaped, SymbolicInt, slen

from bloqs.core.encoding import WiredEncoding
from bloqs.core.gates import DOUBLE, THETA, RotateY, signed_square, turns_to_damp, turns_towards
from bloqs.core.sizes import bits_for, largest
from bloqs.core.symbols import Look
from bloqs.core.wiring import Outline, Qubits, Wiring, equal_to
from bloqs.primitives.arguments import exact
from bloqs.primitives.iteration import one_each
from bloqs.primitives.tables import RotationTable

_Givens = tuple[int, int, Fraction]
"""A Givens rotation: two indices that differ in one bit, the lower first, and an angle in turns."""


def _singular_factors(matrix: Any, precision: int) -> tuple[Any, Any, Any]:
    """The singular value decomposition, as U, Σ and Vᵀ.

    The iteration can stall where singular values agree to their last bit. It is then run again on
    columns that are shortened unequally, by less than `precision` can tell.
    """
    try:
        return mpmath.svd_r(matrix)
    except RuntimeError:
        nudges = [1 - mpmath.ldexp(column, -precision - 8) for column in range(matrix.cols)]
        return mpmath.svd_r(matrix * mpmath.diag(nudges))


def _diagonalize(matrix: Any, precision: int) -> tuple[list[_Givens], list[int]]:
    """Rotations that take an orthogonal matrix to a diagonal of signs, and those signs."""
    rotations = []
    for column in reversed(range(1, matrix.rows)):
        # Gather the column into its diagonal entry along a tree of one-bit steps.
        parents, reached = {}, [column]
        for row in reached:
            for bit in range(bits_for(matrix.rows)):
                if (other := row ^ 1 << bit) < column and other not in parents:
                    parents[other] = row
                    reached.append(other)
        for row, parent in reversed(parents.items()):
            drop, keep = matrix[row, column], matrix[parent, column]
            if abs(drop) < mpmath.ldexp(1, -precision):
                continue
            drop, keep = drop / mpmath.hypot(drop, keep), keep / mpmath.hypot(drop, keep)
            matrix[row, :], matrix[parent, :] = (
                keep * matrix[row, :] - drop * matrix[parent, :],
                drop * matrix[row, :] + keep * matrix[parent, :],
            )
            cosine, sine = (signed_square(exact(x)) for x in (keep, drop))
            turns = turns_towards(cosine, sine if row < parent else -sine, precision)
            rotations.append((min(row, parent), max(row, parent), turns))
    return rotations, [1 if matrix[i, i] > 0 else -1 for i in range(matrix.rows)]


@attrs.frozen(cache_hash=True)
class DenseEncoding(WiredEncoding):
    """F/α = U·(Σ/α)·Vᵀ, with U and V as Givens rotations: O(n²) gates, and α down to ‖F‖₂.

    An LCU of entries can do no better than the norm of |F|, which mistakes oscillation for growth.

    Args:
        matrix: The rows of F. For symbolic counts of any F, `Shaped((size, size))`.
        alpha: At least ‖F‖₂.
        precision: Bits of each angle.
        bitsize: For symbolic counts, the width of the index, if the size is only a bound.

    Registers:
        system: The index. Indices past the matrix are mapped only to one another.
        ancilla: One qubit, whose rotation applies Σ.
    """

    matrix: tuple[tuple[Fraction, ...], ...] | Shaped
    _alpha: float
    precision: int = DOUBLE
    bitsize: SymbolicInt | None = None
    look = Look("F1", "F_1", family="oracle")
    part = "F1 oracle"

    def __attrs_post_init__(self) -> None:
        if not self.is_symbolic() and any(len(row) != len(self.matrix) for row in self.matrix):
            raise ValueError("DenseEncoding needs a square matrix")

    @property
    def alpha(self) -> float:
        return self._alpha

    @property
    def system_bitsize(self) -> SymbolicInt:
        return bits_for(slen(self.matrix)) if self.bitsize is None else self.bitsize

    def is_symbolic(self) -> bool:
        return isinstance(self.matrix, Shaped)

    @property
    def ancilla_bitsize(self) -> int:
        return 1

    @cached_property
    def _factors(self) -> tuple[list[_Givens], RotationTable, list[_Givens]]:
        with mpmath.workprec(self.precision + 32):
            rows = [[mpmath.mpf(x.numerator) / x.denominator for x in row] for row in self.matrix]
            left, values, right = _singular_factors(
                mpmath.matrix(rows) / self.alpha, self.precision
            )
            before, signs_before = _diagonalize(right.T, self.precision)
            after, signs_after = _diagonalize(left, self.precision)
            angles = one_each(
                turns_to_damp(signed_square(exact(value)) * a * b, self.precision)
                for value, a, b in zip(values, signs_before, signs_after, strict=True)
            )
        return before, RotationTable(self.system_bitsize, angles), after

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        before, singular_values, after = self._factors
        for low, high, turns in before:
            _rotate_between(w, system, low, high, turns)
        w.add(singular_values, index=system, target=ancilla)
        for low, high, turns in reversed(after):
            _rotate_between(w, system, low, high, -turns)

    def outline(self, o: Outline) -> None:
        size, bitsize = slen(self.matrix), self.system_bitsize
        rotations, tests = size * (size - 1), largest(bitsize - 2 + o.controls, 0)
        o.ands(rotations * tests, held=tests)
        o.add(RotateY(THETA), 2 * rotations)
        o.add(RotationTable(bitsize, HasLength(size)))


def _rotate_between(w: Wiring, system: Qubits, low: int, high: int, turns: Fraction) -> None:
    target = system[-(low ^ high).bit_length()]
    with w.when(test for test in equal_to(system, low) if test[0] != target):
        w.add(RotationTable(0, ((0, 1, turns),)), target=target)
