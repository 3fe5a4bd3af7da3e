"""The half of `benchmarks.nwqlib` that runs in NWQLib's own Python. It does not import carlq.

It reads a case as JSON, and prints the counts of each circuit for it in one gate set.
"""

import json
import math
import sys
from typing import Any

from nwqlib import LinearDynamics, estimate, plan, prepare
from nwqlib.algorithms import LCHS
from nwqlib.operators import PeriodicStencil
from nwqlib.resources import ResourceContext
from qiskit import qasm2, transpile

BASIS = ["cx", "h", "x", "s", "sdg", "t", "tdg", "rz"]
MAX_BUILT = 10**6
"""Past this many CNOTs by NWQLib's own bound, that bound is given and nothing is built."""
KERNELS = {
    "An-Childs-Lin": {},
    "Low-Somma": {"lchs_kernel": "low_somma_f2", "k_quadrature": "symmetric_uniform_trapezoid"},
}


def counts(circuit: Any) -> dict[str, int]:
    """With each Toffoli as 7 T gates, and each rotation by its angle."""
    gates = circuit.copy_empty_like()
    for step in circuit.data:
        if not step.operation.name.startswith(("save_", "measure", "barrier")):
            gates.append(step)
    found = {"qubits": gates.num_qubits, "cx": 0, "t": 0, "rotations": 0}
    for step in transpile(gates, basis_gates=BASIS, optimization_level=0).data:
        if step.name == "rz":
            eighths = float(step.params[0]) * 4 / math.pi
            if abs(eighths - round(eighths)) > 1e-12:
                found["rotations"] += 1
            else:
                found["t"] += round(eighths) % 2
        found["cx"] += step.name == "cx"
        found["t"] += step.name in ("t", "tdg")
    return found


def theirs(case: dict[str, Any], kernel: dict[str, str]) -> dict[str, Any]:
    """Its route for a ring: a Strang product formula, with shares that sum to the error."""
    stencil = PeriodicStencil(len(case["initial"]).bit_length() - 1, mass=0.0, diffusion=1.0)
    method = LCHS(
        hamiltonian_evolution_backend="trotter",
        trotter_steps=None,
        approximation_tolerance=case["error"] / 2,
        trotter_synthesis_tolerance=case["error"] / 2,
        **kernel,
    )
    problem = LinearDynamics(A=stencil, initial_state=case["initial"], time=case["time"])
    chosen = plan(problem, method=method)
    found = {"alpha": chosen.reconstruction.coefficient_l1_norm}
    bound = estimate(chosen, context=ResourceContext(basis="cx")).quantity("cx").fact.value
    if bound.numerator > MAX_BUILT:
        return found | {"cx": bound.numerator}
    prepared = prepare(chosen, progress=False)
    with prepared.run:
        return found | counts(prepared.circuit())


def main() -> None:
    case = json.load(sys.stdin)
    rows = {"carlq": counts(qasm2.loads(case["qasm"])) | {"alpha": case["alpha"]}}
    rows |= {f"NWQLib, {name}": theirs(case, kernel) for name, kernel in KERNELS.items()}
    json.dump(rows, sys.stdout)


if __name__ == "__main__":
    main()
