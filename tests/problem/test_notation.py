"""Definitions with arguments, vectors, ∇ and diff, and the advice about functions that we lack."""

import numpy as np
import pytest
from scipy.linalg import expm

import carlq
from carlq import LimitError, ProblemError

MORRIS_LECAR = """
[parameters]
I = 0.0
phi = 0.004
C = 20.0
[definitions]
"minf(v)" = ".5*(1+tanh((v+1.2)/18))"
"ninf(v)" = ".5*(1+tanh((v-2)/30))"
"tau(v)" = "1/cosh((v-2)/60)"
[equations]
v = "(I + 2 (-60 - v) + 8 n (-84 - v) + 4.4 (120 - v)*minf(v))/C"
n = "phi*(ninf(v)-n)/tau(v)"
[initial]
v = -60.0
n = 0.0
"""
VARYING_DIFFUSION = """
[grid]
points = 64
spacing = "10/64"
start = "-5 + 5/64"
boundary = "dirichlet"
[equations]
c = "(1.01 + tanh(x)) * laplace(c) + dot(gradient(1.01 + tanh(x)), gradient(c))"
[initial]
c = 1
"""
PLANE = {"points": [5, 6], "spacing": [0.5, 0.25], "boundary": "periodic"}


def on_plane(text, **tables):
    return carlq.from_equations({"u": text}, {"u": 1}, grid=PLANE, **tables)


def ordinary(text, definitions=None, **parameters):
    return carlq.from_equations({"x": text}, [1], definitions=definitions, parameters=parameters)


def test_morris_lecar(load_text, final_values):
    problem = load_text(MORRIS_LECAR)
    assert final_values(problem, 2000)[0] == pytest.approx(-60.8554, abs=1e-4)
    assert "minf(v) = " in str(problem) and "minf" in str(problem._repr_latex_())


def test_diffusion_that_varies(load_text):
    problem = load_text(VARYING_DIFFUSION)
    final = expm(100 * problem.system.matrix(1).toarray()) @ problem.system.initial.ravel()
    assert problem.to_user(final)[10] == pytest.approx(0.370089, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "definitions", "value"),
    [
        ("f(x + 1, 2)", {"f(a, b)": "a^b - b"}, 14),
        ("f(2, x)", {"f(x, a)": "x - a"}, -1),
        ("f(5)", {"f(x)": "g(2) + x", "g(a)": "a x"}, 11),
        ("f(f(x)) + k", {"f(I)": "2I", "k": "f(1)"}, 14),
        ("x f(x)^2", {"f(a)": -2}, 12),
    ],
)
def test_arguments_hide_names_in_their_own_line_only(text, definitions, value, slope):
    assert slope(ordinary(text, definitions), [3.0]) == pytest.approx([value])


def test_a_function_may_switch_in_time():
    problem = ordinary("on(1) - on(2) - x", {"on(start)": "step(t - start)"})
    wanted = np.exp(-3) + np.exp(-1) - np.exp(-2)
    assert carlq.solve(problem, time=3).solution[-1] == pytest.approx([wanted], abs=1e-3)


def test_functions_serve_parameters_and_outputs():
    problem = ordinary("-r x", {"twice(a)": "2a"}, r="twice(3)")
    assert problem.system.matrix(1)[0, 0] == -6
    assert problem.observable("twice(x)").of(np.array([4.0])) == pytest.approx(8)


def test_operators_are_central_differences(slope):
    u = np.random.default_rng(0).normal(size=(5, 6))

    def d(f, axis):
        return (np.roll(f, -1, axis) - np.roll(f, 1, axis)) / (2 * PLANE["spacing"][axis])

    def dd(f, axis):
        return (np.roll(f, -1, axis) + np.roll(f, 1, axis) - 2 * f) / PLANE["spacing"][axis] ** 2

    laplace = dd(u, 0) + dd(u, 1)
    flux = d(u * d(u, 0), 0) + d(u * d(u, 1), 1)
    for text, wanted in {
        "gradient_squared(u)": d(u, 0) ** 2 + d(u, 1) ** 2,
        "dot(gradient(u^2), -∇u/2)": -(d(u**2, 0) * d(u, 0) + d(u**2, 1) * d(u, 1)) / 2,
        "divergence(u gradient(u))": flux,
        "∇·(3u∇u - flux(u))": 2 * flux,
        "2∇²u + u": 2 * laplace + u,
        "∇⁴u": dd(laplace, 0) + dd(laplace, 1),
        "diff(u, x, 2) + diff(u, y, y)": laplace,
        "diff(u^2, x, y, 3)": d(d(dd(u**2, 1), 1), 0),
    }.items():
        problem = on_plane(text, definitions={"flux(w)": "w gradient(w)"})
        assert slope(problem, u) == pytest.approx(wanted.ravel()), text
        assert text[-1] in str(problem) and problem._repr_latex_()


@pytest.mark.parametrize("boundary", ["dirichlet", "neumann"])
def test_operators_beside_walls(boundary, slope):
    u = np.random.default_rng(1).normal(size=(5, 6))
    if boundary == "neumann":
        wide = np.pad(u, 2, "symmetric")
    else:
        wide = np.pad(np.pad(u, 1), 1, "reflect", reflect_type="odd")
    ux, uy = np.gradient(wide, 0.5, 0.25)
    flux = np.gradient(wide * ux, 0.5, axis=0) + np.gradient(wide * uy, 0.25, axis=1)
    for text, wanted in {
        "gradient_squared(u)": ux**2 + uy**2,
        "∇·(u∇u)": flux,
        "diff(u, y, x)": np.gradient(ux, 0.25, axis=1),
    }.items():
        problem = carlq.from_equations({"u": text}, {"u": 1}, grid=PLANE | {"boundary": boundary})
        assert slope(problem, u) == pytest.approx(wanted[2:-2, 2:-2].ravel()), text


