import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from carlq.errors import LimitError, OptionError
from carlq.problem.loading import from_equations, load
from carlq.series import lift


def test_the_monomial_matrix_of_a_worked_example():
    equations = {"x": "3x + y^2", "y": "x - y - 2.2 x y + x^2"}
    system = from_equations(equations, [1, 1]).system
    assert lift.monomial_basis(2, 2) == [(0,), (1,), (0, 0), (0, 1), (1, 1)]
    assert lift.monomial_matrix(system, 2).toarray().tolist() == [
        [3, 0, 0, 0, 1],
        [1, -1, 1, -2.2, 0],
        [0, 0, 6, 0, 0],
        [0, 0, 1, 2, 0],
        [0, 0, 0, 2, -2],
    ]


def test_the_logistic_matrix_is_the_papers():
    system = load("logistic").system
    expected = np.diag([1, 2, 3, 4]) - np.diag([1, 2, 3], 1)
    assert (lift.kronecker_matrix(system, 4).toarray() == expected).all()
    assert lift.monomial_entries(system, 4) == {
        (row, column): value for (row, column), value in np.ndenumerate(expected) if value
    }


@given(
    st.integers(0, 999), st.integers(1, 3), st.sampled_from([(2,), (3,), (2, 3)]), st.integers(1, 4)
)
def test_both_lifts_give_the_same_derivatives_of_level_one(
    random_system, seed, size, degrees, order
):
    system = random_system(seed, size, degrees)
    kronecker, monomial = lift.kronecker_state(system, order), lift.monomial_state(system, order)
    for _ in range(order + 1):
        kronecker = lift.kronecker_matrix(system, order) @ kronecker
        monomial = lift.monomial_matrix(system, order) @ monomial
        np.testing.assert_allclose(kronecker[:size], monomial[:size], rtol=1e-10, atol=1e-12)


def test_level_two_obeys_the_product_rule(random_system):
    system = random_system(1, 2, (2,))
    x = system.initial.ravel()
    slope = system.matrix(1) @ x + system.matrix(2) @ np.kron(x, x)
    change = lift.kronecker_matrix(system, 3) @ lift.kronecker_state(system, 3)
    np.testing.assert_allclose(change[:6], [*slope, *(np.kron(slope, x) + np.kron(x, slope))])


@pytest.mark.parametrize(
    "build",
    [lift.kronecker_matrix, lift.kronecker_state, lift.monomial_matrix, lift.monomial_state],
)
def test_bad_and_huge_orders_are_refused(cases, build):
    system = load(cases / "fisher-ring.toml").system
    with pytest.raises(LimitError, match="Lower the order"):
        build(system, 500)
    with pytest.raises(OptionError, match="whole number"):
        build(system, 0)


@pytest.mark.parametrize(
    "build",
    [lift.kronecker_matrix, lift.kronecker_state, lift.monomial_matrix, lift.monomial_state],
)
def test_a_problem_in_place_of_its_system_is_refused(build):
    with pytest.raises(OptionError, match=r"not Problem\. Pass problem\.system"):
        build(load("logistic"), 2)
