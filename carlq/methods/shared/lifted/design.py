"""The free choices in encoding the Carleman matrix, and the search for the cheapest.

They are the scales of the fields, the encoding of F1, and the scales of the levels. `levels.py`
defines the rate of growth μ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property, lru_cache
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from carlq.descent import descend
from carlq.methods.shared.blocks import Block, linear_blocks, nonlinear_blocks
from carlq.methods.shared.lifted.levels import Ladder, Scaling, Sector
from carlq.methods.shared.linear import balancing_exponents, log_norm, without_skew
from carlq.methods.shared.stencils import Stencil
from carlq.problem.systems.data import Array
from carlq.problem.systems.forcing import hidden_groups
from carlq.problem.systems.system import PolynomialSystem

LEAST_ERROR, MOST_ERROR = 1e-280, 0.1
"""The range of the evolution's relative error."""
_MAX_SEPARATE_FIELDS = 8

Exponents = tuple[float, ...]
"""The base-2 logarithm of each field's scale."""


class Transient(NamedTuple):
    """A bound on growth: ‖e^{Ft}‖ ≤ factor·e^{rate·t}."""

    rate: float
    factor: float = 1.0


class Linear(NamedTuple):
    """One way to encode F1, as σ + `block` + `skew`, where σ is the block's shift."""

    block: Block
    skew: Stencil | None = None

    def fill(self, order: int) -> float:
        """The multiple of the identity that an unused slot adds, to centre all levels alike."""
        return float(np.clip(-self.block.shift, -self.block.norm, self.block.norm)) * (order > 1)


@attrs.frozen(eq=False)
class ScaledSystem:
    """The system in one scaling of its fields, with the ways to encode it.

    Args:
        units: What one unit of each field is in the user's units.
        given: The normalization of each F_j that the user encodes.
        time: The final time of the evolution.
    """

    system: PolynomialSystem
    units: Array
    given: Mapping[int, float]
    time: float
    parts_skew: ClassVar[bool] = True
    """Whether the skew part of F1 may be encoded apart."""
    _sectors: dict[Transient, dict[bytes, Sector]] = attrs.field(factory=dict, init=False)

    @cached_property
    def nonlinear(self) -> dict[int, Block]:
        """What encodes each F_j above F1 that is not 0, by degree."""
        blocks = nonlinear_blocks(self.system, self.given)
        return {degree: block for degree, block in blocks.items() if block.norm}

    @cached_property
    def linears(self) -> list[Linear]:
        """The ways to encode F1."""
        found = [*map(Linear, linear_blocks(self.system, self.given, plain=False))]
        if self.parts_skew and 1 not in self.given and (parts := without_skew(self.system)):
            found += (Linear(block, parts[1]) for block in linear_blocks(parts[0], {}, plain=False))
        return found

    @cached_property
    def log_radius(self) -> float:
        """The logarithm of ‖x0‖."""
        return math.log(math.hypot(*self.system.data.norms()))

    @cached_property
    def rate(self) -> float:
        """A bound on the logarithmic norm of F1."""
        scalars = [block.shift for block, _ in self.linears if not block.norm]
        return scalars[0] if scalars else log_norm(self.system)

    def transient(self, order: int) -> Transient:
        """The bound on ‖e^{F1·t}‖ for which the levels are scaled."""
        return Transient(self.rate)

    def bound(self, order: int) -> float:
        """A constant C such that ‖e^{(A - μ)t}‖ ≤ C."""
        return 1.0

    @lru_cache(maxsize=1024)  # noqa: B019
    def ladder(self, order: int) -> Ladder:
        rate, factor = transient = self.transient(order)
        norms = {degree: block.norm * factor**degree for degree, block in self.nonlinear.items()}
        found = self._sectors.setdefault(transient, {})
        return Ladder(rate, norms, order, self.time, self.system.size > 1, found)


class Extent(NamedTuple):
    """Rough sizes of the encoding of A - μ, from which a cost is forecast.

    The encoding leaves out the skew part, and the centre of the diagonal.

    Attributes:
        log_size: The logarithm of N, without the evolution's own α.
        log_bound: ln C, such that ‖e^{(A - μ)t}‖ ≤ C.
        alpha: The normalization of the encoding.
        turning: The normalization of the skew part.
        centre: The centre of the diagonal.
        rotations: The cost of one query of both parts, in rotations.
    """

    log_size: float
    log_bound: float
    alpha: float
    turning: float
    centre: float
    rotations: float


