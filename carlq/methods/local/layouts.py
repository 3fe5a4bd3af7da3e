"""The equivalent systems on which a problem's walk can run, and the window that each needs.

They differ in whether walls are replaced by mirror images, and in where a forcing's profile is
held.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from carlq.methods.local.limits import past_limit
from carlq.methods.local.mirrors import without_walls
from carlq.methods.local.shapes import Shapes
from carlq.methods.local.weights import Scales
from carlq.methods.local.window import Array, Products, Spread, Stretch, Window, stretches
from carlq.options import Settings
from carlq.problem.observable import Observable
from carlq.problem.problem import Problem
from carlq.problem.systems.forcing import with_profiles_in_data
from carlq.problem.systems.system import PolynomialSystem
from carlq.series.regularizer import Regularizer

WINDOW_SHARE = 0.001
"""The share of the error that the edge of the window may take."""
_SHORT_AXIS = 32
"""Up to this many points, a table with a row for each point may be cheapest. It sees the decay that
a wall causes, and where a forcing is weak."""


class Site(NamedTuple):
    """A window, the output on it, and the sum of the sizes of its weights on each field."""

    scales: Scales
    output: Observable
    weights: Array


@lru_cache(maxsize=2)
def _scales(system: PolynomialSystem, own: tuple[Stretch, ...], time: float) -> Scales:
    """Cache the `Scales` of a window, which a search, its circuit and its sampling all need."""
    return Scales(Window(system, own), time)


class Layout:
    """A system that gives the problem's output, and the windows on it.

    Args:
        units: One unit of each of its fields, in the user's units.
        whole: Whether the window is to be the whole grid, so that walks may start anywhere.
    """

    def __init__(
        self,
        system: PolynomialSystem,
        output: Observable,
        units: Array,
        settings: Settings,
        whole: bool,
    ) -> None:
        self._system, self._output, self._units = system, output, units
        self._time, self._error, self._whole = settings.time, settings.error, whole
        self._spread = Spread(system, settings.time)
        self._largest = max(float(Products.of(system.data).bounds(np.max).max()), 1e-300)
        self._site = cache(self._find_site)

    def _find_site(self, own: tuple[Stretch, ...]) -> Site:
        scales = _scales(self._system, own, self._time)
        window, fields, output = scales.window, self._system.fields, self._output
        if output.variable is None:
            weights = window.products(output.weights.with_fields(fields)).bounds(np.sum)
        else:
            weights = np.eye(1, fields, output.variable // self._system.points)[0]
        return Site(scales, output, weights * self._units)

    def site(self, regularizer: Regularizer) -> Site:
        """Choose a window that paths leave with so little weight that the rest does not matter."""
        spread, shapes = self._spread, Shapes([*self._system.terms], regularizer, self._time)
        shares = shapes.log_shares(spread.growth, spread.log_rates, math.log(self._largest))
        # Each leaf may leave by either end of each axis, in the true sum and in the window's.
        ways = 4 * self._system.lattice.axes * int(shapes.leaves.max())
        gain = max(self._output.gain * self._units.max(), 1e-300)
        log_weight = float(np.logaddexp.reduce(shares)) + math.log(ways * gain)
        radii = spread.radii(shapes.events, math.log(WINDOW_SHARE * self._error) - log_weight)
        return self._site(stretches(self._output, list(radii), self._whole))


def layouts(
    problem: Problem, output: Observable, settings: Settings, whole: bool = False
) -> Iterator[Layout]:
    """Yield the layouts whose costs are worth comparing."""
    if not settings.time:
        raise past_limit("at time 0 there is no walk to draw", "Give a --time above 0")
    systems = [with_profiles_in_data(problem.system, len(problem.field_names))]
    if systems[0] is not problem.system and problem.lattice.points <= _SHORT_AXIS:
        systems.append(problem.system)
    for system in systems:
        unfolded, moved = without_walls(system, output)
        pairs = zip(system.lattice.shape, unfolded.lattice.shape, strict=True)
        if mirrored := [points for points, ring in pairs if ring != points]:
            yield Layout(unfolded, moved, problem.scales, settings, whole)
        if max(mirrored, default=0) <= _SHORT_AXIS:
            yield Layout(system, output, problem.scales, settings, whole)
