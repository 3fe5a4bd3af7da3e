"""The public bloqs take numbers of any type, and refuse what they would get wrong."""

import math
from fractions import Fraction

import attrs
import mpmath
import numpy as np
import pytest
import scipy.linalg
import sympy
from qualtran.bloqs.basic_gates import CNOT, Hadamard, Ry
from qualtran.bloqs.block_encoding import Unitary

import bloqs
from bloqs import BandedBlockEncoding, SignedAmplitudeEstimation, count_gates
from bloqs.core.counting import walk
from carlq.testing import assert_block_equals
from tests.simulation import unitary

HADAMARD, H = Unitary(Hadamard()), np.array([[1, 1], [1, -1]]) / math.sqrt(2)
MATRIX = np.array([[1, 2, 0], [0, -3, 1], [4, 0, 2]])


@pytest.mark.parametrize(
    "kind", [np.int64, np.int8, np.float32, np.longdouble, np.array, mpmath.mpf, sympy.Integer]
)
def test_entries_and_weights_of_any_type(kind):
    def converted(values):
        return [kind(value) for value in np.ravel(values).tolist()]

    places = list(zip(*np.nonzero(MATRIX), strict=True))
    entries = dict(zip(places, converted(MATRIX[MATRIX != 0]), strict=True))
    assert_block_equals(BandedBlockEncoding.from_entries(entries, np.int64(3)), MATRIX)
    assert_block_equals(bloqs.PolynomialLCU(HADAMARD, converted([1, -2, 3])), 4 * np.eye(2) - 2 * H)
    signed = bloqs.SignedPrepare.of(converted([1, -4]))
    assert unitary(signed)[:, 0] == pytest.approx(np.array([1, -2]) / math.sqrt(5))
    for state, wanted in [
        (bloqs.PrepareLiftedState.from_values(converted([30, -40])), [3, -4]),
        (bloqs.PrepareLiftedState.powers(kind(100), 16), 100.0 ** np.arange(16)),
    ]:
        assert unitary(state)[:, 0] == pytest.approx(wanted / np.linalg.norm(wanted), abs=1e-12)


@pytest.mark.parametrize("kind", [np.int64, np.float32, float, sympy.Integer])
@pytest.mark.parametrize(
    "build",
    [
        lambda n: BandedBlockEncoding.logistic(n(5), n(70)),
        lambda n: bloqs.DiffusionOperator(n(3), n(70)),
        lambda n: bloqs.CarlemanBlockEncoding({n(1): HADAMARD}, n(3)),
        lambda n: SignedAmplitudeEstimation(Ry(0.3), n(1), n(12), n(2)),
        lambda n: bloqs.DirectAmplitudeEstimation(
            SignedAmplitudeEstimation(Ry(0.3), 0, 4), n(1), n(12)
        ),
        lambda n: bloqs.AmplitudeAmplification(HADAMARD, n(2), damping=n(1)),
        lambda n: bloqs.LCHS(HADAMARD, n(1), 0.5, growth=n(1)),
        lambda n: bloqs.HistorySystem(HADAMARD, n(1), n(2), n(3), n(2), shift=n(-1)),
    ],
)
def test_only_pythons_own_numbers_are_kept(build, kind):
    """Equal bloqs share their cached gates, so comparing the counts alone would prove nothing."""
    bloq = build(kind)
    assert bloq == build(int) and count_gates(bloq).gates
    for field in attrs.fields(type(bloq)):
        value = getattr(bloq, field.name)
        assert not isinstance(value, np.generic | sympy.Expr)
        assert not ("Int" in str(field.type) and isinstance(value, float))


def test_a_size_from_sympy_does_not_turn_later_counts_into_bounds():
    for degree in (sympy.Integer(5), 5):
        select = bloqs.SelectPowers(BandedBlockEncoding.logistic(11), degree)
        listed = sum(count_gates(gate).toffoli for gate, *_ in walk(select))
        assert count_gates(select).toffoli == listed


def test_bands_may_be_lists_of_unequal_lengths():
    encoding = BandedBlockEncoding([0, 1], [[1, 2], [0, 3, -1]], 3)
    assert_block_equals(encoding, [[1, 3, 0], [0, 2, -1], [0, 0, 0]])


@attrs.frozen
class OwnReflection(Unitary):
    is_self_inverse = True


