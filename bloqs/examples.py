"""Small instances of our bloqs, as Qualtran's `BloqExample`s, and a spec for each public one."""

from fractions import Fraction

import sympy
from qualtran import Bloq, BloqDocSpec, BloqExample, bloq_example
from qualtran.bloqs.basic_gates import Hadamard
from qualtran.bloqs.block_encoding import Unitary
from qualtran.symbolics import HasLength

import bloqs._public as public
from bloqs.algorithms.amplitude_amplification import AmplitudeAmplification
from bloqs.algorithms.amplitude_estimation import (
    GroverStep,
    HadamardTest,
    SignedAmplitudeEstimation,
)
from bloqs.algorithms.direct_estimation import Biased, DirectAmplitudeEstimation, WalkStep
from bloqs.algorithms.hamiltonian_simulation import HamiltonianSimulation
from bloqs.algorithms.history import HistoryEvolution
from bloqs.algorithms.lchs import LCHS
from bloqs.algorithms.lcu import PolynomialLCU, SelectPowers, SignedPrepare
from bloqs.algorithms.linear_solver import LinearSolver
from bloqs.algorithms.observable import Observed, Unprepare
from bloqs.algorithms.paths import JOIN, STAY, Edge, PathStep, PathWeightedLCU, PrepareNodes
from bloqs.algorithms.regularized import PrepareLiftedState, RegularizedCarleman
from bloqs.algorithms.runs import RunStep, SharedStep, StepRun
from bloqs.core.encoding import WiredEncoding
from bloqs.core.gates import RotateY
from bloqs.encodings.banded import (
    BandedBlockEncoding,
    DiffusionOperator,
    PositionOracle,
    ValueOracle,
)
from bloqs.encodings.carleman import CarlemanBlockEncoding
from bloqs.encodings.dense import DenseEncoding
from bloqs.encodings.hermitian import (
    AntiHermitianPart,
    HermitianPart,
    SelfInverseEncoding,
    WalkOperator,
)
from bloqs.encodings.history import HistorySystem
from bloqs.encodings.slots import PrepareSlots, SwapSlot
from bloqs.encodings.stencil import Term
from bloqs.encodings.structured import BranchEncoding, FactoredEncoding, SumEncoding
from bloqs.primitives import arithmetic
from bloqs.primitives.counter import CountFailure
from bloqs.primitives.gradient import WithPhaseGradient
from bloqs.primitives.iteration import one_each
from bloqs.primitives.masked import PrepareMasked
from bloqs.primitives.phase_register import CosineWindow, FourierTransform
from bloqs.primitives.prepare import PrepareState, PrepareUniformUpTo
from bloqs.primitives.regions import MoveByKey, Probe, RegionTable
from bloqs.primitives.separable import AxisBasis, PrepareByAxes
from bloqs.primitives.tables import LookUp

_ORDER = sympy.Symbol("K", positive=True, integer=True)
_TURN = RotateY(Fraction(1, 7))


def _quadratic_system() -> dict[int, WiredEncoding]:
    """F1 and F2 of x' = y - x, y' = -y + xy, on slots of one qubit."""
    return {
        1: BandedBlockEncoding.from_entries({(0, 0): -1, (0, 1): 1, (1, 1): -1}, 2),
        2: BandedBlockEncoding.from_entries({(2, 1): 1}, 4),
    }


@bloq_example
def two_vectors_that_repeat() -> AxisBasis:
    return AxisBasis(
        PrepareState.of([1, 1]), (PrepareState.of([0, 1, 2]), PrepareState.of([3, 1, -1]))
    )


@bloq_example
def state_by_axes() -> PrepareByAxes:
    uniform = AxisBasis(PrepareState.of([1]), (PrepareState.of([1, 1, 1]),))
    return PrepareByAxes(PrepareState.of([2, -1]), (two_vectors_that_repeat(), uniform))


@bloq_example
def mean_of_three() -> Unprepare:
    return Unprepare(PrepareState.of([1, 1, 1]))


@bloq_example
def observed_state() -> Observed:
    return Observed(PrepareState.of([1, 2, -3, 4]), mean_of_three())


@bloq_example
def diffusion_over_two_bands() -> DiffusionOperator:
    return DiffusionOperator(2)


@bloq_example
def diffusion_over_three_bands() -> DiffusionOperator:
    return DiffusionOperator(3)


@bloq_example
def logistic_values() -> ValueOracle:
    return BandedBlockEncoding.logistic(3).value_oracle


@bloq_example
def logistic_positions() -> PositionOracle:
    return PositionOracle(2, offsets=(0, 1))


@bloq_example
def logistic_matrix() -> BandedBlockEncoding:
    return BandedBlockEncoding.logistic(3)


