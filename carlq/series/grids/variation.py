"""How a problem's data and coefficients vary along one axis: their period, reach and smoothness.

A variation is judged by what it can do to the output, and never against the entry that holds it.
On a fine grid that entry is mostly diffusion, and a growth rate is a tiny share of it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.problem.limits import MAX_REACH, MAX_UNKNOWNS
from carlq.problem.origin import Tables
from carlq.problem.problem import Problem
from carlq.problem.systems.data import Array, Listed
from carlq.problem.systems.lattice import PERIODIC
from carlq.problem.systems.masked import Masked
from carlq.problem.systems.system import PolynomialSystem, Terms
from carlq.problem.systems.terms import selected
from carlq.series.uncertain import EPSILON

_SAMPLED_POINTS = 256
_ROUNDING = 1e-9
"""The share of its size by which a formula may differ between two of its periods."""
_MISSED = 0.04
"""The share of the variation around a place that a coarser grid may miss there."""
_DIFFERENCES = 2
"""Up to which order the differences of a function must be resolved with it."""
_AROUND = 8
"""The fewest points of the coarser grid over which that variation is taken."""


class Negligible(NamedTuple):
    """Changes too small to matter to the output, in the system's units.

    Attributes:
        state: A change in the initial state.
        slope: A change in the time derivative, kept up over the whole time.
        size: The size of the initial state.
        growth: The factor by which the state may grow, and so may either change.
    """

    state: float
    slope: float
    size: float
    growth: float


class _Lines(NamedTuple):
    """Rows of values along an axis, the field that they feed, and a change that does not matter."""

    rows: Array
    field: int
    negligible: float


def _has_large_regions(problem: Problem) -> bool:
    """Whether regions are too large to list. The problem then gets no period or coarser grid."""
    system = problem.system
    large = [terms.regional and terms.regional.is_large for terms in system.terms.values()]
    return any(large) or (isinstance(system.data, Masked) and system.size > MAX_UNKNOWNS // 4)


def _at_their_worst(system: PolynomialSystem) -> PolynomialSystem:
    """The system with each coefficient that has large regions set to its largest everywhere."""
    terms = dict(system.terms)
    for degree, old in system.terms.items():
        if old.regional and old.regional.is_large:
            own = (degree == 1) & (old.fields[:, 0] == old.targets) & (old.offsets[:, 0] == 0)
            worst = np.where(own[:, None], old.cases, abs(old.cases)).max(axis=1, keepdims=True)
            terms[degree] = attrs.evolve(old, coefficients=worst)
    return attrs.evolve(system, terms=terms)


def _data_lines(problem: Problem, axis: int, negligible: Negligible) -> Iterator[_Lines]:
    """The initial state and the point of expansion, along one axis."""
    for field, rows in enumerate(problem.system.data.lines(axis)):
        yield _Lines(rows, field, negligible.state)
    for field, rows in enumerate(problem.centre.lines(axis)):
        yield _Lines(rows, field, negligible.state * problem.scales[field])


def _coefficient_lines(
    system: PolynomialSystem, axis: int, negligible: Negligible, *, with_moments: bool = False
) -> Iterator[_Lines]:
    """The coefficients that vary, along one axis, and if asked their `_moments` too."""
    for degree, terms in system.terms.items():
        if terms.cases.shape[1] == 1:
            continue
        with np.errstate(all="ignore"):
            # `slope` already allows for the growth of one factor.
            size, growth = np.array([negligible.size, negligible.growth])
            allowed = float(negligible.slope / size**degree / growth ** max(degree - 1, 0))
        found = [(terms.targets, terms.coefficients, np.zeros(len(terms)))]
        found += _moments(system, terms) if with_moments else []
        for targets, values, rounding in found:
            lines = Listed(values.reshape(-1, *system.held.shape)).lines(axis)
            yield from map(_Lines, lines, targets, np.maximum(allowed, rounding))


def _moments(
    system: PolynomialSystem, terms: Terms
) -> list[tuple[NDArray[np.int64], Array, Array]]:
    """The reaction, and the drift along each axis, which the entries of a stencil hide.

    They are sums over the terms that differ only in their offsets. Each comes with the fields that
    it feeds, and with its rounding error.
    """
    keys = np.column_stack([terms.targets, terms.fields])
    keys, groups = np.unique(keys, axis=0, return_inverse=True)
    drifts = [steps.sum(axis=1) for steps in system.lattice.steps(terms.offsets)]
    found = []
    for weights in (np.ones(len(terms)), *drifts):
        matrix = (groups.ravel() == np.arange(len(keys))[:, None]) * weights
        rounding = 8 * EPSILON * abs(matrix) @ abs(terms.coefficients).max(axis=1)
        found.append((keys[:, 0], matrix @ terms.coefficients, rounding))
    return found


def period(problem: Problem, axis: int, negligible: Negligible) -> int:
    """The fewest points after which the data and the coefficients repeat.

    They may differ only by a rounding error, and only by one that is negligible.
    """
    size = problem.lattice.shape[axis]
    if _has_large_regions(problem):
        return size
    lines = [
        *_data_lines(problem, axis, negligible),
        *_coefficient_lines(problem.system, axis, negligible),
    ]

    def repeats(length: int) -> bool:
        for rows, _, allowed in lines:
            step = length if rows.shape[1] == size else 1  # an axis held short has only walls
            change = rows.reshape(len(rows), -1, step) - rows[:, None, :step]
            if np.abs(change).max() > min(allowed, _ROUNDING * np.abs(rows).max()):
                return False
        return True

    if repeats(1):
        return 1
    length = size
    for prime in _prime_factors(size):
        if repeats(length // prime):
            length //= prime
    return length


def _prime_factors(number: int) -> Iterator[int]:
    for divisor in range(2, math.isqrt(number) + 1):
        while number % divisor == 0:
            number //= divisor
            yield divisor
    if number > 1:
        yield number


def _interior_sample(system: PolynomialSystem) -> NDArray[np.int64]:
    """Columns of the coefficients away from the walls: a spread, and where each is extreme."""
    held = system.held
    edges = [min(MAX_REACH, (size - 1) // 2) for size in held.shape]
    inner = [np.arange(edge, size - edge) for edge, size in zip(edges, held.shape, strict=True)]
    count = round(_SAMPLED_POINTS ** (1 / held.axes))
    found = [held.block([np.linspace(run[0], run[-1], count).astype(int) for run in inner])]
    if varying := [t.coefficients for t in system.terms.values() if t.coefficients.shape[1] > 1]:
        columns = held.block(inner)
        for values in (row[columns] for rows in varying for row in rows):
            found.append(columns[[values.argmax(), values.argmin()]])
    return np.unique(np.concatenate(found)) if varying else np.zeros(1, int)


def reach(system: PolynomialSystem, axis: int, time: float, share: float, size: float) -> float:
    """The distance in points past which the data change the output by less than `share` of them.

    If a change that falls like e^{-θd} with the distance d grows at a rate of at most ψ(θ), then
    by the time T it is below e^{Tψ(θ) - θd}. ψ is a row sum of the Jacobian at a state of this
    `size`, so it holds diffusion, drift and growth. Walls only reflect, and are left out.
    """
    system, angles = _at_their_worst(system), np.geomspace(1e-7, 8, 160)
    angles = np.concatenate([angles, -angles])
    points = _interior_sample(system)
    rates = np.zeros((system.fields, len(points), len(angles)))
    for degree, terms in system.terms.items():
        columns = points if terms.coefficients.shape[1] > 1 else [0]
        steps = system.lattice.steps(terms.offsets)[axis]
        values = terms.coefficients[:, columns]
        own = (degree == 1) & (terms.fields[:, 0] == terms.targets) & (terms.offsets[:, 0] == 0)
        weights = np.where(own[:, None], values, np.abs(values) * size ** (degree - 1))
        for step in np.unique(steps):
            totals = np.zeros((system.fields, len(columns)))
            np.add.at(totals, terms.targets, weights * (steps == step).sum(axis=1)[:, None])
            rates += totals[..., None] * np.exp(step * angles)
    growth = np.maximum(rates.max(axis=(0, 1)), 0)
    distances = (time * growth - math.log(share)) / np.abs(angles)
    return float(distances.reshape(2, -1).min(axis=1).max())


def _diffusion_lengths(system: PolynomialSystem, axis: int, time: float) -> Array:
    """For each field, over how many points it has spread by `time`, where it spreads least."""
    if (terms := system.terms.get(1)) is None:
        return np.zeros(system.fields)
    columns = _interior_sample(system) if terms.coefficients.shape[1] > 1 else [0]
    steps = system.lattice.steps(terms.offsets)[axis][:, 0]
    weights = (terms.fields[:, 0] == terms.targets) * steps**2
    variances = np.zeros((system.fields, len(columns)))
    np.add.at(variances, terms.targets, weights[:, None] * terms.coefficients[:, columns])
    return np.sqrt(time * np.maximum(variances.min(axis=1), 0))


def _is_resolved(lines: _Lines, stride: int, spread: float, *, wraps: bool) -> bool:
    """Whether every `stride`-th value tells the rest, once diffusion has spread them so far.

    What the samples miss must be negligible, or else a small share of the variation around it.
    So a gentle wave passes, and a step that diffusion smooths, but a narrow bump does not. The
    same must hold for the differences, in which even a low bump stands out from a steep slope.
    """
    from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

    rows = lines.rows - lines.rows[:, :1]
    # A mean over a whole ring would leave no variation to compare with.
    mode, widest = ("wrap", rows.shape[1] // 2) if wraps else ("reflect", rows.shape[1])
    width = max(int(min(spread, widest)), 1)
    around = 2 * max(width, _AROUND * stride // 2) + 1
    floor = lines.negligible + 8 * EPSILON * abs(lines.rows).max()
    for order in range(1 + _DIFFERENCES):
        places = np.arange(count := rows.shape[1])
        below = places - places % stride
        above = np.minimum(below + stride, count if wraps else count - 1)
        share = (places - below) / np.maximum(above - below, 1)
        missed = abs(rows - (1 - share) * rows[:, below] - share * rows[:, above % count])
        missed, smooth = (uniform_filter1d(part, width, mode=mode) for part in (missed, rows))
        high, low = (end(smooth, around, mode=mode) for end in (maximum_filter1d, minimum_filter1d))
        if not (missed <= _MISSED * (high - low) + 2**order * floor).all():
            return False
        if wraps:
            rows = smooth - np.roll(smooth, 1, axis=1)
        elif (rows := np.diff(smooth[:, width // 2 : count - width // 2])).shape[1] < 2:
            break
    return True


def _written_lines(problem: Problem, axis: int, negligible: Negligible) -> Iterator[_Lines]:
    """The coefficients as they would be with no wall, which hides what lies right beside it."""
    if isinstance(problem.origin, Tables):
        system, units = problem.origin.without_walls(problem), problem.scales
        size = max(negligible.size * units.max(), system.largest)
        negligible = negligible._replace(slope=negligible.slope * units.min(), size=size)
        yield from _coefficient_lines(system, axis, negligible, with_moments=True)


def _source_lines(problem: Problem, axis: int, negligible: Negligible) -> Iterator[_Lines]:
    """The coefficients of the hidden fields, which carry the values on the walls."""
    if problem.expansion is not None and (terms := problem.system.terms.get(1)) is not None:
        hidden = selected(terms, terms.fields[:, 0] >= problem.expansion.equations.moving)
        if len(hidden):
            sources = attrs.evolve(problem.system, terms={1: hidden})
            yield from _coefficient_lines(sources, axis, negligible)


def widest_stride(
    problem: Problem, axis: int, time: float, negligible: Negligible, fewest: int
) -> int:
    """The largest power of two at which `fewest` samples or more resolve all that varies."""
    system, size = problem.system, problem.lattice.shape[axis]
    if _has_large_regions(problem):
        return 1
    stride = 1 << max((size // fewest).bit_length() - 1, 0)
    wraps, edge = problem.lattice.walls[axis] == PERIODIC, 0
    found = [_data_lines(problem, axis, negligible)]
    if not wraps:  # `edge` counts the points whose coefficients a wall changes, which any grid has
        steps = (system.lattice.steps(terms.offsets)[axis] for terms in system.terms.values())
        edge = max((int(abs(step).max()) for step in steps), default=0)
    if system.held.shape[axis] == size > 2 * edge:
        own = _coefficient_lines(system, axis, negligible, with_moments=True)
        found.append(lines._replace(rows=lines.rows[:, edge : size - edge]) for lines in own)
        if edge:
            found.append(_written_lines(problem, axis, negligible))
    spreads = _diffusion_lengths(system, axis, time)
    for rows, field, allowed in _source_lines(problem, axis, negligible) if edge else ():
        # A wall that feeds a field makes a layer as thick as that field spreads.
        bends = abs(np.diff(rows, 2))
        if bends.size and bends[:, [0, -1]].max() > allowed + _MISSED * np.ptp(rows):
            stride = min(stride, 1 << max(int(spreads[field]).bit_length() - 1, 0))
    for lines in itertools.chain(*found):
        while stride > 1 and not _is_resolved(lines, stride, spreads[lines.field], wraps=wraps):
            stride //= 2
    return stride
