"""Reversible arithmetic with constants, comparisons, and the reflection about 0.

Qualtran's constant adder holds its constant in a second register, and its comparators cannot be
counted under a control. These take about one And a bit and no register.
"""

from __future__ import annotations

from contextlib import ExitStack

import attrs
import sympy
from qualtran import Bloq, QAny, QBit, QUInt
from qualtran.bloqs.arithmetic import Add
from qualtran.bloqs.mcmt import And
from qualtran.symbolics import SymbolicInt, is_symbolic

from bloqs.core.base import DTypes, WiredBloq, qubit_count
from bloqs.core.counting import count_gates
from bloqs.core.gates import CCX, CX, MINUS, X, Z
from bloqs.core.sizes import at_least, bits_for, exceeds, wraps_early
from bloqs.core.symbols import Look
from bloqs.core.wiring import Outline, Qubit, Qubits, Wiring, equal_to, signature_width
from bloqs.primitives.iteration import decision_tree, visit

_FEWEST_SPARE = 8
"""The work qubits that a reflection may always borrow, so that a short one takes only Ands."""


def copy(w: Wiring, source: Qubits, target: Qubits) -> None:
    """XOR `source` into `target`."""
    for pair in zip(source, target, strict=True):
        w.add(CX, *pair)


def swap(w: Wiring, first: Qubits, second: Qubits) -> None:
    """Exchange two registers. Under a control, each pair of qubits takes one Toffoli."""
    for a, b in zip(first, second, strict=True):
        with w.conjugated(CX, a, b):
            w.add(CX, b, a)


def adder(bitsize: int) -> Bloq:
    """The bloq for |a>|b> -> |a>|a + b mod 2^bitsize>."""
    return CX if bitsize == 1 else Add(QUInt(bitsize))


def _increment(w: Wiring, register: Qubits) -> None:
    """Add 1 to a register, with one And for each carry but the last."""
    if len(register) == 2:
        w.add(CX, register[1], register[0])
    elif len(register) > 2:
        with w.when([(register[-1], 1)]):
            _increment(w, register[:-1])
    w.add(X, register[-1])


def signed_digits(value: int, bitsize: int) -> list[tuple[int, int]]:
    """The fewest signed powers of two that sum to `value` mod 2^bitsize, as (place, ±1)."""
    digits = []
    for place in range(bitsize):
        if value & 1:
            digits.append((place, 2 - (value & 3)))
            value -= digits[-1][1]
        value >>= 1
    return digits


@attrs.frozen(cache_hash=True)
class AddConstant(WiredBloq):
    """|x> -> |x + value mod 2^bitsize>, by one incrementer for each signed binary digit."""

    bitsize: SymbolicInt = attrs.field(validator=at_least(0))
    value: int
    rotates = False

    @property
    def look(self) -> Look:
        return Look("constant adder", amount=self.value)

    @property
    def dtypes(self) -> DTypes:
        return {"x": QUInt(self.bitsize)}

    def wire(self, w: Wiring, x: Qubits) -> None:
        for place, sign in signed_digits(self.value, self.bitsize):
            upper = x[: self.bitsize - place]
            with ExitStack() as stack:
                for qubit in upper if sign < 0 else ():
                    stack.enter_context(w.conjugated(X, qubit))
                _increment(w, upper)

    def outline(self, o: Outline) -> None:
        for place, _ in signed_digits(self.value, abs(self.value).bit_length() + 1):
            # A high digit saves a carry for each place, but a narrow register has none to save.
            carries = self.bitsize - 2 + o.controls - min(place, o.controls)
            o.ands(carries, held=carries - 1)


