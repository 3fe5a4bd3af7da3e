"""Verifying a circuit that holds the user's own bloqs."""

import attrs
import numpy as np
import pytest
from qualtran import Bloq, Signature
from qualtran.bloqs.basic_gates import CNOT, Hadamard, Identity, Ry, SGate, TGate, XGate, ZGate
from qualtran.bloqs.block_encoding import LinearCombination, TensorProduct, Unitary

import carlq
from bloqs.core.base import variant_of
from bloqs.core.encoding import StandardForm, WiredEncoding, standard_form
from bloqs.core.gates import ALLOCATE, FREE
from carlq.simulate import given
from carlq.simulate.sparse import simulate

HADAMARD, FLIP = np.array([[1, 1], [1, -1]]) / np.sqrt(2), np.array([[0, 1], [1, 0]])
SMALL = {"order": 2, "time": 0.5, "regularizer": "none"}


def mixture(share, bits, second=None):
    parts = Unitary(Hadamard()), Unitary(second or XGate())
    return LinearCombination(parts, (share, 1 - share), bits)


def problem_with(linear, quadratic=((-1, 0, 0, 0), (0, 0, 0, 1))):
    return carlq.from_matrices({1: linear, 2: np.array(quadratic)}, [0.3, 0.4])


@pytest.mark.parametrize("method", ["tuned", "lchs"])
def test_a_linear_combination_at_8_bits(method):
    problem = problem_with(0.75 * HADAMARD + 0.25 * FLIP)
    result = carlq.verify(problem, encodings={1: mixture(0.75, 8)}, method=method, **SMALL)
    assert result.passed and not result.warnings
    assert result.values == pytest.approx(carlq.solve(problem, **SMALL).solution[-1], abs=1e-2)


def test_a_stand_in_gives_what_the_gates_give(monkeypatch):
    problem = problem_with(0.75 * HADAMARD + 0.25 * FLIP)
    circuit = carlq.compile(problem, encodings={1: mixture(0.75, 1)}, **SMALL)
    assert given.simulated_size(circuit.bloq).spared
    quick = carlq.verify(circuit, simulator="sparse")
    monkeypatch.setattr(given, "_is_replaced", lambda _: False)
    assert quick.values == pytest.approx(
        carlq.verify(circuit, simulator="sparse").values, abs=1e-12
    )


@pytest.mark.parametrize("controlled", [False, True])
@pytest.mark.parametrize("inverted", [False, True])
def test_every_form_of_a_complex_block(controlled, inverted):
    form = standard_form(mixture(0.75, 1, SGate()))
    bloq = variant_of(form, controlled, inverted)
    states = [index << form.ancilla_bitsize for index in range(2 << controlled)]
    starts = [{state: 1} for state in states]
    runs = simulate(bloq, starts), simulate(bloq, starts, stand_ins=given.stand_in)
    gates, quick = ([[c.get(s, 0) for s in states] for c in run.amplitudes()] for run in runs)
    assert np.array(quick) == pytest.approx(np.array(gates), abs=1e-12)
    assert [np.linalg.norm([*c.values()]) for c in runs[1].amplitudes()] == pytest.approx(
        [1] * len(states)
    )


def test_a_failure_names_the_encoding_and_the_distance():
    problem = problem_with(0.75 * HADAMARD + 0.25 * FLIP + [[0, 0], [0.125, 0]])
    result = carlq.verify(problem, encodings={1: mixture(0.75, 8)}, **SMALL)
    (note,) = result.warnings
    assert not result.passed and "encodings[1] is wrong" in str(result)
    assert (
        "0.125 from F1" in note and "row 1 and column 0 is 0.78033, and should be 0.90533" in note
    )


def test_a_wrong_encoding_fails_where_the_answer_does_not_show_it():
    problem = carlq.from_matrices({1: np.diag([-1, -0.5])}, [0.3, 0])
    flipped = LinearCombination((Unitary(ZGate()), Unitary(Identity())), (-0.5, -0.5), 1)
    result = carlq.verify(problem, encodings={1: flipped}, **SMALL)
    (failed,) = (check for check in result.checks if not check.passed)
    assert failed[:2] == ("encodings[1] encodes F1", pytest.approx(0.5))


