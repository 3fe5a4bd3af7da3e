"""How the readings share the error and the chance of failure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import bdtrc

from carlq.cost.budget import best_window
from carlq.errors import AccuracyError
from carlq.problem.systems.data import Array
from carlq.segments.circuits import Segment
from carlq.segments.route import Route

_CLASSES = 6
"""On a grid, the errors of one field in one segment take this many values, a factor of 4 apart."""
_RISKS = 2.0 ** -np.arange(3, 16)
_ATTEMPTS = 8
_EARLIER = 4.0
"""How many times --error the readings may move the output before T. Only its value at T is read,
but first order would not hold of a loop that strayed far."""


class Sharing:
    """The sensitivities of every reading. Its lists have an array for each segment.

    Attributes:
        final: Which of the watched quantities is the output at T.
        largest: The largest share of any allowance that a unit error in a reading takes.
    """

    def __init__(self, route: Route, segments: Sequence[Segment]) -> None:
        self._route, self._segments = route, segments
        effects, error = route.effects, route.settings.error
        self._allowed = np.ones(effects.at(0).shape[1])
        self._allowed[effects.of_output] = _EARLIER
        self.final = int(np.arange(len(self._allowed))[effects.of_output][-1])
        self._allowed[self.final] = (1 - route.truncation / error) * (1 - 1e-9)
        self.largest = [
            np.maximum(
                abs(self.effects(place) / self._allowed).max(axis=1),
                0 if one.is_last else effects.instant(one.end, one.basis) / _EARLIER,
            )
            for place, one in enumerate(segments)
        ]

    def effects(self, place: int) -> Array:
        """The sensitivities of one segment, by reading and by watched quantity."""
        segment = self._segments[place]
        if segment.is_last:
            return np.eye(1, len(self._allowed), self.final) / self._route.settings.error
        own = self._route.effects.at(segment.end)
        return own if segment.basis is None else segment.basis.T @ own

    def errors(self, costs: Sequence[Array]) -> list[Array]:
        """The errors of least total cost, if a reading to within δ costs its `costs` over δ.

        Each is in proportion to the root of its cost over its sensitivity.
        """
        pairs = zip(costs, self.largest, strict=True)
        shares = [self._in_classes(np.sqrt(cost / effect)) for cost, effect in pairs]
        used = (self._moved(shares) / self._allowed).max()
        alone = max((share * g).max() for share, g in zip(shares, self.largest, strict=True))
        return [share / max(used, alone) for share in shares]

    def confirmed(self, errors: list[Array]) -> tuple[list[Array], float]:
        """The errors, made smaller until the loop meets --error with each put in at its worst sign,
        and the largest error of the output at T in those loops."""
        route, allowed = self._route, self._route.settings.error
        columns = {self.final, int((self._moved(errors) / self._allowed).argmax())}
        for _ in range(_ATTEMPTS):
            found = max(self._loop(errors, column, sign) for column in columns for sign in (1, -1))
            if found <= allowed:
                return errors, found
            factor = (allowed - route.truncation) / (found - route.truncation)
            errors = [own * max(0.9 * factor, 0.1) for own in errors]
        raise AccuracyError(
            "the loop of segments does not meet --error with the errors of its readings put in,"
            " even at a small share of their size.\nLower --time."
        )

    def _loop(self, errors: Sequence[Array], column: int, sign: int) -> float:
        def misread(place: int) -> Array:
            signs = np.where(self.effects(place)[:, column] < 0, -sign, sign)
            return self._segments[place].moved(signs * errors[place])

        route = self._route
        run = route.run(np.zeros(0), misread)
        last = abs(route.output.of(run.ends[-1]) - route.expected[-1]) + errors[-1][0]
        return float(last) + route.doubt if np.isfinite(last) else math.inf

    def _moved(self, errors: Sequence[Array]) -> Array:
        return np.sum([own @ abs(self.effects(place)) for place, own in enumerate(errors)], axis=0)

    def _in_classes(self, shares: Array) -> Array:
        """Round each field's errors to a few sizes, so that a grid has few circuits to build."""
        if len(shares) == 1:
            return shares
        rows = shares.reshape(-1, self._route.problem.lattice.points)
        least = rows.min(axis=1, keepdims=True)
        steps = np.minimum(np.round(np.log2(rows / least) / 2), _CLASSES - 1)
        return (least * 4.0**steps).ravel()


def majority(risk: float) -> tuple[int, float]:
    """How many estimations, and the confidence of each, so that their median fails with at most
    this chance, at the least cost."""
    return _majority(math.floor(2 * math.log2(risk)))


@cache
def _majority(half_bits: int) -> tuple[int, float]:
    def needed(risk: float) -> int:
        odd = range(1, 10**4, 2)
        return next(n for n in odd if bdtrc(n // 2, n, risk) <= 2 ** (half_bits / 2) * (1 + 1e-12))

    pairs = ((needed(risk), 1 - risk) for risk in _RISKS.tolist())
    return min(pairs, key=lambda pair: pair[0] * best_window(pair[1]).constant)
