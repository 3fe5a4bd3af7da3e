"""The failure counter, or compression gadget, which lets many queries share their ancillas."""

from __future__ import annotations

import attrs
from qualtran import QAny, QUInt
from qualtran.symbolics import SymbolicInt, is_symbolic

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.sizes import at_least, exceeds
from bloqs.core.symbols import Look
from bloqs.core.wiring import Outline, Qubits, Wiring, equal_to
from bloqs.primitives.arithmetic import AddConstant, FlipIfEqual

_MAX_HELD_ANCILLAS = 3
"""With at most this many ancillas, the Ands that test them for 0 are kept while the counter moves.
With more they are computed twice, so that the test and the adder can share work qubits."""


@attrs.frozen(cache_hash=True)
class CountFailure(WiredBloq):
    """Add 1 to the counter unless the ancillas are all 0.

    A product of block encodings on shared ancillas does not encode the product of their matrices:
    what one query leaks, the next brings back. A counter too wide to wrap, and post-selected on
    0, removes those paths.

    Registers:
        ancilla: Unchanged.
        counter: The number of failed queries so far.
    """

    ancilla_bitsize: SymbolicInt = attrs.field(validator=at_least(1))
    counter_bitsize: SymbolicInt = attrs.field(validator=at_least(1))
    look = Look("failure counter", reads={"ancilla": "≠0"}, amount=1)
    part = "failure counter"
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"ancilla": QAny(self.ancilla_bitsize), "counter": QUInt(self.counter_bitsize)}

    @property
    def _holds_test(self) -> bool:
        return not is_symbolic(self.ancilla_bitsize) and self.ancilla_bitsize <= _MAX_HELD_ANCILLAS

    def wire(self, w: Wiring, ancilla: Qubits, counter: Qubits) -> None:
        control = w.control

        def count_unless(success: int) -> None:
            with w.under(control), w.when([(success, 0)]):
                w.add(AddConstant(self.counter_bitsize, 1), x=counter)

        if self._holds_test:
            with w.under(None), w.when(equal_to(ancilla, 0)):
                assert w.control is not None
                count_unless(w.control)
        else:
            with w.work(1) as flag, w.conjugated(FlipIfEqual(len(ancilla)), x=ancilla, target=flag):
                count_unless(flag[0])

    def outline(self, o: Outline) -> None:
        held = self.ancilla_bitsize - 1 if self._holds_test else 1
        if not self._holds_test:
            o.conjugate(FlipIfEqual(self.ancilla_bitsize), held=1)
        if not (self._holds_test or exceeds(self.ancilla_bitsize, _MAX_HELD_ANCILLAS)):
            # The symbol may stand for a width at which the test is held.
            held = _MAX_HELD_ANCILLAS - 1
        o.ands((held if self._holds_test else 0) + o.controls, held=held + o.controls)
        o.add(AddConstant(self.counter_bitsize, 1), controlled=True, held=held + o.controls)
