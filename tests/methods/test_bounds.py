"""Each bound of the tuned planner, on cases that nearly reach it, so that a lost term shows."""

import math
from collections import Counter
from fractions import Fraction

import attrs
import mpmath
import numpy as np
import pytest
from flint import acb, arb
from scipy.linalg import expm
from scipy.special import gammainc, logsumexp
from scipy.stats import poisson as distribution

import carlq
from carlq.methods.plans import POLYNOMIAL_SHARE
from carlq.methods.shared.own_bloqs import Oracles
from carlq.methods.tuned import poisson, polynomial, runs, taylor
from carlq.methods.tuned.build import TunedMethod
from carlq.methods.tuned.flows import FlowEdge, PathGraph
from carlq.methods.tuned.levels import Levels
from carlq.options import Settings
from carlq.series.numbers import log_of
from carlq.series.precision import adaptive, working_precision
from carlq.series.regularizer import Regularizer
from tests.simulation import on_grid

NORMS = {1: 2.0, 2: 1.0, 3: 0.5}
PAIR = carlq.from_equations({"x": "-x + 3y", "y": "x - y + 0.001 x y"}, {"x": 300, "y": 200})
RING = on_grid({"u": "u_xx + u + u^2"}, {"u": 0.1}, 16)


def plain(order):
    return Regularizer("none", 1.0, 1.0, order, order)


def planned(problem, regularizer, **settings):
    return TunedMethod(problem, Settings(**settings), Oracles()).plan(regularizer)


def watched(monkeypatch, owner, name):
    """The arguments and the result of each call."""
    calls, function = [], getattr(owner, name)

    def spy(*arguments):
        calls.append((arguments, function(*arguments)))
        return calls[-1][1]

    monkeypatch.setattr(owner, name, spy)
    return calls


@pytest.mark.parametrize(("error", "prunes"), [(1e-4, True), (1e-2, False), (0.1, True), (3, True)])
@pytest.mark.parametrize(("problem", "output", "gain"), [(PAIR, "50 x", 50), (RING, "u[0]", 1)])
def test_the_polynomial_error_has_all_the_weight_that_is_dropped(
    problem, output, gain, error, prunes, monkeypatch
):
    if not prunes:  # its bound has slack, which would hide a term that was left out
        monkeypatch.setattr(PathGraph, "prune", lambda *_: 0.0)
    polynomials = watched(monkeypatch, TunedMethod, "_polynomial")
    series = watched(monkeypatch, polynomial, "taylor_polynomial")
    plan = planned(problem, plain(2), time=1.5, error=error, output=output)
    dropped = math.exp(polynomials[-1][1].log_normalization) - float(plan.normalization)
    never_computed = series[-1][0][-1]
    lowest = (dropped + never_computed) * gain * problem.scales.max() * (1 - 1e-6)
    assert lowest <= plan.polynomial_error <= POLYNOMIAL_SHARE * error * (1 + 1e-12)


def test_the_polynomial_error_of_shared_steps_has_that_of_the_split(monkeypatch):
    splits = watched(monkeypatch, runs, "_tilts")
    pruned = watched(monkeypatch, PathGraph, "prune")
    stiff = on_grid({"u": "1000 u_xx + u"}, {"u": 0.1}, 16)
    plan = planned(stiff, plain(1), time=1, error=1e-3)
    lowest = (splits[-1][0][-1] + pruned[-1][1]) * stiff.scales.max() * (1 - 1e-12)
    assert lowest <= plan.polynomial_error <= POLYNOMIAL_SHARE * 1e-3
    assert 2000 < plan.degree < 2600
    assert plan.precision >= 64 + math.log2(plan.normalization / Fraction(1e-3) * 2000)


def test_the_weights_are_as_precise_as_the_normalization_needs():
    plan = planned(carlq.load("logistic"), Regularizer("smooth", 1.0, 4.0, 24, 24), error=1e-6)
    assert plan.precision >= 64 + (log_of(plan.normalization) - math.log(1e-6)) / math.log(2) > 90
    arrived = Counter({node: abs(flow) for node, flow in plan.flows.start.items()})
    for step in plan.flows.steps:
        leaving, reached = Counter(), Counter()
        for flow in step:
            leaving[flow.source] += abs(flow.amount)
            reached[flow.target] += abs(flow.amount)
        assert all(abs(leaving[n] / arrived[n] - 1) * 2**plan.precision < 1 for n in arrived)
        arrived = reached
    assert abs(arrived[1, False] / plan.normalization - 1) * 2**plan.precision < 1


