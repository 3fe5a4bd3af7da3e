"""Checks of the values that options take. Each returns the value, or names the option at fault."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable
from typing import Any

from carlq.errors import LimitError, OptionError

MAX_ORDER = 512


class Percentage(float):
    """An error that is given as a share of a size found later. As a number, 1% is 0.01."""

    @property
    def text(self) -> str:
        return f"{100 * self:.12g}%"

    def __str__(self) -> str:
        return self.text


def checked_error(value: Any, option: str) -> float:
    """An absolute error, or a `Percentage` for text such as 1%."""
    if isinstance(value, Percentage):
        return value
    if not (isinstance(value, str) and value.strip().endswith("%")):
        return checked_number(_as_number(value), option)
    try:
        return Percentage(checked_number(value.strip()[:-1], option) / 100)
    except OptionError:
        raise OptionError(f"{option} must be above 0, such as 1% or 1e-3, not {value!r}.") from None


def _as_number(value: Any) -> Any:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def checked_number(value: Any, option: str, *, zero: bool = False) -> float:
    """`value` as a finite float above 0. With `zero`, 0 is allowed too."""
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (0 < number < math.inf or (zero and number == 0)):
        wanted = "0 or more" if zero else "above 0"
        raise OptionError(f"{option} must be a finite number, {wanted}, not {value!r}.")
    return abs(number)


def checked_count(value: Any, option: str, low: int, high: int) -> int:
    """`value` as a whole number from `low` to the limit `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < low:
        raise OptionError(f"{option} must be a whole number, {low} or more, not {value!r}.")
    if int(value) > high:
        raise LimitError(f"{option} {value} is past the limit. Choose {high:,} or less.")
    return int(value)


def checked_order(order: Any) -> int:
    """A valid truncation order K."""
    return checked_count(order, "--order", 1, MAX_ORDER)


def alternatives(words: Iterable[str]) -> str:
    """The words joined as in "a, b or c"."""
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last


def checked_word(value: Any, option: str, choices: Iterable[str]) -> str:
    if value not in (listed := tuple(choices)):
        raise OptionError(f"{option} must be {alternatives(listed)}, not {value!r}.")
    return value
