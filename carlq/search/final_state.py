"""The truncation error for --task state, which is that of the normalized solution at T."""

from __future__ import annotations

import math

import attrs
import numpy as np
import scipy.linalg

from carlq import progress
from carlq.errors import AccuracyError, LimitError, OptionError
from carlq.options import Settings
from carlq.problem.problem import Problem
from carlq.problem.systems.data import Array
from carlq.series.grids.survey import BEARABLE_WORK, Measurement
from carlq.series.integration.reference import reference_solution
from carlq.series.integration.stepping import forecast_work
from carlq.series.regularizer import Regularizer
from carlq.series.truncation import TruncationStudy, nearby

_LARGEST_ERROR = 0.5


def distance(a: Array, b: Array) -> float:
    """The distance between two vectors once each is normalized, or infinity if one cannot be."""
    norms = [scipy.linalg.norm(vector, check_finite=False) for vector in (a, b)]
    if not all(0 < norm < math.inf for norm in norms):
        return math.inf
    return float(np.linalg.norm(a / norms[0] - b / norms[1]))


class FinalState:
    """x(T), by direct integration. The prepared state is compared with it.

    Attributes:
        values: Every variable at T.
        norm: ‖x(T)‖.
        error: The distance allowed between the two normalized states.
        floor: The least such distance that can be measured.
        largest: The name of the largest variable.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        if settings.output is not None:
            raise OptionError("--task state prepares every variable. Leave out --output.")
        if problem.size == 1:
            raise OptionError("with one variable the normalized state is ±1. Use --task value.")
        if forecast_work(problem.system, 1, settings.time) > BEARABLE_WORK:
            raise LimitError(
                "--task state needs ‖x(T)‖, and this grid is too large to solve. Use fewer"
                " --points, or --task value."
            )
        progress.report("finding the norm of the solution")
        found = reference_solution(problem, np.array([settings.time]), range(problem.size))
        if not np.isfinite(found.values).all():
            raise AccuracyError("the solution blows up before T, so it has no state. Lower --time.")
        self.values = problem.to_user(found.values[0])
        self.norm = float(scipy.linalg.norm(self.values))
        self.error = min(settings.error, _LARGEST_ERROR)
        scales = np.repeat(problem.scales[: len(problem.field_names)], problem.lattice.points)
        doubt = float(scipy.linalg.norm(scales * found.uncertainty[0]))
        if not doubt < 0.1 * self.error * self.norm:
            raise AccuracyError(
                f"‖x(T)‖ is {self.norm:.2g}, and integration finds x(T) only to {doubt:.2g}, so its"
                " direction is not known to --error. Lower --time, or raise --error."
            )
        self.floor = max(doubt / self.norm, 2.0**-50)
        self.largest = problem.variable_name(int(abs(self.values).argmax()))


@attrs.frozen(eq=False)
class StateStudy(TruncationStudy):
    """A study of the error in the normalized state at T.

    It uses no stand-ins, so it also serves as its own `carlq.search.frames.Errors`.
    """

    final: FinalState = attrs.field(kw_only=True)
    _distances: dict[Regularizer, float] = attrs.field(factory=dict, kw_only=True)

    @property
    def size(self) -> float:
        return 1.0

    @property
    def blow_up(self) -> None:
        return None

    @property
    def floor(self) -> float:
        return self.final.floor

    def error(self, regularizer: Regularizer) -> float:
        if regularizer not in self._distances:
            progress.spend(0)
            try:
                state = self.final_state(regularizer, 1e-4 * self.final.error, many=True)
                self._distances[regularizer] = distance(state.values, self.final.values)
            except AccuracyError:  # cancellation has spoiled the series
                self._distances[regularizer] = math.inf
        return max(self._distances[regularizer], self.floor)

    def reach(self, regularizer: Regularizer, tolerance: float) -> float:
        """Half of T. That is only a guess, since the state is measured at T alone."""
        return self.settings.time / 2

    @property
    def study(self) -> TruncationStudy:
        return self

    @property
    def exact(self) -> TruncationStudy:
        return self

    def for_search(self, kind: str) -> TruncationStudy:
        return self.of_kind(kind)

    def measure(self, regularizer: Regularizer, margin: float) -> Measurement:
        worst = max(map(self.error, nearby(regularizer, margin, 1)))
        return Measurement(self.error(regularizer), worst, "measured")


def state_study(problem: Problem, settings: Settings) -> StateStudy:
    """Integrate the problem to T, and set up the study of its normalized state."""
    final = FinalState(problem, settings)
    settings = attrs.evolve(settings, error=final.error)
    return StateStudy(problem, settings, label="the normalized state", final=final)
