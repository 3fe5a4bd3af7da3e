"""Arithmetic on functions of position that avoids listing a large grid point by point.

Such a function, a `Profile`, is a number, an array that broadcasts over the grid, a `Separable` or
a `Piecewise`. The last two are compact, and results keep those forms wherever they can.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.problem import limits
from carlq.problem.systems import regions
from carlq.problem.systems.lattice import PERIODIC, Lattice

Product: TypeAlias = tuple[NDArray[np.float64], ...]
"""A vector for each axis. One of length 1 is constant along its axis."""

_CHEAP_TO_LIST = 2**16


@attrs.frozen(eq=False)
class Separable:
    """A sum of a few products of functions of one axis."""

    products: tuple[Product, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array that `listed` gives."""
        return tuple(max(map(len, vectors)) for vectors in zip(*self.products, strict=True))


@attrs.frozen(eq=False)
class Piecewise:
    """A constant on each of some regions, times a function of position that has no regions.

    Args:
        diagram: The constant on each region.
        envelope: The factor that has no regions.
        by_axes: For sums and products of boxes, the same function held axis by axis. It has far
            fewer products than the paths of the diagram would give.
    """

    diagram: regions.Fork
    envelope: Any = 1.0
    by_axes: Any = None

    @staticmethod
    def of(diagram: regions.Diagram, envelope: Any = 1.0, by_axes: Any = None) -> Profile:
        if not isinstance(diagram, regions.Fork):
            return multiply(float(diagram), envelope)
        # Other code takes an envelope that is a number to be 1, so one that is 0 must not be kept.
        return 0.0 if same(envelope, 0.0) else Piecewise(diagram, envelope, by_axes)

    @staticmethod
    def parts(value: Profile) -> tuple[regions.Diagram, Any]:
        """The diagram and the envelope of any function of position."""
        if isinstance(value, Piecewise):
            return value.diagram, value.envelope
        return (1.0, value) if extents(value) else (float(value), 1.0)  # type: ignore[arg-type]

    @functools.cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array that `listed` gives."""
        axes = {axis for test in regions.tests_in(self.diagram) for axis in test.axes}
        own = [n if axis in axes else 1 for axis, n in enumerate(self.diagram.test.lattice.shape)]
        return np.broadcast_shapes(own, extents(self.envelope))

    @property
    def is_separable(self) -> bool:
        """Whether every test looks at one axis, so that the regions are made of boxes."""
        return all(len(test.axes) == 1 for test in regions.tests_in(self.diagram))


Profile: TypeAlias = float | NDArray[np.float64] | Separable | Piecewise


def without_regions(value: Profile) -> Any:
    """The same function, held axis by axis if its regions are boxes, and otherwise listed."""
    if not isinstance(value, Piecewise):
        return value
    if value.by_axes is not None:
        return value.by_axes
    indices = np.ix_(*map(np.arange, value.diagram.test.lattice.shape))

    def join(test: regions.Test, no: Any, yes: Any) -> Profile:
        side = test.at(indices)
        return add(multiply(1.0 - side, no), multiply(1.0 * side, yes))

    if value.is_separable and np.isfinite(regions.leaves(value.diagram)).all():
        return multiply(regions.rebuilt(value.diagram, join), value.envelope)
    check_listable(value.shape)
    return multiply(regions.values_at(value.diagram, indices), value.envelope)


def _by_region(function: Any, *values: Profile) -> Profile | None:
    """Apply `function` region by region, or give None if the result cannot be a `Piecewise`."""
    if not any(isinstance(value, Piecewise) for value in values):
        return None
    diagrams, envelopes = zip(*map(Piecewise.parts, values), strict=True)
    tests = regions.tests_in(*diagrams)
    are_boxes = all(len(test.axes) == 1 for test in tests)
    if are_boxes and len({test.quadric for test in tests}) > limits.MAX_SIDES_OF_BOXES:
        return None
    if function is np.multiply:
        envelope = multiply(*envelopes)
    elif not any(map(extents, envelopes)) or (function is np.add and same(*envelopes)):
        envelope = envelopes[0]
    else:
        return None
    diagram = regions.combine(lambda *v: float(function(*v)), *diagrams)
    if not are_boxes or function not in (np.add, np.multiply):
        return Piecewise.of(diagram, envelope)
    return Piecewise.of(diagram, envelope, _by_axes(function, values, tests[0].lattice.axes))


def _by_axes(function: Any, values: Sequence[Profile], axes: int) -> Profile | None:
    """The sum or the product of two functions with boxes, if that takes few products."""
    lost = (v.diagram for v in values if isinstance(v, Piecewise) and v.by_axes is None)
    if any(len(regions.forks(diagram)) > 3 for diagram in lost):  # more than a single step
        return None
    plain = [*map(without_regions, values)]
    counts = [len(products_of(value, axes) or ()) for value in plain]
    if not all(counts) or function(*counts) > limits.MAX_PRODUCTS_OF_AXES:
        return None
    return (add if function is np.add else multiply)(*plain)


def same(a: Any, b: Any) -> bool:
    """Whether two functions of position have the same form and the same numbers."""
    if isinstance(a, Piecewise) or isinstance(b, Piecewise):
        (one, left), (other, right) = Piecewise.parts(a), Piecewise.parts(b)
        return one == other and same(left, right)
    left, right = vectors_of(a), vectors_of(b)
    return len(left) == len(right) and all(map(np.array_equal, left, right))


def vectors_of(value: Any) -> list[NDArray[np.float64]]:
    """All the numbers that a function of position is held as."""
    if isinstance(value, Piecewise):
        return [np.array(regions.leaves(value.diagram)), *vectors_of(value.envelope)]
    if isinstance(value, Separable):
        return [vector for product in value.products for vector in product]
    return [np.asarray(value)]


def extents(value: Any) -> tuple[int, ...]:
    """The shape of a function of position, which is () for a number."""
    return value.shape if isinstance(value, np.ndarray | Separable | Piecewise) else ()


def _varying(*values: Any) -> set[int]:
    return {axis for value in values for axis, size in enumerate(extents(value)) if size > 1}


def check_listable(shape: Iterable[int]) -> None:
    limits.check(
        math.prod(shape),
        limits.MAX_UNKNOWNS,
        "the number of values to list",
        "Use a coarser grid, or data that are a sum of a few products of functions of one axis.",
    )


def listed(value: Profile) -> Any:
    """`value` as a number or an array."""
    if not isinstance(value := without_regions(value), Separable):
        return value
    check_listable(value.shape)
    return sum(functools.reduce(np.multiply, np.ix_(*product)) for product in value.products)


def products_of(value: Profile, axes: int) -> tuple[Product, ...] | None:
    """The products that `value` is a sum of, or None for an array that varies on several axes."""
    if isinstance(value := without_regions(value), Separable):
        return value.products
    if len(varying := _varying(value)) > 1:
        return None
    own = min(varying, default=0)
    return (tuple(np.ravel(value) if axis == own else np.ones(1) for axis in range(axes)),)


def _same(one: NDArray[Any], other: NDArray[Any]) -> bool:
    return len(one) == len(other) and bool((one == other).all())


def _tidied(product: Product) -> Product:
    """The same product, with all its constant factors moved into the first one that varies."""
    own = next((axis for axis, vector in enumerate(product) if len(vector) > 1), 0)
    others = [axis for axis, vector in enumerate(product) if len(vector) == 1 and axis != own]
    factor = math.prod(float(product[axis][0]) for axis in others)
    return tuple(
        np.ones(1) if axis in others else vector * factor if axis == own else vector
        for axis, vector in enumerate(product)
    )


def _gathered(products: Iterable[Product]) -> Profile:
    """The sum of `products`. Two that differ along one axis alone become one."""
    kept: list[Product] = []
    for product in map(_tidied, products):
        for place, other in enumerate(kept):
            pairs = list(zip(product, other, strict=True))
            if len(apart := [axis for axis, pair in enumerate(pairs) if not _same(*pair)]) < 2:
                own = min(apart, default=0)
                kept[place] = tuple(a + b if i == own else a for i, (a, b) in enumerate(pairs))
                break
        else:
            kept.append(product)
    kept = [product for product in kept if all(vector.any() for vector in product)]
    if not kept:
        return 0.0
    whole = Separable(tuple(kept))
    return (
        listed(whole)
        if len(_varying(whole)) < 2 or len(kept) > limits.MAX_PRODUCTS_OF_AXES
        else whole
    )


def _both_separable(a: Profile, b: Profile) -> tuple[tuple[Product, ...], ...] | None:
    if len(_varying(a, b)) < 2:
        return None
    axes = max(len(extents(a)), len(extents(b)))
    left, right = products_of(a, axes), products_of(b, axes)
    return None if left is None or right is None else (left, right)


def pointwise(function: Any, *values: Profile) -> Any:
    check_listable(np.broadcast_shapes(*map(extents, values)))
    return function(*map(listed, values))


def add(a: Profile, b: Profile) -> Profile:
    if isinstance(a, Piecewise) or isinstance(b, Piecewise):
        if zeros := [other for own, other in ((a, b), (b, a)) if same(own, 0.0)]:
            return zeros[0]
        found = _by_region(np.add, a, b)
        return add(without_regions(a), without_regions(b)) if found is None else found
    both = _both_separable(a, b)
    return pointwise(np.add, a, b) if both is None else _gathered(both[0] + both[1])


def multiply(a: Profile, b: Profile) -> Profile:
    if (found := _by_region(np.multiply, a, b)) is not None:
        return found
    if (both := _both_separable(a, b)) is None:
        return pointwise(np.multiply, a, b)
    pairs = itertools.product(*both)
    return _gathered(tuple(map(np.multiply, left, right)) for left, right in pairs)


def power(base: Profile, exponent: Profile) -> Profile:
    if (found := _by_region(np.power, base, exponent)) is not None:
        return found
    base = without_regions(base)
    if isinstance(base, Separable) and isinstance(exponent, float):
        if len(base.products) == 1:
            product = tuple(vector**exponent for vector in base.products[0])
            if all(np.isfinite(vector).all() for vector in product):
                return Separable((product,))
        # Expanding a high power of a sum cancels, so that is left to grids that need it.
        elif exponent == 2 or (exponent in range(3, 9) and math.prod(base.shape) > _CHEAP_TO_LIST):
            factors: list[Profile] = [base] * int(exponent)
            return functools.reduce(multiply, factors)
    return pointwise(np.power, base, exponent)


def apply(function: Any, argument: Profile) -> Profile:
    """Apply a NumPy function. exp, sin and cos of a sum of one-axis functions stay separable."""
    if (found := _by_region(function, argument)) is not None:
        return found
    argument = without_regions(argument)
    if isinstance(argument, Separable) and function in (np.exp, np.sin, np.cos):
        parts = [Separable((product,)) for product in argument.products]
        if all(len(_varying(part)) < 2 for part in parts):
            first, *others = map(listed, parts)
            if function is np.exp and max(abs(part.max()) for part in (first, *others)) < 200:
                return functools.reduce(multiply, map(np.exp, others), np.exp(first))
            if function is not np.exp:
                sine, cosine = np.sin(first), np.cos(first)
                for part in others:
                    sine, cosine = (
                        add(multiply(sine, np.cos(part)), multiply(cosine, np.sin(part))),
                        add(multiply(cosine, np.cos(part)), multiply(sine, -np.sin(part))),
                    )
                return sine if function is np.sin else cosine
    return pointwise(function, argument)


def along_each_axis(value: Profile, changes: Sequence[Any]) -> Profile:
    """`value` after a linear change along each axis.

    Args:
        changes: For each axis None, or a function of an array and the number of that axis in it.
    """
    if isinstance(value := without_regions(value), Separable):
        return _gathered(
            tuple(change(v, 0) if change else v for v, change in zip(product, changes, strict=True))
            for product in value.products
        )
    for axis, change in enumerate(changes if isinstance(value, np.ndarray) else ()):
        value = change(value, axis) if change else value
    return value


def rolled(value: Any, offset: int, lattice: Lattice) -> Any:
    """A function of position, read at `offset` from each point. Every axis wraps round."""
    if not offset or not extents(value):
        return value
    steps = lattice.steps(offset)
    wraps = all(kinds == PERIODIC for kinds in itertools.compress(lattice.walls, steps))
    if isinstance(value, Piecewise) and wraps:
        others = (rolled(own, offset, lattice) for own in (value.envelope, value.by_axes))
        return Piecewise.of(regions.translated(value.diagram, steps), *others)
    rolls = [lambda a, axis, by=-step: np.roll(a, by, axis) for step in steps]
    return along_each_axis(value, rolls)
