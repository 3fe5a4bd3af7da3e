"""Regions against the same formulas in NumPy, and the built-in obstacles."""

import math

import numpy as np
import pytest

import carlq
from carlq.errors import CarlqError
from carlq.problem.systems.masked import Masked
from carlq.series.integration import on_site
from carlq.series.integration.hierarchy import Hierarchy, VectorField
from carlq.series.integration.symmetry import fold_of
from estimates.drag import STOKES_DRAG, stokes_drag

SHAPES = [
    "step(9 - (x - 2)**2 - (y - 3)**2 - z**2)",
    "step(7.3 - (x - 4)**2 - 2*(y - 1)**2 - (z - 3)**2 + (x - 4)*(z - 3))",
    "step(x*y - z**2 - 2.5)*(1 - step(z - 4.5))",
    "step(x - 2*y + z/3) + 2*step(1.5 - (x - 6)**2 - (z - 1)**2)",
    "sqrt(3 + step(5.2 - x**2 - y**2 - z**2) - step(y - 2.2))",
]


def step(value):
    return np.heaviside(value, 0.5)


def on_box(shape, points, boundary="periodic", equation="shift(s, 1, 0, -1) u", start="s"):
    grid = {"points": points, "spacing": [1, 0.5, 1], "start": [0, 1, -1], "boundary": boundary}
    return carlq.from_equations({"u": equation}, {"u": start}, grid=grid, definitions={"s": shape})


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
@pytest.mark.parametrize("shape", SHAPES)
def test_regions_list_and_sum_as_their_formulas_do(shape, boundary):
    def values(*steps):
        indices = np.indices((8, 9, 7)) + np.reshape(steps, (3, 1, 1, 1))
        i, j, k = (
            indices % np.reshape((8, 9, 7), (3, 1, 1, 1)) if boundary == "periodic" else indices
        )
        return eval(shape, {"step": step, "sqrt": np.sqrt, "x": i, "y": 1 + j / 2, "z": k - 1})

    problem = on_box(shape, [8, 9, 7], boundary)
    system, here, shifted = problem.system, values(0, 0, 0), values(1, 0, -1)
    assert isinstance(system.data, Masked) and system.terms[1].regional
    np.testing.assert_allclose(system.initial[0], here.ravel())
    np.testing.assert_allclose(system.matrix(1).diagonal(), shifted.ravel())
    assert system.data.norms()[0] == pytest.approx(np.linalg.norm(here))
    output = problem.observable("sum(y shift(s, 1, 0, -1) u)")
    weights = shifted * (1 + np.arange(9) / 2)[:, None]
    assert output.norm() == pytest.approx(np.linalg.norm(weights))
    assert output.of(system.initial[0]) == pytest.approx((weights * here).sum())
    assert output.weights.support(0).tolist() == np.flatnonzero(weights.any(axis=(1, 2))).tolist()


@pytest.mark.parametrize(
    "shape",
    [
        "step(x - 3 - step(r))",
        "step(step(r) - 0.5)",
        "step(x*step(r) - 2)",
        "1 + step(x - y + 0.5)*y*step(abs(x) - 3.5)*step(2.5 - abs(x))",
    ],
)
def test_a_region_may_stand_inside_a_step_or_beside_factors_that_cancel(shape):
    grid = {"points": [7, 6], "spacing": 1, "boundary": "periodic"}
    definitions = {"r": "y - 2.5", "s": shape}
    problem = carlq.from_equations({"u": "s u"}, {"u": 1}, grid=grid, definitions=definitions)
    x, y = np.indices((7, 6))
    wanted = eval(shape, {"step": step, "x": x, "y": y, "r": y - 2.5})
    np.testing.assert_allclose(problem.system.matrix(1).diagonal(), wanted.ravel())


@pytest.mark.parametrize(("axes", "count"), [("xy", 5), ("xyz", 12)])
def test_a_sum_of_boxes_takes_one_product_for_each(axes, count):
    corners = np.random.default_rng(0).integers(6000, size=(count, len(axes)))
    boxes = (
        " ".join(
            f"step({a} - {c}.5) step({c + 2000}.5 - {a})" for a, c in zip(axes, own, strict=True)
        )
        for own in corners
    )
    grid = {"points": [2**13] * len(axes), "spacing": 1, "boundary": "periodic"}
    problem = carlq.from_equations({"u": "-u"}, {"u": " + ".join(boxes)}, grid=grid)
    overlaps = np.maximum(2000 - abs(corners[:, None] - corners), 0).prod(axis=2)
    assert problem.system.data.factors[0].shape[1] == count
    assert problem.system.data.norms()[0] == pytest.approx(math.sqrt(overlaps.sum()))


