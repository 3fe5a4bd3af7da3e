"""What `print` and a notebook show of each result."""

import shutil
import subprocess
import sys
from collections import Counter
from importlib import import_module
from xml.etree import ElementTree

import attrs
import numpy as np
import pytest
import sympy
from IPython.lib.pretty import pretty

import carlq
from carlq import display
from carlq.problem.text.parser import Vocabulary, parse
from carlq.report.mathematics import expression

HOSTILE = "<script>$x$ \\input{f} & 5% #_^~"
SMALL = {"order": 3, "scale": 4}
WORDS = "--order", 3, "--scale", 4


@pytest.fixture(scope="module")
def results():
    problem = attrs.evolve(carlq.load("logistic"), name=HOSTILE)
    circuit = carlq.compile(problem, **SMALL)
    return {
        "solve": carlq.solve(problem, **SMALL),
        "compile": circuit,
        "estimate": carlq.estimate(circuit),
        "verify": carlq.verify(circuit),
    }


def test_every_renderer_is_where_it_is_said_to_be():
    for name, module in display.RENDERERS.items():
        assert callable(getattr(import_module(module), name))


@pytest.mark.parametrize("command", ["solve", "estimate", "verify"])
def test_print_gives_what_the_command_prints(cli, results, command):
    run = cli(command, "logistic", *WORDS)
    assert ("warning: " in run.err) == (command != "verify")
    assert f"{results[command]}\n".replace(HOSTILE, "logistic") == run.err + run.out
    assert pretty(results[command]) == str(results[command])


@pytest.mark.parametrize("kind", ["solve", "compile", "estimate", "verify"])
def test_html_has_the_words_of_the_text_in_tables(results, kind):
    page = ElementTree.fromstring(results[kind]._repr_html_())
    blocks = ["".join(part.itertext()) for part in page.iter() if part.tag in ("p", "th", "td")]
    assert " ".join(blocks).replace("Warning:", "warning:").split() == str(results[kind]).split()
    assert page.findall("table/tbody/tr/td") and not page.findall(".//script")
    assert any(HOSTILE in block for block in blocks)
    assert not any("$x$" in text for text in page.itertext())  # which MathJax would set


def test_a_circuit_lists_its_qubits_and_its_warnings(results):
    lines = str(results["compile"]).splitlines()
    start = next(place for place, line in enumerate(lines) if line.startswith("Register"))
    *parts, total = (int(line.split()[-1]) for line in lines[start + 1 :] if line[-1].isdigit())
    assert sum(parts) == total == results["estimate"].run.qubits
    assert lines[0].startswith("warning: at order 3 the truncation error is")


@pytest.mark.parametrize(
    "words",
    [
        "solve kpp-fisher --order 3 --scale 4",
        "estimate logistic --order 3 --scale 4 --breakdown",
        "verify logistic --order 3 --scale 4",
        "stability logistic --scale 2,8 --initial 0.1 --order 5 --workers 1",
        "examples",
    ],
)
def test_output_fits_a_narrow_terminal_and_loses_nothing(cli, monkeypatch, words):
    whole = cli(*words.split()).out
    monkeypatch.setenv("COLUMNS", "44")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    narrow = cli(*words.split()).out
    assert max(map(len, narrow.splitlines())) <= 44 < max(map(len, whole.splitlines()))
    assert not Counter(whole.replace("-", " ").split()) - Counter(narrow.replace("-", " ").split())


@pytest.mark.parametrize("scales", ["1:8:0.5", "1:8:0.1"])
def test_a_wide_stability_map_is_cut_into_strips(monkeypatch, scales):
    from carlq.report import stability_text

    result = carlq.stability(
        carlq.load("logistic"), scales=scales, initial=0.2, orders=5, workers=1
    )
    monkeypatch.setattr(stability_text, "terminal_width", lambda: 40)
    lines = stability_text.table(result).splitlines()
    marks = "".join(line.partition("|")[2] for line in lines).replace(" ", "")
    assert marks == "".join(stability_text._MARKS[name] for name in result.classes[0])
    assert max(map(len, lines)) <= 40


def test_a_solution_plots_itself(tmp_path):
    solution = carlq.solve(carlq.load("logistic"), times=5, **SMALL)
    figure = solution.plot(tmp_path / "x.svg")
    drawn = [line.get_ydata().tolist() for line in figure.axes[0].lines]
    assert solution.output_solution.tolist() in drawn
    assert (tmp_path / "x.svg").exists() and figure._repr_png_().startswith(b"\x89PNG")


