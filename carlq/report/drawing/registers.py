"""What a bloq says of each of its registers: what it holds, and how its wire starts and ends."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from qualtran import Bloq

from bloqs.algorithms.observable import Observed
from bloqs.core.base import Variant, WiredBloq, plain, register_sizes
from bloqs.core.encoding import WiredEncoding
from bloqs.core.symbols import ALL, Look
from bloqs.primitives.gradient import WithPhaseGradient

_BARE = Look("")


class End(Enum):
    """How a wire ends: in any state, back at 0, post-selected or measured."""

    OPEN = auto()
    CLEAN = auto()
    SELECTED = auto()
    MEASURED = auto()


class Ends(NamedTuple):
    """Whether a wire starts at 0, what becomes of it, and the value that it is post-selected on."""

    is_zero: bool
    end: End
    value: int = 0


def register_look(bloq: Bloq, register: str) -> Look | None:
    """The `Look` that describes a register, or None for a register of a bloq from outside carlq."""
    if isinstance(bloq, Variant):
        is_added = register not in register_sizes(bloq.base)
        return _BARE if is_added else register_look(bloq.base, register)
    if isinstance(bloq, WithPhaseGradient):
        return register_look(bloq.bloq, register)
    if isinstance(bloq, Observed) and (inner := register_look(bloq.state, register)):
        return bloq.look._replace(holds=inner.holds)
    return (bloq.look or _BARE) if isinstance(bloq, WiredBloq) else None


def ends(bloq: Bloq, register: str) -> Ends:
    """How a register's wire starts and ends. The empty name stands for the work qubits.

    The adjoint of a bloq takes any state.
    """
    if not register:
        return Ends(True, End.CLEAN)
    look = register_look(bloq, register)
    if look is None or getattr(bloq, "is_inverted", False):
        return Ends(False, End.OPEN)

    def among(names: tuple[str, ...]) -> bool:
        return names == ALL or register in names

    if among(look.selected) or (register == "ancilla" and isinstance(plain(bloq), WiredEncoding)):
        return Ends(True, End.SELECTED)
    is_zero = among(look.zeros) or (look.family == "preparation" and register not in look.reads)
    return Ends(is_zero, End.MEASURED if among(look.measured) else End.OPEN)
