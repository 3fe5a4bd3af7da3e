"""The true truncation error of one output, as a function of the regularizer."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from carlq.errors import AccuracyError, OptionError
from carlq.options import REGULARIZERS, Settings, checked_cutoff
from carlq.problem.observable import Observable
from carlq.problem.problem import Problem
from carlq.problem.systems.data import Array
from carlq.problem.text.formula import Formula
from carlq.progress import spend
from carlq.series.answer import Answer, last_change
from carlq.series.engines import selection as engines
from carlq.series.integration.hierarchy import level_count
from carlq.series.integration.reference import reference_solution, resolving_times
from carlq.series.integration.stepping import forecast_work
from carlq.series.natural_scales import natural_level_scale, natural_scale
from carlq.series.outputs import Columns, column_of
from carlq.series.regularizer import Regularizer
from carlq.series.spectrum import growth_rate, map_power
from carlq.series.uncertain import EPSILON, Uncertain, relative
from carlq.validation import alternatives

# The relative uncertainty accepted in an error. The contour engine overstates its own by far.
_ERROR_ACCURACY = {"modal": 1e-5, "contour": 2e-2}
_HOPELESS = 1e100  # a larger error counts as an overflow
_SCHEDULE_STRIDE = 12  # an M that depends on k calls g at each time, so c is chosen on fewer
_SHARED_WORK = 1.5e10  # past this work, no spare levels are integrated for higher orders
_ERROR_WORK = 3e5  # the work of one error, once the levels have been integrated


class _Target(NamedTuple):
    """The reference solution of the output, in the system's units. Its times start at --since.

    Attributes:
        rise: The last value, less that at t = 0.
        change: The output's `last_change`.
        unit: The factor from `values` to the user's units.
        size: The largest of the values in size.
        floor: Their accuracy.
    """

    column: Columns
    unit: float
    times: Array
    values: Array
    size: float
    floor: float
    blow_up: float | None
    rise: float
    change: float


def _find_target(problem: Problem, output: Observable, settings: Settings) -> _Target:
    system, (column, unit) = problem.system, column_of(problem, output)
    times, blow_up = resolving_times(problem, settings.time)
    since = min(settings.since, times[-1])
    times = np.union1d(times, np.linspace(since, times[-1], 51))
    values, uncertainty = reference_solution(problem, times, column)
    size = float(np.abs(values).max())
    # The terms of a sum may cancel, and leave their rounding behind.
    rounding = 64 * EPSILON * (size if output.variable is not None else max(size, system.largest))
    late = times >= since
    moves = float(values[-1, 0] - values[0, 0]), last_change(times, values[:, 0])
    floor, size = max(float(uncertainty[late].max()), rounding), float(np.abs(values[late]).max())
    return _Target(column, unit, times[late], values[late], size, floor, blow_up, *moves)


def _moved_target(source: TruncationStudy, problem: Problem, output: Observable) -> _Target:
    """The reference for `problem`, converted from that of `source` about another point."""
    old, (column, unit) = source._findings.target(), column_of(problem, output)
    gap = source.output.at(source.problem.centre) - output.at(problem.centre)
    values = (gap + old.unit * old.values) / unit
    floor = (old.unit * old.floor + 64 * EPSILON * abs(gap)) / unit
    size, moves = float(np.abs(values).max()), (old.unit / unit * x for x in (old.rise, old.change))
    return _Target(column, unit, old.times, values, size, floor, old.blow_up, *moves)


@attrs.define
class _Findings:
    """All that has been integrated and measured for one problem, whatever the regularizer."""

    target: Callable[[], _Target]
    engines: dict[tuple[str, bool, int, int, bool], engines.Engine] = attrs.field(factory=dict)
    errors: dict[tuple[Regularizer, int], float] = attrs.field(factory=dict)
    ends: dict[Regularizer, tuple[float, float]] = attrs.field(factory=dict)


def _findings_of(problem: Problem, output: Observable, settings: Settings) -> _Findings:
    return _Findings(functools.cache(lambda: _find_target(problem, output, settings)))


def _derived(default: Callable[[Any], Any]) -> Any:
    """A keyword field whose default is computed from the earlier fields."""
    return attrs.field(default=attrs.Factory(default, takes_self=True), kw_only=True)


@attrs.frozen(eq=False)
class TruncationStudy:
    """The truncation error of one output of a problem, for the regularizers of one kind.

    Nothing is integrated until it is needed, and every result is kept.

    Args:
        kinds: The kinds of regularizer that are allowed.
        output: The quantity whose error is measured.
        label: What messages call the output.
        growth: λ, the largest real part of an eigenvalue of F1.
        power: κ, the step in the order from one nonzero level to the next.
        kind: The kind of regularizer: by default the one asked for, or else the usual one.
        stand_in: The problem's grid in words, if it only stands in for the user's.
        ends_early: Whether errors are taken up to just before a blow-up. If not, they are infinite.
    """

    problem: Problem
    settings: Settings
    kinds: Sequence[str] = REGULARIZERS
    output: Observable = _derived(lambda self: self.problem.observable(self.settings.output))
    label: str = _derived(lambda self: self.output.name)
    growth: float = _derived(lambda self: growth_rate(self.problem.system))
    power: int = _derived(lambda self: map_power(self.problem.system))
    kind: str = _derived(lambda self: self.kind_among(self.kinds))
    stand_in: str = ""
    ends_early: bool = False
    _findings: _Findings = _derived(
        lambda self: _findings_of(self.problem, self.output, self.settings)
    )

    def kind_among(self, kinds: Sequence[str]) -> str:
        """The kind of regularizer that the settings ask for, or else the default among `kinds`."""
        return _kind(self.settings, self.growth, kinds, linear=self.problem.system.degree == 1)

    def standing_in(self, problem: Problem, output: Observable, words: str = "") -> TruncationStudy:
        """The same study on a smaller problem, with the λ and the name of the output kept."""
        findings = _findings_of(problem, output, self.settings)
        return attrs.evolve(self, problem=problem, output=output, stand_in=words, findings=findings)

    def about(self, problem: Problem) -> TruncationStudy:
        """The study of the same equations about another point. The two share the reference."""
        output = problem.observable(self.settings.output)
        findings = _Findings(functools.cache(lambda: _moved_target(self, problem, output)))
        return TruncationStudy(problem, self.settings, findings=findings)

    def of_kind(self, kind: str) -> TruncationStudy:
        """The same study for another kind of regularizer. The two share all that they find."""
        return attrs.evolve(self, kind=kind)

    def until_blow_up(self) -> TruncationStudy:
        """The same study, with errors taken up to just before any blow-up."""
        return attrs.evolve(self, ends_early=True)

    @property
    def has_free_scale(self) -> bool:
        return self.kind != "none" and self.settings.scale is None

    @property
    def natural_scale(self) -> float:
        """The c at which a search starts, or the user's c if one was given."""
        system = self.problem.system
        if not self.has_free_scale:
            return self.settings.scale or 1.0
        if self.kind == "levels":
            return natural_level_scale(system)
        scale = natural_scale(system, self.rate, self.power)
        return max(scale, 1.0) if system.size > 1 else scale  # below 1, decaying modes grow

    @property
    def last_order(self) -> int:
        """The highest order worth trying in a search."""
        like = self.regularizer(1, 1.0)
        modal_only = self.kind == "piecewise" or (like.is_mapped and like.constant_cutoff is None)
        last = engines.search_order(self.problem.system, self.kind, contour=not modal_only)
        return max(min(last, 32) if modal_only and self.settings.cutoff is not None else last, 1)

    @property
    def work(self) -> float:
        """Roughly the work of one integration of eight levels."""
        system = self.problem.system
        return forecast_work(system, level_count(system, 1 + 7 * self.power), self.settings.time)

    def variants(self, usual: Regularizer) -> list[Regularizer]:
        """The same order with another M, or with no weights, which a circuit may prefer."""
        order, cutoff = usual.order, usual.order / self.power
        if self.kind == "none" or self.settings.cutoff is not None:
            return []
        if self.kind == "levels":  # a lower M is a lower order
            plain = [self.of_kind("none").regularizer(order, 1.0)] * self.settings.is_free
            return [
                self.regularizer(order, usual.scale, cutoff + more) for more in (0.5, 1)
            ] + plain
        whole = math.ceil(cutoff)  # the map does best at a whole M
        cutoffs = {float(max(round(ratio * whole), 1)) for ratio in (0.5, 0.75, 1, 1.25)} - {cutoff}
        return [self.regularizer(order, usual.scale, other) for other in sorted(cutoffs)]

    def is_quick(self, regularizer: Regularizer) -> bool:
        """Whether another c needs no new integration, nor a call of g for each time."""
        if not regularizer.is_mapped:
            return True
        is_modal = engines.engine_name(self.problem.system, regularizer) == "modal"
        return is_modal and regularizer.constant_cutoff is not None

    @property
    def _unit(self) -> float:
        return self._findings.target().unit

    @property
    def rate(self) -> float:
        """ρ = κλ. It is negative only for level weights."""
        return self.power * (self.growth if self.kind == "levels" else max(self.growth, 0.0))

    def regularizer(
        self, order: int, scale: float, cutoff: float | str | Formula | None = None
    ) -> Regularizer:
        """A regularizer of this study's kind. By default M is the settings', or else K/κ."""
        if self.kind == "none":
            return Regularizer("none", self.rate, 1.0, order / self.power, order, self.power)
        cutoff = self.settings.cutoff if cutoff is None else checked_cutoff(cutoff)
        if isinstance(cutoff, Formula) and not cutoff.uses("k"):
            cutoff = checked_cutoff(cutoff.evaluate({"K": float(order)}))
        cutoff = order / self.power if cutoff is None else cutoff
        return Regularizer(self.kind, self.rate, float(scale), cutoff, order, self.power)

    def error(self, regularizer: Regularizer) -> float:
        """The error of the output at its worst from --since to T, in the user's units.

        It is measured on times that are dense where the solution changes. It is infinite if the
        solution blows up or the value overflows. Where an integration cannot resolve it, the
        integration's uncertainty is added.
        """
        if self.blow_up is not None and not self.ends_early:
            return math.inf
        is_schedule = regularizer.is_mapped and regularizer.constant_cutoff is None
        key = regularizer, _SCHEDULE_STRIDE if is_schedule and self.ends_early else 1
        if key not in self._findings.errors:
            spend(_ERROR_WORK)
            self._findings.errors[key] = self._find_error(*key)
        return self._findings.errors[key]

    def final_range(self, regularizer: Regularizer) -> tuple[float, float]:
        """Bounds on the series at T less the offset, in the user's units. NaN if unknown."""
        known = math.isfinite(self.error(regularizer)) and regularizer in self._findings.ends
        return self._findings.ends[regularizer] if known else (math.nan, math.nan)

    @property
    def floor(self) -> float:
        """The accuracy of the reference in the user's units. Smaller errors cannot be measured."""
        return self._unit * self._findings.target().floor

    @property
    def size(self) -> float:
        """The output's largest distance from the point of expansion, in the user's units."""
        return self._unit * self._findings.target().size

    @property
    def largest(self) -> float:
        """The largest size of the output itself from --since to T, in the user's units."""
        offset = self.output.at(self.problem.centre)
        return float(np.abs(offset + self._unit * self._findings.target().values).max())

    def solution_at(self, times: Array) -> Array:
        """The output in the user's units, interpolated from a direct integration."""
        target, offset = self._findings.target(), self.output.at(self.problem.centre)
        return offset + self._unit * np.interp(times, target.times, target.values[:, 0])

    @property
    def answer(self) -> Answer | None:
        """The output at T by direct integration, or None if the solution blows up."""
        if self.blow_up is not None:
            return None
        target, time = self._findings.target(), self.settings.time
        value = float(self.solution_at(np.array([time]))[0])
        start, change = value - self._unit * target.rise, self._unit * target.change
        return Answer(self.problem, self.output, time, start, value, change, self.stand_in)

    @property
    def blow_up(self) -> float | None:
        """When the solution of the equation itself blows up or overflows, if it does before T."""
        return self._findings.target().blow_up

    def final_state(
        self, regularizer: Regularizer, tolerance: float = 0.0, *, many: bool = False
    ) -> Uncertain:
        """Every variable at T and its uncertainty, in the user's units. No reference is computed.

        Args:
            tolerance: The relative uncertainty accepted. At 0 the modal engine gives every bit of
                a double; at 1e-10 it is several times faster.
            many: Whether other regularizers will be asked for, so that every level is kept.

        Raises:
            AccuracyError: If only the contour engine applies, and it cannot give 6 digits.
        """
        estimate = self._engine(regularizer, 0, many).evaluate(regularizer, relative(tolerance))
        size = max(np.abs(estimate.values).max(), self.problem.system.largest)
        if estimate.uncertainty.max() > max(tolerance, 1e-6) * size:
            raise AccuracyError(
                f"at order {regularizer.order}, cancellation leaves the value uncertain by"
                f" {estimate.uncertainty.max() / size:.1g} of its size. Lower --order or --cutoff."
            )
        problem = self.problem
        units = np.repeat(problem.scales, problem.lattice.points)[: problem.size]
        doubt = problem.unmixed(units * estimate.uncertainty[0], bound=True)
        return Uncertain(problem.to_user(estimate.values[0]), doubt)

    def reach(self, regularizer: Regularizer, tolerance: float) -> float:
        """The latest time up to which the error stays within `tolerance`."""
        target, allowed = self._findings.target(), tolerance / self._unit

        def tolerated(estimate: Uncertain) -> Array:
            failed = np.abs(estimate.values - target.values) - estimate.uncertainty > allowed
            return np.where(np.logical_or.accumulate(failed), np.inf, allowed / 50)

        values, uncertainty = self._engine(regularizer, 1).evaluate(regularizer, tolerated)
        within = (np.abs(values - target.values) + uncertainty <= allowed)[:, 0]
        return float(target.times[np.logical_and.accumulate(within)].max(initial=0))

    def _find_error(self, regularizer: Regularizer, stride: int) -> float:
        engine, target = self._engine(regularizer, stride), self._findings.target()
        reference = target.values[::-stride][::-1]
        hopeless, floor = _HOPELESS * max(1.0, target.size), target.floor / 2
        if regularizer.kind == "levels":  # or else a nearly exact c would need ball arithmetic
            floor = max(floor, 1e-4 * self.settings.error / self._unit)

        def tolerated(estimate: Uncertain) -> float:
            if np.isinf(estimate.values).any():
                return math.inf
            least = (np.abs(estimate.values - reference) - estimate.uncertainty).max()
            if least > hopeless:
                return math.inf
            return max(floor, _ERROR_ACCURACY[engine.name] * least)

        estimate = engine.evaluate(regularizer, tolerated)
        allowed = tolerated(estimate)
        if math.isinf(allowed):
            return math.inf
        end, spread = (self._unit * float(part[-1, 0]) for part in estimate)
        self._findings.ends[regularizer] = end - spread, end + spread
        doubt = np.where(estimate.uncertainty > allowed, estimate.uncertainty, 0)
        return self._unit * float((np.abs(estimate.values - reference) + doubt).max())

    def _engine(self, regularizer: Regularizer, stride: int, many: bool = True) -> engines.Engine:
        """The engine for the output at every `stride`-th time, or at 0 for all variables at T."""
        system, order, kind = self.problem.system, regularizer.order, regularizer.kind
        name = engines.engine_name(system, regularizer)
        # Neighbouring orders share an engine.
        step = max(4, 2 ** (order.bit_length() - 3))
        shared = -(-order // step) * step
        if name == "modal":
            shared = max(order, min(shared, engines.quick_order(system, kind)))
        elif not many or forecast_work(system, shared, self.settings.time) > _SHARED_WORK:
            shared = order
        if (key := (name, kind == "levels", shared, stride, many)) not in self._findings.engines:
            times = np.array([self.settings.time])
            variables: Columns = range(self.problem.size)
            if stride:
                times = self._findings.target().times[::-stride][::-1]
                variables = self._findings.target().column
            self._findings.engines[key] = engines.make_engine(
                name, kind, system, shared, times, variables, lower_orders=many
            )
        return self._findings.engines[key]


def nearby(regularizer: Regularizer, margin: float, steps: int) -> list[Regularizer]:
    """The regularizer, and `steps` more on each side, from c/(1 + margin) to c(1 + margin)."""
    if not margin or regularizer.kind == "none":
        return [regularizer]
    factors = ((1 + margin) ** (step / steps) for step in range(-steps, steps + 1))
    return [attrs.evolve(regularizer, scale=regularizer.scale * factor) for factor in factors]


def _kind(settings: Settings, growth: float, kinds: Sequence[str], *, linear: bool) -> str:
    if settings.regularizer not in (None, *kinds):
        raise OptionError(
            f"--regularizer {settings.regularizer} does not go with this --method, which takes"
            f" {alternatives(kinds)}. Use one of those, or --method tuned."
        )
    given = [f"--{name}" for name in ("scale", "cutoff") if getattr(settings, name) is not None]
    if settings.regularizer == "none" and given:
        raise OptionError(f"{given[0]} has no meaning with --regularizer none. Leave one out.")
    if settings.regularizer in ("none", "levels"):
        return settings.regularizer
    if settings.regularizer is not None:
        given.insert(0, f"--regularizer {settings.regularizer}")
    elif "smooth" not in kinds:
        return "levels" if "levels" in kinds and (given or (growth > 0 and not linear)) else "none"
    if given and growth <= 0:
        raise OptionError(
            f"{given[0]} needs a growing mode, and no eigenvalue of this system's linear part has"
            " a positive real part. Use --regularizer levels, or leave it out for plain Carleman."
        )
    return settings.regularizer or ("smooth" if given or (growth > 0 and not linear) else "none")
