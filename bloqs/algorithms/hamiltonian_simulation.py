"""e^{-iHt} by generalized quantum signal processing on the walk of H.

References:
    Motlagh and Wiebe, *Generalized Quantum Signal Processing*.
"""

from __future__ import annotations

from functools import cached_property

import attrs
from qualtran import QBit
from qualtran.bloqs.basic_gates import GlobalPhase
from qualtran.symbolics import SymbolicFloat, SymbolicInt, is_symbolic

from bloqs.algorithms.phase_factors import (
    MAX_SOLVED_DEGREE,
    SHRINK,
    JacobiAnger,
    PhaseFactor,
    degree_for,
)
from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.encoding import WiredEncoding
from bloqs.core.gates import THETA, NotLowerableError, RotateY
from bloqs.core.symbols import Field, Look
from bloqs.core.wiring import Outline, Qubit, Qubits, Wiring
from bloqs.encodings.hermitian import WalkOperator, self_inverse
from bloqs.primitives.arguments import builtin, finite, only_symbols, small

MAX_LISTED_DEGREE = 512
"""Past this degree the steps are counted without being listed. The count is the same."""


class SignalProcessing(WiredEncoding):
    """The base of encodings that apply a polynomial to a block, with one further ancilla.

    They take `degree` steps that differ only in an angle.
    """

    encoding: WiredEncoding

    @property
    def degree(self) -> SymbolicInt:
        raise NotImplementedError

    @property
    def system_bitsize(self) -> SymbolicInt:
        return self.encoding.system_bitsize

    @property
    def ancilla_bitsize(self) -> SymbolicInt:
        return self.encoding.ancilla_bitsize + 1

    def is_symbolic(self) -> bool:
        return is_symbolic(self.degree, *self.registers.values())

    @property
    def is_outlined(self) -> bool:
        return self.is_symbolic() or self.degree > MAX_LISTED_DEGREE

    def check_listable(self) -> None:
        if self.degree > MAX_SOLVED_DEGREE:
            raise NotLowerableError(
                f"the degree is {self.degree:,}, and phase factors are found only up to"
                f" {MAX_SOLVED_DEGREE:,}. The circuit can be counted but not listed."
            )


@attrs.frozen(cache_hash=True)
class SignalStep(WiredBloq):
    """Apply -i times the walk where the signal is 0.

    If it is `backwards`, it applies the inverse of that where the signal is 1.
    """

    walk: WalkOperator
    backwards: bool

    @property
    def look(self) -> Look:
        symbol = "Walk_−" if self.backwards else "Walk_+"
        return Look("signal step", symbol, {"signal": "s"}, is_frame=True)

    @property
    def dtypes(self) -> DTypes:
        return {"signal": QBit(), **self.walk.dtypes}

    def wire(self, w: Wiring, signal: Qubit, system: Qubits, ancilla: Qubits) -> None:
        with w.when([(signal, int(self.backwards))]):
            w.add(self.walk, system=system, ancilla=ancilla, undo=self.backwards)
            w.add(GlobalPhase(exponent=0.5 if self.backwards else -0.5))


@attrs.frozen(cache_hash=True)
class HamiltonianSimulation(SignalProcessing):
    """A block encoding of e^{-iHt}, for a Hermitian matrix H, with α = 1/0.99.

    Generalized quantum signal processing applies the Jacobi-Anger series to the `WalkOperator` of
    H, whose eigenphases are θ:

        e^{-iτ·cos θ} = Σ_n J_n(τ)·(-i·e^{iθ})^n,     τ = α(H)·t

    That takes about `2·|τ|` steps of the walk. Counting needs only that degree, and takes every
    phase factor as a general angle. The phase factors are found in double precision when the
    circuit is simulated, drawn or exported, up to a stated limit on the degree.

    Args:
        encoding: Any Qualtran block encoding of H, as for `WalkOperator`.
        time: The time t, of either sign.
        error: A bound on the distance from e^{-iHt}, in operator norm.
        steps: For symbolic counts, a symbol that stands for the degree.

    Registers:
        system: What H acts on.
        ancilla: The signal qubit, and then the ancillas of the walk.

    References:
        Motlagh and Wiebe, *Generalized Quantum Signal Processing*.
    """

    encoding: WiredEncoding = attrs.field(converter=self_inverse)
    time: SymbolicFloat = attrs.field(converter=builtin, validator=finite())
    error: float = attrs.field(default=1e-6, converter=builtin, validator=small)
    steps: SymbolicInt | None = attrs.field(default=None, kw_only=True, validator=only_symbols)
    look = Look(
        "Hamiltonian simulation",
        "e^−iHt",
        family="subcircuit",
        unfolds=True,
        holds={"ancilla": (Field("signal", 1),)},
    )

    @cached_property
    def degree(self) -> SymbolicInt:
        """The number of steps of the walk, half of them backwards."""
        if is_symbolic(self.steps):
            return self.steps
        return degree_for(self.encoding.alpha * self.time, self.error)

    @property
    def alpha(self) -> float:
        return 1 / SHRINK

    @property
    def epsilon(self) -> SymbolicFloat:
        return self.error + abs(self.time) * self.encoding.epsilon

    @cached_property
    def _steps(self) -> list[SignalStep]:
        return [SignalStep(WalkOperator(self.encoding), backwards) for backwards in (False, True)]

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        self.check_listable()
        polynomial = JacobiAnger(float(self.encoding.alpha * self.time), self.degree, self.error)
        signal, rest = ancilla[0], ancilla[1:]
        w.add(RotateY(PhaseFactor(polynomial, 0)), signal)
        for index in range(self.degree):
            w.add(self._steps[index % 2], signal=signal, system=system, ancilla=rest)
            w.add(RotateY(PhaseFactor(polynomial, index + 1)), signal)

    def outline(self, o: Outline) -> None:
        o.add(RotateY(THETA), (self.degree + 1) * (1 + o.controls))
        for step in self._steps:
            o.add(step, self.degree / 2 if is_symbolic(self.degree) else self.degree // 2)
