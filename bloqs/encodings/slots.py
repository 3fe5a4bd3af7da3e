"""Bloqs that act on the lifted state.

That state is held as a *level* k, stored as k - 1, and K *slots*. Each slot is the index of one
variable, and level k uses the first k of them.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack

import attrs
from qualtran import Bloq, QAny, QUInt
from qualtran.symbolics import SymbolicInt, is_symbolic

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.encoding import WiredEncoding
from bloqs.core.gates import CSWAP
from bloqs.core.sizes import SMALLEST_SYMBOL, at_least, bits_for, largest
from bloqs.core.symbols import Field, Look
from bloqs.core.wiring import Outline, Qubits, Wiring, equal_parts
from bloqs.primitives.arithmetic import FlipIfAtLeast
from bloqs.primitives.iteration import decision_tree, each, leaves, one_each


@attrs.frozen(cache_hash=True)
class SwapSlot(WiredBloq):
    """Exchange slot `place` with slot `place + index`, if there is one.

    Registers:
        index: The distance between the two slots. It is below `order`, and is unchanged.
        slots: `order` slots.
    """

    order: SymbolicInt = attrs.field(validator=at_least(1))
    slot_bitsize: SymbolicInt = attrs.field(validator=at_least(1))
    place: int = 0
    part = "slot swap"
    rotates = False

    @property
    def look(self) -> Look:
        return Look(
            "slot swap",
            f"Swap_{self.place}",
            {"index": "j"},
            holds={"index": "slot index", "slots": (Field("slot", copies=self.order),)},
        )

    @property
    def dtypes(self) -> DTypes:
        return {"index": QUInt(bits_for(self.order)), "slots": QAny(self.order * self.slot_bitsize)}

    def wire(self, w: Wiring, index: Qubits, slots: Qubits) -> None:
        reached = equal_parts(slots, self.order)[self.place :]
        for step in each(w, index, (i if i < len(reached) else 0 for i in range(self.order))):
            if step:
                assert w.control is not None
                for pair in zip(reached[0], reached[step], strict=True):
                    w.emit(CSWAP, w.control, *pair)

    def outline(self, o: Outline) -> None:
        fewest = SMALLEST_SYMBOL if is_symbolic(self.order) else self.order
        others = self.order - 1 - min(self.place, fewest - 1)
        o.ands(self.order - 2 + o.controls, held=bits_for(self.order) - 1 + o.controls)
        o.add(CSWAP, others * self.slot_bitsize)


@attrs.frozen(cache_hash=True)
class ApplyToSlots(WiredBloq):
    """Apply the branch's F_d to slot `index` and to the d - 1 slots just past the level.

    `level` holds the level after the step. Because the state is symmetric in its slots, a slot can
    merge with the last ones in use, and nothing has to shift. All branches share the swaps.

    Args:
        order: The number of slots.
        slot_bitsize: The width of a slot.
        encodings: For each branch, (d, the encoding of F_d), or None to do nothing.

    Registers:
        branch: Unchanged.
        level: k - 1, unchanged.
        index: The slot that is acted on, among the first k. Unchanged.
        slots: The state.
        ancilla: Shared by the encodings.
    """

    order: SymbolicInt
    slot_bitsize: SymbolicInt
    encodings: tuple[tuple[int, WiredEncoding] | None, ...]

    @property
    def look(self) -> Look:
        return Look(
            "slot action",
            "F_b",
            {"branch": "b", "level": "ℓ", "index": "j"},
            is_frame=True,
            holds={"index": "slot index", "slots": (Field("slot", copies=self.order),)},
            selected=("ancilla",),
        )

    def __attrs_post_init__(self) -> None:
        for degree, encoding in self._used:
            if encoding.system_bitsize != degree * self.slot_bitsize:
                raise ValueError(
                    f"the encoding of F{degree} acts on {encoding.system_bitsize} qubits, not on "
                    f"{degree} slots of {self.slot_bitsize}"
                )

    @property
    def _used(self) -> Sequence[tuple[int, WiredEncoding]]:
        return [entry for entry in self.encodings if entry is not None]

    @property
    def _swaps(self) -> list[SwapSlot]:
        places = 0 if self.slot_bitsize == 0 else max(degree for degree, _ in self._used)
        return [SwapSlot(self.order, self.slot_bitsize, place) for place in range(places)]

    @property
    def dtypes(self) -> DTypes:
        return {
            "branch": QUInt(bits_for(len(self.encodings))),
            "level": QUInt(bits_for(self.order)),
            "index": QUInt(bits_for(self.order)),
            "slots": QAny(self.order * self.slot_bitsize),
            "ancilla": QAny(largest(*(encoding.ancilla_bitsize for _, encoding in self._used))),
        }

    def wire(
        self,
        w: Wiring,
        branch: Qubits,
        level: Qubits,
        index: Qubits,
        slots: Qubits,
        ancilla: Qubits,
    ) -> None:
        with ExitStack() as stack:
            for swap in self._swaps if level else ():
                distance = level if swap.place else index
                stack.enter_context(w.conjugated(swap, index=distance, slots=slots))
            for entry in each(w, branch, self.encodings):
                if entry is not None:
                    sizes = entry[1].registers
                    system, used = slots[: sizes["system"]], ancilla[: sizes["ancilla"]]
                    w.add(entry[1], system=system, ancilla=used)

    def outline(self, o: Outline) -> None:
        for swap in self._swaps:
            o.conjugate(swap)
        bitsize = bits_for(len(self.encodings))
        cases = leaves(decision_tree(one_each(self.encodings), bitsize))
        held = max(bitsize - 1 + o.controls, 0)
        o.ands(len(cases) - 2 + o.controls, held=held)
        for _, encoding in filter(None, cases):
            o.add(encoding, controlled=bool(o.controls) or len(cases) > 1, held=held)


def branch_actions(
    branches: Iterable[int], encodings: Mapping[int, WiredEncoding]
) -> tuple[tuple[int, WiredEncoding] | None, ...]:
    """The `encodings` of `ApplyToSlots`, for branches that are named by their degree."""
    return tuple(
        (branch, encodings[branch]) if branch in encodings else None for branch in branches
    )


@attrs.frozen(cache_hash=True)
class PrepareSlots(WiredBloq):
    """|k - 1>|0> -> |k - 1>|x̂0>^⊗k|0>.

    Args:
        order: The number of slots.
        prepare: Any bloq that takes one slot from |0> to x0/‖x0‖.
    """

    order: SymbolicInt = attrs.field(validator=at_least(1))
    prepare: Bloq
    part = "preparation"

    @property
    def look(self) -> Look:
        return Look(
            "slot preparation",
            "Prep_x",
            {"level": "ℓ"},
            family="preparation",
            holds={"slots": (Field("slot", copies=self.order),)},
        )

    @property
    def dtypes(self) -> DTypes:
        slot = self.prepare.signature.n_qubits()
        return {"level": QUInt(bits_for(self.order)), "slots": QAny(self.order * slot)}

    def wire(self, w: Wiring, level: Qubits, slots: Qubits) -> None:
        first, *others = equal_parts(slots, self.order)
        w.add(self.prepare, first)
        for place, slot in enumerate(others, 1):
            with w.work(1) as (used,):
                w.add(FlipIfAtLeast(len(level), place), x=level, target=used)
                with w.under(used):
                    w.add(self.prepare, slot)
                w.add(FlipIfAtLeast(len(level), place), x=level, target=used)

    def outline(self, o: Outline) -> None:
        o.add(self.prepare)
        if self.order != 1:  # no threshold is dearer than an odd one
            o.add(FlipIfAtLeast(bits_for(self.order), 1), 2 * (self.order - 1), held=1)
            o.add(self.prepare, self.order - 1, controlled=True, held=1)
