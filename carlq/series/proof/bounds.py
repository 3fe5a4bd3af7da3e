"""The best bound on the truncation error of one output, over the norms and their units."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs

from carlq.errors import LimitError
from carlq.numerals import rounded_down
from carlq.problem.observable import Observable
from carlq.problem.problem import Problem
from carlq.series.proof.coordinates import best_norm, in_each_basis
from carlq.series.proof.majorant import Majorant
from carlq.series.proof.norms import Constants, LogNorm, Norm
from carlq.series.spectrum import stiffness
from carlq.series.uncertain import EPSILON
from carlq.validation import MAX_ORDER

_LENGTHS = (8, 32, 128, MAX_ORDER)
"""The majorant's series is expanded to the first of these orders that is enough."""
_SHORTEST = 2.0**-60
"""The least share of the time for which a bound is sought."""


@attrs.frozen
class Proof:
    """A bound `error` on how far plain Carleman at `order` is from the true output.

    Attributes:
        gain: The most that the output moves when the state moves by 1 in the norm.
        final: A bound on the series' distance from the point of expansion at the final time.
        rounding: Roughly how far the rounding of the problem to doubles moves the output. That is
            no part of `error`.
    """

    order: int
    error: float
    norm: Norm
    majorant: Majorant
    gain: float
    final: float
    rounding: float

    def _constants(self) -> dict[str, float]:
        """The majorant's constants by name: f for the forcing, aj for the terms of degree j, and
        ap,q for those with p factors of the state and q of the forcing."""

        def name(p: int, q: int) -> str:
            return "f" if (p, q) == (0, 1) else f"a{p},{q}" if q else f"a{p}"

        return {name(*key): size for key, size in sorted(self.majorant.terms.items())}

    def __str__(self) -> str:
        """The norm and constants, such as "in the max-norm, with μ = 1, ‖x0‖ = 0.15, a2 = 1"."""
        values = {"μ": self.majorant.rate, "‖x0‖": self.majorant.radius, **self._constants()}
        shown = (f"{name} = {_raised(value):.3g}" for name, value in values.items())
        return f"in {self.norm}, with {', '.join(shown)}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "norm": self.norm.kind,
            "basis": self.norm.basis,
            "units": list(self.norm.units),
            "log_norm": self.majorant.rate,
            "initial_norm": self.majorant.radius,
            "terms": self._constants(),
            "gain": self.gain,
        }


def _raised(bound: float) -> float:
    """A bound rounded up to three digits. An excess of a millionth is rounding, and is ignored."""
    if not 1e-290 < abs(bound) < math.inf:
        return bound
    digit = 10.0 ** (math.floor(math.log10(abs(bound))) - 2)
    return math.ceil((bound - 1e-6 * abs(bound)) / digit) * digit


class _Lasting(NamedTuple):
    """A majorant that is finite at the final time, where it is at most `last`."""

    norm: Norm
    majorant: Majorant
    gain: float
    last: float


@attrs.frozen(eq=False)
class Bounds:
    """The proofs for one output of a problem, about its point.

    Args:
        problem: The problem in the user's own fields. The series is the same in any basis.
        error: The error that is aimed at. It guides the choice of units, and the precision.
        since: The bounds hold from this time to `time`.
    """

    problem: Problem
    output: Observable
    time: float
    error: float
    log_norm: LogNorm
    since: float = 0.0

    def at(self, order: int) -> Proof:
        """The best proof for this order. The bounds must `exist`."""
        return self._proofs(next(length for length in _LENGTHS if length >= order))[order]

    def lowest(self, tolerance: float, last: int = MAX_ORDER) -> Proof | None:
        """The proof of the lowest order, up to `last`, whose error is within `tolerance`."""
        for length in _LENGTHS:
            for proof in self._proofs(length)[1 : last + 1]:
                if proof.error <= tolerance:
                    return proof
            if length >= last:
                break
        return None

    @property
    def exist(self) -> bool:
        """Whether there is a finite bound."""
        return bool(self._finite)

    def holds_until(self, time: float) -> bool:
        return any(self._lasting(time))

    @cached_property
    def _bases(self) -> list[Constants]:
        return list(in_each_basis(self.problem, self.output, self.log_norm))

    @cached_property
    def _finite(self) -> list[_Lasting]:
        return list(self._lasting(self.time))

    def _lasting(self, time: float) -> Iterator[_Lasting]:
        """The majorants that stay finite until `time`, from each basis and kind of norm."""
        for constants in self._bases:
            forcing = constants.forcing(time)
            for kind in constants.kinds:
                try:
                    norm = best_norm(constants, kind, forcing, time, self.error)
                    majorant = constants.majorant(norm, forcing)
                except LimitError:
                    if kind == constants.kinds[0]:
                        raise
                    continue  # F1 has too many coefficients for the 2-norm
                if math.isfinite(last := majorant.final(time)) or majorant.is_linear:
                    yield _Lasting(norm, majorant, constants.gain(norm), last)

    @cached_property
    def _known(self) -> dict[int, list[Proof]]:
        return {}

    def _proofs(self, length: int) -> list[Proof]:
        """The best proof for each order from 0 to `length`. It is empty if there is no bound."""
        if length not in self._known:
            rivals = [self._proofs_in(found, length) for found in self._finite]
            best = (min(row, key=lambda proof: proof.error) for row in zip(*rivals, strict=True))
            self._known[length] = list(best)
        return self._known[length]

    def _proofs_in(self, lasting: _Lasting, length: int) -> list[Proof]:
        norm, majorant, gain, last = lasting
        size = min(max(gain * max(last, majorant.radius), self.error), 1e300)
        bits = 128 + math.ceil(math.log2(size) - math.log2(self.error))
        rounding = self._rounding(lasting)
        # The gain has room for the rounding of these products.
        return [
            Proof(order, gain * tail, norm, majorant, gain, gain * last, rounding)
            for order, tail in enumerate(majorant.tails(self.time, length, self.since, bits))
        ]

    def _rounding(self, lasting: _Lasting) -> float:
        """Roughly how far rounding the problem to doubles moves the output.

        Each coefficient acts with its rounding error on the state and on the point, up to T.
        """
        _, majorant, gain, last = lasting
        size, offset = majorant.radius, abs(self.output.at(self.problem.centre))
        if not majorant.is_linear:  # a linear system's majorant can be far above its solution
            size = max(size, last)
            offset *= math.exp(min(max(majorant.rate * self.time, 0), 700))
        return EPSILON * (gain * size + offset) * (1 + stiffness(self.problem.system) * self.time)


def reach(rivals: Sequence[Bounds]) -> float:
    """The latest time found, to two digits, up to which any of these has a bound, or else 0."""
    best = 0.0
    for bounds in rivals:
        low, high = 1.02 * best or _SHORTEST * bounds.time, bounds.time
        if low >= high or not bounds.holds_until(low):
            continue
        while high > 1.02 * low:
            middle = math.sqrt(low) * math.sqrt(high)
            low, high = (middle, high) if bounds.holds_until(middle) else (low, middle)
        best = low
    return best and rounded_down(best, 2)
