"""The recorders on which a bloq describes itself once, for every later use.

A `Wiring` takes operations on numbered qubits, and yields the `Listing` from which the Qualtran
decomposition, the call graph, the counts and the simulated gates all derive. An `Outline` is its
counterpart for symbolic sizes. Both know whether they run under a control, so the controlled form
of a bloq needs no code of its own, and compute/uncompute pairs stay uncontrolled.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, NoReturn

from qualtran import Bloq
from qualtran.bloqs.basic_gates import GlobalPhase
from qualtran.bloqs.mcmt import And
from qualtran.symbolics import SymbolicInt, is_symbolic

from bloqs.core.gates import (
    ALLOCATE,
    CCX,
    CSWAP,
    CX,
    CZ_GATE,
    FREE,
    H,
    PhaseShift,
    RotateY,
    X,
    Z,
    is_gate,
)

Qubit = int
"""A register of type `QBit`."""

Qubits = Sequence[int]
"""A register, most significant bit first."""

Condition = tuple[int, int]
"""A qubit and the value that it must have."""

_AND = {(a, b, undo): And(a, b, undo) for a in (0, 1) for b in (0, 1) for undo in (False, True)}


class Op(NamedTuple):
    """A bloq on qubits in the order of its signature. Qubits from `top` up are free for it."""

    bloq: Bloq
    qubits: tuple[int, ...]
    top: int
    times: int = 1


_op = partial(tuple.__new__, Op)
"""An `Op` from a tuple of all its fields. There are millions, and this takes half the time."""


class Listing(NamedTuple):
    """One level of a decomposition. Qubits below `size` are the signature's; the rest are work."""

    size: int
    ops: tuple[Op, ...]


class AnyQubits:
    """A register of symbolic width. It can be sliced and handed on, but not counted or listed."""

    def __getitem__(self, key: object) -> AnyQubits:
        return self

    def __iter__(self) -> NoReturn:
        raise NotImplementedError("a bloq that lists a symbolic register needs its own outline")

    __len__ = __iter__


def equal_to(register: Qubits, value: int) -> list[Condition]:
    return [(q, value >> place & 1) for place, q in enumerate(reversed(register))]


def equal_parts(register: Qubits, count: int) -> list[Qubits]:
    """`count` equal parts, in order."""
    width = len(register) // count
    return [register[i * width : (i + 1) * width] for i in range(count)]


def partition(register: Qubits, *widths: SymbolicInt) -> list[Qubits]:
    """A part of each of these widths, in order, and then whatever is left."""
    if isinstance(register, AnyQubits):
        return [register] * (len(widths) + 1)
    edges = [0, *accumulate(widths), len(register)]
    return [register[start:stop] for start, stop in pairwise(edges)]


def flattened(registers: Iterable[Qubit | Qubits]) -> list[Qubit]:
    """The qubits of these registers, apart from those of symbolic width."""
    qubits: list[Qubit] = []
    for register in registers:
        if not isinstance(register, AnyQubits):
            qubits += (register,) if isinstance(register, int) else register
    return qubits


def joined(*parts: Qubit | Qubits) -> Qubits:
    """One register made of these parts, the most significant first."""
    unknown: list[Any] = [part for part in parts if isinstance(part, AnyQubits)]
    return unknown[0] if unknown else flattened(parts)


def register_sizes(bloq: Bloq) -> Mapping[str, SymbolicInt]:
    """The width of each register of any bloq. Ours have those of width 0 too."""
    if hasattr(bloq, "wire") and hasattr(bloq, "registers"):
        return bloq.registers
    return {register.name: register.total_bits() for register in bloq.signature}


def signature_width(bloq: Bloq) -> SymbolicInt:
    """The width of all the bloq's registers together, without work qubits."""
    return sum(register_sizes(bloq).values())


def _in_order(bloq: Bloq, named: Mapping[str, Qubit | Qubits]) -> list[Qubit | Qubits]:
    """Registers that were given by name, in the order of the signature."""
    sizes = register_sizes(bloq)
    if unknown := named.keys() - sizes.keys():
        raise TypeError(f"{bloq} has no register {min(unknown)!r}, only {', '.join(sizes)}")
    registers = [named.get(name, ()) for name in sizes]
    for (name, size), register in zip(sizes.items(), registers, strict=True):
        if not isinstance(register, AnyQubits):
            given = 1 if isinstance(register, int) else len(register)
            if given != size and not is_symbolic(size):
                raise ValueError(f"register {name!r} of {bloq} takes {size} qubits, not {given}")
    return registers


