"""The paper's whole circuit: prepare the lifted state, then apply p(A).

References:
    Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*.
"""

from __future__ import annotations

from typing import Any

import attrs
from qualtran import Bloq, QAny, QUInt
from qualtran.symbolics import HasLength, SymbolicInt, is_symbolic

from bloqs.algorithms.lcu import PolynomialLCU
from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import DOUBLE, signed_square
from bloqs.core.sizes import bits_for
from bloqs.core.symbols import ALL, Look
from bloqs.core.wiring import Qubits, Wiring, joined
from bloqs.primitives.arguments import exact, whole
from bloqs.primitives.prepare import PrepareState, runs


@attrs.frozen(cache_hash=True)
class PrepareLiftedState(PrepareState):
    """Prepare the lifted initial state y0, which lists the monomials of the initial values.

    Build one with `PrepareLiftedState.from_values(y0)`, or for one variable with
    `PrepareLiftedState.powers(x0, K)`. The signs are exact:

        |0> -> Σ_i y0[i]·|i> / ‖y0‖

    Args:
        bitsize: Width of the register.
        weights: The nonzero entries in order, as `(start, stop, weight)` for each range of indices
            with the same entry y. The weight is sign(y)·y². For symbolic counts, give `HasLength`
            of the number of entries.
        precision: Bits of each angle.

    Registers:
        state: The index into y0. It is 0 on the way in.

    References:
        Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*.
    """

    look = Look("preparation", "Prep_y", family="preparation")
    part = "preparation"

    @classmethod
    def from_values(cls, values: Any, precision: int = DOUBLE) -> PrepareLiftedState:
        """Prepare the state whose amplitudes are in proportion to these real numbers."""
        weights = runs(signed_square(exact(value)) for value in values)
        return cls(max(bits_for(len(values)), 1), weights, precision)

    @classmethod
    def powers(cls, x0: float, order: SymbolicInt, precision: int = DOUBLE) -> PrepareLiftedState:
        """Prepare the lifted state of one variable, y0 = (x0, x0², ..., x0^order)."""
        if is_symbolic(order := whole(order)):
            return cls(bits_for(order), HasLength(order), precision)
        return cls.from_values([exact(x0) ** k for k in range(1, order + 1)], precision)


@attrs.frozen(cache_hash=True)
class RegularizedCarleman(WiredBloq):
    """The whole circuit of Zhu et al., which prepares the lifted state y0 and applies p(A).

    A is the Carleman matrix, and Λ is the normalization of the polynomial p(A). In the part of the
    result where the ancillas and the counter are 0:

        |0> -> p(A)·y0 / (Λ·‖y0‖)

    Args:
        prepare: Any bloq that takes 0 to y0/‖y0‖, such as a `PrepareLiftedState`.
        lcu: The block encoding of p(A), whose system is as wide as `prepare`.

    Registers:
        system: The index into the lifted state. It is 0 on the way in, as the others are.
        ancilla: The power of A, and then the ancillas of the encoding of A.
        counter: The count of failed queries.

    References:
        Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*.
    """

    prepare: Bloq
    lcu: PolynomialLCU
    look = Look("run", "W", is_frame=True, unfolds=True, zeros=ALL, selected=("ancilla", "counter"))

    def __attrs_post_init__(self) -> None:
        width = self.prepare.signature.n_qubits()
        if width != self.lcu.system_bitsize:
            raise ValueError(f"a state on {width} qubits for a matrix on {self.lcu.system_bitsize}")

    @property
    def dtypes(self) -> DTypes:
        counter = self.lcu.select.registers["counter"]
        return {
            "system": QAny(self.lcu.system_bitsize),
            "ancilla": QAny(self.lcu.ancilla_bitsize - counter),
            "counter": QUInt(counter),
        }

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits, counter: Qubits) -> None:
        w.add(self.prepare, system)
        w.add(self.lcu, system=system, ancilla=joined(ancilla, counter))
