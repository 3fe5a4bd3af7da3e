"""A Newton polynomial cut from g's Taylor series, with a bound on everything that is cut."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from itertools import starmap

from flint import acb, arb, arb_poly, fmpq

from carlq.errors import LimitError
from carlq.methods.tuned.levels import Levels
from carlq.series.precision import adaptive, coefficients
from carlq.series.regularizer import Regularizer

_LONGEST_PLAIN = 10**6
"""Long before this, steps are shared or the paths are past their own limit."""
MAX_REGULARIZED_DEGREE = 2000

_GRAIN = 1.05


def envelope(regularizer: Regularizer, time: float, centre: float) -> list[tuple[float, float]]:
    """Pairs (ln C, τ) such that g's Taylor coefficients obey |c_n| ≤ Σ C·τ^n/n!.

    With ρ = 1 and ζ = e^t, g(k) is [ζ < c]·e^{kt} plus the integral, from ln c - iπ to ln c + iπ,
    of e^{ks}·(ω(1 + c·e^{-s}))^M·ζ/(ζ - e^s) ds/(2πi). Moving the path sideways by 1, away from
    the pole at s = t, bounds the second factor by (1 + e)^M and the third by e/(e - 1).
    """
    plain = (centre * time, time)
    if not regularizer.is_mapped:
        return [plain]
    cutoff, rate, log_scale = (
        regularizer.constant_cutoff,
        regularizer.rate,
        math.log(regularizer.scale),
    )
    assert cutoff is not None
    early = rate * time < log_scale
    ends = (log_scale, log_scale + (1 if early else -1))
    mass = (1 + 1 / math.pi) * math.e / (math.e - 1)
    log_factor = (
        math.log(mass) + cutoff * math.log(1 + math.e) + max(centre * s / rate for s in ends)
    )
    path = (log_factor, math.hypot(max(map(abs, ends)), math.pi) / rate)
    return [path, plain] if early else [path]


def _log_exponential_tail(x: float, start: int) -> float:
    """A bound on ln Σ_{n ≥ start} x^n/n!."""
    if not x:
        return -math.inf
    if x >= start + 1:
        return x
    return min(x, start * math.log(x) - math.lgamma(start + 1) - math.log1p(-x / (start + 1)))


@lru_cache(maxsize=1024)
def _length(
    parts: tuple[tuple[float, float], ...], radius: float, log_share: int, limit: int
) -> int:
    """The fewest terms whose tail is at most e^log_share at this radius, or `limit` + 1."""

    def enough(length: int) -> bool:
        tails = [log + _log_exponential_tail(tau * radius, length) for log, tau in parts]
        return max(tails) + math.log(len(parts)) <= log_share

    top = 16
    while top < limit and not enough(top):
        top *= 4
    return 1 + bisect_left(range(1, min(top, limit) + 1), True, key=enough)


def taylor_length(
    regularizer: Regularizer, time: float, centre: float, levels: Levels, error: float
) -> tuple[int, float, int]:
    """How many terms of g's series about `centre` are within `error` of g in the output.

    Returns:
        That number, the radius at which their tail was bounded, and ln of that bound.
    """
    parts = (*envelope(regularizer, time, centre),)
    limit = MAX_REGULARIZED_DEGREE if regularizer.is_mapped else _LONGEST_PLAIN

    def shortest(log_factor: float, growth: float) -> tuple[int, float, int]:
        # Rounded up, so that similar designs share one polynomial.
        radius = _GRAIN ** math.ceil(math.log(growth, _GRAIN))
        log_share = 4 * math.floor((math.log(error / 3) - log_factor) / 4)
        return _length(parts, radius, log_share, limit), radius, log_share

    bounds = levels.growth_bounds(centre)
    length, radius, log_share = min(starmap(shortest, bounds))
    if length > limit:
        raise LimitError(
            f"the polynomial would need more than {limit:,} terms: the stiffness and the order "
            f"make ‖A‖ about {bounds[-1][1]:.3g}. Use --regularizer levels, which takes any "
            "stiffness, or a coarser grid or a lower --order."
        )
    return length, radius, log_share


def taylor_polynomial(
    regularizer: Regularizer, time: float, centre: float, levels: Levels, error: float
) -> Sequence[arb]:
    """The coefficients about `centre` of a polynomial within `error` of g in the output."""
    length, radius, log_share = taylor_length(regularizer, time, centre, levels, error)
    if not regularizer.is_mapped:
        return [term.real for term in regularizer.taylor(time, acb(centre), length)]
    return _from_samples(regularizer, time, centre, radius, length + length % 2, log_share)


@lru_cache(maxsize=32)
def _from_samples(
    regularizer: Regularizer, time: float, centre: float, radius: float, length: int, log_share: int
) -> Sequence[arb]:
    """The polynomial through g on a circle, which is far quicker to find than the series.

    Weighted by radius^n, its coefficients differ from the series by the tail that is cut, by the
    same again in aliases, and by rounding. Each of the three is at most e^log_share.
    """

    def attempt() -> list[arb] | None:
        turns = (acb(fmpq(2 * j, length)).exp_pi_i() for j in range(length // 2 + 1))
        upper = [regularizer.taylor(time, centre + radius * turn, 1)[0] for turn in turns]
        scaled = acb.dft([*upper, *(value.conjugate() for value in upper[-2:0:-1])])
        if not sum(term.real.rad() for term in scaled) < length * arb(log_share).exp():
            return None
        return [(term.real / length / arb(radius) ** n).mid() for n, term in enumerate(scaled)]

    log_size = max(log + tau * radius for log, tau in envelope(regularizer, time, centre))
    bits = 64 + math.ceil(max(log_size - log_share, 0) / math.log(2))
    return adaptive(attempt, "the polynomial", start=bits)


def to_newton(series: Sequence[arb], offsets: Sequence[arb]) -> list[arb]:
    """The same polynomial when its first nodes are at these offsets from the centre."""
    if not offsets:
        return list(series)
    rest, newton = arb_poly(list(series)), []
    for offset in offsets:
        rest, remainder = divmod(rest, arb_poly([-offset, 1]))
        newton.append(remainder[0])
    later = coefficients(rest, max(len(series) - len(newton), 0))
    return newton + [term.real for term in later]