class Wiring:
    """Records the operations of one bloq.

    Args:
        size: The number of qubits in the bloq's signature.
        form_of: Gives a callee's form, as `form_of(bloq, controlled, inverted)`.
        control: The qubit that controls whatever is added.
        gradient: The phase-gradient register, if rotations are to use one.
    """

    def __init__(
        self,
        size: int,
        form_of: Callable[[Bloq, bool, bool], Bloq],
        control: int | None = None,
        gradient: Qubits = (),
    ) -> None:
        self.control = control
        self.gradient = tuple(gradient)
        self.ops: list[Op] = []
        self._form_of = form_of
        self._top = size
        self._spare: list[int] = []

    def add(
        self,
        bloq: Bloq,
        /,
        *registers: Qubit | Qubits,
        times: int = 1,
        undo: bool = False,
        **named: Qubit | Qubits,
    ) -> None:
        """Apply `bloq`, or with `undo` its inverse, under the current control.

        Give its registers by name, and their widths are checked. Or give its qubits in the order
        of its signature, grouped in any way, as for a gate or a bloq whose names are not known.
        """
        if bloq is X and len(registers) == 1 and type(target := registers[0]) is int and not named:
            return self._add_gate(X, [target])  # the commonest of all
        if registers and named:
            raise TypeError(f"give the registers of {bloq} all by name, or all in order")
        qubits = flattened(_in_order(bloq, named) if named else registers)
        if is_gate(bloq):
            self._add_gate(bloq.adjoint() if undo else bloq, qubits)
            return
        if self.control is not None:
            qubits.insert(0, self.control)
        callee = self._form_of(bloq, self.control is not None, undo)
        if getattr(callee, "gradient_bitsize", 0):
            qubits += self.gradient
        self.emit(callee, *qubits, times=times)

    def emit(self, bloq: Bloq, *qubits: int, times: int = 1) -> None:
        """Record `bloq` exactly as it is, whatever the control."""
        self.ops.append(_op((bloq, qubits, self._top, times)))

    def rotate(self, turns: Fraction, target: int) -> None:
        """An uncontrolled Y rotation, left out when it is by nothing."""
        if turns:
            self.emit(RotateY(turns), target)

    def xor(self, register: Qubits, value: int) -> None:
        if isinstance(register, AnyQubits):  # Cliffords, which an outline need not count
            return
        ones = [qubit for place, qubit in enumerate(reversed(register)) if value >> place & 1]
        gate, controls = (X, ()) if self.control is None else (CX, (self.control,))
        self.ops += [_op((gate, (*controls, qubit), self._top, 1)) for qubit in ones]

    @contextmanager
    def under(self, control: int | None) -> Iterator[None]:
        """Replace the control. With None, what is added always happens."""
        outer, self.control = self.control, control
        yield
        self.control = outer

    @contextmanager
    def conjugated(self, bloq: Bloq, /, *registers: Qubit | Qubits, **named: Any) -> Iterator[None]:
        """Apply `bloq` before the block and its inverse after it, both uncontrolled."""
        with self.under(None):
            self.add(bloq, *registers, **named)
        yield
        with self.under(None):
            self.add(bloq, *registers, undo=True, **named)

    @contextmanager
    def when(self, conditions: Iterable[Condition]) -> Iterator[None]:
        """Narrow the control by one And for each condition. The block leaves those qubits be."""
        tests = ([] if self.control is None else [(self.control, 1)]) + list(conditions)
        if not tests:
            yield
            return
        (flag, value), ands = tests[0], []
        if is_flipped := len(tests) == 1 and not value:
            self.emit(X, flag)
        for qubit, wanted in tests[1:]:
            both = self.take()
            self.emit(_AND[value, wanted, False], flag, qubit, both)
            ands.append((_AND[value, wanted, True], flag, qubit, both))
            flag, value = both, 1
        outer, self.control = self.control, flag
        yield
        self.control = outer
        for undoing in reversed(ands):
            self._uncompute(*undoing)
        if is_flipped:
            self.emit(X, flag)

    def cases(self, qubit: int) -> Iterator[int]:
        """Yield 0 and 1, with the control narrowed to that value of `qubit`, for one And."""
        outer = self.control
        if outer is None:
            self.control = qubit
            for value in (0, 1):
                if value and self.ops[-1][:2] == (X, (qubit,)):  # nothing happened at 0
                    self.ops.pop()
                else:
                    self.emit(X, qubit)
                yield value
        else:
            self.control = both = self.take()
            self.emit(_AND[1, 0, False], outer, qubit, both)
            yield 0
            self.emit(CX, outer, both)
            yield 1
            self._uncompute(_AND[1, 1, True], outer, qubit, both)
        self.control = outer

    @contextmanager
    def work(self, count: int) -> Iterator[list[int]]:
        """Borrow qubits in |0>, to be given back in |0>."""
        qubits = [self.take() for _ in range(count)]
        for qubit in qubits:
            self.emit(ALLOCATE, qubit)
        yield qubits
        for qubit in reversed(qubits):
            self._uncompute(FREE, qubit)

    def take(self) -> int:
        """The lowest qubit not in use."""
        if self._spare:
            return heapq.heappop(self._spare)
        self._top += 1
        return self._top - 1

    def release(self, qubit: int) -> None:
        if qubit == self._top - 1 and not self._spare:
            self._top = qubit
            return
        heapq.heappush(self._spare, qubit)
        while self._top - 1 in self._spare:
            self._top -= 1
            self._spare.remove(self._top)
        heapq.heapify(self._spare)

    def _uncompute(self, bloq: Bloq, *qubits: int) -> None:
        self.emit(bloq, *qubits)
        self.release(qubits[-1])

    def _add_gate(self, gate: Bloq, qubits: list[int]) -> None:
        control, kind = self.control, type(gate)
        if control is None:
            self.emit(gate, *qubits)
        elif kind is type(X):
            self.emit(CX, control, *qubits)
        elif kind is type(CX):
            self.emit(CCX, control, *qubits)
        elif kind is RotateY or (kind is PhaseShift and gate != Z):
            half = kind(gate.turns / 2)
            for part in (half, half.adjoint()):
                self.emit(part, *qubits)
                self.emit(CX, control, *qubits)
            if kind is PhaseShift:
                self.emit(half, control)
        elif gate == Z:
            self.emit(CZ_GATE, control, *qubits)
        elif gate in (CCX, CSWAP, CZ_GATE):
            with self.when([(qubits[0], 1)]):
                assert self.control is not None
                self.emit(gate, self.control, *qubits[1:])
        elif gate == H:
            with self.conjugated(RotateY(Fraction(-1, 8)), qubits):
                self.emit(CZ_GATE, control, *qubits)
        else:
            assert isinstance(gate, GlobalPhase), f"{gate} has no controlled form"
            self.emit(PhaseShift(Fraction(gate.exponent) / 2), control)


