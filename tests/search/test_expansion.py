"""The point of expansion, the basis and a relative error change the cost, and not the answer."""

import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import carlq
from carlq.options import Settings
from carlq.search.given_point import as_given
from carlq.series.grids.survey import Survey
from carlq.series.truncation import TruncationStudy

EXAMPLES = Path(__file__).parents[2] / "examples"
SPIRAL = {"x": "-x + 0.1y + x^2 y", "y": "1.2 - 0.1y - x^2 y"}
RING = {"points": 3, "spacing": 1, "boundary": "periodic"}


def spiral_at(time):
    def slope(_, v):
        flow = 0.1 * v[1] + v[0] ** 2 * v[1]
        return flow - v[0], 1.2 - flow

    return solve_ivp(slope, (0, time), [1, 1], rtol=1e-12, atol=1e-12).y[:, -1]


@pytest.mark.parametrize(
    ("about", "basis"),
    [("start", "eigen"), ("mean", "lyapunov"), ("steady", None), ({"y": 0.9, "x": 1.1}, None)],
)
def test_any_point_and_basis_give_the_same_solution(about, basis):
    problem = carlq.from_equations(SPIRAL, [1, 1])
    options = {"order": 5, "regularizer": "none", "engine": "contour", "times": 1}
    found = carlq.solve(problem, time=0.5, about=about, basis=basis, output="x - 2y", **options)
    wanted = spiral_at(0.5)
    assert found.reference[-1] == pytest.approx(wanted, abs=1e-10)
    assert found.solution[-1] == pytest.approx(wanted, abs=1e-4)
    assert found.output_solution[-1] == pytest.approx(wanted @ [1, -2], abs=1e-4)


def test_a_forced_oscillator_is_solved_about_a_point_that_is_printed_and_repeats(cli, faults):
    words = faults / "duffing.toml", "--time", 5.236, "--times", 3, "--json"
    found = cli("solve", *words).json()
    assert found["converged"] and f"--about {found['about']}" in found["expansion"]
    again = cli("solve", *words, "--about", found["about"]).json()
    assert found["about"] != "default" and again["solution"] == found["solution"]


def test_a_heated_rod_gets_its_value_with_or_without_an_order(faults):
    rod = carlq.load(faults / "heated-rod.toml")
    for order in (None, 1):
        found = carlq.solve(rod, time=1, order=order, times=1)
        assert found.solution[-1, 0] == pytest.approx(21.333785001892853, abs=1e-9)


def test_an_order_keeps_the_point_of_the_problem():
    found = carlq.solve(carlq.load("logistic", x0=0.9), order=1, regularizer="none", time=1)
    assert (found.about, found.solution[-1, 0]) == ("default", pytest.approx(0.9 * np.e))


def test_a_start_near_an_attracting_equilibrium_is_expanded_about_it():
    for x0 in (1, 0.9):
        result = carlq.estimate(carlq.load("logistic", x0=x0))
        assert result.circuit.to_dict()["about"] == "1" and result.total.t < 1e4
        assert result.errors["total"] <= 1e-3


def test_a_spiral_is_cheap_in_its_eigenbasis(faults):
    result = carlq.estimate(carlq.load(faults / "spiral.toml"))
    assert result.circuit.to_dict()["basis"] == "eigen"
    assert result.total.t <= 1e11 and result.errors["total"] <= 1e-3


@pytest.mark.parametrize("grid", [None, RING | {"points": 2}])
def test_a_circuit_in_another_basis_gives_the_users_variables(grid):
    equations = {"u": "1 - u + 2v" + " + u_xx/4" * bool(grid), "v": "-u/2 - v/4"}
    problem = carlq.from_equations(equations, [0.3, "x/2" if grid else 0.5], grid=grid)
    options = {"time": 0.1, "order": 1, "error": 0.01}
    wanted = carlq.solve(problem, **options).reference[-1]
    checked = carlq.verify(problem, about=[0.2, 0.1], basis="eigen", simulator="sparse", **options)
    assert checked.passed
    assert checked.values == pytest.approx(wanted, abs=1e-3)
    assert checked.output_value == pytest.approx(wanted[0], abs=1e-3)


def test_a_large_grid_keeps_its_point_and_basis_on_a_stand_in():
    cube = {"points": [1000] * 3, "spacing": 0.001, "boundary": "periodic"}
    equations = {"u": "laplace(u)/1000 - u + 2v - u^2", "v": "laplace(v)/500 - u/2"}
    problem = carlq.from_equations(equations, ["0.3 + cos(2 pi x)/20", 0.1], grid=cube)
    studies = [
        Survey(TruncationStudy(*as_given(problem, Settings(time=0.2, **given)))).for_search("none")
        for given in ({}, {"about": "0.3,0.1", "basis": "eigen"})
    ]
    assert studies[1].problem.centre.at(0, [0, 0, 0]) == 0.3
    assert studies[1].solution_at([0.2]) == pytest.approx(studies[0].solution_at([0.2]), abs=1e-3)


