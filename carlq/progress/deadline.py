"""Stop a search that has run out of time."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from carlq.errors import LimitError

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTimeError(LimitError):
    """A search has used up its time. It ends with the best that it has found."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Let `check_time` stop the block after this much processor time, or at an earlier limit.

    Processor time is used so that a busy machine makes the same choices as an idle one.
    """
    token = _deadline.set(min(_deadline.get(), time.process_time() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    return _deadline.get() - time.process_time()


def check_time() -> None:
    if seconds_left() < 0:
        raise OutOfTimeError(
            "the search ran out of time before it could try anything. Raise --time-limit, or give"
            " --order and --scale."
        )
