"""The scan: raise the orders of several series, working always on the one that may be cheapest.

A series says what the error of a regularizer is, and a track says what it costs. The scan knows
nothing else of problems or circuits. `solve` prices the order, and `compile` forecasts T gates.
"""

from __future__ import annotations

import enum
import heapq
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import attrs

from carlq import progress
from carlq.errors import CarlqError, LimitError, OptionError
from carlq.progress import Budget, ExhaustedError
from carlq.search import scales
from carlq.search.tuning import TUNING
from carlq.series.regularizer import Regularizer


class Series(scales.Scaled, Protocol):
    """The regularizers of one kind, for one problem about one point, and their errors."""

    @property
    def stand_in(self) -> str:
        """The smaller grid on which the errors are measured, in words, or "" if there is none."""

    @property
    def size(self) -> float:
        """The size of the output, against which an error is large or small."""

    @property
    def last_order(self) -> int:
        """The highest order that is worth trying."""

    @property
    def work(self) -> float:
        """Roughly the work of one integration at a middling order."""

    def reach(self, regularizer: Regularizer, tolerance: float) -> float:
        """The latest time up to which the error stays within `tolerance`."""

    def variants(self, usual: Regularizer) -> Sequence[Regularizer]:
        """Other regularizers of this order that are worth trying, such as with another M."""


@attrs.frozen(eq=False)
class Track:
    """A series, and one way to price it.

    Args:
        price: The logarithm of the cost of a regularizer with this truncation error. It raises a
            `LimitError` or an `OptionError` if there is no such circuit.
        frame: The frame that the series belongs to. The scan only carries it for the caller.
        is_last_resort: Whether to try it only if the other tracks find nothing.
        payer: The problem, in some basis, whose circuit is priced. The scan only carries it too.
    """

    series: Series
    price: Callable[[Regularizer, float], float]
    frame: Any = None
    payer: Any = None
    is_last_resort: bool = False


@attrs.frozen
class Goal:
    """What a scan looks for.

    Args:
        tolerance: The most that the truncation error may be.
        margin: The error must hold from c/(1 + margin) to c(1 + margin).
        is_circuit: Whether the price depends on c and M too, and not only on the order.
        levels: The most levels that a series may have.
        ceiling: Nothing dearer than this price is of interest.
    """

    tolerance: float
    margin: float = 0.0
    is_circuit: bool = False
    levels: float = math.inf
    ceiling: float = math.inf


class Candidate(NamedTuple):
    """A regularizer on one track, with the logarithm of its cost."""

    price: float
    regularizer: Regularizer
    track: Track


class Stop(enum.Enum):
    """Why a track, or a whole scan, went no further."""

    COMPLETE = "nothing cheaper was in sight"
    STALLED = "the error had stopped falling"
    LAST_ORDER = "no higher order is searched"
    LIMIT = "a circuit or an integration was past a limit"
    WORK = "the work allowed was used up"
    TIME = "--time-limit was reached"


@attrs.define
class Trail:
    """How far one track got: the least error at each order that was tried, and why it stopped."""

    track: Track
    errors: dict[int, float] = attrs.field(factory=dict)
    stop: Stop = Stop.COMPLETE
    limit: CarlqError | None = None

    @property
    def least_error(self) -> float:
        return min(self.errors.values(), default=math.inf)

    @property
    def is_near(self) -> bool:
        """Whether the series showed any sign of convergence."""
        return self.least_error <= TUNING.lost * self.track.series.size


class Findings(NamedTuple):
    """The best candidate of each track and order, the cheapest first, and how the scan went."""

    candidates: list[Candidate]
    trails: list[Trail]
    stop: Stop


class _Prospect(NamedTuple):
    """The least price that a track's next step may find, and the levels of that step."""

    price: float
    levels: int


