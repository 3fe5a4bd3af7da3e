"""From decision diagrams to the tests and the table by which a circuit reads their values."""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from bloqs.primitives.iteration import Range, append_range
from bloqs.primitives.regions import MoveByKey, Probe, RegionTable
from carlq.problem import limits
from carlq.problem.systems import regions
from carlq.problem.systems.lattice import PERIODIC, Lattice
from carlq.problem.systems.quadrics import moved
from carlq.problem.systems.regions import Diagram, Fork

_MAX_ROWS = 2**20

_Forks = tuple[tuple[Any, int, int], ...]
"""A region, as `Probe` takes it."""
_Question = tuple[_Forks, tuple[int, ...]]
"""A region, and the steps to the point that it may hold."""


@functools.lru_cache(maxsize=4096)
def _layer(root: Fork) -> tuple[list[_Question], list[Diagram]]:
    """The diagrams to which its first layer leads, and a question for each bit of their number.

    A whole region is thus one question, however many quadrics it has.
    """
    exits: dict[Diagram, int] = {}

    @functools.cache
    def numbered(node: Diagram) -> Diagram:
        if isinstance(node, Fork) and node.test.layer == root.test.layer:
            return Fork(node.test, numbered(node.no), numbered(node.yes))
        return exits.setdefault(node, len(exits))

    tree, questions = numbered(root), []
    for bit in range((len(exits) - 1).bit_length()):
        forks = regions.forks(regions.combine(lambda n, bit=bit: int(n) >> bit & 1, tree))
        code = {0: 0, 1: 1} | {fork: place for place, fork in enumerate(forks, 2)}
        region = tuple((fork.test.quadric, code[fork.no], code[fork.yes]) for fork in forks)
        questions.append((region, root.test.steps))
    return questions, list(exits)


def _questions(diagram: Diagram) -> set[_Question]:
    found, waiting = set(), {diagram}
    while waiting:
        if isinstance(node := waiting.pop(), Fork):
            questions, exits = _layer(node)
            found.update(questions)
            waiting.update(exits)
    return found


def _value(diagram: Diagram, answers: Mapping[_Question, int]) -> Any:
    while isinstance(diagram, Fork):
        questions, exits = _layer(diagram)
        number = sum(answers[question] << bit for bit, question in enumerate(questions))
        diagram = exits[min(number, len(exits) - 1)]
    return diagram


def _probe(region: _Forks, steps: Mapping[int, Any], bitsize: int, lattice: Lattice) -> Probe:
    """Between walls, the indices are raised and the axis lengthened until no step wraps round."""
    used = {axis for quadric, *_ in region for axes, _ in quadric for axis in axes}
    shape, margins = list(lattice.shape), [0] * lattice.axes
    for axis in used:
        along = [0, *(own[axis] for own in steps.values())]
        if lattice.walls[axis] != PERIODIC and any(along):
            margins[axis] = -min(along)
            shape[axis] = 1 << (shape[axis] + max(along) - min(along) - 1).bit_length()
    ranges = tuple(
        (key, key + 1, tuple((own[a] + margins[a]) * (a in used) for a in range(lattice.axes)))
        for key, own in sorted(steps.items())
    )
    forks = tuple((moved(q, [-margin for margin in margins]), *sides) for q, *sides in region)
    return Probe(lattice.bitsizes, MoveByKey(bitsize, tuple(shape), ranges), forks)  # type: ignore[arg-type]


def region_table(
    diagrams: Mapping[int, Diagram], bitsize: int, lattice: Lattice, default: Any
) -> RegionTable:
    """Keys that test one region at different steps share a probe.

    Args:
        diagrams: By the value of a key of this `bitsize`.
        default: The value at every other key, or None if any will do.
    """
    slots: dict[tuple[_Forks, int], dict[int, Any]] = defaultdict(dict)
    for key, diagram in sorted(diagrams.items()):
        ordered = sorted(_questions(diagram), key=lambda q: (q[0], any(q[1]), q[1]))
        for region, group in itertools.groupby(ordered, lambda question: question[0]):
            for place, (_, steps) in enumerate(group):
                slots[region, place][key] = steps
    limits.check(
        len(diagrams) << len(slots),
        _MAX_ROWS,
        "the number of cases that the regions make",
        "Use fewer regions, or shift them in fewer ways.",
    )
    starts = {0: default}
    for key, diagram in sorted(diagrams.items()):
        asked = [(region, steps.get(key)) for (region, _), steps in slots.items()]
        for row, bits in enumerate(itertools.product((0, 1), repeat=len(slots)), key << len(slots)):
            starts[row] = _value(diagram, dict(zip(asked, bits, strict=True)))  # type: ignore[arg-type]
        starts[key + 1 << len(slots)] = default
    ranges: list[Range] = []
    for start, stop in itertools.pairwise(sorted({*starts, 1 << bitsize + len(slots)})):
        if starts[start] is None:
            continue
        append_range(ranges, start, stop, starts[start])
    probes = (_probe(region, steps, bitsize, lattice) for (region, _), steps in slots.items())
    return RegionTable(tuple(probes), tuple(ranges))
