"""The points that a problem can be expanded about, each with the value of --about that gives it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from carlq.errors import OptionError, ProblemError
from carlq.options import POINTS
from carlq.problem.building import about_point, in_basis
from carlq.problem.messages import listed, located, shown
from carlq.problem.origin import path_with_added, with_added, written_equilibrium
from carlq.problem.problem import Problem
from carlq.problem.reading.overrides import initial_numbers
from carlq.problem.systems import equilibrium
from carlq.problem.systems.data import Array, FieldData
from carlq.problem.systems.lattice import Lattice
from carlq.series.integration.reference import reference_path
from carlq.validation import alternatives

_SAMPLES = 33
_DISTINCT = 0.03
"""By what share of the solution's range two points must differ for both to be tried."""
_MOST_LISTED = 32


class Points:
    """The points of expansion of one problem, whose solution is followed up to `time`.

    A state here is in the user's units, and has a row for each field that is not forcing.
    """

    def __init__(self, problem: Problem, time: float) -> None:
        if problem.expansion is None:
            raise OptionError("--about and --basis need a whole problem, not a part of one.")
        self._problem, self._time = in_basis(problem, "fields"), time
        self._expansion, self._equations = problem.expansion, problem.expansion.equations
        self._start = self._equations.data.with_fields(self._equations.moving)

    def expanded(self, text: str) -> Problem:
        """The problem about the point that this value of --about stands for."""
        if text == "default":
            return self._problem
        with located("--about"):
            return about_point(self._problem, self._point(text), text)

    def candidates(self, *, uniform: bool) -> Iterator[str]:
        """Values of --about that are worth trying beside the problem's own point.

        Args:
            uniform: Whether to give only uniform points, as on a grid that is too large to list or
                to solve.
        """
        seen = [np.asarray(self._expansion.point, float)]
        if seen[0].shape[1] not in (1, self._problem.lattice.points) or uniform:
            seen[0] = seen[0].mean(axis=1, keepdims=True)
        if uniform:
            spread = self._start.largest()[:, None]
            points = self._uniform_points()
        else:
            spread = np.ptp(self._path, axis=0).max(axis=1, keepdims=True)
            points = self._points_of_path()
        for word, point in points:
            if point is None or any((abs(point - p) <= _DISTINCT * spread).all() for p in seen):
                continue
            seen.append(point)
            if (point != point[:, :1]).any() or (word and len(point) > _MOST_LISTED):
                yield word
            elif word == "mean" or not word:
                yield written(_rounded(point, spread))
            else:
                yield written(point)

    def _points_of_path(self) -> Iterator[tuple[str, Array | None]]:
        """Points that come from the solution, each with its name.

        The last has no name: it is a uniform guess, and may be rounded.
        """
        yield "steady", self._steady
        if self._problem.lattice.points == 1:
            yield "rest", self._nearest(self._mean)
        yield "mean", self._mean
        yield "start", self._path[0]
        yield "origin", 0 * self._path[0]
        if self._problem.lattice.points > 1:
            yield "", self._mean.mean(axis=1, keepdims=True)

    def _uniform_points(self) -> Iterator[tuple[str, Array | None]]:
        """An equilibrium near the mean of the initial state, and that mean. No solution is used."""
        mean = spatial_means(self._start)[:, None]
        found = equilibrium.nearest(equilibrium.uniform(self._equations.terms), mean, Lattice())
        yield "steady", None if found is None else found.astype(float)
        yield "", mean

    def _point(self, text: str) -> Array:
        if text == "origin":
            return np.zeros((self._start.fields, 1))
        if text == "start":
            return self._start.listed()
        if text == "mean":
            return self._mean
        if text == "steady":
            if self._steady is None:
                raise ProblemError("the solution leads to no equilibrium.\nGive another point.")
            return self._steady
        names, moving = self._problem.field_names, self._start.fields
        wanted = f"Give a number for each of {listed(names)}, or {alternatives(POINTS)}."
        try:
            values = initial_numbers(_in_order(text, names))
        except ProblemError:
            raise ProblemError(f"{shown(text)} is not a point.\n{wanted}") from None
        if len(values) not in (len(names), moving) or np.iscomplexobj(values):
            raise ProblemError(f"{shown(text)} has {len(values):,} values.\n{wanted}")
        if len(values) == len(names):
            return np.array(with_added(self._problem, [*values]), float)[:, None]
        return np.array(values, float)[:, None]

    @cached_property
    def _path(self) -> Array:
        """The state at evenly spaced times, until any blow-up."""
        problem, times = self._problem, np.linspace(0, self._time, _SAMPLES)
        states = reference_path(problem, times, range(problem.size), 1e-7).samples
        path = path_with_added(problem, problem.to_user(states), times)
        return self._start.listed() + (path[np.isfinite(path).all(axis=(1, 2))] - path[0])

    @cached_property
    def _mean(self) -> Array:
        path = self._path
        return (path[1:] + path[:-1]).mean(axis=0) / 2 if len(path) > 1 else path[0]

    @cached_property
    def _steady(self) -> Array | None:
        """The equilibrium that the flow leads to from the last state, or circles."""
        lattice, last = self._equations.lattice, self._path[-1]
        if (found := written_equilibrium(self._problem, last)) is None:
            found = equilibrium.ahead(self._equations.held_on(lattice).terms, last, lattice)
        return None if found is None else found.astype(float)

    def _nearest(self, state: Array) -> Array | None:
        """The equilibrium that Newton's method finds from `state`, if it has few enough fields."""
        found = equilibrium.nearest(self._equations.terms, state, self._equations.lattice)
        return None if found is None or len(found) > _MOST_LISTED else found.astype(float)


def spatial_means(data: FieldData) -> Array:
    """The mean of each field over the grid."""
    return data.dots(FieldData.of([1.0] * data.fields, data.shape)) / np.prod(data.shape)


def written(point: Array) -> str:
    """A uniform point as --about takes it, in enough digits to name an equilibrium."""
    return ",".join(f"{float(value) + 0.0:.8g}" for value in point[:, 0])


def _rounded(point: Array, spread: Array) -> Array:
    """A guessed point, rounded to about a hundredth of each field's range. It needs no more."""
    with np.errstate(all="ignore"):
        unit = 10 ** np.floor(np.log10(spread / 50))
        return np.where(spread > 0, np.round(point / unit) * unit, point)


def _in_order(text: str, names: tuple[str, ...]) -> str:
    """Rewrite values that are given by name, as in x=1,y=2, in the order of the fields."""
    if "=" not in text:
        return text
    pairs = [item.partition("=") for item in text.split(",")]
    values = {name.strip(): value for name, _, value in pairs}
    if values.keys() != set(names) or len(pairs) != len(names):
        raise ProblemError("the names are not those of the fields.")
    return ",".join(values[name] for name in names)
