"""Replaces walls by mirrors: the same equations on a ring that holds the grid and its images.

Where F1 is one symmetric stencil up to the walls, it is the same at every point of that ring, so
one table serves for all. The other F_j need no symmetry: an image obeys the image of the equation.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from carlq.methods.local import limits
from carlq.problem.observable import Observable
from carlq.problem.systems.lattice import PERIODIC, Lattice
from carlq.problem.systems.system import PolynomialSystem, Terms
from carlq.problem.systems.terms import in_doubles, merged, narrowed

_SIGNS = {"neumann": 1, "dirichlet": -1}
_FEWEST_POINTS = 8
_ROUNDING = 2.0**-50


def _images(points: int, walls: tuple[str, str]) -> NDArray[np.int64]:
    """Describe the ring of a grid of `points` points and its mirror images.

    The result has a column for each point of the ring. Its three rows are the point of the grid
    that is shown, its sign, and the direction in which the image runs. On a Dirichlet wall itself
    the sign is 0.
    """
    pieces: list[list[Any]] = []
    sign, place = 1, np.arange(points)
    while sign < 0 or not pieces:
        for direction, wall in ((1, walls[1]), (-1, walls[0])):
            pieces.append([place[::direction], np.full(points, sign), np.full(points, direction)])
            if wall == "dirichlet":
                pieces.append([np.zeros(1, int)] * 3)
            sign *= _SIGNS[wall]
    return np.concatenate(pieces, axis=1)


def _on_held(terms: Terms, held: Lattice, axis: int) -> Any:
    """The coefficients on the grid `held` on which the system stores them, with this axis last."""
    values = np.broadcast_to(terms.coefficients, (len(terms), held.points))
    return np.moveaxis(values.reshape(len(terms), *held.shape), 1 + axis, -1)


def _is_mirrored(system: PolynomialSystem, axis: int) -> bool:
    """Whether F1 is its middle row everywhere, with steps past a wall landing on images."""
    terms, lattice, length = system.terms[1], system.lattice, system.held.shape[axis]
    values, steps = _on_held(terms, system.held, axis), lattice.steps(terms.offsets[:, 0])[axis]
    if 2 * abs(steps).max() >= length:
        return False
    across = terms.offsets[:, 0] - lattice.along(axis, 1) * steps
    places, signs, _ = _images(length, lattice.walls[axis])
    left: dict[tuple[int, ...], Any] = defaultdict(lambda: np.zeros(values.shape[1:]))
    odd: dict[tuple[int, ...], Any] = defaultdict(float)
    for *key, step, own in zip(
        terms.targets, terms.fields[:, 0], across, steps, values, strict=True
    ):
        middle, ends = own[..., length // 2], (np.arange(length) + step) % len(places)
        odd[*key, abs(step)] += np.sign(step) * middle
        left[*key, step] += own
        landed = np.where(signs[ends] != 0, places[ends] - np.arange(length), 0)
        for folded in np.unique(landed):
            left[*key, folded] -= middle[..., None] * signs[ends] * (landed == folded)
    allowed = _ROUNDING * abs(values).max()
    return all(np.max(np.abs(rest)) <= allowed for rest in (*left.values(), *odd.values()))


def _unfolded(
    system: PolynomialSystem, output: Observable, axis: int
) -> tuple[PolynomialSystem, Observable] | None:
    """The system and the output with a ring in place of this axis, or None if it is too large."""
    lattice, held = system.lattice, system.held
    places, signs, directions = _images(lattice.shape[axis], lattice.walls[axis])

    def with_axis(values: tuple[Any, ...], value: Any) -> tuple[Any, ...]:
        return (*values[:axis], value, *values[axis + 1 :])

    ring = Lattice(with_axis(lattice.shape, len(places)), with_axis(lattice.walls, PERIODIC))
    rows = lattice.places_in(held, with_axis((0,) * lattice.axes, places))[axis]
    ring_held = ring.resized(with_axis(held.shape, len(places)))
    if 2 * ring_held.points * sum(map(len, system.terms.values())) > 8 * limits.MAX_LISTED:
        return None
    terms = {}
    for degree, old in system.terms.items():
        values, steps = _on_held(old, held, axis), lattice.steps(old.offsets)[axis]
        if degree == 1:
            kinds = [(old.offsets, values[..., [held.shape[axis] // 2]])]
        else:
            turned = old.offsets - 2 * lattice.along(axis, 1) * steps
            shown = values[..., rows] * signs ** (degree + 1)
            kinds = [(old.offsets, shown * (directions > 0)), (turned, shown * (directions < 0))]
        parts = []
        for offsets, own in kinds:
            own = np.moveaxis(own, -1, 1 + axis)
            if (flat := narrowed(own.reshape(len(old), -1))).shape[1] > 1:
                flat = np.broadcast_to(own, (len(old), *ring_held.shape)).reshape(len(old), -1)
            parts.append(Terms(old.targets, old.fields, offsets, flat))
        terms[degree] = merged(parts, ring)
    every = [np.arange(size) for size in lattice.shape]
    showing = scipy.sparse.csr_array((signs * 1.0, (np.arange(len(places)), places)))
    data = system.data.mapped(with_axis(tuple(map(scipy.sparse.eye_array, lattice.shape)), showing))
    unfolded = attrs.evolve(
        system, terms=in_doubles(terms), data=data, lattice=ring, held=ring_held
    )
    return unfolded, output.moved(ring, every)


def without_walls(
    system: PolynomialSystem, output: Observable
) -> tuple[PolynomialSystem, Observable]:
    """Put a ring in place of each axis whose walls act as mirrors. The grid is its first points."""
    for axis, walls in enumerate(system.lattice.walls):
        mirrors = set(walls) <= _SIGNS.keys() and system.lattice.shape[axis] >= _FEWEST_POINTS
        if mirrors and 1 in system.terms and _is_mirrored(system, axis):
            system, output = _unfolded(system, output, axis) or (system, output)
    return system, output
