"""Self-inverse block encodings, made from any other, and their walk operator.

All rest on |1><0| ⊗ U + |0><1| ⊗ U†, which is its own inverse whatever U is.

References:
    Low and Chuang, *Hamiltonian Simulation by Qubitization*.
"""

from __future__ import annotations

from typing import Any

import attrs
from qualtran.symbolics import SymbolicFloat, SymbolicInt

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.encoding import WiredEncoding, standard_form
from bloqs.core.gates import MINUS, H, S, X
from bloqs.core.symbols import Field, Look
from bloqs.core.wiring import Qubit, Qubits, Wiring
from bloqs.primitives.arithmetic import ReflectAboutZero


def both_ways(
    w: Wiring, encoding: WiredEncoding, direction: Qubit, system: Qubits, ancilla: Qubits
) -> None:
    """Apply |1><0| ⊗ U + |0><1| ⊗ U†."""
    for backwards in w.cases(direction):
        w.add(encoding, system=system, ancilla=ancilla, undo=bool(backwards))
    w.add(X, direction)


@attrs.frozen(cache_hash=True)
class _SelfInverse(WiredEncoding):
    """One query of an encoding and one of its inverse, with one more ancilla."""

    encoding: WiredEncoding = attrs.field(converter=standard_form)
    is_self_inverse = True

    @property
    def alpha(self) -> SymbolicFloat:
        return self.encoding.alpha

    @property
    def epsilon(self) -> SymbolicFloat:
        return self.encoding.epsilon

    @property
    def system_bitsize(self) -> SymbolicInt:
        return self.encoding.system_bitsize

    @property
    def ancilla_bitsize(self) -> SymbolicInt:
        return self.encoding.ancilla_bitsize + 1


def first_qubit(register: Qubits) -> Qubit:
    """That of a register. If its width is symbolic, a stand-in on which gates can be counted."""
    return first if isinstance(first := register[0], int) else -1


@attrs.frozen(cache_hash=True)
class HermitianPart(_SelfInverse):
    """A self-inverse encoding of (A + A†)/2, with the same α. For a Hermitian A, that is A.

    Args:
        encoding: Any Qualtran block encoding of A.

    Registers:
        system: That of A.
        ancilla: Which way the encoding runs, then its own ancillas.
    """

    look = Look(
        "Hermitian part", "Re_A", is_frame=True, holds={"ancilla": (Field("direction", 1),)}
    )

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        direction = first_qubit(ancilla)
        with w.conjugated(H, direction):
            both_ways(w, self.encoding, direction, system, ancilla[1:])


@attrs.frozen(cache_hash=True)
class AntiHermitianPart(_SelfInverse):
    """A self-inverse encoding of the Hermitian matrix (A - A†)/2i, with the same α.

    A is its Hermitian part plus i times this.

    Args:
        encoding: Any Qualtran block encoding of A.

    Registers:
        system: That of A.
        ancilla: Which way the encoding runs, then its own ancillas.
    """

    look = Look(
        "anti-Hermitian part", "Im_A", is_frame=True, holds={"ancilla": (Field("direction", 1),)}
    )

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        direction = first_qubit(ancilla)
        with w.conjugated(H, direction), w.conjugated(S, direction):
            both_ways(w, self.encoding, direction, system, ancilla[1:])


@attrs.frozen(cache_hash=True)
class SelfInverseEncoding(_SelfInverse):
    """A self-inverse encoding of |1><0| ⊗ A + |0><1| ⊗ A†, with the same α.

    That matrix is Hermitian. Its eigenvalues are the singular values of A, with both signs.

    Args:
        encoding: Any Qualtran block encoding of A.

    Registers:
        system: One more qubit, then the system of A.
        ancilla: Those of the encoding.
    """

    look = Look("self-inverse encoding", "V_A", is_frame=True)

    @property
    def system_bitsize(self) -> SymbolicInt:
        return self.encoding.system_bitsize + 1

    @property
    def ancilla_bitsize(self) -> SymbolicInt:
        return self.encoding.ancilla_bitsize

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        both_ways(w, self.encoding, first_qubit(system), system[1:], ancilla)


def self_inverse(encoding: Any) -> WiredEncoding:
    """`encoding` if it says that it `is_self_inverse`, and otherwise its Hermitian part."""
    known = getattr(encoding, "is_self_inverse", False)
    return standard_form(encoding) if known else HermitianPart(encoding)


@attrs.frozen(cache_hash=True)
class WalkOperator(WiredBloq):
    """A self-inverse encoding, then the reflection 2|0><0| - I of its ancillas.

    Each eigenvalue λ of the encoded matrix gives the walk the eigenphases ±arccos(λ/α).

    Args:
        encoding: Any Qualtran block encoding of a Hermitian matrix. Unless it has
            `is_self_inverse = True`, its `HermitianPart` is used, which has one more ancilla.

    Registers:
        system: That of the encoding.
        ancilla: Those of the self-inverse encoding.
    """

    encoding: WiredEncoding = attrs.field(converter=self_inverse)
    look = Look("walk", "Walk", is_frame=True)

    @property
    def dtypes(self) -> DTypes:
        return self.encoding.dtypes

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        w.add(self.encoding, system=system, ancilla=ancilla)
        w.add(ReflectAboutZero(self.encoding.ancilla_bitsize), x=ancilla)
        w.add(MINUS)
