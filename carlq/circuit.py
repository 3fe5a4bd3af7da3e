"""A compiled problem: the circuit, and how to read the answer from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar, cast

import attrs
import scipy.linalg
from qualtran import Bloq

from bloqs.algorithms.amplitude_amplification import AmplitudeAmplification
from bloqs.core.base import variant_of
from bloqs.core.counting import count_calls
from bloqs.primitives.gradient import RotateByGradient, WithPhaseGradient
from carlq import __version__
from carlq.display import Tabulated
from carlq.errors import AccuracyError, LimitError, OptionError
from carlq.methods.method import Method, Oracles
from carlq.methods.plans import Plan
from carlq.options import CircuitOptions, Settings
from carlq.problem.added.descriptions import AddedVariable
from carlq.problem.observable import Observable
from carlq.problem.origin import added_variables
from carlq.problem.problem import Problem
from carlq.search.choice import Choice
from carlq.search.final_state import FinalState
from carlq.search.given_point import choice_of
from carlq.series.grids.survey import Measurement
from carlq.series.numbers import plain_number

Use = TypeVar("Use", bound=Callable[..., Any])

LEFT_TO_SEGMENTS = "left to the segments"
"""The source of the truncation error of a circuit that is one of a chain of segments."""


class Contender(NamedTuple):
    """The cost and the series of one method's circuit, or the `reason` why it has none."""

    method: str
    t: int | None = None
    qubits: int | None = None
    order: int | None = None
    regularizer: str | None = None
    truncation_error: float | None = None
    reason: str | None = None