@attrs.frozen(cache_hash=True)
class FlipIfEqual(WiredBloq):
    """|x>|t> -> |x>|t ⊕ [x = value]>."""

    bitsize: SymbolicInt = attrs.field(validator=at_least(0))
    value: SymbolicInt = 0
    rotates = False

    @property
    def look(self) -> Look:
        return Look("equality test", "⊕", {"x": f"={self.value}"})

    @property
    def dtypes(self) -> DTypes:
        return {"x": QUInt(self.bitsize), "target": QBit()}

    def wire(self, w: Wiring, x: Qubits, target: Qubit) -> None:
        if not x:
            w.add(X, target)
            return
        (last, value), *others = equal_to(x, self.value)
        with ExitStack() as stack:
            if not value:
                stack.enter_context(w.conjugated(X, last))
            with w.when(others):
                w.add(CX, last, target)

    def outline(self, o: Outline) -> None:
        o.ands(self.bitsize - 2 + o.controls, held=self.bitsize - 2 + o.controls)
        o.add(CCX)


@attrs.frozen(cache_hash=True)
class FlipIfAtLeast(WiredBloq):
    """|x>|t> -> |x>|t ⊕ [x ≥ value]>, for 0 < value < 2^bitsize."""

    bitsize: SymbolicInt = attrs.field(validator=at_least(1))
    value: SymbolicInt = attrs.field(validator=at_least(1))
    rotates = False

    @property
    def look(self) -> Look:
        return Look("threshold test", "⊕", {"x": f"≥{self.value}"})

    @property
    def dtypes(self) -> DTypes:
        return {"x": QUInt(self.bitsize), "target": QBit()}

    def wire(self, w: Wiring, x: Qubits, target: Qubit) -> None:
        ranges = ((0, self.value, False), (self.value, 2**self.bitsize, True))
        for reached in visit(w, x, decision_tree(ranges, self.bitsize)):
            if reached:
                w.add(X, target)

    def outline(self, o: Outline) -> None:
        o.ands(self.bitsize - 1 + o.controls, held=self.bitsize - 1 + o.controls)


@attrs.frozen(cache_hash=True)
class FlipIfGreater(WiredBloq):
    """|x>|y>|t> -> |x>|y>|t ⊕ [x > y]>, from the carry out of x + ~y."""

    bitsize: SymbolicInt = attrs.field(validator=at_least(1))
    look = Look("comparison", "⊕", {"x": "x", "y": "<x"})
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"x": QUInt(self.bitsize), "y": QUInt(self.bitsize), "target": QBit()}

    def wire(self, w: Wiring, x: Qubits, y: Qubits, target: Qubit) -> None:
        with ExitStack() as stack:
            carry: list[int] = []
            for a, b in zip(reversed(x), reversed(y), strict=True):
                for qubit in (a, b) if carry else ():
                    stack.enter_context(w.conjugated(CX, carry, qubit))
                both = w.take()
                stack.callback(w.release, both)
                stack.enter_context(w.conjugated(And(1, 0), a, b, both))
                if carry:
                    stack.enter_context(w.conjugated(CX, carry, both))
                carry = [both]
            w.add(CX, carry, target)

    def outline(self, o: Outline) -> None:
        o.ands(self.bitsize, held=self.bitsize)
        o.add(CCX, o.controls)


@attrs.frozen(cache_hash=True)
class CyclicShift(WiredBloq):
    """|x> -> |x + offset mod size> for x < size. Larger x are permuted among themselves.

    Args:
        size: The number of points.
        offset: A small step, of either sign.
    """

    size: SymbolicInt = attrs.field(validator=at_least(1))
    offset: int
    rotates = False

    @property
    def look(self) -> Look:
        return Look("cyclic shift", amount=self.offset)

    @property
    def dtypes(self) -> DTypes:
        return {"x": QUInt(bits_for(self.size))}

    def wire(self, w: Wiring, x: Qubits) -> None:
        if self.size == 2 ** len(x):
            w.add(AddConstant(len(x), self.offset), x=x)
        elif self.offset not in (0, 1):
            w.add(CyclicShift(self.size, 1), x=x, times=abs(self.offset), undo=self.offset < 0)
        elif self.offset:
            w.add(AddConstant(len(x), 1), x=x)
            with ExitStack() as stack:  # exchange |size> and |0>; the top bit of size is 1
                for qubit, bit in equal_to(x[1:], self.size):
                    if bit:
                        stack.enter_context(w.conjugated(CX, x[0], qubit))
                w.add(FlipIfEqual(len(x) - 1), x=x[1:], target=x[0])

    def outline(self, o: Outline) -> None:
        bitsize, early = bits_for(self.size), wraps_early(self.size)
        o.add(AddConstant(bitsize, self.offset), 1 - early)
        o.add(AddConstant(bitsize, 1), abs(self.offset) * early)
        o.add(FlipIfEqual(bitsize - 1), abs(self.offset) * early)


