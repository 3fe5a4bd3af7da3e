"""What a method provides on the way from a problem to a checked bloq."""

from __future__ import annotations

import abc
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import sympy
from qualtran import Bloq

from carlq.errors import LimitError, OptionError
from carlq.methods.plans import Forecast, Plan
from carlq.methods.shared.own_bloqs import Oracles
from carlq.options import REGULARIZERS, Settings
from carlq.problem.building import check_rounding
from carlq.problem.problem import Problem
from carlq.series.regularizer import Regularizer
from carlq.simulate.results import Simulation

if TYPE_CHECKING:
    from carlq.circuit import Circuit

ORDER, DEGREE, POINTS = (sympy.Symbol(name, positive=True, integer=True) for name in "KnL")
"""The symbols of a symbolic circuit."""


def usual_order(order: int) -> int:
    """`order` rounded down to 1, 2, 3, 5, 9, 17, ..., so that forecasts can share a design."""
    return order if order < 3 else 2 ** ((order - 1).bit_length() - 1) + 1


class Method(abc.ABC):
    """One way to build a circuit W with output(T) = offset + normalization·<outcome|W|0>.

    A method whose circuit holds every variable in an amplitude subclasses `StateMethod` instead.
    A method holds its own limits: the constructor, `forecast` and `plan` raise `OptionError` for
    what it cannot take, and `LimitError` for what is too large.
    """

    regularizers: Sequence[str] = REGULARIZERS
    """The kinds of regularizer that the method takes."""
    is_baseline = False
    """Whether it is kept only for comparison, and so is never suggested."""
    max_verified: float = math.inf
    """The most variables of a problem that `simulate` takes."""

    def __init__(self, problem: Problem, settings: Settings, oracles: Oracles) -> None:
        check_rounding(problem, settings.output, settings.error)
        self.problem, self.settings, self.oracles = problem, settings, oracles

    @classmethod
    def check_verifiable(cls, problem: Problem) -> None:
        if problem.size > cls.max_verified:
            raise LimitError(
                f"verify gives every variable, and {problem.size:,} are past its limit of"
                f" {cls.max_verified:,}. Use fewer --points: only nearby points affect the output."
            )

    @abc.abstractmethod
    def forecast(self, regularizer: Regularizer) -> Forecast:
        """A quick look at the cost, by which a search ranks its candidates.

        It depends on the regularizer alone, and never on earlier calls.
        """

    @abc.abstractmethod
    def plan(self, regularizer: Regularizer) -> Plan:
        """Every number that the circuit is built from."""

    @abc.abstractmethod
    def bloq(self, plan: Any) -> Bloq:
        """The circuit W. Its registers start at 0."""

    @abc.abstractmethod
    def normalization(self, plan: Any) -> Fraction:
        """The normalization N of the output, in the user's units."""

    def outcome(self, plan: Any) -> int:
        """The basis state of W's registers whose amplitude is the output."""
        return 0

    def variable_outcome(self, plan: Any, variable: int) -> int | None:
        """The basis state whose amplitude is a variable, or None if W does not hold it."""
        return None

    def queries(self, plan: Any) -> int:
        """The most queries of the user's own encodings on any path through W."""
        return plan.degree

    @abc.abstractmethod
    def simulate(self, circuit: Circuit, simulator: str) -> Sequence[Simulation]:
        """Run the gates of `circuit.bloq` in the simulator of this name, or in several."""

    def symbolic(self, plan: Any) -> Bloq | Mapping[Bloq, sympy.Expr]:
        """W with the same structure, and the order and what else can vary as symbols.

        If other sizes may take other shapes, each of them, with 1 or with a product of Heaviside
        functions that is 1 wherever that shape may be taken.
        """
        raise OptionError("this --method has no formulas. Leave out --formulas.")

    def sizes(self, plan: Any) -> Mapping[sympy.Symbol, int]:
        """The value in this plan of each symbol that only this method's formulas have."""
        return {}

    def observed(self, plan: Any, state: Bloq) -> Bloq:
        """What `symbolic` gives, followed by any step that brings the output into one amplitude."""
        return state

    def with_fewer_angles(self, plan: Any) -> Plan:
        """A plan for the same polynomial that is cheaper where every rotation is synthesized."""
        return plan

    def narrower(self, plan: Any) -> Sequence[Plan]:
        """Plans for the same series that take fewer qubits, and more gates."""
        return ()

    def error_parts(self, plan: Any) -> Mapping[str, float]:
        """The named terms of `plan.polynomial_error`, for a method that applies no polynomial."""
        return {}

    def cost_factors(self, plan: Any) -> Mapping[str, float]:
        """The logarithm of each factor of the normalization, by what it is in words."""
        return {}
