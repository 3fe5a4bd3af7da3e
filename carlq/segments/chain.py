"""Every circuit of a segmented problem, along the solution that is expected."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bloqs.core.counting import count_gates
from carlq import __version__, progress
from carlq.circuit import Circuit
from carlq.compiler.builder import CircuitRequest
from carlq.cost.synthesis import t_count
from carlq.errors import AccuracyError, OptionError
from carlq.methods.state_method import StateMethod
from carlq.problem.origin import added_variables
from carlq.problem.problem import Problem
from carlq.problem.systems.data import Array
from carlq.segments.circuits import Segment
from carlq.segments.route import Route
from carlq.segments.sharing import Sharing, majority
from carlq.validation import checked_count

_T_PER_ROTATION = 100
"""A rough price of a rotation. It only weighs one segment against another."""
_MOST_POLYNOMIAL = 0.1
"""The share of a reading's error past which its polynomial is planned again, more precisely."""


class Reading(NamedTuple):
    """Variables of one segment that are read alike: their circuits differ only in X gates.

    Attributes:
        circuit: The first variable's circuit, with the error and confidence of one estimation.
        variables: Their indices. In the last segment the only one is the output.
        repeats: How often each is estimated. The median is taken.
        risk: A bound on the chance that the median of one of them misses its error.
        sensitivity: The sum over them of how far a unit error moves the output at T.
    """

    circuit: Circuit
    variables: Sequence[int]
    repeats: int
    risk: float
    sensitivity: float


