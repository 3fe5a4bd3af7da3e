"""Preparation of states with real amplitudes, exactly, with no junk and no stray phase."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from contextlib import ExitStack
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import groupby
from typing import Any, Self

import attrs
from qualtran import QUInt
from qualtran.symbolics import HasLength, SymbolicInt

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import CX, DOUBLE, MINUS, THETA, RotateY, turns_towards
from bloqs.core.sizes import at_least, bits_for
from bloqs.core.symbols import Look
from bloqs.core.wiring import Outline, Qubits, Wiring, equal_to
from bloqs.primitives.arguments import exact, whole
from bloqs.primitives.iteration import Range, check_ranges
from bloqs.primitives.tables import RotationTable, outline_tables

MAX_LISTED_RUNS = 2**12
"""A state with more runs of equal amplitudes is counted as if no two of its angles were equal."""

_QUARTER = Fraction(1, 4)


def runs(weights: Iterable[Any]) -> tuple[Range, ...]:
    """Turn a list of weights into (start, stop, weight) runs of equal ones, leaving out zeros."""
    ranges, start = [], 0
    for weight, group in groupby(weights):
        stop = start + sum(1 for _ in group)
        if weight:
            ranges.append((start, stop, exact(weight)))
        start = stop
    return tuple(ranges)


def _splits(state: tuple[Range, ...], bitsize: int, precision: int) -> list[list[Range]]:
    """A table of angles for each bit of a state, from the top bit down.

    The table is indexed by the bits above that bit, and leaves out values that have no amplitude.
    """
    common = math.lcm(*[weight.denominator for _, _, weight in state])
    ranges = [(start, stop, w.numerator * (common // w.denominator)) for start, stop, w in state]
    angles = []
    for _ in range(bitsize):  # from the last bit, whose two weights add up to one of the bit above
        pairs: list[tuple[int, int, int, int]] = []
        for start, stop, weight in ranges:
            if start & 1 and start < stop:
                zero = pairs.pop()[2] if pairs and pairs[-1][0] == start >> 1 else 0
                pairs.append((start >> 1, (start := start + 1) >> 1, zero, weight))
            if stop - start > 1:
                pairs.append((start >> 1, stop >> 1, weight, weight))
            if stop & 1 and start < stop:
                pairs.append((stop >> 1, stop + 1 >> 1, weight, 0))
        angles.append([(i, j, turns_towards(a, b, precision)) for i, j, a, b in pairs if a or b])
        ranges = [(i, j, abs(a) + abs(b)) for i, j, a, b in pairs]
    return angles[::-1]


@attrs.frozen(cache_hash=True)
class PrepareConditional(WiredBloq):
    """|key>|0> -> |key> Σ_i a_i(key)|i>, by one rotation table for each bit of i.

    Args:
        key_bitsize: Width of the key.
        bitsize: Width of the state.
        states: (start, stop, state) ranges of the key; other keys prepare something unspecified.
            A state is (start, stop, weight) runs, where a weight is sign(a)·a² up to a common
            factor. For symbolic counts, `HasLength` of the number of angles.
        precision: Bits of each angle.

    Registers:
        key: Unchanged.
        state: 0 on the way in.
    """

    key_bitsize: SymbolicInt = attrs.field(validator=at_least(0))
    bitsize: SymbolicInt = attrs.field(validator=at_least(1))
    states: tuple[Range, ...] | HasLength
    precision: int = DOUBLE
    look = Look("conditional state", "Prep_i", {"key": "i"}, family="preparation")

    @property
    def dtypes(self) -> DTypes:
        return {"key": QUInt(self.key_bitsize), "state": QUInt(self.bitsize)}

    def is_symbolic(self) -> bool:
        return isinstance(self.states, HasLength)

    @cached_property
    def pattern(self) -> Hashable:
        return self if self.is_symbolic() else (type(self), *[t.pattern for t in _tables(self)])

    def wire(self, w: Wiring, key: Qubits, state: Qubits) -> None:
        for bit, table in enumerate(_tables(self)):
            w.add(table, index=[*state[:bit], *key], target=state[bit])

    def outline(self, o: Outline) -> None:
        assert isinstance(self.states, HasLength)
        angles, tables = self.states.n, self.bitsize
        outline_tables(o, tables, angles, angles - tables, self.key_bitsize + self.bitsize - 1)


@lru_cache(maxsize=8)
def _tables(prepare: PrepareConditional) -> list[RotationTable]:
    """The table of each bit. Few are kept, since a long circuit has a great many."""
    tables: list[list[Range]] = [[] for _ in range(prepare.bitsize)]
    keys = 1 << prepare.key_bitsize
    for start, stop, state in prepare.states:
        splits = _splits(state, prepare.bitsize, prepare.precision)
        for table, angles in zip(tables, splits, strict=True):
            if keys == 1:
                table += angles
                continue
            for first, last, turns in angles:
                for base in range(first * keys, last * keys, keys):
                    table.append((base + start, base + stop, turns))
    return [
        RotationTable(bit + prepare.key_bitsize, tuple(sorted(table)))
        for bit, table in enumerate(tables)
    ]


@attrs.frozen(cache_hash=True)
class PrepareState(WiredBloq):
    """|0> -> Σ_i a_i|i>, for real amplitudes of either sign.

    A run of equal amplitudes costs O(log n) gates a bit, so a uniform state is cheap at any size.

    Args:
        bitsize: Width of the state.
        weights: (start, stop, weight) runs, where a weight is sign(a)·a² up to a common factor.
            For symbolic counts, `HasLength` of the number of amplitudes.
        precision: Bits of each angle.

    Registers:
        state: 0 on the way in.
    """

    bitsize: SymbolicInt = attrs.field(converter=whole, validator=at_least(0))
    weights: tuple[Range, ...] | HasLength
    precision: int = attrs.field(default=DOUBLE, converter=whole, validator=at_least(1))
    look = Look("state", "Prep", family="preparation")

    def __attrs_post_init__(self) -> None:
        if self.weights == ():
            raise ValueError(f"{type(self).__name__}: a state needs an amplitude that is not 0")
        if not self.is_symbolic():
            check_ranges(self.weights, self.bitsize)

    @classmethod
    def of(cls, weights: Iterable[Any], precision: int = DOUBLE) -> Self:
        """Prepare amplitudes a from their weights sign(a)·a², on as few qubits as hold them."""
        listed = list(weights)
        return cls(bits_for(len(listed)), runs(listed), precision)

    @property
    def dtypes(self) -> DTypes:
        return {"state": QUInt(self.bitsize)}

    def is_symbolic(self) -> bool:
        return isinstance(self.weights, HasLength)

    @property
    def is_outlined(self) -> bool:
        return self.is_symbolic() or len(self.weights) > MAX_LISTED_RUNS

    @cached_property
    def _unconditional(self) -> PrepareConditional:
        return PrepareConditional(0, self.bitsize, ((0, 1, self.weights),), self.precision)

    def wire(self, w: Wiring, state: Qubits) -> None:
        if self.bitsize:
            self._unconditional.wire(w, key=[], state=state)
        elif self.weights[0][2] < 0:
            w.add(MINUS)

    def outline(self, o: Outline) -> None:
        size = self.weights.n if isinstance(self.weights, HasLength) else self.weights[-1][1]
        # Each bit's table has at most one angle more than its share of the amplitudes.
        PrepareConditional(0, self.bitsize, HasLength(size + self.bitsize)).outline(o)


def _leading_split(bitsize: int, precision: int) -> tuple[Range, ...]:
    """The angles, less a quarter turn, for the top bit of an index that is uniform up to x."""
    half = 2 ** (bitsize - 1)
    return (
        (0, half, -_QUARTER),
        *(
            (x, x + 1, turns_towards(half, x + 1 - half, precision) - _QUARTER)
            for x in range(half, 2 * half)
        ),
    )


@attrs.frozen(cache_hash=True)
class PrepareUniformUpTo(WiredBloq):
    """|x>|0> -> |x> Σ_{j ≤ x} |j> / √(x + 1), for x < size, with O(size) rotations in all.

    Each bit of j is an even split, except while j still agrees with x on the bits above.

    Registers:
        limit: x, unchanged.
        index: 0 on the way in.
    """

    size: SymbolicInt = attrs.field(validator=at_least(1))
    precision: int = DOUBLE
    look = Look(
        "slot selection",
        "D_ℓ",
        {"limit": "ℓ"},
        family="preparation",
        holds={"limit": "level", "index": "slot index"},
    )
    part = "slot selection"

    @property
    def dtypes(self) -> DTypes:
        return {"limit": QUInt(bits_for(self.size)), "index": QUInt(bits_for(self.size))}

    def wire(self, w: Wiring, limit: Qubits, index: Qubits) -> None:
        for bit, target in enumerate(index):
            angles = _leading_split(len(limit) - bit, self.precision)
            if not bit:
                angles = tuple((a, b, turns + _QUARTER) for a, b, turns in angles if a < self.size)
            else:
                w.add(RotateY(_QUARTER), target)
            with ExitStack() as stack:
                _enter_agreement(w, stack, limit[:bit], index[:bit])
                w.add(RotationTable(len(limit) - bit, angles), index=limit[bit:], target=target)

    def outline(self, o: Outline) -> None:
        bitsize = bits_for(self.size)
        o.add(RotateY(THETA), self.size + 2 * bitsize * (1 + o.controls))
        o.ands(self.size + bitsize * (bitsize - 1 + 2 * o.controls) / 2, held=bitsize + o.controls)


def _enter_agreement(w: Wiring, stack: ExitStack, x: Qubits, y: Qubits) -> None:
    """Narrow the control to where x = y, until `stack` closes."""
    for pair in zip(x, y, strict=True):
        stack.enter_context(w.conjugated(CX, *pair))
    stack.enter_context(w.when(equal_to(y, 0)))
