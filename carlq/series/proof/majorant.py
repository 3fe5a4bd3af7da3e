"""The majorant: a scalar equation whose series lies above that of a system, term by term."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import attrs
import numpy as np
from flint import arb, arb_series

from carlq.series.precision import working_precision

_FEWEST_STEPS, _MOST_STEPS = 64, 4096
_STEPS_PER_DECAY = 32
"""The steps that are taken in the time 1/|μ|."""


@attrs.frozen
class Majorant:
    """r' = μ·r + Σ a_pq·r^p·s^q, with r(0) = s·‖x0‖. The power of s counts the degree.

    Attributes:
        rate: μ, a bound on the logarithmic norm of F1.
        radius: A bound on ‖x0‖.
        terms: a_pq by (p, q). It bounds the terms with p factors of the state and q of the forcing.
    """

    rate: float
    radius: float
    terms: Mapping[tuple[int, int], float]

    @property
    def is_linear(self) -> bool:
        """Whether r is r_1, so that no order has any error."""
        return all(p + q == 1 for p, q in self.terms)

    def final(self, time: float) -> float:
        """A bound on r(time) at s = 1. It is infinite if r is not shown to last that long."""
        with working_precision(64):
            *_, (_, _, last) = self._steps(time, arb(1))
            return rounded_up(last)

    def tails(self, time: float, orders: int, since: float = 0.0, bits: int = 128) -> list[float]:
        """For K from 0 to `orders`, a bound on r - (r_1 + ... + r_K) from `since` to `time`.

        Args:
            bits: The precision. No bound is much below r/2^bits.
        """
        if math.isinf(self.final(time)):
            return [math.inf] + [0.0 if self.is_linear else math.inf] * orders
        worst = [0.0] * (orders + 1)
        with working_precision(bits, orders + 1):
            parts = self._steps(time, arb_series([0, 1], prec=orders + 1))
            for (end, rest, _), (_, series, _) in zip(
                self._steps(time, arb(1)), parts, strict=True
            ):
                if end < (time if self.rate >= 0 else since):  # with μ ≥ 0 every r_n only grows
                    continue
                known = series.coeffs()
                for order in range(orders + 1):
                    rest -= known[order] if order < len(known) else 0
                    worst[order] = max(worst[order], rounded_up(rest))
        return worst[:1] + [0.0] * orders if self.is_linear else worst

    def _times(self, time: float) -> list[float]:
        """The ends of the steps. They lengthen once an unforced r has begun to decay."""
        step = min(time / _FEWEST_STEPS, 1 / (_STEPS_PER_DECAY * abs(self.rate) or 1e-300))
        lengthens = self.rate < 0 and not any(q for _, q in self.terms)
        step, times = step if lengthens else max(step, time / _MOST_STEPS), [0.0]
        while step and (end := times[-1] + max(step, lengthens * times[-1] / _FEWEST_STEPS)) < time:
            times.append(end)
        return [*times, time]

    def _steps(self, time: float, s: Any) -> Iterator[tuple[float, Any, Any]]:
        """For each step: its end, a bound on r throughout it, and a bound on r at its end.

        A step takes all of its forcing at its start, and then follows a Bernoulli equation. That is
        exact for a system with no forcing and one nonlinear degree.

        Args:
            s: The ball 1, or the power series s.
        """
        if not all(map(math.isfinite, (self.rate, self.radius, *self.terms.values()))):
            yield time, arb("inf"), arb("inf")
            return
        rate, r = arb(self.rate), s * self.radius
        power = max([1, *(p - 1 for p, _ in self.terms)])
        terms = [(p, s**q * size if q else arb(size)) for (p, q), size in self.terms.items()]
        for start, end in pairwise(self._times(time)):
            step = arb(end) - start
            r += sum(size * _integral(-rate, step) for p, size in terms if not p)
            gain = sum(
                (size * _integral((p - 1) * rate, step) * r ** (p - 1) for p, size in terms if p),
                0 * s,
            )
            left = 1 - power * gain
            if isinstance(left, arb) and not left > 0:
                yield time, arb("inf"), arb("inf")
                return
            undamped = r / left if power == 1 else r * (left.log() / -power).exp()
            r = undamped * (rate * step).exp()
            yield end, r if self.rate >= 0 else undamped, r

    @np.errstate(all="ignore")
    def outlook(self, time: float) -> tuple[float, float]:
        """Rough logarithms of the largest r_1, and of the ratio of r_(n+1) to r_n.

        They rank norms, and are no part of a proof.
        """
        log_radius, log_span = np.log(self.radius), _log_integral(self.rate, time)
        log_forced = np.log(sum(size for (p, _), size in self.terms.items() if not p)) + log_span
        log_ratio = -np.inf
        for (p, q), size in self.terms.items():
            if p:
                own = (p - 1) * log_radius + _log_integral((p - 1) * self.rate, time)
                reach = np.logaddexp(own, (p - 1) * log_forced + log_span) if p > 1 else log_span
                climb = p + q - 1
                log_ratio = np.logaddexp(log_ratio, (np.log(climb * size) + reach) / climb)
        log_size = np.logaddexp(log_radius + max(self.rate * time, 0), log_forced)
        return float(log_size), float(log_ratio)


def rounded_up(ball: arb) -> float:
    """A double that no number in the ball exceeds."""
    if not ball.is_finite():
        return math.inf
    top = ball.upper()
    return nearest if top <= (nearest := float(top)) else math.nextafter(nearest, math.inf)


def _integral(rate: arb, time: arb) -> arb:
    """The integral of e^(rate·t) from 0 to `time`."""
    return time if rate.is_zero() else (rate * time).expm1() / rate


def _log_integral(rate: float, time: float) -> Any:
    if not (growth := rate * time):
        return np.log(time)
    return max(growth, 0) + np.log(-np.expm1(-abs(growth)) / abs(rate))
