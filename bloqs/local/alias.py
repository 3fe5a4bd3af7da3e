"""Drawing from a table by look-up, with no rotation and few qubits.

References:
    Babbush et al., *Encoding Electronic Spectra in Quantum Circuits with Linear T Complexity*, for
    Walker's alias method. Here a pointer takes the place of their uniform number and comparison.
"""

from __future__ import annotations

from bisect import insort
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import count
from typing import NamedTuple

import attrs
import numpy as np
from qualtran import QAny, QUInt

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import H
from bloqs.core.sizes import at_least, bits_for
from bloqs.core.symbols import Look
from bloqs.core.wiring import Qubits, Wiring, joined, partition
from bloqs.local.pointer import cheapest_split, decoded, look_up, mask_for, spread
from bloqs.primitives.iteration import Range
from bloqs.primitives.tables import LookUp


def support(state: tuple[Range, ...]) -> int:
    """The number of outcomes in (start, stop, weight) runs."""
    return sum(stop - start for start, stop, _ in state)


class _Column(NamedTuple):
    """A column of the alias method, which holds two outcomes.

    It is chosen with the probability `width`. It then gives `rare` with the probability `height`,
    and otherwise `usual`.
    """

    width: float
    height: float
    rare: int
    usual: int


@lru_cache(maxsize=2**12)
def _columns(state: tuple[Range, ...]) -> list[_Column]:
    """Cut a distribution into columns, one fewer than it has outcomes.

    Some columns are twice as wide as the others, and those come first.
    """
    if (wanted := support(state) - 1) == 0:
        return [_Column(1.0, 0.0, state[0][0], state[0][0])]
    cells, unit = 1 << bits_for(wanted), sum((b - a) * weight for a, b, weight in state)
    heaps = sorted((weight * cells, outcome) for a, b, weight in state for outcome in range(a, b))
    narrow, columns = 2 * wanted - cells, []
    for _ in range(wanted):
        # The least heap fits in the column that is chosen here, and the largest can fill it up.
        (least, short), (most, tall) = heaps.pop(0), heaps.pop()
        width = 1 if narrow and least <= unit else 2
        narrow -= width == 1
        insort(heaps, (most + least - width * unit, tall))
        columns.append(_Column(width / cells, float(least / (width * unit)), short, tall))
    return sorted(columns, key=lambda column: -column.width)


