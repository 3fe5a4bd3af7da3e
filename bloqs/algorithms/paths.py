"""The path-weighted LCU, which finds p(A)y0 as a sum over paths through the levels.

In Horner's form, p(A)y0 = c_0·y0 + B_1(c_1·y0 + B_2(...)). A *node* is a level, and a bit that says
whether its term is still waiting to join. Each step moves along the edges of one factor. An edge's
*branch* says what it does: stay, join, or apply one F_j. Its *flow* is the total weight of the
paths that use it. The step prepares an edge by its share of the source's flow and unprepares it by
its share of the target's. The square roots telescope, and a path's amplitude is its weight over the
total flow, N.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
from qualtran import Bloq, QAny, QUInt
from qualtran.symbolics import SymbolicInt, is_symbolic

from bloqs.algorithms.branches import NODE, BranchWeights, node_index
from bloqs.algorithms.runs import RunStep
from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.encoding import WiredEncoding
from bloqs.core.gates import DOUBLE
from bloqs.core.sizes import bits_for, largest
from bloqs.core.symbols import ALL, Field, Look
from bloqs.core.wiring import Outline, Qubits, Wiring, partition
from bloqs.encodings.banded import PositionOracle
from bloqs.encodings.slots import ApplyToSlots, PrepareSlots, branch_actions
from bloqs.primitives.counter import CountFailure
from bloqs.primitives.prepare import PrepareState, PrepareUniformUpTo

STAY, JOIN = 0, -1
"""The branches that are the identity on the state. Any other branch is the degree of its F_j."""


class Edge(NamedTuple):
    """A branch out of a level, with its flow. The flow's sign is the sign of the edge.

    Attributes:
        odds: The weight with which it is prepared, if that is not the flow.
    """

    level: int
    waiting: bool
    branch: int
    flow: Fraction
    odds: Fraction | None = None


@attrs.frozen(cache_hash=True)
class PrepareNodes(PrepareState):
    """The superposition of nodes that the paths start from."""

    look = Look("preparation", "Prep_ℓ", family="preparation")
    part = "preparation"


def _drop(branch: int, order: SymbolicInt) -> int:
    """What a branch subtracts from the node register.

    Joining clears the top bit. That adds nothing to the counts, so a symbolic order leaves it out.
    """
    if branch == JOIN:
        return 0 if is_symbolic(order) else 1 << bits_for(order)
    return max(branch - 1, 0)


@attrs.frozen(cache_hash=True)
class PathStep(WiredBloq):
    """One factor: prepare a branch, move the level, act on the slots, and unprepare the branch.

    Args:
        order: The highest level of the whole circuit.
        slot_bitsize: The width of a slot.
        branches: The branch that each value of the branch register stands for.
        prepare: Prepares the branches out of each node.
        unprepare: Prepares the branches into each node, and is undone.
        apply: The action on the slots, if any branch has one. It may use fewer slots than `order`.

    Registers:
        node: The waiting bit, then the level.
        slots: The state.
        ancilla: The branch, the chosen slot, and the ancillas of the F_j. All 0 on success.
    """

    order: SymbolicInt
    slot_bitsize: SymbolicInt
    branches: tuple[int, ...]
    prepare: BranchWeights
    unprepare: BranchWeights
    apply: ApplyToSlots | None = None

    length = 1

    @property
    def look(self) -> Look:
        return Look(
            "step",
            "Step",
            is_frame=True,
            holds={
                "node": NODE,
                "slots": (Field("slot", copies=self.order),),
                "ancilla": (Field("branch", self.prepare.bitsize),),
            },
            selected=("ancilla",),
        )

    @classmethod
    def from_edges(
        cls,
        edges: Iterable[Edge],
        order: int,
        slot_bitsize: int,
        encodings: Mapping[int, WiredEncoding],
        precision: int = DOUBLE,
    ) -> PathStep:
        """Build a step from its edges. An F_j with no encoding is a number, held in the flows."""
        edges = list(edges)
        branches = tuple(sorted({edge.branch for edge in edges}))
        leaving: dict[int, dict[int, Fraction]] = defaultdict(dict)
        arriving: dict[int, dict[int, Fraction]] = defaultdict(dict)
        for level, waiting, branch, flow, odds in edges:
            node, code = node_index(level, waiting, order), branches.index(branch)
            leaving[node][code] = odds or flow
            arriving[node - _drop(branch, order)][code] = flow if odds else abs(flow)
        sizes = bits_for(order) + 1, max(bits_for(len(branches)), 1)
        prepare, unprepare = (
            BranchWeights.of(*sizes, flows, precision) for flows in (leaving, arriving)
        )
        apply = None
        if reach := max((edge.level for edge in edges if edge.branch in encodings), default=0):
            apply = ApplyToSlots(reach, slot_bitsize, branch_actions(branches, encodings))
        return cls(order, slot_bitsize, branches, prepare, unprepare, apply)

    @property
    def dtypes(self) -> DTypes:
        inner = self.apply.registers if self.apply else {"index": 0, "ancilla": 0}
        return {
            "node": QUInt(bits_for(self.order) + 1),
            "slots": QAny(self.order * self.slot_bitsize),
            "ancilla": QAny(self.prepare.bitsize + inner["index"] + inner["ancilla"]),
        }

    @property
    def pattern(self) -> Hashable:
        tables = self.prepare.pattern, self.prepare.precision, self.unprepare.pattern
        return PathStep, self.order, self.slot_bitsize, self.branches, *tables, self.apply

    @property
    def _move(self) -> PositionOracle:
        return PositionOracle(self.registers["node"], [_drop(b, self.order) for b in self.branches])

    def wire(self, w: Wiring, node: Qubits, slots: Qubits, ancilla: Qubits) -> None:
        chosen, rest = partition(ancilla, self.prepare.bitsize)
        branch = chosen[: bits_for(len(self.branches))]
        w.add(self.prepare, key=node, state=chosen)
        w.add(self._move, band=branch, index=node)
        if self.apply:
            sizes = self.apply.registers
            _, level = partition(node, len(node) - sizes["level"])
            index, inner = partition(rest, sizes["index"])
            used = slots[: sizes["slots"]]
            spread = PrepareUniformUpTo(self.apply.order, self.prepare.precision)
            with w.conjugated(spread, limit=level, index=index):
                w.add(
                    self.apply, branch=branch, level=level, index=index, slots=used, ancilla=inner
                )
        w.add(self.unprepare, key=node, state=chosen, undo=True)

    def outline(self, o: Outline) -> None:
        o.add(self.prepare)
        o.add(self._move)
        if self.apply:
            o.conjugate(PrepareUniformUpTo(self.apply.order))
            o.add(self.apply)
        o.add(self.unprepare, undo=True)


@attrs.frozen(cache_hash=True)
class PathWeightedLCU(WiredBloq):
    """The tuned circuit, which applies a polynomial of the Carleman matrix as a sum over paths.

    Get one as the `bloq` of a circuit from `carlq.compile` with `method="tuned"`. The lifted state
    y0 is held as a *level* k and K *slots*, each the index of one variable, of which k are in use.
    The polynomial is written with factors B_i, in Horner's form:

        p(A)·y0 = c_0·y0 + B_1(c_1·y0 + B_2(c_2·y0 + ...))

    A *node* is a level, and a bit that says whether a term c_i·y0 is still waiting to join. Each
    step applies one factor as a move between nodes, and chooses each move by the total weight of
    the paths that use it. The normalization N is therefore the total weight of the paths that end
    on level 1. Where all other qubits are 0, the first slot ends with level 1 of p(A)·y0/N.

    Args:
        order: The highest level, K.
        start: The bloq that prepares the superposition of nodes to start from.
        prepare: A bloq that takes one slot from 0 to x0/‖x0‖, or None if there is one variable.
        steps: The factors, in the order in which they are applied. One entry may be a run of equal
            factors.
        repeats: For symbolic counts, the number of steps. `steps` then holds one typical step. If
            that is a run of equal factors, the counts bound any circuit that has `repeats` steps
            in all, in runs no longer than this one.
        counter_bitsize: For symbolic counts, a width for the counter. It must be at least 2 and
            hold `repeats`, as the default does from 2 steps up.

    Registers:
        node: The waiting bit, and then k - 1. It is 0 on the way in, as the others are.
        slots: The K slots. The register is absent if there is one variable.
        ancilla: The ancillas that the steps share.
        counter: The count of failed steps. A failure of the last step stays in `ancilla`.
    """

    order: SymbolicInt
    start: PrepareNodes
    prepare: Bloq | None
    steps: tuple[PathStep | RunStep, ...]
    repeats: SymbolicInt = 1
    counter_bitsize: SymbolicInt | None = None

    @property
    def look(self) -> Look:
        return Look(
            "run",
            "W",
            is_frame=True,
            unfolds=True,
            holds={"node": NODE, "slots": (Field("slot", copies=self.order),)},
            zeros=ALL,
            selected=("node", "ancilla", "counter"),
        )

    @property
    def dtypes(self) -> DTypes:
        length = sum(step.length for step in self.steps) if self.repeats == 1 else self.repeats + 1
        return {
            "node": QUInt(bits_for(self.order) + 1),
            "slots": QAny(self.order * self.prepare.signature.n_qubits() if self.prepare else 0),
            "ancilla": QAny(largest(0, *{step.registers["ancilla"] for step in self.steps})),
            "counter": QUInt(self.counter_bitsize or bits_for(length)),
        }

    def wire(
        self, w: Wiring, node: Qubits, slots: Qubits, ancilla: Qubits, counter: Qubits
    ) -> None:
        w.add(self.start, state=node)
        if self.prepare:
            w.add(PrepareSlots(self.order, self.prepare), level=node[1:], slots=slots)
        done = 0
        for place, step in enumerate(self.steps, 1):
            sizes, done = step.registers, done + step.length
            used = ancilla[: sizes["ancilla"]]
            own: dict[str, Any] = {"counter": counter} if sizes.get("counter") else {}
            w.add(step, node=node, slots=slots[: sizes["slots"]], ancilla=used, **own)
            if place < len(self.steps):
                reached = counter[-done.bit_length() :]  # the bits that can have been set
                w.add(CountFailure(len(used), len(reached)), ancilla=used, counter=reached)

    def outline(self, o: Outline) -> None:
        o.add(self.start)
        if self.prepare:
            o.add(PrepareSlots(self.order, self.prepare))
        counter = self.registers["counter"]
        for step in self.steps:
            if isinstance(step, RunStep):
                step.outline_layers(o, layers=self.repeats, steps=self.repeats)
                # A run's outline counts its last failure, but not the test of the other node.
                o.add(CountFailure(step.registers["node"], counter), self.repeats)
                o.add(CountFailure(step.registers["ancilla"], counter), 0)  # the widest, for qubits
            else:
                o.add(step, self.repeats)
                # On average the counter is at least one bit short of its final width.
                o.add(CountFailure(step.registers["ancilla"], counter - 1), self.repeats, held=1)
