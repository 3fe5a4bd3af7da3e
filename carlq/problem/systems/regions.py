"""Functions on a grid that are constant on each of a few regions, held as decision diagrams.

A diagram is a value, or a `Fork` between two diagrams. A fork tests the sign of a quadric, which is
a polynomial of degree at most 2 in a point's indices, with whole coefficients. So a listed grid and
a circuit put every point on the same side. Along every path the tests are in order.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import attrs
import numpy as np

from carlq.problem import limits
from carlq.problem.systems.lattice import PERIODIC, Lattice
from carlq.problem.systems.quadrics import Quadric, cells, fits, moved, value_at

Diagram: TypeAlias = Any
_Known: TypeAlias = tuple[tuple["Test", bool], ...]


@attrs.frozen(order=True, cache_hash=True)
class Test:
    """The test of whether a quadric is at least 0, `steps` from a point. Only periodic axes wrap.

    Args:
        wall: The axis, if this test finds the points near a wall, and otherwise -1.
    """

    steps: tuple[int, ...]
    wall: int
    quadric: Quadric
    lattice: Lattice = attrs.field(order=False)

    @property
    def layer(self) -> tuple[tuple[int, ...], int]:
        """A key for the tests that look at the same point. They are adjacent in a diagram."""
        return self.steps, self.wall

    @property
    def axes(self) -> set[int]:
        return {axis for axes, _ in self.quadric for axis in axes}

    def position(self, axis: int, index: Any) -> Any:
        index = index + self.steps[axis]
        return index % self.lattice.shape[axis] if self.lattice.walls[axis] == PERIODIC else index

    def at(self, indices: Sequence[Any]) -> Any:
        return value_at(self.quadric, {a: self.position(a, indices[a]) for a in self.axes}) >= 0


def _typed(value: Any) -> tuple[type, Any]:
    """A key that tells 1 from 1.0, so that no cache returns one for the other."""
    return type(value), value


@attrs.frozen(cache_hash=True)
class Fork:
    test: Test
    no: Diagram = attrs.field(eq=_typed)
    yes: Diagram = attrs.field(eq=_typed)


_fork = functools.lru_cache(maxsize=2**16, typed=True)(Fork)
"""Makes a `Fork`. Equal forks are then one object, so comparing them is quick."""


def step(polynomial: Mapping[tuple[int, ...], Fraction], at: int, lattice: Lattice) -> Diagram:
    """The diagram of step(polynomial), read at the offset `at`. None if it overflows 64 bits.

    Args:
        polynomial: The coefficient of each product of at most two indices, by their axes.
    """
    varying = sorted((axes, value) for axes, value in polynomial.items() if axes and value)
    unit = Fraction(
        math.gcd(*(value.numerator for _, value in varying)),
        math.lcm(*(value.denominator for _, value in varying)),
    ) * (1 if varying[0][1] > 0 else -1)
    whole, rest = tuple((a, int(v / unit)) for a, v in varying), polynomial.get((), 0) / unit
    quadrics = [(((), constant), *whole) for constant in (math.floor(rest), math.ceil(rest) - 1)]
    if not fits(quadrics[0], [size + 4 * limits.MAX_REACH for size in lattice.shape]):
        return None
    ends = (0.0, 1.0) if unit > 0 else (1.0, 0.0)
    sides = (_fork(Test((*lattice.steps(at),), -1, q, lattice), *ends) for q in quadrics)
    return combine(lambda a, b: (a + b) / 2, *sides)


def between(lattice: Lattice, axis: int, first: int, stop: int) -> Diagram:
    """1 where the index along an axis with walls is in this range, and 0 elsewhere."""
    tests = (
        Test((0,) * lattice.axes, axis, (((), -i), ((axis,), 1)), lattice) for i in (first, stop)
    )
    return combine(lambda a, b: a - b, *(_fork(test, 0.0, 1.0) for test in tests))


def choose(mask: Diagram, no: Diagram, yes: Diagram) -> Diagram:
    """The diagram that is `yes` where `mask` is not 0, and `no` elsewhere."""
    return combine(lambda on, a, b: b if on else a, mask, no, yes)


def combine(function: Callable[..., Any], *diagrams: Diagram) -> Diagram:
    """The diagram of a function of the diagrams' values, point by point.

    A branch is dropped if no point gives its outcomes to the tests of one `Test.layer`.
    """
    if not any(isinstance(diagram, Fork) for diagram in diagrams):
        return function(*diagrams)

    @functools.cache
    def grow(parts: tuple[Diagram, ...], known: _Known) -> Diagram:
        limits.check(
            grow.cache_info().currsize,
            limits.MAX_CASES,
            "the number of cases that the regions make",
            "Use fewer regions, or shift them in fewer ways.",
        )
        if not (tests := [part.test for part in parts if isinstance(part, Fork)]):
            return function(*parts)
        test, sides = min(tests), []
        if known and known[0][0].layer != test.layer:
            return grow(parts, ())
        for side in (False, True):
            if _occurs(path := (*known, (test, side))):
                taken = (
                    (p.yes if side else p.no) if isinstance(p, Fork) and p.test == test else p
                    for p in parts
                )
                sides.append(grow(tuple(taken), path))
        return sides[0] if sides[0] == sides[-1] else _fork(test, *sides)

    return grow(diagrams, ())


@functools.lru_cache(maxsize=2**16)
def _occurs(known: _Known) -> bool:
    """Whether some point has these outcomes, given that one has all but the last."""
    if all(len(test.axes) == 1 for test, _ in known):  # the axes of boxes are independent
        known = tuple(pair for pair in known if pair[0].axes == known[-1][0].axes)
    tests, sides = zip(*known, strict=True)
    return sides in _outcomes(
        tuple(test.quadric for test in tests), tests[0].wall, tests[0].lattice
    )


@functools.lru_cache(maxsize=1024)
def _outcomes(quadrics: tuple[Quadric, ...], wall: int, lattice: Lattice) -> set[tuple[bool, ...]]:
    """The combinations of outcomes that some point gives the tests of these quadrics.

    Points just past the walls count too, since a shifted region is tested there.
    """
    margins = [limits.MAX_REACH * (kinds != PERIODIC and wall < 0) for kinds in lattice.walls]
    wider = lattice.resized([n + 2 * m for n, m in zip(lattice.shape, margins, strict=True)])
    tests = [Test(tuple(-m for m in margins), wall, quadric, wider) for quadric in quadrics]
    found: set[tuple[bool, ...]] = set()
    for starts, _ in cells(tests, wider.shape):
        sides = np.array([test.at(starts) for test in tests]).T
        while len(sides):
            found.add(tuple(sides[0].tolist()))
            sides = sides[(sides != sides[0]).any(axis=1)]
    return found


def forks(*diagrams: Diagram) -> list[Fork]:
    """Every fork in the diagrams once, each after the forks that it leads to."""
    found: dict[Fork, None] = {}

    def visit(diagram: Diagram) -> None:
        if isinstance(diagram, Fork) and diagram not in found:
            visit(diagram.no)
            visit(diagram.yes)
            found[diagram] = None

    for diagram in diagrams:
        visit(diagram)
    return list(found)


def tests_in(*diagrams: Diagram) -> list[Test]:
    return sorted({fork.test for fork in forks(*diagrams)})


def as_numbers(diagrams: Sequence[Diagram]) -> list[float]:
    """The diagrams as a list of numbers that identifies them, for hashing."""
    places = {fork: place for place, fork in enumerate(forks(*diagrams))}
    numbers: list[float] = []
    for fork in places:
        numbers += (*fork.test.steps, len(fork.test.quadric))
        numbers += (n for axes, value in fork.test.quadric for n in (len(axes), *axes, value))
    for end in (*(side for fork in places for side in (fork.no, fork.yes)), *diagrams):
        numbers += (end in places, places.get(end, end))
    return numbers


def leaves(diagram: Diagram) -> list[Any]:
    """The distinct values of a diagram."""
    ends = [side for fork in forks(diagram) for side in (fork.no, fork.yes)] or [diagram]
    return list(dict.fromkeys(end for end in ends if not isinstance(end, Fork)))


def rebuilt(diagram: Diagram, join: Callable[[Test, Any, Any], Any]) -> Any:
    """Fold a diagram from the leaves up, with `join(test, no, yes)` in place of each fork."""
    done: dict[Diagram, Any] = {}
    for fork in forks(diagram):
        done[fork] = join(fork.test, done.get(fork.no, fork.no), done.get(fork.yes, fork.yes))
    return done.get(diagram, diagram)


def values_at(diagram: Diagram, indices: Sequence[Any]) -> Any:
    """The diagram's values at the points with these indices, which broadcast."""
    side = functools.cache(lambda test: test.at(indices))
    return rebuilt(diagram, lambda test, no, yes: np.where(side(test), yes, no))


def retested(diagram: Diagram, change: Callable[[Test], Test]) -> Diagram:
    """The diagram with `change` applied to each test."""
    return rebuilt(diagram, lambda test, *sides: choose(_fork(change(test), 0.0, 1.0), *sides))


def translated(diagram: Diagram, steps: Sequence[int]) -> Diagram:
    """The diagram read at `steps` from each point."""

    def change(test: Test) -> Test:
        if test.wall >= 0:
            return attrs.evolve(test, quadric=moved(test.quadric, steps))
        return attrs.evolve(test, steps=tuple(map(sum, zip(test.steps, steps, strict=True))))

    return retested(diagram, change) if any(steps) else diagram
