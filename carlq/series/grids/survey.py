"""Measure a truncation error on the problem's own grid, or else on stand-ins that agree."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from carlq import progress
from carlq.errors import LimitError
from carlq.problem.systems.data import Array
from carlq.series.answer import Answer
from carlq.series.engines import selection as engines
from carlq.series.grids import stand_ins
from carlq.series.grids.stand_ins import StandIn
from carlq.series.integration.hierarchy import VectorField, level_count
from carlq.series.integration.stepping import follow, forecast_work
from carlq.series.regularizer import Regularizer
from carlq.series.truncation import TruncationStudy, nearby

AFFORDABLE_WORK = 1.5e9
"""The most work in one integration before stand-ins are tried. A measurement takes about five
integrations, so some seconds in all."""
BEARABLE_WORK = 1.5e10
"""The most work in one integration where no stand-in will do: about a minute in all."""
_QUICK_WORK = {"none": 1.5e8, "levels": 1.5e8, "smooth": 3e7, "piecewise": 0}
"""Up to this work a search runs on the grid itself. The paper's map integrates anew for each c."""
_SEARCHED_ORDER = 8
_FALLBACK_POINTS = (64, 24, 10)
"""The points along each axis of a window of last resort, for one, two and three axes."""
_SMALLER = "measured on a smaller grid"
_AGREEMENT = 0.1
"""By what share the errors on two stand-ins may differ."""
_SAME_SOLUTION = 0.02
"""By what share the solutions on two stand-ins may differ."""


class Measurement(NamedTuple):
    """A truncation error, at its worst from --since to T. It is at least the reference's own.

    Attributes:
        error: Infinite if the solution blows up or the series overflows, and NaN if it is unknown.
        worst: The largest for any c within the margin. If `error` is unknown, a guess or NaN.
        source: How the error is known, in words.
        doubt: Why the error is unknown, if it is.
        final: Bounds on the series' value at T, measured from the offset. NaN if unknown.
        answer: The true value, if the problem or a stand-in was solved.
    """

    error: float
    worst: float
    source: str
    doubt: str = ""
    final: tuple[float, float] = (math.nan, math.nan)
    answer: Answer | None = None


def _work(study: TruncationStudy, kind: str, order: int) -> float:
    """The work of one integration of a series, or 0 if the modal engine sums it quickly."""
    system, length = study.problem.system, study.settings.time
    if order <= engines.quick_order(system, kind):
        return 0.0
    if kind in ("smooth", "piecewise"):  # the path through complex time, in complex arithmetic
        length += 4 * math.pi / study.of_kind(kind).rate
    return forecast_work(system, level_count(system, order), length)


def _is_bearable(study: TruncationStudy) -> bool:
    """Whether a series of a low order can be measured on this study's grid."""
    return _work(study, "levels", 4) <= BEARABLE_WORK


def _largest_state(study: TruncationStudy) -> float:
    """The largest size of any variable from 0 to T, in the system's units."""
    field, times = VectorField(study.problem.system), np.linspace(0, study.settings.time, 17)

    def sizes(states: Array, _: slice) -> Array:
        return np.abs(states).max(axis=1, keepdims=True)

    return float(follow(field, field.start, 1, times[-1], times, sizes, 1e-4).samples.max())


def _measured(study: TruncationStudy, regularizer: Regularizer, margin: float) -> Measurement:
    integrated = engines.engine_name(study.problem.system, regularizer) == "contour"
    others = nearby(regularizer, margin, 2 if regularizer.is_mapped and integrated else 4)
    error = max(study.error(regularizer), study.floor)
    worst = max(error, *map(study.error, others))
    return Measurement(error, worst, "measured", "", study.final_range(regularizer), study.answer)


def _agree(small: TruncationStudy, large: TruncationStudy, share: float = _SAME_SOLUTION) -> bool:
    """Whether both solutions last until T, and their outputs stay close all the way."""
    if small.blow_up is not None or large.blow_up is not None:
        return False
    times = np.linspace(small.settings.since, small.settings.time, 51)
    gap = np.abs(small.solution_at(times) - large.solution_at(times)).max()
    return bool(gap <= share * large.size + small.settings.error / 10)


