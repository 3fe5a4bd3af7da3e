"""An estimate: what was chosen, where the error goes, and what it all costs."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import sympy
from qualtran import Bloq

from bloqs.core.counting import GateCounts, count_parts
from carlq.circuit import LEFT_TO_SEGMENTS, Circuit
from carlq.cost.amplified import AmplifiedCost, logical_cost
from carlq.cost.classical import ClassicalAlternative, classical_alternative
from carlq.cost.logical import Counts, LogicalCost
from carlq.cost.physical import PhysicalCost, physical_cost
from carlq.cost.repeat import repeat_options
from carlq.cost.symbolic import formulas, symbol_values
from carlq.cost.synthesis import MIXED, t_count
from carlq.display import Tabulated, rendered
from carlq.files import File
from carlq.methods.shared.diagnosis import liu_ratio
from carlq.options import Hardware
from carlq.problem.systems.declared import is_declared
from carlq.search import trivial
from carlq.series.numbers import log_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ACCURACY = "the accuracy: --error is absolute, in the units of the output"
_DECAY = "the small norm of the truncated series at T"
_ADDITIVE = ("toffoli", "rotations", "t")
_ASTRONOMICAL = 1e15
"""A total T count past which the estimate says what drives it."""


class Cheaper(NamedTuple):
    """A method, and the base-10 logarithm of the factor by which it is cheaper."""

    method: str
    log10_factor: float


@attrs.frozen(eq=False, repr=False)
class Estimate(Tabulated):
    """The cost of finding one output, or of preparing the state, as `estimate` gives it.

    Every logical count comes from the bloqs themselves. Printing an estimate shows what
    `carlq estimate` prints, with the warnings first. A notebook shows the same as tables.

    Attributes:
        circuit: The compiled `Circuit`, which is one run of the computation.
        hardware: The `Hardware` that the physical cost assumes.
    """

    _renderer = "estimate_view"

    circuit: Circuit
    hardware: Hardware = attrs.field(factory=Hardware)

    @cached_property
    def logical(self) -> LogicalCost:
        return logical_cost(self.circuit)

    @property
    def bloq(self) -> Bloq:
        """The whole computation as a Qualtran bloq: amplitude estimation on `circuit.bloq`.

        `bloq.amplitude(reading)` turns a measurement of its register `phase` into the amplitude,
        or into NaN if the sign is in doubt. For `task="state"` it is amplitude amplification.
        """
        return self.logical.bloq

    @property
    def run(self) -> Counts:
        """The counts of one run of `circuit.bloq`.

        They are a named tuple of `toffoli` (Toffoli, And and CSwap gates), `rotations` (those that
        are synthesized), `t` (all T gates, with 4 for each Toffoli and those of the rotations),
        `qubits` (logical, at the widest point), `bare_t` (T gates that the circuit has as such)
        and `measurements` (one for each And that is uncomputed).
        """
        return self.logical.run

    @property
    def total(self) -> Counts:
        """The counts of the whole computation, `bloq`, with the same fields as `run`."""
        return self.logical.total

    @property
    def repetitions(self) -> int:
        """How many times the circuit or its inverse runs."""
        return self.logical.whole.repetitions

    @property
    def errors(self) -> dict[str, float]:
        """Each part of the error and their `total`, in the units of the output.

        The parts are `truncation`, `polynomial`, `block_encoding`, `preparation` and `measurement`.
        For `task="state"` each is a distance between normalized states.
        """
        return self.logical.errors

    @property
    def error_kinds(self) -> dict[str, str]:
        """How each part of `errors` is known: in words such as "measured", "bounded" or "exact".

        The error of a bloq of your own is taken on trust, and is called "as declared".
        """
        oracles = self.circuit.oracles
        confidence = f"{100 * self.circuit.options.confidence:g}% confidence"
        return {
            "truncation": self.circuit.truncation_error.source,
            "polynomial": "bounded" if self.circuit.plan.polynomial_error else "exact",
            "block_encoding": "as declared" if oracles.encodings else "bounded",
            "preparation": "bounded" if oracles.initial_state is None else "as declared",
            "measurement": "exact" if self.amplification else f"bounded with {confidence}",
        }

    @property
    def amplification(self) -> dict[str, Any] | None:
        """The amplitude amplification of `task="state"`, or None for a value.

        It has the `success_probability` of one run, the number of `rounds`, a lower bound on the
        `final_success_probability`, the `norm` of the truncated series at T, which sets those
        three, and the `solution_norm` ‖x(T)‖ from direct integration.
        """
        if not isinstance(cost := self.logical, AmplifiedCost):
            return None
        assert cost.circuit.final_state is not None
        return {
            "success_probability": cost.success_probability,
            "rounds": cost.circuit.amplification.rounds,
            "final_success_probability": cost.final_success_probability,
            "norm": cost.circuit.state_norm,
            "solution_norm": cost.circuit.final_state.norm,
        }

    @property
    def cheaper_method(self) -> Cheaper | None:
        """Another method whose circuit is at least ten times cheaper, or None if none is known.

        It has the name of the `method`, and `log10_factor`, the base-10 logarithm of the saving in
        T gates. Other methods are tried only if `method` was not given.
        """
        if (other := self.circuit.cheaper) is None or other.t is None:
            return None
        return Cheaper(other.method, math.log10(self.total.t) - math.log10(max(other.t, 1)))

    @property
    def repeat(self) -> list[str]:
        """The options that rebuild this estimate with no search, as words of a command line.

        They are for the problem as it was loaded, so they leave out `--set`, `--points` and `--x0`.
        """
        return repeat_options(self.circuit, self.hardware)

    @cached_property
    def physical(self) -> PhysicalCost:
        """The cost on a surface code, in the configuration of least qubits × time.

        It has `physical_qubits`, `run_time` in seconds, `code_distance`, `factories` and
        `failure_probability`. If no configuration meets the failure budget of `hardware`, those
        are None and `reason` says why.
        """
        return physical_cost(self.logical, self.hardware)

    @cached_property
    def classical(self) -> ClassicalAlternative | None:
        """Roughly what an ordinary computer would spend on the same answer.

        It is None for a `DeclaredProblem`, which has no matrices.
        """
        if is_declared(self.circuit.problem.system):
            return None
        return classical_alternative(self.circuit, self.physical, self.errors["measurement"])

    def breakdown(self) -> dict[str, dict[str, int]]:
        """The total cost by named part of the circuit, the dearest first.

        Returns:
            For each part, its `toffoli`, `rotations` and `t` counts, and `synthesis_t`, which is
            the share of `t` that the rotations take.
        """
        return {name: self._part(name, gates) for name, gates in self.logical.breakdown().items()}

    @property
    def preparation(self) -> dict[str, int]:
        """The gates of one run that prepare the initial state x0, as a row of `breakdown`."""
        gates = count_parts(self.circuit.bloq).get("preparation", GateCounts())
        return self._part("preparation", gates)

    @property
    def overhead(self) -> dict[str, int]:
        """The `toffoli`, `rotations`, `t` and `qubits` that `total` has beyond its runs.

        They are those of the reflections, the phase registers, any controls on the runs, and any
        phase gradient, which all runs share.
        """
        run, runs = self.logical.bare_run, self.repetitions
        more = {name: getattr(self.total, name) - runs * getattr(run, name) for name in _ADDITIVE}
        return more | {"qubits": self.total.qubits - run.qubits}

    @property
    def estimation(self) -> dict[str, Any] | None:
        """Which amplitude estimation is used, or None for `task="state"`.

        Its `kind` is `direct` or `hadamard`. A direct one first finds the sign of the amplitude, in
        `sign_runs` of the `repetitions`. If that test leaves the sign in doubt, a Hadamard test has
        to follow, and the whole takes `t_if_sign_in_doubt` T gates.
        """
        if self.amplification:
            return None
        sign_runs = self.logical.sign_runs
        return {
            "kind": "direct" if sign_runs else "hadamard",
            "sign_runs": sign_runs,
            "t_if_sign_in_doubt": self.logical.t_after_doubt() if sign_runs else None,
        }

    def _part(self, name: str, gates: GateCounts) -> dict[str, int]:
        each = self.logical.prices.of_part(name)
        return {
            "toffoli": gates.toffoli,
            "rotations": gates.rotations,
            "synthesis_t": gates.rotations * each,
            "t": t_count(gates, each),
        }

    def plot(self, path: File | None = None) -> Figure:
        """Plot the physical qubits against the run time, as `carlq estimate --plot` does.

        Args:
            path: A .png, .svg or .pdf file to save the figure in.

        Returns:
            The Matplotlib figure.
        """
        return rendered("trade_off_picture", self, path)

    def toffoli_depth(self) -> dict[str, int]:
        """The Toffoli depth: the most Toffoli gates that have to run one after another.

        Returns:
            The depth of one run under `circuit`, and an upper bound for the whole computation
            under `total`.

        Raises:
            LimitError: If one run has too many gates to go through one by one.
        """
        return dict(zip(("circuit", "total"), self.logical.toffoli_depths(), strict=True))

    def formulas(self) -> dict[str, sympy.Expr]:
        """Upper bounds on the counts of circuits of this shape, as SymPy expressions.

        Their symbols are the order K and the other sizes, whose values `symbol_values` gives.

        Raises:
            OptionError: If the method has no formulas.
        """
        return formulas(self.logical)

    def symbol_values(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The value in this estimate of each symbol of `formulas`."""
        return symbol_values(self.logical)

    @cached_property
    def triviality(self) -> trivial.Trivial | None:
        """Why the output is known with no circuit, if it is."""
        circuit, error = self.circuit, self.circuit.settings.error
        if circuit.final_state:
            problem = circuit.truncation.problem  # that of the circuit has no point of expansion
            return trivial.of_state(circuit.final_state, problem, circuit.settings.time)
        measured, size = circuit.truncation_error, float(min(circuit.normalization, 1e300))
        if measured.source == LEFT_TO_SEGMENTS:  # one reading is not the user's question
            return None
        found = trivial.of_measurement(measured, circuit.problem, circuit.output, error)
        return found or trivial.of_circuit(measured, size, self.run.t, error)

    @property
    def warnings(self) -> list[str]:
        """Sentences that anyone who quotes these numbers has to know.

        They say, for example, that the truncation error is above the error asked for, or that the
        answer is known with no circuit.
        """
        circuit, truncation = self.circuit, self.errors["truncation"]
        found = []
        if math.isnan(truncation):
            found.append(f"the truncation error is unknown: {circuit.truncation_error.doubt}.")
        elif circuit.truncation.proof and truncation > circuit.settings.error:
            found.append(
                f"at order {circuit.order} the bound on the truncation error is {truncation:.3g},"
                " more than --error: the circuit computes the truncated series, which may be that"
                " far from the solution."
            )
        elif math.isinf(truncation):
            found.append("the solution or its series blows up before T: the output means nothing.")
        elif truncation > circuit.settings.error:
            found.append(
                f"at order {circuit.order} the truncation error is {truncation:.3g}, more than"
                " --error: the circuit computes the truncated series, which is that far from the"
                " solution."
            )
        found += circuit.truncation.warnings
        if self.triviality:
            found.append(str(self.triviality))
        if self.total.t > _ASTRONOMICAL:
            unit = log_of(circuit.exact_normalization() / (circuit.plan.normalization or 1))
            factors = {_ACCURACY: unit - math.log(circuit.settings.error)}
            if amplification := self.amplification:
                factors = {_DECAY: -math.log(amplification["norm"])}
            factors |= circuit.method.cost_factors(circuit.plan)
            driver = max(factors, key=factors.__getitem__)
            found.append(f"the cost is astronomical. It is driven by {driver}.")
            if circuit.may_be_segmented:
                found[-1] += " Short segments may cost far less: try --segments auto."
            regularizer = circuit.plan.regularizer
            reach = regularizer.rate * circuit.settings.time
            if regularizer.is_mapped and math.log(regularizer.scale) > reach:
                found.append(
                    "at this --scale the regularizer has little effect. Try --regularizer none."
                )
        return found

    def to_dict(self) -> dict[str, Any]:
        """Everything that `carlq estimate --json` prints, as plain data.

        A number that is too large for a float is an `int`.
        """
        return self.circuit.to_dict() | {
            "liu_ratio": liu_ratio(self.circuit.problem, self.circuit.settings.time),
            "errors": self.errors,
            "polynomial_parts": dict(self.circuit.method.error_parts(self.circuit.plan)),
            "error_kinds": self.error_kinds,
            "truncation_within_margin": self.circuit.truncation_error.worst,
            "t_per_rotation": self.logical.t_per_rotation,
            "t_per_one_off_rotation": self.logical.prices.one_off,
            "t_per_rotation_kind": "average"
            if self.circuit.options.synthesis == MIXED
            else "typical",
            "circuit": self.run._asdict(),
            "total": {"repetitions": self.repetitions, **self.total._asdict()},
            "overhead": self.overhead,
            "estimation": self.estimation,
            "preparation": self.preparation,
            "breakdown": self.breakdown(),
            "physical": self.physical.to_dict(),
            "classical": self.classical and self.classical.to_dict(),
            "amplification": self.amplification,
            "cheaper_method": self.cheaper_method and self.cheaper_method._asdict(),
            "repeat": self.repeat,
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return (
            f"<Estimate for {self.circuit!r}: {self.total.t} T gates, {self.total.qubits} qubits>"
        )