def scan(tracks: Sequence[Track], goal: Goal, clock: Budget) -> Findings:
    """The cheapest regularizers that meet the goal. `clock` holds the deadline of the command."""
    found: list[Candidate] = []
    trails = [Trail(track) for track in tracks]

    def to_beat() -> float:
        return min([goal.ceiling, *(one.price for one in found)])

    climbs = [_Climb(trail, goal, found, to_beat).steps() for trail in trails]
    starts = (sys.float_info.max if track.is_last_resort else -math.inf for track in tracks)
    queue = [(_Prospect(start, 0), place) for place, start in enumerate(starts)]
    heapq.heapify(queue)
    shares = {track.series: Budget(_work_allowed(track.series)) for track in tracks}
    whole = Budget(max([TUNING.scan_work, *(share.work for share in shares.values())]))
    stop = Stop.COMPLETE
    while queue and queue[0][0].price < to_beat():
        _, place = heapq.heappop(queue)
        trail = trails[place]
        try:
            with progress.charged_to(clock, whole, shares[trail.track.series]):
                if prospect := next(climbs[place], None):
                    heapq.heappush(queue, (prospect, place))
        except (LimitError, OptionError) as limit:
            trail.stop, trail.limit = Stop.LIMIT, limit
        except ExhaustedError as exhausted:
            trail.stop = Stop.TIME if exhausted.budget is clock else Stop.WORK
            if exhausted.budget in (clock, whole):
                stop = trail.stop
                break
    best = _best_of_each_order([one for one in found if one.price < goal.ceiling])
    if goal.is_circuit and stop is not Stop.TIME:
        best[: TUNING.refined] = (_refined(one, goal) for one in best[: TUNING.refined])
    return Findings(_best_of_each_order(best), trails, stop)


def _work_allowed(series: Series) -> float:
    least, most = TUNING.series_work
    return min(max(TUNING.integrations * series.work, least), most)


def _best_of_each_order(found: list[Candidate]) -> list[Candidate]:
    best: dict[tuple[Track, int], Candidate] = {}
    for one in sorted(found, key=lambda one: one.price):
        best.setdefault((one.track, one.regularizer.order), one)
    return [*best.values()]


def _candidate(track: Track, goal: Goal, regularizer: Regularizer) -> Candidate:
    """Price a regularizer. The price is infinite if its error does not meet the goal."""
    error = scales.worst_error(track.series, regularizer, goal.margin)
    price = track.price(regularizer, error) if error <= goal.tolerance else math.inf
    return Candidate(price, regularizer, track)


def _cheapest(track: Track, goal: Goal, start: Regularizer, *, finely: bool) -> Candidate:
    """The candidate with the least price, among those whose c is near that of `start`."""

    def price(regularizer: Regularizer) -> float:
        return _candidate(track, goal, regularizer).price

    if scales.is_free(track.series, start) and price(start) < math.inf:
        start = scales.cheapest(price, start, finely=finely)
    return _candidate(track, goal, start)


def _refined(candidate: Candidate, goal: Goal) -> Candidate:
    """The candidate with its c tuned finely."""
    try:
        return _cheapest(candidate.track, goal, candidate.regularizer, finely=True)
    except LimitError:  # at a neighbouring c
        return candidate


