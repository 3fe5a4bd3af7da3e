"""Simulate a compiled circuit, and compare it with the classical solution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs

from carlq import progress
from carlq.display import Tabulated
from carlq.errors import OptionError
from carlq.problem.systems.declared import ONLY_COSTED, is_declared
from carlq.simulate.checks import call_graph_deviation
from carlq.simulate.given import faults
from carlq.simulate.results import Check
from carlq.simulate.state_checks import state_checks

if TYPE_CHECKING:
    from carlq.circuit import Circuit

_TINY = 1e-10
"""What rounding may leave of the classical solution, as a share of its size."""


@attrs.frozen
class Verification(Tabulated):
    """The result of `verify`: the checks of one circuit, and the values that were compared.

    `print` gives what `carlq verify` prints, with the warnings first, and a notebook shows the same
    as tables.

    Attributes:
        checks: Every check. Each has a `name`, a measured `deviation`, a `tolerance` and `passed`.
        simulator: The simulator that ran: `cirq`, `sparse`, `both`, `walk` or `sample`.
        values: Every variable at the final time, from the simulated amplitudes.
        classical: Every variable at the final time, from the same series summed classically.
        warnings: What passing does not show, and which of your own bloqs are wrong.
        output_value: The output at the final time, from the simulated amplitude.
        output_classical: The output at the final time, from the series summed classically.
        state_error: For `task="state"`, the distance of the simulated state from the normalized
            solution. Otherwise it is None.
        circuit: The circuit that was checked.
    """

    _renderer = "verification_view"

    checks: tuple[Check, ...]
    simulator: str
    values: tuple[float, ...]
    classical: tuple[float, ...]
    warnings: tuple[str, ...] = ()
    output_value: float | None = None
    output_classical: float | None = None
    state_error: float | None = None
    circuit: Circuit = attrs.field(kw_only=True, eq=False, repr=False)

    @property
    def passed(self) -> bool:
        """Whether every check is within its tolerance."""
        return all(check.passed for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        """The checks and the values as plain data, as in `carlq verify --json`."""
        checks = [check._asdict() | {"passed": check.passed} for check in self.checks]
        fields = attrs.asdict(self, recurse=False, filter=attrs.filters.exclude("circuit"))
        return {"passed": self.passed, **fields, "checks": checks}


def verify(circuit: Circuit, *, simulator: str = "auto") -> Verification:
    """`carlq.verify`, for a circuit that is already compiled."""
    if is_declared(circuit.problem.system):
        raise OptionError(ONLY_COSTED)
    progress.report("simulating the circuit")
    simulations, problem = circuit.method.simulate(circuit, simulator), circuit.problem
    progress.report("finding the classical solution to compare with")
    classical, uncertainty = circuit.truncation.study.final_state(circuit.plan.regularizer)
    size = max(abs(classical).max(), abs(problem.to_user(problem.system.initial.ravel())).max())
    doubt, checks = max(_TINY * size, uncertainty.max()), []
    output, expected = circuit.output, float(circuit.output.of(classical))
    state_error = None
    for simulation in simulations:
        if circuit.final_state:
            found, state_error = state_checks(circuit, simulation, classical, float(doubt))
            checks += [*found, *simulation.checks]
            continue
        name = f"equals the classical solution ({simulation.simulator})"
        deviation = float(abs(simulation.values - classical).max())
        subject = "the state" if output.variable is None else "the output"
        checks.append(Check(f"{subject} {name}", deviation, float(simulation.tolerance + doubt)))
        if output.variable is None:
            allowed = float(simulation.output_tolerance + doubt * output.gain)
            checks.append(
                Check(f"the output {name}", float(abs(simulation.output - expected)), allowed)
            )
        checks += simulation.checks
    progress.report("comparing the call graph with the decomposition")
    deviation = call_graph_deviation(circuit.bloq)
    checks.append(Check("the call graph equals the decomposition", deviation, 0))
    first, own = simulations[0], circuit.oracles
    wrong = [*faults(problem, own.encodings, own.initial_state)]
    checks += [fault.check for fault in wrong if fault.check]
    warnings = [fault.note for fault in wrong]
    if any(fault.check for fault in wrong) and problem.offsets.any():
        warnings.append(
            "the problem is expanded about a point other than 0, so your bloqs must encode the"
            " shifted F_j and x0, which are in problem.system."
        )
    if first.resolution > circuit.settings.error:
        warnings.append(
            f"the simulation resolves the answer only to {first.resolution:.2g}, so this does not"
            f" show that the circuit is within --error {circuit.settings.error:g}."
        )
    return Verification(
        tuple(checks),
        first.simulator if len(simulations) == 1 else "both",
        tuple(first.values.real.tolist()),
        tuple(classical.tolist()),
        tuple(warnings),
        float(first.output.real),
        expected,
        state_error,
        circuit=circuit,
    )
