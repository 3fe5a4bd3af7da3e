"""Recording what is being done now, and how far it has got. This is cheap, and prints nothing."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

_SETTLING = 0.5
"""Seconds that a tally must run before it is mentioned, so that short ones do not flicker."""

Item = TypeVar("Item")


@dataclasses.dataclass(eq=False)
class Tally:
    """How many of a known number of steps are `done`. `unit` is their name, such as "gates"."""

    total: int
    unit: str
    done: int = 0
    start: float = dataclasses.field(default_factory=lambda: time.monotonic())
    _last: tuple[int, float] = (0, 0.0)
    """The last count that was read, and the seconds that had passed when it was first read."""

    def describe(self) -> str:
        """Words such as "3 of 8 rows, about 20 s left", which assume a steady pace."""
        count = f"{self.done:,} of {self.total:,} {self.unit}"
        spent = time.monotonic() - self.start
        if self._last[0] != self.done:
            self._last = self.done, spent
        done, when = self._last
        left = when * self.total / done - spent if done else 0
        return f"{count}, about {duration(max(left, 1))} left" if left > 0 else count


_activity = ""
_tallies: list[Tally] = []


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def report(activity: str) -> None:
    """Name what is being done from now on, as in "trying order 3"."""
    global _activity
    _activity = activity


@contextmanager
def doing(activity: str) -> Iterator[None]:
    """Report `activity` for a block, and afterwards whatever was being done before it."""
    before = _activity
    report(activity)
    try:
        yield
    finally:
        report(before)


@contextmanager
def tallied(activity: str, total: int, unit: str) -> Iterator[Tally]:
    """Report `activity` for a block of `total` steps, which the block counts in the tally."""
    _tallies.append(tally := Tally(total, unit))
    try:
        with doing(activity):
            yield tally
    finally:
        _tallies.remove(tally)


def tracked(items: Iterable[Item], activity: str, total: int, unit: str) -> Iterator[Item]:
    """Yield the items, and report `activity` with a tally in which each item is one step."""
    with tallied(activity, total, unit) as tally:
        for item in items:
            yield item
            tally.done += 1


def current() -> tuple[str, Tally | None]:
    """The latest activity, and the outermost tally that has run long enough to mention."""
    settled = (tally for tally in [*_tallies] if time.monotonic() - tally.start >= _SETTLING)
    return _activity or "working", next(settled, None)