class _Climb:
    """Raises the order of one track, a step at a time.

    It counts in levels, since the orders between two levels add nothing to the series.
    """

    def __init__(
        self, trail: Trail, goal: Goal, found: list[Candidate], to_beat: Callable[[], float]
    ) -> None:
        self._trail, self._goal, self._found, self._to_beat = trail, goal, found, to_beat
        self._track, self._series = trail.track, trail.track.series
        self._last = int(min(1 + (self._series.last_order - 1) // self._series.power, goal.levels))
        self._accurate: dict[int, Regularizer] = {}
        self._settled_scale: float | None = None

    def steps(self) -> Iterator[_Prospect]:
        """Add this track's candidates to `found`, and yield a prospect before each step."""
        failed, levels, scale = 0, 1, self._series.natural_scale
        while True:  # through 1, 2, 3, 4, 6, 8, 12, ...
            yield _Prospect(-math.inf, levels)
            if self._is_worth_pricing(levels):
                yield self._prospect(failed + 1, scale)
            if self._meets(levels):
                break
            if stop := self._reason_to_stop(levels):
                self._trail.stop = stop
                return
            failed, scale = levels, self._accurate[levels].scale
            levels = min(levels + max(1, 2 ** (levels.bit_length() - 2)), self._last)
        while (middle := (failed + levels) // 2) > failed:
            failed, levels = (failed, middle) if self._meets(middle) else (middle, levels)
        self._found.append(_candidate(self._track, self._goal, self._accurate[levels]))
        if self._goal.is_circuit:
            yield _Prospect(self._found[-1].price - math.log(TUNING.slack), levels)
            yield from self._around(levels)

    def _around(self, lowest: int) -> Iterator[_Prospect]:
        """Price the orders around the `lowest` that meets the error.

        Another M may meet the error at a lower order, and a lower c may pay for a higher one.
        """
        levels, least, misses = max(lowest - 2, 1), math.inf, 0
        while levels <= self._last and misses < TUNING.patience:
            usual = self._usual(levels)
            progress.report(f"costing order {usual.order} with --regularizer {usual.kind}")
            tried = map(self._most_accurate, (usual, *self._series.variants(usual)))
            points = (_cheapest(self._track, self._goal, one, finely=False) for one in tried)
            best = min(points, key=lambda one: one.price)
            if best.price < math.inf:
                self._found.append(best)
            misses = 0 if best.price < least or levels < lowest else misses + 1
            levels, least = levels + 1 + levels // 16, min(least, best.price)
            if lowest < levels <= self._last:
                yield self._prospect(levels, best.regularizer.scale)

    def _usual(self, levels: int, scale: float | None = None) -> Regularizer:
        """The regularizer with this many levels and the default M."""
        order = 1 + (levels - 1) * self._series.power
        return self._series.regularizer(order, scale or self._series.natural_scale)

    def _is_worth_pricing(self, levels: int) -> bool:
        """Whether to price a step before finding its error, in the hope of skipping it.

        At a low order, a circuit's price takes longer to find than the error does.
        """
        is_low = levels <= TUNING.first_levels or self._goal.levels < math.inf
        return self._to_beat() < math.inf and not (is_low and self._goal.is_circuit)

    def _prospect(self, levels: int, scale: float) -> _Prospect:
        price = self._track.price(self._usual(levels, scale), 0.0)
        return _Prospect(price - math.log(TUNING.slack) * self._goal.is_circuit, levels)

    def _most_accurate(self, like: Regularizer) -> Regularizer:
        return scales.most_accurate(self._series, like, self._goal.margin, self._settled_scale)

    def _meets(self, levels: int) -> bool:
        """Whether this many levels meet the error at their best c. The trail records it."""
        series, trail, usual = self._series, self._trail, self._usual(levels)
        so_far = f", least error so far {trail.least_error:.2g}" if trail.errors else ""
        progress.report(f"trying order {usual.order} with --regularizer {usual.kind}{so_far}")
        accurate = self._accurate[levels] = self._most_accurate(usual)
        error = trail.errors[usual.order] = scales.worst_error(series, accurate, self._goal.margin)
        if error < TUNING.settled * series.size and accurate.scale < 2**8 * series.natural_scale:
            self._settled_scale = accurate.scale
        return error <= self._goal.tolerance

    def _reason_to_stop(self, levels: int) -> Stop | None:
        """Why to give up after this many levels have failed, or None to go on."""
        errors = [*self._trail.errors.values()]
        is_slow = not self._series.is_quick(self._usual(levels + 1))
        trial, recent = (TUNING.slow_trial, 2) if is_slow else (TUNING.fair_trial, 3)
        has_stalled = not min(errors[-recent:]) < 0.95 * min(errors[:-recent], default=math.inf)
        if levels >= trial and (has_stalled or not self._trail.is_near):
            return Stop.STALLED
        return Stop.LAST_ORDER if levels >= self._last else None
