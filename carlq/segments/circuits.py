"""One segment as an ordinary problem, and the ordinary circuits that read it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NoReturn

import attrs
import numpy as np

from carlq.circuit import LEFT_TO_SEGMENTS, Circuit
from carlq.compiler.builder import CircuitRequest
from carlq.cost import ranking
from carlq.cost.logical import LogicalCost
from carlq.errors import CarlqError, ProblemError
from carlq.methods.method import Method
from carlq.methods.plans import Plan
from carlq.methods.state_method import StateMethod
from carlq.options import Settings
from carlq.problem.observable import Observable
from carlq.problem.problem import Problem
from carlq.problem.systems.basis import rebased
from carlq.problem.systems.data import Array, FieldData, Listed
from carlq.problem.systems.shifting import shifted
from carlq.problem.systems.system import PolynomialSystem, Terms
from carlq.problem.systems.terms import in_doubles, merged, narrowed
from carlq.registry import BEST, METHODS, method_class
from carlq.search.choice import Choice
from carlq.segments.route import Cut, Route
from carlq.series.grids.survey import Measurement
from carlq.series.regularizer import Regularizer


@attrs.frozen(eq=False)
class _OneOutput:
    """The origin of a segment's problem, which knows one output that is not a variable."""

    output: Observable

    def observable(self, problem: Problem, text: str) -> Observable:
        if text != self.output.name:
            raise ProblemError("a segment holds only its variables.\nName one of them.")
        return self.output

    def regridded(self, problem: Problem, shape: Sequence[int]) -> NoReturn:
        raise ProblemError("a segment cannot be moved to another grid.")


