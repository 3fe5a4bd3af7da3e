"""Arithmetic that tells in which regions a point of a grid lies, in O(log² points) gates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias

import attrs
from qualtran import QAny, QInt, QUInt

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import CX, X
from bloqs.core.sizes import bits_for
from bloqs.core.symbols import Look
from bloqs.core.wiring import Qubits, Wiring, joined, partition
from bloqs.primitives.arithmetic import CyclicShift, adder, signed_digits
from bloqs.primitives.iteration import Range
from bloqs.primitives.tables import LookUp

Quadric: TypeAlias = tuple[tuple[tuple[int, ...], int], ...]
"""A polynomial of degree at most 2 in the indices of a point. Each term is the axes whose indices
it multiplies, and a whole coefficient."""


def _add(w: Wiring, addend: Qubits, total: Qubits, place: int, *, subtract: Any = False) -> None:
    """Add the unsigned `addend` times 2^place to `total`, or subtract it.

    `subtract` is True, False, or a qubit. With a qubit, it subtracts where that qubit is 0.
    """
    if not (total := total[: max(len(total) - place, 0)]):
        return
    with ExitStack() as stack:
        zeros = stack.enter_context(w.work(max(len(total) - len(addend), 0)))
        for qubit in total if subtract is not False else ():  # a - b is ~(~a + b)
            stack.enter_context(w.conjugated(X, qubit))
            if subtract is not True:
                stack.enter_context(w.conjugated(CX, subtract, qubit))
        w.add(adder(len(total)), [*zeros, *addend][-len(total) :], total)


@attrs.frozen(cache_hash=True)
class EvaluateQuadric(WiredBloq):
    """|point>|0> -> |point>|q(point)>, modulo 2^bitsize, in two's complement.

    q is Σ_a i_a·L_a for linear forms L_a. Each bit of i_a adds or subtracts a multiple of L_a,
    which is half the work of adding it or not. That gives 2·i_a·L_a, so the terms of degree 2 must
    be even, and so must the linear terms beside them.

    Args:
        bitsizes: The width of the index along each axis.
    """

    bitsizes: tuple[int, ...]
    quadric: Quadric
    bitsize: int
    look = Look("quadric", "q", {"point": "i"}, family="oracle")
    rotates = False

    @classmethod
    def of_sign(cls, shape: Sequence[int], quadric: Quadric) -> EvaluateQuadric:
        """Evaluate a positive multiple of any quadric, on just enough bits to show its sign."""
        factor = max(len(axes) for axes, _ in quadric)
        sizes = [factor * c * math.prod(shape[axis] - 1 for axis in axes) for axes, c in quadric]
        largest = max(sum(max(sign * size, 0) for size in sizes) for sign in (1, -1))
        terms = tuple((axes, factor * value) for axes, value in quadric)
        return cls(tuple(map(bits_for, shape)), terms, largest.bit_length() + 1)

    @property
    def dtypes(self) -> DTypes:
        return {"point": QAny(sum(self.bitsizes)), "value": QInt(self.bitsize)}

    def wire(self, w: Wiring, point: Qubits, value: Qubits) -> None:
        indices, terms = partition(point, *self.bitsizes), dict(self.quadric)
        w.xor(value, terms.get((), 0) % 2**self.bitsize)
        for axis, index in enumerate(indices[:-1]):
            form = tuple((axes[1:], c) for axes, c in self.quadric if axes[:1] == (axis,))
            if not any(axes for axes, _ in form):
                for place, sign in signed_digits(terms.get((axis,), 0), self.bitsize):
                    _add(w, index, value, place, subtract=sign < 0)
                continue
            half = attrs.evolve(self, quadric=tuple((axes, c // 2) for axes, c in form))
            with w.work(self.bitsize) as linear, w.conjugated(half, point=point, value=linear):
                for place, bit in enumerate(reversed(index)):
                    _add(w, linear, value, place, subtract=bit)
                _add(w, linear, value, len(index))
                _add(w, linear, value, 0, subtract=True)


@attrs.frozen(cache_hash=True)
class MoveByKey(WiredBloq):
    """|key>|point> -> |key>|point + steps[key]> on a torus. Keys that step alike share an adder.

    Args:
        shape: The number of points along each axis.
        steps: Ranges of the key, with a step along each axis. Other keys act as some of these.
    """

    key_bitsize: int
    shape: tuple[int, ...]
    steps: tuple[Range, ...]
    look = Look("move", "Move", {"key": "i"})
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"key": QUInt(self.key_bitsize), "point": QAny(sum(map(bits_for, self.shape)))}

    def wire(self, w: Wiring, key: Qubits, point: Qubits) -> None:
        moves = sorted({move for *_, steps in self.steps for move in enumerate(steps) if move[1]})
        if not moves:
            return
        marks = tuple(
            (start, stop, sum((steps[a] == step) << n for n, (a, step) in enumerate(moves)))
            for start, stop, steps in self.steps
        )
        indices = partition(point, *map(bits_for, self.shape))
        table = LookUp(len(key), len(moves), marks)
        with w.work(len(moves)) as flags, w.conjugated(table, key=key, value=flags):
            for flag, (axis, step) in zip(reversed(flags), moves, strict=True):
                with w.when([(flag, 1)]):
                    w.add(CyclicShift(self.shape[axis], step), x=indices[axis])


@attrs.frozen(cache_hash=True)
class Probe(WiredBloq):
    """Test whether a region holds the point that lies some steps away. A key selects the steps.

    Args:
        bitsizes: The width of the index along each axis.
        move: Takes the steps. Where they must not wrap round, its torus is larger than the grid.
        forks: The region's decision diagram, with the root last. A fork is a quadric, and where to
            go if that is negative and if it is not: 0 for outside, 1 for inside, or 2 + n for fork
            n.

    Registers:
        key, point: Unchanged.
        scratch: 0 on the way in. Its last qubit takes the answer.
    """

    bitsizes: tuple[int, ...]
    move: MoveByKey
    forks: tuple[tuple[Quadric, int, int], ...]
    look = Look("region test", "In", {"key": "i", "point": "x"}, family="oracle")
    part = "regions"
    rotates = False

    @property
    def _quadrics(self) -> dict[Quadric, EvaluateQuadric]:
        return {q: EvaluateQuadric.of_sign(self.move.shape, q) for q, *_ in self.forks}

    @property
    def dtypes(self) -> DTypes:
        scratch = sum(own.bitsize for own in self._quadrics.values()) + len(self.forks)
        key, point = QUInt(self.move.key_bitsize), QAny(sum(self.bitsizes))
        return {"key": key, "point": point, "scratch": QAny(scratch)}

    def wire(self, w: Wiring, key: Qubits, point: Qubits, scratch: Qubits) -> None:
        quadrics = self._quadrics
        *values, answers = partition(scratch, *(own.bitsize for own in quadrics.values()))
        with ExitStack() as stack:
            wide: list[int] = []
            for index, size in zip(partition(point, *self.bitsizes), self.move.shape, strict=False):
                wide += [*stack.enter_context(w.work(bits_for(size) - len(index))), *index]
            stack.enter_context(w.conjugated(self.move, key=key, point=wide))
            for evaluate, value in zip(quadrics.values(), values, strict=True):
                w.add(evaluate, point=wide, value=value)
        signs = {quadric: value[0] for quadric, value in zip(quadrics, values, strict=True)}
        for (quadric, *sides), answer in zip(self.forks, answers, strict=True):
            for sign, side in zip((1, 0), sides, strict=True):
                if side:
                    with w.when([(signs[quadric], sign), *([(answers[side - 2], 1)] * (side > 1))]):
                        w.add(X, answer)


@contextmanager
def probed(w: Wiring, probes: Sequence[Probe], key: Qubits, point: Qubits) -> Iterator[Qubits]:
    """Run the probes around a block, and yield the key followed by each probe's answer.

    The block must not change the key or the point.
    """
    with ExitStack() as stack:
        answers = []
        for probe in probes:
            scratch = stack.enter_context(w.work(probe.registers["scratch"]))
            stack.enter_context(w.conjugated(probe, key=key, point=point, scratch=scratch))
            answers.append(scratch[-1])
        yield joined(key, answers)


@attrs.frozen(cache_hash=True)
class RegionTable:
    """A table whose value depends on a key, and on the regions that a point lies in or near.

    Args:
        probes: The tests of the point.
        values: Ranges of an index that is the key followed by the answer of each probe.
    """

    probes: tuple[Probe, ...]
    values: tuple[Range, ...]
