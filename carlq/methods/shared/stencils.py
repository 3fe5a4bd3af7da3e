"""The normalization and the three tables with which one F_j is encoded from its terms.

A term is chosen from its column and unchosen from its row, by weights that favour the top singular
vectors of |F_j|. That brings α down from the sum of the entries to about ‖|F_j|‖₂.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from carlq.errors import LimitError
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.system import PolynomialSystem, Terms, held_indices

MAX_COEFFICIENTS = 2**16
"""The most coefficients of one F_j, where a stretch of grid on which none changes counts once."""

Range = tuple[int, int, Any]

_exact = np.vectorize(Fraction, otypes=[object])
_rational = np.vectorize(lambda value: fmpq(*value.as_integer_ratio()), otypes=[object])
"""As exact as `_exact`, and several times quicker in arithmetic."""
_ITERATIONS = 24


class StencilTables(NamedTuple):
    """The tables that `bloqs.encodings.stencil.StencilEncoding` takes, and α²."""

    choose: tuple[Range, ...]
    damping: tuple[Range, ...]
    unchoose: tuple[Range, ...]
    varies: bool
    norm_squared: Fraction


class _Shares(NamedTuple):
    """A row for each term, and a column for each stretch or one for all of them.

    The first two go by the point of the term's first factor, and the last by that of its row.
    """

    choose: NDArray[Any]
    damping: NDArray[Any]
    unchoose: NDArray[Any]


def _ratio(top: NDArray[Any], bottom: NDArray[Any]) -> NDArray[Any]:
    return top / np.where(bottom == 0, 1, bottom)


def _fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def _totals(values: NDArray[Any], groups: NDArray[np.int64]) -> NDArray[Any]:
    """For each term, the sum of `values` over its group."""
    sums = np.zeros((groups.max() + 1, *values.shape[1:]), values.dtype)
    np.add.at(sums, groups, values)
    return sums[groups]


def _changes(system: PolynomialSystem, terms: Terms) -> Iterator[NDArray[np.int64]]:
    """For each axis, the indices at which some coefficient differs from that at the one before."""
    if terms.regional:
        places = terms.regional.samples
        _check_count(terms, map(len, places), 64 * MAX_COEFFICIENTS)
        values = terms.regional.on_block(places)
    else:
        values, pairs = (
            terms.coefficients,
            zip(system.lattice.shape, system.held.shape, strict=True),
        )
        places = [
            held_indices(*pair) if values.shape[1] > 1 else np.zeros(1, int) for pair in pairs
        ]
    values = values.reshape(len(terms), *map(len, places))
    for axis, own in enumerate(places, 1):
        along = np.moveaxis(values, axis, 0).reshape(len(own), values.size // len(own))
        yield own[1:][(along[1:] != along[:-1]).any(axis=1)]


def _run_starts(changes: NDArray[np.int64], size: int, steps: Any) -> NDArray[np.int64]:
    """Where coefficients change along an axis, seen from a term's row or its first factor."""
    steps = np.unique([0, *steps]) if len(changes) else np.zeros(1, np.int64)
    return np.unique((np.append(changes, 0)[:, None] + steps) % size)


def _check_count(terms: Terms, stretches: Iterable[int], limit: int) -> None:
    if (count := math.prod(stretches) * len(terms)) > limit:
        raise LimitError(
            f"F{terms.fields.shape[1]} has {count:,} coefficients to load, past the limit"
            f" of {MAX_COEFFICIENTS:,}. Use fewer --points, or pass your own encoding of it."
        )


