"""The step that turns a linear function of a state into one amplitude."""

from __future__ import annotations

import attrs
from qualtran import Bloq

from bloqs.core.base import DTypes, WiredBloq, dtypes_of
from bloqs.core.symbols import ALL, Look
from bloqs.core.wiring import Outline, Qubit, Qubits, Wiring, flattened


@attrs.frozen(cache_hash=True)
class Unprepare(WiredBloq):
    """Σ_i a_i|i> -> <w|a>|0> + ..., where `prepare` takes |0> to the weights |w>."""

    prepare: Bloq
    look = Look("observable", "Obs", family="oracle")
    part = "observable"

    @property
    def dtypes(self) -> DTypes:
        return dtypes_of(self.prepare)

    def wire(self, w: Wiring, *registers: Qubit | Qubits) -> None:
        w.add(self.prepare, *registers, undo=True)

    def is_symbolic(self) -> bool:
        return super().is_symbolic() or _is_symbolic(self.prepare)


@attrs.frozen(cache_hash=True)
class Observed(WiredBloq):
    """Prepare a state, and leave its overlap with some weights as the amplitude of 0.

    Args:
        state: Prepares the state. This bloq has its registers.
        weights: Undoes the preparation of the weights.
        first: The first qubit that `weights` acts on, numbered through the signature.
    """

    state: Bloq
    weights: Unprepare
    first: int = 0
    look = Look("observed run", "W", is_frame=True, unfolds=True, selected=ALL)

    @property
    def dtypes(self) -> DTypes:
        return dtypes_of(self.state)

    def is_symbolic(self) -> bool:
        return _is_symbolic(self.state) or self.weights.is_symbolic()

    def wire(self, w: Wiring, *registers: Qubit | Qubits) -> None:
        w.add(self.state, *registers)
        w.add(self.weights, flattened(registers)[self.first :][: self.weights.signature.n_qubits()])

    def outline(self, o: Outline) -> None:
        o.add(self.state)
        o.add(self.weights)


def _is_symbolic(bloq: Bloq) -> bool:
    return isinstance(bloq, WiredBloq) and bloq.is_symbolic()
