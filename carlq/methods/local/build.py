"""The method that plans, builds and simulates the local circuit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING

import attrs
import numpy as np
import sympy
from qualtran import Bloq

from bloqs.local.moves import particle_bitsize
from bloqs.local.tree import BranchingWalk
from carlq.errors import OptionError
from carlq.methods.local.assembly import Assembler
from carlq.methods.local.layouts import WINDOW_SHARE, layouts
from carlq.methods.local.plan import LocalDesign, LocalPlan, cheapest_design
from carlq.methods.local.simulation import MAX_WORK, Runner
from carlq.methods.local.symbolic import sizes_of, symbolic_walk
from carlq.methods.local.tables import packed
from carlq.methods.local.window import Array
from carlq.methods.method import Method, Oracles
from carlq.methods.plans import Forecast
from carlq.options import Settings
from carlq.problem.observable import Observable
from carlq.problem.problem import Problem
from carlq.series.regularizer import Regularizer
from carlq.simulate.results import Check, Simulation
from carlq.validation import checked_word

if TYPE_CHECKING:
    from carlq.circuit import Circuit

_FEW_VARIABLES = 16
"""With more variables than this, those other than the output are sampled only roughly."""
_TINY = 1e-10
_GOAL = 2
"""The standard error at which sampling stops, as a multiple of --error."""


class LocalMethod(Method):
    """Finds one output as the mean weight of a branching walk."""

    regularizers = ("levels", "none")
    max_verified = 2**14

    def __init__(self, problem: Problem, settings: Settings, oracles: Oracles) -> None:
        super().__init__(problem, settings, oracles)
        if oracles:
            raise OptionError(
                "--method local builds its tables from the entries of the F_j and x0, so it cannot"
                " use your own bloqs for them. Use --method tuned."
            )
        self._output = problem.observable(settings.output)
        own = [*layouts(problem, self._output, settings)]
        self._design = cache(lambda regularizer: cheapest_design(own, regularizer, settings))
        self._walk = cache(lambda plan: BranchingWalk(Assembler(plan, settings.time).tree()))

    def narrower(self, plan: LocalPlan) -> Sequence[LocalPlan]:
        return [attrs.evolve(plan, may_alias=False)]

    def error_parts(self, plan: LocalPlan) -> Mapping[str, float]:
        return plan.errors

    def _usual_design(self, regularizer: Regularizer) -> LocalDesign:
        """The design for the nearest scale that is a power of 4, so that a search needs few."""
        scale = 4.0 ** round(math.log(regularizer.scale, 4))
        return self._design(attrs.evolve(regularizer, scale=scale))

    def forecast(self, regularizer: Regularizer) -> Forecast:
        return self._usual_design(regularizer).forecast(regularizer)

    def sampling(self, regularizer: Regularizer) -> tuple[float, int]:
        """The logarithm of N, and the most draws that one walk takes on an ordinary computer."""
        scales = self._usual_design(regularizer).site.scales
        shapes = scales.shapes(regularizer)
        draws = 1 + 3 * shapes.events + shapes.edges * scales.usual_bits * scales.moving
        return self.forecast(regularizer).log_normalization, draws

    def plan(self, regularizer: Regularizer, bits: int | None = None) -> LocalPlan:
        """Plan the circuit. `bits` fixes the time grid at 2^bits cells, whatever its error."""
        return self._design(regularizer).plan(regularizer, self.problem.scales, bits)

    def bloq(self, plan: LocalPlan) -> BranchingWalk:
        return self._walk(plan)

    def normalization(self, plan: LocalPlan) -> Fraction:
        return plan.normalization * Fraction(plan.gain)

    def symbolic(self, plan: LocalPlan) -> Bloq:
        return symbolic_walk(self.problem.system.terms)

    def sizes(self, plan: LocalPlan) -> Mapping[sympy.Symbol, int]:
        return sizes_of(self.bloq(plan).tree)

    def cost_factors(self, plan: LocalPlan) -> Mapping[str, float]:
        tables = plan.shapes.edges * plan.bounds.log_edge
        return {
            "the signs in exp(F1·t), which the local circuit cannot let cancel": tables,
            "the size of the series' terms, with every sign taken as +": (
                plan.bounds.log_normalization - tables
            ),
        }

    def simulate_output(self, circuit: Circuit, simulator: str = "auto") -> Simulation:
        """Run the gates of `circuit.bloq`, on a grid of any size. `values` is left empty."""
        checked_word(simulator, "--simulator", ("auto", "sample", "sparse"))
        runner, size = Runner(circuit.bloq), float(circuit.exact_normalization())
        name = simulator if simulator != "auto" else "sparse" if runner.is_tiny else "sample"
        goal, zero = _GOAL * self.settings.error, np.zeros(1, np.int64)
        own = runner.exactly(zero) if name == "sparse" else runner.by_sampling(zero, goal / size)
        value, resolution = circuit.value(own.means[0]), size * own.reach
        allowed = resolution + circuit.plan.polynomial_error + circuit.encoding_error
        checks = [Check(f"work qubits come back clean ({name})", own.dirt, _TINY)]
        if own.shots:
            expected, doubt = self._classical_output(circuit)
            label = (
                f"standard error {size * own.standard_error:.2g}, sees faults over {allowed:.2g}"
            )
            checks.append(Check(f"the output: {label}", abs(value - expected), allowed + doubt))
        return Simulation(name, np.zeros(0), value, allowed, allowed, resolution, checks)

    def _classical_output(self, circuit: Circuit) -> tuple[float, float]:
        """The output of the truncated series, and its uncertainty.

        For one variable of a large grid, only that variable's window is solved.
        """
        plan, study, output = circuit.plan, circuit.truncation.study, self._output
        assert isinstance(plan, LocalPlan)
        doubt = 0.0
        if self.problem.size > self.max_verified and output.variable is not None:
            field, point = divmod(output.variable, self.problem.lattice.points)
            pairs = zip(plan.scales.window.stretches, self.problem.lattice.shape, strict=True)
            sizes = [min(own.reached, points) for own, points in pairs]
            part = self.problem.window(point, sizes)
            middle = part.lattice.point([size // 2 for size in sizes])
            output = part.variable(field * part.lattice.points + middle)
            study, doubt = study.standing_in(part, output), WINDOW_SHARE * self.settings.error
        values, uncertainty = study.final_state(plan.regularizer)
        return float(output.of(values)), doubt + float(uncertainty.max()) * output.gain

    def simulate(self, circuit: Circuit, simulator: str) -> Sequence[Simulation]:
        size, variable = self.problem.size, self._output.variable
        self.check_verifiable(self.problem)
        own = self.simulate_output(circuit, simulator)
        if size == 1 and variable is not None:
            return [own._replace(values=np.array([own.output.real]))]
        values, tolerance, dirt = self._every_variable(circuit, own.simulator)
        if variable is not None:
            values[variable], tolerance = own.output.real, max(tolerance, own.tolerance)
        clean, *others = own.checks
        checks = [clean._replace(deviation=max(clean.deviation, dirt)), *others]
        return [own._replace(values=values, tolerance=tolerance, checks=checks)]

    def _every_variable(self, circuit: Circuit, name: str) -> tuple[Array, float, float]:
        """Simulate a circuit whose window is the whole grid, starting from each variable in turn.

        Returns:
            The values, their tolerance, and the `dirt` of `Amplitudes`.
        """
        problem, lattice = self.problem, self.problem.lattice
        first = Observable("", lattice, len(problem.field_names), variable=0)  # in any basis
        whole = [*layouts(problem, first, self.settings, whole=True)]
        regularizer = circuit.plan.regularizer
        plan = cheapest_design(whole, regularizer, self.settings).plan(regularizer, problem.scales)
        sizes = plan.scales.window.sizes
        fields, points = np.divmod(np.arange(problem.size), lattice.points)
        inputs = packed((fields, *lattice.indices(points)), sizes)
        factors = float(plan.normalization) * plan.units[fields]
        runner = Runner(self.bloq(plan), particle_bitsize(sizes))
        if name == "sparse":
            found = runner.exactly(inputs)
        else:
            work = MAX_WORK if problem.size <= _FEW_VARIABLES else MAX_WORK / 8
            found = runner.by_sampling(inputs, _GOAL * self.settings.error / factors.max(), work)
        share = plan.polynomial_error / float(self.normalization(plan))
        tolerance = (found.reach + share) * factors.max()
        tolerance = problem.unmixed(np.full(problem.size, tolerance), bound=True).max()
        values = problem.offsets.ravel() + problem.unmixed(factors * found.means)
        return values, float(tolerance), found.dirt
