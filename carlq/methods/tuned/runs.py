"""The paths of a stiff problem, in which runs of steps share their angles.

A run is B^m for a power of two m, given the level that it starts from and the level that it ends
at. It is two runs of half the length, with the level between them prepared by its share of the
weight. So log m tables serve m steps, and the paths keep the weights that they have one by one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_mat

from carlq.errors import LimitError
from carlq.methods.tuned import poisson
from carlq.methods.tuned.flows import FlowEdge, PathGraph
from carlq.methods.tuned.levels import Levels
from carlq.series.numbers import log_of, midpoint
from carlq.series.precision import adaptive, rational

SHARED_FROM = 400
"""The mean number of steps from which they are shared."""
MAX_STEPS = 10**15
"""The most steps. With more, rounding the norms to doubles would by itself make N grow."""
_EVEN_UP_TO = 8
"""Runs this short seldom hop twice, so even odds for their middle level cost next to nothing."""
_LAYERS = 400  # about as many as `poisson.split` gives

Pair = tuple[int, int]
"""The level at which a run starts, and the level at which it ends."""
Shares = Mapping[Pair, Mapping[int, Fraction]]


class Runs(NamedTuple):
    """The tables that all runs share.

    Attributes:
        stays: For each level, the weights of the identity and of F1 in a step that stays there.
        halvings: For runs of 2, 4, 8, ... steps, the weights with which the middle level is
            prepared and unprepared.
    """

    stays: Mapping[int, tuple[Fraction, Fraction]]
    halvings: Sequence[tuple[Shares, Shares]]


def shared_node(levels: Levels) -> float:
    """The ν at which no level's identity has a negative weight."""
    return min(levels.shift, levels.reached[-1] * levels.shift)


def mean_steps(levels: Levels, time: float) -> float:
    return time * float(levels.diagonal(shared_node(levels)).max())


def table_sizes(levels: Levels, time: float) -> float:
    """Roughly how many weights a plan with shared steps holds."""
    count = len(levels.reached)
    return (
        count**3 / 3 * math.log2(mean_steps(levels, time) + 1) + _LAYERS * count * (count + 3) / 2
    )


def is_worth_sharing(levels: Levels, time: float) -> bool:
    """Whether there are many steps, and more weights in them than shared steps would hold."""
    steps = mean_steps(levels, time)
    return steps >= SHARED_FROM and table_sizes(levels, time) < 6 * levels.reached[-1] * steps


def _generator(order: int, shift: arb, norms: Mapping[int, arb], node: float) -> arb_mat:
    """H, with level k at index k - 1."""
    matrix = arb_mat(order, order)
    for level in range(1, order + 1):
        matrix[level - 1, level - 1] = level * shift - node
        for degree, norm in norms.items():
            if level + degree - 1 <= order:
                matrix[level - 1, level + degree - 2] += level * norm
    return matrix


def log_normalization(levels: Levels, time: float) -> float:
    """ln N, which is level 1 of e^{(H + ν)t} ŷ."""
    if (steps := mean_steps(levels, time)) > MAX_STEPS:
        raise LimitError(
            f"the circuit would have {steps:.1e} steps, past the limit of {MAX_STEPS:.0e}. Use a"
            " coarser grid, a lower --order or a shorter --time."
        )

    def attempt() -> float | None:
        norms = {j: arb(norm) * arb(levels.radius) ** (j - 1) for j, norm in levels.norms.items()}
        growth = (_generator(levels.reached[-1], arb(levels.shift), norms, 0.0) * time).exp()
        weights = levels.log_level_weights
        total = sum((growth[0, k - 1] * arb(weights[k - 1]).exp() for k in levels.weighted), arb(0))
        return log_of(total) + math.log(levels.radius) if total.rel_accuracy_bits() > 30 else None

    return adaptive(attempt, "the normalization") if levels.weighted else -math.inf


def _dyadic(levels: Sequence[int]) -> dict[int, Fraction]:
    """Shares that take no rotation to prepare: each bit that tells them apart is an even split."""
    if len(levels) == 1:
        return {levels[0]: Fraction(1)}
    bit = ((levels[0] - 1) ^ (levels[-1] - 1)).bit_length() - 1
    halves = ([k for k in levels if (k - 1) >> bit & 1 == side] for side in (0, 1))
    return {k: share / 2 for half in halves for k, share in _dyadic(half).items()}


