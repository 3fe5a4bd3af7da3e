"""The columns that an engine computes: some variables, or one weighted sum of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.problem.observable import Observable
from carlq.problem.problem import Problem


@attrs.frozen(eq=False)
class Combination:
    """Σ weights·x[indices]. It acts as a sequence of one column, in place of a list of indices."""

    indices: NDArray[np.int64]
    weights: NDArray[np.float64]

    def __len__(self) -> int:
        return 1

    def __iter__(self) -> Iterator[Combination]:
        yield self


Columns: TypeAlias = Sequence[int] | Combination


def column_of(problem: Problem, output: Observable) -> tuple[Columns, float]:
    """The column of the system that holds `output`, less its offset, and that column's unit.

    The sizes of a combination's weights sum to 1, so that it is no larger than the state.
    """
    if output.variable is not None:
        return [output.variable], float(problem.scales[output.variable // problem.lattice.points])
    weights = output.weights.scaled(problem.scales[: output.fields]).listed().ravel()
    used, unit = np.flatnonzero(weights), float(np.abs(weights).sum()) or 1.0
    return Combination(used, weights[used] / unit), unit


def reader(columns: Columns) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """The function that takes states, along their last axis, to these columns."""
    if isinstance(columns, Combination):
        return lambda states: states[..., columns.indices] @ columns.weights[:, None]
    chosen = np.asarray(columns)
    return lambda states: states[..., chosen]


def summands(column: int | Combination) -> Iterator[tuple[int, float]]:
    """Each variable of one column, with its weight."""
    if isinstance(column, Combination):
        return zip(column.indices.tolist(), column.weights.tolist(), strict=True)
    return iter([(column, 1.0)])
