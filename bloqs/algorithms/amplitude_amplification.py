"""Amplification of the part of a state in which some qubits are 0.

References:
    Brassard, Høyer, Mosca and Tapp, *Quantum Amplitude Amplification and Estimation*.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction

import attrs
from qualtran import Bloq, QAny
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.symbolics import SymbolicInt, is_symbolic

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.encoding import standard_form
from bloqs.core.gates import DOUBLE, MINUS, RotateY, signed_square, turns_to_damp
from bloqs.core.sizes import at_least
from bloqs.core.symbols import ALL, Look
from bloqs.core.wiring import Qubits, Wiring, register_sizes
from bloqs.primitives.arguments import builtin, whole
from bloqs.primitives.arithmetic import ReflectAboutZero


def _in_standard_form(bloq: Bloq) -> Bloq:
    return standard_form(bloq) if isinstance(bloq, BlockEncoding) else bloq


def _names(flags: str | Iterable[str]) -> tuple[str, ...]:
    return (flags,) if isinstance(flags, str) else tuple(dict.fromkeys(flags))


@attrs.frozen(cache_hash=True)
class AmplificationRound(WiredBloq):
    """One round: reflect the good part, and then reflect about the state that `whole` prepares.

    `whole` is the amplification with no rounds.
    """

    whole: AmplitudeAmplification
    look = Look("amplification round", "G", is_frame=True)

    @property
    def dtypes(self) -> DTypes:
        return self.whole.dtypes

    @property
    def _reflections(self) -> tuple[ReflectAboutZero, ReflectAboutZero]:
        sizes = self.registers
        flagged = sum(sizes[name] for name in (*self.whole.flags, "damper"))
        good = ReflectAboutZero.beside(flagged, self.whole.bloq)
        return good, ReflectAboutZero.beside(sum(sizes.values()), self.whole.bloq)

    def wire(self, w: Wiring, *registers: Qubits) -> None:
        named = dict(zip(self.registers, registers, strict=True))
        good, start = self._reflections
        w.add(good, *(named[name] for name in (*self.whole.flags, "damper")))
        with w.conjugated(self.whole.adjoint(), *registers):
            w.add(start, *registers)
        w.add(MINUS)


@attrs.frozen(cache_hash=True)
class AmplitudeAmplification(WiredBloq):
    """Run a bloq on the zero state, and amplify the part in which some registers are 0.

    That part is called the *good part*. It keeps its direction, and its norm changes as

        damping·norm = sin θ  ->  sin((2·rounds + 1)·θ)

    `AmplitudeAmplification.certain` chooses the rounds and the damping that make this 1.

    Args:
        bloq: Any bloq that acts in place, or any Qualtran block encoding. An encoding's registers
            are gathered into `system` and `ancilla`.
        rounds: The number of rounds. Each runs the bloq once backwards and once forwards.
        flags: The names of the registers that are 0 in the good part.
        damping: A factor above 0 and at most 1, by which the good part is first shrunk.

    Registers:
        system, ancilla: The registers of a block encoding. Any other bloq keeps its own registers
            in their place. All are 0 on the way in.
        damper: One more flag, which is 0 on the way in. It is absent if `damping` is 1.

    References:
        Brassard, Høyer, Mosca and Tapp, *Quantum Amplitude Amplification and Estimation*.
    """

    bloq: Bloq = attrs.field(converter=_in_standard_form)
    rounds: SymbolicInt = attrs.field(converter=whole, validator=at_least(0))
    flags: tuple[str, ...] = attrs.field(default=("ancilla",), converter=_names)
    damping: float = attrs.field(default=1.0, converter=builtin)

    @property
    def look(self) -> Look:
        return Look(
            "amplitude amplification",
            "AA",
            is_frame=True,
            zeros=ALL,
            selected=(*self.flags, "damper"),
        )

    def __attrs_post_init__(self) -> None:
        names = register_sizes(self.bloq)
        if "damper" in names or not self.flags or not {*self.flags} <= names.keys():
            raise ValueError(
                f"AmplitudeAmplification: flags must name some of the registers {', '.join(names)},"
                " and none of those may be called damper"
            )
        if not 0 < self.damping <= 1:
            raise ValueError(f"AmplitudeAmplification: damping {self.damping} is not in (0, 1]")

    @classmethod
    def certain(
        cls, bloq: Bloq, amplitude: float | Fraction, flags: str | Iterable[str] = "ancilla"
    ) -> AmplitudeAmplification:
        """Amplify to certainty in the fewest rounds, if the good part has the norm `amplitude`."""
        if not 0 < (amplitude := builtin(amplitude)) <= 1:
            raise ValueError(f"AmplitudeAmplification: amplitude {amplitude} is not in (0, 1]")
        if amplitude < 1e-8:  # where the angle is its sine, and one round more changes nothing
            return cls(bloq, math.ceil(Fraction(math.pi / 4) / Fraction(amplitude)), flags)
        rounds = math.ceil(math.pi / (4 * math.asin(amplitude)) - 0.5 - 1e-12)
        return cls(bloq, rounds, flags, min(math.sin(math.pi / (4 * rounds + 2)) / amplitude, 1.0))

    @property
    def repetitions(self) -> SymbolicInt:
        """How many times the bloq or its inverse runs."""
        return 2 * self.rounds + 1

    @property
    def dtypes(self) -> DTypes:
        sizes = {**register_sizes(self.bloq), "damper": int(self.damping < 1)}
        return {name: QAny(size) for name, size in sizes.items()}

    def is_symbolic(self) -> bool:
        return is_symbolic(self.rounds, *self.registers.values())

    @property
    def _round(self) -> AmplificationRound:
        return AmplificationRound(attrs.evolve(self, rounds=0))

    def wire(self, w: Wiring, *registers: Qubits) -> None:
        *own, damper = registers
        w.add(self.bloq, *own)
        if damper:
            w.add(RotateY(turns_to_damp(signed_square(self.damping), DOUBLE)), damper)
        if self.rounds != 0:
            w.add(self._round, *registers, times=self.rounds)
