"""The part of a grid that walks from the output can reach, and the equations on it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.methods.local import limits
from carlq.problem.observable import Observable
from carlq.problem.systems.data import Array, FieldData, Separated
from carlq.problem.systems.system import PolynomialSystem

_TILTS = np.geomspace(1e-7, 30, 200)
"""The exponents that are tried in Chernoff's bound."""
_FEW_VALUES = 256
"""Data with no more values than this for a field are listed, even if they separate."""


class WindowStencil(NamedTuple):
    """The terms of one F_j on a window.

    `targets` and `fields` are as in `Terms`. `steps` has the shape (terms, degree, axes). `values`
    has the shape (terms, *window), with length 1 on an axis along which they do not vary.
    """

    targets: NDArray[np.int64]
    fields: NDArray[np.int64]
    steps: NDArray[np.int64]
    values: Array


def collapsed(values: Array, first: int = 1) -> Array:
    """Shorten to length 1 each axis, from `first` on, along which the values do not vary."""
    for axis in range(first, values.ndim):
        if (values == (line := values.take([0], axis))).all():
            values = line
    return values


class Products(NamedTuple):
    """Data as Σ_r Π_k factors[k][field, r, ...], where factor k lies along the axes `axes[k]`."""

    axes: list[tuple[int, ...]]
    factors: list[Array]

    @classmethod
    def of(cls, data: FieldData) -> Products:
        points, every = math.prod(data.shape), tuple(range(len(data.shape)))
        if isinstance(data, Separated) and points > _FEW_VALUES:
            return cls([(axis,) for axis in every], list(data.factors))
        return cls([every], [data.listed().reshape(data.fields, 1, *data.shape)])

    def sizes(self, norm: Any) -> list[Array]:
        """For each factor, the `norm` of its absolute values, by field and term."""
        return [norm(abs(f).reshape(*f.shape[:2], -1), axis=2) for f in self.factors]

    def bounds(self, norm: Any) -> Array:
        """For each field, a bound on the `norm` of the data, which is `np.max` or `np.sum`."""
        return np.prod(self.sizes(norm), axis=0).sum(axis=1)


def _extremes(system: PolynomialSystem, degree: int) -> tuple[Array, Array]:
    """The least and the largest size of each term's coefficient over the grid."""
    sizes = abs(system.terms[degree].cases)
    return sizes.min(axis=1), sizes.max(axis=1)


class Spread:
    """How fast the equations can carry anything along each axis, with every sign at its worst.

    Attributes:
        growth: The logarithmic norm of F1 in the maximum norm.
        log_rates: For each degree above 1, the logarithm of a bound on the row sums.
    """

    def __init__(self, system: PolynomialSystem, time: float) -> None:
        lattice, self.growth, self.log_rates = system.lattice, 0.0, {}
        self._strides = np.zeros(lattice.axes, int)
        self._exponents = np.zeros((lattice.axes, len(_TILTS)))
        for degree in system.terms.keys() - {1}:
            terms = system.terms[degree]
            sums = np.bincount(terms.targets, _extremes(system, degree)[1])
            self.log_rates[degree] = math.log(sums.max())
            strides = [abs(steps).max() for steps in lattice.steps(terms.offsets)]
            self._strides = np.maximum(self._strides, strides)
        if 1 not in system.terms:
            return
        terms, (least, most) = system.terms[1], _extremes(system, 1)
        own = (terms.fields[:, 0] == terms.targets) & (terms.offsets[:, 0] == 0)
        rows = np.zeros((system.fields, terms.cases.shape[1]))
        for target, stays, values in zip(terms.targets, own, terms.cases, strict=True):
            rows[target] += values if stays else abs(values)
        self.growth = float(rows.max())
        for axis, steps in enumerate(lattice.steps(terms.offsets[:, 0])):
            for signed in (steps, -steps):
                tilted = np.zeros((system.fields, len(_TILTS)))
                gains = np.expm1(np.minimum(np.outer(signed, _TILTS), 600))
                np.add.at(tilted, terms.targets, np.where(signed > 0, most, least)[:, None] * gains)
                self._exponents[axis] = np.maximum(self._exponents[axis], time * tilted.max(axis=0))

    def radii(self, splits: int, log_chance: float) -> Iterator[int]:
        """Yield, for each axis, how far a path from the root to a leaf goes in one direction.

        The paths that go further have at most the share e^log_chance of the weight. This is
        Chernoff's bound, at the best of many exponents.
        """
        for stride, exponents in zip(self._strides, self._exponents, strict=True):
            drift = ((exponents - min(log_chance, 0)) / _TILTS).min() if exponents.any() else 0
            yield int(splits * stride) + math.ceil(min(drift, 1e15))


