"""The logical cost of a circuit under amplitude estimation, and where its error goes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import attrs
from qualtran import Bloq

from bloqs.algorithms.direct_estimation import DirectAmplitudeEstimation
from bloqs.core.base import qubit_count, variant_of
from bloqs.core.counting import GateCounts, count_gates, count_parts, toffoli_depth
from carlq.circuit import Circuit
from carlq.cost.estimation import EstimationPlanner, Scheme
from carlq.cost.synthesis import Prices, borrowed_qubits, t_count
from carlq.errors import AccuracyError, LimitError

MAX_DEPTH_GATES = 5_000_000


class Counts(NamedTuple):
    """The cost of a bloq.

    Attributes:
        toffoli: Toffoli, And and CSwap gates.
        rotations: Rotations that have to be synthesized.
        t: The whole T count: 4 for each Toffoli, the bare T gates, and the synthesized rotations.
        qubits: Logical qubits at the widest point, work qubits included.
        bare_t: T gates that stand in the circuit as such.
        measurements: One for each And that is uncomputed.
    """

    toffoli: int
    rotations: int
    t: int
    qubits: int
    bare_t: int
    measurements: int


def gradient_bitsize(log_precision: float) -> int:
    """The width at which an addition to a phase gradient is within e^log_precision."""
    return math.ceil((math.log(math.pi) - log_precision) / math.log(2))


@attrs.frozen(eq=False)
class LogicalCost:
    """Splits what is left of a circuit's error, builds its amplitude estimation, and counts it."""

    circuit: Circuit

    @cached_property
    def truncation(self) -> float:
        return self.circuit.truncation_error.error

    @cached_property
    def planner(self) -> EstimationPlanner:
        circuit, settings = self.circuit, self.circuit.settings
        left = settings.error - circuit.plan.polynomial_error - circuit.encoding_error
        if circuit.covers_truncation:
            left -= circuit.truncation_error.worst
        if not left > 0:
            raise AccuracyError(
                f"the epsilon of the given encodings adds up to {circuit.encoding_error:.3g} to the"
                " output, which leaves nothing of --error. Make them more precise."
            )
        return EstimationPlanner(circuit, left, circuit.options.synthesis)

    @cached_property
    def scheme(self) -> Scheme:
        return self.planner.cheapest()

    @property
    def whole(self) -> Bloq:
        """The whole computation, before any phase gradient is attached. It has `repetitions`."""
        return self.scheme.bloq

    @property
    def repeated(self) -> Bloq:
        """The form of W that the estimation repeats, apart from the runs of any sign test."""
        return self.scheme.run

    @property
    def sign_runs(self) -> int:
        """How many of the runs only find the sign of the amplitude."""
        whole = self.whole
        return whole.sign.repetitions if isinstance(whole, DirectAmplitudeEstimation) else 0

    def t_after_doubt(self) -> int:
        """The T gates in all if the sign test leaves the sign in doubt, and a Hadamard test of the
        full precision has to follow it."""
        sign = self.prices.t_count(self.circuit.with_gradient(self.whole.sign))
        return sign + self.planner.t_count(self.planner.after_doubt())

    @property
    def bloq(self) -> Bloq:
        """The whole computation."""
        return self.circuit.with_gradient(self.whole)

    @property
    def log_precisions(self) -> tuple[float, float]:
        """ln δ for the rotations of a run, and for those that are not repeated."""
        return self.scheme.log_precisions

    @property
    def gradient_bitsize_needed(self) -> int:
        """The width at which an addition is as precise as a rotation of a Hadamard test would be.

        Its rounding is the same in every run, so that holds whatever the model of synthesis.
        """
        planner = attrs.evolve(self.planner, synthesis="ross-selinger")
        return gradient_bitsize(planner.hadamard(planner.risks.after_sign).log_precisions[0])

    @cached_property
    def prices(self) -> Prices:
        return Prices.of(self.circuit.options.synthesis, self.log_precisions)

    @property
    def t_per_rotation(self) -> int:
        """The T gates of each rotation inside a run of W."""
        return self.prices.run

    def counts(self, bloq: Bloq) -> Counts:
        gates, t = count_gates(bloq), self.prices.t_count(bloq)
        borrowed = borrowed_qubits(self.circuit.options.synthesis) if gates.rotations else 0
        qubits = qubit_count(bloq) + borrowed
        return Counts(gates.toffoli, gates.rotations, t, qubits, gates.bare_t, gates.measurements)

    @cached_property
    def run(self) -> Counts:
        return self.counts(self.circuit.bloq)

    @property
    def bare_run(self) -> Counts:
        """One run on a phase gradient that is already there. With no gradient, it is `run`."""
        return self.counts(variant_of(self.circuit.core, gradient=self.circuit.gradient_bitsize))

    @cached_property
    def total(self) -> Counts:
        return self.counts(self.bloq)

    @property
    def errors(self) -> dict[str, float]:
        synthesis = self.scheme.split.synthesis
        preparing = count_parts(self.repeated).get("preparation", GateCounts()).rotations
        preparation = synthesis * preparing / max(count_gates(self.repeated).rotations, 1)
        parts = {
            "truncation": self.truncation,
            "polynomial": self.circuit.plan.polynomial_error,
            "block_encoding": synthesis - preparation + self.circuit.encoding_error,
            "preparation": preparation,
            "measurement": self.scheme.split.measurement,
        }
        return parts | {"total": sum(parts.values())}

    def breakdown(self) -> Mapping[str, GateCounts]:
        """The total by part, the dearest first."""
        parts = {name: n for name, n in count_parts(self.bloq).items() if t_count(n, 1)}
        shares = {name: t_count(n, self.prices.of_part(name)) for name, n in parts.items()}
        return {name: parts[name] for name in sorted(parts, key=lambda name: -shares[name])}

    def toffoli_depths(self) -> tuple[int, int]:
        """The Toffoli depth of one run, and a bound on the total in which no runs overlap."""
        if (gates := count_gates(self.repeated).gates) > MAX_DEPTH_GATES:
            raise LimitError(
                f"the depth is found gate by gate, and one run has {gates:,}, past the limit of "
                f"{MAX_DEPTH_GATES:,}. Leave out --depth: the Toffoli count bounds it."
            )
        saved = count_gates(self.repeated).toffoli - toffoli_depth(self.repeated)
        total = self.total.toffoli - (self.whole.repetitions - self.sign_runs) * saved
        return toffoli_depth(self.circuit.bloq), total
