"""Estimates: the search, the error budget, and the counts."""

import math

import numpy as np
import pytest
from scipy.special import betainc

import carlq
from bloqs import count_gates
from bloqs.core.base import plain
from bloqs.core.counting import count_calls
from tests.methods.test_logistic import eigen_solution
from tests.simulation import on_grid

LOGISTIC = carlq.load("logistic")


def worst_error(x0, time, facts):
    def error(t):
        exact = x0 * math.exp(t) / (1 - x0 + x0 * math.exp(t))
        form = series if facts["regularizer"] == "smooth" else weighted_levels
        return abs(form(x0, t, facts["scale"], facts["order"], facts["cutoff"]) - exact)

    return max(map(error, np.linspace(0, time, 401)))


def weighted_levels(x0, t, scale, order, cutoff):
    """x_n is x0^n e^t (1 - e^t)^(n - 1). With no scale, every weight is 1."""
    n, elapsed = np.arange(1, order + 1), math.expm1(t)
    weights = betainc(n, cutoff - n + 1, scale / (scale + elapsed)) if scale else 1
    return math.fsum(weights * x0**n * math.exp(t) * (-elapsed) ** (n - 1))


def series(x0, t, scale, order, cutoff):
    """The mapped series, term by term."""
    omega = math.exp(t) / (math.exp(t) + scale)
    return math.fsum(
        -((-scale) ** k) * math.comb(n - 1, k - 1) * x0**n * math.comb(m - 1, k - 1) * omega**m
        for k in range(1, order + 1)
        for n in range(k, order + 1)
        for m in range(k, int(cutoff) + 1)
    )


@pytest.mark.parametrize(
    ("x0", "options"),
    [
        (0.1, {}),
        (0.1, {"method": "paper"}),
        (0.1, {"cutoff": "K"}),
        (0.1, {"scale": 4, "error": 1e-2}),
        (0.6, {"error": 1e-2}),
        (-0.1, {"time": 1, "error": 1e-4}),
    ],
)
@pytest.mark.parametrize("margin", [0, 0.1])
@pytest.mark.slow
def test_the_budget_holds_the_true_worst_error(x0, options, margin):
    facts = carlq.estimate(carlq.load("logistic", x0=x0), margin=margin, **options).to_dict()
    errors = facts["errors"]
    truncation = worst_error(x0, facts["time"], facts)
    assert errors["truncation"] == pytest.approx(truncation, rel=5e-3, abs=1e-10)
    assert errors.pop("total") == pytest.approx(sum(errors.values()))
    assert facts["margin"] == (margin if facts["scale"] and "scale" not in options else 0)
    if facts["margin"]:
        scales = facts["scale"] * np.geomspace(1 / 1.1, 1.1, 21)
        errors["truncation"] = facts["truncation_within_margin"]
        worst = max(worst_error(x0, facts["time"], facts | {"scale": c}) for c in scales)
        assert errors["truncation"] == pytest.approx(worst, rel=5e-3)
    assert len(errors) == 5 and 0.99 * facts["error"] < sum(errors.values()) <= facts["error"]


def test_the_margin_rules_out_the_scale_that_encodes_the_solution():
    lucky, usual = (carlq.compile(LOGISTIC, margin=margin) for margin in (0, 0.1))
    assert lucky.normalization < 1.1 and usual.normalization > 5


def test_with_no_circuit_inside_the_margin_the_search_falls_back_and_warns():
    estimate = carlq.estimate(LOGISTIC, regularizer="levels", cutoff=1)
    facts = estimate.to_dict()
    assert facts["margin"] == 0 and facts["errors"]["total"] <= 1e-3
    assert "narrow minimum" in estimate.warnings[0]


@pytest.mark.parametrize("problem", [LOGISTIC, carlq.load("logistic", x0=0.6)])
def test_a_free_search_keeps_the_cheaper_regularizer(problem):
    free, *named = (
        carlq.estimate(problem, error=1e-2, regularizer=kind).total.t
        for kind in (None, "levels", "smooth")
    )
    assert free <= 1.02 * min(named)


def test_a_given_order_reports_its_truncation_and_budgets_the_rest():
    estimate = carlq.estimate(LOGISTIC, order=16, scale=8)
    errors = estimate.errors
    assert errors["truncation"] >= abs(eigen_solution(0.1, 10, 8, 16) - 0.9995915675173642) > 9e-3
    assert errors["total"] - errors["truncation"] == pytest.approx(1e-3)
    assert "more than --error" in estimate.warnings[0]