def test_a_polynomial_is_found_again_until_it_is_accurate(monkeypatch):
    arguments = carlq.load("logistic"), Regularizer("smooth", 1.0, 4.0, 12, 12)
    usual = planned(*arguments).normalization
    monkeypatch.setattr(polynomial, "adaptive", lambda f, what, start: adaptive(f, what, start=24))
    assert abs(planned(*arguments).normalization / usual - 1) < 1e-18


def test_no_field_is_scaled_past_the_unit_in_which_errors_are_bounded():
    problem = carlq.from_equations({"x": "-x + 0.01 y", "y": "50 x - y"}, {"x": 1, "y": 1})
    plan = planned(problem, plain(1), time=0.1)
    assert plan.units.max() <= problem.scales.max()


def test_a_function_that_is_not_entire_is_interpolated():
    plan = planned(PAIR, Regularizer("piecewise", 1.0, 2.0, 2, 2), time=0.5)
    assert plan.polynomial_error == 0 and plan.degree == 4


@pytest.mark.parametrize(("budget", "lost"), [(0.5, 0), (1, 1), (2.9, 1), (3, 3), (6.9, 3)])
def test_pruning_drops_just_the_edges_that_it_pays_for(budget, lost):
    output = 1, False
    edges = [
        FlowEdge(output, output, branch, arb(weight)) for branch, weight in enumerate((4, -1, 2))
    ]
    graph = PathGraph([edges], {output: arb(1)})
    assert (graph.prune(budget), graph.flows().total) == (lost, 7 - lost)


@pytest.mark.parametrize(("cutoff", "scale", "time"), [(40, 0.05, 3), (40, 20, 0.1), (1, 1e3, 6)])
@pytest.mark.parametrize("centre", [-20, 0, 12])
def test_the_envelope_holds_at_the_extremes(cutoff, scale, time, centre):
    regularizer = Regularizer("smooth", 1.0, scale, cutoff, 8)
    parts = taylor.envelope(regularizer, time, centre)
    with working_precision(160):
        series = regularizer.taylor(time, acb(centre), 120)
    for n, coefficient in enumerate(series):
        bound = logsumexp([log + n * math.log(tau) for log, tau in parts]) - math.lgamma(n + 1)
        assert log_of(abs(coefficient).upper()) <= bound + 1e-9


@pytest.mark.parametrize(("x", "start"), [(0.5, 1), (9, 10), (10, 10), (30, 10), (100, 130)])
def test_the_tail_of_the_exponential(x, start):
    exact = x + math.log(gammainc(start, x))
    assert exact <= taylor._log_exponential_tail(x, start) <= exact + 1


@pytest.mark.parametrize(("norm", "radius"), [(0.01, 1.0), (3.0, 1e6), (1.05**95 * 0.999, 1.0)])
def test_the_series_is_cut_within_its_third_of_the_error(norm, radius):
    """With one level the weights are just radius·norm^n, and their bound has no slack."""
    levels = Levels(1, 0.0, {1: norm}, radius)
    for error in np.geomspace(1e-9, 1e-3, 60):
        length = len(taylor.taylor_polynomial(plain(1), 1.0, 0.0, levels, error))
        assert radius * math.exp(norm) * gammainc(length, norm) <= error / 3


def test_sampling_is_as_precise_as_the_error_needs():
    regularizer, levels = Regularizer("smooth", 1.0, 3.0, 2, 2), Levels(1, 0.0, {1: 1.0}, 1.0)
    with working_precision(200):
        found = taylor.taylor_polynomial(regularizer, 1.0, 0.0, levels, 1e-30)
        series = regularizer.taylor(1.0, acb(0), len(found))
        assert sum(abs(a - b) for a, b in zip(series, found, strict=True)) < 1e-30


def path_weights(levels, node, steps):
    """For each number of steps, the weight of the paths from each level."""
    k = range(1, levels.order + 1)
    step = mpmath.diag([abs(i * levels.shift - node) + i * levels.norms[1] for i in k])
    for degree, norm in levels.norms.items():
        for i in k[: 1 - degree] if degree > 1 else ():
            step[i - 1, i + degree - 2] = i * norm
    row = mpmath.eye(levels.order)[0, :]
    for _ in range(steps):
        yield [row[i - 1] * mpmath.mpf(levels.radius) ** i for i in k]
        row *= step


@pytest.mark.parametrize(("shift", "node"), [(-1, -4), (-1, 0), (3, 3)])
@pytest.mark.parametrize("radius", [0.01, 30.0])
def test_the_weights_and_their_bounds_level_by_level(shift, node, radius):
    logs = np.array([0, -3.0, 2, -np.inf])
    levels = Levels(4, shift, NORMS, radius, logs)
    weights = np.array(list(path_weights(levels, node, 30)), float)
    assert np.exp(levels.log_weights([node] * 29)) == pytest.approx(weights @ np.exp(logs))
    for level in (1, 2, 3, 4):
        found = np.log(weights[:, :level].sum(axis=1))
        for log_factor, rate in levels.growth_bounds(node, level):
            assert (found <= log_factor + np.arange(30) * math.log(rate) + 1e-9).all()


