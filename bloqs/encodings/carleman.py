"""The Carleman matrix of any polynomial system, as a block encoding on a level and slots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
from qualtran.symbolics import HasLength, SymbolicFloat, SymbolicInt, is_symbolic

from bloqs.core.encoding import WiredEncoding, standard_form
from bloqs.core.gates import DOUBLE
from bloqs.core.sizes import SMALLEST_SYMBOL, at_least, bits_for
from bloqs.core.symbols import Field, Look
from bloqs.core.wiring import Qubits, Wiring, joined, partition
from bloqs.encodings.banded import DiffusionOperator, PositionOracle
from bloqs.encodings.slots import ApplyToSlots
from bloqs.primitives.arguments import builtin, whole
from bloqs.primitives.arithmetic import FlipIfGreater
from bloqs.primitives.prepare import PrepareState


def _by_degree(encodings: Any) -> tuple[tuple[int, WiredEncoding], ...]:
    pairs = encodings.items() if isinstance(encodings, Mapping) else encodings
    return tuple((whole(degree), standard_form(encoding)) for degree, encoding in sorted(pairs))


@attrs.frozen(cache_hash=True)
class CarlemanBlockEncoding(WiredEncoding):
    """A block encoding of the Carleman matrix A, from block encodings of the F_j.

    The equation is x' = F1 x + F2 x⊗x + ..., and A acts on the tensor powers of x up to the order
    K. The system register holds a *level* k, which says which power, and K *slots*, each the index
    of one variable. Level k uses the first k slots. The circuit queries each F_j once, and takes
    O(K log n) further Toffolis for n variables. Its normalization is

        α = K·Σ_j α(F_j)

    The block equals the Kronecker form of A on the states whose first k slots are symmetric and
    whose other slots are 0. That subspace holds every lifted state, and the block maps it to
    itself, so polynomials of the block are right too.

    Args:
        encodings: Any Qualtran block encodings of the F_j, keyed by the degree j. The encoding of
            F_j acts on j slots, and leaves its result in the first with the others 0. Degrees above
            K are left out.
        order: The truncation order K.
        precision: Bits of each angle.

    Registers:
        system: k - 1, and then the K slots. For a 1 × 1 matrix it is one idle qubit, because
            Qualtran's bloqs need the register.
        ancilla: The chosen degree, the chosen slot, two qubits that flag a level or a slot out of
            range, and the ancillas that the F_j share.
    """

    encodings: tuple[tuple[int, WiredEncoding], ...] = attrs.field(converter=_by_degree)
    order: SymbolicInt = attrs.field(converter=whole, validator=at_least(1))
    precision: int = attrs.field(default=DOUBLE, converter=whole, validator=at_least(1))

    @property
    def look(self) -> Look:
        return Look(
            "block encoding",
            "U_A",
            is_frame=True,
            holds={
                "ancilla": (
                    Field("branch", bits_for(len(self._kept))),
                    Field("slot index", bits_for(self.order)),
                )
            },
        )

    def __attrs_post_init__(self) -> None:
        if not self._kept or self._kept[0][0] < 1:
            raise ValueError(f"there must be an F_j with 1 ≤ j ≤ {self.order}")
        _ = self._apply  # checks the widths

    @property
    def _kept(self) -> tuple[tuple[int, WiredEncoding], ...]:
        """The degrees up to the order, each with its encoding."""
        return tuple(e for e in self.encodings if is_symbolic(self.order) or e[0] <= self.order)

    @property
    def slot_bitsize(self) -> SymbolicInt:
        """The width of one slot."""
        degree, encoding = self._kept[0]
        size = encoding.system_bitsize
        return size / degree if is_symbolic(size) else size // degree

    def index(self, slots: Sequence[int]) -> int:
        """Return the value of `system` that stands for the product of the variables in `slots`."""
        if not 0 < len(slots) <= self.order or any(int(s) >> self.slot_bitsize for s in slots):
            raise ValueError(f"expected 1 to {self.order} variables that fit a slot, not {slots}")
        value = len(slots) - 1
        for slot in (*slots, *[0] * (self.order - len(slots))):
            value = value << self.slot_bitsize | int(slot)
        return value

    @property
    def alpha(self) -> SymbolicFloat:
        return self.order * sum(encoding.alpha for _, encoding in self._kept)

    @property
    def epsilon(self) -> SymbolicFloat:
        return self.order * sum(encoding.epsilon for _, encoding in self._kept)

    @property
    def system_bitsize(self) -> SymbolicInt:
        bitsize = bits_for(self.order) + self.order * self.slot_bitsize
        return 1 if bitsize == 0 else bitsize

    @property
    def ancilla_bitsize(self) -> SymbolicInt:
        sizes = self._apply.registers
        return sizes["branch"] + sizes["index"] + 2 + sizes["ancilla"]

    @cached_property
    def _apply(self) -> ApplyToSlots:
        return ApplyToSlots(self.order, self.slot_bitsize, self._kept)

    @property
    def _choose_degree(self) -> PrepareState:
        alphas = [encoding.alpha for _, encoding in self._kept]
        if len(alphas) == 1:
            return PrepareState.of([1], self.precision)
        # A low order leaves degrees out, and the angles of the rest may then be any.
        may_drop = is_symbolic(self.order) and self._kept[-1][0] > SMALLEST_SYMBOL
        if may_drop or is_symbolic(*map(builtin, alphas)):
            return PrepareState(bits_for(len(alphas)), HasLength(len(alphas)))
        return PrepareState.of(alphas, self.precision)

    @property
    def _move(self) -> PositionOracle:
        return PositionOracle(bits_for(self.order) + 1, [degree - 1 for degree, _ in self._kept])

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        sizes = self._apply.registers
        bitsize = sizes["level"]
        level, slots, _idle = partition(system, bitsize, sizes["slots"])
        branch, index, below_first, past_level, inner = partition(
            ancilla, sizes["branch"], bitsize, 1, 1
        )
        with (
            w.conjugated(self._choose_degree, state=branch),
            w.conjugated(DiffusionOperator(self.order, self.precision), band=index),
        ):
            w.add(self._move, band=branch, index=joined(below_first, level))
            if bitsize != 0:
                w.add(FlipIfGreater(bitsize), x=index, y=level, target=past_level)
            w.add(self._apply, branch=branch, level=level, index=index, slots=slots, ancilla=inner)
