"""A block encoding of a Carleman matrix whose levels are scaled, and whose diagonal is shifted.

The matrix is made of *blocks*, one for each pair of levels. Several such matrices may stand side by
side, and the register that selects one holds its *sector*.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import attrs
from qualtran.symbolics import HasLength, SymbolicInt, is_symbolic

from bloqs.core.encoding import WiredEncoding
from bloqs.core.gates import DOUBLE, signed_square, turns_to_damp
from bloqs.core.sizes import bits_for
from bloqs.core.symbols import Field, Look
from bloqs.core.wiring import Outline, Qubits, Wiring, partition
from bloqs.encodings.banded import DiffusionOperator, PositionOracle
from bloqs.encodings.slots import ApplyToSlots, branch_actions
from bloqs.primitives.arithmetic import FlipIfGreater
from bloqs.primitives.iteration import Range, append_range
from bloqs.primitives.prepare import PrepareState
from bloqs.primitives.tables import RotationTable

IDENTITY = 0
"""Stands for the identity among the degrees of the branches."""


class Branch(NamedTuple):
    """One term of the linear combination: all the blocks that come from one F_j, or the diagonal.

    Attributes:
        degree: j, for the blocks (k, k + j - 1), or `IDENTITY`.
        strengths: For each (sector, level arrived at), the factor on F_j/α_j in each slot in use,
            or on the identity. A missing factor is 0.
        fill: The multiple of the identity that each slot not in use adds.
    """

    degree: int
    strengths: Mapping[tuple[int, int], Fraction]
    fill: Fraction = Fraction(0)

    def alpha(self, slots: int) -> Fraction:
        """The branch's part of the normalization, if the circuit chooses among `slots` slots."""
        largest = max(map(abs, [self.fill, *self.strengths.values()]))
        return largest * (1 if self.degree == IDENTITY else slots)


@attrs.frozen(cache_hash=True)
class LevelWeights(RotationTable):
    """The rotations that damp each block to its size, by its branch and its level."""

    look = Look("value oracle", "O_H", {"index": "ℓ"}, family="oracle", selected=("target",))
    part = "value oracle"