class Survey:
    """The whole grid of a study, and the stand-ins for it. Each is built when first needed."""

    def __init__(self, study: TruncationStudy) -> None:
        self.study = study
        self._rungs: list[TruncationStudy] = []
        self._whole = StandIn(study.problem, study.output)
        self._needs = stand_ins.Needs(study.settings.time, study.settings.error, study.growth)

    @cached_property
    def exact(self) -> TruncationStudy:
        """The study of the least grid that has the same solution: one period, or else all."""
        period = stand_ins.one_period(self._whole, self._needs)
        return self.study if period is self._whole else self._study_on(period)

    def for_search(self, kind: str) -> TruncationStudy:
        """Where to search: the whole grid if that is quick, or else the smallest stand-in."""
        study = self.study
        order = study.settings.order or (6 if _QUICK_WORK[kind] < 1e8 else _SEARCHED_ORDER)
        if _work(study, kind, order) > _QUICK_WORK[kind]:
            study = self.exact
        if _work(study, kind, order) > _QUICK_WORK[kind]:
            lattice = study.problem.lattice
            shape = [min(size, _FALLBACK_POINTS[lattice.axes - 1]) for size in lattice.shape]
            if smallest := next(self._ladder(), None):
                study = smallest
            elif study.settings.order and lattice.points > 4 * math.prod(shape):
                # Only c is open. Any c gives a right circuit, and its error is measured elsewhere.
                part = stand_ins.part(StandIn(study.problem, study.output), shape)
                study = self._study_on(part)
        return study.of_kind(kind)

    def largest_output(self) -> float:
        """The largest size of the output from --since to T."""
        if _work(self.exact, "none", 1) > _QUICK_WORK["none"]:
            for rung in itertools.islice(self._ladder(), 1, 2):
                return rung.largest
        return self.exact.largest

    def measure(self, regularizer: Regularizer, margin: float = 0.0) -> Measurement:
        """Measure the error on the whole grid or one period, or else on stand-ins that agree."""
        progress.report(f"measuring the truncation error at order {regularizer.order}")
        result = Measurement(
            math.nan,
            math.nan,
            "unknown",
            "the whole grid is too large to solve, and no smaller one can stand in for it:"
            " they would miss part of it, or they disagree",
        )
        try:
            if _work(self.study, regularizer.kind, regularizer.order) <= AFFORDABLE_WORK:
                return _measured(self.study, regularizer, margin)
            study, period = self.exact, self.exact.stand_in
            if (work := _work(study, regularizer.kind, regularizer.order)) > AFFORDABLE_WORK:
                result = self._on_stand_ins(regularizer, margin) or result
            if result.doubt and work <= BEARABLE_WORK:
                source = f"{_SMALLER}, {period}, which the grid repeats" if period else "measured"
                return _measured(study, regularizer, margin)._replace(source=source)
        except LimitError:
            return result._replace(doubt="solving is past the classical limits")
        return result

    def _on_stand_ins(self, regularizer: Regularizer, margin: float) -> Measurement | None:
        """The error on the first two neighbours in the ladder that agree on it.

        It is unknown if no pair agrees, and None if no pair can be solved.
        """
        result, allowed = None, self.study.settings.error
        for small, large in itertools.pairwise(self._ladder()):
            if _work(large, regularizer.kind, regularizer.order) > BEARABLE_WORK:
                break
            first, second = (_measured(rung, regularizer, margin) for rung in (small, large))
            error, worst = max(first.error, second.error), max(first.worst, second.worst)
            near = math.isclose(
                first.error, second.error, rel_tol=_AGREEMENT, abs_tol=allowed / 100
            )
            if near and _agree(small, large):
                grids = f"{small.stand_in}, and confirmed on {large.stand_in}"
                # Data with a jump converge slowly, so the whole grid may be over one gap farther.
                (low, high), gap = second.final, 2 * abs(first.final[0] - second.final[0])
                final = low - gap, high + gap
                return Measurement(error, worst, f"{_SMALLER}, {grids}", "", final, second.answer)
            doubt = (
                f"the whole grid is too large to solve, and smaller ones disagree. It is"
                f" {first.error:.2g} on {small.stand_in}, and {second.error:.2g} on"
                f" {large.stand_in}"
            )
            result = Measurement(math.nan, worst, "unknown", doubt)
        return result

    def _ladder(self) -> Iterator[TruncationStudy]:
        """The studies of ever larger stand-ins. The first two have the same solution."""
        for place in itertools.count():
            if place == len(self._rungs):
                if (rung := next(self._stand_ins, None)) is None:
                    return
                self._rungs.append(rung)
            yield self._rungs[place]

    def _study_on(self, stand_in: StandIn) -> TruncationStudy:
        return self.study.standing_in(*stand_in)

    @cached_property
    def _stand_ins(self) -> Iterator[TruncationStudy]:
        """The ladder's source. Windows keep the spacing, so they come before coarser grids."""
        coarser = map(self._study_on, stand_ins.coarser(self._whole, self._needs))
        for ladder in (self._windows(), coarser):
            bearable = itertools.takewhile(_is_bearable, ladder)
            for small, large in itertools.pairwise(bearable):
                if _agree(small, large):
                    return itertools.chain((small, large), bearable)
        return iter(())

    def _windows(self) -> Iterator[TruncationStudy]:
        """Ever larger windows: the narrowest that has the right solution, then one that holds all
        that can reach the output, and then wider ones."""
        study = self.exact
        period = StandIn(study.problem, study.output, study.stand_in)
        size = study.problem.system.largest
        shape = stand_ins.reached(period, self._needs, size)
        if first := next(map(self._study_on, stand_ins.wider(period, shape)), None):
            if not _is_bearable(first) or math.isinf(grown := _largest_state(first)):
                return
            shape = stand_ins.reached(period, self._needs, max(size, grown))  # it may carry farther
        wider = map(self._study_on, stand_ins.wider(period, shape))
        if (covering := next(wider, None)) is None:
            return
        outer = next(wider, None)
        if outer and _is_bearable(outer) and not _agree(covering, outer):
            yield outer  # the reach was too short
            yield from wider
            return
        inner = map(self._study_on, stand_ins.narrower(period, shape))
        yield from itertools.islice((one for one in inner if _agree(one, covering, 0)), 1)
        yield from filter(None, (covering, outer))
        yield from wider
