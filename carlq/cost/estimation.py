"""The cheapest amplitude estimation that meets a circuit's error and confidence."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import attrs
from qualtran import Bloq

from bloqs.algorithms.amplitude_estimation import SignedAmplitudeEstimation
from bloqs.algorithms.direct_estimation import Biased, DirectAmplitudeEstimation
from bloqs.core.base import variant_of
from bloqs.core.counting import GateCounts, count_gates
from carlq.circuit import Circuit
from carlq.cost import budget
from carlq.cost.synthesis import MIXED, Prices, one_off_rotations, rotation_t_count, t_count
from carlq.series.numbers import log_of

SIGN_PADDING = 2
SPARE_RUNS = 10
_MOST_SIGN_POINTS = 0.5
"""The most points of a sign test, as a share of those that find the size. More cannot pay."""


class Scheme(NamedTuple):
    """An estimation, and the precision that it needs of its rotations.

    Attributes:
        bloq: The estimation, before any phase gradient is given to it.
        run: The form of W whose amplitude sets the size of the answer.
        split: The errors of measuring, and of synthesizing the rotations of `run`.
        log_precisions: ln δ for the rotations of a run, and for those that are not repeated.
    """

    bloq: SignedAmplitudeEstimation | DirectAmplitudeEstimation
    run: Bloq
    split: budget.Split
    log_precisions: tuple[float, float]


class _Draft(NamedTuple):
    """A scheme whose own gates have not been counted yet."""

    bloq: SignedAmplitudeEstimation | DirectAmplitudeEstimation
    run: Bloq
    split: budget.Split
    log_precision: float
    confidence: float


class RunBound(NamedTuple):
    """At most linear·x + root·√x + `SPARE_RUNS` runs, where x is N over the measurement error."""

    linear: float
    root: float

    def holds(self, runs: int, ratio: Fraction) -> bool:
        beyond = runs - SPARE_RUNS - Fraction(self.linear) * ratio
        return beyond <= 0 or beyond**2 <= Fraction(self.root) ** 2 * ratio


@attrs.frozen(eq=False)
class EstimationPlanner:
    """Sizes each kind of estimation for one circuit.

    Args:
        error: What is left for measurement and synthesis, in the user's units.
        synthesis: The model of a rotation's cost.
    """

    circuit: Circuit
    error: float
    synthesis: str

    @cached_property
    def risks(self) -> budget.Risks:
        return budget.risks(self.circuit.options.confidence, mixed=self.synthesis == MIXED)

    def t_count(self, scheme: Scheme) -> int:
        prices = Prices.of(self.synthesis, scheme.log_precisions)
        return prices.t_count(self.circuit.with_gradient(scheme.bloq))

    def cheapest(self) -> Scheme:
        """The scheme with the fewest T gates. A draft is counted in full only if it may win."""
        signed = self._signed(self.risks.alone)
        if self.circuit.options.minimize == "qubits":  # a second reading takes more of them
            return self._finished(signed)
        drafts = [draft for draft in (signed, *self._direct_drafts()) if self._is_short(draft)]
        first, *others = sorted(drafts or [signed], key=self._least_t)
        best = self._finished(first)
        for draft in others:
            if self._least_t(draft) < self.t_count(best):
                best = min(best, self._finished(draft), key=self.t_count)
        return best

    def has_short_bound(self, scheme: Scheme) -> bool:
        """Whether `run_bound` counts on a sign test, which about halves the runs."""
        is_narrowest = self.circuit.options.minimize == "qubits"
        return self._is_short(scheme) and self._knows_value and not is_narrowest

    def run_bound(self, scheme: Scheme) -> RunBound:
        """A bound on the number of runs, which also holds at other orders and grids."""
        if self.has_short_bound(scheme):
            return self._short_bound
        return self._short_bound._replace(linear=budget.best_window(1 - self.risks.alone).constant)

    @cached_property
    def _short_bound(self) -> RunBound:
        """The runs of a biased estimation of any amplitude, plus a sixteenth for an unbiased."""
        size = budget.best_window(1 - self.risks.after_sign).constant
        return RunBound(17 / 16 * size / 2, 4 * math.sqrt(size * self._sign_constant))

    def _is_short(self, scheme: Scheme | _Draft) -> bool:
        error = Fraction(scheme.split.measurement)
        ratio = self.circuit.exact_normalization() / error if error else error
        return self._short_bound.holds(scheme.bloq.repetitions, ratio)

    @property
    def _knows_value(self) -> bool:
        return all(map(math.isfinite, self.circuit.truncation_error.final))

    def hadamard(self, risk: float) -> Scheme:
        """A Hadamard test of the full precision, which fails with at most this chance."""
        return self._finished(self._signed(risk))

    def after_doubt(self) -> Scheme:
        """What is run if a sign test leaves the sign in doubt."""
        return self.hadamard(self.risks.after_doubt)

    def _gates(self, run: Bloq) -> GateCounts:
        return count_gates(variant_of(run, gradient=self.circuit.gradient_bitsize))

    def _least_t(self, draft: _Draft) -> int:
        gates, runs = self._gates(draft.run), draft.bloq.repetitions
        log_precision = draft.log_precision
        if self.synthesis == MIXED:
            log_precision = math.log(self.risks.mixing) - log_of(max(runs * gates.rotations, 1))
        return runs * t_count(gates, rotation_t_count(self.synthesis, log_precision))

    def _split(self, run: Bloq, gain: Fraction, confidence: float) -> tuple[budget.Split, float]:
        """The split and ln δ, where an error in the phase moves the output by `gain` times it."""
        if self.synthesis == MIXED:
            return budget.measure_only(self.error, gain, confidence), 0.0
        gates = self._gates(run)
        split = budget.split_error(self.error, gain, confidence, gates.rotations, t_count(gates, 0))
        return split, budget.log_gate_precision(split.synthesis, gain, gates.rotations)

    def _signed(self, risk: float) -> _Draft:
        circuit, confidence = self.circuit, 1 - risk
        run = variant_of(circuit.core, controlled=True)
        split, log_precision = self._split(run, circuit.exact_normalization(), confidence)
        window = _window(split.points, confidence, budget.PADDING)
        bloq = SignedAmplitudeEstimation(circuit.core, circuit.outcome(), *window)
        return _Draft(bloq, run, split, log_precision, confidence)

    def _direct_drafts(self) -> Iterator[_Draft]:
        """Direct drafts: with W as it is, and with a bias that keeps a small amplitude clear of 0.

        The classical value of the series says how coarse the sign test can be. It sets the cost
        alone: with any sign test the answer meets its error.
        """
        circuit, normalization = self.circuit, self.circuit.exact_normalization()
        if not (normalization and self._knows_value):
            return
        low, high = (
            max(min(Fraction(end), normalization), -normalization) / normalization
            for end in circuit.truncation_error.final
        )
        yield from self._direct(circuit.core, circuit.outcome(), 0.0, max(low, -high))
        # A bias β lengthens the walk by βP, and lets the sign test do with 2C/β runs.
        confidence = 1 - self.risks.after_sign
        points = budget.measure_only(self.error, normalization / 2, confidence).points
        log_clearance = (math.log(2 * self._sign_constant) - log_of(points)) / 2
        wanted = math.exp(log_clearance) - float(low)
        if 0 < wanted < 0.5 and high > -math.exp(log_clearance):
            turns = Fraction(math.asin(math.sqrt(wanted)) / math.pi)
            run = Biased(circuit.core, circuit.outcome(), turns)
            bias = Fraction(run.bias)
            yield from self._direct(run, 0, run.bias, (1 - bias) * low + bias)

    @property
    def _sign_constant(self) -> float:
        return budget.best_window(1 - self.risks.sign).constant + math.tau / 2**SIGN_PADDING

    def _direct(self, run: Bloq, outcome: int, bias: float, least: Fraction) -> Iterator[_Draft]:
        """The draft, if any pays, for a run whose amplitude is forecast to be `least` or more."""
        circuit, risks = self.circuit, self.risks
        gain, confidence = circuit.exact_normalization() / Fraction(1 - bias), 1 - risks.after_sign
        split, log_precision = self._split(run, gain / 2, confidence)
        plain, controlled = (self._gates(variant_of(run, c)).rotations for c in (False, True))
        # How far the sign test's amplitude can be from that of the series, synthesis included.
        slack = Fraction(circuit.plan.polynomial_error + circuit.encoding_error) / gain
        slack += Fraction(split.synthesis) / gain * Fraction(2 * controlled, max(plain, 1))
        # The test's error w must leave the reading past the threshold, w + slack.
        if (width := least / 2 - slack) <= 0:
            return
        sign_points = budget.rounded_points(Fraction(self._sign_constant) / width)
        # The two forms of W differ by their errors, so the sign test leaves a little of the state
        # outside the plane of the walk. The chance of that is the square of its norm.
        leak = math.sqrt(risks.leak) - float(Fraction(circuit.encoding_error) / gain)
        if sign_points > split.points * Fraction(_MOST_SIGN_POINTS) or leak <= 0:
            return
        exposed = max((sign_points + 1) * controlled + plain, 1)
        log_precision = min(log_precision, math.log(leak) - log_of(exposed))
        sign_window = _window(sign_points, 1 - risks.sign, SIGN_PADDING)
        bloq = DirectAmplitudeEstimation(
            SignedAmplitudeEstimation(run, outcome, *sign_window),
            float(Fraction(self._sign_constant) / sign_points + slack),
            *_window(split.points, confidence, budget.PADDING),
        )
        yield _Draft(bloq, run, split, log_precision, confidence)

    def _finished(self, draft: _Draft) -> Scheme:
        whole = self.circuit.with_gradient(draft.bloq)
        if self.synthesis == MIXED:  # whose errors all add to the chance of failure
            rotations = max(count_gates(whole).rotations, 1)
            logs = (math.log(self.risks.mixing) - log_of(rotations),) * 2
        else:
            allowed = budget.operator_error_allowed(draft.confidence)
            logs = draft.log_precision, math.log(allowed / max(one_off_rotations(whole), 1))
        run = variant_of(draft.run, gradient=self.circuit.gradient_bitsize)
        return Scheme(draft.bloq, run, draft.split, logs)


def _window(points: int, confidence: float, padding: int) -> tuple[int, int, int, Fraction]:
    """The `points`, `padding`, `reach` and `taper` of an estimation."""
    reach = budget.fourier_reach(points, confidence)
    return points, padding, reach, budget.best_window(confidence).taper
