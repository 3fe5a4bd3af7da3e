"""Drawing from a table by look-up, with no rotation.

References:
    Babbush et al., *Encoding Electronic Spectra in Quantum Circuits with Linear T Complexity*.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import attrs
from qualtran import QAny, QUInt

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import CSWAP, H
from bloqs.core.sizes import at_least, bits_for
from bloqs.core.symbols import Look
from bloqs.core.wiring import Qubits, Wiring, joined, partition
from bloqs.primitives.arithmetic import FlipIfGreater
from bloqs.primitives.iteration import Range
from bloqs.primitives.tables import LookUp


def support(state: tuple[Range, ...]) -> int:
    """The number of outcomes in (start, stop, weight) runs."""
    return sum(stop - start for start, stop, _ in state)


def _columns(state: tuple[Range, ...], precision: int) -> Iterator[tuple[int, int, int]]:
    """Walker's columns of height 2^precision, a power of two of them: (height, below, above)."""
    pairs = [(outcome, weight) for start, stop, weight in state for outcome in range(start, stop)]
    count, full = 1 << bits_for(len(pairs)), 1 << precision
    total, reached, given, heaps = sum(weight for _, weight in pairs), 0, 0, []
    for outcome, weight in pairs:  # rounding the running sum keeps the total exact
        reached += weight
        heaps.append((reached * count * full // total - given, outcome))
        given += heaps[-1][0]
    heaps += [(0, 0)] * (count - len(heaps))
    short, tall = [h for h in heaps if h[0] < full], [h for h in heaps if h[0] >= full]
    while short:
        (height, below), (rest, above) = short.pop(), tall.pop()
        yield height, below, above
        rest -= full - height
        (short if rest < full else tall).append((rest, above))
    yield from ((0, 0, outcome) for _, outcome in tall)


@attrs.frozen(cache_hash=True)
class AliasDraw(WiredBloq):
    """|key>|0>|0> -> |key> Σ_i √p_i(key)|i>|junk_i>, by alias sampling.

    Args:
        key_bitsize: Width of the key.
        bitsize: Width of an outcome.
        states: As for `PrepareConditional`, with positive weights.
        precision: The errors of a key's probabilities sum to at most 2^-precision.

    Registers:
        key: Unchanged.
        state: 0 on the way in.
        junk: 0 on the way in.
    """

    key_bitsize: int = attrs.field(validator=at_least(0))
    bitsize: int = attrs.field(validator=at_least(1))
    states: tuple[Range, ...]
    precision: int = attrs.field(validator=at_least(1))
    look = Look("alias draw", "Alias", {"key": "i"}, family="preparation")
    rotates = False

    @cached_property
    def _rows(self) -> dict[tuple[Range, ...], int]:
        """A number for each different state."""
        different = dict.fromkeys(state for *_, state in self.states)
        return {state: number for number, state in enumerate(different)}

    @cached_property
    def _parts(self) -> tuple[int, ...]:
        """The widths of the row, the column, a uniform number, the height and the other outcome."""
        column = bits_for(max(map(support, self._rows)))
        return bits_for(len(self._rows)), column, self.precision, self.precision, self.bitsize

    @property
    def dtypes(self) -> DTypes:
        junk = QAny(sum(self._parts) + 1)
        return {"key": QUInt(self.key_bitsize), "state": QUInt(self.bitsize), "junk": junk}

    def _entries(self) -> Iterator[Range]:
        columns = 1 << self._parts[1]
        for state, row in self._rows.items():
            span = columns >> bits_for(support(state))
            for place, (height, below, above) in enumerate(_columns(state, self.precision)):
                start = row * columns + place * span
                yield start, start + span, (height << self.bitsize | below) << self.bitsize | above

    def wire(self, w: Wiring, key: Qubits, state: Qubits, junk: Qubits) -> None:
        row, column, uniform, height, other, (is_below,) = partition(junk, *self._parts)
        if row:
            numbers = tuple((start, stop, self._rows[own]) for start, stop, own in self.states)
            w.add(LookUp(len(key), len(row), numbers), key=key, value=row)
        for qubit in joined(column, uniform):
            w.add(H, qubit)
        index, entry = joined(row, column), joined(height, other, state)
        w.add(LookUp(len(index), len(entry), tuple(self._entries())), key=index, value=entry)
        w.add(FlipIfGreater(self.precision), x=height, y=uniform, target=is_below)
        for pair in zip(state, other, strict=True):
            w.add(CSWAP, is_below, *pair)
