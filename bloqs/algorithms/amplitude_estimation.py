"""Estimation of one real amplitude, with its sign.

References:
    Brassard, Høyer, Mosca and Tapp, *Quantum Amplitude Amplification and Estimation*.
    Babbush et al., *Encoding Electronic Spectra in Quantum Circuits with Linear T Complexity*, for
    stepping forwards or backwards in place of stepping or not.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from fractions import Fraction
from functools import cached_property
from typing import Any

import attrs
from qualtran import Bloq, QAny, QBit, QUInt
from qualtran.symbolics import SymbolicInt, is_symbolic

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import CZ_GATE, MINUS, H, X, Z
from bloqs.core.sizes import at_least, bits_for
from bloqs.core.symbols import ALL, Look
from bloqs.core.wiring import Outline, Qubit, Qubits, Wiring, joined, signature_width
from bloqs.primitives.arguments import exact, whole
from bloqs.primitives.arithmetic import AddConstant, ReflectAboutZero, idle_qubits
from bloqs.primitives.phase_register import SIGNIFICANT_BITS, CosineWindow, FourierTransform


def check_points(instance: Any, attribute: Any, points: SymbolicInt) -> None:
    if not is_symbolic(points) and points % 2:
        raise ValueError(f"points must be even, not {points}")


def apply_powers(
    w: Wiring,
    power: Qubits,
    points: int,
    step: Bloq,
    target: Qubits,
    mirrored: Callable[[Qubit], AbstractContextManager[None]],
) -> None:
    """|j>|ψ> -> |j> step^(j + 1 - P/2)|ψ> for j < P, in P/2 steps.

    Args:
        mirrored: Opens a block in which the step acts as its inverse where the given qubit is 0.
    """
    top, *middle, last = power
    # Move the upper points down, so that the top qubit stands for P - 2^(m-1), not 2^(m-1).
    missing = 2 ** len(power) - points
    weights = [2**place for place in reversed(range(1, len(power)))]
    weights[0] -= missing
    with w.when([(top, 1)]):
        w.add(AddConstant(len(power) - 1, missing), x=power[1:])
    with w.when([(last, 1)]):
        w.add(step, target)
    for qubit, weight in zip([top, *middle], weights, strict=True):
        with mirrored(qubit):
            w.add(step, target, times=weight // 2)
    with w.when([(top, 1)]):
        w.add(AddConstant(len(power) - 1, -missing), x=power[1:])


def outline_powers(o: Outline, points: SymbolicInt, step: Bloq) -> None:
    """Record bounds for `apply_powers`, apart from the gates of its `mirrored` blocks."""
    o.ands(2 * SIGNIFICANT_BITS**2 + 3 * o.controls, held=SIGNIFICANT_BITS)
    o.add(step, controlled=True, held=o.controls)
    o.add(step, points / 2 - 1)


@attrs.frozen(cache_hash=True)
class HadamardTest(WiredBloq):
    """Prepare, from |0>, a state in which <Z> of the test qubit is Re <outcome|W|0>."""

    bloq: Bloq
    outcome: int = 0
    look = Look("Hadamard test", "Test", is_frame=True, zeros=ALL)

    @property
    def dtypes(self) -> DTypes:
        return {"test": QBit(), "state": QAny(signature_width(self.bloq))}

    def wire(self, w: Wiring, test: Qubit, state: Qubits) -> None:
        with w.conjugated(H, test), w.when([(test, 1)]):
            w.add(self.bloq, state)
            w.xor(state, self.outcome)


@attrs.frozen(cache_hash=True)
class GroverStep(WiredBloq):
    """The Grover step of a Hadamard test, with eigenphases ±arccos <Z>. A control costs one And.

    Args:
        spare: Work qubits that the caller has anyway, and a reflection may borrow.
    """

    test: HadamardTest
    spare: int = 0
    look = Look("Grover step", "G", is_frame=True)

    @property
    def dtypes(self) -> DTypes:
        return self.test.dtypes

    @property
    def _reflect(self) -> ReflectAboutZero:
        return ReflectAboutZero.beside(sum(self.registers.values()), self.test, self.spare)

    def wire(self, w: Wiring, test: Qubit, state: Qubits) -> None:
        w.add(Z, test)
        with w.conjugated(self.test.adjoint(), test=test, state=state):
            w.add(self._reflect, x=joined(test, state))
        w.add(MINUS)


@attrs.frozen(cache_hash=True)
class SignedAmplitudeEstimation(WiredBloq):
    """Estimate the real part of one amplitude of any bloq W, with its sign.

    It runs phase estimation on a Hadamard test of W. The Grover step of that test has the
    eigenphases ±arccos a, and a reading r of the m qubits of `phase` gives the estimate:

        a = Re <outcome|W|0> ≈ cos(2π·r/2^m)

    The phase register weighs P consecutive powers of the step by a cosine window. Conjugating the
    step by Z inverts it, so each qubit but the last chooses between a power and its inverse. P
    points therefore take P/2 steps, which is P + 1 runs of W or W† in all.

    Args:
        bloq: W, on at least one qubit.
        outcome: The basis state whose amplitude is wanted, as a number over all the qubits of W's
            signature. The first register's first qubit is the top bit.
        points: P, which is even and at least 4, and need not be a power of two. At 95% confidence
            the error is about 5.2/P. A symbol stands for a number with at most 6 significant bits.
        padding: Extra bits of the reading, which make its rounding small beside that error.
        reach: The Fourier transform leaves out the phases between qubits further apart than this.
        taper: The shape of the window, from 0 for a flat one to 1 for the sine window. The default
            is the best for 95% confidence.

    Registers:
        phase: The reading, on ⌈log2 P⌉ + `padding` qubits. It is 0 on the way in, as the others
            are. Measure it, and pass the result to `amplitude`.
        test: The control qubit of the Hadamard test.
        state: All the qubits of W.

    References:
        Brassard, Høyer, Mosca and Tapp, *Quantum Amplitude Amplification and Estimation*.
        Babbush et al., *Encoding Electronic Spectra in Quantum Circuits with Linear T Complexity*.
    """

    bloq: Bloq
    outcome: int = attrs.field(converter=whole, validator=at_least(0))
    points: SymbolicInt = attrs.field(converter=whole, validator=[at_least(4), check_points])
    padding: int = attrs.field(default=6, converter=whole, validator=at_least(0))
    reach: int = attrs.field(default=32, converter=whole, validator=at_least(1))
    taper: Fraction = attrs.field(default=Fraction(25, 32), converter=exact)
    look = Look("amplitude estimation", "AE_±", is_frame=True, zeros=ALL, measured=("phase",))

    def __attrs_post_init__(self) -> None:
        width = signature_width(self.bloq)
        if not is_symbolic(width, self.outcome) and (not width or self.outcome >> width):
            raise ValueError(
                f"SignedAmplitudeEstimation: outcome {self.outcome} is not a state of the {width}"
                f" qubits of {self.bloq}"
            )

    @property
    def repetitions(self) -> SymbolicInt:
        """How many times W or W† runs."""
        return self.points + 1

    def amplitude(self, reading: int) -> float:
        """Return the estimate that a measurement of `phase` stands for."""
        return math.cos(math.tau * (reading / 2 ** self.registers["phase"]))

    @cached_property
    def _step(self) -> GroverStep:
        spare = idle_qubits(CosineWindow(self.points, self.taper))
        return GroverStep(HadamardTest(self.bloq, self.outcome), spare)

    @property
    def dtypes(self) -> DTypes:
        return {
            "phase": QUInt(bits_for(self.points) + self.padding),
            **HadamardTest(self.bloq).dtypes,
        }

    def wire(self, w: Wiring, phase: Qubits, test: Qubit, state: Qubits) -> None:
        @contextmanager
        def mirrored(qubit: Qubit) -> Iterator[None]:
            with w.conjugated(X, qubit), w.conjugated(CZ_GATE, qubit, test):
                yield

        power = phase[self.padding :]
        w.add(CosineWindow(self.points, self.taper), phase=power, flags=[test, state[0]])
        w.add(self._step.test, test=test, state=state)
        apply_powers(w, power, self.points, self._step, joined(test, state), mirrored)
        w.add(FourierTransform(len(phase), self.reach), x=phase)

    def outline(self, o: Outline) -> None:
        if not is_symbolic(self.points):
            super().outline(o)
            return
        o.add(CosineWindow(self.points, self.taper))
        o.add(self._step.test)
        outline_powers(o, self.points, self._step)
        o.add(FourierTransform(self.registers["phase"], self.reach))