class Stretch(NamedTuple):
    """The window along one axis.

    Attributes:
        first: The index on the grid of its point 0.
        size: The number of its points, which close into a ring: the whole axis, or a power of two.
        reached: How many of them, from 0 on, walks reach.
        ring: The number of points in a ring that is long enough to hold any one step.
    """

    first: int
    size: int
    reached: int
    ring: int


def stretches(output: Observable, radii: Sequence[int], whole: bool) -> tuple[Stretch, ...]:
    """The window along each axis: within `radii` of the output, or the `whole` grid."""
    found = []
    for axis, (points, radius) in enumerate(zip(output.lattice.shape, radii, strict=True)):
        (first, span), radius = output.span(axis), -(-radius // 4) * 4  # so that orders share it
        size = 1 << (span + 2 * radius - 1).bit_length()
        ring = 1 << (4 * radius + 1).bit_length()
        if size < points and not whole:
            found.append(Stretch(first - radius, size, span + 2 * radius, min(ring, size)))
        else:
            found.append(Stretch(0, points, points, min(ring, points)))
    return tuple(found)


@attrs.frozen(eq=False)
class Window:
    """A system on the points that walks reach."""

    system: PolynomialSystem
    stretches: tuple[Stretch, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(stretch.size for stretch in self.stretches)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of values of each coordinate of a particle: the field, and then each axis."""
        return (1 << (self.system.fields - 1).bit_length(), *self.shape)

    @property
    def is_cut(self) -> bool:
        """Whether the window or its tables stop short of the grid, so that far walks go wrong."""
        pairs = zip(self.stretches, self.system.lattice.shape, strict=True)
        return any(stretch.ring < points for stretch, points in pairs)

    def indices(self, reached: bool = False) -> list[NDArray[np.int64]]:
        """The grid's index at each point of the window, or at each that is `reached`, by axis."""
        pairs = zip(self.stretches, self.system.lattice.shape, strict=True)
        return [(s.first + np.arange(s.reached if reached else s.size)) % n for s, n in pairs]

    def products(self, data: FieldData) -> Products:
        """Take `data` at the points that are reached."""
        return Products.of(data.taken(self.indices(reached=True)))

    @cached_property
    def stencils(self) -> dict[int, WindowStencil]:
        system, found = self.system, {}
        places = system.lattice.places_in(system.held, self.indices())
        for degree, terms in system.terms.items():
            varies = terms.cases.shape[1] > 1
            if terms.regional and terms.regional.is_large:
                count = len(terms) * math.prod(self.shape)
                limits.check_size(count, limits.MAX_LISTED, "coefficients")
                values = terms.regional.on_block(self.indices()).reshape(-1, *self.shape)
                varies = False
            else:
                shape = system.held.shape if varies else (1,) * len(self.shape)
                values = terms.coefficients.reshape(len(terms), *shape)
            for axis, own in enumerate(places, 1) if varies else ():
                line = values.take(own[:1], axis)
                if (values.take(np.unique(own), axis) == line).all():
                    values = line
                else:
                    count = values.size // values.shape[axis] * len(own)
                    limits.check_size(count, limits.MAX_LISTED, "coefficients")
                    values = values.take(own, axis)
            steps = np.stack(system.lattice.steps(terms.offsets), axis=-1)
            used = values.reshape(len(terms), -1).any(axis=1)
            if used.any():
                parts: Any = terms.targets, terms.fields, steps, collapsed(values)
                found[degree] = WindowStencil(*(part[used] for part in parts))
        return found
