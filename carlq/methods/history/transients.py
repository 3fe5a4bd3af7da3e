"""Finds bounds ‖e^{Ft}‖ ≤ c·e^{λt} up to a time T, for a small F and λ below its log norm."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from carlq.methods.shared.lifted.design import Transient
from carlq.problem.systems.data import Array

_CELL_BITS = 4
_MAX_DOUBLINGS = 40
_ROUNDING = 1e-14


def _stretches(matrix: Array, time: float, doublings: int) -> Iterator[tuple[Array, Array]]:
    """Yield evenly spaced times and e^{Ft} at each, in stretches that double the time covered."""
    times = np.linspace(0, time / 2**doublings, 2**_CELL_BITS + 1)
    step, powers = scipy.linalg.expm(matrix * times[1]), [np.eye(len(matrix))]
    for _ in times[1:]:
        powers.append(powers[-1] @ step)
    flows = np.array(powers)
    yield times, flows
    for _ in range(doublings):
        yield times[-1] + times, flows[-1] @ flows
        times, flows = 2 * times, flows @ flows


def _factors(matrix: Array, rates: Array, top: float, time: float, doublings: int) -> Array:
    """For each rate r, a bound on the norm of E(t) = e^{(F - r)t}, where `top` is F's log norm.

    Let B bound ‖E‖ over the length δ of one cell. On a cell, ‖E‖ is at most B times its value at
    the start. It is also at most the larger end plus δ²/8 times a bound on ‖E''‖.
    """
    found: list[Array] = []
    column = rates[:, None]
    for times, flows in _stretches(matrix, time, doublings):
        cell, decay = times[1] - times[0], np.exp(-column * times)
        within = np.exp((top - column) * cell)
        if found:  # the earliest stretches that cover a cell
            within = np.minimum(within, found[max(len(found) - _CELL_BITS - 1, 0)][:, None])
        norms = np.linalg.svd(np.nan_to_num(flows), compute_uv=False)[:, 0] * decay
        once = matrix @ flows
        sizes = [np.linalg.norm(part, axis=(1, 2)) for part in (matrix @ once, once, flows)]
        bends = (sizes[0] + 2 * column * sizes[1] + column**2 * sizes[2]) * decay
        curved = np.maximum(norms[:, :-1], norms[:, 1:]) + cell**2 / 8 * within * bends[:, :-1]
        largest = np.minimum(curved, within * norms[:, :-1]).max(axis=1)
        found.append(np.maximum(largest, found[-1]) if found else largest)
    return found[-1] * np.exp(_ROUNDING * len(matrix) * 2**doublings * found[-1] ** 2)


def transients(matrix: Array, log_norm: float, time: float) -> list[Transient]:
    """Find bounds at rates from the largest real part of an eigenvalue up to the log norm."""
    lowest = float(np.linalg.eigvals(matrix).real.max())
    shifted, gap = matrix - lowest * np.eye(len(matrix)), (log_norm - lowest) * time
    doublings = max(math.frexp(float(np.linalg.norm(shifted)) * time)[1], 0)
    if not gap > 0.01 or doublings > _MAX_DOUBLINGS:
        return []
    rates = np.array([0, *2.0 ** np.arange(-2, math.log2(gap))]) / time
    with np.errstate(all="ignore"):
        factors = _factors(shifted, rates, log_norm - lowest, time, doublings)
    pairs = zip((lowest + rates).tolist(), factors.tolist(), strict=True)
    return [Transient(rate, factor) for rate, factor in pairs if math.isfinite(factor)]
