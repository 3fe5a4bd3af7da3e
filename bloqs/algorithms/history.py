"""e^{At} from the history state: the solution of a linear system of Taylor steps in time."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import attrs
import sympy
from qualtran import QUInt
from qualtran.symbolics import SymbolicFloat, SymbolicInt, is_symbolic, sexp

from bloqs.algorithms.inversion import InversePolynomial
from bloqs.algorithms.linear_solver import LinearSolver
from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.encoding import WiredEncoding, standard_form
from bloqs.core.symbols import Field, Look
from bloqs.core.wiring import Outline, Qubits, Wiring, joined, partition
from bloqs.encodings.history import HistorySystem
from bloqs.encodings.taylor_steps import TaylorSteps
from bloqs.primitives.arguments import builtin, finite, only_symbols, small
from bloqs.primitives.prepare import PrepareState
from bloqs.primitives.tables import outline_tables

_TAYLOR_SHARE = 0.1
"""The share of the error that the Taylor series may take. The solver has the rest."""
_REACHES = (0.5, 0.65, 0.8)
"""The values of α·h to try, for steps of length h. The best moves with the shift, and the cost is
flat near it."""


@attrs.frozen(cache_hash=True)
class PrepareClock(WiredBloq):
    """|0> -> an even superposition of `count` values of the clock, from `start` on."""

    bitsize: SymbolicInt
    start: SymbolicInt
    count: SymbolicInt
    part = "clock"

    @property
    def look(self) -> Look:
        name, symbol = ("start", "Prep_0") if self.start == 0 else ("end", "Prep_T")
        return Look(f"idle {name}", symbol, family="preparation")

    @property
    def dtypes(self) -> DTypes:
        return {"clock": QUInt(self.bitsize)}

    def wire(self, w: Wiring, clock: Qubits) -> None:
        run = self.start, self.start + self.count, Fraction(1)
        PrepareState(self.bitsize, (run,)).wire(w, clock)

    def outline(self, o: Outline) -> None:
        # The table of bit i forks only on the way to the two ends of the run: at most 2i times.
        forks = self.bitsize * (self.bitsize - 1)
        outline_tables(o, self.bitsize, forks + self.bitsize, forks, self.bitsize - 1)


class HistorySteps(NamedTuple):
    """The linear system and the solver's polynomial that a `HistoryEvolution` uses."""

    system: TaylorSteps
    polynomial: InversePolynomial

    @classmethod
    def of(cls, phase: float, exponent: float, bound: float, error: float) -> HistorySteps:
        """Choose the cheapest pair that meets `error`.

        Args:
            phase: α·t, where α is the normalization of the encoded matrix.
            exponent: t times the multiple of the identity that the encoding leaves out of A.
            bound: A bound on ‖e^{As}‖ for every s up to t.
        """
        options = []
        for steps in sorted({max(math.ceil(phase / reach), 1) for reach in _REACHES}):
            system = TaylorSteps.of(steps, 1, 1, phase, exponent)
            while bound * system.drift > _TAYLOR_SHARE * error:
                system = system._replace(terms=system.terms + 1)
            # The queries grow as κ, and α as κ/idle. This nearly minimizes their product.
            system = system._replace(idle=math.ceil(0.85 * system.intake * steps) + 1)
            options.append((system.condition_number(bound), system))
        kappa, system = min(options, key=lambda o: o[0] / math.sqrt(o[1].alpha * o[1].idle))
        left = (error - bound * system.drift) * (system.alpha * system.idle / kappa)
        if not left >= 1e-300:
            raise OverflowError("the solver's error would be below 1e-300. Lower the bound.")
        return cls(system, InversePolynomial(kappa, left))

    @property
    def alpha(self) -> float:
        """The normalization of the evolution, without its factor e^{growth·t}."""
        return self.polynomial.normalization / (self.system.alpha * self.system.idle)


