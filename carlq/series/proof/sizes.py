"""Upper bounds on the norms of data, for each field, on a grid of any size."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from carlq.problem.systems import regions
from carlq.problem.systems.data import Array, FieldData, Listed, Separated
from carlq.problem.systems.masked import Masked

_ROUNDING = 1 + 2.0**-24
"""Covers the rounding of a sum of as many numbers as can be listed."""
_CANCELLATION = 2.0**-40
"""Covers the rounding of a few products that may cancel, as a share of the sum of their sizes."""
_BOXES = 2**18


def max_norms(data: FieldData) -> Array:
    """A bound on each field's largest entry. Unlike `FieldData.largest`, it is never a sample."""
    if isinstance(data, Listed):
        return data.largest()
    if isinstance(data, Masked):  # whose envelope is at most 1
        peaks = [max(map(abs, regions.leaves(diagram))) for diagram in data.diagrams]
        return _ROUNDING * abs(data.factors) * peaks
    if not isinstance(data, Separated):
        return two_norms(data)
    bounds = []
    for field in range(data.fields):
        factors = [factor[field] for factor in data.factors]
        # Sorting the points of each axis narrows the boxes of data that oscillate.
        in_order = [np.unique(factor, axis=1) for factor in factors]
        bounds.append(min(_largest_on_boxes(factors), _largest_on_boxes(in_order)))
    return np.array(bounds) + _CANCELLATION * _without_cancelling(data, np.inf)


def two_norms(data: FieldData) -> Array:
    slack = _CANCELLATION * _without_cancelling(data, 2) if isinstance(data, Separated) else 0
    return _ROUNDING * data.norms() + slack


def one_norms(data: FieldData) -> Array:
    if isinstance(data, Listed):
        return _ROUNDING * abs(data.listed()).sum(axis=1)
    box = math.prod(len(data.support(axis)) for axis in range(len(data.shape)))
    spread = _ROUNDING * math.sqrt(box) * two_norms(data)
    if isinstance(data, Separated):
        return np.minimum(spread, _ROUNDING * _without_cancelling(data, 1))
    return spread


def _without_cancelling(data: Separated, order: float) -> Array:
    """The sum of the norms of each field's products."""
    norms = [np.linalg.norm(factor, order, axis=2) for factor in data.factors]
    return np.prod(norms, axis=0).sum(axis=1)


def _largest_on_boxes(factors: list[Array]) -> float:
    """Cut the grid into boxes, and bound a sum of products on each by interval arithmetic."""
    runs, ranges = round(_BOXES ** (1 / len(factors))), []
    for factor in factors:
        starts = np.arange(0, factor.shape[1], -(-factor.shape[1] // runs))
        ranges.append([end.reduceat(factor, starts, axis=1) for end in (np.minimum, np.maximum)])
    least: Any = 0.0
    most: Any = 0.0
    for product in np.flatnonzero(np.all([f.any(axis=1) for f in factors], axis=0)):
        ends = [np.ones(())]
        for pair in ranges:
            corners = [np.multiply.outer(end, side[product]) for end in ends for side in pair]
            ends = [np.minimum.reduce(corners), np.maximum.reduce(corners)]
        least, most = least + ends[0], most + ends[1]
    return float(max(np.max(most), -np.min(least)))
