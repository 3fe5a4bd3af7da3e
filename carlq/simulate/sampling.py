"""Estimate the amplitude <0|V†·D·V|0> of a circuit of any width, by sampling its gates.

If V mixes each qubit only before anything reads it, measuring the qubit at that moment changes no
probability. If D only reads V's qubits, <0|V†·D·V|0> is the mean over those measurements of the
amplitude that D leaves on |0> of its own qubits. Both conditions are checked, gate by gate. To read
a qubit whose value is the same in every branch does not count, and nor does the past of a work
qubit that has been given back at 0.

The first shots then go on through V†, taking any branch at each gate that mixes. Work qubits that
end at 0 on every such path end at 0 in the state.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq
from qualtran.bloqs.mcmt import And

from bloqs.core.base import plain, qubit_count
from bloqs.core.counting import walk
from bloqs.core.gates import ALLOCATE, CCX, CSWAP, CX, CZ_GATE, FREE, H, RotateY, X, Z, is_gate
from bloqs.primitives.gradient import PrepareGradient, RotateByGradient
from carlq.problem.systems.data import Array

_Step = tuple[Callable[..., None], tuple[Any, ...]]
_WORD = 64
_EIGHTH = Fraction(1, 8)


class _Shots:
    """Many runs at once. A qubit is X^bit·Ry(angle)|0>, with the bits of 64 runs in a word."""

    def __init__(self, width: int, count: int, random: np.random.Generator) -> None:
        self.bits = list(np.zeros((width, count // _WORD), np.uint64))
        self._angles: dict[int, Array] = {}
        # The last few rotations of a qubit, with its bit at each.
        self._recent: dict[int, list[tuple[NDArray[np.uint64], float]]] = {}
        self.weights = np.ones(count)
        self.dirt = np.zeros(count // _WORD, np.uint64)
        self._signs = np.zeros(count // _WORD, np.uint64)
        self._before: dict[int, NDArray[np.uint64]] = {}
        self._random = random

    def _unpacked(self, words: NDArray[np.uint64]) -> NDArray[np.uint8]:
        return np.unpackbits(words.view(np.uint8))

    def flip_where(self, qubit: int, where: NDArray[Any]) -> None:
        self.bits[qubit] ^= np.packbits(where).view(np.uint64)

    def flip(self, target: int) -> None:
        np.invert(self.bits[target], out=self.bits[target])

    def copy(self, control: int, target: int) -> None:
        self.bits[target] ^= self.bits[control]

    def toffoli(self, a: int, b: int, target: int, if_a: int = 1, if_b: int = 1) -> None:
        x, y = self.bits[a], self.bits[b]
        self.bits[target] ^= (x if if_a else ~x) & (y if if_b else ~y)

    def swap(self, control: int, a: int, b: int) -> None:
        differ = self.bits[control] & (self.bits[a] ^ self.bits[b])
        self.bits[a] ^= differ
        self.bits[b] ^= differ

    def release(self, qubit: int) -> None:
        self.dirt |= self.bits[qubit]

    def negate(self, *qubits: int) -> None:
        self._signs ^= self.bits[qubits[0]] & self.bits[qubits[-1]]

    def toss(self, qubit: int) -> None:
        """Apply a Hadamard and measure, which gives a random bit."""
        self.bits[qubit] = self._random.bit_generator.random_raw(len(self.dirt))

    def rotate(self, qubit: int, radians: float) -> None:
        recent = self._recent.setdefault(qubit, [])
        recent.append((self.bits[qubit].copy(), radians))
        if len(recent) == 8:
            self._angles[qubit] = self._take_angles(qubit)

    def _take_recent(self, qubit: int) -> tuple[NDArray[np.uint8], Array]:
        """Forget a qubit's recent rotations, and return them as a table.

        Each shot has a pattern of the qubit's bit at those rotations, and each pattern has a sum of
        the angles.
        """
        pattern, sums = np.zeros(len(self.weights), np.uint8), np.zeros(1)
        for bits, radians in self._recent.pop(qubit):
            pattern += pattern
            pattern += self._unpacked(bits)
            sums = np.add.outer(sums, [radians, -radians]).ravel()
        return pattern, sums

    def _take_angles(self, qubit: int) -> Any:
        """The angle of each shot, which is then forgotten."""
        angles = self._angles.pop(qubit, 0.0)
        if qubit in self._recent:
            pattern, sums = self._take_recent(qubit)
            angles += sums.take(pattern)
        return angles

    def rotate_by(self, qubit: int, word: Sequence[int], undo: bool) -> None:
        """Rotate a qubit by the fraction of a turn that the qubits of `word` hold in each shot."""
        turns = np.zeros(len(self.weights))
        for first in range(0, len(word), 8):
            byte = np.zeros(len(turns), np.uint8)
            for bit in (own := word[first : first + 8]):
                byte += byte
                byte += self._unpacked(self.bits[bit])
            turns += byte * 2.0 ** -(first + len(own))
        turns *= 1 - 2.0 * (self._unpacked(self.bits[qubit]) ^ undo)
        self._angles[qubit] = self._take_angles(qubit) + 2 * math.tau * turns

    def measure(self, qubit: int) -> None:
        # 32 bits move a probability by 1e-9, far less than any run can resolve.
        def thresholds(angles: Array) -> NDArray[np.uint32]:
            return np.rint(np.sin(angles / 2) ** 2 * (2**32 - 1)).astype(np.uint32)

        if qubit in self._angles:
            below = thresholds(self._take_angles(qubit))
        else:
            pattern, sums = self._take_recent(qubit)
            below = thresholds(sums).take(pattern)
        draws = self._random.bit_generator.random_raw(len(below) // 2).view(np.uint32)
        self.flip_where(qubit, np.minimum(draws, 2**32 - 2, out=draws) < below)

    def measure_halved(self, qubit: int) -> None:
        """Measure after an eighth of a turn and its inverse.

        The two cancel, except where the qubit was flipped between them. There it is a fair coin.
        """
        (first, _), (second, _) = self._recent.pop(qubit)
        self.bits[qubit] ^= (first ^ second) & self._random.bit_generator.random_raw(len(first))

    def note(self, qubits: Sequence[int]) -> None:
        """Remember the bits of these qubits, which D must leave as they are."""
        self._before = {qubit: self.bits[qubit].copy() for qubit in qubits}

    def project(self, qubits: Sequence[int]) -> None:
        """Weigh each shot by the amplitude of |0> on these qubits, and check the noted ones."""
        for qubit, before in self._before.items():
            self.dirt |= before ^ self.bits[qubit]
        self.weights *= 1 - 2.0 * self._unpacked(self._signs)
        for qubit in qubits:
            half, flipped = self._take_angles(qubit) / 2, self._unpacked(self.bits[qubit])
            self.weights *= np.where(flipped, np.sin(half), np.cos(half))


_FLIPS: dict[type, Callable[..., None]] = {
    type(X): _Shots.flip,
    type(CX): _Shots.copy,
    type(CCX): _Shots.toffoli,
}


def _is_step(bloq: Bloq) -> bool:
    return is_gate(bloq) or isinstance(plain(bloq), RotateByGradient)


class _Recorder:
    """Turns gates into steps of `_Shots`, and checks that no two branches can meet.

    Attributes:
        known: The value of each qubit that has the same one in every branch.
        closed: V's qubits, once V is over. While there are any, the gates are D's.
        mixed: How many times a qubit has been put into superposition.
        work: Roughly the operations on numbers that one shot takes.
    """

    def __init__(self, known: dict[int, int], is_checked: bool = True) -> None:
        self.steps: list[_Step] = []
        self.known, self._is_checked = known, is_checked
        self.closed: set[int] = set()
        self.mixed, self.work = 0, 20.0
        self._read: set[int] = set()
        self._open: dict[int, list[Fraction | None]] = {}

    def add(self, action: Callable[..., None], *arguments: Any, work: float = 0.03) -> None:
        self.steps.append((action, arguments))
        self.work += work

    def _settle(self, *qubits: int) -> None:
        """Get these qubits ready to be read, by measuring any that has been rotated."""
        for qubit in qubits:
            if qubit in self._open:
                if self.closed:
                    raise ValueError(f"D reads qubit {qubit}, which it has rotated")
                self.mixed += 1
                if self._open.pop(qubit) in ([_EIGHTH, -_EIGHTH], [-_EIGHTH, _EIGHTH]):
                    self.add(_Shots.measure_halved, qubit)
                else:
                    self.add(_Shots.measure, qubit, work=4)
            if qubit not in self.known:
                self._read.add(qubit)

    def settle_all(self) -> None:
        self._settle(*self._open)

    def _mix(self, qubit: int) -> None:
        if self._is_checked and (qubit in self._read or qubit in self.closed):
            raise ValueError(f"qubit {qubit} is mixed after it has been read")
        self.known.pop(qubit, None)

    def _turn(self, qubit: int, turns: Fraction | None) -> None:
        self._mix(qubit)
        self._open.setdefault(qubit, []).append(turns)

    def _flip(self, target: int, controls: Sequence[int], values: Sequence[int] = (1, 1)) -> None:
        self._settle(*controls)
        if target in self.known:
            found = [self.known.get(qubit) for qubit in controls]
            if not any(own == 1 - wanted for own, wanted in zip(found, values, strict=False)):
                value = self.known.pop(target)
                if None not in found:
                    self.known[target] = 1 - value

    def release(self, qubit: int) -> None:
        self._settle(qubit)
        self.add(_Shots.release, qubit)
        self._read.discard(qubit)
        self.known[qubit] = 0

    def record(self, gate: Bloq, qubits: Sequence[int], undo: bool = False) -> None:
        if (action := _FLIPS.get(type(gate))) is not None:
            self._flip(qubits[-1], qubits[:-1])
            self.add(action, *qubits)
        elif isinstance(gate, And):
            self._flip(qubits[2], qubits[:2], (gate.cv1, gate.cv2))
            self.add(_Shots.toffoli, *qubits, gate.cv1, gate.cv2)
            if gate.uncompute != undo:
                self.release(qubits[2])
        elif isinstance(gate, RotateY):
            self._turn(qubits[0], gate.turns)
            work = 0.03 if gate.order == 8 else 0.5
            self.add(_Shots.rotate, qubits[0], gate.radians * (1 - 2 * undo), work=work)
        elif isinstance(gate, RotateByGradient):
            word, target = qubits[: gate.bitsize], qubits[gate.bitsize]
            self._settle(*word)
            self._turn(target, None)
            self.add(_Shots.rotate_by, target, word, undo, work=30)
        elif gate == CSWAP:
            for qubit in qubits[1:]:
                self.known.pop(qubit, None)
            self._settle(*qubits)
            self.add(_Shots.swap, *qubits)
        elif gate in (ALLOCATE, FREE):
            if (gate == FREE) != undo:
                self.release(qubits[0])
        elif gate == H and not self.closed and qubits[0] not in self._open:
            self._mix(qubits[0])
            self.add(_Shots.toss, qubits[0])
            self._read.add(qubits[0])
            self.mixed += 1
        elif gate in (Z, CZ_GATE):
            self._settle(*qubits)
            if self.closed:  # V† undoes any sign that V gives
                self.add(_Shots.negate, *qubits)
        else:
            raise ValueError(f"{gate} cannot be sampled here")


class Sampler:
    """The gates of a bloq that is V†·D·V, ready to be run many times.

    An addition to the phase gradient is run as the rotation that it stands for.

    Args:
        bloq: It may hold V, D and V† inside a `WithPhaseGradient`.
        parts: The classes of V and D.
        bitsize: How many of the first qubits, which are V's, may start at other values than 0.

    Attributes:
        mixed: V makes at most 2^`mixed` branches.
        work: Roughly the operations on numbers that one shot takes.
        dirty: How many shots so far left a work qubit at 1, or had D change one of V's qubits.

    Raises:
        ValueError: If the gates are not of a form that may be sampled.
    """

    def __init__(
        self, bloq: Bloq, parts: tuple[type, ...], seed: int = 0, bitsize: int = 0
    ) -> None:
        def is_part(callee: Bloq) -> bool:
            return is_gate(callee) or isinstance(plain(callee), (*parts, PrepareGradient))

        found = [
            placed
            for placed in walk(bloq, is_part)
            if placed[0] not in (ALLOCATE, FREE) and type(plain(placed[0])) is not PrepareGradient
        ]
        if len(found) != 3 or found[2][:2] != (found[0][0].adjoint(), found[0][1]):
            raise ValueError(f"{bloq} is not of the form V†·D·V")
        self._width, self._random = qubit_count(bloq), np.random.default_rng(seed)
        self._bitsize, self.dirty, size = bitsize, 0, bloq.signature.n_qubits()
        drawing, weighing = (
            [step[:2] for step in walk(part, _is_step, placed, free)]
            for part, placed, free in found[:2]
        )
        forwards = _Recorder(dict.fromkeys(range(bitsize, self._width), 0))
        for step in drawing:
            forwards.record(*step)
        forwards.settle_all()
        self.mixed = min(forwards.mixed, sum(qubit not in forwards.known for qubit in range(size)))
        forwards.closed = {*found[0][1]}
        forwards.add(_Shots.note, sorted(forwards.closed.intersection(found[1][1])))
        for step in weighing:
            forwards.record(*step)
        forwards.add(_Shots.project, sorted({*range(size)} - forwards.closed))
        backwards = _Recorder({}, is_checked=False)
        for gate, qubits in reversed(drawing):
            backwards.record(gate, qubits, undo=True)
        for qubit in range(size, self._width):
            backwards.release(qubit)
        self._steps, self._way_back, self.work = forwards.steps, backwards.steps, forwards.work

    def run(self, shots: int, inputs: NDArray[np.int64] | None = None) -> Array:
        """The weight of each shot. Their number is a multiple of 64.

        Args:
            inputs: For each shot, the value x of the first `bitsize` qubits. The mean weight is
                then <x, 0|V†·D·V|x, 0>.
        """
        state = _Shots(self._width, shots, self._random)
        for qubit in range(self._bitsize):
            assert inputs is not None
            state.flip_where(qubit, inputs >> self._bitsize - 1 - qubit & 1 != 0)
        way_back, self._way_back = self._way_back, []
        for action, arguments in chain(self._steps, way_back):
            action(state, *arguments)
        self.dirty += int(np.unpackbits(state.dirt.view(np.uint8)).sum())
        return state.weights
