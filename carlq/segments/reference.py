"""The solution of the equations themselves, through every switch."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from carlq.errors import AccuracyError, LimitError
from carlq.problem.problem import Problem
from carlq.problem.switches import Stretch, stretches
from carlq.problem.systems.data import Array
from carlq.segments.pieces import DENSE, Piece, integrated

MAX_UNKNOWNS = 4096
_TOLERANCES = 1e-11, 1e-10
_EXPLICIT_UP_TO = 2000.0
_MOST_EVALUATIONS = 400_000


class Leg(NamedTuple):
    """The solution within one piece.

    Attributes:
        jump: Takes the state before the piece to its first state, by the events at its start.
        before: The state before those events.
        path: Gives the states at some times, one in each column.
        steps: The times that the integrator stepped on.
    """

    piece: Piece
    jump: Callable[[Array], Array]
    before: Array
    path: Callable[[Any], Array]
    steps: Array


class Reference:
    """The solution by direct integration. At the time of an event, it has the value before it.

    Attributes:
        legs: One for each piece.
        times: Dense enough to show the solution, from 0 to T.
        states: The solution at those.
        doubt: The distance of `states` from an integration at ten times the tolerance.
    """

    def __init__(self, problem: Problem, time: float, since: float) -> None:
        if problem.size > MAX_UNKNOWNS:
            raise LimitError(
                f"segments read every variable, and {problem.size:,} are past the limit of"
                f" {MAX_UNKNOWNS:,}. Use fewer --points."
            )
        self.legs: list[Leg] = []
        coarse: list[Leg] = []
        state = rough = Piece(problem, 0, time).initial
        for stretch in stretches(problem, time):
            piece = Piece(stretch.problem(stretch.jump(state)), stretch.start, stretch.end)
            self.legs.append(_leg(piece, stretch, state, _TOLERANCES[0]))
            coarse.append(_leg(piece, stretch, rough, _TOLERANCES[1]))
            state, rough = self.legs[-1].path(piece.end), coarse[-1].path(piece.end)
        steps = np.concatenate([leg.steps for leg in self.legs])
        ends = [leg.piece.end for leg in self.legs]
        self.times = np.unique([*thinned(steps, 300), *np.linspace(0, time, 201), *ends, since])
        self.states = self.at(self.times)
        self.doubt = self.states - _at(coarse, self.times)

    def at(self, times: Array) -> Array:
        """The states at these times, one in each row."""
        return _at(self.legs, times)

    def leg_after(self, time: float) -> Leg:
        return next(leg for leg in self.legs if time < leg.piece.end)


def thinned(times: Array, most: int) -> Array:
    return times[:: -(-len(times) // most)]


def _at(legs: list[Leg], times: Array) -> Array:
    states = np.tile(legs[0].before, (len(times), 1))
    for leg in legs:
        if (own := (leg.piece.start < times) & (times <= leg.piece.end)).any():
            states[own] = leg.path(times[own]).T
    return states


def _leg(piece: Piece, stretch: Stretch, before: Array, tolerance: float) -> Leg:
    start, length = stretch.jump(before), piece.end - piece.start
    fastest = abs(piece.jacobian(piece.start, start)).sum(axis=1).max()
    method = "DOP853" if fastest * length < _EXPLICIT_UP_TO else "BDF"
    size = abs(start).max() or min(abs(piece.rate(piece.start, start)).max() * length, 1) or 1e-6
    path = integrated(
        piece.rate,
        piece.jacobian,
        (piece.start, piece.end),
        start,
        "LSODA" if len(start) <= DENSE else method,
        most=_MOST_EVALUATIONS,
        rtol=tolerance,
        atol=1e-5 * tolerance * size,
        max_step=length / 50,
        dense_output=True,
    )
    if path is None or not path.success:
        raise AccuracyError(
            f"the solution itself cannot be followed to t = {piece.end:g}: it blows up, or takes"
            " too many steps.\nLower --time."
        )
    return Leg(piece, stretch.jump, before, path.sol, path.t)