def test_a_percentage_is_of_the_largest_size_of_the_output(cli, cases):
    words = cases / "seir.toml", "--error", "1%", "--order", 2, "--json"
    assert cli("solve", *words).json()["error"] == 6e4
    found = cli("solve", *words, "--output", "I").json()
    assert found["error"] == pytest.approx(max(found["output_reference"]) / 100, rel=0.01)


def test_a_table_keeps_a_percentage_and_a_point(tmp_path):
    options = {"error": "1%,0.02", "about": 0.5, "order": 2, "time": 0.5, "workers": 1}
    carlq.table("logistic", save=tmp_path / "t.json", **options)
    saved = carlq.Table.load(tmp_path / "t.json")
    assert [row["error"] for row in saved.rows] == ["1%", 0.02]
    assert saved.rows[0]["total_t"] > saved.rows[1]["total_t"]
    assert "--about 0.5" in saved.recipe.command() and "1%" in saved.render()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--about", "1,2"), "has 2 values"),
        (("--about", "middle"), "is not a point"),
        (("--about", "y=1"), "is not a point"),
        (("--error", "-1%"), "above 0"),
        (("--error", "1%", "--x0", 0), "stays at 0"),
        (("--basis", "best"), "fields, eigen or lyapunov"),
    ],
)
def test_a_bad_option_is_named(cli, words, message):
    result = cli("solve", "logistic", *words)
    assert result.status == 2 and words[0] in result.err and message in result.err


def test_a_pendulum_needs_only_a_time(cases):
    found = carlq.solve(carlq.load(cases / "pendulum.toml"), time=4, times=2)
    assert found.solution[-1, 0] == pytest.approx(-0.2800012047280978, abs=1e-3)
    assert "sin(theta)" in [added.meaning for added in found.added_variables]


def test_a_singularity_on_the_way_is_refused():
    with pytest.raises(carlq.AccuracyError, match=r"singular at about t = 0\.5"):
        carlq.solve(carlq.from_equations({"x": "-1/x"}, 1), time=1)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_has_its_row(path):
    page = (EXAMPLES.parent / "estimates" / "models.md").read_text("utf-8")
    name = tomllib.loads(path.read_text("utf-8"))["name"]
    assert f"[{name}](../examples/{path.name})" in page


def test_the_local_circuit_in_another_basis_gives_the_users_variables(faults):
    options = {"method": "local", "basis": "eigen", "order": 1, "time": 0.3, "error": 0.05}
    checked = carlq.verify(carlq.load(faults / "spiral.toml"), **options)
    assert checked.passed and checked.values == pytest.approx(checked.classical, abs=0.02)


def test_the_options_that_repeat_a_point_can_be_pasted_into_a_shell():
    problem, about = carlq.from_equations(SPIRAL, [1, 1]), "x=4/3, y=sqrt(2)"
    found = carlq.solve(problem, time=0.1, order=2, about=about, basis="eigen")
    options = found.expansion.partition("Repeat with ")[2].removesuffix(".")
    assert shlex.split(options) == ["--about", about, "--basis", "eigen"]


@pytest.mark.parametrize("drive", [0.1, 0.37, -0.62])
def test_an_equilibrium_with_added_variables_needs_no_hidden_constant(drive):
    problem = carlq.from_equations({"x": "a - sin(x)"}, 0.5, parameters={"a": drive})
    assert problem.system.fields == 3  # x, its sine and its cosine
    assert problem.offsets.ravel()[0] == pytest.approx(np.arcsin(drive), rel=1e-6)


def test_a_steady_point_says_of_which_system_it_is_an_equilibrium():
    problem = carlq.from_equations({"x": "0.1 - sin(x)"}, 0.5)
    solution = carlq.solve(problem, time=2, about="steady")
    assert solution.converged
    assert "an equilibrium of the system with its added variables" in solution.expansion


@pytest.mark.parametrize("time", [1, 60])
@pytest.mark.parametrize(
    ("equation", "start", "steady"),
    [("0.83 - 1.1 sqrt(h)", 0.7, (0.83 / 1.1) ** 2), ("0.1 - sin(h)", 0.5, np.arcsin(0.1))],
)
def test_the_steady_point_is_that_of_the_equations_as_written(equation, start, steady, time):
    problem = carlq.from_equations({"h": equation}, start)
    expanded, _ = as_given(problem, Settings(time=time, about="steady"))
    assert expanded.expansion.at_rest
    assert expanded.offsets.ravel()[0] == pytest.approx(steady, rel=1e-6)


@pytest.mark.parametrize(
    ("equations", "start", "steady"),
    [
        ({"h": "0.1 - sin(h)"}, [3.0], np.arcsin(0.1)),
        ({"h": "2 tanh(h) - h"}, [0.1], 1.915008),
        ({"x": "y", "y": "0.1 - sin(x) - 0.3 y"}, [1.5, 0], np.arcsin(0.1)),
        ({"x": "y", "y": "0.1 - sin(x)"}, [2.0, 0], np.arcsin(0.1)),
    ],
)
def test_the_steady_point_is_not_one_that_the_solution_leaves(equations, start, steady):
    problem = carlq.from_equations(equations, start)
    expanded, _ = as_given(problem, Settings(time=0.3, about="steady"))
    assert expanded.offsets.ravel()[0] == pytest.approx(steady, rel=1e-6)