@bloq_example
def symbolic_logistic_matrix() -> BandedBlockEncoding:
    return BandedBlockEncoding.logistic(_ORDER)


@bloq_example
def signed_prepare() -> SignedPrepare:
    return SignedPrepare.of([1, -2, 3])


@bloq_example
def select_powers() -> SelectPowers:
    return SelectPowers(BandedBlockEncoding.logistic(3), degree=2)


@bloq_example
def polynomial() -> PolynomialLCU:
    return PolynomialLCU(BandedBlockEncoding.logistic(3), (1, -2, 0.5))


@bloq_example
def symbolic_polynomial() -> PolynomialLCU:
    return PolynomialLCU(BandedBlockEncoding.logistic(_ORDER), HasLength(_ORDER))


@bloq_example
def lifted_state() -> PrepareLiftedState:
    return PrepareLiftedState.powers(-0.3, 5)


@bloq_example
def regularized_carleman() -> RegularizedCarleman:
    return RegularizedCarleman(PrepareLiftedState.powers(0.1, 3), polynomial())


@bloq_example
def amplitude_estimation() -> SignedAmplitudeEstimation:
    return SignedAmplitudeEstimation(_TURN, outcome=1, points=6, padding=1)


@bloq_example
def direct_estimation() -> DirectAmplitudeEstimation:
    sign = SignedAmplitudeEstimation(_TURN, outcome=1, points=4, padding=0)
    return DirectAmplitudeEstimation(sign, threshold=0.5, points=6, padding=0)


@bloq_example
def walk_step() -> WalkStep:
    return WalkStep(_TURN, outcome=1)


@bloq_example
def biased() -> Biased:
    return Biased(_TURN, outcome=1, turns=Fraction(1, 11))


@bloq_example
def grover_step() -> GroverStep:
    return GroverStep(HadamardTest(_TURN))


@bloq_example
def quadratic_carleman_matrix() -> CarlemanBlockEncoding:
    return CarlemanBlockEncoding(_quadratic_system(), order=2)


@bloq_example
def carleman_matrix_from_qualtran() -> CarlemanBlockEncoding:
    return CarlemanBlockEncoding({1: Unitary(Hadamard())}, order=2)


@bloq_example
def dense_matrix() -> DenseEncoding:
    rows = (1, 2, 0), (0, 1, -1), (3, 0, 1)
    return DenseEncoding(tuple(tuple(map(Fraction, row)) for row in rows), 4)


@bloq_example
def path_step() -> PathStep:
    edges = [
        Edge(1, False, STAY, Fraction(-1)),
        Edge(1, False, 1, Fraction(2)),
        Edge(2, False, 2, Fraction(1)),
        Edge(1, True, JOIN, Fraction(3)),
    ]
    return PathStep.from_edges(edges, order=2, slot_bitsize=1, encodings=_quadratic_system())


@bloq_example
def paths_of_one_step() -> PathWeightedLCU:
    start = PrepareNodes.of([3, 1, 3])  # the flows out of levels 1 and 2, and of level 1 waiting
    return PathWeightedLCU(2, start, PrepareState.of([1, -2]), (path_step(),))


@bloq_example
def look_up() -> LookUp:
    return LookUp(key_bitsize=2, bitsize=2, values=one_each([1, 3, 0, 2]))


@bloq_example
def shared_step() -> SharedStep:
    stays = {1: (Fraction(1), Fraction(2)), 2: (Fraction(0), Fraction(4))}
    return SharedStep.of(stays, _quadratic_system())


@bloq_example
def run_of_two_steps() -> StepRun:
    shares = {
        (1, 1): {1: Fraction(1)},
        (2, 1): {1: Fraction(3), 2: Fraction(4)},
        (2, 2): {2: Fraction(1)},
    }
    return StepRun(shared_step(), (StepRun.middle(shares, shares, order=2),), counter_bitsize=2)


@bloq_example
def step_by_a_run() -> RunStep:
    flows = [((1, False), (1, False), Fraction(1)), ((2, False), (1, False), Fraction(2))]
    return RunStep.from_flows(flows, order=2, run=run_of_two_steps())


@bloq_example
def values_by_phase_gradient() -> WithPhaseGradient:
    return WithPhaseGradient(logistic_values(), 40)


@bloq_example
def cosine_window() -> CosineWindow:
    return CosineWindow(6)


@bloq_example
def fourier_transform() -> FourierTransform:
    return FourierTransform(4, reach=2)


@bloq_example
def prepare_slots() -> PrepareSlots:
    return PrepareSlots(3, PrepareState.of([1, -2]))


@bloq_example
def uniform_up_to() -> PrepareUniformUpTo:
    return PrepareUniformUpTo(5)


@bloq_example
def swap_slot() -> SwapSlot:
    return SwapSlot(order=3, slot_bitsize=1)


