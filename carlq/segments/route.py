"""Where the segments end and what order each has, and the loop that runs through them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from carlq import progress
from carlq.errors import AccuracyError, LimitError, OptionError
from carlq.numerals import rounded_down
from carlq.options import MAX_SEGMENTS, Settings, listed_segments
from carlq.problem.building import in_basis
from carlq.problem.messages import shown
from carlq.problem.problem import Problem
from carlq.problem.switches import first_switch
from carlq.problem.systems.data import Array
from carlq.search import trivial
from carlq.segments.coordinates import Start
from carlq.segments.reference import Reference
from carlq.segments.sensitivity import Sensitivities
from carlq.series.answer import Answer, last_change
from carlq.validation import Percentage

MAX_ORDER = 5
"""The highest order that is chosen. Where the lengths are given, it is twice this."""
_LADDER = 2.0 ** (np.arange(-6, 3) / 2)
"""The lengths that are tried, as multiples of the length of the segment before."""
_MOST_TRUNCATION = 0.5
_LARGE_ERROR = 0.3
"""Past this share in one segment, an error may stop growing with the length, and look cheap."""
_PASSES, _MOVES = 6, 40
_CROWDING = ((0.25, 400), (1.5, MAX_SEGMENTS))
"""Pairs of a power and a most number of segments. A route of n segments is charged n to that power.

The first power is the true effect on the root of the cost: with more readings, each must fail less
often. If it gives too many segments, the second prefers longer ones, since each has to be built.
"""


class Cut(NamedTuple):
    """The time at which a segment ends, and its order."""

    end: float
    order: int


class Run(NamedTuple):
    """The loop's states at the times asked for, and at the start and the end of each segment."""

    states: Array
    starts: Array
    ends: Array


class _Step(NamedTuple):
    """A cut, the root of its cost, and what its truncation adds to the error, as a share."""

    cut: Cut
    price: float
    error: float


def is_segmented(problem: Problem, settings: Settings) -> bool:
    """Whether segments are asked for, or the equations switch before T."""
    is_asked = settings.segments != "1" and settings.time > 0
    return is_asked or first_switch(problem, settings.time) is not None


