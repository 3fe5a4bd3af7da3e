"""The growth rate of a linear system on a large grid, found without listing its matrix."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from carlq.problem.systems.data import Array
from carlq.problem.systems.system import PolynomialSystem

_SMOOTH_MODES = 512
_FROZEN_POINTS = 64


def symbol_rates(block: PolynomialSystem, values: Array, angles: Sequence[Array]) -> Array:
    """The growth rates of plane waves, if the coefficients had these values everywhere.

    Args:
        values: The coefficients, with a row for each term.
        angles: For each axis, the phase from one point to the next. They broadcast with a row.
    """
    terms = block.terms[1]
    steps = block.lattice.steps(terms.offsets)
    entries = values * np.exp(1j * sum(s * angle for s, angle in zip(steps, angles, strict=True)))
    symbols = np.zeros((entries.shape[1], block.fields, block.fields), complex)
    for target, source, entry in zip(terms.targets, terms.fields[:, 0], entries, strict=True):
        symbols[:, target, source] += entry
    return np.linalg.eigvals(symbols).real.max(axis=1)


def periodic_rate(block: PolynomialSystem) -> float:
    """The growth rate under constant coefficients, by zooming in on the fastest plane wave."""
    shape, values = block.lattice.shape, block.terms[1].coefficients
    budget = 1025 if len(shape) == 1 else 2**17 / (8 + block.fields**2)
    count = max(2 * int(budget ** (1 / len(shape)) / 2) + 1, 7)
    # A wave and its mirror image grow alike.
    ranges, best = [(0, shape[0] // 2), *((-(n // 2), n // 2) for n in shape[1:])], -np.inf
    while True:
        waves = [np.unique(np.linspace(low, high, count).round()) for low, high in ranges]
        phases = (2 * np.pi * wave / n for wave, n in zip(waves, shape, strict=True))
        rates = symbol_rates(block, values, [*map(np.ravel, np.meshgrid(*phases, indexing="ij"))])
        best = max(best, float(rates.max()))
        if all(high - low < count for low, high in ranges):
            return best
        places = map(int, np.unravel_index(rates.argmax(), [*map(len, waves)]))
        ranges = [
            (int(wave[max(place - 1, 0)]), int(wave[min(place + 1, len(wave) - 1)]))
            for wave, place in zip(waves, places, strict=True)
        ]


def hat_functions(points: int, count: int) -> scipy.sparse.csr_array:
    """`count` piecewise-linear functions on an axis, one in each column, that sum to 1."""
    if count < 2:
        return scipy.sparse.csr_array(np.ones((points, 1)))
    position = np.linspace(0, count - 1, points)
    cell = np.minimum(position.astype(int), count - 2)
    return scipy.sparse.csr_array(
        (
            np.column_stack([cell + 1 - position, position - cell]).ravel(),
            np.column_stack([cell, cell + 1]).ravel(),
            np.arange(0, 2 * points + 1, 2),
        )
    )


def estimated_rate(block: PolynomialSystem) -> float:
    """The larger of a Ritz value on coarse hat functions, and the growth of shorter waves."""
    most = max(int((_SMOOTH_MODES / block.fields) ** (1 / block.lattice.axes)), 3)
    counts = [min(size, most) for size in block.lattice.shape]
    return max(_smooth_rate(block, counts), _short_wave_rate(block, counts))


def _smooth_rate(block: PolynomialSystem, counts: list[int]) -> float:
    """The largest Ritz value on products of hat functions, with `counts` of them on the axes."""
    lattice, terms = block.lattice, block.terms[1]
    hats = [*map(hat_functions, lattice.shape, counts)]
    places = lattice.places_in(block.held, [np.arange(size) for size in lattice.shape])

    @functools.cache
    def overlaps(axis: int, step: int) -> Any:
        """Σ_i hat_a(i)·hat_b(i + step), by (a, b) and by where the coefficient at i is held."""
        own, count = hats[axis], counts[axis]
        moved = own[(np.arange(own.shape[0]) + step) % own.shape[0]]
        ones = np.ones((1, count))
        pairs = scipy.sparse.kron(own, ones, "csr") * scipy.sparse.kron(ones, moved, "csr")
        indices = np.arange(own.shape[0])
        return pairs.T @ scipy.sparse.csr_array((np.ones(len(indices)), (indices, places[axis])))

    size = int(np.prod(counts))
    matrix = np.zeros((block.fields, size, block.fields, size))
    order = [*range(0, 2 * lattice.axes, 2), *range(1, 2 * lattice.axes, 2)]
    for term, values in enumerate(terms.coefficients):
        for axis, step in enumerate(lattice.steps(int(terms.offsets[term, 0]))):
            values = (overlaps(axis, step) @ values.reshape(block.held.shape[axis], -1)).T
        part = values.reshape(np.repeat(counts, 2)).transpose(order).reshape(size, size)
        matrix[terms.targets[term], :, terms.fields[term, 0]] += part
    mass = functools.reduce(np.kron, [(own.T @ own).toarray() for own in hats])
    smooth = np.linalg.solve(mass, matrix.reshape(block.fields, size, -1))
    return float(np.linalg.eigvals(smooth.reshape(block.fields * size, -1)).real.max())


def _short_wave_rate(block: PolynomialSystem, counts: list[int]) -> float:
    """The growth of waves too short for the hat functions, at a sample of interior points."""
    lattice, terms, held = block.lattice, block.terms[1], block.held
    reaches = [int(abs(steps).max()) for steps in lattice.steps(terms.offsets)]
    each = round(_FROZEN_POINTS ** (1 / lattice.axes))
    edges = [min(reach, (m - 1) // 2) for reach, m in zip(reaches, held.shape, strict=True)]
    samples = [
        np.unique(np.linspace(edge, m - 1 - edge, each).astype(int))
        for edge, m in zip(edges, held.shape, strict=True)
    ]
    values = np.unique(terms.coefficients[:, held.block(samples)], axis=1)
    ladders = [
        [0.0, *np.geomspace(np.pi * count / n, np.pi, 12 // lattice.axes)] if count < n else [0.0]
        for count, n in zip(counts, lattice.shape, strict=True)
    ]
    waves = [*itertools.product(*ladders)][1:]
    rates = (symbol_rates(block, values, [*np.array(wave)[:, None]]).max() for wave in waves)
    return float(max(rates, default=-np.inf))
