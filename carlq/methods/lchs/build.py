"""The method that builds the LCHS circuit, and forecasts its cost."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import sympy

from bloqs.algorithms.hamiltonian_simulation import HamiltonianSimulation
from bloqs.algorithms.kernel import cheapest_kernel
from bloqs.algorithms.lchs import LCHS
from bloqs.algorithms.lifted_evolution import LiftedEvolution
from bloqs.core.encoding import WiredEncoding
from bloqs.encodings.hermitian import AntiHermitianPart
from carlq.methods.method import DEGREE
from carlq.methods.plans import Forecast
from carlq.methods.shared.lifted.design import Extent
from carlq.methods.shared.lifted.method import LiftedMethod
from carlq.methods.shared.lifted.plan import LiftedPlan
from carlq.methods.state_method import Readout

KERNEL_POINTS = sympy.Symbol("J", positive=True, integer=True)


def _kernel_bitsize(evolution: Any) -> int:
    return evolution.simulation.encoding.bitsize if isinstance(evolution, LCHS) else 0


class LchsMethod(LiftedMethod):
    """Evolves the lifted state by a linear combination of Hamiltonian simulations.

    If the matrix is all skew, one Hamiltonian simulation takes the place of the sum.
    """

    name = "lchs"

    def evolution(self, plan: LiftedPlan, matrix: Any, skew: Any) -> WiredEncoding:
        if matrix:
            return LCHS(matrix, self.settings.time, plan.error, shift=-plan.offset, skew=skew)
        return HamiltonianSimulation(AntiHermitianPart(skew), -self.settings.time, plan.error)

    def symbolic_evolution(self, plan: LiftedPlan, matrix: Any, skew: Any) -> WiredEncoding:
        if matrix:
            return LCHS(matrix, 1.0, plan.error, skew=skew, sizes=(KERNEL_POINTS, DEGREE))
        return HamiltonianSimulation(AntiHermitianPart(skew), 1.0, plan.error, steps=DEGREE)

    def evolution_forecast(self, extent: Extent, log_error: float) -> Forecast:
        log_error = 2 * math.floor(log_error / 2)  # a few kernels serve all forecasts
        kernel = cheapest_kernel(math.exp(log_error))
        phase = self.settings.time * (extent.alpha * (kernel.reach + 1) + extent.turning)
        steps = 2 * phase + 2 * phase ** (1 / 3) * (3 - log_error) ** (2 / 3)
        log_mass = math.log(kernel.mass) if extent.alpha else 0.0
        return Forecast(log_mass, steps * (2 * extent.rotations + 8))

    def with_counts(self, plan: LiftedPlan, evolution: Any) -> LiftedPlan:
        simulation = evolution.simulation if isinstance(evolution, LCHS) else evolution
        return attrs.evolve(plan, degree=simulation.degree)

    def readout(self, plan: LiftedPlan, state: LiftedEvolution) -> Readout:
        readout, bitsize = super().readout(plan, state), _kernel_bitsize(state.evolution)
        # The terms of the Hamiltonian are held one-hot, so half of its qubits add few states.
        states = readout.states * (bitsize + 2) >> bitsize if bitsize else readout.states
        return readout._replace(states=states)

    def sizes(self, plan: LiftedPlan) -> Mapping[sympy.Symbol, int]:
        return {KERNEL_POINTS: 2 ** max(_kernel_bitsize(self._state(plan).evolution), 2)}
