"""Estimation of a real amplitude in half the runs, by finding its size and its sign apart.

References:
    Brassard, Høyer, Mosca and Tapp, *Quantum Amplitude Amplification and Estimation*.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property

import attrs
from attrs.validators import ge, lt
from qualtran import Bloq, QAny, QBit, QUInt
from qualtran.symbolics import SymbolicInt, is_symbolic

from bloqs.algorithms.amplitude_estimation import (
    SignedAmplitudeEstimation,
    apply_powers,
    check_points,
    outline_powers,
)
from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import RotateY
from bloqs.core.sizes import at_least, bits_for
from bloqs.core.symbols import ALL, Field, Look
from bloqs.core.wiring import Outline, Qubit, Qubits, Wiring, partition, signature_width
from bloqs.primitives.arguments import builtin, exact, finite, whole
from bloqs.primitives.arithmetic import ReflectAboutZero, idle_qubits
from bloqs.primitives.phase_register import CosineWindow, FourierTransform


@attrs.frozen(cache_hash=True)
class Biased(WiredBloq):
    """W mixed with the identity, which moves a small amplitude a away from 0.

    The amplitude of |0> is (1 - β)·a + β, where a = <outcome|W|0> and β = sin²(π·turns).

    Registers:
        coin: 0 on the way in.
        state: 0 on the way in.
    """

    bloq: Bloq
    outcome: int
    turns: Fraction = attrs.field(validator=[ge(Fraction(0)), lt(Fraction(1, 2))])
    look = Look("biased run", "W_β", is_frame=True, selected=ALL)

    @property
    def bias(self) -> float:
        """The share β of the identity."""
        return math.sin(math.pi * self.turns) ** 2

    @property
    def dtypes(self) -> DTypes:
        return {"coin": QBit(), "state": QAny(signature_width(self.bloq))}

    def wire(self, w: Wiring, coin: Qubit, state: Qubits) -> None:
        with w.conjugated(RotateY(self.turns), coin), w.when([(coin, 0)]):
            w.add(self.bloq, state)
            w.xor(state, self.outcome)


@attrs.frozen(cache_hash=True)
class WalkStep(WiredBloq):
    """Reflections about |0> and about V|0>, where V is W with `outcome` moved to 0.

    In the plane of those two states its eigenphases are ±2·arccos|<outcome|W|0>|. Under a control,
    only the reflections are controlled.

    Args:
        spare: Work qubits that the caller has anyway, and a reflection may borrow.
    """

    bloq: Bloq
    outcome: int = 0
    spare: int = 0
    look = Look("walk step", "G_W", is_frame=True)

    @property
    def dtypes(self) -> DTypes:
        return {"state": QAny(signature_width(self.bloq))}

    def wire(self, w: Wiring, state: Qubits) -> None:
        reflect = ReflectAboutZero.beside(signature_width(self.bloq), self.bloq, self.spare)
        w.add(reflect, x=state)
        with w.under(None):
            w.xor(state, self.outcome)
            w.add(self.bloq, state, undo=True)
        w.add(reflect, x=state)
        with w.under(None):
            w.add(self.bloq, state)
            w.xor(state, self.outcome)


@attrs.frozen(cache_hash=True)
class DirectAmplitudeEstimation(WiredBloq):
    """Estimate one real amplitude of any bloq W, in fewer gates than `SignedAmplitudeEstimation`.

    A coarse `SignedAmplitudeEstimation`, the *sign test*, finds the sign. The size is then read by
    phase estimation on W's own walk, which reflects about the zero state and about W's result. That
    walk does not control W, and turns twice as fast as the step of a Hadamard test:

        eigenphases = ±2·arccos|a|,     a = <outcome|W|0>

    The sign test leaves the state in the plane of that walk, so the same qubits serve with no
    reset.

    If the sign test reads no more than `threshold` in size, the sign is in doubt. Stop there, and
    run a `SignedAmplitudeEstimation` of the full precision instead. The two together meet the error
    at every amplitude.

    Args:
        sign: The sign test, which also gives W and the outcome. An estimate may mix W with the
            identity, to move a small amplitude away from 0, and `amplitude` then takes that bias
            off again.
        threshold: The error of the sign test, at the confidence that is wanted for the sign.
        points: The number P of powers of the walk, which is even and at least 4. They take P runs
            of W or W†. At 95% confidence the error is about 2.6/P. A symbol stands for a number
            with at most 6 significant bits.
        padding: Extra bits of the size's reading, which make its rounding small beside that error.
        reach: The Fourier transform leaves out the phases between qubits further apart than this.
        taper: The shape of the window, from 0 for a flat one to 1 for the sine window.

    Registers:
        phase: The reading of the sign test, and then that of the size. It is 0 on the way in, as
            the others are. Measure it, and pass the result to `amplitude`.
        test: The control qubit of the sign test.
        state: All the qubits of W.

    References:
        Brassard, Høyer, Mosca and Tapp, *Quantum Amplitude Amplification and Estimation*.
    """

    sign: SignedAmplitudeEstimation
    threshold: float = attrs.field(converter=builtin, validator=finite(0))
    points: SymbolicInt = attrs.field(converter=whole, validator=[at_least(4), check_points])
    padding: int = attrs.field(default=6, converter=whole, validator=at_least(0))
    reach: int = attrs.field(default=32, converter=whole, validator=at_least(1))
    taper: Fraction = attrs.field(default=Fraction(25, 32), converter=exact)

    @property
    def look(self) -> Look:
        readings = Field("sign reading", self.sign.registers["phase"]), Field("size reading")
        return Look(
            "amplitude estimation",
            "AE",
            is_frame=True,
            holds={"phase": readings},
            zeros=ALL,
            measured=("phase",),
        )

    @property
    def bloq(self) -> Bloq:
        """The bloq that the walk runs: W, or W with its bias."""
        return self.sign.bloq

    @property
    def outcome(self) -> int:
        """The basis state whose amplitude is estimated."""
        return self.sign.outcome

    @property
    def repetitions(self) -> SymbolicInt:
        """How many times W or W† runs."""
        return self.sign.repetitions + self.points

    @property
    def _size_bitsize(self) -> SymbolicInt:
        return bits_for(self.points) + self.padding

    def amplitude(self, reading: int) -> float:
        """Return the estimate that a reading of `phase` stands for, or NaN for a doubtful sign."""
        sign_reading, size_reading = divmod(int(reading), readings := 2**self._size_bitsize)
        if abs(coarse := self.sign.amplitude(sign_reading)) <= self.threshold:
            return math.nan
        bias = self.bloq.bias if isinstance(self.bloq, Biased) else 0.0
        size = math.sin(math.pi * ((readings - 2 * size_reading) / (2 * readings)))
        return (math.copysign(size, coarse) - bias) / (1 - bias)

    @property
    def dtypes(self) -> DTypes:
        phase = QUInt(self.sign.registers["phase"] + self._size_bitsize)
        return self.sign.dtypes | {"phase": phase}

    @cached_property
    def _step(self) -> WalkStep:
        return WalkStep(self.bloq, self.outcome, idle_qubits(CosineWindow(self.points, self.taper)))

    @cached_property
    def _reflect(self) -> ReflectAboutZero:
        return ReflectAboutZero.beside(self.registers["state"], self.bloq, self._step.spare)

    def wire(self, w: Wiring, phase: Qubits, test: Qubit, state: Qubits) -> None:
        sign, size = partition(phase, self.sign.registers["phase"])
        power = size[self.padding :]

        @contextmanager
        def mirrored(qubit: Qubit) -> Iterator[None]:
            with w.under(None), w.when([(qubit, 0)]):
                w.add(self._reflect, x=state)
            yield
            with w.under(None), w.when([(qubit, 0)]):
                w.add(self._reflect, x=state)

        w.add(CosineWindow(self.points, self.taper), phase=power, flags=[test, state[0]])
        w.add(self.sign, phase=sign, test=test, state=state)
        apply_powers(w, power, self.points, self._step, state, mirrored)
        w.add(FourierTransform(len(size), self.reach), x=size)

    def outline(self, o: Outline) -> None:
        if not is_symbolic(self.points):
            super().outline(o)
            return
        o.add(CosineWindow(self.points, self.taper))
        o.add(self.sign)
        outline_powers(o, self.points, self._step)
        o.add(self._reflect, 2 * bits_for(self.points), controlled=True)
        o.add(FourierTransform(self._size_bitsize, self.reach))
