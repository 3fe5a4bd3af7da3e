"""Block encodings of an F_j that has structure, as lattice Boltzmann has.

Such an F_j is one matrix on the fields at every point, plus *branches* that permute the variables.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import attrs

from bloqs.core.encoding import WiredEncoding
from bloqs.core.gates import DOUBLE, X, signed_square, turns_to_damp
from bloqs.core.sizes import bits_for
from bloqs.core.symbols import Look
from bloqs.core.wiring import Qubits, Wiring, equal_parts, equal_to, joined, partition
from bloqs.encodings.stencil import Term
from bloqs.primitives.arithmetic import copy
from bloqs.primitives.iteration import Range, each, one_each
from bloqs.primitives.prepare import PrepareState
from bloqs.primitives.regions import MoveByKey, RegionTable, probed
from bloqs.primitives.separable import reflect
from bloqs.primitives.tables import LookUp, RotationTable


@attrs.frozen(cache_hash=True)
class _OnSlots(WiredEncoding):
    """The base of encodings that map `degree` slots to the first, and leave the others 0.

    Args:
        shape: The number of fields, and then of points along each axis.
        alpha: What the entries have been divided by.
        precision: Bits of each angle.
    """

    shape: tuple[int, ...]
    degree: int
    _alpha: float
    precision: int = attrs.field(default=DOUBLE, kw_only=True)

    @property
    def alpha(self) -> float:
        return self._alpha

    @property
    def system_bitsize(self) -> int:
        return self.degree * sum(map(bits_for, self.shape))

    @property
    def part(self) -> str:  # type: ignore[override]
        return f"F{self.degree} oracle"

    def _slots(self, system: Qubits) -> tuple[list[Qubits], list[Qubits]]:
        """Cut the system into the field of each slot, and the point of each slot."""
        slots, split = equal_parts(system, self.degree), bits_for(self.shape[0])
        return [slot[:split] for slot in slots], [slot[split:] for slot in slots]

    def _damp(
        self, w: Wiring, entries: Sequence[Range], index: Qubits, flag: Qubits, system: Qubits
    ) -> None:
        """Leave the entry at `index` as the amplitude of `flag` = 0, and clear the later slots.

        The amplitude is 0 unless each later slot has the field 0 and the first slot's point.
        """
        fields, points = self._slots(system)
        for point in points[1:]:
            copy(w, points[0], point)
        angles = tuple(
            (start, stop, turns_to_damp(signed_square(value), self.precision) - Fraction(1, 2))
            for start, stop, value in entries
        )
        w.add(X, flag)
        with w.when(equal_to(joined(*fields[1:], *points[1:]), 0)):
            w.add(RotationTable(len(index), angles), index=index, target=flag)


@attrs.frozen(cache_hash=True)
class FactoredEncoding(_OnSlots):
    """The same matrix on the fields at every point: reflections, a diagonal, and reflections.

    A matrix of low rank takes few reflections, and α is its largest singular value.

    Args:
        each_slot: The normals of the reflections that come first, on the field of every slot.
        before: The normals of the reflections that follow, on all the fields together.
        diagonal: The entries divided by α, for ranges of the first field. The other fields must be
            0.
        after: The normals of the last reflections, on the first field.

    Registers:
        system: The slots.
        ancilla: A qubit that is 1 where an entry is damped or absent.
    """

    each_slot: tuple[PrepareState, ...]
    before: tuple[PrepareState, ...]
    diagonal: tuple[Range, ...]
    after: tuple[PrepareState, ...]
    look = Look("field matrix", "M", family="oracle")

    @property
    def ancilla_bitsize(self) -> int:
        return 1

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        fields, _ = self._slots(system)
        for field in fields:
            reflect(w, self.each_slot, field)
        reflect(w, self.before, joined(*fields))
        self._damp(w, self.diagonal, fields[0], ancilla, system)
        reflect(w, self.after, fields[0])


@attrs.frozen(cache_hash=True)
class BranchEncoding(_OnSlots):
    """A sum of branches, each of which has at most one entry in any row and in any column.

    The circuit chooses a branch, finds the entry from its column, moves the slots to its row, and
    finds the entry again from there to erase it. So a branch adds only its largest entry to α.

    Args:
        choose: Prepares the superposition of branches.
        entries: Each term and its amplitude, as a share of the largest in its branch. They are
            numbered from 1, since 0 stands for no entry.
        columns: The number of the entry, by the branch, the fields of all the slots and the first
            slot's point.
        rows: The number of the entry, by the branch, the target field and its point.

    Registers:
        system: The slots.
        ancilla: The branch, the entry, and a qubit that is 1 where the entry is damped or absent.
    """

    choose: PrepareState
    entries: tuple[tuple[Term, float], ...]
    columns: RegionTable
    rows: RegionTable
    look = Look("branches", "S", family="oracle")

    @property
    def ancilla_bitsize(self) -> int:
        return self.choose.bitsize + bits_for(len(self.entries) + 1) + 1

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        fields, points = self._slots(system)
        branch, entry, flag = partition(
            ancilla, self.choose.bitsize, bits_for(len(self.entries) + 1)
        )
        terms = [term for term, _ in self.entries[:1] + self.entries]

        def find(table: RegionTable, key: Qubits) -> None:
            with probed(w, table.probes, key, points[0]) as index:
                w.add(LookUp(len(index), len(entry), table.values), key=index, value=entry)

        def move(slot: int) -> None:
            steps = one_each(tuple(-step for step in term.moves[slot]) for term in terms)
            w.add(MoveByKey(len(entry), self.shape[1:], steps), key=entry, point=points[slot])

        with w.conjugated(self.choose, state=branch):
            find(self.columns, joined(branch, *fields))
            changes = ((term.fields[0] ^ term.target, *term.fields[1:]) for term in terms)
            for change in each(w, entry, changes):
                for field, value in zip(fields, change, strict=True):
                    w.xor(field, value)
            for slot in range(1, self.degree):
                move(slot)
            self._damp(w, one_each([0.0, *(size for _, size in self.entries)]), entry, flag, system)
            move(0)
            find(self.rows, joined(branch, fields[0]))


@attrs.frozen(cache_hash=True)
class SumEncoding(_OnSlots):
    """A block encoding of the sum of the matrices of `parts`. Its α is the sum of theirs.

    Registers:
        system: The slots.
        ancilla: The part that acts, and then the ancillas that the parts share.
    """

    parts: tuple[WiredEncoding, ...]

    @property
    def look(self) -> Look:
        return Look(f"F{self.degree}", f"F_{self.degree}", family="oracle")

    @property
    def ancilla_bitsize(self) -> int:
        return bits_for(len(self.parts)) + max(part.ancilla_bitsize for part in self.parts)

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        choose = PrepareState.of([part.alpha for part in self.parts], self.precision)
        which, shared = partition(ancilla, choose.bitsize)
        with w.conjugated(choose, state=which):
            for part in each(w, which, self.parts):
                w.add(part, system=system, ancilla=shared[: part.ancilla_bitsize])
