"""Preparation of a state on a grid axis by axis, at a cost that grows with the axes' lengths.

Each axis has a few orthonormal vectors. The state is a sum of their products, with coefficients
that form a small tensor, the *core*.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
from qualtran import QAny, QUInt

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.symbols import Look
from bloqs.core.wiring import Qubits, Wiring, joined, partition
from bloqs.primitives.arithmetic import ReflectAboutZero
from bloqs.primitives.prepare import PrepareState


def reflect(w: Wiring, normals: Sequence[PrepareState], register: Qubits) -> None:
    """Apply the Householder reflection I - 2|v><v| for each state v in turn."""
    for normal in normals:
        with w.conjugated(normal.adjoint(), state=register):
            w.add(ReflectAboutZero(len(register)), x=register)


@attrs.frozen(cache_hash=True)
class AxisBasis(WiredBloq):
    """|j> -> the j-th of a few orthonormal vectors along one axis.

    Args:
        repeats: If the vectors are periodic, prepares the top bits, which number the periods.
        states: States of the other bits. If there is one vector, this is that vector. If there are
            more, these are the normals of Householder reflections, in the order in which they are
            applied.

    Registers:
        index: j on the way in, and the point on the way out.
    """

    repeats: PrepareState
    states: tuple[PrepareState, ...]
    look = Look("axis basis", "Basis", family="oracle")

    @property
    def core_bitsize(self) -> int:
        """The width of j."""
        return (len(self.states) - 1).bit_length()

    @property
    def dtypes(self) -> DTypes:
        return {"index": QUInt(self.repeats.bitsize + self.states[0].bitsize)}

    def wire(self, w: Wiring, index: Qubits) -> None:
        period, within = partition(index, self.repeats.bitsize)
        if period:
            w.add(self.repeats, state=period)
        if len(self.states) == 1:
            w.add(self.states[0], state=within)
        else:
            reflect(w, self.states, within)


@attrs.frozen(cache_hash=True)
class PrepareByAxes(WiredBloq):
    """|0> -> Σ core(f, j, k, ...)|f>|x_j>|y_k>..., where x_j is vector j of the first axis.

    Args:
        core: Prepares the core, on the field and then the number of a vector for each axis.
        axes: The vectors of each axis.

    Registers:
        state: A slot: the field, and then a register for each axis. It is 0 on the way in.
    """

    core: PrepareState
    axes: tuple[AxisBasis, ...]
    look = Look("state by axes", "Prep", family="preparation")

    @property
    def _parts(self) -> list[int]:
        field = self.core.bitsize - sum(axis.core_bitsize for axis in self.axes)
        return [field, *(axis.registers["index"] for axis in self.axes)]

    @property
    def dtypes(self) -> DTypes:
        return {"state": QAny(sum(self._parts))}

    def wire(self, w: Wiring, state: Qubits) -> None:
        field, *indices, _ = partition(state, *self._parts)
        pairs = list(zip(self.axes, indices, strict=True))
        numbers = (index[len(index) - axis.core_bitsize :] for axis, index in pairs)
        w.add(self.core, state=joined(field, *numbers))
        for axis, index in pairs:
            w.add(axis, index=index)
