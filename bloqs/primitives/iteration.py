"""Unary iteration over a table.

A table is a sorted tuple of *ranges* of an index, each with one value. An index between the ranges
may be given any value, which saves gates.

References:
    Babbush et al., *Encoding Electronic Spectra in Quantum Circuits with Linear T Complexity*.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from bloqs.core.wiring import Qubits, Wiring

Range = tuple[int, int, Any]
"""(start, stop, value): the value of every index from start up to, but not including, stop."""


class _Fork(NamedTuple):
    """A node of a decision tree: the bit of the index that it reads, and its two subtrees."""

    bit: int
    zero: Any
    one: Any


def one_each(values: Iterable[Any]) -> tuple[Range, ...]:
    """The table that gives index i the value values[i]."""
    return tuple((index, index + 1, value) for index, value in enumerate(values))


def append_range(ranges: list[Range], start: int, stop: int, value: Any) -> None:
    """Add a range to a table. One with the last range's value joins it, across any gap."""
    if ranges and ranges[-1][2] == value:
        start = ranges.pop()[0]
    ranges.append((start, stop, value))


def check_ranges(ranges: tuple[Range, ...], bitsize: int) -> None:
    edges = [0, *[edge for start, stop, _ in ranges for edge in (start, stop)], 2**bitsize]
    if not ranges or edges != sorted(edges):
        raise ValueError(f"a table needs ranges, in order, that fit in {bitsize} bits")


def decision_tree(ranges: tuple[Range, ...], bitsize: int) -> Any:
    """Turn a table into a tree that reads only the bits of the index that the value depends on."""
    starts = [start for start, _, _ in ranges]
    stops = [stop for _, stop, _ in ranges]

    def grow(bit: int, low: int, first: int, last: int) -> Any:
        if last - first == 1:
            return ranges[first][2]
        middle = low + (1 << (bitsize - bit - 1))
        below = bisect_left(starts, middle, first, last)
        above = bisect_right(stops, middle, first, last)
        if below == first:
            return grow(bit + 1, middle, above, last)
        if above == last:
            return grow(bit + 1, low, first, below)
        zero, one = grow(bit + 1, low, first, below), grow(bit + 1, middle, above, last)
        return zero if type(zero) is type(one) and zero == one else _Fork(bit, zero, one)

    return grow(0, 0, 0, len(ranges))


def leaves(tree: Any) -> list[Any]:
    """The values of a decision tree, in the order in which `visit` yields them."""
    return leaves(tree.zero) + leaves(tree.one) if isinstance(tree, _Fork) else [tree]


def forks(tree: Any) -> tuple[int, ...]:
    """The shape of a tree: the bit that each fork reads and -1 for each leaf, depth first."""
    return (tree.bit, *forks(tree.zero), *forks(tree.one)) if isinstance(tree, _Fork) else (-1,)


def visit(w: Wiring, index: Qubits, tree: Any) -> Iterator[Any]:
    """Yield each leaf's value, with the control narrowed to that leaf.

    Exactly one leaf is active for any index. Each fork costs one And, except an uncontrolled root.
    """
    if isinstance(tree, _Fork):
        for value in w.cases(index[tree.bit]):
            yield from visit(w, index, tree.one if value else tree.zero)
    else:
        yield tree


def each(w: Wiring, index: Qubits, values: Iterable[Any]) -> Iterator[Any]:
    """Yield values[i], with the control narrowed to index = i. Larger indices act as some i."""
    return visit(w, index, decision_tree(one_each(values), len(index)))