class Chain:
    """The circuits of a problem in segments, one after another, as `compile` gives them.

    Attributes:
        route: The ends and the orders of the segments, and their truncation error.
        segments: Each has a `start`, an `end`, an `order` and a `problem`.
        settings: The settings that were asked for, with the error made absolute.
    """

    def __init__(self, problem: Problem, request: CircuitRequest) -> None:
        if request.oracles or request.options.task == "state":
            raise OptionError(
                "segments measure the state between their circuits, so they take neither --task"
                " state nor your own bloqs. Use one segment, and a --time before any switch."
            )
        if request.options.truncation == "proved":
            raise AccuracyError(
                "there is no proved bound for segments, whose errors are measured.\n"
                "Use --truncation measured, or one segment and a --time before any switch."
            )
        self.request, self.options = request, request.options
        self.route = route = Route(problem, request.settings)
        self.problem, self.settings = route.problem, route.settings
        route.check_accuracy()
        starts = route.reference.at(np.array([time for time, _ in route.spans]))
        pairs = zip(route.spans, starts, strict=True)
        self.segments = [Segment(route, time, cut, state) for (time, cut), state in pairs]
        self.sharing = Sharing(route, self.segments)
        self._forecast = self.sharing.errors([*map(self._forecast_costs, self.segments)])
        self._built: dict[int, Circuit] = {}

    def circuit(self, number: int) -> Circuit:
        """The circuit of one segment's first reading. The segments are numbered from 1."""
        checked_count(number, "--segment", 1, len(self.segments))
        return self.readings[number - 1][0].circuit

    @property
    def circuits(self) -> list[Circuit]:
        """The circuit of each segment's first reading."""
        return [own[0].circuit for own in self.readings]

    def check(self) -> None:
        """Raise the errors that an estimate would, without building every circuit.

        The loop is run with the forecast errors put in, and the dearest circuit is built.
        """
        self.sharing.confirmed(self._forecast)
        self.first_circuit(int(np.argmax([segment.price for segment in self.segments])))

    def first_circuit(self, place: int, segment: Segment | None = None) -> Circuit:
        """A segment's first circuit, planned for the errors that are forecast.

        Args:
            place: The index of the segment, from 0.
            segment: The same stretch of time, expanded about another state, to build instead.
        """
        if segment:
            return segment.circuit(self.request, self._forecast[place].min())
        if place not in self._built:
            self._built[place] = self.first_circuit(place, self.segments[place])
        return self._built[place]

    @cached_property
    def _shared(self) -> tuple[list[Array], list[Array], float]:
        count = len(self.segments)
        places = progress.tracked(range(count), "building the circuits", count, "segments")
        costs = [self._costs(place) for place in places]
        progress.report("running the loop with the errors of its readings put in")
        return costs, *self.sharing.confirmed(self.sharing.errors(costs))

    @property
    def errors(self) -> list[Array]:
        """The error allowed in each reading of each segment."""
        return self._shared[1]

    @property
    def error_in_loop(self) -> float:
        """The error of the output at T when every reading is off by its error, at worst."""
        return self._shared[2]

    @cached_property
    def readings(self) -> list[list[Reading]]:
        """Each segment's readings, which share the chance of failure in proportion to cost."""
        spent = [cost / error for cost, error in zip(self._shared[0], self.errors, strict=True)]
        each = (1 - self.options.confidence) / sum(own.sum() for own in spent)
        return [[*self._read(place, each * own)] for place, own in enumerate(spent)]

    def _read(self, place: int, risks: Array) -> Iterator[Reading]:
        segment, errors, first = self.segments[place], self.errors[place], self.first_circuit(place)
        if first.plan.polynomial_error > _MOST_POLYNOMIAL * errors.min():
            first = segment.circuit(self.request, errors.min())
        effects = abs(self.sharing.effects(place)[:, self.sharing.final]) * self.settings.error
        ends = self.route.reference.at(np.array([segment.end]))
        distances = segment.distances(ends[0])
        groups: dict[tuple[int, float], list[int]] = {}
        points = self.problem.lattice.points if isinstance(first.method, StateMethod) else 1
        for index, error in enumerate(errors.tolist()):
            groups.setdefault((index // points, error), []).append(index)
        for (_, error), indices in groups.items():
            risk = float(risks[indices].mean())
            repeats, confidence = majority(risk)
            distance = float(distances[indices[0]]) if len(indices) == 1 else math.nan
            circuit = segment.reading(first, indices[0], error, confidence, distance)
            yield Reading(circuit, indices, repeats, risk, float(effects[indices].sum()))

    def _forecast_costs(self, segment: Segment) -> Array:
        own, problem = segment.coordinates, self.problem
        units = np.repeat(own.units, problem.lattice.points)[: problem.size]
        units = np.array([self.settings.error]) if segment.is_last else units
        return (segment.price / own.weight) ** 2 * units

    def _costs(self, place: int) -> Array:
        """The T gates of a run times N, for each reading. An N of 0 is taken to be tiny."""
        segment, circuit = self.segments[place], self.first_circuit(place)
        normalizations = np.array([float(circuit.exact_normalization())])
        if not segment.is_last:
            units = np.repeat(circuit.plan.units, self.problem.lattice.points)
            normalizations = float(circuit.plan.normalization) * units[: self.problem.size]
        gates = t_count(count_gates(circuit.core), _T_PER_ROTATION) + 1
        return gates * np.maximum(normalizations, 1e-6 / self.sharing.largest[place])

    def to_dict(self) -> dict[str, Any]:
        """What was asked for and what was chosen. `order` is the highest of any segment."""
        return {
            "version": __version__,
            "problem": self.problem.name,
            "output": self.route.output.name,
            "time": self.settings.time,
            "since": self.settings.since,
            "error": self.settings.error,
            **{
                name: getattr(self.options, name)
                for name in ("method", "confidence", "minimize", "rotations", "synthesis", "task")
            },
            "order": max(segment.order for segment in self.segments),
            "regularizer": "none",
            **dict.fromkeys(("scale", "cutoff")),
            "added_variables": [added._asdict() for added in added_variables(self.problem)],
        }

    def __repr__(self) -> str:
        return f"<Chain for {self.problem.name!r}: {len(self.segments)} segments>"