def test_a_problem_prints_its_equations():
    problem = carlq.from_equations(
        {"x''": "-omega^2 x - drag"},
        {"x": 1, "x'": 0},
        parameters={"omega": 2},
        definitions={"drag": "x'^3"},
        name="Spring",
    )
    assert str(problem).splitlines() == [
        "Spring",
        "  x'' = -omega^2 x - drag",
        "Definitions: drag = x'^3",
        "Parameters: omega = 2",
        "At t = 0: x = 1, x' = 0",
    ]
    assert r"\frac{d^2 x}{d t^2} = -{{\omega}}^{2}\,x - \mathrm{drag}" in problem._repr_latex_()
    matrices = carlq.from_matrices({1: [[-1, 2], [0, 0]], 2: [[0, 0, 0, -0.5], [0] * 4]}, [1, 2])
    assert "x[0]' = -x[0] + 2 x[1] - 0.5 x[1]^2\n  x[1]' = 0" in str(matrices)
    assert "n = 8" in str(carlq.load("burgers-forced", parameters={"n": 8}))
    assert "4,096 points" in str(carlq.load("kpp-fisher", points=2**12, x0=0.1))
    assert "and 2 more equations" in str(carlq.from_matrices({1: -np.eye(14)}, [1] * 14))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b + c", "a - b + c"),
        ("-a - b a + a", r"-a - b\,a + a"),
        ("a - (b - c)", r"a - \left(b - c\right)"),
        ("a - 1*(b + c)", r"a - 1\,\left(b + c\right)"),
        ("a - -b", r"a - \left(-b\right)"),
        ("-(a + b) c", r"-\left(a + b\right)\,c"),
        ("(-a)^2 * 3", r"{\left(-a\right)}^{2}\cdot 3"),
        ("(a^b)^c", r"{\left({a}^{b}\right)}^{c}"),
        ("(a + b)/(2.5e-7 c)", r"\frac{a + b}{2.5\times 10^{-7}\,c}"),
        ("sqrt(a) k_on", r"\sqrt{a}\,k_{on}"),
    ],
)
def test_typeset_expressions_keep_their_meaning(text, expected):
    assert expression(parse(text, Vocabulary(["a", "b", "c", "k_on"], ["sqrt"], ""))) == expected


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_typeset_problems_compile_whatever_the_names(tmp_path):
    x = sympy.Symbol("x")
    problems = [
        carlq.from_equations({x: -x / 3 + sympy.sin(x) ** 2}, 0.1, name=HOSTILE),
        carlq.from_matrices({2: [[-1]]}, [1], names=[HOSTILE]),
        carlq.load("burgers-forced"),
    ]
    body = "\n".join(problem._repr_latex_() for problem in problems)
    assert "\\input" not in body and "<script" not in body
    (tmp_path / "p.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "-no-shell-escape", "p"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_the_name_of_a_users_function_is_not_read_as_latex():
    definitions = {"my_hill_f(s)": "s^2", "f_2(s)": "s^3"}
    problem = carlq.from_equations({"x": "my_hill_f(x) - f_2(x)"}, 0.1, definitions=definitions)
    rate = r"{\text{my}\_\text{hill}\_\text{f}}\left(x\right) - f_{2}\left(x\right)"
    assert rate in problem._repr_latex_()


def test_a_definition_that_only_an_output_can_use_is_shown():
    problem = carlq.from_equations(
        {"u": "u_xx - u^2"},
        0.1,
        grid={"points": 4, "spacing": 1, "boundary": "periodic"},
        definitions={"mass": "sum(u)", "half": "mass/2"},
    )
    assert "Definitions: mass = sum(u), half = mass/2" in str(problem)
    assert r"\mathrm{mass} = \operatorname{sum}\left(u\right)" in problem._repr_latex_()


def test_the_names_in_a_circuits_title_cannot_steer_a_terminal():
    old = carlq.load("logistic")
    problem = carlq.Problem("a\x1b[2J\nb", old.system, ("x\x07",), old.centre, old.scales)
    circuit = carlq.compile(problem, order=2, scale=2, time=0.1)
    assert "a [2J b: x at t = 0.1, tuned circuit" in str(circuit).splitlines()
