"""Methods whose circuit leaves every variable in an amplitude."""

from __future__ import annotations

import abc
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import sympy
from qualtran import Bloq
from qualtran.symbolics import HasLength

from bloqs.algorithms.observable import Observed, Unprepare
from bloqs.core.sizes import bits_for
from bloqs.primitives.prepare import PrepareState
from carlq.methods.method import POINTS, Method, Oracles
from carlq.methods.shared.blocks import slot_index
from carlq.methods.shared.preparation import prepare_data, prepare_values
from carlq.options import Settings
from carlq.problem.problem import Problem
from carlq.simulate.results import Simulation
from carlq.simulate.state_simulation import Answers, by_gates

if TYPE_CHECKING:
    from carlq.circuit import Circuit


class Readout(NamedTuple):
    """Where the state's bloq leaves its answer. Every other qubit is then 0.

    Attributes:
        qubits: Those that hold a variable, numbered through the signature.
        is_slot: Whether they are a slot, with a register for the field and one for each axis. If
            not, they hold the variable's index.
        counter: Those of a failure counter, which a simulator may post-select as it goes.
        states: Roughly the most basis states that are present at once.
    """

    qubits: range
    is_slot: bool
    counter: range
    states: int


class StateMethod(Method):
    """A method whose `state` has x_i(T) = offset_i + units_i·normalization·<i|state|0>.

    For an output that is not one variable, W goes on to unprepare the output's weights.
    """

    def __init__(self, problem: Problem, settings: Settings, oracles: Oracles) -> None:
        super().__init__(problem, settings, oracles)
        self._output = problem.observable(settings.output)
        self._state = cache(self.state)

    def for_settings(self, settings: Settings) -> StateMethod:
        """The method for another output or error at the same T. It reuses this one's bloqs."""
        other = type(self)(self.problem, settings, self.oracles)
        other._state = self._state
        return other

    @abc.abstractmethod
    def state(self, plan: Any) -> Bloq:
        """The bloq that takes |0> to the solution, where `readout` says."""

    @abc.abstractmethod
    def readout(self, plan: Any, state: Any) -> Readout: ...

    def bloq(self, plan: Any) -> Bloq:
        return self.observed(plan, self._state(plan))

    def observed(self, plan: Any, state: Bloq) -> Bloq:
        if self._output.variable is not None:
            return state
        system, readout = self.problem.system, self.readout(plan, self._state(plan))
        prepare: Bloq
        if POINTS in sympy.S(state.signature.n_qubits()).free_symbols:
            slot = bits_for(system.fields) + bits_for(POINTS)
            size = (system.fields - 1) * 2 ** bits_for(POINTS) + POINTS
            prepare = PrepareState(slot, HasLength(size))
        else:
            prepare = self._prepare_weights(plan, readout)
        return Observed(state, Unprepare(prepare), readout.qubits.start)

    def _prepare_weights(self, plan: Any, readout: Readout) -> Bloq:
        weights = self._output.weights.with_fields(self.problem.system.fields).scaled(plan.units)
        if readout.is_slot:
            return prepare_data(weights, plan.precision)
        listed = prepare_values(weights.listed().ravel(), plan.precision)
        return attrs.evolve(listed, bitsize=len(readout.qubits))

    def normalization(self, plan: Any) -> Fraction:
        return plan.normalization * Fraction(self._output.norm(plan.units))

    def outcome(self, plan: Any) -> int:
        variable = self._output.variable
        return 0 if variable is None else self._outcomes(plan, [variable])[0]

    def variable_outcome(self, plan: Any, variable: int) -> int | None:
        return None if self._output.variable is None else self._outcomes(plan, [variable])[0]

    def _outcomes(self, plan: Any, variables: Iterable[int]) -> list[int]:
        state, lattice = self._state(plan), self.problem.lattice
        qubits, is_slot, *_ = self.readout(plan, state)
        shift = state.signature.n_qubits() - qubits.stop
        return [(slot_index(lattice, index) if is_slot else index) << shift for index in variables]

    def simulate(self, circuit: Circuit, simulator: str) -> Sequence[Simulation]:
        readout = self.readout(circuit.plan, self._state(circuit.plan))
        return by_gates(circuit, self._answers(circuit), simulator, readout.counter, readout.states)

    def _answers(self, circuit: Circuit) -> Answers:
        plan, variables = circuit.plan, range(self.problem.size)
        return Answers(circuit.with_gradient(self._state(plan)), self._outcomes(plan, variables))
