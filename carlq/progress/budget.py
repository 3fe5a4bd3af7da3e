"""Stop a search that has done its share of work, or has reached --time-limit.

Work is counted in multiplications, so that a slow machine makes the same choices as a fast one.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import attrs


@attrs.define(eq=False)
class Budget:
    """The `work` that is left, and the processor time at which to stop even if some is left."""

    work: float = math.inf
    deadline: float = math.inf

    @classmethod
    def of_seconds(cls, seconds: float) -> Budget:
        return cls(deadline=time.process_time() + seconds)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.process_time()


class ExhaustedError(Exception):
    """A `budget` has run out. It is no `CarlqError`, so that nothing takes it for a refusal."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget


_charged: ContextVar[tuple[Budget, ...]] = ContextVar("charged", default=())


@contextmanager
def charged_to(*budgets: Budget) -> Iterator[None]:
    """Let `spend` draw on these budgets within the block."""
    token = _charged.set(budgets)
    try:
        yield
    finally:
        _charged.reset(token)


def spend(work: float) -> None:
    """Count work that is about to be done. With 0, only look at the clock."""
    for budget in _charged.get():
        budget.work -= work
        is_late = budget.deadline < math.inf and time.process_time() > budget.deadline
        if is_late or (work and budget.work < 0):
            raise ExhaustedError(budget)
