"""The base class of the methods that evolve the lifted state. It builds all but the evolution."""

from __future__ import annotations

import abc
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import sympy

from bloqs.algorithms.lifted_evolution import LiftedEvolution
from bloqs.algorithms.paths import PrepareNodes
from bloqs.core.base import layout
from bloqs.core.encoding import WiredEncoding
from bloqs.core.sizes import bits_for
from bloqs.encodings.levels import IDENTITY, Branch, ScaledCarleman
from carlq.descent import descend
from carlq.errors import LimitError
from carlq.methods.method import Oracles, usual_order
from carlq.methods.plans import Forecast
from carlq.methods.shared.blocks import Given
from carlq.methods.shared.lifted.design import (
    Design,
    Exponents,
    Extent,
    ScaledSystem,
    cheap_designs,
    cheapest_exponents,
)
from carlq.methods.shared.lifted.plan import (
    SEARCH_SHARE,
    LiftedPlan,
    evolution_error,
    level_matrix,
    start_weights,
)
from carlq.methods.shared.lifted.symbolic import symbolic_circuits
from carlq.methods.shared.loaded_values import check_loadable
from carlq.methods.shared.oracles import checked_oracles, encode
from carlq.methods.shared.preparation import prepare_data, slot_bitsize
from carlq.methods.state_method import Readout, StateMethod
from carlq.options import Settings
from carlq.problem.problem import Problem
from carlq.problem.systems.data import Array, FieldData
from carlq.problem.systems.forcing import with_profiles_in_data
from carlq.series.numbers import bits_needed, log_of
from carlq.series.precision import working_precision
from carlq.series.regularizer import Regularizer
from carlq.simulate.results import Simulation
from carlq.simulate.walk_simulation import by_walks

if TYPE_CHECKING:
    from carlq.circuit import Circuit


MAX_ORDER = 128


