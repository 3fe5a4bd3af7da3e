"""The inverse of a matrix, by the quantum singular value transformation (QSVT).

References:
    Gilyén, Su, Low and Wiebe, *Quantum singular value transformation and beyond*.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import attrs
import sympy
from qualtran import QAny, QBit
from qualtran.symbolics import SymbolicFloat, SymbolicInt, is_symbolic

from bloqs.algorithms.hamiltonian_simulation import SignalProcessing
from bloqs.algorithms.inversion import InversePolynomial
from bloqs.algorithms.phase_factors import ANGLE_SHARE, PhaseFactor
from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.encoding import WiredEncoding, standard_form
from bloqs.core.gates import CX, THETA, H, RotateY, S, X
from bloqs.core.symbols import Field, Look
from bloqs.core.wiring import Outline, Qubit, Qubits, Wiring, equal_to
from bloqs.primitives.arguments import builtin, finite, only_symbols, small


@attrs.frozen(cache_hash=True)
class ProjectorPhase(WiredBloq):
    """A phase e^{±iπ·turns}, whose sign flips with the signal and with whether `flags` is 0."""

    bitsize: SymbolicInt
    turns: Any
    look = Look("projector phase", "Π_φ", {"flags": "=0"}, holds={"flags": "ancilla"})
    part = "projector phases"
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"signal": QBit(), "flags": QAny(self.bitsize)}

    def wire(self, w: Wiring, signal: Qubit, flags: Qubits) -> None:
        control = w.control
        with w.under(None), w.when(equal_to(flags, 0)):
            flip = (X, signal) if w.control is None else (CX, w.control, signal)
            with (
                w.conjugated(*flip),
                w.conjugated(H, signal),
                w.conjugated(S, signal),
                w.under(control),
            ):
                w.add(RotateY(self.turns), signal)

    def outline(self, o: Outline) -> None:
        o.ands(self.bitsize - 1, held=self.bitsize - 1)
        o.add(RotateY(THETA), 1 + o.controls)


@attrs.frozen(cache_hash=True)
class LinearSolver(SignalProcessing):
    """A block encoding of L⁻¹, for any invertible matrix L, in about κ·ln(2/error) queries.

    It applies the polynomial of Chebyshev iteration, which stands for 1/x, to the singular values
    of L by the quantum singular value transformation. Its normalization is

        α = c·κ/α(L)

    The factor c is at least 1, and grows about as √(ln(2/error))/2 for a small error.

    Under a control, only one query is controlled. Counting needs only the degree, and takes every
    phase factor as a general angle. The phase factors are found in double precision when the
    circuit is simulated, drawn or exported, up to a stated limit on the degree.

    Args:
        encoding: Any Qualtran block encoding of L.
        condition_number: κ, at least α(L)·‖L⁻¹‖. It is taken at its word, both for L and for the
            block that stands for it.
        error: A bound on the distance from L⁻¹ in operator norm, as a share of κ/α(L).
        queries: For symbolic counts, a symbol that stands for the degree.

    Registers:
        system: What L acts on.
        ancilla: The signal qubit, and then the ancillas of the encoding.

    References:
        Gilyén, Su, Low and Wiebe, *Quantum singular value transformation and beyond*.
    """

    encoding: WiredEncoding = attrs.field(converter=standard_form)
    condition_number: SymbolicFloat = attrs.field(converter=builtin, validator=finite(1))
    error: float = attrs.field(default=1e-6, converter=builtin, validator=small)
    queries: SymbolicInt | None = attrs.field(default=None, kw_only=True, validator=only_symbols)
    look = Look(
        "linear solver",
        "L^−1",
        family="subcircuit",
        unfolds=True,
        holds={"ancilla": (Field("signal", 1),)},
    )

    @cached_property
    def _polynomial(self) -> InversePolynomial:
        return InversePolynomial(float(self.condition_number), self.error)

    @cached_property
    def degree(self) -> SymbolicInt:
        """How many times the encoding or its inverse runs."""
        if is_symbolic(self.queries):
            return self.queries
        if is_symbolic(self.condition_number):
            reach = sympy.acosh(1 / ((1 - ANGLE_SHARE) * self.error))
            return 2 * sympy.ceiling(self.condition_number * reach / 2) + 3
        return self._polynomial.degree

    @property
    def alpha(self) -> SymbolicFloat:
        if is_symbolic(self.condition_number):
            return sympy.Function("peak")(self.condition_number, self.error) / self.encoding.alpha
        return self._polynomial.normalization / self.encoding.alpha

    @property
    def epsilon(self) -> SymbolicFloat:
        norm = self.condition_number / self.encoding.alpha
        return norm * (self.error + norm * self.encoding.epsilon)

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        self.check_listable()
        signal, flags = ancilla[0], ancilla[1:]
        with w.conjugated(H, signal):  # this takes the real part of the polynomial
            for index in range(self.degree):
                # With the control off there are no phases, and the later queries cancel in pairs.
                with w.under(None if index else w.control):
                    w.add(self.encoding, system=system, ancilla=flags, undo=index % 2 == 0)
                phase = ProjectorPhase(len(flags), PhaseFactor(self._polynomial, index))
                w.add(phase, signal=signal, flags=flags)

    def outline(self, o: Outline) -> None:
        pairs = (self.degree - 1) / 2 if is_symbolic(self.degree) else self.degree // 2
        o.add(self.encoding, undo=True)
        o.conjugate(self.encoding, pairs)
        o.add(ProjectorPhase(self.encoding.ancilla_bitsize, THETA), self.degree)
