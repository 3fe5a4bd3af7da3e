"""Computed values together with how far they can be trusted."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from carlq.problem.systems.data import Array

EPSILON = float(np.finfo(float).eps)


class Uncertain(NamedTuple):
    """Values of shape (times, variables), and the absolute uncertainty of each.

    The uncertainty is that of the arithmetic, and says nothing of truncation. A value past the
    range of doubles is infinite.
    """

    values: Array
    uncertainty: Array


Tolerated = Callable[[Uncertain], Array | float]
"""The uncertainty that a caller accepts, given the estimate so far."""


def relative(tolerance: float) -> Tolerated:
    """The rule that accepts an uncertainty of `tolerance` times the largest value at each time."""
    return lambda estimate: tolerance * np.abs(estimate.values).max(axis=1, keepdims=True)


def compared(fine: Array, coarse: Array) -> Uncertain:
    """The values `fine`, with their distance from the less accurate `coarse` as uncertainty."""
    with np.errstate(invalid="ignore"):
        distance = np.abs(fine - coarse) + EPSILON * np.abs(fine)
    finite = np.isfinite(fine)
    return Uncertain(np.where(finite, fine, np.inf), np.where(np.isnan(distance), np.inf, distance))
