"""The choice of a method, and that an estimate can be repeated."""

import shlex

import attrs
import pytest
from qualtran.bloqs.basic_gates import Hadamard
from qualtran.bloqs.block_encoding import Unitary

import carlq
from carlq.compiler import builder, contest
from carlq.methods.tuned.build import TunedMethod
from carlq.registry import METHODS
from carlq.report import view
from carlq.search import choosing
from carlq.series import truncation

RING = {"points": 64, "x0": 0.1}


@pytest.mark.parametrize(
    ("name", "loading", "options", "reason"),
    [
        ("logistic", {}, {"order": 129, "method": "lchs"}, "orders up to 128"),
        ("logistic", {}, {"error": 1e-101}, "past the limit of 1e-100"),
        ("kpp-fisher", RING, {"order": 3, "scale": 4, "method": "paper"}, "too large to list"),
        ("kpp-fisher", {"points": 2**21 + 1, "x0": "x/1e7"}, {"order": 2}, "values to load"),
        ("kpp-fisher", RING, {"order": 3, "regularizer": "none", "time": 1e9}, "limit"),
    ],
)
def test_what_is_too_large_is_refused(name, loading, options, reason):
    with pytest.raises(carlq.LimitError, match=reason):
        carlq.estimate(carlq.load(name, **loading), **options)


def test_the_methods_share_one_reference_solution(monkeypatch):
    calls, find = [], truncation._find_target
    monkeypatch.setattr(truncation, "_find_target", lambda *a: calls.append(a) or find(*a))
    circuit = carlq.compile(carlq.load("logistic"), method="best", time=1)
    assert [row.reason for row in circuit.contenders] == [None] * len(METHODS)
    assert len(calls) == 1


def test_the_local_circuit_may_be_given_another_basis(monkeypatch):
    monkeypatch.setattr(builder, "TUNING", attrs.evolve(builder.TUNING, other_basis=1e-9))
    problem = carlq.from_equations({"x": "-5 x - 6 y", "y": "4 x + 5.1 y"}, {"x": 0.1, "y": 0.05})
    circuit = carlq.compile(problem, method="local", time=2, error=1e-2)
    assert circuit.problem.basis is not None
    assert carlq.verify(circuit).passed


def counts(facts):
    return [
        facts[key] for key in ("method", "degree", "normalization", "circuit", "total", "errors")
    ]


@pytest.mark.parametrize(
    "words",
    [
        "logistic --time 2",
        "logistic --time 2 --scale 7 --rotations cheapest --confidence 0.9",
        "logistic --time 2 --order 3",
        "logistic --x0 0.9 --time 1 --error 0.1% --method lchs",
        "logistic --x0 0.3 --time 1 --error 0.02 --method lchs --budget circuit",
        "kpp-fisher --time 1 --error 0.02 --task state",
        "kpp-fisher --time 1 --error 0.02 --task state --budget circuit",
        "kpp-fisher --time 1 --x0 0.1,0.3,0.2 --output mean(u) --minimize qubits --method best",
        "fine.toml --time 1 --set n=32 --physical-error 1e-4",
        pytest.param("../faults/spiral.toml --time 3", marks=pytest.mark.slow),
        pytest.param("grids/plate.toml --time 2 --set n=1024", marks=pytest.mark.slow),
    ],
)
def test_the_options_of_repeat_rebuild_the_circuit_with_no_search(words, cli, cases, monkeypatch):
    monkeypatch.chdir(cases)
    problem, *options = words.split()
    first = cli("estimate", problem, *options, "--json").json()
    monkeypatch.delattr(choosing, "scan")
    monkeypatch.delattr(choosing, "scales")
    again = cli("estimate", problem, *first["repeat"], "--json").json()
    assert counts(again) == counts(first) and again["physical"] == first["physical"]
    assert again["repeat"] == first["repeat"] and again["search"] is None


@pytest.mark.parametrize("columns", [None, 44])
def test_the_printed_options_can_be_pasted_into_a_shell(cli, monkeypatch, columns):
    monkeypatch.setattr(view, "terminal_width", lambda: columns)
    words = ["estimate", "logistic", "--time", 1, "--order", 2, "--output", "2*x + 1 - x/3"]
    words += ["--synthesis", "mixed-fallback", "--physical-error", 1e-5, "--failure-budget", 0.02]
    printed = cli(*words).out.partition("To repeat with no search:")[2].partition("\n\n")[0]
    assert len(lines := printed.split("\n")) > 1 and max(map(len, lines)) <= (columns or 80)
    assert "\n" not in (joined := printed.replace("\\\n", ""))
    assert shlex.split(joined) == cli(*words, "--json").json()["repeat"]


def test_a_row_of_a_table_can_be_repeated(cli, cases):
    table = carlq.table(cases / "fine.toml", time=0.5, parameters={"n": [8, 16]}, workers=1)
    for row in table.rows:
        again = cli("estimate", cases / "fine.toml", *shlex.split(row["repeat"]), "--json").json()
        assert (again["method"], again["total"]["t"]) == ("tuned", row["total_t"])


