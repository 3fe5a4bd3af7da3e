"""Runs of equal steps, which let a path-weighted LCU have a million steps and few angles.

A *run* applies one factor B m times. It takes the slots from a level `source` to a level `target`,
which are both given and both unchanged. Where its ancillas and the counter are 0, it applies that
block of B^m, divided by the block's weight. It leaves its last failure in the ancillas, for the
caller to count.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from contextlib import ExitStack
from fractions import Fraction

import attrs
import sympy
from qualtran import QAny, QUInt
from qualtran.symbolics import HasLength, SymbolicInt, slen

from bloqs.algorithms.branches import NODE, BranchWeights, node_index
from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.encoding import WiredEncoding
from bloqs.core.gates import CCX, DOUBLE
from bloqs.core.sizes import bits_for
from bloqs.core.symbols import Field, Look
from bloqs.core.wiring import Outline, Qubits, Wiring, joined, partition
from bloqs.encodings.slots import ApplyToSlots
from bloqs.primitives.arithmetic import swap
from bloqs.primitives.counter import CountFailure
from bloqs.primitives.prepare import PrepareUniformUpTo
from bloqs.primitives.tables import LookUp

Shares = Mapping[tuple[int, int], Mapping[int, Fraction]]
"""For each source and target, the weight of each level between the two halves of a run."""

_HALF = sympy.Rational(1, 2)
_LEVELS_READ = {"source": "ℓ′", "target": "ℓ"}


def _pair_index(source: int, target: int, order: int) -> int:
    return source - 1 << bits_for(order) | target - 1


@attrs.frozen(cache_hash=True)
class SharedStep(WiredBloq):
    """One step of a run.

    Between different levels it applies the F_j that joins them. Within one level it applies a
    combination of the identity and F1.

    Args:
        degree: Looks up the branch from the two levels: 0 to stay, or the place of F_j among the
            degrees. None if every step stays.
        stay: Prepares the choice between the identity and F1, by the target level.
        apply: The action of each branch and each outcome of `stay` on the slots.

    Registers:
        source: k' - 1, unchanged.
        target: k - 1, unchanged.
        slots: The state.
        ancilla: The outcome of `stay`, the chosen slot, and the ancillas of the F_j.
    """

    degree: LookUp | None
    stay: BranchWeights
    apply: ApplyToSlots
    look = Look(
        "shared step",
        "B",
        _LEVELS_READ,
        is_frame=True,
        holds={"target": "level", "ancilla": (Field("choice", 1),)},
        selected=("ancilla",),
    )

    @classmethod
    def of(
        cls,
        stays: Mapping[int, tuple[Fraction, Fraction]],
        encodings: Mapping[int, WiredEncoding],
        precision: int = DOUBLE,
    ) -> SharedStep:
        """Build it from the weights of the identity and of F1 at each level, and the F_j."""
        order = max(stays)
        degrees = sorted(degree for degree in encodings if degree <= order)
        codes = {
            _pair_index(target + degree - 1, target, order): code
            for target in stays
            for code, degree in enumerate(degrees)
            if target + degree - 1 in stays
        }
        values = tuple((key, key + 1, code) for key, code in sorted(codes.items()))
        degree = LookUp(2 * bits_for(order), bits_for(len(degrees)), values)
        odds = {level - 1: dict(enumerate(weights)) for level, weights in stays.items()}
        return cls(
            degree if len(degrees) > 1 else None,
            BranchWeights.of(bits_for(order), 1, odds, precision),
            ApplyToSlots(order, encodings[1].system_bitsize, step_actions(degrees, encodings)),
        )

    @classmethod
    def symbolic(cls, order: SymbolicInt, encodings: Mapping[int, WiredEncoding]) -> SharedStep:
        """Build a step whose symbolic counts hold for any weights."""
        level, count = bits_for(order), len(encodings)
        actions = step_actions(sorted(encodings), encodings)
        return cls(
            LookUp(2 * level, bits_for(count), HasLength(count * order)) if count > 1 else None,
            BranchWeights(level, 1, HasLength(order)),
            ApplyToSlots(order, encodings[1].system_bitsize, actions),
        )

    @property
    def dtypes(self) -> DTypes:
        inner = self.apply.registers
        return {
            "source": QUInt(inner["level"]),
            "target": QUInt(inner["level"]),
            "slots": QAny(inner["slots"]),
            "ancilla": QAny(1 + inner["index"] + inner["ancilla"]),
        }

    @property
    def _spread(self) -> PrepareUniformUpTo:
        return PrepareUniformUpTo(self.apply.order, self.stay.precision)

    def wire(
        self, w: Wiring, source: Qubits, target: Qubits, slots: Qubits, ancilla: Qubits
    ) -> None:
        coin, index, inner = partition(ancilla, 1, len(target))
        with ExitStack() as stack:
            code = stack.enter_context(w.work(self.degree.bitsize if self.degree else 0))
            if self.degree:
                levels = joined(source, target)
                stack.enter_context(w.conjugated(self.degree, key=levels, value=code))
            stack.enter_context(w.conjugated(self.stay, key=target, state=coin))
            if target:
                stack.enter_context(w.conjugated(self._spread, limit=target, index=index))
            branch = joined(code, coin)
            w.add(self.apply, branch=branch, level=target, index=index, slots=slots, ancilla=inner)

    def outline(self, o: Outline) -> None:
        held = self.degree.bitsize if self.degree else 0
        for bloq in filter(None, (self.degree, self.stay, self._spread)):
            o.conjugate(bloq, held=held)
        o.add(self.apply, held=held)


def step_actions(
    degrees: Iterable[int], encodings: Mapping[int, WiredEncoding]
) -> tuple[tuple[int, WiredEncoding] | None, ...]:
    """What a `SharedStep` does for each degree, and each outcome of its `stay`."""
    _, *actions = ((degree, encodings[degree]) for degree in degrees for _ in range(2))
    return None, *actions


@attrs.frozen(cache_hash=True)
class StepRun(WiredBloq):
    """A run of 2^n steps: prepare the level in the middle, run each half, and unprepare it.

    Args:
        step: The step that is repeated.
        middles: For runs of 2, 4, ..., 2^n steps, the pair of tables that prepare and unprepare the
            middle level, by the source and the target. A pair is None if there is one level. For
            symbolic counts, `HasLength(n)`.
        counter_bitsize: Width of a counter that holds the failures of the whole circuit.

    Registers:
        source: k' - 1, unchanged.
        target: k - 1, unchanged.
        slots: The state.
        ancilla: A middle level for each halving, and the ancillas of the step.
        counter: The number of failures so far.
    """

    step: SharedStep
    middles: tuple[tuple[BranchWeights, BranchWeights] | None, ...] | HasLength
    counter_bitsize: SymbolicInt

    @property
    def look(self) -> Look:
        return Look(
            f"run of {self.length} steps",
            f"Run_{self.length}",
            _LEVELS_READ,
            is_frame=True,
            holds={
                "target": "level",
                "ancilla": (
                    Field("middle level", self.step.registers["target"] if self.middles else 0),
                ),
            },
            selected=("ancilla",),
        )

    @staticmethod
    def middle(
        prepare: Shares, unprepare: Shares, order: int, precision: int = DOUBLE
    ) -> tuple[BranchWeights, BranchWeights] | None:
        """Build one entry of `middles` from the weights of the middle levels."""

        def table(shares: Shares) -> BranchWeights:
            states = {
                _pair_index(*pair, order): {level - 1: share for level, share in levels.items()}
                for pair, levels in shares.items()
            }
            return BranchWeights.of(2 * bits_for(order), bits_for(order), states, precision)

        return (table(prepare), table(unprepare)) if order > 1 else None

    @property
    def length(self) -> SymbolicInt:
        return 2 ** slen(self.middles)

    def is_symbolic(self) -> bool:
        return isinstance(self.middles, HasLength) or self.step.is_symbolic()

    @property
    def dtypes(self) -> DTypes:
        sizes = self.step.registers
        ancilla = sizes["ancilla"] + slen(self.middles) * sizes["target"]
        return self.step.dtypes | {"ancilla": QAny(ancilla), "counter": QUInt(self.counter_bitsize)}

    def wire(
        self,
        w: Wiring,
        source: Qubits,
        target: Qubits,
        slots: Qubits,
        ancilla: Qubits,
        counter: Qubits,
    ) -> None:
        if not self.middles:
            w.add(self.step, source=source, target=target, slots=slots, ancilla=ancilla)
            return
        half, tables = attrs.evolve(self, middles=self.middles[:-1]), self.middles[-1]
        middle, inner = partition(ancilla, len(target))
        if tables:
            w.add(tables[0], key=joined(source, target), state=middle)
        w.add(half, source=source, target=middle, slots=slots, ancilla=inner, counter=counter)
        w.add(CountFailure(len(inner), len(counter)), ancilla=inner, counter=counter)
        w.add(half, source=middle, target=target, slots=slots, ancilla=inner, counter=counter)
        if tables:
            w.add(tables[1], key=joined(source, target), state=middle, undo=True)

    def outline(self, o: Outline) -> None:
        """Charge each step one pair of tables and one failure count, which covers the caller's."""
        order, sizes = self.step.apply.order, self.step.registers
        level, counter = sizes["target"], self.counter_bitsize
        # Each pair of levels has an angle a bit, and one more where the bits above it change
        # between the two. A range that spans unused keys may fork once for each bit.
        angles = level * order * (order + 3) * _HALF + order**3 * _HALF / 3
        table = BranchWeights(2 * level, level, HasLength(angles))
        o.add(self.step, self.length)
        o.add(table, self.length)
        o.add(table, self.length, undo=True)
        # Half of the failures are tested with no middle level, a quarter with one, and so on.
        o.add(CountFailure(sizes["ancilla"] + level, counter), self.length)
        o.add(CountFailure(self.registers["ancilla"], counter), 0)  # the widest, for qubits