@attrs.frozen(eq=False, repr=False)
class Circuit(Tabulated):
    """A quantum circuit W for one problem and one time T, as `compile` gives it.

    One amplitude of W holds the output at T:

        output(T) = offset + normalization·<outcome|W|0>

    Printing a circuit shows what was chosen, the gates and registers of one run, and any warnings.
    A notebook shows the same as tables. Pass it to `estimate`, `verify`, `draw` or `export`.

    Attributes:
        problem: The problem that was compiled.
        settings: The time, the error and the output that were asked for.
        options: The method, and the other options that shape the circuit.
        truncation: The Carleman series that was chosen, and its truncation error.
        gradient_bitsize: The width of the phase gradient, or 0 if rotations are synthesized.
        final_state: The classical solution at T if `task="state"`, and otherwise None. W then
            holds that state in its register `state`, where its register `flags` is 0.
        contenders: The result of every method, if `method="best"` was asked for.
        replaced: The result of the default method, if another method took its place.
        default: The circuit of the default method in that case, if it could be built.
        cheaper: The result of a much cheaper method, if this circuit uses the default one.
    """

    _renderer = "circuit_view"

    problem: Problem
    settings: Settings
    options: CircuitOptions
    method: Method
    plan: Plan
    truncation: Choice
    oracles: Oracles
    gradient_bitsize: int = 0
    final_state: FinalState | None = None
    contenders: tuple[Contender, ...] = ()
    replaced: Contender | None = None
    cheaper: Contender | None = None
    default: Circuit | None = None

    @cached_property
    def core(self) -> Bloq:
        """W with synthesized rotations, before any phase gradient is attached."""
        return self.method.bloq(self.plan)

    @property
    def bloq(self) -> Bloq:
        """The circuit W, as an ordinary Qualtran bloq. Every register starts at 0."""
        return self.with_gradient(self.core)

    def with_gradient(self, bloq: Bloq) -> Bloq:
        return WithPhaseGradient(bloq, self.gradient_bitsize) if self.gradient_bitsize else bloq

    @property
    def may_be_segmented(self) -> bool:
        """Whether the same question can be asked in segments, with little to read between them."""
        options, is_searched = self.options, self.truncation.stop is not None
        is_plain = options.task == "value" and options.truncation == "measured" and not self.oracles
        return is_searched and is_plain and self.problem.lattice.points == 1

    @property
    def output(self) -> Observable:
        return self.problem.observable(self.settings.output)

    @property
    def offset(self) -> float:
        """The value of the output that an amplitude of 0 stands for."""
        return self.output.at(self.problem.centre)

    @cached_property
    def controlled_run(self) -> Bloq:
        """W as a Hadamard test runs it: under a control, on any gradient already prepared."""
        return variant_of(self.core, controlled=True, gradient=self.gradient_bitsize)

    @cached_property
    def added_variables(self) -> tuple[AddedVariable, ...]:
        """The variables that were added to make the equations polynomial."""
        return added_variables(self.problem)

    @property
    def order(self) -> int:
        """The order K at which the Carleman series is truncated."""
        return self.plan.regularizer.order

    @property
    def truncation_error(self) -> Measurement:
        return self.truncation.measurement

    @property
    def covers_truncation(self) -> bool:
        """Whether the error asked for includes that of truncation."""
        return self.options.covers_truncation(self.settings)

    @property
    def degree(self) -> int:
        """The degree of the polynomial in the Carleman matrix that W applies, or 0 if none."""
        return self.plan.degree

    @property
    def normalization(self) -> float | int:
        """The factor N from the amplitude to the output, in the problem's own units.

        It is an `int` where a float would overflow.
        """
        return plain_number(self.exact_normalization())

    def outcome(self, variable: str | None = None) -> int:
        """The basis state of W's registers whose amplitude holds a variable.

        Args:
            variable: The name of a variable. By default, the output.

        Returns:
            The state as a whole number, whose top bit is the first qubit of the first register.

        Raises:
            OptionError: If the circuit does not hold that variable. A circuit holds only its
                output if that is a sum of variables, or if its method is `local`.
        """
        if variable in (None, self.settings.output, self.output.name):
            return self.method.outcome(self.plan)
        index = self.problem.observable(variable).variable
        if index is None or (outcome := self.method.variable_outcome(self.plan, index)) is None:
            remedy = f"Compile it with output={variable!r}"
            if index is not None and self.output.variable is not None:
                raise OptionError(
                    f"a circuit of the method {self.options.method} holds only its output,"
                    f' {self.output.name}. {remedy}, or with method="tuned", which holds every'
                    " variable."
                )
            raise OptionError(f"this circuit does not hold that quantity. {remedy}.")
        return outcome

    def value(self, amplitude: float, variable: str | None = None) -> float:
        """Turn an amplitude into the value at T that it stands for, in the problem's own units.

        Args:
            amplitude: The amplitude of the basis state `outcome(variable)` after W has run.
            variable: The name of a variable. By default, the output.
        """
        if variable in (None, self.settings.output, self.output.name):
            return float(self.offset + self.exact_normalization() * amplitude)
        index = self.index(variable)
        offset = self.problem.variable(index).at(self.problem.centre)
        return float(offset + self.exact_normalization(index) * amplitude)

    def index(self, variable: str | None = None) -> int:
        return self.problem.index_of(self.settings.output if variable is None else variable)

    def exact_normalization(self, index: int | None = None) -> Fraction:
        """The normalization N of the variable with this index, or by default of the output."""
        if index is None:
            return self.method.normalization(self.plan)
        unit = self.plan.units[index // self.problem.system.points]
        return self.plan.normalization * Fraction(unit)

    @property
    def encoding_error(self) -> float:
        """A bound on the error in the output from the phase gradient's rounding and from the
        `epsilon` of the user's own encodings."""
        encodings = self.oracles.encodings.values()
        query = max((float(e.epsilon / e.alpha) for e in encodings), default=0.0)
        error = Fraction(math.expm1(self.method.queries(self.plan) * math.log1p(query)))
        if self.gradient_bitsize:
            additions = count_calls(self.controlled_run, RotateByGradient)
            error += additions * Fraction(math.tau) / 2**self.gradient_bitsize
        return float(min(error * self.exact_normalization(), Fraction(1e300)))

    @cached_property
    def state_norm(self) -> float:
        """The 2-norm of the truncated series at T, which is the state that the circuit holds."""
        tolerance = 1e-4 * min(self.settings.error, 1)
        values = self.truncation.study.final_state(self.plan.regularizer, tolerance).values
        return float(scipy.linalg.norm(values, check_finite=False))

    @cached_property
    def amplitude(self) -> Fraction:
        """The norm of the part of one run's state in which every flag is 0."""
        if not 0 < (norm := self.state_norm) < math.inf:
            raise AccuracyError(
                f"at order {self.order} the series has the norm {norm:g} at T, so there is"
                " no state to prepare. Change --order, or leave it out."
            )
        return min(Fraction(norm) / self.plan.normalization, Fraction(1))

    @cached_property
    def amplification(self) -> AmplitudeAmplification:
        if not self.core.registers["flags"]:
            return AmplitudeAmplification(self.core, 0, "flags")
        return AmplitudeAmplification.certain(self.core, self.amplitude, "flags")

    def to_dict(self) -> dict[str, Any]:
        """The options that were asked for and the parameters that were chosen, as plain data.

        Its keys are the first of those that `carlq estimate --json` prints.
        """
        regularizer = self.plan.regularizer
        mapped, cutoff = regularizer.has_scale, regularizer.cutoff
        methods = [contender._asdict() for contender in self.contenders]
        return {
            "version": __version__,
            "problem": self.problem.name,
            "output": "the normalized state" if self.final_state else self.output.name,
            "time": self.settings.time,
            "since": self.settings.since,
            "error": self.settings.error,
            "method": self.options.method,
            "confidence": self.options.confidence,
            "minimize": self.options.minimize,
            "rotations": "gradient" if self.gradient_bitsize else "synthesized",
            "synthesis": self.options.synthesis,
            "order": regularizer.order,
            "scale": regularizer.scale if mapped else None,
            "cutoff": getattr(cutoff, "text", cutoff) if mapped else None,
            "regularizer": regularizer.kind,
            "margin": self.truncation.margin if mapped else 0.0,
            "degree": self.degree,
            "normalization": self.normalization,
            "condition_number": self.plan.condition_number,
            **choice_of(self.problem, circuit=True),
            "added_variables": [added._asdict() for added in self.added_variables],
            "task": self.options.task,
            "truncation": self.options.truncation,
            "proof": proof.to_dict() if (proof := self.truncation.proof) else None,
            "replaced_method": self.replaced and self.replaced._asdict(),
            "search": stop.name.lower() if (stop := self.truncation.stop) else None,
            **({"methods": methods} if methods else {}),
        }

    def __repr__(self) -> str:
        return (
            f"<Circuit for {self.problem.name!r}: {self.options.method}, order {self.order}, "
            f"degree {self.degree}>"
        )


def or_with_default(use: Use) -> Use:
    """Wrap `use` so that it tries the default method's circuit if the one given refuses.

    That applies when another method replaced the default one unasked, since only some methods have
    a given part or suit a given simulator.
    """

    @wraps(use)
    def attempt(*arguments: Any, **options: Any) -> Any:
        try:
            return use(*arguments, **options)
        except (OptionError, LimitError):
            circuit = getattr(arguments[0], "circuit", arguments[0]) if arguments else None
            if not isinstance(circuit, Circuit) or circuit.default is None:
                raise
        return use(circuit.default, *arguments[1:], **options)

    return cast(Use, attempt)
