"""Rewriting any circuit in Clifford and T gates alone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, lru_cache

import attrs
from qualtran import Bloq, QAny
from qualtran.bloqs.basic_gates import GlobalPhase
from qualtran.bloqs.mcmt import And

from bloqs.core.base import DTypes, WiredBloq, listing, qubit_count
from bloqs.core.counting import count_gates
from bloqs.core.gates import ALLOCATE, CCX, CSWAP, CX, FREE, H, PhaseShift, RotateY, S, X, is_gate
from bloqs.core.wiring import Qubits, Wiring
from carlq import progress
from carlq.errors import LimitError
from carlq.report.exports.gridsynth import Word, z_rotation

MAX_ANGLES = 20_000
FINEST = 1e-15
"""The finest precision of a rotation, since Qiskit takes an angle as a double."""

_Step = tuple[Bloq, tuple[int, ...]]
_T, _T_INVERSE = PhaseShift(Fraction(1, 8)), PhaseShift(Fraction(-1, 8))
_S_INVERSE = S.adjoint()

_AND: list[_Step] = [
    *[(H, (2,)), (_T, (2,)), (CX, (1, 2)), (_T_INVERSE, (2,)), (CX, (0, 2))],
    *[(_T, (2,)), (CX, (1, 2)), (_T_INVERSE, (2,)), (H, (2,)), (_S_INVERSE, (2,))],
]
"""An And of qubits 0 and 1 into qubit 2, which must start in |0>."""
_TOFFOLI: list[_Step] = [
    *[(H, (2,)), (_T, (0,)), (_T, (1,)), (_T, (2,)), (CX, (0, 1)), (_T_INVERSE, (1,))],
    *[(CX, (0, 1)), (CX, (0, 2)), (_T_INVERSE, (2,)), (CX, (1, 2)), (_T, (2,))],
    *[(CX, (0, 2)), (_T_INVERSE, (2,)), (CX, (1, 2)), (H, (2,))],
]
"""A Toffoli as a phase on each parity of three bits: 4abc is their sum with alternating signs."""


def _shift(eighths: int) -> Iterator[_Step]:
    """A phase shift as Z, S and T gates or their inverses, with at most one T."""
    for part in {0: (), 3: (2, 1), 5: (4, 1)}.get(eighths % 8, (eighths % 8,)):
        yield PhaseShift(Fraction(part, 8)), (0,)


def _about_z(turns: Fraction, precision: float) -> Word:
    if turns.denominator in (1, 2, 4, 8):
        return Word((int(8 * turns),), -turns / 2, 0.0)
    return z_rotation(turns, precision)


@lru_cache(maxsize=2**12)
def _steps(gate: Bloq, precision: float) -> tuple[list[_Step], Fraction]:
    """The Clifford and T gates for one gate, and the global phase, in turns, that they omit."""
    none = Fraction(0)
    if isinstance(gate, RotateY | PhaseShift):
        word = _about_z(gate.turns, precision)
        steps: list[_Step] = []
        for name in word.gates:
            steps += [({"h": H, "x": X}[name], (0,))] if isinstance(name, str) else _shift(name)
        if isinstance(gate, PhaseShift):
            return steps, word.phase + gate.turns / 2
        return [(_S_INVERSE, (0,)), (H, (0,)), *steps, (H, (0,)), (S, (0,))], word.phase
    if isinstance(gate, And):
        flips = [(X, (place,)) for place, value in enumerate((gate.cv1, gate.cv2)) if not value]
        undone = [(step.adjoint(), places) for step, places in reversed(_AND)]
        return [*flips, *(undone if gate.uncompute else _AND), *flips], none
    if isinstance(gate, GlobalPhase):
        return [], Fraction(gate.exponent) / 2
    tables = {CCX: _TOFFOLI, CSWAP: [(CX, (2, 1)), *_TOFFOLI, (CX, (2, 1))], ALLOCATE: [], FREE: []}
    return tables.get(gate, [(gate, tuple(range(gate.signature.n_qubits())))]), none


@attrs.frozen(cache_hash=True)
class _Lowered(WiredBloq):
    """A bloq or a gate in Clifford+T, up to a global phase. Work qubits follow its own qubits."""

    bloq: Bloq
    precision: float
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        width = self.bloq.signature.n_qubits() if is_gate(self.bloq) else qubit_count(self.bloq)
        return {"qubits": QAny(width)}

    def wire(self, w: Wiring, qubits: Qubits) -> None:
        if is_gate(self.bloq):
            for gate, places in _steps(self.bloq, self.precision)[0]:
                w.add(gate, [qubits[place] for place in places])
            return
        for op in listing(self.bloq).ops:
            if op.qubits or not is_gate(op.bloq):
                callee = _Lowered(op.bloq, self.precision)
                work = range(op.top, op.top + callee.registers["qubits"] - len(op.qubits))
                w.add(callee, [qubits[place] for place in (*op.qubits, *work)], times=op.times)


@lru_cache(maxsize=2**12)
def _tally(bloq: Bloq) -> Counter[Bloq]:
    """How many times each gate occurs in `bloq`."""
    tally: Counter[Bloq] = Counter()
    for op in listing(bloq).ops:
        inside = {op.bloq: 1} if is_gate(op.bloq) else _tally(op.bloq)
        tally.update({gate: op.times * times for gate, times in inside.items()})
    return tally


@attrs.frozen(cache_hash=True)
class InCliffordT(WiredBloq):
    """A bloq with each rotation synthesized, and each Toffoli and And written out.

    Clifford and T gates cannot make every global phase. This circuit's is within an eighth of a
    turn of the right one, and `missing_phase` is the difference.

    Args:
        precision: δ, the error allowed in each rotation, in operator norm.

    Registers:
        qubits: The qubits of the bloq's signature, and then its work qubits.
    """

    bloq: Bloq
    precision: float
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"qubits": QAny(qubit_count(self.bloq))}

    @cached_property
    def _rotations(self) -> dict[Bloq, int]:
        return {gate: n for gate, n in _tally(self.bloq).items() if count_gates(gate).rotations}

    @cached_property
    def words(self) -> dict[Fraction, Word]:
        """The synthesized gates for each distinct angle, in turns and without its sign."""
        angles = sorted({abs(gate.turns) for gate in self._rotations})
        if angles and self.precision < FINEST:
            raise LimitError(
                f"each rotation has to be within {self.precision:.1g}, past the limit of {FINEST:g}"
                " for real synthesis. Raise --error, lower --order, or leave out --gates."
            )
        if len(angles) > MAX_ANGLES:
            raise LimitError(
                f"the circuit has {len(angles):,} distinct angles, past the limit of {MAX_ANGLES:,}"
                " for real synthesis. Lower --order or --time, or leave out --gates."
            )
        tracked = progress.tracked(angles, "synthesizing the rotations", len(angles), "angles")
        return {turns: z_rotation(turns, self.precision) for turns in tracked}

    @property
    def rotation_t(self) -> int:
        """The T gates of all the synthesized rotations."""
        lowered = ((_Lowered(gate, self.precision), n) for gate, n in self._rotations.items())
        return sum(n * count_gates(rotation).bare_t for rotation, n in lowered)

    @property
    def distance(self) -> float:
        """A bound on the error in operator norm, global phase apart."""
        return sum(n * self.words[abs(gate.turns)].distance for gate, n in self._rotations.items())

    @cached_property
    def _phase(self) -> Fraction:
        phases = (n * _steps(gate, self.precision)[1] for gate, n in _tally(self.bloq).items())
        return sum(phases, Fraction(0)) % 1

    @property
    def missing_phase(self) -> Fraction:
        """The global phase that the gates leave out, in turns."""
        return self._phase - Fraction(round(4 * self._phase), 4)

    def wire(self, w: Wiring, qubits: Qubits) -> None:
        w.add(_Lowered(self.bloq, self.precision), qubits)
        if quarters := round(4 * self._phase) % 4:
            w.add(GlobalPhase(exponent=quarters / 2))