class Segment:
    """One stretch of time, with the equations expanded about the state read before it.

    The last segment is read for the output. Any other is read for each of its variables, which in
    a basis are the coordinates z1, z2 and so on.

    Attributes:
        problem: The expanded equations. Their time runs from 0 to the segment's length.
        price: A forecast of the square root of the segment's cost.
    """

    def __init__(self, route: Route, time: float, cut: Cut, state: Array) -> None:
        self.start, self.end, self.order = time, cut.end, cut.order
        self.is_last, self._route = cut.end == route.settings.time, route
        self._first, self._length = route.start(time, state), cut.end - time
        self.price, self.coordinates = self._first.choice(self._length, np.array([cut.order]))[0]
        size, whole = len(state), self.coordinates.basis
        self.basis = None if whole is None else whole[:size, :size]
        self._shift = 0 * self._first.point if whole is None else self._first.settled(self._length)
        self._centre = self._first.state + self._shift[:size]
        self.problem, self._planned_for = self._expanded()

    def moved(self, readings: Array) -> Array:
        """How far these changes in the readings move the user's variables."""
        return readings if self.basis is None else self.basis @ readings

    def state(self, values: Array) -> Array:
        """The user's variables, from those of `problem`."""
        return values if self.basis is None or self.is_last else self._centre + self.moved(values)

    def distances(self, state: Array) -> Array:
        """For each reading, the part that an amplitude holds, if the segment ends in this state."""
        if self.is_last:
            return np.array([self._route.output.of(state) - self._route.output.of(self._centre)])
        distance = state - self._centre
        return (
            distance if self.basis is None else np.linalg.solve(self.basis, distance).astype(float)
        )

    def name(self, reading: int) -> str:
        return self._route.output.name if self.is_last else self.problem.variable_name(reading)

    def _expanded(self) -> tuple[Problem, str]:
        """The segment's problem, and the name of the output that its circuit is planned for.

        The problem has one more field, a constant, which carries the slope at the first state.
        """
        first, own, whole = self._first, self.coordinates, self._route.problem
        lattice, fields, visible = whole.lattice, len(own.units), len(whole.field_names)
        point = narrowed(first.point.reshape(fields, -1)).astype(np.longdouble)
        terms = shifted(first.piece.equations.terms, point, lattice)
        terms = {degree: part for degree, part in terms.items() if degree <= self.order}
        change = first.slope * self._length / 2
        if own.basis is not None:
            change = np.linalg.solve(own.basis, self._shift).astype(float)
        size = abs(change.reshape(fields, -1) / own.units[:, None]).max()
        constant = math.ldexp(1.0, math.frexp(size)[1]) / 2 ** (
            size < 0.7 * 2 ** math.frexp(size)[1]
        )
        slope, column = narrowed(first.slope.reshape(fields, -1)), np.zeros((fields, 1), np.int64)
        source = Terms(np.arange(fields), column + fields, column, slope / constant)
        terms[1] = merged([source, *([terms[1]] if 1 in terms else [])], lattice)
        data = FieldData.of([0.0] * fields + [constant if size else 0.0], lattice.shape)
        system = PolynomialSystem(in_doubles(terms), data, lattice)
        if own.basis is not None:  # measured from where the stiff modes come to rest
            rows = [[own.basis, self._shift[:, None] / constant], [np.zeros(fields), np.ones(1)]]
            system = rebased(system, np.block(rows))
        scales = np.append(own.units, 1.0)
        names, centre, output = whole.field_names, self._centre, self._route.output
        if not self.is_last:
            # The plan is made for a sum over the fields, so that it favours none of them.
            weights = np.zeros((visible, lattice.points))
            weights[:, 0] = 1 / scales[:visible] / np.linalg.norm(1 / scales[:visible])
            combination = Listed(weights.reshape(visible, *lattice.shape))
            output = Observable("every variable", lattice, visible, None, combination)
            if self.basis is not None:
                names, centre = tuple(f"z{k + 1}" for k in range(visible)), 0 * centre
        problem = Problem(
            f"{whole.name}, from t = {self.start:g} to {self.end:g}",
            system.rescaled(scales),
            names,
            centre.reshape(visible, -1),
            scales,
            _OneOutput(output),
            basis=self.basis if self.is_last else None,
        )
        return problem, output.name

    def circuit(self, request: CircuitRequest, error: float) -> Circuit:
        """The first reading's circuit. Its plan suits any reading with at least this error."""
        name, refusals = request.options.method, []
        circuits: list[Circuit] = []
        for method in METHODS if name == BEST else [name]:
            options = attrs.evolve(request.options, method=method, budget="circuit")
            try:
                circuits += self._forms(attrs.evolve(request, options=options), error)
            except CarlqError as refusal:
                refusals.append(refusal)
        if not circuits:
            raise type(refusals[0])(f"from t = {self.start:g} to {self.end:g}: {refusals[0]}")
        return ranking.cheapest(circuits, request.hardware)

    def _forms(self, request: CircuitRequest, error: float) -> Iterator[Circuit]:
        options, kind = request.options, method_class(request.options.method)
        settings = Settings(time=self._length, error=error, output=self.name(0))
        planned = attrs.evolve(settings, output=self._planned_for)
        method = kind(self.problem, settings, request.oracles)
        planner = method
        if isinstance(method, StateMethod) and planned != settings:
            planner = kind(self.problem, planned, request.oracles)
        plan = planner.plan(Regularizer("none", 0.0, 1.0, self.order, self.order))
        for form in (plan, *(planner.narrower(plan) if options.minimize != "t" else ())):
            choice = self._choice(settings, form, math.nan)
            facts = choice.settings, options, method, form, choice, request.oracles
            yield from ranking.with_rotations(Circuit(self.problem, *facts))

    def reading(
        self, first: Circuit, index: int, error: float, confidence: float, distance: float
    ) -> Circuit:
        """The circuit of one reading. A method that holds every variable keeps the first's plan.

        Args:
            distance: What `distances` expects of it, or NaN.
        """
        settings = Settings(time=self._length, error=error, output=self.name(index))
        method: Method
        if isinstance(first.method, StateMethod):
            method, plan = first.method.for_settings(settings), first.plan
        else:
            method = type(first.method)(self.problem, settings, first.oracles)
            plan = method.plan(first.plan.regularizer) if index else first.plan
        choice = self._choice(settings, plan, distance)
        options = attrs.evolve(first.options, confidence=confidence)
        circuit = Circuit(
            self.problem, choice.settings, options, method, plan, choice, first.oracles
        )
        if not first.gradient_bitsize:
            return circuit
        return attrs.evolve(circuit, gradient_bitsize=LogicalCost(circuit).gradient_bitsize_needed)

    def _choice(self, settings: Settings, plan: Plan, distance: float) -> Choice:
        """The segment's series, with no truncation error: the route accounts for that."""
        measured = Measurement(0.0, 0.0, LEFT_TO_SEGMENTS, final=(distance, distance))
        settings = attrs.evolve(settings, order=self.order)
        return Choice(self.problem, settings, plan.regularizer, measured=measured)