def test_an_encoding_that_says_it_is_self_inverse_is_simulated_with_no_further_ancilla():
    simulation = bloqs.HamiltonianSimulation(OwnReflection(Hadamard()), 0.7, 1e-4)
    assert simulation.ancilla_bitsize == 1
    assert_block_equals(simulation, scipy.linalg.expm(-0.7j * H), atol=1e-4)


def test_a_carleman_matrix_with_symbolic_normalizations_is_counted():
    def matrix(alpha, *degrees):
        parts = {1: Unitary(Hadamard(), alpha=alpha), 2: Unitary(CNOT())}
        return bloqs.CarlemanBlockEncoding({degree: parts[degree] for degree in degrees}, 3)

    alpha = sympy.Symbol("a", positive=True)
    for degrees in ([1], [1, 2]):
        bound, count = count_gates(matrix(alpha, *degrees)), count_gates(matrix(1.3, *degrees))
        assert count.toffoli <= bound.toffoli and count.rotations <= bound.rotations


def test_one_high_degree_alone_is_counted_at_any_order():
    order, quartic = (
        sympy.Symbol("K", positive=True, integer=True),
        {4: BandedBlockEncoding.logistic(16)},
    )
    bound = count_gates(bloqs.CarlemanBlockEncoding(quartic, order)).toffoli
    assert count_gates(bloqs.CarlemanBlockEncoding(quartic, 7)).toffoli <= bound.subs(order, 7)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: SignedAmplitudeEstimation(Ry(0.3), 2, 12), "not a state of the 1 qubits"),
        (lambda: SignedAmplitudeEstimation(Ry(0.3), -1, 12), "at least 0"),
        (lambda: bloqs.ValueOracle(1, ((0.1, 0.2, 0.3), (0.4,), (0.5,))), "1 to 2 entries"),
        (lambda: bloqs.PositionOracle(2, (0, 0.5)), "whole numbers"),
        (lambda: bloqs.DiffusionOperator(3, precision=0), "precision must be"),
        (lambda: BandedBlockEncoding((0,), ((1, 2),), -2), "above 0"),
        (lambda: BandedBlockEncoding.from_entries({(0, 0): 1j}, 1), "finite real number"),
        (lambda: BandedBlockEncoding.from_entries({}, 0), "at least 1"),
        (lambda: BandedBlockEncoding.logistic(2.5), "whole number"),
        (lambda: bloqs.PolynomialLCU(HADAMARD, [1, math.inf]), "finite real number"),
        (lambda: bloqs.PrepareLiftedState.powers(0, 3), "an amplitude that is not 0"),
        (lambda: bloqs.CarlemanBlockEncoding({1: HADAMARD}, 3).index([0, 2]), "fit a slot"),
        (lambda: bloqs.LCHS(HADAMARD, 0.5, growth=1, sizes=(4, 10)), "sizes must be symbolic"),
        (lambda: bloqs.HistoryEvolution(HADAMARD, 1, sizes=(8, 4, 9)), "sizes must be symbolic"),
        (lambda: bloqs.HamiltonianSimulation(HADAMARD, 1, steps=10), "steps must be symbolic"),
        (lambda: bloqs.LinearSolver(HADAMARD, 2, queries=9), "queries must be symbolic"),
    ],
)
def test_what_would_give_a_wrong_circuit_is_refused(build, words):
    with pytest.raises(ValueError, match=words):
        build()


@pytest.mark.parametrize(
    ("largest", "wanted"), [(sympy.Rational(1, 3), Fraction(1, 3)), (0.5, Fraction(1, 2))]
)
def test_the_largest_entry_rounds_no_value(largest, wanted):
    entries = Fraction(1, 3), Fraction(-1, 7)
    encoding = BandedBlockEncoding([0], [entries], largest, precision=100)
    assert encoding.exact_alpha == wanted
    assert encoding.value_oracle.values == (tuple(entry / wanted for entry in entries),)


@pytest.mark.parametrize(("kind", "count"), [(bloqs.LCHS, 2), (bloqs.HistoryEvolution, 3)])
def test_symbolic_sizes_may_be_a_list(kind, count):
    time, *sizes = sympy.symbols(f"s:{count + 1}", positive=True, integer=True)
    assert count_gates(kind(HADAMARD, time, sizes=sizes)).toffoli.free_symbols >= {*sizes}
