"""A table as a pandas data frame."""

from __future__ import annotations

from typing import Any

import pandas

from carlq.tables.formats.columns import Choice, chosen_columns
from carlq.tables.formats.sheet import caption
from carlq.tables.sweep.results import Results


def as_frame(results: Results, choice: Choice) -> pandas.DataFrame:
    rows, columns = results.rows, chosen_columns(results, choice)
    data = [_series([column.value(row) for row in rows]).rename(column.name) for column in columns]
    data.append(_series([" ".join(row.notes) for row in rows]).rename("marks"))
    data.append(_series([" ".join(row.notes.values()) for row in rows]).rename("notes"))
    frame = pandas.concat(data, axis=1)  # a user's heading may repeat the name of another column
    frame.attrs["caption"] = caption(results)
    return frame


def _series(values: list[Any]) -> pandas.Series:
    """A series with exact whole numbers. Pandas would round them if one is missing or large."""
    present = [value for value in values if value is not None]
    if not all(type(value) is int for value in present):
        is_huge = any(type(value) is int and abs(value) > 2**53 for value in present)
        return pandas.Series(values, dtype=object if is_huge else None)
    if not present:
        return pandas.Series(values, dtype=float)
    if max(map(abs, present)) >= 2**63:
        return pandas.Series(values, dtype=object)
    return pandas.Series(values, dtype="int64" if len(present) == len(values) else "Int64")
