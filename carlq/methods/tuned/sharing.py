"""Let neighbouring nodes share the angles that choose their branches, at no cost in error.

A step may prepare its branches with any odds, so long as it unprepares them with odds that make up
for it. If a path of flow f is prepared with the chance π, N² becomes Σ f²/π, which is least when π
is in proportion to f. Where a node carries little flow, taking its neighbour's angle raises N by
less than the rotation that it saves.

Since any odds will do, they are chosen in doubles. Only what makes up for them has to be exact.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from carlq.methods.tuned.flows import Flow, Flows, Node
from carlq.series.numbers import midpoint
from carlq.series.precision import rational

_CERTAIN = 2**48
"""A chance is a whole number of parts in this many, and never 0."""
_LEAST = 1e-60
"""Stands for any smaller share, so that no product of them underflows."""


class _Choice(NamedTuple):
    """One bit of the branch at one node.

    Attributes:
        sides: The edges on each side, by their place in the step.
        zero: The part of N² that the first side would have, were it prepared with certainty.
        one: The same for the second.
    """

    sides: tuple[list[int], list[int]]
    zero: float
    one: float


def _least(zero: float, one: float) -> float:
    """What a choice adds to N² at its best odds."""
    return (math.sqrt(zero) + math.sqrt(one)) ** 2


def _groups(choices: Sequence[_Choice], allowed: float) -> Iterator[list[_Choice]]:
    """Runs of neighbours that have two sides, each of which adds less than `allowed` to N²."""
    group: list[_Choice] = []
    zero = one = 0.0
    for choice in choices:
        apart = _least(zero, one) + _least(choice.zero, choice.one)
        zero, one = zero + choice.zero, one + choice.one
        if group and not (all(choice.sides) and _least(zero, one) - apart < allowed):
            yield group
            group = []
        if not group:
            zero, one = choice.zero, choice.one
        if all(choice.sides):
            group.append(choice)
    if group:
        yield group


class _Odds:
    """The odds of one step's edges, set one bit of the branch at a time, as its tables are.

    Args:
        roots: The root of each edge's share of N², were it prepared with certainty.
        allowed: The share of N² that one angle is worth.

    Attributes:
        chances: Of each edge, in parts of `whole`.
        saved: How many angles the sharing saves.
    """

    def __init__(self, flows: Sequence[Flow], roots: list[float], allowed: float) -> None:
        branches = sorted({flow.branch for flow in flows})
        bitsize = (len(branches) - 1).bit_length()
        self._flows, self._roots = flows, roots
        self._codes = [branches.index(flow.branch) for flow in flows]
        self.whole, self.saved = _CERTAIN**bitsize, 0
        self.chances = [self.whole] * len(flows)
        for bit in reversed(range(bitsize)):
            for group in _groups(self._choices(bit), allowed):
                self._share(group)

    def _choices(self, bit: int) -> list[_Choice]:
        """The choices in table order: by the higher bits, the waiting bit and then the level."""
        sides: dict[tuple[int, bool, int], tuple[list[int], list[int]]] = {}
        for place, (flow, code) in enumerate(zip(self._flows, self._codes, strict=True)):
            key = code >> bit + 1, flow.source[1], flow.source[0]
            sides.setdefault(key, ([], []))[code >> bit & 1].append(place)

        def weight(side: list[int]) -> float:
            return sum([self._roots[place] for place in side]) ** 2

        return [_Choice(s, weight(s[0]), weight(s[1])) for _, s in sorted(sides.items())]

    def _share(self, group: list[_Choice]) -> None:
        self.saved += len(group) - 1
        zero, one = math.sqrt(sum(c.zero for c in group)), math.sqrt(sum(c.one for c in group))
        first = min(max(round(_CERTAIN * zero / (zero + one)), 1), _CERTAIN - 1)
        for side, chance in enumerate((first, _CERTAIN - first)):
            for choice in group:
                for place in choice.sides[side]:
                    self.chances[place] = self.chances[place] // _CERTAIN * chance
                    self._roots[place] /= math.sqrt(chance / _CERTAIN)


def _source_shares(flows: Sequence[Flow]) -> list[arb]:
    """Each edge's share of the flow that leaves its source."""
    sizes = [abs(arb(rational(flow.amount))) for flow in flows]
    leaving: dict[Node, arb] = defaultdict(arb)
    for flow, size in zip(flows, sizes, strict=True):
        leaving[flow.source] += size
    return [size / leaving[flow.source] for flow, size in zip(flows, sizes, strict=True)]


def _step(
    flows: Sequence[Flow], parts: Mapping[Node, arb], rotations: float
) -> tuple[_Odds, list[arb]]:
    """The odds of a step, and each edge's part of N², from each source's part."""
    whole, shares = sum(parts.values(), arb(0)), _source_shares(flows)
    sources = {node: max(math.sqrt(part / whole), _LEAST) for node, part in parts.items()}
    pairs = list(zip(flows, shares, strict=True))
    roots = [sources[flow.source] * max(float(share), _LEAST) for flow, share in pairs]
    odds = _Odds(flows, roots, 2 / rotations)
    return odds, [
        (parts[flow.source] * share * share * odds.whole / chance).mid()
        for (flow, share), chance in zip(pairs, odds.chances, strict=True)
    ]


def with_shared_angles(flows: Flows, rotations: float) -> Flows:
    """The same sum over paths with fewer angles, at the current precision.

    Args:
        rotations: What a run costs, in rotations. Saving one is worth a rise in N of one part in
            that many.
    """
    whole = arb(rational(sum(map(abs, flows.start.values()))))
    parts = {node: arb(rational(abs(flow))) / whole for node, flow in flows.start.items()}
    steps = []
    for edges in flows.steps:
        steps.append(step := _step(edges, parts, rotations))
        parts = defaultdict(arb)
        for flow, part in zip(edges, step[1], strict=True):
            parts[flow.target] += part
    if not any(odds.saved for odds, _ in steps):
        return flows
    shared = [
        [
            Flow(*flow[:3], midpoint(part if flow.amount > 0 else -part), Fraction(chance))
            for flow, part, chance in zip(edges, own, odds.chances, strict=True)
        ]
        for edges, (odds, own) in zip(flows.steps, steps, strict=True)
    ]
    growth = sum(parts.values(), arb(0)).sqrt()
    return Flows(flows.start, shared, midpoint(growth * arb(rational(flows.total))))
