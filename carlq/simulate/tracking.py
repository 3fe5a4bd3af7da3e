"""Go through every gate of a bloq, and report the progress on the way."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qualtran import Bloq
from qualtran.bloqs.bookkeeping import Allocate, Free

from bloqs.core.counting import count_gates, walk
from bloqs.core.gates import is_gate
from carlq import progress


def gates_in(part: Bloq) -> int:
    """What a part adds to the count of gates. Taking or freeing a work qubit adds nothing."""
    if is_gate(part):
        return type(part) is not Allocate and type(part) is not Free
    return count_gates(part).gates


def tracked_gates(bloq: Bloq, activity: str) -> Iterator[tuple[Bloq, Sequence[int]]]:
    """Each gate of `bloq` in order, with its qubits."""
    with progress.tallied(activity, count_gates(bloq).gates, "gates") as tally:
        for gate, qubits, _ in walk(bloq):
            yield gate, qubits
            tally.done += gates_in(gate)