@attrs.frozen(cache_hash=True)
class HistoryEvolution(WiredEncoding):
    """A block encoding of e^{At}, for any matrix A, by a `LinearSolver` on a `HistorySystem`.

    It chooses the sizes of the linear system and the solver's error. The state goes in spread
    evenly over the idle steps at the start, and comes out of those at the end. So its normalization
    does not grow with the number of steps:

        α ≈ 5·bound·e^{growth·t}

    The queries grow linearly with bound·α(A)·t, and with ln(1/error).

    ```python
    from qualtran.bloqs.basic_gates import Hadamard
    from qualtran.bloqs.block_encoding import Unitary

    from carlq.bloqs import HistoryEvolution

    matrix = Unitary(Hadamard())  # with a shift of -1, nothing grows
    assert HistoryEvolution(matrix, time=4, error=1e-3, shift=-1).alpha < 5
    ```

    Args:
        encoding: Any Qualtran block encoding of A - shift.
        time: The time t, at least 0.
        error: A bound on the distance from e^{At} in operator norm, as a share of e^{growth·t}.
        bound: A number of at least 1 such that ‖e^{As}‖ ≤ bound·e^{growth·s} for every s from 0 to
            t. This is taken at its word, both for A and for the block that stands for it.
        growth: The rate in that inequality. It goes into α, and the linear system leaves it out.
        shift: A multiple of the identity that the encoding leaves out, to make its α smaller.
        sizes: For symbolic counts, three symbols: for the number of values of the clock, for the
            number of terms in a step, and for the solver's degree.

    Registers:
        system: What A acts on.
        ancilla: The clock, the term, and then the ancillas of the solver.

    References:
        Berry, Childs, Ostrander and Wang, *Quantum algorithm for linear differential equations with
        exponentially improved dependence on precision*.
        Gilyén, Su, Low and Wiebe, *Quantum singular value transformation and beyond*.
    """

    encoding: WiredEncoding = attrs.field(converter=standard_form)
    time: SymbolicFloat = attrs.field(converter=builtin, validator=finite(0))
    error: float = attrs.field(default=1e-6, converter=builtin, validator=small)
    bound: float = attrs.field(default=1.0, kw_only=True, converter=builtin, validator=finite(1))
    growth: SymbolicFloat = attrs.field(
        default=0.0, kw_only=True, converter=builtin, validator=finite()
    )
    shift: SymbolicFloat = attrs.field(
        default=0.0, kw_only=True, converter=builtin, validator=finite()
    )
    sizes: tuple[sympy.Expr, ...] | None = attrs.field(
        default=None,
        kw_only=True,
        converter=attrs.converters.optional(tuple),
        validator=only_symbols,
    )

    def __attrs_post_init__(self) -> None:
        if not self.sizes and is_symbolic(self.encoding.alpha, self.time, self.growth, self.shift):
            raise ValueError("HistoryEvolution: with symbolic numbers, give `sizes` as well")

    @property
    def look(self) -> Look:
        system = self.linear_system
        own = Field("clock", system.clock_bitsize), Field("Taylor term", system.term_bitsize)
        return Look("history state", "e^At", is_frame=True, unfolds=True, holds={"ancilla": own})

    @cached_property
    def solver(self) -> LinearSolver:
        """The `LinearSolver` that was chosen. Its `degree` is the number of queries of A."""
        offset = self.shift - self.growth
        if self.sizes:
            values, terms, degree = self.sizes
            system = HistorySystem(self.encoding, self.time, values - 3, terms - 1, 2, shift=offset)
            return LinearSolver(system, sympy.Symbol("kappa"), self.error, queries=degree)
        phase, exponent = float(self.encoding.alpha * self.time), float(offset * self.time)
        sizes, polynomial = HistorySteps.of(phase, exponent, self.bound, self.error)
        system = HistorySystem(self.encoding, self.time, *sizes[:3], shift=offset)
        return LinearSolver(system, polynomial.condition_number, polynomial.error)

    @property
    def linear_system(self) -> HistorySystem:
        """The `HistorySystem` that was chosen."""
        system = self.solver.encoding
        assert isinstance(system, HistorySystem)
        return system

    @property
    def alpha(self) -> SymbolicFloat:
        return self.solver.alpha / self.linear_system.idle * sexp(self.growth * self.time)

    @property
    def epsilon(self) -> SymbolicFloat:
        inherited = self.bound * self.encoding.epsilon * self.time * self.bound
        return (self.error + inherited) * sexp(self.growth * self.time)

    @property
    def system_bitsize(self) -> SymbolicInt:
        return self.encoding.system_bitsize

    @property
    def ancilla_bitsize(self) -> SymbolicInt:
        system = self.linear_system
        return system.clock_bitsize + system.term_bitsize + self.solver.ancilla_bitsize

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        matrix = self.linear_system
        bitsize, idle = matrix.clock_bitsize, matrix.idle
        clock, term, rest = partition(ancilla, bitsize, matrix.term_bitsize)
        w.add(PrepareClock(bitsize, 0, idle), clock=clock)
        w.add(self.solver, system=joined(clock, term, system), ancilla=rest)
        w.add(PrepareClock(bitsize, matrix.clock_values - idle, idle), clock=clock, undo=True)
