"""Outputs that are linear functions of the state, from their text to every command."""

import json

import numpy as np
import pytest

import carlq
from carlq.simulate.sparse import simulate
from tests.simulation import on_grid

WALLS = {"left": "dirichlet", "right": "neumann", "bottom": "neumann", "top": "dirichlet"}
ROOM = on_grid({"u": "0.2 laplace(u) - 0.1 u_y - u^2"}, {"u": "0.3 cos(x) + 0.1 y"}, [3, 2], WALLS)
PAIR = carlq.from_equations({"a": "1 - a + b/1e5", "b": "-2 b + 3e4 a^2"}, {"a": 1.3, "b": 2e4})


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("mean(u)", lambda u, v, x, y: u.mean()),
        ("sum(u sin(x)) - 2", lambda u, v, x, y: (u * np.sin(x)).sum() - 2),
        ("u[3,2] - 0.5 v[0, 1]", lambda u, v, x, y: u[3, 2] - 0.5 * v[0, 1]),
        ("both[1,2]", lambda u, v, x, y: u[1, 2] + y[1, 2] * v[1, 2]),
        ("u_x[0,1]", lambda u, v, x, y: u[1, 1] - u[3, 1]),
        ("mean(v step(x - 0.7))", lambda u, v, x, y: (v * (x > 0.7)).mean()),
    ],
)
def test_the_text_means_what_it_says(text, wanted):
    problem = carlq.from_equations(
        {"u": "-u", "v": "u - v"},
        {"u": 1, "v": 0},
        grid={"points": [4, 3], "spacing": 0.5, "boundary": "periodic"},
        definitions={"both": "u + y v"},
    )
    state = np.random.default_rng(0).normal(size=(2, 4, 3))
    found = problem.observable(text).of(state.ravel())
    assert found == pytest.approx(wanted(*state, *np.indices((4, 3)) / 2))


@pytest.mark.parametrize(
    "text", ["mean(u^2)", "u[0,0] u[1,1]", "u", "3", "mean(w)", "u[3,0]", "u[1]"]
)
def test_what_is_not_a_linear_function_is_refused(text):
    with pytest.raises(carlq.OptionError, match=r"^--output.*\n.+"):
        carlq.solve(ROOM, output=text)


@pytest.mark.parametrize("text", ["mean(abs(u))", "sign(u[0,0])", "mean(sin(u))"])
def test_a_function_of_the_variables_is_called_not_linear(text):
    with pytest.raises(carlq.OptionError, match="is not linear in the variables"):
        ROOM.observable(text)


@pytest.mark.parametrize(
    ("problem", "output"),
    [(ROOM, "mean(u)"), (PAIR, "a - b/1e4"), (carlq.load("kpp-fisher"), "sum(u)")],
)
@pytest.mark.parametrize("regularizer", ["none", "levels"])
def test_the_truncation_error_is_that_of_the_output(problem, output, regularizer):
    options = {"order": 2, "time": 1, "output": output, "regularizer": regularizer}
    options |= {"scale": 3} if regularizer == "levels" else {}
    solution, circuit = carlq.solve(problem, **options), carlq.compile(problem, **options)
    weights = problem.observable(output).weights.listed().ravel()
    wanted = np.abs((solution.solution - solution.reference) @ weights).max()
    assert solution.max_error == pytest.approx(wanted)
    assert circuit.truncation_error.error == pytest.approx(wanted, rel=1e-2)


@pytest.mark.parametrize(
    ("problem", "output", "options"),
    [
        (ROOM, "mean(u)", {}),
        (ROOM, "sum(u cos(x + y))", {"order": 1, "rotations": "gradient"}),
        (ROOM, "mean(u)", {"order": 1, "method": "paper"}),
        (PAIR, "a - b/1e4 + 1", {}),
        (PAIR, "a - b/1e4 + 1", {"method": "paper"}),
        (carlq.load("logistic"), "1 - 2 x", {"scale": 3}),
    ],
)
def test_one_amplitude_holds_the_output(problem, output, options):
    options = {"order": 2, "time": 0.2, "error": 1e-4, "output": output} | options
    circuit, result = carlq.compile(problem, **options), carlq.verify(problem, **options)
    classical = {name: options[name] for name in options.keys() - {"method", "rotations"}}
    wanted = carlq.solve(problem, **classical).output_solution[-1]
    assert result.passed and result.output_value == pytest.approx(wanted, abs=1e-5)
    assert circuit.outcome() == 0
    with pytest.raises(carlq.OptionError, match="Compile it with output="):
        circuit.outcome(problem.variables[0])


def test_a_mean_costs_less_than_a_point(cases):
    plate = carlq.load(cases / "grids" / "plate.toml", points=8)
    options = {"order": 2, "scale": 8, "time": 1}
    point, mean = (carlq.estimate(plate, output=o, **options) for o in ("u[0,0]", "mean(u)"))
    assert mean.circuit.normalization == pytest.approx(point.circuit.normalization / 8, rel=0.1)
    assert mean.total.t < point.total.t / 4


