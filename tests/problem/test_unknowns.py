"""Equations of higher order in time, and complex ones."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from carlq.errors import OptionError, ProblemError
from carlq.problem.loading import from_equations

RING = {"points": 5, "spacing": 1, "boundary": "periodic"}
DAMPED = np.exp(-1) * np.array([np.cos(2) + np.sin(2) / 2, -2.5 * np.sin(2)])


def integrated(slope, start, time):
    return solve_ivp(slope, (0, time), start, method="DOP853", rtol=1e-11, atol=1e-13).y[:, -1]


@pytest.mark.parametrize(
    ("key", "rate", "label"),
    [
        ("x''", "x'", "x'"),
        ("x″", "x′", "x'"),
        ("d2x/dt2", "x_t", "x'"),
        ("d^2x/dt^2", "x'", "x'"),
        ("d²x/dt²", "x'", "x'"),
        ("x_tt", "x_t", "x_t"),
        ("x_tt", "x'", "x_t"),
    ],
)
def test_second_order(key, rate, label, load_text, final_values):
    problem = load_text(f'[equations]\n{key} = "-5x - 2{rate}"\n[initial]\nx = 1\n{rate} = 0')
    assert problem.variables == ("x", label)
    assert final_values(problem, 1) == pytest.approx(DAMPED)
    assert problem.observable(f"x + 2 {rate}").name


def test_higher_orders_from_python(final_values):
    t = sympy.Symbol("t")
    x = sympy.Function("x")(t)
    problem = from_equations({x.diff(t, 2): -5 * x - 2 * x.diff(t)}, {x: 1, x.diff(t): 0})
    assert final_values(problem, 1) == pytest.approx(DAMPED)
    third = from_equations({"y'''": "y"}, [1, 1, 1])
    assert third.variables == ("y", "y'", "y''")
    assert final_values(third, 1) == pytest.approx([np.e] * 3)


def test_names_that_end_in_t_keep_their_meaning():
    assert from_equations({"k_t": "-k_t", "u_tt": "k"}, [1, 2], parameters={"k": 0}).variables == (
        "k_t",
        "u_tt",
    )
    assert from_equations({"u_t": "u_xx"}, {"u": 1}, grid=RING).field_names == ("u",)


def test_a_wall_moves_the_velocity_with_the_value(final_values):
    grid = {**RING, "boundary": "dirichlet", "left": "sin(2t)"}
    problem = from_equations({"u_tt": "u_xx + u_xxt - sin(u)"}, {"u": "x/9", "u_t": 0}, grid=grid)

    def slope(t, state):
        u, v = state.reshape(2, 5)
        return np.r_[v, np.diff(np.r_[np.sin(2 * t) + 2 * np.cos(2 * t), u + v, 0], 2) - np.sin(u)]

    expected = integrated(slope, np.r_[np.arange(5) / 9, np.zeros(5)], 1)
    assert final_values(problem, 1) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("equations", "initial", "words"),
    [
        ({"x''": "-x"}, {"x": 1}, "no value for x'"),
        ({"x": "x'"}, {"x": 1}, "x' needs an equation for x''"),
        ({"x''": "-x"}, {"x": 1, "x'": 0, "x_t": 0}, "given twice"),
        ({"x''": "-x", "x'": "1"}, {"x": 1}, "given twice"),
        ({"u": "sqrt(i u)"}, {"u": 1}, "no single smooth value"),
    ],
)
def test_refusals(equations, initial, words):
    with pytest.raises(ProblemError, match=words):
        from_equations(equations, initial)


@pytest.mark.parametrize(
    "text", ["I(u_xx + abs(u)^2 u)", "i u_xx + i u^2 conj(u)", "c(u_xx + |u|² u)/2"]
)
def test_nonlinear_schrodinger(text, final_values):
    grid = {**RING, "boundary": "dirichlet", "right": "0.1 exp(i t)"}
    problem = from_equations({"u": text}, {"u": "exp(i x)/2"}, parameters={"c": "2i"}, grid=grid)
    assert problem.field_names == ("re(u)", "im(u)")

    def slope(t, u):
        return 1j * (np.diff(np.r_[0, u, 0.1 * np.exp(1j * t)], 2) + abs(u) ** 2 * u)

    u = integrated(slope, np.exp(1j * np.arange(5)) / 2, 0.5)
    assert final_values(problem, 0.5) == pytest.approx(np.r_[u.real, u.imag])
    assert problem.index_of("im(u)[2]") == 7
    assert problem.observable("mean(re(u) + im(2u))").name
    with pytest.raises(OptionError, match="is complex"):
        problem.observable("u[2]")


def test_functions_of_complex_variables(final_values):
    def slope(t, z):
        return np.sin(z) / (2 + z) + np.tanh(z) - 1j * abs(z) + np.cos(z) * z.imag

    text = "sin(z)/(2 + z) + tanh(z) - i abs(z) + cos(z) im(z)"
    (z,) = integrated(slope, [0.3 + 0.4j], 0.3)
    assert final_values(from_equations({"z": text}, [0.3 + 0.4j]), 0.3) == pytest.approx(
        [z.real, z.imag]
    )


def test_complex_initial_values(load_text):
    text = '[equations]\nu = "-u"\n[grid]\npoints = 2\nspacing = 1\nboundary = "periodic"'
    for x0 in ("1+2i, 3, -i", np.array([1 + 2j, 3, -1j])):
        problem = load_text(text, x0=x0)
        assert problem.to_user(problem.system.initial.ravel()).tolist() == [1, 3, 0, 2, 0, -1]


def test_the_users_own_i_stays_real():
    assert from_equations({"S": "-S I", "I": "S I - i I"}, [1, 1], parameters={"i": 2}).size == 2
    with pytest.warns(UserWarning, match="i is read as the imaginary unit, and not as your I"):
        from_equations({"I": "-i I"}, [1])
    z = sympy.Symbol("z")
    assert from_equations({z: sympy.I * sympy.conjugate(z)}, [1]).variables == ("re(z)", "im(z)")


@pytest.mark.parametrize("rate", ["-u²", "u_xx"])
def test_a_subscript_is_a_derivative_however_the_variable_is_used(rate):
    assert from_equations({"u_t": rate}, [1], grid=RING).field_names == ("u",)
