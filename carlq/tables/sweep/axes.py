"""The settings that can be swept, and their lists and ranges as people type them.

An axis is one setting with its values. It is named after an option of `estimate`, or is
`parameter_r` for the problem's parameter r.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

from carlq.errors import LimitError, OptionError
from carlq.numerals import number
from carlq.options import (
    MAX_TIME,
    POINTS,
    CircuitOptions,
    Hardware,
    Settings,
    declarations,
    flag_of,
)
from carlq.problem.limits import MAX_POINTS
from carlq.problem.messages import shown
from carlq.problem.reading.overrides import initial_values, is_list
from carlq.problem.text.ranges import Ranges
from carlq.validation import checked_count

RECORDS = (Settings, CircuitOptions, Hardware)
OPTIONS = declarations(*RECORDS)
AXES = ("method", "points", "time", "error", "order", "scale", "cutoff")
"""The axes that every table has, if only with one value. The last changes fastest among the rows,
and any other axis more slowly than all of these."""
PARAMETER = "parameter_"
MAX_ROWS = 10_000

_BY_DECADES = ("error", "physical_error", "cycle_time", "failure_budget")
_LISTS = ("x0", "about")
"""The options whose single value may be a list of numbers."""
_WORD = r"[^\s,;\[\]{}]+"
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")


def axis_values(axis: str, given: Any) -> tuple[Any, ...]:
    """The distinct, checked values in a value, a line of text, or a sequence of those."""
    values: dict[Any, None] = {}
    count = 0
    for item in _items(axis, given):
        for value in _typed(axis, item) if isinstance(item, str) else [item]:
            values[_checked(axis, value)] = None
            if (count := count + 1) > MAX_ROWS:
                raise _grammar(axis).too_many()
    if not values:
        raise OptionError(f"{_flag(axis)} has no values. Give at least one, or leave it out.")
    return tuple(values)


def swept_values(
    parameters: Mapping[str, Any], settings: Mapping[str, Any]
) -> dict[str, tuple[Any, ...]]:
    """The `axis_values` of each parameter and setting. Too many combinations are refused."""
    given = {f"{PARAMETER}{name}": own for name, own in parameters.items()} | dict(settings)
    values = {name: axis_values(name, own) for name, own in given.items()}
    if (size := math.prod(map(len, values.values()))) > MAX_ROWS:
        raise LimitError(
            f"the table would have {size:,} rows, past the limit of {MAX_ROWS:,}.\n"
            "Split the sweep, or take larger steps."
        )
    return values


def axis_words(axis: str, values: Iterable[Any]) -> list[str]:
    """The flag and the text that give these values on the command line."""
    texts = [setting_text(value) for value in values]
    if axis in _LISTS and len(texts) > 1:
        texts = [text if text in (*POINTS, "auto") else f"[{text}]" for text in texts]
    if axis.startswith(PARAMETER):
        return ["--set", f"{axis.removeprefix(PARAMETER)}={','.join(texts)}"]
    return [flag_of(axis), ",".join(texts)]


def setting_text(value: Any) -> str:
    """A setting with every digit, as it would be typed."""
    if isinstance(value, list | tuple):
        return ",".join(map(setting_text, value))
    if not isinstance(value, float):
        return "auto" if value is None else str(value)
    return next(text for digits in (15, 16, 17) if float(text := number(value, digits)) == value)


def number_or_text(value: Any) -> float | str:
    """An initial value or a parameter: a float if one stands for it exactly, and otherwise text."""
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    text = str(value).strip()
    if _DECIMAL.fullmatch(text) and Decimal(text) == Decimal(repr(float(text))):
        return float(text)
    return text


def _flag(axis: str) -> str:
    is_parameter = axis.startswith(PARAMETER)
    return f"--set {shown(axis.removeprefix(PARAMETER))}" if is_parameter else flag_of(axis)


def _items(axis: str, given: Any) -> Iterable[Any]:
    """`given` as a sequence of values and lines of text."""
    is_collection = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    if axis == "x0" or not (is_list(given) or (is_collection and not hasattr(given, "shape"))):
        return [given]
    if axis != "about":
        return given
    given = list(given)
    are_points = (
        item is None or is_list(item) or isinstance(item, Mapping) or item in POINTS
        for item in given
    )
    return given if any(are_points) else [given]


def _checked(axis: str, value: Any) -> Any:
    if axis.startswith(PARAMETER):
        return number_or_text(value)
    if axis == "x0":
        if value is None or isinstance(value, str | float):
            return None if value is None else number_or_text(value)
        return tuple(map(number_or_text, initial_values(value)))
    if axis == "points":
        return None if value is None else checked_count(value, "--points", 1, MAX_POINTS)
    record = next(record for record in RECORDS if axis in declarations(record))
    # Each row checks --since against its own --time.
    latest: dict[str, Any] = {"time": MAX_TIME} if axis == "since" else {}
    checked = getattr(record(**{axis: value}, **latest), axis)
    return getattr(checked, "text", checked)


def _is_chosen(axis: str) -> bool:
    """Whether the setting takes the word `auto`, which leaves its value to carlq."""
    return axis == "points" or (axis in OPTIONS and OPTIONS[axis].default is None)


def _grammar(axis: str) -> Ranges:
    return Ranges(
        _flag(axis),
        MAX_ROWS,
        whole=axis == "points" or (axis in OPTIONS and OPTIONS[axis].kind is int),
        step="x10" if axis in _BY_DECADES else "1",
        words=("auto",) * _is_chosen(axis),
        formulas=axis == "cutoff",
    )


def _typed(axis: str, text: str) -> Iterable[Any]:
    """The values that a line of text gives to a setting."""
    values: Iterable[Any]
    if axis == "output":
        return _separated(text) or [text]
    if axis in _LISTS:
        values = _states(axis, text)
    elif axis.startswith(PARAMETER):
        words = _separated(_unbracketed(text.strip()))
        values = (value for word in words for value in _range_or_text(axis, word))
    elif axis == "error" and "%" in text:
        words = re.findall(_WORD, re.sub(r"\s+%", "%", text))
        values = (value for word in words for value in _errors(word))
    elif axis in ("points", "error", "cutoff") or OPTIONS[axis].kind is not str:
        values = _grammar(axis).values(text)
    else:
        values = re.findall(_WORD, text)
    return (None if value == "auto" and _is_chosen(axis) else value for value in values)


def _separated(text: str) -> list[str]:
    """The pieces between commas and semicolons, apart from those inside any kind of bracket."""
    pieces, depth = [""], 0
    for letter in text:
        depth += (letter in "([{") - (letter in ")]}")
        if letter in ",;" and depth <= 0:
            pieces.append("")
        else:
            pieces[-1] += letter
    return [piece.strip() for piece in pieces if piece.strip()]


def _unbracketed(text: str) -> str:
    return text[1:-1] if text[:1] + text[-1:] == "[]" else text


def _is_range(word: str) -> bool:
    return ":" in word or ".." in word


def _range_or_text(axis: str, word: str) -> Iterable[Any]:
    return _grammar(axis).values(word) if _is_range(word) else [word]


def _states(axis: str, text: str) -> Iterator[Any]:
    """Yield the states in the text. It has several only if one is in brackets, a range or a word.

    So 0.1,0.6 is a single state.
    """
    words = _separated(re.sub(r"\]\s+\[", "],[", text))
    apart = (w[0] == "[" or _is_range(w) or (axis == "about" and w in POINTS) for w in words)
    if not any(apart):
        yield text
        return
    for word in words:
        yield from _range_or_text(axis, _unbracketed(word))


def _errors(word: str) -> Iterable[Any]:
    """The errors in a number or a range. With a per cent sign, each of them is a percentage."""
    values = _grammar("error").values(word.replace("%", ""))
    return (f"{value}%" if "%" in word else value for value in values)
