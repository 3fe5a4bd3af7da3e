"""Writing JSON that every parser reads, and CSV that no spreadsheet runs as a formula."""

from __future__ import annotations

import csv
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

import numpy as np


def write_json(record: Mapping[str, Any], file: TextIO) -> list[str]:
    """Write a JSON object, one key on each line. It may hold NumPy arrays and numbers.

    Returns:
        A warning if a number that is not finite had to be written as null.
    """
    nulled: dict[str, None] = {}

    def finite(value: Any, key: str) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            if value.dtype.kind == "f" and np.isfinite(value).all():
                return value.tolist()
            value = value.tolist()
        if isinstance(value, Mapping):
            return {name: finite(item, key) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [finite(item, key) for item in value]
        if isinstance(value, float) and not math.isfinite(value):
            nulled[key] = None
            return None
        return value

    file.write("{")
    for count, (key, value) in enumerate(record.items()):
        file.write(f"{',' if count else ''}\n  {json.dumps(key)}: ")
        file.write(json.dumps(finite(value, key), allow_nan=False))
    file.write("\n}\n")
    return [f"numbers that are not finite are null in: {', '.join(nulled)}."] if nulled else []


def csv_cell(value: Any) -> Any:
    """Put ' before text that a spreadsheet would run, and blank a number that is not finite."""
    if isinstance(value, str):
        risky = value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if risky else value
    return "" if isinstance(value, float) and not math.isfinite(value) else value


def write_csv(rows: Iterable[Iterable[Any]], file: TextIO) -> None:
    """Write rows of text and numbers, with every digit."""
    csv.writer(file, lineterminator="\n").writerows(map(csv_cell, row) for row in rows)