@attrs.frozen
class DirtyAdjoint(WiredEncoding):
    """Encodes X/√2, and copies an ancilla to a work qubit while that ancilla is still 0."""

    system_bitsize, ancilla_bitsize, alpha = 1, 2, np.sqrt(2)

    def wire(self, w, system, ancilla):
        work = w.take()
        w.emit(ALLOCATE, work)
        w.add(CNOT(), [ancilla[0], work])
        w.emit(FREE, work)
        w.release(work)
        w.add(Hadamard(), ancilla[:1])
        w.add(XGate(), system)


def test_a_stand_in_keeps_the_dirt_of_the_adjoint():
    form = StandardForm(DirtyAdjoint())
    gates = simulate(form.adjoint(), [{0: 1}]).dirt
    assert gates > 0.5
    assert simulate(form.adjoint(), [{0: 1}], stand_ins=given.stand_in).dirt >= gates
    (fault,) = given.faults(problem_with(FLIP), {1: form}, None)
    assert "work qubit" in fault.note and not fault.check.passed


def test_a_failure_names_an_encoding_that_couples_to_the_padding():
    problem = carlq.from_matrices({1: np.kron(HADAMARD, FLIP)[:3, :3]}, [0.1, -0.02, 0.3])
    encoding = TensorProduct((Unitary(Hadamard()), Unitary(XGate())))
    result = carlq.verify(problem, encodings={1: encoding}, **SMALL)
    (note,) = result.warnings
    assert not result.checks[0].passed and "encodings[1] is wrong: it couples" in note


def test_a_failure_says_that_the_matrices_are_shifted():
    matrices = {0: np.array([0.1, -0.03]), 1: HADAMARD, 2: [[-1, 0, 0, 0], [0, 0, 0, 1]]}
    problem = carlq.from_matrices(matrices, [0.1, 0.2])
    result = carlq.verify(problem, encodings={1: Unitary(Hadamard())}, **SMALL)
    assert not result.passed and "the shifted F_j" in result.warnings[1]


def test_a_failure_names_the_initial_state_and_not_a_right_encoding():
    own = {"encodings": {1: Unitary(Hadamard())}, "initial_state": Ry(0.3)}
    (note,) = carlq.verify(problem_with(HADAMARD), **own, **SMALL).warnings
    distance = np.hypot(np.cos(0.15) - 0.6, np.sin(0.15) - 0.8)
    assert note.startswith(f"initial_state is wrong: its state is {distance:.3g} from")


def test_the_order_of_factors_and_a_declared_error_are_no_faults():
    # With its second slot 0 afterwards, CNOT sends x0·x0 to x0 and x1·x1 to x1.
    encodings = {2: Unitary(CNOT())}
    same = problem_with(HADAMARD, [[1, 2, -2, 0], [0, 0, 0, 1]])
    assert not [*given.faults(same, encodings, None)]
    other = problem_with(HADAMARD, [[1, 0, 0, 0], [0, 0, 0, 1.5]])
    ((note, _),) = given.faults(other, encodings, None)
    assert "0.5 from F2" in note and "row 1 and column 3" in note
    assert not [*given.faults(other, {2: attrs.evolve(encodings[2], epsilon=0.6)}, None)]


def test_faults_are_measured_in_the_users_units():
    equations = {"x": "y + x^2", "y": "x + y^2"}
    problem = carlq.from_equations(equations, [0.5, 0.001])
    problem = attrs.evolve(
        problem,
        system=problem.system.rescaled(np.array([4.0, 0.5])),
        scales=problem.scales * [4, 0.5],
    )
    own = {1: Unitary(XGate()), 2: Unitary(CNOT())}
    assert not [*given.faults(problem, own, Ry(2 * np.arctan2(0.001, 0.5)))]


@attrs.frozen
class OnlyCounted(Bloq):
    signature = Signature.build(q=1)

    def build_call_graph(self, ssa):
        return {TGate(): 7}


@pytest.mark.parametrize(
    "own", [{"initial_state": OnlyCounted()}, {"encodings": {1: Unitary(OnlyCounted())}}]
)
def test_a_bloq_with_no_gates_is_costed_but_not_verified(own):
    circuit = carlq.compile(problem_with(HADAMARD), **own, **SMALL)
    assert carlq.estimate(circuit).run.t > 7
    with pytest.raises(carlq.OptionError, match=r"OnlyCounted.*Give your bloq a decomposition"):
        carlq.verify(circuit)