def test_dot_conjugates_its_second_argument():
    found, wanted = on_plane("dot(∇u, I ∇u)"), on_plane("-I (u_x conj(u_x) + u_y conj(u_y))")
    assert abs(found.system.matrix(2) - wanted.system.matrix(2)).max() == 0


@pytest.mark.parametrize(
    ("text", "parameters"), [("diff(u)", {"diff": 6}), ("gradient(u)", {"grad": 2, "ient": 3})]
)
def test_the_users_own_names_keep_their_meaning(text, parameters, slope):
    assert slope(on_plane(text, parameters=parameters), np.ones(30)) == pytest.approx([6] * 30)


@pytest.mark.parametrize(
    ("text", "definitions", "words"),
    [
        ("integrate(u, y)", {}, "no function integrate here.\nFor an integral"),
        ("max(u, 0)", {"m": 1, "a": 2}, "no function max"),
        ("grad(u)", {}, "write gradient"),
        ("foo(u, 2)", {}, "foo is not defined"),
        ("sin(0,5)", {}, "sin takes 1 argument,"),
        ("f(u)", {"f(a, b)": "a"}, "f takes 2 arguments"),
        ("f", {"f(a)": "a"}, "f has no argument"),
        ("u", {"f(a, a)": "a"}, "an argument twice"),
        ("u", {"f(a)": "b"}, "definitions.f(a): b is not defined"),
        ("u", {"f(a)": "g(a)", "g(a)": "f(a)"}, "depends on itself"),
        ("u", {"u(a)": "a"}, "already has a meaning"),
        ("u", {"dx(a)": "a"}, "already has a meaning"),
        ("f(u^2)", {"f(u)": "u_x"}, "such as dx(u)"),
        ("gradient(u)", {}, "is a vector"),
        ("|∇u|²", {}, "gradient_squared(u)"),
        ("∇u·∇u", {}, "as dot("),
        ("divergence(∇u + 1)", {}, "adds a vector"),
        ("divergence(u)", {}, "u is not a vector"),
        ("∇²u³", {}, "unclear what ∇ acts on"),
        ("∇²2u", {}, "unclear what ∇ acts on"),
        ("∇²D u", {"D": 2}, "unclear what ∇ acts on"),
        ("∇²u(1 - u)", {}, "unclear what ∇ acts on"),
        ("diff(u, t)", {}, "is written u'"),
        ("diff(u, x, 1e9)", {}, "a whole order"),
    ],
)
def test_errors_name_the_fault(text, definitions, words):
    with pytest.raises(ProblemError) as caught:
        on_plane(text, definitions=definitions)
    assert words in str(caught.value)


@pytest.mark.parametrize("text", ["∇²x", "diff(x, x)", "gradient_squared(x)"])
def test_derivatives_need_a_grid(text):
    with pytest.raises(ProblemError, match=r"\[grid\]"):
        ordinary(text)


def test_functions_that_double_are_refused_before_they_grow():
    definitions = {f"f{n + 1}(a)": f"f{n}(a) + f{n}(a)" for n in range(40)} | {"f0(a)": "a"}
    with pytest.raises(LimitError, match="written out"):
        ordinary("f40(x)", definitions)


@pytest.mark.parametrize(
    ("rate", "tables", "is_tied"),
    [
        ("2shift(u, 1) - u", {}, True),
        ("shift{u, 1} - u", {}, True),
        ("f(u)", {"definitions": {"f(a)": "3shift(a, 1)"}}, True),
        ("shift (1 - u) u", {"parameters": {"shift": 2}}, False),
    ],
)
def test_only_equations_with_shift_are_tied_to_their_grid(rate, tables, is_tied):
    grid = {"points": 8, "spacing": 1, "boundary": "periodic"}
    problem = carlq.from_equations({"u": rate}, {"u": 0.1}, grid=grid, **tables)
    if is_tied:
        with pytest.raises(ProblemError, match="cannot be moved"):
            problem.origin.regridded(problem, [4])
    else:
        assert problem.origin.regridded(problem, [4])[0].size == 4


@pytest.mark.parametrize("argument", ["i", "I"])
def test_an_argument_hides_the_imaginary_unit_only_in_its_own_line(argument, slope, recwarn):
    definitions = {f"f({argument})": f"2 {argument}"}
    assert carlq.from_equations({"u": "f(u)"}, [1], definitions=definitions).variables == ("u",)
    problem = carlq.from_equations({"u": "i f(u)"}, [1], definitions=definitions)
    assert slope(problem, [3, 5]).tolist() == [-10, 6]
    assert not recwarn


@pytest.mark.parametrize("line", ['f(a, b) = "a - b"', "“f(a, b)” = “a - b”"])
def test_a_key_with_arguments_needs_no_straight_quotes(line, load_text, slope):
    problem = load_text(f'[definitions]\n{line}\n[equations]\nx = "f(3x, x)"\n[initial]\nx = 1')
    assert slope(problem, [2]).tolist() == [4]


def test_a_replaced_definition_prints_with_its_new_value():
    problem = carlq.load("cylinder", parameters={"solid": "step(x - 3.5)"})
    text = str(problem)
    assert text.count("solid =") == 1
    assert "Definitions: solid = step(x - 3.5)" in text
