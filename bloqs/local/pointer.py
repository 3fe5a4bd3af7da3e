"""Tossing a coin of any bias with a few qubits, and with no rotation.

A *pointer* of precision p points to the binary place j ≤ p with the probability 2^-j. Its last
value takes the 2^-p that is left. The bit of a fraction at that place is then 1 with the fraction
as its probability. So the pointer does the work of a uniform number of p bits, on log2(p) qubits.

While it is used, a pointer is held as *lines*: a qubit for each value, of which one is 1. Any bit
that depends on the pointer is the parity of some lines, which a *mask* picks, and so takes only
Clifford gates. Splitting the lines by the low bits of an index does the same for those bits.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from itertools import pairwise

import attrs
from qualtran import QAny, QUInt
from qualtran.bloqs.mcmt import And

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import CX, RotateY, X, Z
from bloqs.core.sizes import at_least, bits_for
from bloqs.core.symbols import Look
from bloqs.core.wiring import Qubit, Qubits, Wiring
from bloqs.primitives.iteration import Range, decision_tree, leaves, visit

MAX_LINES = 384
"""The most work qubits that a look-up holds as lines."""

_AND = And()


def _split(
    w: Wiring, stack: ExitStack, lines: Qubits, bit: Qubit, is_whole: bool = False
) -> list[Qubit]:
    """Narrow each line to where `bit` is 0, and give a new line for where it is 1.

    Args:
        is_whole: Whether one line is 1 for every input. The new lines then sum to `bit`, so the
            last of them takes no And.
    """
    ones: list[Qubit] = []
    for line in lines:
        if is_whole and line == lines[-1]:
            (one,) = stack.enter_context(w.work(1))
            for other in (bit, *ones):
                stack.enter_context(w.conjugated(CX, other, one))
        else:
            stack.callback(w.release, one := w.take())
            stack.enter_context(w.conjugated(_AND, line, bit, one))
        stack.enter_context(w.conjugated(CX, one, line))
        ones.append(one)
    return ones


@contextmanager
def decoded(w: Wiring, index: Qubits, count: int) -> Iterator[Qubits]:
    """Yield a line for each value of `index` below `count`, for about one And each.

    For a larger value all of them are 0.
    """
    with ExitStack() as stack:
        lines = stack.enter_context(w.work(1))
        stack.enter_context(w.conjugated(X, lines[0]))
        for read, bit in enumerate(index):
            ones = _split(w, stack, lines, bit, is_whole=len(lines) == 2**read)
            lines = [line for pair in zip(lines, ones, strict=True) for line in pair]
            lines = lines[: -(-count >> len(index) - 1 - read)]
        yield lines


@attrs.frozen(cache_hash=True)
class Halving(WiredBloq):
    """Pass half of each line's probability on to the next, for two T gates each."""

    count: int = attrs.field(validator=at_least(2))
    look = Look("halving", "½", family="preparation")
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"lines": QAny(self.count)}

    def wire(self, w: Wiring, lines: Qubits) -> None:
        for here, onward in pairwise(lines):
            with w.conjugated(CX, onward, here), w.when([(here, 1)]):
                w.add(RotateY(Fraction(1, 4)), onward)


def spread(w: Wiring, pointer: Qubits, lines: Qubits) -> None:
    """Take a pointer from 0 to its superposition, given the lines that decode it."""

    def toggle() -> None:  # clears or restores the pointer, so that only the lines hold it
        for value, line in enumerate(lines):
            with w.under(line):
                w.xor(pointer, value)

    if pointer:
        toggle()
        w.add(Halving(len(lines)), lines=lines)
        toggle()


def mask_for(height: int, precision: int) -> int:
    """The mask of the lines whose probabilities sum to height/2^precision.

    Its lowest bit stands for the last line.
    """
    return 2 * height - (height >> precision)


