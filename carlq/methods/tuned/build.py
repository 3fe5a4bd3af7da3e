"""The path-weighted LCU, on a level and slots."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from functools import cache, cached_property, partial

import attrs
import numpy as np
import sympy
from flint import arb
from qualtran import Bloq

from bloqs.algorithms.paths import PathWeightedLCU
from bloqs.algorithms.runs import RunStep
from bloqs.core.base import layout
from carlq.descent import descend
from carlq.methods.method import Oracles, usual_order
from carlq.methods.plans import POLYNOMIAL_SHARE, Forecast
from carlq.methods.shared.blocks import Block, linear_blocks, nonlinear_blocks
from carlq.methods.shared.diagnosis import normalization_factors
from carlq.methods.shared.linear import balancing_exponents
from carlq.methods.shared.loaded_values import check_loadable
from carlq.methods.shared.oracles import checked_oracles
from carlq.methods.shared.preparation import slot_bitsize
from carlq.methods.shared.structure import Structured
from carlq.methods.state_method import Readout, StateMethod
from carlq.methods.tuned import runs
from carlq.methods.tuned.assembly import assembled
from carlq.methods.tuned.design import (
    Encoding,
    TunedDesign,
    staircases,
    with_cheapest_nodes,
    with_cheapest_scales,
    with_cheapest_stairs,
)
from carlq.methods.tuned.flows import newton_graph
from carlq.methods.tuned.levels import Levels
from carlq.methods.tuned.plan import (
    TunedPlan,
    check_weights,
    exact_norms,
    plan_of_nothing,
    step_rotations,
)
from carlq.methods.tuned.polynomial import (
    FAR_TAIL_SHARE,
    NewtonForm,
    exponential_size,
    interpolates,
    newton_polynomial,
)
from carlq.methods.tuned.sharing import with_shared_angles
from carlq.methods.tuned.symbolic import symbolic_circuits
from carlq.options import Settings
from carlq.problem.problem import Problem
from carlq.problem.systems.data import Array
from carlq.series.numbers import bits_needed
from carlq.series.precision import working_precision
from carlq.series.regularizer import Regularizer

_MAX_REFINED_DEGREE = 500


def _usual(regularizer: Regularizer) -> Regularizer:
    """A rounded regularizer whose design a forecast borrows, so that a search needs few."""
    order = usual_order(regularizer.order)
    if not regularizer.is_mapped:
        return Regularizer("none", 0.0, 1.0, order, order)
    scale = 16.0 ** round(math.log(regularizer.scale, 16))
    is_schedule = regularizer.constant_cutoff is None
    cutoff = regularizer.cutoff if is_schedule else order / regularizer.power
    return attrs.evolve(regularizer, order=order, scale=scale, cutoff=cutoff)


class TunedMethod(StateMethod):
    """Chooses the encoding, the scaling and the nodes, and weighs the paths."""

    def __init__(self, problem: Problem, settings: Settings, oracles: Oracles) -> None:
        super().__init__(problem, settings, oracles)
        if oracles.initial_state is None:
            check_loadable(problem.system.data)
        self._slot = slot_bitsize((problem.system.fields, *problem.lattice.shape))
        self._given = checked_oracles(problem, oracles)
        self._time, self._error = settings.time, settings.error
        self._system, self._units = problem.system, problem.scales
        if oracles:  # they work in the user's units
            self._system, self._units = problem.system.rescaled(1 / self._units), self._units**0
        self._radii = self._system.data.norms()
        # No variable of the user's may outgrow the largest unit, in which errors are bounded.
        top_unit = float(self._units[: len(problem.field_names)].max())
        self._ceilings = np.zeros(len(self._units)) if oracles else top_unit / self._units
        self._ceilings[len(problem.field_names) :] *= 2.0**40
        self._weights = self._output.field_norms
        self._gain = top_unit * self._output.norm()
        self._budget = POLYNOMIAL_SHARE * self._error / self._gain
        self._alphas = {degree: float(given.alpha) for degree, given in self._given.items()}
        self._design = cache(self._choose_design)
        self._costs: dict[tuple[Regularizer, Hashable], float] = {}

    def forecast(self, regularizer: Regularizer) -> Forecast:
        if not self._radii.any():
            return Forecast(-math.inf, 0)
        design = self._design(usual := _usual(regularizer))
        shape = staircases(usual.order - 1).index(design.stairs)
        stairs = staircases(regularizer.order - 1)[shape]
        return self._forecast(regularizer, attrs.evolve(design, stairs=stairs))

    def plan(self, regularizer: Regularizer) -> TunedPlan:
        if not self._radii.any():
            return plan_of_nothing(self._system, regularizer, self._units)
        design = self._design(regularizer)
        levels = self._levels(regularizer, design)
        if not levels.weighted or self._forecast(regularizer, design).is_nothing:
            return plan_of_nothing(self._system, regularizer, self._units)
        if self._is_refined(regularizer, design):
            cost = partial(self._cost, regularizer)
            design = with_cheapest_stairs(design, cost, len(levels.reached) - 1)
        log_unit = self._log_unit(design)
        log_normalization = self._forecast(regularizer, design).log_normalization - log_unit
        bits = bits_needed(log_normalization, self._error / self._gain)
        initial = self._system.data.scaled(1 / design.encoding.scales)
        shared = self._shares_steps(regularizer, levels)
        bits += math.ceil(math.log2(runs.mean_steps(levels, self._time))) if shared else 0
        with working_precision(bits + 32):
            weights = regularizer.exact_weights(self._time)
            norms, start = exact_norms(design.encoding, initial, weights, not self._slot)
            if shared:
                tail, exact = FAR_TAIL_SHARE * self._budget, False
                paths = runs.SharedPaths(levels, norms, start, self._time, tail)
                graph = paths.graph
            else:
                nodes, coefficients, _, tail, exact = self._polynomial(regularizer, design, bits)
                if not exact:
                    check_weights(5 * regularizer.order * len(nodes), regularizer.order)
                graph = newton_graph(nodes, coefficients, arb(levels.shift), norms, start)
            lost = 0.0 if exact else graph.prune(self._budget - tail)
            flows = graph.flows()
        lengths = (max(flow.branch for flow in step) if shared else 1 for step in flows.steps)
        return TunedPlan(
            regularizer=regularizer,
            degree=sum(lengths),
            normalization=flows.total,
            units=self._units * design.encoding.scales,
            polynomial_error=(tail + lost) * self._gain,
            precision=bits,
            blocks=design.encoding.blocks,
            initial=initial,
            flows=flows,
            runs=paths.runs if shared else None,
        )

    def with_fewer_angles(self, plan: TunedPlan) -> TunedPlan:
        """The plan in which nodes of little flow share angles. One with `runs` is left alone."""
        if plan.runs or not plan.degree:
            return plan
        rotations = plan.degree * step_rotations(
            plan.blocks, plan.regularizer.order, self._slot > 0
        )
        with working_precision(plan.precision + 32):
            flows = with_shared_angles(plan.flows, rotations)
        return attrs.evolve(plan, flows=flows, normalization=flows.total)

    @cached_property
    def _nonlinear(self) -> dict[int, Block]:
        return nonlinear_blocks(self._system, self._alphas)

    def _choose_design(self, regularizer: Regularizer) -> TunedDesign:
        cost = partial(self._cost, regularizer)
        linear = linear_blocks(self._system, self._alphas, not regularizer.is_mapped)

        def cheapest_at(scales: Array) -> TunedDesign:
            encodings = (Encoding({1: f, **self._nonlinear}, scales, self._radii) for f in linear)
            return descend(cost, map(TunedDesign, encodings))

        design, main = cheapest_at(np.ones(len(self._radii))), self._weights.argmax()
        if self._ceilings.all() and any(isinstance(block, Structured) for block in linear):
            exponents = balancing_exponents(self._system)
            balanced = 2 ** (exponents - np.ceil(exponents - np.log2(self._ceilings)).max())
            design = descend(cost, [design, cheapest_at(balanced)])
        others = [field for field in range(len(self._radii)) if field != main]
        design = with_cheapest_scales(design, cost, self._ceilings, others)
        if self.problem.basis is not None:
            # The coordinates all start at their ceiling, and can rise only if the main one falls.
            design = with_cheapest_scales(design, cost, self._ceilings, [int(main), *others])
        if (design.encoding.scales != 1).any():
            design = cheapest_at(design.encoding.scales)
        if self._is_refined(regularizer, design):
            design = with_cheapest_nodes(design, cost, regularizer.order - 1)
        return design

    def _cost(self, regularizer: Regularizer, design: TunedDesign) -> float:
        if (key := (regularizer, design.key)) not in self._costs:
            self._costs[key] = self._forecast(regularizer, design).log_cost(self._error)
        return self._costs[key]

    def _forecast(self, regularizer: Regularizer, design: TunedDesign) -> Forecast:
        levels, order = self._levels(regularizer, design), regularizer.order
        steps = runs.mean_steps(levels, self._time)
        if self._shares_steps(regularizer, levels):
            check_weights(runs.table_sizes(levels, self._time), order)
            log_normalization = runs.log_normalization(levels, self._time)
            degree = steps + 7 * math.sqrt(steps)
        else:
            if not (regularizer.is_mapped or interpolates(regularizer, levels)):
                check_weights(5 * order * steps, order)
            log_normalization, degree = self._size(regularizer, design, levels)
        step = step_rotations(design.encoding.blocks, order, self._slot > 0)
        return Forecast(log_normalization + self._log_unit(design), step * degree)

    def _log_unit(self, design: TunedDesign) -> float:
        units = (self._units * design.encoding.scales)[: len(self._weights)]
        return math.log(math.hypot(*(self._weights * units).tolist()))

    def _levels(self, regularizer: Regularizer, design: TunedDesign) -> Levels:
        return design.encoding.levels(regularizer.log_weights(self._time))

    def _shares_steps(self, regularizer: Regularizer, levels: Levels) -> bool:
        plain = not regularizer.is_mapped and levels.norms[1] > 0
        return plain and runs.is_worth_sharing(levels, self._time)

    def _is_refined(self, regularizer: Regularizer, design: TunedDesign) -> bool:
        """Whether the nodes are free to choose, and quick enough to try."""
        levels = self._levels(regularizer, design)
        if self._shares_steps(regularizer, levels) or interpolates(regularizer, levels):
            return False
        return self._size(regularizer, design, levels)[1] <= _MAX_REFINED_DEGREE

    def _size(
        self, regularizer: Regularizer, design: TunedDesign, levels: Levels
    ) -> tuple[float, int]:
        """ln N and the degree of the polynomial."""
        if regularizer.is_mapped or any(design.stairs) or interpolates(regularizer, levels):
            polynomial = self._polynomial(regularizer, design)
            return polynomial.log_normalization, len(polynomial.nodes)
        centre = design.centre_at(levels)
        return exponential_size(regularizer, self._time, centre, levels, self._budget)

    def _polynomial(
        self, regularizer: Regularizer, design: TunedDesign, bits: int = 20
    ) -> NewtonForm:
        return newton_polynomial(self._system, regularizer, self._time, design, self._budget, bits)

    def state(self, plan: TunedPlan) -> PathWeightedLCU:
        return assembled(plan, self._slot, self._given, self.oracles.initial_state)

    def readout(self, plan: TunedPlan, state: PathWeightedLCU) -> Readout:
        _, slots, ancilla, counter = layout(state).values()
        # The levels in the middle of a run are few at any time, however many qubits hold them.
        shared = [step.run for step in state.steps if isinstance(step, RunStep) and step.run]
        branches = 2 ** (shared[0].step.registers["ancilla"] + 4 if shared else len(ancilla))
        lifted = sum(self.problem.system.size**k for k in range(1, plan.regularizer.order + 1))
        return Readout(slots[: self._slot], True, counter, lifted * branches)

    def cost_factors(self, plan: TunedPlan) -> Mapping[str, float]:
        bounded = 1 in plan.blocks and bool(plan.blocks[1].norm)
        return normalization_factors(self.problem, plan, bounded)

    def symbolic(self, plan: TunedPlan) -> Mapping[Bloq, sympy.Expr]:
        return symbolic_circuits(self.problem.system, plan, self._given, self.oracles.initial_state)
