"""Opening a bloq level by level, and leaving out the middle of long series of repeats."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qualtran import Bloq, CompositeBloq, DecomposeNotImplementedError, DecomposeTypeError
from qualtran.bloqs.mcmt import And

from bloqs.algorithms.paths import PathStep
from bloqs.core.base import WiredBloq, listing, plain
from bloqs.core.gates import ALLOCATE, FREE, NotLowerableError, is_gate
from bloqs.core.symbols import is_frame
from bloqs.core.wiring import signature_width

MAX_OPERATIONS = 1000

_LONGEST_PERIOD = 8
_FIRST_KEPT = 2
_SHORTEST_ELIDED = _FIRST_KEPT + 3
"""The fewest repeats that are shortened. The first ones and the last stay, so two are hidden."""


class PlacedBloq(NamedTuple):
    """A call of a bloq on numbered qubits.

    Attributes:
        free: The first qubit that the bloq may use for work.
        times: How many times in a row the bloq is applied.
        place: The number of a step of the tuned circuit, from 1. It is 0 for any other bloq.
    """

    bloq: Bloq
    qubits: tuple[int, ...]
    free: int
    times: int = 1
    place: int = 0


class Gap(NamedTuple):
    """A number of further repeats of the operations before it, which are not drawn."""

    repeats: int


Level = list[PlacedBloq | Gap]


class TooLargeError(Exception):
    """A level has more operations than `MAX_OPERATIONS`."""


def _is_atomic(bloq: Bloq) -> bool:
    """Whether a bloq from outside carlq has no decomposition, and so only a matrix."""
    if isinstance(bloq, (WiredBloq, CompositeBloq)):
        return False
    try:
        bloq.decompose_bloq()
    except (DecomposeNotImplementedError, DecomposeTypeError):
        return True
    return False


def _callees(call: PlacedBloq, to_gates: bool) -> list[PlacedBloq] | None:
    """The calls that a call makes, on the drawing's qubits, or None if it cannot be opened."""
    if is_gate(call.bloq) or (not to_gates and _is_atomic(plain(call.bloq))):
        return None
    if getattr(call.bloq, "is_outlined", False):
        raise TooLargeError
    try:
        size, ops = listing(call.bloq)
    except (NotLowerableError, DecomposeTypeError):
        return None
    shift, steps = call.free - size, 0
    calls: list[PlacedBloq] = []
    for bloq, local, top, times in ops:
        qubits = tuple(call.qubits[q] if q < size else q + shift for q in local)
        if not qubits or not times:  # a global phase has no wire to stand on
            continue
        if isinstance(plain(bloq), PathStep):
            steps += 1
            calls.append(PlacedBloq(bloq, qubits, top + shift, times, steps))
        elif calls and not is_gate(bloq) and calls[-1][:2] == (bloq, qubits):
            calls[-1] = calls[-1]._replace(times=calls[-1].times + times)
        else:
            calls.append(PlacedBloq(bloq, qubits, top + shift, times))
    if getattr(call.bloq, "is_inverted", False):
        return [c._replace(place=c.place and steps + 1 - c.place) for c in calls]
    return calls


def _likeness(call: PlacedBloq) -> object:
    """A key that is equal for calls that count as repeats: same class and same direction."""
    bloq = call.bloq
    return type(plain(bloq)), getattr(bloq, "is_inverted", getattr(bloq, "uncompute", False))


def _qubits_taken(call: PlacedBloq) -> int:
    """The work qubits that a call allocates, or minus those that it frees."""
    if isinstance(call.bloq, And):
        return -1 if call.bloq.uncompute else 1
    return (call.bloq is ALLOCATE) - (call.bloq is FREE)


def _run_at(calls: Sequence[PlacedBloq], keys: Sequence[object], start: int) -> tuple[int, int]:
    """The period and the number of repeats of a long pattern that begins at `start`, or (1, 1)."""
    for period in range(1, _LONGEST_PERIOD + 1):
        pattern, stop = keys[start : start + period], start + period
        if keys[stop : stop + period] != pattern:
            continue
        first = calls[start:stop]
        taken = sum(map(_qubits_taken, first))
        if taken or all(is_gate(call.bloq) for call in first):
            continue
        while keys[stop : stop + period] == pattern:
            stop += period
        if (repeats := (stop - start) // period) >= _SHORTEST_ELIDED:
            return period, repeats
    return 1, 1


def _elided(calls: Sequence[PlacedBloq]) -> Iterator[PlacedBloq | Gap]:
    keys, start = [_likeness(call) for call in calls], 0
    while start < len(calls):
        period, repeats = _run_at(calls, keys, start)
        if repeats > 1:
            yield from calls[start : start + _FIRST_KEPT * period]
            yield Gap(repeats - _FIRST_KEPT - 1)
            start += (repeats - 1) * period
        yield from calls[start : start + period]
        start += period


def whole_call(bloq: Bloq) -> PlacedBloq:
    """The call of `bloq` on the first qubits of the drawing."""
    size = signature_width(bloq)
    return PlacedBloq(bloq, tuple(range(size)), size)


def inside(call: PlacedBloq, elide: bool) -> Level:
    """The calls that a call makes, or the call itself if it cannot be opened.

    Raises:
        TooLargeError: If its bloq is too large to list.
    """
    calls = _callees(call, to_gates=False) or [call]
    return list(_elided(calls) if elide else calls)


def has_frames(level: Level) -> bool:
    """Whether the level has a frame, which is a bloq that only arranges named parts."""
    return any(isinstance(call, PlacedBloq) and is_frame(plain(call.bloq)) for call in level)


def operations(level: Level) -> int:
    """The number of operations in a level, without allocations and gaps."""
    return sum(isinstance(call, PlacedBloq) and call.bloq not in (ALLOCATE, FREE) for call in level)


def _opened(level: Level, elide: bool, to_gates: bool) -> Level:
    """The next level. While there is a frame in this one, only the frames are opened."""
    frames_only, count = has_frames(level), 0
    deeper: Level = []
    for call in level:
        if (
            isinstance(call, Gap)
            or (frames_only and not is_frame(plain(call.bloq)))
            or (calls := _callees(call, to_gates)) is None
        ):
            deeper.append(call)
            count += operations([call])
        else:
            once: Level = list(_elided(calls) if elide else calls)
            copies = 1 if elide and call.times >= _SHORTEST_ELIDED else call.times
            count += operations(once) * copies
            if once and count <= MAX_OPERATIONS:
                deeper += once * copies + [Gap(call.times - 1)] * (copies < call.times)
        if count > MAX_OPERATIONS:
            raise TooLargeError
    return deeper


def levels(bloq: Bloq, elide: bool, to_gates: bool) -> Iterator[Level]:
    """Yield depth 0, which is `bloq` itself, and then each depth until nothing is left to open.

    Args:
        elide: Whether to leave out the middle of a long series of repeats.
        to_gates: Whether to synthesize the bloqs that have only a matrix, as counting does.

    Raises:
        TooLargeError: On reaching a level that has too many operations.
    """
    level: Level = [whole_call(bloq)]
    while True:
        yield level
        if (deeper := _opened(level, elide, to_gates)) == level:
            return
        level = deeper