def idle_qubits(bloq: Bloq) -> int:
    """The number of work qubits that `bloq` is sure to have, and another bloq may reuse.

    It is 0 where the counts are symbolic, since those are only upper bounds.
    """
    idle = qubit_count(bloq) - signature_width(bloq)
    is_bound = isinstance(bloq, WiredBloq) and bloq.is_symbolic()
    return 0 if is_bound or is_symbolic(idle, *count_gates(bloq)) else int(idle)


def _all_ones(x: Qubits, room: Qubits) -> tuple[list[tuple[int, int, int]], Qubit]:
    """List Toffolis that compute whether all of x are 1, and the qubit that ends with the answer.

    A Toffoli and then an X turn a target that is 1 into the product of the controls. The first
    targets are the two qubits of `room`, and the result counts only where those are 1. Once the
    product of a pair of x is stored, that pair is the room for the next, on the same terms. The
    way back down multiplies the stored products together.
    """
    up, down = [], []
    while len(x) > 2:
        up.append((x[0], x[1], room[1]))
        down.append(room)
        x, room = x[2:], x[:2]
    result = x[0]
    if len(x) == 2:
        up.append((x[0], x[1], result := room[0]))
    for target, product in reversed(down):
        up.append((product, result, result := target))
    return up, result


@attrs.frozen(cache_hash=True)
class ReflectAboutZero(WiredBloq):
    """The reflection I - 2|0><0|.

    A qubit costs one And while there is a work qubit for it. Each further one costs two Toffolis,
    whose targets are qubits that have been tested already.

    Args:
        bitsize: Width of the register.
        spare: The most work qubits that it may borrow. By default, as many as it can use.

    References:
        Khattar and Gidney, *Rise of conditionally clean ancillae for efficient quantum circuit
        constructions*.
    """

    bitsize: SymbolicInt = attrs.field(validator=at_least(0))
    spare: int | None = attrs.field(default=None, validator=attrs.validators.optional(at_least(2)))
    look = Look("reflection", "R_0")
    part = "reflections"
    rotates = False

    @classmethod
    def beside(cls, bitsize: SymbolicInt, bloq: Bloq, spare: int = 0) -> ReflectAboutZero:
        """A reflection that borrows only the work qubits of `bloq`, or `spare` if that is more."""
        spare = 0 if is_symbolic(bitsize) else max(spare, idle_qubits(bloq))
        return cls(bitsize, max(spare, _FEWEST_SPARE))

    @property
    def dtypes(self) -> DTypes:
        return {"x": QAny(self.bitsize)}

    def wire(self, w: Wiring, x: Qubits) -> None:
        if not self.bitsize:
            w.add(MINUS)
            return
        tested = min(len(x) - 1, (self.spare or len(x)) + (w.control is None))
        with ExitStack() as stack:
            for qubit in x[tested:]:
                stack.enter_context(w.conjugated(X, qubit))
            stack.enter_context(w.when(equal_to(x[:tested], 0)))
            toffolis, result = _all_ones(x[tested:], x[:2])
            for qubit in x[:2] if toffolis else ():
                stack.enter_context(w.conjugated(X, qubit))
            for qubits in toffolis:
                stack.enter_context(w.conjugated(CCX, qubits))
                stack.enter_context(w.conjugated(X, qubits[-1]))
            w.add(Z, result)

    def outline(self, o: Outline) -> None:
        ands = self.bitsize - 2 + o.controls
        o.ands(ands, held=self.spare or ands)
        if self.spare:
            beyond = ands - self.spare
            o.add(CCX, beyond if exceeds(ands, self.spare - 1) else sympy.Max(beyond, 0))
