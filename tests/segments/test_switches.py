"""Equations that switch at given times, and events."""

import math
from pathlib import Path

import numpy as np
import pytest

import carlq
from carlq.problem.reading.written import with_parameters
from carlq.problem.switches import stretches
from tests.problem.test_sbml import TIME, formula, op, piecewise, sbml

LOCKDOWN = Path(__file__).parents[1] / "cases" / "lockdown.toml"


def final(problem, time):
    solution = carlq.solve(problem, time=time, error=1e-4)
    assert solution.converged
    return solution.output_reference[-1]


def event(trigger, name, value, at_first="true", more=""):
    return (
        f'<listOfEvents><event id="dose" useValuesFromTriggerTime="true"><trigger persistent="true"'
        f' initialValue="{at_first}">{formula(trigger)}</trigger>{more}<listOfEventAssignments>'
        f'<eventAssignment variable="{name}">{formula(value)}</eventAssignment>'
        "</listOfEventAssignments></event></listOfEvents>"
    )


@pytest.fixture
def model(tmp_path):
    def load(law=op("times", "k", "A"), **parts):  # noqa: B008
        (tmp_path / "model.xml").write_text(sbml(law, **parts))
        return carlq.load(tmp_path / "model.xml")

    return load


def test_a_lockdown_uses_segments_without_being_asked():
    problem = carlq.load(LOCKDOWN)
    assert final(problem, 90) == pytest.approx(0.233087, abs=1e-6)
    chain = carlq.compile(problem, time=90, error="1%")
    assert {30, 60, 90} <= {segment.end for segment in chain.segments}
    with pytest.raises(carlq.OptionError, match="step of the time"):
        problem.observable("contact S")
    assert carlq.solve(problem, time=10).engine != "segments"
    with pytest.raises(carlq.OptionError, match="switch at t = 30"):
        carlq.stability(problem, time=40, regularizer="levels")


@pytest.mark.parametrize(
    ("rate", "starts", "integral"),
    [
        ("step(t - 1) step(1.000001 - t)*1e6", [0, 1, 1.000001], 1),
        ("step(sin(t))", [0, math.pi, 2 * math.pi], 7 - math.pi),
        ("abs(t - 3)/10", [0, 3], 1.25),
        ("sign(3 t - 10)", [0, 10 / 3], 1 / 3),
        ("step(t) step(t - 9)", [0], 0),
    ],
)
def test_any_condition_on_the_time(rate, starts, integral):
    problem = carlq.from_equations({"x": f"-x ({rate})/2 - x/9"}, [1])
    assert [one.start for one in stretches(problem, 7)] == pytest.approx(starts, rel=1e-11)
    assert final(problem, 7) == pytest.approx(math.exp(-integral / 2 - 7 / 9), rel=1e-7)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        (piecewise(1, op("and", op("geq", TIME, 1), op("lt", TIME, 1.5)), 0), 0.5),
        (piecewise(1, op("lt", op("rem", TIME, 1), 0.001), 0), 0.003),
        (op("min", TIME, 1), 2.5),
        (op("rem", TIME, 2), 2.5),
        (op("floor", TIME), 3),
    ],
    ids=["pulse", "pulses", "min", "rem", "floor"],
)
def test_sbml_functions_of_the_time(rate, integral, model):
    assert final(model(op("times", rate, "A")), 3) == pytest.approx(math.exp(-integral), rel=1e-7)


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ((op("geq", TIME, 0.5), "A", op("plus", "A", 1)), math.exp(-2) + math.exp(-1)),
        ((op("eq", TIME, 0.3), "A", 1), math.exp(-1.4)),
        ((op("gt", TIME, 0.5), "k", 1), math.exp(-1.5)),
        ((op("geq", TIME, 0), "A", 3, "false"), 3 * math.exp(-2)),
        ((op("geq", TIME, 0), "A", 3, "true"), math.exp(-2)),
    ],
    ids=["dose", "equality", "parameter", "at 0", "true before 0"],
)
def test_events_at_fixed_times(arguments, value, model):
    assert final(model(tail=event(*arguments)), 1) == pytest.approx(value, rel=1e-7)


def test_an_event_scales_the_sensitivity_and_reaches_the_circuits(model):
    problem = model(tail=event(op("geq", TIME, 0.5), "A", op("times", "A", 5)))
    chain = carlq.compile(problem, time=1, error=0.01, segments=2)
    assert chain.readings[0][0].sensitivity == pytest.approx(5 / np.e, rel=1e-3)
    assert carlq.verify(chain).output_value == pytest.approx(5 * math.exp(-2), abs=1e-3)


def test_other_events_are_refused(model):
    with pytest.raises(carlq.ProblemError, match="depends on A"):
        model(tail=event(op("lt", "A", 0.5), "A", 1))
    with pytest.raises(carlq.ProblemError, match="with a delay"):
        model(tail=event(op("gt", TIME, 1), "A", 1, more=f"<delay>{formula(1)}</delay>"))


def test_a_stretch_may_have_a_zero_right_side():
    problem = carlq.from_equations({"x": "step(t - 1) - step(t - 2)"}, [1])
    assert carlq.solve(problem, time=3, times=7).solution[:, 0] == pytest.approx(
        [1, 1, 1, 1.5, 2, 2, 2]
    )


def test_other_parameters_keep_the_events(model):
    problem = model(tail=event(op("geq", TIME, 0.5), "A", 7))
    assert final(with_parameters(problem, {"k": 3}), 1) == pytest.approx(7 * math.exp(-1.5))


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        (op("divide", 1, TIME), math.log(2)),
        (op("root", op("minus", TIME, 0.5)), (1.5**1.5 - 0.5**1.5) * 2 / 3),
        (op("cot", TIME), math.log(math.sin(2) / math.sin(1))),
    ],
    ids=["quotient", "root", "wave"],
)
def test_a_later_piece_may_be_singular_before_its_start(rate, integral, model):
    problem = model(op("times", piecewise(rate, op("geq", TIME, 1), 0), "A"))
    assert final(problem, 2) == pytest.approx(math.exp(-integral), rel=1e-7)
