"""The local circuit with its order, its time grid and the cost of its tables left as symbols.

A higher order has a larger N, so it takes a finer time grid, a wider window and longer tables.
Nothing here is read from one plan, for that reason.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
import sympy
from numpy.typing import NDArray
from qualtran import QAny
from qualtran.symbolics import HasLength

from bloqs.core.base import DTypes, WiredBloq, qubit_count
from bloqs.core.counting import count_gates
from bloqs.core.gates import CCX, THETA, RotateY
from bloqs.core.sizes import bits_for
from bloqs.core.wiring import Outline
from bloqs.local.tree import GrowTree
from bloqs.primitives.prepare import PrepareConditional
from carlq.methods.method import ORDER

TIME_BITS, PARTICLE_BITS, TOFFOLIS, ROTATIONS, QUBITS = (
    sympy.Symbol(name, nonnegative=True, integer=True) for name in "bwMYQ"
)


def _costs(part: WiredBloq) -> NDArray[np.int64]:
    """A part's Toffolis, rotations and qubits, with those that it takes to test its losses."""
    gates, losses = count_gates(part), part.registers.get("losses", 0)
    return np.array([gates.toffoli + losses, gates.rotations, qubit_count(part) + losses])


def sizes_of(tree: GrowTree) -> dict[sympy.Symbol, int]:
    """The values of the symbols in one circuit. The costs are those of one table of each kind."""
    parts = [tree.root, tree.leaf.controlled(), tree.leaf.terms, *tree.leaf.pointers]
    if branching := tree.branching:
        parts += [branching.split, branching.order, *branching.schedule.clock]
    moves = [*map(_costs, (tree.first_move, tree.move, tree.last_move))]
    totals = np.max(moves, axis=0) + sum(_costs(part) for part in parts if part)
    return {
        TIME_BITS: tree.move.bitsize,
        PARTICLE_BITS: tree.leaf.registers["particle"],
        **dict(zip((TOFFOLIS, ROTATIONS, QUBITS), totals.tolist(), strict=True)),
    }


@attrs.frozen(cache_hash=True)
class _WalkOfAnyOrder(WiredBloq):
    """Bounds a `BranchingWalk` that splits by some or all of these degrees."""

    degrees: tuple[int, ...]

    @property
    def _events(self) -> Any:
        """A bound on the events. It is at least 1 from K = 3 up, so that no count is negative."""
        return (ORDER - 1) / min(self.degrees[0] - 1, 2) if self.degrees else 0

    @property
    def _leaves(self) -> Any:
        return 1 + self._events * (max(self.degrees, default=1) - 1)

    @property
    def _sets(self) -> Any:
        """The most times that drawing a tree uses any one table."""
        return self._events + self._leaves if self.degrees else 2

    @property
    def dtypes(self) -> DTypes:
        events = self._events
        each_event = len(self.degrees) + bits_for(self._leaves) + (events - 1) / 2 + 2 * TIME_BITS
        return {"state": QAny(self._sets * QUBITS + events * each_event + 3)}

    def outline(self, o: Outline) -> None:
        events, leaves, flags = self._events, self._leaves, len(self.degrees)
        o.add(CCX, 2 * self._sets * TOFFOLIS + o.controls * leaves + 2)
        o.add(RotateY(THETA), 2 * self._sets * ROTATIONS)
        if not self.degrees:
            return
        sequences = events + 1 if flags == 1 else 2 ** (ORDER - 1)
        index, key = bits_for(leaves), events * flags
        # The degrees, and then the particle of each event.
        o.conjugate(PrepareConditional(0, key, HasLength(key * sequences)))
        choice = PrepareConditional(key, index, HasLength(sequences * (leaves + index)))
        o.conjugate(choice, events - 1, held=1)
        others = (events - 1) * (leaves - 1) / 2
        o.ands(2 * others, held=index + 1)
        o.add(CCX, 2 * others * (TIME_BITS + PARTICLE_BITS))
        # The comparators, and then the times of the events and the lengths of the edges.
        o.ands(events * (events - 1) * (2 * TIME_BITS + flags - 1), held=TIME_BITS + 1)
        o.ands(4 * events * TIME_BITS, held=TIME_BITS + 1)


def symbolic_walk(degrees: Iterable[int]) -> WiredBloq:
    """A bloq whose counts bound the local circuit of a system with terms of these degrees."""
    return _WalkOfAnyOrder(tuple(sorted(degree for degree in degrees if degree > 1)))
