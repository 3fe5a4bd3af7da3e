"""One rotation as Clifford and T gates, by Qiskit's Ross-Selinger synthesis, checked exactly."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from flint import acb, acb_mat, arb

from carlq.errors import LimitError
from carlq.series.precision import rational, working_precision

_EIGHTHS = {"t": 1, "s": 2, "z": 4, "sdg": -2, "tdg": -1}
_ATTEMPTS = 3


class Word(NamedTuple):
    """A sequence of gates that approximates a rotation about z.

    Attributes:
        gates: In the order that they act: "h", "x", or a phase shift in eighths of a turn.
        phase: The global phase, in turns, by which their product must be multiplied.
        distance: A bound on the error, in operator norm.
    """

    gates: tuple[str | int, ...]
    phase: Fraction
    distance: float

    def inverse(self) -> Word:
        gates = (gate if isinstance(gate, str) else -gate for gate in reversed(self.gates))
        return Word(tuple(gates), -self.phase, self.distance)


def _turn(turns: Fraction) -> acb:
    return acb(rational(2 * turns)).exp_pi_i()


def _distance(gates: tuple[str | int, ...], phase: Fraction, turns: Fraction) -> float:
    """Bound the gates' distance from Rz by ball arithmetic. Doubles are too coarse for that."""
    with working_precision(128 + len(gates)):
        fixed = {"h": acb_mat([[1, 1], [1, -1]]) / arb(2).sqrt(), "x": acb_mat([[0, 1], [1, 0]])}
        shifts = {n: acb_mat([[1, 0], [0, _turn(Fraction(n, 8))]]) for n in _EIGHTHS.values()}
        matrices, product = fixed | shifts, acb_mat([[_turn(phase), 0], [0, _turn(phase)]])
        for gate in gates:
            product = matrices[gate] * product
        off = product - acb_mat([[_turn(-turns / 2), 0], [0, _turn(turns / 2)]])
        # The larger singular value of a 2×2 matrix, from its Frobenius norm and determinant.
        squares = sum((abs(entry) ** 2 for entry in off.entries()), arb(0))
        gap = abs(squares**2 - 4 * abs(off.det()) ** 2).upper().sqrt()
        return float(((squares + gap) / 2).upper().sqrt().upper()) * (1 + 2.0**-50)


@lru_cache(maxsize=2**15)
def z_rotation(turns: Fraction, precision: float) -> Word:
    """The gates for exp(-iπ·turns·Z), within `precision`. Those for -turns are the exact inverse.

    Raises:
        LimitError: If Qiskit's double precision cannot reach `precision`.
    """
    from qiskit.synthesis import gridsynth_rz

    if whole := round(turns):  # Qiskit would reduce it by a π as coarse as its first call needed
        word = z_rotation(turns - whole, precision)
        return word._replace(phase=word.phase + Fraction(whole, 2))
    if turns < 0:
        return z_rotation(-turns, precision).inverse()
    for attempt in range(_ATTEMPTS):  # Qiskit's error is twice the operator norm
        found = gridsynth_rz(math.tau * float(turns), min(2 * precision, 0.5) / 2**attempt)
        gates = tuple(_EIGHTHS.get(step.name, step.name) for step in found.data)
        phase = Fraction(round(16 * float(found.global_phase) / math.tau), 16)
        if (distance := _distance(gates, phase, turns)) <= precision:
            return Word(gates, phase, distance)
    raise LimitError(
        f"a rotation has to be within {precision:.1g}, and Qiskit's synthesis came only within"
        f" {distance:.1g}. Raise --error, lower --order, or leave out --gates."
    )
