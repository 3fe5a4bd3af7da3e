"""The circuit that prepares the lifted state, and evolves it by a block encoding of e^{At}."""

from __future__ import annotations

import attrs
from qualtran import Bloq, QAny, QUInt
from qualtran.symbolics import SymbolicInt

from bloqs.algorithms.paths import PrepareNodes
from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.encoding import WiredEncoding
from bloqs.core.gates import CCX, CX
from bloqs.core.sizes import bits_for
from bloqs.core.symbols import ALL, Field, Look
from bloqs.core.wiring import Outline, Qubits, Wiring
from bloqs.encodings.slots import PrepareSlots


@attrs.frozen(cache_hash=True)
class LiftedEvolution(WiredBloq):
    """Take |0> to level 1 of e^{At}y0 / N, in the first slot, where all other qubits are 0.

    Args:
        order: The highest level.
        start: The superposition of levels to start from.
        prepare: Takes one slot from |0> to x0/‖x0‖. None when there is one variable.
        evolution: Acts on the sector, the level and the slots. None if e^{At} is only a number.
        gather: If it is given, the starting level is copied into `sector`, so that each starting
            level has an evolution of its own. The inverse of `gather` then adds them up.

    Registers:
        sector: The starting level, less 1.
        level: k - 1.
        slots: The state.
        ancilla: The ancillas of the evolution.
    """

    order: SymbolicInt
    start: PrepareNodes
    prepare: Bloq | None
    evolution: WiredEncoding | None
    gather: PrepareNodes | None = None

    @property
    def look(self) -> Look:
        return Look(
            "run",
            "W",
            is_frame=True,
            unfolds=True,
            holds={"slots": (Field("slot", copies=self.order),)},
            zeros=ALL,
            selected=("sector", "level", "ancilla"),
        )

    @property
    def dtypes(self) -> DTypes:
        slot = self.prepare.signature.n_qubits() if self.prepare else 0
        return {
            "sector": QUInt(bits_for(self.order) if self.gather else 0),
            "level": QUInt(self.start.bitsize),
            "slots": QAny(self.order * slot),
            "ancilla": QAny(self.evolution.ancilla_bitsize if self.evolution else 0),
        }

    def wire(
        self, w: Wiring, sector: Qubits, level: Qubits, slots: Qubits, ancilla: Qubits
    ) -> None:
        w.add(self.start, state=level)
        used = level[len(level) - bits_for(self.order) :]
        for pair in zip(level, sector, strict=False):
            w.add(CX, *pair)
        if self.prepare:
            w.add(PrepareSlots(self.order, self.prepare), level=used, slots=slots)
        if self.evolution:
            w.add(self.evolution, system=[*sector, *used, *slots], ancilla=ancilla)
        if self.gather:
            w.add(self.gather, state=sector, undo=True)

    def outline(self, o: Outline) -> None:
        o.add(self.start)
        o.add(CCX, o.controls * self.registers["sector"])
        if self.prepare:
            o.add(PrepareSlots(self.order, self.prepare))
        if self.evolution:
            o.add(self.evolution)
        if self.gather:
            o.add(self.gather, undo=True)
