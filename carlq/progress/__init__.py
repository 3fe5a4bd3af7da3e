"""Say what a long computation is doing, and stop a search that has run out of time."""

from carlq.progress.activity import doing, report, tallied, tracked
from carlq.progress.deadline import OutOfTimeError, check_time, seconds_left, time_limit
from carlq.progress.status import counted, paused, shown

__all__ = [
    "OutOfTimeError",
    "check_time",
    "counted",
    "doing",
    "paused",
    "report",
    "seconds_left",
    "shown",
    "tallied",
    "time_limit",
    "tracked",
]
