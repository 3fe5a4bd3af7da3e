"""Search for the scale c that gives the least error, or the least cost.

Both searches use one lattice in log c, so that they can reuse the errors already measured.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from typing import Protocol

import attrs

from carlq.descent import LEAST_GAIN, descend
from carlq.series.regularizer import Regularizer
from carlq.series.truncation import nearby

_OCTAVE = 512
"""The points of the lattice for each factor of 2."""
_RANGE = 400 * _OCTAVE
_OCTAVES = (*range(-5, 8), 12, 24, 48, 96)
"""The powers of 2 by which a wide search multiplies c. At the last few the weights are nearly 1, as
oscillation may need."""
_ROUNDING_LOSS = 0.005
"""The share of the cost that is given up for a c of fewer digits."""


class Scaled(Protocol):
    """Regularizers of one kind, whose error depends on c."""

    @property
    def power(self) -> int:
        """κ: only every κ-th order adds a level."""

    @property
    def floor(self) -> float:
        """The accuracy of the reference. Smaller errors cannot be told apart."""

    @property
    def has_free_scale(self) -> bool: ...

    @property
    def natural_scale(self) -> float:
        """The c at which a search starts, or the user's c if one was given."""

    def regularizer(self, order: int, scale: float) -> Regularizer: ...

    def error(self, regularizer: Regularizer) -> float: ...

    def is_quick(self, regularizer: Regularizer) -> bool:
        """Whether the regularizer's error at another c takes only a moment to find."""


def worst_error(series: Scaled, regularizer: Regularizer, margin: float) -> float:
    """The largest of the errors at c and at the two ends of the margin."""
    return max(map(series.error, nearby(regularizer, margin, 1)))


def is_free(series: Scaled, regularizer: Regularizer) -> bool:
    """Whether the regularizer has a scale c that the user has left open."""
    return series.has_free_scale and regularizer.has_scale


def most_accurate(
    series: Scaled, like: Regularizer, margin: float = 0.0, start: float | None = None
) -> Regularizer:
    """The regularizer `like`, with the c whose worst error within the margin is least.

    If a `start` is given, only c near it are tried.
    """
    if not is_free(series, like):
        return like

    def log_error(regularizer: Regularizer) -> float:
        return math.log(max(worst_error(series, regularizer, margin), 2 * series.floor, 1e-300))

    at, is_quick = _on_lattice(log_error, like), series.is_quick(like)
    best = _point(start or like.scale, _OCTAVE // 16 if is_quick and start else _OCTAVE)
    if (is_quick and not start) or math.isinf(at(best)):
        best = _nearest_least(at, best, (octaves * _OCTAVE for octaves in _OCTAVES))
    best = _descended(at, best, _OCTAVE // 8 if start else _OCTAVE, _OCTAVE // 8)
    if is_quick and margin:
        best = _descended(at, best, _OCTAVE // 16, _OCTAVE // 64)
    elif is_quick:  # near its least the error changes sign, in narrow valleys
        best = _nearest_least(at, best, range(-_OCTAVE // 4, _OCTAVE // 4 + 1, _OCTAVE // 32))
        best = _descended(at, best, _OCTAVE // 64, 1)
    if is_quick and series.floor and at(best) <= math.log(2 * series.floor):
        around = range(best - 2 * _OCTAVE, best + 2 * _OCTAVE + 1, _OCTAVE // 2)
        level = [point for point in around if at(point) == at(best)]
        best = level[len(level) // 2]
    return _at(like, best)


def cheapest(
    price: Callable[[Regularizer], float], start: Regularizer, *, finely: bool
) -> Regularizer:
    """The regularizer `start`, with the nearby c of the least price.

    With `finely`, the steps are smaller, and c is then rounded if that costs next to nothing.
    """
    at, widest = _on_lattice(price, start), _OCTAVE // (16 if finely else 2)
    finest = _OCTAVE // (256 if finely else 8)
    best = min(start, _at(start, _descended(at, _point(start.scale), widest, finest)), key=price)
    rounded = (attrs.evolve(best, scale=float(f"{best.scale:.{n}g}")) for n in (2, 3) if finely)
    return next((one for one in rounded if price(one) <= price(best) + _ROUNDING_LOSS), best)


def _point(scale: float, grain: int = 1) -> int:
    """The lattice point nearest to a scale, among the multiples of `grain`."""
    return grain * round(math.log2(scale) * _OCTAVE / grain)


def _at(like: Regularizer, point: int) -> Regularizer:
    """The regularizer `like`, with the scale of a lattice point."""
    return attrs.evolve(like, scale=float(f"{2 ** (point / _OCTAVE):.4g}"))


def _on_lattice(value: Callable[[Regularizer], float], like: Regularizer) -> Callable[[int], float]:
    return functools.cache(lambda p: value(_at(like, p)) if abs(p) <= _RANGE else math.inf)


def _nearest_least(at: Callable[[int], float], point: int, offsets: Iterable[int]) -> int:
    """Of the points at these offsets whose value is about the least, the nearest to `point`."""
    points = [point + offset for offset in sorted(offsets, key=abs)]
    least = min(map(at, points))
    return next(point for point in points if at(point) <= least + LEAST_GAIN)


def _descended(at: Callable[[int], float], start: int, widest: int, finest: int) -> int:
    """Descend from `start`, in steps that halve from `widest` to `finest`."""
    found = descend(at, [start], lambda point: (point - widest, point + widest))
    return found if widest <= finest else _descended(at, found, widest // 2, finest)
