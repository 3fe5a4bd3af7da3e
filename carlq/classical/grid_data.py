"""What a problem's data and coefficients say along one axis: their period, reach and smoothness."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from carlq.problem.limits import MAX_REACH
from carlq.problem.problem import Problem
from carlq.problem.systems.data import Array, Listed
from carlq.problem.systems.system import PolynomialSystem

_SAMPLED_POINTS = 256


def _coefficient_lines(system: PolynomialSystem, axis: int) -> Iterator[Array]:
    for terms in system.terms.values():
        if terms.coefficients.shape[1] > 1:
            yield from Listed(terms.coefficients.reshape(-1, *system.held.shape)).lines(axis)


def period(system: PolynomialSystem, axis: int, tolerance: float) -> int:
    """The fewest points after which the data and the coefficients repeat, to within rounding."""
    size = system.lattice.shape[axis]

    def repeats(length: int) -> bool:
        for rows in (*system.data.lines(axis), *_coefficient_lines(system, axis)):
            step = length if rows.shape[1] == size else 1  # an axis held short has only walls
            change = rows.reshape(len(rows), -1, step) - rows[:, None, :step]
            if np.abs(change).max() > tolerance * np.abs(rows).max():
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


def reach(system: PolynomialSystem, axis: int, time: float, share: float) -> float:
    """The distance in points past which the data change the output by less than `share` of them.

    If a change that falls like e^{-θd} with the distance d grows at a rate of at most ψ(θ), then
    by the time T it is below e^{Tψ(θ) - θd}. ψ is a row sum of the Jacobian at the size of the
    initial state, so it holds diffusion, drift and growth. Walls only reflect, and are left out.
    """
    angles = np.geomspace(1e-7, 8, 160)
    angles = np.concatenate([angles, -angles])
    points = _interior_sample(system)
    rates = np.zeros((system.fields, len(points), len(angles)))
    for degree, terms in system.terms.items():
        columns = points if terms.coefficients.shape[1] > 1 else [0]
        steps = system.lattice.steps(terms.offsets)[axis]
        values = terms.coefficients[:, columns]
        own = (degree == 1) & (terms.fields[:, 0] == terms.targets) & (terms.offsets[:, 0] == 0)
        weights = np.where(own[:, None], values, np.abs(values) * system.largest ** (degree - 1))
        for step in np.unique(steps):
            totals = np.zeros((system.fields, len(columns)))
            np.add.at(totals, terms.targets, weights * (steps == step).sum(axis=1)[:, None])
            rates += totals[..., None] * np.exp(step * angles)
    growth = np.maximum(rates.max(axis=(0, 1)), 0)
    distances = (time * growth - math.log(share)) / np.abs(angles)
    return float(distances.reshape(2, -1).min(axis=1).max())


def widest_stride(problem: Problem, axis: int, fewest: int, share: float) -> int:
    """The largest power of two at which samples of the data and coefficients interpolate them.

    Args:
        fewest: The samples must be at least this many.
        share: How closely they must do so, as a share of the size of each.
    """
    system = problem.system
    stride = 1 << max((system.lattice.shape[axis] // fewest).bit_length() - 1, 0)
    if stride == 1:
        return 1
    inner = (rows[:, MAX_REACH:-MAX_REACH] for rows in _coefficient_lines(system, axis))
    for rows in (*system.data.lines(axis), *inner, *problem.centre.lines(axis)):
        allowed, fits = share * float(np.abs(rows).max(initial=0)), 1
        while fits < stride and rows.shape[1] > 2:
            coarse = rows[:, ::2]
            allowed -= np.abs(rows[:, 1:-1:2] - (coarse[:, :-1] + coarse[:, 1:]) / 2).max()
            if allowed < 0:
                stride = fits
            rows, fits = coarse, 2 * fits
    return stride
