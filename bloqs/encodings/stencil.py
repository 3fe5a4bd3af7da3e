"""A block encoding of one F_j as a linear combination of the terms of its stencil."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
from qualtran.symbolics import HasLength, SymbolicInt, is_symbolic

from bloqs.core.encoding import WiredEncoding
from bloqs.core.gates import CCX, DOUBLE, X, turns_to_damp
from bloqs.core.sizes import at_least, bits_for
from bloqs.core.symbols import Look
from bloqs.core.wiring import Outline, Qubits, Wiring, equal_parts, equal_to, joined, partition
from bloqs.primitives.arithmetic import CyclicShift, copy
from bloqs.primitives.iteration import Range, each
from bloqs.primitives.prepare import PrepareConditional, PrepareState
from bloqs.primitives.tables import LookUp, RotationTable

_MIN_INTERIOR = 4
"""How many equal points between the two ends it takes to show that only the ends differ."""


class Term(NamedTuple):
    """At each point i, field `target` gains a multiple of Π_j x[fields[j], i + offsets[j]].

    On a grid of several axes, an offset is a step along each.
    """

    target: int
    fields: tuple[int, ...]
    offsets: tuple[Any, ...]

    @property
    def moves(self) -> tuple[tuple[int, ...], ...]:
        """The first factor's step along each axis, and then each other's step from the first."""
        first, *others = (o if isinstance(o, tuple) else (o,) for o in self.offsets)
        return first, *(tuple(map(int.__sub__, other, first)) for other in others)


@attrs.frozen(cache_hash=True)
class StencilEncoding(WiredEncoding):
    """A block encoding of F_j, which maps j slots to the first of them and leaves the others 0.

    A slot holds a field, then a register for each axis. The circuit chooses a term t from the
    column it is given, subtracts that term's factors from the slots and requires the rest to be 0,
    moves the first slot to the term's row, and unchooses t from there. The entry is

        √(choose(t | column)) · √(damping(t)) · √(unchoose(t | row)),

    where the root of a signed weight keeps its sign. With one point this is a sparse table.

    Args:
        fields: The number of fields.
        points: The number of points on a ring, or along each axis of a torus. Walls are weights
            that differ at the edge.
        terms: The terms of the stencil, which all have the degree j.
        choose: The weights of the terms, for ranges of (the fields of all slots, point).
        damping: A signed weight within [-1, 1], for ranges of (term, point).
        unchoose: The weights of the terms, for ranges of (field, point).
        alpha: What the entries have been divided by.
        varies: Whether the three tables depend on the point. `choose` and `damping` read the point
            of the first slot.
        precision: Bits of each angle.
        only_ends_vary: For symbolic `points`, whether the tables keep their ranges as the grid
            grows. If not, and they vary, every point is counted as having its own weights.
        stretches: For each axis, the first point of each stretch on which no weight changes. The
            tables then read the number of each stretch, which is looked up, in place of the point.
        any_weights: Whether the counts are to be upper bounds that hold for any weights.

    Registers:
        system: The j slots.
        ancilla: The term, and a qubit that is 1 where an entry is damped or absent.
    """

    fields: int = attrs.field(validator=at_least(1))
    points: Any = attrs.field()
    terms: tuple[Term, ...]
    choose: tuple[Range, ...]
    damping: tuple[Range, ...] = attrs.field(hash=False)  # long fractions are slow to hash
    unchoose: tuple[Range, ...]
    _alpha: float
    varies: bool = False
    precision: int = DOUBLE
    only_ends_vary: bool = False
    stretches: tuple[tuple[int, ...], ...] = ()
    any_weights: bool = False

    @points.validator
    def _check_points(self, attribute: Any, _: Any) -> None:
        for size in self._shape:
            at_least(1)(self, attribute, size)

    @property
    def _shape(self) -> tuple[SymbolicInt, ...]:
        return self.points if isinstance(self.points, tuple) else (self.points,)

    @property
    def _point_bitsize(self) -> SymbolicInt:
        return sum(map(bits_for, self._shape))

    def on_any_grid(self, points: SymbolicInt) -> StencilEncoding:
        """The same stencil on a symbolic number of points.

        A change within `_margin` of an end is put down to the boundary, if the grid is long enough
        to show that nothing else changes. Otherwise the coefficients themselves are taken to vary.
        """
        margin, ranges = self._margin, self.choose + self.damping + self.unchoose
        cuts = {start % 2 ** bits_for(self.points) for start, *_ in ranges}
        at_ends = all(min(cut, self.points - cut) <= margin for cut in cuts)
        known = at_ends and self.points >= 2 * margin + _MIN_INTERIOR
        return attrs.evolve(self, points=points, only_ends_vary=known)

    def with_any_weights(self) -> StencilEncoding:
        """The same terms for symbolic counts, which take no two weights to be equal by chance."""
        return attrs.evolve(self, any_weights=True)

    def is_symbolic(self) -> bool:
        return self.any_weights or is_symbolic(*self._shape)

    @property
    def _margin(self) -> int:
        """The points at each end whose tables a boundary may alter: twice the stencil's reach."""
        return 2 * max(abs(offset) for term in self.terms for offset in term.offsets)

    @property
    def _has_unknown_tables(self) -> bool:
        return self.any_weights or (self.varies and is_symbolic(self.points))

    @property
    def alpha(self) -> float:
        return self._alpha

    @property
    def degree(self) -> int:
        return len(self.terms[0].fields)

    @property
    def part(self) -> str:  # type: ignore[override]
        return f"F{self.degree} oracle"

    @property
    def system_bitsize(self) -> SymbolicInt:
        return self.degree * (bits_for(self.fields) + self._point_bitsize)

    @property
    def ancilla_bitsize(self) -> int:
        return bits_for(len(self.terms)) + self._has_flag

    @property
    def _tested_bitsize(self) -> SymbolicInt:
        return self.system_bitsize - self._point_bitsize

    @property
    def _has_flag(self) -> bool:
        damps = self._has_unknown_tables or any(weight != 1 for *_, weight in self.damping)
        return damps or self._tested_bitsize != 0

    @property
    def _point_key_bitsize(self) -> SymbolicInt:
        if self.stretches:
            return sum(bits_for(len(starts)) for starts in self.stretches)
        return self._point_bitsize if self.varies else 0

    @property
    def _shared_choice(self) -> PrepareState | None:
        """The preparation that chooses the term, if all rows and columns share one."""
        if self.any_weights and self.fields == 1 and not self.varies and len(self.terms) > 1:
            return PrepareState(bits_for(len(self.terms)), HasLength(len(self.terms)))
        states = {state for *_, state in self.choose + self.unchoose}
        if len(states) > 1 or (self._has_unknown_tables and len(self.terms) > 1):
            return None
        return PrepareState(bits_for(len(self.terms)), states.pop(), self.precision)

    def _table(self, ranges: tuple[Range, ...], rows: list[int]) -> tuple[Range, ...] | HasLength:
        """Return `ranges`, or for symbolic counts a bound on the number of their angles.

        Args:
            rows: For each value of the key apart from the point, how many angles a point has.
        """
        if not self._has_unknown_tables:
            return ranges
        if not (self.varies and is_symbolic(self.points)):
            return HasLength(sum(rows) * 2**self._point_key_bitsize)
        if self.any_weights and self.only_ends_vary:
            # Each point of the margins is a leaf, and the interior is at most two leaves a bit.
            return HasLength(sum(rows) * 2 * (self._margin + bits_for(self.points)))
        if not self.only_ends_vary:
            return HasLength(sum(rows) * self.points)
        # A cut between two ranges of a row forks the decision tree at most once for each bit.
        forks = max(rows) * (len(ranges) - len(rows))
        # On a grid so short that its margins meet, every point may differ. It has at least 2 bits.
        shortest = sum(rows) * 2 * self._margin - 2 * forks
        return HasLength(forks * bits_for(self.points) + max(sum(rows), shortest))

    def _choice(self, undone: bool) -> PrepareConditional:
        """The preparation that chooses the term by its column, or if it is `undone`, by its row."""
        bitsize = bits_for(len(self.terms))
        prefixes: dict[object, set[tuple[int, int]]] = defaultdict(set)
        for index, term in enumerate(self.terms):
            above = {(bit, index >> bit) for bit in range(1, bitsize + 1)}
            prefixes[term.target if undone else term.fields] |= above
        rows = list(map(len, prefixes.values()))
        table = self._table(self.unchoose if undone else self.choose, rows)
        key = (1 if undone else self.degree) * bits_for(self.fields) + self._point_key_bitsize
        return PrepareConditional(key, bitsize, table, self.precision)

    @property
    def _damp(self) -> RotationTable:
        angles = tuple(
            (start, stop, turns_to_damp(weight, self.precision) - Fraction(1, 2))
            for start, stop, weight in self.damping
        )
        key = bits_for(len(self.terms)) + self._point_key_bitsize
        return RotationTable(key, self._table(angles, [1] * len(self.terms)))

    def _shifts(self, steps: tuple[int, ...]) -> Iterator[tuple[int, CyclicShift]]:
        """Yield each axis along which there is a step, with the shift that undoes that step."""
        for axis, (size, step) in enumerate(zip(self._shape, steps, strict=True)):
            if step:
                yield axis, CyclicShift(size, -step)

    def _axes(self, point: Qubits) -> list[Qubits]:
        return partition(point, *map(bits_for, self._shape))[:-1]

    def _move(self, w: Wiring, point: Qubits, steps: tuple[int, ...]) -> None:
        for axis, shift in self._shifts(steps):
            w.add(shift, x=self._axes(point)[axis])

    @property
    def _stretch_tables(self) -> dict[int, LookUp]:
        """The look-up from a point to the number of its stretch, for each axis that needs one.

        An axis needs none if it is all one stretch, or if each of its points is a stretch.
        """
        tables = {}
        for axis, (starts, size) in enumerate(zip(self.stretches, self._shape, strict=False)):
            if 1 < len(starts) < size:
                ranges = tuple((*ends, n) for n, ends in enumerate(pairwise([*starts, size])))
                tables[axis] = LookUp(bits_for(size), bits_for(len(starts)), ranges)
        return tables

    @contextmanager
    def _place(self, w: Wiring, point: Qubits) -> Iterator[Qubits]:
        """Yield the qubits by which the tables read a point: its indices, or its stretches."""
        place = list(point) if self.varies and not self.stretches else []
        tables = self._stretch_tables
        with ExitStack() as stack:
            for axis, (starts, index) in enumerate(
                zip(self.stretches, self._axes(point), strict=False)
            ):
                if axis in tables:
                    number = stack.enter_context(w.work(tables[axis].bitsize))
                    stack.enter_context(w.conjugated(tables[axis], key=index, value=number))
                    place += number
                elif len(starts) > 1:
                    place += index
            yield place

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        slots, split = equal_parts(system, self.degree), bits_for(self.fields)
        fields, points = [slot[:split] for slot in slots], [slot[split:] for slot in slots]
        term, flag = partition(ancilla, bits_for(len(self.terms)))
        with ExitStack() as stack:
            if shared := self._shared_choice:
                stack.enter_context(w.conjugated(shared, state=term))
            with self._place(w, points[0]) as place:
                if not shared:
                    w.add(self._choice(undone=False), key=joined(*fields, place), state=term)
                self._subtract_factors(w, term, fields, points)
                if self._has_flag:
                    w.add(X, flag)
                    with w.when(equal_to([*fields[0], *system[len(slots[0]) :]], 0)):
                        w.add(self._damp, index=joined(term, place), target=flag)
            for target, steps in each(w, term, ((t.target, t.moves[0]) for t in self.terms)):
                w.xor(fields[0], target)
                self._move(w, points[0], steps)
            if not shared:
                with self._place(w, points[0]) as place:
                    key = joined(fields[0], place)
                    w.add(self._choice(undone=True), key=key, state=term, undo=True)

    def _subtract_factors(
        self, w: Wiring, term: Qubits, fields: list[Qubits], points: list[Qubits]
    ) -> None:
        for names, moves in each(w, term, ((t.fields, t.moves[1:]) for t in self.terms)):
            for field, name in zip(fields, names, strict=True):
                w.xor(field, name)
            for point, steps in zip(points[1:], moves, strict=True):
                self._move(w, point, steps)
        for point in points[1:]:
            copy(w, points[0], point)

    def outline(self, o: Outline) -> None:
        shared, tables = self._shared_choice, self._stretch_tables.values()
        place = sum(table.bitsize for table in tables)
        for table in tables:
            o.conjugate(table, 1 if shared else 2, held=place)
        if shared:
            o.conjugate(shared)
        else:
            o.add(self._choice(undone=False), held=place)
            o.add(self._choice(undone=True), undo=True, held=place)
        held = place + max(bits_for(len(self.terms)) - 1 + o.controls, 0)
        o.ands(2 * max(len(self.terms) - 2 + o.controls, 0), held=held)
        selected = bool(o.controls) or len(self.terms) > 1
        for steps in (steps for term in self.terms for steps in term.moves):
            for _, shift in self._shifts(steps):
                o.add(shift, controlled=selected, held=held)
        o.add(CCX, o.controls * (self.degree - 1) * self._point_bitsize)
        if self._tested_bitsize != 0:
            tests = self._tested_bitsize - 1 + o.controls
            o.ands(tests, held=place + tests)
            o.add(self._damp, controlled=True, held=place + tests)
        elif self._has_flag:
            o.add(self._damp, held=place)

    @property
    def look(self) -> Look:
        return Look(f"F{self.degree}", f"F_{self.degree}", family="oracle")