def test_a_level_whose_share_underflows_keeps_its_weight():
    levels = Levels(5, -1, {1: 2.0, 2: 1.0}, 1e-100, np.array([0, 0, 0, 0, 1000.0]))
    *_, weights = path_weights(levels, -5, 7)
    assert levels.log_weights([-5] * 6)[-1] >= mpmath.log(weights[-1]) + 1000


def split_error(parts, time, rate):
    """Σ|p_j - c_j|·rate^j, as a share of the whole sum."""
    product = np.ones(1)
    for duration, powers in parts:
        terms = np.zeros(powers[-1] + 1)
        terms[powers] = powers.step * distribution.pmf(powers, duration * rate)
        product = np.convolve(product, terms)
    exact = distribution(time * rate)
    return abs(product - exact.pmf(np.arange(len(product)))).sum() + exact.sf(len(product) - 1)


@pytest.mark.parametrize("error", [0.5, 1e-3, 1e-10])
@pytest.mark.parametrize("spread", [1, 1.5])
def test_the_split_holds_at_both_ends_of_its_range(error, spread):
    for lowest in np.geomspace(0.3, 1500, 25):
        parts = poisson.split(1.0, lowest, spread * lowest, math.log(error))
        assert max(split_error(parts, 1.0, rate) for rate in (lowest, spread * lowest)) <= error


@pytest.mark.parametrize(("shift", "radius"), [(-40, 1e3), (30, 0.1), (-3, 1e-3)])
def test_the_split_is_asked_for_every_level_s_rate_and_weight(shift, radius):
    levels, time = Levels(3, shift, {1: 1.0, 2: 1e-6}, radius), 0.5
    node = runs.shared_node(levels)
    lowest, highest, log_error = runs._tilts(levels, node, time, 1e-3)
    rates = levels.diagonal(node)
    assert lowest <= rates[0] * (1 + 1e-3) and rates.max() <= highest
    k = np.arange(1, 4)
    generator = np.diag(k * (shift + 1.0)) + np.diag(1e-6 * k[:2], 1)
    total = expm(time * generator)[0] @ radius**k
    assert runs.log_normalization(levels, time) == pytest.approx(math.log(total))
    assert total * math.exp(log_error) <= 1e-3 / 2


@pytest.mark.parametrize(("problem", "order"), [(PAIR, 1), (PAIR, 3), (RING, 4)])
@pytest.mark.parametrize("error", [1e-9, 1e-2])
def test_the_size_in_doubles_is_that_of_the_polynomial(problem, order, error):
    method, regularizer = TunedMethod(problem, Settings(time=0.1), Oracles()), plain(order)
    design = attrs.evolve(method._design(regularizer), stairs=())
    levels = design.encoding.levels(np.zeros(order))
    exact = polynomial.newton_polynomial(problem.system, regularizer, 0.1, design, error, 60)
    quick = polynomial.exponential_size(regularizer, 0.1, design.centre_at(levels), levels, error)
    assert quick == pytest.approx((exact.log_normalization, len(exact.nodes)), abs=1e-11)


def test_weights_where_a_node_cancels_a_level():
    """With no F1 beyond the shift, the node kσ takes all the weight that stays on level k."""
    levels, row, wanted = Levels(3, -1.0, {1: 0.0, 2: 0.5}, 2.0), np.eye(3)[0], [2.0]
    nodes = [-2.0, -1.0, -1.0, -2.0, -4.0, -3.0, -1.0]
    for node in nodes:
        row = row @ (np.diag(abs(-np.arange(1, 4) - node)) + np.diag([0.5, 1.0], 1))
        wanted.append(row @ 2.0 ** np.arange(1, 4))
    assert wanted[-1] == 0 < wanted[-3]
    assert np.exp(levels.log_weights(nodes)) == pytest.approx(wanted, rel=1e-12, abs=0)


@pytest.mark.parametrize("method", ["tuned", "lchs", "history"])
@pytest.mark.parametrize("rate", [1e6, 1e14])
def test_a_solution_that_decays_past_the_range_of_doubles_has_an_empty_circuit(method, rate):
    equations = {"x": "y - r x", "y": "x^2 - r y"}
    problem = carlq.from_equations(equations, [0.5, 0.3], parameters={"r": rate})
    circuit = carlq.compile(problem, time=1, order=3, regularizer="none", method=method)
    assert circuit.normalization == 0
    assert "trivial" in " ".join(carlq.estimate(circuit).warnings)