def test_a_ball_on_a_huge_grid_is_counted_exactly():
    system = on_box("step(900.5 - (x - 500)^2 - 4 (y - 500)^2 - (z - 500)^2)", [10**4] * 3).system
    squares = np.arange(-30, 31) ** 2
    inside = np.count_nonzero(sum(np.ix_(squares, squares, squares)) <= 900)
    assert system.data.norms()[0] == pytest.approx(math.sqrt(inside), rel=1e-14)
    with pytest.raises(CarlqError, match="past the limit"):
        system.matrix(1)


def test_a_sum_of_disjoint_balls_is_never_2():
    balls = "step(99.5 - (x - 20)^2 - y^2 - z^2) + step(99.5 - (x - 41)^2 - y^2 - z^2)"
    assert set(on_box(balls, [4096] * 3).system.terms[1].cases.ravel()) == {0, 1}


@pytest.mark.parametrize(("method", "share"), [("tuned", 0.1), ("local", 0)])
def test_a_window_measures_the_error_beside_a_region_on_a_huge_grid(method, share):
    def estimate(points):
        grid = {"points": [points] * 2, "spacing": 1, "boundary": "periodic"}
        disc = "step(50.5 - (x - 20)^2 - (y - 20)^2)"
        equations = {"u": f"0.2 laplace(u) - (1 + {disc}) u + u^2"}
        problem = carlq.from_equations(equations, {"u": f"0.1 + {share} {disc}"}, grid=grid)
        return carlq.estimate(problem, time=0.02, order=2, output="u[27,20]", method=method)

    small, huge = (estimate(points).errors["truncation"] for points in (40, 2**16))
    assert huge == pytest.approx(small, rel=0.05)


def test_the_cylinder_has_a_drag_and_no_lift():
    solution = carlq.solve(carlq.load("cylinder"), time=20, order=1, times=2, output="drag")
    assert solution.output_reference[-1] == pytest.approx(0.2128031, abs=1e-7)
    lift = carlq.load("cylinder").observable("lift")
    assert lift.of(solution.reference[-1]) == pytest.approx(0, abs=1e-12)
    obstacle, velocities = solution.geometry.obstacle, solution.geometry.velocities
    assert obstacle.sum() == 13 and obstacle[8, 8]
    assert velocities[:, 0].tolist() == [0, 0] and abs(velocities).sum() == 12


def test_a_tilted_plate_of_ones_own_has_lift():
    plate = "step(9 - (x + y - 16)^2/4 - 4 (x - y)^2)"
    problem = carlq.load("cylinder", parameters={"solid": plate})
    lift = carlq.solve(problem, time=5, order=1, times=2, output="lift").output_reference[-1]
    assert lift < -0.01


def test_the_drag_is_that_of_stokes_flow():
    assert stokes_drag(48) == pytest.approx(STOKES_DRAG, rel=0.03)


def test_a_named_output_cannot_depend_on_itself():
    grid = {"points": 4, "spacing": 1, "boundary": "periodic"}
    definitions = {"mass": "sum(u)", "twice": "2 mass"}
    problem = carlq.from_equations({"u": "-u"}, {"u": 1}, grid=grid, definitions=definitions)
    assert problem.observable("twice + u[1]").of(np.ones(4)) == 9
    with pytest.raises(CarlqError, match=r"definitions\.loop: the value depends on itself"):
        carlq.from_equations(
            {"u": "-u"}, {"u": 1}, grid=grid, definitions={"loop": "mean(u) + loop"}
        )


@pytest.mark.parametrize(("name", "folded"), [("cylinder", False), ("d2q9", True)])
def test_dense_products_give_what_listed_terms_do(monkeypatch, name, folded):
    def results(fewest):
        monkeypatch.setattr(on_site, "_FEWEST_ENTRIES", fewest)
        system = carlq.load(name).system
        fold = fold_of(system) if folded else None
        assert bool(fold) == folded and len(on_site.apart(system)[1]) == 2 * (fewest == 0)
        for field in (VectorField(system, fold=fold), Hierarchy(system, 3, fold=fold)):
            state = np.random.default_rng(0).normal(size=len(field.start))
            yield from (field(state), field.jacobian(state) @ state[::-1])

    for listed, dense in zip(list(results(2**60)), results(0), strict=True):
        np.testing.assert_allclose(dense, listed, atol=1e-12)