@attrs.frozen(cache_hash=True)
class AliasDraw(WiredBloq):
    """|key>|0>|0>|0> -> |key> Σ_s a_s|s>|i(key, s)>|junk>, in which i has the probability p_i(key).

    The seed s is a column and a pointer, and does not depend on the key. A column holds two
    outcomes, and the pointer tosses the coin between them. That takes two Ands a column. A wide
    table looks up the coin and then the outcome, for a number that grows as the root of its size.

    Args:
        key_bitsize: Width of the key.
        bitsize: Width of an outcome.
        states: The distribution at each key, as for `PrepareConditional` but with positive weights.
        precision: The errors of a key's probabilities sum to at most 2^-precision.

    Registers:
        key: Unchanged.
        seed: 0 on the way in. It is all that is put into superposition.
        state: 0 on the way in.
        junk: 0 on the way in.
    """

    key_bitsize: int = attrs.field(validator=at_least(0))
    bitsize: int = attrs.field(validator=at_least(1))
    states: tuple[Range, ...]
    precision: int = attrs.field(validator=at_least(0))
    look = Look("alias draw", "Alias", {"key": "i"}, family="preparation")
    rotates = False

    @classmethod
    def within(
        cls, key_bitsize: int, bitsize: int, states: tuple[Range, ...], error: float
    ) -> AliasDraw:
        """Use the fewest bits at which the errors of a key's probabilities are within `error`."""
        rows = [_columns(state) for state in {state for *_, state in states}]
        widths, heights = np.array([column[:2] for row in rows for column in row]).T
        starts = np.cumsum([0, *map(len, rows[:-1])])

        def worst(precision: int) -> float:
            off = abs(np.rint(heights * 2.0**precision) / 2.0**precision - heights)
            return 2 * np.add.reduceat(widths * off, starts).max()

        return cls(key_bitsize, bitsize, states, next(p for p in count() if worst(p) <= error))

    @cached_property
    def _numbers(self) -> dict[tuple[Range, ...], int]:
        """A row number for each different distribution, if it pays to look that up first."""
        different = dict.fromkeys(state for *_, state in self.states)
        by_key = sum((stop - start) * (support(own) - 1) for start, stop, own in self.states)
        pays = by_key > len(self.states) + sum(support(own) - 1 for own in different)
        return {state: number for number, state in enumerate(different)} if pays else {}

    @cached_property
    def _column_bitsize(self) -> int:
        return bits_for(max(support(state) for *_, state in self.states) - 1)

    def _ranges(self) -> Iterator[tuple[int, int, _Column]]:
        """Yield the column for each range of an index that is the row and then the column."""
        numbered = [(number, number + 1, state) for state, number in self._numbers.items()]
        cells = 1 << self._column_bitsize
        for first, last, state in numbered or self.states:
            columns, start = _columns(state), first * cells
            repeats, span = (1, last - first) if support(state) == 1 else (last - first, 1)
            for column in columns * repeats:
                yield start, (start := start + int(column.width * cells) * span), column

    @cached_property
    def _splits(self) -> tuple[int, tuple[int, int] | None]:
        """The rough number of Ands in the look-ups, and how they are arranged.

        The second item is None for one look-up. For two, it is the number of low bits that split
        the lines in each.
        """
        starts = [start for start, *_ in self._ranges()]
        at_once = len(starts) + sum(own.rare != own.usual for *_, own in self._ranges())
        coin, coin_low = cheapest_split(starts, self.precision + 1, 1)
        outcome, low = cheapest_split(starts, 2, self.bitsize)
        return (at_once, None) if at_once <= coin + outcome else (coin + outcome, (coin_low, low))

    @property
    def rough_cost(self) -> float:
        """A rough count of Toffolis, by which to choose between this and rotations."""
        return self._splits[0] + 1.5 * self.precision + len(self.states) * bool(self._numbers)

    @property
    def dtypes(self) -> DTypes:
        return {
            "key": QUInt(self.key_bitsize),
            "seed": QAny(self._column_bitsize + bits_for(self.precision + 1)),
            "state": QUInt(self.bitsize),
            "junk": QAny(bits_for(len(self._numbers)) + bool(self._splits[1])),
        }

    def _masks(self, column: _Column, rare: int, every: int) -> tuple[int, ...]:
        """For each bit of the outcome, the mask of the lines on which it is 1.

        `rare` is the mask of the lines that give the rare outcome, and `every` is that of all
        lines.
        """
        return tuple(
            (column.rare >> bit & 1) * rare | (column.usual >> bit & 1) * (every ^ rare)
            for bit in reversed(range(self.bitsize))
        )

    def wire(self, w: Wiring, key: Qubits, seed: Qubits, state: Qubits, junk: Qubits) -> None:
        column, pointer = partition(seed, self._column_bitsize)
        row, coin = partition(junk, bits_for(len(self._numbers)))
        if row:
            numbers = tuple((start, stop, self._numbers[own]) for start, stop, own in self.states)
            w.add(LookUp(len(key), len(row), numbers), key=key, value=row)
        for qubit in column:
            w.add(H, qubit)
        index, lows = joined(row if self._numbers else key, column), self._splits[1]
        ranges = [
            (start, stop, own, mask_for(round(own.height * 2**self.precision), self.precision))
            for start, stop, own in self._ranges()
        ]
        with decoded(w, pointer, self.precision + 1) as lines:
            spread(w, pointer, lines)
            if lows:
                look_up(w, index, lows[0], lines, [(a, b, (m,)) for a, b, _, m in ranges], coin)
            else:
                every = 2 ** len(lines) - 1
                table = [(a, b, self._masks(own, mask, every)) for a, b, own, mask in ranges]
                look_up(w, index, 0, lines, table, state)
        if lows:
            with decoded(w, coin, 2) as lines:
                table = [(a, b, self._masks(own, 0b01, 0b11)) for a, b, own, _ in ranges]
                look_up(w, index, lows[1], lines, table, state)
