"""A long time in segments: the route, the readings, their sum, and the loop itself."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import binom

import carlq
from bloqs.core.counting import count_gates
from carlq.cost.logical import LogicalCost
from carlq.progress import ExhaustedError
from carlq.search import refusal
from carlq.segments.chain import Chain
from carlq.segments.pieces import Piece
from carlq.segments.route import Route
from carlq.segments.sharing import majority
from tests.simulation import on_grid

ROOT = Path(__file__).parents[2]
HARE = ROOT / "examples" / "hare-lynx.toml"


def hare(_, state):
    x, y = state
    return [(0.55 - 0.028 * y) * x, (0.024 * x - 0.8) * y]


def integrated(start, time):
    return solve_ivp(hare, (0, time), start, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]


@pytest.fixture(scope="module")
def estimate():
    return carlq.estimate(carlq.load(HARE), time=6, error="2%", segments="auto")


@pytest.mark.parametrize(
    ("path", "time", "value"),
    [
        ("examples/van-der-pol.toml", 20, 2.008150),
        ("examples/robertson.toml", 40, 0.715827),
        ("tests/faults/pollution.toml", 60, 0.0564625),
    ],
)
def test_solve_reaches_the_whole_time(path, time, value):
    solution = carlq.solve(carlq.load(ROOT / path), time=time, error="1%", segments="auto")
    assert solution.converged
    assert solution.output_reference[-1] == pytest.approx(value, rel=2e-6)


def test_since_takes_the_percentage_of_the_late_values():
    problem = carlq.from_equations({"x": "-x - x^2"}, [1])
    solution = carlq.solve(problem, time=8, since=7, error="1%", segments="auto")
    assert solution.error == pytest.approx(0.01 / (2 * np.exp(7) - 1), rel=0.01)
    assert solution.converged


def test_one_segment_is_plain_carleman_about_its_start():
    problem = carlq.load(HARE)
    whole = carlq.solve(problem, time=2, order=3, regularizer="none", about="start")
    one = carlq.solve(problem, time=2, segments="2@3", error=10)
    assert one.solution == pytest.approx(whole.solution, rel=1e-6)


def test_the_sensitivities_are_the_derivatives(estimate):
    chain = estimate.circuit
    segment = chain.segments[1]
    state, left = integrated([34, 5.9], segment.end), 6 - segment.end
    nudges = segment.moved(np.eye(2)).T * 1e-5
    slopes = [(integrated(state + d, left) - integrated(state - d, left))[0] / 2e-5 for d in nudges]
    assert [one.sensitivity for one in chain.readings[1]] == pytest.approx(np.abs(slopes), rel=0.01)


def test_the_total_is_every_reading_of_every_variable(estimate):
    chain, record = estimate.circuit, estimate.to_dict()
    assert estimate.readings == 2 * len(chain.segments) - 1 > 1
    each = [one for own in chain.readings for one in own]
    assert estimate.total.t == sum(
        one.repeats * carlq.estimate(one.circuit).total.t for one in each
    )
    for key in ("t", "toffoli", "repetitions"):
        assert record["total"][key] == sum(one["total"][key] for one in record["segments"])
    assert estimate.errors["total"] <= chain.settings.error
    failures = (
        binom.sf(one.repeats // 2, one.repeats, 1 - one.circuit.options.confidence) for one in each
    )
    assert sum(failures) <= 0.05


@pytest.mark.parametrize("risk", [0.05, 1e-3, 1e-7, 1e-14])
def test_a_median_keeps_to_its_risk(risk):
    repeats, confidence = majority(risk)
    assert repeats % 2 and binom.sf(repeats // 2, repeats, 1 - confidence) <= risk


def test_the_loop_meets_its_error_with_measurement_errors_put_in(estimate):
    """Each estimation is off by all of its error, or, as often as it may fail, by 30 times that."""
    chain, random = estimate.circuit, np.random.default_rng(1)

    def errors(place):
        found = []
        for one in chain.readings[place]:
            fails = random.random(one.repeats) > one.circuit.options.confidence
            size = np.median(np.where(fails, 30, 1)) * one.circuit.settings.error
            found.append(random.choice([-1, 1]) * size)
        return np.array(found)

    def output():
        run = chain.route.run(np.zeros(0), lambda k: chain.segments[k].moved(errors(k)))
        return run.ends[-1, 0] + errors(-1)[0]

    misses = abs(np.array([output() for _ in range(100)]) - integrated([34, 5.9], 6)[0])
    assert np.mean(misses <= chain.settings.error) >= 0.95
    assert chain.settings.error / 3 < misses.max()
    assert chain.settings.error / 2 < chain.error_in_loop <= chain.settings.error


def test_repeat_rebuilds_the_estimate(estimate, cli, monkeypatch):
    monkeypatch.setattr(Route, "_pass", None)
    again = json.loads(cli("estimate", str(HARE), *estimate.repeat, "--json").out)
    assert again["segments"] == estimate.segments and again["repeat"] == estimate.repeat


def test_the_output_is_plain_and_the_plot_has_a_bar_for_each_segment(estimate):
    text = " ".join(str(estimate).split())
    for words in ("loop with measurements", "no speed-up in the number", "the expected solution"):
        assert words in text
    heights = [bar.get_height() for bar in estimate.plot().axes[1].patches]
    assert sorted(heights) == sorted(one["total"]["t"] for one in estimate.segments)


@pytest.mark.parametrize(
    "options",
    [{}, {"basis": "eigen", "output": "x + 2 v"}, {"method": "lchs"}, {"method": "paper"}],
    ids=str,
)
def test_verify_builds_each_circuit_from_the_last_result(options):
    problem = carlq.from_equations({"x": "v", "v": "-x - 3 v + x^2"}, [0.5, 0.2])
    asked = {"time": 0.4, "error": 0.01, "segments": "0.2@2/0.4@1"}
    result = carlq.verify(problem, **asked, **options)
    assert result.passed and "Passed" in str(result)
    assert result.values == pytest.approx(carlq.solve(problem, **asked).solution[-1], abs=2e-4)
    first, second = result.segments
    if not options:
        assert second.circuit.problem.offsets.ravel().tolist() == list(first.values)


def test_hidden_fields_follow_the_state_and_the_time():
    problem = carlq.from_equations({"x": "cos(2 t) - sin(x)"}, [1.0])
    exact = solve_ivp(lambda t, x: np.cos(2 * t) - np.sin(x), (0, 6), [1.0], rtol=1e-10).y[0, -1]
    solution = carlq.solve(problem, time=6, error=1e-3, segments="auto")
    assert solution.output_solution[-1] == pytest.approx(exact, abs=1e-3)
    assert carlq.verify(problem, time=0.4, error=0.02, segments="0.2@1/0.4@1").passed


def test_readings_of_one_class_on_a_grid_have_the_same_counts():
    problem = carlq.load("kpp-fisher", points=8, x0="0.1,0.2,0.3,0.4,0.5,0.4,0.3,0.2")
    result = carlq.estimate(problem, time=0.5, error=0.02, segments=2, order=1)
    chain = result.circuit
    assert sorted(i for one in chain.readings[0] for i in one.variables) == [*range(8)]
    one = max(chain.readings[0], key=lambda one: len(one.variables))
    asked = one.circuit.settings.error, one.circuit.options.confidence, np.nan
    other = chain.segments[0].reading(one.circuit, one.variables[-1], *asked)
    assert other.outcome() != one.circuit.outcome()
    ours, theirs = (count_gates(LogicalCost(c).bloq) for c in (one.circuit, other))
    assert (ours.toffoli, ours.rotations) == (theirs.toffoli, theirs.rotations)


def test_a_table_sweeps_segments(tmp_path):
    saved = tmp_path / "table.json"
    table = carlq.table("logistic", time=2, error=0.02, segments="2,auto", workers=1, save=saved)
    rows = carlq.Table.load(saved).rows
    own = carlq.estimate(carlq.load("logistic"), time=2, error=0.02, segments=2)
    assert rows[0]["total_t"] == own.total.t and rows[1]["total_t"]
    assert "loop with measurements" in " ".join(str(table).split())


def test_draw_and_export_take_one_segment(cli):
    asked = "logistic", "--time", "1", "--error", "0.02", "--segments", "2"
    assert "Choose one with --segment, from 1 to 2" in cli("draw", *asked).err
    assert "--segment 3 is past the limit" in cli("draw", *asked, "--segment", "3").err
    assert "from t = 0.5 to 1" in cli("draw", *asked, "--segment", "2").out
    assert "OPENQASM" in cli("export", *asked, "--segment", "1").out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"segments": 0}, "1 or more"),
        ({"segments": "many"}, "must be auto"),
        ({"segments": "2@1/1@1"}, "rising ends"),
        ({"segments": "1@2/2@2"}, "the last must be --time"),
        ({"segments": 3, "scale": 2}, "--scale does not apply"),
        ({"segments": 3, "task": "state"}, "neither --task"),
        ({"segments": 3, "truncation": "proved"}, "no proved bound"),
        ({"segments": 2, "order": 1}, "is not met in 2 segments"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(carlq.CarlqError, match=words):
        carlq.compile(carlq.load(HARE), time=6, **options)


def test_the_limit_of_a_grid():
    with pytest.raises(carlq.LimitError, match="past the limit of 4,096"):
        carlq.solve(carlq.load("kpp-fisher", points=5000, x0=0.1), segments="auto")


def test_a_refusal_recommends_segments_only_if_they_work():
    problem = carlq.load(ROOT / "examples" / "van-der-pol.toml")
    with pytest.raises(carlq.AccuracyError, match=r"use --segments auto\.$"):
        carlq.compile(problem, time=10, error="1%", method="tuned")
    with pytest.raises(carlq.AccuracyError, match=r"blows up[^@]*use --time"):
        carlq.solve(carlq.from_equations({"x": "x^2"}, [1]), time=2)


def test_the_time_limit_stops_the_check_of_segments(monkeypatch):
    with_remedy = refusal.with_remedy

    def running_out(reason, unmet, asked, run, in_segments):
        def late(settings):
            unmet.clock.deadline = 0
            with pytest.raises(ExhaustedError) as stopped:
                in_segments(settings)
            raise stopped.value

        return with_remedy(reason, unmet, asked, run, late)

    monkeypatch.setattr(refusal, "with_remedy", running_out)
    with pytest.raises(carlq.AccuracyError, match="remedy stopped at its --time-limit"):
        carlq.solve(carlq.from_equations({"x": "x^2"}, [1]), time=0.9999, error=1e-3)


def test_depth_is_refused_before_any_circuit_is_built(cli, monkeypatch):
    monkeypatch.setattr(Chain, "first_circuit", None)
    result = cli("estimate", "logistic", "--time", "1", "--segments", "4", "--depth")
    assert "take one circuit" in result.err


@pytest.mark.parametrize("points", [4, 80], ids=["dense", "sparse"])
def test_the_terms_of_a_rate_by_their_degree(points):
    problem = on_grid({"u": "u_xx + u - u^3"}, {"u": 0.1}, points)
    rate = Piece(problem, 0, 1).polynomial
    point, *levels = np.random.default_rng(0).normal(size=(3, points))
    terms = rate.by_degree(point, 6)(np.vstack([levels, np.zeros((4, points))]))
    for s in (0.0, 0.7, -1.3):
        moved = point + s * levels[0] + s**2 * levels[1]
        assert s ** np.arange(7) @ terms == pytest.approx(rate(moved))


@pytest.mark.parametrize("basis", [None, "fields", "eigen"])
def test_the_point_and_the_basis_of_a_solution_repeat_it(basis):
    asked = {"time": 3, "error": "2%", "segments": "auto"}
    first = carlq.solve(HARE, basis=basis, **asked)
    assert (first.about, first.basis) == (None, basis)
    again = carlq.solve(HARE, about=first.about, basis=first.basis, **asked)
    assert np.array_equal(again.solution, first.solution)


@pytest.mark.parametrize("error", [1e-6, 1e-2, 100])
def test_the_uncertainty_is_that_of_integrating_the_series(error):
    """A linear equation has no truncation error, so all of its error is the integrator's."""
    problem = carlq.from_equations({"x": "y", "y": "-x"}, [1, 0])
    solution = carlq.solve(problem, time=12, segments="5@1/12@1", error=error)
    actual = abs(solution.output_solution - np.cos(solution.times)).max()
    assert solution.uncertainty == pytest.approx(actual, rel=0.2, abs=0)
    assert not any("cancellation" in warning for warning in solution.warnings)


def test_the_uncertainty_is_unknown_if_the_finer_run_fails(cli, monkeypatch):
    series = Piece.series

    def failing(self, state, time, order, lengths, fine, share=1):
        return series(self, state, time, order, lengths, fine) * (1 if share == 1 else np.nan)

    monkeypatch.setattr(Piece, "series", failing)
    facts = cli("solve", "logistic", "--time", 1, "--segments", 2, "--json").json()
    assert facts["converged"] and facts["uncertainty"] is facts["about"] is facts["basis"] is None
    assert "the uncertainty is unknown" in facts["warnings"][-1]


def test_segments_on_a_grid_say_that_they_work_in_the_fields():
    assert carlq.solve("kpp-fisher", time=0.2, segments=2, basis="eigen").basis == "fields"


def test_a_reading_that_hardly_moves_does_not_make_the_question_trivial():
    problem = carlq.from_equations({"x": "-0.001 x - x^2 step(t - 1)", "y": "x - y"}, [1, 0])
    chain = carlq.compile(problem, time=2, error=0.02)
    first = carlq.estimate(chain.circuit(1))
    assert abs(first.circuit.truncation_error.final[0]) < first.circuit.settings.error
    assert carlq.estimate(chain).warnings == first.warnings == []