class Outline:
    """Records upper bounds on the calls of a bloq that is symbolic, or too large to list.

    The bounds are on the Toffolis, the qubits, the rotations, and the rotations and T gates
    together. They hold wherever each symbolic size is at least 3 and each symbolic width at least
    2. Clifford gates may be left out.

    Args:
        form_of: As for `Wiring`.
        controlled: Whether the bloq runs under a control.
        gradient_bitsize: The width of the phase gradient, if rotations are to use one.
    """

    def __init__(
        self,
        form_of: Callable[[Bloq, bool, bool], Bloq],
        controlled: bool,
        gradient_bitsize: int = 0,
    ) -> None:
        self.controls = int(controlled)
        self.gradient_bitsize = gradient_bitsize
        self.calls: Counter[Bloq] = Counter()
        self.held: list[tuple[SymbolicInt, Bloq | None]] = [(0, None)]
        """For each call, the work qubits held around it."""
        self._form_of = form_of

    def trace(self, wire: Callable[..., None], widths: Iterable[SymbolicInt]) -> None:
        """Record just what `wire` does, with `AnyQubits` for each register of symbolic width."""
        registers: list[Any] = []
        size = self.controls + self.gradient_bitsize
        for width in widths:
            if is_symbolic(width):
                registers.append(AnyQubits())
            else:
                registers.append(list(range(size, size := size + width)))
        gradient = range(self.controls, self.controls + self.gradient_bitsize)
        w = Wiring(size, self._form_of, 0 if self.controls else None, gradient)
        wire(w, *registers)
        for op in w.ops:
            if op.bloq not in (ALLOCATE, FREE):
                self.calls[op.bloq] += op.times
            self.held.append((op.top - size, op.bloq))

    def add(
        self,
        bloq: Bloq,
        times: SymbolicInt = 1,
        *,
        controlled: bool | None = None,
        undo: bool = False,
        held: SymbolicInt = 0,
    ) -> None:
        """Call `bloq`, under the outline's own control unless `controlled` says otherwise."""
        if not is_gate(bloq):
            bloq = self._form_of(
                bloq, bool(self.controls) if controlled is None else controlled, undo
            )
        self.calls[bloq] += times
        self.held.append((held, bloq))

    def conjugate(self, bloq: Bloq, times: SymbolicInt = 1, *, held: SymbolicInt = 0) -> None:
        for undo in (False, True):
            self.add(bloq, times, controlled=False, undo=undo, held=held)

    def ands(self, count: SymbolicInt, *, held: SymbolicInt) -> None:
        """Compute and uncompute `count` Ands, `held` of them at a time."""
        for undo in (False, True):
            self.calls[_AND[1, 1, undo]] += count if is_symbolic(count) else max(count, 0)
        self.held.append((held, None))
