"""Reading the values of --x0 and --points, from text or from Python."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import Any

import numpy as np

from carlq.errors import ProblemError
from carlq.problem import limits
from carlq.problem.messages import shown
from carlq.problem.text import scalars
from carlq.problem.text.expansion import Expander
from carlq.problem.text.parser import Vocabulary, parse


def is_list(value: Any) -> bool:
    is_array = isinstance(value, np.ndarray) and value.ndim > 0
    return is_array or isinstance(value, list | tuple | range)


def initial_values(x0: Any) -> Any:
    """A flat sequence of numbers and expressions, from one value, a sequence or a line of text."""
    if isinstance(x0, np.ndarray):
        return np.asarray(x0).ravel()
    if isinstance(x0, str):
        text = x0.strip().removeprefix("[").removesuffix("]") if x0.strip()[:1] == "[" else x0
        words = text.split()
        if words and all(re.fullmatch(r"[-+−]?[\d.]+([eE][-+]?\d+)?", word) for word in words):
            return words
        separator = ";" if ";" in text else ","
        return _split(text.strip().removesuffix(separator), separator)
    return _flat(x0)


def _flat(value: Any) -> list[Any]:
    if not is_list(value):
        return [value]
    return [each for item in value for each in (_flat(item) if is_list(item) else (item,))]


def _split(text: str, separator: str) -> list[str]:
    """Split `text` at each separator that is outside parentheses, so that f(a, b) stays whole."""
    parts, depth = [""], 0
    for piece in re.split(f"([(){{}}{separator}])", text):
        depth += (piece in ("(", "{")) - (piece in (")", "}"))
        if piece == separator and depth <= 0:
            parts.append("")
        else:
            parts[-1] += piece
    return parts


def check_layout(x0: Any, fields: int, grid: tuple[int, ...]) -> None:
    """Refuse nested initial values whose rows are uneven, or whose axes are in another order.

    They are read as a flat list, so these would put values at the wrong points.
    """
    try:
        shape = [size for size in np.shape(x0) if size > 1]
    except ValueError:
        raise ProblemError(
            "the rows differ in length.\nGive every field a value for each point, or one for all."
        ) from None
    for layout in ((fields, *grid), (fields, math.prod(grid))):
        wanted = [size for size in layout if size > 1]
        if shape != wanted and sorted(shape) == sorted(wanted):
            raise ProblemError(
                f"the array of shape {np.shape(x0)} is transposed.\nGive an array of shape"
                f" {(fields, *grid)}: first the field, and then each axis."
            )


def initial_numbers(x0: Any) -> list[Any]:
    """Like `initial_values`, with each expression evaluated. It cannot use parameters."""
    vocabulary = Vocabulary(("pi", "π"), scalars.FUNCTIONS, "Give numbers.")
    expander = Expander({})
    return [
        scalars.rounded(expander.number(parse(v, vocabulary))) if isinstance(v, str) else v
        for v in initial_values(x0)
    ]


def point_count(value: Fraction) -> int:
    """`value` as the number of points along an axis, which must be whole and within the limit."""
    if value.denominator != 1 or value < 1:
        raise ProblemError(
            f"a grid cannot have {shown(value)} points.\nGive a whole number, 1 or more."
        )
    limits.check(int(value), limits.MAX_POINTS, "the number of points", "Use a coarser grid.")
    return int(value)
