"""The modal engine: replace each t^q e^{kt} of the plain solution by the q-th derivative of g.

For a constant M, g separates k from t. With ν = k/ρ, ζ = e^{ρt} and μ = M less any whole number,

    g_M = ζ^ν - Σ_{m>M} B_m c^ν ω^m                 (used for ω ≤ 1/2, and for a stiff mode),
    g_M = g_μ + Σ_{m=μ+1..M} B_m c^ν ω^m,           B_m = Γ(m) / (Γ(ν) Γ(m - ν + 1)),
    g_μ = Σ_{n≥0} Z_n c^ν ω^{μ+1} (1 - ω)^n,        Z_n = Γ(μ+1+n) / (Γ(μ-ν+1) Γ(ν+1+n)).

The sums over modes, where the cancellation is, are done once in balls. What is left is a power
series, summed in doubles for all times at once. A time at which that loses too much, and every
time under a schedule, is evaluated in balls from g itself.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, acb_poly, acb_series, arb, ctx

from carlq.errors import LimitError
from carlq.problem.systems.data import Array
from carlq.problem.systems.system import PolynomialSystem
from carlq.series.engines.modes import Modes, affordable_order
from carlq.series.outputs import Columns
from carlq.series.precision import accurate, adaptive, coefficients, working_precision
from carlq.series.regularizer import Regularizer
from carlq.series.spectrum import MAX_EXACT_SIZE
from carlq.series.uncertain import EPSILON, Tolerated, Uncertain

MAX_MODAL_WORK = 3e7
"""The most products of polynomials in one expansion."""

MAX_MODE_VALUES = 4_000_000
"""The most modes × times, and the most modes × terms of a series."""

MAX_REGULARIZER_CALLS = 100_000
"""The most exponents × times at which g itself is evaluated."""

MAX_BITS = 1 << 14
# Below this ν a mode is stiff: its series in ω converges at once for every ω. The odd digits keep
# the threshold away from the round numbers at which eigenvalues cluster.
_STIFF = -24.371

Subset = tuple[int, ...]
"""Indices into the exponents of a `Modes`."""


class _Powers(NamedTuple):
    """The powers that multiply a series, a row for each time, and the rounding error of each."""

    values: Array
    rounding: Array

    def total(self, terms: Array, times: slice, which: slice = slice(None)) -> Uncertain:
        """The sum of some terms. If they run to the last, what follows counts as uncertainty."""
        values, terms = self.values[times, which], terms[which]
        uncertainty = self.rounding[times, which] @ np.abs(terms)
        if which.stop is None:  # the terms fall fast enough for the last few to bound the rest
            uncertainty += 4 * values[:, -4:] @ np.abs(terms[-4:])
        return Uncertain(values @ terms, uncertainty)


class _Series(NamedTuple):
    """The parts of the sum that depend on K, c and μ but not on M.

    Attributes:
        early: How many of the times come before ω = 1/2.
        base: The plain solution at the early times, and the sum with g_μ at the others.
        terms: The sums over modes of B_m c^ν.
    """

    early: int
    base: Uncertain
    terms: Array
    powers: _Powers


class _ImpreciseError(Exception):
    """The working precision is too low."""


class ModalEngine:
    """Sums the series of chosen variables at fixed times, for the paper's map or for plain
    Carleman, at any order up to `order`."""

    name = "modal"

    def __init__(
        self, system: PolynomialSystem, order: int, times: Array, variables: Columns
    ) -> None:
        check_modal_order(system, order)
        self._arguments = system, order, times, variables
        self._bits = 192 + 64 * (order // 24)
        self._sums: _Sums | None = None

    def evaluate(self, regularizer: Regularizer, tolerated: Tolerated) -> Uncertain:
        """Level 1 of g(A) y0, to the uncertainty tolerated or to double precision."""

        def attempt() -> Uncertain | None:
            self._bits = ctx.prec
            try:
                self._sums = self._sums or _Sums(*self._arguments)
                with np.errstate(all="ignore"):
                    return self._sums.evaluate(regularizer, tolerated)
            except _ImpreciseError:
                self._sums = None
                return None

        return adaptive(attempt, "the sum over modes", start=self._bits, limit=MAX_BITS)


def check_modal_order(system: PolynomialSystem, order: int) -> None:
    limit = affordable_order(system, MAX_MODAL_WORK)
    if order > limit:
        reach = f"order {limit} on this system" if limit else f"{MAX_EXACT_SIZE} unknowns"
        raise LimitError(
            f"the modal engine is limited to {reach}. Lower --order or --points, or use the contour"
            " engine: --regularizer levels, none, or smooth with a --cutoff free of k."
        )


def check_mode_values(modes: Modes, times: int) -> None:
    _check(sum(modes.lengths) * times, MAX_MODE_VALUES, "modes × times")


@functools.lru_cache(maxsize=4)
def modes_of(system: PolynomialSystem, order: int, bits: int) -> Modes:
    with working_precision(bits):
        return Modes(system, order)


class _Sums:
    """Sums over the modes at one precision. Each is cached by the parameters it depends on."""

    def __init__(
        self, system: PolynomialSystem, order: int, times: Array, variables: Columns
    ) -> None:
        self._modes = modes = modes_of(system, order, ctx.prec)
        if not modes.resolved:
            raise _ImpreciseError
        check_mode_values(modes, len(times))
        self._times, self._variables = times, variables
        self._exponents = [complex(exponent) for exponent in modes.exponents]
        self._all = tuple(range(len(self._exponents)))
        self._negligible = 2.0**-90 * system.largest
        self._amplitudes = functools.lru_cache(64)(self._find_amplitudes)
        self._exponentials = functools.cache(lambda: modes.exponentials(times.tolist()))
        self._plain = functools.lru_cache(128)(self._find_plain)
        self._table = functools.lru_cache(16)(self._find_table)
        self._series = functools.lru_cache(64)(self._find_series)
        self._acted: dict[tuple[str, float], Subset] = {}

    def evaluate(self, regularizer: Regularizer, tolerated: Tolerated) -> Uncertain:
        if not regularizer.has_scale:
            values = self._plain(regularizer.order, self._all)
            return Uncertain(values, EPSILON * np.abs(values))
        estimate = self._in_doubles(regularizer, direct=False)
        untrusted = np.count_nonzero(~(estimate.uncertainty <= tolerated(estimate)).all(axis=1))
        if not untrusted:
            return estimate
        if untrusted > 8:
            other = self._in_doubles(regularizer, direct=True)
            estimate = Uncertain(
                *np.where(other.uncertainty < estimate.uncertainty, other, estimate)
            )
        pending = np.ones(len(self._times), bool)
        batch = 2
        while True:
            trusted = (estimate.uncertainty <= tolerated(estimate)).all(axis=1)
            doubtful = np.flatnonzero(pending & ~trusted)
            if not len(doubtful):
                return estimate
            if batch > 8:
                _check(len(doubtful) * len(self._all), MAX_REGULARIZER_CALLS, "exponents × times")
            # A few exact values may show that the caller needs no more, so they come in batches.
            for index in doubtful[-batch:]:
                estimate.values[index] = self._in_balls(regularizer, float(self._times[index]))
                estimate.uncertainty[index] = EPSILON * np.abs(estimate.values[index])
                pending[index] = False
            batch *= 2

    def _in_balls(self, regularizer: Regularizer, time: float) -> Array:
        """The regularized values at one time, from g itself in ball arithmetic."""
        derivatives = [
            coefficient * math.factorial(power)
            for exponent, length in zip(self._modes.exponents, self._modes.lengths, strict=True)
            for power, coefficient in enumerate(regularizer.taylor(time, exponent, length))
        ]
        amplitudes = self._amplitude_matrix(regularizer.order, self._all)
        return self._doubles(acb_mat([derivatives]) * amplitudes)[0]

    def _in_doubles(self, regularizer: Regularizer, *, direct: bool) -> Uncertain:
        """The regularized values from the power series, with the uncertainty of doubles.

        μ is the fractional part of M, so that one series serves many M. With `direct`, μ is M
        itself, which cancels less.
        """
        cutoff, rate = regularizer.constant_cutoff, regularizer.rate
        if (regularizer.kind, rate) not in self._acted:
            acted = tuple(i for i in self._all if regularizer.acts_on(self._exponents[i]))
            self._acted[regularizer.kind, rate] = acted
        if cutoff is None:
            return Uncertain(self._zeros(), self._zeros() + np.inf)
        whole = 0 if direct else math.floor(cutoff)
        levels = len(self._modes.levels)
        usual = (2 if levels <= 64 else 1) * (levels + 1)
        count = usual * max(1, -(-whole // usual))
        early, base, terms, powers = self._series(
            regularizer.order, regularizer.kind, rate, regularizer.scale, cutoff - whole, count
        )
        values, uncertainty = powers.total(terms, slice(early, None), slice(whole))
        if early:
            tail = powers.total(terms, slice(early), slice(whole, None))
            values = np.concatenate([-tail.values, values])
            uncertainty = np.concatenate([tail.uncertainty, uncertainty])
        values, uncertainty = values + base.values, uncertainty + base.uncertainty
        spoiled = ~np.isfinite(values + uncertainty)
        values[spoiled], uncertainty[spoiled] = 0, np.inf
        return Uncertain(values, uncertainty)

    def _find_series(
        self, order: int, kind: str, rate: float, scale: float, start: float, count: int
    ) -> _Series:
        """The series for μ = `start`, and for M up to `count` more."""
        acted = self._acted[kind, rate]
        ratio = rate * self._times - math.log(scale)
        log_omega, log_rest = -np.logaddexp(0, -ratio), -np.logaddexp(0, ratio)
        # Under a large c, B_m c^ν overflows as ω^m underflows. Powers of two move between them.
        shift = max(0, math.floor(-log_omega[-1] / math.log(2)))

        def summed(subset: Subset, which: str, length: int) -> Array:
            if not subset:
                return np.zeros((length, len(self._variables)))
            table = self._table(subset, which, rate, start, length)
            terms = table * self._weights(order, subset, rate, scale)
            if shift:
                factors = (arb(2) ** (-shift * (arb(start) + m)) for m in range(1, length + 1))
                rows = zip(terms.tolist(), factors, strict=True)
                terms = _matrix([[term * f for term in row] for row, f in rows], terms.ncols())
            return self._doubles(terms)

        def powers(exponents: Array, logarithms: Array, offsets: Array | float = 0.0) -> _Powers:
            products = logarithms[:, None] * exponents
            values = np.exp(products + offsets)
            return _Powers(values, EPSILON * values * (4 - products * (2 + np.abs(ratio))[:, None]))

        def rising(length: int) -> _Powers:
            exponents = start + np.arange(1.0, length + 1)
            return powers(exponents, log_omega, shift * math.log(2) * exponents)

        base = Uncertain(self._zeros(), self._zeros())
        if not start and self._is_polynomial(rate):  # then g_0 vanishes on the spectrum
            return _Series(0, base, summed(acted, "B", count), rising(count))

        scaled = {i: self._exponents[i] / rate for i in acted}
        stiff = tuple(i for i in acted if scaled[i].real < _STIFF)
        mild = tuple(i for i in acted if scaled[i].real >= _STIFF)
        reach = max([abs(scaled[i]) for i in mild] + [abs(scaled[i].imag) for i in stiff] + [0])
        length = 100 + max(count, int(3 * (reach + start)))
        of_stiff, omega = summed(stiff, "B", length), rising(length)
        early = int(np.searchsorted(ratio, 0, "right"))
        late = slice(early, None)
        if early:
            base.values[:early] = self._plain(order, self._all)[:early]
        if early < len(ratio) and len(mild) < len(self._all):
            base.values[late] = self._plain(order, tuple(sorted({*self._all} - {*mild})))[late]
        base.uncertainty[:] = EPSILON * np.abs(base.values)
        if early < len(ratio):
            rest = powers(np.arange(float(length)), log_rest, (start + 1) * log_omega[:, None])
            for part in omega.total(-of_stiff, late), rest.total(summed(mild, "Z", length), late):
                base.values[late] += part.values
                base.uncertainty[late] += part.uncertainty
        return _Series(early, base, of_stiff + summed(mild, "B", length), omega)

    def _zeros(self) -> Array:
        return np.zeros((len(self._times), len(self._variables)))

    def _is_polynomial(self, rate: float) -> bool:
        """Whether every mode is a positive whole power of ζ."""
        return all(
            length == 1 and k.real > 0.5 * rate and (exponent / rate).contains_integer()
            for k, exponent, length in zip(
                self._exponents, self._modes.exponents, self._modes.lengths, strict=True
            )
        )

    def _find_table(
        self, subset: Subset, which: str, rate: float, start: float, count: int
    ) -> acb_mat:
        """The Taylor coefficients in ν of B_m or Z_n: a row for each term, a column for each mode.

        Both recurrences run downwards, where they divide by nothing that can vanish.
        """
        lengths = self._modes.lengths
        _check(count * sum(lengths[i] for i in subset), MAX_MODE_VALUES, "modes × terms")
        steps = [arb(start) + step for step in range(1, count + 1)]
        gamma, inverses = steps[-1].gamma(), [1 / step for step in steps]
        columns: list[Sequence[acb]] = []
        for index in subset:
            with working_precision(ctx.prec, lengths[index]):
                k = acb_series([self._modes.exponents[index] / rate, 1], prec=lengths[index])
                if which == "B":
                    term, shift = k.rgamma() * (steps[-1] + 1 - k).rgamma() * gamma, 1 - k
                else:
                    term, shift = (
                        (steps[0] - k).rgamma() * (k + count).rgamma() * gamma,
                        k - start,
                    )
                term, shift = term.coeffs(), shift.coeffs()
            simple = lengths[index] == 1  # plain balls are several times faster than polynomials
            term, shift = (sum(p, acb(0)) if simple else acb_poly(p) for p in (term, shift))
            terms = [term]
            for step, inverse in zip(steps[-2::-1], inverses[-2::-1], strict=True):
                term = terms[-1] * ((shift + step) * inverse)
                terms.append(term if simple else term.truncate(lengths[index]))
            terms.reverse()
            if simple:
                columns.append(terms)
            else:
                columns += zip(*(coefficients(p, lengths[index]) for p in terms), strict=True)
        return _matrix(columns, count).transpose()

    def _weights(self, order: int, subset: Subset, rate: float, scale: float) -> acb_mat:
        """The amplitudes with c^ν folded in, which multiply the rows of `_find_table`."""
        time, rows = acb(arb(scale).log() / rate), []
        for index in subset:
            polynomials: Sequence[acb_poly] = self._amplitudes(order)[index]
            factor = (self._modes.exponents[index] * time).exp()
            rows.append([polynomial(time) * factor for polynomial in polynomials])
            for _ in range(1, self._modes.lengths[index]):
                polynomials, factor = [p.derivative() for p in polynomials], factor / rate
                rows.append([polynomial(time) * factor for polynomial in polynomials])
        return _matrix(rows, len(self._variables))

    def _find_amplitudes(self, order: int) -> list[tuple[acb_poly, ...]]:
        columns = (self._modes.amplitudes(order, variable) for variable in self._variables)
        return list(zip(*columns, strict=True))

    def _amplitude_matrix(self, order: int, subset: Subset) -> acb_mat:
        """The amplitudes, with a row for every mode. Those outside `subset` are 0."""
        chosen = set(subset)
        rows: list[tuple[acb, ...]] = []
        for index, polynomials in enumerate(self._amplitudes(order)):
            length = self._modes.lengths[index]
            kept = (coefficients(p if index in chosen else acb_poly(), length) for p in polynomials)
            rows += zip(*kept, strict=True)
        return _matrix(rows, len(self._variables))

    def _find_plain(self, order: int, subset: Subset) -> Array:
        return self._doubles(self._exponentials() * self._amplitude_matrix(order, subset))

    def _doubles(self, matrix: acb_mat) -> Array:
        balls = matrix.real.entries()
        if not accurate(balls, 55, self._negligible):
            raise _ImpreciseError
        return np.array([float(ball) for ball in balls]).reshape(matrix.nrows(), matrix.ncols())


def _matrix(rows: Sequence[Iterable[acb]], width: int) -> acb_mat:
    return acb_mat(len(rows), width, [entry for row in rows for entry in row])


def _check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise LimitError(
            f"the modal engine is limited to {limit:,} {what}, and this needs {count:,}."
            " Lower --order or --times."
        )