@bloq_example
def count_failure_of_few() -> CountFailure:
    return CountFailure(ancilla_bitsize=2, counter_bitsize=2)


@bloq_example
def count_failure_of_many() -> CountFailure:
    return CountFailure(ancilla_bitsize=4, counter_bitsize=2)


@bloq_example
def add_constant() -> arithmetic.AddConstant:
    return arithmetic.AddConstant(4, -3)


@bloq_example
def cyclic_shift() -> arithmetic.CyclicShift:
    return arithmetic.CyclicShift(5, -1)


@bloq_example
def flip_if_equal() -> arithmetic.FlipIfEqual:
    return arithmetic.FlipIfEqual(3, 2)


@bloq_example
def flip_if_at_least() -> arithmetic.FlipIfAtLeast:
    return arithmetic.FlipIfAtLeast(3, 3)


@bloq_example
def flip_if_greater() -> arithmetic.FlipIfGreater:
    return arithmetic.FlipIfGreater(2)


@bloq_example
def hermitian_part() -> HermitianPart:
    return HermitianPart(BandedBlockEncoding.logistic(2))


@bloq_example
def anti_hermitian_part() -> AntiHermitianPart:
    return AntiHermitianPart(BandedBlockEncoding.logistic(2))


@bloq_example
def self_inverse_encoding() -> SelfInverseEncoding:
    return SelfInverseEncoding(BandedBlockEncoding.logistic(2))


@bloq_example
def walk_operator() -> WalkOperator:
    return WalkOperator(SelfInverseEncoding(BandedBlockEncoding.logistic(2)))


@bloq_example
def hamiltonian_simulation() -> HamiltonianSimulation:
    return HamiltonianSimulation(Unitary(Hadamard()), time=0.1, error=0.01)


@bloq_example
def lchs() -> LCHS:
    return LCHS(Unitary(Hadamard()), time=1e-3, error=0.5, growth=1)


@bloq_example
def lchs_at_any_order() -> LCHS:
    return LCHS(BandedBlockEncoding.logistic(_ORDER), time=1, growth=2 * _ORDER)


@bloq_example
def history_system() -> HistorySystem:
    return HistorySystem(Unitary(Hadamard()), time=1, steps=2, terms=2)


@bloq_example
def history_system_at_any_order() -> HistorySystem:
    return HistorySystem(BandedBlockEncoding.logistic(_ORDER), time=1, steps=4 * _ORDER, terms=7)


@bloq_example
def linear_solver() -> LinearSolver:
    return LinearSolver(Unitary(Hadamard()), condition_number=2, error=0.1)


@bloq_example
def history_evolution() -> HistoryEvolution:
    return HistoryEvolution(Unitary(Hadamard()), time=0.1, error=0.9, growth=1)


@bloq_example
def amplitude_amplification() -> AmplitudeAmplification:
    return AmplitudeAmplification.certain(BandedBlockEncoding.logistic(2), 0.25)


_DISC = (((), 2), ((0,), 2), ((0, 0), -1), ((1, 1), -1))
_IN_DISC = Probe((2, 1), MoveByKey(1, (3, 2), ((0, 1, (0, 0)), (1, 2, (1, 0)))), ((_DISC, 0, 1),))


@bloq_example
def prepare_masked() -> PrepareMasked:
    angles = RegionTable((_IN_DISC,), one_each(Fraction(n, 10) for n in range(4)))
    envelope = tuple(PrepareState.of([1] * size) for size in (2, 3, 2))
    return PrepareMasked(envelope, angles, (Fraction(1, 3),), 1, Fraction(1, 5))


@bloq_example
def structured_encoding() -> SumEncoding:
    shape, normal = (2, 3, 2), PrepareState.of([1, 2])
    matrix = FactoredEncoding(shape, 1, 1.0, (), (normal,), one_each([1.0, 0.5]), (normal,))
    inside = RegionTable((_IN_DISC,), one_each([0, 1, 0, 0]))
    entries = ((Term(0, (0,), ((0, 0),)), -1.0),)
    branch = BranchEncoding(shape, 1, 1.0, PrepareState.of([1]), entries, inside, inside)
    return SumEncoding(shape, 1, 2.0, (matrix, branch))


EXAMPLES = tuple(value for value in list(globals().values()) if isinstance(value, BloqExample))
"""Every example in this module."""

DOC_SPECS = tuple(
    BloqDocSpec(
        bloq_cls=kind,
        import_line=f"from carlq.bloqs import {kind.__name__}",
        examples=[example for example in EXAMPLES if example.bloq_cls is kind],
    )
    for kind in (getattr(public, name) for name in public.__all__)
    if isinstance(kind, type) and issubclass(kind, Bloq)
)
"""A spec for each public bloq, as Qualtran's documentation tools take them."""
