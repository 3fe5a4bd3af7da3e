"""Moving a particle by steps that are drawn from tables.

A particle has a register for each coordinate: its field, and then its place along each axis. What
is drawn is kept, so that different walks never interfere.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import attrs
from qualtran import Bloq, QAny, QBit, QUInt
from qualtran.bloqs.arithmetic import Add

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import CX
from bloqs.core.sizes import at_least, bits_for
from bloqs.core.symbols import Look
from bloqs.core.wiring import Qubit, Qubits, Wiring, equal_parts, joined, partition
from bloqs.local.alias import AliasDraw
from bloqs.primitives.arithmetic import AddConstant
from bloqs.primitives.prepare import PrepareConditional


def adder(bitsize: int) -> Bloq:
    """|a>|b> -> |a>|a + b mod 2^bitsize>."""
    return CX if bitsize == 1 else Add(QUInt(bitsize))


def copy(w: Wiring, source: Qubits, target: Qubits) -> None:
    for pair in zip(source, target, strict=True):
        w.add(CX, *pair)


def particle_bitsize(sizes: Iterable[int]) -> int:
    return sum(map(bits_for, sizes))


def coordinates(particle: Qubits, sizes: Iterable[int]) -> list[Qubits]:
    return partition(particle, *map(bits_for, sizes))[:-1]


class Supply:
    """Hands out the qubits of the `losses` and `record` registers, each of them once."""

    def __init__(self, losses: Qubits, record: Qubits) -> None:
        self._left: dict[str, Iterator[int]] = {"losses": iter(losses), "record": iter(record)}

    def take(self, count: int, name: str = "record") -> Qubits:
        return list(islice(self._left[name], count))

    def of(self, bloq: WiredBloq) -> dict[str, Any]:
        """Those two registers of `bloq`."""
        return {name: self.take(bloq.registers[name], name) for name in self._left}


@attrs.frozen(cache_hash=True)
class AddStep(WiredBloq):
    """|step>|x> -> |step>|x + step mod size>, for x < size.

    Args:
        size: The number of points.
        bitsize: Width of the step. If the size is a power of two, the step may be narrower than x,
            and is in two's complement. If not, it is as wide as x, and less than the size.

    Registers:
        step: Unchanged.
        x: The place.
        unwrapped: Only if the size is no power of two. It goes from 0 to [x + step < size].
    """

    size: int = attrs.field(validator=at_least(2))
    bitsize: int = attrs.field(validator=at_least(1))
    look = Look("step", "+Δ", {"step": "Δ"})
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        flag = QAny(int(self.size.bit_count() > 1))
        return {"step": QUInt(self.bitsize), "x": QUInt(bits_for(self.size)), "unwrapped": flag}

    def wire(self, w: Wiring, step: Qubits, x: Qubits, unwrapped: Qubits) -> None:
        total = joined(unwrapped, x)
        with w.work(len(total) - len(step)) as upper:
            signs = [] if unwrapped else upper
            copy(w, [step[0]] * len(signs), signs)
            w.add(adder(len(total)), upper, step, total)
            copy(w, [step[0]] * len(signs), signs)
        if unwrapped:
            w.add(AddConstant(len(total), -self.size), x=total)
            with w.when([(unwrapped[0], 1)]):
                w.add(AddConstant(len(x), self.size), x=x)


@attrs.frozen(cache_hash=True)
class Jump(WiredBloq):
    """Draw one entry of a row of a signed matrix, with its size as its probability, and go there.

    With more than one particle it is a split: the others start as copies of the first.

    Args:
        draw: Its key is the selector, and then the coordinates that are read. Its outcome is a
            bit for a loss, a bit for a minus sign, and then the steps.
        sizes: The number of values of each coordinate.
        reads: The coordinates on which the row depends.
        widths: For each particle in turn, the width of the step in each coordinate, or 0.
        is_lossy: Whether there is a bit for a loss, which takes what a row lacks of a sum of 1.
        is_signed: Whether there is a bit for a minus sign.

    Registers:
        selector: Which matrix. Unchanged.
        particles: All but the first are 0 on the way in.
        sign: Flipped if the entry is negative.
        losses: 0 on the way in, and 1 if the walk is lost.
        record: 0 on the way in.
    """

    draw: PrepareConditional | AliasDraw
    sizes: tuple[int, ...]
    reads: tuple[int, ...]
    widths: tuple[int, ...]
    is_lossy: bool = False
    is_signed: bool = False

    @property
    def look(self) -> Look:
        name = "split" if self.particles > 1 else "jump"
        return Look(
            name, name.title(), {"selector": "i"}, family="oracle", zeros=("losses", "record")
        )

    @property
    def particles(self) -> int:
        return len(self.widths) // len(self.sizes)

    @property
    def _adders(self) -> dict[int, AddStep]:
        pairs = enumerate(zip(self.sizes * self.particles, self.widths, strict=True))
        return {place: AddStep(size, width) for place, (size, width) in pairs if width}

    @property
    def dtypes(self) -> DTypes:
        kept = self.draw.bitsize - self.is_lossy + self.draw.registers.get("junk", 0)
        kept += sum(add.registers["unwrapped"] for add in self._adders.values())
        read = particle_bitsize(self.sizes[coordinate] for coordinate in self.reads)
        return {
            "selector": QUInt(self.draw.key_bitsize - read),
            "particles": QAny(self.particles * particle_bitsize(self.sizes)),
            "sign": QBit(),
            "losses": QAny(int(self.is_lossy)),
            "record": QAny(kept),
        }

    def wire(
        self,
        w: Wiring,
        selector: Qubits,
        particles: Qubits,
        sign: Qubit,
        losses: Qubits,
        record: Qubits,
    ) -> None:
        supply, places = Supply((), record), coordinates(particles, self.sizes * self.particles)
        minus, *steps = map(supply.take, (int(self.is_signed), *self.widths))
        key = joined(selector, *(places[coordinate] for coordinate in self.reads))
        junk = supply.take(self.draw.registers.get("junk", 0))
        w.add(self.draw, key, losses, minus, *steps, junk)
        copy(w, minus, [sign] * len(minus))
        parent, *children = equal_parts(particles, self.particles)
        for child in children:
            copy(w, parent, child)
        for place, add in self._adders.items():
            flag = supply.take(add.registers["unwrapped"])
            w.add(add, step=steps[place], x=places[place], unwrapped=flag)


class Stage(NamedTuple):
    """A jump whose selector is `live`, and then the bits of a length from `first` on."""

    first: int
    jump: Jump


def widths_of(bloqs: Sequence[WiredBloq]) -> DTypes:
    """The `losses` and `record` registers that these bloqs need between them."""
    return {name: QAny(sum(b.registers[name] for b in bloqs)) for name in ("losses", "record")}


@attrs.frozen(cache_hash=True)
class Move(WiredBloq):
    """Move a particle by exp(F1·length), with one fixed table for each digit of the length.

    Args:
        bitsize: Width of the length. With 0 it is a move for a fixed time.
        sizes: The number of values of each coordinate.
        stages: The jumps, in order.

    Registers:
        live: Unchanged. At 0 the tables leave the particle where it is.
        length: Unchanged.
        particle: Its field and its place.
        sign: Flipped for each negative entry.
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
        return Look("move", symbol, reads, family="oracle", zeros=("losses", "record"))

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
        losses: Qubits,
        record: Qubits,
    ) -> None:
        supply = Supply(losses, record)
        for first, jump in self.stages:
            selector = joined(live, length[first:][: jump.registers["selector"] - 1])
            w.add(jump, selector=selector, particles=particle, sign=sign, **supply.of(jump))
