"""`compile`, `estimate` and `verify`, with every option as a keyword."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import attrs

from carlq import progress
from carlq.errors import OptionError
from carlq.methods.shared.own_bloqs import Oracles, by_degree
from carlq.options import (
    CircuitOptions,
    Hardware,
    Settings,
    check_names,
    checked_hardware,
    picked,
    takes_options,
)
from carlq.problem.problem import Problem, not_a_problem
from carlq.problem.sources import takes_source

if TYPE_CHECKING:  # Qualtran takes seconds to load, and reading a saved table does not need it
    from qualtran import Bloq
    from qualtran.bloqs.block_encoding import BlockEncoding

    from carlq.circuit import Circuit
    from carlq.cost.estimate import Estimate
    from carlq.methods.shared.declared import DeclaredProblem
    from carlq.segments.chain import Chain
    from carlq.segments.estimate import SegmentedEstimate
    from carlq.segments.verification import LoopVerification
    from carlq.simulate.verification import Verification

Result = TypeVar("Result")


@takes_source
@takes_options(Settings, CircuitOptions)
def compile(
    problem: Problem | DeclaredProblem,
    *,
    hardware: Hardware | None = None,
    encodings: Mapping[int, BlockEncoding] | None = None,
    initial_state: Bloq | None = None,
    **options: Any,
) -> Circuit | Chain:
    """Build the circuit that holds the output at the final time in one amplitude.

    Whatever the options leave open is chosen by a search for the least cost. The same call gives
    the same circuit on any machine, unless the search reaches `time_limit`.

    `encodings` and `initial_state` replace carlq's own oracles. They act on slots. A slot is a
    register that names one variable: its field and then its index on each axis, each in as few
    qubits as it needs. Both bloqs are in your own units, and are taken on trust, so an estimate
    calls their errors "as declared". `verify` checks them. A problem with a constant term is
    expanded about another point than 0, so the bloqs must then encode `problem.system`.

    Do not rely on the `epsilon` of Qualtran's `LinearCombination`. It rounds its weights to
    `lambd_bits` bits, of which `of_terms` gives it one by default, and leaves that rounding out of
    `epsilon`. With one bit, weights of 0.68 and 0.32 become 0.75 and 0.25, and it still declares 0.
    `Product` understates its `epsilon` too. Give enough bits, and compare the block with your
    matrix by `carlq.testing.assert_block_equals`.

    Args:
        problem: A `Problem` from `load`, `from_equations` or `from_matrices`. It may also be a
            `DeclaredProblem`, which has its own bloqs and takes `truncation="proved"` by default.
        hardware: The `Hardware` that `minimize="volume"` assumes.
        encodings: Your own Qualtran block encodings of some or all of the F_j, by the degree j.
            That of F_j acts on j slots, and leaves its result in the first, with the others 0. Its
            `epsilon` is charged to the error.
        initial_state: Your own bloq that takes a slot from `|0>` to `x0/‖x0‖`.

    Returns:
        A `Circuit`. A problem in segments gives a chain, whose `circuits` are ordinary ones.

    Raises:
        OptionError: If an option is out of range, or does not go with the others.
        LimitError: If the circuit is past a stated limit.
        AccuracyError: If no series that is tried meets `error`.
    """
    if not isinstance(problem, Problem):
        problem, encodings, initial_state = _declared(problem, encodings, initial_state, options)
        options = {"truncation": "proved"} | options
    check_names(options, Settings, CircuitOptions)
    settings, choices = picked(Settings, options), picked(CircuitOptions, options)
    oracles, hardware = Oracles(by_degree(encodings), initial_state), checked_hardware(hardware)

    from carlq.compiler.builder import CircuitRequest
    from carlq.compiler.contest import compile_circuit
    from carlq.segments.chain import Chain
    from carlq.segments.route import is_segmented

    request = CircuitRequest(settings, choices, oracles, hardware, "method" in options)
    if is_segmented(problem, settings):
        return Chain(problem, request)
    return compile_circuit(
        problem,
        request,
        lambda asked: Chain(problem, attrs.evolve(request, settings=asked)).check(),
    )


@takes_source
def estimate(
    source: Problem | DeclaredProblem | Circuit | Chain,
    *,
    hardware: Hardware | None = None,
    **options: Any,
) -> Estimate | SegmentedEstimate:
    """Count the gates and qubits that it takes to find the output, and their physical cost.

    Args:
        source: A circuit from `compile`, or a problem to compile with `options`.
        hardware: The `Hardware` that the physical cost assumes. A compiled circuit does not
            remember the one that it was compiled for.
        **options: The keywords of `compile`. A circuit that is already compiled takes none.

    Returns:
        An `Estimate`. A problem in segments gives one estimate for the whole chain.

    Raises:
        OptionError: If options come with a compiled circuit, or as in `compile`.
        LimitError: If the circuit is past a stated limit.
        AccuracyError: If no series that is tried meets `error`.
    """
    hardware = checked_hardware(hardware)
    circuit = _compiled(source, options, hardware=hardware)

    from carlq.cost.estimate import Estimate
    from carlq.segments.chain import Chain
    from carlq.segments.estimate import SegmentedEstimate

    if isinstance(circuit, Chain):
        return SegmentedEstimate(circuit, hardware)
    return Estimate(circuit, hardware)


@takes_source
def verify(
    circuit: Problem | Circuit | Chain, *, simulator: str = "auto", **options: Any
) -> Verification | LoopVerification:
    """Simulate a circuit's gates, and compare the result with its series, summed classically.

    The simulation is in double precision, and every variable that the circuit holds is compared.
    This tests the circuit, and leaves the series' own error to `solve` and `estimate`. The
    tolerance is the bound on the polynomial's error, plus the simulation's rounding times the
    normalization N. If the simulation resolves the answer less finely than `error`, the check is
    made as finely as it can be, and a warning says so. `verify` also checks that the state keeps
    its norm, that work qubits return to 0, and that the call graph, from which costs are counted,
    agrees with the gates.

    Each of your own `encodings` is compared with its matrix F_j, and your `initial_state` with
    `x0/‖x0‖`. If one is further off than its `epsilon` allows, a check fails, even if the fault
    does not change this answer. A warning names the bloq, and gives the distance and the worst
    entry. An encoding on more than 8 system qubits is not compared, and a warning says so.

    An encoding with more ancillas than system qubits, and at most 8 of those, would spread the
    state too far to simulate. So its block is found once, gate by gate, and each query is simulated
    as a unitary with the same block and one ancilla, which gives the same answer. Its work qubits,
    and those of its adjoint, are checked on inputs whose ancillas are 0. Cirq runs every gate.

    Args:
        circuit: A circuit from `compile`, or a problem to compile with `options`.
        simulator: `cirq` is Cirq's state vector. `sparse` stores only the basis states that are
            present, and reaches far wider circuits. `both` runs the two and compares them. `auto`
            takes Cirq where that needs only seconds, and otherwise `sparse`. For the methods `lchs`
            and `history`, `auto` takes a simulator that is made for them. The method `local` takes
            `sparse`, `sample` or `auto`, which samples unless the circuit is tiny.
        **options: The keywords of `compile`. A circuit that is already compiled takes none.

    Returns:
        A `Verification`. A check that fails raises nothing, so test its `passed`. For a problem in
        segments, each circuit is built from the simulated result of the one before, and the end is
        compared with direct integration.

    Raises:
        LimitError: If the circuit is too large to simulate, or N is too large for double precision
            to see the answer.
        OptionError: If the problem is a `DeclaredProblem`, if one of your own bloqs does not
            decompose into gates, or as in `compile`.
    """
    from bloqs.core.gates import NotLowerableError
    from carlq.segments.chain import Chain
    from carlq.segments.verification import verify_loop
    from carlq.simulate import verification

    def verified(one: Circuit | Chain) -> Verification | LoopVerification:
        if isinstance(one, Chain):
            return verify_loop(one, simulator)
        try:
            return verification.verify(one, simulator=simulator)
        except NotLowerableError as error:
            remedy = " Give your bloq a decomposition, or leave it out." * bool(one.oracles)
            raise OptionError(
                f"the circuit cannot be simulated: {str(error).rstrip('.')}.{remedy}"
            ) from error

    return used(circuit, options, verified)


def used(
    source: Problem | Circuit | Chain,
    options: Mapping[str, Any],
    use: Callable[[Circuit | Chain], Result],
) -> Result:
    """Compile `source` if need be, and apply `use` to the circuit.

    If another method replaced the default one and `use` refuses it, the default's circuit is used.
    """
    circuit = _compiled(source, options)

    from carlq.circuit import Circuit, or_with_default

    return or_with_default(use)(circuit) if isinstance(circuit, Circuit) else use(circuit)


def _declared(
    problem: object, encodings: object, initial_state: object, options: Mapping[str, Any]
) -> tuple[Problem, Mapping[int, BlockEncoding], Bloq]:
    """A `DeclaredProblem` as a problem and its oracles. Options that need matrices are refused."""
    from carlq.methods.shared.declared import DeclaredProblem

    if not isinstance(problem, DeclaredProblem):
        raise not_a_problem(problem)
    is_moved = options.get("about") is not None or options.get("basis") not in (None, "fields")
    if encodings or initial_state or is_moved or options.get("truncation", "proved") != "proved":
        raise OptionError(
            "a declared problem has its own bloqs, and no matrices or solution. Leave out"
            " encodings, initial_state, about, basis and truncation."
        )
    return problem.stand_in(), problem.encodings, problem.initial_state


def _compiled(
    source: Problem | DeclaredProblem | Circuit | Chain, options: Mapping[str, Any], **shared: Any
) -> Circuit | Chain:
    """`source` if it is a circuit, and otherwise its compilation. `shared` may go with either."""
    if isinstance(source, Problem):
        with progress.doing("choosing the circuit"):
            return compile(source, **options, **shared)

    from carlq.circuit import Circuit
    from carlq.segments.chain import Chain

    if not isinstance(source, Circuit | Chain):
        return compile(source, **options, **shared)
    if options:
        raise OptionError(f"the circuit is already compiled. Pass {min(options)} to compile.")
    return source
