"""The marks, such as controls and boxes, that a gate or a bloq puts on its qubits."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

from qualtran import Bloq
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.bloqs.mcmt import And
from qualtran.drawing import Circle, ModPlus

from bloqs.core import gates
from bloqs.core.base import WiredBloq, layout, plain
from bloqs.core.symbols import Family, is_subcircuit, look_of
from carlq.numerals import number
from carlq.report.text import one_line

_LONGEST_NAME = 28
_PHASES = {Fraction(1, 2): "Z", Fraction(1, 4): "S", Fraction(1, 8): "T"}


class Kind(Enum):
    CONTROL = auto()
    ANTI_CONTROL = auto()
    FLIP = auto()
    SWAP = auto()
    READ = auto()
    BOX = auto()
    AND = auto()
    UNDO_AND = auto()


class Label(NamedTuple):
    """Plain text with a subscript, a superscript and what follows them. None of it is markup."""

    text: str = ""
    below: str = ""
    above: str = ""
    after: str = ""

    def __str__(self) -> str:
        dagger, power = "†" * self.above.startswith("†"), self.above.removeprefix("†")
        below = f"_{self.below}" if self.below else ""
        return f"{self.text}{below}{dagger}{'^' * bool(power)}{power}{self.after}"


def is_variable(text: str) -> bool:
    """Whether the text is one letter, with any primes, and so is set in italics."""
    return len(letter := text.rstrip("′")) == 1 and letter.isalpha()


class Mark(NamedTuple):
    """What one operation shows on some of its qubits."""

    kind: Kind
    qubits: tuple[int, ...]
    label: Label = Label()
    family: Family = "gates"

    @property
    def is_test(self) -> bool:
        """Whether the mark compares its qubits with a number, and so must show just those."""
        return self.kind is Kind.READ and self.label.text.startswith(("=", "≥"))


_PLAIN_GATES: dict[Bloq, tuple[Kind, ...]] = {
    gates.CX: (Kind.CONTROL, Kind.FLIP),
    gates.CCX: (Kind.CONTROL, Kind.CONTROL, Kind.FLIP),
    gates.CZ_GATE: (Kind.CONTROL, Kind.CONTROL),
    gates.CSWAP: (Kind.CONTROL, Kind.SWAP, Kind.SWAP),
    gates.X: (Kind.FLIP,),
    gates.ALLOCATE: (),
    gates.FREE: (),
}
_GATE_NAMES: dict[Bloq, str] = {
    gates.CX: "CX",
    gates.CCX: "CCX",
    gates.CZ_GATE: "CZ",
    gates.CSWAP: "CSwap",
    gates.X: "X",
}
_ROLES = {"control": Kind.CONTROL, "read": Kind.READ, "flip": Kind.FLIP, "target": Kind.BOX}


def printable(name: str, longest: int = _LONGEST_NAME) -> str:
    """A name on one line, cut to `longest` characters."""
    line = one_line(name)
    return line if len(line) <= longest else line[: longest - 1] + "…"


def _gate_label(gate: Bloq) -> Label:
    if gate == gates.H:
        return Label("H")
    is_phase = isinstance(gate, gates.PhaseShift)
    if is_phase and (name := _PHASES.get(abs(gate.turns))):
        return Label(name, above="†" * (gate.turns < 0 and name != "Z"))
    angle = "(θ)" if gate.order is None else f"({number(2 * float(gate.turns))}π)"
    angle = angle.replace("-", "−").replace("(1π", "(π").replace("(−1π", "(−π")
    return Label("P", after=angle) if is_phase else Label("R", "y", after=angle)


def gate_name(bloq: Bloq) -> str:
    """A short name for a gate, or for a bloq from outside carlq."""
    if not gates.is_gate(bloq):
        return printable(str(plain(bloq)))
    if isinstance(bloq, And):
        return "And"
    return _GATE_NAMES.get(bloq) or "".join(_gate_label(bloq)[:2])


def _raised(label: Label, power: str) -> Label:
    """The label with a dagger or a power, in brackets where it would be misread without."""
    if power and label.above not in ("", "†"):
        return Label(f"({label})", above=power)
    text = f"({label.text})" if power and label.text.startswith(("+", "−")) else label.text
    return label._replace(text=text, above=label.above + power)


def _family(bloq: Bloq) -> Family:
    if is_subcircuit(bloq):
        return "subcircuit"
    look = look_of(bloq)
    return look.family if look else "oracle" if isinstance(bloq, BlockEncoding) else "gates"


def _gate_marks(gate: Bloq, qubits: Sequence[int]) -> list[Mark]:
    if isinstance(gate, And):
        controls = (Kind.CONTROL if value else Kind.ANTI_CONTROL for value in (gate.cv1, gate.cv2))
        kinds: Sequence[Kind] = (*controls, Kind.UNDO_AND if gate.uncompute else Kind.AND)
    elif gate in _PLAIN_GATES or not qubits:  # a global phase has no qubits
        kinds = _PLAIN_GATES.get(gate, ())
    else:
        label = _gate_label(gate)
        family: Family = "oracle" if label.after else "gates"
        return [Mark(Kind.BOX, (qubit,), label, family) for qubit in qubits]
    return [Mark(kind, (qubit,)) for kind, qubit in zip(kinds, qubits, strict=False)]


def _own_marks(bloq: WiredBloq, qubits: Sequence[int]) -> Iterator[Mark]:
    for name, span in layout(bloq).items():
        if span:
            symbol = bloq.symbol(name)
            label = Label(printable(symbol.text), symbol.subscript, symbol.exponent)
            label = _raised(label, "†" * symbol.dagger)
            yield Mark(_ROLES[symbol.role], tuple(qubits[span.start : span.stop]), label)


def _foreign_marks(bloq: Bloq, qubits: Sequence[int]) -> Iterator[Mark]:
    rest = iter(qubits)
    for register in bloq.signature:
        for index in register.all_idxs():
            span = tuple(itertools.islice(rest, register.bitsize))
            symbol = bloq.wire_symbol(register, index) if len(span) == 1 else None
            if isinstance(symbol, Circle):
                yield Mark(Kind.CONTROL if symbol.filled else Kind.ANTI_CONTROL, span)
            elif isinstance(symbol, ModPlus):
                yield Mark(Kind.FLIP, span)
            else:
                yield Mark(Kind.BOX, span, Label(printable(str(bloq))))


def marks(bloq: Bloq, qubits: Sequence[int], times: int = 1, place: int = 0) -> list[Mark]:
    """The marks of `bloq` applied `times` times. All its targets share one box, which is last.

    Args:
        place: The number of a step, which becomes the box's subscript. 0 for any other bloq.
    """
    if gates.is_gate(bloq):
        return _gate_marks(bloq, qubits)
    found = list(
        _own_marks(bloq, qubits) if isinstance(bloq, WiredBloq) else _foreign_marks(bloq, qubits)
    )
    if times > 1 and not any(mark.kind is Kind.BOX for mark in found):  # a power needs a box
        found = [Mark(Kind.BOX, tuple(qubits), Label(printable(str(plain(bloq)))))]
    if not (boxes := [mark for mark in found if mark.kind is Kind.BOX]):
        return found
    label = boxes[0].label
    if place:
        label = label._replace(below=str(place))
    if times > 1:
        label = _raised(label, number(times))
    targets = tuple(qubit for box in boxes for qubit in box.qubits)
    box = Mark(Kind.BOX, targets, label, _family(plain(bloq)))
    return [*(mark for mark in found if mark.kind is not Kind.BOX), box]
