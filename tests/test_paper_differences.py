"""The evidence for the differences from the paper in docs/theory.md that no other test holds."""

import math

import numpy as np
import pytest
from scipy.special import betainc

import carlq
from carlq.series.engines.modes import Modes
from carlq.series.precision import working_precision
from estimates.figures.scalar import paper_bound


def final(name, x0=None, **options):
    options = {"regularizer": "piecewise", "times": 1} | options
    return carlq.solve(carlq.load(name, x0=x0), **options)


def value(*arguments, **options):
    return final(*arguments, **options).solution[0, 0]


def test_the_error_formula_leaves_out_the_truncation_of_the_initial_state():
    assert paper_bound(8, 16, math.inf) == pytest.approx((1 / 9) ** 16, rel=1e-9, abs=0)
    assert paper_bound(8, 16, 10) < paper_bound(8, 16, math.inf) < 5.5e-16
    assert final("logistic", order=16, scale=8).max_error == pytest.approx(9.3e-3, rel=1e-3)
    # With M fixed and K large the coefficients are the untruncated ones, and the formula is exact.
    untruncated = final("logistic", order=64, scale=8, cutoff=4)
    assert untruncated.max_error == pytest.approx(paper_bound(8, 4, 10), rel=1e-6)


def test_the_truncated_coefficients():
    order, problem = 6, carlq.load("logistic")
    levels = range(1, order + 1)
    vectors = [[(-1) ** (k - n) * math.comb(k - 1, n - 1) for k in levels] for n in levels]
    matrix = carlq.monomial_matrix(problem.system, order).toarray()
    assert matrix @ vectors == pytest.approx(np.array(vectors) * levels)
    coefficients = np.linalg.solve(vectors, carlq.monomial_state(problem.system, order))
    sums = [sum(math.comb(n - 1, k - 1) * 0.1**n for n in levels) for k in levels]
    assert coefficients == pytest.approx(sums, rel=1e-12, abs=0)
    assert coefficients[-1] < 0.54 * (0.1 / 0.9) ** order


def test_plain_carleman_converges_a_little_past_the_papers_radius():
    def error(time):
        return final("logistic", order=128, time=time, regularizer="none").max_error

    assert math.log(9) < 2.3 < math.log(11) < 2.5
    assert error(2.3) < 1e-6
    assert error(2.5) > 1e5


def test_cubic_terms_need_half_the_cutoff():
    assert value("phase-field", order=14, scale=15, cutoff="K") == pytest.approx(9.99, abs=0.005)
    assert value("phase-field", order=14, scale=15) == pytest.approx(1.00006, abs=5e-6)
    for cutoff, expected in (None, [-0.904, -1.006, -1.591]), ("K", [-1.043, -4.001, -199.616]):
        values = [
            value("phase-field", [0.1, -0.5, 0.1], order=14, scale=scale, cutoff=cutoff)
            for scale in (20, 40, 80)
        ]
        assert values == pytest.approx(expected, abs=5e-4)


def test_each_cutoff_of_the_cubic_equation_has_its_own_best_scale():
    def solved(order, **options):
        return final("cubic-logistic", order=order, times=101, **options)

    # At the paper's small scale the error follows M alone, and so M = K is ahead.
    papers, ours = (solved(16, scale=5, cutoff=cutoff).max_error for cutoff in ("K", None))
    assert (papers, ours) == pytest.approx((6.1e-3, 5.0e-2), rel=0.02)
    assert solved(8, scale=5, cutoff="K").max_error == pytest.approx(ours, rel=0.1)
    # At the scale that the search finds for each, the default is far ahead.
    papers, ours = (solved(16, cutoff=cutoff) for cutoff in ("K", None))
    assert (papers.scale, ours.scale) == pytest.approx((5.8, 13.8), rel=0.01)
    assert (papers.max_error, ours.max_error) == pytest.approx((4.2e-3, 5.7e-6), rel=0.02)
    assert solved(16, scale=14, cutoff="K").max_error == pytest.approx(7.07, abs=0.005)
    # It is not ahead everywhere.
    least = [solved(8, x0=[0.5], cutoff=cutoff).max_error for cutoff in ("K", None)]
    assert least == pytest.approx([2.5e-4, 2.1e-3], rel=0.03)


def test_the_negative_phase_field_has_not_converged_at_the_captions_scale():
    for cutoff, expected in (None, -0.58), ("K", -0.74):
        found = value("phase-field", [0.1, -0.5, 0.1], order=14, scale=5, cutoff=cutoff)
        assert found == pytest.approx(expected, abs=0.005)


def test_the_degeneracies_are_jordan_blocks():
    system = carlq.load("kpp-fisher").system
    matrix = carlq.monomial_matrix(system, 4).toarray()
    shifted = matrix + 2 * np.eye(len(matrix))
    nullities = [len(matrix) - np.linalg.matrix_rank(m) for m in (shifted, shifted @ shifted)]
    assert nullities == [3, 5]
    with working_precision(192):
        assert max(Modes(system, 14).lengths) - 1 == 4  # the highest power of t


def test_the_perturbation_moves_the_answer():
    exact, moved = (value("kpp-fisher", order=8, scale=1, perturbation=s) for s in (0, 1e-4))
    assert moved - exact == pytest.approx(5e-5, rel=0.02)


def test_the_polynomial_of_the_matrix_is_far_from_unitary():
    matrix = carlq.monomial_matrix(carlq.load("logistic").system, 3).toarray()
    k, vectors = np.linalg.eig(matrix)
    g = np.exp(10 * k) * betainc(k, 4 - k, 4 / (math.exp(10) + 4))
    transformed = (vectors * g) @ np.linalg.inv(vectors)
    found = transformed[0] @ [0.1, 0.01, 0.001]
    assert found == pytest.approx(value("logistic", order=3, scale=4), rel=1e-9)
    assert np.linalg.cond(transformed) > 5


def test_the_papers_circuit_takes_a_square_number_of_toffolis():
    problem = carlq.load("logistic")
    counts = {
        order: carlq.estimate(problem, order=order, scale=4, method="paper").run.toffoli
        for order in (8, 16, 32, 64)
    }
    shares = [count / order**2 for order, count in counts.items()]
    assert shares == sorted(shares, reverse=True)
    assert 2 < shares[-1] < shares[0] < 3
