"""The two ends of phase estimation: the window, and the Fourier transform that reads it.

References:
    Luis and Peřina, *Optimum phase-shift estimation and the quantum description of the phase
    difference*.
    Patel, Tan, Subaşı and Sornborger, *Optimal Coherent Quantum Phase Estimation via Tapering*.
    Babbush et al., *Encoding Electronic Spectra in Quantum Circuits with Linear T Complexity*.
"""

from __future__ import annotations

import math
from fractions import Fraction

import attrs
from attrs.validators import ge, le
from qualtran import QAny, QUInt
from qualtran.symbolics import HasLength, SymbolicInt

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import (
    CZ_GATE,
    DOUBLE,
    MINUS,
    THETA,
    H,
    PhaseShift,
    RotateY,
    X,
    turns_towards,
)
from bloqs.core.sizes import at_least, bits_for
from bloqs.core.symbols import Look
from bloqs.core.wiring import Outline, Qubits, Wiring
from bloqs.primitives.arithmetic import ReflectAboutZero, swap
from bloqs.primitives.prepare import PrepareState

SIGNIFICANT_BITS = 6
"""Symbolic counts hold for a number of points with at most this many significant bits."""


def _sinc(x: float) -> float:
    return math.sin(x) / x if x else 1.0


@attrs.frozen(cache_hash=True)
class _MarkWindow(WiredBloq):
    """Prepare the `CosineWindow` with the amplitude 1/2 exactly, where both flags are 1."""

    points: SymbolicInt
    taper: Fraction
    look = Look("marked window", "Mark", family="preparation")

    @property
    def dtypes(self) -> DTypes:
        return {"phase": QUInt(bits_for(self.points)), "flags": QAny(2)}

    def wire(self, w: Wiring, phase: Qubits, flags: Qubits) -> None:
        shape, coin = flags
        even = (self.points & -self.points).bit_length() - 1
        top, slope = len(phase) - even, self.taper / self.points
        w.add(PrepareState(top, ((0, self.points >> even, Fraction(1)),)), state=phase[:top])
        for qubit in phase[top:]:
            w.add(H, qubit)
        w.add(RotateY((1 - self.taper + slope) / 2), shape)
        for place, qubit in enumerate(reversed(phase)):
            with w.when([(qubit, 1)]):
                w.add(RotateY(slope * 2**place), shape)
        mean_square = (1 + _sinc(math.pi * self.taper) / _sinc(math.pi * slope)) / 2
        w.add(RotateY(turns_towards(4 * Fraction(mean_square) - 1, 1, DOUBLE)), coin)

    def outline(self, o: Outline) -> None:
        o.add(PrepareState(SIGNIFICANT_BITS, HasLength(SIGNIFICANT_BITS**2)))
        o.add(RotateY(THETA), 2 * (bits_for(self.points) + 1) * (1 + o.controls))
        o.ands(o.controls * bits_for(self.points), held=o.controls)


@attrs.frozen(cache_hash=True)
class CosineWindow(WiredBloq):
    """|0> -> Σ_{j < P} cos(π·taper·(j + ½ - P/2)/P)|j>, by one exact amplitude amplification.

    A taper of 1 is the sine window, which has the least variance. One that stops short of 0 at
    its ends is nearly the prolate spheroidal window, which has the shortest confidence interval.

    Registers:
        phase: The index j, below the number P of `points`. It is 0 on the way in.
        flags: Two qubits that are borrowed. They are 0 on the way in and out.
    """

    points: SymbolicInt = attrs.field(validator=at_least(2))
    taper: Fraction = attrs.field(default=Fraction(1), validator=[ge(Fraction(0)), le(Fraction(1))])
    look = Look("window", "Window", family="preparation")
    part = "phase estimation"
    rotates = False  # so that its angles are not rounded to the bits of a phase gradient

    @property
    def dtypes(self) -> DTypes:
        return {"phase": QUInt(bits_for(self.points)), "flags": QAny(2)}

    def wire(self, w: Wiring, phase: Qubits, flags: Qubits) -> None:
        mark = _MarkWindow(self.points, self.taper)
        w.add(mark, phase=phase, flags=flags)
        w.add(CZ_GATE, flags)
        w.add(mark, phase=phase, flags=flags, undo=True)
        w.add(ReflectAboutZero(bits_for(self.points) + 2), phase, flags)
        w.add(mark, phase=phase, flags=flags)
        w.add(MINUS)
        for flag in flags:
            w.add(X, flag)


@attrs.frozen(cache_hash=True)
class FourierTransform(WiredBloq):
    """The quantum Fourier transform, without the phases between qubits more than `reach` apart.

    Leaving those out changes it by at most 2π·bitsize/2^reach in operator norm.
    """

    bitsize: SymbolicInt = attrs.field(validator=at_least(1))
    reach: int = attrs.field(validator=at_least(1))
    look = Look("Fourier transform", "QFT", holds={"x": "phase"})
    part = "phase estimation"
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"x": QUInt(self.bitsize)}

    def wire(self, w: Wiring, x: Qubits) -> None:
        for place, qubit in enumerate(x):
            w.add(H, qubit)
            for distance, other in enumerate(x[place + 1 : place + 1 + self.reach], 1):
                with w.when([(other, 1)]):
                    w.add(PhaseShift(Fraction(1, 2 ** (distance + 1))), qubit)
        swap(w, x[: len(x) // 2], x[::-1][: len(x) // 2])

    def outline(self, o: Outline) -> None:
        o.add(PhaseShift(THETA), self.bitsize * (3 * self.reach + 2 * o.controls))
        o.ands(o.controls * self.bitsize * (self.reach + 1), held=o.controls)
