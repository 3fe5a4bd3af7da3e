"""Simulate signal processing in the span of the few vectors that its walk reaches."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq

from bloqs.core.counting import count_gates
from carlq.errors import LimitError
from carlq.series.numbers import log_of
from carlq.simulate.results import Check, Simulation
from carlq.simulate.state_simulation import Answers, read_values
from carlq.simulate.walks import simulate_walks

if TYPE_CHECKING:
    from carlq.circuit import Circuit

MAX_DEGREE = 20_000
_MAX_NORMALIZATION = 1e9
"""The largest N, as a multiple of the error. Past it, doubles do not resolve the phase factors."""
_TINY = 1e-9


def by_walks(circuit: Circuit, answers: Answers) -> Simulation:
    """Simulate a circuit with `carlq.simulate.walks`, and read every variable from it."""
    plan = circuit.plan
    log_ratio = log_of(circuit.exact_normalization()) - math.log(circuit.settings.error)
    if plan.degree > MAX_DEGREE or log_ratio > math.log(_MAX_NORMALIZATION):
        raise LimitError(
            f"the circuit is too large to simulate: its walk has {plan.degree:,} steps, and N is"
            f" about 1e{log_ratio / math.log(10):.0f} times the error. Verify at a lower --order or"
            " --time."
        )
    resolution = 2.0**-52 * circuit.normalization * math.sqrt(count_gates(circuit.core).gates)
    return read_values(circuit, answers, "walk", _run, resolution)


def _run(bloq: Bloq, outcomes: list[int]) -> tuple[NDArray[Any], list[Check]]:
    result = simulate_walks(bloq)
    return np.array([result.amplitudes.get(outcome, 0j) for outcome in outcomes]), [
        Check("the state keeps its norm (walk)", abs(result.norm - 1), _TINY),
        Check("work qubits come back clean (walk)", result.dirt, _TINY),
    ]
