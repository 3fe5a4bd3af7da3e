"""What counting keeps of a bloq: its own gates, and how often it calls each other bloq.

A tally refers to other tallies and never to a bloq, so it keeps no table of angles in memory.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

from qualtran import Bloq
from qualtran.bloqs.mcmt import And
from qualtran.symbolics import SymbolicInt

from bloqs.core.gates import ALLOCATE, CCX, CSWAP, CX, CZ_GATE, FREE, MINUS, H, X, is_gate
from bloqs.core.sizes import largest

UNNAMED_PART = "control logic"
"""The line of a cost breakdown for gates outside every bloq that names a part."""


class GateCounts(NamedTuple):
    """How many gates of each kind a bloq has, as `count_gates` gives them.

    Each count is a whole number, or a SymPy expression if the bloq has symbolic sizes. The T count
    is 4 for each Toffoli, plus `bare_t`, plus the T gates into which the rotations are synthesized.

    Attributes:
        toffoli: Toffoli, And and CSwap gates. Uncomputing an And is a measurement, not a Toffoli.
        rotations: One-qubit rotations that are neither Clifford nor T, however small the angle.
        bare_t: T gates, and rotations that equal one up to Clifford gates.
        measurements: Uncomputations of an And.
        gates: All gates, Clifford gates included. It leaves some out for symbolic sizes.
    """

    toffoli: SymbolicInt = 0
    rotations: SymbolicInt = 0
    bare_t: SymbolicInt = 0
    measurements: SymbolicInt = 0
    gates: SymbolicInt = 0

    def plus(self, other: GateCounts, times: SymbolicInt = 1) -> GateCounts:
        """The sum of these counts and `times` copies of `other`."""
        return _total([(self, 1), (other, times)])


_CLIFFORD = GateCounts(gates=1)
_TOFFOLI = GateCounts(toffoli=1, gates=1)
_ROTATION = GateCounts(rotations=1, gates=1)
_T = GateCounts(bare_t=1, gates=1)
_MEASUREMENT = GateCounts(measurements=1, gates=1)

_FIXED = {
    **dict.fromkeys(map(type, (X, H, CX, CZ_GATE, MINUS)), _CLIFFORD),
    **dict.fromkeys(map(type, (CCX, CSWAP)), _TOFFOLI),
    **dict.fromkeys(map(type, (ALLOCATE, FREE)), GateCounts()),
}
"""The types of gate that always cost the same."""
_BY_ORDER = {1: _CLIFFORD, 2: _CLIFFORD, 4: _CLIFFORD, 8: _T}


def count_gate(gate: Bloq) -> GateCounts:
    if (kind := type(gate)) is And:
        return _MEASUREMENT if gate.uncompute else _TOFFOLI
    return _FIXED.get(kind) or _BY_ORDER.get(gate.order, _ROTATION)


def _total(parts: Iterable[tuple[GateCounts, SymbolicInt]]) -> GateCounts:
    toffoli = rotations = bare_t = measurements = gates = 0
    for counts, times in parts:
        toffoli += times * counts.toffoli
        rotations += times * counts.rotations
        bare_t += times * counts.bare_t
        measurements += times * counts.measurements
        gates += times * counts.gates
    return GateCounts(toffoli, rotations, bare_t, measurements, gates)


class Tally:
    """The counts of one bloq. Each is summed over its callees when it is first asked for.

    Args:
        kind: The class of the bloq, whatever control or inverse it is under.
        part: The line of a cost breakdown that takes all of it, or None if its callees decide.
        calls: Each gate or bloq that it applies, how often, and how many work qubits are in use
            around it. A call of None only marks such a number of qubits.
        tally_of: Gives the tally of a callee that is not a gate.
    """

    def __init__(
        self,
        kind: type,
        part: str | None,
        calls: Iterable[tuple[Bloq | None, SymbolicInt, SymbolicInt]],
        tally_of: Callable[[Bloq], Tally],
    ) -> None:
        self._kind, self._part = kind, part
        self._callees: dict[Tally, SymbolicInt] = defaultdict(int)
        self._held: set[tuple[SymbolicInt, Tally | None]] = set()
        self._calls: dict[type, int] = {}
        own: dict[GateCounts, SymbolicInt] = defaultdict(int)
        held_by_gates = {0}
        for callee, times, held in calls:
            if callee is None or is_gate(callee):
                held_by_gates.add(held)
                own[GateCounts() if callee is None else count_gate(callee)] += times
            else:
                self._held.add((held, inner := tally_of(callee)))
                if times != 0:
                    self._callees[inner] += times
        self._held.update((held, None) for held in held_by_gates)
        self._own = _total(own.items())

    @cached_property
    def gates(self) -> GateCounts:
        return _total([(self._own, 1), *((one.gates, n) for one, n in self._callees.items())])

    @cached_property
    def work_qubits(self) -> SymbolicInt:
        return largest(*{held + (one.work_qubits if one else 0) for held, one in self._held})

    @cached_property
    def parts(self) -> Mapping[str, GateCounts]:
        if self._part:
            return {self._part: self.gates}
        terms = defaultdict(list, {UNNAMED_PART: [(self._own, 1)]} if self._own.gates != 0 else {})
        for callee, times in self._callees.items():
            for name, counts in callee.parts.items():
                terms[name].append((counts, times))
        return {name: _total(own) for name, own in terms.items()}

    def calls(self, kind: type) -> int:
        if issubclass(self._kind, kind):
            return 1
        if kind not in self._calls:
            self._calls[kind] = sum(n * one.calls(kind) for one, n in self._callees.items())
        return self._calls[kind]
