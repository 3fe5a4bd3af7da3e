"""The public assertions fail on bloqs that are wrong."""

import attrs
import numpy as np
import pytest
import scipy.sparse
import sympy
from qualtran import Bloq, BloqBuilder, Signature
from qualtran.bloqs.basic_gates import CNOT, Hadamard, Identity, MeasureZ, TGate, Toffoli
from qualtran.bloqs.block_encoding import Unitary
from qualtran.bloqs.mcmt import MultiControlX
from qualtran.bloqs.qft import QFTTextBook

import carlq
from carlq import testing
from tests.simulation import unitary


@attrs.frozen
class Leaky(Bloq):
    signature = Signature.build(q=1)

    def build_composite_bloq(self, bb, q):
        q, work = bb.add(CNOT(), ctrl=q, target=bb.allocate(1))
        bb.free(work)
        return {"q": q}


@attrs.frozen
class Understated(Bloq):
    signature = Signature.build(q=1)

    def build_composite_bloq(self, bb, q):
        return {"q": bb.add(TGate(), q=bb.add(TGate(), q=q))}

    def build_call_graph(self, ssa):
        return {TGate(): 1}


@attrs.frozen
class Crossed(Bloq):
    """Moves its qubits by wiring alone."""

    signature = Signature.build(x=3)

    def build_composite_bloq(self, bb, x):
        return {"x": bb.join(np.roll(bb.split(x), 1))}


def test_a_dirty_work_qubit_is_found():
    with pytest.raises(AssertionError, match="norm of 1 on"):
        testing.assert_work_qubits_clean(Leaky())
    with pytest.raises(AssertionError, match="not unitary"):
        testing.assert_unitary(Leaky())


def test_a_wrong_call_graph_is_found():
    with pytest.raises(AssertionError, match="differ by 1 gates"):
        testing.assert_call_graph_matches(Understated())


def test_a_wrong_block_shows_the_entry():
    with pytest.raises(AssertionError, match=r"entry \(1, 1\).*-0\.707.*not 0\.707"):
        testing.assert_block_equals(Unitary(Hadamard()), np.full((2, 2), 0.5**0.5))
    with pytest.raises(AssertionError, match="does not fit"):
        testing.assert_block_equals(Unitary(Hadamard()), np.eye(3))
    with pytest.raises(AssertionError):
        testing.assert_block_equals(Unitary(Hadamard()), np.full((2, 2), np.nan))


@pytest.mark.parametrize(
    "bloq", [Toffoli(), MultiControlX((1, 0, 1, 1)), QFTTextBook(3), Crossed()]
)
def test_sound_bloqs_pass(bloq):
    testing.assert_unitary(bloq)
    testing.assert_work_qubits_clean(bloq)
    testing.assert_call_graph_matches(bloq)


def test_other_peoples_bloqs_keep_their_meaning():
    assert np.allclose(unitary(QFTTextBook(3)), np.fft.ifft(np.eye(8), norm="ortho"))
    assert unitary(Crossed()).real.argmax(axis=0).tolist() == [0, 4, 1, 5, 2, 6, 3, 7]


def test_the_block_of_any_other_bloq_is_its_unitary():
    assert np.allclose(testing.block(Hadamard()), np.array([[1, 1], [1, -1]]) / np.sqrt(2))
    testing.assert_block_equals(Toffoli(), np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]])
    testing.assert_block_equals(QFTTextBook(3), np.fft.ifft(np.eye(8), norm="ortho"))
    with pytest.raises(AssertionError, match="entry"):
        testing.assert_block_equals(TGate(), np.eye(2))


def test_a_measurement_is_refused():
    with pytest.raises(ValueError, match=r"MeasureZ|consumed|unitary"):
        testing.assert_unitary(MeasureZ())


@pytest.mark.parametrize("indices", [[0, 2], [-1, 0], [0.5, 1.7], []])
def test_an_index_that_the_register_cannot_hold_is_refused(indices):
    with pytest.raises(carlq.OptionError, match="whole numbers from 0 to 1"):
        testing.block(Hadamard(), indices)


@pytest.mark.parametrize("length", [1e-12, 1, 1e12])
@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_only_the_span_of_a_subspace_matters(length, form):
    right = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    subspace = form(length * np.array([[0.3, 0.7, 0], [0.11, -0.9, 0]]))
    testing.assert_block_equals(Hadamard(), right, subspace=subspace)
    with pytest.raises(AssertionError, match="entry"):
        testing.assert_block_equals(Hadamard(), right + 1e-7, subspace=subspace)


@pytest.mark.parametrize("subspace", [np.zeros((2, 1)), np.ones((2, 0)), np.ones((1, 2))])
def test_a_subspace_that_tests_nothing_is_refused(subspace):
    with pytest.raises(carlq.OptionError, match="subspace must have 2 rows"):
        testing.assert_block_equals(Hadamard(), np.eye(2), subspace=subspace)


@pytest.mark.parametrize(
    "use", [testing.block, testing.assert_unitary, testing.assert_work_qubits_clean, carlq.to_cirq]
)
def test_what_has_no_gates_is_refused_with_a_remedy(use):
    with pytest.raises(carlq.OptionError, match=r"not Circuit.*\.bloq"):
        use(carlq.compile("logistic", order=1, scale=4, time=0.1))
    with pytest.raises(carlq.OptionError, match="symbolic size"):
        use(Identity(sympy.Symbol("n", positive=True, integer=True)))


def test_a_cirq_circuit_keeps_its_idle_qubits():
    bb = BloqBuilder()
    a, b, c = (bb.add_register(name, 1) for name in "abc")
    circuit = carlq.to_cirq(bb.finalize(a=a, b=bb.add(Hadamard(), q=b), c=c))
    wanted = np.kron(np.eye(2), np.kron(np.array([[1, 1], [1, -1]]) / np.sqrt(2), np.eye(2)))
    assert circuit.unitary() == pytest.approx(wanted)


def test_the_rounding_error_in_a_projector_is_no_part_of_its_span():
    projector = np.diag([1, np.cos(np.pi / 2)])
    testing.assert_block_equals(TGate(), np.eye(2), subspace=projector)


def test_a_matrix_of_exact_numbers_is_compared():
    right = sympy.Matrix([[1, 1], [1, -1]]) / sympy.sqrt(2)
    testing.assert_block_equals(Hadamard(), right)
    with pytest.raises(AssertionError, match=r"entry \(1, 1\)"):
        testing.assert_block_equals(Hadamard(), abs(right))


def test_whole_indices_may_be_floats():
    assert testing.block(TGate(), np.zeros(1)) == pytest.approx(np.eye(1))
