"""Smaller problems that can stand in for a grid that is too large to solve, and why each can."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from carlq.classical import grid_data
from carlq.errors import CarlqError
from carlq.problem.building import regridded
from carlq.problem.observable import Observable
from carlq.problem.problem import Problem
from carlq.problem.systems.data import Array
from carlq.problem.systems.lattice import PERIODIC

_NEGLIGIBLE = 0.01
"""The share of the error allowed that what lies beyond a window, or off a period, may change."""
_ROUNDING = 1e-9

# By the number of axes, since each more makes a point dearer.
_FEWEST_COARSE_POINTS = (32, 16, 8)
_RESOLVED = (0.005, 0.03, 0.12)
"""How closely, as a share of their size, the coarsest grid must interpolate the data."""
_WINDOW_STEPS = (16, 4, 2)
_WINDOW_GROWTH = (2.0, 1.5, 1.25)


class StandIn(NamedTuple):
    """A problem, what stands for the output in it, and what it is in words."""

    problem: Problem
    output: Observable
    description: str = ""


class Needs(NamedTuple):
    """What a stand-in is for: the final time, the error allowed in the output, and λ."""

    time: float
    error: float
    growth: float


def ladders(whole: StandIn, needs: Needs) -> Iterator[Iterator[StandIn]]:
    """For each way to shrink the grid that suits this problem, ever larger stand-ins."""
    if whole.problem.lattice.points > 1:
        yield _windows(whole, needs)
        yield _coarser(whole, needs)


def one_period(whole: StandIn, needs: Needs) -> StandIn:
    """The smallest part that the whole grid repeats. It has the same solution."""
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


def _share(whole: StandIn, needs: Needs) -> float:
    """The share of the data that is negligible in the output."""
    problem = whole.problem
    size = float((problem.system.data.largest() * problem.scales).max()) * whole.output.gain
    return min(_NEGLIGIBLE * needs.error / size, _NEGLIGIBLE) if size else _NEGLIGIBLE


def _periods(whole: StandIn, needs: Needs) -> tuple[int, ...]:
    system, growth = whole.problem.system, max(needs.growth, 0) * needs.time
    tolerance = min(_ROUNDING, _share(whole, needs) * math.exp(-growth))
    return tuple(grid_data.period(system, axis, tolerance) for axis in range(system.lattice.axes))


def _windows(whole: StandIn, needs: Needs) -> Iterator[StandIn]:
    """A window that holds all that can reach the output, and then wider ones, up to one period."""
    system, share, periods = whole.problem.system, _share(whole, needs), _periods(whole, needs)
    axes = system.lattice.axes
    widths, step = [], _WINDOW_STEPS[axes - 1]
    for axis, period in enumerate(periods):
        reach = min(grid_data.reach(system, axis, needs.time, share), period)
        widths.append(step * math.ceil((2 * reach + whole.output.span(axis)[1]) / step))
    while (shape := tuple(map(min, widths, periods))) != periods:
        yield part(whole, shape)
        widths = [math.ceil(width * _WINDOW_GROWTH[axes - 1]) for width in widths]
    if periods != system.lattice.shape:
        yield part(whole, periods, "one period")


def _coarser(whole: StandIn, needs: Needs) -> Iterator[StandIn]:
    """The same equations on ever finer grids, from the coarsest that resolves the data."""
    problem, lattice = whole.problem, whole.problem.lattice
    if problem.origin is None:
        return
    fewest, share = _FEWEST_COARSE_POINTS[lattice.axes - 1], _RESOLVED[lattice.axes - 1]
    strides = [grid_data.widest_stride(problem, a, fewest, share) for a in range(lattice.axes)]
    for factor in _refinements(lattice.axes):
        pairs = zip(lattice.shape, strides, strict=True)
        if (shape := tuple(min(int(n // s * factor), n) for n, s in pairs)) == lattice.shape or (
            factor >= max(strides)
        ):
            return
        try:
            coarse, places = regridded(problem, shape)
        except CarlqError:  # such as a list of values in [about]
            return
        words = f"a coarser grid of {coarse.lattice.description}"
        found = StandIn(coarse, _resampled(whole.output, coarse, places), words)
        yield next(_windows(found, needs), found)


def _refinements(axes: int) -> Iterator[float]:
    """1, 2, 4, ... and on three axes 1.5, 3, 6, ... between them."""
    for doublings in range(64):
        yield from (2**doublings * step for step in ((1, 1.5) if axes > 2 else (1,)))


def _resampled(output: Observable, coarse: Problem, places: Sequence[Array]) -> Observable:
    """A variable becomes the nearest one. Weights act on the coarse values, interpolated."""
    lattice, positions = output.lattice, []
    for size, own in zip(lattice.shape, places, strict=True):
        positions.append((np.arange(size) - own[0]) / (own[1] - own[0] if len(own) > 1 else 1))
    if output.variable is not None:
        nearest = (
            np.clip(np.rint(position), 0, size - 1).astype(int)
            for position, size in zip(positions, coarse.lattice.shape, strict=True)
        )
        return output.moved(coarse.lattice, [*nearest])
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
