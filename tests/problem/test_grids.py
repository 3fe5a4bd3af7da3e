import pickle

import numpy as np
import pytest

from carlq.errors import LimitError, OptionError, ProblemError
from carlq.problem.loading import from_equations, load

H = 0.25


def on_grid(equation, points, boundary, initial=0.5, **more):
    grid = {"points": points, "spacing": H, "boundary": boundary, **more}
    return from_equations({"u": equation}, {"u": initial}, grid=grid)


@pytest.mark.parametrize("points", [1, 2, 3, 7])
@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
def test_stencils_match_differences_by_hand(slope, boundary, points):
    ends = {} if boundary == "periodic" else {"left": 0.3, "right": "-1/5"}
    equation = "(1 + x) u_xx - dx((2 + x) u^2)/8 + u u_x/4 - 9u"
    problem = on_grid(equation, points, boundary, start=1, **ends)
    u = np.random.default_rng(points).normal(size=points)
    x = 1 + H * np.arange(-1, points + 1)
    if boundary == "periodic":
        padded, x = np.pad(u, 1, "wrap"), np.pad(x[1:-1], 1, "wrap")
    elif boundary == "dirichlet":
        padded = np.r_[0.3, u, -0.2]
    else:
        padded = np.r_[u[0] - 0.3 * H, u, u[-1] - 0.2 * H]

    def central(values):
        return (values[2:] - values[:-2]) / (2 * H)

    expected = (1 + x[1:-1]) * np.diff(padded, 2) / H**2 - central((2 + x) * padded**2) / 8
    assert slope(problem, u) == pytest.approx(expected + u * central(padded) / 4 - 9 * u, abs=1e-12)
    for terms in problem.system.terms.values():
        keys = np.column_stack([terms.targets, terms.fields, terms.offsets % points])
        assert len(np.unique(keys, axis=0)) == len(terms)
        assert terms.coefficients.any(axis=1).all()
        assert (2 * abs(terms.offsets) <= points).all()


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
def test_wide_stencils_see_mirror_images(slope, boundary):
    u = np.random.default_rng(0).normal(size=6)
    padded = {
        "periodic": np.pad(u, 2, "wrap"),
        "dirichlet": np.r_[-u[0], 0, u, 0, -u[-1]],
        "neumann": np.pad(u, 2, "symmetric"),
    }[boundary]
    third = np.diff(padded, 3)
    expected = np.diff(padded, 4) / H**4 + (third[1:] + third[:-1]) / (2 * H**3)
    for equation in ("u_xxxx + u_xxx", "dxx(u_xx) + dx(u_xx)"):
        assert slope(on_grid(equation, 6, boundary), u) == pytest.approx(expected)


def test_neumann_boundaries_are_second_order(final_values):
    errors = []
    for n in (8, 16):
        grid = {"points": n, "spacing": f"1/{n}", "start": f"1/(2*{n})", "boundary": "neumann"}
        problem = from_equations(
            {"u": "u_xx - 2"}, {"u": "x^2 + x + cos(pi x)"}, grid=grid | {"left": 1, "right": 3}
        )
        x = (np.arange(n) + 0.5) / n
        exact = x**2 + x + np.exp(-0.1 * np.pi**2) * np.cos(np.pi * x)
        errors.append(abs(final_values(problem, 0.1) - exact).max())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_several_fields_with_their_own_boundary_values(slope):
    grid = {"points": 3, "spacing": 1, "boundary": "dirichlet", "left": {"v": "2 + sin(3t)"}}
    problem = from_equations({"u": "u_xx - u v", "v": "v_xx + u"}, [0.1, "x"], grid=grid)
    u, v = np.array([1.0, 2, 4]), np.array([3.0, -1, 5])
    expected = np.r_[
        np.diff(np.r_[0, u, 0], 2) - u * v, np.diff(np.r_[2 + np.sin(1.5), v, 0], 2) + u
    ]
    assert slope(problem, np.r_[u, v], t=0.5) == pytest.approx(expected)
    assert problem.variables == ("u[0]", "u[1]", "u[2]", "v[0]", "v[1]", "v[2]")
    assert problem.index_of("v[ 1 ]") == 4
    assert problem.to_user(problem.system.initial.ravel()) == pytest.approx([0.1] * 3 + [0, 1, 2])


def test_a_million_points_stay_a_stencil():
    problem = load("kpp-fisher", points=2**20, x0=0.1)
    assert {d: t.coefficients.shape for d, t in problem.system.terms.items()} == {
        1: (3, 1),
        2: (1, 1),
    }
    assert problem.index_of("u[1048575]") == 2**20 - 1
    assert problem.variable_name(77) == "u[77]"
    with pytest.raises(OptionError, match=r"are u\[0\] to u\[1048575\]\.$"):
        problem.index_of("u[1048576]")


