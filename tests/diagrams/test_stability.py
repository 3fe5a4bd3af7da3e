import math
import subprocess
import sys

import numpy as np
import pytest
import sympy

import carlq
from carlq.diagrams import stability_axes as grids
from carlq.diagrams.stability import classify
from carlq.report.stability_plot import stability_figure

FOUR = ("monotonic", "monotonic", "oscillatory", "divergent")


def diagram(problem, **options):
    problem = carlq.load(problem) if isinstance(problem, str) else problem
    return carlq.stability(problem, workers=1, **options)


def test_the_papers_four_scales(cli):
    record = cli("stability", "logistic", "--x0", 0.1, "--scale", "2,4,8,12", "--json").json()
    assert (record["scales"], record["initial"]) == ([2, 4, 8, 12], [0.1])
    assert record["classes"] == [list(FOUR)]
    assert (record["orders"], record["regularizer"]) == ([12, 13, 14, 15], "piecewise")
    assert record["limits"] == [1]


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ([0.2, 0.3, 0.3], "monotonic"),
        ([0.99, 1.0, 1.004], "monotonic"),
        ([0.99, 1.0, 1.006], "oscillatory"),
        ([0.99, 0.98, 1.0], "oscillatory"),
        ([0.9, 1.0, 1.11], "divergent"),
        ([-50, -3, 1.0], "divergent"),
        ([0.9, math.nan, 1.0], "divergent"),
        ([0.9, 1.0, math.inf], "divergent"),
    ],
)
@pytest.mark.parametrize("limit", [1, -1, 50])
def test_the_criteria(values, name, limit):
    assert classify(limit * np.array(values), limit, abs(limit)) == name


def test_a_row_of_the_logistic_diagram_against_the_closed_form():
    start = 0.3

    def final(order, scale):
        omega = 1 / (1 + scale * math.exp(-10))
        return sum(
            -((-scale) ** k)
            * sum(math.comb(n - 1, k - 1) * start**n for n in range(k, order + 1))
            * sum(math.comb(m - 1, k - 1) * omega**m for m in range(k, order + 1))
            for k in range(1, order + 1)
        )

    result = diagram("logistic", initial=start)
    assert result.scales == pytest.approx(0.08 * np.arange(1, 101))
    exact = np.array([[final(order, scale) for order in range(12, 16)] for scale in result.scales])
    assert result.values[0] == pytest.approx(exact, rel=1e-6)
    rising = (np.diff(exact) > 0).all(axis=1) & (exact.max(axis=1) < 1.005)
    diverged = abs(exact).max(axis=1) > 1.1
    classes = np.select([diverged, rising], ["divergent", "monotonic"], "oscillatory")
    assert result.classes == (tuple(classes),)


@pytest.mark.parametrize(
    ("name", "sign", "scales", "initial", "orders"),
    [
        ("logistic", None, (0.08, 8, 100), (0.02, 1, 50), [12, 13, 14, 15]),
        ("kpp-fisher", None, (0.2, 8, 40), (0, 1, 21), [12, 13, 14]),
        ("phase-field", None, (0.2, 8, 40), (0, 1, 21), [10, 11, 12, 13]),
        ("phase-field", "negative", (1, 40, 40), (-1.2, -0.2, 21), [10, 11, 12, 13]),
    ],
)
def test_the_papers_grids(name, sign, scales, initial, orders):
    grid = grids.paper_grid(carlq.load(name), sign)
    assert grids.scale_axis(grid.scales) == pytest.approx(np.linspace(*scales))
    assert grids.axis(grid.initial, "") == pytest.approx(np.linspace(*initial))
    assert grids.order_axis(grid.orders) == orders


def test_the_name_alone_does_not_make_a_problem_the_papers():
    other = carlq.from_equations({"x": "x (1 - x/5)"}, 0.1, name="logistic")
    assert grids.paper_grid(other, None) is None
    assert grids.paper_grid(carlq.load("kpp-fisher", x0=[0.1] * 5), None) is None


def test_the_negative_phase_field_is_judged_against_minus_one():
    problem = carlq.load("phase-field", x0=[0.1, -0.5, 0.1])
    result = diagram(problem, scales=[20, 40, 80], initial="own")
    assert (result.varied, result.initial, list(result.limits)) == ("phi[1]", (-0.5,), [-1])
    assert result.classes == (FOUR[1:],)


@pytest.mark.parametrize(
    ("equation", "start", "time", "size"),
    [
        ("3 x (1 - x/50)", 5, 10 / 3, 50),
        ("x (1 + 1e6 x)", -1e-7, 10, 1e-6),
        ("(x - 7) (8 - x)", 7.1, 10, 1),
    ],
)
def test_the_logistic_equation_in_other_units_has_the_same_classes(equation, start, time, size):
    problem = carlq.from_equations({"x": equation}, start)
    result = diagram(problem, scales=[2, 4, 8, 12], initial=start, time=time)
    assert result.classes == (FOUR,)
    assert result.errors[0, 1] == pytest.approx(1.49e-4 * size, rel=0.01)


