"""Writing a circuit in OpenQASM 2 or 3, a line at a time."""

from __future__ import annotations

import decimal
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache

from qualtran import Bloq
from qualtran.bloqs.basic_gates import GlobalPhase
from qualtran.bloqs.mcmt import And

from bloqs.core.base import qubit_count
from bloqs.core.gates import ALLOCATE, CCX, CSWAP, CX, CZ_GATE, FREE, H, PhaseShift, RotateY, X
from carlq.simulate.tracking import tracked_gates

_WIDE = decimal.Context(prec=40, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
_TAU = decimal.Decimal("6.283185307179586476925286766559005768394")

_TOFFOLI = "ccx q[{0}],q[{1}],q[{2}];\n"
_TEMPLATES = {
    X: "x q[{0}];\n",
    H: "h q[{0}];\n",
    CX: "cx q[{0}],q[{1}];\n",
    CZ_GATE: "cz q[{0}],q[{1}];\n",
    CCX: _TOFFOLI,
    # The original qelib1.inc has no cswap.
    CSWAP: "cx q[{2}],q[{1}];\n" + _TOFFOLI + "cx q[{2}],q[{1}];\n",
    ALLOCATE: "",
    FREE: "",
}
_NAMED_PHASES = {1: "t", 2: "s", 4: "z", 6: "sdg", 7: "tdg"}
"""The phase shifts that have names, by their angle in eighths of a turn."""


def digits(number: Fraction, factor: decimal.Decimal | int = 1) -> str:
    """Write number × factor to 17 significant digits, even far outside the range of a double."""
    value = _WIDE.multiply(_WIDE.divide(number.numerator, number.denominator), factor)
    return f"{value:.16e}" if value else "0.0"


@lru_cache(maxsize=2**16)
def _template(gate: Bloq, version: int) -> str:
    """The lines of one gate, with {0}, {1} and {2} for its qubits."""
    if isinstance(gate, RotateY):
        return f"ry({digits(gate.turns, _TAU)}) q[{{0}}];\n"
    if isinstance(gate, PhaseShift):
        general = f"{'u1' if version == 2 else 'p'}({digits(gate.turns, _TAU)})"
        return f"{_NAMED_PHASES.get(8 * gate.turns % 8, general)} q[{{0}}];\n"
    if isinstance(gate, And):
        flips = "x q[{0}];\n" * (not gate.cv1) + "x q[{1}];\n" * (not gate.cv2)
        return flips + _TOFFOLI + flips
    return _TEMPLATES[gate]


def lines(bloq: Bloq, version: int, comments: Iterable[str]) -> Iterator[str]:
    """Yield the file for `bloq`. Its one register has the signature's qubits, then the work qubits.

    Args:
        comments: The comments at the top of the file, each one line of ASCII.
    """
    width = qubit_count(bloq)
    library = "qelib1" if version == 2 else "stdgates"
    yield f'OPENQASM {version}.0;\ninclude "{library}.inc";\n'
    yield from (f"// {comment}\n" for comment in comments)
    yield f"qreg q[{width}];\n" if version == 2 else f"qubit[{width}] q;\n"
    turns = Fraction(0)
    for gate, qubits in tracked_gates(bloq, "writing the export"):
        if type(gate) is GlobalPhase:
            turns += Fraction(gate.exponent) / 2
        else:
            yield _template(gate, version).format(*qubits)
    turns %= 1
    if turns and version == 2:  # which has no global phase: shift |1>, and then |0>
        yield 2 * (_template(PhaseShift(turns), version) + _TEMPLATES[X]).format(0)
    elif turns:
        yield f"gphase({digits(turns, _TAU)});\n"
