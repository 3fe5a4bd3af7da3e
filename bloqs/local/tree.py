"""The local circuit V†·D·V, where V draws a branching walk and D weighs it.

References:
    McKean, *Application of Brownian Motion to the Equation of Kolmogorov-Petrovskii-Piskunov*.
"""

from __future__ import annotations

from contextlib import ExitStack

import attrs
from qualtran import QAny, QBit

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import X, Z
from bloqs.core.sizes import bits_for
from bloqs.core.symbols import ALL, Field, Look
from bloqs.core.wiring import Qubit, Qubits, Wiring, equal_parts, joined, partition
from bloqs.encodings.slots import SwapSlot
from bloqs.local.moves import Jump, Move, Supply, coordinates, particle_bitsize, widths_of
from bloqs.local.pointer import PreparePointer, SignTable
from bloqs.local.schedule import EventTimes
from bloqs.primitives.arithmetic import FlipIfEqual, adder, copy
from bloqs.primitives.prepare import PrepareConditional, PrepareState
from bloqs.primitives.tables import RotationTable


@attrs.frozen(cache_hash=True)
class Root(WiredBloq):
    """Place the first particle: on the output's variable, or on each by the size of its weight.

    Args:
        sizes: The number of values of each coordinate.
        origin: The value of the particle's register before any jump.
        terms: Draws one term, where the output's weights are a sum of products.
        jumps: One for each factor of a product. The term is their selector.
    """

    sizes: tuple[int, ...]
    origin: int = 0
    terms: PrepareState = attrs.field(factory=lambda: PrepareState.of([1]))
    jumps: tuple[Jump, ...] = ()
    look = Look("root", "Root", family="preparation")
    part = "observable"

    @property
    def dtypes(self) -> DTypes:
        own = widths_of(self.jumps)
        own["seeds"] = QAny(own["seeds"].num_qubits + self.terms.bitsize)
        return {"particle": QAny(particle_bitsize(self.sizes)), "sign": QBit(), **own}

    def wire(
        self,
        w: Wiring,
        particle: Qubits,
        sign: Qubit,
        seeds: Qubits,
        losses: Qubits,
        record: Qubits,
    ) -> None:
        supply = Supply(seeds, losses, record)
        w.xor(particle, self.origin)
        if term := supply.take(self.terms.bitsize, "seeds"):
            w.add(self.terms, state=term)
        for jump in self.jumps:
            w.add(jump, selector=term, particles=particle, sign=sign, **supply.of(jump))


@attrs.frozen(cache_hash=True)
class Leaf(WiredBloq):
    """Multiply by the initial value at a particle's place, divided by a bound on those values.

    If the data are a sum of products, it multiplies by one term, and the mean over terms is right.

    A rotation table leaves its factor on |0> of one of the `values` qubits. A sign table has a
    pointer instead.

    Args:
        sizes: The number of values of each coordinate.
        factors: The coordinates that each factor of the value reads, and its table. The index of
            a table is the term, and then those coordinates.
        terms: For data that are a sum of products, draws a term by the field.

    Registers:
        term: The term, and then the pointers. V draws them, by `draw`. Unchanged.
        particle: Unchanged.
        values: 0 on the way in.
    """

    sizes: tuple[int, ...]
    factors: tuple[tuple[tuple[int, ...], RotationTable | SignTable], ...]
    terms: PrepareConditional | None = None
    look = Look(
        "initial value",
        "x_0",
        {"term": "r", "particle": "i"},
        family="oracle",
        selected=("values",),
    )
    part = "preparation"

    @property
    def pointers(self) -> list[PreparePointer]:
        return [PreparePointer(t.precision) for _, t in self.factors if isinstance(t, SignTable)]

    @property
    def _parts(self) -> list[int]:
        """The widths of the term and of each pointer."""
        pointers = (pointer.registers["pointer"] for pointer in self.pointers)
        return [self.terms.bitsize if self.terms else 0, *pointers]

    @property
    def dtypes(self) -> DTypes:
        return {
            "term": QAny(sum(self._parts)),
            "particle": QAny(particle_bitsize(self.sizes)),
            "values": QAny(len(self.factors) - len(self.pointers)),
        }

    def draw(self, w: Wiring, term: Qubits, particle: Qubits) -> None:
        """Record the gates that draw what this bloq reads as `term`."""
        number, *pointers, _ = partition(term, *self._parts)
        if self.terms:
            w.add(self.terms, key=particle[: bits_for(self.sizes[0])], state=number)
        for prepare, pointer in zip(self.pointers, pointers, strict=True):
            w.add(prepare, pointer=pointer)

    def wire(self, w: Wiring, term: Qubits, particle: Qubits, values: Qubits) -> None:
        number, *pointers, _ = partition(term, *self._parts)
        places, targets = coordinates(particle, self.sizes), list(values)
        for reads, table in self.factors:
            index = joined(number, *(places[read] for read in reads))
            w.add(table, index, (pointers if isinstance(table, SignTable) else targets).pop(0))


