"""A polynomial of a block-encoded matrix, as a linear combination of its powers.

References:
    Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import Any

import attrs
import mpmath
import sympy
from qualtran import QAny, QUInt
from qualtran.symbolics import HasLength, SymbolicFloat, SymbolicInt, is_symbolic

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.encoding import WiredEncoding, standard_form
from bloqs.core.gates import DOUBLE, X
from bloqs.core.sizes import at_least, bits_for
from bloqs.core.symbols import Look
from bloqs.core.wiring import Outline, Qubits, Wiring, partition
from bloqs.primitives.arguments import exact, whole
from bloqs.primitives.arithmetic import FlipIfAtLeast, FlipIfEqual
from bloqs.primitives.counter import CountFailure
from bloqs.primitives.prepare import PrepareState


@attrs.frozen(cache_hash=True)
class SignedPrepare(PrepareState):
    """Prepare the weights of a linear combination of unitaries (LCU), with their signs.

    Build one from real weights β with `SignedPrepare.of(β)`:

        |0> -> Σ_i sign(β_i)·√(|β_i|/Λ)·|i>,     Λ = Σ_i |β_i|

    An LCU undoes it with the preparation of the absolute values, so that each sign counts once.

    Args:
        bitsize: Width of the register.
        weights: The nonzero weights in order, as `(start, stop, weight)` for each range of indices
            with the same weight. For symbolic counts, give `HasLength` of the number of weights.
        precision: Bits of each angle.

    Registers:
        state: The index i. It is 0 on the way in.

    References:
        Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*.
    """

    look = Look("PREPARE", "PREP", family="preparation", holds={"state": "power"})
    part = "PREPARE"


@attrs.frozen(cache_hash=True)
class SelectPowers(WiredBloq):
    """Apply the power of a block-encoded matrix A that a register selects, up to the n-th.

    Where the ancillas and the counter are 0 before and after, it acts as

        Σ_i |i><i| ⊗ (A/α)^i

    It makes n queries, and query m runs if i ≥ m. They share their ancillas, so a counter records
    each query that leaves those away from 0. Without it, a later query would bring back what an
    earlier one had leaked.

    Args:
        encoding: Any Qualtran block encoding of A.
        degree: The highest power, n.

    Registers:
        power: The power i, unchanged. It must be at most n.
        system: What A acts on.
        ancilla: The ancillas of the encoding, which all queries share.
        counter: The count of failures, on ⌈log2(n + 1)⌉ qubits. It is absent if the encoding has no
            ancillas.

    References:
        Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*.
    """

    encoding: WiredEncoding = attrs.field(converter=standard_form)
    degree: SymbolicInt = attrs.field(converter=whole, validator=at_least(0))
    look = Look("SELECT", "SEL", {"power": "i"}, is_frame=True, selected=("ancilla", "counter"))

    @property
    def dtypes(self) -> DTypes:
        bitsize = bits_for(self.degree + 1)
        return {
            "power": QUInt(bitsize),
            "system": QAny(self.encoding.system_bitsize),
            "ancilla": QAny(self.encoding.ancilla_bitsize),
            "counter": QUInt(0 if self.encoding.ancilla_bitsize == 0 else bitsize),
        }

    def wire(
        self, w: Wiring, power: Qubits, system: Qubits, ancilla: Qubits, counter: Qubits
    ) -> None:
        if not self.degree:
            return
        with w.work(1) as (active,):
            w.add(X, active)
            for done in range(self.degree):
                w.add(FlipIfEqual(len(power), done), x=power, target=active)
                with w.under(active):
                    w.add(self.encoding, system=system, ancilla=ancilla)
                if counter:
                    count = CountFailure(len(ancilla), len(counter))
                    w.add(count, ancilla=ancilla, counter=counter)
            w.add(FlipIfAtLeast(len(power), self.degree), x=power, target=active)

    def outline(self, o: Outline) -> None:
        bitsize = bits_for(self.degree + 1)
        if self.degree == 0:
            return
        o.add(FlipIfEqual(bitsize), self.degree, held=1)
        o.add(FlipIfAtLeast(bitsize, self.degree), held=1)
        o.add(self.encoding, self.degree, controlled=True, held=1)
        if self.encoding.ancilla_bitsize != 0:
            o.add(CountFailure(self.encoding.ancilla_bitsize, bitsize), self.degree, held=1)


def _exact(coefficients: Any) -> tuple[Fraction, ...] | HasLength:
    return coefficients if isinstance(coefficients, HasLength) else tuple(map(exact, coefficients))


@attrs.frozen(cache_hash=True)
class PolynomialLCU(WiredEncoding):
    """A block encoding of a polynomial p(A), as a linear combination of the powers of A.

    It applies a `SignedPrepare` and a `SelectPowers`, and then undoes the preparation without its
    signs. A polynomial of degree n takes n queries of A, whose normalization is α_A:

        p(A) = Σ_i a_i·A^i,     α = Λ = Σ_i |a_i|·α_A^i

    Args:
        encoding: Any Qualtran block encoding of A.
        coefficients: The real numbers a_i, from the constant term up, and not all 0. For symbolic
            counts, give `HasLength(n + 1)`.
        precision: Bits of each angle.

    Registers:
        system: What A acts on.
        ancilla: The power i, the ancillas of the encoding, and the counter of failed queries.

    References:
        Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*.
    """

    encoding: WiredEncoding = attrs.field(converter=standard_form)
    coefficients: tuple[Fraction, ...] | HasLength = attrs.field(converter=_exact)
    precision: int = attrs.field(default=DOUBLE, converter=whole, validator=at_least(1))
    look = Look("LCU", "p(A)", is_frame=True, unfolds=True)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.coefficients, HasLength) and not any(self.coefficients):
            raise ValueError("the zero polynomial has no block encoding")

    def is_symbolic(self) -> bool:
        return isinstance(self.coefficients, HasLength) or self.encoding.is_symbolic()

    @cached_property
    def select(self) -> SelectPowers:
        """The `SelectPowers` in the middle of the circuit."""
        terms = self.coefficients
        return SelectPowers(
            self.encoding, (terms.n if isinstance(terms, HasLength) else len(terms)) - 1
        )

    @cached_property
    def _weights(self) -> list[Fraction] | None:
        """The signed weights a_i·α_A^i, or None if they are symbolic."""
        alpha = getattr(self.encoding, "exact_alpha", None) or self.encoding.alpha
        if isinstance(self.coefficients, HasLength) or is_symbolic(alpha):
            return None
        return [a * exact(alpha) ** power for power, a in enumerate(self.coefficients)]

    @property
    def alpha(self) -> SymbolicFloat:
        """The normalization Λ: a float, or an mpmath number when it is too large for one."""
        if self._weights is None:
            return sympy.Symbol("Lambda", positive=True)
        total = sum(map(abs, self._weights), Fraction(0))
        return float(total) if total < 1e300 else mpmath.mpf(total.numerator) / total.denominator

    @property
    def epsilon(self) -> SymbolicFloat:
        """A bound on the error in p(A) that comes from the encoding's own `epsilon`."""
        if self.encoding.epsilon == 0:
            return 0.0
        relative = self.encoding.epsilon / self.encoding.alpha
        return self.alpha * ((1 + relative) ** self.select.degree - 1)

    @property
    def system_bitsize(self) -> SymbolicInt:
        return self.encoding.system_bitsize

    @property
    def ancilla_bitsize(self) -> SymbolicInt:
        return sum(self.select.registers.values()) - self.system_bitsize

    def _prepare(self, signed: bool) -> SignedPrepare:
        if self._weights is None:
            terms = self.select.degree + 1
            return SignedPrepare(bits_for(terms), HasLength(terms))
        return SignedPrepare.of(
            self._weights if signed else map(abs, self._weights), self.precision
        )

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        sizes = self.select.registers
        power, shared, counter = partition(ancilla, sizes["power"], sizes["ancilla"])
        w.add(self._prepare(signed=True), state=power)
        w.add(self.select, power=power, system=system, ancilla=shared, counter=counter)
        w.add(self._prepare(signed=False), state=power, undo=True)
