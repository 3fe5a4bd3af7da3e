"""Run the loop in a simulator: each circuit's result builds the next."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from carlq import progress
from carlq.display import Tabulated
from carlq.registry import method_class
from carlq.segments.chain import Chain
from carlq.segments.circuits import Segment
from carlq.simulate.results import Check
from carlq.simulate.verification import Verification, verify


@attrs.frozen
class LoopVerification(Tabulated):
    """The checks of a chain, with the attributes of a `Verification`.

    Attributes:
        checks: Each check of a circuit, at the segment where it came nearest to failing. The last
            compares the loop's output with direct integration.
        values: Every variable at T, from the amplitudes of the last circuit.
        warnings: The first warning of any segment, if there is one.
        classical: Every variable at T, from direct integration.
        segments: The verification of each segment.
    """

    _renderer = "loop_view"

    checks: tuple[Check, ...]
    simulator: str
    values: tuple[float, ...]
    classical: tuple[float, ...]
    warnings: tuple[str, ...]
    output_value: float
    output_classical: float
    segments: tuple[Verification, ...] = attrs.field(eq=False, repr=False)
    circuit: Chain = attrs.field(eq=False, repr=False)

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        """Everything that `carlq verify --json` prints, as plain data."""
        fields = attrs.asdict(self, recurse=False, filter=attrs.filters.exclude("circuit"))
        checks = [check._asdict() | {"passed": check.passed} for check in self.checks]
        segments = [
            {
                "start": segment.start,
                "end": segment.end,
                "order": segment.order,
                "passed": one.passed,
            }
            for segment, one in zip(self.circuit.segments, self.segments, strict=True)
        ]
        return {"passed": self.passed, **fields, "checks": checks, "segments": segments}


def verify_loop(chain: Chain, simulator: str) -> LoopVerification:
    """Simulate each circuit, read its amplitudes exactly, and build the next one from them."""
    route, results = chain.route, []
    state = route.reference.legs[0].before
    spans = progress.tracked(route.spans, "running the loop", len(route.spans), "segments")
    for place, (time, cut) in enumerate(spans):
        segment = Segment(route, time, cut, state)
        circuit = chain.first_circuit(place, segment)
        method_class(circuit.options.method).check_verifiable(circuit.problem)
        results.append(verify(circuit, simulator=simulator))
        state = segment.state(np.array(results[-1].values))
    worst: dict[str, Check] = {}
    for check in (check for result in results for check in result.checks):
        worst[check.name] = max(worst.get(check.name, check), check, key=_nearness)
    value, expected = float(results[-1].output_value or 0), float(route.expected[-1])
    name = "the loop's output equals the equations' solution"
    return LoopVerification(
        (*worst.values(), Check(name, abs(value - expected), chain.settings.error)),
        ", ".join(dict.fromkeys(result.simulator for result in results)),
        tuple(state.tolist()),
        tuple(route.reference.states[-1].tolist()),
        tuple(warning for result in results for warning in result.warnings)[:1],
        value,
        expected,
        tuple(results),
        chain,
    )


def _nearness(check: Check) -> tuple[bool, float]:
    return not check.passed, check.deviation / (check.tolerance or 1)
