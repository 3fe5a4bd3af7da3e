"""Finding the times at which a problem's equations switch or an event changes its state."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from carlq.errors import LimitError, ProblemError
from carlq.problem.files.sbml_steps import skips_equality
from carlq.problem.messages import located
from carlq.problem.origin import Tables, check_singularities
from carlq.problem.problem import Problem
from carlq.problem.reading.events import Event
from carlq.problem.systems.data import Array, Listed
from carlq.problem.text import scalars
from carlq.problem.text.expansion import JUST_AFTER_0
from carlq.problem.text.polynomial import value_of

if TYPE_CHECKING:
    from carlq.problem.reading.model import Model

MAX_SWITCHES = 500
_SAMPLES = 512
"""The number of times from 0 to T at which conditions are tested. A condition that holds only
between two of those times, with no other switch there, is missed, unless it is linear in t."""
_CLOSE = Fraction(1, 10**12)
"""The relative precision to which the time of a switch is found."""
_EXACT = Fraction(1, 2**205)
"""The same in a model with events. It is so fine that SBML's comparisons take the time for the
true one, which a trigger such as t = π needs."""


class Stretch(NamedTuple):
    """An interval of time over which the equations are smooth.

    Attributes:
        problem: Makes the problem with this interval's equations, from the state at `start`.
        jump: Applies the events at `start` to a state. With no event it returns its argument.
    """

    start: float
    end: float
    problem: Callable[[Array], Problem]
    jump: Callable[[Array], Array]


def first_switch(problem: Problem, time: float) -> float | None:
    """The first time before `time` at which the equations switch or an event happens, if any."""
    if not (isinstance(origin := problem.origin, Tables) and origin.may_switch and time > 0):
        return None
    model = _model_after(origin, Fraction(0))
    if any(events for _, events in _fired(model, Fraction(0))):
        return 0.0
    found = _next_switch(model, Fraction(time))
    return None if found is None else float(found)


def stretches(problem: Problem, time: float) -> Iterator[Stretch]:
    """The intervals between switches, in order from 0 to `time`."""
    if not (isinstance(origin := problem.origin, Tables) and origin.may_switch):
        check_singularities(problem, time)
        yield Stretch(0.0, time, lambda _: problem, lambda state: state)
        return
    start: Fraction | None = Fraction(0)
    for _ in range(MAX_SWITCHES + 1):
        if start is None:
            return
        model = _model_after(origin, start)
        end = _next_switch(model, Fraction(time))
        stop = float(end or time)
        from_state = functools.partial(_from_state, problem, origin, model, start, stop)
        yield Stretch(float(start), stop, from_state, _jump(model, start))
        start = end
    if start is not None:
        raise LimitError(
            f"the equations switch more than the limit of {MAX_SWITCHES} times. Lower --time."
        )


def _from_state(
    whole: Problem, origin: Tables, model: Model, start: Fraction, end: float, state: Array
) -> Problem:
    """The problem of one stretch. It is refused if its solution meets a singularity."""
    data = Listed(state.reshape(-1, *whole.lattice.shape))
    problem = model.problem_on(origin.grid, whole.name, data, origin.rescale, start)
    check_singularities(problem, end, float(start))
    return problem


def _model_after(origin: Tables, time: Fraction) -> Model:
    """The model with the equations that hold just after `time`."""
    model = origin.model()
    model.set_time(time * (1 + 4 * _CLOSE) + JUST_AFTER_0)
    model.form_on(origin.grid)  # this records every condition on t that is in force
    return model


def _next_switch(model: Model, time: Fraction) -> Fraction | None:
    """The first time between the model's own and `time` at which a condition changes, if any."""
    expander = model.language.expander

    def branches(when: Fraction) -> list[str]:
        frozen = expander.at(when)
        try:
            for node in expander.switches.values():
                frozen.settled(node)
            for event in model.events:
                frozen.polynomial(event.trigger)
        except ProblemError:  # it is raised again by the stretch that starts at this time
            return ["refused"]
        return frozen.branches

    low, last = expander.now, time * (1 - 8 * _CLOSE)
    own, precision = branches(low), _EXACT if model.events else _CLOSE / 8
    for high in (last * step / _SAMPLES for step in range(1, _SAMPLES + 1)):
        if high > low and branches(high) != own:
            while high - low > precision * high:
                middle = (low + high) / 2
                low, high = (middle, high) if branches(middle) == own else (low, middle)
            return _tidied(high, is_exact=bool(model.events))
        low = max(low, high)
    return None


def _tidied(time: Fraction, *, is_exact: bool) -> Fraction:
    """The simple fraction that a time from bisection stands for, if any, or else that time."""
    if is_exact:
        simple = time.limit_denominator(10**20)
        return simple if abs(simple - time) < 2**10 * _EXACT * time else time
    simple = time.limit_denominator(10**4)
    return simple if abs(simple - time) < _CLOSE * time else Fraction(f"{float(time):.12e}")


def _place(model: Model, event: Event, time: Fraction) -> str:
    return f"{model.source}: event {event.place} at t = {float(time):g}"


def _fired(model: Model, time: Fraction) -> list[tuple[Fraction, list[Event]]]:
    """The events whose triggers turn true at `time`, and then those of just after it.

    Each of the two lists comes with a time at which its triggers hold.
    """
    expander = model.language.expander
    moments = time * (1 - 4 * _CLOSE), time, expander.now
    rounds: list[tuple[Fraction, list[Event]]] = [(moment, []) for moment in moments[1:]]
    for event in model.events:
        frozen = [expander.at(moment) for moment in moments]
        with located(_place(model, event, time)):
            holds = [bool(value_of(each.polynomial(event.trigger))) for each in frozen]
            if any(skips_equality(a.branches, b.branches) for a, b in itertools.pairwise(frozen)):
                raise ProblemError(
                    "the time of the equality in its trigger cannot be found exactly.\n"
                    "Write it as an inequality."
                )
        if not time:
            holds[0] = event.is_true_at_first
        for (_, events), (held, is_held) in zip(rounds, itertools.pairwise(holds), strict=True):
            if is_held and not held:
                events.append(event)
    return rounds


def _jump(model: Model, time: Fraction) -> Callable[[Array], Array]:
    """A function that applies the events of `time` to a state."""
    rounds, expander = _fired(model, time), model.language.expander

    def jump(state: Array) -> Array:
        for moment, events in rounds:
            first = state
            for event in events:
                source = first if event.uses_first_values else state
                if not np.isfinite(source).all():
                    return state
                values = {name: Fraction(source[field]) for name, field in expander.fields.items()}
                frozen, state = expander.at(moment, values), state.copy()
                with located(_place(model, event, time)):
                    for name, node in event.assignments.items():
                        value = cast(Fraction, value_of(frozen.polynomial(node)))
                        state[expander.fields[name]] = scalars.rounded(value)
        return state

    return jump