def _doubled(
    weights: Mapping[Pair, arb], levels: Sequence[int], even: bool
) -> tuple[dict[Pair, arb], tuple[Shares, Shares]]:
    """The weights of a run of twice the length, and the shares of its middle level.

    A middle level of weight w is prepared with the share p and unprepared with one in proportion
    to w²/p. The run then has the weight √(Σ w²/p), which is Σ w if p is in proportion to w.
    """
    totals, prepare, unprepare = {}, {}, {}
    for source in levels:
        for target in levels:
            through = {
                k: weights[source, k] * weights[k, target]
                for k in levels
                if (source, k) in weights and (k, target) in weights
            }
            if not through:
                continue
            pair = source, target
            if even:
                prepare[pair] = shares = _dyadic(list(through))
                through = {k: weight**2 / rational(shares[k]) for k, weight in through.items()}
            total = sum(through.values(), arb(0))
            unprepare[pair] = {k: midpoint(weight / total) for k, weight in through.items()}
            totals[pair] = total.sqrt() if even else total
    return totals, (prepare or unprepare, unprepare)


class SharedPaths:
    """e^{At} y0 as a graph whose layers are runs, at the current precision.

    Args:
        levels: The norms in doubles, which bound the error.
        norms: The α_j exactly.
        start: The weight of each level of y0.
        error: The most that the product of `poisson.split` may change the output.
    """

    def __init__(
        self,
        levels: Levels,
        norms: Mapping[int, arb],
        start: Sequence[arb],
        time: float,
        error: float,
    ) -> None:
        self._levels = reached = [k for k in levels.reached if k <= max(levels.weighted)]
        node, shift = shared_node(levels), arb(levels.shift)
        step = _generator(reached[-1], shift, norms, node)
        self._weights = [
            {
                (source, target): step[target - 1, source - 1]
                for source in reached
                for target in reached
                if not step[target - 1, source - 1].contains(0)
            }
        ]
        self._stays = {k: (midpoint(k * shift - node), midpoint(k * norms[1])) for k in reached}
        self._halvings: list[tuple[Shares, Shares]] = []
        parts = poisson.split(time, *_tilts(levels, node, time, error))
        layers = [layer for part in parts for layer in self._sum(part, node)]
        common = sum(part.powers.start for part in parts)
        layers += (self._run(1 << bit) for bit in range(common.bit_length()) if common >> bit & 1)
        self.graph = PathGraph(layers, {(k, False): start[k - 1] for k in levels.weighted})

    @property
    def runs(self) -> Runs:
        return Runs(self._stays, self._halvings)

    def _run(self, length: int) -> list[FlowEdge]:
        while len(self._weights) < length.bit_length():
            even = 2 ** len(self._weights) <= _EVEN_UP_TO
            weights, shares = _doubled(self._weights[-1], self._levels, even)
            self._weights.append(weights)
            self._halvings.append(shares)
        weights = self._weights[length.bit_length() - 1]
        return [
            FlowEdge((a, False), (b, False), length, weight) for (a, b), weight in weights.items()
        ]

    def _sum(self, part: poisson.TimeSlice, node: float) -> Iterator[list[FlowEdge]]:
        """Horner's rule in B^stride: every term waits, and joins when its power is left."""
        for place, coefficient in enumerate(reversed(part.coefficients(node))):
            waited = place > 0
            layer = self._run(part.powers.step) if waited else []
            for k in self._levels:
                layer.append(FlowEdge((k, waited), (k, False), 0, coefficient))
                if place < len(part.powers) - 1:
                    layer.append(FlowEdge((k, waited), (k, True), 0, arb(1)))
            yield layer


def _tilts(levels: Levels, node: float, time: float, error: float) -> tuple[float, float, float]:
    """The arguments of `poisson.split` that keep the output within `error`.

    The paths of j steps from each level weigh at most C·h^j. This gives the range of those h, and
    ln of `error` over the sum of C·e^{(ν + h)t}.
    """
    bounds = [
        min(levels.growth_bounds(node, level), key=lambda bound: bound[0] + bound[1] * time)
        for level in levels.weighted
    ]
    rates = [rate * (1 + 2.0**-50) for _, rate in bounds]
    largest = max(
        log_factor + levels.log_level_weights[level - 1] + (node + rate) * time
        for level, (log_factor, _), rate in zip(levels.weighted, bounds, rates, strict=True)
    )
    return min(rates), max(rates), math.log(error / (2 * len(bounds))) - largest
