"""Tables that a register indexes: of values, and of the angles of a Y rotation."""

from __future__ import annotations

import math
from collections.abc import Hashable
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, starmap
from typing import Any

import attrs
from qualtran import QAny, QBit, QUInt
from qualtran.symbolics import HasLength, SymbolicInt

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import THETA, RotateY, X
from bloqs.core.sizes import at_least
from bloqs.core.symbols import Look
from bloqs.core.wiring import Outline, Qubit, Qubits, Wiring
from bloqs.primitives.gradient import RotateByGradient
from bloqs.primitives.iteration import Range, check_ranges, decision_tree, forks, leaves, visit

_NONE = Fraction(0)


@attrs.frozen(cache_hash=True)
class FanOut(WiredBloq):
    """X on every qubit of a register."""

    bitsize: int
    look = Look("fan-out", "X")
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"targets": QAny(self.bitsize)}

    def wire(self, w: Wiring, targets: Qubits) -> None:
        w.xor(targets, 2**self.bitsize - 1)


@attrs.frozen(cache_hash=True)
class LookUp(WiredBloq):
    """|key>|x> -> |key>|x ⊕ values[key]>, by unary iteration.

    Args:
        key_bitsize: Width of the key.
        bitsize: Width of a value.
        values: (start, stop, value) ranges of the key. What happens elsewhere is unspecified.
            For symbolic counts, `HasLength` of their number.
    """

    key_bitsize: SymbolicInt
    bitsize: int
    values: tuple[Range, ...] | HasLength

    look = Look("look-up", "Load", {"key": "i"}, family="oracle", holds={"value": "entry"})
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"key": QUInt(self.key_bitsize), "value": QUInt(self.bitsize)}

    def is_symbolic(self) -> bool:
        return isinstance(self.values, HasLength)

    def wire(self, w: Wiring, key: Qubits, value: Qubits) -> None:
        for entry in visit(w, key, decision_tree(self.values, len(key))):
            w.xor(value, entry)

    def outline(self, o: Outline) -> None:
        assert isinstance(self.values, HasLength)
        o.ands(self.values.n - 1 + o.controls, held=self.key_bitsize - 1 + o.controls)


@attrs.frozen(cache_hash=True)
class RotationTable(WiredBloq):
    """Controlled Y rotations: |i>|ψ> -> |i> Ry(θ_i)|ψ>.

    Unary iteration flips the target at the active leaf. Rotations before the flip add and those
    after it subtract, so neighbouring controlled rotations merge: E angles take E rotations and
    E - 2 Ands, one more of each under a control, and equal neighbours take none.

    Given a phase gradient, a table of two or more rotations looks its angle up and adds it
    instead, which is cheaper from there on.

    Args:
        bitsize: Width of the index.
        angles: (start, stop, turns) ranges of the index. What happens elsewhere is unspecified.
            For symbolic counts, `HasLength(E)`, where E ≥ 2 is the leaves of the `decision_tree`.

    Registers:
        index: Unchanged.
        target: The qubit that is rotated.
    """

    bitsize: SymbolicInt = attrs.field(validator=at_least(0))
    angles: tuple[Range, ...] | HasLength
    look = Look("rotation table", "R_y", {"index": "i"}, family="oracle")

    def __attrs_post_init__(self) -> None:
        if not self.is_symbolic():
            check_ranges(self.angles, self.bitsize)

    @property
    def dtypes(self) -> DTypes:
        return {"index": QUInt(self.bitsize), "target": QBit()}

    def is_symbolic(self) -> bool:
        return isinstance(self.angles, HasLength)

    @cached_property
    def _tree(self) -> Any:
        return decision_tree(self.angles, self.bitsize)

    @property
    def pattern(self) -> Hashable:
        """The shape of the tree, and the kind of each rotation that `wire` may apply."""
        if self.is_symbolic():
            return self
        angles = leaves(self._tree)
        steps = _steps([-angles[-1], *angles, _NONE, angles[0]])  # with the ends of both forms
        kind: type = type(self)
        return kind, self.bitsize, forks(self._tree), bytes(starmap(_kind, steps))

    def wire(self, w: Wiring, index: Qubits, target: Qubit) -> None:
        angles = leaves(tree := self._tree)
        if len(angles) == 1 and (w.control is None or not tree):
            w.rotate(tree, target)
            return
        total = angles[-1] if w.control is None else _NONE
        steps = [*starmap(Fraction, _steps([-total, *angles, total]))]
        if w.gradient and sum(step.denominator > 8 for step in steps) > 1:
            _add_to_gradient(w, index, target, tree)
            return
        w.rotate(steps[0], target)
        for leaf, _ in enumerate(visit(w, index, tree), 1):
            w.add(X, target)
            w.rotate(steps[leaf], target)
        w.add(X, target)

    def outline(self, o: Outline) -> None:
        assert isinstance(self.angles, HasLength)
        outline_tables(o, 1, self.angles.n, self.angles.n - 2, self.bitsize)


def _steps(angles: list[Fraction]) -> list[tuple[int, int]]:
    """Half the difference from each angle to the next, as a numerator and a denominator."""
    pairs = pairwise([angle.as_integer_ratio() for angle in angles])
    return [(c * b - a * d, 2 * b * d) for (a, b), (c, d) in pairs]


def _kind(top: int, bottom: int) -> int:
    """0 for no rotation, the denominator of a Clifford or T rotation, and 16 for any other."""
    return 16 if 8 * top % bottom else top and bottom // math.gcd(top, bottom)


def outline_tables(
    o: Outline, tables: SymbolicInt, angles: SymbolicInt, ands: SymbolicInt, bitsize: SymbolicInt
) -> None:
    """Record bounds for several `RotationTable`s, given their total angles and Ands with no
    control.

    Args:
        bitsize: The width of the widest index.
    """
    angles, ands = angles + o.controls * tables, ands + o.controls * tables
    held, word = bitsize - 1 + o.controls, o.gradient_bitsize
    if word:
        o.ands(2 * ands, held=held + word)
        o.add(RotateByGradient(word), tables, controlled=False, held=word)
        # A table that does without the gradient has one rotation at most, beside T gates.
        o.add(RotateY(THETA), tables)
        o.add(RotateY(Fraction(1, 8)), angles)
    else:
        o.ands(ands, held=held)
        o.add(RotateY(THETA), angles)


def _add_to_gradient(w: Wiring, index: Qubits, target: int, tree: Any) -> None:
    """Rotate by a tree's angle: look it up, add it to the phase gradient, and erase it."""
    bitsize = len(w.gradient)

    def look_up(word: Qubits) -> None:
        for turns in visit(w, index, tree):
            digits = format(round(turns * 2 ** (bitsize - 1)) % 2**bitsize, f"0{bitsize}b")
            if ones := [qubit for qubit, digit in zip(word, digits, strict=True) if digit == "1"]:
                w.add(FanOut(len(ones)), targets=ones)

    with w.work(bitsize) as word:
        look_up(word)
        w.emit(RotateByGradient(bitsize), *word, target, *w.gradient)
        look_up(word)
