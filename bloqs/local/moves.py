"""Moving a particle by steps that are drawn from tables.

A particle has a register for each coordinate: its field, and then its place along each axis. What
is drawn is kept, so that different walks never interfere. The qubits that are put into
superposition are the *seeds*. All that is computed from them goes to the *record*.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import Any, NamedTuple

import attrs
from qualtran import QAny, QBit, QUInt

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import CX, H
from bloqs.core.sizes import at_least, bits_for
from bloqs.core.symbols import Look
from bloqs.core.wiring import Qubit, Qubits, Wiring, equal_parts, joined, partition
from bloqs.local.alias import AliasDraw
from bloqs.primitives.arithmetic import AddConstant, adder, copy
from bloqs.primitives.prepare import PrepareConditional


def particle_bitsize(sizes: Iterable[int]) -> int:
    """The width of a particle whose coordinates have these numbers of values."""
    return sum(map(bits_for, sizes))


def coordinates(particle: Qubits, sizes: Iterable[int]) -> list[Qubits]:
    """Cut a particle's register into its coordinates."""
    return partition(particle, *map(bits_for, sizes))[:-1]


KEPT = "seeds", "losses", "record"
"""The registers that hold what is drawn."""


class Supply:
    """Hands out the qubits of the `KEPT` registers, each of them once."""

    def __init__(self, seeds: Qubits, losses: Qubits, record: Qubits) -> None:
        self._left = dict(zip(KEPT, map(iter, (seeds, losses, record)), strict=True))

    def take(self, count: int, name: str = "record") -> Qubits:
        return list(islice(self._left[name], count))

    def of(self, bloq: WiredBloq) -> dict[str, Any]:
        """Take the qubits for the `KEPT` registers of `bloq`, by name."""
        return {name: self.take(bloq.registers[name], name) for name in KEPT}


@attrs.frozen(cache_hash=True)
class AddStep(WiredBloq):
    """|step>|x> -> |step>|x + step mod size>, for x < size.

    Args:
        size: The number of points.
        bitsize: Width of the step. If the size is a power of two, the step may be narrower than x,
            and is in two's complement. If not, it is as wide as x, and less than the size.
        is_mirrored: Whether the step is a distance, which may be gone in either direction. The size
            must then be a power of two.

    Registers:
        backwards: Only if it is mirrored. At 1 the step is subtracted. Unchanged.
        step: Unchanged.
        x: The place.
        unwrapped: Only if the size is no power of two. It goes from 0 to [x + step < size].
    """

    size: int = attrs.field(validator=at_least(2))
    bitsize: int = attrs.field(validator=at_least(1))
    is_mirrored: bool = False
    look = Look("step", "+Δ", {"step": "Δ", "backwards": "±"})
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        flag = QAny(int(self.size.bit_count() > 1))
        return {
            "backwards": QAny(int(self.is_mirrored)),
            "step": QUInt(self.bitsize),
            "x": QUInt(bits_for(self.size)),
            "unwrapped": flag,
        }

    def wire(
        self, w: Wiring, backwards: Qubits, step: Qubits, x: Qubits, unwrapped: Qubits
    ) -> None:
        total = joined(unwrapped, x)
        with w.work(len(total) - len(step)) as upper, ExitStack() as stack:
            for qubit in x if backwards else ():  # x - step = ~(~x + step)
                stack.enter_context(w.conjugated(CX, backwards, qubit))
            for qubit in () if backwards or unwrapped else upper:
                stack.enter_context(w.conjugated(CX, step[0], qubit))
            w.add(adder(len(total)), upper, step, total)
        if unwrapped:
            w.add(AddConstant(len(total), -self.size), x=total)
            with w.when([(unwrapped[0], 1)]):
                w.add(AddConstant(len(x), self.size), x=x)