@attrs.frozen(cache_hash=True)
class Branching:
    """The bloqs and numbers that a walk needs in order to split.

    Args:
        schedule: Draws the events.
        choices: For each event but the first, draws a live particle by the flags before it.
        split: The jump that splits a particle. Its selector is the flags of an event.
        births: For each further particle of a split, which of those flags says that it lives.
        order: With mixed degrees, the number of ways to choose the particles depends on the order
            of the events. This jump loses the share by which that number falls short of its most.
            Its selector is all the flags.
    """

    schedule: EventTimes
    choices: tuple[PrepareConditional, ...]
    split: Jump
    births: tuple[int, ...]
    order: Jump | None = None


@attrs.frozen(cache_hash=True)
class GrowTree(WiredBloq):
    """V: from |0>, every walk from the output back to time 0, with the root of its probability.

    Times are counted back from the output, and lie in the middles of cells. So the first edge and
    each last one are half a cell longer than a whole number of cells.

    Args:
        root: Places the first particle.
        first_move: The move up to the first event. It moves by half a cell even if that event does
            not happen.
        move: The move from one event to another.
        last_move: The move from an event to a leaf.
        leaf: Weighs a leaf. Only the terms and pointers that it reads are drawn here.
        branching: What splits the walk, or None for a linear problem.

    Registers:
        particles: The leaves. Those that the flags do not make live mean nothing.
        flags: The flags of the events, in order.
        terms: For each leaf, the register `term` of `Leaf`.
        sign: Whether the walk's weight is negative.
        seeds: All else that is put into superposition.
        losses: Any 1 means that the walk is lost.
        record: All else that is computed from the seeds.
    """

    root: Root
    first_move: Move
    move: Move
    last_move: Move
    leaf: Leaf
    branching: Branching | None = None

    @property
    def look(self) -> Look:
        particles = (Field("particle", copies=self.leaves),)
        holds: dict[str, str | tuple[Field, ...]] = {"particles": particles, "flags": "events"}
        look = Look("tree", "V", family="subcircuit", unfolds=True, holds=holds, zeros=ALL)
        return look._replace(lasting=("particles", "sign", "losses", "record"))

    @property
    def events(self) -> int:
        return self.branching.schedule.events if self.branching else 0

    @property
    def leaves(self) -> int:
        return 1 + (self.events * len(self.branching.births) if self.branching else 0)

    def live_flags(self, flags: Qubits) -> list[Qubit]:
        """The flag that says whether a leaf lives, for each but the first, which always does."""
        if not self.branching:
            return []
        events = equal_parts(flags, self.events)
        return [own[flag] for own in events for flag in self.branching.births]

    @property
    def dtypes(self) -> DTypes:
        edges, flags, drawn, more = self.events + self.leaves, 0, 0, 0
        users: list[WiredBloq] = [self.root, self.first_move, *[self.last_move] * self.leaves]
        if branching := self.branching:
            users += [self.move] * (self.events - 1) + [branching.split] * self.events
            users += filter(None, [branching.order])
            flags, drawn, times, swaps = branching.schedule.registers.values()
            drawn += sum(choice.bitsize for choice in branching.choices)
            more = times + swaps
        own = widths_of(users)
        own["seeds"] = QAny(own["seeds"].num_qubits + drawn)
        own["record"] = QAny(own["record"].num_qubits + more + edges * self.move.bitsize)
        return {
            "particles": QAny(self.leaves * self.leaf.registers["particle"]),
            "flags": QAny(flags),
            "terms": QAny(self.leaves * self.leaf.registers["term"]),
            "sign": QBit(),
            **own,
        }

    def wire(
        self,
        w: Wiring,
        particles: Qubits,
        flags: Qubits,
        terms: Qubits,
        sign: Qubit,
        seeds: Qubits,
        losses: Qubits,
        record: Qubits,
    ) -> None:
        supply, slots = Supply(seeds, losses, record), equal_parts(particles, self.leaves)

        def travel(move: Move, live: Qubit, slot: int, length: Qubits) -> None:
            if move.stages:
                own = supply.of(move)
                w.add(move, live=live, length=length, particle=slots[slot], sign=sign, **own)

        w.add(self.root, particle=slots[0], sign=sign, **supply.of(self.root))
        born = [supply.take(self.move.bitsize)]
        for event, (own, time) in enumerate(self._events(w, supply, flags, slots[0], sign)):
            assert self.branching
            if not event:
                copy(w, time, born[0])
            else:
                self._choose(w, supply, event, flags, slots, born)
            if event and time:  # the time of birth becomes the length, as t - b = ~(b + ~t)
                with ExitStack() as stack:
                    for qubit in time:
                        stack.enter_context(w.conjugated(X, qubit))
                    w.add(adder(len(time)), time, born[0])
                w.xor(born[0], -1)
            travel(self.move if event else self.first_move, own[0], 0, born[0])
            split = self.branching.split
            family = [0, *range(len(born), len(born) + split.particles - 1)]
            members = joined(*(slots[slot] for slot in family))
            w.add(split, selector=own, particles=members, sign=sign, **supply.of(split))
            born += [()] * (len(family) - 1)
            for slot in family:
                born[slot] = supply.take(len(time))
                copy(w, time, born[slot])
        with w.work(1) as (constant,):
            if not self.branching:
                travel(self.first_move, constant, 0, born[0])
            with w.conjugated(X, constant):
                for slot, live in enumerate([constant, *self.live_flags(flags)]):
                    w.xor(born[slot], -1)  # the whole cells that are left
                    travel(self.last_move, live, slot, born[slot])
        for particle, term in zip(slots, equal_parts(terms, self.leaves), strict=True):
            self.leaf.draw(w, term, particle)

    def _events(
        self, w: Wiring, supply: Supply, flags: Qubits, particle: Qubits, sign: Qubit
    ) -> list[tuple[Qubits, Qubits]]:
        """Draw the schedule, and give the flags and the time of each event."""
        if not self.branching:
            return []
        schedule, order = self.branching.schedule, self.branching.order
        times, swaps = (supply.take(schedule.registers[name]) for name in ("moments", "record"))
        drawn = supply.take(schedule.registers["seeds"], "seeds")
        w.add(schedule, flags=flags, seeds=drawn, moments=times, record=swaps)
        if order:
            w.add(order, selector=flags, particles=particle, sign=sign, **supply.of(order))
        parts = (equal_parts(register, self.events) for register in (flags, times))
        return list(zip(*parts, strict=True))

    def _choose(
        self,
        w: Wiring,
        supply: Supply,
        event: int,
        flags: Qubits,
        slots: list[Qubits],
        born: list[Qubits],
    ) -> None:
        """Draw the particle that splits, and bring it to the front with its time of birth."""
        assert self.branching
        choice = self.branching.choices[event - 1]
        index = supply.take(choice.bitsize, "seeds")
        w.add(choice, key=flags[: choice.key_bitsize], state=index)
        if items := joined(*map(joined, slots, born)):
            w.add(SwapSlot(len(born), len(items) // len(born)), index=index, slots=items)


@attrs.frozen(cache_hash=True)
class WeighTree(WiredBloq):
    """D: leave a walk's weight as the amplitude of |0> in `values`.

    The weight of a lost walk is 0. That of any other is its sign times the initial values at its
    live leaves.
    """

    tree: GrowTree

    @property
    def look(self) -> Look:
        return Look(
            "weight",
            "D",
            dict.fromkeys(("particles", "flags", "terms", "losses"), "i"),
            family="subcircuit",
            unfolds=True,
            holds=self.tree.look.holds,
            selected=("values",),
        )

    @property
    def dtypes(self) -> DTypes:
        read = {n: dtype for n, dtype in self.tree.dtypes.items() if n not in ("seeds", "record")}
        factors = self.tree.leaves * self.tree.leaf.registers["values"]
        return read | {"values": QAny(factors + bool(self.tree.registers["losses"]))}

    def wire(
        self,
        w: Wiring,
        particles: Qubits,
        flags: Qubits,
        terms: Qubits,
        sign: Qubit,
        losses: Qubits,
        values: Qubits,
    ) -> None:
        w.add(Z, sign)
        if losses:
            *values, lost = values
            w.add(FlipIfEqual(len(losses)), x=losses, target=lost)
            w.add(X, lost)
        conditions = [[], *([(flag, 1)] for flag in self.tree.live_flags(flags))]
        parts = (equal_parts(register, len(conditions)) for register in (terms, particles, values))
        for live, term, particle, own in zip(conditions, *parts, strict=True):
            with w.when(live):
                w.add(self.tree.leaf, term=term, particle=particle, values=own)


@attrs.frozen(cache_hash=True)
class BranchingWalk(WiredBloq):
    """W = V†·D·V. The amplitude <0|W|0> is the mean weight of the walks that `tree` draws.

    V† takes back to 0 whatever V computes, for any input. So all of that is work space, which the
    reflections of an estimation need not test, and can borrow.

    Registers:
        particle: Where the walk starts, before `Root` places it. Unchanged.
        flags, terms, seeds: As for `GrowTree`.
        values: As for `WeighTree`.
    """

    tree: GrowTree
    look = Look("run", "W", is_frame=True, unfolds=True, holds={"flags": "events"}, selected=ALL)

    @property
    def dtypes(self) -> DTypes:
        return {
            "particle": self.tree.leaf.dtypes["particle"],
            **{name: self.tree.dtypes[name] for name in ("flags", "terms", "seeds")},
            "values": WeighTree(self.tree).dtypes["values"],
        }

    def wire(
        self,
        w: Wiring,
        particle: Qubits,
        flags: Qubits,
        terms: Qubits,
        seeds: Qubits,
        values: Qubits,
    ) -> None:
        sizes = self.tree.registers
        widths = sizes["particles"] - len(particle), 1, sizes["losses"], sizes["record"]
        with w.work(sum(widths)) as work:
            others, sign, losses, record, _ = partition(work, *widths)
            read = joined(particle, others), flags, terms, sign
            with w.conjugated(self.tree, *read, seeds, losses, record):
                w.add(WeighTree(self.tree), *read, losses, values)
