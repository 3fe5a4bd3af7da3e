"""Turns rows of signed probabilities into the bloqs that draw from them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bloqs.core.gates import DOUBLE, signed_square, turns_to_damp
from bloqs.core.sizes import bits_for
from bloqs.local.alias import AliasDraw, support
from bloqs.local.moves import Jump, particle_bitsize
from bloqs.local.pointer import SignTable
from bloqs.primitives.iteration import Range, append_range
from bloqs.primitives.prepare import PrepareConditional
from bloqs.primitives.tables import RotationTable
from carlq.methods.local import limits
from carlq.methods.local.window import Array

TABLE_FAULTS = 5
"""How far a row of a table can be off, as a multiple of the tail. Cutting it takes at most one
tail, scaling it to a sum of 1 at most two, and merging it with its neighbour one. Rounding its
coins takes what is left."""
_ONE = 2**80
"""A probability of 1, as a whole weight."""


class TableRow(NamedTuple):
    """The row of a table for the keys from `start` to `stop`.

    `steps` has the shape (entries, coordinates), and `chances` has the signed probability of each
    entry. What their sizes lack of a sum of 1 is the chance that the walk is lost.
    """

    start: int
    stop: int
    steps: NDArray[np.int64]
    chances: Array


def packed(indices: Iterable[Any], sizes: Iterable[int]) -> Any:
    """The value of one register that holds these coordinates side by side."""
    value = 0
    for index, size in zip(indices, sizes, strict=True):
        value = value << bits_for(size) | index
    return value


def value_runs(values: Array, sizes: Sequence[int]) -> Iterator[tuple[int, int, float]]:
    """Yield (start, stop, value) for each run of equal values along the last axis.

    The starts and stops are `packed` indices.
    """
    rows = values.reshape(-1, values.shape[-1])
    starts = np.flatnonzero(np.diff(rows, prepend=np.nan))
    limits.check_size(len(starts), limits.MAX_ENTRIES, "entries in its tables")
    firsts = packed(np.unravel_index(starts, values.shape), sizes)
    stops = firsts + np.diff(starts, append=values.size)
    return zip(firsts.tolist(), stops.tolist(), values.ravel()[starts].tolist(), strict=True)


def whole_weight(chance: float) -> int:
    """The size of a probability as a positive whole number, in units of 2^-80."""
    return max(int(abs(chance) * _ONE), 1)


def _width(steps: NDArray[np.int64], size: int, is_mirrored: bool) -> int:
    """The width of a register for these steps, as `AddStep` takes them."""
    if not (steps % size).any():
        return 0
    if is_mirrored:
        return int(steps.max()).bit_length()
    if size.bit_count() > 1:
        return bits_for(size)
    signed = (steps + size // 2) % size - size // 2
    return bits_for(max(int(signed.max()) + 1, -int(signed.min()))) + 1


class TableMaker:
    """Makes the jumps of one circuit, and keeps count of their entries.

    Args:
        sizes: The number of values of each coordinate.
        tail: The share of a row that may be cut from it.
        may_alias: Whether pointers are used where they are cheaper than rotations.
    """

    def __init__(self, sizes: tuple[int, ...], tail: float, may_alias: bool) -> None:
        self.sizes, self.tail, self._may_alias, self._entries = sizes, tail, may_alias, 0

    def count(self, entries: int) -> None:
        """Add to the count of entries, and raise `LimitError` if it passes the limit."""
        self._entries += entries
        limits.check_size(self._entries, limits.MAX_ENTRIES, "entries in its tables")

    def significant(self, chances: Array) -> NDArray[np.intp]:
        """The places of all entries but the smallest, which sum to at most the tail."""
        order = np.argsort(abs(chances))
        kept = np.sort(order[np.cumsum(abs(chances[order])) > self.tail])
        self.count(len(kept))
        return kept

    def jump(
        self,
        selector: int,
        reads: Sequence[int],
        rows: Sequence[TableRow],
        mirrored: Sequence[int] = (),
    ) -> Jump | None:
        """Build the jump that draws from these rows, or return None if it would do nothing.

        Args:
            selector: The width of the selector, which comes first in a row's key.
            reads: The coordinates that make up the rest of the key.
            mirrored: The coordinates in which the steps are distances.
        """
        steps = np.concatenate([row.steps for row in rows])
        sizes = self.sizes * (steps.shape[1] // len(self.sizes))
        widths = tuple(_width(steps[:, c], size, c in mirrored) for c, size in enumerate(sizes))
        losses = [1 - abs(row.chances).sum() for row in rows]
        is_lossy = bool(max(losses) > 2 * self.tail)
        is_signed = any((row.chances < 0).any() for row in rows)
        bitsize = is_lossy + is_signed + sum(widths)
        if not bitsize and len(sizes) == len(self.sizes):
            return None
        is_lossy |= not bitsize  # a split that only copies still needs something to draw
        bitsize = max(bitsize, 1)
        states: list[Range] = []
        for row, loss in zip(rows, losses, strict=True):
            weights = {1 << bitsize - 1: whole_weight(loss)} if loss > 2 * self.tail else {}
            for own, chance in zip(row.steps.tolist(), row.chances.tolist(), strict=True):
                outcome = int(chance < 0)
                for step, size, width in zip(own, sizes, widths, strict=True):
                    outcome = outcome << width | step % size % 2**width
                weights[outcome] = weights.get(outcome, 0) + whole_weight(chance)
            state = tuple((outcome, outcome + 1, weights[outcome]) for outcome in sorted(weights))
            append_range(states, row.start, row.stop, state)
        key = selector + particle_bitsize(self.sizes[read] for read in reads)
        # What was cut from a row is part of its loss, and a small loss is scaled away.
        spent = max(
            min(loss, self.tail) + loss * (loss <= 2 * self.tail) for loss in np.abs(losses)
        )
        spent += self.tail * any(reads)  # only rows that differ by their place are merged
        draw = self.draw(key, bitsize, tuple(states), spent)
        return Jump(draw, self.sizes, tuple(reads), widths, is_lossy, is_signed, tuple(mirrored))

    @property
    def _rotation(self) -> float:
        """The rough cost of a rotation in Toffolis, at 3 T gates for each bit of precision."""
        return -0.75 * math.log2(self.tail)

    def draw(
        self, key: int, bitsize: int, states: tuple[Range, ...], spent: float = 0.0
    ) -> PrepareConditional | AliasDraw:
        """Build a draw by rotations or by the alias method, whichever a rough count finds cheaper.

        `spent` is the error that the rows have already.
        """
        # Each bit has an angle for each value of the bits above it. Only forks need rotations.
        angles = sum(
            len({start >> low for start, _, _ in state})
            for low in range(1, bitsize + 1)
            for *_, state in states
        )
        forks = sum(len(state) - 1 for *_, state in states)
        by_rotations = angles + self._rotation * min(angles, 2 * forks)
        listed = sum(map(support, {state for *_, state in states}))
        if self._may_alias and listed <= min(by_rotations, limits.MAX_ENTRIES):
            alias = AliasDraw.within(key, bitsize, states, TABLE_FAULTS * self.tail - spent)
            if alias.rough_cost + alias.registers["seed"] < by_rotations:
                return alias
        return PrepareConditional(key, bitsize, states)

    def factor(self, bitsize: int, values: Sequence[Range]) -> RotationTable | SignTable:
        """The cheaper table that multiplies by these values, which are at most 1 in size."""
        self.count(len(values))
        precision = math.ceil(-math.log2(TABLE_FAULTS * self.tail))
        if self._may_alias and (self._rotation - 1) * len(values) > 4 * precision:
            heights = ((a, b, round((1 - value) * 2 ** (precision - 1))) for a, b, value in values)
            return SignTable(bitsize, tuple(heights), precision)
        angles = ((a, b, turns_to_damp(signed_square(value), DOUBLE)) for a, b, value in values)
        return RotationTable(bitsize, tuple(angles))

    def staying(self, start: int, stop: int, chance: float = 1.0, particles: int = 1) -> TableRow:
        """A row that moves nothing, and keeps this share of a walk."""
        return TableRow(
            start, stop, np.zeros((1, particles * len(self.sizes)), int), np.array([chance])
        )