@pytest.mark.slow
def test_the_search_is_at_least_as_cheap_as_any_point_of_a_scan():
    best = carlq.estimate(LOGISTIC, cutoff="K", error=1e-2, margin=0).total.t
    tried = 0
    for order in (3, 4, 5, 6, 8):
        for scale in (4, 5, 5.5, 5.9, 6.3):
            left = 1e-2 - carlq.estimate(LOGISTIC, order=order, scale=scale).errors["truncation"]
            if left > 0:
                tried += 1
                assert (
                    best
                    <= 1.02 * carlq.estimate(LOGISTIC, order=order, scale=scale, error=left).total.t
                )
    assert tried >= 5


@pytest.mark.parametrize("cutoff", [None, "K"])
@pytest.mark.slow
def test_the_cost_targets(cutoff):
    totals = [carlq.estimate(LOGISTIC, error=e, cutoff=cutoff).total.t for e in (1e-2, 1e-3, 1e-8)]
    assert totals[1] <= 5e9
    assert totals[2] / totals[0] <= 1e6**1.9


def test_tuned_is_a_trillion_times_cheaper_at_order_12():
    tuned, paper = (
        carlq.estimate(LOGISTIC, order=12, scale=4, method=m) for m in ("tuned", "paper")
    )
    assert paper.total.t >= 10**12 * tuned.total.t


@pytest.mark.parametrize("method", ["tuned", "paper"])
def test_a_run_at_order_16_is_far_below_the_stock_composition(method):
    run = carlq.estimate(LOGISTIC, order=16, scale=4, method=method).run
    assert 30 * run.toffoli <= 87_373 and run.qubits < 81


@pytest.mark.parametrize("rotations", ["synthesized", "gradient"])
def test_the_totals_are_the_counts_of_the_bloq(rotations):
    estimate = carlq.estimate(LOGISTIC, order=5, scale=4, method="paper", rotations=rotations)
    gates, parts = count_gates(estimate.bloq), estimate.breakdown().values()
    synthesis = sum(part["synthesis_t"] for part in parts)
    assert estimate.total.t == 4 * gates.toffoli + gates.bare_t + synthesis
    assert {part["synthesis_t"] / part["rotations"] for part in parts if part["rotations"]} == {
        *estimate.logical.prices
    }
    assert count_calls(estimate.bloq, type(plain(estimate.circuit.core))) == estimate.repetitions
    for key in ("toffoli", "rotations", "t"):
        assert sum(p[key] for p in estimate.breakdown().values()) == getattr(estimate.total, key)
    assert {"preparation", "value oracle", "position oracle", "reflections"} <= {
        *estimate.breakdown()
    }


def test_rotations_are_synthesized_as_finely_as_the_budget_needs():
    estimate = carlq.estimate(LOGISTIC, order=12, scale=4, method="paper")
    delta = 2 ** (-estimate.to_dict()["t_per_rotation"] / 3)
    rotations = estimate.run.rotations
    charged = estimate.errors["block_encoding"] + estimate.errors["preparation"]
    assert charged / 4 < estimate.circuit.normalization * rotations * delta <= charged


@pytest.mark.parametrize("method", ["tuned", "paper"])
def test_the_cheapest_rotations_are_the_cheaper_ones(method):
    synthesized, gradient, cheapest = (
        carlq.estimate(LOGISTIC, order=8, scale=4, method=method, rotations=how)
        for how in ("synthesized", "gradient", "cheapest")
    )
    assert cheapest.total.t == gradient.total.t < synthesized.total.t
    assert cheapest.to_dict()["rotations"] == "gradient"


def test_what_is_minimized():
    options = {"cutoff": "K", "method": "paper", "rotations": "cheapest"}
    t, qubits, volume = (
        carlq.estimate(LOGISTIC, minimize=m, **options) for m in ("t", "qubits", "volume")
    )
    assert t.total.t < qubits.total.t and qubits.total.qubits < t.total.qubits
    assert volume.physical.log_volume <= min(t.physical.log_volume, qubits.physical.log_volume)


def test_more_confidence_takes_more_runs():
    runs = [
        carlq.estimate(LOGISTIC, order=4, scale=4, confidence=c).repetitions
        for c in (0.8, 0.95, 0.99)
    ]
    assert runs == sorted(set(runs))


def test_depth_is_at_most_the_count():
    estimate = carlq.estimate(carlq.load("kpp-fisher"), order=2, scale=2)
    depth = estimate.toffoli_depth()
    assert 0 < depth["circuit"] < estimate.run.toffoli
    assert estimate.repetitions * depth["circuit"] <= depth["total"] < estimate.total.toffoli


