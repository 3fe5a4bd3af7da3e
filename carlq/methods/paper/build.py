"""The paper's circuit: sparse oracles on the lifted matrix, and an LCU of its powers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache, partial

import attrs
import sympy
from flint import arb
from qualtran.symbolics import HasLength, Shaped

from bloqs.algorithms.lcu import PolynomialLCU
from bloqs.algorithms.regularized import PrepareLiftedState, RegularizedCarleman
from bloqs.core.base import layout
from bloqs.core.sizes import bits_for
from bloqs.encodings.banded import BandedBlockEncoding
from carlq.errors import OptionError
from carlq.methods.method import DEGREE, ORDER, Oracles
from carlq.methods.paper.plan import PaperPlan, listed_lift, power_series, weighted
from carlq.methods.plans import Forecast
from carlq.methods.shared.diagnosis import normalization_factors
from carlq.methods.state_method import Readout, StateMethod
from carlq.options import Settings
from carlq.problem.problem import Problem
from carlq.series.numbers import bits_needed, log_of, midpoint
from carlq.series.precision import working_precision
from carlq.series.regularizer import Regularizer

LIFTED_SIZE = sympy.Symbol("D", positive=True, integer=True)


class PaperMethod(StateMethod):
    """Lists the Carleman matrix on monomials, and builds the circuit of Zhu et al. for it."""

    is_baseline = True

    def __init__(self, problem: Problem, settings: Settings, oracles: Oracles) -> None:
        if oracles:
            raise OptionError("--method paper cannot use your own bloqs. Use --method tuned.")
        super().__init__(problem, settings, oracles)
        self._system = problem.system
        self._unit = self._output.norm(problem.scales)
        self._lift = cache(partial(listed_lift, problem.system))

    def forecast(self, regularizer: Regularizer) -> Forecast:
        lift, time = self._lift(regularizer.order), self.settings.time
        powers, normalization = power_series(self._system, lift, regularizer, time, 20)
        rotations = (len(powers) - 1) * lift.bands * len(lift.state) + len(lift.state)
        return Forecast(log_of(normalization) + math.log(self._unit), rotations)

    def plan(self, regularizer: Regularizer) -> PaperPlan:
        bits = bits_needed(self.forecast(regularizer).log_normalization, self.settings.error)
        lift, time = self._lift(regularizer.order), self.settings.time
        powers, normalization = power_series(self._system, lift, regularizer, time, bits)
        with working_precision(bits):
            lift = weighted(lift, self._system.size, regularizer, time)
        coefficients = [Fraction(0) if a.contains(0) else midpoint(a) for a in powers]
        while coefficients and not coefficients[-1]:
            coefficients.pop()
        if not (coefficients and any(lift.state)):  # the answer is 0, and so is N
            lift = attrs.evolve(lift, state=(Fraction(1), *lift.state[1:]))
            coefficients, normalization = [Fraction(1)], arb(0)
        return PaperPlan(
            regularizer=regularizer,
            degree=len(coefficients) - 1,
            normalization=midpoint(normalization),
            units=self.problem.scales,
            precision=bits,
            lift=lift,
            coefficients=tuple(coefficients),
        )

    def state(self, plan: PaperPlan) -> RegularizedCarleman:
        lift = plan.lift
        encoding = BandedBlockEncoding.from_entries(lift.entries, len(lift.state), plan.precision)
        lcu = PolynomialLCU(encoding, plan.coefficients, plan.precision)
        prepare = PrepareLiftedState.from_values(lift.state, plan.precision)
        return RegularizedCarleman(prepare, lcu)

    def readout(self, plan: PaperPlan, state: RegularizedCarleman) -> Readout:
        system, ancilla, counter = layout(state).values()
        return Readout(system, False, counter, 2 ** (len(system) + len(ancilla)))

    def cost_factors(self, plan: PaperPlan) -> Mapping[str, float]:
        return normalization_factors(self.problem, plan, bounds_linear_part=False)

    def symbolic(self, plan: PaperPlan) -> RegularizedCarleman:
        """The circuit with symbolic sizes.

        For one variable the only symbol is K. Otherwise the lifted size and the degree are symbols
        too.
        """
        if self._system.size == 1:
            size = terms = ORDER
            offsets = tuple(degree - 1 for degree in sorted(self._system.terms)) or (0,)
            encoding = BandedBlockEncoding(offsets, (HasLength(size),) * len(offsets), ORDER)
        else:
            size, terms, bands = LIFTED_SIZE, DEGREE + 1, self._most_bands(plan)
            encoding = BandedBlockEncoding(HasLength(bands), Shaped((bands, size)), ORDER)
        prepare = PrepareLiftedState(bits_for(size), HasLength(size))
        return RegularizedCarleman(prepare, PolynomialLCU(encoding, HasLength(terms)))

    def sizes(self, plan: PaperPlan) -> dict[sympy.Symbol, int]:
        return {LIFTED_SIZE: len(plan.lift.state)}

    def _most_bands(self, plan: PaperPlan) -> sympy.Expr:
        """A bound on the number of bands that holds at every order.

        Of two such bounds, it is the one that is lower at the plan's order.

        In m variables, the band that a term falls on depends on only m - 1 sums of the exponents
        of the monomial that multiplies it. On a grid m is not fixed, so that bound is left out.
        """
        system = self._system
        bounds = [2 * LIFTED_SIZE - 1]
        if system.points == 1:
            terms = max(sum(map(len, system.terms.values())), 1)
            bounds.append(terms * sympy.binomial(ORDER + system.size - 2, system.size - 1))
        sizes = {ORDER: plan.regularizer.order, LIFTED_SIZE: len(plan.lift.state)}
        return min(bounds, key=lambda bound: bound.subs(sizes))
