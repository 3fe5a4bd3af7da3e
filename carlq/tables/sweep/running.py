"""Computing the rows that a table lacks, and keeping them however the sweep ends."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

import attrs

from carlq import __version__
from carlq.errors import CarlqError, OptionError
from carlq.parallel.workers import run_sweep
from carlq.problem.messages import shown
from carlq.tables.sweep.axes import PARAMETER
from carlq.tables.sweep.checking import check_recipe
from carlq.tables.sweep.estimating import estimate_row
from carlq.tables.sweep.recipe import Recipe
from carlq.tables.sweep.results import Results

_QUICK_SAVE = 0.1
"""While saving the table takes fewer seconds than this, it is saved after every row."""
_SAVING_SHARE = 0.1
"""The share of the time that slower saving may take."""

Kind = TypeVar("Kind", bound=Results)


class RowKeeper(Protocol):
    """Keeps the rows of a sweep in files, and says where they went."""

    @property
    def diversions(self) -> list[str]: ...

    def write(self, results: Results) -> None: ...

    def resuming(self, from_saved: bool) -> str: ...

    def remove_spares(self, results: Results) -> None: ...


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. `table` holds the rows that had finished."""

    def __init__(self, table: Results, advice: str) -> None:
        super().__init__(advice)
        self.table = table


def _mismatch(recipe: Recipe, earlier: Results) -> str | None:
    """Why the rows of `earlier` cannot be kept."""
    if earlier.version != __version__:
        return (
            f"--resume would mix rows from carlq {shown(earlier.version)} and {__version__}."
            " Compute them all afresh, with --rerun."
        )
    narrowed = (
        axis.removeprefix(PARAMETER)
        for axis, values in recipe.axes.items()
        if axis in earlier.recipe.axes
        if not {row.asked[axis] for row in earlier.rows} <= set(values)
    )
    if what := recipe.difference(earlier.recipe) or next(narrowed, None):
        return (
            f"--resume: the saved rows were made with another value of {what}."
            " Give the same, or save to another file."
        )
    return None


def starting_point(recipe: Recipe, earlier: Sequence[Results]) -> Results:
    """The checked recipe, with the rows of those earlier sweeps that it continues."""
    title = check_recipe(recipe)
    mismatches = [_mismatch(recipe, results) for results in earlier]
    if mismatches and all(mismatches):
        raise OptionError(mismatches[0])
    kept = (results for results, wrong in zip(earlier, mismatches, strict=True) if not wrong)
    rows = {row.point: row for results in kept for row in results.rows_for(recipe)}
    return Results(recipe, title, __version__, tuple(rows[p] for p in recipe.points if p in rows))


def finish(start: Kind, keeper: RowKeeper, from_saved: bool, **sweep: Any) -> Kind:
    """Compute the rows that `start` lacks. Nothing is saved before there is a row to save.

    Args:
        from_saved: Whether the recipe is that of an existing table.
        sweep: The options of `run_sweep`.
    """
    points = start.recipe.points
    rows = {row.point: row for row in start.rows}

    def so_far() -> Kind:
        return attrs.evolve(start, rows=tuple(rows[point] for point in points if point in rows))

    missing = [point for point in points if point not in rows]
    work = functools.partial(estimate_row, start.recipe)
    finishing = run_sweep(work, missing, activity="estimating", unit="rows", **sweep)
    saved, due = 0, 0.0

    def advice() -> str:
        count = f"{len(rows)} of {len(points)} rows had finished."
        return "\n".join([count, *keeper.diversions, keeper.resuming(from_saved)])

    try:
        try:
            with contextlib.closing(finishing):
                for _, row in finishing:
                    rows[row.point] = row
                    if (before := time.monotonic()) >= due:
                        keeper.write(so_far())
                        saved, spent = len(rows), time.monotonic() - before
                        due = before + (spent / _SAVING_SHARE if spent > _QUICK_SAVE else 0)
        finally:
            if saved < len(rows):
                keeper.write(so_far())
    except KeyboardInterrupt:
        raise Interrupted(so_far(), advice()) from None
    except CarlqError as error:  # such as the death of a worker
        if saved:
            raise type(error)(f"{error}\n{advice()}") from error
        raise
    keeper.remove_spares(start)
    return so_far()
