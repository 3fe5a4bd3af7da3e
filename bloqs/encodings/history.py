"""The linear system whose solution is the history of y' = Ay, as a block encoding.

`taylor_steps.py` has its equations and the bound on its condition number.

References:
    Berry, Childs, Ostrander and Wang, *Quantum algorithm for linear differential equations with
    exponentially improved dependence on precision*.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from typing import Any

import attrs
import sympy
from qualtran import QBit, QUInt
from qualtran.symbolics import HasLength, SymbolicFloat, SymbolicInt, is_symbolic

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.encoding import WiredEncoding, standard_form
from bloqs.core.gates import CX, DOUBLE, X, Z, turns_to_damp, turns_towards
from bloqs.core.sizes import at_least, bits_for
from bloqs.core.symbols import Field, Look
from bloqs.core.wiring import Outline, Qubit, Qubits, Wiring, partition
from bloqs.encodings.taylor_steps import TaylorSteps
from bloqs.primitives.arguments import builtin, finite, whole
from bloqs.primitives.arithmetic import AddConstant, FlipIfAtLeast, FlipIfEqual
from bloqs.primitives.tables import RotationTable, outline_tables

_OWN_ANCILLAS = 4


def _rotation(zero: float | Fraction, one: float | Fraction) -> RotationTable:
    """The rotation that takes |0> to a state with these squared amplitudes, up to a factor.

    It is a table of one angle, so that under a control it can use a phase gradient.
    """
    return RotationTable(0, ((0, 1, turns_towards(Fraction(zero), Fraction(one), DOUBLE)),))


_ANY_ROTATION = _rotation(1, 2)


@attrs.frozen(cache_hash=True)
class FlipIfStepping(WiredBloq):
    """Flip the target if start ≤ clock < stop, which marks the Taylor steps among the idle ones."""

    bitsize: SymbolicInt
    start: SymbolicInt
    stop: SymbolicInt
    look = Look("step test", "⊕", {"clock": "step"}, holds={"target": "stepping"})
    part = "clock"
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"clock": QUInt(self.bitsize), "target": QBit()}

    def wire(self, w: Wiring, clock: Qubits, target: Qubit) -> None:
        for edge in (self.start, self.stop):
            if edge == 0:
                w.add(X, target)
            else:
                w.add(FlipIfAtLeast(self.bitsize, edge), x=clock, target=target)


@attrs.frozen(cache_hash=True)
class AdvanceClock(WiredBloq):
    """Add 1 to the clock, and flip `ended` if it was at its `last` value or past it."""

    bitsize: SymbolicInt
    last: SymbolicInt
    look = Look("next step", "Tick", selected=("ended",))
    part = "clock"
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"clock": QUInt(self.bitsize), "ended": QBit()}

    def wire(self, w: Wiring, clock: Qubits, ended: Qubit) -> None:
        w.add(FlipIfAtLeast(self.bitsize, self.last), x=clock, target=ended)
        w.add(AddConstant(self.bitsize, 1), x=clock)


@attrs.frozen(cache_hash=True)
class NextTerm(WiredBloq):
    """Move to the next Taylor term: |k> -> |k + 1>/(k + 1), in the part where `value` stays 0.

    That part is 0 unless k < `terms` and `stepping` is 1.
    """

    terms: SymbolicInt
    look = Look(
        "next term",
        "Next",
        {"stepping": "t"},
        family="oracle",
        holds={"term": "Taylor term"},
        selected=("value",),
    )
    part = "Taylor weights"

    @property
    def dtypes(self) -> DTypes:
        return {"stepping": QBit(), "term": QUInt(bits_for(self.terms + 1)), "value": QBit()}

    @property
    def _table(self) -> RotationTable:
        bitsize = self.registers["term"]
        if is_symbolic(self.terms):  # the zeros past the last term take a leaf for each bit
            return RotationTable(bitsize + 1, HasLength(self.terms + bitsize + 1))
        size, never = 2**bitsize, turns_to_damp(Fraction(0), DOUBLE)
        shares = (
            (size + k - 1, size + k, turns_to_damp(Fraction(1, k * k), DOUBLE))
            for k in range(1, self.terms + 1)
        )
        ranges = (0, size, never), *shares, (size + self.terms, 2 * size, never)
        return RotationTable(bitsize + 1, ranges)

    def wire(self, w: Wiring, stepping: Qubit, term: Qubits, value: Qubit) -> None:
        w.add(self._table, stepping, term, value)
        w.add(AddConstant(self.registers["term"], 1), x=term)


@attrs.frozen(cache_hash=True)
class SumTerms(WiredBloq):
    """Add up the terms of a step: Σ_k a_k|k> -> Σ_k ratio^k·a_k|0> + ..., up to a norm.

    The weights ratio^k form a product state, so this takes one rotation a qubit.
    """

    bitsize: SymbolicInt
    ratio: SymbolicFloat
    look = Look("sum of terms", "Sum", family="oracle", holds={"term": "Taylor term"})
    part = "Taylor weights"

    @property
    def dtypes(self) -> DTypes:
        return {"term": QUInt(self.bitsize)}

    def is_symbolic(self) -> bool:
        return is_symbolic(self.bitsize, self.ratio)

    def wire(self, w: Wiring, term: Qubits) -> None:
        for place, qubit in enumerate(reversed(term)):
            w.add(_rotation(1, self.ratio ** (2 << place)), target=qubit, undo=True)

    def outline(self, o: Outline) -> None:
        outline_tables(o, self.bitsize, self.bitsize, 0, 1)


@attrs.frozen(cache_hash=True)
class HistorySystem(WiredEncoding):
    """A block encoding of the linear system L whose solution is the history of y' = Ay.

    It takes any block encoding of B = A - shift, and queries it once. The time t is cut into steps
    of length h. Let α_B be the normalization of B, and τ = α_B·h. The unknown `z[s, k]` is term k
    of the Taylor series at step s, divided by τ^k, and `Lz = b` says that

        z[s, k] - B/(α_B·k)·z[s, k - 1] = b[s, k]
        z[s + 1, 0] - e^{shift·h}·Σ_k τ^k·z[s, k] = b[s + 1, 0]

    A register called the *clock* holds s. Before and after the Taylor steps come *idle steps*,
    which only copy the state, so that `idle` values of the clock hold it at each end. Let b be 0
    except at term 0 of the first `idle` values, where its vectors sum to y(0). Then L⁻¹b holds y(t)
    at term 0 of each of the last `idle` values, up to the error of the Taylor series. The
    normalization of L is about 2.5 if τ is near 0.7 and the shift is small.

    ```python
    from qualtran.bloqs.basic_gates import Hadamard
    from qualtran.bloqs.block_encoding import Unitary

    from carlq.bloqs import HistorySystem, LinearSolver

    matrix = Unitary(Hadamard())  # with a shift of -1, nothing grows
    system = HistorySystem(matrix, time=4, steps=5, terms=7, idle=5, shift=-1)
    solver = LinearSolver(system, system.condition_number(bound=1), error=1e-3)
    assert solver.degree < 400
    ```

    Args:
        encoding: Any Qualtran block encoding of A - shift.
        time: The final time t, at least 0.
        steps: The number of Taylor steps. It should be large enough that τ is at most 1.
        terms: The highest power in the Taylor series of a step.
        idle: The number of values of the clock that hold the state at each end.
        shift: A multiple of the identity that the encoding leaves out. It is applied exactly.

    Registers:
        system: The clock s, the term k, and then what A acts on.
        ancilla: Four qubits of its own, and then the ancillas of the encoding.

    References:
        Berry, Childs, Ostrander and Wang, *Quantum algorithm for linear differential equations with
        exponentially improved dependence on precision*.
    """

    encoding: WiredEncoding = attrs.field(converter=standard_form)
    time: SymbolicFloat = attrs.field(converter=builtin, validator=finite(0))
    steps: SymbolicInt = attrs.field(converter=whole, validator=at_least(1))
    terms: SymbolicInt = attrs.field(converter=whole, validator=at_least(1))
    idle: SymbolicInt = attrs.field(default=1, converter=whole, validator=at_least(1))
    shift: SymbolicFloat = attrs.field(
        default=0.0, kw_only=True, converter=builtin, validator=finite()
    )

    @property
    def look(self) -> Look:
        system = Field("clock", self.clock_bitsize), Field("Taylor term", self.term_bitsize)
        own = (Field(name, 1) for name in ("off diagonal", "next term", "value", "ended"))
        return Look(
            "history system", "U_L", is_frame=True, holds={"system": system, "ancilla": (*own,)}
        )

    @property
    def clock_values(self) -> SymbolicInt:
        """The number of values that the clock takes."""
        return self.steps + 2 * self.idle - 1

    @property
    def clock_bitsize(self) -> SymbolicInt:
        """The width of the clock."""
        return bits_for(self.clock_values)

    @property
    def term_bitsize(self) -> SymbolicInt:
        """The width of the register that holds the term k."""
        return bits_for(self.terms + 1)

    @property
    def system_bitsize(self) -> SymbolicInt:
        return self.clock_bitsize + self.term_bitsize + self.encoding.system_bitsize

    @property
    def ancilla_bitsize(self) -> SymbolicInt:
        return _OWN_ANCILLAS + self.encoding.ancilla_bitsize

    @property
    def _arguments(self) -> tuple[Any, ...]:
        phase, exponent = self.encoding.alpha * self.time, self.shift * self.time
        return self.steps, self.terms, self.idle, phase, exponent

    @cached_property
    def _sizes(self) -> TaylorSteps:
        steps, terms, idle, phase, exponent = self._arguments
        return TaylorSteps.of(steps, terms, idle, float(phase), float(exponent))

    def is_symbolic(self) -> bool:
        return is_symbolic(*self._arguments, *self.registers.values())

    @property
    def alpha(self) -> SymbolicFloat:
        if not is_symbolic(*self._arguments):
            return self._sizes.alpha
        phase, exponent = (sympy.S(total) / self.steps for total in self._arguments[3:])
        k = sympy.Dummy("k", integer=True)
        row = sympy.Sum(phase ** (2 * k), (k, 0, 2**self.term_bitsize - 1))
        return 1 + sympy.sqrt(1 + sympy.exp(2 * exponent) * row)

    @property
    def epsilon(self) -> SymbolicFloat:
        return self.encoding.epsilon / self.encoding.alpha

    def condition_number(self, bound: float = 1.0) -> float:
        """Return a proved bound on α·‖L⁻¹‖, which is the κ that `LinearSolver` takes.

        Args:
            bound: A bound on ‖e^{As}‖ for every s from 0 to t. It is taken at its word.

        Raises:
            OverflowError: If the result is too large for a double.
        """
        if not 1 <= bound < math.inf:
            raise ValueError(f"HistorySystem: bound must be finite and at least 1, not {bound}")
        return self._sizes.condition_number(bound)

    @property
    def _stepping(self) -> FlipIfStepping:
        return FlipIfStepping(self.clock_bitsize, self.idle - 1, self.idle - 1 + self.steps)

    @property
    def _advance(self) -> AdvanceClock:
        return AdvanceClock(self.clock_bitsize, self.clock_values - 1)

    @contextmanager
    def _marked(self, w: Wiring, clock: Qubits) -> Iterator[Qubit]:
        with w.work(1) as (mark,), w.conjugated(self._stepping, clock=clock, target=mark):
            yield mark

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        clock, term, state = partition(system, self.clock_bitsize, self.term_bitsize)
        (moves, raises, value, ended), inner = partition(ancilla, _OWN_ANCILLAS)
        with w.conjugated(_rotation(1, self.alpha - 1), target=moves):
            w.add(Z, moves)
            with w.when([(moves, 1)]):
                with self._marked(w, clock) as stepping:
                    # An idle step copies with the weight that a Taylor step gives the next term.
                    w.add(_rotation(1, Fraction(self._sizes.sum_norm) ** 2), target=raises)
                    w.add(CX, stepping, raises)
                    for is_next in w.cases(raises):
                        if is_next:
                            w.add(NextTerm(self.terms), stepping=stepping, term=term, value=value)
                            w.add(self.encoding, system=state, ancilla=inner)
                        else:
                            with w.when([(stepping, 1)]):
                                w.add(SumTerms(len(term), self._sizes.reach), term=term)
                with w.when([(raises, 0)]):
                    w.add(self._advance, clock=clock, ended=ended)
                # A sum lands on term 0 and nothing else does, which tells the two apart.
                w.add(FlipIfEqual(len(term)), x=term, target=raises)
                w.add(X, raises)

    def outline(self, o: Outline) -> None:
        held = o.controls + 1
        o.add(_ANY_ROTATION, 2, controlled=False)
        o.conjugate(self._stepping, held=held)
        o.add(_ANY_ROTATION, controlled=True, held=held)
        o.ands(4 + o.controls, held=held + 2)
        o.add(NextTerm(self.terms), controlled=True, held=held + 1)
        o.add(self.encoding, controlled=True, held=held + 1)
        o.add(SumTerms(self.term_bitsize, sympy.Symbol("tau")), controlled=True, held=held + 2)
        o.add(self._advance, controlled=True, held=held)
        o.add(FlipIfEqual(self.term_bitsize), controlled=True, held=o.controls)