class LiftedMethod(StateMethod):
    """Chooses the scales of the fields and the levels, the encoding, and the share of the error.

    A subclass supplies the evolution: a block encoding of e^{(A - μ)t}, by signal processing.
    """

    regularizers = ("levels", "none")
    name: str
    """The method's name, as `--method` takes it."""
    frame_type: type[ScaledSystem] = ScaledSystem

    @abc.abstractmethod
    def evolution(self, plan: LiftedPlan, matrix: Any, skew: Any) -> WiredEncoding:
        """Build the evolution from the encodings of the lifted matrix and of its skew part.

        One of the two may be None.
        """

    @abc.abstractmethod
    def symbolic_evolution(self, plan: LiftedPlan, matrix: Any, skew: Any) -> WiredEncoding:
        """Build the evolution as `evolution` does, but with its sizes as symbols."""

    @abc.abstractmethod
    def evolution_forecast(self, extent: Extent, log_error: float) -> Forecast:
        """The evolution's own α and rotations, for an error of e^log_error."""

    @abc.abstractmethod
    def with_counts(self, plan: LiftedPlan, evolution: Any) -> LiftedPlan:
        """The plan with the degree of this evolution, and any condition number."""

    def __init__(self, problem: Problem, settings: Settings, oracles: Oracles) -> None:
        super().__init__(problem, settings, oracles)
        self._check_order(settings.order or 1)
        if oracles.initial_state is None:
            check_loadable(problem.system.data)
        self._slot = slot_bitsize((problem.system.fields, *problem.lattice.shape))
        self._given = checked_oracles(problem, oracles)
        self._users = len(problem.field_names)
        if oracles:  # they work on the user's own variables
            self._system = problem.system.rescaled(1 / problem.scales)
        else:
            self._system = with_profiles_in_data(problem.system, self._users)
        self._units = problem.scales ** (not oracles)
        self._frame = cache(self._find_frame)
        self._usual_frame = cache(lambda order: self._choose_frame(np.zeros(order)))
        self._usual_designs = cache(self._find_usual_designs)

    def forecast(self, regularizer: Regularizer) -> Forecast:
        if not (weights := self._log_weights(regularizer)).size:
            return Forecast(-math.inf, 0)
        design = descend(partial(self._cost, weights), self._usual_designs(len(weights)))
        return self._forecast(weights, design)

    def plan(self, regularizer: Regularizer) -> LiftedPlan:
        if not (weights := self._log_weights(regularizer)).size:
            return self._plan_of_nothing(regularizer)
        design = self._cheapest(self._choose_frame(weights), weights, (0.5, 0.12, 0.03))
        (frame, (block, skew), scaling), time = design, self.settings.time
        sectors = frame.ladder(len(weights)).sectors(scaling)
        if (forecast := self._forecast(weights, design)).is_nothing:
            return self._plan_of_nothing(regularizer)
        bits = bits_needed(forecast.log_normalization, self.settings.error)
        with working_precision(bits + 32):
            start, size = start_weights(design, sectors, regularizer.exact_weights(time), time)
        nodes, branches, offset = level_matrix(design, sectors)
        blocks, reach = {1: block, **frame.nonlinear}, size * Fraction(self._gain(frame))
        plan = LiftedPlan(
            regularizer=regularizer,
            normalization=size,
            units=frame.units,
            precision=bits,
            initial=frame.system.data,
            start=start,
            blocks={b.degree: blocks[b.degree] for b in branches if b.degree != IDENTITY},
            skew=skew,
            nodes=nodes,
            branches=branches,
            offset=offset,
            error=evolution_error(reach, self.settings),
            log_growth=sectors[-1].growth * time,
            bound=frame.bound(len(weights)),
        )
        if (evolution := self._evolution(plan)) is None:
            return plan
        return attrs.evolve(
            self.with_counts(plan, evolution),
            normalization=size * Fraction(evolution.alpha),
            polynomial_error=float(reach * Fraction(plan.error)),
        )

    def _plan_of_nothing(self, regularizer: Regularizer) -> LiftedPlan:
        return LiftedPlan(
            regularizer=regularizer,
            normalization=Fraction(0),
            units=self._units,
            initial=FieldData.of([1.0] * self._system.fields, self._system.lattice.shape),
            start={1: Fraction(1)},
        )

    def _check_order(self, order: int) -> None:
        if order > MAX_ORDER:
            raise LimitError(f"--method {self.name} takes orders up to {MAX_ORDER}. Lower --order.")

    def _log_weights(self, regularizer: Regularizer) -> Array:
        """The logarithms of the level weights, up to the last weight that is not 0.

        There are none if the initial state is 0.
        """
        logs = regularizer.log_weights(self.settings.time)[: None if self.settings.time else 1]
        self._check_order(len(logs))
        return logs[: np.isfinite(logs).sum() if self._system.data.any() else 0]

    def _find_frame(self, exponents: Exponents) -> ScaledSystem:
        scales = 2.0 ** np.array(exponents)
        alphas = {degree: float(given.alpha) for degree, given in self._given.items()}
        system, units = self._system.rescaled(scales), self._units * scales
        return self.frame_type(system, units, alphas, self.settings.time)

    def _find_usual_designs(self, order: int) -> list[Design]:
        """The designs that suit levels of equal weight. A forecast chooses among these."""
        return self._designs(self._usual_frame(usual_order(order)), np.zeros(order), (0.5, 0.12))

    def _gain(self, frame: ScaledSystem) -> float:
        """The most that an error of 1, in the 2-norm of the circuit's state, adds to the output."""
        return float(frame.units[: self._users].max()) * self._output.norm()

    def _forecast(self, weights: Array, design: Design) -> Forecast:
        log_unit = math.log(self._output.norm(design.frame.units))
        log_allowed = math.log(SEARCH_SHARE * self.settings.error / self._gain(design.frame))
        extent = design.extent(weights)
        log_error = np.clip(log_allowed - extent.log_size - extent.log_bound, -640, -2.5)
        log_alpha, rotations = self.evolution_forecast(extent, log_error)
        return Forecast(extent.log_size + log_alpha + log_unit, rotations)

    def _cost(self, weights: Array, design: Design) -> float:
        with np.errstate(over="raise", invalid="raise"):
            try:
                forecast = self._forecast(weights, design)
            except (FloatingPointError, OverflowError):
                return math.inf
        # N still counts where it is below the error, so that the choice is the same at any error.
        return forecast.log_cost(self.settings.error) + 0.01 * forecast.log_normalization

    def _designs(self, frame: ScaledSystem, weights: Array, steps: Sequence[float]) -> list[Design]:
        ladder = frame.ladder(len(weights))
        return cheap_designs(frame, ladder, partial(self._cost, weights), steps)

    def _cheapest(self, frame: ScaledSystem, weights: Array, steps: Sequence[float]) -> Design:
        return descend(partial(self._cost, weights), self._designs(frame, weights, steps))

    def _choose_frame(self, weights: Array) -> ScaledSystem:
        """Scale the fields so that the forecast cost is least."""

        def cost(exponents: Exponents) -> float:
            designs = self._designs(self._frame(exponents), weights, ())
            return min(self._cost(weights, design) for design in designs)

        if self.oracles or self._system.fields == 1:
            exponents = (0.0,) * self._system.fields
        else:
            exponents = cheapest_exponents(self._system, self._users, cost)
        if not cost(exponents) < math.inf:
            raise LimitError("the scales of the levels overflow. Choose units nearer to 1.")
        return self._frame(exponents)

    def _encodings(self, plan: LiftedPlan) -> dict[int, WiredEncoding]:
        """The encoding of each F_j by its degree, and that of the skew part under the key -1."""
        blocks = {**plan.blocks, **({-1: plan.skew} if plan.skew else {})} if self._slot else {}
        return {
            degree: self._given[degree] if isinstance(b, Given) else encode(b, plan.precision)
            for degree, b in blocks.items()
        }

    def _matrices(
        self, plan: LiftedPlan, encodings: Mapping[int, WiredEncoding]
    ) -> tuple[Any, Any | None]:
        """The encodings of the lifted matrix and of its skew part. Either may be None."""
        if plan.order == 1:
            return encodings.get(1), encodings.get(-1)
        matrix = ScaledCarleman.of(plan.branches, plan.nodes, self._slot, encodings)
        if plan.skew is None:
            return matrix, None
        turning = Branch(1, dict.fromkeys(plan.nodes, Fraction(plan.skew.norm)))
        return matrix, ScaledCarleman.of([turning], plan.nodes, self._slot, {1: encodings[-1]})

    def _evolution(self, plan: LiftedPlan) -> WiredEncoding | None:
        """The evolution of a plan, or None if the time is 0 or A is a multiple of the identity."""
        if not (self.settings.time and (plan.branches or plan.skew)):
            return None
        matrix, skew = self._matrices(plan, self._encodings(plan))
        return self.evolution(plan, matrix, skew) if matrix or skew else None

    def state(self, plan: LiftedPlan) -> LiftedEvolution:
        def levels(signed: bool) -> PrepareNodes:
            runs = ((k - 1, k, w if signed else abs(w)) for k, w in sorted(plan.start.items()) if w)
            return PrepareNodes(bits_for(plan.order), tuple(runs), plan.precision)

        prepare = self.oracles.initial_state
        if prepare is None and self._slot:
            prepare = prepare_data(plan.initial, plan.precision)
        evolution = self._evolution(plan)
        start, gather = levels(signed=True), levels(signed=False) if plan.has_sectors else None
        if not (start.bitsize or self._slot):  # a circuit needs a qubit
            start = attrs.evolve(start, bitsize=1)
        return LiftedEvolution(plan.order, start, prepare, evolution, gather)

    def readout(self, plan: LiftedPlan, state: LiftedEvolution) -> Readout:
        sector, _, slots, ancilla = layout(state).values()
        lifted = sum(self.problem.system.size**level for _, level in plan.nodes)
        return Readout(slots[: self._slot], True, sector[:0], lifted * 2 ** len(ancilla))

    def simulate(self, circuit: Circuit, simulator: str) -> Sequence[Simulation]:
        if simulator != "auto" or self._state(circuit.plan).evolution is None:
            return super().simulate(circuit, simulator)
        return [by_walks(circuit, self._answers(circuit))]

    def cost_factors(self, plan: LiftedPlan) -> Mapping[str, float]:
        log_bound = math.log(plan.bound)
        rest = log_of(plan.normalization) - plan.log_growth - log_bound
        factors = {
            f"the bound on the lifted state's growth, e^{plan.log_growth:.3g}": plan.log_growth,
            f"the nonlinearity: N grows like (‖x0‖·‖F_j‖·T)^K, and K = {plan.order}": rest,
            f"stiffness or oscillation: one run takes {plan.degree:.3g} steps": math.log1p(
                plan.degree / plan.bound
            ),
        }
        if log_bound:
            words = f"transient growth: κ and N each have a factor of {plan.bound:.3g}"
            factors[words] = 2 * log_bound
        return factors

    def symbolic(self, plan: LiftedPlan) -> Mapping[Any, sympy.Expr]:
        def evolve(matrix: Any, skew: Any) -> WiredEncoding | None:
            return self.symbolic_evolution(plan, matrix, skew) if matrix or skew else None

        prepare, parts_skew = self.oracles.initial_state, self.frame_type.parts_skew
        return symbolic_circuits(self.problem, plan, self._given, prepare, evolve, parts_skew)
