"""Compare circuits by their counted costs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs

from carlq.circuit import Circuit, Contender
from carlq.cost.amplified import logical_cost
from carlq.cost.physical import physical_cost
from carlq.options import Hardware


def with_rotations(circuit: Circuit) -> Iterator[Circuit]:
    """The circuit in each way of making rotations that its options allow."""
    if circuit.options.rotations != "gradient":
        yield attrs.evolve(circuit, plan=circuit.method.with_fewer_angles(circuit.plan))
    if circuit.options.rotations != "synthesized":
        yield attrs.evolve(circuit, gradient_bitsize=logical_cost(circuit).gradient_bitsize_needed)


def cheapest(circuits: Sequence[Circuit], hardware: Hardware) -> Circuit:
    """The circuit with the least of what `minimize` names, and then with the fewest T gates."""

    def rank(circuit: Circuit) -> tuple[float, int]:
        cost, minimize = logical_cost(circuit), circuit.options.minimize
        if minimize == "volume":
            return physical_cost(cost, hardware).log_volume, cost.total.t
        return cost.total.qubits if minimize == "qubits" else 0, cost.total.t

    return circuits[0] if len(circuits) == 1 else min(circuits, key=rank)


def contender(circuit: Circuit) -> Contender:
    """The circuit's row in a comparison of methods."""
    total, error = logical_cost(circuit).total, circuit.truncation_error.error
    chosen = circuit.order, circuit.plan.regularizer.kind
    return Contender(circuit.options.method, total.t, total.qubits, *chosen, error)
