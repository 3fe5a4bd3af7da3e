"""Convert a bloq to a unitary Cirq circuit, and simulate that in double precision."""

from __future__ import annotations

import cirq
import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq
from qualtran.bloqs.basic_gates import GlobalPhase
from qualtran.bloqs.mcmt import And

from bloqs.core.base import qubit_count
from bloqs.core.gates import ALLOCATE, CCX, CSWAP, CX, CZ_GATE, FREE, H, PhaseShift, RotateY, X
from carlq import progress
from carlq.errors import LimitError
from carlq.simulate.checks import checked_bloq
from carlq.simulate.tracking import tracked_gates

MAX_CIRQ_QUBITS = 26

_GATES = {X: cirq.X, H: cirq.H, CX: cirq.CNOT, CZ_GATE: cirq.CZ, CCX: cirq.CCX, CSWAP: cirq.CSWAP}


def cirq_operations(gate: Bloq, qubits: list[cirq.Qid]) -> list[cirq.Operation]:
    """One gate of ours in Cirq. An And and its measured uncomputation both become a Toffoli."""
    if isinstance(gate, RotateY):
        return [cirq.ry(gate.radians).on(*qubits)]
    if isinstance(gate, PhaseShift):
        return [cirq.ZPowGate(exponent=float(2 * gate.turns)).on(*qubits)]
    if isinstance(gate, GlobalPhase):
        return [cirq.global_phase_operation(complex(gate.coefficient))]
    if isinstance(gate, And):
        values = (gate.cv1, gate.cv2)
        flips = [cirq.X(qubit) for qubit, value in zip(qubits, values, strict=False) if not value]
        return [*flips, cirq.CCX(*qubits), *flips]
    return [] if gate in (ALLOCATE, FREE) else [_GATES[gate].on(*qubits)]


def to_cirq(bloq: Bloq) -> cirq.Circuit:
    """Convert any unitary bloq to a Cirq circuit of its elementary gates.

    An And, and the measurement that uncomputes it, both become a Toffoli, so the circuit is
    unitary. Any other measurement is refused. A gate with no decomposition is taken by its matrix,
    if it acts on few qubits.

    Args:
        bloq: A Qualtran bloq of numeric size. For a compiled circuit, pass `circuit.bloq`.

    Returns:
        A `cirq.Circuit` on `LineQubit`s: those of the signature in order, and then the work qubits,
        which start and end at 0. An idle qubit gets an identity gate, so that Cirq counts it.

    Raises:
        ValueError: If `bloq` is not a bloq, is symbolic, or has a part that has no gates.
    """
    line = cirq.LineQubit.range(qubit_count(checked_bloq(bloq)))
    circuit = cirq.Circuit(
        operation
        for gate, qubits in tracked_gates(bloq, "converting the circuit to Cirq")
        for operation in cirq_operations(gate, [line[qubit] for qubit in qubits])
    )
    circuit.append(cirq.I.on_each(sorted({*line} - circuit.all_qubits())))
    return circuit


def final_state(bloq: Bloq, start: int = 0) -> NDArray[np.complex128]:
    """The state that basis state `start` goes to, indexed by [signature's qubits, work qubits]."""
    width, size = qubit_count(bloq), bloq.signature.n_qubits()
    if width > MAX_CIRQ_QUBITS:
        raise LimitError(
            f"the circuit has {width} qubits, and Cirq simulates at most {MAX_CIRQ_QUBITS}. "
            "Use the sparse simulator, or a lower --order."
        )
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    circuit = to_cirq(bloq)
    steps = simulator.simulate_moment_steps(
        circuit,
        qubit_order=cirq.LineQubit.range(width),
        initial_state=start << (width - size),
    )
    *_, last = progress.tracked(steps, "simulating the circuit in Cirq", len(circuit), "moments")
    return last.state_vector(copy=False).reshape(2**size, -1)
