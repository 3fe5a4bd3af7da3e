"""What an ordinary computer would spend on the same answer. The figures are rough."""

from __future__ import annotations

import math
from typing import Any

import attrs

from carlq.circuit import Circuit
from carlq.cost.integration import LARGEST, routes
from carlq.cost.physical import PhysicalCost
from carlq.errors import CarlqError
from carlq.methods.method import Oracles
from carlq.numerals import number
from carlq.problem.building import in_basis
from carlq.registry import method_class

OPERATIONS_A_SECOND = 1e9
"""The arithmetic operations that one processor core does in a second."""
OPERATIONS_A_DRAW = 10
_SAMPLING = "sampling"


@attrs.frozen
class ClassicalAlternative:
    """Work is in arithmetic operations.

    Attributes:
        integration: The least work of direct integration, by any of `routes`.
        samples: How many of the local circuit's walks give the same error and confidence, or None
            if that method cannot take this series.
        sampling: The work of drawing them.
        break_even_error: For the local circuit on feasible hardware, the error below which it is
            faster than that sampling on one core. The series and the cost of a run are held fixed.
        routes: The work of each route, sampling among them, by its name.
    """

    integration: float
    samples: float | None = None
    sampling: float | None = None
    break_even_error: float | None = None
    routes: dict[str, float] = attrs.field(factory=dict, hash=False)

    @property
    def route(self) -> str:
        """The name of the route of least work."""
        return min(self.routes, key=self.routes.__getitem__, default="integration")

    @property
    def work(self) -> float:
        """The work of the route that `route` names."""
        return self.routes.get(self.route, self.integration)

    def to_dict(self) -> dict[str, Any]:
        least = {"route": self.route, "work": self.work}
        routes = [{"route": name, "work": work} for name, work in self.routes.items()]
        rate = {"operations_a_second": OPERATIONS_A_SECOND}
        return attrs.asdict(self) | least | {"routes": routes} | rate

    def summary(self) -> str:
        text = f"Classically: about {number(self.work, 1)} operations by {self.route}"
        if self.route == _SAMPLING:
            text += f", or {number(self.integration, 1)} by integration"
        elif self.sampling is not None:
            text += f", or {number(self.sampling, 1)} by sampling"
        if self.break_even_error is not None:
            text += (
                f". On this hardware the circuit would outrun that sampling, on one core, only for"
                f" an error below {number(self.break_even_error, 1)}"
            )
        return text + "."


def _walks(circuit: Circuit) -> tuple[float, int] | None:
    """ln N of the local circuit for the same series, and the draws of one of its walks."""
    local = method_class("local")
    if circuit.plan.regularizer.kind not in local.regularizers:
        return None
    try:
        own = circuit.method
        method = (
            own if isinstance(own, local) else local(circuit.problem, circuit.settings, Oracles())
        )
        return method.sampling(circuit.plan.regularizer)
    except CarlqError:
        return None


def classical_alternative(
    circuit: Circuit, physical: PhysicalCost, measurement_error: float
) -> ClassicalAlternative:
    """The classical work for the answer that `circuit` gives.

    Args:
        physical: The circuit's own cost on the stated hardware.
        measurement_error: The part of the error that is left for measuring, or for sampling.
    """
    from scipy.special import ndtri

    found = routes(in_basis(circuit.problem, "fields"), circuit.settings, circuit.truncation_error)
    integration = min(found.values())
    if not measurement_error or (walks := _walks(circuit)) is None:
        return ClassicalAlternative(integration, routes=found)
    log_normalization, draws = walks
    deviations = float(ndtri((1 + circuit.options.confidence) / 2))
    log_samples = 2 * (log_normalization + math.log(deviations / measurement_error))
    if not log_samples < math.log(LARGEST) - 30:
        return ClassicalAlternative(integration, routes=found)
    samples = max(math.exp(log_samples), 1.0)
    sampling, break_even = samples * draws * OPERATIONS_A_DRAW, None
    if circuit.options.method == "local" and physical.run_time:
        # Sampling takes a time that goes as 1/ε², and the circuit one that goes as 1/ε.
        break_even = measurement_error * sampling / OPERATIONS_A_SECOND / physical.run_time
    found[_SAMPLING] = sampling
    return ClassicalAlternative(integration, samples, sampling, break_even, found)