class Design(NamedTuple):
    """One choice of the fields' scales, the encoding of F1 and the levels' scales."""

    frame: ScaledSystem
    linear: Linear
    scaling: Scaling

    def extent(self, log_weights: Array) -> Extent:
        """Estimate the sizes of the encoding, given the logarithm of each level's weight."""
        frame, (block, skew), order = self.frame, self.linear, len(log_weights)
        ladder, factor = frame.ladder(order), frame.transient(order).factor
        log_start = log_weights + frame.log_radius * np.arange(1, order + 1)
        log_size, sectors = ladder.log_size(self.scaling, log_start), ladder.sectors(self.scaling)
        top = int(ladder.levels[-1])
        slots, fill = top if ladder.has_slots else 1, self.linear.fill(top)
        slope = block.shift + fill
        diagonal = [k * slope - s.growth for s in sectors for k in (1, s.levels[-1])]
        low, high = min(diagonal), max(diagonal)
        hops = {
            j: max(s.strongest.get(j, 0) for s in sectors) / factor**j
            for j in sectors[-1].strongest
        }
        alpha = (high - low) / 2 + slots * (block.norm + sum(hops.values()))
        query = sum(b.rotations for b in (block, skew, *map(frame.nonlinear.get, hops)) if b)
        if top > 1:
            free = sum(int((s.log_ratios < self.scaling.log_cap).sum()) for s in sectors)
            nodes = sum(len(sector.levels) for sector in sectors)
            shifts = nodes if slope else len(sectors) - 1
            query += len(hops) * ((free if ladder.has_slots else nodes) + 2 * len(sectors)) + shifts
            # The swaps of the slots, at the price of a rotation for 32 Toffolis.
            query += 6 + (1 + bool(skew)) * top * math.log2(frame.system.size) / 6
        turning, centre = slots * skew.norm if skew else 0, (high + low) / 2 - top * fill
        return Extent(log_size, top * math.log(factor), alpha, turning, centre, query)


def _scaling_moves(ladder: Ladder, scaling: Scaling, steps: Sequence[float]) -> Iterator[Scaling]:
    """Yield the scalings that lie one of these steps from `scaling`."""
    if len(ladder.levels) == 1:
        return
    # A cap above every ratio does nothing, so it moves from the highest.
    highest = float(ladder.best_log_ratios(len(ladder.levels)).max()) + scaling.log_factor
    for step in (sign * size for size in steps for sign in (1, -1)):
        yield scaling._replace(log_factor=scaling.log_factor + step)
        yield scaling._replace(log_cap=min(scaling.log_cap, highest) + step)


def _scaling_starts(ladder: Ladder) -> Iterator[Scaling]:
    """Yield the scalings to start from, with and without sectors.

    One has the ratios that make N least, and in the other all ratios are the same.
    """
    if len(ladder.levels) == 1:
        yield Scaling(False)
        return
    best = ladder.best_log_ratios(len(ladder.levels))
    for sectors in (False, True):
        yield Scaling(sectors, 0.0, float(best.max()))
        yield Scaling(sectors, 8.0, float(best.mean()))


def cheap_designs(
    frame: ScaledSystem, ladder: Ladder, cost: Callable[[Design], float], steps: Sequence[float]
) -> list[Design]:
    """Descend from each starting scaling by these steps, and return the design that each gives."""

    def moves(design: Design) -> Iterator[Design]:
        for scaling in _scaling_moves(ladder, design.scaling, steps):
            yield design._replace(scaling=scaling)

    return [
        descend(cost, (Design(frame, linear, start) for linear in frame.linears), moves)
        for start in _scaling_starts(ladder)
    ]


def cheapest_exponents(
    system: PolynomialSystem, users: int, cost: Callable[[Exponents], float]
) -> Exponents:
    """Choose a power of two to scale each field by. The first `users` fields are the user's.

    A few fields are each scaled alone. Of many, those with the same balancing exponent move
    together.
    """
    balanced = balancing_exponents(system)
    labels = np.arange(users) if users <= _MAX_SEPARATE_FIELDS else balanced[:users]
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    groups = groups[: _MAX_SEPARATE_FIELDS * (len(groups) > 1)] + hidden_groups(system, users)

    def moves(exponents: Exponents) -> Iterator[Exponents]:
        for group in groups:
            for step in (1, -1):
                yield tuple(exponents + step * np.isin(range(system.fields), group))

    return descend(cache(cost), [(0.0,) * system.fields, tuple(balanced)], moves)
