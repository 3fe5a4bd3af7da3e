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
from bloqs.core.encoding import StandardForm, WiredEncoding, standard_form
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
    """The base of encodings that are their own inverse. They query U once, and U† once."""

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
    """The first qubit of a register, or a stand-in for counting if its width is symbolic."""
    return first if isinstance(first := register[0], int) else -1


@attrs.frozen(cache_hash=True)
class HermitianPart(_SelfInverse):
    """A block encoding of (A + A†)/2 that is its own inverse, from any block encoding U of A.

    It has the same α as U, and queries U and U† once each. If A is Hermitian, it encodes A itself.
    Its first ancilla is turned from 0 to `|+>` and back, around

        |1><0| ⊗ U + |0><1| ⊗ U†

    Args:
        encoding: Any Qualtran block encoding of A.

    Registers:
        system: What A acts on.
        ancilla: The qubit that chooses between U and U†, and then the ancillas of U.

    References:
        Low and Chuang, *Hamiltonian Simulation by Qubitization*.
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
    """A block encoding of (A - A†)/2i that is its own inverse, from any block encoding U of A.

    That matrix is Hermitian, and A is its `HermitianPart` plus i times this one. It has the same α
    as U, and queries U and U† once each. Its first ancilla is turned from 0 to `(|0> + i|1>)/√2`
    and back, around

        |1><0| ⊗ U + |0><1| ⊗ U†

    Args:
        encoding: Any Qualtran block encoding of A.

    Registers:
        system: What A acts on.
        ancilla: The qubit that chooses between U and U†, and then the ancillas of U.

    References:
        Low and Chuang, *Hamiltonian Simulation by Qubitization*.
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
    """A block encoding of A and A† side by side that is its own inverse, from any encoding of A.

    It has the same α as the given encoding, and queries it and its inverse once each. The matrix is
    Hermitian, and its eigenvalues are the singular values of A, with both signs:

        |1><0| ⊗ A + |0><1| ⊗ A†

    Args:
        encoding: Any Qualtran block encoding of A.

    Registers:
        system: The qubit that chooses between A and A†, and then what A acts on.
        ancilla: The ancillas of the given encoding.

    References:
        Low and Chuang, *Hamiltonian Simulation by Qubitization*.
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
    """Return `encoding` if it is marked `is_self_inverse`, and otherwise its Hermitian part."""
    given = encoding.encoding if isinstance(encoding, StandardForm) else encoding
    known = getattr(given, "is_self_inverse", False)
    return standard_form(encoding) if known else HermitianPart(encoding)


@attrs.frozen(cache_hash=True)
class WalkOperator(WiredBloq):
    """The quantum walk of a block-encoded Hermitian matrix, for phase estimation.

    It applies an encoding U that is its own inverse, and then reflects the ancillas:

        (2|0><0| - I)·U

    Each eigenvalue λ of the matrix gives the walk the eigenphases ±arccos(λ/α). Qualtran's own walk
    takes any encoding too, but is right only for one that is its own inverse.

    Args:
        encoding: Any Qualtran block encoding of a Hermitian matrix. If it has the attribute
            `is_self_inverse = True`, it serves as U. Otherwise U is its `HermitianPart`, which has
            one more ancilla and makes two queries.

    Registers:
        system: What the matrix acts on.
        ancilla: The ancillas of U.

    References:
        Low and Chuang, *Hamiltonian Simulation by Qubitization*.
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
