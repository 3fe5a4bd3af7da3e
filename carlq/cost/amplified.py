"""The logical cost of preparing the normalized solution, and where its error goes."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

import attrs
from qualtran import Bloq

from bloqs.core.base import variant_of
from bloqs.core.counting import GateCounts, count_gates, count_parts
from carlq.circuit import Circuit
from carlq.cost.logical import LogicalCost, gradient_bitsize
from carlq.errors import AccuracyError
from carlq.series.numbers import log_of

_GRADIENT_SHARE = 0.25


@attrs.frozen(eq=False)
class AmplifiedCost(LogicalCost):
    """The cost of preparing the state. Its errors are 2-norm distances between unit vectors."""

    @property
    def whole(self) -> Bloq:
        return self.circuit.amplification

    @property
    def repeated(self) -> Bloq:
        return variant_of(self.circuit.core, gradient=self.circuit.gradient_bitsize)

    def _normalized(self, error: float) -> float:
        """What an error in x(T) can do to its direction: ‖â - b̂‖ ≤ 2‖a - b‖/(‖a‖ + ‖b‖)."""
        share = float(Fraction(error) / (self.circuit.amplitude * self.circuit.plan.normalization))
        return 2 * share / (2 - share) if share < 1 else 2.0

    @cached_property
    def _systematic(self) -> tuple[float, float]:
        """The errors of the polynomial and of the encodings, which are the same in every run."""
        polynomial, encoding = self.circuit.plan.polynomial_error, self.circuit.encoding_error
        first = self._normalized(polynomial)
        return first, self._normalized(polynomial + encoding) - first

    @cached_property
    def _synthesis(self) -> float:
        circuit = self.circuit
        left = min(circuit.settings.error, 1) - sum(self._systematic)
        if circuit.covers_truncation:
            left -= circuit.truncation_error.worst
        if not left > 0:
            raise AccuracyError(
                f"the polynomial and the encodings move the state by {sum(self._systematic):.3g},"
                " which leaves nothing of --error. Make any encodings of your own more precise, or"
                " raise --order."
            )
        return left * (1 - 1e-9)

    @cached_property
    def log_precisions(self) -> tuple[float, float]:
        """The errors of all rotations add, and keeping the good part at most doubles them."""
        return (
            math.log(self._synthesis) - log_of(2 * max(count_gates(self.bloq).rotations, 1)),
        ) * 2

    @property
    def gradient_bitsize_needed(self) -> int:
        return gradient_bitsize(self.log_precisions[0] + math.log(_GRADIENT_SHARE))

    @property
    def success_probability(self) -> float:
        """The chance that one run succeeds, with no amplification."""
        return float(self.circuit.amplitude**2)

    @property
    def final_success_probability(self) -> float:
        """A lower bound after amplification, whose angle is off by the errors of the amplitude."""
        whole = self.circuit.amplification
        angle = float(whole.repetitions * self.circuit.amplitude)
        if self.circuit.amplitude > 1e-8:
            angle = whole.repetitions * math.asin(self.circuit.amplitude * whole.damping)
        off = abs(angle - math.pi / 2) + 2 * sum(self._systematic) + self._synthesis / 2
        return math.cos(min(off, math.pi / 2)) ** 2

    @property
    def errors(self) -> dict[str, float]:
        rotations = max(count_gates(self.bloq).rotations, 1)
        preparing = count_parts(self.bloq).get("preparation", GateCounts()).rotations
        preparation, (polynomial, encoding) = (
            self._synthesis * (preparing / rotations),
            self._systematic,
        )
        parts = {
            "truncation": self.truncation,
            "polynomial": polynomial,
            "block_encoding": self._synthesis - preparation + encoding,
            "preparation": preparation,
            "measurement": 0.0,
        }
        return parts | {"total": sum(parts.values())}


def logical_cost(circuit: Circuit) -> LogicalCost:
    """The cost of the circuit's task: estimating a value, or preparing the state."""
    return AmplifiedCost(circuit) if circuit.options.task == "state" else LogicalCost(circuit)
