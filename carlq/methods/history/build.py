"""The method that builds the history-state circuit, and forecasts its cost."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import sympy

from bloqs.algorithms.history import HistoryEvolution, HistorySteps
from carlq.methods.history.design import HistoryFrame
from carlq.methods.method import DEGREE
from carlq.methods.plans import Forecast
from carlq.methods.shared.lifted.design import Extent
from carlq.methods.shared.lifted.method import LiftedMethod
from carlq.methods.shared.lifted.plan import LiftedPlan

CLOCK_VALUES, TERMS = sympy.symbols("V G", positive=True, integer=True)


class HistoryMethod(LiftedMethod):
    """Evolves the lifted state by solving a linear system of Taylor steps."""

    name, frame_type = "history", HistoryFrame

    def evolution(self, plan: LiftedPlan, matrix: Any, skew: Any) -> HistoryEvolution:
        time, shift = self.settings.time, -plan.offset
        return HistoryEvolution(matrix, time, plan.error, bound=plan.bound, shift=shift)

    def symbolic_evolution(self, plan: LiftedPlan, matrix: Any, skew: Any) -> HistoryEvolution:
        return HistoryEvolution(matrix, 1.0, sizes=(CLOCK_VALUES, TERMS, DEGREE))

    def evolution_forecast(self, extent: Extent, log_error: float) -> Forecast:
        time = self.settings.time
        if not (phase := extent.alpha * time):
            return Forecast(0.0, 0)
        # κ and N are about proportional to C, which is kept apart so that nothing overflows.
        schedule = HistorySteps.of(phase, extent.centre * time, 1.0, math.exp(log_error))
        queries = schedule.polynomial.degree * math.exp(min(extent.log_bound, 400))
        clock = 6 * math.log2(schedule.system.steps) / 32  # a rotation costs 32 Toffolis
        query = extent.rotations + schedule.system.terms + 16 + clock
        return Forecast(extent.log_bound + math.log(schedule.alpha), queries * query)

    def with_counts(self, plan: LiftedPlan, evolution: HistoryEvolution) -> LiftedPlan:
        solver = evolution.solver
        return attrs.evolve(plan, degree=solver.degree, condition_number=solver.condition_number)

    def sizes(self, plan: LiftedPlan) -> Mapping[sympy.Symbol, int]:
        if not isinstance(evolution := self._state(plan).evolution, HistoryEvolution):
            return {CLOCK_VALUES: 4, TERMS: 3}
        system = evolution.linear_system
        return {CLOCK_VALUES: max(system.clock_values, 4), TERMS: max(system.terms + 1, 3)}
