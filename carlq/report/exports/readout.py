"""One run as it is exported: one normalization for all variables, and where each is read."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import attrs
from qualtran import Bloq

from bloqs.core.base import WiredBloq
from bloqs.core.counting import count_gates
from bloqs.core.gates import turns_to_damp
from bloqs.core.wiring import Wiring
from bloqs.primitives.tables import RotationTable
from carlq.circuit import Circuit
from carlq.errors import LimitError
from carlq.problem.observable import Observable
from carlq.series.numbers import log_of

MAX_OUTPUTS = 2**16


class Output(NamedTuple):
    """Where a variable, or an output that is a sum, is read in an exported circuit.

    Its value at T is `offset` plus the normalization times the amplitude of one basis state.

    Attributes:
        name: The name of the variable or the output.
        offset: The constant that is added.
        ones: The qubits that are 1 in that basis state.
    """

    name: str
    offset: float
    ones: tuple[int, ...]


@attrs.frozen(cache_hash=True)
class _Damped(WiredBloq):
    """A bloq, and then a rotation of one more qubit by an angle that its outcome selects."""

    bloq: Bloq
    table: RotationTable

    @property
    def registers(self) -> dict[str, int]:
        return {"state": self.table.bitsize, "damping": 1}

    def wire(self, w: Wiring, *registers: Any) -> None:
        w.add(self.bloq, registers[0])
        w.add(self.table, *registers)


@attrs.frozen(eq=False)
class FileGuide:
    """What a file of gates holds, and how to read the answer from it."""

    circuit: Circuit

    @cached_property
    def _holds_variables(self) -> bool:
        return self.circuit.method.variable_outcome(self.circuit.plan, 0) is not None

    @cached_property
    def _normalizations(self) -> dict[int, Fraction]:
        """The normalization of each field, by the index of the field's first variable."""
        problem = self.circuit.problem
        if not self._holds_variables:
            return {0: self.circuit.exact_normalization()}
        firsts = range(0, problem.size, problem.system.points)
        return {first: self.circuit.exact_normalization(first) for first in firsts}

    @cached_property
    def normalization(self) -> Fraction:
        return max(self._normalizations.values())

    @property
    def is_damped(self) -> bool:
        return min(self._normalizations.values()) < self.normalization

    def _outcome(self, index: int) -> int:
        outcome = self.circuit.method.variable_outcome(self.circuit.plan, index)
        return self.circuit.outcome() if outcome is None else outcome

    @cached_property
    def bloq(self) -> Bloq:
        """The circuit, with each field damped so that all have the largest normalization."""
        bloq, points = self.circuit.bloq, self.circuit.problem.system.points
        if not self.is_damped:
            return bloq
        # Outcomes rise with the index, and a table reads only the bits that tell its ranges apart.
        angles = tuple(
            (
                self._outcome(first),
                self._outcome(first + points - 1) + 1,
                turns_to_damp((own / self.normalization) ** 2, self.circuit.plan.precision),
            )
            for first, own in self._normalizations.items()
        )
        return _Damped(bloq, RotationTable(bloq.signature.n_qubits(), angles))

    def _output(self, output: Observable) -> Output:
        outcome = (
            self.circuit.outcome() if output.variable is None else self._outcome(output.variable)
        )
        bits = format(outcome, f"0{self.circuit.core.signature.n_qubits()}b")
        ones = tuple(qubit for qubit, bit in enumerate(bits) if bit == "1")
        return Output(output.name, output.at(self.circuit.problem.centre), ones)

    def own_output(self) -> Output:
        return self._output(self.circuit.output)

    def outputs(self) -> tuple[Output, ...]:
        """Every variable, if the circuit holds them all and they are few enough, or its output."""
        problem, size = self.circuit.problem, self.circuit.problem.size
        if not self._holds_variables:
            return (self.own_output(),)
        if size <= MAX_OUTPUTS:
            return tuple(self._output(problem.variable(index)) for index in range(size))
        if self.circuit.settings.output is None:
            raise LimitError(
                f"{size:,} variables are past the limit of {MAX_OUTPUTS:,} that an export lists."
                " Name one with --output, and it alone is listed."
            )
        return (self.own_output(),)

    def warnings(self) -> list[str]:
        log_normalization = log_of(self.normalization)
        log_rounding = math.log(2.0**-53 * math.sqrt(count_gates(self.bloq).gates + 1))
        if log_normalization + log_rounding <= math.log(self.circuit.settings.error):
            return []
        return [
            f"N is about 1e{log_normalization / math.log(10):.0f}, so angles of 17 digits can move"
            f" the answer by 1e{(log_normalization + log_rounding) / math.log(10):.0f}, more than"
            " --error. The file shows the circuit's structure and counts, but will not reproduce"
            " its value."
        ]
