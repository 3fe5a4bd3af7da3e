"""Smaller problems that can stand in for a grid that is too large to solve, and why each can."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from carlq.errors import CarlqError
from carlq.problem.building import regridded
from carlq.problem.observable import Observable
from carlq.problem.problem import Problem
from carlq.problem.systems.data import Array
from carlq.problem.systems.lattice import PERIODIC
from carlq.series.grids import variation as grid_data
from carlq.series.integration.hierarchy import MAX_STATE

_NEGLIGIBLE = 0.01
"""The share of --error by which cutting a grid to a window or a period may move the output."""
_MOST_GROWTH = 500.0
"""An exponent past which nothing is negligible, and a double would soon overflow."""

# These are for one, two and three axes. More axes can afford fewer points on each.
_FEWEST_COARSE_POINTS = (32, 16, 8)
_WINDOW_STEPS = (16, 4, 2)
_WINDOW_GROWTH = (2.0, 1.5, 1.25)
_NARROWER = (0.3, 0.45, 0.6, 0.8)
"""The widths that are tried inside a window, as shares of its own."""


class StandIn(NamedTuple):
    """A smaller problem, the output as it reads there, and a description of its grid."""

    problem: Problem
    output: Observable
    description: str = ""


class Needs(NamedTuple):
    """What a stand-in must serve: the final time, the error allowed, and the growth rate λ."""

    time: float
    error: float
    growth: float


def one_period(whole: StandIn, needs: Needs) -> StandIn:
    """The smallest part that the whole grid repeats, which has the same solution."""
    periods = _periods(whole, needs)
    return whole if periods == whole.problem.lattice.shape else part(whole, periods, "one period")


def part(whole: StandIn, shape: Sequence[int], name: str = "a window") -> StandIn:
    """The block of grid around the output, closed into a ring or a torus."""
    problem, output, lattice = whole.problem, whole.output, whole.problem.lattice
    middle = [first + length // 2 for first, length in map(output.span, range(lattice.axes))]
    inside = problem.window(lattice.point(middle), shape)
    places = [
        (np.arange(size) - index + kept // 2) % size % kept
        for size, index, kept in zip(lattice.shape, middle, shape, strict=True)
    ]
    words = " of ".join(filter(None, (name, inside.lattice.description, whole.description)))
    return StandIn(inside, output.moved(inside.lattice, places), words)


def _negligible(whole: StandIn, needs: Needs, growth: float) -> grid_data.Negligible:
    """The changes that are too small to matter to the output, if they grow at this rate."""
    gain = float(whole.problem.scales[: whole.output.fields].max()) * whole.output.gain or 1.0
    state = min(needs.error / gain, whole.problem.system.largest or math.inf) * _NEGLIGIBLE
    factor = math.exp(min(max(growth, 0) * needs.time, _MOST_GROWTH))
    slope = state / factor / needs.time if needs.time else math.inf
    return grid_data.Negligible(state / factor, slope, whole.problem.system.largest, factor)


def _periods(whole: StandIn, needs: Needs) -> tuple[int, ...]:
    negligible, axes = _negligible(whole, needs, needs.growth), range(whole.problem.lattice.axes)
    return tuple(grid_data.period(whole.problem, axis, negligible) for axis in axes)


def reached(whole: StandIn, needs: Needs, size: float) -> tuple[int, ...]:
    """The shape of a window that holds all that can reach the output, in a state of this size."""
    system, step = whole.problem.system, _WINDOW_STEPS[whole.problem.lattice.axes - 1]
    share = _negligible(whole, needs, 0).state / size if size else _NEGLIGIBLE
    shape = []
    for axis, points in enumerate(system.lattice.shape):
        reach = min(grid_data.reach(system, axis, needs.time, share, size), points)
        shape.append(min(step * math.ceil((2 * reach + whole.output.span(axis)[1]) / step), points))
    return tuple(shape)


def narrower(whole: StandIn, shape: Sequence[int]) -> Iterator[StandIn]:
    """Ever wider windows inside the window of this shape. They may miss something that matters."""
    spans = [whole.output.span(axis)[1] for axis in range(len(shape))]
    for share in _NARROWER:
        inner = tuple(
            n if n == points <= _FEWEST_COARSE_POINTS[-1] else span + math.ceil(share * (n - span))
            for n, span, points in zip(shape, spans, whole.problem.lattice.shape, strict=True)
        )
        if inner != tuple(shape):
            yield part(whole, inner)


def wider(whole: StandIn, shape: Sequence[int]) -> Iterator[StandIn]:
    """The window of this shape and ever wider ones, short of the whole grid."""
    lattice = whole.problem.lattice
    while (shape := tuple(map(min, shape, lattice.shape))) != lattice.shape:
        system = whole.problem.system
        listed = any(terms.regional for terms in system.terms.values())
        if listed and system.fields * math.prod(shape) > MAX_STATE:  # too large even to solve
            return
        yield part(whole, shape)
        shape = [math.ceil(width * _WINDOW_GROWTH[lattice.axes - 1]) for width in shape]


def coarser(whole: StandIn, needs: Needs) -> Iterator[StandIn]:
    """The same equations on ever finer grids, from the coarsest that resolves the data."""
    problem, lattice = whole.problem, whole.problem.lattice
    if problem.origin is None:
        return
    fewest = _FEWEST_COARSE_POINTS[lattice.axes - 1]
    negligible = _negligible(whole, needs, needs.growth)
    strides = [
        grid_data.widest_stride(problem, axis, needs.time, negligible, fewest)
        for axis in range(lattice.axes)
    ]
    for factor in itertools.takewhile(lambda f: f < max(strides), _refinements(lattice.axes)):
        pairs = zip(lattice.shape, strides, strict=True)
        try:
            coarse, places = regridded(problem, [min(int(n / s * factor), n) for n, s in pairs])
        except CarlqError:  # such as a list of values in [about]
            return
        words = f"a coarser grid of {coarse.lattice.description}"
        found = one_period(StandIn(coarse, _resampled(whole.output, coarse, places), words), needs)
        yield next(wider(found, reached(found, needs, coarse.system.largest)), found)


def _refinements(axes: int) -> Iterator[float]:
    """The factors that refine a coarse grid: 1, 2, 4, ... and on three axes also 1.5, 3, 6, ..."""
    for doublings in range(64):
        yield from (2**doublings * step for step in ((1, 1.5) if axes > 2 else (1,)))


def _resampled(output: Observable, coarse: Problem, places: Sequence[Array]) -> Observable:
    """The output on a coarser grid: its weights act on values interpolated from that grid."""
    lattice, positions = output.lattice, []
    for size, own in zip(lattice.shape, places, strict=True):
        positions.append((np.arange(size) - own[0]) / (own[1] - own[0] if len(own) > 1 else 1))
    wraps = [walls == PERIODIC for walls in lattice.walls]
    return output.mapped(coarse.lattice, [*map(_cubic, positions, coarse.lattice.shape, wraps)])


def _cubic(positions: Array, size: int, wraps: bool) -> scipy.sparse.csr_array:
    """Column i holds the weights that interpolate at positions[i], derivatives included."""
    nodes = range(min(4, size))
    first = np.floor(positions).astype(int) - 1
    first = first if wraps else np.clip(first, 0, size - len(nodes))
    ones, columns = np.ones(len(first)), np.tile(np.arange(len(first)), len(nodes))
    weights = [
        math.prod(((positions - first - b) / (a - b) for b in nodes if b != a), start=ones)
        for a in nodes
    ]
    rows = np.concatenate([(first + node) % size for node in nodes])
    return scipy.sparse.csr_array((np.concatenate(weights), (rows, columns)), (size, len(first)))
