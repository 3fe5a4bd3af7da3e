"""Simulate a circuit that leaves every variable in an amplitude, and read the values from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq

from bloqs.core.base import qubit_count
from bloqs.core.counting import count_gates
from carlq.errors import LimitError
from carlq.series.numbers import log_of
from carlq.simulate.cirq_circuit import MAX_CIRQ_QUBITS, final_state
from carlq.simulate.given import simulated_size, stand_in
from carlq.simulate.results import Check, Simulation
from carlq.simulate.sparse import simulate
from carlq.validation import checked_word

if TYPE_CHECKING:
    from carlq.circuit import Circuit

MAX_CIRQ_WORK = 2e11
"""The most gates × amplitudes for Cirq, which takes some minutes."""
MAX_SPARSE_WORK = 1e11
"""The most gates × basis states for the sparse simulator, which takes some minutes."""
MAX_GATES = 3_000_000
_QUICK_CIRQ_WORK = 1e9
_TINY = 1e-10
"""What rounding may leave of a norm."""

Run = Callable[[Bloq, list[int]], tuple[NDArray[Any], list[Check]]]
"""Applies a bloq to |0>. It gives the amplitudes of these basis states, and what it has checked."""


class Answers(NamedTuple):
    """The bloq that prepares the solution, and the basis state that holds each variable."""

    state: Bloq
    outcomes: list[int]


def read_values(
    circuit: Circuit, answers: Answers, name: str, run: Run, resolution: float
) -> Simulation:
    """Every variable and the output in the user's units, by the simulator of this name.

    Args:
        resolution: What the simulator's rounding may add to the output.
    """
    plan, problem, output = circuit.plan, circuit.problem, circuit.output
    units = plan.units[: len(problem.field_names)]
    amplitudes, checks = run(*answers)
    normalizations = np.repeat(float(plan.normalization) * units, problem.lattice.points)
    values = problem.offsets.ravel() + problem.unmixed(normalizations * amplitudes)
    if output.variable is None:  # the whole of W, in a run of its own
        (amplitude,), checks = run(circuit.bloq, [0])
        value = circuit.offset + float(circuit.exact_normalization()) * amplitude
    else:
        value = values[output.variable]
    rounding = circuit.encoding_error + resolution
    tolerance = plan.polynomial_error / output.norm() + _widest(circuit) * rounding
    tolerance *= float(problem.unmixed(np.ones(problem.size), bound=True).max())
    own = plan.polynomial_error + rounding
    return Simulation(name, values, value, tolerance, own, resolution, checks)


def _widest(circuit: Circuit) -> float:
    """The largest N of any variable, as a multiple of the output's."""
    units = circuit.plan.units[: len(circuit.problem.field_names)]
    return float(units.max() / circuit.output.norm(units))


def by_gates(
    circuit: Circuit, answers: Answers, simulator: str, counter: range, states: int
) -> list[Simulation]:
    """Simulate a circuit gate by gate, in Cirq, in the sparse simulator or in both.

    Args:
        counter: The qubits of a failure counter, which a simulator may post-select as it goes.
        states: Roughly the most basis states that are present at once.
    """
    resolution = _resolution(circuit)
    runs: dict[str, Run] = {"cirq": _run_cirq, "sparse": partial(_run_sparse, counter=counter)}
    names = _simulators(circuit.bloq, states, simulator)
    found = [read_values(circuit, answers, name, runs[name], resolution) for name in names]
    if len(found) == 2:
        deviation = float(abs(found[0].values - found[1].values).max())
        agreement = Check("the two simulators agree", deviation, 2 * _widest(circuit) * resolution)
        found[1] = found[1]._replace(checks=[*found[1].checks, agreement])
    return found


def _simulators(bloq: Bloq, states: int, simulator: str) -> list[str]:
    """The simulators that --simulator stands for. A circuit too large for them is refused."""
    checked_word(simulator, "--simulator", ("auto", "cirq", "sparse", "both"))
    gates, width = count_gates(bloq).gates, qubit_count(bloq)
    if simulator == "auto":
        simulator = "cirq" if gates * 2**width <= _QUICK_CIRQ_WORK else "sparse"
    size = f"the circuit is too large to simulate: {gates:,} gates on {width} qubits"
    if simulator != "sparse" and (width > MAX_CIRQ_QUBITS or gates * 2**width > MAX_CIRQ_WORK):
        raise LimitError(f"{size} is past Cirq's reach. Use --simulator sparse, or lower --order.")
    gates, spared = simulated_size(bloq)
    if gates > MAX_GATES or gates * (states >> spared) > MAX_SPARSE_WORK:
        raise LimitError(f"{size}. Verify at a lower --order, or on fewer --points.")
    return ["cirq", "sparse"] if simulator == "both" else [simulator]


def _resolution(circuit: Circuit) -> float:
    """What rounding to doubles may do to an amplitude, once it is multiplied by N."""
    log_normalization = log_of(circuit.exact_normalization())
    rounding = 2.0**-52 * math.exp(min(log_normalization, 600))
    coarsest = max(circuit.settings.error, 1e-3 * circuit.plan.units.min())
    if rounding <= coarsest:  # or else the gates are not worth counting
        rounding *= math.sqrt(count_gates(circuit.core).gates + 16)
    if rounding > coarsest:
        digits = log_normalization / math.log(10)
        raise LimitError(
            f"the circuit is too large to simulate: N is about 1e{digits:.0f}, and double precision"
            " cannot resolve the answer in so small an amplitude. Verify at a lower --order."
        )
    return rounding


def _run_cirq(bloq: Bloq, outcomes: list[int]) -> tuple[NDArray[Any], list[Check]]:
    state = final_state(bloq)
    return state[outcomes, 0], [
        Check("the state keeps its norm (cirq)", abs(float(np.linalg.norm(state)) - 1), _TINY),
        Check("work qubits come back clean (cirq)", float(np.linalg.norm(state[:, 1:])), _TINY),
    ]


def _run_sparse(
    bloq: Bloq, outcomes: list[int], counter: range
) -> tuple[NDArray[Any], list[Check]]:
    state = simulate(bloq, [{0: 1}], counter, stand_in)
    (amplitudes,) = state.amplitudes()
    norm = math.fsum(abs(amplitude) ** 2 for amplitude in amplitudes.values()) + state.dropped
    return np.array([amplitudes.get(outcome, 0j) for outcome in outcomes]), [
        Check("the state keeps its norm (sparse)", abs(math.sqrt(norm) - 1), _TINY),
        Check("work qubits come back clean (sparse)", state.dirt, _TINY),
    ]
