"""The circuit that leaves the solution itself in a register, in the user's units and offset."""

from __future__ import annotations

import attrs
from qualtran import Bloq, QAny

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.symbols import ALL, Look
from bloqs.core.wiring import Qubits, Wiring, partition
from bloqs.primitives.prepare import PrepareState
from bloqs.primitives.tables import RotationTable


@attrs.frozen(cache_hash=True)
class FieldUnits(RotationTable):
    """The rotations that damp each field by its unit, and remove fields that only carry forcing."""

    look = Look("field units", "Units", {"index": "f"}, family="oracle")
    part = "field units"


@attrs.frozen(cache_hash=True)
class SolutionState(WiredBloq):
    """Take |0> to x(T)/N in `state`, where `flags` is 0.

    Args:
        run: Leaves the solution less its offset in a slot, where its other qubits are 0.
        slot: The qubits of that slot, numbered through the signature.
        units: Acts on the field, which comes first in the slot. None if all units are the same.
        offset: The preparation that chooses between the run and the offset, and the bloq that
            prepares the offset. None if the offset is 0.

    Registers:
        flags: The choice of the offset, the qubit that is damped, and the run's other qubits.
        state: The slot.
    """

    run: Bloq
    slot: range
    units: FieldUnits | None = None
    offset: tuple[PrepareState, Bloq] | None = None
    look = Look(
        "state run",
        "W",
        is_frame=True,
        unfolds=True,
        holds={"flags": "ancilla"},
        zeros=ALL,
        selected=("flags",),
    )

    @property
    def dtypes(self) -> DTypes:
        own = (self.offset is not None) + (self.units is not None)
        flags = own + self.run.signature.n_qubits() - len(self.slot)
        return {"flags": QAny(flags), "state": QAny(len(self.slot))}

    def wire(self, w: Wiring, flags: Qubits, state: Qubits) -> None:
        which, damped, before, after = partition(
            flags, int(self.offset is not None), int(self.units is not None), self.slot.start
        )

        def run() -> None:
            w.add(self.run, before, state, after)
            if self.units:
                w.add(self.units, index=state[: self.units.bitsize], target=damped)

        if self.offset is None:
            run()
            return
        odds, prepare = self.offset
        with w.conjugated(odds, state=which):
            for is_offset in w.cases(which[0]):
                if is_offset:
                    w.add(prepare, state)
                else:
                    run()
