"""Quadrics (polynomials of degree up to 2 in a point's indices), and where they change sign."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from carlq.problem import limits

if TYPE_CHECKING:
    from carlq.problem.systems.regions import Test

Quadric: TypeAlias = tuple[tuple[tuple[int, ...], int], ...]
"""For each term in order, the axes whose indices it multiplies, and its coefficient."""
Indices: TypeAlias = NDArray[np.int64]

_LINES_AT_ONCE = 2**15


def value_at(quadric: Quadric, indices: Any) -> Any:
    return sum(math.prod((indices[axis] for axis in axes), start=c) for axes, c in quadric)


def fits(quadric: Quadric, shape: Sequence[int]) -> bool:
    """Whether the quadric can be evaluated exactly in 64-bit integers on this grid."""
    return bool(value_at(tuple((axes, abs(c)) for axes, c in quadric), shape) < 2**62)


def moved(quadric: Quadric, steps: Sequence[int]) -> Quadric:
    """The polynomial at the indices plus `steps`."""
    terms: Counter[tuple[int, ...]] = Counter()
    for axes, value in quadric:
        for kept in itertools.product((False, True), repeat=len(axes)):
            others = (steps[axis] for axis, on in zip(axes, kept, strict=True) if not on)
            terms[*itertools.compress(axes, kept)] += math.prod(others, start=value)
    return tuple(sorted((axes, value) for axes, value in terms.items() if value or not axes))


def _sign_on_slabs(test: Test, axis: int, shape: Sequence[int]) -> Indices:
    """For each index along an axis, 1 or -1 if the test is sure to hold or to fail there, or 0."""
    terms, others = dict(test.quadric), sorted(test.axes - {axis})
    places = [test.position(own, np.arange(size)) for own, size in enumerate(shape)]
    low = high = value_at(tuple(t for t in test.quadric if {*t[0]} <= {axis}), places)
    if all(len({*axes}) < 2 for axes in terms):
        for other in others:
            part = value_at(tuple(t for t in test.quadric if other in t[0]), places)
            low, high = low + part.min(), high + part.max()
        return (low >= 0) * 1 - (high < 0)
    # With mixed terms, the extreme over the slab is known only for an ellipsoid.
    form = np.array([[terms.get((*sorted((a, b)),), 0) for a in others] for b in others], float)
    form += np.diag(form.diagonal())
    rates = np.linalg.eigvalsh(form)
    if min(rates[0] / rates[-1], rates[-1] / rates[0]) < 1e-6 if rates.all() else True:
        return np.zeros(shape[axis], np.int64)
    slopes = [
        terms.get((b,), 0) + terms.get((*sorted((axis, b)),), 0) * places[axis] for b in others
    ]
    drop = (np.linalg.solve(form, slopes) * slopes).sum(axis=0) / 2
    sign = int(np.sign(rates[0]))
    return sign * (sign * (low - drop) > 1 + 1e-8 * abs(drop))


def runs(tests: Sequence[Test], axis: int, shape: Sequence[int]) -> Indices:
    """The ends of the intervals of an axis within which no test depends on that axis's index."""
    cut = np.zeros(shape[axis] - 1, bool)
    for test in tests:
        if axis in test.axes:
            signs = _sign_on_slabs(test, axis, shape)
            cut |= signs[1:] * signs[:-1] < 1
    return np.array([0, *np.flatnonzero(cut) + 1, shape[axis]])


def _cuts(test: Test, line: list[Indices], size: int) -> list[Any]:
    """Indices on each line along the last axis that include all those at which the test changes."""
    last, places = len(line), [test.position(axis, index) for axis, index in enumerate(line)]
    c, b, a = (
        value_at(tuple(t for t in test.quadric if t[0].count(last) == power), [*places, 1])
        + np.zeros(len(line[0]), np.longdouble)
        for power in range(3)
    )
    with np.errstate(all="ignore"):
        half = -(b + np.copysign(np.sqrt(np.maximum(b * b - 4 * a * c, 0)), b)) / 2
        roots = np.array([half / a, c / half], float)
    # A root is good to far less than half a point, so the change is at one of two indices.
    nearest = np.clip(np.nan_to_num(roots), -size - 99, 2 * size + 99).round().astype(np.int64)
    edges = [*nearest, *nearest + 1, np.zeros(len(a), np.int64)]
    return [(edge - test.steps[last]) % size for edge in edges]


def cells(tests: Sequence[Test], shape: Sequence[int]) -> Iterator[tuple[list[Any], list[Any]]]:
    """Boxes that tile the grid, and in which no test changes, as starts and stops along each axis.

    The work grows with the area that the regions cover when seen along the last axis.
    """
    last = len(shape) - 1
    edges = [runs(tests, axis, shape) for axis in range(last)]
    counts = [len(own) - 1 for own in edges]
    limits.check(
        total := math.prod(counts),
        limits.MAX_LINES,
        "the number of lines of the grid that cross a region",
        "Use a coarser grid.",
    )
    for first in range(0, total, _LINES_AT_ONCE):
        line_runs = np.unravel_index(np.arange(first, min(first + _LINES_AT_ONCE, total)), counts)
        line = [own[run] for own, run in zip(edges, line_runs, strict=True)]
        cuts = [cut for test in tests if last in test.axes for cut in _cuts(test, line, shape[-1])]
        ends = np.sort(np.column_stack([0 * line[0], *cuts, 0 * line[0] + shape[-1]]))
        rows, columns = np.nonzero(np.diff(ends))
        stops = [own[run[rows] + 1] for own, run in zip(edges, line_runs, strict=True)]
        yield [*(i[rows] for i in line), ends[rows, columns]], [*stops, ends[rows, columns + 1]]