@attrs.frozen(cache_hash=True)
class RunStep(WiredBloq):
    """A step of the path-weighted LCU that stands for a whole run.

    It prepares the node to move to, applies the run unless the term is still waiting, exchanges
    the two nodes, and unprepares the one that it came from.

    Args:
        prepare: Prepares the nodes that each node leads to.
        unprepare: Prepares the nodes that lead to each node, and is undone.
        run: The run, or None if the step only lets terms join or wait.

    Registers:
        node: The waiting bit, then the level.
        slots: The state, as far as the run reaches.
        ancilla: The other node, and the ancillas of the run. All 0 on success.
        counter: The number of failures so far.
    """

    prepare: BranchWeights
    unprepare: BranchWeights
    run: StepRun | None

    @property
    def look(self) -> Look:
        return Look(
            "step",
            "Step",
            is_frame=True,
            holds={"node": NODE, "ancilla": (Field("next node", self.prepare.bitsize),)},
            selected=("ancilla",),
        )

    @classmethod
    def from_flows(
        cls,
        flows: Iterable[tuple[tuple[int, bool], tuple[int, bool], Fraction]],
        order: int,
        run: StepRun | None,
        precision: int = DOUBLE,
    ) -> RunStep:
        """Build it from (source, target, flow) triples. A node is a level and whether it waits."""
        leaving: dict[int, dict[int, Fraction]] = {}
        arriving: dict[int, dict[int, Fraction]] = {}
        for source, target, flow in flows:
            before, after = node_index(*source, order), node_index(*target, order)
            leaving.setdefault(before, {})[after] = arriving.setdefault(after, {})[before] = flow
        size = bits_for(order) + 1
        out, back = (BranchWeights.of(size, size, side, precision) for side in (leaving, arriving))
        return cls(out, back, run)

    @classmethod
    def symbolic(cls, order: SymbolicInt, run: StepRun | None) -> RunStep:
        """Build a step whose symbolic counts hold for any flows.

        A level leads to any of those below it. A waiting one joins or waits, which is two paths
        through the bits of the other node.
        """
        size = bits_for(order) + 1
        table = BranchWeights(size, size, HasLength(order * ((order + 1) * _HALF + 4 * size - 3)))
        return cls(table, table, run)

    def is_symbolic(self) -> bool:
        return self.prepare.is_symbolic() or (self.run is not None and self.run.is_symbolic())

    @property
    def length(self) -> SymbolicInt:
        """How many steps it stands for, each of which may fail."""
        return self.run.length if self.run else 1

    @property
    def dtypes(self) -> DTypes:
        inner = self.run.registers if self.run else {"slots": 0, "ancilla": 0, "counter": 0}
        return {
            "node": QUInt(self.prepare.bitsize),
            "slots": QAny(inner["slots"]),
            "ancilla": QAny(self.prepare.bitsize + inner["ancilla"]),
            "counter": QUInt(inner["counter"]),
        }

    @property
    def pattern(self) -> Hashable:
        return RunStep, self.prepare.pattern, self.unprepare.pattern, self.run

    def wire(
        self, w: Wiring, node: Qubits, slots: Qubits, ancilla: Qubits, counter: Qubits
    ) -> None:
        other, inner = partition(ancilla, len(node))
        w.add(self.prepare, key=node, state=other)
        if self.run:
            with w.when([(node[0], 0)]):
                w.add(
                    self.run,
                    source=node[1:],
                    target=other[1:],
                    slots=slots,
                    ancilla=inner,
                    counter=counter,
                )
        swap(w, node, other)
        w.add(self.unprepare, key=node, state=other, undo=True)

    def outline(self, o: Outline) -> None:
        self.outline_layers(o, layers=1, steps=self.length)

    def outline_layers(self, o: Outline, layers: SymbolicInt, steps: SymbolicInt) -> None:
        """Record bounds for `layers` bloqs like this one, whose runs have `steps` steps in all.

        None of their runs may be longer than this one's.
        """
        o.add(self.prepare, layers)
        if self.run:
            o.ands(layers * o.controls, held=o.controls)
            o.add(self.run, sympy.S(steps) / self.length, controlled=True, held=o.controls)
        o.add(CCX, layers * o.controls * self.prepare.bitsize)
        o.add(self.unprepare, layers, undo=True)
