"""Checks of the options of a drawing, which need no circuit and so can come first."""

from __future__ import annotations

import math
import os
import re
from pathlib import Path

from carlq.errors import OptionError

FORMATS = {".txt": "text", ".svg": "svg", ".png": "png", ".pdf": "pdf", ".tex": "latex"}
OVERVIEW = "overview"
PAGE_WIDTH = 100
NARROWEST, _WIDEST = 30, 2000


def format_of(path: str | os.PathLike[str]) -> str:
    """The format that the suffix of `path` stands for."""
    if (suffix := Path(path).suffix.lower()) not in FORMATS:
        raise OptionError(f"cannot draw in {path}. End the name with one of {', '.join(FORMATS)}.")
    return FORMATS[suffix]


def checked_depth(depth: int | str | None) -> float | str | None:
    """The number of levels to open, `OVERVIEW`, or None if it is to be chosen."""
    if depth is None:
        return None
    if str(depth).lower() == "gates":
        return math.inf
    if str(depth).lower() == OVERVIEW:
        return OVERVIEW
    if not re.fullmatch("[0-9]+", str(depth)):
        raise OptionError(
            f"--depth must be a whole number from 0 up, overview or gates, not {depth!r}."
        )
    return float(depth)


def check_width(width: int) -> None:
    if width not in range(NARROWEST, _WIDEST + 1):
        raise OptionError(
            f"--width must be a whole number from {NARROWEST} to {_WIDEST}, not {width!r}."
        )