@pytest.mark.parametrize("points", [1, 2, 9])
def test_a_window_on_a_uniform_ring_is_the_smaller_ring(points):
    small = load("kpp-fisher", points=1000, x0=0.1).window(400, points).system
    direct = load("kpp-fisher", points=points, x0=0.1).system
    assert (small.initial == direct.initial).all()
    for degree in (1, 2):
        assert (small.matrix(degree) != direct.matrix(degree)).nnz == 0


@pytest.mark.parametrize("point", [0, 337, 999])
def test_a_window_keeps_the_values_and_boundaries_around_its_point(point):
    large = on_grid("u_xx - u u_x", 1000, "dirichlet", np.random.default_rng(0).random(1000))
    small = pickle.loads(pickle.dumps(large.window(point, 8)))
    assert len(small.variables) == 8

    def slope(system):
        state = system.initial.ravel()
        return system.matrix(1) @ state + system.matrix(2) @ np.kron(state, state)

    assert slope(small.system)[1:7] == pytest.approx(np.roll(slope(large.system), 4 - point)[1:7])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"boundary": "dirichelt"}, "Did you mean dirichlet"),
        ({"spaceing": 1}, "Did you mean spacing"),
        ({"points": 2.5}, "whole number"),
        ({"points": 0}, "whole number"),
        ({"left": 1}, "no ends"),
        ({"start": "x"}, "cannot depend on the position"),
        ({"boundary": "neumann", "left": "u"}, "cannot depend on the variables"),
        ({"boundary": "neumann", "left": {"w": 1}}, "no variable w"),
        ({"initial": [1, 2]}, "list has 2 values"),
        ({"initial": "1/x"}, "grid point 0"),
        ({"equation": "ux"}, "Did you mean u_x"),
        ({"equation": "abs(u_x)"}, "has a corner"),
    ],
)
def test_bad_grids(changes, words):
    with pytest.raises(ProblemError, match=words):
        on_grid(**{"equation": "u_xx", "points": 4, "boundary": "periodic"} | changes)


def test_grid_limits():
    with pytest.raises(LimitError, match="number of points"):
        on_grid("u_xx", 10**12, "periodic")
    with pytest.raises(LimitError, match="reach"):
        on_grid("dx(" * 40 + "u" + ")" * 40, 4, "periodic")
    with pytest.raises(LimitError, match="number of coefficients"):
        on_grid("(u + u_x + u_xx)^8", 2**24, "dirichlet")


TWO_FIELDS = """
[grid]
points = {}
spacing = 1
boundary = "periodic"
[definitions]
"f(a, b)" = "a + b"
[equations]
u = "-u"
v = "-v"
"""


@pytest.mark.parametrize(
    ("points", "x0", "values"),
    [
        (3, "f(x, 2), 7", [2, 3, 4, 7, 7, 7]),
        (3, "1; 2;", [1, 1, 1, 2, 2, 2]),
        (3, [[1, 2], [3, 4]], [1, 2, 3, 4]),
        (3, [np.array(0.5), 2], [0.5, 0.5, 0.5, 2, 2, 2]),
        ([3, 2], np.arange(12).reshape(2, 3, 2).tolist(), [*range(12)]),
        ([3, 2], np.arange(12).reshape(2, 6), [*range(12)]),
    ],
)
def test_forms_of_initial_values(points, x0, values, load_text):
    problem = load_text(TWO_FIELDS.format(points), x0=x0)
    assert problem.to_user(problem.system.initial.ravel()).tolist() == values


@pytest.mark.parametrize(
    ("points", "x0", "words"),
    [
        (3, "1, 2, 3", "2 fields cannot share"),
        (3, [0.5, [1, 2, 3]], "differ in length.\nGive every field a value for each point"),
        (3, [[1, 2, 3, 4], [5, 6]], "differ in length"),
        (3, np.ones((3, 2)), r"transposed.\n.*\(2, 3\)"),
        ([3, 4], np.ones((2, 4, 3)), r"transposed.\n.*\(2, 3, 4\)"),
        ([3, 4], np.ones((12, 2)), "transposed"),
    ],
)
def test_initial_values_that_would_land_on_the_wrong_points(points, x0, words, load_text):
    with pytest.raises(OptionError, match=words):
        load_text(TWO_FIELDS.format(points), x0=x0)


def test_a_window_takes_a_numpy_integer():
    assert load("allen-cahn").window(0, np.int64(3)).lattice.shape == (3, 3)
