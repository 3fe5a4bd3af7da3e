"""The trees of a truncated series, grouped by how often they split by each degree."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from carlq.methods.local import limits
from carlq.methods.local.window import Array
from carlq.series.level_weights import log_weights, summed_levels
from carlq.series.regularizer import Regularizer


def log_choices(degrees: Sequence[int]) -> float:
    """The logarithm of the ways to choose the particle at splits of these degrees, in order."""
    return sum(map(math.log, accumulate((degree - 1 for degree in degrees[:-1]), initial=1)))


def _counts(degrees: Sequence[int], room: int) -> Iterator[tuple[int, ...]]:
    """Yield each count of splits by each degree that adds at most `room` leaves."""
    if not degrees:
        yield ()
        return
    for count in range(room // (degrees[0] - 1) + 1):
        for rest in _counts(degrees[1:], room - count * (degrees[0] - 1)):
            yield count, *rest


def log_time_sums(rates: Array, time: float, bits: int | None) -> Array:
    """Find ln ∫ e^{rate·(T - s)} ds over [0, T], by the middles of 2^bits cells or else exactly."""

    def log_mean(exponents: Array) -> Array:  # of e^{-x·s} over [0, 1]
        sizes = np.maximum(abs(exponents), 1e-300)
        return np.log(-np.expm1(-sizes) / sizes)

    exact = math.log(time) + np.maximum(rates * time, 0) + log_mean(rates * time)
    if bits is None:
        return exact
    cell = rates * time / 2**bits
    return exact - log_mean(cell) - abs(cell) / 2


class Shapes:
    """The kinds of tree that have any weight. Trees of a kind split equally often by each degree.

    Attributes:
        degrees: The degrees above 1 by which any tree splits.
        counts: For each kind, its number of splits by each of those degrees.
        leaves: For each kind, its number of leaves, which is its level.
        events: The most splits of any tree.
    """

    def __init__(self, degrees: Sequence[int], regularizer: Regularizer, time: float) -> None:
        levels = summed_levels(regularizer)
        weights = dict.fromkeys(range(1, regularizer.order + 1), 0.0)
        if regularizer.weighs_levels:
            logs = log_weights(regularizer, np.array([time]), levels)[0]
            weights = {n: log for n, log in zip(levels, logs, strict=True) if log > -math.inf}
        top = max(weights, default=1)
        self.degrees = sorted(degree for degree in degrees if 1 < degree <= top)
        kinds, sequences = [], 0
        for counts in _counts(self.degrees, top - 1):
            kinds.append(counts)
            sequences += math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))
            limits.check_size(sequences, limits.MAX_SEQUENCES, "sequences of degrees")
        self.counts = np.array(kinds, int).reshape(len(kinds), len(self.degrees))
        self._gains = np.array(self.degrees, int) - 1
        self.leaves = 1 + self.counts @ self._gains
        self.events, self._time = int(self.counts.sum(axis=1).max()), time
        self._logs = np.array(
            [
                weights.get(n, -math.inf)
                + log_choices(np.repeat(self.degrees, counts)[::-1].tolist())
                - sum(math.lgamma(count + 1) for count in counts)
                for n, counts in zip(self.leaves.tolist(), kinds, strict=True)
            ]
        )

    @property
    def edges(self) -> int:
        """The most edges of any tree."""
        return int((self.leaves + self.counts.sum(axis=1)).max())

    def log_shares(
        self,
        growth: Any,
        log_rates: Mapping[int, float],
        log_leaf: Any,
        log_edge: Any = 0.0,
        bits: int | None = None,
    ) -> Array:
        """The logarithm of each kind's part of N. The kinds are a last axis after those of
        `growth`.

        Args:
            growth: μ, such that an edge of length τ weighs at most e^{log_edge + μτ}.
            log_rates: ln of the largest row sum of each F_j.
            log_leaf: ln of what a leaf weighs at most.
            bits: The bits of a time, or None to integrate over the times exactly.
        """
        growth, log_leaf, log_edge = (
            np.asarray(x)[..., None] for x in (growth, log_leaf, log_edge)
        )
        splits = log_time_sums(growth * self._gains, self._time, bits) + log_edge
        splits += [log_rates[degree] for degree in self.degrees]
        ends = self.leaves * (log_leaf + log_edge)
        return self._logs + growth * self._time + ends + splits @ self.counts.T

    def sequences(self) -> Iterator[tuple[tuple[int, ...], int]]:
        """Every sequence of degrees, with the number of its kind."""
        kinds = {tuple(counts): kind for kind, counts in enumerate(self.counts.tolist())}
        waiting: list[tuple[int, ...]] = [()]
        while waiting:
            sequence = waiting.pop()
            if (counts := tuple(map(sequence.count, self.degrees))) in kinds:
                yield sequence, kinds[counts]
                waiting += ((*sequence, degree) for degree in self.degrees)
