"""Gate counts, depth and the gates themselves, all from the same listings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

from qualtran import Bloq

from bloqs.core.base import listing, tally
from bloqs.core.gates import is_gate
from bloqs.core.tally import UNNAMED_PART, GateCounts, count_gate
from bloqs.core.wiring import Qubits, signature_width


def count_gates(bloq: Bloq) -> GateCounts:
    """Count the gates of a bloq, from the same decomposition that is simulated and exported.

    A bloq that is called many times is decomposed once, so a circuit of any length can be counted.

    Args:
        bloq: One of ours, or any Qualtran bloq that acts in place.

    Returns:
        The counts by kind of gate. For symbolic sizes they are SymPy expressions, and upper bounds.
    """
    return count_gate(bloq) if is_gate(bloq) else tally(bloq).gates


def count_calls(bloq: Bloq, kind: type) -> int:
    """How often `bloq` calls a bloq of this class at any depth, controlled and inverted or not.

    The class must not be that of a gate.
    """
    return isinstance(bloq, kind) if is_gate(bloq) else tally(bloq).calls(kind)


def count_parts(bloq: Bloq) -> Mapping[str, GateCounts]:
    """The counts of `bloq`, shared out among the outermost bloqs that name a `part`."""
    return {UNNAMED_PART: count_gate(bloq)} if is_gate(bloq) else tally(bloq).parts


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
    """The Toffoli depth of a bloq: the most Toffoli gates that have to run one after another.

    Two gates are in sequence if they share a qubit, even a work qubit that is only reused. And and
    CSwap gates count as Toffolis. Every gate is visited, so the time grows with their number.

    Args:
        bloq: One of ours, or any Qualtran bloq that acts in place.

    Raises:
        DecomposeTypeError: If the bloq has symbolic sizes.
    """
    depths: dict[int, int] = defaultdict(int)
    for gate, qubits, _ in walk(bloq):
        if len(qubits) > 1:
            depth = max(depths[qubit] for qubit in qubits) + count_gate(gate).toffoli
            depths.update(dict.fromkeys(qubits, depth))
    return max(depths.values(), default=0)
