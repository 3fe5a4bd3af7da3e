"""The records that a simulator returns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray


class Check(NamedTuple):
    """One comparison, which has `passed` if its `deviation` is within its `tolerance`."""

    name: str
    deviation: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return self.deviation <= self.tolerance


class Simulation(NamedTuple):
    """What one simulator found of a circuit, in the user's units.

    Attributes:
        simulator: The simulator's name.
        values: Every variable at T.
        output: The output at T.
        tolerance: How far a right circuit can leave `values` from the classical solution.
        output_tolerance: How far a right circuit can leave `output` from it.
        resolution: The part of `output_tolerance` that comes from the simulator itself.
        checks: The simulator's other checks, such as that the state keeps its norm.
    """

    simulator: str
    values: NDArray[Any]
    output: complex
    tolerance: float
    output_tolerance: float
    resolution: float
    checks: Sequence[Check] = ()