def test_an_order_covers_its_truncation_error_only_if_asked():
    options = {"order": 4, "scale": 3.7, "regularizer": "levels"}
    problem = carlq.load("kpp-fisher")
    whole, alone = (carlq.estimate(problem, budget=b, **options) for b in ("total", None))
    assert whole.errors["total"] <= 1e-3 < alone.errors["total"]
    with pytest.raises(carlq.AccuracyError, match="cannot cover it"):
        carlq.compile(problem, budget="total", **options | {"order": 2})


def test_a_far_cheaper_method_replaces_the_default_and_says_so(cli, cases):
    words = "estimate", cases / "fisher-ring.toml", "--time", 2
    found, tuned = cli(*words, "--json").json(), cli(*words, "--method", "tuned", "--json").json()
    assert (found["method"], tuned["method"], tuned["replaced_method"]) == ("local", "tuned", None)
    assert found["replaced_method"]["t"] == tuned["total"]["t"] > 1000 * found["total"]["t"]
    assert "--method local replaces tuned, which takes" in cli(*words).out


@pytest.mark.parametrize("given", [{"order": 3}, {"regularizer": "levels"}, {"method": "tuned"}])
def test_a_given_series_or_method_keeps_the_default_method(cases, given):
    circuit = carlq.compile(carlq.load(cases / "fisher-ring.toml"), time=2, **given)
    assert circuit.options.method == "tuned" and circuit.cheaper is None


def test_a_part_that_only_the_default_method_has_keeps_it(cli, cases):
    drawn = cli("draw", cases / "fisher-ring.toml", "--time", 2, "--part", "step")
    assert drawn.status == 0 and "tuned" in drawn.out
    circuit = carlq.compile(carlq.load(cases / "fisher-ring.toml"), time=2)
    assert circuit.options.method == "local" and "tuned" in carlq.draw(circuit, part="step").text


def test_fewer_t_gates_do_not_replace_the_default_when_qubits_are_to_be_few(cases):
    circuit = carlq.compile(carlq.load(cases / "fisher-ring.toml"), time=2, minimize="qubits")
    assert (circuit.options.method, circuit.cheaper.method) == ("tuned", "local")


def test_a_method_that_is_recommended_has_been_built(cases):
    problem = carlq.load(cases / "fisher-ring.toml", points=16)
    result = carlq.estimate(problem, time=2)
    method, digits = result.cheaper_method
    other = carlq.estimate(problem, time=2, method=method)
    assert result.circuit.options.method == "tuned" and 1 <= digits <= 3
    assert result.total.t / other.total.t == pytest.approx(10**digits)


def test_the_default_is_replaced_when_it_refuses(monkeypatch):
    def refuse(*_):
        raise carlq.LimitError("it is too large.")

    monkeypatch.setattr(TunedMethod, "forecast", refuse)
    circuit = carlq.compile(carlq.load("logistic"), time=1)
    assert circuit.options.method != "tuned" and circuit.replaced.reason == "it is too large."


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "time", "most"),
    [
        ("../../examples/hires.toml", 320, 1e7),
        ("reactor.toml", 2.5, 4e13),
        ("kuramoto3.toml", 50, 3e9),
    ],
)
def test_the_default_is_never_absurd(faults, path, time, most):
    assert carlq.estimate(carlq.load(faults / path), time=time, error="1%").total.t < most


def test_a_circuit_keeps_nothing_of_the_search():
    choice = carlq.compile(carlq.load("logistic"), time=1).truncation
    kept = {type(value).__name__ for value in attrs.asdict(choice, recurse=False).values()}
    assert kept - {"NoneType"} == {
        "Problem",
        "Settings",
        "Regularizer",
        "float",
        "Measurement",
        "Stop",
        "bool",
    }


def test_no_other_method_is_built_at_a_high_given_order(cli, monkeypatch):
    monkeypatch.delattr(contest._Contest, "against")
    result = cli("estimate", "logistic", "--time", 2, "--order", 17, "--scale", 4, "--json")
    assert result.status == 0 and result.json()["cheaper_method"] is None


@pytest.mark.parametrize("function", [carlq.compile, carlq.estimate])
def test_hardware_of_another_type_is_refused_at_once(function):
    with pytest.raises(carlq.OptionError, match=r"must be a carlq\.Hardware"):
        function("logistic", order=2, hardware={"physical_error": 1e-4})


@pytest.mark.parametrize("function", [carlq.compile, carlq.block_encoding])
@pytest.mark.parametrize("encodings", [Unitary(Hadamard()), [Unitary(Hadamard())]])
def test_encodings_without_their_degrees_are_refused(function, encodings):
    with pytest.raises(carlq.OptionError, match="map each degree"):
        function("kpp-fisher", order=2, encodings=encodings)
