"""The gate set that every circuit is lowered to, with angles held exactly."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import attrs
import sympy
from flint import arb, ctx
from qualtran import Bloq, BloqBuilder, QBit, Register, Signature, SoquetT
from qualtran.bloqs.basic_gates import (
    CNOT,
    CZ,
    GlobalPhase,
    Hadamard,
    Ry,
    Toffoli,
    TwoBitCSwap,
    XGate,
    ZPowGate,
)
from qualtran.bloqs.bookkeeping import Allocate, Free
from qualtran.bloqs.mcmt import And
from qualtran.drawing import Text, TextBox, WireSymbol

X, H, CX, CZ_GATE, CCX, CSWAP = XGate(), Hadamard(), CNOT(), CZ(), Toffoli(), TwoBitCSwap()
ALLOCATE, FREE = Allocate(QBit()), Free(QBit())

DOUBLE = 64
"""Bits of an angle that are enough for a simulation in double precision."""

_GUARD = 24
"""Further bits to which an angle is found, before it is rounded."""

THETA = sympy.Symbol("theta", real=True)
"""Stands for any angle in a symbolic count."""


class NotLowerableError(ValueError):
    """A bloq has neither a decomposition nor a small unitary, so it has no gates."""


@attrs.frozen
class _Rotation(Bloq):
    """A one-qubit gate whose angle is an exact fraction of a turn, however small."""

    turns: Any

    @cached_property
    def signature(self) -> Signature:
        return Signature.build(q=1)

    @property
    def radians(self) -> Any:
        if isinstance(self.turns, sympy.Expr):
            return 2 * sympy.pi * self.turns
        return math.tau * float(self.turns)

    @property
    def order(self) -> int | None:
        """The denominator of the angle: up to 4 for a Clifford gate, and 8 for a T gate."""
        return None if isinstance(self.turns, sympy.Expr) else self.turns.denominator

    def adjoint(self) -> Bloq:
        return type(self)(-self.turns)

    def build_composite_bloq(self, bb: BloqBuilder, q: SoquetT) -> dict[str, SoquetT]:
        return {"q": bb.add(self._in_double_precision(), q=q)}

    def _in_double_precision(self) -> Bloq:
        raise NotImplementedError

    def wire_symbol(self, reg: Register | None, idx: tuple[int, ...] = ()) -> WireSymbol:
        return Text("") if reg is None else TextBox(str(self))

    def _angle_text(self) -> str:
        return "θ" if self.order is None else f"{2 * float(self.turns):.3g}π"


@attrs.frozen
class RotateY(_Rotation):
    """exp(-iπ·turns·Y)."""

    def _in_double_precision(self) -> Bloq:
        return Ry(self.radians)

    def __str__(self) -> str:
        return f"Ry({self._angle_text()})"


@attrs.frozen
class PhaseShift(_Rotation):
    """diag(1, exp(2πi·turns))."""

    def _in_double_precision(self) -> Bloq:
        return ZPowGate(2 * self.turns if self.order is None else float(2 * self.turns))

    def __str__(self) -> str:
        return {2: "Z"}.get(self.order or 0, f"P({self._angle_text()})")


Z, S = PhaseShift(Fraction(1, 2)), PhaseShift(Fraction(1, 4))
MINUS = GlobalPhase(exponent=1)

_GATE_TYPES = frozenset(
    {XGate, Hadamard, CNOT, CZ, Toffoli, TwoBitCSwap, And, RotateY, PhaseShift, GlobalPhase}
    | {Allocate, Free}
)


def is_gate(bloq: Bloq) -> bool:
    return type(bloq) in _GATE_TYPES


_WHOLE_TURNS, _HALF_TURNS = (Fraction(0), Fraction(1)), (Fraction(1, 2), Fraction(-1, 2))


def turns_towards(zero: Fraction | int, one: Fraction | int, precision: int) -> Fraction:
    """The Y rotation that takes |0> to the state with these signed weights, to `precision` bits.

    A signed weight is sign(a)·a² for an amplitude a, up to a common factor. Weights stay rational
    where amplitudes do not, so that 0, ±1 and 1/√2 come out as exact Clifford angles.
    """
    if not one:
        return _WHOLE_TURNS[zero < 0]
    if not zero:
        return _HALF_TURNS[one < 0]
    x, y = abs(zero.numerator) * one.denominator, abs(one.numerator) * zero.denominator
    whole = 1 << precision + _GUARD
    angle = whole >> 2 if x == y else _arctangent(min(x, y), max(x, y), precision + _GUARD)
    if y > x:
        angle = (whole >> 1) - angle
    if zero < 0:
        angle = whole - angle
    rounded = ((angle if one > 0 else -angle) + (1 << _GUARD - 1)) >> _GUARD
    return Fraction(rounded, 1 << precision)


def _arctangent(top: int, bottom: int, bits: int) -> int:
    """2^bits·arctan(√(top/bottom))/π, to within a few units. Whole numbers are quickest."""
    tangent = math.isqrt((top << 2 * bits) // bottom)
    outer, ctx.prec = ctx.prec, bits + 8
    try:
        unit, units_a_radian = _units(bits)
        return int(((unit * tangent).atan() * units_a_radian).mid().floor().unique_fmpz())
    finally:
        ctx.prec = outer


@cache
def _units(bits: int) -> tuple[arb, arb]:
    """2^-bits, and 2^bits/π."""
    with ctx.workprec(bits + 8):
        return arb((1, -bits)), 2**bits / arb.pi()


def turns_to_damp(weight: Fraction, precision: int) -> Fraction:
    """The Y rotation that leaves the signed weight `weight` on |0>."""
    top, bottom = weight.as_integer_ratio()
    if abs(top) > bottom:
        raise ValueError(f"a weight of {float(weight):.17g} is larger than its normalization")
    return turns_towards(top, bottom - abs(top), precision)


def signed_square(amplitude: float | Fraction) -> Fraction:
    """The exact signed weight of an amplitude."""
    exact = Fraction(amplitude)
    return exact * abs(exact)