@attrs.frozen(cache_hash=True)
class ScaledCarleman(WiredEncoding):
    """A block encoding of one Carleman matrix for each sector, with its own factor on each block.

    The branch and the slot are chosen with fixed odds, and one table damps each block to its size.
    So blocks of one size share an angle. With one variable there are no slots, and the F_j are 1.

    Args:
        order: The highest level.
        sector_bitsize: The width of the register that says which matrix acts.
        slot_bitsize: The width of a slot.
        degrees: The degree of each branch.
        choose: Prepares the superposition of branches.
        weights: Damps each block. Its index is the branch, whether the chosen slot is past the
            level, the sector and the level.
        apply: The action of each branch on the slots, if any has one.

    Registers:
        system: The sector, unchanged, then k - 1, then the slots.
        ancilla: The branch, the slot, a qubit that is damped, and the ancillas of the F_j.
    """

    order: SymbolicInt
    sector_bitsize: SymbolicInt
    slot_bitsize: SymbolicInt
    degrees: tuple[int, ...]
    choose: PrepareState
    weights: LevelWeights
    apply: ApplyToSlots | None
    _alpha: float

    @property
    def look(self) -> Look:
        system = (
            Field("sector", self.sector_bitsize),
            Field("level", bits_for(self.order)),
            Field("slots"),
        )
        return Look(
            "block encoding",
            "U_A",
            is_frame=True,
            holds={
                "system": system,
                "ancilla": (
                    Field("branch", self.choose.bitsize),
                    Field("slot index", self._index_bitsize),
                    Field("value", 1),
                ),
            },
        )

    @classmethod
    def of(
        cls,
        branches: list[Branch],
        nodes: list[tuple[int, int]],
        slot_bitsize: int,
        encodings: Mapping[int, WiredEncoding],
    ) -> ScaledCarleman:
        """Build it from the branches, the (sector, level) pairs that occur, and the F_j."""
        order = max(level for _, level in nodes)
        sector_bitsize = max(sector for sector, _ in nodes).bit_length()
        slots, bitsize = order if slot_bitsize else 1, bits_for(order)
        ranges: list[Range] = []
        for code, branch in enumerate(branches):
            unit = branch.alpha(1)
            drop = max(branch.degree - 1, 0)  # a hop from too low a level wraps round
            ends = {*nodes, *((s, (k - 1 - drop) % 2**bitsize + 1) for s, k in nodes)}
            for past in range(1 + (slots > 1)):
                for sector, level in sorted(ends):
                    value = branch.strengths.get((sector, level), Fraction(0))
                    if past and branch.degree != IDENTITY:
                        value = branch.fill
                    key = code << 1 | past if slots > 1 else code
                    key = (key << sector_bitsize | sector) << bitsize | level - 1
                    turns = turns_to_damp(signed_square(value / unit), DOUBLE)
                    append_range(ranges, key, key + 1, turns)
        key_bitsize = bits_for(len(branches)) + (slots > 1) + sector_bitsize + bitsize
        degrees = tuple(branch.degree for branch in branches)
        actions = branch_actions(degrees, encodings)
        alphas = [branch.alpha(slots) for branch in branches]
        return cls(
            order,
            sector_bitsize,
            slot_bitsize,
            degrees,
            PrepareState.of(alphas),
            LevelWeights(key_bitsize, tuple(ranges)),
            ApplyToSlots(order, slot_bitsize, actions) if any(actions) else None,
            float(sum(alphas)),
        )

    @classmethod
    def of_any_order(
        cls,
        order: SymbolicInt,
        slot_bitsize: SymbolicInt,
        degrees: Iterable[int],
        encodings: Mapping[int, WiredEncoding],
    ) -> ScaledCarleman:
        """Build a bound for a symbolic order. It has sectors, and no two blocks of one size."""
        degrees, bitsize = tuple(sorted({IDENTITY, *degrees})), bits_for(order)
        count, has_slots = len(degrees), int(slot_bitsize != 0)
        blocks = count * (1 + has_slots) * order * (order + 1)
        key_bitsize = bits_for(count) + has_slots + 2 * bitsize
        actions = branch_actions(degrees, encodings)
        return cls(
            order=order,
            sector_bitsize=bitsize,
            slot_bitsize=slot_bitsize,
            degrees=degrees,
            choose=PrepareState(bits_for(count), HasLength(count)),
            weights=LevelWeights(key_bitsize, HasLength(blocks)),
            apply=ApplyToSlots(order, slot_bitsize, actions) if any(actions) else None,
            alpha=1.0,
        )

    @property
    def alpha(self) -> float:
        return self._alpha

    @property
    def system_bitsize(self) -> SymbolicInt:
        return self.sector_bitsize + bits_for(self.order) + self.order * self.slot_bitsize

    @property
    def _index_bitsize(self) -> SymbolicInt:
        return 0 if self.slot_bitsize == 0 else bits_for(self.order)

    @property
    def ancilla_bitsize(self) -> SymbolicInt:
        inner = self.apply.registers["ancilla"] if self.apply else 0
        return self.choose.bitsize + self._index_bitsize + 1 + inner

    @cached_property
    def _move(self) -> PositionOracle | None:
        drops = [max(degree - 1, 0) for degree in self.degrees]
        return PositionOracle(bits_for(self.order), drops) if any(drops) else None

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        sector, level, slots = partition(system, self.sector_bitsize, bits_for(self.order))
        branch, index, flag, inner = partition(ancilla, self.choose.bitsize, self._index_bitsize, 1)
        with ExitStack() as stack:
            if branch:
                stack.enter_context(w.conjugated(self.choose, state=branch))
            if self._move:
                w.add(self._move, band=branch, index=level)
            past = stack.enter_context(w.work(int(bool(index))))
            if index:
                stack.enter_context(w.conjugated(DiffusionOperator(self.order), band=index))
                compare = FlipIfGreater(len(index))
                stack.enter_context(w.conjugated(compare, x=index, y=level, target=past))
            w.add(self.weights, index=[*branch, *past, *sector, *level], target=flag)
            if self.apply:
                with w.when((qubit, 0) for qubit in past):
                    w.add(self.apply, branch, level, index, slots, inner)

    def outline(self, o: Outline) -> None:
        assert is_symbolic(self.order)
        held = int(self.slot_bitsize != 0)
        o.conjugate(self.choose)
        if self._move:
            o.add(self._move)
        if held:
            o.conjugate(DiffusionOperator(self.order), held=1)
            o.conjugate(FlipIfGreater(bits_for(self.order)), held=1)
        o.add(self.weights, held=held)
        if self.apply:
            o.ands(o.controls, held=1 + o.controls)
            o.add(self.apply, controlled=True, held=1 + o.controls)
