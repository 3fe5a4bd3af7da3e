"""What `verify` checks of a circuit that prepares the normalized solution."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import scipy.linalg
from numpy.typing import NDArray

from carlq.search.final_state import distance
from carlq.simulate.results import Check, Simulation

if TYPE_CHECKING:
    from carlq.circuit import Circuit


def state_checks(
    circuit: Circuit, simulation: Simulation, classical: NDArray[Any], doubt: float
) -> tuple[list[Check], float]:
    """The checks of one simulated run, and its state's distance from that of the true solution.

    Amplification turns the state within one plane, so its effect follows from that one run.

    Args:
        classical: The truncated series at T, each entry to within `doubt`.
    """
    assert circuit.final_state is not None
    values, name, norm = simulation.values, simulation.simulator, circuit.state_norm
    share = (simulation.output_tolerance + doubt * math.sqrt(len(values))) / norm
    allowed, error = 2 * share / max(2 - share, 1), distance(values, circuit.final_state.values)
    size = float(scipy.linalg.norm(values))
    amplitude = min(size / circuit.normalization, 1)
    whole = circuit.amplification
    angle = whole.repetitions * math.asin(whole.damping * amplitude)
    slack = share + 1e-4 * circuit.settings.error  # the accuracy of `state_norm`
    checks = [
        Check(
            f"the normalized state is the series' ({name})", distance(values, classical), allowed
        ),
        Check(
            f"the normalized state is the solution's ({name})",
            error,
            circuit.truncation_error.error + allowed + 1e-4 * circuit.settings.error,
        ),
        Check(f"one run succeeds as often as stated ({name})", abs(size / norm - 1), slack),
        Check(f"amplification succeeds ({name})", abs(math.cos(angle)), 2 * slack + 1e-7),
    ]
    return checks, error
