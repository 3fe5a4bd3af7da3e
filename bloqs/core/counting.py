"""Gate counts, depth and the gates themselves, all from the same listings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from qualtran import Bloq
from qualtran.bloqs.mcmt import And
from qualtran.symbolics import SymbolicInt

from bloqs.core.base import (
    WiredBloq,
    callees,
    forward,
    is_outlined,
    listing,
    plain,
    qubit_count,
)
from bloqs.core.gates import ALLOCATE, CCX, CSWAP, CX, CZ_GATE, FREE, MINUS, H, X, is_gate
from bloqs.core.wiring import Qubits, signature_width


class GateCounts(NamedTuple):
    """The gates of a circuit.

    Attributes:
        toffoli: Toffoli, And and CSwap gates. Uncomputing an And is a measurement, not a Toffoli.
        rotations: One-qubit rotations that are neither Clifford nor T, however small the angle.
        bare_t: T gates, and rotations that equal one up to Cliffords.
        measurements: Uncomputations of an And.
        gates: All gates, Cliffords included; not counted for symbolic sizes.
    """

    toffoli: SymbolicInt = 0
    rotations: SymbolicInt = 0
    bare_t: SymbolicInt = 0
    measurements: SymbolicInt = 0
    gates: SymbolicInt = 0

    def plus(self, other: GateCounts, times: SymbolicInt = 1) -> GateCounts:
        return GateCounts(*(own + times * more for own, more in zip(self, other, strict=True)))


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
_CALL = itemgetter(0, 3)
"""The bloq of an operation, and how often it is applied."""


def _count_gate(gate: Bloq) -> GateCounts:
    if (kind := type(gate)) is And:
        return _MEASUREMENT if gate.uncompute else _TOFFOLI
    return _FIXED.get(kind) or _BY_ORDER.get(gate.order, _ROTATION)


@lru_cache(maxsize=2**17)
def _contents(bloq: Bloq) -> tuple[GateCounts, Mapping[Bloq, SymbolicInt]]:
    """The gates that `bloq` applies itself, and its other callees. It is listed only once."""
    tally: dict[GateCounts, SymbolicInt] = defaultdict(int)
    others: dict[Bloq, SymbolicInt] = defaultdict(int)
    # A listing is read as it stands: to gather equal gates, every angle would have to be hashed.
    calls = callees(bloq).items() if is_outlined(bloq) else map(_CALL, listing(bloq).ops)
    for callee, times in calls:
        if (kind := type(callee)) in _FIXED:
            tally[_FIXED[kind]] += times
        elif is_gate(callee):
            tally[_count_gate(callee)] += times
        else:
            others[callee] += times
    return _total(tally.items()), dict(others)


def _total(parts: Iterable[tuple[GateCounts, SymbolicInt]]) -> GateCounts:
    toffoli = rotations = bare_t = measurements = gates = 0
    for counts, times in parts:
        toffoli += times * counts.toffoli
        rotations += times * counts.rotations
        bare_t += times * counts.bare_t
        measurements += times * counts.measurements
        gates += times * counts.gates
    return GateCounts(toffoli, rotations, bare_t, measurements, gates)


@lru_cache(maxsize=2**17)
def _count_composite(bloq: Bloq) -> GateCounts:
    own, others = _contents(bloq)
    tally: dict[GateCounts, SymbolicInt] = defaultdict(int, {own: 1})
    for callee, times in others.items():
        tally[count_gates(callee)] += times
    if isinstance(bloq, WiredBloq) and not bloq.is_symbolic():
        qubit_count(bloq)  # which is cached, and nearly free while the listing still is
    return _total(tally.items())


def count_gates(bloq: Bloq) -> GateCounts:
    """Count the gates of any bloq. For symbolic sizes the counts are upper bounds."""
    return _count_gate(bloq) if is_gate(bloq) else _count_composite(forward(bloq))


@lru_cache(maxsize=2**17)
def count_calls(bloq: Bloq, kind: type) -> int:
    """How many times `bloq` calls, at any depth, a form of a bloq of this class, not a gate."""
    if is_gate(bloq) or isinstance(plain(bloq), kind):
        return isinstance(plain(bloq), kind)
    _, others = _contents(forward(bloq))
    return sum(times * count_calls(callee, kind) for callee, times in others.items())


@lru_cache(maxsize=2**15)
def count_parts(bloq: Bloq) -> Mapping[str, GateCounts]:
    """The counts of `bloq`, shared out among the outermost bloqs that name a `part`."""
    part = getattr(plain(bloq), "part", None)
    if part or is_gate(bloq) or not isinstance(plain(bloq), WiredBloq):
        return {part or "control logic": count_gates(bloq)}
    own, others = _contents(forward(bloq))
    parts: dict[str, GateCounts] = defaultdict(
        GateCounts, {"control logic": own} if own.gates != 0 else {}
    )
    for callee, times in others.items():
        for name, counts in count_parts(callee).items():
            parts[name] = parts[name].plus(counts, times)
    return dict(parts)


def walk(
    bloq: Bloq,
    keep: Callable[[Bloq], bool] = is_gate,
    qubits: Qubits | None = None,
    free: int | None = None,
) -> Iterator[tuple[Bloq, Sequence[int], int]]:
    """Yield (bloq, qubits, first free qubit) in order, decomposing down to those that are kept.

    The signature's qubits are 0, 1, ... unless given, and work qubits start at `free`.
    """
    if qubits is None:
        qubits = range(signature_width(bloq))
    free = len(qubits) if free is None else free
    size, ops = listing(bloq)
    shift = free - size
    for callee, local, top, times in ops:
        placed = [qubits[q] if q < size else q + shift for q in local]
        kept = keep(callee)
        for _ in range(times):
            if kept:
                yield callee, placed, top + shift
            else:
                yield from walk(callee, keep, placed, top + shift)


def toffoli_depth(bloq: Bloq) -> int:
    """The most Toffolis on any chain of gates that share qubits, reused work qubits included."""
    depths: dict[int, int] = defaultdict(int)
    for gate, qubits, _ in walk(bloq):
        if len(qubits) > 1:
            depth = max(depths[qubit] for qubit in qubits) + _count_gate(gate).toffoli
            depths.update(dict.fromkeys(qubits, depth))
    return max(depths.values(), default=0)
