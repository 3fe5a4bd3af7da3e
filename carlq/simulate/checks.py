"""Measure how far any unitary Qualtran bloq is from what it should be, for `carlq.testing`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from numbers import Real
from random import Random

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from qualtran import Bloq, CompositeBloq, DecomposeNotImplementedError, DecomposeTypeError
from qualtran.bloqs.basic_gates import Power
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.bloqs.bookkeeping._bookkeeping_bloq import _BookkeepingBloq
from qualtran.resource_counting import QECGatesCost, get_bloq_callee_counts, get_cost_value
from qualtran.symbolics import is_symbolic

from bloqs.core.base import WiredBloq
from bloqs.core.counting import count_gates
from bloqs.core.encoding import WiredEncoding, standard_form
from bloqs.core.gates import is_gate
from bloqs.core.wiring import Qubits, Wiring, signature_width
from carlq.errors import LimitError, OptionError
from carlq.simulate.sparse import simulate

MAX_BLOCK_SIZE = 4096
_ALL_INPUTS_UP_TO = 8
_SAMPLED_INPUTS = 16


@attrs.frozen(cache_hash=True)
class _UnitaryEncoding(WiredEncoding):
    """Any bloq that acts in place, as the encoding of itself.

    Qualtran's `Unitary` miscounts registers that have a shape.
    """

    bloq: Bloq
    alpha = 1.0
    ancilla_bitsize = 0

    @property
    def system_bitsize(self) -> int:
        return signature_width(self.bloq)

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        w.add(self.bloq, system)


def checked_bloq(bloq: Bloq, *, may_be_symbolic: bool = False) -> Bloq:
    """The argument of a public function, once it is known to be a bloq of a numeric size."""
    if not isinstance(bloq, Bloq):
        raise OptionError(
            f"expected a Qualtran bloq, not {type(bloq).__name__}. For a circuit or an estimate,"
            " pass its .bloq."
        )
    if not may_be_symbolic and is_symbolic(bloq.signature.n_qubits()):
        raise OptionError(f"{bloq} has a symbolic size, so it has no gates. Build it with numbers.")
    return bloq


def encoding_of(bloq: Bloq) -> WiredEncoding:
    """A block encoding in our form. Any other bloq is the encoding of its own unitary."""
    checked_bloq(bloq)
    return standard_form(bloq) if isinstance(bloq, BlockEncoding) else _UnitaryEncoding(bloq)


def block(encoding: Bloq, indices: Sequence[int] | None = None) -> NDArray[np.complex128]:
    """Find the matrix that a bloq encodes, by simulating its gates in double precision.

    Args:
        encoding: Any Qualtran block encoding. For any other bloq, the block is its whole unitary.
        indices: The values of the system register to use as rows and columns. By default, all.

    Returns:
        The block times the encoding's normalization α, as a dense complex array.

    Raises:
        LimitError: If the block has more than 4,096 rows.
        OptionError: If an index is not a value of the system register.
    """
    form = encoding_of(encoding)
    size = 2 ** int(form.system_bitsize)
    if (size if indices is None else len(indices)) > MAX_BLOCK_SIZE:
        raise LimitError(f"a block is limited to {MAX_BLOCK_SIZE} rows. Pass fewer `indices`.")
    chosen = list(range(size) if indices is None else indices)
    if not (
        chosen and all(isinstance(i, Real) and not i % 1 and 0 <= int(i) < size for i in chosen)
    ):
        raise OptionError(f"indices must be one or more whole numbers from 0 to {size - 1}.")
    states = [int(index) << form.ancilla_bitsize for index in chosen]
    columns = simulate(form, [{state: 1} for state in states]).amplitudes()
    return float(form.alpha) * np.array([[c.get(row, 0j) for c in columns] for row in states])


def _inputs(bloq: Bloq) -> list[Mapping[int, complex]]:
    """Every basis state of a narrow bloq; |0> and a fixed sample for a wide one."""
    size = checked_bloq(bloq).signature.n_qubits()
    if size <= _ALL_INPUTS_UP_TO:
        return [{state: 1} for state in range(2**size)]
    random = Random(0)
    return [
        {state: 1} for state in {0, *(random.getrandbits(size) for _ in range(_SAMPLED_INPUTS))}
    ]


def unitarity_deviation(bloq: Bloq) -> float:
    """The largest entry of U†U - I, where U is the action on the signature's qubits."""
    columns = simulate(bloq, _inputs(bloq)).amplitudes()
    rows = {state: row for row, state in enumerate(set().union(*columns))}
    matrix = scipy.sparse.csc_array(
        (
            [amplitude for column in columns for amplitude in column.values()],
            [rows[state] for column in columns for state in column],
            np.cumsum([0, *map(len, columns)]),
        ),
        shape=(max(len(rows), 1), len(columns)),
        dtype=complex,
    )
    return float(abs((matrix.conj().T @ matrix).toarray() - np.eye(len(columns))).max())


def work_deviation(bloq: Bloq) -> float:
    """The largest norm left on a work qubit at the moment it is released."""
    return simulate(bloq, _inputs(bloq)).dirt


def _from_decomposition(bloq: Bloq) -> Iterable[tuple[Bloq, int]]:
    """The callees of a bloq by its decomposition, or by its call graph if it has none."""
    if isinstance(bloq, Power):  # which would list every repetition
        return [(bloq.bloq, bloq.power)]
    if isinstance(bloq, CompositeBloq):
        return get_bloq_callee_counts(bloq)
    try:
        return get_bloq_callee_counts(bloq.decompose_bloq())
    except (DecomposeNotImplementedError, DecomposeTypeError):
        return get_bloq_callee_counts(bloq)


def _tally(
    bloq: Bloq, callees: Callable[[Bloq], Iterable[tuple[Bloq, int]]]
) -> NDArray[np.object_]:
    """The Toffolis, rotations and T gates that are reached by following `callees` down."""

    @cache
    def total(node: Bloq) -> NDArray[np.object_]:
        if is_gate(node):
            return np.array(count_gates(node)[:3], object)
        if calls := [] if isinstance(node, _BookkeepingBloq) else list(callees(node)):
            return sum(times * total(callee) for callee, times in calls)  # type: ignore[return-value]
        if isinstance(node, WiredBloq):
            return np.zeros(3, object)
        leaf = get_cost_value(node, QECGatesCost())
        return np.array([leaf.toffoli + leaf.cswap + leaf.and_bloq, leaf.rotation, leaf.t], object)

    return total(bloq)


def call_graph_deviation(bloq: Bloq) -> int:
    """By how many Toffolis, rotations and T gates the call graph and the decomposition differ.

    Both are followed down to gates through Qualtran's own interface.
    """
    checked_bloq(bloq, may_be_symbolic=True)
    declared, decomposed = _tally(bloq, get_bloq_callee_counts), _tally(bloq, _from_decomposition)
    return int(abs(declared - decomposed).sum())
