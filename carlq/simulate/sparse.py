"""A double-precision simulator that stores only the basis states that are present.

Our circuits are wide, but nearly every gate permutes basis states. The sparse simulators at hand
(QDK's, for one) drop small amplitudes, and an output of 1/N is small.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq
from qualtran.bloqs.basic_gates import GlobalPhase
from qualtran.bloqs.mcmt import And

from bloqs.core.base import plain, qubit_count
from bloqs.core.counting import count_gates, walk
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
    is_gate,
)
from bloqs.core.wiring import Qubits
from bloqs.primitives.counter import CountFailure
from bloqs.primitives.gradient import PrepareGradient, RotateByGradient
from carlq import progress
from carlq.errors import LimitError
from carlq.simulate.tracking import gates_in

MAX_STATES = 2**22

_ROOT_HALF = math.sqrt(0.5)
_NOISE = 2.0**-51
"""A sum this much smaller than its terms is what rounding left of an exact cancellation."""


class StandIn(NamedTuple):
    """A unitary that is applied in place of the gates of a bloq.

    Attributes:
        targets: The qubits of the bloq that `matrix` acts on, the most significant first.
        controls: The qubits that must be 1 for it to act.
        dirt: The largest norm that the gates would leave on a work qubit.
    """

    matrix: NDArray[np.complex128]
    targets: Sequence[int]
    controls: Sequence[int]
    dirt: float


StandIns = Callable[[Bloq], StandIn | None]


def _check_states(count: int) -> None:
    if count > MAX_STATES:
        raise LimitError(
            f"the simulation needs more than {MAX_STATES:,} basis states. "
            "Verify at a lower --order or on fewer --points."
        )


class SparseState:
    """Basis states, one bit a qubit in 64-bit words, and their amplitudes.

    Attributes:
        dirt: The largest norm found on a work qubit that was released while not 0.
        dropped: The probability that has been projected away.
    """

    def __init__(self, width: int, size: int, starts: Sequence[Mapping[int, complex]]) -> None:
        runs, states = zip(
            *((run, i) for run, start in enumerate(starts) for i in start), strict=True
        )
        self._size, self._runs, self._run_bits = size, len(starts), (len(starts) - 1).bit_length()
        # The runs are told apart by the lowest bits of the last word, which no gate touches.
        self._words = np.zeros((-(-(width + self._run_bits + 1) // 64), len(states)), np.uint64)
        self._words[-1] = runs
        self._amplitudes = np.array([a for start in starts for a in start.values()], complex)
        self.dirt = self.dropped = 0.0
        for qubit in range(size):
            self._flip(qubit, np.array([bool(i >> (size - 1 - qubit) & 1) for i in states]))

    def amplitudes(self) -> list[dict[int, complex]]:
        """For each start, the amplitude of each value of the signature's qubits, where all work
        qubits are 0."""
        results: list[dict[int, complex]] = [{} for _ in range(self._runs)]
        rows = np.ascontiguousarray(self._words.T).astype(">u8")
        for row, amplitude in zip(rows, self._amplitudes.tolist(), strict=True):
            state, rest = divmod(int.from_bytes(row.tobytes()), 1 << 64 * len(row) - self._size)
            if rest < self._runs:
                results[rest][state] = amplitude
        return results

    @staticmethod
    def _mask(qubit: int) -> np.uint64:
        return np.uint64(1 << 63 - qubit % 64)

    def _bit(self, qubit: int) -> NDArray[np.bool_]:
        return self._words[qubit // 64] & self._mask(qubit) != 0

    def _flip(self, qubit: int, where: NDArray[np.bool_] | bool = True) -> None:
        self._words[qubit // 64] ^= self._mask(qubit) * where

    def _keep(self, where: NDArray[np.bool_]) -> None:
        self._words, self._amplitudes = self._words[:, where], self._amplitudes[where]

    def _note_dirt(self, qubit: int) -> None:
        if (dirty := self._bit(qubit)).any():
            self.dirt = max(self.dirt, float(np.linalg.norm(self._amplitudes[dirty])))

    def _groups(self) -> NDArray[np.intp]:
        """Keep one copy of each basis state, and return which copy each one was."""
        order = np.lexsort(self._words)
        ordered = self._words[:, order]
        first = np.ones(len(order), bool)
        first[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
        groups = np.empty_like(order)
        groups[order] = np.cumsum(first) - 1
        self._words = ordered[:, first]
        return groups

    def _mix(self, qubit: int, matrix: Sequence[Sequence[float]]) -> None:
        """Apply a real 2 × 2 matrix to one qubit."""
        ones = self._bit(qubit)
        self._flip(qubit, ones)
        groups = self._groups()
        count = self._words.shape[1]
        _check_states(2 * count)
        pairs = np.zeros((2, count), complex)
        pairs[ones.astype(np.intp), groups] = self._amplitudes
        real = np.array(matrix)
        self._words = np.tile(self._words, 2)
        self._flip(qubit, np.arange(2 * count) >= count)
        self._amplitudes = (real[:, :1] * pairs[0] + real[:, 1:] * pairs[1]).ravel()
        terms = (abs(real[:, :1]) * abs(pairs[0]) + abs(real[:, 1:]) * abs(pairs[1])).ravel()
        self._keep(abs(self._amplitudes) > _NOISE * terms)

    def apply(self, gate: Bloq, qubits: Qubits) -> None:
        first = qubits[0] if qubits else 0
        if gate == CX:
            self._flip(qubits[1], self._bit(first))
        elif gate == X:
            self._flip(first)
        elif isinstance(gate, And):
            self._flip(
                qubits[2], (self._bit(first) == gate.cv1) & (self._bit(qubits[1]) == gate.cv2)
            )
            if gate.uncompute:
                self._note_dirt(qubits[2])
        elif isinstance(gate, RotateY):
            sine, cosine = math.sin(gate.radians / 2), math.cos(gate.radians / 2)
            if gate.turns.denominator <= 2:
                sine, cosine = round(sine), round(cosine)
            self._mix(first, [[cosine, -sine], [sine, cosine]])
        elif gate == CCX:
            self._flip(qubits[2], self._bit(first) & self._bit(qubits[1]))
        elif gate == CSWAP:
            differ = self._bit(first) & (self._bit(qubits[1]) != self._bit(qubits[2]))
            self._flip(qubits[1], differ)
            self._flip(qubits[2], differ)
        elif gate == H:
            self._mix(first, [[_ROOT_HALF, _ROOT_HALF], [_ROOT_HALF, -_ROOT_HALF]])
        elif gate == CZ_GATE:
            self._amplitudes[self._bit(first) & self._bit(qubits[1])] *= -1
        elif isinstance(gate, PhaseShift):
            self._amplitudes[self._bit(first)] *= cmath.exp(1j * gate.radians)
        elif isinstance(gate, GlobalPhase):
            self._amplitudes *= complex(gate.coefficient)
        elif gate == FREE:
            self._note_dirt(first)
        else:
            assert gate == ALLOCATE

    def apply_matrix(self, stand_in: StandIn, qubits: Qubits) -> None:
        self.dirt = max(self.dirt, stand_in.dirt)
        on = np.ones(len(self._amplitudes), bool)
        for place in stand_in.controls:
            on &= self._bit(qubits[place])
        if not on.any():
            return
        idle_words, idle_amplitudes = self._words[:, ~on], self._amplitudes[~on]
        self._keep(on)
        targets = [qubits[place] for place in stand_in.targets]
        values = np.zeros(len(self._amplitudes), np.intp)
        for qubit in targets:
            values = 2 * values + (bit := self._bit(qubit))
            self._flip(qubit, bit)
        groups = self._groups()
        _check_states(self._words.shape[1] << len(targets))
        before = np.zeros((self._words.shape[1], len(stand_in.matrix)), complex)
        before[groups, values] = self._amplitudes
        after = before @ stand_in.matrix.T
        groups, values = np.nonzero(abs(after) > _NOISE * (abs(before) @ abs(stand_in.matrix.T)))
        self._words = self._words[:, groups]
        for place, qubit in enumerate(reversed(targets)):
            self._flip(qubit, values >> place & 1 == 1)
        self._words = np.hstack([idle_words, self._words])
        self._amplitudes = np.concatenate([idle_amplitudes, after[groups, values]])

    def project_on_zero(self, qubits: Qubits) -> None:
        for qubit in qubits:
            ones = self._bit(qubit)
            self.dropped += float(np.linalg.norm(self._amplitudes[ones])) ** 2
            self._keep(~ones)

    def fold_gradient(self, gradient: Qubits) -> None:
        """Turn what has been added to the register into the phase it gives the gradient state."""
        turns = np.zeros(len(self._amplitudes))
        for place, qubit in enumerate(gradient, 1):
            turns += (bit := self._bit(qubit)) * 2.0**-place
            self._flip(qubit, bit)
        phased = self._amplitudes * np.exp(2j * math.pi * turns)
        groups = self._groups()
        self._amplitudes = np.zeros(self._words.shape[1], complex)
        np.add.at(self._amplitudes, groups, phased)


def _needs_care(bloq: Bloq) -> bool:
    """Whether the simulator must see this bloq whole: it is a gate, or has a short cut."""
    return is_gate(bloq) or isinstance(
        plain(bloq), CountFailure | PrepareGradient | RotateByGradient
    )


def simulate(
    bloq: Bloq,
    starts: Sequence[Mapping[int, complex]],
    counter: Qubits = (),
    stand_ins: StandIns = lambda _: None,
) -> SparseState:
    """Run every gate of `bloq` on superpositions of values of its signature's qubits.

    A phase-gradient register would hold 2^b states. Its state is an eigenstate of addition, so
    the adders run on |0> instead, and each sum is turned into the phase that it stands for.

    Args:
        bloq: Any bloq that acts in place.
        starts: For each run, the amplitude of each basis state. The runs share one pass.
        counter: Qubits of a failure counter that will be post-selected on 0. States in which it
            is not 0 are dropped as they arise. That is exact, since the run checks that nothing
            else touches the counter, and that it counts too few times to wrap.
        stand_ins: Gives the matrix to apply in place of a part's gates, if there is one.
    """
    state = SparseState(qubit_count(bloq), bloq.signature.n_qubits(), starts)
    with progress.tallied("simulating the circuit", count_gates(bloq).gates, "gates") as tally:
        for callee in _applied(bloq, state, counter, stand_ins):
            tally.done += gates_in(callee)
    return state


def _applied(
    bloq: Bloq, state: SparseState, counter: Qubits, stand_ins: StandIns
) -> Iterator[Bloq]:
    """Apply the parts of `bloq` to `state` in turn, and yield each once it is applied."""
    counts, watched = 0, set(counter)
    for callee, qubits, free in walk(bloq, lambda part: _needs_care(part) or bool(stand_ins(part))):
        if is_gate(callee):
            state.apply(callee, qubits)
        elif stand_in := stand_ins(callee):
            state.apply_matrix(stand_in, qubits)
        elif not isinstance(plain(callee), PrepareGradient):
            for gate, placed, _ in walk(callee, is_gate, qubits, free):
                state.apply(gate, placed)
        if isinstance(plain(callee), RotateByGradient):
            state.fold_gradient(qubits[-plain(callee).bitsize :])
        if touched := [qubit for qubit in qubits if qubit in watched]:
            counts += 1
            if not (
                isinstance(count := plain(callee), CountFailure)
                and not getattr(callee, "is_inverted", False)
                and touched
                == list(qubits[-count.counter_bitsize :])
                == list(counter[-len(touched) :])
                and counts < 2 ** len(touched)
            ):
                raise ValueError(f"{callee} could return the failure counter to 0")
            state.project_on_zero(touched)
        yield callee
