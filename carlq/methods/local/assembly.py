"""Builds the bloq that draws the trees of a plan, with all its tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from bloqs.core.gates import DOUBLE, turns_towards
from bloqs.core.sizes import bits_for
from bloqs.local.moves import Jump, Move, Stage, particle_bitsize
from bloqs.local.pointer import SignTable
from bloqs.local.schedule import EventTimes
from bloqs.local.tree import Branching, GrowTree, Leaf, Root
from bloqs.primitives.iteration import Range
from bloqs.primitives.prepare import PrepareConditional, PrepareState, runs
from bloqs.primitives.tables import RotationTable
from carlq.methods.local import limits
from carlq.methods.local.digits import Digit
from carlq.methods.local.kernels import Part
from carlq.methods.local.plan import LocalPlan
from carlq.methods.local.shapes import log_choices
from carlq.methods.local.tables import TableMaker, TableRow, packed, value_runs, whole_weight
from carlq.methods.local.window import Array, collapsed

_NO_TIME = Fraction(0)


def _single(value: int, weight: object) -> Range:
    return value, value + 1, weight


class Assembler:
    """Builds the `GrowTree` of one plan, whose final time is `time`."""

    def __init__(self, plan: LocalPlan, time: float) -> None:
        self._plan, self._time, self._units = plan, time, plan.choice.units
        self._window, self._degrees = plan.scales.window, plan.shapes.degrees
        self._sizes = self._window.sizes
        self._maker = TableMaker(self._sizes, plan.tail, plan.may_alias)

    def tree(self) -> GrowTree:
        plan, half = self._plan, Fraction(1, 2 ** (self._plan.bits + 1))
        pairs = zip(plan.digits, plan.bounds.kept, strict=True)
        *upper, lowest = [*pairs] or [(Digit(0, 0), np.ones(1))]
        shared = [stage for digit in upper for stage in self._stages(*digit, _NO_TIME, _NO_TIME)]

        def move(if_dead: Fraction, if_live: Fraction) -> Move:
            """A move whose lowest digit lasts these further shares of T, by whether it is live."""
            return Move(plan.bits, self._sizes, (*shared, *self._stages(*lowest, if_dead, if_live)))

        last = move(_NO_TIME, half)
        return GrowTree(
            self._root(),
            move(half, half),
            move(_NO_TIME, _NO_TIME) if plan.shapes.events > 1 else last,
            last,
            self._leaf(),
            self._branching() if plan.shapes.events else None,
        )

    def _stages(
        self, digit: Digit, kept: Array, if_dead: Fraction, if_live: Fraction
    ) -> Iterator[Stage]:
        """The jumps of one digit, one for each part of F1.

        The first jump also loses the share of a walk that the digit does not keep.
        """
        count, jumps = len(kept), []
        parts = [part for part in self._plan.scales.parts if part.size > 1]
        for part in parts:
            reads = [0] * (part.fields > 1) + [1 + axis for axis in part.listed]
            keys = 1 << particle_bitsize(self._sizes[read] for read in reads)
            rows = [self._maker.staying(0, count * keys)]
            if if_dead:  # the length of an edge that is not live is 0
                rows = self._kernel_rows(part, [if_dead], 1.0, 0)
            for value, (share, chance) in enumerate(zip(digit.shares, kept, strict=True), count):
                if shares := [*filter(None, (share, if_live))]:
                    rows += self._kernel_rows(part, shares, chance, value * keys)
                else:
                    rows.append(self._maker.staying(value * keys, (value + 1) * keys, chance))
            mirrored = [1 + axis for axis in part.mirrored]
            jumps.append(self._maker.jump(1 + digit.width, reads, rows, mirrored))
            kept = np.ones(count)
        if not parts:
            losing = (self._maker.staying(i, i + 1, own) for i, own in enumerate(kept, count))
            rows = [self._maker.staying(0, count), *losing]
            jumps.append(self._maker.jump(1 + digit.width, (), rows))
        return (Stage(digit.first, jump) for jump in jumps if jump)

    def _kernel(self, part: Part, shares: Sequence[Fraction]) -> Array:
        """The part's exponential for the sum of these shares of T, over the product of their
        bounds.

        Along a mirrored axis it holds each distance once.
        """
        whole, summaries = sum(shares, _NO_TIME), [*map(part.summary, shares)]
        log_ratio = part.summary(whole).log_scale - sum(own.log_scale for own in summaries)
        bound = math.prod(part.row_sums(own.sums, self._units) for own in summaries)
        kernel = part.kernel(whole) * (math.exp(log_ratio) / bound)
        for axis in part.mirrored:
            place = 2 * len(part.shape) + part.uniform.index(axis)
            steps = np.moveaxis(kernel, place, 0)
            middle = len(steps) // 2
            steps[1:middle] += steps[:middle:-1]
            steps[middle + 1 :] = 0
        return kernel

    def _kernel_rows(
        self, part: Part, shares: Sequence[Fraction], chance: float, first: int
    ) -> list[TableRow]:
        """The rows of `_kernel` times `chance`, keyed from `first` on. Like rows are merged."""
        kernel = chance * self._kernel(part, shares)
        units = self._units if part.fields > 1 else np.ones(1)
        listed, rows, last = tuple(range(1, len(part.shape))), list[TableRow](), np.zeros(0)
        for index in np.ndindex(part.shape):
            field, *place = index
            row = (kernel[index].T * units / units[field]).T
            row = np.roll(row, [-i for i in place], listed) if listed else row
            key = first + packed(index, part.shape)
            if any(place) and abs(row - last).sum() <= self._maker.tail:
                rows[-1] = rows[-1]._replace(stop=key + 1)
                continue
            kept, last = self._maker.significant(row.ravel()), row
            ends, *others = np.unravel_index(kept, row.shape)
            steps = np.zeros((len(kept), len(self._sizes)), int)
            steps[:, 0] = ends - field
            for axis, own, ring in zip(
                part.listed + part.uniform, others, row.shape[1:], strict=True
            ):
                # Listed axes were rolled into steps above, and uniform axes hold steps already.
                signed = (own + ring // 2) % ring - ring // 2
                steps[:, 1 + axis] = own if axis in part.mirrored else signed
            rows.append(TableRow(key, key + 1, steps, row.ravel()[kept]))
        return rows

    def _flags(self, *degrees: int) -> int:
        """The flags of events of these degrees, side by side. Degree 0 is no event."""
        bits = (int(own <= degree) for degree in degrees for own in self._degrees)
        return int("".join(map(str, bits)) or "0", 2)

    def _split(self) -> Jump:
        """The jump that splits a particle by a term of F_j, where the flags select j."""
        stencils = {degree: self._window.stencils[degree] for degree in self._degrees}
        shape = np.broadcast_shapes(*(stencil.values.shape[1:] for stencil in stencils.values()))
        limits.check_size(math.prod(shape), limits.MAX_LISTED // 8, "different rows of an F_j")
        reads = [0, *(1 + axis for axis, size in enumerate(shape) if size > 1)]
        keys = 1 << particle_bitsize(self._sizes[read] for read in reads)
        particles, units = self._degrees[-1], self._units
        rows = [self._maker.staying(0, keys, particles=particles)]
        for degree, stencil in stencils.items():
            steps = np.zeros((len(stencil.targets), particles, len(self._sizes)), int)
            steps[:, :degree, 0] = stencil.fields - stencil.targets[:, None]
            steps[:, :degree, 1:] = stencil.steps
            ratios = units[stencil.fields].prod(axis=1) / units[stencil.targets]
            values = np.broadcast_to(stencil.values, (len(ratios), *shape)).reshape(len(ratios), -1)
            chances = values * ratios[:, None] / self._plan.bounds.rates[degree]
            for field in range(len(units)):
                mine = stencil.targets == field
                own, moves = chances[mine], steps[mine].reshape(-1, steps[0].size)
                starts = [0, *(1 + np.flatnonzero(np.diff(own, axis=1).any(axis=0))).tolist()]
                for start, stop in zip(starts, [*starts[1:], own.shape[1]], strict=True):
                    low, high = (
                        self._flags(degree) * keys
                        + int(packed((field, *np.unravel_index(i, shape)), (len(units), *shape)))
                        for i in (start, stop - 1)
                    )
                    kept = self._maker.significant(own[:, start])
                    rows.append(TableRow(low, high + 1, moves[kept], own[kept, start]))
        split = self._maker.jump(len(self._degrees), reads, rows)
        assert split is not None
        return split

    def _clock(self) -> Iterator[RotationTable]:
        """Yield the rotation for each bit of an event's time, by the event's degree d.

        A time s has the weight e^{-μ(d - 1)s}, which is a product over its bits.
        """
        for bit in range(1, self._plan.bits + 1):
            angles = []
            for degree in self._degrees:
                exponent = self._plan.bounds.growth * (degree - 1) * self._time / 2**bit
                zero, one = (Fraction(math.exp(min(x, 0))) for x in (exponent, -exponent))
                angles.append(_single(self._flags(degree), turns_towards(zero, one, DOUBLE)))
            yield RotationTable(len(self._degrees), tuple(angles))

    def _branching(self) -> Branching:
        shapes, logs = self._plan.shapes, self._plan.bounds.log_shares
        events, width, gain = shapes.events, len(self._degrees), self._degrees[-1] - 1
        sequences = sorted((self._flags(*own), own, kind) for own, kind in shapes.sequences())
        orders = np.bincount([kind for *_, kind in sequences])
        chances = np.exp(logs - logs.max()) / orders
        weights = tuple(_single(flags, whole_weight(chances[kind])) for flags, _, kind in sequences)
        schedule = EventTimes(events, PrepareState(events * width, weights), tuple(self._clock()))
        choices = []
        for event in range(1, events):
            states = {}
            for _, sequence, _ in sequences:
                before = ((0,) * (events - len(sequence)) + sequence)[:event]
                live = [1, *(int(child < d - 1) for d in before for child in range(gain))]
                states[self._flags(*before)] = runs(live)
            ranges = tuple(_single(flags, states[flags]) for flags in sorted(states))
            choices.append(PrepareConditional(event * width, bits_for(1 + event * gain), ranges))
        ordering = [
            self._maker.staying(
                flags, flags + 1, math.exp(log_choices(own) - log_choices(sorted(own)[::-1]))
            )
            for flags, own, _ in sequences
        ]
        births = tuple(sum(d - 1 <= child for d in self._degrees) for child in range(gain))
        order = self._maker.jump(events * width, (), ordering)
        return Branching(schedule, tuple(choices), self._split(), births, order)

    def _root(self) -> Root:
        output, system, sizes = self._plan.output, self._window.system, self._sizes
        if output.variable is not None:
            field, point = divmod(output.variable, system.points)
            pairs = zip(system.lattice.indices(point), self._window.stretches, strict=True)
            return Root(sizes, packed((field, *(i - own.first for i, own in pairs)), sizes))
        weights = self._window.products(output.weights.with_fields(system.fields))
        masses = np.prod(weights.sizes(np.sum), axis=0) * self._plan.units[:, None]
        terms = [(int(field), int(term)) for field, term in np.argwhere(masses)]
        factors: list[tuple[tuple[int, ...], list[Array]]] = [
            ((0,), [np.eye(1, sizes[0], field)[0] for field, _ in terms])
        ]
        for axes, factor in zip(*weights, strict=True):
            factors.append((tuple(1 + axis for axis in axes), [factor[term] for term in terms]))
        jumps = (self._placing(*factor) for factor in factors)
        chances = PrepareState.of(Fraction(masses[term]) for term in terms)
        return Root(sizes, 0, chances, tuple(filter(None, jumps)))

    def _placing(self, moved: tuple[int, ...], weights: list[Array]) -> Jump | None:
        """The jump that takes these coordinates from 0 to each place, by the selected term's
        weights."""
        widths = tuple(bits_for(size) * (c in moved) for c, size in enumerate(self._sizes))
        is_signed, states = any((own < 0).any() for own in weights), []
        for term, own in enumerate(weights):
            found = value_runs(own / abs(own).max(), [self._sizes[c] for c in moved])
            state = sorted(
                (start + (minus := (value < 0) << sum(widths)), stop + minus, whole_weight(value))
                for start, stop, value in found
                if value
            )
            self._maker.count(len(state))
            states.append(_single(term, tuple(state)))
        if not (bitsize := is_signed + sum(widths)):
            return None
        draw = self._maker.draw(bits_for(len(weights)), bitsize, tuple(states))
        return Jump(draw, self._sizes, (), widths, is_signed=is_signed)

    def _leaf(self) -> Leaf:
        data, fields = self._plan.scales.data, len(self._units)
        peaks = data.sizes(np.max)
        masses = np.prod(peaks, axis=0)
        used = masses.any(axis=0) if masses.any() else np.arange(masses.shape[1]) == 0
        terms = int(used.sum())
        factors: list[tuple[tuple[int, ...], RotationTable | SignTable]] = []
        shares = masses.sum(axis=1) / self._units / self._plan.bounds.leaf
        for axes, factor, peak in zip(*data, peaks, strict=True):
            scale = (1 if factors else shares[:, None]) / np.where(peak > 0, peak, 1)
            values = collapsed((factor.T * scale.T).T[:, used].swapaxes(0, 1).clip(-1, 1), 2)
            reads = (0, *(1 + a for a, n in zip(axes, values.shape[2:], strict=True) if n > 1))
            values = values.reshape(terms, fields, *(n for n in values.shape[2:] if n > 1))
            ranges = [*value_runs(values, [terms, *(self._sizes[c] for c in reads)])]
            bitsize = bits_for(terms) + particle_bitsize(self._sizes[read] for read in reads)
            factors.append((reads, self._maker.factor(bitsize, ranges)))
        if terms == 1:
            return Leaf(self._sizes, tuple(factors))
        states = tuple(_single(f, runs(row[used]) or runs([1])) for f, row in enumerate(masses))
        draw = PrepareConditional(bits_for(fields), bits_for(terms), states)
        return Leaf(self._sizes, tuple(factors), draw)
