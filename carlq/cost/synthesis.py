"""The T gates that a synthesized rotation takes, and so the T count of any gates."""

from __future__ import annotations

import math
from typing import NamedTuple

from qualtran import Bloq

from bloqs.core.base import plain
from bloqs.core.counting import GateCounts, count_parts
from carlq.cost import budget

T_PER_TOFFOLI = 4
MIXED = "mixed-fallback"
ONE_OFF_PARTS = frozenset({"phase estimation", "phase gradient"})
"""The parts that are not repeated with the runs. Their errors do not reach the amplitude, but add
to the chance that the estimation fails, so their rotations have a precision of their own."""


def t_count(gates: GateCounts, t_per_rotation: int) -> int:
    return T_PER_TOFFOLI * gates.toffoli + gates.bare_t + t_per_rotation * gates.rotations


def rotation_t_count(synthesis: str, log_precision: float) -> int:
    """T gates for one rotation within e^log_precision, in the distance that the model uses.

    Mixed fallback takes 0.53·log2(1/δ) + 4.86 on average, for δ in the diamond norm: Kliuchnikov
    et al., *Shorter quantum circuits via single-qubit gate approximation*. That is rounded up.
    """
    if synthesis != MIXED:
        return budget.synthesis_t_count(log_precision)
    return math.ceil(0.53 * max(-log_precision, 0) / math.log(2) + 4.86)


def borrowed_qubits(synthesis: str) -> int:
    """A rotation with a fallback measures one qubit of its own."""
    return int(synthesis == MIXED)


def one_off_rotations(bloq: Bloq) -> int:
    return sum(n.rotations for part, n in count_parts(bloq).items() if part in ONE_OFF_PARTS)


class Prices(NamedTuple):
    """The T gates of one rotation: in a run, and in the `ONE_OFF_PARTS`."""

    run: int
    one_off: int

    @classmethod
    def of(cls, synthesis: str, log_precisions: tuple[float, float]) -> Prices:
        return cls(*(rotation_t_count(synthesis, log) for log in log_precisions))

    def of_part(self, part: str | None) -> int:
        return self.one_off if part in ONE_OFF_PARTS else self.run

    def inside(self, bloq: Bloq) -> Prices:
        """The prices that apply to everything that `bloq` calls."""
        return self._replace(run=self.of_part(getattr(plain(bloq), "part", None)))

    def t_count(self, bloq: Bloq) -> int:
        return sum(t_count(gates, self.of_part(part)) for part, gates in count_parts(bloq).items())
