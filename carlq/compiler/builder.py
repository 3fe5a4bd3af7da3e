"""Build the cheapest circuit of one method that meets the error.

problem → frames → scan → choices → plans → circuits → the cheapest, by their counts
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache

import attrs

from carlq import progress
from carlq.circuit import Circuit
from carlq.cost import ranking
from carlq.errors import AccuracyError, LimitError, OptionError
from carlq.methods.method import Method
from carlq.methods.shared.linear import log_norm
from carlq.methods.shared.own_bloqs import Oracles
from carlq.methods.state_method import StateMethod
from carlq.methods.state_task import NO_STATE, StateTask
from carlq.options import CircuitOptions, Hardware, Settings
from carlq.problem.problem import Problem
from carlq.progress import Budget
from carlq.registry import method_class
from carlq.search import proved
from carlq.search.choice import Choice
from carlq.search.choosing import at_given_order, choose
from carlq.search.final_state import state_study
from carlq.search.frames import Frame, Frames
from carlq.search.given_point import as_given
from carlq.search.scan import Candidate, Findings, Goal, Track
from carlq.search.tuning import TUNING
from carlq.series.grids.survey import Measurement
from carlq.series.regularizer import Regularizer
from carlq.series.truncation import TruncationStudy

MIN_ERROR = 1e-100


@attrs.frozen
class CircuitRequest:
    """Everything that a user asks of a circuit, apart from the problem.

    Args:
        hardware: What `minimize="volume"` assumes.
        is_method_given: Whether the user named the method. If not, it is only the default.
        oracles: The user's own bloqs.
    """

    settings: Settings
    options: CircuitOptions
    oracles: Oracles
    hardware: Hardware
    is_method_given: bool = True


class Builder:
    """Builds any method's circuit for one request. The methods share the measured errors."""

    def __init__(self, problem: Problem, request: CircuitRequest) -> None:
        settings, is_state = request.settings, request.options.task == "state"
        self._clock = Budget.of_seconds(settings.time_limit)
        is_proved = request.options.truncation == "proved"
        if is_state and is_proved:
            raise OptionError(
                "--task state needs the norm of the solution, which --truncation proved never"
                " finds. Use --task value, or --truncation measured."
            )
        if is_state:  # the error of a normalized state is a share of its norm already
            settings = attrs.evolve(settings, error=float(settings.error))
        problem, settings = (proved.as_given if is_proved else as_given)(problem, settings)
        if settings.error < MIN_ERROR:
            raise LimitError(f"--error {settings.error:g} is past the limit of {MIN_ERROR:g}.")
        if (request.oracles or is_state) and problem.basis is not None:
            raise OptionError("--basis must be fields with your own bloqs, or to prepare a state.")
        self.request = attrs.evolve(request, settings=settings)
        self._state = state_study(problem, settings) if is_state else None
        self._frames = Frames(problem, settings, self._state, is_fixed=bool(request.oracles))
        self._covers_truncation = request.options.covers_truncation(settings)
        self._method, self._measured = cache(self._new_method), cache(self._frames.measure)
        self._offers = proved.offers(self._frames, settings, log_norm) if is_proved else []

    def circuit(self, name: str, ceiling: float = math.inf, levels: float = math.inf) -> Circuit:
        """The cheapest circuit of the method `name`.

        Args:
            ceiling: A circuit whose `price` is above this is not built.
            levels: The most levels that the search may give a series.
        """
        settings, options = self.request.settings, self.request.options
        kinds = method_class(name).regularizers
        self._frames.own.errors.study.kind_among(kinds)  # which refuses options that do not suit
        if self._offers:
            return self._cheapest(name, self._best_offers(name, ceiling))
        if settings.order:
            choice = self._given_choice(name)
            method = self._method(name, choice.problem)
            if ceiling < math.inf and self.price(method, choice.regularizer) > ceiling:
                raise LimitError(f"--method {name} is forecast to be too dear to be of interest.")
            return self._cheapest(name, [choice])

        def pricing(frame: Frame, study: TruncationStudy) -> Iterator[Track]:
            for place, problem in enumerate(self._frames.in_each_basis(frame)):
                yield self._track(name, frame, study, problem, other_basis=place > 0)

        def confirm(findings: Findings, goal: Goal) -> Circuit | None:
            choices = self._confirmed(name, findings, goal)
            return self._cheapest(name, choices) if choices else None

        tolerance = TUNING.truncation_share * self._frames.own.errors.study.settings.error
        margin = 0.0 if settings.scale else options.margin
        goal = Goal(tolerance, margin, is_circuit=True, levels=levels, ceiling=ceiling)
        return choose(self._frames, kinds, pricing, goal, self._clock, confirm)

    def _new_method(self, name: str, problem: Problem) -> Method:
        """The method `name`, set up for this problem and for the request's task."""
        kind, settings, oracles = method_class(name), self.request.settings, self.request.oracles
        # A method takes more of the error if it sees an order. That must follow from the budget
        # alone, or `repeat`, which gives the order, would build another circuit.
        order = None if self._covers_truncation else settings.order or 1
        settings = attrs.evolve(settings, order=order)
        if self._state is None:
            return kind(problem, settings, oracles)
        if not issubclass(kind, StateMethod):
            raise OptionError(NO_STATE)
        # No amplitude is estimated, so the polynomial may take more than its usual share.
        final = self._state.final
        error = (2 if settings.order else 10) * final.error * final.norm
        settings = attrs.evolve(settings, output=final.largest, error=error)
        return StateTask(kind(problem, settings, oracles))

    def price(self, method: Method, regularizer: Regularizer, truncation: float = 0.0) -> float:
        """The logarithm of a forecast of the total T count."""
        forecast = method.forecast(regularizer)
        if self._state:  # the norm sets the runs, and the error only their precision
            left = 1 - truncation / self._state.final.error
            return forecast.log_cost(self._state.final.norm) - math.log(left) / 4
        return forecast.log_cost(self.request.settings.error - truncation)

    def _track(
        self, name: str, frame: Frame, study: TruncationStudy, problem: Problem, other_basis: bool
    ) -> Track:
        """One series, priced by a method's forecast for `problem`, which is in some basis."""
        handicap = TUNING.handicap(other_point=not frame.is_own, other_basis=other_basis)

        @cache
        def price(regularizer: Regularizer, truncation: float) -> float:
            factor = handicap * (TUNING.other_kind if regularizer.has_scale else 1)
            method = self._method(name, problem)
            return self.price(method, regularizer, truncation) + math.log(factor)

        # The map's forecasts take seconds, and its N is exponential in the stiffness.
        is_last_resort = study.regularizer(1, 1.0).is_mapped and study.settings.is_free
        return Track(study, price, frame, problem, is_last_resort)

    def _given_choice(self, name: str) -> Choice:
        """The series of the order that the user gave."""
        settings, own = self.request.settings, self._frames.own
        problem = self._frames.in_given_basis(own)
        kinds = self._method(name, problem).regularizers
        regularizer = at_given_order(self._frames, kinds, self._clock)
        margin = self.request.options.margin if self._covers_truncation else 0.0
        if not (self._covers_truncation or self._state):
            return Choice(problem, settings, regularizer)
        measured = self._measured(own, regularizer, margin)
        return self._covered(Choice(problem, settings, regularizer, margin, measured))

    def _covered(self, choice: Choice) -> Choice:
        """`choice` itself. It is refused if --error must cover its truncation and cannot."""
        if self._covers_truncation and not self._fits(measured := choice.measurement):
            size = "unknown" if math.isnan(measured.worst) else f"{measured.worst:.3g}"
            size = f"bounded by {size}" if choice.proof else f"{size} within --margin"
            raise AccuracyError(
                f"at order {choice.regularizer.order} the truncation error is {size}, so --error"
                " cannot cover it. Raise --order, or use --budget circuit."
            )
        return choice

    def _best_offers(self, name: str, ceiling: float) -> list[Choice]:
        """The proved series with the lowest forecast, and the one of the lowest order too unless T
        gates are to be minimized."""
        if self.request.settings.order:
            return [self._covered(self._offers[0].choice)]
        prices, refusals = {}, []
        for choice, handicap in self._offers:
            try:
                method, error = self._method(name, choice.problem), choice.measurement.worst
                prices[choice] = self.price(method, choice.regularizer, error) + math.log(handicap)
            except (LimitError, OptionError) as refusal:
                refusals.append(refusal)
        if not prices:
            raise refusals[0]
        if prices[best := min(prices, key=prices.__getitem__)] > ceiling:
            raise LimitError(f"--method {name} is forecast to cost more than another method.")
        shortest = min(prices, key=lambda choice: (choice.regularizer.order, prices[choice]))
        return list(dict.fromkeys([best, *[shortest] * (self.request.options.minimize != "t")]))

    def _fits(self, measured: Measurement) -> bool:
        """Whether a truncation error leaves enough of --error for the circuit."""
        error = self._frames.own.errors.study.settings.error
        return measured.worst <= TUNING.confirmed_share * error

    def _confirmed(self, name: str, findings: Findings, goal: Goal) -> list[Choice]:
        """The best candidates that are worth counting, and whose error fits once it is measured."""
        settings, options, left = self.request.settings, self.request.options, findings.candidates
        is_narrow = bool(options.margin and not goal.margin and not settings.scale)

        def choice(one: Candidate) -> Choice:
            measured = self._measured(one.track.frame, one.regularizer, goal.margin)
            if math.isnan(measured.worst):
                raise LimitError(
                    f"the error at order {one.regularizer.order} cannot be measured:"
                    f" {measured.doubt}.\nGive --order to cost a circuit whose truncation error is"
                    " unknown, or use fewer points."
                )
            facts = one.regularizer, goal.margin, measured, findings.stop, is_narrow
            return Choice(one.track.payer, settings, *facts)

        while left:
            forecast = self._method(name, left[0].track.payer).forecast(left[0].regularizer)
            wanted = left[: TUNING.refined if forecast.rotations <= TUNING.quick_rotations else 1]
            wanted = [one for one in wanted if one.price <= left[0].price + math.log(TUNING.near)]
            if options.minimize != "t":
                wanted.append(min(left, key=lambda one: one.regularizer.order))
            choices = map(choice, dict.fromkeys(wanted))
            if kept := [one for one in choices if self._fits(one.measurement)]:
                return kept
            left = [one for one in left if one not in wanted]
        return []

    def _cheapest(self, name: str, choices: list[Choice]) -> Circuit:
        """Build and count the circuits of these series, and return the cheapest."""
        progress.report(f"building and counting the {name} circuit")
        circuits = [circuit for choice in choices for circuit in self._circuits(name, choice)]
        return ranking.cheapest(circuits, self.request.hardware)

    def _circuits(self, name: str, choice: Choice) -> Iterator[Circuit]:
        """Every form that the options allow for the circuit of one series."""
        options = attrs.evolve(self.request.options, method=name)
        method = self._method(name, choice.problem)
        final = self._state.final if self._state else None
        plan = method.plan(choice.regularizer)
        for form in (plan, *(method.narrower(plan) if options.minimize != "t" else ())):
            facts = choice.settings, options, method, form, choice, self.request.oracles
            circuit = Circuit(method.problem, *facts, final_state=final)
            if final:
                _ = circuit.core  # which refuses a method that has no state
            yield from ranking.with_rotations(circuit)
