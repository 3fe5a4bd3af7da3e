"""Choose a series for `solve` or `compile`: scan the candidates, then confirm the best in full."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import attrs

from carlq import progress
from carlq.errors import LimitError
from carlq.progress import Budget, ExhaustedError
from carlq.search import scales
from carlq.search.frames import Frame, Frames
from carlq.search.scan import Findings, Goal, Stop, Track, scan
from carlq.search.tuning import TUNING
from carlq.series.regularizer import Regularizer
from carlq.series.truncation import TruncationStudy

Result = TypeVar("Result")

Pricing = Callable[[Frame, TruncationStudy], Iterable[Track]]
"""Gives the tracks of one series about one point: a price for each way of using it."""


class UnmetError(Exception):
    """No series met the error. `carlq.search.refusal` says why, from the last `findings`."""

    def __init__(self, frames: Frames, findings: Findings, clock: Budget) -> None:
        self.frames, self.findings, self.clock = frames, findings, clock

    @property
    def binds_every_method(self) -> bool:
        """Whether other methods would fail too: no limit of a circuit was met, or time is up."""
        is_limited = any(trail.limit for trail in self.findings.trails)
        return self.findings.stop is Stop.TIME or not is_limited


def choose(
    frames: Frames,
    kinds: Sequence[str],
    pricing: Pricing,
    goal: Goal,
    clock: Budget,
    confirm: Callable[[Findings, Goal], Result | None],
    *,
    own_point_first: bool = False,
) -> Result:
    """Scan until `confirm` accepts what was found.

    Args:
        kinds: The kinds of regularizer that may be used.
        confirm: Checks candidates in full, since a scan may have run on a smaller grid. It returns
            None if none holds.
        own_point_first: Whether to keep the problem's own point whenever a low order will do.
        clock: The deadline of --time-limit.
    """

    def tracks(tried: Iterable[Frame], *, exactly: bool = False) -> Iterator[Track]:
        for frame in tried:
            for kind in _kinds_to_search(frame, kinds, goal):
                study = (
                    frame.errors.exact.of_kind(kind) if exactly else frame.errors.for_search(kind)
                )
                if study.blow_up is None and study.floor < goal.tolerance:
                    yield from pricing(frame, study)

    def attempt(tried: list[Frame], wanted: Goal) -> tuple[Findings, Result | None]:
        is_first = wanted.levels < math.inf
        findings = scan(
            [t for t in tracks(tried) if not (is_first and t.is_last_resort)], wanted, clock
        )
        if not findings.candidates:
            return findings, None
        result = confirm(findings, wanted)
        may_be_misled = any(trail.track.series.stand_in for trail in findings.trails)
        if result is None and may_be_misled and findings.stop is not Stop.TIME:
            findings = scan([*tracks(tried, exactly=True)], wanted, clock)
            result = confirm(findings, wanted) if findings.candidates else None
        return findings, result

    tried = [frames.own]
    if frames.has_other_points:
        if own_point_first or frames.own_point_suits:
            findings, result = attempt(tried, attrs.evolve(goal, levels=TUNING.first_levels))
            if result is not None:
                return result
            if _is_final(findings):
                raise UnmetError(frames, findings, clock)
        tried += frames.others
    findings, result = attempt(tried, goal)
    is_near = any(trail.is_near for trail in findings.trails)
    is_short = findings.stop is Stop.COMPLETE and goal.ceiling == math.inf
    if result is None and goal.margin and is_near and is_short:  # a narrow minimum in c may do
        narrow, result = attempt(tried, attrs.evolve(goal, margin=0.0))
        findings = narrow if narrow.stop is Stop.TIME else findings
    if result is None:
        raise UnmetError(frames, findings, clock)
    return result


def by_order(frame: Frame, study: TruncationStudy) -> Iterator[Track]:
    """Price a series by its order, as `solve` does.

    At equal orders the default kind wins. A kind that needs an integration for each c comes last.
    """
    tie = 0.0 if study.kind == frame.errors.study.kind else 0.5
    is_slow = not study.is_quick(study.regularizer(TUNING.slow_trial, 1.0))
    yield Track(
        study, lambda one, _: one.order + tie, frame, None, is_slow and study.settings.is_free
    )


def _is_final(findings: Findings) -> bool:
    """Whether other points need no trial: time is up, or every series was priced out."""
    is_dear = bool(findings.trails) and all(t.stop is Stop.COMPLETE for t in findings.trails)
    return findings.stop is Stop.TIME or (is_dear and not findings.candidates)


def _kinds_to_search(frame: Frame, kinds: Sequence[str], goal: Goal) -> list[str]:
    """The kinds to scan: level weights, and about the problem's own point the default kind too.

    For a circuit, plain Carleman is one of the variants of level weights.
    """
    study = frame.errors.study
    default = study.kind_among(kinds)
    if not study.settings.is_free or study.problem.system.degree == 1 or "levels" not in kinds:
        return [default]
    is_variant = default == "levels" or (goal.is_circuit and default == "none")
    return [default, "levels"] if frame.is_own and not is_variant else ["levels"]


def at_given_order(frames: Frames, kinds: Sequence[str], clock: Budget) -> Regularizer:
    """The regularizer of the order in the settings. If no c is given, it has the most accurate."""
    errors = frames.own.errors
    study = errors.study.of_kind(errors.study.kind_among(kinds))
    order = study.settings.order or 1
    if not study.has_free_scale:
        return study.regularizer(order, study.natural_scale)
    progress.report(f"choosing the scale for order {order}")
    series = errors.for_search(study.kind).until_blow_up()
    try:
        with progress.charged_to(clock):
            return scales.most_accurate(series, series.regularizer(order, series.natural_scale))
    except ExhaustedError:
        raise LimitError(
            f"the search for the scale stopped at its --time-limit of"
            f" {study.settings.time_limit:g} s. Raise --time-limit, or give --scale."
        ) from None
