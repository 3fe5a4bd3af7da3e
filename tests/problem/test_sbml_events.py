"""When SBML's events happen, in what order, and what they assign."""

import math

import numpy as np
import pytest

from carlq.errors import AccuracyError, LimitError, ProblemError
from carlq.problem.switches import stretches
from carlq.segments.reference import Reference
from tests.problem.test_sbml import DECAY, TIME, formula, op, piecewise, rule, sbml

PI = "<pi/>"
FROM_1, AFTER_1 = op("geq", TIME, 1), op("gt", TIME, 1)
ONE_MORE = op("plus", "A", 1)


def event(trigger, *, at_first="true", uses_first="true", **values):
    assignments = "".join(
        f'<eventAssignment variable="{name}">{formula(value)}</eventAssignment>'
        for name, value in values.items()
    )
    return (
        f'<event useValuesFromTriggerTime="{uses_first}"><trigger persistent="false"'
        f' initialValue="{at_first}">{formula(trigger)}</trigger>'
        f"<listOfEventAssignments>{assignments}</listOfEventAssignments></event>"
    )


def with_events(*events, law=0, **parts):
    return sbml(law, tail=f"<listOfEvents>{''.join(events)}</listOfEvents>", **parts)


@pytest.fixture
def final(load_text):
    """A at t = 4. It starts at 1."""
    return lambda text: Reference(load_text(text), 4, 0).at(np.array([4.0]))[0, 0]


@pytest.mark.parametrize(
    ("trigger", "times"),
    [
        (op("eq", TIME, PI), [math.pi]),
        (op("eq", TIME, 0.30000000000000004), [0.30000000000000004]),
        (op("eq", op("minus", TIME, 0.12345678901234), 0), [0.12345678901234]),
        (op("eq", op("rem", TIME, 2), 1), [1, 3]),
        (op("eq", op("rem", TIME, PI), 0), [math.pi]),
        (op("and", op("geq", TIME, PI), op("leq", TIME, PI)), [math.pi]),
        (op("neq", TIME, 1), [1]),
        (op("lt", 1.001, TIME, 1.002), [1.001]),
        (op("gt", TIME, 0), [0]),
        (op("eq", op("times", 2, op("floor", TIME)), 3), []),
    ],
    ids=["pi", "long", "minus", "rem", "rem pi", "and", "neq", "chain", "after 0", "never"],
)
def test_a_trigger_that_changes_for_a_moment(trigger, times, load_text):
    problem = load_text(with_events(event(trigger, A=ONE_MORE)))
    found = [one.start for one in stretches(problem, 4) if one.jump(np.ones(1)) == 2]
    assert found == times


def test_a_short_pulse_between_chained_comparisons(final):
    rate = piecewise(1000, op("lt", 1.001, TIME, 1.002), 0)
    assert final(sbml(op("times", rate, "A"))) == pytest.approx(math.exp(-1))


@pytest.mark.parametrize("trigger", [AFTER_1, op("geq", TIME, op("root", 2))], ids=["gt", "root"])
def test_a_trigger_holds_in_its_own_assignments(trigger, final):
    assert final(with_events(event(trigger, A=piecewise(5, trigger, 0)))) == 5


@pytest.mark.parametrize(
    ("events", "value"),
    [
        ([event(FROM_1, A=5), event(FROM_1, A=ONE_MORE)], 2),
        ([event(FROM_1, A=5), event(FROM_1, A=ONE_MORE, uses_first="false")], 6),
        ([event(AFTER_1, A=ONE_MORE), event(FROM_1, A=5)], 6),
        ([event(FROM_1, k="A", A="k", uses_first="false")], 2),
        ([event(op("or", op("leq", TIME, 0), FROM_1), A=ONE_MORE, at_first="false")], 3),
    ],
    ids=["first values", "latest values", "strict is later", "swap", "at 0 and again"],
)
def test_the_order_of_events(events, value, final):
    assert final(with_events(*events)) == value


def test_what_an_event_may_set(final):
    large = with_events(event(FROM_1, A=3), law=DECAY).replace('size="1"', 'size="4"')
    assert final(large) == pytest.approx(3 * math.exp(-1.5))
    assert final(large.replace('Units="false"', 'Units="true"')) == pytest.approx(3 * math.exp(-6))
    counted = with_events(event(FROM_1, n=0.5), law="A").replace(
        'stoichiometry="1" constant="true"', 'id="n" stoichiometry="1" constant="false"'
    )
    assert final(counted) == pytest.approx(math.exp(-2.5))
    parts = {"values": {"k": 2, "r": 0}, "rules": rule("assignment", "r", op("divide", 1, "k"))}
    ruled = with_events(event(FROM_1, k=3), law=op("times", "r", "A"), **parts)
    assert final(ruled) == pytest.approx(math.exp(-1.5))


@pytest.mark.parametrize(
    ("trigger", "value", "error", "message"),
    [
        (op("eq", op("sin", TIME), 0), 2, ProblemError, "t = 3.14159: the time of the equality"),
        (FROM_1, op("divide", 1, op("minus", "A", 1)), ProblemError, "t = 1: there is a division"),
        (FROM_1, op("power", 10, 400), LimitError, "event .* t = 1: a number is too large"),
    ],
    ids=["inexact", "division", "overflow"],
)
def test_an_event_that_cannot_be_applied_is_named(trigger, value, error, message, final):
    with pytest.raises(error, match=message):
        final(with_events(event(trigger, A=value)))


def test_a_singularity_after_an_event_is_refused(final):
    parts = {"values": {"k": 10}, "rules": rule("rate", "k", -1)}
    text = with_events(event(FROM_1, k=0.5), law=op("times", "A", op("root", "k")), **parts)
    with pytest.raises(AccuracyError, match=r"singular at about t = 1\.5"):
        final(text)


def test_an_event_at_the_start_can_move_the_state_away_from_a_singularity(final):
    """A' = -1/A reaches 0 at t = 0.5 from A = 1, and not by t = 4 from A = 5."""
    text = with_events(event(op("geq", TIME, 0), at_first="false", A=5), law=op("divide", 1, "A"))
    assert final(text) == pytest.approx(17**0.5, rel=1e-7)
