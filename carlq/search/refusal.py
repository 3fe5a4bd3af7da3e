"""Explain why no series met the error, and find a remedy that works."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from carlq import progress
from carlq.errors import AccuracyError, CarlqError, LimitError
from carlq.numerals import rounded_down
from carlq.options import Settings, flag_of
from carlq.problem.messages import shown
from carlq.progress import Budget, ExhaustedError
from carlq.search.choosing import UnmetError
from carlq.search.given_point import choice_of
from carlq.search.scan import Series, Stop, Trail
from carlq.search.tuning import TUNING

_OCTAVES = np.arange(-4, 8, 0.5)
"""The scales at which the reach of a series is tried, as powers of 2 times the natural one."""


def reason(unmet: UnmetError) -> CarlqError:
    """The error that says what stopped the search. It has a remedy only if one is obvious."""
    study, (candidates, trails, stop) = unmet.frames.own.errors.study, unmet.findings
    settings = study.settings
    if stop is Stop.TIME:
        return LimitError(
            f"the search stopped at its --time-limit of {settings.time_limit:g} s, before it had"
            " met the error. That says nothing about the problem.\nRaise --time-limit."
        )
    goal = f"an error of {settings.error:.3g} in {shown(study.label)} up to t = {settings.time:g}"
    if settings.since:
        goal = goal.replace(" up to t = ", f" from t = {settings.since:g} to ")
    if candidates:
        return AccuracyError(
            f"{goal} is met at order {candidates[0].regularizer.order} and the scale c ="
            f" {candidates[0].regularizer.scale:g}, but not when it is measured in full."
        )
    if not trails:
        searched = unmet.frames.own.errors.for_search("levels")
        if searched.blow_up is not None:
            when = f"near t = {searched.blow_up:.4g}"
            return AccuracyError(
                f"{goal} cannot be reached: the solution itself blows up or overflows {when}."
            )
        return AccuracyError(
            f"{goal} cannot be measured: the reference is good to {searched.floor:.1g}."
        )
    best = min(trails, key=lambda trail: trail.least_error)
    if best.limit or not best.errors:
        if limit := best.limit or next((trail.limit for trail in trails if trail.limit), None):
            return limit
        return AccuracyError(
            f"{goal} was not found. The search used up its work before it had summed one series."
        )
    return AccuracyError(f"{goal} {_account(best, trails, stop)}.")


def _account(best: Trail, trails: list[Trail], stop: Stop) -> str:
    """The rest of a sentence about the goal: how near the best series came, and why it ended."""
    series, errors = best.track.series, best.errors
    order, last = min(errors, key=errors.__getitem__), max(errors)
    where = f"On {series.stand_in}, which stands in for the grid, the" if series.stand_in else "The"
    if all(map(_diverges, trails)):
        ends = f"grows to {errors[last]:.2g}" if math.isfinite(errors[last]) else "overflows"
        verdict = "was not found" if series.stand_in else "cannot be reached"
        return f"{verdict}. {where} series diverges: its error {ends} by K = {last}"
    how = f"--regularizer {series.regularizer(order, 1.0).kind}"
    if (points := len({trail.track.frame for trail in trails})) > 1:
        about = choice_of(best.track.frame.problem)["about"]
        how = f"{how} about {about}, the best of {points} points"
    ending = {
        Stop.STALLED: f"By K = {last} it had stopped falling",
        Stop.LAST_ORDER: f"The search takes no order above {last}",
    }.get(best.stop, f"The search had used up its work at K = {last}")
    if stop is Stop.WORK and best.stop in (Stop.STALLED, Stop.LAST_ORDER):
        ending += ", and the search had used up its work"
    least = f"{where} least error was {errors[order]:.2g}, at K = {order} with {how}"
    return f"was not found. {least}. {ending}"


def _diverges(trail: Trail) -> bool:
    """Whether the error grew over the last orders, to far more than the solution's own size.

    A search that is free to choose c seldom shows that, since a small c damps every term.
    """
    errors = [trail.errors[order] for order in sorted(trail.errors)] or [0.0]
    grew = errors[-1] == math.inf or (errors[-1] > 10 * min(errors) and errors[-1] == max(errors))
    return grew and errors[-1] > 10 * trail.track.series.size


def with_remedy(
    refusal: CarlqError,
    unmet: UnmetError,
    asked: Settings,
    run: Callable[[Settings], object],
    in_segments: Callable[[Settings], object] | None = None,
) -> CarlqError:
    """`refusal`, followed by a change to the command that has been tried and works.

    Args:
        asked: The settings as the user gave them.
        run: Does what the user asked with other settings, or raises.
        in_segments: Raises unless settings with --segments would work. They are tried first.
    """
    if not isinstance(refusal, AccuracyError):
        return refusal
    is_quick = unmet.frames.own.errors.study.work <= TUNING.segments_work
    if in_segments and asked.is_free and is_quick and unmet.clock.seconds_left > 0:
        progress.report("checking whether --segments auto would do")
        with contextlib.suppress(CarlqError, ExhaustedError), progress.charged_to(unmet.clock):
            in_segments(attrs.evolve(asked, segments="auto"))
            advice = "It is met by measuring the state on the way: use --segments auto."
            return AccuracyError(f"{refusal}\n{advice}")
    for changes, remedy in _remedies(unmet, asked):
        if (seconds := unmet.clock.seconds_left) <= 0:
            break
        progress.report("checking a remedy")
        with contextlib.suppress(CarlqError, UnmetError):
            run(attrs.evolve(asked, time_limit=seconds, **changes))
            return AccuracyError(f"{refusal}\n{remedy}")
    if unmet.clock.seconds_left <= 0:
        return AccuracyError(
            f"{refusal}\nThe search for a remedy stopped at its --time-limit of"
            f" {asked.time_limit:g} s. Raise --time-limit."
        )
    return AccuracyError(f"{refusal}\nGive --order to see the series as it is.")


def _remedies(unmet: UnmetError, asked: Settings) -> Iterator[tuple[dict[str, Any], str]]:
    """Changes to try, each with its advice: shorter times, an open series, a larger error."""
    trails, own = unmet.findings.trails, unmet.frames.own.errors.for_search("levels")
    if not trails and own.blow_up is None:
        yield _with_error(10 * own.floor)
        return
    progress.report("finding up to what time the error can be met")
    tried = {trail.track.series: max(trail.errors) for trail in trails if trail.errors}
    tried = tried or {own.of_kind(unmet.frames.own.errors.study.kind): TUNING.fair_trial}
    time = max(_reach(series, order, own.settings.error) for series, order in tried.items())
    is_unknown = not time or (bool(trails) and not any(trail.errors for trail in trails))
    step = 10 if is_unknown else 2
    time = own.settings.time / step if is_unknown else min(time, 0.9 * own.settings.time)
    for _ in range(TUNING.remedy_attempts if time else 0):
        time = rounded_down(time, 2)
        yield {"time": time}, f"It is met up to t = {time:g}: use --time {time:g}."
        time /= step
    if given := [name for name in ("regularizer", "scale", "cutoff") if getattr(asked, name)]:
        flags = " and ".join(map(flag_of, given))
        yield dict.fromkeys(given), f"It is met if the series is left open: leave out {flags}."
    if near := [trail.least_error for trail in trails if trail.is_near and trail.least_error]:
        yield _with_error(min(near) / TUNING.remedy_share)


def _with_error(error: float) -> tuple[dict[str, Any], str]:
    error = rounded_down(error, 2)
    return {"error": error}, f"It is met to within {error:g}: use --error {error:g}."


def _reach(series: Series, tried: int, error: float) -> float:
    """How long a series stays well within the error, at an order no higher than was `tried`."""
    order = min(tried, 1 + (TUNING.fair_trial - 1) * series.power)
    like = series.regularizer(order, series.natural_scale)
    is_free = series.has_free_scale and series.is_quick(like)
    tolerance, reach = TUNING.remedy_share * error, 0.0
    budget = Budget(TUNING.series_work[0] / 10)
    with contextlib.suppress(LimitError, ExhaustedError), progress.charged_to(budget):
        for factor in 2.0**_OCTAVES if is_free else (1.0,):
            one = attrs.evolve(like, scale=like.scale * factor)
            reach = max(reach, series.reach(one, tolerance))
    return reach
