"""The points of expansion and the bases that a search tries."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import attrs
import numpy as np

from carlq import progress
from carlq.errors import CarlqError
from carlq.options import Settings
from carlq.problem.building import in_basis
from carlq.problem.origin import Tables
from carlq.problem.problem import Problem
from carlq.problem.systems.basis import local_matrix
from carlq.search.given_point import MOST_FIELDS
from carlq.search.points import Points, spatial_means
from carlq.search.tuning import TUNING
from carlq.series.grids.survey import Measurement, Survey
from carlq.series.integration.hierarchy import VectorField
from carlq.series.integration.stepping import forecast_work
from carlq.series.natural_scales import natural_level_scale
from carlq.series.regularizer import Regularizer
from carlq.series.spectrum import growth_rate
from carlq.series.truncation import TruncationStudy


class Errors(Protocol):
    """Where the truncation errors of one problem about one point come from."""

    @property
    def study(self) -> TruncationStudy:
        """The study of the whole problem."""

    @property
    def exact(self) -> TruncationStudy:
        """The smallest study whose errors equal those of the whole problem."""

    def for_search(self, kind: str) -> TruncationStudy:
        """A study of this kind of regularizer whose errors are about right, and quick to find."""

    def measure(self, regularizer: Regularizer, margin: float) -> Measurement:
        """Measure the error in full, as it is reported."""


@attrs.frozen(eq=False)
class Frame:
    """A problem about one point and in the user's own fields, with the source of its errors.

    Args:
        is_own: Whether the point is the one that the problem came with, or that the user gave.
    """

    problem: Problem
    errors: Errors
    is_own: bool = True


def is_open(problem: Problem, settings: Settings) -> bool:
    """Whether a search may choose the point and the basis. A given K, c or M suits one point."""
    fixed = settings.order or settings.scale or settings.cutoff
    return not fixed and settings.regularizer in (None, "levels") and bool(problem.expansion)


class Frames:
    """The frames of one problem. The methods share them, and so share every measured error.

    Args:
        errors: Errors to use in place of the output's. The point and the basis are then not
            searched.
        is_fixed: Whether to keep the point and the basis in any case.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        errors: Errors | None = None,
        *,
        is_fixed: bool = False,
    ) -> None:
        plain = in_basis(problem, "fields")
        self.own = Frame(plain, errors or Survey(TruncationStudy(plain, settings)))
        self._given, self._settings = problem, settings
        self._is_open = is_open(problem, settings) and not (errors or is_fixed)
        self._given_basis = problem.expansion.basis if problem.expansion else "fields"
        self._bases: dict[Problem, list[Problem]] = {}

    @property
    def has_other_points(self) -> bool:
        """Whether the search may try points other than the problem's own."""
        problem, settings = self.own.problem, self._settings
        if not self._is_open or settings.about is not None or _is_settled(problem):
            return False
        terms = problem.system.terms.values()
        is_long = problem.system.points * sum(map(len, terms)) > TUNING.listed_terms
        if is_long and any(own.regional for own in terms):
            return False
        return (
            bool(settings.time and problem.system.largest) and problem.system.fields <= MOST_FIELDS
        )

    @cached_property
    def others(self) -> list[Frame]:
        """The frames about every other point that is worth trying."""
        own, found = self.own.errors.study, []
        progress.report("finding points to expand about")
        points = Points(self.own.problem, self._settings.time)
        with contextlib.suppress(CarlqError):  # a solution that cannot be followed has none
            for text in points.candidates(uniform=not self._is_small):
                with contextlib.suppress(CarlqError):
                    problem = points.expanded(text)
                    found.append(Frame(problem, Survey(own.about(problem)), is_own=False))
        return found

    @property
    def _is_small(self) -> bool:
        """Whether the problem is quick enough to solve that other points may come from its path."""
        system = self.own.problem.system
        work = forecast_work(system, 8 if system.degree > 1 else 1, self._settings.time)
        return system.points == 1 or work <= TUNING.small_work

    @property
    def own_point_suits(self) -> bool:
        """Whether the problem's own point is so apt that another is unlikely to be cheaper."""
        expansion, system = self.own.problem.expansion, self.own.problem.system
        assert expansion is not None
        if system.degree == 1:
            return not self._is_small or (expansion.at_rest and not expansion.point.any())
        if not self._is_small:  # it suits unless the start is nearly uniform and far from it
            uniform = np.linalg.norm(spatial_means(system.data)) * math.sqrt(system.points)
            is_far = natural_level_scale(system) * abs(growth_rate(system)) < 1.5
            is_uniform = uniform > 0.9 * np.linalg.norm(system.data.norms())
            return not (is_far and is_uniform and system.fields <= TUNING.basis_fields[1])
        field = VectorField(system)
        with np.errstate(all="ignore"):
            linear = system.matrix(1) @ field.start
            nonlinear = math.hypot(*field(field.start) - linear)
        return expansion.at_rest and nonlinear <= TUNING.weak * math.hypot(*linear)

    def measure(self, frame: Frame, regularizer: Regularizer, margin: float) -> Measurement:
        """The error as it is reported, which is the same whether or not a search came first."""
        errors = (
            frame.errors if frame.is_own else Survey(TruncationStudy(frame.problem, self._settings))
        )
        return errors.measure(regularizer, margin)

    def in_given_basis(self, frame: Frame) -> Problem:
        return self._given if frame.is_own else in_basis(frame.problem, self._given_basis)

    def in_each_basis(self, frame: Frame) -> list[Problem]:
        """The frame's problem in the given basis, then in each that lowers its growth bounds."""
        if frame.problem not in self._bases:
            self._bases[frame.problem] = [self.in_given_basis(frame), *self._other_bases(frame)]
        return self._bases[frame.problem]

    def _other_bases(self, frame: Frame) -> Iterator[Problem]:
        """The frame's problem in each basis whose lower growth bounds outweigh its handicap."""
        problem, settings = frame.problem, self._settings
        most = TUNING.basis_fields[problem.lattice.points > 1]
        is_open = self._is_open and settings.basis is None and self._given_basis == "fields"
        if not (is_open and 1 < len(problem.field_names) <= most):
            return
        span = settings.time * (TUNING.first_levels if problem.system.degree > 1 else 1)
        for kind in ("eigen", "lyapunov") if problem.system.largest else ():
            with contextlib.suppress(CarlqError):
                other = in_basis(problem, kind)
                gain = span * (_growth_bounds(problem) - _growth_bounds(other)).max()
                if gain > math.log(TUNING.other_basis):
                    yield other


def _is_settled(problem: Problem) -> bool:
    """Whether the user gave the point. One that came with added variables is only a first guess."""
    expansion, origin = problem.expansion, problem.origin
    if expansion is None or not expansion.is_given:
        return expansion is None
    if expansion.about == "default" and isinstance(origin, Tables) and origin.has_functions:
        return "about" in origin.model().tables
    return True


def _growth_bounds(problem: Problem) -> np.ndarray:
    """The logarithmic norms of F1 at one point, in the 2-norm and in the maximum norm."""
    matrix = local_matrix(problem.system, len(problem.field_names))
    rows = abs(matrix).sum(axis=1) + matrix.diagonal() - abs(matrix.diagonal())
    return np.array([np.linalg.eigvalsh(matrix + matrix.T)[-1] / 2, rows.max()])