def test_the_default_grid_of_a_users_problem_holds_every_class(cli, cases, tmp_path):
    result = cli(
        "stability", cases / "harvest.toml", "--initial", "2,4", "--plot", tmp_path / "a.svg"
    )
    rows = [line for line in result.out.splitlines() if "|" in line]
    assert [row.split()[0] for row in rows] == ["4", "2"]
    assert all(set(".oX") <= set(row.partition("|")[2][:50]) for row in rows)
    assert "oscillatory" in (tmp_path / "a.svg").read_text()
    assert grids.default_initial(carlq.load(cases / "harvest.toml"), 0, coarse=True) == [2, 4, 6, 8]


def test_a_field_on_a_large_grid_is_scaled_as_a_whole(cases):
    ring = carlq.load(cases / "fisher-ring.toml", points=80, x0=0.3)
    options = {"scales": [2, 12], "initial": 0.1, "orders": 6}
    result, point = diagram(ring, **options), diagram("logistic", **options)
    assert (result.varied, result.orders) == ("peak u", (3, 4, 5, 6))
    assert result.values == pytest.approx(point.values, rel=1e-6)
    assert result.classes == point.classes


def test_the_varied_and_the_judged_variable():
    problem = carlq.from_equations({"x": "x - x^2", "y": "x - 2y"}, [0.1, 0])
    options = {"cutoff": "K + 1", "time": 3, "output": "y"}
    result = diagram(problem, scales=3, initial=0.4, vary="y", orders="4,6", **options)
    moved = carlq.from_equations({"x": "x - x^2", "y": "x - 2y"}, [0.1, 0.4])
    solution = carlq.solve(moved, order=6, scale=3, times=1, **options)
    assert result.values[0, 0, -1] == pytest.approx(solution.solution[0, 1], rel=1e-9)
    assert result.reference[0] == pytest.approx(solution.reference[0, 1], rel=1e-9)


def test_an_equilibrium_is_monotonic_and_a_blow_up_is_divergent(cli):
    result = cli("stability", "logistic", "--scale", 1, "--initial", "-0.5,0", "--json")
    assert result.json()["classes"] == [["divergent"], ["monotonic"]]
    assert "blows up" in result.err


def test_lost_digits_are_reported_and_not_printed(cli, cases):
    words = "--points 80 --x0 0.1 --scale 0.001 --order 6 --cutoff 400"
    result = cli("stability", cases / "fisher-ring.toml", *words.split())
    assert "unresolved" in result.out
    assert "too few digits" in result.err


@pytest.mark.parametrize(
    ("text", "values"),
    [("8, 2,2", [2, 8]), ("[1:3]", [1, 2, 3]), ("−0.2:-0.4:0.1", [-0.4, -0.3, -0.2]), ("1:1", [1])],
)
def test_axes_as_people_type_them(text, values):
    assert grids.axis(text, "--initial") == values


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("logistic --scale 0", "--scale must be"),
        ("logistic --scale -1,2", "--scale must be"),
        ("logistic --scale two", "FIRST:LAST:STEP"),
        ("logistic --scale 1:2:0", "step of 0"),
        ("logistic --initial nan", "--initial takes"),
        ("logistic --initial 0:1e999999999", "--initial takes"),
        ("logistic --initial 0:1e300:1e-300", "more than 2,000"),
        ("logistic --initial 1:2000 --scale 1:2000", "past the limit"),
        ("logistic --order 1", "nothing to compare"),
        ("logistic --order 2.5", "whole number"),
        ("logistic --vary z", "--vary: there is no variable z"),
        ("logistic --diagram negative", "only for the built-in phase-field"),
        ("phase-field --diagram up", "positive or negative"),
        ("logistic --regularizer none", "no scale to vary"),
        ("logistic --workers 0", "--workers"),
        ("logistic --plot a.txt", ".png"),
        ("kpp-fisher --x0 0.1 --points 20000", "Lower --points"),
        ("seir.toml", "no growing mode"),
    ],
)
def test_bad_options(cli, cases, monkeypatch, words, message):
    monkeypatch.chdir(cases)
    result = cli("stability", *words.split())
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_the_figure_has_a_cell_for_each_class():
    figure = stability_figure(diagram("logistic", scales=[2, 4, 8, 12], initial=0.1))
    assert figure.axes[0].collections[0].get_array().tolist() == [[0, 0, 1, 2]]


def test_qualtran_is_not_imported():
    script = (
        "import sys; from carlq.cli.main import main\n"
        "assert main('stability logistic --x0 0.1 --scale 4'.split()) == 0\n"
        "assert not {'qualtran', 'cirq', 'distributed'} & set(sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "monotonic" in run.stdout


def test_the_varied_variable_is_taken_as_text():
    options = {"scales": 2, "initial": 0.1, "workers": 1}
    assert carlq.stability("logistic", vary=sympy.Symbol("x"), **options).varied == "x"
    with pytest.raises(carlq.OptionError, match="--vary"):
        carlq.stability("logistic", vary=3, **options)