@attrs.frozen(eq=False)
class Stencil:
    """F_j - shift, with the grid cut into stretches on which no coefficient changes.

    Args:
        targets, fields, offsets: As in `Terms`.
        values: Shape (terms, stretches), before the shift. A stretch is a box, with one run of
            points along each axis, and they are numbered as points are.
        starts: For each axis, the first point of each run.
        field_count: The system's.
        lattice: Its grid.
        shift: Subtracted from the diagonal of F1 (σ).
    """

    targets: NDArray[np.int64]
    fields: NDArray[np.int64]
    offsets: NDArray[np.int64]
    values: NDArray[np.float64]
    starts: list[NDArray[np.int64]]
    field_count: int
    lattice: Lattice
    shift: float = 0.0

    @classmethod
    def of(cls, system: PolynomialSystem, degree: int) -> Stencil:
        """For degree 1, every field gets a diagonal term, so that there is one to shift."""
        lattice = system.lattice
        none = np.zeros((0, degree), np.int64)
        terms = system.terms.get(degree, Terms(none[:, 0], none, none, np.zeros((0, 1))))
        targets, fields, offsets = terms.targets, terms.fields, terms.offsets
        steps = lattice.steps(offsets[:, 0])
        starts = [*map(_run_starts, _changes(system, terms), lattice.shape, steps)]
        _check_count(terms, map(len, starts), MAX_COEFFICIENTS)
        values = terms.on_block(lattice, system.held, starts).coefficients
        stencil = cls(targets, fields, offsets, values, starts, system.fields, lattice)
        if degree > 1:
            return stencil
        missing = np.setdiff1d(np.arange(system.fields), targets[stencil.diagonal])
        return attrs.evolve(
            stencil,
            targets=np.append(targets, missing),
            fields=np.vstack([fields, missing[:, None]]),
            offsets=np.vstack([offsets, 0 * missing[:, None]]),
            values=np.vstack([values, np.zeros((len(missing), values.shape[1]))]),
        )

    @property
    def stretches(self) -> Lattice:
        """Numbers the stretches."""
        return Lattice(tuple(map(len, self.starts)))

    def stretch_of(self, points: Any) -> Any:
        pairs = zip(self.starts, self.lattice.indices(points), strict=True)
        return self.stretches.point([np.searchsorted(s, i, side="right") - 1 for s, i in pairs])

    @cached_property
    def diagonal(self) -> NDArray[np.bool_]:
        linear = self.fields.shape[1] == 1
        return linear & (self.fields[:, 0] == self.targets) & (self.offsets[:, 0] == 0)

    def rescaled(self, scales: NDArray[np.float64]) -> Stencil:
        ratio = scales[self.fields].prod(axis=1) / scales[self.targets]
        return attrs.evolve(self, values=self.values * ratio[:, None])

    def shifted(self, shift: float) -> Stencil:
        """With `shift` taken from the diagonal, and without the terms that this cancels."""
        kept = (self.values != shift * self.diagonal[:, None]).any(axis=1)
        names = ("targets", "fields", "offsets", "values")
        return attrs.evolve(self, shift=shift, **{n: getattr(self, n)[kept] for n in names})

    def entries(self, exact: bool) -> NDArray[Any]:
        shifts = self.shift * self.diagonal[:, None]
        return _exact(self.values) - _exact(shifts) if exact else self.values - shifts

    @cached_property
    def _columns(self) -> NDArray[np.int64]:
        """For each term, a number that it shares with the terms that have the same fields."""
        numbers: dict[tuple[int, ...], int] = {}
        return np.array([numbers.setdefault((*own,), len(numbers)) for own in self.fields.tolist()])

    @cached_property
    def _singular_vectors(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Positive weights of each term's row and column. Any would do; these make α small."""
        sizes = abs(self.entries(exact=False)).max(axis=1)

        def product(weights: NDArray[Any], groups: NDArray[np.int64]) -> NDArray[np.float64]:
            sums = np.bincount(groups, sizes * weights)
            return np.maximum(sums / sums[sums.argmax()], 1e-100)[groups]

        left = np.ones(len(sizes))
        for _ in range(_ITERATIONS):  # power iteration
            right = product(left, self._columns)
            before, left = left, product(right, self.targets)
            if left.tobytes() == before.tobytes():
                break
        return left[:, None], right[:, None]

    def _by_factor(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each term's values by the stretch of its first factor, in place of that of its row."""
        if values.shape[1] == 1:
            return values
        return np.take_along_axis(values, self._factor_stretches, axis=1)

    @cached_property
    def _factor_stretches(self) -> NDArray[np.int64]:
        corners = self.lattice.block(self.starts)
        return self.stretch_of(self.lattice.neighbours(corners, -self.offsets[:, :1]))

    def _shares(self, exact: bool, local: bool) -> _Shares:
        """With `local`, the choice of term follows the coefficients along the grid."""
        numbers = self.values, self.shift * self.diagonal[:, None], *self._singular_vectors
        values, shifts, left, right = map(_rational, numbers) if exact else numbers
        entries, by_factor = values - shifts, self._by_factor
        sizes = abs(entries) if local else abs(entries).max(axis=1, keepdims=True)
        outward, inward = by_factor(sizes) * left, sizes * right
        choose = _ratio(outward, _totals(outward, self._columns))
        unchoose = _ratio(inward, _totals(inward, self.targets))
        damping = _ratio(by_factor(entries * abs(entries)), choose * by_factor(unchoose))
        return _Shares(choose, damping, unchoose)

    @cached_property
    def _best(self) -> tuple[float, bool]:
        """α, and whether it needs a choice of term that follows the coefficients."""
        plain = abs(self._shares(False, False).damping).max()
        local = abs(self._shares(False, True).damping).max() if self.values.shape[1] > 1 else plain
        return (local**0.5, True) if local < plain * (1 - 1e-9) else (plain**0.5, False)

    @property
    def norm(self) -> float:
        """α, in double precision."""
        return float(self._best[0]) if len(self.targets) else 0.0

    @property
    def rotations(self) -> float:
        """Roughly how many rotations a query takes."""
        stretches = self.stretches.points
        plain = stretches == self.field_count == 1 and len(self.targets) <= 2
        return 0 if plain else len(self.targets) * (2 + stretches)

    @cached_property
    def tables(self) -> StencilTables:
        choose, damping, unchoose = self._shares(True, self._best[1])
        norm_squared = abs(damping).max()
        field_bits = (self.field_count - 1).bit_length()
        columns = [
            sum(field << field_bits * place for place, field in enumerate(reversed(fields)))
            for fields in self.fields.tolist()
        ]
        return StencilTables(
            self._choices(columns, choose),
            self._ranges(enumerate([*map(_fraction, row)] for row in damping / norm_squared)),
            self._choices(self.targets.tolist(), unchoose),
            self.stretches.points > 1,
            _fraction(norm_squared),
        )

    def _choices(self, keys: list[int], shares: NDArray[Any]) -> tuple[Range, ...]:
        members = defaultdict(list)
        for term, key in enumerate(keys):
            members[key].append(term)

        def state(terms: list[int], own: list[fmpq]) -> tuple[Range, ...]:
            common = math.lcm(*[int(share.q) for share in own])
            weights = [int((share * common).p) for share in own]
            present = [
                (t, t + 1, weight) for t, weight in zip(terms, weights, strict=True) if weight
            ]
            return tuple(present) or ((terms[0], terms[0] + 1, 1),)

        copies = self.stretches.points // shares.shape[1]
        return self._ranges(
            (key, [state(terms, own) for own in shares[terms].T.tolist()] * copies)
            for key, terms in sorted(members.items())
        )

    def _ranges(self, rows: Iterable[tuple[int, list[Any]]]) -> tuple[Range, ...]:
        """Ranges of (key, place), where a place is a point of one axis, or else a stretch."""
        stretches = self.stretches
        if stretches.axes == 1 and stretches.points > 1:
            edges, bitsize = (
                [*self.starts[0].tolist(), self.lattice.points],
                self.lattice.bitsizes[0],
            )
        else:
            places = stretches.in_registers(stretches.indices(np.arange(stretches.points)))
            edges, bitsize = [*places.tolist(), int(places[-1]) + 1], sum(stretches.bitsizes)
        ranges: list[Range] = []
        for key, values in rows:
            base = key << bitsize
            for stretch, value in enumerate(values):
                same = stretch and value == ranges[-1][2]
                start = ranges.pop()[0] if same else base + edges[stretch]
                ranges.append((start, base + edges[stretch + 1], value))
        return tuple(ranges)
