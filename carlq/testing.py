"""Assertions for your own tests, on any unitary Qualtran bloq or block encoding.

They simulate the decomposed gates in double precision. A gate with no decomposition is taken by its
matrix, up to 6 qubits. A measurement is refused with a `ValueError`, except the one that uncomputes
an And. The block of a bloq that is not a block encoding is its whole unitary.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from qualtran import Bloq

from carlq.errors import OptionError
from carlq.simulate import checks
from carlq.simulate.checks import block

__all__ = [
    "assert_block_equals",
    "assert_call_graph_matches",
    "assert_unitary",
    "assert_work_qubits_clean",
    "block",
]

_ROUNDING = 1e-14


def assert_block_equals(
    encoding: Bloq,
    matrix: ArrayLike,
    *,
    indices: Sequence[int] | None = None,
    subspace: ArrayLike | None = None,
    atol: float = 1e-9,
) -> None:
    """Assert that a bloq's block, times its normalization α, equals a matrix.

    Args:
        encoding: A block encoding, or any other bloq, whose block is its whole unitary.
        matrix: A square matrix, dense or sparse. It may be smaller than the block.
        indices: The value of the system register for each row and column of `matrix`. By default
            they are 0, 1 and so on.
        subspace: Columns that span the vectors on which the two must agree, with a row for each row
            of `matrix`. Each column is scaled so that its largest entry has the size 1. One below
            1e-14 of the largest is taken for rounding error, and left out. By default the two must
            agree on all vectors.
        atol: The largest difference allowed in an entry.

    Raises:
        AssertionError: If the matrix does not fit the block, or differs from it. The message gives
            the worst entry.
        LimitError: If the matrix has more than 4,096 rows.
        OptionError: If `subspace` has the wrong shape, or is zero.
    """
    wanted = np.atleast_2d(_dense(matrix))
    indices = range(len(wanted)) if indices is None else indices
    size = 2 ** checks.encoding_of(encoding).system_bitsize
    if wanted.shape != (len(indices),) * 2 or not all(0 <= index < size for index in indices):
        raise AssertionError(
            f"a matrix of shape {wanted.shape} on {len(indices)} indices does not fit the "
            f"{size} × {size} block of {encoding}"
        )
    found = block(encoding, indices)
    if subspace is not None:
        columns = _dense(subspace)
        if columns.shape[:1] != wanted.shape[:1] or not columns.any():
            raise OptionError(f"subspace must have {len(wanted)} rows, and a column that is not 0.")
        sizes = abs(columns).max(axis=0)  # unless it is scaled, a short column always passes
        columns = columns / np.where(sizes > _ROUNDING * sizes.max(), sizes, np.inf)
        found, wanted = found @ columns, wanted @ columns
    worst = np.unravel_index(np.argmax(abs(found - wanted)), wanted.shape)
    if not abs(found[worst] - wanted[worst]) <= atol:
        raise AssertionError(
            f"entry {tuple(map(int, worst))} of α × block of {encoding} is {found[worst]:.12g}, "
            f"not {wanted[worst]:.12g}"
        )


def assert_unitary(bloq: Bloq, *, atol: float = 1e-10) -> None:
    """Assert that a bloq's gates are unitary on the registers of its signature.

    A bloq of up to 8 qubits is tried on every basis state, and a wider one on `|0>` and 16 others.

    Args:
        bloq: Any bloq that acts in place.
        atol: The largest difference allowed in an entry of `U†U` from that of the identity.

    Raises:
        AssertionError: If it is not unitary, as when it leaves a work qubit entangled.
    """
    if not (deviation := checks.unitarity_deviation(bloq)) <= atol:
        raise AssertionError(f"{bloq} is not unitary: U†U is {deviation:.3g} from the identity")


def assert_work_qubits_clean(bloq: Bloq, *, atol: float = 1e-10) -> None:
    """Assert that every qubit that is freed, or uncomputed as an And, is 0 at that moment.

    A bloq of up to 8 qubits is tried on every basis state, and a wider one on `|0>` and 16 others.

    Args:
        bloq: Any bloq that acts in place.
        atol: The largest norm allowed for the part of the state in which such a qubit is 1.

    Raises:
        AssertionError: If a work qubit is released while it is not 0.
    """
    if not (deviation := checks.work_deviation(bloq)) <= atol:
        raise AssertionError(f"{bloq} releases a work qubit with a norm of {deviation:.3g} on |1>")


def assert_call_graph_matches(bloq: Bloq) -> None:
    """Assert that a bloq's call graph and its decomposition have the same non-Clifford gates.

    Costs are counted from the call graph. Both are followed down to gates, and their Toffolis,
    rotations and T gates are compared. Nothing is simulated.

    Args:
        bloq: Any bloq. A part with no decomposition is taken at the word of its call graph.

    Raises:
        AssertionError: If the counts differ.
    """
    if deviation := checks.call_graph_deviation(bloq):
        raise AssertionError(
            f"the call graph of {bloq} and its decomposition differ by {deviation} gates"
        )


def _dense(matrix: Any) -> NDArray[Any]:
    array = matrix.toarray() if scipy.sparse.issparse(matrix) else np.asarray(matrix)
    return array.astype(complex) if array.dtype == object else array  # SymPy's numbers, say
