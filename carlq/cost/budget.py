"""What is left of the error after truncation and the polynomial, split at the least cost."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import fixed_quad
from scipy.optimize import brentq

PADDING = 7
"""Bits of the phase reading beyond the window's own, which hold its rounding to 1% of the error."""

_SIGNIFICANT_BITS = 6
_WIDEST, _QUADRATURE = 300.0, 256
_LEAST_RISK = 3e-7
"""About the least chance of failure that a window reaches within `_WIDEST`."""
_CIRCUIT_RISK = 0.01
"""The share of the failure probability given to each of two faults of amplitude estimation's own
gates: the cut Fourier transform, and the synthesis of their rotations."""


class Risks(NamedTuple):
    """How the chance of failure is shared out.

    Attributes:
        mixing: For the errors of mixed synthesis, added over every rotation of every run.
        alone: For an estimation that needs no sign test: all the rest.
        sign: For a sign test that is sure of the wrong sign.
        leak: For a state that the sign test leaves outside the plane of the walk.
        after_sign: For the estimation that follows a sign test: what those two leave of `alone`.
        after_doubt: For a Hadamard test that follows it instead. That is a second circuit, so the
            errors of the first one's gates come out of its share.
    """

    mixing: float
    alone: float
    sign: float
    leak: float
    after_sign: float
    after_doubt: float


def risks(confidence: float, mixed: bool = False) -> Risks:
    """Share out the chance of failure, at about the shares that make the total cost least."""
    mixing = 0.1 * (1 - confidence) * mixed
    alone = 1 - confidence - mixing
    sign, leak = max(0.02 * alone, _LEAST_RISK), 0.005 * alone
    rest = alone - sign - leak
    return Risks(mixing, alone, sign, leak, rest, rest * (1 - _CIRCUIT_RISK) - mixing)


def synthesis_t_count(log_precision: float) -> int:
    """T gates for one rotation within e^log_precision in operator norm: ⌈3·log2(1/δ)⌉ + 3.

    This is typical of Ross and Selinger's ancilla-free synthesis, whose inverse is exact. It is
    not a bound: some angles take about 4·log2(1/δ).
    """
    return math.ceil(3 * max(-log_precision, 0) / math.log(2)) + 3


class PhaseWindow(NamedTuple):
    """P points of the cosine window with this taper estimate an amplitude within constant/P."""

    taper: Fraction
    constant: float


@cache
def best_window(confidence: float) -> PhaseWindow:
    inside = 1 - (1 - confidence) * (1 - 2 * _CIRCUIT_RISK)

    def half_width(taper: Fraction) -> float:
        def surplus(width: float) -> float:
            return _probability_within(width, float(taper)) - inside

        return brentq(surplus, 0, _WIDEST) if surplus(_WIDEST) > 0 else math.inf

    width, taper = min((half_width(Fraction(n, 32)), Fraction(n, 32)) for n in range(33))
    return PhaseWindow(taper, width + math.tau / 2**PADDING)


def _probability_within(width: float, taper: float) -> float:
    """The chance that P times the error in the phase is within `width`, for large P.

    Its density is the square of the window's Fourier transform, a sum of two sincs.
    """

    def density(u: Any) -> Any:
        return (np.sinc(u / math.tau - taper / 2) + np.sinc(u / math.tau + taper / 2)) ** 2

    return fixed_quad(density, 0, width, n=_QUADRATURE)[0] / (math.tau * (1 + np.sinc(taper)))


def operator_error_allowed(confidence: float) -> float:
    """How far the cut Fourier transform, or the one-off rotations, may move the final state."""
    return (1 - confidence) * _CIRCUIT_RISK / 2


def fourier_reach(points: int, confidence: float) -> int:
    bitsize = points.bit_length() + PADDING
    return math.ceil(math.log2(math.tau * bitsize / operator_error_allowed(confidence)))


class Split(NamedTuple):
    """The window's points, and the errors of measurement and synthesis in the user's units."""

    points: int
    measurement: float
    synthesis: float


def log_gate_precision(synthesis: float, normalization: Fraction, rotations: int) -> float:
    """ln δ, where δ is the error of each rotation that moves the output by `synthesis` in all.

    An error δ in each rotation moves the Hadamard test's <Z> by at most 2·rotations·δ. It moves
    the amplitude of W itself by half as much, so for W's own walk pass half of N.
    """
    top, bottom = normalization.as_integer_ratio()
    log_ratio = math.log(synthesis) + math.log(bottom) - math.log(top) if top else 0.0
    return min(log_ratio, 0.0) - math.log(2 * max(rotations, 1))


def rounded_points(least: Fraction | int) -> int:
    """The next number of points that is even and has few significant bits."""
    whole = max(math.ceil(least), 4)
    grain = 1 << max(whole.bit_length() - _SIGNIFICANT_BITS, 1)
    return -(-whole // grain) * grain


def measure_only(error: float, normalization: Fraction, confidence: float) -> Split:
    """The split that gives all of `error` to the measurement, and none to synthesis."""
    numbers = best_window(confidence).constant, normalization, error
    (a, b), (c, d), (e, f) = (number.as_integer_ratio() for number in numbers)
    points = rounded_points(-(-a * c * f // (b * d * e)))  # constant·N/error, exactly
    return Split(points, a * c / (b * d * points), 0.0)


def split_error(
    error: float, normalization: Fraction, confidence: float, rotations: int, other_t: int
) -> Split:
    """The split of `error` with the lowest total T count, for a run with these gates."""

    def candidate(share: float) -> Split:
        points, measurement, _ = measure_only(error * (1 - share), normalization, confidence)
        return Split(points, measurement, (error - measurement) * (1 - 1e-9))

    def cost(split: Split) -> int:
        log_precision = log_gate_precision(split.synthesis, normalization, rotations)
        return (split.points + 1) * (other_t + rotations * synthesis_t_count(log_precision))

    return min((candidate(0.5 * 0.8**step) for step in range(32)), key=cost)
