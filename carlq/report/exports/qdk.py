"""The logical counts of the whole computation, for Microsoft's QDK resource estimator."""

from __future__ import annotations

from carlq.cost.logical import Counts
from carlq.errors import LimitError
from carlq.numerals import number

MAX_T = 10**17
"""The most T gates. QDK counts in 64 bits, and its search does not end once they overflow."""
_SAFE_T = 5 * 10**14
"""Up to this many T gates, the run time on QDK's default qubits stays below 2^64 ns."""


def logical_counts(total: Counts) -> dict[str, int]:
    """The argument of QDK's `LogicalCounts`. QDK synthesizes the rotations itself."""
    if total.t > MAX_T:
        raise LimitError(
            f"the computation has {number(total.t)} T gates, and QDK's estimator overflows past"
            f" {number(MAX_T)}. Use --format qref, or the physical cost that `estimate` prints."
        )
    return {
        "numQubits": total.qubits,
        "tCount": total.bare_t,
        "rotationCount": total.rotations,
        "rotationDepth": total.rotations,
        "cczCount": total.toffoli,
        "ccixCount": 0,
        "measurementCount": total.measurements,
    }


def warnings(total: Counts) -> list[str]:
    if total.t <= _SAFE_T:
        return []
    return [
        f"QDK's run time wraps round at 2^64 ns (585 years), which {number(total.t)} T gates may"
        " pass. Multiply its logical depth by its logical cycle time instead."
    ]