class Route:
    """The segments of one problem. Nothing here depends on the method.

    Attributes:
        settings: The settings that were asked for, with the error made absolute.
        truncation: The largest error in the output when every reading is exact. It is measured.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        _check(settings)
        self.problem = problem = in_basis(problem, "fields")
        self.output = problem.observable(settings.output)
        progress.report("integrating the equations directly, for reference")
        self.reference = Reference(problem, settings.time, settings.since)
        self._counted = self.reference.times >= settings.since
        self.expected = self.output.of(self.reference.states)
        self.settings = settings = attrs.evolve(settings, error=self._absolute(settings.error))
        doubts = self.reference.doubt[self._counted] @ self.output.weights.listed().ravel()
        self.doubt = float(abs(doubts).max())
        if self.doubt > _MOST_TRUNCATION * settings.error / 2:
            raise AccuracyError(
                f"{self._goal} cannot be measured: the reference is good to {self.doubt:.1g}."
                "\nRaise --error, or lower --time."
            )
        progress.report("finding how sensitive the output is")
        self.effects = Sensitivities(self.reference, self.output, settings.error, settings.since)
        self.cuts, self.truncation = self._chosen()

    @property
    def spans(self) -> list[tuple[float, Cut]]:
        """Each cut, after the time at which its segment starts."""
        return list(zip([0.0, *(cut.end for cut in self.cuts)], self.cuts, strict=False))

    @property
    def text(self) -> str:
        """The value of --segments that gives these cuts."""
        return "/".join(f"{end!r}".removesuffix(".0") + f"@{order}" for end, order in self.cuts)

    @property
    def triviality(self) -> trivial.Trivial | None:
        """Why the output is known with no circuit, if it is."""
        problem, values = self.reference.legs[-1].piece.problem, self.expected
        change, time = last_change(self.reference.times, values), self.settings.time
        answer = Answer(problem, self.output, time, float(values[0]), float(values[-1]), change)
        return trivial.of_answer(answer, self.output.name, self.settings.error)

    def start(self, time: float, state: Array) -> Start:
        """The start of the segment that follows a reading of this state at this time."""
        leg = self.reference.leg_after(time)
        state = leg.jump(state) if time == leg.piece.start else state
        return Start(leg.piece, state, time, self.effects, self.settings.basis)

    def run(
        self,
        times: Array,
        misread: Callable[[int], Array] | None = None,
        cuts: Sequence[Cut] | None = None,
        share: float = 1.0,
    ) -> Run:
        """The loop on this computer. Its states are NaN from where it overflows.

        Args:
            times: Ascending.
            misread: Gives the error that the readings add at the end of each segment but the last.
            share: A factor on the integrator's tolerances.
        """
        cuts, time, state = cuts or self.cuts, 0.0, self.reference.legs[0].before
        states = np.tile(state, (len(times), 1))
        starts, ends = np.full((2, len(cuts), len(state)), np.nan)
        states[times > 0] = np.nan
        for place, (end, order) in enumerate(cuts):
            starts[place], leg = state, self.reference.leg_after(time)
            state = leg.jump(state) if time == leg.piece.start else state
            own = (time < times) & (times <= end)
            lengths, places = np.unique(np.append(times[own], end) - time, return_inverse=True)
            found = leg.piece.series(state, time, order, lengths, self._fine(time), share)[:, -1]
            states[own], ends[place] = found[places[:-1]], found[-1]
            if not np.isfinite(found[-1]).all():
                break
            time, state = end, found[-1]
            if misread and place + 1 < len(cuts):
                state = state + misread(place)
        return Run(states, starts, ends)

    def error_of(self, run: Run) -> float:
        """The largest error in the output, for a run at the reference's times."""
        worst = abs(self.output.of(run.states) - self.expected)[self._counted].max()
        return float(worst) + self.doubt if np.isfinite(run.ends).all() else math.inf

    def check_accuracy(self) -> None:
        if not self.truncation < 0.9 * self.settings.error:
            count = len(self.cuts)
            found = f"is {self.truncation:.2g}" if self.truncation < math.inf else "overflows"
            is_auto = self.settings.segments in ("auto", "1") and not self.settings.order
            raise AccuracyError(
                f"{self._goal} is not met in {count:,} segment{'s' * (count > 1)}: the truncation"
                f" error {found}.\n"
                + ("Lower --time." if is_auto else "Use --segments auto, with no --order.")
            )

    @property
    def _goal(self) -> str:
        error, time = self.settings.error, self.settings.time
        return f"an error of {error:.3g} in {shown(self.output.name)} up to t = {time:g}"

    def _absolute(self, error: float) -> float:
        if not isinstance(error, Percentage):
            return error
        if not (absolute := error * abs(self.expected[self._counted]).max()) > 0:
            raise OptionError(
                f"--error {error} has no meaning, since {shown(self.output.name)} stays at 0."
                " Give an absolute error."
            )
        return rounded_down(absolute, 3)

    def _fine(self, time: float) -> Array:
        return 1e-6 / self.effects.largest(time)

    def _chosen(self) -> tuple[list[Cut], float]:
        """The cuts of least forecast cost, and their truncation error.

        The cost is W²/(1 - E), where W and E are the sums of the prices and of the errors. So at
        its least, a unit of error is worth W/2(1 - E). Each pass takes that from the one before.
        """
        if listed := listed_segments(self.settings.segments):
            cuts = self._checked([Cut(*pair) for pair in listed])
            return cuts, self.error_of(self.run(self.reference.times, cuts=cuts))
        steps, worth, allowed = self._first_pass(), 0.0, self.settings.error
        for left in reversed(range(_PASSES)):
            cuts = [step.cut for step in steps]
            truncation = self.error_of(self.run(self.reference.times, cuts=cuts))
            is_met = truncation <= _MOST_TRUNCATION * allowed
            if not left or (is_met and (worth or self._crowding > _CROWDING[0][0])):
                break
            price, error = (sum(own) for own in list(zip(*steps, strict=True))[1:])
            share = min(truncation / allowed, _MOST_TRUNCATION)
            kept = np.clip(share / (error or 1), 0.25, 1) if is_met else 1  # of errors that cancel
            least = 0 if is_met else 4 * (worth or price)
            worth = max(price / 2 / (1 - share) * kept, least)
            if not (steps := self._pass(worth, MAX_SEGMENTS)):
                raise self._too_many()
        return cuts, truncation

    def _first_pass(self) -> list[_Step]:
        for crowding, most in _CROWDING:
            self._crowding = crowding
            if steps := self._pass(None, most):
                return steps
        raise self._too_many()

    def _too_many(self) -> LimitError:
        return LimitError(
            f"{self._goal} takes more than the limit of {MAX_SEGMENTS:,} segments.\n"
            "Lower --time, or raise --error."
        )

    def _checked(self, cuts: list[Cut]) -> list[Cut]:
        needed, ends = [leg.piece.end for leg in self.reference.legs], [cut.end for cut in cuts]
        if ends[-1] != needed[-1] or not {*needed} <= {*ends}:
            raise OptionError(
                "--segments lists its ends, so the last must be --time, and each switch of the"
                f" equations must be among them: {shown(', '.join(map(repr, needed)))}."
            )
        return cuts

    def _pass(self, worth: float | None, most: int) -> list[_Step]:
        """From the start on, each segment is the one that costs least for the time that it gains.

        It is empty once it is on course for well over `most` segments.
        """
        steps: list[_Step] = []
        for leg, count in zip(self.reference.legs, self._counts(), strict=True):
            time, last = leg.piece.start, leg.piece.end
            even, length = iter(np.linspace(time, last, count + 1)[1:]), None
            while time < last:
                progress.report(f"choosing the segments, at t = {time:.3g}")
                start = self.start(time, leg.before if time == leg.piece.start else leg.path(time))
                if count:
                    end = next(even)
                    end = last if end == last else float(f"{end:.12g}")
                    steps.append(self._best(start, np.array([end]), worth, 2 * MAX_ORDER)[0])
                else:
                    steps.append(self._adapted(start, length, worth))
                time, length = steps[-1].cut.end, steps[-1].cut.end - time
                pace = 1 if most == MAX_SEGMENTS else 0.25 + time / self.settings.time
                if len(steps) > most * pace and not count:
                    return []
        return steps

    def _counts(self) -> list[int]:
        """How many equal segments each piece has, or 0 if they adapt."""
        lengths = np.array([leg.piece.end - leg.piece.start for leg in self.reference.legs])
        if self.settings.segments in ("auto", "1"):
            return [0] * len(lengths)
        counts = np.ones(len(lengths), int)
        for _ in range(int(self.settings.segments) - len(lengths)):
            counts[(lengths / counts).argmax()] += 1
        return counts.tolist()

    def _adapted(self, start: Start, length: float | None, worth: float | None) -> _Step:
        """The best next segment. The range of lengths moves until the best lies inside it."""
        time, last = start.time, start.piece.end
        fastest = abs(start.piece.jacobian(time, start.state)).sum(axis=1).max()
        length = length or min((last - time) / 2, 1 / (fastest or 1e-300))
        tried: list[tuple[_Step, float]] = []
        direction = 0
        for _ in range(_MOVES):
            ends = np.unique([_end(time, length * rung, last) for rung in _LADDER])
            if not (ends := ends[ends > time]).size:
                break
            tried.append(self._best(start, ends, worth, MAX_ORDER))
            step, rate = tried[-1]
            wanted = int(step.cut.end == ends[-1] < last) - (step.cut.end == ends[0])
            wanted = wanted if rate < math.inf else -1
            if not wanted or wanted == -direction or (len(tried) > 1 and tried[-2][1] < rate):
                break
            direction, length = wanted, length * 8.0**wanted
        if not tried or min(rate for _, rate in tried) == math.inf:
            raise AccuracyError(
                f"{self._goal} is not met by any segment from t = {time:.4g}.\nLower --time."
            )
        return min(tried, key=lambda pair: pair[1])[0]

    def _best(
        self, start: Start, ends: Array, worth: float | None, top: int
    ) -> tuple[_Step, float]:
        """The best of these ends and of the orders, and its cost for each unit of time."""
        time, final, given = start.time, self.settings.time, self.settings.order
        orders = np.array([given]) if given else np.arange(1, top + 1)
        lengths = ends - time
        found = start.piece.series(start.state, time, orders[-1], lengths, self._fine(time))
        misses = found[:, orders - 1] - self.reference.at(ends)[:, None]
        prices = np.array([[price for price, _ in start.choice(h, orders)] for h in lengths])
        with np.errstate(over="ignore", invalid="ignore"):
            at_once = np.maximum.accumulate(self.effects.at_once(ends[-1], misses))
            later = [abs(m @ self.effects.at(e)) for m, e in zip(misses, ends, strict=True)]
            errors = np.nan_to_num(np.max(later, axis=2) + at_once**2, nan=1e100, posinf=1e100)
            many = (final / lengths)[:, None]
            charged = prices * many**self._crowding
            # With no worth yet, every segment is taken to be like this one.
            own = worth or (0.5 + 2 * self._crowding) * charged * many
            rates = (charged + errors * own) * many * (1 + (errors / _LARGE_ERROR) ** 2)
            rates = np.where(errors < 1e100, rates, np.inf)
        row, column = np.unravel_index(rates.argmin(), rates.shape)
        cut = Cut(float(ends[row]), int(orders[column]))
        step = _Step(cut, charged[row, column], errors[row, column])
        return step, float(rates[row, column])


def _end(time: float, length: float, last: float) -> float:
    """The end of a segment, in few digits, and never so near `last` that a sliver is left."""
    if time + 1.2 * length >= last:
        return last
    return round(float(time + length), 1 - math.floor(math.log10(length)))


def _check(settings: Settings) -> None:
    given = {name: getattr(settings, name) for name in ("scale", "cutoff", "about")}
    given["regularizer"] = settings.regularizer not in (None, "none")
    for name, value in given.items():
        if value:
            raise OptionError(
                f"--{name} does not apply to segments, each of which is plain Carleman about its"
                f" own first state. Leave out --{name}."
            )
