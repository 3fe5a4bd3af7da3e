"""Preparation of a product state times a constant on each region of a grid, with no ancilla.

Write the constants as cos θ, and let |e> be the product state. The state wanted is the sum of
e^{iθ}|e> and e^{-iθ}|e>. A *partial reflection* gives a phase to one of those two states. Applied
to each in alternation, as in amplitude amplification, they reach the sum exactly. Their number is
about the norm of |e> over that of cos θ|e>.
"""

from __future__ import annotations

from fractions import Fraction

import attrs
from qualtran import QAny
from qualtran.bloqs.basic_gates import GlobalPhase

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.symbols import Look
from bloqs.core.wiring import Qubits, Wiring, equal_to, partition
from bloqs.primitives.iteration import decision_tree, visit
from bloqs.primitives.prepare import PrepareState
from bloqs.primitives.regions import RegionTable, probed


def _phase(w: Wiring, turns: Fraction) -> None:
    if turns % 1:
        w.add(GlobalPhase(exponent=float(turns % 1 * 2)))


@attrs.frozen(cache_hash=True)
class PhaseByRegion(WiredBloq):
    """|key>|point> -> e^{2πi·power·turns}|key>|point>, where a table gives the turns."""

    key_bitsize: int
    point_bitsize: int
    turns: RegionTable
    power: int
    look = Look("phase by region", "e^iθ", family="oracle")
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"state": QAny(self.key_bitsize + self.point_bitsize)}

    def wire(self, w: Wiring, state: Qubits) -> None:
        with probed(w, self.turns.probes, *partition(state, self.key_bitsize)) as index:
            for turns in visit(w, index, decision_tree(self.turns.values, len(index))):
                _phase(w, self.power * turns)


@attrs.frozen(cache_hash=True)
class PrepareMasked(WiredBloq):
    """|0> -> cos θ|e>, normalized.

    Args:
        envelope: The factors of |e>: one on the field, and then one on each axis.
        angles: The angle θ in turns, for each field and point.
        turns: The phase of each partial reflection, in turns.
        first: 1 or -1. The circuit starts from e^{i·first·θ}|e>, and the first partial reflection
            is about the other state.
        phase: The global phase that is left to make up, in turns.

    Registers:
        state: A slot, which holds a field and a point. It is 0 on the way in.
    """

    envelope: tuple[PrepareState, ...]
    angles: RegionTable
    turns: tuple[Fraction, ...]
    first: int
    phase: Fraction
    look = Look("state by regions", "Prep", family="preparation")

    @property
    def dtypes(self) -> DTypes:
        return {"state": QAny(sum(factor.bitsize for factor in self.envelope))}

    def wire(self, w: Wiring, state: Qubits) -> None:
        widths = [factor.bitsize for factor in self.envelope]

        def prepare(undo: bool = False) -> None:
            for factor, part in zip(self.envelope, partition(state, *widths), strict=False):
                w.add(factor, state=part, undo=undo)

        def tilt(power: int) -> None:
            w.add(PhaseByRegion(widths[0], sum(widths[1:]), self.angles, power), state=state)

        prepare()
        sign = self.first
        for turns in self.turns:
            tilt(2 * sign)
            with w.under(None):
                prepare(undo=True)
            with w.when(equal_to(state, 0)):
                _phase(w, turns)
            with w.under(None):
                prepare()
            sign = -sign
        tilt(sign)
        _phase(w, self.phase)
