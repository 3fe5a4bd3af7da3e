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
from bloqs.primitives.arithmetic import FlipIfAtLeast, FlipIfEqual
from bloqs.primitives.counter import CountFailure
from bloqs.primitives.prepare import PrepareState


@attrs.frozen(cache_hash=True)
class SignedPrepare(PrepareState):
    """PREPARE with the signs: |0> -> Σ_i sign(β_i) √(|β_i|/Λ) |i>, where Λ = Σ|β_i|.

    Build it with `SignedPrepare.of(β)`. An LCU undoes it with the PREPARE of |β|, so that each
    sign counts once.

    Registers:
        state: i, which is 0 on the way in.
    """

    look = Look("PREPARE", "PREP", family="preparation", holds={"state": "power"})
    part = "PREPARE"


@attrs.frozen(cache_hash=True)
class SelectPowers(WiredBloq):
    """Σ_i |i><i| ⊗ (A/α)^i, where the ancillas and the counter are 0, in n queries.

    Query m runs when i ≥ m, and the counter records whether it failed.

    Args:
        encoding: Any Qualtran block encoding of A.
        degree: The highest power (n).

    Registers:
        power: i, at most n, unchanged.
        system: What A acts on.
        ancilla: Shared by all queries.
        counter: ⌈log2(n + 1)⌉ qubits.
    """

    encoding: WiredEncoding = attrs.field(converter=standard_form)
    degree: SymbolicInt = attrs.field(validator=at_least(0))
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
    return (
        coefficients if isinstance(coefficients, HasLength) else tuple(map(Fraction, coefficients))
    )


@attrs.frozen(cache_hash=True)
class PolynomialLCU(WiredEncoding):
    """PREPARE, SELECT, PREPARE†: a block encoding of p(A) = Σ a_i A^i with α = Λ = Σ|a_i| α_A^i.

    Args:
        encoding: Any Qualtran block encoding of A.
        coefficients: The real a_i, from the constant term up. For symbolic counts,
            `HasLength(n + 1)`.
        precision: Bits of each angle.

    Registers:
        system: What A acts on.
        ancilla: The power, the ancillas of the encoding, and the failure counter.
    """

    encoding: WiredEncoding = attrs.field(converter=standard_form)
    coefficients: tuple[Fraction, ...] | HasLength = attrs.field(converter=_exact)
    precision: int = DOUBLE
    look = Look("LCU", "p(A)", is_frame=True, unfolds=True)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.coefficients, HasLength) and not any(self.coefficients):
            raise ValueError("the zero polynomial has no block encoding")

    def is_symbolic(self) -> bool:
        return isinstance(self.coefficients, HasLength) or self.encoding.is_symbolic()

    @cached_property
    def select(self) -> SelectPowers:
        terms = self.coefficients
        return SelectPowers(
            self.encoding, (terms.n if isinstance(terms, HasLength) else len(terms)) - 1
        )

    @cached_property
    def _weights(self) -> list[Fraction] | None:
        alpha = getattr(self.encoding, "exact_alpha", None) or self.encoding.alpha
        if isinstance(self.coefficients, HasLength) or is_symbolic(alpha):
            return None
        return [a * Fraction(alpha) ** power for power, a in enumerate(self.coefficients)]

    @property
    def alpha(self) -> SymbolicFloat:
        """Λ: a float, or an mpmath number when it is too large for one."""
        if self._weights is None:
            return sympy.Symbol("Lambda", positive=True)
        total = sum(map(abs, self._weights), Fraction(0))
        return float(total) if total < 1e300 else mpmath.mpf(total.numerator) / total.denominator

    @property
    def epsilon(self) -> SymbolicFloat:
        """Each query of the encoding is off by at most its own epsilon over its own alpha."""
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
