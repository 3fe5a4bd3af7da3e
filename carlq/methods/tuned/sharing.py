"""Let neighbouring nodes share the angles that choose their branches, at no cost in error.

A step may prepare its branches with any odds, so long as it unprepares them with odds that make up
for it. If a path of flow f is prepared with the chance π, N² becomes Σ f²/π, which is least when π
is in proportion to f. Where a node carries little flow, taking its neighbour's angle raises N by
less than the rotation that it saves.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from carlq.classical.precision import rational
from carlq.methods.tuned.flows import Flow, Flows, Node
from carlq.plan.numbers import midpoint

_ONE = Fraction(1)


class _Choice(NamedTuple):
    """One bit of the branch at one node: the edges on its two sides, by their place in the step.

    Attributes:
        weights: Each side's part of N², were the bit prepared with certainty for that side.
    """

    sides: tuple[list[int], list[int]]
    weights: tuple[arb, arb]


def _least(weights: Sequence[arb]) -> arb:
    """What a choice adds to N² at its best odds."""
    return (weights[0].sqrt() + weights[1].sqrt()) ** 2


def _groups(choices: Sequence[_Choice], allowed: arb) -> Iterator[list[_Choice]]:
    """Runs of neighbours, each of which joins the last if it adds less than `allowed` to N²."""
    group: list[_Choice] = []
    held = [arb(0), arb(0)]
    for choice in choices:
        joined = [a + b for a, b in zip(held, choice.weights, strict=True)]
        alike = group and all(choice.sides) and all(group[0].sides)
        if not (alike and _least(joined) - _least(held) - _least(choice.weights) < allowed):
            if group:
                yield group
            group, joined = [], list(choice.weights)
        group.append(choice)
        held = joined
    yield group


class _Step:
    """The odds of one step's edges, set one bit of the branch at a time, as its tables are.

    Args:
        parts: Each source's part of N².
    """

    def __init__(self, flows: Sequence[Flow], parts: Mapping[Node, arb]) -> None:
        self._flows, self.odds, self.saved = flows, [_ONE] * len(flows), 0
        branches = sorted({flow.branch for flow in flows})
        self._codes = [branches.index(flow.branch) for flow in flows]
        self.bitsize = (len(branches) - 1).bit_length()
        sizes = [arb(rational(abs(flow.amount))) for flow in flows]
        leaving: dict[Node, arb] = defaultdict(arb)
        for flow, size in zip(flows, sizes, strict=True):
            leaving[flow.source] += size
        # The root of each edge's part of N², were it prepared with certainty from here on.
        self.roots = [
            parts[flow.source].sqrt() * size / leaving[flow.source]
            for flow, size in zip(flows, sizes, strict=True)
        ]

    def _choices(self, bit: int) -> list[_Choice]:
        """In the order of the table: by the higher bits, the waiting bit and then the level."""
        sides: dict[tuple[int, bool, int], tuple[list[int], list[int]]] = {}
        for place, (flow, code) in enumerate(zip(self._flows, self._codes, strict=True)):
            key = code >> bit + 1, flow.source[1], flow.source[0]
            sides.setdefault(key, ([], []))[code >> bit & 1].append(place)

        def weight(side: list[int]) -> arb:
            return sum((self.roots[place] for place in side), arb(0)) ** 2

        return [_Choice(s, (weight(s[0]), weight(s[1]))) for _, s in sorted(sides.items())]

    def choose(self, bit: int, allowed: arb) -> None:
        for group in _groups(self._choices(bit), allowed):
            if not all(group[0].sides):
                continue
            self.saved += len(group) - 1
            roots = [sum((c.weights[side] for c in group), arb(0)).sqrt() for side in (0, 1)]
            # The smaller chance is the one to round, so that neither becomes 0.
            rare = int(roots[1].mid() < roots[0].mid())
            small = midpoint(roots[rare] / (roots[0] + roots[1]))
            for side, chance in ((rare, small), (1 - rare, 1 - small)):
                root = arb(rational(chance)).sqrt()
                for place in (place for choice in group for place in choice.sides[side]):
                    self.odds[place] *= chance
                    self.roots[place] = (self.roots[place] / root).mid()


def with_shared_angles(flows: Flows, rotations: float) -> Flows:
    """The same sum over paths with fewer angles, at the current precision.

    Args:
        rotations: What a run costs, in rotations. Saving one is worth a rise in N of one part in
            that many.
    """
    whole = arb(rational(sum(map(abs, flows.start.values()))))
    parts = {node: arb(rational(abs(flow))) / whole for node, flow in flows.start.items()}
    steps, saved = [], 0
    for edges in flows.steps:
        step, allowed = _Step(edges, parts), 2 * sum(parts.values(), arb(0)) / rotations
        for bit in reversed(range(step.bitsize)):
            step.choose(bit, allowed)
        parts, shared = defaultdict(arb), []
        for flow, root, odds in zip(edges, step.roots, step.odds, strict=True):
            parts[flow.target] += root**2
            amount = midpoint(root**2) * (1 if flow.amount > 0 else -1)
            shared.append(flow._replace(amount=amount, odds=odds))
        steps.append(shared)
        saved += step.saved
    if not saved:
        return flows
    growth = sum(parts.values(), arb(0)).sqrt()
    return Flows(flows.start, steps, midpoint(growth * arb(rational(flows.total))))
