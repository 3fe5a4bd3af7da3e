"""Cutting the length of an edge into digits, by a rough model of what their tables cost.

A wide digit has many rows, and a narrow one means many draws. The model only chooses and
forecasts. What is reported is counted from the circuit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import accumulate
from typing import NamedTuple

from carlq.methods.local import limits
from carlq.methods.local.kernels import Part

ROTATION = 21
"""What a rotation costs, in Toffolis."""
_PRECISION = 26
"""The usual bits of a pointer."""
_WIDEST = 6
"""The most bits in a digit that the cost model chooses."""


class Digit(NamedTuple):
    """The `width` bits of an edge's length from `first` on, counted from the top."""

    first: int
    width: int

    @property
    def shares(self) -> list[Fraction]:
        """The share of T that each of its values stands for."""
        return [Fraction(value, 2 ** (self.first + self.width)) for value in range(2**self.width)]


def digits_of(grouping: tuple[int, ...], bits: int) -> tuple[Digit, ...]:
    """Cut `bits` bits into digits that have the widths in `grouping`, and then one bit each."""
    firsts = [first for first in accumulate((*grouping, *(1,) * bits), initial=0) if first < bits]
    return tuple(Digit(a, b - a) for a, b in zip(firsts, [*firsts[1:], bits], strict=False))


def draw_cost(entries: float) -> float:
    """The Toffolis of a jump, with its pointer, its addition and its share of a reflection."""
    wide = math.sqrt(8 * entries) * (math.sqrt(_PRECISION) + 3) + entries / 8
    return min(2 * _PRECISION + min(2 * entries, wide), 2 * ROTATION * entries)


def leaf_cost(entries: float) -> float:
    """The Toffolis of one factor of an initial value."""
    wide = 2 * math.sqrt(entries * _PRECISION)
    return min(4 * _PRECISION + min(entries, wide), ROTATION * (entries + 1))


class MoveCosts:
    """The rough costs of the moves by these parts of F1, and the digits that make them least."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = [part for part in parts if part.size > 1]
        self._cheapest = cache(self._find_cheapest)

    def _entries(self, digit: Digit) -> list[int]:
        """The entries in each part's table for this digit.

        A value of the digit is taken to have as many entries as its top bit alone would.
        """
        return [
            sum(
                part.summary(Fraction(1, 2 ** (digit.first + bit))).entries << digit.width - bit
                for bit in range(1, digit.width + 1)
            )
            for part in self._parts
        ]

    def entries(self, digits: Sequence[Digit]) -> int:
        return sum(sum(self._entries(digit)) for digit in digits)

    def cost(self, digits: Sequence[Digit]) -> float:
        return sum(draw_cost(entries) for digit in digits for entries in self._entries(digit))

    def fits(self, widths: Sequence[int]) -> bool:
        """Whether the exponentials of digits so wide can all be held."""
        size = sum(part.size for part in self._parts)
        return sum(2**width for width in widths) * size <= 4 * limits.MAX_KERNEL

    def _find_cheapest(self, first: int, bits: int) -> tuple[float, tuple[Digit, ...]]:
        options = []
        for width in range(1, min(bits - first, _WIDEST) + 1):
            own = (Digit(first, width),)
            if width > 1 and not (
                self.fits([width] * 8) and self.entries(own) <= limits.MAX_ENTRIES // 40
            ):
                break
            cost, others = self._cheapest(first + width, bits)
            options.append((self.cost(own) + cost, own + others))
        return min(options, default=(0.0, ()))

    def digits(self, grouping: tuple[int, ...], bits: int) -> tuple[Digit, ...]:
        """Cut `bits` bits into digits with the widths in `grouping`, and then the cheapest."""
        top = digits_of(grouping, bits)[: len(grouping)]
        return top + self._cheapest(sum(digit.width for digit in top), bits)[1]