def cheapest_split(starts: Sequence[int], lines: int, each: int) -> tuple[int, int]:
    """Choose how many low bits of a look-up's index split its lines.

    Args:
        starts: The start of each range of the table.
        lines: The number of lines before they are split.
        each: The Ands that it takes to apply the masks of one block of indices.

    Returns:
        The rough number of Ands, and the number of low bits.
    """
    options = []
    for low in range(min(MAX_LINES // lines, starts[-1] + 1).bit_length()):
        blocks = len({start >> low for start in starts})
        options.append((lines * (2**low - 1) + blocks * (1 + each), low))
    return min(options)


def _blocks(table: Sequence[Range], low: int, lines: int) -> tuple[Range, ...]:
    """The table by blocks of 2^low indices, with the masks of a block side by side."""
    size, width = 1 << low, len(table[0][2])
    found: dict[tuple[int, int], list[int]] = defaultdict(lambda: [0] * width)
    for start, stop, masks in table:
        cuts = {start, stop, min(-(-start // size) * size, stop), max(stop // size * size, start)}
        for first, last in pairwise(sorted(cuts)):
            block = found[first >> low, -(-last >> low)]
            copies = (2 ** (lines * min(last - first, size)) - 1) // (2**lines - 1)
            for bit, mask in enumerate(masks):
                block[bit] |= mask * copies << lines * (first % size)
    return tuple((*blocks, tuple(masks)) for blocks, masks in found.items())


@contextmanager
def _by_blocks(
    w: Wiring, index: Qubits, low: int, lines: Qubits, table: Sequence[Range]
) -> Iterator[tuple[Qubits, Iterator[tuple[int, ...]]]]:
    """Split the lines by the `low` bits of the index, and iterate over its other bits.

    It yields the split lines, and an iterator of each block's masks that narrows the control to
    that block.
    """
    high, blocks, lines = index[: len(index) - low], _blocks(table, low, len(lines)), lines[::-1]
    with ExitStack() as stack:
        for bit in reversed(index[len(high) :]):
            lines = [*lines, *_split(w, stack, lines, bit)]
        yield lines, visit(w, high, decision_tree(blocks, len(high)))


def _picked(lines: Qubits, mask: int) -> list[Qubit]:
    return [line for line, bit in zip(lines, reversed(f"{mask:b}"), strict=False) if bit == "1"]


def look_up(
    w: Wiring, index: Qubits, low: int, lines: Qubits, table: Sequence[Range], target: Qubits
) -> None:
    """Flip each qubit of `target` if a line of its mask is 1.

    Args:
        low: The number of low bits of the index that split the lines. The others are iterated over.
        table: (start, stop, masks) ranges of the index.
    """
    with _by_blocks(w, index, low, lines, table) as (lines, blocks), w.work(1) as (parity,):
        held, every = 0, 2 ** len(lines) - 1

        def hold(mask: int) -> int:
            for line in _picked(lines, held ^ mask):
                w.emit(CX, line, parity)
            return mask

        for masks in blocks:
            flipped = defaultdict(list)  # a mask and its complement share one And
            for qubit, mask in zip(target, masks, strict=True):
                if mask & 1:
                    w.add(X, qubit)
                if mask := mask ^ every * (mask & 1):
                    flipped[mask].append(qubit)
            for mask, qubits in flipped.items():
                held = hold(mask)
                with w.when([(parity, 1)]):
                    w.xor(qubits, -1)
        hold(0)


@attrs.frozen(cache_hash=True)
class PreparePointer(WiredBloq):
    """|0> -> Σ_j 2^(-(j + 1)/2)|j> for j < precision, with the rest on |precision>."""

    precision: int = attrs.field(validator=at_least(1))
    look = Look("pointer", "Prep_j", family="preparation")
    part = "preparation"
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"pointer": QUInt(bits_for(self.precision + 1))}

    def wire(self, w: Wiring, pointer: Qubits) -> None:
        with decoded(w, pointer, self.precision + 1) as lines:
            spread(w, pointer, lines)


@attrs.frozen(cache_hash=True)
class SignTable(WiredBloq):
    """Apply a sign whose mean over a pointer is 1 - 2·heights[index]/2^precision.

    Args:
        bitsize: Width of the index.
        heights: (start, stop, height) ranges of the index. What happens elsewhere is unspecified.
        precision: The precision of the pointer.

    Registers:
        index: Unchanged.
        pointer: Unchanged. `PreparePointer` draws it.
    """

    bitsize: int = attrs.field(validator=at_least(0))
    heights: tuple[Range, ...]
    precision: int = attrs.field(validator=at_least(1))
    look = Look("sign table", "±", {"index": "i"}, family="oracle")
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"index": QUInt(self.bitsize), **PreparePointer(self.precision).dtypes}

    def wire(self, w: Wiring, index: Qubits, pointer: Qubits) -> None:
        table = [(a, b, (mask_for(height, self.precision),)) for a, b, height in self.heights]
        options = (0, cheapest_split([start for start, *_ in table], self.precision + 1, 0)[1])
        low = min(options, key=self._ands)
        with (
            decoded(w, pointer, self.precision + 1) as whole,
            _by_blocks(w, index, low, whole, table) as (lines, blocks),
        ):
            for (mask,) in blocks:
                for line in _picked(lines, mask):
                    w.add(Z, line)

    def _ands(self, low: int) -> int:
        """Count the Ands for this many low bits on the decision tree, which repeats make small."""
        blocks = _blocks([(a, b, (own,)) for a, b, own in self.heights], low, self.precision + 1)
        tree = decision_tree(blocks, self.bitsize - low)
        return (self.precision + 1) * (2**low - 1) + len(leaves(tree))
