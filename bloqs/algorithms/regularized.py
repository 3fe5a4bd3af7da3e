"""The paper's whole circuit: prepare the lifted state, then apply p(A).

References:
    Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*.
"""

from __future__ import annotations

from fractions import Fraction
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
from bloqs.primitives.prepare import PrepareState, runs


@attrs.frozen(cache_hash=True)
class PrepareLiftedState(PrepareState):
    """|0> -> y0/‖y0‖, where y0 lists the monomials of the initial values.

    Registers:
        state: The index into y0, which is 0 on the way in.
    """

    look = Look("preparation", "Prep_y", family="preparation")
    part = "preparation"

    @classmethod
    def from_values(cls, values: Any, precision: int = DOUBLE) -> PrepareLiftedState:
        return cls(max(bits_for(len(values)), 1), runs(map(signed_square, values)), precision)

    @classmethod
    def powers(cls, x0: float, order: SymbolicInt, precision: int = DOUBLE) -> PrepareLiftedState:
        """For one variable: y0 = (x0, x0², ..., x0^order)."""
        if is_symbolic(order):
            return cls(bits_for(order), HasLength(order), precision)
        return cls.from_values([Fraction(x0) ** k for k in range(1, order + 1)], precision)


@attrs.frozen(cache_hash=True)
class RegularizedCarleman(WiredBloq):
    """Take |0> to p(A)y0 / (Λ‖y0‖), where the ancillas and the counter are 0.

    Args:
        prepare: Takes |0> to y0/‖y0‖.
        lcu: The block encoding of p(A).

    Registers:
        system: The index into the lifted state.
        ancilla: The power and the ancillas of the encoding of A.
        counter: The number of failed queries.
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
