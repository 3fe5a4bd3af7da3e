"""Rotations by addition into a phase-gradient register, Σ_x exp(-2πi·x/2^b)|x>.

Adding k to that state multiplies it by exp(2πi·k/2^b) and leaves it as it was.
"""

from __future__ import annotations

from fractions import Fraction

import attrs
from qualtran import Bloq, QBit, QUInt
from qualtran.bloqs.arithmetic import Add

from bloqs.core.base import DTypes, WiredBloq, dtypes_of, variant_of
from bloqs.core.gates import CX, H, PhaseShift, X
from bloqs.core.sizes import at_least
from bloqs.core.symbols import Look
from bloqs.core.wiring import Qubit, Qubits, Wiring, flattened


@attrs.frozen(cache_hash=True)
class PrepareGradient(WiredBloq):
    """Take |0> to the phase-gradient state."""

    bitsize: int = attrs.field(validator=at_least(2))
    look = Look("phase gradient", "Prep_∇", family="preparation")
    part = "phase gradient"
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"gradient": QUInt(self.bitsize)}

    def wire(self, w: Wiring, gradient: Qubits) -> None:
        for place, qubit in enumerate(gradient, 1):
            w.add(H, qubit)
            w.add(PhaseShift(Fraction(-1, 2**place)), qubit)


@attrs.frozen(cache_hash=True)
class RotateByGradient(WiredBloq):
    """Ry(4π·word/2^b) on the target, by one addition: b - 1 Ands.

    Registers:
        word: The angle, unchanged.
        target: The qubit that is rotated.
        gradient: The phase-gradient state, unchanged.
    """

    bitsize: int = attrs.field(validator=at_least(2))
    look = Look("gradient rotation", "R_y", {"word": "θ", "gradient": "∇"}, family="oracle")
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"word": QUInt(self.bitsize), "target": QBit(), "gradient": QUInt(self.bitsize)}

    def wire(self, w: Wiring, word: Qubits, target: Qubit, gradient: Qubits) -> None:
        def complement() -> None:  # where the target is 1, so that the addition subtracts
            for qubit in gradient:
                w.emit(CX, target, qubit)

        with (
            w.conjugated(PhaseShift(Fraction(-1, 4)), target),
            w.conjugated(H, target),
            w.conjugated(X, target),
        ):
            complement()
            w.add(Add(QUInt(self.bitsize)), a=word, b=gradient)
            complement()


@attrs.frozen(cache_hash=True)
class WithPhaseGradient(WiredBloq):
    """A bloq whose rotation tables share one phase-gradient register, prepared once.

    Each table that uses it is off by at most π/2^bitsize in operator norm.

    Args:
        bloq: One of our bloqs.
        bitsize: Width of the gradient, which is work space.
    """

    bloq: Bloq
    bitsize: int = attrs.field(validator=at_least(2))
    look = Look("with phase gradient", "U_∇", is_frame=True, unfolds=True)
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return dtypes_of(self.bloq)

    def wire(self, w: Wiring, *inner: Qubit | Qubits) -> None:
        form = variant_of(self.bloq, gradient=self.bitsize)
        with (
            w.work(self.bitsize) as gradient,
            w.conjugated(PrepareGradient(self.bitsize), gradient=gradient),
        ):
            uses_gradient = getattr(form, "gradient_bitsize", 0)
            qubits = [*flattened(inner), *(gradient if uses_gradient else ())]
            if w.control is None:
                w.emit(form, *qubits)
            else:
                w.emit(variant_of(form, controlled=True), w.control, *qubits)