@attrs.frozen(cache_hash=True)
class Jump(WiredBloq):
    """Draw one entry of a row of a signed matrix, with its size as its probability, and go there.

    With more than one particle it is a split: the others start as copies of the first.

    Args:
        draw: Draws the entry. Its key is the selector, and then the coordinates that are read. Its
            outcome is a bit for a loss, a bit for a minus sign, and then the steps.
        sizes: The number of values of each coordinate.
        reads: The coordinates on which the row depends.
        widths: For each particle in turn, the width of the step in each coordinate, or 0.
        is_lossy: Whether there is a bit for a loss, which takes what a row lacks of a sum of 1.
        is_signed: Whether there is a bit for a minus sign.
        mirrored: The coordinates in which a step is as likely backwards as forwards. The table
            gives the distance, and one more seed gives the direction.

    Registers:
        selector: The number of the matrix. Unchanged.
        particles: All but the first are 0 on the way in.
        sign: Flipped if the entry is negative.
        seeds: 0 on the way in.
        losses: 0 on the way in, and 1 if the walk is lost.
        record: 0 on the way in.
    """

    draw: PrepareConditional | AliasDraw
    sizes: tuple[int, ...]
    reads: tuple[int, ...]
    widths: tuple[int, ...]
    is_lossy: bool = False
    is_signed: bool = False
    mirrored: tuple[int, ...] = ()

    @property
    def look(self) -> Look:
        name = "split" if self.particles > 1 else "jump"
        return Look(name, name.title(), {"selector": "i"}, family="oracle", zeros=KEPT)

    @property
    def particles(self) -> int:
        return len(self.widths) // len(self.sizes)

    @property
    def _adders(self) -> dict[int, AddStep]:
        pairs = enumerate(zip(self.sizes * self.particles, self.widths, strict=True))
        return {
            place: AddStep(size, width, place in self.mirrored)
            for place, (size, width) in pairs
            if width
        }

    @property
    def dtypes(self) -> DTypes:
        seeds, kept = self.draw.bitsize, 0
        if isinstance(self.draw, AliasDraw):
            seeds = self.draw.registers["seed"]
            kept = self.draw.bitsize - self.is_lossy + self.draw.registers["junk"]
        seeds += sum(add.registers["backwards"] for add in self._adders.values())
        kept += sum(add.registers["unwrapped"] for add in self._adders.values())
        read = particle_bitsize(self.sizes[coordinate] for coordinate in self.reads)
        return {
            "selector": QUInt(self.draw.key_bitsize - read),
            "particles": QAny(self.particles * particle_bitsize(self.sizes)),
            "sign": QBit(),
            "seeds": QAny(seeds),
            "losses": QAny(int(self.is_lossy)),
            "record": QAny(kept),
        }

    def wire(
        self,
        w: Wiring,
        selector: Qubits,
        particles: Qubits,
        sign: Qubit,
        seeds: Qubits,
        losses: Qubits,
        record: Qubits,
    ) -> None:
        supply = Supply(seeds, (), record)
        places = coordinates(particles, self.sizes * self.particles)
        key = joined(selector, *(places[coordinate] for coordinate in self.reads))
        if isinstance(draw := self.draw, AliasDraw):
            outcome = joined(losses, supply.take(draw.bitsize - self.is_lossy))
            seed, junk = supply.take(draw.registers["seed"], "seeds"), draw.registers["junk"]
            w.add(draw, key=key, seed=seed, state=outcome, junk=supply.take(junk))
        else:
            outcome = supply.take(draw.bitsize, "seeds")
            w.add(draw, key=key, state=outcome)
            copy(w, outcome[: self.is_lossy], losses)
        _, minus, *steps, _ = partition(outcome, self.is_lossy, self.is_signed, *self.widths)
        copy(w, minus, [sign] * len(minus))
        parent, *children = equal_parts(particles, self.particles)
        for child in children:
            copy(w, parent, child)
        for place, add in self._adders.items():
            flag = supply.take(add.registers["unwrapped"])
            if backwards := supply.take(add.registers["backwards"], "seeds"):
                w.add(H, backwards)
            w.add(add, backwards=backwards, step=steps[place], x=places[place], unwrapped=flag)


class Stage(NamedTuple):
    """The jump for one digit of an edge's length.

    Its selector is the qubit `live`, and then the bits of the length from `first` on.
    """

    first: int
    jump: Jump


def widths_of(bloqs: Sequence[WiredBloq]) -> DTypes:
    """The `KEPT` registers that these bloqs need between them."""
    return {name: QAny(sum(b.registers[name] for b in bloqs)) for name in KEPT}


@attrs.frozen(cache_hash=True)
class Move(WiredBloq):
    """Move a particle by exp(F1·length), with one fixed table for each digit of the length.

    Args:
        bitsize: Width of the length. With 0 it is a move for a fixed time.
        sizes: The number of values of each coordinate.
        stages: The jumps, in order.

    Registers:
        live: Whether the particle exists. Unchanged. At 0 the tables ignore the length.
        length: The duration of the move, in cells of the time grid. Unchanged.
        particle: Its field and its place.
        sign: Flipped for each negative entry.
        seeds: 0 on the way in.
        losses: 0 on the way in, and any 1 in it means that the walk is lost.
        record: 0 on the way in.
    """

    bitsize: int
    sizes: tuple[int, ...]
    stages: tuple[Stage, ...]
    part = "moves by F1"

    @property
    def look(self) -> Look:
        symbol, reads = "Move_τ" if self.bitsize else "Move", {"live": "live", "length": "τ"}
        return Look("move", symbol, reads, family="oracle", zeros=KEPT)

    @property
    def dtypes(self) -> DTypes:
        return {
            "live": QBit(),
            "length": QUInt(self.bitsize),
            "particle": QAny(particle_bitsize(self.sizes)),
            "sign": QBit(),
            **widths_of([stage.jump for stage in self.stages]),
        }

    def wire(
        self,
        w: Wiring,
        live: Qubit,
        length: Qubits,
        particle: Qubits,
        sign: Qubit,
        seeds: Qubits,
        losses: Qubits,
        record: Qubits,
    ) -> None:
        supply = Supply(seeds, losses, record)
        for first, jump in self.stages:
            selector = joined(live, length[first:][: jump.registers["selector"] - 1])
            w.add(jump, selector=selector, particles=particle, sign=sign, **supply.of(jump))