def test_the_commands_follow_the_output(cli, cases, tmp_path):
    words = cases / "seir.toml", "--output", "S + I", "--order", 1, "--time", 0.1
    record = cli("solve", *words, "--json").json()
    columns = [record["variables"].index(name) for name in "SI"]
    assert record["output_solution"] == pytest.approx(
        np.array(record["solution"])[:, columns].sum(1)
    )
    assert (
        cli("solve", *words, "--times", 1, "--csv", "-")
        .out.splitlines()[-1]
        .startswith("0.1,S + I,")
    )
    assert cli("estimate", *words, "--json", "--formulas", "text").json()["output"] == "S + I"
    assert "S + I" in cli("table", *words).out and cli("draw", *words).status == 0
    export = cli("export", *words, "--format", "qasm", "-o", tmp_path / "w.qasm", "--json").json()
    (listed,) = export["outputs"]
    assert (listed["name"], listed["ones"]) == ("S + I", [])
    assert json.dumps(listed) in (tmp_path / "w.qasm").read_text()
    circuit = carlq.compile(carlq.load(words[0]), output="S + I", order=1, time=0.1)
    amplitude = simulate(circuit.bloq, [{0: 1}]).amplitudes()[0][0].real
    value = listed["offset"] + export["normalization"] * amplitude
    assert value == pytest.approx(record["output_solution"][-1], abs=1e-4)
    assert circuit.value(amplitude) == pytest.approx(value)


def test_a_stability_diagram_judges_the_output():
    problem, options = carlq.load("kpp-fisher"), {"time": 1, "regularizer": "levels"}
    result = carlq.stability(
        problem, scales=4, initial="own", orders=3, output="mean(u)", **options
    )
    wanted = carlq.solve(problem, scale=4, order=3, **options).solution[-1].mean()
    assert result.values[0, 0, -1] == pytest.approx(wanted)


@pytest.mark.parametrize("points", [[5, 3], [3, 4, 2]])
def test_a_plot_shows_the_field_beside_its_error(points):
    from carlq.report.solution_plot import solution_figure

    problem = on_grid({"u": "laplace(u) - u^2"}, {"u": "0.3 cos(x) + 0.1 y"}, points)
    solution = carlq.solve(problem, order=2, time=1, times=2)
    pictures = [
        image.get_array() for axes in solution_figure(solution).axes for image in axes.images
    ]
    for picture, values in zip(pictures, (solution.solution, solution.errors), strict=True):
        assert (values[-1].reshape(*points[:2], -1)[:, :, 0] == picture.T).all()


def on_a_ring(rate="-u", key="u", initial=None, **tables):
    grid = {"points": 3, "spacing": 1, "boundary": "periodic"}
    return carlq.from_equations({key: rate}, initial or {"u": 1}, grid=grid, **tables)


@pytest.mark.parametrize(
    ("definitions", "text", "weights"),
    [
        ({"m": "3mean(u)"}, "m", [1, 1, 1]),
        ({"m": "sum(x u)", "n": "2m"}, "n - u[0]", [-1, 2, 4]),
        ({"m₁": "sum(u)"}, "m₁", [1, 1, 1]),
        ({"m[0]": "sum(u)"}, "m[0]", [1, 1, 1]),
        ({"e1": "sum(u)"}, "2e1 u[0]", [20, 0, 0]),
        ({"gap": "u[2] - u[0]"}, "gap", [-1, 0, 1]),
        ({"mean(a, b)": "(a + b)/2", "g": "mean(u, shift(u, 1))"}, "g[0]", [0.5, 0.5, 0]),
        ({"m0": "u[1]", **{f"m{i + 1}": f"m{i} + m{i}" for i in range(40)}}, "m40", [0, 2**40, 0]),
    ],
)
def test_a_named_output_is_read_as_any_other_expression(definitions, text, weights):
    problem = on_a_ring(definitions=definitions)
    np.testing.assert_allclose(problem.observable(text).of(np.eye(3)), weights)
    assert "Definitions" in str(problem)


def test_only_an_output_takes_a_sum_or_a_point():
    for meaning in ("mean(u)", "u[0]"):
        with pytest.raises(carlq.ProblemError, match=r"equations\.u: .* only --output can use"):
            on_a_ring("-m u", definitions={"m": meaning})
    with pytest.raises(carlq.OptionError, match="another mean, a sum"):
        on_a_ring().observable("mean(u*2sum(1))")


def test_a_parameter_may_be_called_mean(slope):
    problem = on_a_ring("g", parameters={"mean": 2}, definitions={"g": "mean (1 - u) u"})
    assert slope(problem, [0.5, 1, 2]).tolist() == [0.5, 0, -4]


def test_no_output_has_a_step_in_time():
    matrices = carlq.from_matrices({1: -np.eye(2)}, [1, 2])
    for problem, text in (
        (on_a_ring(), "step(3 - t) mean(u)"),
        (on_a_ring(definitions={"on": "step(t - 3)"}), "u[0] + on u[1]"),
        (matrices, "x[0] + step(t - 3) x[1]"),
    ):
        with pytest.raises(carlq.OptionError, match="step of the time"):
            problem.observable(text)


def test_every_variable_can_be_summed_by_the_name_that_it_is_shown_with():
    for problem in (
        on_a_ring("i u"),
        on_a_ring("u_xx", "u''", {"u": 1, "u'": 0}),
        carlq.from_matrices({1: -1j * np.eye(3)}, [1, 2, 3]),
    ):
        text = " + ".join(f"{weight} {name}" for weight, name in enumerate(problem.variables))
        assert problem.observable(text).of(np.eye(6)).tolist() == [0, 1, 2, 3, 4, 5]


def test_a_number_is_not_the_name_of_a_variable():
    with pytest.raises(carlq.OptionError, match="there is no variable 3"):
        PAIR.index_of(3)


@pytest.mark.parametrize("text", ["level[1]", "level_x[1]", "excess[2]"])
def test_a_named_output_takes_no_index(text):
    grid = {"points": 5, "spacing": 0.6, "boundary": "periodic"}
    definitions = {"level": "mean(u)", "excess": "u - level"}
    problem = carlq.from_equations({"u": "u_xx"}, "sin(x)", grid=grid, definitions=definitions)
    with pytest.raises(carlq.OptionError, match="takes no index"):
        problem.observable(text)