def test_a_huge_grid_takes_its_truncation_error_from_a_smaller_one_and_says_so():
    estimate = carlq.estimate(carlq.load("kpp-fisher", points=2**20, x0=0.1), order=4, scale=4)
    uniform = carlq.estimate(LOGISTIC, order=4, scale=4)
    assert estimate.errors["truncation"] == pytest.approx(uniform.errors["truncation"], rel=1e-3)
    assert "smaller grid" in estimate.error_kinds["truncation"]
    assert "‖x0‖ = 102" in estimate.warnings[-1]


def test_preparation_grows_with_the_grid_only_for_arbitrary_data():
    def preparation(initial, points):
        problem = on_grid({"u": "u_xx - u - u^2"}, {"u": initial}, points)
        estimate = carlq.estimate(problem, order=2, time=0.1)
        return estimate.preparation["rotations"]

    assert preparation(0.1, 1024) == preparation(0.1, 64) < 10
    assert preparation("0.1 + 0.01 sin(x)", 1024) > 1024 > preparation("0.1 + 0.01 sin(x)", 64)


def test_liu_ratio_where_it_applies():
    problem = carlq.from_equations({"x": "-2x + 3x^2"}, {"x": 0.5})
    assert carlq.estimate(problem, order=3).to_dict()["liu_ratio"] == pytest.approx(0.75)
    forced = carlq.from_equations({"x": "-2x + 3x^2 + 0.2 cos(t)"}, {"x": 0.5})
    assert carlq.estimate(forced, order=2, time=1).to_dict()["liu_ratio"] == pytest.approx(0.95)
    assert carlq.estimate(LOGISTIC, order=3, scale=4).to_dict()["liu_ratio"] is None


def test_stiffness_is_named():
    problem = on_grid({"u": "3u_xx + u (1 - u)"}, {"u": 0.1}, 16)
    assert "stiffness" in carlq.estimate(problem, order=3, scale=2).warnings[-1]


def test_the_map_is_not_chosen_where_it_would_barely_act(cases):
    problem, options = carlq.load(cases / "van-der-pol.toml"), {"time": 0.5, "error": 1e-2}
    free, plain = (carlq.estimate(problem, regularizer=r, **options) for r in (None, "none"))
    assert free.to_dict()["regularizer"] != "smooth" and free.circuit.normalization < 3
    assert free.total.t <= 1.05 * plain.total.t


def test_a_local_estimate_shows_its_own_errors_and_the_classical_alternative(cli):
    words = "estimate", "kpp-fisher", "--method", "local", "--order", 2, "--scale", 4, "--time", 1
    text, facts = cli(*words).out, cli(*words, "--json").json()
    assert "time grid" in text and "would outrun that sampling" in " ".join(text.split())
    assert sum(facts["polynomial_parts"].values()) == pytest.approx(facts["errors"]["polynomial"])
    walks = (1.96 * facts["normalization"] / facts["errors"]["measurement"]) ** 2
    assert facts["classical"]["samples"] == pytest.approx(walks, rel=0.2)
    narrow = cli(*words, "--json", "--minimize", "qubits").json()
    assert narrow["total"]["qubits"] <= facts["total"]["qubits"]


def test_a_circuit_that_holds_only_its_output_names_the_remedy():
    problem = carlq.load("kpp-fisher", x0=0.1, points=4)
    asked, other = {"time": 0.2, "error": 0.01}, problem.variables[1]
    with pytest.raises(carlq.OptionError, match=r'local holds only its output.*method="tuned"'):
        carlq.compile(problem, method="local", **asked).outcome(other)
    tuned = carlq.compile(problem, method="tuned", **asked)
    assert tuned.outcome(other) != tuned.outcome()


def test_a_proved_bound_is_not_called_the_distance_from_the_solution(cli):
    words = "logistic", "--time", 1, "--order", 1, "--error", 1e-6, "--method", "tuned"
    measured = cli("estimate", *words, "--regularizer", "none", "--json").json()
    proved = cli("estimate", *words, "--truncation", "proved", "--json").json()
    assert proved["errors"]["truncation"] > measured["errors"]["truncation"]
    assert "which is that far" in measured["warnings"][0]
    assert "the bound on" in proved["warnings"][0] and "may be that far" in proved["warnings"][0]
    assert "the bound on the truncation error" in cli("table", *words, "--truncation", "proved").out


@pytest.mark.parametrize(("fixed", "advised"), [({}, True), ({"order": 8}, False)])
def test_an_astronomical_cost_of_a_search_points_to_segments(fixed, advised):
    found = carlq.estimate("logistic", time=5, error=1e-6, method="paper", **fixed)
    (warning,) = (text for text in found.warnings if "astronomical" in text)
    assert ("--segments auto" in warning) == advised
