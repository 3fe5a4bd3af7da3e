"""Qualtran's `BlockEncoding` interface for our bloqs, and one form for everyone else's."""

from __future__ import annotations

from contextlib import ExitStack

import attrs
from qualtran import Bloq, QAny
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.bloqs.reflections.prepare_identity import PrepareIdentity
from qualtran.bloqs.state_preparation.black_box_prepare import BlackBoxPrepare
from qualtran.symbolics import SymbolicFloat, SymbolicInt

from bloqs.core.base import DTypes, WiredBloq, register_sizes
from bloqs.core.sizes import largest
from bloqs.core.wiring import Outline, Qubits, Wiring, signature_width


class WiredEncoding(WiredBloq, BlockEncoding):
    """A block encoding on `system` and `ancilla`, whose block is where the ancillas are 0.

    Its `epsilon` is 0: angles are as exact as `precision` makes them, and the error of
    synthesizing them is charged where the circuit is costed.
    """

    @property
    def dtypes(self) -> DTypes:
        return {"system": QAny(self.system_bitsize), "ancilla": QAny(self.ancilla_bitsize)}

    @property
    def resource_bitsize(self) -> SymbolicInt:
        return 0

    @property
    def epsilon(self) -> SymbolicFloat:
        return 0.0

    @property
    def signal_state(self) -> BlackBoxPrepare:
        sizes = [] if self.ancilla_bitsize == 0 else [self.ancilla_bitsize]
        return BlackBoxPrepare(PrepareIdentity.from_bitsizes(sizes))


@attrs.frozen(cache_hash=True)
class StandardForm(WiredEncoding):
    """Any Qualtran block encoding, with its signal state prepared and its registers gathered.

    Resource qubits and the signal state's junk join the ancillas. Sizes come from the signature,
    which is right even where the encoding's own `system_bitsize` is not.
    """

    encoding: BlockEncoding
    part = "given oracles"
    rotates = False

    @property
    def _system_names(self) -> list[str]:
        targets = getattr(self.encoding, "target_registers", None)
        sizes = register_sizes(self.encoding)
        return ["system"] if "system" in sizes or targets is None else [r.name for r in targets]

    @property
    def system_bitsize(self) -> SymbolicInt:
        sizes = register_sizes(self.encoding)
        return sum(sizes.get(name, 0) for name in self._system_names)

    @property
    def ancilla_bitsize(self) -> SymbolicInt:
        own = signature_width(self.encoding) - self.system_bitsize
        return own if self._signal is None else largest(own, self._signal.signature.n_qubits())

    @property
    def _signal(self) -> Bloq | None:
        """What prepares the signal state, on the first ancillas, unless that state is |0>."""
        try:
            signal = self.encoding.signal_state
        except NotImplementedError:
            return None
        return None if isinstance(getattr(signal, "prepare", signal), PrepareIdentity) else signal

    @property
    def alpha(self) -> SymbolicFloat:
        return self.encoding.alpha

    @property
    def epsilon(self) -> SymbolicFloat:
        return self.encoding.epsilon

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        targets, others = iter(system), iter(ancilla)
        qubits = [
            next(targets if name in self._system_names else others)
            for name, size in register_sizes(self.encoding).items()
            for _ in range(size)
        ]
        with ExitStack() as stack:
            if (signal := self._signal) is not None:
                width = signal.signature.n_qubits()
                stack.enter_context(w.conjugated(signal, ancilla[:width]))
            w.add(self.encoding, qubits)

    def outline(self, o: Outline) -> None:
        if self._signal is not None:
            o.conjugate(self._signal)
        o.add(self.encoding)

    def __str__(self) -> str:
        return str(self.encoding)


def standard_form(encoding: BlockEncoding) -> WiredEncoding:
    if not isinstance(encoding, BlockEncoding):
        raise TypeError(f"expected a Qualtran BlockEncoding, not {type(encoding).__name__}")
    return encoding if isinstance(encoding, WiredEncoding) else StandardForm(encoding)
